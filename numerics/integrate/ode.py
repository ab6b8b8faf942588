"""A differential equation as the integrators take it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array, Matrix, Sparse
from numerics.integrate.compiled.equations import Drive, Equations
from numerics.integrate.exponential import Linear

Function = Callable[[Array, float], Array]
Inputs = Sequence[Callable[[float], float]]


@dataclass(frozen=True, eq=False)
class Field:
    """E x' = rhs(x, t), with the states taken in `order` (None: as they are).

    `jacobian` returns a dense matrix, band storage if `width` is set, or the stored entries of
    `pattern` (CSC) if that is set. Only the last form has a mass matrix: `mass` is E, and
    `packed_mass` its entries in the same pattern.
    """

    rhs: Function
    jacobian: Function
    order: Array | None = None
    width: int | None = None
    pattern: Sparse | None = None
    mass: Sparse | None = None
    packed_mass: Any = None
    solve_mass: Callable[[Array], Array] | None = None
    is_cheap: bool = True  # a call costs little more than its overhead
    ringing: float = 0.0  # the typical frequency of the fast poles, if they are lightly damped
    integrator: Any = None  # the only one that will do, as for a singular E
    compiled: Callable[[], tuple[Equations, Drive] | None] = lambda: None  # the same, for machine code
    linear: Callable[[], Linear] | None = None  # the same in the system's own order, if it is linear and not too large

    def ordered(self, x: Array) -> Array:
        """States (n, …) in the field's order, from the system's."""
        return np.array(x if self.order is None else x[self.order], dtype=float)

    def unordered(self, x: Array) -> Array:
        return x if self.order is None else x[np.argsort(self.order)]

    def jacobian_matrix(self, x: Array, t: float) -> Matrix:
        return self.matrix(self.jacobian(x, t), len(x))

    def matrix(self, entries: Array, n: int) -> Matrix:
        """Dense or CSC, from entries that are stored like the Jacobian's. Those that are not finite become 0."""
        J, shape = np.where(np.isfinite(entries), entries, 0.0), (n, n)
        if self.pattern is not None:
            return sp.csc_array((J, self.pattern.indices, self.pattern.indptr), shape)
        if self.width is not None:
            return sp.dia_array((J, np.arange(self.width, -self.width - 1, -1)), shape).tocsc()
        return J
