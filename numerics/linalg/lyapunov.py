"""Factors of the solutions of A X Eᵀ + E X Aᵀ + F Fᵀ = 0 and of its transpose.

Both routes compute the factor itself, never X, so that Hankel singular values far below
√ε·σ₁ stay meaningful. A solver prepares its pencil once and then takes any number of F.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
import scipy.linalg as la

from numerics.arrays import Array, dense
from numerics.errors import ReductionError
from numerics.linalg.lowrank import compress, compress_stream, orthonormal, thinning
from numerics.linalg.pencil import Factorization, Pencil, PoleError
from numerics.linalg.spectrum import SMALL, estimate_spectrum

Solver = Callable[[Array, bool], Array]  # (F, transposed) → Z with X = Z Zᵀ

DENSE_LIMIT = 3000
_MAX_SHIFTS = 250
_KEPT = 2e7  # entries of sparse factors that one solver holds on to
# Beyond this order a saddle point's LU costs many solves. So ADI stops sooner, and takes several steps with each shift.
_COSTLY, _ROUGH, _REPEATS = 1000, 1e-5, 3


def lyapunov_solver(pencil: Pencil, route: str = "auto", tolerance: float = 1e-7) -> Solver:
    """The dense route for small or lightly damped pencils, and low-rank ADI for the others.

    ADI errs by about tolerance² in X, relative to each mode's own contribution.
    """
    if route == "auto" and pencil.constraints is not None and pencil.is_sparse and pencil.n > SMALL:
        return _sparse_first(pencil, tolerance)
    if route == "auto":
        hard = pencil.n <= SMALL or not pencil.is_sparse or estimate_spectrum(pencil).ringing > 0
        route = "dense" if hard and pencil.n <= DENSE_LIMIT else "low-rank"
    if route == "low-rank":
        return _adi(pencil, tolerance)
    if pencil.n > DENSE_LIMIT:
        raise ReductionError(f"The dense solver takes up to {DENSE_LIMIT} states. Choose the low-rank one.")
    return _hammarling(pencil)


def _sparse_first(pencil: Pencil, tolerance: float) -> Solver:
    """A flow rings, but not so much that ADI fails. So a dense basis of the manifold is the last resort."""
    routes = [_adi(pencil, tolerance) if pencil.n <= _COSTLY else _adi(pencil, max(tolerance, _ROUGH), _REPEATS)]

    def solve(F: Array, transposed: bool) -> Array:
        try:
            return routes[-1](F, transposed)
        except ReductionError:
            if len(routes) > 1 or pencil.n > DENSE_LIMIT:
                raise
        routes.append(_hammarling(pencil))
        return solve(F, transposed)

    return solve


def _unstable() -> ReductionError:
    return ReductionError("The Gramians need a stable A, but it has a pole with Re ≥ 0: set a larger shift.")


def _hammarling(pencil: Pencil) -> Solver:
    """Hammarling's method (IMA J. Numer. Anal. 2, 1982) on one complex Schur form of E⁻¹A."""
    if pencil.constraints is not None:
        V, W, inner = pencil.eliminated
        small = _hammarling(inner)
        return lambda F, transposed: W @ small(V.T @ F, True) if transposed else V @ small(W.T @ F, False)
    balanced, (scale, _) = la.matrix_balance(pencil.solve_mass(dense(pencil.A)), permute=False, separate=True)
    T, Q = la.rsf2csf(*la.schur(balanced))
    if np.diag(T).real.max() >= 0:
        raise _unstable()
    scale = scale[:, None]

    def solve(F: Array, transposed: bool) -> Array:
        if transposed:  # Tᴴ is upper triangular again when the states are taken in reverse
            Z = Q[:, ::-1] @ triangular_factor(T.conj().T[::-1, ::-1], (Q.conj().T @ (scale * F))[::-1])
            Z = pencil.solve_mass(Z / scale, True)
        else:
            Z = scale * (Q @ triangular_factor(T, Q.conj().T @ (pencil.solve_mass(F) / scale)))
        return compress(np.hstack([Z.real, Z.imag]), 1e-14)

    return solve


def triangular_factor(T: Array, F: Array) -> Array:
    """The upper triangular U with T U Uᴴ + U Uᴴ Tᴴ + F Fᴴ = 0, for stable upper triangular T."""
    n = len(T)
    U = np.zeros((n, n), complex)
    size = abs(F).max(initial=0)
    if not size:
        return U
    F, diagonal = np.array(F / size, dtype=complex), np.diag(T)
    # In packed storage every leading block is a prefix, so no step copies the matrix.
    packed = T.T[np.tril_indices(n)].astype(complex)
    on_diagonal = np.cumsum(np.arange(1, n + 1)) - 1
    for k in range(n - 1, -1, -1):
        length = np.linalg.norm(F[k])
        if length < 1e-100:
            continue
        U[k, k] = mu = length / np.sqrt(-2 * diagonal[k].real)
        if k:
            w = F[k] / mu
            packed[on_diagonal[:k]] = diagonal[:k] + diagonal[k].conjugate()
            U[:k, k] = u = -la.blas.ztpsv(k, packed, F[:k] @ w.conj() + T[:k, k] * mu)
            F[:k] -= u[:, None] * w
    return size * U


def adi_shifts(pencil: Pencil, tolerance: float) -> list[complex]:
    """Points s (Re s > 0, one per conjugate pair) with |Π (λ + s̄)/(λ − s)| ≤ tolerance on the outline.

    Each next point mirrors the place where the product is still largest (Penzl, SISC 21, 2000).
    The bound holds mode by mode, which a small residual alone does not: a boundary input barely
    excites the slow modes that make the output.
    """
    found = estimate_spectrum(pencil)
    targets = np.r_[found.values[found.values.real < 0], -np.geomspace(found.slowest, 1.1 * found.fastest, 400)]
    size, shifts = np.ones(len(targets)), list[complex]()
    while size.max() > tolerance and len(shifts) < _MAX_SHIFTS:
        s = _mirrored(targets[np.argmax(size)])
        for point in {s, s.conjugate()}:
            size *= abs((targets + point.conjugate()) / (targets - point))
        shifts.append(s)
    return shifts


def _mirrored(pole: complex) -> complex:
    return complex(abs(pole.real), abs(pole.imag) if abs(pole.imag) > 1e-3 * abs(pole) else 0)


def _keeping(pencil: Pencil) -> Callable[[complex], Factorization]:
    """`pencil.factor`, which keeps the latest result, and the first ones as far as there is room."""
    kept: dict[complex, Factorization] = {}
    latest = lru_cache(maxsize=1)(pencil.factor)

    def factor(s: complex) -> Factorization:
        lu = kept.get(s) or latest(s)
        if pencil.n <= 30_000 and sum(each.fill for each in kept.values()) < _KEPT:
            kept[s] = lu
        return lu

    return factor


def _adi(pencil: Pencil, tolerance: float, repeats: int = 1) -> Solver:
    """Low-rank ADI in real arithmetic, with its residual factor (Benner, Kürschner and Saak, 2013)."""
    # From fast to slow, the residual loses rank as it goes.
    planned = sorted(adi_shifts(pencil, tolerance ** (1 / repeats)) * repeats, key=abs, reverse=True)
    factor = _keeping(pencil)

    def blocks(F: Array, transposed: bool) -> Iterator[Array]:
        residual, start, thin = F, np.linalg.norm(F), thinning(F, 0.1 * tolerance)
        pending, recent = planned[::-1], list[Array]()
        for _ in range(repeats * _MAX_SHIFTS + len(planned)):
            s = pending.pop()
            try:
                V = factor(s).solve(residual, transposed)
            except PoleError:
                raise _unstable() from None
            if s.imag:
                ratio = s.real / s.imag
                step = V.real + ratio * V.imag
                residual = residual - 4 * s.real * pencil.mass(step, transposed)
                block = 2 * np.sqrt(s.real) * np.hstack([step, np.hypot(ratio, 1) * V.imag])
            else:
                residual = residual - 2 * s.real * pencil.mass(V, transposed)
                block = np.sqrt(2 * s.real) * V
            yield block
            residual = thin(residual)
            recent = [*recent[-7:], block[:, :4]]
            if not pending:
                left = np.linalg.norm(residual) / start
                if left <= 10 * tolerance:
                    return
                if not left < 1e6:
                    raise _unstable()
                found = _projection_shifts(pencil, np.hstack(recent), transposed)
                pending = [s for s in found for _ in range(repeats)] or planned[::-1]
        raise ReductionError(
            f"The low-rank Gramian did not converge (residual {left:.1e}): the model is lightly damped or "
            f"unstable. Set a shift, or choose the dense solver (up to {DENSE_LIMIT} states)."
        )

    def solve(F: Array, transposed: bool) -> Array:
        if pencil.mass_is_singular and F.size:  # the rest of F is no part of any residual that dies out
            F = pencil.mass(pencil.solve_mass(F, transposed), transposed)
        if not F.any():
            return np.zeros((pencil.n, 0))
        fine = tolerance if repeats > 1 else max(1e-3 * tolerance, 1e-14)  # a large flow's rank grows fast with this
        return compress_stream(blocks(F, transposed), pencil.n, fine)

    return solve


def _projection_shifts(pencil: Pencil, recent: Array, transposed: bool) -> list[complex]:
    """Mirrored Ritz values on the latest directions: the part of the spectrum that the outline missed."""
    A = pencil.A.T if transposed else pencil.A
    if (found := pencil.constraints) is None:
        Q = orthonormal(recent)
        ritz = la.eigvals(Q.T @ (A @ Q), Q.T @ pencil.mass(Q, transposed))
    else:
        Q = orthonormal(found.differential(recent, transposed))
        ritz = la.eigvals(Q.T @ pencil.solve_mass(A @ pencil.on_manifold(Q, transposed), transposed))
    return [_mirrored(value) for value in ritz if np.isfinite(value) and value.real and value.imag >= 0]
