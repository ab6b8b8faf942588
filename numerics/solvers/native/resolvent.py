"""Solves with (E − h J)ᵀ for banded equations, as kernels: what a step of an adjoint equation needs."""

from collections.abc import Callable

import numpy as np

from numerics.arrays import Array
from numerics.solvers.native.algebra import add, factor_band
from numerics.solvers.native.equations import Equations, jacobian, rhs
from numerics.solvers.native.language import LANES, Floats, Ints, lanes, rows, zeros
from numerics.solvers.native.machine import run


def transposed_solver(equations: Equations, x: Array, u: Array, h: float) -> Callable[[Array], Array]:
    """B (n, columns) ↦ (E − h J(x, u))⁻ᵀ B."""
    n, w, band = equations.order, equations.blank.copy(), zeros(equations.entries)
    w[: n + len(u)], pivots = np.r_[x, u], np.empty(2 * n, np.int64)
    run(_factor, equations, w, h, band, pivots)

    def solve(B: Array) -> Array:
        flat = rows(B)
        run(_solve, band, n, equations.width, pivots, flat, len(flat) // n)
        return flat.reshape(n, -1)[:, : B.shape[1]]

    return solve


def _factor(equations: Equations, w: Floats, h: float, band: Floats, pivots: Ints) -> None:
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
