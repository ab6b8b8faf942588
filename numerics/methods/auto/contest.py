"""The search at one order: try the candidates, then refine the winner."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from numerics.methods.auto.candidates import Candidate, Recipe, Workshop, costly, interpolating
from numerics.methods.auto.evidence import Evidence
from numerics.methods.auto.refinement import descend, refinable
from numerics.systems.interface import System
from numerics.training.ensemble import Ensemble
from numerics.training.pilot import response_of

EXACT = 2e-8  # below this, errors are those of the integration
POOR = 0.1  # from this error on, a model is of no use
_FINALISTS = 4
_SHORT = 10  # by which a model that fell short of the order asked for must be better to win
_SURVIVAL_RTOL = 1e-6
_PATIENCE = 4  # steps without a gain in validation after which refinement ends


class Contest:
    """`best` is the best model of this order so far; `announce` hears of each new one. It ends early at `goal`."""

    def __init__(
        self, workshop: Workshop, evidence: Evidence, order: int, goal: float, announce: Callable[[Candidate], None]
    ) -> None:
        self.workshop, self.evidence, self.order, self.announce = workshop, evidence, order, announce
        self.goal = max(goal, EXACT)
        self.entries: list[Candidate] = []
        self.best: Candidate | None = None
        self.validated = False

    @property
    def won(self) -> bool:
        return self.best is not None and self._rank(self.best) <= self.goal

    @property
    def serves(self) -> bool:
        return self.best is not None and self.best.error < POOR

    def screen(self, thorough: bool) -> None:
        """Try every recipe on the few probes of the pilot, the cheap ones first."""
        evidence, pilot = self.evidence, self.evidence.pilot
        for candidate in self._candidates(thorough):
            self.entries.append(self._judged(candidate, pilot))
            self._offer(self.entries[-1], self._rank)
            if self.best is not None and self._rank(self.best) <= EXACT:
                break
        evidence.gather_covariances()
        self.entries.sort(key=self._rank)

    def validate(self) -> None:
        """Judge the leading entries afresh on all validation probes."""
        probes, self.best, self.validated = self.evidence.validation_probes(), None, True
        for k, entry in enumerate(self.entries):
            if self.won or not np.isfinite(entry.error) or (k >= _FINALISTS and self.best is not None):
                break
            self.evidence.say(f"validating {entry.method.title} at r = {self.order}")
            judged = self._judged(entry, probes)
            if (self.best is None or self._rank(judged) < self._rank(self.best)) and self._survives(judged.rom):
                self._offer(judged, self._rank)
        self._cheapen(probes)

    def _survives(self, rom: System) -> bool:
        """The training probes say little about the error, but a divergence counts there too."""
        return self.evidence.traced_probes().respond(rom, _SURVIVAL_RTOL).worst < np.inf

    def _cheapen(self, probes: Ensemble) -> None:
        """Evaluate the winner's nonlinear terms at as few points as do no harm."""
        if (best := self.best) is None or best.projected is None or best.rom.as_qb is not None:
            return

        def error_of(rom: System) -> float:
            return response_of(rom, probes, best.typical).worst if self._survives(rom) else np.inf

        rom = self.workshop.cheapener(self.evidence.parts).cheapest(best.projected, error_of, best.error)
        cheaper = self._judged(replace(best, reduction=replace(best.reduction, rom=rom)), probes)
        if cheaper.error < 2 * best.error:
            self.best = cheaper

    def refine(self, steps: int, at_step: Callable[[int], None]) -> None:
        """Fit the winner to the training probes, and keep a step's model only if it validates better.

        If every entry diverged for some probe, the one that did best on the pilot gets its chance.
        `at_step` hears the number of the step under way, several times each.
        """
        start = self.best or next((entry for entry in self.entries if np.isfinite(entry.error)), None)
        if start is None or self.won or not steps or not refinable(start.rom):
            return
        ceiling, idle = np.inf if self.best is None else start.error, 0
        training, probes = self.evidence.training_probes(), self.evidence.validation_probes()

        def merit(candidate: Candidate) -> float:
            """One outlier that no training probe resembles should not veto a gain on all the others."""
            if candidate.error <= self.goal:
                return 0.0
            return candidate.error * candidate.typical if candidate.error <= ceiling else np.inf

        latest, step = start, 1

        def pulse() -> None:
            at_step(step)

        def sound(rom: System) -> bool:
            nonlocal latest
            latest = self._judged(start.with_rom(rom), probes, (self.best or start).typical)
            return latest.error < np.inf or self.best is None

        for _ in islice(descend(start.rom, training, start.typical, sound, pulse), steps):
            idle = 0 if self._offer(replace(latest, steps=step), merit) else idle + 1
            if self.won or idle == _PATIENCE:
                break
            step += 1

    def _candidates(self, thorough: bool) -> Iterator[Candidate]:
        evidence, workshop = self.evidence, self.workshop
        yield from self._built(interpolating(workshop.subject, evidence.limits, thorough))
        evidence.gather_covariances()
        yield from workshop.balanced(evidence.parts, self.order)
        yield from workshop.one_sided(evidence.parts, self.order)
        yield from self._built(costly(workshop.subject, thorough))
        if thorough:
            evidence.say(f"trying operator inference at r = {self.order}")
            yield from workshop.inferred(evidence.traced, evidence.mesh.times, self.order)

    def _built(self, recipes: Iterable[Recipe]) -> Iterator[Candidate]:
        for recipe in recipes:
            self.evidence.say(f"trying {recipe[0].title} at r = {self.order}")
            if (candidate := self.workshop.build(recipe, self.order, self.evidence.limits)) is not None:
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
