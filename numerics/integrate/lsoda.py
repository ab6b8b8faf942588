"""LSODA, for dense and banded Jacobians without a mass matrix."""

from collections.abc import Callable
from functools import cache
from types import FunctionType, MethodType, SimpleNamespace
from typing import Any

import numpy as np

from numerics.arrays import Array
from numerics.integrate.ode import Field
from numerics.integrate.stepper import Accuracy, Reached


def lsoda(field: Field, x: Array, times: Array, accuracy: Accuracy) -> Reached:
    states, info = _quiet_odeint()(
        field.rhs,
        x,
        times,
        Dfun=field.jacobian,
        ml=field.width,
        mu=field.width,
        rtol=accuracy.rtol,
        atol=accuracy.atol,
        tcrit=times[-1:],
        hmax=accuracy.max_step,
        mxstep=2**30,
        full_output=True,
    )
    if "successful" in info["message"]:  # odeint returns no status code
        return Reached(states, times[-1], states[-1])
    k = int(np.argmax(~(info["tcur"] >= times[1:] * (1 - 1e-13))))
    return Reached(states[: k + 1], times[k], states[k])


@cache
def _quiet_odeint() -> Callable[..., Any]:
    from scipy.integrate import odeint

    return quiet(odeint)


def quiet(function: Any) -> Callable[..., Any]:
    """A private copy of a function or method that issues no warnings. A warnings filter would act on every thread."""
    if isinstance(function, MethodType):
        return MethodType(quiet(function.__func__), function.__self__)
    names = function.__globals__ | {"warnings": SimpleNamespace(warn=lambda *_, **__: None)}
    copy = FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy
