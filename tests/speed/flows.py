"""The public flow files: simulation against a fixed-step scheme, and the memory of a reduction."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

import numerics as nm
from tests.speed.clock import best_of

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
U, T, STEPS = ["sin(pi*t/5)", 0, 0, "cos(pi*t/5)", 0, 0], np.linspace(0, 20, 501), 2000
_REDUCE = """
import resource, time, warnings, numerics as nm
warnings.simplefilter("ignore")
nm.reduce(nm.load({path!r}, reynolds=100), {method!r}, 12, **{options!r})
print(f"{{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f}} GB, {{time.process_time():.0f}} s")
"""


def _fixed_steps(system):
    """Crank–Nicolson about the steady state, with Adams–Bashforth for H and one LU."""
    own, h = system.centred(system.x0), T[-1] / STEPS
    G, L, R = own.H.G, own.H.L, own.H.R
    solve, forward = splu(sp.csc_array(own.E / h - own.A / 2), diag_pivot_thresh=0.1).solve, own.E / h + own.A / 2
    x, before, Y = np.zeros(own.order), 0.0, [own.offset]
    for k in range(STEPS):
        phase, now = np.pi / 5 * h * (k + 0.5), G @ ((L @ x) * (R @ x))
        force = own.B[:, 0] * np.sin(phase) + own.B[:, 3] * np.cos(phase)
        x, before = solve(forward @ x + force + 1.5 * now - 0.5 * before), now
        if (k + 1) % (STEPS // (len(T) - 1)) == 0:
            Y.append(own.C @ x + own.offset)
    return np.transpose(Y)


def against_fixed_steps():
    """The cavity, against 2000 steps of Crank–Nicolson; errors are relative to y − y(0)."""
    if not DATA.exists():
        yield "The flow files are absent."
        return
    for size, reynolds in ((722, 100), (722, 500), (3042, 500)):
        system = nm.load(DATA / f"drivencavity__mats_NV{size}_Re1.mat", reynolds=reynolds)
        exact = nm.simulate(system, U, T, rtol=1e-9).y
        theirs, y = best_of(1, lambda system=system: _fixed_steps(system))
        goal = nm.relative_error(exact - exact[:, :1], y - exact[:, :1])
        for rtol in (1e-4, 1e-5, 1e-6, 1e-7, 1e-8):
            ours, run = best_of(1, lambda system=system, rtol=rtol: nm.simulate(system, U, T, rtol=rtol))
            if (error := nm.relative_error(exact - exact[:, :1], run.y - exact[:, :1])) <= goal:
                break
        yield f"{size}, Re = {reynolds}: {error:.1e} in {ours:.2f} s, against {goal:.1e} in {theirs:.2f} s"


def accuracy():
    """Reduced flows: the cavity's error for an input that no method saw, and the wake's limit cycle."""
    if not DATA.exists():
        yield "The flow files are absent."
        return
    for size, reynolds, method, order in ((722, 100, "auto", 10), (3042, 500, "cobras", 30)):
        system = nm.load(DATA / f"drivencavity__mats_NV{size}_Re1.mat", reynolds=reynolds)
        y = nm.simulate(system, U, T).y
        for name in (method, "pod"):
            z = nm.simulate(nm.reduce(system, name, order, like=U, t_end=T[-1]).rom, U, T).y
            yield f"{size}, Re = {reynolds}, {name}, r = {order}: {nm.relative_error(y - y[:, :1], z - y[:, :1]):.1e}"
    wake = nm.inspect_file(DATA / "cylinderwake__mats_NV5812_Re1.mat", reynolds=100).system
    t = np.linspace(wake.setup.t_end - 2, wake.setup.t_end, 401)
    full, reduced = (
        _cycle(t, nm.simulate(each, wake.setup.inputs[0], t).y[5]) for each in (wake, nm.reduce(wake, "pod", 12).rom)
    )
    yield "wake, POD, r = 12: amplitude off by {:.1%}, frequency by {:.1%}".format(*abs(reduced / full - 1))


def _cycle(t, y):
    """The range of an oscillation, and its frequency from the upward crossings of its mean."""
    y = y - y.mean()
    i = np.flatnonzero((y[:-1] < 0) & (y[1:] >= 0))
    return np.array([np.ptp(y), 1 / np.diff(t[i] - y[i] * (t[1] - t[0]) / (y[i + 1] - y[i])).mean()])


def memory():
    """The peak memory of reducing the cylinder wake with 5812 velocities, each method in a process of its own."""
    path = DATA / "cylinderwake__mats_NV5812_Re1.mat"
    if not path.exists():
        yield "The flow files are absent."
        return
    for method, options in (("pod", {}), ("bt", {"gamma": 0.1})):
        code = _REDUCE.format(path=str(path), method=method, options=options)
        yield f"{method}: {subprocess.check_output([sys.executable, '-c', code], text=True).strip()}"
