"""The quadratic term H(x ⊗ x), always acting symmetrised.

Both forms offer the same operations. Arguments have the states along their first axis, and
further axes broadcast: `H(X[:, :, None], Y[:, None, :])` is H(X ⊗ Y), and `H(X, Y)` pairs
column with column. The mode-2 matricisation is defined by wᵀH(x ⊗ v) = vᵀH⁽²⁾(x ⊗ w).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array, Sparse, is_zero, read_only, real_matrix, row_kron, scaled, shape_text, times
from numerics.errors import InputError
from numerics.low_rank_update import LowRankUpdate, product, stacked_rows
from numerics.systems.terms import MULTIPLY, Term

_BLOCK = 1_000_000  # numbers in one temporary row-wise Kronecker product


@dataclass(frozen=True, eq=False)
class FactoredHessian:
    """H(x ⊗ x) = G((Lx) ∘ (Rx)) with sparse G (n × q), L and R (q × n).

    Benner, Goyal and Gugercin (2018), §3.4. Nothing of size n² is ever formed.
    """

    G: Sparse
    L: Sparse
    R: Sparse

    def __post_init__(self) -> None:
        for name in "GLR":
            given = getattr(self, name)
            factor = given if isinstance(given, LowRankUpdate) else sp.csr_array(given)
            object.__setattr__(self, name, real_matrix(f"H's factor {name}", factor))
        if not (self.L.shape == self.R.shape == self.G.shape[::-1]):
            shapes = ", ".join(shape_text(factor) for factor in (self.G, self.L, self.R))
            raise InputError(f"H's factors G, L, R must be n × q, q × n and q × n, but are {shapes}.")

    @property
    def order(self) -> int:
        return int(self.G.shape[0])

    @property
    def spread(self) -> Sparse:
        """Its columns span the values of H."""
        return self.G

    def __call__(self, X: Array, Y: Array) -> Array:
        L, R = self.L, self.R
        return times(self.G, 0.5 * (times(L, X) * times(R, Y) + times(R, X) * times(L, Y)))

    def adjoint(self, X: Array, W: Array) -> Array:
        """H⁽²⁾(x ⊗ w) = ½ (Rᵀ(Lx ∘ Gᵀw) + Lᵀ(Rx ∘ Gᵀw))."""
        GW = 0.5 * times(self.G.T, W)
        return times(self.R.T, times(self.L, X) * GW) + times(self.L.T, times(self.R, X) * GW)

    def product(self, X: Array, Y: Array) -> tuple[Sparse, Array, Array]:
        """H(X ⊗ Y) as S (P ⊙ Q), with sparse S."""
        L, R = self.L, self.R
        return 0.5 * sp.hstack([self.G, self.G], format="csr"), np.vstack([L @ X, R @ X]), np.vstack([R @ Y, L @ Y])

    def adjoint_product(self, X: Array, W: Array) -> tuple[Sparse, Array, Array]:
        """H⁽²⁾(X ⊗ W) as S (P ⊙ Q), with sparse S."""
        L, R, GW = self.L, self.R, self.G.T @ W
        return 0.5 * stacked_rows(R, L).T, np.vstack([L @ X, R @ X]), np.vstack([GW, GW])

    def contract(self, X: Array, T: Array) -> Array:
        """H(X ⊗ X) Tᵀ for T of shape (c, a, a), symmetric in its last two axes. Returns (n, c)."""
        return self.G @ _row_kron_times(self.L @ X, self.R @ X, T)

    def contract_adjoint(self, X: Array, W: Array, T: Array) -> Array:
        """H⁽²⁾(X ⊗ W) Tᵀ for T of shape (c, a, b). Returns (n, c)."""
        GW = 0.5 * (self.G.T @ W)
        return self.R.T @ _row_kron_times(self.L @ X, GW, T) + self.L.T @ _row_kron_times(self.R @ X, GW, T)

    def project(self, V: Array, W: Array) -> Array:
        """WᵀH(V ⊗ V) as an array (columns of W, r, r)."""
        GW, LV, RV = self.G.T @ W, self.L @ V, self.R @ V
        r = V.shape[1]
        T = np.zeros((W.shape[1], r * r), dtype=np.result_type(V, W))
        for rows in _row_blocks(len(GW), r * r):
            T += GW[rows].T @ row_kron(LV[rows], RV[rows])
        return _symmetrised(T.reshape(-1, r, r))

    def jacobian(self, x: Array) -> Sparse:
        """The derivative of H(x ⊗ x): G(diag(Lx) R + diag(Rx) L)."""
        one = np.ones(self.order)
        return product(self.G, scaled(self.R, self.L @ x, one) + scaled(self.L, self.R @ x, one))

    def rescaled(self, rows: Array, columns: Array) -> "FactoredHessian":
        one = np.ones(self.G.shape[1])
        return FactoredHessian(scaled(self.G, rows, one), scaled(self.L, one, columns), scaled(self.R, one, columns))

    def restricted(self, kept: Array) -> "FactoredHessian":
        """To these states and their equations."""
        return FactoredHessian(self.G[kept], self.L[:, kept], self.R[:, kept])

    def term(self) -> Term:
        return Term(self.G, MULTIPLY, stacked_rows(self.L, self.R))

    def tosparse(self) -> Sparse:
        """The symmetrised n × n² matrix, in COO form."""
        n = self.order
        terms, i, j, values = row_pairs(sp.csr_array(self.L), sp.csr_array(self.R))
        columns, inverse = np.unique(np.r_[i * n + j, j * n + i], return_inverse=True)
        shape = (self.L.shape[0], len(columns))
        used = (self.G @ sp.csr_array((0.5 * np.r_[values, values], (np.r_[terms, terms], inverse)), shape)).tocoo()
        return sp.coo_array((used.data, (used.row, columns[used.col])), shape=(n, n * n))

    def toarray(self) -> Array:
        """The symmetrised n × n² matrix; for small systems."""
        if self.order > 500:
            raise InputError(f"A dense H of order {self.order} is too large. Use H.tosparse().")
        return self.tosparse().toarray()


@dataclass(frozen=True, eq=False)
class DenseHessian:
    """H(x ⊗ x)_i = Σ tensor[i, j, k] x_j x_k, for reduced and other small models."""

    tensor: Array

    def __post_init__(self) -> None:
        object.__setattr__(self, "tensor", read_only(_symmetrised(self.tensor)))

    @property
    def order(self) -> int:
        return len(self.tensor)

    @property
    def spread(self) -> Array:
        return self.toarray()

    def __call__(self, X: Array, Y: Array) -> Array:
        if X.ndim == Y.ndim == 1:  # finding an order for the products would take longer than they do
            return self.tensor @ Y @ X
        return np.einsum("ijk,j...,k...->i...", self.tensor, X, Y, optimize=True)

    def adjoint(self, X: Array, W: Array) -> Array:
        return np.einsum("ijk,j...,i...->k...", self.tensor, X, W, optimize=True)

    def contract(self, X: Array, T: Array) -> Array:
        return (X.T @ self.tensor @ X).reshape(self.order, -1) @ T.reshape(len(T), -1).T

    def contract_adjoint(self, X: Array, W: Array, T: Array) -> Array:
        return (X.T @ self.tensor.T @ W).reshape(self.order, -1) @ T.reshape(len(T), -1).T

    def project(self, V: Array, W: Array) -> Array:
        return _symmetrised(V.T @ times(W.T, self.tensor) @ V)

    def jacobian(self, x: Array) -> Array:
        return 2 * (self.tensor @ x)

    def rescaled(self, rows: Array, columns: Array) -> "DenseHessian":
        return DenseHessian(rows[:, None, None] * self.tensor * columns[:, None] * columns)

    def restricted(self, kept: Array) -> "DenseHessian":
        return DenseHessian(self.tensor[np.ix_(kept, kept, kept)])

    def tosparse(self) -> Sparse:
        return sp.coo_array(self.toarray())

    def toarray(self) -> Array:
        return self.tensor.reshape(self.order, -1)


Hessian = FactoredHessian | DenseHessian


def as_hessian(H: Any, n: int) -> Hessian | None:
    """From a Hessian, an n × n² matrix (dense or sparse) or an n × n × n array; None if it is zero."""
    if isinstance(H, Hessian):
        if H.order != n:
            raise InputError(f"H has order {H.order}, but A is {n} × {n}.")
        return H
    H = real_matrix("H", H)
    if H.ndim == 0 and n == 1:
        H = H.reshape(1, 1)
    if H.shape not in ((n, n * n), (n, n, n)):
        raise InputError(f"H must be {n} × {n * n} or {n} × {n} × {n} to fit A, but is {shape_text(H)}.")
    if is_zero(H):
        return None
    if not sp.issparse(H):
        return DenseHessian(H.reshape(n, n, n))
    coo = H.tocoo()
    i, j = np.divmod(coo.col.astype(np.int64), n)
    # x_i x_j and x_j x_i are one product, whichever rows use it.
    products, term = np.unique(np.minimum(i, j) * n + np.maximum(i, j), return_inverse=True)
    identity = sp.eye_array(n, format="csr")
    G = sp.csr_array((coo.data, (coo.row, term)), shape=(n, len(products)))
    return FactoredHessian(G, identity[products // n], identity[products % n])


def factored(H: Hessian) -> FactoredHessian:
    if isinstance(H, FactoredHessian):
        return H
    i, j = np.triu_indices(H.order)
    if (used := H.tensor[:, i, j].any(axis=0)).any():
        i, j = i[used], j[used]
    identity = np.eye(H.order)
    return FactoredHessian(H.tensor[:, i, j] * np.where(i == j, 1, 2), identity[i], identity[j])


def row_pairs(L: Sparse, R: Sparse) -> tuple[Array, Array, Array, Array]:
    """Every product of two entries in the same row: (row, column in L, column in R, product)."""
    left = L.tocoo()
    counts = np.diff(R.indptr)[left.row]
    k = np.repeat(np.arange(left.nnz), counts)
    position = R.indptr[left.row][k] + np.arange(len(k)) - np.repeat(np.cumsum(counts) - counts, counts)
    i, j = left.col[k].astype(np.int64), R.indices[position].astype(np.int64)
    return left.row[k], i, j, left.data[k] * R.data[position]


def _symmetrised(T: Array) -> Array:
    return 0.5 * (T + T.transpose(0, 2, 1))


def _row_blocks(rows: int, width: int) -> list[slice]:
    step = max(1, _BLOCK // max(width, 1))
    return [slice(start, start + step) for start in range(0, rows, step)]


def _row_kron_times(X: Array, Y: Array, T: Array) -> Array:
    """(X ⊙ Y) Tᵀ without the row-wise Kronecker product in full."""
    flat = T.reshape(len(T), -1).T
    result = np.empty((len(X), len(T)), dtype=np.result_type(X, Y, T))
    for rows in _row_blocks(len(X), len(flat)):
        result[rows] = row_kron(X[rows], Y[rows]) @ flat
    return result
