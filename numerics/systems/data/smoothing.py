"""A spline through samples that may be noisy, fit to be differentiated."""

from typing import Any

import numpy as np

from numerics.arrays import Array

_DEGREE = 5
_MOST_KNOTS, _MOST_SAMPLES = 20_000, 50_000


def smooth_curve(t: Array, values: Array) -> tuple[Any, float]:
    """The spline and the scatter that it leaves out.

    Least-squares splines with ever fewer knots are compared by generalised cross-validation. If
    thinning the knots only makes it worse, the samples are clean, and the spline interpolates.
    """
    from scipy.interpolate import make_lsq_spline

    if len(t) > 2 * _MOST_SAMPLES:  # a part of the samples chooses the knots, and all of them the coefficients
        part = np.union1d(np.arange(1000), np.linspace(0, len(t) - 1, _MOST_SAMPLES).astype(int))
        spline, noise = smooth_curve(t[part], values[part])
        if noise:
            return make_lsq_spline(t, values, spline.t, _DEGREE, method="norm-eq"), noise
        return _interpolant(t, values), 0.0
    k, scale = len(t), abs(values).max()
    fits: list[tuple[float, float, Any]] = []
    stride = max(2.0, k / _MOST_KNOTS)
    while stride < k / 4 and (len(fits) < 4 or fits[-1][0] < 4 * min(fit[0] for fit in fits)):
        # The knots close up towards t = 0, where the fast modes live.
        graded = np.cumsum(np.minimum(np.maximum(2.0, 1.3 ** np.arange(60)), stride))
        index = np.r_[graded, np.arange(graded[-1] + stride, k, stride)].astype(int) + 1
        knots = np.r_[[t[0]] * (_DEGREE + 1), t[index[index < k - max(4, stride / 2)]], [t[-1]] * (_DEGREE + 1)]
        stride *= 1.5
        try:
            spline = make_lsq_spline(t, values, knots, _DEGREE, method="norm-eq")
        except np.linalg.LinAlgError:  # very uneven times
            continue
        freedom = 1 - len(spline.c) / k
        variance = np.mean(((spline(t) - values) / scale) ** 2) / freedom
        fits.append((variance / freedom, variance, spline))
    best = min(range(len(fits)), key=lambda i: fits[i][0], default=0)
    # Noise scatters everywhere. A misfit that is confined to a few samples is an unresolved fast mode.
    if best:
        _, variance, spline = fits[best]
        typical = np.quantile(abs(spline(t) - values).max(axis=(1, 2)), 0.9) / scale
        if variance > 1e-22 and typical > 0.1 * np.sqrt(variance):
            return spline, float(scale * np.sqrt(variance))
    return _interpolant(t, values), 0.0


def _interpolant(t: Array, values: Array) -> Any:
    from scipy.interpolate import make_interp_spline

    even = np.diff(t)[1:] / np.diff(t)[:-1]  # a high degree swings where the spacing jumps
    return make_interp_spline(t, values, _DEGREE if even[1:].min() > 0.5 and even[1:].max() < 2 else 3)
