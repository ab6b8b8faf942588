"""Model selection at one order: screen the candidates, validate the leading ones, and refine the best."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from numerics.methods.auto.candidates import Candidate, CandidateBuilder, Recipe, costly, interpolating
from numerics.methods.auto.refinement import descend, refinable
from numerics.systems.interface import System
from numerics.training.ensemble import Ensemble, response_of
from numerics.training.probe_data import ProbeData

EXACT = 2e-8  # below this, errors are those of the integration
POOR = 0.1  # from this error on, a model is of no use
_FINALISTS = 4
_SHORT = 10  # by which a model that fell short of the order asked for must be better to win
_SURVIVAL_RTOL = 1e-6
_PATIENCE = 4  # steps without a gain in validation after which refinement ends


class Selection:
    """`best` is the best model of this order so far; `announce` hears of each new one. It ends early at `goal`."""

    def __init__(
        self, builder: CandidateBuilder, data: ProbeData, order: int, goal: float, announce: Callable[[Candidate], None]
    ) -> None:
        self.builder, self.data, self.order, self.announce = builder, data, order, announce
        self.goal = max(goal, EXACT)
        self.candidates: list[Candidate] = []
        self.best: Candidate | None = None
        self.validated = False

    @property
    def meets_goal(self) -> bool:
        return self.best is not None and self._rank(self.best) <= self.goal

    @property
    def is_usable(self) -> bool:
        return self.best is not None and self.best.error < POOR

    def screen(self, thorough: bool) -> None:
        """Try every recipe on the few screening probes, the cheap ones first."""
        data, screening = self.data, self.data.screening
        for candidate in self._generated(thorough):
            self.candidates.append(self._judged(candidate, screening))
            self._offer(self.candidates[-1], self._rank)
            if self.best is not None and self._rank(self.best) <= EXACT:
                break
        data.gather_covariances()
        self.candidates.sort(key=self._rank)

    def validate(self) -> None:
        """Judge the leading candidates afresh on all validation probes."""
        probes, self.best, self.validated = self.data.validation_probes(), None, True
        for k, candidate in enumerate(self.candidates):
            if self.meets_goal or not np.isfinite(candidate.error) or (k >= _FINALISTS and self.best is not None):
                break
            self.data.say(f"validating {candidate.method.title} at r = {self.order}")
            judged = self._judged(candidate, probes)
            if (self.best is None or self._rank(judged) < self._rank(self.best)) and self._survives(judged.rom):
                self._offer(judged, self._rank)
        self._hyper_reduce(probes)

    def _survives(self, rom: System) -> bool:
        """Whether the model stays finite on the training probes. Its error on them says little."""
        return self.data.traced_probes().respond(rom, _SURVIVAL_RTOL).worst < np.inf

    def _hyper_reduce(self, probes: Ensemble) -> None:
        """Evaluate the winner's nonlinear terms at as few points as do no harm."""
        if (best := self.best) is None or best.projected is None or best.rom.as_qb is not None:
            return

        def error_of(rom: System) -> float:
            return response_of(rom, probes, best.typical).worst if self._survives(rom) else np.inf

        rom = self.builder.hyper_reduction(self.data.parts).cheapest(best.projected, error_of, best.error)
        cheaper = self._judged(replace(best, reduction=replace(best.reduction, rom=rom)), probes)
        if cheaper.error < 2 * best.error:
            self.best = cheaper

    def refine(self, steps: int, at_step: Callable[[int], None]) -> None:
        """Fit the winner to the training probes, and keep a step's model only if it validates better.

        If every candidate diverged for some probe, the one that did best in screening is refined.
        `at_step` hears the number of the step under way, several times each.
        """
        start = self.best or next((candidate for candidate in self.candidates if np.isfinite(candidate.error)), None)
        if start is None or self.meets_goal or not steps or not refinable(start.rom):
            return
        ceiling, idle = np.inf if self.best is None else start.error, 0
        training, probes = self.data.training_probes(), self.data.validation_probes()

        def merit(candidate: Candidate) -> float:
            """The worst error times the typical one, so that one odd probe cannot block a gain on all others."""
            if candidate.error <= self.goal:
                return 0.0
            return candidate.error * candidate.typical if candidate.error <= ceiling else np.inf

        latest, step = start, 1

        def on_progress() -> None:
            at_step(step)

        def is_valid(rom: System) -> bool:
            nonlocal latest
            latest = self._judged(start.with_rom(rom), probes, (self.best or start).typical)
            return latest.error < np.inf or self.best is None

        for _ in islice(descend(start.rom, training, start.typical, is_valid, on_progress), steps):
            idle = 0 if self._offer(replace(latest, steps=step), merit) else idle + 1
            if self.meets_goal or idle == _PATIENCE:
                break
            step += 1

    def _generated(self, thorough: bool) -> Iterator[Candidate]:
        data, builder = self.data, self.builder
        yield from self._built(interpolating(builder.fom, data.limits, thorough))
        data.gather_covariances()
        yield from builder.balanced(data.parts, self.order)
        yield from builder.one_sided(data.parts, self.order)
        yield from self._built(costly(builder.fom, thorough))
        if thorough:
            data.say(f"trying operator inference at r = {self.order}")
            yield from builder.inferred(data, self.order)

    def _built(self, recipes: Iterable[Recipe]) -> Iterator[Candidate]:
        for recipe in recipes:
            self.data.say(f"trying {recipe[0].title} at r = {self.order}")
            if (candidate := self.builder.build(recipe, self.order, self.data.limits)) is not None:
                yield candidate

    def _judged(self, candidate: Candidate, probes: Ensemble, expected: float = np.inf) -> Candidate:
        response = response_of(candidate.rom, probes, min(expected, candidate.typical))
        return replace(candidate, error=response.worst, typical=response.typical)

    def _rank(self, candidate: Candidate) -> float:
        """The worst error if that meets the goal. Otherwise the typical one counts too, so that a tie on one hard
        probe does not decide. A model that fell short of the order asked for must be clearly better to win.
        """
        error = candidate.error
        if error > self.goal:
            error = self.goal + float(np.sqrt(error * candidate.typical))
        return error if candidate.rom.order == self.order else _SHORT * max(error, EXACT)

    def _offer(self, candidate: Candidate, measure: Callable[[Candidate], float]) -> bool:
        if not measure(candidate) < (np.inf if self.best is None else measure(self.best)):
            return False
        self.best = candidate
        self.announce(candidate)
        return True
