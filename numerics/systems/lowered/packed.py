"""A small explicit system as a few dense arrays that act on z = [x, u, 1]."""

from dataclasses import dataclass

import numpy as np

from numerics.arrays import Array, dense
from numerics.systems.interface import Parts
from numerics.systems.terms import Term


@dataclass(frozen=True, eq=False)
class PackedTerm:
    """G f(S z)."""

    G: Array
    S: Array
    term: Term

    @classmethod
    def of(cls, term: Term, inputs: int) -> "PackedTerm":
        rows = term.P.shape[0]
        Q = np.zeros((rows, inputs)) if term.Q is None else dense(term.Q)
        offset = np.zeros(rows) if term.offset is None else term.offset
        return cls(dense(term.G), np.column_stack([dense(term.P), Q, offset]), term)

    def values(self, Z: Array) -> Array:
        """f (k, q) for the rows of Z (k, d)."""
        return self.term.f(self.S.dot(Z.T)).T

    def jacobian(self, Z: Array, n: int) -> Array:
        """(k, rows, n) for the rows of Z (k, d)."""
        shape = self.term.arity, self.term.points, -1
        slopes = self.term.slopes(self.S @ Z.T).reshape(shape)
        return self.G @ np.einsum("aqk,aqn->kqn", slopes, self.S[:, :n].reshape(shape))


@dataclass(frozen=True, eq=False)
class Packed:
    """x' = (T z[first:]) z + Σ G f(S z), and its Jacobian is slopes · z[first:] + ….

    The factors z[first:] are those that occur: x if there is an H, u if there is an N, and 1.
    """

    first: int
    T: Array
    slopes: Array
    terms: tuple[PackedTerm, ...]

    @classmethod
    def of(cls, parts: Parts) -> "Packed":
        """Of a system with E = I."""
        core, n, m = parts.core, parts.core.order, parts.core.inputs
        first = 0 if core.H is not None else n if core.N else n + m
        T = np.zeros((n, n + m + 1, n + m + 1 - first))
        T[:, :, -1] = np.column_stack([dense(core.A), core.B, core.constant])
        for k, Nk in enumerate(core.N):
            T[:, :n, n + k - first] = dense(Nk)
        slopes = T[:, :n].copy()
        if core.H is not None:
            T[:, :n, :n] = core.H.toarray().reshape(n, n, n)
            slopes[:, :, :n] = 2 * T[:, :n, :n]
        return cls(first, T, slopes, tuple(PackedTerm.of(term, m) for term in parts.terms))

    def rhs(self, Z: Array) -> Array:
        """(k, n) for the rows of Z (k, d)."""
        n, d, _ = self.T.shape
        f = (Z[:, self.first :].dot(self.T.reshape(n * d, -1).T).reshape(-1, n, d) @ Z[:, :, None])[:, :, 0]
        for term in self.terms:
            f += term.values(Z).dot(term.G.T)
        return f

    def jacobian(self, Z: Array) -> Array:
        """(k, n, n) for the rows of Z (k, d)."""
        n = len(self.T)
        J = Z[:, self.first :].dot(self.slopes.reshape(n * n, -1).T).reshape(-1, n, n)
        for term in self.terms:
            J += term.jacobian(Z, n)
        return J
