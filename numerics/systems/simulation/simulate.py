"""`simulate`: the response of a system to an input."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.expressions.signal import Signal, as_signals, values_of
from numerics.systems.clocks import TIME, clock_rates, term_breaks, with_time_as_input
from numerics.systems.interface import System, require_systems
from numerics.systems.simulation.algebraic import completed, consistent, time_obstacle
from numerics.systems.simulation.initial_value import InitialValueProblem, Simulation

_DIFFERENCE = 1e-7  # of the end time: the step for the derivative of an input, which multipliers may hold
_ELIMINATED = 60  # up to this order, algebraic equations are eliminated densely, for the sake of the quick integrators


def simulate(
    system: System,
    u: Any,
    t: Any,
    *,
    states: bool = False,
    rtol: float = 1e-9,
    x0: Array | None = None,
    complete: bool = True,
    quantities: Sequence[tuple[str, int]] = (),
    input_names: Sequence[str] = (),
) -> Simulation:
    """Integrate the equilibrated system from x0, which is by default its own, and is made consistent.

    `quantities` gives the name and the number of states of each physical quantity, in the order of the state. Each is
    then accurate relative to its own size, and messages name it.
    Unless they are to be `complete`, the states of a system with a proper form are right only on its manifold.
    """
    require_systems("simulate", system)
    if not 1e-13 <= rtol <= 1e-2:
        raise InputError(f"rtol must lie between 1e-13 and 0.01, not {rtol}.")
    t = _times(t)
    signals = as_signals(u, system.inputs, float(t[-1]))
    x0, rates = system.x0 if x0 is None else x0, clock_rates(system)
    kept = rates == 0
    if (x0 != system.x0)[~kept].any():
        system = system.replace(x0=x0)  # type: ignore[attr-defined]
    breaks = np.concatenate([term_breaks(system, signals, float(t[-1])), *(signal.breaks for signal in signals)])
    names, counts = zip(*(quantities or [("", system.order)]), strict=True)
    groups, inputs = np.repeat(np.arange(len(names)), counts), list(input_names or [""] * system.inputs)
    if not kept.all():
        system, signals, inputs = with_time_as_input(system), [*signals, TIME], [*inputs, "t"]
        kept[0] |= not kept.any()  # as in `with_time_as_input`
    run = _solved(system, x0[kept], signals, t, np.sort(breaks), rtol, states, groups[kept], names, inputs)
    if run.x is None:
        return run
    X, scales = _own_states(system, run.x, signals, t, complete), abs(x0) + abs(rates) * t[-1]
    if rates.any():
        X, others = np.where(np.isnan(X[0]), np.nan, x0[:, None] + rates[:, None] * t), X
        X[kept] = others
    scales[kept] = run.scales * _columns(system)
    return replace(run, x=X, scales=scales)


def _solved(
    system: System,
    x0: Array,
    signals: list[Signal],
    t: Array,
    breaks: Array,
    rtol: float,
    states: bool,
    groups: Array,
    names: Sequence[str],
    inputs: Sequence[str],
) -> Simulation:
    """With the states of the equilibrated system, or of its proper form."""
    scaled, columns = system.equilibrated, _columns(system)
    if reason := time_obstacle(scaled):
        raise InputError(f"This model cannot be simulated. {reason} Krylov, Loewner and the frequency response apply.")
    stepped, V, x0 = scaled.proper or scaled, None, x0 / columns
    if not stepped.is_proper:
        x0 = consistent(scaled, x0, values_of(signals, np.zeros(1))[:, 0]) if scaled.proper is None else x0
    elif stepped.order <= _ELIMINATED and stepped.constraints and stepped.constraints.freedoms:
        V, W, _ = stepped.pencil.eliminated
        stepped, x0 = stepped.explicit(), W.T @ stepped.mass(x0)
        groups, names, columns = np.zeros(len(x0), int), [""], np.ones(len(x0))
    else:
        x0 = stepped.pencil.on_manifold(x0)
    run = InitialValueProblem(stepped, x0, signals, breaks, groups, names, inputs, columns).solve(t, rtol, states)
    return run if V is None or run.x is None else replace(run, x=V @ run.x, scales=abs(V) @ run.scales)


def _columns(system: System) -> Array:
    return np.ones(system.order) if system.scaling is None else system.scaling.columns


def _own_states(system: System, X: Array, signals: list[Signal], t: Array, complete: bool) -> Array:
    """From those that `_solved` gives."""
    scaled = system.equilibrated
    if complete and scaled.proper is not None and scaled.proper.is_proper:
        inside = np.clip(t, h := _DIFFERENCE * t[-1], t[-1] - h)  # an input need not exist outside
        slopes = (values_of(signals, inside + h) - values_of(signals, inside - h)) / (2 * h)
        X = completed(scaled, X, values_of(signals, t), slopes)
    return X * _columns(system)[:, None]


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
