"""Time stepping that gives up promptly and says why, and the choice among the steppers.

Equations                                               Stepper
linear and small enough, where steps would be many      exponential.propagate
with algebraic equations, or with `after_step`          sparse_bdf
with fast, lightly damped poles; or after a stall       radau_iia, as machine code if the next row applies
small or narrowly banded, with formulas or samples      compiled_bdf
other dense or banded ones                              lsoda
other sparse ones, and those with a mass matrix         sparse_bdf
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from numerics.arrays import Array
from numerics.expressions.signal import STEPS
from numerics.integrate.drivers import compiled_bdf, radau_iia
from numerics.integrate.exponential import propagate
from numerics.integrate.failures import Failure, Kind
from numerics.integrate.lsoda import lsoda
from numerics.integrate.ode import ODE, Accuracy, AfterStep, Stepper
from numerics.integrate.sparse_bdf import sparse_bdf
from numerics.progress import report

LARGEST_EXACT, MOST_SOURCES = 1000, 50  # the exponential takes some twenty dense matrices, with eight rows per source
RINGING = 2000  # radians of lightly damped poles within a run, beyond which BDF is unstable or drifts
LARGEST_COMPILED, WIDEST_COMPILED = 130, 20  # order and band width, beyond which LAPACK is quicker than machine code
WIDEST_BAND = 40  # beyond which SuperLU is quicker than LAPACK

OVERFLOW = 1e100  # a state of this size ends the integration
_EXACT_COST = 5000  # of solving a small linear model exactly, in evaluations
_GLANCE, _WINDOW = 1280, 12_800  # evaluations between looks at the terms, and between judgements of the speed
_LONGEST_START, _START = 240_000, 1e-9  # evaluations; and a part of the time, within which a diode is switched on
_RESTARTS = 3  # with time counted anew, where steps have become too short for t to express


def stepper_for(ode: ODE, t_end: float) -> Stepper:
    if ode.algebraic:
        return sparse_bdf
    if ode.ringing * t_end >= RINGING:
        return radau_iia
    if ode.compiled():
        return compiled_bdf
    return lsoda if ode.pattern is None else sparse_bdf


@dataclass(frozen=True, eq=False)
class Limits:
    """`at_restart` may correct the state at each break.

    `explain(x, t, is_stuck)` names a term that keeps the steps from getting past that point, if there is one.
    """

    rtol: float
    atol: Array | float
    bound: float  # a run that cannot go on beyond this size has diverged
    evaluations: float  # of the right-hand side, for the whole interval
    at_restart: Callable[[Array], Array] = lambda x: x
    explain: Callable[[Array, float, bool], Failure | None] = lambda *_: None
    after_step: AfterStep | None = None


class _Monitor:
    """Judges the progress that a stepper reports."""

    def __init__(self, ode: ODE, limits: Limits, t_end: float) -> None:
        self.ode, self.limits, self.t_end = ode, limits, t_end
        self.verdict: Failure | None = None
        self.used = 0
        self.glance = self.window = (0, 0.0)  # the evaluations and the time at their starts

    def follow(self, evaluations: int, x: Array, t: float) -> bool:
        """Takes note of a state that was reached by this many further evaluations. False after a verdict."""
        self.used += evaluations
        if not abs(x).max() < OVERFLOW:
            self.verdict = Failure(Kind.DIVERGED, t)
            return False
        if self.used - self.glance[0] >= _GLANCE:
            if self.is_slow(self.glance, t):
                self.verdict = self.explained(x, t, False)
            self.glance = self.used, t
        if self.used - self.window[0] >= min(_WINDOW, self.limits.evaluations / 2):
            # The start is not judged: an input that jumps at t = 0 makes the first steps tiny.
            share = 0.5 if self.window[1] < _START * self.t_end else 0.06
            if self.used > min(share * self.limits.evaluations, _LONGEST_START) and self.is_slow(self.window, t):
                self.verdict = self.verdict or self.failure(x, t)
            self.window = self.used, t
            report("simulating", t / self.t_end)
        return self.verdict is None

    def is_slow(self, since: tuple[int, float], t: float) -> bool:
        """Whether the pace since that point would exceed the limit on evaluations."""
        return (t - since[1]) * (self.limits.evaluations - self.used) < (self.t_end - t) * (self.used - since[0])

    def explained(self, x: Array, t: float, is_stuck: bool) -> Failure | None:
        return self.limits.explain(self.ode.unordered(x), t, is_stuck) if np.isfinite(x).all() else None

    def failure(self, x: Array, t: float) -> Failure:
        """Of a run that cannot get past this point."""
        if abs(x).max() > self.limits.bound:
            return Failure(Kind.DIVERGED, t)
        return self.explained(x, t, True) or Failure(Kind.STALLED, t)


def integrate(ode: ODE, x0: Array, t: Array, breaks: Array, limits: Limits) -> tuple[Array, Failure | None]:
    """States (n, len(t)) at the increasing times t ≥ 0 from x(0) = x0, NaN after a failure, and that failure.

    x0 and the states are in the system's own order. The stepper restarts at each of `breaks`,
    and keeps clear of it on both sides, so that it sees one side of a jump only.
    """
    stepper = sparse_bdf if limits.after_step else stepper_for(ode, t[-1])
    if ode.linear is not None and not ode.algebraic:
        # Steps serve most linear models best, but must follow every oscillation. They get what the exact way costs.
        brief = replace(limits, evaluations=_EXACT_COST + len(x0) ** 2 / 25, bound=OVERFLOW)
        X, failure = _integrate(stepper, ode, x0, t, breaks, brief)
        if failure is None or failure.kind is not Kind.STALLED:
            return X, failure
        with np.errstate(all="ignore"):
            exact = propagate(ode.linear(), x0, t, breaks, limits.rtol)
        if exact is not None:
            escaped = np.logical_or.accumulate(~(abs(exact).max(axis=0) < OVERFLOW))
            return np.where(escaped, np.nan, exact), Failure(Kind.DIVERGED, t[escaped][0]) if escaped.any() else None
    X, failure = _integrate(stepper, ode, x0, t, breaks, limits)
    if failure and failure.kind is Kind.STALLED and not (failure.cause or ode.algebraic or stepper is radau_iia):
        return _integrate(radau_iia, ode, x0, t, breaks, limits)
    return X, failure


def _integrate(
    stepper: Stepper, ode: ODE, x0: Array, t: Array, breaks: Array, limits: Limits
) -> tuple[Array, Failure | None]:
    n, t_end = len(x0), float(t[-1])
    monitor = _Monitor(ode, limits, t_end)
    atol = ode.ordered(limits.atol + np.zeros(n))
    accuracy = Accuracy(limits.rtol, atol, t_end / STEPS, monitor.follow, limits.after_step)
    gap = 1e-13 * t_end
    inner = breaks[(breaks > 8 * gap) & (breaks < t_end - 8 * gap)]
    inner = inner[np.diff(inner, prepend=0) > 8 * gap]
    x = ode.ordered(x0)
    X, failure = np.full((len(t), n), np.nan), None
    X[t == 0] = x
    for start, stop in zip(np.r_[0, inner], np.r_[inner, t_end], strict=True):
        wanted = np.flatnonzero((t > start) & (t <= stop))
        times, index = np.unique(
            np.r_[start + gap, np.clip(t[wanted], start + 2 * gap, stop - gap), (start + stop) / 2, stop - gap],
            return_inverse=True,
        )
        with np.errstate(all="ignore"):
            states, failure = _piece(stepper, x, times, accuracy, monitor)
        rows = index[1:-2]
        X[wanted[rows < len(states)]] = states[rows[rows < len(states)]]
        if failure:
            break
        if stop < t_end:
            x = ode.ordered(limits.at_restart(ode.unordered(states[-1])))
    return ode.unordered(X.T), failure


def _piece(
    stepper: Stepper, x: Array, times: Array, accuracy: Accuracy, monitor: _Monitor
) -> tuple[Array, Failure | None]:
    """The states (times, n) at those times that can be reached from x at the first, and why the others cannot.

    Where t is too coarse for the steps, Radau goes on with t counted anew. An ignition then passes, and a blow-up
    goes on growing.
    """
    states, now = x[None], times[0]
    for _ in range(_RESTARTS + 1):
        reached, before = stepper(monitor.ode, x, np.r_[now, times[len(states) :]], accuracy), abs(x).max()
        if monitor.verdict and stepper is lsoda:  # it reports trial states, so another stepper has the last word
            return states, Failure(Kind.STALLED, monitor.verdict.time)
        sound = np.logical_and.accumulate(abs(reached.states).max(axis=1) < OVERFLOW)
        new = reached.states[: max(1, sound.sum())]
        states = new if len(states) == 1 and now == times[0] else np.vstack([states, new[1:]])
        if len(states) == len(times) or monitor.verdict:
            return states, None if len(states) == len(times) else monitor.verdict
        if sound.all() and np.isfinite(reached.x).all():
            x, now = reached.x.copy(), float(min(reached.t, np.nextafter(times[len(states)], 0)))
        else:
            x, now = states[-1], times[len(states) - 1]
        if (failure := monitor.failure(x, now)) != Failure(Kind.STALLED, now):
            return states, failure
        stepper = sparse_bdf if monitor.ode.algebraic else radau_iia
    return states, Failure(Kind.DIVERGED, now) if abs(x).max() > 1.1 * before else failure
