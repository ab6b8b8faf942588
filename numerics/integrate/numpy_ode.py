"""The operations of `CompiledODE` by NumPy and SuperLU, so that a routine that uses only those can step any
ode as plain Python."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import scipy
import scipy.sparse as sp

from numerics.arrays import Array, Matrix
from numerics.integrate.compiler.language import padded
from numerics.integrate.ode import ODE


class NumPyODE:
    """A vector is the first `order` entries of the array that is passed. Times count from `origin`."""

    def __init__(self, ode: ODE, order: int, origin: float) -> None:
        self.ode, self.order, self.stride, self.origin = ode, order, padded(order), origin
        self.E = ode.mass_matrix(order)
        self.J: Matrix = 0 * self.E

    def rhs(self, t: float, x: Array, out: Array) -> None:
        self.point = x[: self.order].copy(), self.origin + t
        out[: self.order] = self.ode.rhs(*self.point)

    def linearise(self) -> None:
        self.J = self.ode.jacobian_matrix(*self.point)

    def times_mass(self, x: Array) -> None:
        if self.ode.mass is not None:
            x[: self.order] = self.ode.mass @ x[: self.order]

    def factor(self, c: float) -> None:
        self._solve = solver_for(self.E - c * self.J)

    def solve(self, b: Array, out: Array) -> None:
        out[: self.order] = self._solve(b[: self.order])

    def factor_complex(self, c: float, beta: float) -> None:
        self._solve_complex = solver_for((1 + 1j * beta) * self.E - c * self.J)

    def solve_complex(self, b: Array, out: Array) -> None:
        real, imaginary = slice(self.order), slice(self.stride, self.stride + self.order)
        x = self._solve_complex(b[real] + 1j * b[imaginary])
        out[real], out[imaginary] = x.real, x.imag

    def combine(self, vectors: Array, weights: Array, count: int, out: Array) -> None:
        out[: self.stride] = weights[:count].dot(vectors[: count * self.stride].reshape(count, -1))

    def add(self, factor: float, x: Array, y: Array, out: Array) -> None:
        out[: self.stride] = factor * x[: self.stride] + y[: self.stride]

    def weigh(self, x: Array, rtol: float, atol: Array, weights: Array) -> None:
        weights[:] = 1 / (atol + rtol * abs(x[: self.stride]))

    def norm(self, x: Array, weights: Array) -> float:
        part = x[: self.stride] * weights
        return np.sqrt(part.dot(part) / self.order)


def solver_for(matrix: Matrix, has_diagonal: bool = True) -> Callable[[Array], Array]:
    """b ↦ matrix⁻¹ b. A singular matrix gives NaN, so that the step is tried again, shorter."""
    if isinstance(matrix, np.ndarray):
        factor, solve = scipy.linalg.get_lapack_funcs(("getrf", "getrs"), (matrix,))
        lu, pivots, _ = factor(matrix)
        return lambda b: solve(lu, pivots, b)[0]
    ordering = "MMD_AT_PLUS_A" if has_diagonal else "COLAMD"  # the first fills least, if pivots stay on the diagonal
    with suppress(RuntimeError):
        return scipy.sparse.linalg.splu(sp.csc_array(matrix), ordering, diag_pivot_thresh=0.1).solve
    return lambda b: b * np.nan
