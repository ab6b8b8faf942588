"""A costly model on a coarser grid: whether it resembles the fine one, and which of its probes that needs."""

from collections.abc import Sequence

import numpy as np

from numerics.errors import InputError
from numerics.methods.auto.candidates import CandidateBuilder
from numerics.training.ensemble import Ensemble, response_of
from numerics.training.full_model import COSTLY, FullModel
from numerics.training.probe_data import ProbeData
from numerics.training.probes import Probe
from numerics.training.runs import run_probe

WORTHWHILE = 6 * COSTLY  # the work from which a few simulations take longer than a whole search on a coarse grid
_STATES = (400, 1900, 8000)  # of the grids that are tried
_SAVING = 10  # the least ratio of the numbers of states
_ALIKE = 0.1  # by which the outputs on two grids may differ
_COUNTS = (2, 3, 4, 6, 8)  # of training probes, before all are taken
_LOSS = 2  # by which fewer probes may raise the error
NOISE = 1e-6  # an error that a costly model's loose runs may hide


def resembling(fom: FullModel, known: Ensemble) -> FullModel | None:
    """The coarsest version of the model that has about the `known` outputs, if one saves enough work."""
    if fom.work < WORTHWHILE:
        return None
    sizes = [states for states in _STATES if _SAVING * states <= (fom.model.order or 0)]
    for coarse in filter(None, map(fom.coarser, sizes)):
        try:
            runs = [run_probe(coarse, run.probe, known.mesh.times, rtol=1e-5) for run in known.runs]
        except InputError:
            continue
        difference = abs(Ensemble(runs, known.mesh).Y - known.Y).sum(axis=2) @ known.mesh.weights
        if (difference <= _ALIKE * known.sizes).all():
            return coarse
    return None


def needed_probes(builder: CandidateBuilder, data: ProbeData, orders: Sequence[int]) -> list[Probe]:
    """The fewest of the training probes that give about as good models of these orders as all of them do.

    The first is kept. The others are taken from the last, since the worst inputs that were found come last.
    """
    ranked, probes = [0, *range(len(data.parts) - 1, 0, -1)], data.validation_probes()

    def error(count: int, order: int) -> float:
        parts = tuple(data.parts[i] for i in ranked[:count])
        errors = (response_of(rom, probes).worst for rom in builder.surrogates(parts, order))
        return max(NOISE, min(errors, default=np.inf))

    allowed = {order: _LOSS * error(len(ranked), order) for order in orders}
    enough = (k for k in _COUNTS if k < len(ranked) and all(error(k, r) <= most for r, most in allowed.items()))
    return [data.traced[i].probe for i in ranked[: next(enough, len(ranked))]]
