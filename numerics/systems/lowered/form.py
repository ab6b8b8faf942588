"""The lowered form of a system: its right-hand side as one matrix product, and its Jacobian as another.

NumPy, machine code and generated C all evaluate a system from this.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array, Matrix, Sparse, dense
from numerics.linalg.pencil import Band
from numerics.systems.hessian import DenseHessian, factored, row_pairs
from numerics.systems.interface import Parts, System
from numerics.systems.terms import Term

Index = Callable[[Array, Array], Array]  # (i, j) ↦ the place of that entry in a stored matrix
_ALWAYS_DENSE = 60  # order


@dataclass(frozen=True, eq=False)
class Lowered:
    """E x' = whole · [z, the products, the terms' values], with z = [x, u, 1].

    Each (i, count) of `products` stands for zᵢ·z[:count]. The terms' arguments are `arguments` · z, one term after the
    other. A dense form has E = I. A sparse one has its states in the order of its `band`, which makes that narrowest.
    """

    order: int
    whole: Matrix
    products: tuple[tuple[int, int], ...]
    terms: tuple[Term, ...]
    arguments: Matrix
    band: Band | None = None
    mass: Sparse | None = None

    @classmethod
    def dense(cls, parts: Parts) -> "Lowered":
        """Of a system with E = I."""
        core, n = parts.core, parts.core.order
        products, blocks = [], [dense(core.A), core.B, core.constant[:, None]]
        if core.H is not None:
            T = core.H.toarray().reshape(n, n, n) * (2 - np.eye(n))  # xᵢxⱼ and xⱼxᵢ are one product
            products, blocks = [(i, i + 1) for i in range(n)], [*blocks, T[:, np.tri(n, dtype=bool)]]
        products += [(n + k, n) for k in range(len(core.N))]
        whole = np.hstack([*blocks, *map(dense, core.N), *(dense(term.G) for term in parts.terms)])
        arguments = [np.zeros((0, n + core.inputs + 1)), *(dense(term.affine(core.inputs)) for term in parts.terms)]
        return cls(n, whole, tuple(products), parts.terms, np.vstack(arguments))

    @classmethod
    def sparse(cls, parts: Parts) -> "Lowered":
        """H is one more term."""
        core, n, m = parts.core, parts.core.order, parts.core.inputs
        terms = (*([] if core.H is None else [factored(core.H).term()]), *parts.terms)
        E = sp.eye_array(n, format="csr") if core.E is None else sp.csr_array(core.E)
        couplings = [sp.csr_array(abs(matrix)) for matrix in (core.A, *core.N)]
        couplings += [sp.hstack([sp.csr_array(abs(term.G))] * term.arity) @ sp.csr_array(abs(term.P)) for term in terms]
        band = Band.of(sum(couplings, abs(E)))
        order = band.order
        A, *N = (sp.csr_array(matrix)[:, order] for matrix in (core.A, *core.N))
        blocks = [A, core.B, core.constant[:, None], *N, *(term.G for term in terms)]
        whole = sp.hstack([sp.csr_array(block) for block in blocks], format="csr")[order]
        arguments = [sp.csr_array((0, n + m + 1)), *(sp.csr_array(term.affine(m)) for term in terms)]
        columns = np.r_[order, n : n + m + 1]
        products, mass = tuple((n + k, n) for k in range(len(N))), None if core.E is None else E[order][:, order]
        return cls(n, whole, products, terms, sp.vstack(arguments, format="csr")[:, columns], band, mass)

    @property
    def length(self) -> int:
        """Of z."""
        return int(self.arguments.shape[1])

    @property
    def first(self) -> int:
        """The Jacobian of the products depends on z[first:] alone."""
        return 0 if any(i < self.order for i, _ in self.products) else self.order

    @cached_property
    def pairs(self) -> tuple[Array, Array]:
        """The places in z of the two factors of each product."""
        rows, counts = np.reshape(np.array(self.products, int), (-1, 2)).T
        return np.repeat(rows, counts), np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)

    @cached_property
    def stretches(self) -> list[tuple[Term, Matrix, slice]]:
        """Each term with its rows of `arguments`, and its columns of `whole`."""
        rows = np.cumsum([0, *(term.P.shape[0] for term in self.terms)])
        columns = np.cumsum([self.length + len(self.pairs[0]), *(term.points for term in self.terms)])
        return [
            (term, self.arguments[rows[k] : rows[k + 1]], slice(columns[k], columns[k + 1]))
            for k, term in enumerate(self.terms)
        ]

    @cached_property
    def spread(self) -> Matrix:
        """The terms' Jacobian is spread · diag(their slopes) · arguments[:, :n]."""
        places = np.arange(self.whole.shape[1])
        columns = [places[:0], *(np.tile(places[at], term.arity) for term, _, at in self.stretches)]
        return self.whole[:, np.concatenate(columns)]

    @cached_property
    def entries(self) -> tuple[Array, Array, Array, Array]:
        """Each (k, i, j, weight) adds weight · factors[k] to entry (i, j) of the Jacobian.

        The factors are z[first:], followed in a sparse form by the terms' slopes. A dense one leaves out the terms.
        """
        n, d = self.order, self.length
        a, b = np.r_[np.full(d, d - 1), self.pairs[0]], np.r_[:d, self.pairs[1]]  # z itself is 1·z
        if self.band is None:
            (i, c), weight = np.divmod(np.arange(n * len(a)), len(a)), self.whole[:, : len(a)].ravel()
        else:
            block = sp.coo_array(self.whole[:, : len(a)])
            (i, c), weight = block.coords, block.data
        sides = [(p[c] - self.first, i, q[c], weight) for p, q in ((a, b), (b, a))]
        found = [tuple(values[side[2] < n] for values in side) for side in sides]
        if self.band is not None:
            slope, *rest = row_pairs(sp.csr_array(self.spread.T), sp.csr_array(self.arguments[:, :n]))
            found.append((d - self.first + slope, *rest))
        k, i, j, weight = map(np.concatenate, zip(*found, strict=True))
        return k, i.astype(np.int64), j.astype(np.int64), weight

    def assembly(self, index: Index, size: int) -> Matrix:
        """The matrix that takes the factors of `entries` to the Jacobian's `size` stored entries."""
        (k, i, j, weight), count = self.entries, self.length - self.first
        if self.band is None:
            return np.bincount(index(i, j) * count + k, weight, size * count).reshape(size, count)
        return sp.csr_array((weight, (index(i, j), k)), (size, count + self.arguments.shape[0]))

    def slopes(self, Z: Array) -> Array:
        """Those of all terms (arguments, …), for z (length, …)."""
        return np.concatenate([Z[:0], *(term.slopes(S @ Z) for term, S, _ in self.stretches)])

    def rhs(self, Z: Array) -> Array:
        """(k, n) for the rows z of Z."""
        (a, b), Z = self.pairs, Z.T
        return (self.whole @ np.vstack([Z, Z[a] * Z[b], *(term.f(S @ Z) for term, S, _ in self.stretches)])).T

    def jacobian(self, Z: Array) -> Array:
        """(k, n, n) for the rows z of Z, of a dense form."""
        n = self.order
        J = (Z[:, self.first :] @ self._by_rows.T).reshape(-1, n, n)
        if self.terms:
            J += (self.spread * self.slopes(Z.T).T[:, None]) @ self.arguments[:, :n]
        return J

    @cached_property
    def _by_rows(self) -> Array:
        return self.assembly(lambda i, j: i * self.order + j, self.order**2)


def lowered(system: System) -> Lowered | None:
    """Dense if the system is small or its matrices are; None if its equations exist only as a program."""
    if "lowered" not in system.memo and (parts := system.parts) is not None:
        core = parts.core
        is_dense = isinstance(core.H, DenseHessian) or (core.H is None and not core.pencil.is_sparse)
        if (is_dense or system.order <= _ALWAYS_DENSE) and not is_algebraic(system):
            system.memo["lowered"] = Lowered.dense(system.explicit().parts or parts)
        else:
            system.memo["lowered"] = Lowered.sparse(parts)
    return system.memo.get("lowered")


def is_algebraic(system: System) -> bool:
    return system.E is not None and system.equilibrated.pencil.mass_is_singular
