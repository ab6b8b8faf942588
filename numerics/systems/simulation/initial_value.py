"""A run that can be believed: it is repeated until its tolerances fit it, and each verdict on it is checked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from numerics.arrays import Array, dense
from numerics.expressions.signal import Signal, continued, values_of
from numerics.integrate.drivers import radau_iia
from numerics.integrate.failures import Failure, Kind
from numerics.integrate.ode import ODE, AfterStep
from numerics.integrate.stepping import LARGEST_EXACT, Limits, integrate, stepper_for
from numerics.systems.interface import System
from numerics.systems.lowered.odes import ode_of
from numerics.systems.simulation.algebraic import algebraic_ode
from numerics.systems.simulation.diagnosis import Diagnosis
from numerics.systems.simulation.recorder import OutputRecorder
from numerics.systems.simulation.tolerances import SLACK, SampledRun, first_scale, fitting_scales, reach

_BOUND = 1e8  # a state that exceeds what pure integration could reach by this factor may have diverged
_LONGER = 12  # end times, within which growth at that pace overflows
_RUNS = 5
_MOST_KEPT = 60_000_000  # states times times, beyond which outputs are taken as the run goes
_EVEN = np.linspace(0, 1, 48)  # parts of the end time at which a run is looked at, besides the times that are asked for
_EARLY = 10.0 ** np.arange(-14, -1.9)
_MARGIN = 1e-6  # of a state's scale: its distance from a switch or from the edge of a domain, if it sticks there
_LARGEST_WITH_LAWS = 100  # order, for the dense search
_ROUNDING, _ABSENT = 1e-12, 1e-9


@dataclass(frozen=True, eq=False)
class Simulation:
    """Times `t`, outputs `y` (outputs, times) and, if asked for, states `x` (order, times).

    If the run failed, `ok` is False, what it did not reach is NaN, and `failure` says when and why, as does `message`.
    `scales` comes with the states: the absolute tolerance of each was rtol / 100 times its scale.
    """

    t: Array
    y: Array
    failure: Failure | None = None
    x: Array | None = None
    scales: Array | None = None

    @property
    def ok(self) -> bool:
        return self.failure is None

    @property
    def message(self) -> str:
        return self.failure.message if self.failure else ""


class _Grid(NamedTuple):
    """The times t to reach. The user `asked` for some, a run is `seen` at some, and some of those are `even`."""

    t: Array
    asked: Array
    seen: Array
    even: Array

    @classmethod
    def of(cls, times: Array) -> "_Grid":
        even = times[-1] * _EVEN
        following = times[np.searchsorted(times, even)]
        even[1:] = np.where(following - even < 0.3 * even[1], following, even)[1:]  # so that few times are added
        seen = np.concatenate([even[:1], times[-1] * _EARLY, even[1:]])
        t = np.union1d(times, seen)
        return cls(t, np.searchsorted(t, times), np.searchsorted(t, seen), np.searchsorted(seen, even))


class _Attempt(NamedTuple):
    t: Array
    X: Array
    Y: Array
    failure: Failure | None
    scales: Array
    outputs: OutputRecorder | None = None


def _simulation(times: Array, Y: Array, run: _Attempt, columns: Array) -> Simulation:
    return Simulation(times, Y, run.failure, *((run.X[:, columns], run.scales) if len(columns) else ()))


@dataclass(frozen=True, eq=False)
class InitialValueProblem:
    """A system that is ready to be stepped from x0, with the times at which the integrator must restart.

    State i belongs to the quantity named `names[groups[i]]`, and is `units[i]` of that.
    """

    system: System
    x0: Array
    signals: Sequence[Signal]
    breaks: Array
    groups: Array
    names: Sequence[str]
    input_names: Sequence[str]
    units: Array

    def solve(self, times: Array, rtol: float, states: bool | Array) -> Simulation:
        """The states are those of `system`: at no times, at all, or at those that a mask picks."""
        kept = np.broadcast_to(states, times.shape)
        if self._is_large(times) and not kept.all():
            some = np.union1d(times[kept], times[-1:])
            grid, run = self._judged(some, rtol, OutputRecorder(self.system, self._ode, self.signals, times))
            if (Y := run.outputs.completed(grid.t, run.Y) if run.outputs else None) is not None:
                return _simulation(times, Y, run, grid.asked[: kept.sum()])
        grid, run = self._judged(times, rtol)
        return _simulation(times, run.Y[:, grid.asked], run, grid.asked[kept])

    def _is_large(self, times: Array) -> bool:
        """Whether the states at all times would fill much memory, and a stepper that can do without them suits."""
        n = len(self.x0)
        return n > LARGEST_EXACT and n * len(times) > _MOST_KEPT and stepper_for(self._ode, times[-1]) is not radau_iia

    def _judged(self, times: Array, rtol: float, recorder: OutputRecorder | None = None) -> tuple[_Grid, _Attempt]:
        """A run with its final verdict, and NaN after a failure."""
        grid, amplitudes = _Grid.of(times), np.array([signal.amplitude for signal in self.signals])
        farthest = reach(self.system, self.x0, amplitudes, float(times[-1]))
        scale = first_scale(self.system, self.x0, amplitudes, float(times[-1]), farthest)
        run = self._fitted(grid, rtol, np.full(len(self.x0), scale), _BOUND * farthest, recorder)
        X, Y, failure = run.X, run.Y, run.failure
        if escape := self._escape(run, _BOUND * farthest):
            failure = escape
            X[:, grid.t > escape.time] = np.nan
        if failure:
            Y[:, np.isnan(X[0])] = np.nan
        return grid, run._replace(failure=self._undefined_output(run, grid.asked) or failure)

    @cached_property
    def _ode(self) -> ODE:
        make = algebraic_ode if self.system.pencil.mass_is_singular else ode_of
        return make(self.system, [signal.at for signal in self.signals])

    @cached_property
    def _evaluations(self) -> float:
        """How many a run may take. Dense nonlinear models, as reduced ones are, may crawl; the others may just have a
        long way to go, on which a few states in machine code cost little."""
        interruptions = 500 * (len(self.breaks) + sum(signal.corners for signal in self.signals))
        if not (self.system.pencil.is_sparse or self.system.has_linear_dynamics):
            return 4e5 + interruptions
        return 4e6 * (np.clip(200 / len(self.x0), 1, 8) if self._ode.compiled() else 1) + interruptions

    def _diagnosis(self, t_end: float, margins: Array, sizes: Array) -> Diagnosis:
        def inputs(t: float) -> Array:
            return np.array([signal.at(t) for signal in self.signals])

        names = [*(self.names[k] for k in self.groups.tolist()), *self.input_names]
        return Diagnosis(
            self.system, inputs, t_end, margins, sizes, names, np.r_[self.units, np.ones(len(self.signals))]
        )

    def _integrated(
        self,
        t: Array,
        rtol: float,
        scales: Array,
        bound: float,
        is_repeated: bool = False,
        after_step: AfterStep | None = None,
    ) -> tuple[Array, Failure | None]:
        def explain(x: Array, time: float, is_stuck: bool, sizes: Array = scales) -> Failure | None:
            points.append((x, time, is_stuck))
            margins = max(_MARGIN, 10 * rtol) * (scales + abs(x))
            return self._diagnosis(float(t[-1]), margins, sizes).of_rates(x, time, is_stuck)

        points: list[tuple[Array, float, bool]] = []
        limits = Limits(rtol, 0.01 * rtol * scales, bound, self._evaluations, explain=explain, after_step=after_step)
        breaks = self.breaks
        if is_repeated and (laws := conservation_laws(self.system)).size:
            # Rounding in a conserved sum never decays, and drowns what is left when its terms have fallen by 1e12.
            limits = replace(limits, at_restart=partial(_conserving, laws, laws @ self.x0))
            breaks = np.union1d(breaks, t[-1] * _EARLY)
        X, failure = integrate(self._ode, self.x0, t, breaks, limits)
        if failure and failure.cause:  # only now are the sizes known by which a cure is stated
            failure = explain(*points[-1], np.nanmax(abs(X), axis=1))
        return X, failure

    def _fitted(
        self, grid: _Grid, rtol: float, scales: Array, bound: float, recorder: OutputRecorder | None
    ) -> _Attempt:
        """A run whose scales fit its states."""
        t, seen, U, good = grid.t, grid.seen, values_of(self.signals, grid.t), None
        for repeats in range(_RUNS):
            outputs = recorder and replace(recorder)  # an empty one
            X, failure = self._integrated(t, rtol, scales, bound, repeats > 0, outputs.after_step if outputs else None)
            with np.errstate(all="ignore"):
                run = _Attempt(t, X, self.system.output(X, U), failure, scales, outputs)
            is_stalled = failure is not None and failure.kind is Kind.STALLED
            if is_stalled and good and _agree(good.Y, run.Y):
                return good  # the tighter tolerance is lost in rounding
            known = SampledRun(
                self.system, self._ode, t[seen], X[:, seen], U[:, seen], run.Y[:, seen], grid.even, self.groups
            )
            if failure and len((known := known.until(failure.time / 2)).t) < 2:
                break
            needed = fitting_scales(known, scales)
            if (SLACK * needed < scales).any():
                good, scales = None if failure else run, np.minimum(scales, needed)
            elif is_stalled and (known.sizes > SLACK * scales).any():
                scales = np.maximum(scales, np.minimum(known.sizes, needed))
            else:
                break
        return run

    def _escape(self, run: _Attempt, bound: float) -> Failure | None:
        """The time at which the state passed the bound, if it grows without end: within the run, or if that goes on."""
        t_end, x = float(run.t[-1]), run.X[:, -1]
        if run.failure is None and abs(x).max() > bound:
            further = replace(self, x0=x, signals=[continued(u, t_end) for u in self.signals], breaks=np.zeros(0))
            failure = further._integrated(_LONGER * t_end * _EVEN, 1e-4, np.maximum(run.scales, abs(x)), bound)[1]
        else:
            failure = run.failure
        sizes = abs(run.X).max(axis=0)
        if failure is None or failure.kind is not Kind.DIVERGED or not (sizes > bound).any():
            return None
        k = int(np.argmax(sizes > bound))
        time = np.interp(np.log(bound), np.log(np.maximum(sizes[k - 1 : k + 1], 1e-300)), run.t[k - 1 : k + 1])
        return Failure(Kind.DIVERGED, float(time))

    def _undefined_output(self, run: _Attempt, asked: Array) -> Failure | None:
        """The first time at which an output has no value although the state has, if that shows at an asked time."""
        is_lost = ~np.isfinite(run.Y).all(axis=0) & np.isfinite(run.X[0])
        if not is_lost[asked].any():
            return None
        k = int(np.argmax(is_lost))
        good, bad = (np.r_[run.t[j], run.X[:, j]] for j in (max(k - 1, 0), k))
        for _ in range(20):  # bisection along the straight line between the two
            middle = 0.5 * (good + bad)
            y = self.system.output(middle[1:, None], values_of(self.signals, middle[:1]))
            good, bad = (middle, bad) if np.isfinite(y).all() else (good, middle)
        return self._diagnosis(float(run.t[-1]), _MARGIN * run.scales, run.scales).of_outputs(bad[1:], float(bad[0]))


def _agree(Y: Array, other: Array) -> bool:
    """Whether the outputs are about the same, for as long as the other run went."""
    return bool((np.nan_to_num(abs(Y - other)).max(axis=1) <= 1e-3 * np.nan_to_num(abs(Y)).max(axis=1)).all())


def conservation_laws(system: System) -> Array:
    """The sums of states that the equations conserve, as reactions conserve atoms.

    They are rows ℓ (k, n) with ℓ · rhs(x, u) = 0 for all x and u. A state without a part in a law has an exact 0 in it.
    """
    if (parts := system.parts) is None or system.E is not None or system.order > _LARGEST_WITH_LAWS:
        return np.zeros((0, system.order))
    columns = np.column_stack([*map(dense, parts.spreads), parts.core.constant])
    columns = columns[:, columns.any(axis=0)]
    columns = columns / abs(columns).max(axis=0)
    laws = la.null_space(np.linalg.qr(columns.T).R, _ROUNDING).T
    if not len(laws):
        return laws
    laws = np.linalg.solve(laws[:, la.qr(laws, pivoting=True)[2][: len(laws)]], laws)
    laws[abs(laws) < _ABSENT] = 0
    # A weak coupling passes for rounding in the null space, but not beside the terms of its own sum.
    return laws[(abs(laws @ columns) <= _ROUNDING * (abs(laws) @ abs(columns))).all(axis=1)]


def _conserving(laws: Array, totals: Array, x: Array) -> Array:
    """The state with laws · x = totals whose entries differ least from those of x, each relative to its size."""
    weighted = laws * abs(x)
    sizes = np.maximum(abs(weighted).max(axis=1), 1e-300)
    return x + abs(x) * np.linalg.lstsq(weighted / sizes[:, None], (totals - laws @ x) / sizes, 1e-8)[0]
