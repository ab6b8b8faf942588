"""The least-squares problem of operator inference, in integral form.

Over the interval between two samples, (x(b) − x(a)) / (b − a) is the mean of features(x, u) @ O. No derivative is
needed, and a mean over several neighbouring intervals cancels the noise on the states inside them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from numerics.arrays import Array
from numerics.linalg.sampled import interpolate
from numerics.methods.trajectory.opinf.terms import Monomials
from numerics.systems.data.trajectories import Record

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_ABSENT = 1e30  # a penalty that leaves nothing of a term
_MOST_ROWS = 1500  # of one run; beyond these, windows are widened
_USUAL, _TOLERATED = 75, 3.0  # an interval counts less if its doubt exceeds a multiple of this percentile of misfits


@dataclass(frozen=True)
class Smoothing:
    """The state between samples is a polynomial through `points` of them, and an equation spans `window` intervals."""

    points: int
    window: int


def interval_rows(run: Record, terms: Monomials, points: int) -> Array:
    """[means of the features, mean rate of the state] for each interval, by Gauss's rule."""
    steps, means = np.diff(run.t), np.zeros((len(run.t) - 1, len(terms)))
    times = (run.t[:-1] + steps * (1 + _NODES[:, None]) / 2).ravel()
    x, u = interpolate(run.t, run.x, times, points, run.corners).T, run.input_at(times).T
    for weight, states, inputs in zip(_WEIGHTS / 2, np.split(x, len(_NODES)), np.split(u, len(_NODES)), strict=True):
        means += weight * terms.features(states, inputs)
    return np.hstack([means, (np.diff(run.x) / steps).T])


def windowed(rows: Array, t: Array, trust: Array, window: int) -> Array:
    """Means of the rows under bell-shaped windows that overlap by three quarters, weighted by the time they cover."""
    steps = np.diff(t)
    window = max(min(window, len(steps) // 4), len(steps) // _MOST_ROWS * 4)
    if window <= 1:
        return rows * (trust * np.sqrt(steps))[:, None]
    stride = max(1, window // 4)
    first = np.arange(stride - window // 2, len(steps) - window // 2, stride)
    index = first[:, None] + np.arange(window)
    inside, index = (index >= 0) & (index < len(steps)), np.clip(index, 0, len(steps) - 1)
    lengths = steps[index] * inside
    covered = lengths.sum(axis=1, keepdims=True)
    bell = np.sin(np.pi * (np.cumsum(lengths, axis=1) - lengths / 2) / covered) ** 2 * lengths * trust[index]
    bell *= 2 * np.sqrt(stride / window / covered)
    pointers = window * np.arange(len(first) + 1)
    return sp.csr_array((bell.ravel(), index.ravel(), pointers), shape=(len(first), len(steps))) @ rows


def trusted(
    runs: Sequence[Record], weights: Array, rows: Sequence[Array], coarse: Sequence[Array], terms: Monomials
) -> list[Array]:
    """A weight up to 1 for each interval. It is small at an outlier, and where the samples miss a quick change.

    `rows` are the most accurate ones. Their distance from the `coarse` ones, of a lower degree, estimates their error.
    """
    q, steps = len(terms), [np.diff(run.t) for run in runs]
    scale = np.concatenate([w * np.sqrt(h) for w, h in zip(weights, steps, strict=True)])[:, None]
    fine = scale * np.vstack(rows)
    change = fine[:, :q] - scale * np.vstack(coarse)[:, :q]
    trust, some = np.ones(len(fine)), slice(None, None, 1 + len(fine) // (4 * _MOST_ROWS))
    for _ in range(3):
        R = triangle((trust[:, None] * fine)[some])
        operators = solve(R, np.full(q, 1e-5 * la.norm(R[:, :q])))
        misfit = la.norm(fine[:, :q] @ operators - fine[:, q:], axis=1)
        doubt = np.hypot(misfit / _TOLERATED, la.norm(change @ operators, axis=1))
        trust = 1 / np.hypot(1, doubt / (_TOLERATED * np.percentile(misfit, _USUAL) or np.inf))
    return np.split(trust, np.cumsum([len(h) for h in steps])[:-1])


def triangle(rows: Array) -> Array:
    """The square, upper triangular R with RᵀR = rowsᵀrows."""
    R = np.zeros((rows.shape[1],) * 2)
    R[: len(rows)] = np.linalg.qr(rows, mode="r")
    return R


def joined(R: Array, other: Array) -> Array:
    """The triangle of two stacked triangles."""
    return np.triu(la.lapack.dtpqrt(len(R), min(len(R), 16), R, other)[0])


def penalised(R: Array, penalties: Array, prior: Array | float = 0.0) -> Array:
    q, rows = len(penalties), np.zeros(R.shape)
    sizes = np.minimum(penalties, _ABSENT)
    rows[:q, :q], rows[:q, q:] = np.diag(sizes), sizes[:, None] * prior
    return joined(R, rows)


def solve(R: Array, penalties: Array, prior: Array | float = 0.0) -> Array:
    """The O that minimises ‖D O − Ẋ‖² + ‖diag(penalties)(O − prior)‖², from the triangle R of [D, Ẋ].

    An infinite penalty leaves its feature out.
    """
    q, both = len(penalties), penalised(R, penalties, prior)
    return la.solve_triangular(both[:q, :q], both[:q, q:], check_finite=False) * np.isfinite(penalties)[:, None]


def residual(R: Array, operators: Array) -> float:
    """‖D O − Ẋ‖."""
    return float(np.linalg.norm(R[:, : len(operators)] @ operators - R[:, len(operators) :]))
