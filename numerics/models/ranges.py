"""The operating range: the inputs for which a reduced model is made."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy

from numerics.arrays import Array
from numerics.expressions.signal import as_signals

PERIODS, MAX_PERIODS = 10, 500  # of the fastest tone within t_end: by default, and at most
_FEWEST_PERIODS = 3
_SAMPLES = 10_008  # a prime number of steps, so that no round frequency hides between them
_TYPICAL = 0.15  # of the bandwidth: the middle of tones that are spread evenly in log ω
SLACK = 1e-9
STEADY = 1e-3  # of its range: a standard deviation below which an input has no pace
_JUMP = 0.01  # of an input's swing
SHARE = 0.99  # of an input's variance, which lies below its pace
FASTER = 1.5  # by which the bandwidth exceeds an example's pace, and an input's pace may exceed the bandwidth


@dataclass(frozen=True)
class OperatingRange:
    """Inputs with lowest[k] ≤ u_k(t) ≤ highest[k] on [0, t_end], and frequencies up to `bandwidth` (rad per time).

    `is_brisk` says that the bandwidth comes from an example, so that inputs near it are the rule and no rare extreme.
    `example_jumps` says whether that example may begin away from the resting values. With an `easing`, no input
    does: each fades in at that rate.
    """

    lowest: tuple[float, ...]
    highest: tuple[float, ...]
    t_end: float
    bandwidth: float
    is_brisk: bool = False
    example_jumps: bool = field(default=True, compare=False)
    easing: float = 0.0
    names: tuple[str, ...] = field(default=(), compare=False)  # of the inputs, if not u, or u1, u2, …

    @classmethod
    def like(cls, u: Any, inputs: int, t_end: float) -> "OperatingRange":
        """The size, sign and bandwidth of an example, rounded outwards. Its shape is not kept.

        The range reaches down to 0 unless the input stays far from it. A constant beside inputs that vary is a bias,
        and stays as it is.
        """
        t, U = sampled(u, inputs, t_end)
        pairs = [_limits_like(values, is_bias=bool(np.ptp(U, axis=1).any())) for values in U]
        periods = FASTER * max((pace(t, values) for values in U), default=0) * t_end / (2 * np.pi)
        periods = np.ceil(np.clip(periods or PERIODS, _FEWEST_PERIODS, MAX_PERIODS / 2))
        bandwidth = float(2 * np.pi * periods / t_end)
        found = cls(tuple(p[0] for p in pairs), tuple(p[1] for p in pairs), t_end, bandwidth, is_brisk=True)
        return replace(found, example_jumps=bool((abs(U[:, 0] - found.rest) > _JUMP * np.ptp(U, axis=1)).any()))

    def symmetric(self) -> "OperatingRange":
        """With both signs."""
        sizes = np.maximum(np.abs(self.lowest), np.abs(self.highest))
        return replace(self, lowest=tuple((-sizes).tolist()), highest=tuple(sizes.tolist()))

    def until(self, t_end: float) -> "OperatingRange":
        """With another end time. The bandwidth shrinks only where a probe would get too many periods."""
        return replace(self, t_end=t_end, bandwidth=min(self.bandwidth, 2 * np.pi * MAX_PERIODS / t_end))

    def within(self, limits: Sequence[tuple[float, float] | None]) -> "OperatingRange":
        """With these limits for the inputs that have some."""
        own = zip(self.lowest, self.highest, strict=True)
        pairs = [given or other for given, other in zip(limits or [None] * len(self.lowest), own, strict=True)]
        return replace(self, lowest=tuple(p[0] for p in pairs), highest=tuple(p[1] for p in pairs))

    @property
    def rest(self) -> tuple[float, ...]:
        """The resting value of each input: the one nearest to 0."""
        return tuple(np.clip(0.0, self.lowest, self.highest).tolist())

    @property
    def slowest(self) -> float:
        """The lowest frequency of a probe: half a period within the end time, or less."""
        return min(np.pi / self.t_end, self.bandwidth / 4)

    @property
    def periods(self) -> float:
        return self.bandwidth * self.t_end / (2 * np.pi)

    @property
    def rate(self) -> float:
        """A typical frequency, which serves as the unit of time."""
        return _TYPICAL * self.bandwidth

    @property
    def amplitude(self) -> float:
        """The largest |u|."""
        return max(map(abs, self.lowest + self.highest), default=0.0)

    def narrowed(self, above: bool, factor: float) -> "OperatingRange":
        """With the part above, or below, each input's resting value shrunk by `factor`."""
        rest = np.array(self.rest)
        side = tuple((rest + (np.array(self.highest if above else self.lowest) - rest) / factor).tolist())
        return replace(self, highest=side) if above else replace(self, lowest=side)

    def outside(self, t: Array, u: Array) -> str | None:
        """A sentence if the input u (inputs, times) leaves the range at the equidistant times t; otherwise None."""
        U = np.reshape(u, (-1, len(t)))
        for k, (values, low, high) in enumerate(zip(U, self.lowest, self.highest, strict=True)):
            name = "The input" if len(self.lowest) == 1 else f"Input {k + 1}"
            excess = np.maximum(values - high, low - values)
            worst = int(np.argmax(excess))
            if excess[worst] > SLACK * max(abs(low), abs(high)):
                return (
                    f"{name} reaches {values[worst]:.4g} at t = {t[worst]:.3g}, "
                    f"but the model was made for {self._limits(k)}."
                )
            if values.std() > STEADY * (high - low) > 0 and (omega := pace(t, values)) > FASTER * self.bandwidth:
                return (
                    f"{name} is faster (ω ≈ {omega:.2g}) than the ω ≤ {self.bandwidth:.3g} that the model was made for."
                )
        if t[-1] > self.t_end * (1 + SLACK):
            return f"The simulation runs to t = {t[-1]:g}, but the model was made for t ≤ {self.t_end:g}."
        return None

    def _limits(self, k: int) -> str:
        name = self.names[k] if self.names else "u" if len(self.lowest) == 1 else f"u{k + 1}"
        low, high = self.lowest[k], self.highest[k]
        if low == high:
            return f"{name} = {low:g}"
        return f"|{name}| ≤ {high:g}" if low == -high else f"{low:g} ≤ {name} ≤ {high:g}"

    @property
    def sizes(self) -> str:
        """The limits of the inputs in words, such as '0 ≤ u ≤ 2'."""
        if len(self.lowest) > len(set(zip(self.lowest, self.highest, strict=True))) == 1:
            return f"{self._limits(0)} (all inputs alike)"
        return ", ".join(map(self._limits, range(len(self.lowest)))) or "no input"

    def __str__(self) -> str:
        return f"{self.sizes}, t ≤ {self.t_end:g}" + (f", ω ≤ {self.bandwidth:.3g}" if self.lowest else "")


def filling_tone(low: float, high: float, omega: float, digits: int = 6) -> str:
    """A formula that swings between these limits. It starts at 0 if they are symmetric, and otherwise at the lower."""
    if low == -high:
        return f"{high:.{digits}g}*sin({omega:.2g}*t)"
    return f"{low:.{digits}g} + {high - low:.{digits}g}*(1 - cos({omega:.2g}*t))/2"


def sampled(u: Any, inputs: int, t_end: float) -> tuple[Array, Array]:
    """Fine equidistant times, and the input (inputs, times) there."""
    t = np.linspace(0, t_end, _SAMPLES)
    return t, np.array([signal.values(t) for signal in as_signals(u, inputs, t_end)]).reshape(inputs, len(t))


def pace(t: Array, u: Array) -> float:
    """How fast an input is, for equidistant t: ω for a tone, and 0 for a constant.

    That is √(‖u″‖ / ‖u − ū‖); or, since a jump makes this huge, the frequency below which nearly all variance lies.
    """
    if len(t) < 3 or not np.ptp(u):
        return 0.0
    swing = (u - u.mean()) / np.ptp(u)
    curvature = np.sqrt(np.mean(np.diff(swing, 2) ** 2)) / (t[1] - t[0]) ** 2
    energy = np.cumsum(scipy.fft.dct(swing) ** 2)
    spectral = np.pi / (t[-1] - t[0]) * np.searchsorted(energy, SHARE * energy[-1])
    return float(min(np.sqrt(curvature / swing.std()), spectral))


def _limits_like(u: Array, is_bias: bool) -> tuple[float, float]:
    low, high = float(u.min()), float(u.max())
    if low == high and (is_bias or not high):
        return low, high
    if low == high or low * high <= 0 or min(abs(low), abs(high)) < high - low:
        low, high = min(low, 0.0), max(high, 0.0)
    unit = 10.0 ** (np.floor(np.log10(high - low)) - 1)
    low, high = np.floor(low / unit + SLACK) * unit, np.ceil(high / unit - SLACK) * unit
    return float(f"{low:.12g}") + 0.0, float(f"{high:.12g}") + 0.0
