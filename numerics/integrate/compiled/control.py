"""What the adaptive steppers have in common: the times to reach, the tolerances, and how far they have come."""

from enum import IntEnum

import numpy as np

from numerics.arrays import Array
from numerics.integrate.compiled.ode import CompiledODE
from numerics.integrate.compiler.language import Floats, Struct, padded, struct, zeros

SHORTEST = 1e-300  # step
_SHRUNK = 1e-160


class Status(IntEnum):
    PAUSED, FINISHED, UNRESOLVED = range(3)


@struct
class StepControl(Struct):
    """`t` and `times` count from the first time, so that the short steps after a jump are not lost to rounding."""

    times: Floats
    count: int
    states: Floats  # one padded row per time
    reached: int  # how many rows are known
    rtol: float
    atol: Floats
    weights: Floats  # 1 / tolerance, for each state
    max_step: float
    evaluations: int
    t: float
    h: float

    @classmethod
    def of(cls, x: Array, times: Array, rtol: float, atol: Array | float, max_step: float) -> "StepControl":
        """About to go from x at times[0] through the other times."""
        n = len(x)
        states, absolute = zeros(len(times) * padded(n)), zeros(n) + 1
        states[:n], absolute[:n] = x, atol
        span = {"times": times - times[0], "count": len(times), "states": states, "reached": 1}
        return cls(**span, rtol=rtol, atol=absolute, weights=zeros(n), max_step=max_step)

    def results(self, order: int) -> Array:
        """The states (times, order) so far."""
        return np.reshape(self.states, (self.count, -1))[: self.reached, :order]


def start(control: StepControl, ode: CompiledODE, x: Floats, velocity: Floats, spare: Floats) -> None:
    """Finds the `velocity` x' at the first time, and a step that moves x by no more than the tolerance."""
    ode.rhs(0.0, x, spare)
    ode.factor(0.0)
    ode.solve(spare, velocity)
    ode.weigh(x, control.rtol, control.atol, control.weights)
    longest = 1 / (ode.norm(velocity, control.weights) + SHORTEST)
    if longest == 0:  # the squares overflow, as for a diode that is switched on at 12 V
        ode.add(-1.0, spare, spare, spare)
        ode.add(_SHRUNK, velocity, spare, spare)
        longest = _SHRUNK / ode.norm(spare, control.weights)
    control.h = min(longest, 1e-4 * control.times[control.count - 1], control.max_step)
