"""One run of `auto`: the range, the order, progress reports and the notes on the result."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from math import ceil

import numpy as np
import param

from numerics.errors import ReductionError
from numerics.methods.auto import verdict
from numerics.methods.auto.candidates import Candidate, CandidateBuilder, Recipe
from numerics.methods.auto.check import second_model
from numerics.methods.auto.orders import HIGHEST, Select, advised_order, lowered, lowest_order
from numerics.methods.auto.refinement import refinable
from numerics.methods.auto.selection import EXACT, GOOD, POOR, Selection
from numerics.methods.definition import Reduction, form_option, rank_warning
from numerics.methods.details import AutoDetails
from numerics.methods.range_options import RangeOptions, operating_range
from numerics.models.ranges import OperatingRange
from numerics.options import Scale
from numerics.progress import report
from numerics.training.ensemble import LARGEST
from numerics.training.full_model import FullModel
from numerics.training.probe_data import ProbeData
from numerics.training.worst_case import worst_cases

_NARROWING, _NARROWINGS = 5, 2
_MOST_VALIDATION = 44  # probes beyond those for screening
_RECIPES = 2  # leading candidates, whose recipes are tried at other orders
_COARSE = 1e-6  # a tolerance that tells good errors from poor ones
_ONE_SIDED = 100  # by which the error on one side of the range exceeds that on the other, if that side is to blame
_LARGE, _JUMPS = 32, 5  # an order, and by which its error with jumps exceeds that without, if they are to blame
_USUAL = 10  # the first order for a costly model, whose own default takes as long as a simulation
_REACH = 1000  # the most that refinement may be expected to gain
_QUIET = 1.0  # seconds between two partial results; no result depends on the clock


class AutoOptions(RangeOptions):
    target = Scale(
        None,
        bounds=(1e-7, 1),
        label="Target error",
        doc="If given, the smallest order up to r whose worst error is below this.",
    )
    steps = param.Integer(
        10,
        bounds=(0, 500),
        softbounds=(0, 40),
        label="Refinement steps",
        precedence=1,
        doc="The effort: at most this many steps improve the winner, and the number of probes grows with it.",
    )
    form = form_option()


class ModelSearch:
    """Runs a `Selection` for the order asked for, and further ones where the range or the order has to change."""

    def __init__(self, fom: FullModel, order: int, options: AutoOptions) -> None:
        """With the order 0, it looks for the smallest one that is good, and begins at the model's default."""
        self.fom, self.options, self.finds_order = fom, options, not order
        self.most = order or min(HIGHEST, fom.system.order)
        self.order = order or (min(_USUAL, self.most) if fom.is_costly else fom.model.default_order)
        self.target = options.target or (None if order else GOOD)
        self.asked = operating_range(options, fom)
        self.builder = CandidateBuilder(fom)
        self.fraction, self.goal_of_phase = 0.0, 0.1
        self.unsent: Candidate | None = None
        self.last_sent = -np.inf
        self.data: ProbeData
        self.best: Candidate
        self.larger: Candidate | None = None  # the lowest order that is good, or else a higher one that does better
        self.jump_error: float | None = None  # for inputs that begin with a jump, if the model is chosen without them

    def run(self) -> Reduction:
        first = self._screened()
        with_jumps = first.data
        selection = first = self._without_jumps(first) or first
        self._add_probes(first)
        untrained = self.data.copy()
        if self.target is None:
            selection.validate()
            selection.harden()
            self._refine(selection, 0.9)
        else:
            selection = self._smallest(first, self.target)
        best = self.best = selection.best or self._least_poor(selection)
        self.goal_of_phase = 1.0
        if best.error > GOOD and not self.finds_order and self.order < (most := min(HIGHEST, self.fom.system.order)):
            higher = advised_order(self._trials(first, GOOD), partial(self._afresh, untrained), self.order, most)
            if higher is not None and higher.error <= max(GOOD, best.error / 2):
                self.larger = higher.best
        if self.data is not with_jumps:
            self.jump_error = worst_cases(with_jumps, best.rom, POOR, neighbours=1)[0].error
        check = second_model(self.builder, self.data, best.rom, self.larger)
        order = self.order if self.target is None else best.rom.order
        return replace(self._result(best, order, selection.candidates), check=check)

    def _add_probes(self, selection: Selection) -> None:
        """More probes than screening needs, from a surrogate if they are many or the full model is costly."""
        data, steps, searching = self.data, self.options.steps, self.target is not None
        self.goal_of_phase = 0.2 if searching else 0.5
        if steps or data.prefers_surrogate:
            expected = self.target or min(POOR, selection.error)
            if steps:
                data.sharpen_for_fit(expected)
            data.choose_surrogate(
                partial(self.builder.surrogates, data.parts), 0 if searching else self.order, expected
            )
        idle = not searching and (selection.meets_goal or self.order > LARGEST)
        data.extend(training=0 if idle else _pool_size(steps), validation=min(4 + 2 * steps, _MOST_VALIDATION))

    def _least_poor(self, selection: Selection) -> Candidate:
        """Where every model fails for some probe, the one that did best in screening."""
        if not selection.candidates:
            raise ReductionError(f"No method gave a model of order {selection.order}. Try another order.")
        return replace(selection.candidates[0], error=np.inf)

    def _screened(self) -> Selection:
        """Screen the candidates. If all fail for one sign of the input alone, shrink that side of the range."""
        first = selection = self._screen(self.asked)
        for _ in range(_NARROWINGS):
            if selection.is_usable or (narrower := self._narrower(selection)) is None:
                break
            selection = self._screen(narrower)
        if not selection.is_usable:  # narrowing did not help
            selection, self.data, self.unsent = first, first.data, first.best
        return selection

    def _screen(self, limits: OperatingRange, data: ProbeData | None = None) -> Selection:
        self.goal_of_phase = max(self.fraction, 0.1 if self.target else 0.25) + 0.05
        self.unsent = None
        self.data = data or ProbeData(self.fom, limits, self.options.seed, self._say)
        selection = Selection(self.builder, self.data, self.order, self.target or 0, self._announce)
        selection.screen(thorough=self.options.steps > 0)
        return selection

    def _without_jumps(self, selection: Selection) -> Selection | None:
        """A selection on probes that begin at rest, if the example does and a jump is what defeats even a large model.

        In a wave equation, a jump travels on as a sharp front, which no small basis holds.
        """
        if selection.error <= GOOD or self.asked.example_jumps:
            return None

        def error(data: ProbeData) -> float:
            data.gather_covariances()
            models = self.builder.surrogates(data.parts, min(_LARGE, self.fom.system.order))
            return min((data.screening.respond(rom, _COARSE).worst for rom in models), default=np.inf)

        if (with_jumps := error(self.data)) <= GOOD:
            return None
        eased = ProbeData(
            self.fom, replace(self.data.limits, easing=self.asked.bandwidth), self.options.seed, self._say
        )
        return self._screen(eased.limits, eased) if _JUMPS * error(eased) < min(with_jumps, 1) else None

    def _narrower(self, selection: Selection) -> OperatingRange | None:
        if not selection.candidates:
            return None
        screening, limits = self.data.screening, self.data.limits
        self._say("looking for the part of the range that fails")
        sides = (screening.subset(np.arange(len(screening)) == k) for k in range(2))
        above, below = (min(side.respond(each.rom, _COARSE).worst for each in selection.candidates) for side in sides)
        two_sided = any(low < 0 < high for low, high in zip(limits.lowest, limits.highest, strict=True))
        if two_sided and _ONE_SIDED * min(above, below) < min(max(above, below), 1):
            return limits.narrowed(above > below, _NARROWING)
        return None

    def _refine(self, selection: Selection, until: float) -> None:
        """Fit the best model, and test it again. If that surprises, fit it once more with the inputs that did."""
        # Where probes were cheap, there are many of them, and fewer steps give more for the same work.
        share = 0.8 * _pool_size(self.options.steps) / len(self.data.training)
        start, steps = self.fraction, min(self.options.steps, ceil(self.options.steps * share))

        def at_step(step: int) -> None:
            self.fraction = max(self.fraction, start + (until - start) * (step - 1) / steps)
            self.goal_of_phase = start + (until - start) * step / steps
            self._say(f"refining at r = {selection.order}: step {step} of at most {steps}")

        for count in (steps, steps // 3):
            selection.refine(count, at_step)
            if selection.is_tested or not selection.test():
                break

    def _trial(self, order: int, ceiling: float, goal: float, recipes: Sequence[Recipe]) -> Selection:
        selection = Selection(self.builder, self.data, order, goal, lambda candidate: None)
        selection.reselect(recipes, ceiling)
        return selection

    def _trials(self, first: Selection, goal: float) -> Select:
        """Trials of the models from the probes, and of the recipes that did best in the `first` selection."""
        recipes = [each.recipe for each in first.candidates[:_RECIPES] if each.recipe and np.isfinite(each.error)]
        return partial(self._trial, goal=goal, recipes=recipes)

    def _afresh(self, untrained: ProbeData, order: int) -> Selection:
        """The quick search at this order, from the first probes alone. Its worst inputs join the present ones."""
        selection = Selection(self.builder, untrained.copy(), order, 0, lambda candidate: None)
        selection.screen(thorough=False)
        selection.validate()
        selection.harden()
        self.data.validate_on(selection.data.worst)
        return selection

    def _smallest(self, first: Selection, target: float) -> Selection:
        """The lowest order that meets the target: from the probes' models, then from all, with refinement."""
        found = lowest_order(self._trials(first, target), 0, self.most)
        if found is None or not found.meets_goal:
            found = self._best_at(found.order if found and self.finds_order else self.order, 0.5)
        if not found.meets_goal:
            return found

        def select(order: int) -> Selection:
            return self._best_at(order, (1 + self.fraction) / 2, is_optional=True)

        self._announce(found.best)
        return found if self.fom.factorises_slowly and not self.options.steps else lowered(select, 0, found)

    def _best_at(self, order: int, until: float, is_optional: bool = False) -> Selection:
        """A whole selection. One that `is_optional` is given up once it cannot meet the target."""
        self.goal_of_phase = (2 * self.fraction + until) / 3
        selection = Selection(self.builder, self.data, order, self.target or 0, lambda candidate: None)
        selection.screen(thorough=self.options.steps > 0)
        selection.validate()
        if not is_optional or selection.error <= selection.goal * (_REACH if self.options.steps else 1):
            selection.harden()
            self._refine(selection, until)
        return selection

    def _announce(self, candidate: Candidate | None) -> None:
        assert candidate is not None
        self.unsent = candidate
        self._say(f"best so far: {candidate.method.title} at r = {candidate.rom.order}, error {candidate.error:.1e}")

    def _say(self, text: str) -> None:
        self.fraction += 0.06 * max(self.goal_of_phase - self.fraction, 0)
        so_far = None
        if self.unsent is not None and time.monotonic() - self.last_sent >= _QUIET:
            so_far = self._result(self.unsent, self.unsent.rom.order, final=False)
            so_far = replace(so_far, notes=so_far.warnings + so_far.notes, method="auto", options=self.options.values())
            self.unsent, self.last_sent = None, time.monotonic()
        report(text, float(self.fraction), so_far)

    def _result(
        self, best: Candidate, order: int, candidates: Sequence[Candidate] = (), final: bool = True
    ) -> Reduction:
        data, limits = self.data, replace(self.data.limits, easing=0.0)
        best = best if best.error > EXACT else replace(best, error=EXACT / 2)  # the rest is the integrators' noise
        error = max(best.error, self.jump_error or 0.0)
        found_by = "that a search found" if final else f"of {len(data.validation)} validation probes"
        notes = [
            verdict.origin_note(best),
            f"The worst error {found_by} with {limits} is {error:.1e}, as an estimate for that range, not a bound.",
            *verdict.comparison(best, candidates),
        ]
        if self.options.steps and not refinable(best.rom):
            notes.append("It was not refined: it has too many entries, or an output that is not quadratic.")
        warnings = [*rank_warning(order, best.rom.order), *data.warnings()]
        if limits != self.asked:
            warnings.append(
                f"No model of order {self.order} could follow all inputs with {self.asked}, "
                f"so the range was narrowed to {limits}."
            )
        if final and self.target is not None and best.error <= self.target:
            notes.append(f"r = {order} is the smallest order found that meets the target {self.target:g}.")
        elif final and self.target is not None:
            cure = "" if self.finds_order else " Raise r or the target."
            warnings.append(f"No order up to {self.most} meets the target {self.target:g}.{cure}")
        if final:
            warnings += verdict.poor_warning(best)
        details: AutoDetails = {
            "winner": best.method.name,
            "settings": dict(best.settings),
            "validation_error": error,
            "typical_error": best.typical,
            "steps": best.steps,
            "range": limits,
        }
        if self.jump_error is not None:
            details["smooth_error"] = best.error
        if self.larger and self.larger.error < POOR:
            details["sufficient_order"] = self.larger.rom.order
        found, summary = best.reduction, verdict.summary(best, self.larger, self.jump_error) if final else ""
        return Reduction(
            found.rom,
            found.V,
            found.W,
            found.singular_values,
            tuple(notes),
            tuple(warnings),
            details,
            origin=found.origin,
            summary=summary,
            range=limits,
        )


def _pool_size(steps: int) -> int:
    return int(min(16 * steps, 50 * steps**0.5))
