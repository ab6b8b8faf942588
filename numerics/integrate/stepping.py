"""Stiff time stepping that gives up promptly, and says when and why."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from numerics.arrays import Array
from numerics.expressions.signal import STEPS
from numerics.integrate import sundials
from numerics.integrate.bdf import bdf
from numerics.integrate.exponential import propagate
from numerics.integrate.failures import Failure, Kind
from numerics.integrate.lsoda import lsoda
from numerics.integrate.native import compiled_bdf, radau_iia
from numerics.integrate.ode import Field
from numerics.integrate.stepper import Accuracy, Integrator
from numerics.progress import report

OVERFLOW = 1e100  # a state of this size ends the integration
RINGING = 2000  # radians of lightly damped poles within a run, beyond which BDF is unstable or drifts
_BANDED_CVODE = 5000  # CVODE's wrapper holds a banded Jacobian in an n × n array, here 200 MB
_EXACT_COST = 5000  # of solving a small linear model exactly, in evaluations
_CHECK, _GLANCE, _WINDOW = 128, 1280, 12_800  # evaluations between looks at the state, the terms, and the speed
_LONGEST_START = 240_000  # evaluations
_RESTARTS = 3  # with time counted anew, where steps have become too short for t to express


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


class _Stopped(Exception):
    """Ends the work of a library's integrator, whose states are then lost."""


class _Watch:
    """Judges the progress of a run, which a stepper reports by `follow`, and a library shows by calling `rhs`."""

    def __init__(self, field: Field, limits: Limits, t_end: float) -> None:
        self.field, self.limits, self.t_end = field, limits, t_end
        self.verdict: Failure | None = None
        self.used = 0
        self.glance = self.window = (0, 0.0)  # the evaluations and the time at their starts
        f, countdown, before = field.rhs, _CHECK, -1.0

        def rhs(x: Array, t: float) -> Array:
            nonlocal countdown, before
            countdown -= 1
            if countdown > 0:
                return f(x, t)
            self.count(_CHECK, x, t)
            if self.verdict is not None or abs(t - before) < 1e-14 * t:  # LSODA goes on with steps that move no t
                self.verdict = Failure(Kind.STALLED, t)  # x is only a trial, so a stepper has the last word
                raise _Stopped
            countdown, before = _CHECK, t
            return f(x, t)

        self.rhs = rhs

    def follow(self, evaluations: int, x: Array, t: float) -> bool:
        """Takes note of an accepted state, reached by this many further evaluations. False after a verdict."""
        if abs(x).max() < OVERFLOW:
            self.count(evaluations, x, t)
        else:
            self.verdict = Failure(Kind.DIVERGED, t)
        return self.verdict is None

    def count(self, evaluations: int, x: Array, t: float) -> None:
        self.used += evaluations
        if self.used - self.glance[0] >= _GLANCE:
            if self.is_slow(self.glance, t):
                self.verdict = self.explained(x, t, False)
            self.glance = self.used, t
        if self.used - self.window[0] >= min(_WINDOW, self.limits.evaluations / 2):
            # The start is not judged: an input that jumps at t = 0 makes the first steps tiny.
            if self.used > min(0.06 * self.limits.evaluations, _LONGEST_START) and self.is_slow(self.window, t):
                self.verdict = self.verdict or self.failure(x, t)
            self.window = self.used, t
            report("simulating", t / self.t_end)

    def is_slow(self, since: tuple[int, float], t: float) -> bool:
        """Whether the pace since that point would exceed the limit on evaluations."""
        return (t - since[1]) * (self.limits.evaluations - self.used) < (self.t_end - t) * (self.used - since[0])

    def explained(self, x: Array, t: float, is_stuck: bool) -> Failure | None:
        return self.limits.explain(self.field.unordered(x), t, is_stuck) if np.isfinite(x).all() else None

    def failure(self, x: Array, t: float) -> Failure:
        """Of a run that cannot get past this point."""
        if abs(x).max() > self.limits.bound:
            return Failure(Kind.DIVERGED, t)
        return self.explained(x, t, True) or Failure(Kind.STALLED, t)


def integrate(field: Field, x0: Array, t: Array, breaks: Array, limits: Limits) -> tuple[Array, Failure | None]:
    """States (n, len(t)) at the increasing times t ≥ 0 from x(0) = x0, NaN after a failure, and that failure.

    x0 and the states are in the system's own order. The integrator restarts at each of `breaks`,
    and keeps clear of it on both sides, so that it sees one side of a jump only.
    """
    if field.linear is not None and field.integrator is None:
        # Steps serve most linear models best, but must follow every oscillation. They get what the exact way costs.
        brief = replace(limits, evaluations=_EXACT_COST + len(x0) ** 2 / 25, bound=OVERFLOW)
        X, failure = _integrate(next(_integrators(field, len(x0), t[-1])), field, x0, t, breaks, brief)
        if failure is None or failure.kind is not Kind.STALLED:
            return X, failure
        with np.errstate(all="ignore"):
            exact = propagate(field.linear(), x0, t, breaks, limits.rtol)
        if exact is not None:
            escaped = np.logical_or.accumulate(~(abs(exact).max(axis=0) < OVERFLOW))
            return np.where(escaped, np.nan, exact), Failure(Kind.DIVERGED, t[escaped][0]) if escaped.any() else None
    for integrator in _integrators(field, len(x0), t[-1]):
        X, failure = _integrate(integrator, field, x0, t, breaks, limits)
        if failure is None or failure.kind is not Kind.STALLED or failure.cause:
            break
    return X, failure


def _integrators(field: Field, n: int, t_end: float) -> Iterator[Integrator]:
    """The best one for this field, and others to try if that one stalls.

    Machine code is quickest. Of those that call Python, LSODA has the cheaper calls and an Adams mode; SUNDIALS needs
    fewer steps and far fewer Jacobians. Radau takes up to three times as long as BDF, but no pole holds it up.
    """
    if field.integrator:
        yield field.integrator
        return
    if field.ringing * t_end < RINGING:
        is_huge_band = field.width is not None and n > _BANDED_CVODE
        suits_lsoda = is_huge_band or (field.width is None and field.is_cheap)
        if field.compiled():
            yield compiled_bdf
        elif field.pattern is None and (suits_lsoda or not sundials.is_available()):
            yield lsoda
        else:
            yield sundials.sundials if sundials.is_available() else bdf
    yield radau_iia


def _integrate(
    integrator: Integrator, field: Field, x0: Array, t: Array, breaks: Array, limits: Limits
) -> tuple[Array, Failure | None]:
    n, t_end = len(x0), float(t[-1])
    watch = _Watch(field, limits, t_end)
    atol = field.ordered(limits.atol + np.zeros(n))
    accuracy = Accuracy(limits.rtol, atol, t_end / STEPS, watch.follow)
    gap = 1e-13 * t_end
    inner = breaks[(breaks > 8 * gap) & (breaks < t_end - 8 * gap)]
    inner = inner[np.diff(inner, prepend=0) > 8 * gap]
    x = field.ordered(x0)
    X, failure = np.full((len(t), n), np.nan), None
    X[t == 0] = x
    for start, stop in zip(np.r_[0, inner], np.r_[inner, t_end], strict=True):
        wanted = np.flatnonzero((t > start) & (t <= stop))
        times, index = np.unique(
            np.r_[start + gap, np.clip(t[wanted], start + 2 * gap, stop - gap), (start + stop) / 2, stop - gap],
            return_inverse=True,
        )
        with np.errstate(all="ignore"):
            states, failure = _piece(integrator, x, times, accuracy, watch)
        rows = index[1:-2]
        X[wanted[rows < len(states)]] = states[rows[rows < len(states)]]
        if failure:
            break
        if stop < t_end:
            x = field.ordered(limits.at_restart(field.unordered(states[-1])))
    return field.unordered(X.T), failure


def _piece(
    integrator: Integrator, x: Array, times: Array, accuracy: Accuracy, watch: _Watch
) -> tuple[Array, Failure | None]:
    """The states (times, n) at those times that can be reached from x at the first, and why the others cannot.

    Where t is too coarse for the steps, Radau goes on with t counted anew. An ignition then passes, and a blow-up
    goes on growing.
    """
    states, now, field = x[None], times[0], watch.field
    for _ in range(_RESTARTS + 1):
        watched = field if integrator in (radau_iia, field.integrator) else replace(field, rhs=watch.rhs)
        try:
            reached, before = integrator(watched, x, np.r_[now, times[len(states) :]], accuracy), abs(x).max()
        except _Stopped:
            return states, watch.verdict
        sound = np.logical_and.accumulate(abs(reached.states).max(axis=1) < OVERFLOW)
        new = reached.states[: max(1, sound.sum())]
        states = new if len(states) == 1 and now == times[0] else np.vstack([states, new[1:]])
        if len(states) == len(times) or watch.verdict:
            return states, None if len(states) == len(times) else watch.verdict
        if sound.all() and np.isfinite(reached.x).all():
            x, now = reached.x.copy(), float(min(reached.t, np.nextafter(times[len(states)], 0)))
        else:
            x, now = states[-1], times[len(states) - 1]
        if (failure := watch.failure(x, now)) != Failure(Kind.STALLED, now):
            return states, failure
        integrator = field.integrator or radau_iia
    return states, Failure(Kind.DIVERGED, now) if abs(x).max() > 1.1 * before else failure
