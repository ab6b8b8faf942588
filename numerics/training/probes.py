"""Seeded probe inputs that fill an operating range."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from numerics.arrays import Array
from numerics.models.ranges import OperatingRange

SMALLEST = 1 / 50  # the weakest probe, as a part of the range
_TONES = 3
_BRISK = 0.5, 0.8  # the part of the bandwidth in which an example lies
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Probe:
    """u_k(t) = Re Σ_j weights[k, j] exp(rates[k, j] t), which reaches the part `level` of the range.

    The first term is the resting value. With an `easing` ρ, the others are multiplied by 1 − exp(−ρt), so that there is
    no jump at t = 0. The run starts at the part `start` of the way from the operating point to the initial state.
    """

    weights: Array
    rates: Array
    level: float
    start: float = 1.0
    easing: float = 0.0

    def __call__(self, t: Array) -> Array:
        """The values (inputs, times)."""
        values = np.einsum("kj,kjt->kt", self.weights, np.exp(self.rates[..., None] * t)).real
        return values - (values - self.weights[:, :1].real) * np.exp(-self.easing * t) if self.easing else values

    def formulas(self, digits: int = 12) -> list[str]:
        """One for each input. Twelve digits hide the rounding of short numbers."""
        channels = zip(self.weights, self.rates, strict=True)
        if not self.easing:
            return [_formula(w, s, digits) for w, s in channels]
        onset = f"(1 - exp(-{self.easing:.{digits}g}*t))"
        return [f"{_formula(w[:1], s[:1], digits)} + ({_formula(w[1:], s[1:], digits)})*{onset}" for w, s in channels]

    def weakened(self, factor: float) -> "Probe":
        """The same shape with a smaller swing around its resting value, which is the first term."""
        return replace(
            self, weights=np.c_[self.weights[:, :1], factor * self.weights[:, 1:]], level=factor * self.level
        )


def _formula(weights: Array, rates: Array, digits: int) -> str:
    terms = (_term(complex(weights[rates == rate].sum()), rate, digits) for rate in dict.fromkeys(rates.tolist()))
    return " + ".join(filter(None, terms)).replace("+ -", "- ") or "0"


def _term(weight: complex, rate: complex, digits: int) -> str:
    """Re(weight·exp(rate·t)) as a formula; empty if that is zero."""
    if not weight:
        return ""
    envelope = f"*exp({rate.real:.{digits}g}*t)" if rate.real else ""
    if not rate.imag:
        return f"{weight.real:.{digits}g}{envelope}"
    phase = round(float(np.angle(1j * weight)), 12)
    shift = f" + {phase:.{digits}g}" if phase else ""
    return f"{abs(weight):.{digits}g}*sin({rate.imag:.{digits}g}*t{shift}){envelope}"


def draw(
    limits: OperatingRange, count: int, seed: Sequence[int], starts: bool = False, strong: bool = False
) -> list[Probe]:
    """Offsets with up to three tones, some of them fading, from the whole range down to a fiftieth of it.

    Levels and kinds are dealt out evenly rather than drawn, so that the first few probes already span the range.
    With `strong`, nearly half of them reach its limits, where the nonlinearity is hardest to learn.
    With `starts`, the initial states spread from the operating point to the model's own.
    """
    rng, probes = np.random.default_rng(seed), []
    for i in range(count):
        level = SMALLEST ** _depth(i, strong)
        channels = [
            _channel(rng, limits, k, level, i if k == 0 or i < 2 else int(rng.integers(12)))
            for k in range(len(limits.lowest))
        ]
        weights, rates = (np.reshape([pair[k] for pair in channels], (-1, _TONES + 2)) for k in range(2))
        start = 1 - (1 - SMALLEST) * (i * _GOLDEN % 1) if starts else 1.0
        probes.append(Probe(weights, rates, level, start, limits.easing))
    return probes


def _depth(i: int, strong: bool) -> float:
    """How weak probe i is, from 0 (the whole range) to 1 (the weakest)."""
    if i < 4:
        return float(i == 3)
    at_limit, power = (0.4, 2) if strong else (0.13, 1)
    return (max(0.0, i * _GOLDEN % 1 - at_limit) / (1 - at_limit)) ** power


def _channel(rng: np.random.Generator, limits: OperatingRange, k: int, level: float, kind: int) -> tuple[Array, Array]:
    """The weights and rates of input k: above its resting value, below it or on both sides, as the range allows.

    The first three kinds are these three. Of the later ones, two in three change sides, which is the hardest to learn.
    """
    low, high = limits.lowest[k], limits.highest[k]
    rest = limits.rest[k]
    above, below = level * (high - rest), level * (low - rest)
    frequencies = limits.slowest * (limits.bandwidth / limits.slowest) ** rng.random(_TONES)
    tones = np.array([1, *rng.random(_TONES - 1)])
    tones[1:][rng.random(_TONES - 1) >= 0.6] = 0
    if limits.is_brisk and kind % 3 == 2:  # mostly one tone, about as fast as the example
        frequencies[0], tones[1:] = limits.bandwidth * rng.uniform(*_BRISK), tones[1:] / 3
    tones = tones * np.exp(2j * np.pi * rng.random(_TONES))
    fading = np.where(rng.random() < 0.4, 12 ** rng.random() / limits.t_end, 0.0).item()
    rates = np.r_[0, 1j * frequencies] - min(fading, limits.bandwidth)

    t = np.linspace(0, limits.t_end, 2000 + int(200 * limits.periods))
    wave = (tones @ np.exp(1j * frequencies[:, None] * t)).real
    if (kind % 3 == 2 or (kind > 3 and kind % 2)) and above and below:
        offset, side = rng.uniform(-0.4, 0.4), 1.0
    else:  # half of the one-sided probes come down to the resting value
        offset = -wave.min() + 1e-3 + np.where(rng.random() < 0.5, rng.exponential(1.0), 0.0).item()
        side = 1.0 if not below or (above and kind % 3 == 0) else -1.0
    shape = side * (offset + wave) * np.exp(rates[0].real * t)
    reach = max(shape.max() / above if above else 0, shape.min() / below if below else 0)
    gain = side * (1 - 1e-3) / reach if reach else 0.0  # the margin covers peaks between the samples
    return np.r_[rest, gain * offset, gain * tones], np.r_[0, rates]
