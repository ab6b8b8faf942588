"""SUNDIALS: CVODE for dense and banded Jacobians, IDA for general sparse ones and a mass matrix.

SUNDIALS prints when it gives up, and only redirecting the whole process's output would hide that. So it is never
allowed to give up: `_Pace` interrupts it one attempt earlier, by an exception, about which it is silent.
"""

import warnings
from collections.abc import Callable
from contextvars import ContextVar, copy_context
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from numerics.arrays import Array
from numerics.integrate.bdf import bdf
from numerics.integrate.ode import Field
from numerics.integrate.stepper import Accuracy, Reached

_CVODE_ATTEMPTS, _IDA_ATTEMPTS = 7, 10  # at one step; these are fixed in SUNDIALS
_UNRESOLVED = 16 * np.finfo(float).eps  # of t: a step that t can barely express
_is_ours = ContextVar("is_ours", default=False)


@cache
def is_available() -> bool:
    """scikit-sundae has no wheel for some platforms."""
    try:
        wrapper: Any = import_module("sksundae._cy_ida")
    except ImportError:
        return False
    wrapper.warn = _warn_others
    return True


def _warn_others(message: str, category: type[Warning] = UserWarning, stacklevel: int = 1) -> None:
    """The wrapper warns whenever IDA is given an exact sparse Jacobian. Its other users still get all its warnings."""
    if not _is_ours.get():
        warnings.warn(message, category, stacklevel=stacklevel + 1)


class _Rejected(Exception):
    """The last attempt at a step is about to be made."""


class _Unresolved(Exception):
    """The steps have shrunk to nothing, at the point (t, x) in `args`."""


class _Pace:
    """Follows the times, counted from 0, at which the right-hand side is asked for.

    A later time means that the step before was accepted, and an earlier one that it was rejected.
    """

    def __init__(self, attempts: int) -> None:
        self.attempts, self.attempt = attempts, 1
        self.accepted = self.tried = 0.0

    def note(self, t: float, x: Array) -> None:
        if t in (self.accepted, 0.0):  # a fresh slope at the start of the step
            return
        if abs(t - self.tried) < _UNRESOLVED * t:
            raise _Unresolved(t, x.copy())
        if t > self.tried:
            self.accepted, self.attempt = self.tried, 1
        else:
            self.attempt += 1
        self.tried = t
        if self.attempt == self.attempts:
            raise _Rejected


def sundials(field: Field, x: Array, times: Array, accuracy: Accuracy) -> Reached:
    states = [x]
    while len(states) < len(times):
        origin = times[len(states) - 1]
        local = times[len(states) :] - origin  # so that the short steps after a jump are not lost to rounding
        try:
            solver = _started(field, states[-1], origin, accuracy)
            for t in local.tolist():
                result = solver.step(t, tstop=local[-1])
                if not result.success:
                    raise _Unresolved(result.t, result.y)
                states.append(result.y)
        except _Unresolved as stop:
            return Reached(np.array(states), origin + stop.args[0], stop.args[1])
        except _Rejected:  # SciPy's BDF never stops trying, so it either passes the spot or shows that nothing can
            across = bdf(field, states[-1], times[len(states) - 1 : len(states) + 1], accuracy)
            if len(across.states) == 1:
                return across._replace(states=np.array(states))
            states.append(across.states[-1])
    return Reached(np.array(states), times[-1], states[-1])


def _started(field: Field, x: Array, origin: float, accuracy: Accuracy) -> Any:
    if not np.isfinite(field.rhs(x, origin)).all():
        raise _Unresolved(0.0, x)
    options = {"rtol": accuracy.rtol, "atol": accuracy.atol, "max_step": accuracy.max_step, "max_num_steps": 2**30}
    start: Callable[..., Any] = _cvode if field.pattern is None else _ida
    context = copy_context()
    context.run(_is_ours.set, True)
    return context.run(start, field, x, origin, options)


def _cvode(field: Field, x: Array, origin: float, options: dict[str, Any]) -> Any:
    from sksundae.cvode import CVODE

    place: Any = slice(None)
    stored: Any = slice(None)
    if (width := field.width) is not None:
        diagonal, j = np.indices((2 * width + 1, len(x)))
        stored = (j + diagonal >= width) & (j + diagonal - width < len(x))
        place = (j + diagonal - width)[stored], j[stored]
        options = options | {"linsolver": "band", "lband": width, "uband": width}
    pace, f, origin = _Pace(_CVODE_ATTEMPTS), field.rhs, float(origin)

    def rhs(t: float, x: Array, out: Array) -> None:
        if t != pace.tried:
            pace.note(t, x)
        out[:] = f(x, origin + t)

    def jacobian(t: float, x: Array, _: Array, out: Array) -> None:
        out[place] = field.jacobian(x, origin + t)[stored]

    solver = CVODE(rhs, jacfn=jacobian, **options)
    solver.init_step(0.0, x)
    return solver


def _ida(field: Field, x: Array, origin: float, options: dict[str, Any]) -> Any:
    from sksundae.ida import IDA

    E, solve_mass, pace, origin = field.mass, field.solve_mass, _Pace(_IDA_ATTEMPTS), float(origin)
    assert E is not None
    assert solve_mass is not None

    def residual(t: float, x: Array, velocity: Array, out: Array) -> None:
        if t != pace.tried:
            pace.note(t, x)
        out[:] = E @ velocity - field.rhs(x, origin + t)

    def jacobian(t: float, x: Array, velocity: Array, _: Array, step_factor: float, out: Array) -> None:
        out[:] = step_factor * field.packed_mass - field.jacobian(x, origin + t)

    solver = IDA(residual, jacfn=jacobian, linsolver="sparse", sparsity=field.pattern, **options)
    solver.init_step(0.0, x, solve_mass(field.rhs(x, origin)))
    return solver
