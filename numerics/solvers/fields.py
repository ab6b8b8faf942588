"""A differential equation as the integrators take it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from numerics.arrays import Array, Sparse
from numerics.solvers.exponential import Linear
from numerics.solvers.native.equations import Drive, Equations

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
    integrator: Any = None  # the only one that will do, as for a singular E
    compiled: Callable[[], tuple[Equations, Drive] | None] = lambda: None  # the same, for machine code
    linear: Callable[[], Linear] | None = None  # the same in the system's own order, if it is linear and not too large
