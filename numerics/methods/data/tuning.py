"""The default order for a measured response, and Loewner's default points, found by trying them on the table.

States beyond what the data support fit the noise, and usually bring unstable poles.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.methods.definition import Method
from numerics.methods.running import ReductionTask
from numerics.systems.data.measured import spread
from numerics.systems.interface import QBSystem
from numerics.training.full_model import FullModel

_ORDERS = (*range(1, 13), 14, 16, 20, 24, 30)
_CHECKS = 300  # rows of the table at which a trial is judged


@dataclass(frozen=True)
class _TriedOrder:
    settings: Mapping[str, Any]
    order: int
    error: float


def tuned(
    method: Method, fom: FullModel, candidates: Iterable[Mapping[str, Any]]
) -> tuple[Mapping[str, Any], int | None]:
    """The settings and the order of the smallest model that fits the table about as well as any."""

    def best() -> tuple[Mapping[str, Any], int | None]:
        with np.errstate(all="ignore"):
            trials = [trial for settings in candidates for trial in _trials(method, fom, settings)]
        if not trials:
            return fom.sampler.suggested, None
        enough = max(1.5 * min(trial.error for trial in trials), 1e-7)
        found = min((trial for trial in trials if trial.error <= enough), key=lambda trial: trial.order)
        return found.settings, found.order

    return fom.memoised(("tuned", method.name), best)


def _trials(method: Method, fom: FullModel, settings: Mapping[str, Any]) -> Iterator[_TriedOrder]:
    data, task = fom.sampler, ReductionTask(method, fom, method.options(**settings))
    assert data.table is not None
    rows = len(data.table[0])
    at, values = (column[spread(rows, _CHECKS)] for column in data.table)
    respond = _frequency_response if data.domain == "frequency" else _impulse_response
    try:
        stage = task.prepare()
    except InputError:  # reduce will say why
        return
    used = settings.get("samples", rows)
    for order in _ORDERS:
        if used < min(rows, 2 * order):  # a few chosen points would be interpolated, noise and all
            return
        try:
            rom: Any = method.finish(fom, stage, order, task.options).rom
            error = float(np.linalg.norm(respond(rom, at) - values) / np.linalg.norm(values))
            is_stable = (rom.poles().real <= 0).all()
        except (InputError, np.linalg.LinAlgError):
            continue
        if np.isfinite(error):
            yield _TriedOrder(settings, order, error if is_stable else 5 * error)  # stability is worth some accuracy
        if rom.order < order - min(rom.inputs, rom.outputs):  # beyond the rank, and not just states that became D
            return


def _frequency_response(rom: QBSystem, omega: Array) -> Array:
    return rom.C @ np.linalg.solve(1j * omega[:, None, None] * rom.pencil.E - rom.A, rom.B) + rom.D


def _impulse_response(rom: QBSystem, t: Array) -> Array:
    poles, V = np.linalg.eig(rom.A)
    return (((rom.C @ V) * np.exp(t[:, None, None] * poles)) @ np.linalg.solve(V, rom.B)).real
