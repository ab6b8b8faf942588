"""QuadBT's default nodes: from a model's poles, or from samples where there are no matrices."""

from collections.abc import Callable
from math import ceil, floor
from typing import Any

import numpy as np

from numerics.arrays import EPS, Array, rounded
from numerics.errors import ReductionError
from numerics.linalg.quadrature import QuadratureRule
from numerics.linalg.spectrum import estimate_spectrum
from numerics.methods.data.families import Sample, joined
from numerics.methods.data.quadbt.data import at_nodes, sources
from numerics.methods.data.quadbt.options import MAX_NODES
from numerics.models.response import transport_delay
from numerics.systems.data.sampler import Sampler
from numerics.systems.interface import QBSystem

USUAL_START = 1e-8  # the first log node, as a part of the horizon, where no time scale is known
_EARLY = 1e-4  # the first node, as a part of the fastest time scale
_MIDDLE = 1 / 30  # of the horizon: a time at which the slowest pole is still alive
_DIED = 1e-6  # √t·|h(t)| at the horizon, relative to its peak


def nodes_for(shifted: QBSystem) -> dict[str, Any]:
    """Log-spaced nodes across all time scales; for a ringing model, evenly spread ones that resolve its period."""
    found = estimate_spectrum(shifted.pencil)
    start = rounded(_EARLY / found.fastest, 1)
    if delay := transport_delay(shifted):  # a narrow pulse arrives late
        return {"rule": "log", "horizon": rounded(6 * delay + 15 / found.decay), "start": start, "nodes": 300}
    if not found.ringing:
        return {"rule": "log", "horizon": rounded(15 / found.decay), "start": start}
    horizon = rounded(min(5 / found.decay, 0.9 * MAX_NODES / found.ringing))
    nodes = max(60, 10 * ceil(horizon * found.ringing / 10))
    return {"rule": "gauss", "horizon": horizon, "start": start, "nodes": nodes}


def sampled_horizon(sampler: Sampler, sample: Sample, shift: float) -> float:
    """The time by which the impulse response has died out, and the higher kernels too, which may see slower poles."""
    inputs, outputs = np.arange(sampler.inputs)[:, None], np.arange(sampler.outputs)[:, None, None]

    def linear(t: Array) -> Array:
        h = abs(sample("B", [t], [inputs], outputs))
        if "M" in sampler.letters:  # C may be zero
            h = h + np.sqrt(abs(sample("MBB", [t, t], [inputs, inputs], outputs)))
        return h.reshape(-1, len(t)).max(axis=0, keepdims=True)

    def blocks(t: Array) -> Array:
        columns = [at_nodes(right, QuadratureRule(t, np.ones(len(t)))) for right in rights]
        tables = (joined(sample, left, column, np.add) for left in lefts for column in columns)
        return np.array([abs(table).reshape(len(table), len(t), -1).max(axis=(0, 2)) for table in tables])

    first = _lifetime(linear, shift, -15)
    lefts, rights = sources(sampler, QuadratureRule(np.array([first * _MIDDLE]), np.ones(1)), 1.0)
    return max(first, _lifetime(blocks, shift, floor(np.log10(first)) - 2)) if sampler.letters else first


def _lifetime(sizes: Callable[[Array], Array], shift: float, first_decade: int) -> float:
    """When √t·exp(−shift·t)·sizes(t) has died out in every row. It is followed one decade at a time."""
    times, parts = np.zeros(0), list[Array]()
    for decade in range(first_decade, 15):
        t = np.logspace(decade, decade + 1, 10, endpoint=False)
        times, parts = np.r_[times, t], [*parts, sizes(t) * np.sqrt(t) * np.exp(-shift * t)]
        if not np.isfinite(known := np.hstack(parts)).all():
            raise ReductionError(
                f"The sampled response does not die out before t = {10 * t[0]:g}, by which it is not finite. "
                "Give QuadBT a horizon, or a shift."
            )
        alive = np.flatnonzero((known > _DIED * known.max(axis=1, keepdims=True)).any(axis=0))
        if len(alive) and len(times) - alive[-1] > 5:
            return rounded(times[alive[-1] + 1])
    if not known.any():
        raise ReductionError("The impulse response is zero, and so shows no time scale. Give QuadBT a horizon.")
    raise ReductionError("The sampled response, or its noise, does not die out. Give QuadBT a horizon, or a shift.")


def sampled_start(sampler: Sampler, sample: Sample, horizon: float) -> float:
    """A first log node before the fastest time scale, which is the largest |h′|/|h| among the blocks of the data."""
    early, rate = EPS * horizon, 0.0  # not 0, where a kernel may be singular
    rule = QuadratureRule(np.array([early, horizon * _MIDDLE]), np.ones(2))
    lefts, rights = ([at_nodes(source, rule) for source in side] for side in sources(sampler, rule, 1.0))
    for left in lefts:
        for right in rights:
            h, slope = (abs(joined(sample, left, right, np.add, each)).max() for each in (False, True))
            if slope * early < _EARLY * h:  # a singular kernel has no time scale but the time itself
                rate = max(rate, slope / h)
    return rounded(min(USUAL_START * horizon, _EARLY / rate if rate else np.inf), 1)
