"""A large sparse system as a few sparse matrices, with its states in the order that makes its band narrowest."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array, Sparse
from numerics.linalg.pencil import Band, Pencil
from numerics.systems.hessian import factored, row_pairs
from numerics.systems.interface import Parts
from numerics.systems.terms import Term

_MAY_BE_DENSE, _WIDEST_BAND = 400, 40
Index = Callable[[Array, Array], Array]  # (i, j) ↦ the place of that entry in a stored matrix


@dataclass(frozen=True, eq=False)
class Stacked:
    """E x' = whole · [x, u, 1, u_k·x for each of `bilinear` inputs, the values f(S [x, u, 1]) of `terms`].

    The Jacobian is linear in w = [1, u, the terms' slopes]: each of `entries` (k, i, j, weight) adds weight · w_k
    to its entry (i, j).
    """

    band: Band
    inputs: int
    bilinear: int
    mass: Sparse | None
    whole: Sparse
    terms: tuple[tuple[Term, Sparse], ...]
    entries: tuple[Array, Array, Array, Array]

    @classmethod
    def of(cls, parts: Parts) -> "Stacked":
        core = parts.core
        n, m, N = core.order, core.inputs, core.N
        E = sp.eye_array(n, format="csr") if core.E is None else sp.csr_array(core.E)
        terms = (*([] if core.H is None else [factored(core.H).term()]), *parts.terms)
        entries = [
            (np.full(part.nnz, k), *part.coords, part.data) for k, part in enumerate(map(sp.coo_array, (core.A, *N)))
        ]
        for start, term in zip(np.cumsum([1 + m, *(term.P.shape[0] for term in terms)]), terms, strict=False):
            spread = sp.vstack([sp.csr_array(term.G.T)] * term.arity, format="csr")
            slope, *rest = row_pairs(spread, sp.csr_array(term.P))
            entries.append((start + slope, *rest))
        factor, i, j, weight = map(np.concatenate, zip(*entries, strict=True))
        band = Band.of(sp.csr_array((np.ones(len(i)), (i, j)), shape=(n, n)) + abs(E))
        order, position = band.order, band.position
        A, *bilinear = (sp.csr_array(matrix)[:, order] for matrix in (core.A, *N))
        blocks = [A, core.B, core.constant[:, None], *bilinear, *(term.G for term in terms)]
        return cls(
            band,
            m,
            len(N),
            None if core.E is None else E[order][:, order],
            sp.hstack([sp.csr_array(block) for block in blocks], format="csr")[order],
            tuple((term, _arguments(term, order, m)) for term in terms),
            (factor, position[i], position[j], weight),
        )

    @property
    def order(self) -> int:
        return len(self.band.order)

    @property
    def E(self) -> Sparse:
        return sp.eye_array(self.order, format="csr") if self.mass is None else self.mass

    def assembly(self, index: Index, size: int) -> tuple[Sparse, Array]:
        """The matrix that takes w to the Jacobian's `size` stored entries, and the entries of E stored alike."""
        (k, i, j, weight), E = self.entries, self.E.tocoo()
        factors = 1 + self.inputs + sum(S.shape[0] for _, S in self.terms)
        return sp.csr_array((weight, (index(i, j), k)), (size, factors)), np.bincount(index(E.row, E.col), E.data, size)

    @cached_property
    def storage(self) -> tuple[dict[str, Any], tuple[int, ...], Sparse]:
        """How SciPy and SUNDIALS get the Jacobian: the fields of `Field`, the array's shape, and its assembly."""
        n, width, (_, i, j, _) = self.order, self.band.width, self.entries
        if self.mass is None and width <= min(_WIDEST_BAND, n // 4):
            rows = 2 * width + 1
            return {"width": width}, (rows, n), self.assembly(lambda i, j: (width + i - j) * n + j, rows * n)[0]
        if self.mass is None and n <= _MAY_BE_DENSE:
            return {}, (n, n), self.assembly(lambda i, j: i * n + j, n * n)[0]
        csc = sp.csc_array(sp.csr_array((np.ones(len(i)), (i, j)), shape=(n, n)) + abs(self.E))
        csc.sort_indices()
        csc.indices, csc.indptr = csc.indices.astype(np.int32), csc.indptr.astype(np.int32)  # as SUNDIALS is built
        keys = np.repeat(np.arange(n, dtype=np.int64), np.diff(csc.indptr)) * n + csc.indices
        assemble, packed_mass = self.assembly(lambda i, j: np.searchsorted(keys, j.astype(np.int64) * n + i), csc.nnz)
        solve_mass = Pencil(self.E, self.mass).solve_mass
        layout = {"pattern": csc, "mass": self.E, "packed_mass": packed_mass, "solve_mass": solve_mass}
        return layout, (csc.nnz,), assemble


def _arguments(term: Term, order: Array, m: int) -> Sparse:
    """The matrix that gives the term's arguments from [x[order], u, 1]."""
    rows = term.P.shape[0]
    Q, offset = (rows, m) if term.Q is None else term.Q, (rows, 1) if term.offset is None else term.offset[:, None]
    return sp.hstack([sp.csr_array(term.P)[:, order], sp.csr_array(Q), sp.csr_array(offset)], format="csr")
