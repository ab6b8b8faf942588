"""Right-hand sides and exact Jacobians, arranged so that one call costs few array operations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array, Matrix, dense
from numerics.solvers.pencil import Band, Pencil
from numerics.systems.hessian import DenseHessian, factored, row_pairs
from numerics.systems.nonlinear import NonlinearSystem, System
from numerics.systems.qb import QBSystem

Function = Callable[[Array, float], Array]
Inputs = Sequence[Callable[[float], float]]

_ALWAYS_DENSE, _MAY_BE_DENSE = 60, 400
_WIDEST_BAND = 40
_HALVED = 24  # above this order the tensor no longer fits the fastest cache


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
    pattern: Matrix | None = None
    mass: Matrix | None = None
    packed_mass: Any = None
    solve_mass: Callable[[Array], Array] | None = None
    is_cheap: bool = True  # a call costs little more than its overhead


def make_field(system: System, inputs: Inputs) -> Field:
    if isinstance(system, NonlinearSystem):
        return _sparse(system, inputs) if sp.issparse(system.A) else _dense_pointwise(system, inputs)
    held_dense = isinstance(system.H, DenseHessian) or (system.H is None and not system.pencil.is_sparse)
    if held_dense or system.order <= _ALWAYS_DENSE:
        return _dense_qb(system.explicit(), inputs)
    return _sparse(system, inputs)


def _dense_qb(system: QBSystem, inputs: Inputs) -> Field:
    """With z = [x, u, 1], the whole right-hand side is (T z) z for one tensor T of shape (n, ·, ·)."""
    n, m = system.order, system.inputs
    z = np.ones(n + m + 1)
    channels = list(enumerate(inputs, n))
    # The last axis runs over the factors that occur: x if there is an H, u if there is an N, and 1.
    first = 0 if system.H is not None else n if system.N else n + m
    T = np.zeros((n, n + m, n + m + 1 - first))
    T[:, :n, -1], T[:, n:, -1] = dense(system.A), system.B
    for k, Nk in enumerate(system.N):
        T[:, :n, n + k - first] = dense(Nk)
    if system.H is not None:
        T[:, :n, :n] = system.H.toarray().reshape(n, n, n)
    doubled = T[:, :n].copy()
    doubled[:, :, : max(n - first, 0)] *= 2
    state, xu, factors = z[:n], z[:-1], z[first:]
    square = np.empty((n, n + m))
    flat, product, derivative = square.ravel(), T.reshape(n * (n + m), -1).dot, doubled.reshape(n * n, -1).dot
    finish = square.dot

    def rhs(x: Array, t: float) -> Array:
        state[:] = x
        for k, u in channels:
            z[k] = u(t)
        product(factors, flat)
        return finish(xu)

    def linear(x: Array, t: float) -> Array:
        state[:] = x
        for k, u in channels:
            z[k] = u(t)
        return finish(xu)

    def jacobian(x: Array, t: float) -> Array:
        state[:] = x
        for k, u in channels:
            z[k] = u(t)
        return derivative(factors).reshape(n, n)

    square[:] = T[:, :, -1]
    if system.H is not None and n > _HALVED:
        return Field(_halved(T, z, channels), jacobian, is_cheap=False)
    return Field(linear if system.has_linear_dynamics else rhs, jacobian)


def _halved(T: Array, z: Array, channels: list[tuple[int, Callable[[float], float]]]) -> Function:
    """The same right-hand side from the products zᵢzⱼ with i ≤ j: a few more calls, but half the numbers to read."""
    n, (i, j) = len(T), np.triu_indices(T.shape[1], m=len(z))
    mirrored = np.where((i < j) & (j < T.shape[1]), T[:, np.minimum(j, T.shape[1] - 1), i], 0)
    product, state, take = np.ascontiguousarray(T[:, i, j] + mirrored).dot, z[:n], z.take

    def rhs(x: Array, t: float) -> Array:
        state[:] = x
        for k, u in channels:
            z[k] = u(t)
        return product(take(i) * take(j))

    return rhs


def _dense_pointwise(system: NonlinearSystem, inputs: Inputs) -> Field:
    A, G, P, f = system.A, system.G, system.P, system.f
    n, m = system.order, system.inputs
    packed, z = np.hstack([A, system.B, G]), np.empty(n + m + len(P))
    channels = list(enumerate(inputs, n))

    def rhs(x: Array, t: float) -> Array:
        z[:n], z[n + m :] = x, f(P.dot(x))
        for k, u in channels:
            z[k] = u(t)
        return packed.dot(z)

    return Field(rhs, lambda x, t: A + (G * f.derivative(P @ x)) @ P)


def _sparse(system: System, inputs: Inputs) -> Field:
    """The right-hand side is one sparse product with z = [x, u, u_k·x, nonlinear terms].

    The Jacobian's entries are linear in w = [1, u, slopes], so they are one sparse product too.
    """
    n, m = system.order, system.inputs
    N, E = (system.N, system.E) if isinstance(system, QBSystem) else ((), None)
    has_mass = E is not None
    E = sp.csr_array(E) if has_mass else sp.eye_array(n, format="csr")
    G, probe, slope_rows, terms, slopes = _nonlinearity(system)
    parts = [sp.coo_array(matrix) for matrix in (system.A, *N)]
    term, row, column, value = row_pairs(
        sp.csr_array(G.T[np.arange(slope_rows.shape[0]) % max(G.shape[1], 1)]), slope_rows
    )
    i = np.concatenate([*(part.row for part in parts), row])
    j = np.concatenate([*(part.col for part in parts), column])
    factor = np.concatenate([*(np.full(part.nnz, k) for k, part in enumerate(parts)), 1 + m + term])
    weight = np.concatenate([*(part.data for part in parts), value])

    pattern = sp.csr_array((np.ones(len(i)), (i, j)), shape=(n, n)) + abs(E)
    band = Band.of(pattern)
    order, position = band.order, band.position
    layout, shape, index = _layout(band, pattern, has_mass)
    assemble = sp.csr_array(
        (weight, (index(position[i], position[j]), factor)), (int(np.prod(shape)), 1 + m + slope_rows.shape[0])
    )
    if "pattern" in layout:
        mass = E[order][:, order].tocoo()
        layout["mass"] = mass.tocsr()
        layout["packed_mass"] = np.bincount(index(mass.row, mass.col), mass.data, shape[0])
        layout["solve_mass"] = Pencil(layout["mass"], layout["mass"] if has_mass else None).solve_mass

    states = [sp.csr_array(matrix)[:, order] for matrix in (system.A, *N)]
    whole = sp.hstack([states[0], sp.csr_array(system.B), *states[1:], G], format="csr")[order]
    probe = None if probe is None else probe[:, order]
    z, w = np.zeros(whole.shape[1]), np.ones(assemble.shape[1])
    scaled, nonlinear = z[n + m : n + m + len(N) * n].reshape(len(N), n), z[n + m + len(N) * n :]

    def rhs(x: Array, t: float) -> Array:
        z[:n] = x
        for k, u in enumerate(inputs):
            z[n + k] = value = u(t)
            if N:
                np.multiply(x, value, scaled[k])
        if probe is not None:
            nonlinear[:] = terms(probe @ x)
        return whole @ z

    def jacobian(x: Array, t: float) -> Array:
        w[1 : 1 + m] = [u(t) for u in inputs]
        if probe is not None:
            w[1 + m :] = slopes(probe @ x)
        return (assemble @ w).reshape(shape)

    return Field(rhs, jacobian, order, **layout)


_Map = Callable[[Array], Array]


def _nonlinearity(system: System) -> tuple[Matrix, Matrix | None, Matrix, _Map, _Map]:
    """(G, P, S, g, h): the term is G g(Px), and its Jacobian [G, G, …] diag(h(Px)) S."""
    if isinstance(system, NonlinearSystem):
        P = sp.csr_array(system.P)
        return sp.csr_array(system.G), P, P, system.f, system.f.derivative
    if system.H is None:
        return sp.csr_array((system.order, 0)), None, sp.csr_array((0, system.order)), np.asarray, np.asarray
    H = factored(system.H)
    q = H.G.shape[1]
    return (
        H.G,
        sp.vstack([H.L, H.R], format="csr"),
        sp.vstack([H.R, H.L], format="csr"),
        lambda s: s[:q] * s[q:],
        np.asarray,
    )


def _layout(
    band: Band, pattern: Matrix, has_mass: bool
) -> tuple[dict, tuple[int, ...], Callable[[Array, Array], Array]]:
    """How the Jacobian is stored: the fields of `Field`, the array's shape, and (i, j) → flat index."""
    n, width = len(band.order), band.width
    if not has_mass and width <= min(_WIDEST_BAND, n // 4):
        return {"width": width}, (2 * width + 1, n), lambda i, j: (width + i - j) * n + j
    if not has_mass and n <= _MAY_BE_DENSE:
        return {}, (n, n), lambda i, j: i * n + j
    csc = sp.csc_array(pattern[band.order][:, band.order])
    csc.sort_indices()
    csc.indices, csc.indptr = csc.indices.astype(np.int32), csc.indptr.astype(np.int32)  # as SUNDIALS is built
    keys = np.repeat(np.arange(n, dtype=np.int64), np.diff(csc.indptr)) * n + csc.indices
    return {"pattern": csc}, (csc.nnz,), lambda i, j: np.searchsorted(keys, j.astype(np.int64) * n + i)
