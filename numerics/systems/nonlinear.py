"""Systems whose nonlinearity acts entry by entry: the original form of the lifted benchmarks."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array, Matrix
from numerics.errors import InputError
from numerics.systems.qb import QBSystem


@dataclass(frozen=True)
class Cubic:
    """f(s) = a s² + b s³."""

    a: float
    b: float

    def __call__(self, s: Array) -> Array:
        return s * s * (self.a + self.b * s if self.a else self.b * s)

    def derivative(self, s: Array) -> Array:
        return s * (2 * self.a + 3 * self.b * s)


@dataclass(frozen=True)
class Diode:
    """f(s) = e^{as} − 1 − as: a diode's current less its linear part."""

    a: float

    def __call__(self, s: Array) -> Array:
        return np.expm1(self.a * s) - self.a * s

    def derivative(self, s: Array) -> Array:
        return self.a * np.expm1(self.a * s)


@dataclass(frozen=True, eq=False)
class NonlinearSystem:
    """x' = A x + B u + G f(P x),   y = C x,   x(0) = 0,   with G n × q, P q × n and f(0) = f'(0) = 0."""

    A: Matrix
    B: Array
    C: Array
    G: Matrix
    P: Matrix
    f: Cubic | Diode

    @property
    def order(self) -> int:
        return int(self.A.shape[0])

    @property
    def inputs(self) -> int:
        return int(self.B.shape[1])

    @property
    def outputs(self) -> int:
        return int(self.C.shape[0])

    def rhs(self, x: Array, u: Array) -> Array:
        return self.A @ x + self.B @ u + self.G @ self.f(self.P @ x)

    def jacobian(self, x: Array, u: Array) -> Matrix:
        return self.A + self.G @ (sp.diags_array(self.f.derivative(self.P @ x)) @ self.P)

    def output(self, X: Array, U: Array) -> Array:
        return self.C @ X

    def linearized(self) -> QBSystem:
        """The linear system of the Jacobian at x = 0."""
        return QBSystem(self.A, self.B, self.C)

    def poles(self, count: int | None = None) -> Array:
        return self.linearized().poles(count)

    def transfer_function(self, s: complex | Array) -> Array:
        return self.linearized().transfer_function(s)

    def project(self, V: Array) -> "NonlinearSystem":
        """Galerkin projection on orthonormal V; f is still evaluated at all q points."""
        A, G, P = V.T @ (self.A @ V), (self.G.T @ V).T, self.P @ V
        return replace(self, A=A, B=V.T @ self.B, C=self.C @ V, G=G, P=P)


System = QBSystem | NonlinearSystem


def require_systems(function: str, *values: object) -> None:
    for value in values:
        if not isinstance(value, System):
            hint = " Pass its .rom." if hasattr(value, "rom") else ""
            raise InputError(f"{function} takes a system, not a {type(value).__name__}.{hint}")
