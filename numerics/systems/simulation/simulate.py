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
    states: bool | Array = False,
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
    `states` may be a mask, which picks the times at which they are kept.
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
    breaks = np.sort(np.concatenate([term_breaks(system, signals, float(t[-1])), *(each.breaks for each in signals)]))
    names, counts = zip(*(quantities or [("", system.order)]), strict=True)
    groups, inputs = np.repeat(np.arange(len(names)), counts), list(input_names or [""] * system.inputs)
    if not kept.all():
        system, signals, inputs = with_time_as_input(system), [*signals, TIME], [*inputs, "t"]
        kept[0] |= not kept.any()  # as in `with_time_as_input`
    scaled = system.equilibrated
    units: Array = np.ones(system.order) if system.scaling is None else system.scaling.columns
    problem = InitialValueProblem(scaled, x0[kept] / units, signals, breaks, groups[kept], names, inputs, units)
    run = _solved(problem, t, rtol, states)
    if run.x is None:
        return run
    some = np.broadcast_to(states, t.shape)
    X = (
        _completed(scaled, run.x, signals, t[some], t[-1])
        if complete and scaled.proper and scaled.proper.is_proper
        else run.x
    )
    X, scales = X * units[:, None], abs(x0) + abs(rates) * t[-1]
    if rates.any():
        X, others = np.where(np.isnan(X[0]), np.nan, x0[:, None] + rates[:, None] * t[some]), X
        X[kept] = others
    scales[kept] = run.scales * units
    return replace(run, x=X, scales=scales)


def _solved(problem: InitialValueProblem, t: Array, rtol: float, states: bool | Array) -> Simulation:
    """For an equilibrated system. If that has a proper form, the states are those of that form."""
    scaled, x0 = problem.system, problem.x0
    if reason := time_obstacle(scaled):
        raise InputError(f"This model cannot be simulated. {reason} Krylov, Loewner and the frequency response apply.")
    if (proper := scaled.proper) is None:
        problem = replace(problem, x0=consistent(scaled, x0, values_of(problem.signals, np.zeros(1))[:, 0]))
    elif proper.is_proper and proper.order <= _ELIMINATED and proper.constraints and proper.constraints.freedoms:
        V, W, _ = proper.pencil.eliminated
        unnamed: dict[str, Any] = {"groups": np.zeros(V.shape[1], int), "names": [""], "units": np.ones(V.shape[1])}
        run = replace(problem, system=proper.explicit(), x0=W.T @ proper.mass(x0), **unnamed).solve(t, rtol, states)
        return run if run.x is None else replace(run, x=V @ run.x, scales=abs(V) @ run.scales)
    elif proper.is_proper:
        problem = replace(problem, system=proper, x0=proper.pencil.on_manifold(x0))
    return problem.solve(t, rtol, states)


def _completed(system: System, X: Array, signals: list[Signal], t: Array, t_end: float) -> Array:
    """The states of a system from those of its proper form."""
    inside = np.clip(t, h := _DIFFERENCE * t_end, t_end - h)  # an input need not exist outside
    slopes = (values_of(signals, inside + h) - values_of(signals, inside - h)) / (2 * h)
    return completed(system, X, values_of(signals, t), slopes)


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
