"""The default order for a measured response, and Loewner's default points, found by trying them on the table.

States beyond what the data support fit the noise, and usually bring unstable poles.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from numerics import reduction
from numerics.arrays import Array
from numerics.benchmarks.definition import Setup
from numerics.errors import InputError
from numerics.methods import find_method
from numerics.systems.measured import FrequencyData, ImpulseData, spread
from numerics.systems.qb import QBSystem

_ORDERS = (*range(1, 13), 14, 16, 20, 24, 30)
_CHECKS = 300  # rows of the table at which a trial is judged


@dataclass(frozen=True)
class _Trial:
    settings: dict[str, Any]
    order: int
    error: float


def tuned_setup(data: FrequencyData | ImpulseData) -> Setup:
    """The data's setup with the smallest model that fits about as well as any."""
    assert data.setup is not None
    rows = spread(len(data.values), _CHECKS)
    respond: Callable[..., Array]
    if isinstance(data, FrequencyData):
        method, respond, at = "loewner", _frequency_response, data.omega[rows]
        candidates = [data.points(count) for count in (400, 150, 60, 24) if count == 400 or count < len(data.omega)]
    else:
        method, respond, at = "quadbt", _impulse_response, data.t[rows]
        candidates = [dict(data.setup.settings[method])]
    trials = [t for settings in candidates for t in _trials(data, method, settings, respond, at, data.values[rows])]
    if not trials:
        return data.setup
    enough = max(1.5 * min(trial.error for trial in trials), 1e-7)
    best = min((trial for trial in trials if trial.error <= enough), key=lambda trial: trial.order)
    return replace(data.setup, order=best.order, settings={method: best.settings})


def _trials(
    data: Any, name: str, settings: dict[str, Any], respond: Callable[..., Array], at: Array, values: Array
) -> Iterator[_Trial]:
    method = find_method(name)
    try:
        options = reduction.resolve(data, method, settings)
        stage = reduction.prepare(data, method, options)
    except InputError:  # reduce will say why
        return
    used = settings.get("samples", len(data.values))
    for order in _ORDERS:
        if used < min(len(data.values), 2 * order):  # a few chosen points would be interpolated, noise and all
            return
        try:
            rom = reduction.finish(data, method, stage, order, options).rom
            error = float(np.linalg.norm(respond(rom, at) - values) / np.linalg.norm(values))
            is_stable = (rom.poles().real <= 0).all()
        except (InputError, np.linalg.LinAlgError):
            continue
        if np.isfinite(error):
            yield _Trial(settings, order, error if is_stable else 5 * error)  # stability is worth some accuracy
        if rom.order < order - min(rom.inputs, rom.outputs):  # beyond the rank, and not just states that became D
            return


def _frequency_response(rom: QBSystem, omega: Array) -> Array:
    return rom.C @ np.linalg.solve(1j * omega[:, None, None] * rom.pencil.E - rom.A, rom.B) + rom.D


def _impulse_response(rom: QBSystem, t: Array) -> Array:
    poles, V = np.linalg.eig(rom.A)
    return (((rom.C @ V) * np.exp(t[:, None, None] * poles)) @ np.linalg.solve(V, rom.B)).real
