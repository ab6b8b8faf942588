"""The search at one order: try the candidates, then refine the winner."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from numerics.methods.auto.candidates import Candidate, Recipe, Workshop, balancing, interpolating
from numerics.methods.auto.evidence import Evidence
from numerics.methods.auto.refinement import descend, refinable
from numerics.methods.shared.ensemble import Ensemble, tolerance_for
from numerics.systems.qb import QBSystem

EXACT = 2e-8  # below this, errors are those of the integration
POOR = 0.1  # from this error on, a model is of no use
_FINALISTS = 4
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

    def screen(self) -> None:
        """Try every recipe on the few probes of the pilot, the cheap ones first."""
        evidence, pilot = self.evidence, self.evidence.pilot
        for candidate in self._candidates():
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
            self.evidence.say(f"validating {entry.method} at r = {self.order}")
            self._offer(self._judged(entry, probes), self._rank)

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

        def sound(rom: QBSystem) -> bool:
            nonlocal latest
            latest = self._judged(start.with_rom(rom), probes, (self.best or start).typical)
            return latest.error < np.inf or self.best is None

        for _ in islice(descend(start.rom, training, start.typical, sound, pulse), steps):
            idle = 0 if self._offer(replace(latest, steps=step), merit) else idle + 1
            if self.won or idle == _PATIENCE:
                break
            step += 1

    def _candidates(self) -> Iterator[Candidate]:
        evidence = self.evidence
        yield from self._built(interpolating(evidence.limits))
        evidence.gather_covariances()
        yield from self.workshop.along_probes(evidence.parts, self.order)
        yield from self._built(balancing(self.workshop.system, evidence.limits))

    def _built(self, recipes: Iterable[Recipe]) -> Iterator[Candidate]:
        for recipe in recipes:
            self.evidence.say(f"trying {recipe[0]} at r = {self.order}")
            if (candidate := self.workshop.build(recipe, self.order, self.evidence.limits)) is not None:
                yield candidate

    def _judged(self, candidate: Candidate, probes: Ensemble, expected: float = np.inf) -> Candidate:
        rtol = tolerance_for(min(expected, candidate.typical))
        response = probes.respond(candidate.rom, rtol)
        while response.typical < 1000 * rtol and tolerance_for(response.typical) < 0.5 * rtol:
            rtol = tolerance_for(response.typical)  # what was measured may be the integrator's error
            response = probes.respond(candidate.rom, rtol)
        return replace(candidate, error=response.worst, typical=response.typical)

    def _rank(self, candidate: Candidate) -> float:
        """The worst error. A model that fell short of the order asked for must be clearly better to win."""
        return candidate.error if candidate.rom.order == self.order else 10 * max(candidate.error, EXACT)

    def _offer(self, candidate: Candidate, measure: Callable[[Candidate], float]) -> bool:
        if not measure(candidate) < (np.inf if self.best is None else measure(self.best)):
            return False
        self.best = candidate
        self.announce(candidate)
        return True
