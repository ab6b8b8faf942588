"""Published values for the two flows, and the same quantities of ours."""

import numpy as np

import numerics as nm
from numerics.benchmarks import benchmark_model, cavity

FLOWS = ("cavity", "cylinder")
# Ghia, Ghia and Shin (1982), Tables I and II at Re = 100: u along x = ½ by y, and v along y = ½ by x.
GHIA = (
    {
        0.9766: 0.84123, 0.9688: 0.78871, 0.9609: 0.73722, 0.9531: 0.68717, 0.8516: 0.23151,
        0.7344: 0.00332, 0.6172: -0.13641, 0.5: -0.20581, 0.4531: -0.21090, 0.2813: -0.15662,
        0.1719: -0.10150, 0.1016: -0.06434, 0.0703: -0.04775, 0.0625: -0.04192, 0.0547: -0.03717,
    },
    {
        0.9688: -0.05906, 0.9609: -0.07391, 0.9531: -0.08864, 0.9453: -0.10313, 0.9063: -0.16914,
        0.8594: -0.22445, 0.8047: -0.24533, 0.5: 0.05454, 0.2344: 0.17527, 0.2266: 0.17507,
        0.1563: 0.16077, 0.0938: 0.12317, 0.0781: 0.10890, 0.0703: 0.10091, 0.0625: 0.09233,
    },
)  # fmt: skip
# Schäfer and Turek (1996): case 2D-1 as computed by Nabh (1998), and the middles of their intervals for 2D-2.
STEADY_DRAG, STEADY_LIFT = 5.57953523384, 0.010618948146
STROUHAL, MOST_DRAG, MOST_LIFT = 0.300, 3.23, 1.00


def centre_lines(grid):
    """Our velocities at the places of GHIA."""
    flow = cavity.flow(grid, 100.0)
    V = flow.lift.copy()
    V[flow.free] = benchmark_model("cavity", grid=grid, reynolds=100).original.x0[: len(flow.free)]
    places = [((0.5, y), 0) for y in GHIA[0]] + [((x, 0.5), 1) for x in GHIA[1]]
    return np.array([flow.elements.probe(*place) @ V for place in places])


def ghia_error(velocities):
    return abs(velocities - [*GHIA[0].values(), *GHIA[1].values()]).max()


def steady_forces(grid):
    system = benchmark_model("cylinder", grid=grid, reynolds=20, outputs="forces").original
    return system.output(system.x0[:, None], np.zeros((1, 1)))[:, 0]


def oscillation(t, y):
    """The frequency, from the times at which y rises through its mean, and half of the range."""
    y = y - y.mean()
    i = np.flatnonzero((y[:-1] < 0) & (y[1:] >= 0))
    return 1 / np.diff(t[i] - y[i] * (t[i + 1] - t[i]) / (y[i + 1] - y[i])).mean(), np.ptp(y) / 2


def shedding(grid):
    """The Strouhal number and the largest drag and lift coefficients at Re = 100, over t = 33 to 40."""
    model, t = benchmark_model("cylinder", grid=grid, outputs="forces"), np.linspace(33, 40, 701)
    drag, lift = nm.simulate(model, model.stated.inputs[0], t, rtol=1e-5).y
    return oscillation(t, lift)[0], drag.max(), lift.max()
