"""What every system answers for itself, and the two kinds of system that are made of matrices.

They stand together because each is defined by the others: any system's linearisation is a `QBSystem`, and the
elimination of algebraic equations can turn a `QBSystem` into a `NonlinearSystem`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array, Matrix, dense, real_matrix, shape_text
from numerics.errors import InputError, ReductionError
from numerics.linalg import spectrum
from numerics.linalg.constraints import Constraints, gauge
from numerics.linalg.pencil import Pencil
from numerics.linalg.scaling import NonlinearJacobian, Scaling, equilibration
from numerics.systems import proper
from numerics.systems.matrices import CoreAndTerms, QBMatrices
from numerics.systems.terms import Term

_DIFFERENCE = 1e-6  # the step by which a derivative with respect to an input is found

Parts = CoreAndTerms["QBSystem"]  # what files, generated code and the quick integrators take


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
    model: Any = None  # the model of which this is a form, if a catalogue or a file handed it out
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
    def range(self) -> Any:
        """The `OperatingRange` that a loaded reduced model was made for, or None."""
        return self.model and self.model.range

    @property
    def check(self) -> "System | None":
        """The second model that was saved with it, or None."""
        return None if self.model is None else self.model.check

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
        if self.E is None or self.is_proper or not self.pencil.mass_is_singular:
            return None
        if (parts := self.parts) is None:
            return proper.NONLINEAR
        if (found := parts.core.pencil.constraints) is None:
            # A may lack what the nonlinear terms give the algebraic equations.
            return proper.NONLINEAR if self.constraints is not None else self.pencil.index_text
        return proper.obstacle(parts, found)

    @cached_property
    def proper(self) -> Any:
        """With the same outputs, from a state that keeps to the pencil's manifold; None if there is an obstacle."""
        if self.E is None or self.is_proper or not self.pencil.mass_is_singular:
            return self
        if self.elimination_obstacle or self.parts is None:
            return None
        system = system_of(proper.proper_form(self.parts))
        vars(system)["scaling"] = None
        return system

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


class QBSystem(QBMatrices, System):
    """A quadratic-bilinear (QB) system with n states x, m inputs u and p outputs y::

        E x' = A x + H (x ⊗ x) + Σ_k N_k x u_k + B u + constant,    x(0) = x0,
        y_i  = (C x + D u + offset)_i + xᵀ M_i x.

    A system is immutable: `replace(name=value)` gives a changed copy. Matrices may be dense or sparse.

    Parameters
    ----------
    A : (n, n) matrix
    B : (n, m) matrix, (n,) vector or None
        None means that there is no input.
    C : (p, n) matrix or (n,) vector
    H : (n, n²) matrix or (n, n, n) array, optional
        The quadratic term. It is stored symmetrised.
    N : list of m (n, n) matrices, optional
        The bilinear terms. With one input, the matrix alone will do.
    E : (n, n) matrix, optional
        The mass matrix, by default the identity. A singular one makes some equations algebraic.
    M : list of p (n, n) matrices, optional
        The quadratic outputs, stored symmetrised. With one output, the matrix alone will do.
    D : (p, m) matrix, optional
        The feedthrough, by default zero.
    x0, constant : (n,) vector, optional
        The initial state and the constant term, by default zero.
    offset : (p,) vector, optional
        The constant part of the outputs, by default zero.

    Attributes
    ----------
    order, inputs, outputs : int
        n, m and p.
    kind : str
        "linear", "bilinear" or "QB"; with a quadratic output "LQO", "BQO" or "QBQO".
    A, B, C, D, E, H, N, M, x0, constant, offset
        Absent terms are None (H, E), empty (N, M) or zero. `H.toarray()` gives the (n, n²) matrix.

    Examples
    --------
    x₁' = −x₁ + u and x₂' = −2 x₂ + x₁², with y = x₁ + x₂:

    >>> import numerics as nm
    >>> system = nm.QBSystem([[-1, 0], [0, -2]], B=[1, 0], C=[1, 1], H=[[0, 0, 0, 0], [1, 0, 0, 0]])
    >>> system.kind, system.order, system.inputs, system.outputs
    ('QB', 2, 1, 1)
    >>> system.replace(H=None).kind
    'linear'
    """

    def _plain(self, **matrices: Any) -> "QBSystem":
        return QBSystem(**matrices)

    @property
    def kind(self) -> str:  # type: ignore[override]
        """'linear', 'bilinear' or 'QB'; with quadratic output 'LQO', 'BQO' or 'QBQO'."""
        index = 2 if self.H is not None else 1 if self.N else 0
        return (("LQO", "BQO", "QBQO") if self.M else ("linear", "bilinear", "QB"))[index]

    @property
    def parts(self) -> Parts:
        return Parts(self)

    @property
    def original(self) -> System:
        """A benchmark's equations before lifting; the system itself if it needed none."""
        return self if self.model is None else self.model.original

    @property
    def lifted(self) -> "QBSystem":
        """The plain system, which is simulated as it stands."""
        return self if self.model is None else self.model.lifted

    @property
    def setup(self) -> Any:
        """A benchmark's example inputs and good settings."""
        return self.model and self.model.setup

    @property
    def lifting(self) -> Any:
        return self.model and self.model.lifting

    def poles(self, count: int | None = None) -> Array:
        """The finite eigenvalues of (A, E), rightmost first; or the `count` nearest to the origin."""
        values = spectrum.poles(self.equilibrated.pencil, count)
        if count is None and self.scaling is not None and len(i := np.flatnonzero(self.scaling.pinned)):
            # The poles of penalties, which equilibration slowed, are those of their own block.
            A, E = (sp.csr_array(X)[i][:, i] for X in (self.A, self.pencil.E))
            fast = np.linalg.eigvals(np.linalg.solve(E.toarray(), A.toarray()))
            values = spectrum.rightmost_first(np.r_[values[np.argsort(abs(values))[: -len(i)]], fast])
        return values

    def transfer_function(self, s: Any) -> Array:
        """C(sE − A)⁻¹B + D of the linear part: (p, m) for one s, and s.shape + (p, m) for an array."""
        points, own = np.asarray(s), self.equilibrated
        if points.dtype.kind not in "iufc" or not np.isfinite(points).all():
            raise InputError("The transfer function takes finite real or complex numbers s.")
        values = [own.C @ own.pencil.factor(point).solve(own.B) + self.D for point in points.ravel()]
        return np.array(values, dtype=complex).reshape(*points.shape, self.outputs, self.inputs)


@dataclass(frozen=True, eq=False, repr=False)
class NonlinearSystem(System):
    """The equations of `core`, with `terms` added to the right-hand side and `output_terms` to the output.

    The core's matrices (A, B, C, D, E, H, N, M, x0, constant and offset) are attributes of this system too.
    """

    core: QBSystem
    terms: tuple[Term, ...] = ()
    output_terms: tuple[Term, ...] = ()

    def __post_init__(self) -> None:
        core = self.core
        vars(self).update(terms=tuple(self.terms), output_terms=tuple(self.output_terms))
        vars(self).update({name: getattr(core, name) for name in (*core.MATRICES, "inputs", "outputs", "is_proper")})
        for terms, rows in ((self.terms, core.order), (self.output_terms, core.outputs)):
            _require_fitting(terms, rows, core)

    @property
    def parts(self) -> Parts:
        return Parts(self.core, self.terms, self.output_terms)

    @property
    def G(self) -> Matrix:
        """The first term is G f(P x + …)."""
        return self.terms[0].G

    @property
    def P(self) -> Matrix:
        return self.terms[0].P

    def f(self, s: Array) -> Array:
        return self.terms[0].f(s)

    def replace(self, **matrices: Any) -> "NonlinearSystem":
        """With some of the core's matrices exchanged, such as `replace(x0=...)`."""
        return NonlinearSystem(self.core.replace(**matrices), self.terms, self.output_terms)

    def rhs(self, x: Array, u: Array) -> Array:
        return sum((term(x, u) for term in self.terms), self.core.rhs(x, u))

    def jacobian(self, x: Array, u: Array) -> Matrix:
        return sum((term.jacobian(x, u) for term in self.terms), self.core.jacobian(x, u))

    def output(self, X: Array, U: Array) -> Array:
        with np.errstate(all="ignore"):
            return sum((term(X, U) for term in self.output_terms), self.core.output(X, U))

    def output_jacobian(self, x: Array, u: Array) -> Array:
        return sum((dense(term.jacobian(x, u)) for term in self.output_terms), self.core.output_jacobian(x, u))

    def input_jacobians(self, x: Array, u: Array) -> tuple[Array, Array]:
        B, D = (
            sum((term.jacobian(x, u, of_inputs=True) for term in terms if term.is_driven), own)
            for own, terms in zip(self.core.input_jacobians(x, u), (self.terms, self.output_terms), strict=True)
        )
        return B, D

    def rescaled(self, rows: Array, columns: Array, E: Matrix | None) -> "NonlinearSystem":
        return NonlinearSystem(
            self.core.rescaled(rows, columns, E),
            tuple(term.rescaled(rows, columns) for term in self.terms),
            tuple(term.rescaled(np.ones(self.outputs), columns) for term in self.output_terms),
        )

    def centred(self, origin: Array) -> System:
        return system_of(self.parts.centred(origin))

    def _projected(self, V: Array, W: Array, x0: Array, E: Array | None) -> "NonlinearSystem":
        return NonlinearSystem(
            self.core._projected(V, W, x0, E),
            tuple(term.projected(V, W) for term in self.terms),
            tuple(term.projected(V, None) for term in self.output_terms),
        )


def _require_fitting(terms: tuple[Term, ...], rows: int, core: QBSystem) -> None:
    for term in terms:
        inputs = core.inputs if term.Q is None else term.Q.shape[1]
        if (term.G.shape[0], term.P.shape[1], inputs) != (rows, core.order, core.inputs):
            raise InputError(f"A term with G {shape_text(term.G)} and P {shape_text(term.P)} does not fit {core}.")
        if term.sums is not None:
            _require_fitting(term.sums.terms, term.sums.weights.shape[1], core)


def system_of(parts: Parts) -> System:
    """The plainest system with these parts."""
    if parts.terms or parts.output_terms:
        return NonlinearSystem(parts.core, parts.terms, parts.output_terms)
    return parts.core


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
