"""Linear, bilinear and quadratic-bilinear systems, with or without quadratic output."""

from dataclasses import FrozenInstanceError
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array, Matrix, dense, read_only, scaled
from numerics.errors import InputError
from numerics.linalg import spectrum
from numerics.linalg.pencil import Pencil
from numerics.linalg.scaling import NonlinearJacobian
from numerics.systems import shapes
from numerics.systems.hessian import Hessian, as_hessian
from numerics.systems.interface import Parts, System


class QBSystem(System):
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

    MATRICES = (*"ABCDEHNM", "x0", "constant", "offset")
    A: Matrix
    B: Array
    C: Array
    D: Array
    H: Hessian | None
    N: tuple[Matrix, ...]
    M: tuple[Matrix, ...]
    constant: Array
    offset: Array

    def __init__(
        self,
        A: Any,
        B: Any,
        C: Any,
        *,
        H: Any = None,
        N: Any = None,
        E: Any = None,
        M: Any = None,
        D: Any = None,
        x0: Any = None,
        constant: Any = None,
        offset: Any = None,
    ) -> None:
        A = shapes.square("A", A, None)
        n = A.shape[0]
        B, C = shapes.tall("B", B, n), shapes.wide("C", C, n)
        m, p = B.shape[1], C.shape[0]
        vars(self).update(
            inputs=m,
            outputs=p,
            A=A,
            B=B,
            C=C,
            D=shapes.feedthrough(D, p, m),
            E=None if E is None else shapes.square("E", E, n),
            H=None if H is None else as_hessian(H, n),
            N=shapes.square_list("N", N, n, m, "input"),
            M=tuple(read_only(0.5 * (Mi + Mi.T)) for Mi in shapes.square_list("M", M, n, p, "output")),
            x0=shapes.vector("x0", x0, n, "state"),
            constant=shapes.vector("constant", constant, n, "state"),
            offset=shapes.vector("offset", offset, p, "output"),
        )

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"A system is immutable. Use system.replace({name}=...).")

    @property
    def has_linear_dynamics(self) -> bool:
        return self.H is None and not self.N

    @property
    def starts_at_rest(self) -> bool:
        """Whether the state stays 0 for as long as the input does."""
        return not (self.x0.any() or self.constant.any())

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

    @cached_property
    def pencil(self) -> Pencil:
        return Pencil(self.A, self.E)

    def replace(self, **matrices: Any) -> "QBSystem":
        """A plain system with some matrices exchanged, such as `replace(H=None, N=None)`."""
        # Absent vectors are left out, so that the numbers of states and outputs may change.
        own = {name: getattr(self, name) for name in self.MATRICES if len(name) == 1 or getattr(self, name).any()}
        system = QBSystem(**own | matrices)
        if "pencil" in vars(self) and not matrices.keys() & {"A", "E"}:
            vars(system)["pencil"] = self.pencil
        if self.is_proper and "E" not in matrices:
            vars(system)["is_proper"] = True
        return system

    def shifted(self, shift: float) -> "QBSystem":
        """The system with A − shift·E."""
        return self.replace(A=self.A - shift * self.pencil.E) if shift else self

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

    def rhs(self, x: Array, u: Array) -> Array:
        f = self.A @ x + self.B @ u + self.constant + sum(uk * (Nk @ x) for Nk, uk in zip(self.N, u, strict=False))
        return f if self.H is None else f + self.H(x, x)

    def jacobian(self, x: Array, u: Array) -> Matrix:
        J = sum((uk * Nk for Nk, uk in zip(self.N, u, strict=False)), self.A)
        return J if self.H is None else J + self.H.jacobian(x)

    def output(self, X: Array, U: Array) -> Array:
        Y = self.C @ X + self.D @ U + self.offset[:, None]
        for i, Mi in enumerate(self.M):
            Y[i] += np.sum(X * (Mi @ X), axis=0)
        return Y

    def output_jacobian(self, x: Array, u: Array) -> Array:
        return self.C + 2 * np.array([M @ x for M in self.M]) if self.M else self.C

    def input_jacobians(self, x: Array, u: Array) -> tuple[Array, Array]:
        return self.B + np.array([Nk @ x for Nk in self.N]).T if self.N else self.B, self.D

    def _nonlinear_jacobian(self) -> NonlinearJacobian | None:
        if self.has_linear_dynamics:
            return None
        return lambda x: self.jacobian(x, np.ones(self.inputs)) - self.A if self.H is None else self.H.jacobian(x)

    def tensor(self) -> Array:
        """T (n, d, d), symmetric in its last axes, with rhs = Σ T[:, j, k] z_j z_k for z = [x, u, 1]; for small n."""
        n, d = self.order, self.order + self.inputs + 1
        T = np.zeros((n, d, d))
        T[:, :n, -1], T[:, n:-1, -1], T[:, -1, -1] = dense(self.A), self.B, self.constant
        for k, Nk in enumerate(self.N):
            T[:, :n, n + k] = dense(Nk)
        if self.H is not None:
            T[:, :n, :n] = self.H.toarray().reshape(n, n, n)
        return 0.5 * (T + T.transpose(0, 2, 1))

    def centred(self, origin: Array) -> "QBSystem":
        """In z = x − x̄: A gains 2H(x̄ ⊗ ·), B the columns N_k x̄ and C the rows 2x̄ᵀM_i."""
        u = np.zeros(self.inputs)
        return self.replace(
            A=self.jacobian(origin, u),
            B=self.input_jacobians(origin, u)[0],
            C=self.output_jacobian(origin, u),
            x0=self.x0 - origin,
            constant=self.rhs(origin, u),
            offset=self.output(origin[:, None], u[:, None])[:, 0],
        )

    def rescaled(self, rows: Array, columns: Array, E: Matrix | None) -> "QBSystem":
        return self.replace(
            A=scaled(self.A, rows, columns),
            B=rows[:, None] * self.B,
            C=self.C * columns,
            H=self.H and self.H.rescaled(rows, columns),
            N=[scaled(Nk, rows, columns) for Nk in self.N],
            M=[scaled(Mi, columns, columns) for Mi in self.M],
            E=E,
            x0=self.x0 / columns,
            constant=rows * self.constant,
        )

    def _projected(self, V: Array, W: Array, x0: Array, E: Array | None) -> "QBSystem":
        return self.replace(
            A=W.T @ (self.A @ V),
            B=W.T @ self.B,
            C=self.C @ V,
            H=None if self.H is None else self.H.project(V, W),
            N=[W.T @ (Nk @ V) for Nk in self.N],
            M=[V.T @ (Mi @ V) for Mi in self.M],
            E=E,
            x0=x0,
            constant=W.T @ self.constant,
        )
