"""The times at which probe runs are compared and differentiated."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from numerics.arrays import Array
from numerics.integrate.compiled.radau import BUTCHER, NODES

_GRADING, _GRADED = 1.6, 14


@dataclass(frozen=True, eq=False)
class Mesh:
    """Steps between `edges`, with the three nodes of the Radau IIA rule in each."""

    edges: Array

    @classmethod
    def of(cls, t_end: float, steps: int) -> "Mesh":
        """Equal steps, except that the first two are split geometrically: an input may start with a jump."""
        even = np.linspace(0, t_end, steps + 1)
        return cls(np.r_[0, even[2] * _GRADING ** np.arange(-_GRADED, 0.0), even[2:]])

    @property
    def most_evaluations(self) -> int:
        """Evaluations of a reduced model's right-hand side after which it counts as stalled."""
        return 200 * len(self.lengths)

    @cached_property
    def lengths(self) -> Array:
        return np.diff(self.edges)

    @cached_property
    def times(self) -> Array:
        """All nodes in order; `times[2::3]` are the ends of the steps."""
        return (self.edges[:-1, None] + self.lengths[:, None] * NODES).ravel()

    @cached_property
    def weights(self) -> Array:
        """The quadrature weights of the mean over time, for values at `times`."""
        return np.outer(self.lengths, BUTCHER[-1]).ravel() / self.edges[-1]
