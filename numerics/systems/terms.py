"""Nonlinear terms that act entry by entry."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array, Matrix, dense, scaled, shape_text
from numerics.errors import InputError
from numerics.expressions.derivatives import gradient
from numerics.expressions.steps import vectorised
from numerics.expressions.tree import Node, apply, argument
from numerics.low_rank_update import product, updated

MULTIPLY = apply("*", argument(0), argument(1))  # the function of a term that is a product


@dataclass(frozen=True, eq=False)
class Sums:
    """What a few nonlinear sums, such as ∫v² dx, add to the arguments of a term: `weights` times Σ `terms`.

    `weights` has one row per argument and one column per sum, and the G of each of the terms has one row per sum.
    """

    weights: Array
    terms: tuple["Term", ...]

    def mapped(self, change: Callable[["Term"], "Term"]) -> "Sums":
        return Sums(self.weights, tuple(map(change, self.terms)))


@dataclass(frozen=True, eq=False)
class Term:
    """G f(s₁, …, s_k), with f taken at each of q points, and (s₁; …; s_k) = P x + Q u + offset + sums.

    G is rows × q, P is kq × n, Q is kq × m and `offset` has kq entries. Q, `offset` and `sums` may be None.
    The leaves of `function` are numbers and arguments.
    """

    G: Matrix
    function: Node
    P: Matrix
    Q: Matrix | None = None
    offset: Array | None = None
    sums: Sums | None = None

    def __post_init__(self) -> None:
        weights = None if self.sums is None else self.sums.weights
        rows, optional = self.P.shape[0], [X for X in (self.Q, self.offset, weights) if X is not None]
        if not self.points or rows % self.points or any(X.shape[0] != rows for X in optional):
            shapes = ", ".join(shape_text(X) for X in (self.G, self.P, *optional))
            raise InputError(f"A nonlinear term's G is rows × q, and P, Q and offset have kq rows; not {shapes}.")

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in ("G", "function", "P", "Q", "offset", "sums")}

    @property
    def points(self) -> int:
        return int(self.G.shape[1])

    @property
    def arity(self) -> int:
        return int(self.P.shape[0]) // self.points

    @property
    def is_driven(self) -> bool:
        """Whether an input enters it."""
        return any(term.Q is not None for term in self.walk())

    def walk(self) -> Iterator["Term"]:
        """The terms within its sums, the innermost first, and then itself."""
        for term in self.sums.terms if self.sums else ():
            yield from term.walk()
        yield self

    @cached_property
    def derivatives(self) -> tuple[Node, ...]:
        return gradient(self.function, self.arity)

    @cached_property
    def f(self) -> Callable[[Array], Array]:
        """The arguments (kq, …) ↦ the values (q, …)."""
        evaluate, k = vectorised([self.function], self.arity), self.arity
        return lambda s: evaluate(s.reshape(k, -1, *s.shape[1:]))[0]

    @cached_property
    def slopes(self) -> Callable[[Array], Array]:
        """The arguments (kq, …) ↦ the derivative of f with respect to each (kq, …)."""
        evaluate, k = vectorised(self.derivatives, self.arity), self.arity

        def slopes(s: Array) -> Array:
            parts = s.reshape(k, -1, *s.shape[1:])
            result = np.empty_like(parts)
            for row, values in zip(result, evaluate(parts), strict=True):
                row[:] = values
            # The slope of √s is infinite at 0, which would stop an integrator that the values do not.
            return np.where(np.isfinite(result), result, 0.0).reshape(s.shape)

        return slopes

    def arguments(self, x: Array, u: Array) -> Array:
        """For one state and input, or for (n, times) and (m, times)."""
        s = self.P @ x if self.Q is None else self.P @ x + self.Q @ u
        if self.sums is not None:
            s = s + self.sums.weights @ sum(term(x, u) for term in self.sums.terms)
        return s if self.offset is None else (s.T + self.offset).T

    def affine(self, inputs: int) -> Matrix:
        """[P, Q, offset], which gives the arguments from [x, u, 1], but for the sums."""
        rows = self.P.shape[0]
        Q = np.zeros((rows, inputs)) if self.Q is None else self.Q
        offset = np.zeros((rows, 1)) if self.offset is None else self.offset[:, None]
        if isinstance(self.P, np.ndarray):
            return np.hstack([self.P, dense(Q), offset])
        return sp.hstack([sp.csr_array(block) for block in (self.P, Q, offset)], format="csr")

    def __call__(self, x: Array, u: Array) -> Array:
        return self.G @ self.f(self.arguments(x, u))

    def gradients(self, x: Array, u: Array, of_inputs: bool = False) -> Matrix:
        """The derivatives of the arguments with respect to x, or to u."""
        own = self.P if not of_inputs else np.zeros((self.P.shape[0], len(u))) if self.Q is None else dense(self.Q)
        if self.sums is None:
            return own
        of_sums = np.sum([dense(term.jacobian(x, u, of_inputs)) for term in self.sums.terms], axis=0)
        return updated(own, self.sums.weights, of_sums)

    def jacobian(self, x: Array, u: Array, of_inputs: bool = False) -> Matrix:
        """With respect to x, or to u."""
        slopes = self.slopes(self.arguments(x, u))
        each = np.arange(len(slopes))
        diagonals = sp.csr_array((slopes, (each % self.points, each)), shape=(self.points, len(each)))
        return product(self.G, product(diagonals, self.gradients(x, u, of_inputs)))

    def centred(self, origin: Array) -> "Term":
        """In the state x − origin."""
        sums = self.sums and self.sums.mapped(lambda term: term.centred(origin))
        return replace(self, offset=self.P @ origin + (0 if self.offset is None else self.offset), sums=sums)

    def rescaled(self, rows: Array, columns: Array) -> "Term":
        G, P = scaled(self.G, rows, np.ones(self.points)), scaled(self.P, np.ones(self.P.shape[0]), columns)
        sums = self.sums and self.sums.mapped(lambda term: term.rescaled(np.ones(term.G.shape[0]), columns))
        return replace(self, G=G, P=P, sums=sums)

    def projected(self, V: Array, W: Array | None) -> "Term":
        """Wᵀ G f(P V x + …), still evaluated at all q points. Without W, as in an output, G stays."""
        G = dense(self.G) if W is None else (self.G.T @ W).T
        sums = self.sums and self.sums.mapped(lambda term: term.projected(V, None))
        return replace(self, G=G, P=self.P @ V, Q=None if self.Q is None else dense(self.Q), sums=sums)

    def sampled(self, points: Array, G: Array) -> "Term":
        """The term evaluated at these points only, which G weights. Its sums keep all theirs."""
        rows = (points + self.points * np.arange(self.arity)[:, None]).ravel()
        Q, offset = (None if X is None else X[rows] for X in (self.Q, self.offset))
        sums = self.sums and replace(self.sums, weights=self.sums.weights[rows])
        return Term(G, self.function, self.P[rows], Q, offset, sums)
