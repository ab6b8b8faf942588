"""A differential equation as the steppers take it, and the one signature that all steppers have.

No stepper prints, warns, or changes anything that threads share.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import solve_triangular

from numerics.arrays import Array, Matrix, Sparse
from numerics.integrate.compiled.equations import CompiledEquations, CompiledInputs
from numerics.integrate.exponential import Linear
from numerics.linalg.pencil import Pencil, PoleError
from numerics.low_rank_update import updated

Function = Callable[[Array, float], Array]
Inputs = Sequence[Callable[[float], float]]
AfterStep = Callable[[float, Callable[[Array], Array]], None]  # the step's end, and times in it ↦ states (times, n)


@dataclass(frozen=True, eq=False)
class AlgebraicPart:
    """What a stepper must know if E is singular.

    Between the two matrices of `frame`, E has its null spaces as zero rows and columns: rounding in E/h would otherwise
    drown the algebraic equations of a short step. If the state `is_field`, as a velocity is, an entry that passes
    through zero is judged against the typical one.
    """

    frame: tuple[Sparse, Sparse]
    judged: Callable[[Array], Array]  # the part of a state whose error counts
    consistent: Function  # the nearest state that suits the input at that time
    is_field: bool


@dataclass(frozen=True, eq=False)
class ODE:
    """E x' = rhs(x, t), with the states taken in `order` (None: as they are).

    `jacobian` returns a dense matrix, LAPACK's band storage if `width` is set, or the stored entries of `pattern` (CSC)
    if that is set. Only the last form may have a `mass` matrix E, and `solve_mass` gives the x' of a right-hand side.
    A pattern with more rows than states is that of [[J, U], [V, D]], and the Jacobian is J + U (I − D)⁻¹ V.
    """

    rhs: Function
    jacobian: Function
    order: Array | None = None
    width: int | None = None
    pattern: Sparse | None = None
    mass: Sparse | None = None
    solve_mass: Callable[[Array], Array] = np.asarray
    algebraic: AlgebraicPart | None = None
    ringing: float = 0.0  # the typical frequency of the fast poles, if they are lightly damped
    compiled: Callable[[], tuple[CompiledEquations, CompiledInputs] | None] = lambda: None
    linear: Callable[[], Linear] | None = None  # in the system's own order, if it is linear and not too large

    def ordered(self, x: Array) -> Array:
        """States (n, …) in this order, from the system's."""
        return np.array(x if self.order is None else x[self.order], dtype=float)

    def unordered(self, x: Array) -> Array:
        return x if self.order is None else x[np.argsort(self.order)]

    def jacobian_matrix(self, x: Array, t: float) -> Matrix:
        return self.matrix(self.jacobian(x, t), len(x))

    def matrix(self, entries: Array, n: int) -> Matrix:
        """Dense or sparse, from entries that are stored like the Jacobian's. Those that are not finite become 0."""
        J, shape = np.where(np.isfinite(entries), entries, 0.0), (n, n)
        if self.pattern is not None:
            J = sp.csc_array((J, self.pattern.indices, self.pattern.indptr), self.pattern.shape)
            if J.shape == shape:
                return J
            U, (V, D) = J[:n, n:].toarray(), np.hsplit(J[n:].toarray(), [n])
            return updated(J[:n, :n], U, solve_triangular(-D, V, lower=True, unit_diagonal=True))
        if self.width is not None:
            return sp.dia_array((J, np.arange(self.width, -self.width - 1, -1)), shape).tocsc()
        return J

    def mass_matrix(self, n: int) -> Sparse:
        return sp.csc_array(sp.eye_array(n) if self.mass is None else self.mass)


@dataclass(frozen=True)
class Accuracy:
    """A stepper now and then asks `may_go_on(evaluations since it last asked, x, t)`.

    Only `sparse_bdf` calls `after_step`.
    """

    rtol: float
    atol: Array | float
    max_step: float
    may_go_on: Callable[[int, Array, float], bool] = lambda *_: True
    after_step: AfterStep | None = None


class Reached(NamedTuple):
    """The states (times, n) at those times that were reached, and the point at which the stepper stopped."""

    states: Array
    t: float
    x: Array


Stepper = Callable[[ODE, Array, Array, Accuracy], Reached]  # (ode, x at times[0], times, accuracy)


def shifted_solver(pencil: Pencil, s: complex) -> Callable[[Array], Array]:
    """b ↦ (sE − J)⁻¹ b. A singular matrix gives NaN, so that the step is tried again, shorter."""
    try:
        return pencil.factor(s).solve
    except PoleError:
        return lambda b: b * np.nan
