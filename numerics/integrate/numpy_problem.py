"""The operations of `native.problem.Problem` by NumPy and SuperLU, so that a kernel that uses only those can step any
field as plain Python."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import scipy
import scipy.sparse as sp

from numerics.arrays import Array, Matrix
from numerics.integrate.compiler.language import padded
from numerics.integrate.ode import Field


class NumPyProblem:
    """A vector is the first `order` entries of the array that is passed. Times count from `origin`."""

    def __init__(self, field: Field, order: int, origin: float) -> None:
        self.field, self.order, self.stride, self.origin = field, order, padded(order), origin
        self.E = sp.csc_array(sp.eye_array(order) if field.mass is None else field.mass)
        self.J: Matrix = 0 * self.E

    def rhs(self, t: float, x: Array, out: Array) -> None:
        self.point = x[: self.order].copy(), self.origin + t
        out[: self.order] = self.field.rhs(*self.point)

    def linearise(self) -> None:
        self.J = self.field.jacobian_matrix(*self.point)

    def times_mass(self, x: Array) -> None:
        if self.field.mass is not None:
            x[: self.order] = self.field.mass @ x[: self.order]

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


def solver_for(matrix: Matrix) -> Callable[[Array], Array]:
    """b ↦ matrix⁻¹ b. A singular matrix gives NaN, so that the step is tried again, shorter."""
    if isinstance(matrix, np.ndarray):
        factor, solve = scipy.linalg.get_lapack_funcs(("getrf", "getrs"), (matrix,))
        lu, pivots, _ = factor(matrix)
        return lambda b: solve(lu, pivots, b)[0]
    with suppress(RuntimeError):
        return scipy.sparse.linalg.splu(sp.csc_array(matrix), diag_pivot_thresh=0.1).solve
    return lambda b: b * np.nan
