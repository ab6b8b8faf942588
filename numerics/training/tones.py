"""Inputs that are one tone, or one constant, on each channel: few numbers describe them, so they can be searched."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from numerics.arrays import rounded
from numerics.models.ranges import OperatingRange
from numerics.training.probes import SMALLEST, Probe

_FREQUENCIES, _SLOW = 10, 2  # the slowest have so few periods that each phase is another input
_MOST_CORNERS = 8
_MIXED = 8  # inputs in which each of several channels is held or swings on its own
_PHASES = (0.0, -1.57, 1.57, 3.14)  # from the middle upwards, from the bottom, from the top, from the middle downwards
_GRID = 200  # levels between the limits, which keeps the formulas short


@dataclass(frozen=True)
class Tone:
    """u(t) = (top + bottom)/2 + (top − bottom)/2 · sin(omega·t + phase). It is a constant if top and bottom agree."""

    bottom: float
    top: float
    omega: float
    phase: float = 0.0


Tones = tuple[Tone, ...]  # one for each input


def probe_of(tones: Tones, limits: OperatingRange) -> Probe:
    weights = [
        [rest, (u.top + u.bottom) / 2 - rest, (u.top - u.bottom) / 2j * np.exp(1j * u.phase)]
        for u, rest in zip(tones, limits.rest, strict=True)
    ]
    rates = [[0, 0, 1j * u.omega] for u in tones]
    level = max(_level(tones, limits), SMALLEST)
    return Probe(np.reshape(weights, (-1, 3)), np.reshape(rates, (-1, 3)), level, easing=limits.easing)


def _level(tones: Tones, limits: OperatingRange) -> float:
    """The largest part of the way from its resting value to a limit that an input goes."""
    shares = [
        max(u.top - rest, rest - u.bottom) / max(high - rest, rest - low)
        for u, rest, low, high in zip(tones, limits.rest, limits.lowest, limits.highest, strict=True)
        if low < high
    ]
    return max(shares, default=1.0)


def _short(omega: float, limits: OperatingRange) -> float:
    """With three digits, and within the bandwidth."""
    return min(rounded(omega, 3), rounded(0.995 * limits.bandwidth, 3))


def corners(limits: OperatingRange, seed: int) -> list[Tones]:
    """Each input held at one of its limits: in all combinations, or in some random ones if those are many."""
    pairs, m = list(zip(limits.highest, limits.lowest, strict=True)), len(limits.lowest)
    if 2**m <= _MOST_CORNERS:
        sides = list(product((0, 1), repeat=m))
    else:
        sides = [(0,) * m, (1,) * m, *map(tuple, np.random.default_rng(seed).integers(2, size=(_MOST_CORNERS - 2, m)))]
    values = dict.fromkeys(tuple(pair[side] for pair, side in zip(pairs, each, strict=True)) for each in sides)
    return [tuple(Tone(u, u, _short(limits.slowest, limits)) for u in corner) for corner in values]


def standard_tones(limits: OperatingRange, seed: int) -> list[Tones]:
    """The corners of the range, and tones of its full size across its band.

    The frequencies lie between even and geometric spacing: resonances are about equally wide, but slow inputs reach
    furthest. With several inputs, some are also held while another swings.
    """
    roots = np.linspace(limits.slowest**0.5, limits.bandwidth**0.5, _FREQUENCIES)
    held, rng = corners(limits, seed), np.random.default_rng(seed)
    varying = [k for k, (low, high) in enumerate(zip(limits.lowest, limits.highest, strict=True)) if low < high]

    def swinging(moved: Sequence[int], corner: Tones, j: int, turn: int = 0) -> Tones:
        omega, phase = _short(roots[j] ** 2, limits), _PHASES[(j + turn) % len(_PHASES)]
        return tuple(
            Tone(limits.lowest[k], limits.highest[k], omega, phase) if k in moved else u for k, u in enumerate(corner)
        )

    found = [*held, *(swinging(varying, held[0], j) for j in range(_FREQUENCIES))]
    found += [swinging(varying, held[0], j, turn) for j in range(_SLOW) for turn in range(len(_PHASES))]
    for i in range(_MIXED if len(varying) > 1 else 0):
        rounds, k = divmod(i, len(varying))
        found.append(swinging([varying[k]], held[3 * rounds % len(held)], int(rng.integers(_FREQUENCIES))))
    return list(dict.fromkeys(found))


def neighbour(tones: Tones, limits: OperatingRange, radius: float, rng: np.random.Generator) -> Tones:
    """A random input within the range and near this one. At `radius` 1, it may lie halfway to the next standard one.

    Each number stays as it is half of the time, since the worst input usually lies on an edge of the range.
    """
    slowest, fastest = limits.slowest, limits.bandwidth
    spacing = (fastest**0.5 - slowest**0.5) / (_FREQUENCIES - 1)
    moved = []
    for u, low, high in zip(tones, limits.lowest, limits.highest, strict=True):
        steps = radius * rng.standard_normal(4) * (rng.random(4) < (0.4, 0.4, 0.8, 0.5))
        unit = (high - low) / _GRID
        ends = np.array([u.bottom, u.top]) + unit * np.round(0.25 * _GRID * steps[:2])
        bottom, top = np.sort(np.clip(ends, low, high)).tolist()
        omega = max(u.omega**0.5 + 0.6 * spacing * steps[2], slowest**0.5) ** 2
        phase = round((u.phase + 2 * steps[3] + np.pi) % (2 * np.pi) - np.pi, 2)
        moved.append(Tone(bottom, top, _short(omega, limits), phase))
    return tuple(moved) if _level(tuple(moved), limits) >= SMALLEST else tones
