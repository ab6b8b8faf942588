"""`auto` for a costly model: a first model from one probe, then the search on a coarser grid if there is one.

The coarse search decides on the range, the order, the method and the probes. Every model that is returned is built on
the fine grid, and every error is measured there.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from numerics.errors import InputError
from numerics.memory import release_memory
from numerics.methods.auto.candidates import EVENNESS
from numerics.methods.auto.check import second_model
from numerics.methods.auto.coarse_grid import NOISE, needed_probes, resembling
from numerics.methods.auto.orders import lowest_order
from numerics.methods.auto.search import ModelSearch
from numerics.methods.auto.selection import GOOD, POOR, Selection
from numerics.methods.definition import Reduction
from numerics.progress import listening
from numerics.systems.interface import System
from numerics.training.batches import side_by_side
from numerics.training.ensemble import Ensemble, first_probe, response_of
from numerics.training.full_model import FullModel
from numerics.training.probe_data import ProbeData
from numerics.training.probes import Probe
from numerics.training.runs import run_probe
from numerics.training.worst_case import worst_cases

_UNLIKE = 10  # by which the error on the fine grid may exceed that on the coarse one
_COARSE_SHARE = 0.3  # of the progress


class CostlySearch(ModelSearch):
    def run(self) -> Reduction:
        release_memory()
        self._say("simulating the first probe")
        first = first_probe(self.fom, self.asked, self.options.seed)
        self._announce_first(first)
        if (coarse := resembling(self.fom, first)) is not None:
            order = self.order
            with suppress(InputError):  # the fine grid says itself whether the cause lies in the equations
                if (result := self._carried_over(*self._searched(coarse))) is not None:
                    return result
            self.order, self.larger, self.jump_error = order, None, None
        return super().run()

    def _announce_first(self, probe: Ensemble) -> None:
        """A model from one training probe, with its error on another."""
        self.data = ProbeData(self.fom, self.asked, self.options.seed, self._say, probe)
        self.data.gather_covariances(1)
        parts = self.data.parts
        for models in (
            self.builder.balanced(parts, self.order, EVENNESS[:1]),
            self.builder.one_sided(parts, self.order),
        ):
            for candidate in models:
                if np.isfinite(error := response_of(candidate.rom, probe).worst):
                    self._announce(replace(candidate, error=error, typical=error))
                    return

    def _searched(self, coarse: FullModel) -> tuple[ModelSearch, Reduction, list[Probe]]:
        """The search on the coarse grid, its result, and the training probes that this needs. The latest is kept."""
        options = type(self.options)(**self.options.values() | ({} if self.target else {"steps": 0}))
        order, kept = 0 if self.finds_order else self.most, coarse.memoised("search", dict)

        def say(text: str, fraction: float | None, partial: object) -> None:
            self.goal_of_phase = _COARSE_SHARE * (fraction or 0)
            with listening(listener):
                self._say(f"on a coarser grid: {text}")

        if (key := repr([order, options.values(), self.asked])) not in kept:
            search = ModelSearch(coarse, order, options)
            search.asked = self.asked
            with listening(say) as listener:
                result = search.run()
            orders = [each.order for each in (result.rom, result.check) if each]
            kept.clear()
            kept[key] = search, result, needed_probes(search.builder, search.data, orders)
        return kept[key]

    def _carried_over(self, coarse: ModelSearch, found: Reduction, training: list[Probe]) -> Reduction | None:
        """The coarse winner's kind of model on the fine grid; None if that does far worse there."""
        self.goal_of_phase, self.order = 0.6, found.rom.order if self.target else self.order
        screening = self._screening(coarse.data, found.rom)
        self.data = ProbeData(self.fom, coarse.data.limits, self.options.seed, self._say, screening)
        self.data.trace(training)
        selection = first = Selection(self.builder, self.data, self.order, self.target or 0, self._announce)
        selection.screen(thorough=False, recipes=[coarse.best.recipe] if coarse.best.recipe else [])
        self._add_probes(selection)
        selection.validate()
        selection.harden()
        self._refine(selection, 0.9)
        if selection.error > _UNLIKE * max(coarse.best.error, NOISE) and not selection.meets_goal:
            return None
        if self.target and not selection.meets_goal and coarse.best.error <= self.target:
            selection = lowest_order(self._trials(first, self.target), self.order, self.most) or selection
        best, self.goal_of_phase = selection.best or self._least_poor(selection), 1.0
        if coarse.larger is not None and best.error > GOOD:
            self.larger = self._trial(coarse.larger.rom.order, best.error, GOOD, ()).best
        if coarse.jump_error is not None:
            self.jump_error = self._jump_error(coarse, best.rom)
        result = self._result(best, best.rom.order if self.target else self.order, selection.candidates)
        note = (
            f"The search ran on a coarser grid with {coarse.fom.model.order:,} states. "
            f"The model and its error are those of all {self.fom.model.order:,}."
        )
        check = second_model(self.builder, self.data, best.rom, self.larger)
        return replace(result, notes=(*result.notes, note), check=check)

    def _screening(self, coarse: ProbeData, rom: System) -> Ensemble:
        """The fine grid's runs for the first probe, which no search chose, and for the coarse model's worst."""
        first = first_probe(self.fom, coarse.limits, self.options.seed)
        others = coarse.ensemble([run for run in coarse.validation if run is not coarse.screening.runs[0]])
        worst = others.runs[int(others.respond(rom, failures=len(others)).errors.argmax())]
        runs = side_by_side(self.fom, run_probe, [(worst.probe, first.mesh.times)], self._confirming)
        return Ensemble([*runs, *first.runs], first.mesh, coarse.screening.strongest)

    def _jump_error(self, coarse: ModelSearch, rom: System) -> float:
        """For the input with a jump on which the model differs most from the coarse grid."""
        data = ProbeData(coarse.fom, replace(self.data.limits, easing=0.0), self.options.seed, self._say)
        self._confirming(0)
        run = run_probe(self.fom, worst_cases(data, rom, POOR)[0].run.probe, data.mesh.times)
        return data.ensemble([run]).respond(rom).worst

    def _confirming(self, index: int) -> None:
        self._say("simulating the worst input on the fine grid")
