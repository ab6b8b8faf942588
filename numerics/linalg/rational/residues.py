"""The linear half of a rational fit: with the poles given, the residues follow by least squares.

    G(s) = D + Σ_j c_j b_jᵀ/(s − λ_j),   with the conjugate of every complex term.

Only one pole of a conjugate pair is stored. The directions b_j are given and the c_j are fitted. With one input and
b_j = 1, these are any number of responses with common poles.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import scipy.linalg as la

from numerics.arrays import Array

_RIDGE = 1e-13  # keeps the residues of coinciding poles finite


@dataclass(frozen=True, eq=False)
class Samples:
    """`values` (k, p, m) at the increasing `omega` (k,), each misfit counting with its point's weight (k,).

    The fit is also drawn towards 0 at the frequencies `outside` the band, with weights of `penalty` times `size`.
    """

    omega: Array
    values: Array
    weights: Array
    has_constant: bool = True
    outside: Array = field(default_factory=lambda: np.zeros(0))
    penalty: Array = field(default_factory=lambda: np.zeros(0))

    @cached_property
    def all_omega(self) -> Array:
        """(K,): the measured frequencies, and then those outside."""
        return np.concatenate([self.omega, self.outside])

    @cached_property
    def all_weights(self) -> Array:
        return np.concatenate([self.weights, self.size * self.penalty])

    @cached_property
    def all_values(self) -> Array:
        return np.concatenate([self.values, np.zeros((len(self.outside), *self.values.shape[1:]))])

    @cached_property
    def target(self) -> Array:
        """(2Km, p): the weighted values, real parts above imaginary ones."""
        return self.stacked(self.all_values.mT)

    @cached_property
    def size(self) -> float:
        return float(np.linalg.norm(self.weights[:, None, None] * self.values))

    def stacked(self, columns: Array) -> Array:
        """From complex (K, m, n) to weighted and real (2Km, n)."""
        weighted = (self.all_weights[:, None, None] * columns).reshape(-1, columns.shape[-1])
        return np.concatenate([weighted.real, weighted.imag])


@dataclass(frozen=True, eq=False)
class Fit:
    """`coefficients` (states + constants, p) belong to the columns of `basis`, whose span has the orthonormal `Q`.

    `residual` and the relative `error` include the penalty outside the band.
    """

    samples: Samples
    poles: Array
    directions: Array
    coefficients: Array
    Q: Array
    residual: Array
    error: float

    @property
    def order(self) -> int:
        return state_count(self.poles)

    @property
    def residues(self) -> Array:
        """The c_j as (poles, p)."""
        n = len(self.poles)
        residues = self.coefficients[:n].astype(complex)
        residues[self.poles.imag > 0] += 1j * self.coefficients[n : self.order]
        return residues

    @property
    def constant(self) -> Array:
        return self.coefficients[self.order :].T if self.samples.has_constant else 0 * self.samples.values[0].real

    @property
    def parts(self) -> Array:
        """(2, k, channels): the real and imaginary parts of the weighted residual at the measured points."""
        return self.residual.reshape(2, len(self.samples.all_omega), -1)[:, : len(self.samples.omega)]

    @property
    def band_error(self) -> float:
        """The relative error at the measured points alone."""
        return float(np.linalg.norm(self.parts)) / self.samples.size

    @property
    def misfit(self) -> Array:
        """The norm of the weighted residual at each point."""
        return np.sqrt((self.parts**2).sum(axis=(0, 2)))

    @property
    def is_noise(self) -> bool:
        """Whether the residuals at neighbouring points are about unrelated."""
        signs = np.sign(self.parts)
        return bool((signs[:, 1:] * signs[:, :-1]).mean() < 0.1)

    def response(self, omega: Array) -> Array:
        """(len(omega), p, m)."""
        return (columns(omega, self.poles, self.directions, self.samples.has_constant) @ self.coefficients).mT


def nearby(values: Array, reach: int = 4) -> Array:
    """The median of each value and so many neighbours on either side."""
    padded = np.pad(values, reach, mode="reflect")
    return np.median(np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1), axis=1)


def state_count(poles: Array) -> int:
    return len(poles) + int((poles.imag > 0).sum())


def basis(omega: Array, poles: Array, directions: Array, squared: bool = False) -> Array:
    """(k, m, states): the terms b/(s − λ), or b/(s − λ)², for real coefficients. The pairs' second ones come last."""
    pairs = np.flatnonzero(poles.imag > 0)
    gaps = 1j * omega[:, None, None] - np.concatenate([poles, poles[pairs].conj()])
    terms = np.concatenate([directions, directions[pairs].conj()]).T / (gaps * gaps if squared else gaps)
    upper, lower = terms[..., pairs], terms[..., len(poles) :]
    terms[..., pairs] = upper + lower
    terms[..., len(poles) :] = 1j * (upper - lower)
    return terms


def columns(omega: Array, poles: Array, directions: Array, has_constant: bool) -> Array:
    """`basis`, followed by the m columns that D multiplies."""
    terms, m = basis(omega, poles, directions), directions.shape[1]
    return np.concatenate([terms, np.broadcast_to(np.eye(m), (len(omega), m, m))], axis=2) if has_constant else terms


def fit_residues(samples: Samples, poles: Array, directions: Array | None = None) -> Fit:
    directions = np.ones((len(poles), 1)) if directions is None else directions
    X = samples.stacked(columns(samples.all_omega, poles, directions, samples.has_constant))
    norms = column_norms(X)
    X /= norms
    Q, R = la.qr(np.concatenate([X, _RIDGE * np.eye(len(norms))]), mode="economic", check_finite=False)
    Q = Q[: len(X)]
    coefficients = la.solve_triangular(R, Q.T @ samples.target, check_finite=False)
    residual = samples.target - X @ coefficients
    error = float(np.linalg.norm(residual)) / samples.size
    return Fit(samples, poles, directions, coefficients / norms[:, None], Q, residual, error)


def column_norms(X: Array) -> Array:
    norms = np.sqrt(np.einsum("ij,ij->j", X, X))
    return np.where(norms > 0, norms, 1.0)
