"""Stiff time stepping that gives up promptly, and says when and why."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from numerics.arrays import Array
from numerics.inputs.signal import STEPS
from numerics.progress import report
from numerics.solvers.exponential import propagate
from numerics.solvers.fields import Field
from numerics.solvers.integrators import Accuracy, Integrator, sundials
from numerics.solvers.integrators.bdf import bdf
from numerics.solvers.integrators.lsoda import lsoda
from numerics.solvers.integrators.native import native

_BANDED_CVODE = 5000  # CVODE's wrapper holds a banded Jacobian in an n × n array, here 200 MB
_EXACT_COST = 5000  # of solving a small linear model exactly, in evaluations
_CHECK, _WINDOW = 128, 12_800  # evaluations between looks at the state, and between judgements of speed


@dataclass(frozen=True)
class Limits:
    rtol: float
    atol: float
    bound: float  # a state beyond this has diverged
    evaluations: float  # of the right-hand side, for the whole interval


class Kind(Enum):
    DIVERGED = "Diverged at t = {:.3g}: the state grows without bound."
    STALLED = "Stalled at t = {:.3g}: the steps became too small to reach the end time."


@dataclass(frozen=True)
class Failure:
    """Why an integration ended early, and at what time."""

    kind: Kind
    time: float

    @property
    def message(self) -> str:
        return self.kind.value.format(self.time)


class _Watch:
    """Wraps the right-hand side. After a verdict it returns NaN, which ends the integrator's work."""

    def __init__(self, field: Field, limits: Limits, t_end: float) -> None:
        self.limits, self.t_end = limits, t_end
        self.verdict: Kind | None = None
        self.time = self.window_start = 0.0
        self.used = self.recent = self.strikes = 0
        f, countdown = field.rhs, _CHECK

        def rhs(x: Array, t: float) -> Array:
            nonlocal countdown
            countdown -= 1
            if countdown > 0:
                return f(x, t)
            if self.verdict is None:
                self.look(x, t)
            if self.verdict is not None:
                return np.full(len(x), np.nan)
            countdown = _CHECK
            return f(x, t)

        self.rhs = rhs

    def look(self, x: Array, t: float) -> None:
        # One wild value may be a trial step that the integrator goes on to reject.
        self.strikes = 0 if abs(x).max() < self.limits.bound else self.strikes + 1
        if self.strikes == 2:
            self.verdict = Kind.DIVERGED
        else:
            self.count(_CHECK, t)

    def follow(self, evaluations: int, x: Array, t: float) -> bool:
        """Takes note of an accepted state, reached by this many further evaluations. False after a verdict."""
        self.count(evaluations, t)
        if not abs(x).max() < self.limits.bound:
            self.verdict = Kind.DIVERGED
        return self.verdict is None

    def count(self, evaluations: int, t: float) -> None:
        self.time, self.used, self.recent = t, self.used + evaluations, self.recent + evaluations
        if self.recent >= min(_WINDOW, self.limits.evaluations / 2):
            left = self.limits.evaluations - self.used
            # The start is not judged: an input that jumps at t = 0 makes the first steps tiny.
            is_slow = (t - self.window_start) * left < (self.t_end - t) * self.recent
            if left < 0.94 * self.limits.evaluations and is_slow:
                self.verdict = Kind.STALLED
            self.window_start, self.recent = t, 0
            report("simulating", t / self.t_end)


def integrate(field: Field, x0: Array, t: Array, breaks: Array, limits: Limits) -> tuple[Array, Failure | None]:
    """States (n, len(t)) at the increasing times t ≥ 0 from x(0) = x0, NaN after a failure, and that failure.

    x0 and the states are in the system's own order. The integrator restarts at each of `breaks`,
    and keeps clear of it on both sides, so that it sees one side of a jump only.
    """
    if field.linear is not None and field.integrator is None:
        # Steps serve most linear models best, but must follow every oscillation. They get what the exact way costs.
        brief = replace(limits, evaluations=_EXACT_COST + len(x0) ** 2 / 25)
        X, failure = _integrate(next(_integrators(field, len(x0))), field, x0, t, breaks, brief)
        if failure is None or failure.kind is Kind.DIVERGED:
            return X, failure
        with np.errstate(all="ignore"):
            exact = propagate(field.linear(), x0, t, breaks, limits.rtol)
        if exact is not None:
            escaped = np.logical_or.accumulate(~(abs(exact).max(axis=0) < limits.bound))
            return np.where(escaped, np.nan, exact), Failure(Kind.DIVERGED, t[escaped][0]) if escaped.any() else None
    for integrator in _integrators(field, len(x0)):
        X, failure = _integrate(integrator, field, x0, t, breaks, limits)
        if failure is None or failure.kind is Kind.DIVERGED:
            break
    return X, failure


def _integrators(field: Field, n: int) -> Iterator[Integrator]:
    """The best one for this field, and others to try if that one stalls.

    Machine code is quickest. Of those that call Python, LSODA has the cheaper calls and an Adams mode; SUNDIALS needs
    fewer steps and far fewer Jacobians. But LSODA starts with a non-stiff formula and now and then clings to it, which
    is not the model's fault.
    """
    if field.integrator:
        yield field.integrator
        return
    if field.compiled():
        yield native
    is_huge_band = field.width is not None and n > _BANDED_CVODE
    suits_lsoda = is_huge_band or (field.width is None and field.is_cheap)
    if field.pattern is None and (suits_lsoda or not sundials.is_available()):
        yield lsoda
    yield sundials.sundials if sundials.is_available() and not is_huge_band else bdf


def _integrate(
    integrator: Integrator, field: Field, x0: Array, t: Array, breaks: Array, limits: Limits
) -> tuple[Array, Failure | None]:
    n, t_end = len(x0), float(t[-1])
    watch = _Watch(field, limits, t_end)
    watched = replace(field, rhs=watch.rhs)
    accuracy = Accuracy(limits.rtol, limits.atol, t_end / STEPS, limits.bound, watch.follow)
    gap = 1e-13 * t_end
    inner = breaks[(breaks > 8 * gap) & (breaks < t_end - 8 * gap)]
    inner = inner[np.diff(inner, prepend=0) > 8 * gap]
    x = np.array(x0 if field.order is None else x0[field.order], dtype=float)
    X, failure = np.full((len(t), n), np.nan), None
    X[t == 0] = x
    for start, stop in zip(np.r_[0, inner], np.r_[inner, t_end], strict=True):
        wanted = np.flatnonzero((t > start) & (t <= stop))
        times, index = np.unique(
            np.r_[start + gap, np.clip(t[wanted], start + 2 * gap, stop - gap), (start + stop) / 2, stop - gap],
            return_inverse=True,
        )
        with np.errstate(all="ignore"):
            states, t_last, x_last = integrator(watched, x, times, accuracy)
            sound = abs(states).max(axis=1) < limits.bound
        if watch.verdict:
            sound &= times[: len(states)] <= watch.time
        good = len(states) if sound.all() else int(np.argmin(sound))
        rows = index[1:-2]
        X[wanted[rows < good]] = states[rows[rows < good]]
        if good < len(times):
            usual = max(abs(states[:good]).max(initial=0), np.nanmax(abs(X), initial=0))
            grew = good < len(states) or not abs(x_last).max() < 100 * usual
            when = min(watch.time if watch.verdict else t_last, times[good])
            failure = Failure(watch.verdict or (Kind.DIVERGED if grew else Kind.STALLED), float(when))
            break
        x = states[-1]
    return (X if field.order is None else X[:, np.argsort(field.order)]).T, failure
