"""The sums within equations, such as integrals over a field, as further inputs that the equations feed back."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array, Matrix, Sparse, dense
from numerics.low_rank_update import LowRankUpdate, factors
from numerics.systems.hessian import FactoredHessian
from numerics.systems.interface import Parts
from numerics.systems.terms import MULTIPLY, Term

Weights = dict[int, Array]  # the number of a sum ↦ the column that it multiplies


@dataclass(frozen=True, eq=False)
class Feedback:
    """The last k inputs are s = V x + Σ G f(…), with the `count` last terms and their `weights` G (k × points).

    A sum reads only earlier ones, so all are right after `passes` evaluations from s = 0.
    """

    V: Array
    weights: tuple[Sparse, ...]
    passes: int

    @property
    def count(self) -> int:
        return len(self.weights)


def opened(parts: Parts, keeps_updates: bool) -> tuple[Parts, Feedback | None]:
    """The rates with their sums as inputs. Unless it `keeps_updates`, only the sums of nonlinear terms count."""
    core, found = parts.core, _Collector(parts.core.order, keeps_updates)
    terms, H = list(parts.terms), core.H
    if keeps_updates and isinstance(H, FactoredHessian) and LowRankUpdate in (type(H.L), type(H.R)):
        terms, H = [H.term(), *terms], None
    (A, of_A), bilinear = found.matrix(core.A), [found.matrix(Nk) for Nk in core.N]
    outer = [found.term(term) for term in terms]
    if not (k := len(found.rows)):
        return parts, None
    n, m = core.order, core.inputs

    def columns(weights: Weights, rows: int) -> Array:
        return np.column_stack([weights.get(a, np.zeros(rows)) for a in range(k)])

    def driven(term: Term, weights: Weights) -> Term:
        Q = np.zeros((term.P.shape[0], m)) if term.Q is None else dense(term.Q)
        return replace(term, Q=np.hstack([Q, columns(weights, len(Q))]))

    terms = [driven(*each) for each in outer]
    for i, (_, weights) in enumerate(bilinear):
        for a, column in weights.items():
            terms.append(Term(column[:, None], MULTIPLY, sp.csr_array((2, n)), np.eye(m + k)[[i, m + a]]))
    terms += [replace(driven(term, weights), G=sp.csr_array((n, term.points))) for term, weights, _ in found.inner]
    N = [*(Nk for Nk, _ in bilinear), *[None] * k] if bilinear else None
    core = core.replace(A=A, B=np.hstack([core.B, columns(of_A, n)]), D=None, H=H, N=N)
    places = (sp.eye_array(k, term.G.shape[0], k=-first) @ sp.csr_array(term.G) for term, _, first in found.inner)
    return Parts(core, tuple(terms)), Feedback(np.array(found.rows), tuple(places), max(found.depths))


class _Collector:
    """Numbers the sums, each after those that it reads. `rows` are their linear parts."""

    def __init__(self, order: int, keeps_updates: bool) -> None:
        self.order, self.keeps_updates = order, keeps_updates
        self.rows: list[Array] = []
        self.depths: list[int] = []
        self.inner: list[tuple[Term, Weights, int]] = []  # each with the number of the first sum that it adds to

    def matrix(self, matrix: Matrix) -> tuple[Matrix, Weights]:
        if not self.keeps_updates:
            return matrix, {}
        (S, U, V), weights = factors(matrix), Weights()
        for column, row in zip(U.T, V, strict=True):
            a = next((a for a, known in enumerate(self.rows) if np.array_equal(known, row)), len(self.rows))
            if a == len(self.rows):
                self.rows.append(row)
                self.depths.append(1)
            weights[a] = weights.get(a, 0) + column
        return S, weights

    def term(self, term: Term) -> tuple[Term, Weights]:
        P, weights = self.matrix(term.P)
        if term.sums is not None:
            inner, first = [self.term(each) for each in term.sums.terms], len(self.rows)
            depth = 1 + max((self.depths[a] for _, read in inner for a in read), default=0)
            self.inner += [(each, read, first) for each, read in inner]
            for a, column in enumerate(term.sums.weights.T, first):
                self.rows.append(np.zeros(self.order))
                self.depths.append(depth)
                weights[a] = column
        return replace(term, P=P, sums=None), weights
