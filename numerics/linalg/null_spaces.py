"""Null spaces of sparse matrices, whatever the units of their rows and columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, structural_rank
from scipy.sparse.linalg import splu

from numerics.arrays import Array, Matrix, Sparse, scaled

_RANK = 1e-12  # a singular value below this is zero, once rows and columns have the size 1
_CANCELLED = 1e-10  # a sum this small beside its terms is zero
_DENSE, _MOST = 600, 64  # a block larger than the first is searched by inverse iteration, for at most the second


class TooDeficient(Exception):
    """A large block has too many null vectors for a sparse basis."""


@dataclass(frozen=True, eq=False)
class NullSpace:
    """A basis (n, k) of a null space, whose rows `pivots` are those of the identity."""

    basis: Sparse
    pivots: Array

    @property
    def others(self) -> Array:
        return np.setdiff1d(np.arange(self.basis.shape[0]), self.pivots)

    @property
    def completed(self) -> Sparse:
        """An invertible matrix: unit vectors, and then the basis."""
        units = sp.eye_array(self.basis.shape[0], format="csr")[:, self.others]
        return sp.hstack([units, self.basis], format="csr")


def product(*factors: Matrix) -> Sparse:
    """The sparse product, with exact zeros where its terms cancel."""
    value = size = sp.eye_array(factors[0].shape[0], format="csr")
    for factor in map(sp.csr_array, factors):
        value, size = value @ factor, size @ abs(factor)
    value = sp.csr_array(value * (abs(value) > _CANCELLED * size))
    value.eliminate_zeros()
    return value


def evened(matrix: Matrix) -> tuple[Sparse, Array, Array]:
    """diag(rows) · matrix · diag(columns) with rows and columns of about one length, and those factors."""
    matrix = sp.csr_array(matrix)
    rows, columns = np.ones(matrix.shape[0]), np.ones(matrix.shape[1])
    sizes = abs(matrix)
    for _ in range(30):  # Sinkhorn's iteration
        rows = 1 / np.where((sums := sizes @ columns) > 0, sums, 1)
        columns = 1 / np.where((sums := sizes.T @ rows) > 0, sums, 1)
    return sp.csr_array(scaled(matrix, rows, columns)), rows, columns


def regular_lu(matrix: Sparse) -> Any:
    """SuperLU's factors of an evened matrix; None if that is not square, or singular to working accuracy."""
    n = matrix.shape[0]
    if matrix.shape[1] != n or structural_rank(matrix) < n:
        return None
    try:
        lu = splu(sp.csc_array(matrix), diag_pivot_thresh=0.1)
    except RuntimeError:
        return None
    x = np.cos(np.arange(1.0, n + 1) ** 2)
    for side in "TN":  # inverse iteration: the growth tends to 1 / the least singular value
        x = lu.solve(x / np.linalg.norm(x), side)
    return lu if np.linalg.norm(x) * _RANK < 1 else None


def null_space(matrix: Matrix) -> NullSpace:
    """The vectors x with matrix · x = 0. Zero columns give unit vectors, and each other one stays within its block."""
    matrix = sp.csr_array(matrix, copy=True)
    matrix.eliminate_zeros()
    n = matrix.shape[1]
    is_used = np.bincount(matrix.indices, minlength=n) > 0
    used, pivots = np.flatnonzero(is_used), [np.flatnonzero(~is_used)]
    parts = [sp.eye_array(n, format="csc")[:, pivots[0]]]
    rest, _, scale = evened(matrix[np.flatnonzero(np.diff(matrix.indptr))][:, used])
    if len(used) and regular_lu(rest) is None:
        _, label = connected_components(sp.block_array([[None, rest], [rest.T, None]]), directed=False)
        of_row, of_column = np.split(label, [rest.shape[0]])
        for block in np.flatnonzero(np.bincount(of_column) > 1):
            j = np.flatnonzero(of_column == block)
            if (Z := _null_vectors(rest[np.flatnonzero(of_row == block)][:, j])).size:
                own = la.qr(Z.T, mode="r", pivoting=True)[1][: Z.shape[1]]
                Z = np.linalg.solve(Z[own].T, Z.T).T
                Z[abs(Z) < _RANK], Z[own] = 0, np.eye(len(own))
                i, k = Z.nonzero()
                parts.append(sp.csc_array((Z[i, k] * scale[j][i] / scale[j][own][k], (used[j][i], k)), (n, len(own))))
                pivots.append(used[j][own])
    return NullSpace(sp.hstack(parts, format="csr"), np.concatenate(pivots))


def _null_vectors(block: Sparse) -> Array:
    """Orthonormal ones. For a large block, [[δI, M], [Mᵀ, −δI]]⁻¹ magnifies them by 1/δ, and the others far less."""
    rows, n = block.shape
    if max(rows, n) <= _DENSE:
        return la.null_space(block.toarray(), _RANK)
    shifts = 100 * _RANK * sp.eye_array(rows), -100 * _RANK * sp.eye_array(n)
    lu = splu(sp.block_array([[shifts[0], block], [block.T, shifts[1]]], format="csc"))
    X = np.random.default_rng(0).standard_normal((n, min(n, _MOST + 1)))
    for _ in range(3):
        X = np.linalg.qr(lu.solve(np.vstack([np.zeros((rows, X.shape[1])), X]))[rows:]).Q
    _, s, Vt = np.linalg.svd(np.linalg.qr(block @ X).R)
    Z = X @ Vt[int((s > _RANK).sum()) :].T
    if Z.shape[1] > _MOST:
        raise TooDeficient
    return Z
