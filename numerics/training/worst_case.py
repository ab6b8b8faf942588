"""The search for the inputs on which a reduced model does worst: corners and tones first, then near the worst."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from numerics.systems.interface import System
from numerics.training.ensemble import tolerance_for
from numerics.training.probe_data import ProbeData
from numerics.training.runs import VALIDATION, ProbeRun
from numerics.training.tones import Tones, corners, neighbour, standard_tones

_CONFIRMED, _FEW_CONFIRMED = 3, 2  # inputs that the full model answers exactly; the second if it is costly
_SENSITIVE, _NOISE = 2, 1e-6  # by which an error above the second may depend on how the reduced model is simulated
_RADII = (1.0, 0.7, 0.4)  # of the rounds of the local search
_LEADERS = 3  # the worst inputs so far, whose neighbours a round tries


@dataclass(frozen=True, eq=False)
class WorstCase:
    """A run of the full model, and the reduced model's error for the same input."""

    run: ProbeRun
    error: float


def worst_cases(data: ProbeData, rom: System, expected: float, neighbours: int = 2) -> list[WorstCase]:
    """The few worst inputs that were found for a model with E = I, the worst first.

    `expected` is about the model's error, and sets the tolerances. Each round tries this many `neighbours` of each of
    the worst inputs so far. The search ends once the model has failed for as many inputs as are confirmed.
    """
    rng, rtol = np.random.default_rng((data.seed, VALIDATION, rom.order)), 10 * tolerance_for(expected)
    errors: dict[Tones, float] = {}

    def leading(count: int) -> list[Tones]:
        return sorted(errors, key=lambda tones: -errors[tones])[:count]

    def attempt(inputs: Iterable[Tones]) -> None:
        for tones in inputs:
            if tones not in errors and np.isinf(list(errors.values())).sum() < _CONFIRMED:
                data.say(f"looking for the worst input at r = {rom.order}")
                errors[tones] = data.ensemble([data.rough_run(tones, expected)]).respond(rom, rtol).worst

    attempt(standard_tones(data.limits, data.seed))
    for radius in _RADII:
        if np.isfinite(max(errors.values())):
            attempt(
                [neighbour(each, data.limits, radius, rng) for each in leading(_LEADERS) for _ in range(neighbours)]
            )
    runs = data.exact_runs(leading(_FEW_CONFIRMED if data.fom.is_costly else _CONFIRMED), expected)
    confirmed = data.ensemble(runs).respond(rom, tolerance_for(expected), failures=len(runs)).errors
    error = max(confirmed.max(), *filter(np.isfinite, errors.values()), 0.0)  # rough runs have errors of their own
    if not data.is_strict and error < np.inf and _is_misjudged(data, rom, runs[confirmed.argmax()], error, expected):
        data.is_strict = True
        return worst_cases(data, rom, expected, neighbours)
    return sorted(map(WorstCase, runs, confirmed.tolist()), key=lambda found: -found.error)


def _is_misjudged(data: ProbeData, rom: System, worst: ProbeRun, error: float, expected: float) -> bool:
    """Whether a user's own simulation does far worse than the `error` of the quick ones, at a corner or for this run.

    Loose steps can damp the small errors that grow ahead of a front.
    """
    held = [data.rough_run(tones, expected) for tones in corners(data.limits, data.seed)]
    return data.ensemble([worst, *held], is_strict=True).respond(rom).worst > _SENSITIVE * max(error, _NOISE)
