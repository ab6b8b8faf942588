"""The outputs of a run, taken step by step so that its states need not be kept."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from numerics.arrays import Array
from numerics.expressions.signal import Signal, values_of
from numerics.integrate.ode import ODE
from numerics.systems.interface import System

_GAP = 3e-13  # of the end time: steps keep clear of a jump, whose own time belongs to the stretch before it
_BLOCK = 16  # states that are formed at once


@dataclass(eq=False)
class OutputRecorder:
    """`Y` (outputs, times) holds the outputs at the first `count` of the increasing `times`, and NaN at the others."""

    system: System
    ode: ODE
    signals: Sequence[Signal]
    times: Array
    count: int = field(init=False, default=0)

    def __post_init__(self) -> None:
        self.U, self.Y = values_of(self.signals, self.times), np.full((self.system.outputs, len(self.times)), np.nan)

    def after_step(self, t: float, states: Callable[[Array], Array]) -> None:
        end = int(np.searchsorted(self.times, t + _GAP * self.times[-1], "right"))
        while self.count < end:
            block = slice(self.count, min(self.count + _BLOCK, end))
            self.Y[:, block] = self.system.output(self.ode.unordered(states(self.times[block]).T), self.U[:, block])
            self.count = block.stop

    def completed(self, t: Array, Y: Array) -> Array | None:
        """The outputs, in agreement with those of the run at its own times t, which are NaN after a failure.

        None if some are missing before that: another stepper has taken over, or an output has no value.
        """
        is_finite = np.isfinite(Y).all(axis=0)
        reached = self.times <= t[is_finite].max(initial=0)
        if not np.isfinite(self.Y[:, reached]).all() or (np.diff(is_finite.astype(int)) > 0).any():
            return None
        result = np.where(reached, self.Y, np.nan)
        _, own, theirs = np.intersect1d(self.times, t, return_indices=True)
        result[:, own] = Y[:, theirs]
        return result
