"""Solves with (E − h J)ᵀ for banded equations, as routines: what a step of an adjoint equation needs."""

from collections.abc import Callable

import numpy as np

from numerics.arrays import Array
from numerics.integrate.compiled.algebra import add, factor_band
from numerics.integrate.compiled.equations import CompiledEquations, jacobian, rhs
from numerics.integrate.compiler.language import LANES, Floats, Ints, lanes, padded, rows, zeros
from numerics.integrate.compiler.machine import run


class TransposedSolver:
    """Its arrays serve all steps."""

    def __init__(self, equations: CompiledEquations, columns: int) -> None:
        n, self.equations = equations.order, equations
        self.w, self.band = rows(equations.blank), zeros(equations.assemble.rows)
        self.pivots, self.B = np.empty(2 * n, np.int64), zeros(n * padded(max(columns, equations.rank))).reshape(n, -1)

    def at(self, x: Array, u: Array, h: float) -> Callable[[Array], Array]:
        """B (n, columns) ↦ (E − h J(x, u))⁻ᵀ B, until the next call."""
        n, rank = len(x), self.equations.rank
        self.w[:n], self.w[n : n + len(u)] = x, u
        run(_factor, self.equations, self.w, h, self.band, self.pivots)
        if not rank:
            return self._solve
        Ut, V = self.band[self.equations.entries :][: 2 * rank * n].reshape(2, rank, n)
        Z = self._solve(h * V.T)
        Z = Z @ np.linalg.inv(np.eye(rank) - Ut @ Z)  # for the Sherman–Morrison–Woodbury formula
        return lambda B: (Y := self._solve(B)) + Z @ (Ut @ Y)

    def _solve(self, B: Array) -> Array:
        self.B[:, : B.shape[1]], self.B[:, B.shape[1] :] = B, 0
        run(_solve, self.band, len(B), self.equations.width, self.pivots, self.B, self.B.shape[1])
        return self.B[:, : B.shape[1]].copy()


def _factor(equations: CompiledEquations, w: Floats, h: float, band: Floats, pivots: Ints) -> None:
    rhs(equations, w, w, band)
    jacobian(equations, w, band)
    add(-h, band, equations.mass_entries, equations.entries, band)
    factor_band(band, equations.order, equations.width, pivots)


def _solve(band: Floats, n: int, width: int, pivots: Ints, B: Floats, stride: int) -> None:
    """The steps of `solve_band`, transposed and in reverse, for LANES columns at a time."""
    a, step = band[width:], 3 * width
    for first in range(0, stride, LANES):
        b = B[first:]
        for k in range(n):
            value = a[k * step + k] * b[lanes(k * stride)]
            b[lanes(k * stride)] = value
            for j in range(k + 1, pivots[n + k]):
                b[lanes(j * stride)] -= a[k * step + j] * value
        for k in range(n - 1, -1, -1):
            value = 1.0 * b[lanes(k * stride)]
            for i in range(k + 1, min(k + width + 1, n)):
                value -= a[i * step + k] * b[lanes(i * stride)]
            b[lanes(k * stride)] = b[lanes(pivots[k] * stride)]
            b[lanes(pivots[k] * stride)] = value
