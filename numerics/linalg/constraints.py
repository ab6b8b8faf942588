"""The algebraic equations of E x' = A x + f with a singular E, and solves that keep to them.

In coordinates that are found here, x = (v, z, p), and

    M v' = A₁₁ v + A₁₂ z + G p + f₁,     0 = A₂₁ v + A₂₂ z + f₂,     0 = J v + f₃

with M, A₂₂ and [[M, G], [J, 0]] invertible. The index is 1 without multipliers p, and 2 with them. Every solution is

    x = w + M₀ f + M₁ f',     w' = E⁻(A w + f),

where w moves in the *manifold*, the subspace that belongs to the finite poles (Stykel, LAA 415, 2006). All three
operators are applied by sparse solves.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array, Matrix, Sparse
from numerics.linalg.null_spaces import NullSpace, TooDeficient, evened, null_space, product, regular_lu

Solve = Callable[[Array, bool], Array]  # (F, transposed) ↦ the solution
_ROUNDING = 1e-10
_HIGHEST = 8  # index that is told


class SolutionParts(NamedTuple):
    """E⁻f, M₀f and M₁f."""

    rate: Array
    direct: Array
    derivative: Array


def _solver(matrix: Sparse) -> Solve | None:
    """For real blocks (n, k); None if the matrix is singular."""
    if not matrix.shape[0]:
        return lambda F, transposed: F
    matrix, rows, columns = evened(matrix)
    if (lu := regular_lu(matrix)) is None:
        return None
    r, c = rows[:, None], columns[:, None]
    return lambda F, transposed: r * lu.solve(c * F, "T") if transposed else c * lu.solve(r * F)


@dataclass(frozen=True, eq=False)
class _Side:
    """The states' side of the pencil, or for the transpose that of the equations. x = T (v, z, p)."""

    null: NullSpace
    T: Sparse
    A11: Sparse
    A12: Sparse
    A21: Sparse
    J: Sparse

    @classmethod
    def of(cls, null: NullSpace, T: Sparse, A: Sparse, v: int, z: int) -> "_Side":
        return cls(null, T, A[:v, :v], A[:v, v : v + z], A[v : v + z, :v], A[v + z :, :v])

    @cached_property
    def nearest(self) -> Solve | None:
        return _solver(sp.block_array([[sp.eye_array(self.J.shape[1]), self.J.T], [self.J, None]], format="csr"))


@dataclass(frozen=True, eq=False)
class Constraints:
    """`sizes` are those of v, z and p. Every method has its counterpart for the transposed pencil."""

    sizes: tuple[int, int, int]
    _sides: tuple[_Side, _Side]
    _algebraic: Solve  # with A₂₂
    _saddle: Solve  # with [[M, −G], [−J, 0]]

    @property
    def index(self) -> int:
        return 2 if self.sizes[2] else 1

    @property
    def freedoms(self) -> int:
        """The number of finite poles."""
        return self.sizes[0] - self.sizes[2]

    @property
    def coordinates(self) -> tuple[Sparse, Sparse]:
        """S and T: x = T (v, z, p), and Sᵀf = (f₁, f₂, f₃)."""
        return self._sides[1].T, self._sides[0].T

    def respond(self, F: Array, transposed: bool = False) -> SolutionParts:
        """For real F with any further axes."""
        side, (nv, nz, _) = self._sides[transposed], self.sizes
        f1, f2, f3 = np.split(self._sides[not transposed].T.T @ F.reshape(len(F), -1), [nv, nv + nz])

        def saddle(top: Array, bottom: Array) -> list[Array]:
            whole = np.vstack([top, bottom])
            return np.split(self._saddle(whole, transposed) if whole.any() else whole, [nv])

        def completed(v: Array, f1: Array | float, f2: Array | float) -> tuple[Array, Array]:
            """The state that goes with v, and v'."""
            z = -self._algebraic(side.A21 @ v + f2, transposed)
            rate, p = saddle(side.A11 @ v + side.A12 @ z + f1, 0 * f3)
            return (side.T @ np.vstack([v, z, p])).reshape(F.shape), rate

        v, q = saddle(0 * f1, f3)
        direct, rate = completed(v, f1, f2)
        return SolutionParts(completed(rate, 0.0, 0.0)[0], direct, (side.T[:, nv + nz :] @ q).reshape(F.shape))

    def differential(self, X: Array, transposed: bool = False) -> Array:
        """X without z and p, on which E X does not depend."""
        null = self._sides[transposed].null
        return X - null.basis @ X[null.pivots]

    def nearest(self, X: Array) -> Array:
        """For gradients X = EᵀW (n, k): without the part that every state on the manifold is orthogonal to."""
        side = self._sides[0]
        if not self.sizes[2] or side.nearest is None:
            return X
        T, v = side.T[:, : self.sizes[0]], self.sizes[0]
        return T @ side.nearest(np.vstack([T.T @ X, np.zeros((self.sizes[2], X.shape[1]))]), False)[:v]

    def basis(self) -> Array:
        """Dense orthonormal columns that span the manifold's differential part; for small pencils."""
        side, (v, _, k) = self._sides[0], self.sizes
        return side.T[:, :v] @ (np.linalg.qr(side.J.toarray().T, "complete").Q[:, k:] if k else np.eye(v))

    def touched(self, X: Matrix, transposed: bool = False) -> tuple[bool, bool]:
        """Whether the rows of X read z, and p; transposed, whether they have a part in f₂, and in f₃."""
        T, (nv, nz, _) = self._sides[transposed].T, self.sizes
        columns = product(X, T[:, nv:]).indices
        return bool((columns < nz).any()), bool((columns >= nz).any())


class _Separated(NamedTuple):
    """Each pair is for the states and for the equations. `A` is in the new coordinates."""

    nulls: tuple[NullSpace, NullSpace]
    coordinates: tuple[Sparse, Sparse]
    pivots: tuple[Array, Array]  # the old indices that p and f₃ stand at
    A: Sparse
    saddle: Sparse
    sizes: tuple[int, int, int]


def _separated(A: Matrix, E: Matrix) -> _Separated | None:
    try:
        right, left = null_space(E), null_space(E.T)
        inner = product(left.basis.T, A, right.basis)
        inner_right, inner_left = null_space(inner), null_space(inner.T)
    except TooDeficient:
        return None
    v, z, k = len(right.others), len(inner_right.others), len(inner_right.pivots)
    if (len(left.others), len(inner_left.others)) != (v, z):
        return None
    T, S = (
        first.completed @ sp.block_diag([sp.eye_array(v), second.completed], format="csr")
        for first, second in ((right, inner_right), (left, inner_left))
    )
    A, M = product(S.T, A, T), sp.csr_array(E)[left.others][:, right.others]
    saddle = sp.block_array([[M, -A[:v, v + z :]], [-A[v + z :, :v], None]], format="csr")
    pivots = right.pivots[inner_right.pivots], left.pivots[inner_left.pivots]
    return _Separated((right, left), (T, S), pivots, A, saddle, (v, z, k))


def constraints_of(A: Matrix, E: Matrix) -> Constraints | None:
    """None if the index exceeds 2, or if the pencil is singular."""
    if (found := _separated(A, E)) is None:
        return None
    v, z, _ = found.sizes
    algebraic, saddle = _solver(found.A[v : v + z, v : v + z]), _solver(found.saddle)
    if algebraic is None or saddle is None:
        return None
    right, left = (
        _Side.of(*each, v, z) for each in zip(found.nulls, found.coordinates, (found.A, found.A.T.tocsr()), strict=True)
    )
    return Constraints(found.sizes, (right, left), algebraic, saddle)


def gauge(A: Matrix, E: Matrix, F: Array, C: Array) -> Sparse | None:
    """Entries for A that hold at 0 the multipliers which repeated constraints leave open, as in a closed cavity.

    None unless there are such, the right-hand sides F agree with the repetition, and the outputs C are blind to it.
    """
    if (found := _separated(A, E)) is None or not found.sizes[2]:
        return None
    (v, z, _), places = found.sizes, []
    for saddle, T, pivots, ports in zip(
        (found.saddle, found.saddle.T), found.coordinates, found.pivots, (C, F.T), strict=True
    ):
        try:
            null = null_space(saddle)
        except TooDeficient:
            return None
        vectors = T[:, v + z :] @ null.basis[v:]
        rounding = _ROUNDING * abs(ports).max(axis=1, keepdims=True) * abs(vectors).sum(axis=0)
        if (null.pivots < v).any() or null.basis[:v].nnz or (abs(ports @ vectors) > rounding).any():
            return None
        places.append(pivots[null.pivots - v])
    (j, i), sizes = places, abs(sp.csr_array(A))
    if not 0 < len(i) == len(j):
        return None
    entries = sizes.max(axis=1).toarray()[i] * sizes.max(axis=0).toarray()[j] / (abs(found.A[:v, :v]).max() or 1.0)
    return sp.csr_array((np.where(entries > 0, entries, 1.0), (i, j)), A.shape)


def index_text(A: Matrix, E: Matrix) -> str:
    """Why there are no `Constraints`. The index is how often algebraic equations must be differentiated until none
    is left (Luenberger's shuffle algorithm, Automatica 14, 1978).
    """
    A, E, index = sp.csr_array(A), sp.csr_array(E), 0
    try:
        while index <= _HIGHEST and len((null := null_space(E.T)).pivots):
            algebraic = product(null.basis.T, A)
            if len(null_space(algebraic.T).pivots):
                return "Some algebraic equations repeat others, so they do not determine the state."
            E = sp.vstack([E[null.others], algebraic], format="csr")
            A, index = sp.vstack([A[null.others], 0 * algebraic], format="csr"), index + 1
    except TooDeficient:
        if not index:
            return "E is singular in too many ways that its zero rows and columns do not show."
        return f"The algebraic equations have the index {index + 1} or more, in a form that is not recognised."
    if index <= 2:
        return "E is nearly singular, and its algebraic equations cannot be told from the others."
    told = f"{index} or more" if index > _HIGHEST else index
    return f"The algebraic equations have the index {told}; 1 and 2 can be solved."
