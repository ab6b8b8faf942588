"""Model selection at one order: screen the candidates, validate the leaders, test the best, and refine it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from numerics.methods.auto.candidates import Candidate, CandidateBuilder, Recipe, costly, interpolating
from numerics.methods.auto.refinement import descend, refinable
from numerics.methods.trajectory.restoring import with_term
from numerics.systems.interface import System
from numerics.training.ensemble import Ensemble, response_of
from numerics.training.probe_data import ProbeData
from numerics.training.worst_case import WorstCase, worst_cases

EXACT = 2e-8  # below this, errors are those of the integration
GOOD, POOR = 0.01, 0.1  # errors up to which a model needs no advice, and from which it is not recommended
_FINALISTS = 4
_SHORT = 10  # by which a model that fell short of the order asked for must be better to win
_BEHIND = 5  # by which a model's worst error may exceed the leader's, before it is given up
_ROUNDS = 2  # of training on the worst inputs; twice as many for a model that is still not good
_SURPRISE, _UNEVEN = 2, 10  # by which an input must exceed the worst error so far, or the typical one, to be trained on
_SURVIVAL_RTOL = 1e-6
_PATIENCE = 4  # steps without a gain in validation after which refinement ends


class Selection:
    """`best` is the best model of this order so far; `announce` hears of each new one. It ends early at `goal`.

    `is_tested` says that the error of `best` includes the worst inputs that a search found for it.
    """

    def __init__(
        self, builder: CandidateBuilder, data: ProbeData, order: int, goal: float, announce: Callable[[Candidate], None]
    ) -> None:
        self.builder, self.data, self.order, self.announce = builder, data, order, announce
        self.goal = max(goal, EXACT)
        self.candidates: list[Candidate] = []
        self.best: Candidate | None = None
        self.finalists: list[Candidate] = []
        self.is_tested = False

    @property
    def error(self) -> float:
        return np.inf if self.best is None else self.best.error

    @property
    def meets_goal(self) -> bool:
        return self._rank(self.best) <= self.goal

    @property
    def is_usable(self) -> bool:
        return self.error < POOR

    def screen(self, thorough: bool, recipes: Sequence[Recipe] | None = None) -> None:
        """Try the probes' models, and these recipes or else all, on the few screening probes, the cheap ones first.

        Where the recipes take longer than all probes, the quick search turns to them only if those are not good.
        """
        data, screening = self.data, self.data.screening
        for candidate in chain(self._generated(thorough, recipes), self._bounded(self.candidates)):
            self.candidates.append(self._judged(candidate, screening))
            self._offer(self.candidates[-1], self._rank)
            if self._rank(self.best) <= EXACT:
                break
        data.gather_covariances()
        self.candidates.sort(key=self._rank)

    def validate(self) -> None:
        """Judge the leading candidates afresh on all validation probes, and further ones if those all fail."""
        alive = [candidate for candidate in self.candidates if np.isfinite(candidate.error)]
        self._choose(alive[:_FINALISTS])
        if self.best is None:
            self._choose(alive[_FINALISTS:])

    def reselect(self, recipes: Iterable[Recipe] = (), ceiling: float = np.inf) -> None:
        """Choose among the finalists so far, these recipes, and new models from the training probes as they are now."""
        self._choose(chain(self.finalists, self._from_probes(), self._built(recipes)), ceiling)

    def _choose(self, candidates: Iterable[Candidate], ceiling: float = np.inf) -> None:
        probes, judged = self.data.validation_probes(), list[Candidate]()
        self.best, self.is_tested = None, False
        for candidate in chain(candidates, self._bounded(judged)):
            self.data.say(f"validating {candidate.method.title} at r = {self.order}")
            found = self._judged(candidate, probes, self.best.typical if self.best else np.inf, ceiling)
            if self._rank(found) < self._rank(self.best):
                if self._survives(found.rom):
                    self.best, ceiling = found, min(ceiling, _BEHIND * max(found.error, self._rank(found)))
                else:
                    found = replace(found, error=np.inf, diverged=True)
            judged.append(found)
            if self.meets_goal:
                break
        self.finalists = sorted((each for each in judged if np.isfinite(each.error)), key=self._rank)[:_FINALISTS]

    def _bounded(self, judged: Sequence[Candidate]) -> Iterator[Candidate]:
        """Those that have diverged by the time that this is read, with a restoring term; unless a good one is left."""
        for candidate in [each for each in judged if each.diverged]:
            if self.error > GOOD and (bounded := self.builder.bounded(candidate, self.data)) is not None:
                yield bounded

    def test(self) -> list[WorstCase]:
        """Make the best model cheap, and search for its worst inputs. They join the validation probes.

        Returns those worth training on: much worse than the known probes, or not good and far worse than is typical.
        If every model has failed, the inputs are sought for the one that did best in screening.
        """
        if self.best is not None and self.data.sharpen(self.best.rom):
            self.best = self._judged(self.best, self.data.validation_probes())
        self._hyper_reduce(self.data.validation_probes())
        if (leader := self.best or next(iter(self.candidates), None)) is None:
            return []
        found = worst_cases(self.data, leader.rom, leader.error)
        self.data.validate_on([each.run for each in found])
        if self.best is not None:
            self.best, self.is_tested = replace(leader, error=max(leader.error, found[0].error)), True
            self.announce(self.best)
        known = min(_SURPRISE * leader.error, max(GOOD, _UNEVEN * leader.typical))
        known = self.goal if self.best is None or leader.error <= self.goal else known
        return [each for each in found if each.error > known]

    def learn(self, findings: Sequence[WorstCase]) -> None:
        """Add these inputs to the training probes."""
        self.data.trace([each.run.probe for each in findings], is_late=True)

    def harden(self) -> None:
        """The weak greedy method: test the best model, train on the inputs that surprise, and choose again."""
        worst, rounds = self.test(), 1 if self.data.fom.is_costly else _ROUNDS
        for done in range(2 * rounds):
            if not worst or (done >= rounds and self.error <= GOOD):
                return
            self.learn(worst)
            before = self.best
            self.reselect(ceiling=self.error)
            if before is not None and self.error >= before.error:
                self.best, self.is_tested = before, True
                return
            worst = self.test()
            if before is not None:
                before = self._judged(before, self.data.validation_probes())  # the new inputs may be hard for it too
                self.best = self.best if self.error < before.error else before

    def _survives(self, rom: System) -> bool:
        """Whether the model stays finite on the training probes. Its error on them says little."""
        return self.data.traced_probes().respond(rom, _SURVIVAL_RTOL).worst < np.inf

    def _hyper_reduce(self, probes: Ensemble) -> None:
        """Evaluate the winner's nonlinear terms at as few points as do no harm."""
        best = self.best
        if best is None or best.projected is None or best.projected.rom.as_qb is not None or best.is_hyper_reduced:
            return

        def error_of(rom: System) -> float:
            rom = with_term(rom, best.restoring)
            error = response_of(rom, probes, best.typical, 2 * best.error).worst
            return error if error < np.inf and self._survives(rom) else np.inf

        rom = self.builder.hyper_reduction(self.data.parts).cheapest(best.projected, error_of, best.error)
        reduction = replace(best.reduction, rom=with_term(rom, best.restoring))
        cheaper = self._judged(replace(best, reduction=reduction), probes)
        self.best = replace(cheaper if cheaper.error < 2 * best.error else best, is_hyper_reduced=True)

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

    def _generated(self, thorough: bool, recipes: Sequence[Recipe] | None) -> Iterator[Candidate]:
        data, builder = self.data, self.builder
        cheap, others = interpolating(builder.fom, data.limits, thorough), costly(builder.fom, thorough)
        if recipes is not None:
            cheap, others = [], list(recipes)
        elif builder.fom.is_costly:
            cheap, others = [], cheap + others
        yield from self._built(cheap)
        data.gather_covariances()
        yield from self._from_probes()
        if thorough or recipes or not builder.fom.factorises_slowly or self.error > max(GOOD, self.goal):
            yield from self._built(others)
        if thorough:
            data.say(f"trying operator inference at r = {self.order}")
            yield from builder.inferred(data, self.order)

    def _from_probes(self) -> Iterator[Candidate]:
        yield from self.builder.balanced(self.data.parts, self.order)
        yield from self.builder.one_sided(self.data.parts, self.order)

    def _built(self, recipes: Iterable[Recipe]) -> Iterator[Candidate]:
        for recipe in recipes:
            self.data.say(f"trying {recipe[0].title} at r = {self.order}")
            if (candidate := self.builder.build(recipe, self.order, self.data.limits)) is not None:
                yield candidate

    def _judged(
        self, candidate: Candidate, probes: Ensemble, expected: float = np.inf, ceiling: float = np.inf
    ) -> Candidate:
        response = response_of(candidate.rom, probes, min(expected, candidate.typical), ceiling, self.goal)
        return replace(candidate, error=response.worst, typical=response.typical, diverged=response.diverged)

    def _rank(self, candidate: Candidate | None) -> float:
        """The worst error if that meets the goal. Otherwise the typical one counts too, so that a tie on one hard
        probe does not decide. A model that fell short of the order asked for must be clearly better to win,
        and so must one that has lost its quadratic-bilinear form to a restoring term.
        """
        if candidate is None:
            return np.inf
        error = candidate.error
        if error > self.goal:
            error = self.goal + float(np.sqrt(error * candidate.typical))
        has_lost_form = candidate.restoring is not None and self.builder.fom.system.as_qb is not None
        return error if candidate.rom.order == self.order and not has_lost_form else _SHORT * max(error, EXACT)

    def _offer(self, candidate: Candidate, measure: Callable[[Candidate], float]) -> bool:
        if not measure(candidate) < (np.inf if self.best is None else measure(self.best)):
            return False
        self.best, self.is_tested = candidate, False
        self.announce(candidate)
        return True
