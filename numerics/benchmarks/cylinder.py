"""The wake of a cylinder in a channel, in units of its diameter and the mean inflow (Schäfer and Turek, 1996)."""

import numpy as np
import param

from numerics.arrays import Array
from numerics.benchmarks.channel import CENTRE, HEIGHT, LENGTH, RADIUS, channel_mesh
from numerics.benchmarks.definition import Definition
from numerics.benchmarks.taylor_hood import EQUATIONS, LIFTING, RTOL, Elements, Flow, FlowOutput
from numerics.cards import ModelCard
from numerics.models.model import Model
from numerics.models.setup import Setup
from numerics.options import Options, Scale

_ACTUATOR, _ACTUATOR_RADIUS, _SENSOR = (3.5, 2.0), 0.5, (6.0, 2.5)
_COARSEST = 4  # added to the mesh size, so that the least one still has a steady flow at Re = 100
_COEFFICIENT = 2.0  # a force over ½ρU²D


class CylinderParameters(Options):
    grid = param.Integer(
        12,
        bounds=(3, 100),
        label="Mesh size",
        doc="With this k, 2(k + 4) triangles surround the cylinder, and the order is about 10(k + 4)².",
    )
    reynolds = Scale(
        100.0,
        bounds=(1, 300),
        softbounds=(10, 200),
        label="Reynolds number",
        doc="Of the mean inflow and the diameter. Vortices are shed above about 50.",
    )
    outputs = param.Selector(
        objects=["velocity", "forces"],
        label="Outputs",
        doc="The velocity at a point in the wake, or the drag and lift coefficients, which are quadratic outputs.",
    )


def _on_cylinder(nodes: Array) -> Array:
    """Also true for the middle of a chord."""
    return np.linalg.norm(nodes - CENTRE, axis=1) < RADIUS * (1 + 1e-9)


def _rounded(nodes: Array) -> Array:
    offset = nodes - CENTRE
    return np.where(
        _on_cylinder(nodes)[:, None], CENTRE + RADIUS * offset / np.linalg.norm(offset, axis=1)[:, None], nodes
    )


def flow(grid: int, reynolds: float) -> Flow:
    elements = Elements(*channel_mesh(2 * (grid + _COARSEST)), bend=_rounded)
    x, y = elements.nodes.T
    is_outlet = np.isclose(x, LENGTH) & ~np.isclose(abs(y - HEIGHT / 2), HEIGHT / 2)
    inflow = np.isclose(x, 0) * 6 * y * (HEIGHT - y) / HEIGHT**2
    loads = elements.patch(_ACTUATOR, _ACTUATOR_RADIUS, 1)[:, None]
    return Flow(elements, reynolds, elements.on_boundary & ~is_outlet, np.c_[inflow, 0 * x], loads)


def build(p: CylinderParameters) -> Model:
    wake = flow(p.grid, p.reynolds)
    if p.outputs == "forces":
        body, names = _on_cylinder(wake.elements.nodes), ("drag coefficient", "lift coefficient")
        outputs = [wake.force(body, direction, _COEFFICIENT) for direction in (0, 1)]
    else:
        names = "velocity along x", "velocity along y"
        outputs = [FlowOutput(wake.elements.probe(_SENSOR, direction)) for direction in (0, 1)]
    speed, vorticity, *changes = wake.fields()
    setup = Setup(
        inputs=(("exp(-(t - 2)^2)",), ("0.3*sin(1.5t)",)),
        t_end=30.0,
        order=12,
        input_names=("force u",),
        output_names=names,
        fields=(vorticity, speed, *changes),
        opening=("pod",),
        rtol=RTOL,
        settings={"pod": {"projection": "energy", "training_input": ("0.7*exp(-(t - 1.5)^2)",)}},
    )
    return wake.model(outputs, setup)


DEFINITION = Definition(
    "cylinder",
    "Cylinder wake (flow)",
    CylinderParameters,
    build,
    ModelCard(
        summary="An incompressible fluid flows along a channel and past a cylinder. The run starts from the steady "
        "flow, which at Re = 100 is unstable: after one push across the wake, vortices are shed for ever.",
        equations=EQUATIONS + "\n\n" + r"$$v\ \text{parabolic at the inlet},\quad v=0\ \text{on walls},\quad"
        r"\tfrac1{\mathrm{Re}}\partial_nv=p\,n\ \text{at the outlet}$$",
        lifting=LIFTING,
    ),
    dimensions=2,
)
