"""Values between uneven samples, and the noise on them. Time is the last axis throughout."""

import numpy as np

from numerics.arrays import EPS, Array

_NOISE_POINTS = 7
_MOST_WINDOWS = 300
_MEDIAN_OF_NORMAL = 0.6745  # of |N(0, 1)|
_OFFSET = 3.0  # spreads, by which a signal must lie away from 0 to be taken about its mean
_ABRUPT = 10  # by which the slope across a jump exceeds those on both sides


def interpolate(t: Array, values: Array, at: Array, points: int, corners: Array | None = None) -> Array:
    """The values (rows, times) at the times `at`, by the polynomial through the nearest `points` samples.

    No polynomial reaches across one of the `corners`, which are sorted indices of samples.
    """
    interval = np.clip(np.searchsorted(t, at, side="right") - 1, 0, len(t) - 2)
    ends = np.union1d([0, len(t) - 1], [] if corners is None else corners).astype(int)
    stretch = np.searchsorted(ends, interval, side="right")
    first, last = ends[stretch - 1], ends[stretch]
    index = np.maximum(np.minimum(interval + 1 - points // 2, last + 1 - points), first) + np.arange(points)[:, None]
    used, index = index <= last, np.minimum(index, last)
    nodes, result = t[index], np.zeros((len(values), len(at)))
    for j in range(points):
        others = used & used[j] & (np.arange(points) != j)[:, None]
        factors = np.divide(at - nodes, nodes[j] - nodes, out=np.ones(nodes.shape), where=others)
        result += values[:, index[j]] * (used[j] * factors.prod(axis=0))
    return result


def noise_level(t: Array, values: Array) -> Array:
    """The standard deviation of white noise on each row, from divided differences, which a smooth signal escapes."""
    if len(t) < _NOISE_POINTS:
        return np.zeros(len(values))
    starts = np.unique(np.linspace(0, len(t) - _NOISE_POINTS, _MOST_WINDOWS).astype(int))
    index = starts[:, None] + np.arange(_NOISE_POINTS)
    nodes = (t[index] - t[index[:, :1]]) / np.ptp(t[index], axis=1, keepdims=True)
    weights = 1 / (nodes[:, :, None] - nodes[:, None, :] + np.eye(_NOISE_POINTS)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    return np.median(abs(np.vecdot(values[:, index], weights)), axis=1) / _MEDIAN_OF_NORMAL


def resting_value(values: Array) -> Array:
    """For each row of signals: its mean if it varies only a little about that, and else 0."""
    mean, spread = values.mean(axis=1), values.std(axis=1)
    return np.where((abs(mean) > _OFFSET * spread) & (spread > 1e3 * EPS * abs(mean)), mean, 0.0)


def jumps(t: Array, values: Array) -> Array:
    """For each interval between the samples of one signal, whether the signal jumps there."""
    slope = abs(np.diff(values)) / np.diff(t)
    beside = np.maximum(np.r_[slope[1:], 0], np.r_[0, slope[:-1]])
    moves = slope > 0
    is_staircase = (moves & (beside == 0)).sum() > moves.sum() / 3 or len(np.unique(values)) <= 3
    return moves if is_staircase else slope > _ABRUPT * beside
