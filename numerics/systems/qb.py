"""The one system class: linear, bilinear and quadratic-bilinear, with or without quadratic output."""

from collections.abc import Sequence
from dataclasses import FrozenInstanceError
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array, Matrix, dense, is_zero, read_only, real_matrix, shape_text
from numerics.errors import InputError, ReductionError
from numerics.solvers import spectrum
from numerics.solvers.pencil import Pencil
from numerics.systems.hessian import Hessian, as_hessian


class QBSystem:
    """E x' = A x + H(x ⊗ x) + Σ N_k x u_k + B u,   y_i = (C x + D u)_i + xᵀM_i x,   x(0) = 0.

    A, E, N_k and M_i are n × n, dense or sparse; B is n × m; C is p × n; D is p × m; H is n × n²
    or n × n × n. N is one matrix per input and M one per output, each alone or in a list.
    Absent terms are None (H, E) or empty (N, M). H and M are stored symmetrised. Immutable.
    """

    A: Matrix
    B: Array
    C: Array
    D: Array
    E: Matrix | None
    H: Hessian | None
    N: tuple[Matrix, ...]
    M: tuple[Matrix, ...]

    def __init__(
        self, A: Any, B: Any, C: Any, *, H: Any = None, N: Any = None, E: Any = None, M: Any = None, D: Any = None
    ) -> None:
        A = _square("A", A, None)
        n = A.shape[0]
        B, C = _tall("B", B, n), _wide("C", C, n)
        m, p = B.shape[1], C.shape[0]
        vars(self).update(
            A=A,
            B=B,
            C=C,
            D=_feedthrough(D, p, m),
            E=None if E is None else _square("E", E, n),
            H=None if H is None else as_hessian(H, n),
            N=_square_list("N", N, n, m, "input"),
            M=tuple(read_only(0.5 * (Mi + Mi.T)) for Mi in _square_list("M", M, n, p, "output")),
        )

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"A system is immutable. Use system.replace({name}=...).")

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "pencil"}

    def __repr__(self) -> str:
        return f"<{self.kind} system: order {self.order}, inputs {self.inputs}, outputs {self.outputs}>"

    @property
    def order(self) -> int:
        return int(self.A.shape[0])

    @property
    def inputs(self) -> int:
        return int(self.B.shape[1])

    @property
    def outputs(self) -> int:
        return int(self.C.shape[0])

    @property
    def has_linear_dynamics(self) -> bool:
        return self.H is None and not self.N

    @property
    def kind(self) -> str:
        """'linear', 'bilinear' or 'QB'; with quadratic output 'LQO', 'BQO' or 'QBQO'."""
        index = 2 if self.H is not None else 1 if self.N else 0
        return (("LQO", "BQO", "QBQO") if self.M else ("linear", "bilinear", "QB"))[index]

    @cached_property
    def pencil(self) -> Pencil:
        return Pencil(self.A, self.E)

    def replace(self, **matrices: Any) -> "QBSystem":
        """A plain system with some matrices exchanged, such as `replace(H=None, N=None)`."""
        return QBSystem(**{name: getattr(self, name) for name in "ABCDEHNM"} | matrices)

    def shifted(self, shift: float) -> "QBSystem":
        """The system with A − shift·E."""
        return self.replace(A=self.A - shift * self.pencil.E) if shift else self

    def poles(self, count: int | None = None) -> Array:
        """The finite eigenvalues of (A, E), rightmost first; or the `count` nearest to the origin."""
        return spectrum.poles(self.pencil, count)

    def transfer_function(self, s: Any) -> Array:
        """C(sE − A)⁻¹B + D of the linear part: (p, m) for one s, and s.shape + (p, m) for an array."""
        points = np.asarray(s)
        if points.dtype.kind not in "iufc" or not np.isfinite(points).all():
            raise InputError("The transfer function takes finite real or complex numbers s.")
        values = [self.C @ self.pencil.factor(point).solve(self.B) + self.D for point in points.ravel()]
        return np.array(values, dtype=complex).reshape(*points.shape, self.outputs, self.inputs)

    def rhs(self, x: Array, u: Array) -> Array:
        """E x' at one state (n,) and input (m,)."""
        f = self.A @ x + self.B @ u + sum(uk * (Nk @ x) for Nk, uk in zip(self.N, u, strict=False))
        return f if self.H is None else f + self.H(x, x)

    def jacobian(self, x: Array, u: Array) -> Matrix:
        """The derivative of `rhs` with respect to x."""
        J = sum((uk * Nk for Nk, uk in zip(self.N, u, strict=False)), self.A)
        return J if self.H is None else J + self.H.jacobian(x)

    def output(self, X: Array, U: Array) -> Array:
        """y (p, times) from states (n, times) and inputs (m, times)."""
        Y = self.C @ X + self.D @ U
        for i, Mi in enumerate(self.M):
            Y[i] += np.sum(X * (Mi @ X), axis=0)
        return Y

    def project(self, V: Array, W: Array | None = None) -> "QBSystem":
        """The Petrov–Galerkin model with Ê = WᵀEV, Â = WᵀAV, Ĥ = WᵀH(V ⊗ V) and so on; W defaults to V."""
        V = dense(real_matrix("V", V))
        W = V if W is None else dense(real_matrix("W", W))
        if V.ndim != 2 or V.shape != W.shape or len(V) != self.order:
            raise InputError(f"V and W must both be {self.order} × r, but are {shape_text(V)} and {shape_text(W)}.")
        return self._projected(V, W, E=W.T @ self.pencil.mass(V))

    def project_explicit(self, V: Array, W: Array) -> tuple["QBSystem", Array]:
        """The same model with Ê = I, and the W that has WᵀEV = I."""
        try:
            W = np.linalg.solve(W.T @ self.pencil.mass(V), W.T).T
        except np.linalg.LinAlgError:
            W = np.full_like(W, np.nan)
        if not np.isfinite(W).all():
            raise ReductionError("The two bases are orthogonal (WᵀEV is singular). Try another order.")
        return self._projected(V, W, E=None), W

    def _projected(self, V: Array, W: Array, E: Array | None) -> "QBSystem":
        return QBSystem(
            W.T @ (self.A @ V),
            W.T @ self.B,
            self.C @ V,
            H=None if self.H is None else self.H.project(V, W),
            N=[W.T @ (Nk @ V) for Nk in self.N],
            M=[V.T @ (Mi @ V) for Mi in self.M],
            E=E,
            D=self.D,
        )

    def explicit(self) -> "QBSystem":
        """The dense equivalent with E = I; for small systems."""
        if self.E is None:
            return self
        self.pencil.require_regular_mass("An explicit form")
        identity = np.eye(self.order)
        return self.project_explicit(identity, identity)[0]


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
    matrix = dense(real_matrix(name, value))
    matrix = matrix.reshape(-1, 1) if matrix.ndim < 2 else matrix
    if matrix.ndim != 2 or len(matrix) != n or not matrix.size:
        raise InputError(f"{name} must have {n} rows like A and one column per input, but is {shape_text(matrix)}.")
    return read_only(matrix)


def _wide(name: str, value: Any, n: int) -> Array:
    matrix = np.atleast_2d(dense(real_matrix(name, value)))
    if matrix.ndim != 2 or matrix.shape[1] != n or not matrix.size:
        raise InputError(f"{name} must have {n} columns like A and one row per output, but is {shape_text(matrix)}.")
    return read_only(matrix)


def _feedthrough(value: Any, p: int, m: int) -> Array:
    D = np.zeros((p, m)) if value is None else dense(real_matrix("D", value))
    if D.size == 1 and not D.any():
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
