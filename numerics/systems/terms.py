"""Nonlinear terms that act entry by entry."""

from collections.abc import Callable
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

MULTIPLY = apply("*", argument(0), argument(1))  # the function of a term that is a product


@dataclass(frozen=True, eq=False)
class Term:
    """G f(s₁, …, s_k), with f taken at each of q points, and (s₁; …; s_k) = P x + Q u + offset.

    G is rows × q, P is kq × n, Q is kq × m and `offset` has kq entries; the last two may be None.
    The leaves of `function` are numbers and arguments.
    """

    G: Matrix
    function: Node
    P: Matrix
    Q: Matrix | None = None
    offset: Array | None = None

    def __post_init__(self) -> None:
        rows, optional = self.P.shape[0], [X for X in (self.Q, self.offset) if X is not None]
        if not self.points or rows % self.points or any(X.shape[0] != rows for X in optional):
            shapes = ", ".join(shape_text(X) for X in (self.G, self.P, *optional))
            raise InputError(f"A nonlinear term's G is rows × q, and P, Q and offset have kq rows; not {shapes}.")

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in ("G", "function", "P", "Q", "offset")}

    @property
    def points(self) -> int:
        return int(self.G.shape[1])

    @property
    def arity(self) -> int:
        return int(self.P.shape[0]) // self.points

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
        return s if self.offset is None else (s.T + self.offset).T

    def affine(self, inputs: int) -> Matrix:
        """[P, Q, offset], which gives the arguments from [x, u, 1]."""
        rows = self.P.shape[0]
        Q = np.zeros((rows, inputs)) if self.Q is None else self.Q
        offset = np.zeros((rows, 1)) if self.offset is None else self.offset[:, None]
        if isinstance(self.P, np.ndarray):
            return np.hstack([self.P, dense(Q), offset])
        return sp.hstack([sp.csr_array(block) for block in (self.P, Q, offset)], format="csr")

    def __call__(self, x: Array, u: Array) -> Array:
        return self.G @ self.f(self.arguments(x, u))

    def jacobian(self, x: Array, u: Array, of: Matrix | None = None) -> Matrix:
        """With respect to x; or to u, if `of` is Q."""
        slopes = self.slopes(self.arguments(x, u))
        each = np.arange(len(slopes))
        diagonals = sp.csr_array((slopes, (each % self.points, each)), shape=(self.points, len(each)))
        return self.G @ (diagonals @ (self.P if of is None else of))

    def centred(self, origin: Array) -> "Term":
        """In the state x − origin."""
        return replace(self, offset=self.P @ origin + (0 if self.offset is None else self.offset))

    def rescaled(self, rows: Array, columns: Array) -> "Term":
        G, P = scaled(self.G, rows, np.ones(self.points)), scaled(self.P, np.ones(self.P.shape[0]), columns)
        return replace(self, G=G, P=P)

    def projected(self, V: Array, W: Array | None) -> "Term":
        """Wᵀ G f(P V x + …), still evaluated at all q points. Without W, as in an output, G stays."""
        G = dense(self.G) if W is None else (self.G.T @ W).T
        return replace(self, G=G, P=self.P @ V, Q=None if self.Q is None else dense(self.Q))

    def sampled(self, points: Array, G: Array) -> "Term":
        """The term evaluated at these points only, which G weights."""
        rows = (points + self.points * np.arange(self.arity)[:, None]).ravel()
        Q, offset = (None if X is None else X[rows] for X in (self.Q, self.offset))
        return Term(G, self.function, self.P[rows], Q, offset)
