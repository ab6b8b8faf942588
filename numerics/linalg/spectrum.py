"""Eigenvalues of a pencil: all of them where that is affordable, and a cheap outline otherwise.

Some poles of a large pencil are found by Arnoldi's method, in which algebraic states take no part.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from numerics.arrays import EPS, Array, Matrix, dense, rounded
from numerics.errors import InputError, ReductionError
from numerics.linalg.pencil import Factorization, Pencil, PoleError, number_text

SMALL = 400  # up to this order, dense methods are the faster and safer ones
_MOST_GROWTH = 1e4  # of the rounding in E, from one stair to the next
_DAMPING = 0.3  # that a shift adds within the end time
_DENSE_BLOCK, _TRIDIAGONAL_BLOCK = 3000, 20_000
_CONVERGED = 1e-8  # a residual, relative to its Ritz value
_SHIFTS = 4, 25, 150  # from which growing poles are sought, in units of the slowest one
_SOUGHT, _REFINED = 70, 25  # steps


class TooManyPoles(InputError):
    """All eigenvalues would take minutes."""


def poles(pencil: Pencil, count: int | None = None) -> Array:
    """The finite eigenvalues, rightmost first: all, or at most `count` nearest to the origin."""
    if count is None:
        values = _all_poles(pencil)
    else:
        if count < 1:
            raise InputError(f"count must be at least 1, not {count}.")
        is_small = pencil.n <= max(SMALL, 3 * count)
        values = _all_poles(pencil) if is_small else _slow_poles(pencil, 3 * count + 20)[0]
        values = values[np.argsort(abs(values), kind="stable")[:count]]
    return rightmost_first(values)


def rightmost_first(values: Array) -> Array:
    return values[np.lexsort((-values.imag, -values.real))]


def _all_poles(pencil: Pencil) -> Array:
    if pencil.n <= _DENSE_BLOCK and pencil.constraints is not None and pencil.constraints.freedoms:
        return la.eigvals(pencil.eliminated[2].A)
    if not sp.issparse(pencil.A):
        return _block_poles(pencil.A, pencil.E if pencil.has_mass else None)
    # A reducible pencil is block triangular, and its eigenvalues are those of the diagonal blocks.
    pattern = abs(pencil.A) + abs(pencil.E)
    pattern.eliminate_zeros()
    _, label = connected_components(pattern, connection="strong")
    sizes = np.bincount(label)
    alone = (sizes[label] == 1) & (pencil.E.diagonal() != 0)
    values = [pencil.A.diagonal()[alone] / pencil.E.diagonal()[alone]]
    for block in np.flatnonzero(sizes > 1):
        i = np.flatnonzero(label == block)
        values.append(_block_poles(pencil.A[i][:, i], pencil.E[i][:, i] if pencil.has_mass else None))
    return np.concatenate(values).astype(complex)


def _block_poles(A: Matrix, E: Matrix | None) -> Array:
    n = A.shape[0]
    if E is None and sp.issparse(A) and n <= _TRIDIAGONAL_BLOCK:
        coo, products = sp.coo_array(A), A.diagonal(1) * A.diagonal(-1)
        if abs(coo.row - coo.col).max() <= 1 and (products > 0).all():  # similar to a symmetric matrix
            return la.eigvalsh_tridiagonal(A.diagonal(), np.sqrt(products)).astype(complex)
    if n > _DENSE_BLOCK:
        raise TooManyPoles(f"All poles of {n} coupled states take too long. Ask for some: poles(count=50).")
    A = dense(A)
    if E is None:
        return la.eigvals(A)
    E = dense(E)
    if np.array_equal(A, A.T) and np.array_equal(E, E.T) and not Pencil(A, E).mass_is_singular:
        try:
            return la.eigvalsh(A, E).astype(complex)
        except la.LinAlgError:
            pass  # E is indefinite
    A, E = _finite_part(A, E)
    if not len(A):
        return np.zeros(0, complex)
    alpha, beta = la.eigvals(A, E, homogeneous_eigvals=True)
    upper = (alpha[beta != 0] / beta[beta != 0])[alpha[beta != 0].imag >= 0]
    return np.r_[upper, upper[upper.imag != 0].conj()]  # QZ's pairs are conjugate only to rounding


def _finite_part(A: Array, E: Array) -> tuple[Array, Array]:
    """The pencil without its infinite eigenvalues, by Van Dooren's staircase (LAA 27, 1979).

    Rounding moves those of index k to about ε^(−1/k), where their size alone would not tell them from poles.
    """
    if not Pencil(A, E).mass_is_singular:
        return A, E
    negligible = rounding = len(A) * EPS * np.linalg.norm(E, 2)
    while len(A):
        U, s, _ = la.svd(E)
        if (rank := int((s > negligible).sum())) == len(A):
            break
        Q, constraints, _ = la.svd(A.T @ U[:, rank:])
        Z = Q[:, len(A) - rank :]  # the states that the algebraic equations allow
        negligible = rounding * min(np.linalg.norm(A, 2) / (constraints[-1] or EPS), _MOST_GROWTH)
        A, E = U[:, :rank].T @ A @ Z, U[:, :rank].T @ E @ Z
    return A, E


@dataclass(frozen=True, eq=False)
class SpectrumEstimate:
    """Where the spectrum lies: `values` outline it, and `certain` are eigenvalues to working accuracy."""

    values: Array
    certain: Array
    blur: float  # a pole smaller than this cannot be told from 0

    def including(self, poles: Array) -> "SpectrumEstimate":
        return SpectrumEstimate(np.r_[self.values, poles], np.r_[self.certain, poles], self.blur)

    @property
    def _moving(self) -> Array:
        moving = self.values[abs(self.values) > self.blur]
        return moving if len(moving) else np.array([-1.0 + 0j])

    @property
    def slowest(self) -> float:
        """The smallest |λ| that is not zero."""
        return float(abs(self._moving).min())

    @property
    def fastest(self) -> float:
        return float(abs(self._moving).max())

    @property
    def decay(self) -> float:
        """The smallest |Re λ| of a pole that is not zero."""
        return float(max(abs(self._moving.real).min(), 1e-6 * self.slowest))

    @property
    def resonances(self) -> Array:
        """The poles with a damping ratio under 0.2."""
        return self._moving[abs(self._moving.real) < 0.2 * abs(self._moving)]

    @property
    def ringing(self) -> float:
        """The highest frequency of a resonance; 0 if there is none."""
        return float(abs(self.resonances.imag).max(initial=0))

    @property
    def rightmost(self) -> complex:
        return complex(self.certain[np.argmax(self.certain.real)]) if len(self.certain) else -np.inf

    @property
    def is_stable(self) -> bool:
        return self.rightmost.real < -self.blur

    def stabilizing_shift(self, t_end: float | None = None) -> float:
        """0 if stable, else a round number that moves every known pole to the left, by a margin that suits t_end."""
        margin = max(self.slowest if t_end is None else _DAMPING / t_end, 100 * self.blur)
        return 0.0 if self.is_stable else rounded(1.5 * max(self.rightmost.real, 0) + margin)


def estimate_spectrum(pencil: Pencil) -> SpectrumEstimate:
    """All poles of a small pencil; for a large one, Ritz values from both ends of the spectrum."""
    if "spectrum" not in pencil.memo:
        blur = 20 * EPS * pencil.scale
        if pencil.n <= SMALL:
            values = certain = _all_poles(pencil)
        else:
            certain, guessed = _slow_poles(pencil, 40)
            near = SpectrumEstimate(np.r_[certain, guessed], certain, blur)
            if pencil.mass_is_singular and pencil.constraints is None:
                far, residuals = np.array([-pencil.scale + 0j]), np.ones(1)
            else:
                far, residuals = _arnoldi(lambda x: pencil.differential(pencil.solve_mass(pencil.A @ x)), pencil.n, 30)
            known = residuals < _CONVERGED
            certain, guessed = np.r_[certain, far[known]], np.r_[guessed, far[~known]]
            if pencil.constraints is not None and pencil.constraints.index == 2 and len(near.values):
                between, exact = _growing_poles(pencil, near.slowest)
                certain, guessed = np.r_[certain, exact], np.r_[guessed, between]
            # A non-normal matrix can have stray Ritz values in the right half-plane.
            values = np.r_[certain, guessed[guessed.real < 0]]
        pencil.memo["spectrum"] = SpectrumEstimate(values, certain, blur)
    return pencil.memo["spectrum"]


def require_stable(pencil: Pencil, what: str, shift: float = 0.0) -> None:
    """Raise unless the pencil, which already includes `shift`, is stable and has no high index."""
    pencil.require_manifold(what)
    found = estimate_spectrum(pencil)
    if not found.is_stable:
        pole = 0 if abs(found.rightmost + shift) <= found.blur else found.rightmost + shift
        raise ReductionError(
            f"{what} needs a stable A, but there is a pole at {number_text(pole)}: "
            f"set a shift, for example {shift + found.stabilizing_shift():.2g}."
        )


def _arnoldi(operator: Callable[[Array], Array], n: int, steps: int) -> tuple[Array, Array]:
    """Ritz values from a fixed start, and their relative residuals."""
    steps, start = min(steps, n), operator(np.random.default_rng(0).standard_normal(n))
    if not start.any():
        return np.zeros(0, complex), np.zeros(0)
    Q, H = np.zeros((steps + 1, n), start.dtype), np.zeros((steps + 1, steps), start.dtype)
    Q[0] = start / np.linalg.norm(start)
    for k in range(steps):
        q = operator(Q[k])
        for _ in range(2):
            h = (Q[: k + 1] @ q.conj()).conj()
            q = q - h @ Q[: k + 1]
            H[: k + 1, k] += h
        H[k + 1, k] = length = np.linalg.norm(q)
        if length <= 1e-14 * abs(H).max():
            break
        Q[k + 1] = q / length
    values, vectors = la.eig(H[: k + 1, : k + 1])
    keep = abs(values) > 1e-14 * abs(values).max()
    return values[keep], length * abs(vectors[k, keep] / values[keep])


def _near(pencil: Pencil, s: complex, lu: Factorization, steps: int) -> tuple[Array, Array]:
    """Estimates of the poles nearest to s, where `lu` factorises the pencil, and their residuals."""
    steps = steps if pencil.constraints is None else min(steps, max(1, pencil.constraints.freedoms))
    values, residuals = _arnoldi(lambda x: pencil.differential(lu.solve(pencil.mass(x))), pencil.n, steps)
    return s - 1 / values, residuals


def _slow_poles(pencil: Pencil, steps: int) -> tuple[Array, Array]:
    """Estimates of the poles nearest to the origin, by shift and invert: the converged ones, and the others."""
    for s in (0.0, 1e-9 * pencil.scale, 1e-3 * pencil.scale):
        try:
            lu = pencil.factor_off_poles(s)
        except PoleError:
            continue
        values, residuals = _near(pencil, s, lu, steps)
        return values[residuals < _CONVERGED], values[~(residuals < _CONVERGED)]
    raise InputError("sE − A is singular for every s, so the model has no transfer function. Check A and E.")


def _growing_poles(pencil: Pencil, slowest: float) -> tuple[Array, Array]:
    """Estimates of the poles in between the ends of the spectrum, and exact ones near the rightmost of those.

    An oscillation that grows, as behind a cylinder, lies far beyond the many slow poles. But 1/(s − λ) with a real
    s > 0 takes the left half-plane into a disc, so it stands out, and a shift at its estimate then finds it.
    """
    found = [_near(pencil, s, pencil.factor(s), _SOUGHT) for s in slowest * np.array(_SHIFTS)]
    values, residuals = map(np.concatenate, zip(*found, strict=True))
    likely = values[residuals < 0.05]
    if not len(likely):
        return likely, likely
    s = likely[np.argmax(likely.real)]
    s += 1e-4 * abs(s)
    near, residuals = _near(pencil, s, pencil.factor(s), _REFINED)
    exact = near[residuals < _CONVERGED]
    exact = np.where(abs(exact.imag) < 1e-6 * abs(exact), exact.real, exact)
    return likely, np.r_[exact, exact[exact.imag != 0].conj()]
