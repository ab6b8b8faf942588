"""Recorded runs of known systems."""

from functools import cache

import numpy as np

import numerics as nm
from numerics.expressions.signal import as_signals
from tests.models import T


def tones(rng, size=1.0):
    slow, fast = rng.uniform(0.3, 1.5), rng.uniform(1.5, 4)
    first, second = size * rng.uniform(0.3, 0.6), size * rng.uniform(0.1, 0.4)
    return f"{first}*sin({slow}*t + {rng.uniform(0, 6)}) + {second}*sin({fast}*t)"


def record(system, inputs, times, starts=None):
    """The lists t, u, x and y, with one run for each input."""
    runs = []
    for k, (u, t) in enumerate(zip(inputs, times, strict=False)):
        run = nm.simulate(system if starts is None else system.replace(x0=starts[k]), u, t, states=True, rtol=1e-11)
        values = np.array([signal.values(t) for signal in as_signals(u, system.inputs, t[-1])])
        runs.append((t, values.reshape(-1, len(t)), run.x, run.y))
    return [list(each) for each in zip(*runs, strict=True)]


def noisy(arrays, level, seed=0):
    """With white noise, whose deviation is this part of the largest value."""
    rng, size = np.random.default_rng(seed), abs(np.hstack(arrays)).max()
    return [each + level * size * rng.standard_normal(each.shape) for each in arrays]


@cache
def burgers_runs():
    """The system, and six runs from rest."""
    system, rng = nm.benchmark("burgers", grid=100, viscosity=0.1), np.random.default_rng(0)
    return system, record(system, [tones(rng) for _ in range(6)], [T] * 6)


def lorenz():
    H = np.zeros((3, 3, 3))
    H[1, 0, 2], H[2, 0, 1] = -1, 1
    return nm.QBSystem([[-10, 10, 0], [28, -1, 0], [0, 0, -8 / 3]], None, np.eye(3)[:1], H=H, x0=[1, 3, 20])
