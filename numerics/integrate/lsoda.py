"""SciPy's LSODA, for dense and banded Jacobians without a mass matrix."""

from collections.abc import Callable
from functools import cache
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from numerics.arrays import Array
from numerics.integrate.ode import ODE, Accuracy, Reached

_CHECK = 128  # evaluations between two questions whether to go on


class _Stopped(Exception):
    """The only way to end LSODA's work: it goes on with NaN, and with steps that are too short to move t."""


def lsoda(ode: ODE, x: Array, times: Array, accuracy: Accuracy) -> Reached:
    """If it is stopped, all its states are lost."""
    f, countdown, before = ode.rhs, _CHECK, -1.0

    def rhs(x: Array, t: float) -> Array:
        nonlocal countdown, before
        countdown -= 1
        if countdown == 0:
            if abs(t - before) < 1e-14 * t or not accuracy.may_go_on(_CHECK, x, t):
                raise _Stopped
            countdown, before = _CHECK, t
        return f(x, t)

    settings = {"rtol": accuracy.rtol, "atol": accuracy.atol, "hmax": accuracy.max_step, "mxstep": 2**30}
    try:
        states, info = _quiet_odeint()(
            rhs, x, times, Dfun=ode.jacobian, ml=ode.width, mu=ode.width, tcrit=times[-1:], full_output=True, **settings
        )
    except _Stopped:
        return Reached(x[None], times[0], x)
    is_reached = np.isfinite(states[1:]).all(axis=1) & (info["tcur"] >= times[1:] * (1 - 1e-13))
    if "successful" in info["message"] and is_reached.all():  # odeint returns no status code
        return Reached(states, times[-1], states[-1])
    k = int(np.argmin(is_reached))
    return Reached(states[: k + 1], times[k], states[k])


@cache
def _quiet_odeint() -> Callable[..., Any]:
    """A copy of `odeint` that issues no warnings. A warnings filter would act on every thread."""
    from scipy.integrate import odeint

    names = odeint.__globals__ | {"warnings": SimpleNamespace(warn=lambda *_, **__: None)}
    copy = FunctionType(odeint.__code__, names, None, odeint.__defaults__, odeint.__closure__)
    copy.__kwdefaults__ = odeint.__kwdefaults__
    return copy
