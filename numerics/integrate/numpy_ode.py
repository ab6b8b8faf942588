"""The operations of `CompiledODE` by NumPy and SuperLU, so that a routine that uses only those can step any
ode as plain Python."""

from collections.abc import Callable

import numpy as np

from numerics.arrays import Array
from numerics.integrate.compiler.language import padded
from numerics.integrate.ode import ODE
from numerics.linalg.pencil import Pencil, PoleError


class NumPyODE:
    """A vector is the first `order` entries of the array that is passed. Times count from `origin`."""

    def __init__(self, ode: ODE, order: int, origin: float) -> None:
        self.ode, self.order, self.stride, self.origin = ode, order, padded(order), origin

    def rhs(self, t: float, x: Array, out: Array) -> None:
        self.point = x[: self.order].copy(), self.origin + t
        out[: self.order] = self.ode.rhs(*self.point)

    def linearise(self) -> None:
        self.pencil = Pencil(self.ode.jacobian_matrix(*self.point), self.ode.mass)

    def times_mass(self, x: Array) -> None:
        if self.ode.mass is not None:
            x[: self.order] = self.ode.mass @ x[: self.order]

    def factor(self, c: float) -> None:
        self.c, self._solve = c or 1.0, shifted_solver(self.pencil, 1 / c) if c else self.ode.solve_mass

    def solve(self, b: Array, out: Array) -> None:
        out[: self.order] = self._solve(b[: self.order]) / self.c

    def factor_complex(self, c: float, beta: float) -> None:
        self.complex_c, self._solve_complex = c, shifted_solver(self.pencil, (1 + 1j * beta) / c)

    def solve_complex(self, b: Array, out: Array) -> None:
        real, imaginary = slice(self.order), slice(self.stride, self.stride + self.order)
        x = self._solve_complex(b[real] + 1j * b[imaginary]) / self.complex_c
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


def shifted_solver(pencil: Pencil, s: complex) -> Callable[[Array], Array]:
    """b ↦ (sE − J)⁻¹ b. A singular matrix gives NaN, so that the step is tried again, shorter."""
    try:
        return pencil.factor(s).solve
    except PoleError:
        return lambda b: b * np.nan
