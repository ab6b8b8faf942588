"""The few probes on which settings and candidates are first tried."""

import numpy as np

from numerics.errors import InputError, ReductionError
from numerics.models.ranges import OperatingRange
from numerics.progress import report
from numerics.systems.interface import System
from numerics.training.ensemble import Ensemble, ProbeResponse, tolerance_for
from numerics.training.full_model import FullModel
from numerics.training.probes import draw
from numerics.training.runs import VALIDATION, mesh_for, run

SCREENING = 4  # the whole range above the resting value, below it and on both sides, and the weakest level
_RESOLVED = 1000  # an error below this many tolerances may be the integrator's


def screening_probes(fom: FullModel, limits: OperatingRange, seed: int = 0) -> Ensemble:
    """The full model's responses to the screening probes. The latest are kept for the next order or method."""
    memo = fom.model.memo
    if memo.get("screening probes", (None,))[0] != (limits, seed):
        probes = draw(limits, SCREENING, (seed, VALIDATION), fom.starts)
        report("simulating probes", 0.0)
        mesh = mesh_for(fom, limits, probes[0])
        runs = [run(fom, probe, mesh.times) for probe in probes]
        if not any(found.y.any() for found in runs):
            raise ReductionError("The output stays zero for every probe: check B and C.")
        memo["screening probes"] = (limits, seed), Ensemble(runs, mesh)
    return memo["screening probes"][1]


def response_of(rom: System, probes: Ensemble, expected: float = np.inf) -> ProbeResponse:
    """The model's response to the probes, at a tolerance that is just fine enough for its error."""
    rom, rtol = rom.explicit(), tolerance_for(expected)
    response = probes.respond(rom, rtol)
    while response.typical < _RESOLVED * rtol and tolerance_for(response.typical) < 0.5 * rtol:
        rtol = tolerance_for(response.typical)
        response = probes.respond(rom, rtol)
    return response


def score(fom: FullModel, rom: System) -> float:
    """Between the worst and the typical error of a reduced model on the screening probes; infinite if it fails."""
    probes = screening_probes(fom, fom.range)
    try:
        response = response_of(fom.with_model_inputs(rom), probes)
    except InputError:  # its E is singular
        return np.inf
    return float(np.sqrt(response.worst * response.typical))
