"""A usable setup for a model that brings none, from its own spectrum."""

from weakref import WeakKeyDictionary

import numpy as np

from numerics.benchmarks.definition import Benchmark, Setup
from numerics.solvers.spectrum import outline
from numerics.systems.qb import QBSystem
from numerics.systems.sampler import Sampler
from numerics.systems.system_sampler import SystemSampler

_delays: WeakKeyDictionary[QBSystem, float] = WeakKeyDictionary()  # every reduction asks for its defaults anew


class SelfShifting(QBSystem):
    """A system that, if unstable, gets a default shift from its spectrum: one from a file, say.

    A system that a program builds does not, since there an unstable A may well be a mistake.
    """

    @classmethod
    def of(cls, system: QBSystem) -> "SelfShifting":
        return cls(**{name: getattr(system, name) for name in "ABCDEHNM"})


def rounded(x: float, digits: int = 2) -> float:
    return float(f"{x:.{digits}g}")


def transport_delay(system: QBSystem) -> float:
    """How long the response takes to arrive, if that is far longer than the poles suggest; otherwise 0.

    Convection does that. The mean time ∫t x dt / ∫x dt of the impulse response comes from two solves. It is taken
    of the states and of the outputs, since scaling can inflate the first, and cancellation the second.
    """
    if system not in _delays:
        _delays[system] = _mean_delay(system)
    return _delays[system]


def _mean_delay(system: QBSystem) -> float:
    pencil, found = system.pencil, outline(system.pencil)
    if pencil.mass_is_singular or not found.is_stable:
        return 0.0
    lu = pencil.factor(0)
    area = lu.solve(system.B)
    moment = lu.solve(pencil.mass(area))
    pairs = ((moment, area), (system.C @ moment, system.C @ area))
    delay = min(np.linalg.norm(top) / (np.linalg.norm(bottom) or np.inf) for top, bottom in pairs)
    return float(delay) if 3 / found.decay < delay < np.inf else 0.0


def setup_of(system: QBSystem | Sampler) -> Setup:
    """A benchmark's own setup; for any other system, one derived from its poles."""
    if isinstance(system, SystemSampler):
        return setup_of(system.system)
    if isinstance(system, Sampler):
        return system.setup or setup_for_scales(system.inputs, system.outputs, 10.0, 10)
    if isinstance(system, Benchmark):
        return system.setup
    found = outline(system.pencil)
    # Long enough for the slowest mode to settle, but not for more than some hundred oscillations.
    t_end = min(5 / found.decay, 100 / found.slowest, 2000 / found.ringing if found.ringing else np.inf)
    t_end = max(t_end, 5 * transport_delay(system))
    return setup_for_scales(
        system.inputs,
        system.outputs,
        t_end,
        min(10, max(1, system.order // 2)),
        found.stabilizing_shift if isinstance(system, SelfShifting) else 0.0,
    )


def setup_for_scales(m: int, p: int, t_end: float, order: int, shift: float = 0.0) -> Setup:
    t_end = rounded(t_end, 1)
    omega = 4 * np.pi / t_end
    tones = tuple(f"sin({rounded(omega * (1 + k / 2)):g}*t)" for k in range(m))
    pulses = tuple(f"1 - step(t - {rounded(t_end / (4 + k)):g})" for k in range(m))
    return Setup(
        inputs=(tones, pulses),
        t_end=t_end,
        order=order,
        input_names=tuple(f"u{k + 1}" for k in range(m)) if m > 1 else ("u",),
        output_names=tuple(f"y{k + 1}" for k in range(p)) if p > 1 else ("y",),
        settings={"*": {"shift": shift}},
    )


def default_band(system: QBSystem) -> tuple[float, float]:
    """Frequencies (rad/s) from below the slowest pole to the fastest, over at most seven decades."""
    found = outline(system.pencil)
    low = found.slowest / (2 if found.ringing else 10)
    return rounded(low, 1), rounded(max(min(1.5 * found.fastest, 1e7 * low), 30 * low), 1)
