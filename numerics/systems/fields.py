"""Right-hand sides and exact Jacobians, arranged so that one call costs few array operations."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array, Matrix, dense
from numerics.solvers.fields import Field, Function, Inputs
from numerics.solvers.pencil import Band, Pencil
from numerics.systems.hessian import DenseHessian, factored, row_pairs
from numerics.systems.interface import Parts, System
from numerics.systems.packed import Packed
from numerics.systems.terms import Term

_ALWAYS_DENSE, _MAY_BE_DENSE = 60, 400
_WIDEST_BAND = 40
_HALVED = 24  # above this order the tensor no longer fits the fastest cache


def make_field(system: System, inputs: Inputs) -> Field:
    if (parts := system.parts) is None:
        return _general(system, inputs)
    core = parts.core
    held_dense = isinstance(core.H, DenseHessian) or (core.H is None and not core.pencil.is_sparse)
    if (held_dense or system.order <= _ALWAYS_DENSE) and not system.equilibrated.pencil.mass_is_singular:
        explicit = system.explicit().parts
        assert explicit is not None
        return _dense(Packed.of(explicit), inputs)
    return _sparse(parts, inputs)


def _general(system: System, inputs: Inputs) -> Field:
    """From the interface alone, with a dense Jacobian."""
    solve = system.pencil.solve_mass

    def at(t: float) -> Array:
        return np.array([u(t) for u in inputs])

    return Field(lambda x, t: solve(system.rhs(x, at(t))), lambda x, t: solve(dense(system.jacobian(x, at(t)))))


def _dense(packed: Packed, inputs: Inputs) -> Field:
    T, first = packed.T, packed.first
    n, d, _ = T.shape
    z, square, channels = np.ones(d), T[:, :, -1].copy(), list(enumerate(inputs, n))
    state, factors, flat, product, finish = z[:n], z[first:], square.ravel(), T.reshape(n * d, -1).dot, square.dot

    def quadratic(x: Array, t: float) -> Array:
        state[:] = x
        for k, u in channels:
            z[k] = u(t)
        product(factors, flat)
        return finish(z)

    def linear(x: Array, t: float) -> Array:
        state[:] = x
        for k, u in channels:
            z[k] = u(t)
        return finish(z)

    def jacobian(x: Array, t: float) -> Array:
        linear(x, t)
        return packed.jacobian(z[None])[0]

    is_large = first == 0 and n > _HALVED
    core = _halved(T, z, channels) if is_large else linear if first == d - 1 else quadratic
    terms = [(each.G.dot, each.term.f, each.S.dot) for each in packed.terms]

    def rhs(x: Array, t: float) -> Array:
        total = core(x, t)
        for spread, f, gather in terms:
            total += spread(f(gather(z)))
        return total

    return Field(rhs if terms else core, jacobian, is_cheap=not is_large)


def _halved(T: Array, z: Array, channels: list[tuple[int, Callable[[float], float]]]) -> Function:
    """The same right-hand side from the products zᵢzⱼ with i ≤ j: a few more calls, but half the numbers to read."""
    i, j = np.triu_indices(len(z))
    product, state, take = np.ascontiguousarray(T[:, i, j] + (i < j) * T[:, j, i]).dot, z[: len(T)], z.take

    def rhs(x: Array, t: float) -> Array:
        state[:] = x
        for k, u in channels:
            z[k] = u(t)
        return product(take(i) * take(j))

    return rhs


def _sparse(parts: Parts, inputs: Inputs) -> Field:
    """The right-hand side is one sparse product with z = [x, u, 1, u_k·x, nonlinear terms].

    The Jacobian's entries are linear in w = [1, u, slopes], so they are one sparse product too.
    """
    core = parts.core
    n, m, N, has_mass = core.order, core.inputs, core.N, core.E is not None
    E = sp.csr_array(core.E) if has_mass else sp.eye_array(n, format="csr")
    terms = (*([] if core.H is None else [factored(core.H).term()]), *parts.terms)
    entries = [
        (np.full(part.nnz, k), *part.coords, part.data) for k, part in enumerate(map(sp.coo_array, (core.A, *N)))
    ]
    w_starts = np.cumsum([1 + m, *(term.P.shape[0] for term in terms)])
    for start, term in zip(w_starts, terms, strict=False):
        slope, *rest = row_pairs(sp.vstack([sp.csr_array(term.G.T)] * term.arity, format="csr"), sp.csr_array(term.P))
        entries.append((start + slope, *rest))
    factor, i, j, weight = map(np.concatenate, zip(*entries, strict=True))

    pattern = sp.csr_array((np.ones(len(i)), (i, j)), shape=(n, n)) + abs(E)
    band = Band.of(pattern)
    order, position = band.order, band.position
    layout, shape, index = _layout(band, pattern, has_mass)
    assemble = sp.csr_array((weight, (index(position[i], position[j]), factor)), (int(np.prod(shape)), w_starts[-1]))
    if "pattern" in layout:
        mass = E[order][:, order].tocoo()
        layout["mass"] = mass.tocsr()
        layout["packed_mass"] = np.bincount(index(mass.row, mass.col), mass.data, shape[0])
        layout["solve_mass"] = Pencil(layout["mass"], layout["mass"] if has_mass else None).solve_mass

    A, *bilinear = (sp.csr_array(matrix)[:, order] for matrix in (core.A, *N))
    blocks = [A, core.B, core.constant[:, None], *bilinear, *(term.G for term in terms)]
    whole = sp.hstack([sp.csr_array(block) for block in blocks], format="csr")[order]
    z, w, d = np.ones(whole.shape[1]), np.ones(w_starts[-1]), n + m + 1
    head, scaled = z[:d], z[d : d + len(N) * n].reshape(len(N), n)
    z_starts = np.cumsum([d + len(N) * n, *(term.points for term in terms)])
    probes = [
        (term, _arguments(term, order, m), z[z_starts[k] : z_starts[k + 1]], w[w_starts[k] : w_starts[k + 1]])
        for k, term in enumerate(terms)
    ]

    def rhs(x: Array, t: float) -> Array:
        z[:n] = x
        for k, u in enumerate(inputs):
            z[n + k] = value = u(t)
            if N:
                np.multiply(x, value, scaled[k])
        for term, S, values, _ in probes:
            values[:] = term.f(S @ head)
        return whole @ z

    def jacobian(x: Array, t: float) -> Array:
        z[:n] = x
        z[n : n + m] = w[1 : 1 + m] = [u(t) for u in inputs]
        for term, S, _, slopes in probes:
            slopes[:] = term.slopes(S @ head)
        return (assemble @ w).reshape(shape)

    return Field(rhs, jacobian, order, **layout)


def _arguments(term: Term, order: Array, m: int) -> Matrix:
    """The matrix that gives the term's arguments from [x[order], u, 1]."""
    rows = term.P.shape[0]
    Q, offset = (rows, m) if term.Q is None else term.Q, (rows, 1) if term.offset is None else term.offset[:, None]
    return sp.hstack([sp.csr_array(term.P)[:, order], sp.csr_array(Q), sp.csr_array(offset)], format="csr")


def _layout(
    band: Band, pattern: Matrix, has_mass: bool
) -> tuple[dict[str, Any], tuple[int, ...], Callable[[Array, Array], Array]]:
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
