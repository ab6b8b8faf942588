"""Type names and small helpers for matrices that may be dense or sparse."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from numerics.errors import InputError
from numerics.low_rank_update import LowRankUpdate

Array = NDArray[Any]
Sparse: TypeAlias = sp.csr_array
Matrix: TypeAlias = Array | Sparse  # two-dimensional; a sparse one may also be a `LowRankUpdate`
EPS = float(np.finfo(float).eps)


def dense(matrix: Any) -> Array:
    return matrix.toarray() if sp.issparse(matrix) else np.asarray(matrix)


def entries(matrix: Matrix) -> Array:
    """The stored numbers."""
    if isinstance(matrix, LowRankUpdate):
        return np.concatenate([matrix.S.data, matrix.U.ravel(), matrix.V.ravel()])
    return np.asarray(matrix.data) if sp.issparse(matrix) else matrix


def is_zero(matrix: Matrix) -> bool:
    return not np.any(entries(matrix))


def norm1(matrix: Matrix) -> float:
    return float(abs(matrix).sum(axis=0).max())


def scaled(matrix: Matrix, rows: Array, columns: Array) -> Matrix:
    """diag(rows) · matrix · diag(columns)."""
    if isinstance(matrix, LowRankUpdate):
        return LowRankUpdate(scaled(matrix.S, rows, columns), rows[:, None] * matrix.U, matrix.V * columns)
    if not sp.issparse(matrix):
        return rows[:, None] * matrix * columns
    csr = sp.csr_array(matrix)
    data = np.repeat(rows, np.diff(csr.indptr)) * csr.data * columns[csr.indices]
    return sp.csr_array((data, csr.indices.copy(), csr.indptr.copy()), shape=csr.shape)


def rounded(x: float, digits: int = 2) -> float:
    return float(f"{x:.{digits}g}")


def read_only(matrix: Matrix) -> Matrix:
    entries(matrix).setflags(write=False)
    return matrix


def real_matrix(name: str, value: Any) -> Matrix:
    """A private, finite, read-only float copy of what the user gave as matrix `name`."""
    if isinstance(value, LowRankUpdate):
        return LowRankUpdate(*(real_matrix(name, factor) for factor in (value.S, value.U, value.V)))
    if sp.issparse(value) and value.ndim == 2:
        matrix = sp.csr_array(value, copy=True)
        matrix.sum_duplicates()
    else:
        try:
            matrix = np.array(dense(value), order="C")
        except ValueError:
            raise InputError(f"{name} is not a matrix: its rows differ in length.") from None
    if matrix.dtype.kind == "c":
        if np.any(entries(matrix).imag):
            raise InputError(f"{name} has complex entries. Give a real system.")
        matrix = matrix.real
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold numbers, not {type(value).__name__} of {matrix.dtype}.")
    matrix = matrix.astype(float)
    if not np.isfinite(entries(matrix)).all():
        raise InputError(f"{name} holds {_first_non_finite(matrix)}. Every entry must be finite.")
    return read_only(matrix)


def _first_non_finite(matrix: Matrix) -> str:
    if sp.issparse(matrix):
        coo = sp.coo_array(matrix)
        k = int(np.flatnonzero(~np.isfinite(coo.data))[0])
        value, index = coo.data[k], (coo.row[k], coo.col[k])
    else:
        index = tuple(np.argwhere(~np.isfinite(np.atleast_1d(matrix)))[0])
        value = np.atleast_1d(matrix)[index]
    return f"{'NaN' if np.isnan(value) else 'an infinite value'} at [{', '.join(map(str, index))}]"


def shape_text(matrix: Matrix) -> str:
    return " × ".join(map(str, matrix.shape)) or "a scalar"


def row_kron(X: Array, Y: Array) -> Array:
    """X ⊙ Y: row i is X[i] ⊗ Y[i]. Shapes (q, a), (q, b) → (q, ab)."""
    return (X[:, :, None] * Y[:, None, :]).reshape(len(X), -1)


def times(matrix: Matrix, X: Array) -> Array:
    """matrix @ X along the first axis of an array with any further axes."""
    return (matrix @ X.reshape(len(X), -1)).reshape(matrix.shape[0], *X.shape[1:])
