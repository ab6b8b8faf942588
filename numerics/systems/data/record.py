"""One recorded run, and its inputs between the samples."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from numerics.arrays import Array
from numerics.expressions.signal import Measured
from numerics.linalg.sampled import interpolate, jumps, noise_level
from numerics.systems.interface import System
from numerics.systems.simulation.simulate import Simulation, simulate

_FINER, _MOST_KNOTS, _RTOL = 16, 8000, 1e-8  # a replayed input is straight between this many more points
_CALM = 7  # samples between two corners, from which the noise can be told
_ROUGH = 1e-3  # noise on an input, as a part of its spread, beyond which straight lines join its samples


@dataclass(frozen=True, eq=False)
class Record:
    """One run: times t (k,), and inputs u (m, k), states x (n, k) and outputs y (p, k) at those times.

    With `hold`, an input keeps its value until the next time. It is one flag for all inputs, or one for each.
    """

    t: Array
    u: Array
    x: Array
    y: Array
    hold: bool | tuple[bool, ...] = False

    def part(self, first: int, last: int) -> "Record":
        """From one sample to another, both included."""
        some = slice(first, last + 1)
        return replace(self, t=self.t[some], u=self.u[:, some], x=self.x[:, some], y=self.y[:, some])

    @property
    def held(self) -> Array:
        """`hold` for each input."""
        return np.broadcast_to(self.hold, len(self.u))

    @cached_property
    def jumps(self) -> Array:
        """Whether input k jumps in interval i, (m, k − 1). It is taken to do so at the interval's end."""
        found = [np.diff(u) != 0 if held else jumps(self.t, u) for u, held in zip(self.u, self.held, strict=True)]
        return np.array(found, dtype=bool).reshape(len(self.u), len(self.t) - 1)

    @property
    def corners(self) -> Array:
        """The samples at which an input jumps, and so the state has a corner."""
        return np.flatnonzero(self.jumps.any(axis=0)) + 1

    def noise(self, values: Array) -> Array:
        """The deviation of white noise on each row of values at these times. Jumps and corners are not noise, so it
        is measured between them, and is 0 if they leave no room.
        """
        stretches = sorted(np.split(np.arange(len(self.t)), self.corners), key=len)[-20:]
        if not (calm := [rows for rows in stretches if len(rows) >= _CALM]):
            return np.zeros(len(values))
        return np.average([noise_level(self.t[rows], values[:, rows]) for rows in calm], 0, list(map(len, calm)))

    def input_at(self, times: Array) -> Array:
        """The inputs (m, times) between the samples: smooth curves, but straight lines if noisy, and held at jumps."""
        t, result = self.t, np.empty((len(self.u), len(times)))
        interval = np.clip(np.searchsorted(t, times, side="right") - 1, 0, len(t) - 2)
        for k, (u, jumping) in enumerate(zip(self.u[:, None], self.jumps, strict=True)):
            points = 2 if noise_level(t, u)[0] > _ROUGH * u.std() else 8
            edges = np.flatnonzero(jumping)
            smooth = interpolate(t, u, np.clip(times, t[0], t[-1]), points, np.r_[edges, edges + 1])[0]
            result[k] = np.where(jumping[interval] & (times < t[-1]), u[0, interval], smooth)
        return result

    def replay(self, system: System, states: bool = False) -> Simulation:
        """The system's response to these inputs at these times. It has its own initial state at the first of them."""
        t, steps = self.t, np.diff(self.t)
        parts = max(1, min(_FINER, _MOST_KNOTS // len(t)))
        before_jumps = t[self.corners] - 1e-4 * steps[self.corners - 1]
        knots = np.union1d(t[:-1] + steps * np.arange(parts)[:, None] / parts, np.r_[before_jumps, t[-1]])
        inputs = [Measured(knots - t[0], u) for u in self.input_at(knots)]
        return replace(simulate(system, inputs, t - t[0], states=states, rtol=_RTOL), t=t)
