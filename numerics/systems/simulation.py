"""`simulate`: the response of a system to an input."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.inputs.signal import Signal, as_signals
from numerics.solvers.stepping import Failure, Limits, integrate
from numerics.systems.algebraic import algebraic_field, completed, consistent, time_obstacle
from numerics.systems.fields import make_field
from numerics.systems.interface import System, require_systems

_BOUND = 1e8  # a state that exceeds what pure integrators would reach by this factor has diverged
_LARGE = 1e2  # beyond this size of the state, the absolute tolerance grows with it
_DIFFERENCE = 1e-7  # of the end time: the step for the derivative of an input, which multipliers may hold
_ELIMINATED = 60  # up to this order, algebraic equations are eliminated densely, for the sake of the quick integrators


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


def simulate(
    system: System,
    u: Any,
    t: Any,
    *,
    states: bool = False,
    rtol: float = 1e-9,
    x0: Array | None = None,
    complete: bool = True,
) -> Simulation:
    """Integrate the equilibrated system from x0, which is by default its own, and is made consistent.

    The absolute tolerance is rtol / 100, and follows the input and the state where those are small or very large.
    Unless they are to be `complete`, the states of a system with a proper form are right only on its manifold.
    """
    require_systems("simulate", system)
    if not 1e-13 <= rtol <= 1e-2:
        raise InputError(f"rtol must lie between 1e-13 and 0.01, not {rtol}.")
    t = _times(t)
    signals = as_signals(u, system.inputs, float(t[-1]))
    U = _values(signals, t)
    scaled, columns = system.equilibrated, 1.0 if system.scaling is None else system.scaling.columns
    if reason := time_obstacle(scaled):
        raise InputError(f"This model cannot be simulated. {reason} Krylov, Loewner and the frequency response apply.")
    x0 = scaled.x0 if x0 is None else x0 / columns
    stepped, V = scaled.proper or scaled, None
    if not stepped.is_proper:
        x0 = consistent(scaled, x0, _values(signals, np.zeros(1))[:, 0]) if scaled.proper is None else x0
    elif stepped.order <= _ELIMINATED and stepped.constraints and stepped.constraints.freedoms:
        V, W, _ = stepped.pencil.eliminated
        stepped, x0 = stepped.explicit(), W.T @ stepped.mass(x0)
    else:
        x0 = stepped.pencil.on_manifold(x0)
    X, failure = _integrated(stepped, x0, signals, t, rtol)
    y, is_known = stepped.output(X, U), ~np.isnan(X[0])
    y[:, ~is_known] = np.nan
    if states and scaled.proper is not None and scaled.proper.is_proper:
        X = X if V is None else V @ X
        if complete:
            inside = np.clip(t, h := _DIFFERENCE * t[-1], t[-1] - h)  # an input need not exist outside
            X = completed(scaled, X, U, (_values(signals, inside + h) - _values(signals, inside - h)) / (2 * h))
    return Simulation(t, y, failure, (X.T * columns).T if states else None)


def _values(signals: list[Signal], t: Array) -> Array:
    return np.array([signal.values(t) for signal in signals]).reshape(len(signals), len(t))


def _integrated(
    system: System, x0: Array, signals: list[Signal], t: Array, rtol: float
) -> tuple[Array, Failure | None]:
    field = (algebraic_field if system.pencil.mass_is_singular else make_field)(system, [u.at for u in signals])
    breaks = np.unique(np.concatenate([[], *(signal.breaks for signal in signals)]))
    limits = _limits(system, x0, signals, float(t[-1]), rtol)
    X, failure = integrate(field, x0, t, breaks, limits)
    size = np.nanmax(abs(X), initial=0)
    if not failure and 0 < size * rtol < 0.1 * limits.atol:  # the absolute tolerance hid a small state
        X, failure = integrate(field, x0, t, breaks, replace(limits, atol=0.01 * rtol * size))
    return X, failure


def _limits(system: System, x0: Array, signals: list[Signal], t_end: float, rtol: float) -> Limits:
    rest, sizes = np.zeros(system.inputs), np.array([signal.amplitude for signal in signals])
    with np.errstate(all="ignore"):
        drift = system.rhs(x0, rest)
        # An input may enter through a product with the state, or through a function that is flat at 0.
        push = np.nan_to_num(system.rhs(x0, sizes) - drift, posinf=0, neginf=0)
    drive = np.column_stack([np.nan_to_num(drift), push, system.input_jacobians(x0, rest)[0] * sizes])
    found, drive = system.constraints, np.nan_to_num(drive)
    if found is None:
        rates = system.pencil.solve_mass(drive)
    else:
        response = found.respond(drive)
        rates = np.hstack([response.rate, response.direct / t_end])
    start, speed = abs(x0).max(), abs(rates).max()
    reach = start + speed * t_end or 1.0
    scale = min(1.0, max(start, sizes.max(initial=0)) or reach)
    if reach > _LARGE**2 and scale == 1:
        scale = max(1.0, (start + _settled_size(system, drive, t_end)) / _LARGE)
    # Reduced nonlinear models are the ones that crawl; the others may just have a long way to go.
    trusted = system.pencil.is_sparse or system.has_linear_dynamics
    interruptions = sum(len(signal.breaks) + signal.corners for signal in signals)
    return Limits(rtol, 0.01 * rtol * scale, _BOUND * reach, (4e6 if trusted else 4e5) + 500 * interruptions)


def _settled_size(system: System, drive: Array, t_end: float) -> float:
    """How far a steady drive moves the state in a tenth of the time."""
    try:
        return float(abs(system.pencil.factor((10 + 10j) / t_end).solve(np.nan_to_num(drive))).max())
    except InputError:
        return 0.0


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
