"""Stiff time stepping that gives up promptly, and says when and why.

LSODA and SUNDIALS CVODE take dense and banded Jacobians; SUNDIALS IDA takes general sparse ones and a mass matrix.
"""

import os
import warnings
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from enum import Enum
from io import StringIO
from typing import Any

import numpy as np
import scipy  # loads its submodules on first use, which keeps `import numerics` quick

from numerics.arrays import Array
from numerics.inputs.signal import STEPS
from numerics.progress import report
from numerics.solvers.fields import Field, Function

_BANDED_CVODE = 5000  # CVODE's wrapper holds a banded Jacobian in an n × n array, here 200 MB
_CHECK, _WINDOW = 128, 100  # evaluations between looks at the state; looks between judgements of speed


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
        self.looks = self.strikes = 0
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
        self.looks += 1
        # One wild value may be a trial step that the integrator goes on to reject.
        self.strikes = 0 if abs(x).max() < self.limits.bound else self.strikes + 1
        if self.strikes < 2:
            self.time = t
        if self.strikes == 2:
            self.verdict = Kind.DIVERGED
        elif self.looks % _WINDOW == 0:
            left = self.limits.evaluations - self.looks * _CHECK
            # The start is not judged: an input that jumps at t = 0 makes the first steps tiny.
            if (
                left < 0.94 * self.limits.evaluations
                and (t - self.window_start) * left < (self.t_end - t) * _WINDOW * _CHECK
            ):
                self.verdict = Kind.STALLED
            self.window_start = t
            report("simulating", t / self.t_end)


_Stepper = Callable[[Array, Array], tuple[Array, float, Array]]  # (x0, times) → (states reached, last t, last x)


def integrate(field: Field, x0: Array, t: Array, breaks: Array, limits: Limits) -> tuple[Array, Failure | None]:
    """States (n, len(t)) at the increasing times t ≥ 0 from x(0) = x0, NaN after a failure, and that failure.

    x0 and the states are in the system's own order. The integrator restarts at each of `breaks`,
    and keeps clear of it on both sides, so that it sees one side of a jump only.
    """
    method = _lsoda if _suits_lsoda(field, len(x0)) else _sundials
    X, failure = _integrate(method, field, x0, t, breaks, limits)
    if failure and failure.kind is Kind.STALLED and method is _lsoda and field.width is None:
        # LSODA starts with a non-stiff formula and now and then clings to it, which is not the model's fault.
        return _integrate(_sundials, field, x0, t, breaks, limits)
    return X, failure


def _suits_lsoda(field: Field, n: int) -> bool:
    """LSODA has the cheaper calls and an Adams mode; CVODE needs fewer steps and far fewer Jacobians."""
    if field.pattern is not None:
        return False
    return n > _BANDED_CVODE if field.width is not None else field.is_cheap


def _integrate(
    method: Callable[..., _Stepper], field: Field, x0: Array, t: Array, breaks: Array, limits: Limits
) -> tuple[Array, Failure | None]:
    n, t_end = len(x0), float(t[-1])
    watch = _Watch(field, limits, t_end)
    stepper = method(field, n, watch.rhs, limits, t_end / STEPS)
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
            states, t_last, x_last = stepper(x, times)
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


def _lsoda(field: Field, n: int, rhs: Callable[[Array, float], Array], limits: Limits, max_step: float) -> _Stepper:
    def stepper(x: Array, times: Array) -> tuple[Array, float, Array]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", scipy.integrate.ODEintWarning)
            states, info = scipy.integrate.odeint(
                rhs,
                x,
                times,
                Dfun=field.jacobian,
                ml=field.width,
                mu=field.width,
                rtol=limits.rtol,
                atol=limits.atol,
                tcrit=times[-1:],
                hmax=max_step,
                mxstep=2**30,
                full_output=True,
            )
        if "successful" in info["message"]:
            return states, times[-1], states[-1]
        k = int(np.argmax(~(info["tcur"] >= times[1:] * (1 - 1e-13))))
        return states[: k + 1], info["tcur"][k], states[k + 1]

    return stepper


def _sundials(field: Field, n: int, rhs: Function, limits: Limits, max_step: float) -> _Stepper:
    # Its warnings go to the terminal from C, and only this variable turns them off.
    os.environ.setdefault("SUNLOGGER_WARNING_FILENAME", os.devnull)
    raised: list[BaseException] = []  # an exception must not unwind through SUNDIALS, so it waits here

    def guarded(f: Function, fallback: Array | float) -> Function:
        def call(x: Array, t: float) -> Any:
            try:
                return fallback if raised else f(x, t)
            except BaseException as error:
                raised.append(error)
                return fallback

        return call

    def stepper(x: Array, times: Array) -> tuple[Array, float, Array]:
        safe = replace(field, rhs=guarded(rhs, np.nan), jacobian=guarded(field.jacobian, field.jacobian(x, times[0])))
        options = {"rtol": limits.rtol, "atol": limits.atol, "max_step": max_step, "max_num_steps": 2**30}
        # It warns that an exact Jacobian overrides its own, and prints failures that we report ourselves.
        with warnings.catch_warnings(action="ignore"), redirect_stdout(StringIO()):
            result = (_cvode if field.pattern is None else _ida)(safe, x, times, options)
        if raised:
            raise raised[0]
        reached = len(times) if result.success else int(np.searchsorted(times, result.t[-1], "left")) or 1
        return result.y[:reached], float(result.t[-1]), result.y[-1]

    return stepper


def _cvode(field: Field, x: Array, times: Array, options: dict[str, Any]) -> Any:
    from sksundae.cvode import CVODE

    place: Any = slice(None)
    stored: Any = slice(None)
    if (width := field.width) is not None:
        diagonal, j = np.indices((2 * width + 1, len(x)))
        stored = (j + diagonal >= width) & (j + diagonal - width < len(x))
        place = (j + diagonal - width)[stored], j[stored]
        options = options | {"linsolver": "band", "lband": width, "uband": width}

    def rhs(t: float, x: Array, out: Array) -> None:
        out[:] = field.rhs(x, t)

    def jacobian(t: float, x: Array, _: Array, out: Array) -> None:
        out[place] = field.jacobian(x, t)[stored]

    return CVODE(rhs, jacfn=jacobian, **options).solve(times, x)


def _ida(field: Field, x: Array, times: Array, options: dict[str, Any]) -> Any:
    from sksundae.ida import IDA

    def residual(t: float, x: Array, velocity: Array, out: Array) -> None:
        out[:] = field.mass @ velocity - field.rhs(x, t)

    def jacobian(t: float, x: Array, velocity: Array, _: Array, step_factor: float, out: Array) -> None:
        out[:] = step_factor * field.packed_mass - field.jacobian(x, t)

    assert field.solve_mass is not None
    slope = np.zeros(len(x)) + field.rhs(x, times[0])
    solver = IDA(residual, jacfn=jacobian, linsolver="sparse", sparsity=field.pattern, **options)
    return solver.solve(times, x, field.solve_mass(slope))
