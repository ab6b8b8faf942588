"""The matrices of quadratic-bilinear equations, checked and brought to shape, and what algebra makes of them."""

from collections.abc import Sequence
from dataclasses import FrozenInstanceError, dataclass
from functools import cached_property
from typing import Any, Generic, Self, TypeVar

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array, Matrix, dense, is_zero, read_only, real_matrix, scaled, shape_text
from numerics.errors import InputError
from numerics.linalg.pencil import Pencil
from numerics.linalg.scaling import NonlinearJacobian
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
        A = _square("A", A, None)
        n = A.shape[0]
        B, C = _tall("B", B, n), _wide("C", C, n)
        m, p = B.shape[1], C.shape[0]
        vars(self).update(
            inputs=m,
            outputs=p,
            A=A,
            B=B,
            C=C,
            D=_feedthrough(D, p, m),
            E=None if E is None else _square("E", E, n),
            H=None if H is None else as_hessian(H, n),
            N=_square_list("N", N, n, m, "input"),
            M=tuple(read_only(0.5 * (Mi + Mi.T)) for Mi in _square_list("M", M, n, p, "output")),
            x0=_vector("x0", x0, n, "state"),
            constant=_vector("constant", constant, n, "state"),
            offset=_vector("offset", offset, p, "output"),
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

    def _plain(self, **matrices: Any) -> Any:
        """A `QBSystem` of these matrices, even from a subclass, whose constructor may take other arguments."""
        raise NotImplementedError

    def replace(self, **matrices: Any) -> Self:
        """A plain system with some matrices exchanged, such as `replace(H=None, N=None)`."""
        # Absent vectors are left out, so that the numbers of states and outputs may change.
        own = {name: getattr(self, name) for name in self.MATRICES if len(name) == 1 or getattr(self, name).any()}
        system: Self = self._plain(**own | matrices)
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


def _vector(name: str, value: Any, size: int, per: str) -> Array:
    """A row or a column; one number stands for the same in every entry."""
    values = np.zeros(size) if value is None else dense(real_matrix(name, value))
    if values.ndim == 0:
        values = np.full(size, values)
    if values.size != size or size not in values.shape:
        raise InputError(f"{name} must have {size} entries, one per {per}, but is {shape_text(values)}.")
    return read_only(values.reshape(size))


def _square(name: str, value: Any, n: int | None) -> Matrix:
    matrix = real_matrix(name, value)
    if matrix.ndim < 2 and matrix.size == 1:
        matrix = matrix.reshape(1, 1)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise InputError(f"{name} must be a square matrix, but is {shape_text(matrix)}.")
    if n is not None and matrix.shape[0] != n:
        raise InputError(f"{name} must be {n} × {n} like A, but is {shape_text(matrix)}.")
    return matrix


def _tall(name: str, value: Any, n: int) -> Array:
    matrix = np.zeros(0) if value is None else dense(real_matrix(name, value))
    if matrix.shape in ((0,), (0, 0)):
        matrix = np.zeros((n, 0))
    matrix = matrix.reshape(-1, 1) if matrix.ndim < 2 else matrix
    if matrix.ndim != 2 or len(matrix) != n:
        raise InputError(f"{name} must have {n} rows like A and one column per input, but is {shape_text(matrix)}.")
    return read_only(matrix)


def _wide(name: str, value: Any, n: int) -> Array:
    matrix = np.atleast_2d(dense(real_matrix(name, value)))
    if matrix.ndim != 2 or matrix.shape[1] != n or not matrix.size:
        raise InputError(f"{name} must have {n} columns like A and one row per output, but is {shape_text(matrix)}.")
    return read_only(matrix)


def _feedthrough(value: Any, p: int, m: int) -> Array:
    D = np.zeros((p, m)) if value is None else dense(real_matrix("D", value))
    if D.size <= 1 and not D.any():
        D = np.zeros((p, m))
    if D.ndim < 2 and D.size == p * m and 1 in (p, m):
        D = D.reshape(p, m)
    if D.shape != (p, m):
        raise InputError(f"D must be {p} × {m} (outputs × inputs), but is {shape_text(D)}.")
    return read_only(D)


def _square_list(name: str, value: Any, n: int, count: int, per: str) -> tuple[Matrix, ...]:
    if value is None or (isinstance(value, Sequence) and not value):
        return ()
    items = value if _is_list_of_matrices(value) else [value]
    if len(items) != count:
        raise InputError(f"{name} needs one matrix per {per}: the system has {count}, but {len(items)} came.")
    matrices = tuple(
        sp.csr_array((n, n)) if item is None else _square(f"{name}[{k}]" if count > 1 else name, item, n)
        for k, item in enumerate(items)
    )
    return () if all(map(is_zero, matrices)) else matrices


def _is_list_of_matrices(value: Any) -> bool:
    if not isinstance(value, Sequence) or isinstance(value, str):
        return getattr(value, "ndim", 0) == 3
    first = value[0]
    if isinstance(first, Sequence):
        return bool(first) and np.ndim(first[0]) == 1
    return first is None or getattr(first, "ndim", 0) == 2
