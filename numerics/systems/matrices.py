"""The matrices of quadratic-bilinear equations, and what follows from them by algebra alone."""

from dataclasses import FrozenInstanceError, dataclass
from functools import cached_property
from typing import Any, Generic, Self, TypeVar

import numpy as np

from numerics.arrays import Array, Matrix, dense, read_only, scaled
from numerics.linalg.pencil import Pencil
from numerics.linalg.scaling import NonlinearJacobian
from numerics.systems import shapes
from numerics.systems.hessian import Hessian, as_hessian
from numerics.systems.terms import Term


class QBMatrices:
    """E x' = A x + H (x ⊗ x) + Σ N_k x u_k + B u + constant and y = C x + D u + offset + xᵀM x; see `QBSystem`."""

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
    E: Matrix | None
    x0: Array
    inputs: int
    outputs: int
    is_proper: bool = False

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

    @cached_property
    def pencil(self) -> Pencil:
        return Pencil(self.A, self.E)

    def replace(self, **matrices: Any) -> Self:
        """A plain system with some matrices exchanged, such as `replace(H=None, N=None)`."""
        # Absent vectors are left out, so that the numbers of states and outputs may change.
        own = {name: getattr(self, name) for name in self.MATRICES if len(name) == 1 or getattr(self, name).any()}
        system = type(self)(**own | matrices)
        if "pencil" in vars(self) and not matrices.keys() & {"A", "E"}:
            vars(system)["pencil"] = self.pencil
        if self.is_proper and "E" not in matrices:
            vars(system)["is_proper"] = True
        return system

    def shifted(self, shift: float) -> Self:
        """The system with A − shift·E."""
        return self.replace(A=self.A - shift * self.pencil.E) if shift else self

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
        n, d = len(self.x0), len(self.x0) + self.inputs + 1
        T = np.zeros((n, d, d))
        T[:, :n, -1], T[:, n:-1, -1], T[:, -1, -1] = dense(self.A), self.B, self.constant
        for k, Nk in enumerate(self.N):
            T[:, :n, n + k] = dense(Nk)
        if self.H is not None:
            T[:, :n, :n] = self.H.toarray().reshape(n, n, n)
        return 0.5 * (T + T.transpose(0, 2, 1))

    def centred(self, origin: Array) -> Self:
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

    def rescaled(self, rows: Array, columns: Array, E: Matrix | None) -> Self:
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

    def _projected(self, V: Array, W: Array, x0: Array, E: Array | None) -> Self:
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


Core = TypeVar("Core", bound=QBMatrices)


@dataclass(frozen=True, eq=False)
class CoreAndTerms(Generic[Core]):
    """Any equations as a quadratic-bilinear core, and expression trees that are added to its rates and outputs."""

    core: Core
    terms: tuple[Term, ...] = ()
    output_terms: tuple[Term, ...] = ()

    @property
    def spreads(self) -> list[Matrix]:
        """Matrices whose columns span all that the right-hand side adds to its constant."""
        core = self.core
        return [core.A, core.B, *core.N, *(term.G for term in self.terms), *([core.H.spread] if core.H else [])]

    def centred(self, origin: Array) -> "CoreAndTerms[Core]":
        """In the state x − origin."""
        terms, output_terms = (tuple(t.centred(origin) for t in each) for each in (self.terms, self.output_terms))
        return CoreAndTerms(self.core.centred(origin), terms, output_terms)
