"""Stiff integrators behind one signature. None prints, warns, or changes anything that threads share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from numerics.arrays import Array
from numerics.integrate.ode import Field


@dataclass(frozen=True)
class Accuracy:
    """An integrator that does not call `Field.rhs` must now and then ask `may_go_on`."""

    rtol: float
    atol: Array | float
    max_step: float
    may_go_on: Callable[[int, Array, float], bool] = lambda *_: True  # (evaluations since last asked, x, t)


class Reached(NamedTuple):
    """The states (times, n) at those times that were reached, and the point at which the integrator stopped."""

    states: Array
    t: float
    x: Array


Integrator = Callable[[Field, Array, Array, Accuracy], Reached]  # (field, x at times[0], times, accuracy)
