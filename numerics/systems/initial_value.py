"""A run that can be believed: it is repeated until its tolerances fit it, and each verdict on it is checked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from numerics.arrays import Array
from numerics.inputs.signal import Signal, as_signals, values_of
from numerics.solvers.failures import Failure, Kind
from numerics.solvers.fields import Field
from numerics.solvers.stepping import Limits, integrate
from numerics.systems.algebraic import algebraic_field
from numerics.systems.conservation import conservation_laws, conserving
from numerics.systems.diagnosis import Diagnosis
from numerics.systems.fields import make_field
from numerics.systems.interface import System
from numerics.systems.tolerances import SLACK, History, first_scale, fitting_scales, reach

_BOUND = 1e8  # a state that exceeds what pure integration could reach by this factor may have diverged
_LONGER = 12  # end times, within which growth at that pace overflows
_RUNS = 5
_EVEN = np.linspace(0, 1, 51)  # parts of the end time at which a run is looked at, besides the times that are asked for
_EARLY = 10.0 ** np.arange(-14, -1.9)
_MARGIN = 1e-6  # of a state's scale: its distance from a switch or from the edge of a domain, if it sticks there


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

    def solve(self, times: Array, rtol: float) -> Simulation:
        """With the states of `system`."""
        t, even = _with_checkpoints(times)
        amplitudes = np.array([signal.amplitude for signal in self.signals])
        farthest = reach(self.system, self.x0, amplitudes, float(t[-1]))
        scale = first_scale(self.system, self.x0, amplitudes, float(t[-1]), farthest)
        run, failure, scales = self._fitted(t, even, rtol, np.full(len(self.x0), scale), _BOUND * farthest)
        X, Y = run.X, run.Y
        if escape := self._escape(run, failure, scales, _BOUND * farthest):
            failure = escape
            X[:, t > escape.time] = np.nan
        Y[:, np.isnan(X[0])] = np.nan
        failure = self._undefined_output(run, np.isin(t, times), scales) or failure
        columns = np.searchsorted(t, times)
        return Simulation(times, Y[:, columns], failure, X[:, columns], scales)

    @cached_property
    def _field(self) -> Field:
        make = algebraic_field if self.system.pencil.mass_is_singular else make_field
        return make(self.system, [signal.at for signal in self.signals])

    @cached_property
    def _evaluations(self) -> float:
        """How many a run may take. Dense nonlinear models, as reduced ones are, may crawl; the others may just have a
        long way to go, on which a few states in machine code cost little."""
        interruptions = 500 * (len(self.breaks) + sum(signal.corners for signal in self.signals))
        if not (self.system.pencil.is_sparse or self.system.has_linear_dynamics):
            return 4e5 + interruptions
        return 4e6 * (np.clip(200 / len(self.x0), 1, 8) if self._field.compiled() else 1) + interruptions

    def _diagnosis(self, t_end: float, margins: Array, sizes: Array) -> Diagnosis:
        def inputs(t: float) -> Array:
            return np.array([signal.at(t) for signal in self.signals])

        names = [*(self.names[k] for k in self.groups.tolist()), *self.input_names]
        return Diagnosis(
            self.system, inputs, t_end, margins, sizes, names, np.r_[self.units, np.ones(len(self.signals))]
        )

    def _integrated(
        self, t: Array, rtol: float, scales: Array, bound: float, is_repeated: bool = False
    ) -> tuple[Array, Failure | None]:
        def explain(x: Array, time: float, is_stuck: bool, sizes: Array = scales) -> Failure | None:
            points.append((x, time, is_stuck))
            margins = max(_MARGIN, 10 * rtol) * (scales + abs(x))
            return self._diagnosis(float(t[-1]), margins, sizes).of_rates(x, time, is_stuck)

        points: list[tuple[Array, float, bool]] = []
        limits, breaks = Limits(rtol, 0.01 * rtol * scales, bound, self._evaluations, explain=explain), self.breaks
        if is_repeated and (laws := conservation_laws(self.system)).size:
            # Rounding in a conserved sum never decays, and drowns what is left when its terms have fallen by 1e12.
            limits = replace(limits, at_restart=partial(conserving, laws, laws @ self.x0))
            breaks = np.union1d(breaks, t[-1] * _EARLY)
        X, failure = integrate(self._field, self.x0, t, breaks, limits)
        if failure and failure.cause:  # only now are the sizes known by which a cure is stated
            failure = explain(*points[-1], np.nanmax(abs(X), axis=1))
        return X, failure

    def _fitted(
        self, t: Array, even: Array, rtol: float, scales: Array, bound: float
    ) -> tuple[History, Failure | None, Array]:
        """A run whose scales fit its states, its failure, and those scales."""
        U, groups, good = values_of(self.signals, t), np.unique(self.groups, return_inverse=True)[1], None
        for repeats in range(_RUNS):
            X, failure = self._integrated(t, rtol, scales, bound, repeats > 0)
            with np.errstate(all="ignore"):
                run = History(self.system, t, X, U, self.system.output(X, U), even, groups)
            if failure and failure.kind is Kind.STALLED and good and _agree(good[0], run):
                return good  # the tighter tolerance is lost in rounding
            known = run if failure is None else run.until(failure.time / 2)
            if len(known.t) < 2:
                break
            needed = fitting_scales(known, scales)
            if (SLACK * needed < scales).any():
                good, scales = None if failure else (run, None, scales), np.minimum(scales, needed)
            elif failure and failure.kind is Kind.STALLED and (known.sizes > SLACK * scales).any():
                scales = np.maximum(scales, np.minimum(known.sizes, needed))
            else:
                break
        return run, failure, scales

    def _escape(self, run: History, failure: Failure | None, scales: Array, bound: float) -> Failure | None:
        """The time at which the state passed the bound, if it grows without end: within the run, or if that goes on."""
        sizes = abs(run.X).max(axis=0)
        if not (sizes > bound).any() or (failure and failure.kind is not Kind.DIVERGED):
            return None
        k, t_end = int(np.argmax(sizes > bound)), float(run.t[-1])
        if failure is None:
            held = as_signals(run.U[:, -1].tolist(), len(self.signals), t_end)
            further = replace(self, x0=run.X[:, -1], signals=held, breaks=np.zeros(0))
            after = further._integrated(_LONGER * t_end * _EVEN, 1e-4, np.maximum(scales, run.sizes), bound)[1]
            if after is None or after.kind is not Kind.DIVERGED:
                return None
        time = np.interp(np.log(bound), np.log(np.maximum(sizes[k - 1 : k + 1], 1e-300)), run.t[k - 1 : k + 1])
        return Failure(Kind.DIVERGED, float(time))

    def _undefined_output(self, run: History, is_asked: Array, scales: Array) -> Failure | None:
        """The first time at which an output has no value although the state has, if that shows at an asked time."""
        is_lost = ~np.isfinite(run.Y).all(axis=0) & np.isfinite(run.X[0])
        if not (is_lost & is_asked).any():
            return None
        k = int(np.argmax(is_lost))
        good, bad = (np.r_[run.t[j], run.X[:, j]] for j in (max(k - 1, 0), k))
        for _ in range(20):  # bisection along the straight line between the two
            middle = 0.5 * (good + bad)
            y = self.system.output(middle[1:, None], values_of(self.signals, middle[:1]))
            good, bad = (middle, bad) if np.isfinite(y).all() else (good, middle)
        return self._diagnosis(float(run.t[-1]), _MARGIN * scales, scales).of_outputs(bad[1:], float(bad[0]))


def _with_checkpoints(times: Array) -> tuple[Array, Array]:
    """The times, with 0 and those at which a run is looked at, and where among them equidistant ones are."""
    even = times[-1] * _EVEN
    nearest = times[np.minimum(np.searchsorted(times, even * (1 - 1e-9)), len(times) - 1)]
    even = np.where(abs(nearest - even) <= 1e-9 * even, nearest, even)
    t = np.unique(np.r_[times, even, times[-1] * _EARLY])
    return t, np.searchsorted(t, even)


def _agree(run: History, other: History) -> bool:
    """Whether the outputs are about the same, for as long as the other run went."""
    difference = np.nan_to_num(abs(run.Y - other.Y)).max(axis=1)
    return bool((difference <= 1e-3 * np.nan_to_num(abs(run.Y)).max(axis=1)).all())
