"""A sparse matrix plus one of low rank, as an integral over a field makes it, which is never multiplied out."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from numerics.errors import InputError

_SHORT = 200  # entries in a row of V, up to which its product with U is as quick as the factors
_MOST_ENTRIES = 50_000_000  # that are ever multiplied out


@dataclass(frozen=True, eq=False)
class LowRankUpdate:
    """S + U V, with sparse S (a × b) and dense U (a × k) and V (k × b), for a small k.

    It has the operations of a sparse array that keep this form. `toarray` and NumPy's functions multiply it out.
    """

    S: sp.csr_array
    U: NDArray[Any]
    V: NDArray[Any]

    ndim = 2
    __array_ufunc__ = None  # so that an array on the left leaves the operation to this class

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.U), self.V.shape[1]

    @property
    def T(self) -> "LowRankUpdate":
        return LowRankUpdate(self.S.T, self.V.T, self.U.T)

    def toarray(self) -> NDArray[Any]:
        if (count := self.shape[0] * self.shape[1]) > _MOST_ENTRIES:
            raise InputError(
                f"An integral or a sum couples all states, and written out that takes {count:,} matrix entries. "
                "Take fewer points, or reduce the model first."
            )
        return self.S + self.U @ self.V

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray[Any]:
        return np.asarray(self.toarray(), dtype)

    def diagonal(self) -> NDArray[Any]:
        return self.S.diagonal() + np.einsum("ik,ki->i", self.U, self.V)

    def sum(self, axis: int) -> NDArray[Any]:
        return (self if axis else self.T) @ np.ones(self.shape[axis])

    def __abs__(self) -> "LowRankUpdate":
        """|S| + |U| |V|, which bounds each entry's size."""
        return LowRankUpdate(abs(self.S), abs(self.U), abs(self.V))

    def __getitem__(self, index: Any) -> Any:
        """Some rows, or `[:, some columns]`."""
        rows, columns = index if isinstance(index, tuple) else (index, slice(None))
        return updated(self.S[rows][:, columns], self.U[rows], self.V[:, columns])

    def __add__(self, other: Any) -> Any:
        if isinstance(other, LowRankUpdate):
            return updated(self.S + other.S, np.hstack([self.U, other.U]), np.vstack([self.V, other.V]))
        if sp.issparse(other):
            return LowRankUpdate(self.S + other, self.U, self.V)
        return self if np.isscalar(other) and other == 0 else self.toarray() + other

    def __mul__(self, other: Any) -> Any:
        return LowRankUpdate(other * self.S, other * self.U, self.V) if np.ndim(other) == 0 else self.toarray() * other

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, number: float) -> Any:
        return self * (1 / number)

    def __neg__(self) -> Any:
        return self * -1.0

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __matmul__(self, X: Any) -> Any:
        if isinstance(X, np.ndarray):
            return self.S @ X + self.U @ (self.V @ X)
        return updated(product(self.S, X), self.U, self.V @ X)

    def __rmatmul__(self, X: NDArray[Any]) -> NDArray[Any]:
        return X @ self.S + (X @ self.U) @ self.V


def updated(matrix: Any, U: NDArray[Any], V: NDArray[Any]) -> Any:
    """matrix + U V. That is a plain matrix if `matrix` is dense, or if each row of V has few entries."""
    if isinstance(matrix, np.ndarray):
        return matrix + U @ V
    if isinstance(matrix, LowRankUpdate):
        matrix, U, V = matrix.S, np.hstack([matrix.U, U]), np.vstack([matrix.V, V])
    is_long = (np.count_nonzero(V, axis=1) > _SHORT) & U.any(axis=0)
    if not is_long.all():
        matrix = matrix + sp.csr_array(U[:, ~is_long]) @ sp.csr_array(V[~is_long])
    if not is_long.any():
        return matrix
    same: dict[bytes, list[int]] = {}
    for k in np.flatnonzero(is_long).tolist():
        same.setdefault(V[k].tobytes(), []).append(k)
    columns = np.column_stack([U[:, each].sum(axis=1) for each in same.values()])
    return LowRankUpdate(sp.csr_array(matrix), columns, V[[each[0] for each in same.values()]])


def factors(matrix: Any) -> tuple[Any, NDArray[Any], NDArray[Any]]:
    """S, U and V of any matrix. A plain one is its own S."""
    if isinstance(matrix, LowRankUpdate):
        return matrix.S, matrix.U, matrix.V
    return matrix, np.zeros((matrix.shape[0], 0)), np.zeros((0, matrix.shape[1]))


def without_update(matrix: Any) -> Any:
    return factors(matrix)[0]


def product(left: Any, right: Any) -> Any:
    """left @ right, where a sparse array on the left would multiply an update out."""
    if sp.issparse(left) and isinstance(right, LowRankUpdate):
        return updated(left @ right.S, left @ right.U, right.V)
    return left @ right


def stacked_rows(upper: Any, lower: Any) -> Any:
    """Of two sparse matrices, which may have updates."""
    (S, U, V), (T, X, Y) = factors(upper), factors(lower)
    return updated(sp.vstack([S, T], format="csr"), sp.block_diag([U, X]).toarray(), np.vstack([V, Y]))
