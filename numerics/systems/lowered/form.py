"""The lowered form of a system: its right-hand side as one matrix product, and its Jacobian as another.

NumPy, machine code and generated C all evaluate a system from this.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array, Matrix, Sparse, dense
from numerics.integrate.stepping import WIDEST_COMPILED
from numerics.linalg.pencil import Band
from numerics.linalg.woodbury import full_lines
from numerics.systems.hessian import DenseHessian, factored, row_pairs
from numerics.systems.interface import Parts, System
from numerics.systems.lowered.sums import Feedback, opened
from numerics.systems.terms import Term

Index = Callable[[Array, Array], Array]  # (i, j) ↦ the place of that entry in a stored matrix
_ALWAYS_DENSE = 60  # order


@dataclass(frozen=True, eq=False)
class Lowered:
    """E x' = whole · [z, the products, the terms' values], with z = [x, u, 1].

    Each (i, count) of `products` stands for zᵢ·z[:count]. The terms' arguments are `arguments` · z, one term after the
    other. A dense form has E = I. A sparse one has its states in the order of its `band`, which makes that narrowest.

    Where the equations hold k sums, those are the last k inputs, and `feedback` gives them. The Jacobian of a sparse
    form then has an update of low rank, to which its `full` rows and columns belong too.
    """

    order: int
    whole: Matrix
    products: tuple[tuple[int, int], ...]
    terms: tuple[Term, ...]
    arguments: Matrix
    band: Band | None = None
    mass: Sparse | None = None
    feedback: Feedback | None = None
    full: tuple[Array, Array] = (np.zeros(0, int), np.zeros(0, int))

    @classmethod
    def dense(cls, parts: Parts) -> "Lowered":
        """Of a system with E = I."""
        parts, feedback = opened(parts, keeps_updates=False)
        core, n = parts.core, parts.core.order
        products, blocks = [], [dense(core.A), core.B, core.constant[:, None]]
        if core.H is not None:
            T = core.H.toarray().reshape(n, n, n) * (2 - np.eye(n))  # xᵢxⱼ and xⱼxᵢ are one product
            products, blocks = [(i, i + 1) for i in range(n)], [*blocks, T[:, np.tri(n, dtype=bool)]]
        products += [(n + k, n) for k in range(len(core.N))]
        whole = np.hstack([*blocks, *map(dense, core.N), *(dense(term.G) for term in parts.terms)])
        arguments = [np.zeros((0, n + core.inputs + 1)), *(dense(term.affine(core.inputs)) for term in parts.terms)]
        return cls(n, whole, tuple(products), parts.terms, np.vstack(arguments), feedback=feedback)

    @classmethod
    def sparse(cls, parts: Parts) -> "Lowered":
        """H is one more term."""
        parts, feedback = opened(parts, keeps_updates=True)
        core, n, m = parts.core, parts.core.order, parts.core.inputs
        terms = (*([] if core.H is None else [factored(core.H).term()]), *parts.terms)
        E = sp.eye_array(n, format="csr") if core.E is None else sp.csr_array(core.E)
        couplings = [sp.csr_array(abs(matrix)) for matrix in (core.A, *core.N)]
        couplings += [sp.hstack([sp.csr_array(abs(term.G))] * term.arity) @ sp.csr_array(abs(term.P)) for term in terms]
        band, rows, full_columns = _band(sum(couplings, abs(E)), core.E is None)
        order = band.order
        A, *N = (sp.csr_array(matrix)[:, order] for matrix in (core.A, *core.N))
        blocks = [A, core.B, core.constant[:, None], *N, *(term.G for term in terms)]
        whole = sp.hstack([sp.csr_array(block) for block in blocks], format="csr")[order]
        arguments = [sp.csr_array((0, n + m + 1)), *(sp.csr_array(term.affine(m)) for term in terms)]
        columns = np.r_[order, n : n + m + 1]
        products, mass = tuple((n + k, n) for k in range(len(N))), None if core.E is None else E[order][:, order]
        feedback = feedback and replace(feedback, V=feedback.V[:, order])
        full = np.sort(band.position[rows]), np.sort(band.position[full_columns])
        return cls(
            n, whole, products, terms, sp.vstack(arguments, format="csr")[:, columns], band, mass, feedback, full
        )

    @property
    def length(self) -> int:
        """Of z."""
        return int(self.arguments.shape[1])

    @property
    def sums(self) -> slice:
        """Their places in z."""
        return slice(self.length - 1 - (len(self.feedback.V) if self.feedback else 0), self.length - 1)

    @property
    def outer(self) -> int:
        """How many terms come before those within the sums."""
        return len(self.terms) - (self.feedback.count if self.feedback else 0)

    @property
    def rank(self) -> int:
        """Of the update of a sparse form's Jacobian."""
        return 0 if self.band is None else self.sums.stop - self.sums.start + sum(map(len, self.full))

    @cached_property
    def summation(self) -> Sparse:
        """Like `whole`, but it gives the sums."""
        if self.feedback is None:
            return sp.csr_array((0, self.whole.shape[1]))
        V, weights = self.feedback.V, self.feedback.weights
        gap = self.whole.shape[1] - self.order - sum(G.shape[1] for G in weights)
        return sp.hstack([sp.csr_array(V), sp.csr_array((len(V), gap)), *weights], format="csr")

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
    def slope_places(self) -> Array:
        """For each of the terms' slopes, the column of `whole` that holds its term's value."""
        places = np.arange(self.whole.shape[1])
        return np.concatenate([places[:0], *(np.tile(places[at], term.arity) for term, _, at in self.stretches)])

    @cached_property
    def spread(self) -> Matrix:
        """The terms' Jacobian is spread · diag(their slopes) · the gradients of their arguments."""
        return self.whole[:, self.slope_places]

    @cached_property
    def entries(self) -> tuple[Array, Array, Array, Array]:
        """Each (k, i, j, weight) adds weight · factors[k] to entry (i, j) of the Jacobian.

        The factors are z[first:], followed in a sparse form by the terms' slopes. A dense one leaves out the terms.
        With an update these are the entries of [[J, U], [V, D]], which stands for J + U (I − D)⁻¹ V. D is strictly
        lower triangular.
        """
        n, d = self.order, self.length
        a, b = np.r_[np.full(d, d - 1), self.pairs[0]], np.r_[:d, self.pairs[1]]  # z itself is 1·z
        column = np.r_[:n, np.full(d - n, -1)]  # of the Jacobian, for each entry of z
        if self.band is None:
            (i, c), weight = np.divmod(np.arange(n * len(a)), len(a)), self.whole[:, : len(a)].ravel()
        else:
            whole = sp.vstack([self.whole, self.summation], format="csr") if self.feedback else self.whole
            block, column[self.sums] = sp.coo_array(whole[:, : len(a)]), np.arange(n, whole.shape[0])
            (i, c), weight = block.coords, block.data
        sides = [(p[c] - self.first, i, column[q[c]], weight) for p, q in ((a, b), (b, a))]
        found = [tuple(values[side[2] >= 0] for values in side) for side in sides]
        if self.band is not None:
            spread, gradients = whole[:, self.slope_places], self.arguments[:, np.flatnonzero(column >= 0)]
            slope, *rest = row_pairs(sp.csr_array(spread.T), sp.csr_array(gradients))
            found.append((d - self.first + slope, *rest))
        k, i, j, weight = map(np.concatenate, zip(*found, strict=True))
        return self._with_full_lines_apart(k, i.astype(np.int64), j.astype(np.int64), weight)

    def _with_full_lines_apart(self, k: Array, i: Array, j: Array, weight: Array) -> tuple[Array, Array, Array, Array]:
        """A full row becomes a row of V, and a full column a column of U. The other factor is a unit vector."""
        (rows, columns), n = self.full, self.order
        if not (count := len(rows) + len(columns)):
            return k, i, j, weight
        across, down = np.split(np.arange(n + self.rank - count, n + self.rank), [len(rows)])
        is_coupling = (i < n) & (j < n) & (i != j)
        in_row = is_coupling & np.isin(i, rows)
        in_column = is_coupling & np.isin(j, columns) & ~in_row
        i[in_row], j[in_column] = across[np.searchsorted(rows, i[in_row])], down[np.searchsorted(columns, j[in_column])]
        one = np.full(count, self.length - 1 - self.first)
        return np.r_[k, one], np.r_[i, rows, down], np.r_[j, across, columns], np.r_[weight, np.ones(count)]

    def assembly(self, index: Index, size: int) -> Matrix:
        """The matrix that takes the factors of `entries` to the Jacobian's `size` stored entries."""
        (k, i, j, weight), count = self.entries, self.length - self.first
        if self.band is None:
            return np.bincount(index(i, j) * count + k, weight, size * count).reshape(size, count)
        return sp.csr_array((weight, (index(i, j), k)), (size, count + self.arguments.shape[0]))

    def slopes(self, Z: Array) -> Array:
        """Those of all terms (arguments, …), for z (length, …)."""
        return np.concatenate([Z[:0], *(term.slopes(S @ Z) for term, S, _ in self.stretches)])

    def fill_sums(self, Z: Array) -> None:
        """Works out those entries of z (length, …) that are sums, from the others."""
        if self.feedback is not None:
            Z[self.sums], inner = 0, list(zip(self.feedback.weights, self.stretches[self.outer :], strict=True))
            linear = self.feedback.V @ Z[: self.order]
            for _ in range(self.feedback.passes):
                Z[self.sums] = sum((G @ term.f(S @ Z) for G, (term, S, _) in inner), linear)

    def _with_sums(self, Z: Array) -> Array:
        if self.feedback is not None:
            Z = np.insert(Z, [-1] * len(self.feedback.V), 0.0, axis=1)
            self.fill_sums(Z.T)
        return Z

    def rhs(self, Z: Array) -> Array:
        """(k, n) for the rows [x, u, 1] of Z."""
        (a, b), Z = self.pairs, self._with_sums(Z).T
        return (self.whole @ np.vstack([Z, Z[a] * Z[b], *(term.f(S @ Z) for term, S, _ in self.stretches)])).T

    def jacobian(self, Z: Array) -> Array:
        """(k, n, n) for the rows [x, u, 1] of Z, of a dense form."""
        n, Z = self.order, self._with_sums(Z)
        J = (Z[:, self.first :] @ self._by_rows.T).reshape(-1, n, n)
        if self.terms:
            slopes, gradients = self.slopes(Z.T).T[:, None], self.arguments[:, :n]
            for _ in range(self.feedback.passes if self.feedback else 0):
                of_sums = (self.summation[:, self.slope_places].toarray() * slopes) @ gradients
                gradients = self.arguments[:, :n] + self.arguments[:, self.sums] @ of_sums
            J += (self.spread * slopes) @ gradients
        return J

    @cached_property
    def _by_rows(self) -> Array:
        return self.assembly(lambda i, j: i * self.order + j, self.order**2)


def _band(pattern: Sparse, may_separate: bool) -> tuple[Band, Array, Array]:
    """The narrowest ordering, and the full rows and columns that it leaves out, if that makes it narrow."""
    coo = sp.coo_array(pattern)
    rows, columns = full_lines(coo.row, coo.col, coo.shape[0])
    if may_separate and len(rows) + len(columns):
        kept = ~np.isin(coo.row, rows) & ~np.isin(coo.col, columns)
        band = Band.of(sp.coo_array((coo.data[kept], (coo.row[kept], coo.col[kept])), coo.shape))
        if band.width <= WIDEST_COMPILED:
            return band, rows, columns
    return Band.of(pattern), rows[:0], columns[:0]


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
