"""Shifted solves with Φ(s) = (sE − A)⁻¹. One factorisation serves Φ and Φᵀ."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import get_lapack_funcs
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from numerics.arrays import EPS, Array, Matrix, dense, norm1
from numerics.errors import InputError
from numerics.linalg.constraints import Constraints, Solve, constraints_of, index_text
from numerics.linalg.woodbury import separated, updated_solver
from numerics.low_rank_update import LowRankUpdate

NARROW_BAND = 24  # beyond this half-width a general sparse LU is as fast


class PoleError(InputError):
    """A point lies on an eigenvalue of the pencil."""

    @classmethod
    def at(cls, s: complex) -> "PoleError":
        return cls(f"The point {number_text(s)} lies on a pole of the model (sE − A is singular). Move the point.")


def number_text(s: complex) -> str:
    s = complex(s) + 0.0
    if not s.imag:
        return f"{s.real:.6g}"
    return f"{s.real:.6g}{s.imag:+.6g}i" if s.real else f"{s.imag:.6g}i"


@dataclass(frozen=True)
class Factorization:
    """An LU factorisation. Right-hand sides may be real or complex, with any further axes."""

    _solve: Solve
    is_complex: bool
    fill: int = 0  # the entries of a general sparse one

    def solve(self, F: Array, transposed: bool = False) -> Array:
        """Φ F, or Φᵀ F (never the conjugate transpose)."""
        flat = F.reshape(len(F), -1)
        if not flat.size:
            return F
        if np.iscomplexobj(flat) and not self.is_complex:
            X = self._solve(flat.real, transposed) + 1j * self._solve(flat.imag, transposed)
        else:
            X = self._solve(flat.astype(complex, copy=False) if self.is_complex else flat, transposed)
        return X.reshape(F.shape)


@dataclass(frozen=True, eq=False)
class Band:
    """An ordering of the states that gathers a sparsity pattern within `width` of the diagonal."""

    order: Array
    position: Array
    width: int

    @classmethod
    def of(cls, pattern: Matrix) -> "Band":
        coo = sp.coo_array(pattern)
        natural = np.arange(coo.shape[0])
        reordered = reverse_cuthill_mckee(sp.csr_array(abs(coo) + abs(coo.T)), symmetric_mode=True)
        bands = []
        for order in (natural, reordered):
            position = np.argsort(order)
            bands.append(cls(order, position, int(abs(position[coo.row] - position[coo.col]).max(initial=0))))
        return min(bands, key=lambda band: band.width)

    @cached_property
    def is_natural(self) -> bool:
        return bool((np.diff(self.order) == 1).all())

    def pack(self, matrix: Matrix) -> Array:
        """LAPACK band storage (2·width + 1, n): entry (i, j) is at [width + i − j, j]."""
        coo = sp.coo_array(matrix)
        coo.eliminate_zeros()
        i, j = self.position[coo.row], self.position[coo.col]
        packed = np.zeros((2 * self.width + 1, len(self.order)), order="F")
        packed[self.width + i - j, j] = coo.data
        return packed


class Pencil:
    """The pair (A, E), factorised as a dense, banded or general sparse matrix, whichever is cheapest.

    An update of low rank, and a few full rows and columns, are kept out of a sparse factorisation.

    If E is singular, the states that belong to the finite poles form the *manifold*; otherwise that is all states.
    """

    def __init__(self, A: Matrix, E: Matrix | None) -> None:
        self.n = n = A.shape[0]
        self.has_mass = E is not None
        if isinstance(A, np.ndarray) and n > 100 and np.count_nonzero(A) < 0.05 * n * n:
            A = sp.csr_array(A)
        self.is_sparse = not isinstance(A, np.ndarray)
        self.A = A
        if self.is_sparse:
            self.E = sp.eye_array(n, format="csr") if E is None else sp.csr_array(E)
        else:
            self.E = np.eye(n) if E is None else dense(E)
        self.memo: dict[str, Any] = {}  # what other solvers derive from A and E alone

    def mass(self, X: Array, transposed: bool = False) -> Array:
        """E X or Eᵀ X."""
        return (self.E.T if transposed else self.E) @ X if self.has_mass else X

    def solve_mass(self, X: Array, transposed: bool = False) -> Array:
        """E⁻¹ X or E⁻ᵀ X; for a singular E and real X, with the inverse on the manifold."""
        if not self.has_mass:
            return X
        if self._mass_factorization is not None:
            return self._mass_factorization.solve(X, transposed)
        self.require_manifold("This")
        assert self.constraints is not None
        return self.constraints.respond(X, transposed).rate

    @cached_property
    def constraints(self) -> Constraints | None:
        """The algebraic equations, if there are any and they can be solved."""
        return constraints_of(self.A, self.E) if self.mass_is_singular else None

    @cached_property
    def index_text(self) -> str:
        return index_text(self.A, self.E)

    def require_manifold(self, what: str) -> None:
        if self.mass_is_singular and self.constraints is None:
            raise InputError(f"{what} needs an invertible E, or algebraic equations of low index. {self.index_text}")

    def on_manifold(self, X: Array, transposed: bool = False) -> Array:
        """The spectral projection of real states, or of left vectors."""
        return self.solve_mass(self.mass(X, transposed), transposed) if self.mass_is_singular else X

    def differential(self, X: Array) -> Array:
        """States without their algebraic entries, which follow from the others and should not count in a length."""
        return X if self.constraints is None else self.constraints.differential(X)

    def gradient(self, w: Array) -> Array:
        """The shortest g with gᵀx = wᵀE x for all x on the manifold."""
        g = self.mass(w, True)
        if self.constraints is None:
            return g
        real, imaginary = self.constraints.nearest(np.column_stack([g.real, g.imag])).T
        return real + 1j * imaginary if np.iscomplexobj(g) else real

    @cached_property
    def eliminated(self) -> tuple[Array, Array, "Pencil"]:
        """For a small pencil with constraints: dense bases V and W of the manifolds with WᵀEV = I, and (WᵀAV, I)."""
        assert self.constraints is not None
        V = self.on_manifold(self.constraints.basis())
        W = self.solve_mass(self.differential(V), True)
        W = np.linalg.solve(W.T @ self.mass(V), W.T).T
        return V, W, Pencil(W.T @ (self.A @ V), None)

    @property
    def mass_is_singular(self) -> bool:
        return self.has_mass and self._mass_factorization is None

    def require_regular_mass(self, what: str) -> None:
        if self.mass_is_singular:
            raise InputError(
                f"{what} needs an invertible E, but E is singular (the model has algebraic equations). "
                "Reduce the model first."
            )

    def factor(self, s: complex) -> Factorization:
        """The factorisation of sE − A; real if s is."""
        s = complex(s)
        lu = self._combination(s if s.imag else s.real, -1.0)
        if lu is None:
            raise PoleError.at(s)
        return lu

    def factor_off_poles(self, s: complex) -> Factorization:
        """Like `factor`, but also refuses a point that meets a pole to within rounding."""
        lu = self.factor(s)
        x = np.cos(np.arange(1.0, self.n + 1) ** 2)
        for _ in range(3):  # inverse iteration: the growth tends to 1 / distance to the nearest pole
            x = lu.solve(self.mass(x / np.linalg.norm(x)))
            if not x.any():
                return lu
        if not np.linalg.norm(x) * (1e-9 * abs(s) + EPS * self.scale) < 1:
            raise PoleError.at(s)
        return lu

    @cached_property
    def scale(self) -> float:
        """‖A‖ / ‖E‖: the size of the numbers whose rounding blurs the poles.

        A state that is coupled to no other has an exact pole, and does not count unless it is the slowest.
        """
        A, E = abs(self.A), abs(self.E)
        sizes, coupled = A.sum(axis=0), (A + E).sum(axis=0) + (A + E).sum(axis=1) > 2 * (A + E).diagonal()
        size = sizes[coupled].max() if coupled.any() else sizes[sizes > 0].min() if sizes.any() else 0.0
        return float(size / (norm1(self.E) or 1.0)) or 1.0

    @cached_property
    def _mass_factorization(self) -> Factorization | None:
        rows = np.asarray(abs(self.E).sum(axis=1)).ravel()
        lu = self._combination(1.0, 0.0) if rows.all() else None
        if lu is None:
            return None
        # The condition is judged after scaling the rows, which does not change the equations.
        growth = abs(lu.solve(rows * np.cos(np.arange(1.0, self.n + 1) ** 2))).max()
        return lu if growth < 1e14 else None

    @cached_property
    def _banded(self) -> tuple[Band, Array, Array] | None:
        band = Band.of(abs(self.A) + abs(self.E))
        return (band, band.pack(self.E), band.pack(self.A)) if band.width <= NARROW_BAND else None

    @cached_property
    def _separated(self) -> tuple["Pencil", LowRankUpdate] | None:
        """A as S + U V, with the pencil of S; None if A is better taken whole."""
        if not isinstance(self.A, LowRankUpdate) and (self._banded or not self.E.diagonal().all()):
            return None
        A = separated(self.A)
        return None if A is None else (Pencil(A.S, self.E), A)

    def _combination(self, e: complex, a: float) -> Factorization | None:
        """The LU of e·E + a·A, or None if a pivot is zero."""
        fill = 0
        if not self.is_sparse:
            solve = _dense_lu(e * self.E + a * self.A)
        elif self._separated is not None:
            pencil, whole = self._separated
            lu = pencil._combination(e, a)
            solve = updated_solver(e * self.E + a * whole, None if lu is None else lu._solve)
            fill = 0 if lu is None else lu.fill
        elif self._banded is None:
            solve, fill = _sparse_lu(e * self.E + a * self.A)
        else:
            band, E, A = self._banded
            solve = _banded_lu(band, e * E + a * A)
        return None if solve is None else Factorization(solve, isinstance(e, complex), fill)


def _dense_lu(matrix: Array) -> Solve | None:
    getrf, getrs = get_lapack_funcs(("getrf", "getrs"), (matrix,))
    lu, pivots, info = getrf(matrix)
    return None if info else lambda F, transposed: getrs(lu, pivots, F, trans=int(transposed))[0]


def _sparse_lu(matrix: Matrix) -> tuple[Solve | None, int]:
    # The zeros on a saddle point's diagonal would upset an ordering that counts on pivots there.
    ordering = "MMD_AT_PLUS_A" if matrix.diagonal().all() else "COLAMD"
    try:
        lu = splu(sp.csc_array(matrix), permc_spec=ordering, diag_pivot_thresh=0.1)
    except RuntimeError:
        return None, 0
    return lambda F, transposed: lu.solve(F, "T" if transposed else "N"), lu.nnz


def _banded_lu(band: Band, packed: Array) -> Solve | None:
    w = band.width
    if w == 1 and len(band.order) > 2:
        gttrf, gttrs = get_lapack_funcs(("gttrf", "gttrs"), (packed,))
        *factors, info = gttrf(packed[2, :-1], packed[1], packed[0, 1:])

        def solve(F: Array, transposed: bool) -> Array:
            return gttrs(*factors, F, trans="T" if transposed else "N", overwrite_b=True)[0]
    else:
        gbtrf, gbtrs = get_lapack_funcs(("gbtrf", "gbtrs"), (packed,))
        storage = np.zeros((3 * w + 1, packed.shape[1]), dtype=packed.dtype, order="F")
        storage[w:] = packed
        lu, pivots, info = gbtrf(storage, w, w, overwrite_ab=True)

        def solve(F: Array, transposed: bool) -> Array:
            return gbtrs(lu, w, w, F, pivots, trans=int(transposed), overwrite_b=True)[0]

    def reordered(F: Array, transposed: bool) -> Array:
        if band.is_natural:
            return solve(np.array(F, packed.dtype, order="F"), transposed)
        # Gathering along the rows of the transpose leaves the result in LAPACK's column order.
        return solve(F.T.take(band.order, axis=1).T, transposed).T.take(band.position, axis=1).T

    return None if info else reordered
