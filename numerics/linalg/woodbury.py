"""Solves with a sparse matrix plus one of low rank, and the few full rows and columns that can be treated as such."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from numerics.arrays import Array, Matrix
from numerics.linalg.constraints import Solve
from numerics.low_rank_update import LowRankUpdate, factors

_LEAST_FULL, _MOST_LINES = 50, 24  # entries of a full row or column; full rows and columns together
_BACKWARD_ERROR = 1e-11
_UNPREFERRED = 1e-8  # the size of the border's rows, so that they are pivots only where nothing else is left


def full_lines(i: Array, j: Array, n: int) -> tuple[Array, Array]:
    """The rows and the columns that spoil an otherwise sparse pattern of distinct entries (i, j), if they are few."""
    least = max(_LEAST_FULL, 4 * np.sqrt(n))
    rows, columns = (np.flatnonzero(np.bincount(index, minlength=n) > least) for index in (i, j))
    return (rows, columns) if len(rows) + len(columns) <= _MOST_LINES else (rows[:0], columns[:0])


def separated(matrix: Matrix) -> LowRankUpdate | None:
    """The square matrix with its full rows and columns, but for the diagonal, in the update. None if that is empty."""
    S, U, V = factors(matrix)
    coo, n = sp.coo_array(S), S.shape[0]
    (i, j), (rows, columns) = coo.coords, full_lines(coo.row, coo.col, n)
    if not len(rows) + len(columns):
        return matrix if isinstance(matrix, LowRankUpdate) else None
    in_row = np.isin(i, rows) & (i != j)
    in_column = np.isin(j, columns) & (i != j) & ~in_row
    across, down, rest = (
        sp.csr_array((coo.data[at], (i[at], j[at])), S.shape) for at in (in_row, in_column, ~in_row & ~in_column)
    )
    identity = sp.eye_array(n, format="csr")
    U = np.hstack([U, identity[:, rows].toarray(), down[:, columns].toarray()])
    return LowRankUpdate(rest, U, np.vstack([V, across[rows].toarray(), identity[columns].toarray()]))


def updated_solver(matrix: LowRankUpdate, solve: Solve | None) -> Solve | None:
    """For S + U V, from the solver for S by the Sherman–Morrison–Woodbury formula. None if the sum is singular.

    The formula fails where S is singular or nearly so, as with insulated ends. Then S is bordered by U and V.
    """
    if solve is not None and (corrected := _corrected(matrix, solve)) is not None:
        x = np.cos(np.arange(1.0, matrix.shape[0] + 1) ** 2).astype(matrix.S.dtype)
        found = corrected(x[:, None], False)[:, 0]
        if abs(matrix @ found - x).max() <= _BACKWARD_ERROR * (abs(matrix) @ abs(found)).max():
            return corrected
    return _bordered(matrix)


def _corrected(matrix: LowRankUpdate, solve: Solve) -> Solve | None:
    U, V = matrix.U.astype(matrix.S.dtype), matrix.V.astype(matrix.S.dtype)
    Z = solve(U, False)
    try:
        inverse = np.linalg.inv(np.eye(len(V)) + V @ Z)
    except np.linalg.LinAlgError:
        return None

    def corrected(F: Array, transposed: bool) -> Array:
        if transposed:
            return solve(F - V.T @ (inverse.T @ (Z.T @ F)), True)
        X = solve(F, False)
        return X - Z @ (inverse @ (V @ X))

    return corrected


def _bordered(matrix: LowRankUpdate) -> Solve | None:
    """By an LU factorisation of [[S, U], [V, −I]]."""
    n, k = matrix.U.shape
    weights = _UNPREFERRED * (abs(matrix.S).max() or 1.0) / np.maximum(abs(matrix.V).max(axis=1), 1e-100)
    blocks = [[matrix.S, sp.csr_array(matrix.U)], [sp.csr_array(weights[:, None] * matrix.V), sp.diags_array(-weights)]]
    try:
        lu = splu(sp.block_array(blocks, format="csc"), diag_pivot_thresh=0.1)
    except RuntimeError:
        return None
    return lambda F, transposed: lu.solve(np.vstack([F, np.zeros((k, F.shape[1]))]), "T" if transposed else "N")[:n]
