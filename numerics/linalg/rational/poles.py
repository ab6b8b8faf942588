"""The nonlinear half of a rational fit: moving the poles.

Vector fitting (Gustavsen and Semlyen, 1999; relaxed as in Gustavsen, 2006) moves them far in one step, but with noise
it does not end at a minimum. Variable projection (Golub and Pereyra, 1973; with Kaufman's Jacobian) does.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from numerics.arrays import Array
from numerics.linalg.rational.residues import Fit, Samples, basis, column_norms, fit_residues

EXACT = 1e-13  # an error that is only rounding
_LEAST_DAMPING, _START_DAMPING = 1e-10, 0.01
_STIFFEST = 1e4  # times the band. The output is a difference of terms so much larger, which simulation must resolve
_WORK = 3e7  # values times states², beyond which a step in the poles takes too long
_INTERPOLATED = 1e-12  # det(I − H) below which a value is met whatever it is


@dataclass(frozen=True)
class Region:
    """Where poles may lie: within `reach` times the band on either side, and outside it with this much `damping`."""

    is_stable: bool = True
    reach: float = 1e8
    damping: float = 1e-6

    def nearest(self, poles: Array, omega: Array) -> Array:
        """Unstable poles are reflected, and then all are moved to the nearest allowed size and damping."""
        low, high = omega[0], omega[-1]
        size = np.maximum(abs(poles), 1e-300)
        least = np.where((size < 0.9 * low) | (size > 1.1 * high), self.damping, _LEAST_DAMPING)
        damping = np.where(poles.imag == 0, 1.0, np.clip(abs(poles.real) / size, least, 1 - 1e-12))
        side = -1.0 if self.is_stable else np.where(poles.real > 0, 1.0, -1.0)
        return np.clip(size, low / self.reach, high * min(self.reach, _STIFFEST)) * (
            side * damping + 1j * np.sqrt(1 - damping**2)
        )


def spread_poles(omega: Array, count: int) -> Array:
    """A start: lightly damped pairs spaced like the samples, and one real pole if the count is odd."""
    pairs, odd = divmod(count, 2)
    sizes = np.interp((np.arange(pairs) + 0.5) / max(pairs, 1), np.linspace(0, 1, len(omega)), omega)
    return np.r_[sizes * (-_START_DAMPING + 1j * np.sqrt(1 - _START_DAMPING**2)), np.full(odd, -omega[len(omega) // 2])]


def relocated(samples: Samples, poles: Array, region: Region, steps: int = 12) -> Fit:
    """The best fit on the way of vector fitting from these poles. The samples have one input."""
    best = fit = fit_residues(samples, region.nearest(poles, samples.omega))
    idle = 0
    for _ in range(steps):
        zeros = _zeros_of_weight(fit) if best.error > EXACT and idle < 2 else None
        if zeros is None:
            break
        fit = fit_residues(samples, region.nearest(zeros, samples.omega))
        idle = 0 if fit.error < 0.98 * best.error else idle + 1
        best = fit if fit.error < best.error else best
    return best


def _zeros_of_weight(fit: Fit) -> Array | None:
    """The zeros of the σ(s) with the fit's poles for which σG is fitted best, and whose mean real part is 1."""
    samples, poles, r = fit.samples, fit.poles, fit.order
    terms = np.ones((len(samples.all_omega), r + 1), complex)
    terms[:, :r] = basis(samples.all_omega, poles, fit.directions)[:, 0]
    products = (samples.all_weights * samples.all_values[:, :, 0].T)[:, :, None] * terms
    X = np.concatenate([products.real, products.imag], axis=1)
    norms = column_norms(X.reshape(-1, r + 1))
    X /= norms
    X -= fit.Q @ (fit.Q.T @ X)
    mean = terms[: len(samples.omega)].real.mean(axis=0) / norms
    rows = np.vstack([X.reshape(-1, r + 1), mean / np.linalg.norm(mean)])
    target = np.zeros(len(rows))
    target[-1] = 1
    sigma = la.lstsq(rows, target, 1e-15, lapack_driver="gelsy", check_finite=False)[0]
    sigma /= norms
    A, b = modal_form(poles, fit.directions)
    A -= np.outer(b, sigma[:r] / sigma[r]) if sigma[r] else np.nan
    if not np.isfinite(A).all():
        return None
    zeros = np.linalg.eigvals(A).astype(complex)
    return zeros[zeros.imag >= 0]


def modal_form(poles: Array, directions: Array) -> tuple[Array, Array]:
    """The real A and B for which (sI − A)⁻¹B is `basis`."""
    first = np.flatnonzero(poles.imag > 0)
    second = len(poles) + np.arange(len(first))
    A = np.diag(np.append(poles.real, poles.real[first]))
    A[first, second], A[second, first] = poles.imag[first], -poles.imag[first]
    return A, np.vstack([np.where(poles.imag > 0, 2, 1)[:, None] * directions.real, -2 * directions[first].imag])


def polished(fit: Fit, region: Region, steps: int = 20, gain: float = 1e-3) -> Fit:
    """Levenberg–Marquardt steps in the logarithms of the poles' parts, until one gains less than `gain`.

    A large model of several inputs keeps the poles that all channels gave together.
    """
    if 2 * fit.samples.values.size * fit.order**2 > _WORK and fit.directions.shape[1] > 1:
        return fit
    damping, omega = 1e-4, fit.samples.omega
    for _ in range(steps):
        if fit.error < EXACT:
            break
        Q, J = _jacobian(fit)
        J, rest = J.reshape(-1, fit.order), (Q.T @ fit.residual).T.ravel()
        norms = column_norms(J)
        U, sizes, Vt = la.svd(J / norms, full_matrices=False, check_finite=False)
        along = U.T @ rest
        for _ in range(8):
            step = np.clip(Vt.T @ (sizes * along / (sizes**2 + damping)) / norms, -2, 2)
            trial = fit_residues(fit.samples, region.nearest(_moved(fit.poles, step), omega), fit.directions)
            if trial.error < fit.error:
                break
            damping *= 10
        else:
            break
        fit, before, damping = trial, fit.error, damping / 20
        if fit.error > (1 - gain) * before:
            break
    return fit


def _moved(poles: Array, step: Array) -> Array:
    """`step` changes the logarithms of all real parts, and then those of the imaginary parts."""
    moved = poles.real * np.exp(step[: len(poles)]) + 0j
    moved[poles.imag > 0] += 1j * poles.imag[poles.imag > 0] * np.exp(step[len(poles) :])
    return moved


def _jacobian(fit: Fit) -> tuple[Array, Array]:
    """Q and J (p, states, states). Q J_i is how output i follows a `_moved` step, beyond what residues can do."""
    poles, n, c = fit.poles, len(fit.poles), fit.coefficients[: fit.order].T[:, None, :]
    slopes = fit.samples.stacked(basis(fit.samples.all_omega, poles, fit.directions, squared=True))
    Q, R = la.qr(slopes - fit.Q @ (fit.Q.T @ slopes), mode="economic", check_finite=False)
    first = np.flatnonzero(poles.imag > 0)
    by_real = R[:, :n] * c[..., :n]
    by_real[..., first] += R[:, n:] * c[..., n:]
    by_imag = R[:, n:] * c[..., first] - R[:, first] * c[..., n:]
    return Q, np.concatenate([by_real * poles.real, by_imag * poles.imag[first]], axis=2)


def left_out_error(fit: Fit) -> float:
    """The error at each point of the fit that is made without it, in the mean.

    Leaving a value out turns its residual r into (I − H)⁻¹r, where H is its 2 × 2 block of the projection on all that
    the residues and, to first order, the poles can change. So no fit has to be repeated.
    """
    Q, J = _jacobian(fit)
    flat = J.reshape(-1, fit.order)
    U, sizes, _ = la.svd(flat / column_norms(flat), full_matrices=False, check_finite=False)
    moves = Q @ np.where(sizes > 1e-10, U, 0.0).reshape(J.shape)
    (a, b), (c, d), (x, y) = np.split(fit.Q, 2), np.split(moves, 2, axis=1), np.split(fit.residual.T, 2, axis=1)
    xx, yy = (1 - (u * u).sum(axis=-1) - (v * v).sum(axis=-1) for u, v in ((a, c), (b, d)))
    xy = (a * b).sum(axis=-1) + (c * d).sum(axis=-1)
    determinant = xx * yy - xy**2
    left_out = np.hypot(yy * x + xy * y, xy * x + xx * y) / np.maximum(determinant, _INTERPOLATED)
    each = np.sqrt((left_out.reshape(len(left_out), len(fit.samples.all_omega), -1) ** 2).sum(axis=(0, 2)))
    each = each[: len(fit.samples.omega)]
    if len(each) > 8:  # without an end point the fit extrapolates, which is not what it is for
        each = np.maximum(np.minimum(each, 3 * each[1:-1].max()), fit.misfit)
    return max(float(np.linalg.norm(each)) / fit.samples.size, fit.band_error)
