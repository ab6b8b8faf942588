"""What every system answers for itself. Simulation, probes and adjoints use only this."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array, Matrix, dense, real_matrix, shape_text
from numerics.errors import InputError, ReductionError
from numerics.linalg.constraints import Constraints, gauge
from numerics.linalg.pencil import Pencil
from numerics.linalg.scaling import NonlinearJacobian, Scaling, equilibration
from numerics.systems.terms import Term

if TYPE_CHECKING:
    from numerics.systems.qb import QBSystem

_DIFFERENCE = 1e-6  # the step by which a derivative with respect to an input is found


@dataclass(frozen=True, eq=False)
class Parts:
    """A system as matrices and expression trees: what files, generated code and the quick integrators take."""

    core: "QBSystem"
    terms: tuple[Term, ...] = ()
    output_terms: tuple[Term, ...] = ()

    @property
    def spreads(self) -> list[Matrix]:
        """Matrices whose columns span all that the right-hand side adds to its constant."""
        core = self.core
        return [core.A, core.B, *core.N, *(term.G for term in self.terms), *([core.H.spread] if core.H else [])]


class System(ABC):
    """E x' = rhs(x, u),   y = output(x, u),   x(0) = x0.

    A new kind sets `x0`, `inputs`, `outputs` and perhaps `E`, and defines the four abstract methods. All else
    follows from those, and may be overridden where the structure allows better.
    """

    x0: Array
    E: Matrix | None = None
    inputs: int
    outputs: int
    kind: str = "nonlinear"
    model: Any = None  # the model of which this is a form, if a catalogue handed it out
    is_proper: bool = False  # E is singular, and this is a `proper` form

    @abstractmethod
    def rhs(self, x: Array, u: Array) -> Array:
        """E x' at one state (n,) and input (m,)."""

    @abstractmethod
    def jacobian(self, x: Array, u: Array) -> Matrix:
        """The derivative of `rhs` with respect to x."""

    @abstractmethod
    def output(self, X: Array, U: Array) -> Array:
        """y (p, times) from states (n, times) and inputs (m, times)."""

    @abstractmethod
    def output_jacobian(self, x: Array, u: Array) -> Array:
        """The derivative (p, n) of the output with respect to x."""

    def __repr__(self) -> str:
        return f"<{self.kind} system: order {self.order}, inputs {self.inputs}, outputs {self.outputs}>"

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached, since factorisations cannot be pickled."""
        return {k: v for k, v in vars(self).items() if not isinstance(getattr(type(self), k, None), cached_property)}

    @cached_property
    def memo(self) -> dict[str, Any]:
        """What other modules derive from the system alone."""
        return {}

    @property
    def order(self) -> int:
        return len(self.x0)

    @property
    def has_linear_dynamics(self) -> bool:
        return False

    @property
    def parts(self) -> Parts | None:
        """None if the equations exist only as a program."""
        return None

    @property
    def as_qb(self) -> "QBSystem | None":
        """Itself, if it is quadratic-bilinear."""
        return self.parts.core if self.parts and not (self.parts.terms or self.parts.output_terms) else None

    def linearized(self, x: Array | None = None) -> "QBSystem":
        """The linear system of the derivatives at u = 0 and at x: by default 0, or x0 where 0 is not allowed."""
        from numerics.systems.qb import QBSystem  # it builds on this module

        u = np.zeros(self.inputs)
        with np.errstate(all="ignore"):
            if x is None:
                x = 0 * self.x0 if np.isfinite(self.rhs(0 * self.x0, u)).all() else self.x0
            B, D = self.input_jacobians(x, u)
            return QBSystem(self.jacobian(x, u), B, self.output_jacobian(x, u), E=self.E, D=D)

    def input_jacobians(self, x: Array, u: Array) -> tuple[Array, Array]:
        """The derivatives of the right-hand side and of the output with respect to u."""

        def both(u: Array) -> Array:
            return np.r_[self.rhs(x, u), self.output(x[:, None], u[:, None])[:, 0]]

        steps = [(both(u + h) - both(u - h)) / (2 * _DIFFERENCE) for h in _DIFFERENCE * np.eye(self.inputs)]
        slopes = np.reshape(steps, (self.inputs, self.order + self.outputs)).T
        return slopes[: self.order], slopes[self.order :]

    @cached_property
    def pencil(self) -> Pencil:
        """That of the linearised system."""
        return self.linearized().pencil

    @cached_property
    def constraints(self) -> Constraints | None:
        """The algebraic equations at the initial state, if there are any and they can be solved."""
        is_plain = self.E is None or self.is_proper or self.has_linear_dynamics or not self.x0.any()
        return (self if is_plain else self.linearized(self.x0)).pencil.constraints

    @cached_property
    def elimination_obstacle(self) -> str | None:
        """Why the algebraic equations, if there are any, cannot be eliminated."""
        from numerics.systems import proper  # it builds on this module

        return (
            proper.obstacle(self)
            if self.E is not None and not self.is_proper and self.pencil.mass_is_singular
            else None
        )

    @cached_property
    def proper(self) -> Any:
        """With the same outputs, from a state that keeps to the pencil's manifold; None if there is an obstacle."""
        from numerics.systems import proper

        if self.E is None or self.is_proper or not self.pencil.mass_is_singular:
            return self
        return None if self.elimination_obstacle else proper.proper_form(self)

    def poles(self, count: int | None = None) -> Array:
        return self.linearized().poles(count)

    def transfer_function(self, s: Any) -> Array:
        return self.linearized().transfer_function(s)

    def _nonlinear_jacobian(self) -> NonlinearJacobian | None:
        return None

    @cached_property
    def scaling(self) -> Scaling | None:
        """What frees the system of the units of its states and equations; None if they do no harm."""
        start = self.as_qb
        if start is None or (self.x0.any() and not start.has_linear_dynamics):
            start = self.linearized(self.x0)
        drift = self.rhs(self.x0, np.zeros(self.inputs))
        B = np.column_stack([start.B, drift]) if drift.any() else start.B
        C = np.vstack([start.C, *(abs(M) @ abs(start.B).sum(axis=1) for M in start.M if not start.C.any())])
        return equilibration(start.pencil, B, C, self._nonlinear_jacobian())

    @cached_property
    def equilibrated(self) -> Self:
        """The same system in that scaling. Its states are x / scaling.columns, and free multipliers are 0."""
        if self.scaling is None:
            return _gauged(self)
        system = self.rescaled(self.scaling.rows, self.scaling.columns, self.scaling.E)
        if self.scaling.friction.any() and system.parts is not None:
            A, E = system.parts.core.A, system.parts.core.pencil.E
            system = system.replace(A=A - sp.diags_array(self.scaling.friction * E.diagonal()))
        vars(system)["scaling"] = None
        return _gauged(system)

    def rescaled(self, rows: Array, columns: Array, E: Matrix | None) -> Any:
        """In the states x / columns, with the equations multiplied by `rows`, which makes the mass matrix E."""
        V, W = (sp.diags_array(factors, format="csr") for factors in (columns, rows))
        return Transformed(self, V, W, 0 * self.x0, self.x0 / columns, E)

    def centred(self, origin: Array) -> Any:
        """In the state x − origin."""
        identity = sp.eye_array(self.order, format="csr")
        return Transformed(self, identity, identity, origin, self.x0 - origin, self.E)

    def mass(self, X: Array) -> Array:
        return X if self.E is None else self.E @ X

    def project(self, V: Array, W: Array | None = None) -> Self:
        """The Petrov–Galerkin model WᵀE V x̂' = Wᵀrhs(V x̂, u), which starts at the projection of x0. W defaults to V."""
        V = dense(real_matrix("V", V))
        W = V if W is None else dense(real_matrix("W", W))
        if V.ndim != 2 or V.shape != W.shape or len(V) != self.order:
            raise InputError(f"V and W must both be {self.order} × r, but are {shape_text(V)} and {shape_text(W)}.")
        E = W.T @ self.mass(V)
        return self._projected(V, W, np.linalg.lstsq(E, W.T @ self.mass(self.x0))[0], E)

    def project_explicit(self, V: Array, W: Array) -> tuple[Self, Array]:
        """The same model with Ê = I, and the W that has WᵀEV = I. A proper form keeps both to its manifold."""
        if self.is_proper:
            V, W = self.pencil.on_manifold(V), self.pencil.on_manifold(W, True)
        try:
            W = np.linalg.solve(W.T @ self.mass(V), W.T).T
        except np.linalg.LinAlgError:
            W = np.full_like(W, np.nan)
        if not np.isfinite(W).all():
            raise ReductionError("The two bases are orthogonal (WᵀEV is singular). Try another order.")
        return self._projected(V, W, W.T @ self.mass(self.x0), None), W

    def _projected(self, V: Array, W: Array, x0: Array, E: Array | None) -> Any:
        return Transformed(self, V, W, 0 * self.x0, x0, E)

    def explicit(self) -> Self:
        """The dense equivalent with E = I; for small systems. Algebraic equations are eliminated."""
        if self.E is None:
            return self
        if (own := self.equilibrated).pencil.mass_is_singular:
            if own.proper is None:
                raise InputError(f"E is singular, and there is no explicit form. {own.elimination_obstacle}")
            return own.proper.project_explicit(*own.proper.pencil.eliminated[:2])[0]
        rows = np.ones(self.order) if self.scaling is None else self.scaling.rows  # for the sake of the pivots
        return self.project_explicit(np.eye(self.order), np.diag(rows))[0]


def _gauged(system: Any) -> Any:
    if system.E is None or system.parts is None:
        return system
    core = system.parts.core
    if not core.pencil.mass_is_singular or core.pencil.constraints is not None:
        return system
    entries = gauge(core.A, core.E, np.column_stack([core.B, core.constant]), core.C)
    if entries is not None:
        system = system.replace(A=core.A + entries)
        vars(system)["scaling"] = None
    return system


class Transformed(System):
    """E z' = Wᵀ rhs(origin + V z, u) of any system, which is evaluated in full at every step."""

    def __init__(self, inner: System, V: Matrix, W: Matrix, origin: Array, x0: Array, E: Matrix | None) -> None:
        self.inner, self.V, self.W, self.origin, self.x0, self.E = inner, V, W, origin, x0, E
        self.inputs, self.outputs = inner.inputs, inner.outputs

    def rhs(self, x: Array, u: Array) -> Array:
        return self.W.T @ self.inner.rhs(self.origin + self.V @ x, u)

    def jacobian(self, x: Array, u: Array) -> Matrix:
        return self.W.T @ (self.inner.jacobian(self.origin + self.V @ x, u) @ self.V)

    def output(self, X: Array, U: Array) -> Array:
        return self.inner.output(self.origin[:, None] + self.V @ X, U)

    def output_jacobian(self, x: Array, u: Array) -> Array:
        return self.inner.output_jacobian(self.origin + self.V @ x, u) @ self.V


def require_systems(function: str, *values: object) -> None:
    for value in values:
        if not isinstance(value, System):
            hint = next((f" Pass its .{name}." for name in ("rom", "lifted") if hasattr(value, name)), "")
            raise InputError(f"{function} takes a system, not a {type(value).__name__}.{hint}")


def require_qb(function: str, value: object) -> "QBSystem":
    require_systems(function, value)
    assert isinstance(value, System)
    if (system := value.as_qb) is None:
        raise InputError(
            f"{function} needs a model in quadratic-bilinear form, and this one keeps a nonlinear function, as those "
            "of POD and DEIM do. Reduce the lifted model with another method."
        )
    return system
