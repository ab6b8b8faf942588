"""The operating range: the inputs for which a model is made, and the options that describe them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import param

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.methods.shared.definition import seed_option
from numerics.models.defaults import setup_of
from numerics.options import Input, Options, Scale, number
from numerics.systems.qb import QBSystem

PERIODS, MAX_PERIODS = 10, 500  # of the fastest tone within t_end: by default, and at most
_SLACK = 1e-9
_FASTER = 1.5  # a fading tone at the bandwidth has a pace of up to √2 times that


class RangeOptions(Options):
    amplitude = Scale(
        1.0,
        bounds=(1e-12, 1e12),
        softbounds=(0.01, 100),
        label="Amplitude",
        doc="The largest |u| that the model is made for.",
    )
    t_end = Scale(None, bounds=(1e-15, 1e15), label="End time", doc="The model is made for times from 0 up to this.")
    sign = param.Selector(
        objects=["both", "positive", "negative"],
        label="Sign",
        doc="The sign of the inputs; a model that need serve only one is more accurate.",
    )
    bandwidth = Scale(
        None,
        bounds=(1e-15, 1e15),
        label="Bandwidth",
        precedence=1,
        doc=f"The highest angular frequency in the probe inputs; automatic is {PERIODS} periods within the end time.",
    )
    lowest = Input(
        None,
        label="Lowest values",
        precedence=1,
        doc="One number per input, such as -100; 0.05, that raises the lower limit set by amplitude and sign.",
    )
    highest = Input(
        None,
        label="Highest values",
        precedence=1,
        doc="One number per input that lowers the upper limit; an input whose two values agree is held constant.",
    )
    seed = seed_option()


@dataclass(frozen=True)
class OperatingRange:
    """Inputs with lowest[k] ≤ u_k(t) ≤ highest[k] on [0, t_end], and frequencies up to `bandwidth` (rad per time)."""

    lowest: tuple[float, ...]
    highest: tuple[float, ...]
    t_end: float
    bandwidth: float

    @property
    def periods(self) -> float:
        return self.bandwidth * self.t_end / (2 * np.pi)

    def narrowed(self, above: bool, factor: float) -> "OperatingRange":
        """With the part above, or below, each input's resting value shrunk by `factor`."""
        rest = np.clip(0, self.lowest, self.highest)
        side = tuple((rest + (np.array(self.highest if above else self.lowest) - rest) / factor).tolist())
        return replace(self, highest=side) if above else replace(self, lowest=side)

    def outside(self, t: Array, u: Array) -> str | None:
        """A sentence if the input u (inputs, times) leaves the range at the times t; otherwise None."""
        for k, (values, low, high) in enumerate(zip(np.atleast_2d(u), self.lowest, self.highest, strict=True)):
            name = "The input" if len(self.lowest) == 1 else f"Input {k + 1}"
            excess = np.maximum(values - high, low - values)
            worst = int(np.argmax(excess))
            if excess[worst] > _SLACK * max(abs(low), abs(high)):
                return (
                    f"{name} reaches {values[worst]:.4g} at t = {t[worst]:.3g}, "
                    f"but the model was made for {self._limits(k)}."
                )
            if (omega := _pace(t, values, 1e-3 * (high - low))) > _FASTER * self.bandwidth:
                return (
                    f"{name} is faster (ω ≈ {omega:.2g}) than the ω ≤ {self.bandwidth:.3g} that the model was "
                    "made for. Raise the bandwidth."
                )
        if t[-1] > self.t_end * (1 + _SLACK):
            return f"The simulation runs to t = {t[-1]:g}, but the model was made for t ≤ {self.t_end:g}."
        return None

    def _limits(self, k: int) -> str:
        name, low, high = "u" if len(self.lowest) == 1 else f"u{k + 1}", self.lowest[k], self.highest[k]
        if low == high:
            return f"{name} = {low:g}"
        return f"|{name}| ≤ {high:g}" if low == -high else f"{low:g} ≤ {name} ≤ {high:g}"

    def __str__(self) -> str:
        shown = range(1 if len(set(zip(self.lowest, self.highest, strict=True))) == 1 else len(self.lowest))
        limits = ", ".join(map(self._limits, shown)) + " (all inputs alike)" * (len(shown) < len(self.lowest))
        return f"{limits}, t ≤ {self.t_end:g}, ω ≤ {self.bandwidth:.3g}"


def _pace(t: Array, u: Array, least: float) -> float:
    """√(‖u″‖ / ‖u − ū‖), which is ω for a tone and large for a jump. A swing below `least` counts as none."""
    if len(t) < 3 or not least or u.std() <= least:
        return 0.0
    curvature = 2 * np.diff(np.diff(u) / np.diff(t)) / (t[2:] - t[:-2])
    return float(np.sqrt(np.sqrt(np.mean(curvature**2)) / u.std()))


def operating_range(options: RangeOptions, inputs: int) -> OperatingRange:
    """What amplitude and sign allow, cut down to the lowest and highest values. A constant input stays as given."""
    floor = 0.0 if options.sign == "positive" else -options.amplitude
    ceiling = 0.0 if options.sign == "negative" else options.amplitude
    given = (
        _per_input("lowest", options.lowest, -np.inf, inputs),
        _per_input("highest", options.highest, np.inf, inputs),
    )
    pairs = []
    for k, (low, high) in enumerate(zip(*given, strict=True)):
        if low > high:
            raise InputError(f"The lowest value of input {k + 1}, {low:g}, exceeds its highest, {high:g}.")
        if low != high and (low > ceiling or high < floor):
            raise InputError(
                f"Input {k + 1} is to lie between {low:g} and {high:g}, but amplitude and sign allow only "
                f"{floor:g} to {ceiling:g}. Raise the amplitude, or change the sign."
            )
        pairs.append((low, high) if low == high else (max(low, floor), min(high, ceiling)))
    lowest, highest = zip(*pairs, strict=True)
    if not any(lowest + highest):
        raise InputError("The range holds only u = 0. Lower the lowest value or raise the highest.")
    found = OperatingRange(lowest, highest, options.t_end, options.bandwidth or 2 * np.pi * PERIODS / options.t_end)
    if found.periods > MAX_PERIODS:
        raise InputError(
            f"The bandwidth {found.bandwidth:g} makes {found.periods:.0f} periods before t = {found.t_end:g}, "
            f"and the limit is {MAX_PERIODS}. Lower the bandwidth or the end time."
        )
    return found


def _per_input(name: str, given: Any, default: float, inputs: int) -> tuple[float, ...]:
    if given is None:
        return (default,) * inputs
    values = tuple(number(name, value, (-1e12, 1e12)) for value in np.atleast_1d(np.array(given, dtype=object)))
    if len(values) not in (1, inputs):
        raise InputError(f"{name} takes one number per input: the system has {inputs}, but {len(values)} came.")
    return values * (inputs // len(values))


def suggest(system: QBSystem) -> dict[str, Any]:
    return {"t_end": setup_of(system).t_end}
