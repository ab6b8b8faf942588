"""Typed equations: the time from text to model, its growth with the grid, and the speed of what comes out."""

import subprocess
import sys

import numpy as np

import numerics as nm
from numerics.benchmarks.typed import typed_text
from numerics.equations.gallery import gallery
from tests.speed.clock import best_of

_FIRST_CALL = """
import time, numerics as nm
start = time.process_time()
nm.equations("x' = -x^3")
print(time.process_time() - start)
"""


def _simulation(system, setup):
    return best_of(3, lambda: nm.simulate(system, setup.inputs[0], np.linspace(0, setup.t_end, 501)))[0]


def building():
    """text to model, against one simulation"""
    for name, entry in gallery().items():
        built, model = best_of(2, lambda entry=entry: nm.equations(entry.text))
        simulated = _simulation(model, model.stated)
        yield f"{name:22} n = {model.order:4}: {built * 1e3:4.0f} ms, {built / simulated:.1f} simulations"
    first = subprocess.run([sys.executable, "-c", _FIRST_CALL], capture_output=True, text=True, check=True).stdout
    yield f"the first call in a process, which imports SymPy: {float(first) * 1e3:.0f} ms"


def growth():
    """text to model at 100,000 nodes, against 10,000"""
    texts = {name: lambda k, name=name: typed_text(name, grid=k) for name in ("chafee-infante", "rc-ladder")}
    models = {name: lambda k, text=text: nm.equations(text(k)) for name, text in texts.items()}
    models["allen-cahn-2d"] = lambda k: nm.equations(gallery()["allen-cahn-2d"].text, grid=round(k**0.5))
    for name, model in models.items():
        small, large = (best_of(count, lambda k=k, f=model: f(k))[0] for count, k in ((2, 10_000), (1, 100_000)))
        yield f"{name:22} {small:.2f} s and {large:.2f} s: {large / small:.1f} times as long"


def simulating():
    """a typed benchmark's simulation, against the built-in one's"""
    for name in ("rc-ladder", "burgers", "chafee-infante", "fitzhugh-nagumo"):
        typed = nm.equations(typed_text(name))
        ours, theirs = (_simulation(system, typed.stated) for system in (typed, nm.benchmark(name)))
        yield f"{name:22} built-in {theirs * 1e3:4.0f} ms, typed {ours / theirs:.2f} times that"


def integral():
    """v*integral(v^2) from 5000 to 50,000 points: building, simulating, and reducing to r = 8"""
    text = """input u = 1 + sin(3t); time 0..1; space x in 0..1; at x = 0, x = 1: v_x = 0
        v' = 0.1*v_xx + u*x - v*integral(v^2); initial v = 0.5 + 0.3*cos(pi*x); output y = v(1)"""

    def times(grid):
        seconds, model = best_of(1, lambda: nm.equations(text, grid=grid))
        yield "building", seconds
        yield "simulating", best_of(1, lambda: nm.simulate(model, "1 + sin(3t)", np.linspace(0, 1, 101)))[0]
        for method in ("pod", "cobras", "auto", "krylov", "tqb-irka", "bt"):
            model = nm.equations(text, grid=grid)
            yield method, best_of(1, lambda model=model, method=method: nm.reduce(model, method, 8))[0]

    list(times(50))  # imports and compiles
    for (name, short), (_, long) in zip(times(5000), times(50_000), strict=True):
        yield f"{name:10} {short:.2f} s → {long:.1f} s: {long / short:.1f}×"
