"""`simulate`: the response of a system to an input."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array
from numerics.benchmarks.definition import Benchmark
from numerics.errors import InputError
from numerics.inputs.signal import as_signals
from numerics.solvers.fields import make_field
from numerics.solvers.stepping import Failure, Limits, integrate
from numerics.systems.nonlinear import System, require_systems
from numerics.systems.qb import QBSystem


@dataclass(frozen=True, eq=False)
class Simulation:
    """Times `t`, outputs `y` (outputs, times) and, if asked for, states `x` (order, times).

    If the integration failed, `ok` is False, the rest is NaN, and `failure` says when and why, as does `message`.
    """

    t: Array
    y: Array
    failure: Failure | None = None
    x: Array | None = None

    @property
    def ok(self) -> bool:
        return self.failure is None

    @property
    def message(self) -> str:
        return self.failure.message if self.failure else ""


def simulate(system: System, u: Any, t: Any, *, states: bool = False, rtol: float = 1e-9) -> Simulation:
    """Integrate from x(0) = 0 and return the outputs at the increasing times t ≥ 0.

    `u` is a formula in t, a number or a callable, or a list with one of these per input.
    A lifted benchmark is integrated in its original equations, which give the same output.
    The absolute tolerance is rtol / 100, and smaller where the input or the state is small.
    """
    if isinstance(system, Benchmark) and system.lifting is not None:
        result = simulate(system.lifting.original, u, t, states=states, rtol=rtol)
        return result if result.x is None else replace(result, x=system.lifting.lift(result.x))
    require_systems("simulate", system)
    if not 1e-13 <= rtol <= 1e-2:
        raise InputError(f"rtol must lie between 1e-13 and 0.01, not {rtol}.")
    t = _times(t)
    B = system.B
    if isinstance(system, QBSystem):
        system.pencil.require_regular_mass("Time simulation")
        B = system.pencil.solve_mass(B)
    signals = as_signals(u, system.inputs, float(t[-1]))
    field = make_field(system, [signal.at for signal in signals])
    breaks = np.unique(np.concatenate([signal.breaks for signal in signals]))
    amplitude = max(signal.amplitude for signal in signals) or 1.0
    # Reduced nonlinear models are the ones that crawl; the others may just have a long way to go.
    trusted = sp.issparse(system.A) or (isinstance(system, QBSystem) and system.has_linear_dynamics)
    limits = Limits(
        rtol=rtol,
        atol=0.01 * rtol * min(1.0, amplitude),
        bound=1e8 * (abs(B).max() or 1.0) * amplitude * t[-1],  # far beyond what pure integrators reach
        evaluations=(4e6 if trusted else 4e5) + 500 * (len(breaks) + sum(signal.corners for signal in signals)),
    )
    x0 = np.zeros(system.order)
    X, failure = integrate(field, x0, t, breaks, limits)
    size = np.nanmax(abs(X), initial=0)
    if not failure and 0 < size * rtol < 0.1 * limits.atol:  # the absolute tolerance hid a small state
        X, failure = integrate(field, x0, t, breaks, replace(limits, atol=0.01 * rtol * size))
    y = system.output(X, np.array([signal.values(t) for signal in signals]))
    y[:, np.isnan(X[0])] = np.nan
    return Simulation(t, y, failure, X if states else None)


def _times(t: Any) -> Array:
    try:
        times = np.array(t, dtype=float)
    except (TypeError, ValueError):
        times = np.zeros(())
    if times.ndim != 1 or not len(times):
        raise InputError("t must be a list of times, such as np.linspace(0, 10, 501).")
    if not np.isfinite(times).all() or times[0] < 0 or times[-1] == 0 or (np.diff(times) <= 0).any():
        raise InputError("The times t must be finite, start at 0 or later, and increase.")
    return times
