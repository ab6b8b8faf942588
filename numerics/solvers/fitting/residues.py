"""The linear half of a rational fit: with the poles given, the residues follow by least squares.

    G(s) = D + Σ_j c_j b_jᵀ/(s − λ_j),   with the conjugate of every complex term.

Only one pole of a conjugate pair is stored. The directions b_j are given and the c_j are fitted. With one input and
b_j = 1, these are any number of responses with common poles.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg as la

from numerics.arrays import Array

_RIDGE = 1e-13  # keeps the residues of coinciding poles finite


@dataclass(frozen=True, eq=False)
class Samples:
    """`values` (k, p, m) at the increasing `omega` (k,), each misfit counting with its point's weight (k,)."""

    omega: Array
    values: Array
    weights: Array
    has_constant: bool = True

    @cached_property
    def target(self) -> Array:
        """(2km, p): the weighted values, real parts above imaginary ones."""
        return self.stacked(self.values.mT)

    @cached_property
    def size(self) -> float:
        return float(np.linalg.norm(self.target))

    def stacked(self, columns: Array) -> Array:
        """From complex (k, m, n) to weighted and real (2km, n)."""
        weighted = (self.weights[:, None, None] * columns).reshape(-1, columns.shape[-1])
        return np.concatenate([weighted.real, weighted.imag])


@dataclass(frozen=True, eq=False)
class Fit:
    """`coefficients` (states + constants, p) belong to the columns of `basis`, whose span has the orthonormal `Q`."""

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
    def misfit(self) -> Array:
        """The norm of the weighted residual at each point."""
        return np.sqrt((self.residual.reshape(2, len(self.samples.omega), -1) ** 2).sum(axis=(0, 2)))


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


def fit_residues(samples: Samples, poles: Array, directions: Array | None = None) -> Fit:
    k, _, m = samples.values.shape
    directions = np.ones((len(poles), 1)) if directions is None else directions
    columns = basis(samples.omega, poles, directions)
    if samples.has_constant:
        columns = np.concatenate([columns, np.broadcast_to(np.eye(m), (k, m, m))], axis=2)
    X = samples.stacked(columns)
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
