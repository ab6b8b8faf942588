"""Measured responses of a linear system, as sources for Loewner and QuadBT."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from numerics.arrays import Array, read_only
from numerics.errors import InputError
from numerics.linalg.quadrature import make_rule
from numerics.systems.data.sampler import Sampler

_POINTS = 400  # of a longer table, Loewner takes this many by default
_HANKEL = 1200  # rows of QuadBT's Hankel matrix, at most
_DEGREE = 5
_MOST_KNOTS, _MOST_SAMPLES = 20_000, 50_000


class FrequencyData(Sampler):
    """G(iω) as `values` (k, p, m) at the increasing `omega` (k,) in rad/s. It is not interpolated.

    `quantity` is 'impedance', 'admittance', 'scattering' or 'unknown', and `unit` that of the values, if it is known.
    """

    def __init__(self, omega: Any, values: Any, quantity: str = "unknown", unit: str = "") -> None:
        self.quantity, self.unit = quantity, unit
        self.omega, self.values = _checked("A frequency response", "frequencies", omega, values, complex, 2)
        if self.omega[0] < 1e-15 or self.omega[-1] > 1e15:
            raise InputError("The frequencies must lie between 1e-15 and 1e15 rad/s. Rescale them.")
        k, self.outputs, self.inputs = self.values.shape
        self.table, self.duration = (self.omega, self.values), 8 * np.pi / self._corner()
        self.order = min(10, k - k % 2)
        self.suggested = self.points(_POINTS)

    def __repr__(self) -> str:
        return f"<frequency response: {len(self.omega)} points, inputs {self.inputs}, outputs {self.outputs}>"

    def points(self, most: int) -> dict[str, Any]:
        """Loewner's options for at most so many of the table's points; left and right ones come in pairs."""
        k = len(self.omega)
        chosen = self.omega[spread(k, min(k, most) // 2 * 2)]
        return {"points": tuple(1j * w for w in chosen.tolist()), "samples": len(chosen)}

    def _corner(self) -> float:
        """The lowest frequency at which the response has clearly left its first value."""
        change = np.linalg.norm(self.values - self.values[0], axis=(1, 2))
        return float(self.omega[np.argmax(change >= 0.3 * change.max())])

    def transfer(self, word: str, s: Sequence[Any], inputs: Sequence[Any] | None = None, output: Any = 0) -> Array:
        _require_linear(word)
        points = np.asarray(s[0], complex)
        nearest = np.searchsorted(0.5 * (self.omega[1:] + self.omega[:-1]), abs(points.imag))
        off = ~(abs(points.real + 1j * (abs(points.imag) - self.omega[nearest])) <= 1e-9 * self.omega[nearest])
        if off.any():
            raise InputError(
                f"The table has no sample at s = {points[off].flat[0]:.6g}. "
                "Leave the points at their default, which are the table's own frequencies."
            )
        values = self.values[nearest, output, 0 if inputs is None else inputs[0]]
        return np.where(points.imag < 0, values.conj(), values)


class ImpulseData(Sampler):
    """h(t) as `values` (k, p, m) at the increasing times `t` (k,), from 0 or about 0.

    Between them it is a spline, which smooths where the values scatter; `noise` is that scatter, or 0.
    """

    is_spline, domain = True, "impulse"

    def __init__(self, t: Any, values: Any) -> None:
        self.t, self.values = _checked("An impulse response", "times", t, values, float, 8)
        _, self.outputs, self.inputs = self.values.shape
        if not 0 <= self.t[0] <= max(2 * (self.t[1] - self.t[0]), 1e-3 * self.t[-1]):
            raise InputError(
                f"An impulse response starts at t = 0, not {self.t[0]:g}. Count the time from the impulse."
            )
        if not 1e-14 < self.t[-1] < 1e15:
            raise InputError("The last time must lie between 1e-14 and 1e15 s. Rescale the times.")
        self._curve, self.noise = _smooth_curve(self.t, self.values)
        size = abs(self._curve(self.t)).max(axis=(1, 2))
        alive = self.t[np.flatnonzero(size >= min(max(1e-8 * size.max(), 3 * self.noise), 0.1 * size.max()))[-1]]
        horizon = min(self.t[-1] / 2, max(alive, self.t[7]))  # QuadBT samples at sums of two nodes
        visible = max(self.t[np.flatnonzero(size >= 0.003 * size.max())[-1]], self.t[7])
        self.table, self.duration, self.order = (self.t, self.values), float(visible), min(10, len(self.t) // 2)
        self.suggested = self._quadrature(float(horizon))

    def __repr__(self) -> str:
        return f"<impulse response: {len(self.t)} times, inputs {self.inputs}, outputs {self.outputs}>"

    def _quadrature(self, horizon: float) -> dict[str, Any]:
        """The first rule that integrates h² over successive spans well, or else the best."""
        start = min(1e-4 * horizon, 0.01 * float(self.t[self.t > 0][0]))
        fine = np.union1d(np.linspace(0, horizon, 20_001), np.geomspace(start, horizon, 5000))
        scale = abs(self.values).max()

        def moments(t: Array) -> Array:
            energy = ((self._curve(t) / scale) ** 2).sum(axis=(1, 2))
            return energy * (t / horizon) ** np.arange(3)[:, None]

        exact, errors = np.trapezoid(moments(fine), fine), {}
        most = max(10, _HANKEL // max(self.inputs, self.outputs))
        for nodes in (400, 800, 1200) if self.noise else (100, 200, 400, 800, 1200):  # more nodes average noise out
            for kind in ("gauss", "log"):
                rule = make_rule(kind, min(nodes, most), horizon, start)
                errors[kind, min(nodes, most)] = abs(moments(rule.nodes) @ rule.weights / exact - 1).max()
            if min(errors.values()) < 1e-3:
                break
        kind, nodes = min(errors, key=lambda key: max(errors[key], 1e-3))
        return {"rule": kind, "nodes": nodes, "horizon": horizon, "start": start}

    def kernel(
        self,
        word: str,
        t: Sequence[Any],
        inputs: Sequence[Any] | None = None,
        output: Any = 0,
        derivative: int | None = None,
    ) -> Array:
        _require_linear(word)
        times = np.asarray(t[0], float)
        if not ((times >= 0) & (times <= self.t[-1] * (1 + 1e-9))).all():
            raise InputError(
                f"The table covers t = 0 to {self.t[-1]:g}, and QuadBT samples up to twice its horizon. "
                f"Keep the horizon at most {self.t[-1] / 2:g}."
            )
        values = self._curve(times.ravel(), 0 if derivative is None else 1)
        return values[np.arange(times.size).reshape(times.shape), output, 0 if inputs is None else inputs[0]]


def spread(rows: int, most: int) -> Array:
    """Evenly spread row numbers, the first and the last among them."""
    return np.linspace(0, rows - 1, min(rows, most)).round().astype(int)


def _require_linear(word: str) -> None:
    if word != "B":
        raise InputError(f"A table holds the linear response only, and no sample of {word}.")


def _checked(what: str, axis: str, x: Any, values: Any, dtype: type, fewest: int) -> tuple[Array, Array]:
    x, values = np.array(x, float), np.array(values, dtype)
    values = values[:, None, None] if values.ndim == 1 else values
    if x.ndim != 1 or values.ndim != 3 or len(values) != len(x):
        raise InputError(f"{what} needs k {axis}, and values of shape (k,) or (k, outputs, inputs).")
    if len(x) < fewest:
        raise InputError(f"{what} needs at least {fewest} {axis}, but there are {len(x)}.")
    if not (np.isfinite(x).all() and (abs(values) < 1e100).all()):
        raise InputError(f"{what} holds NaN or a value beyond 1e100. Check the values and their form.")
    if (np.diff(x) <= 0).any():
        raise InputError(f"{what} needs increasing {axis}. Sort them, and give each once.")
    if not values.any():
        raise InputError(f"{what} that is zero throughout leaves nothing to model. Check the columns.")
    return read_only(x), read_only(values)


def _smooth_curve(t: Array, values: Array) -> tuple[Any, float]:
    """A spline through samples that may be noisy, fit to be differentiated, and the scatter that it leaves out.

    Least-squares splines with ever fewer knots are compared by generalised cross-validation. If
    thinning the knots only makes it worse, the samples are clean, and the spline interpolates.
    """
    from scipy.interpolate import make_lsq_spline

    if len(t) > 2 * _MOST_SAMPLES:  # a part of the samples chooses the knots, and all of them the coefficients
        part = np.union1d(np.arange(1000), np.linspace(0, len(t) - 1, _MOST_SAMPLES).astype(int))
        spline, noise = _smooth_curve(t[part], values[part])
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
