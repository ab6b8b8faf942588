"""Linear equations solved exactly for a piecewise polynomial input, so that no pole limits the steps.

The polynomial's derivatives join the state, which makes the equation ξ' = M ξ on each piece (Van Loan, Computing
integrals involving the matrix exponential, 1978).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from numerics.arrays import EPS, Array
from numerics.expressions.signal import STEPS
from numerics.progress import report

_DEGREE = 7
# Chebyshev points, with the ends drawn in so that they see one side of a jump only.
_NODES = 0.5 - (0.5 - 1e-9) * np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_HALVINGS, _MOST_PIECES = 30, 500_000
_SMALL, _TERMS = 0.5, 18  # up to this norm of M h, so many terms of the exponential's series are exact
_REPORT = 2000  # pieces between reports


@dataclass(frozen=True, eq=False)
class Linear:
    """x' = A x + B u(t), dense. `values` takes times (k,) to the inputs (m, k), which have kinks at `corners`."""

    A: Array
    B: Array
    values: Callable[[Array], Array]
    corners: Array


def propagate(linear: Linear, x0: Array, t: Array, breaks: Array, rtol: float) -> Array | None:
    """The states (n, len(t)) from x(0) = x0. None if the input is too rough for polynomials, or undefined."""
    edges = np.unique(np.r_[0, t, breaks, linear.corners])
    if (pieces := _pieces(linear.values, edges[(edges >= 0) & (edges <= t[-1])], rtol)) is None:
        return None
    ends, samples = pieces
    lengths, n = np.diff(ends, prepend=0), len(x0)
    unit, powers = _usual(lengths), np.arange(_DEGREE + 1)
    A, (scales, _) = scipy.linalg.matrix_balance(linear.A, permute=False, separate=True)
    M = np.pad(unit * A, (0, linear.B.shape[1] * (_DEGREE + 1)))
    M[:n, n :: _DEGREE + 1] = unit * linear.B / scales[:, None]
    M[n:, n:] = np.kron(np.eye(linear.B.shape[1]), np.diag(powers[1:], 1))
    coefficients = samples @ np.linalg.inv(_NODES[:, None] ** powers).T * (unit / lengths)[:, None, None] ** powers
    propagator = _Propagator(M, abs(M[:n, :n]).sum(axis=0).max(), lengths.max() / unit, 8 * EPS * t[-1] / unit)
    state, X = np.r_[x0 / scales, np.zeros(len(M) - n)], np.tile(x0, (len(t), 1))
    rows = np.where(np.isin(ends, t), np.searchsorted(t, ends), -1).tolist()
    for k, (length, polynomial) in enumerate(zip((lengths / unit).tolist(), coefficients, strict=True)):
        state[n:] = polynomial.ravel()
        propagator.advance(state, length)
        if rows[k] >= 0:
            X[rows[k]] = scales * state[:n]
        if (k + 1) % _REPORT == 0:
            report("simulating", ends[k] / t[-1])
    return X.T


def _pieces(values: Callable[[Array], Array], edges: Array, rtol: float) -> tuple[Array, Array] | None:
    """The ends of pieces on which the input is a polynomial, and its samples (pieces, m, nodes) on them."""
    highest = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * _NODES - 1, _DEGREE))[-2:].T
    low, high, size, found = edges[:-1], edges[1:], 0.0, []
    for halving in range(_HALVINGS + 1):
        times = low[:, None] + np.outer(high - low, _NODES)
        samples = values(times.ravel()).reshape(-1, *times.shape).transpose(1, 0, 2)
        if not np.isfinite(samples).all():
            return None
        size = np.maximum(size, abs(samples).max(axis=(0, 2)))
        # These last two terms are still in the polynomial. What it leaves out is some thousand times smaller.
        rough = (abs(samples @ highest).max(axis=2) > 10 * rtol * size).any(axis=1)
        split = (rough & (high - low > 1e-12 * high) | (high - low > edges[-1] / STEPS * 1.01)) & (halving < _HALVINGS)
        found.append((high[~split], samples[~split]))
        middle = 0.5 * (low + high)[split]
        low, high = np.r_[low[split], middle], np.r_[middle, high[split]]
        if not len(low) or len(low) > _MOST_PIECES:
            break
    ends, samples = map(np.concatenate, zip(*found, strict=True))
    return None if len(low) else (np.sort(ends), samples[np.argsort(ends)])


def _usual(lengths: Array) -> float:
    """The length of the pieces that cover most of the time, freed of the rounding in their ends."""
    ordered = np.sort(lengths)
    median = ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)]
    return float(lengths[abs(lengths - median) < 1e-9 * median].mean())


class _Propagator:
    """exp(M h) for any h up to `longest`, from a table for the powers of two. Lengths below `slack` are rounding.

    The table holds exp(M h) − I, in which the slow poles of a stiff model keep their digits.
    """

    def __init__(self, M: Array, norm: float, longest: float, slack: float) -> None:
        self.M, self.slack = M, slack
        h = 2.0 ** -np.ceil(np.log2(max(norm / _SMALL, 1.0)))
        self.table = [(h, self._series(np.eye(len(M)), h))]
        while 2 * h <= longest + slack:
            h, F = 2 * h, self.table[0][1]
            self.table.insert(0, (h, 2 * F + F @ F))

    def _series(self, X: Array, h: float) -> Array:
        """(exp(M h) − I) X."""
        total = X
        for k in range(_TERMS, 1, -1):
            total = X + self.M.dot(total) * (h / k)
        return self.M.dot(total) * h

    def advance(self, state: Array, length: float) -> None:
        for h, F in self.table:
            if length >= h - self.slack:
                state += F.dot(state)
                length -= h
                if length <= self.slack:
                    return
        state += self._series(state, length)
