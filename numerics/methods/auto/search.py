"""One run of `auto`: the range, the order, progress reports and the notes on the result."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from math import ceil

import numpy as np
import param

from numerics.arrays import rounded
from numerics.errors import ReductionError
from numerics.methods.auto.candidates import EVENNESS, Candidate, CandidateBuilder
from numerics.methods.auto.refinement import refinable
from numerics.methods.auto.selection import POOR, Selection
from numerics.methods.definition import Reduction, form_option, rank_warning
from numerics.methods.details import AutoDetails
from numerics.methods.range_options import RangeOptions, operating_range
from numerics.models.ranges import OperatingRange
from numerics.options import Scale
from numerics.progress import report
from numerics.systems.interface import System
from numerics.training.ensemble import LARGEST
from numerics.training.full_model import FullModel
from numerics.training.probe_data import ProbeData
from numerics.training.runs import weakening_warning

_GOOD = 1e-2  # an error up to this needs no advice
_CLOSE = 1.5  # by which another method may be worse and still be called about as good
_NARROWING, _NARROWINGS = 5, 2
_MOST_VALIDATION = 44  # probes beyond those for screening
_LARGER = 1.3  # the ratio between the orders that are looked at if the error is poor
_COARSE = 1e-6  # a tolerance that tells good errors from poor ones
_ONE_SIDED = 100  # by which the error on one side of the range exceeds that on the other, if that side is to blame
_REACH = 1000  # the most that refinement may be expected to gain
_QUIET = 1.0  # seconds between two partial results; no result depends on the clock


class AutoOptions(RangeOptions):
    target = Scale(
        None,
        bounds=(1e-7, 1),
        label="Target error",
        doc="If given, the smallest order up to r whose validation error is below this.",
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
        self.fom, self.order, self.options = fom, order, options
        self.asked = operating_range(options, fom)
        self.builder = CandidateBuilder(fom)
        self.fraction, self.goal_of_phase = 0.0, 0.1
        self.unsent: Candidate | None = None
        self.last_sent = -np.inf
        self.data: ProbeData
        self.selection: Selection
        self.fell_back = False
        self.larger: tuple[int, float] | None = None  # a higher order that does better, and its error

    def run(self) -> Reduction:
        selection = self._screened()
        data, steps = self.data, self.options.steps
        searching = self.options.target is not None
        self.goal_of_phase = 0.2 if searching else 0.5
        if steps:
            expected = min(POOR, POOR if selection.best is None else selection.best.error)

            def balanced(size: int) -> Iterator[System]:
                return (candidate.rom for candidate in self.builder.balanced(data.parts, size, EVENNESS[:1]))

            data.choose_surrogate(balanced, 0 if searching else self.order, self.options.target or expected)
        idle = not searching and (selection.meets_goal or self.order > LARGEST)
        data.extend(training=0 if idle else _pool_size(steps), validation=min(4 + 2 * steps, _MOST_VALIDATION))
        best = self._finished(selection, 0.4 if searching else 1.0) or self._smaller()
        if best is None:
            raise ReductionError(
                f"Every model of order {self.order} diverged for some probe with {data.limits}. "
                "Raise the order, lower the amplitude, or choose one sign."
            )
        if searching and best.error <= self.options.target:
            best = self._smallest(best)
            return self._result(best, best.rom.order)
        if best.error > _GOOD and not searching:
            self._find_sufficient_order(best)
        return self._result(best, self.order, self.selection.candidates)

    def _selection(self, order: int, goal: float, announce: Callable[[Candidate], None]) -> Selection:
        selection = self.selection = Selection(self.builder, self.data, order, goal, announce)
        selection.screen(thorough=self.options.steps > 0)
        return selection

    def _smaller(self) -> Candidate | None:
        """A lower order that does not diverge, where every model of the order asked for does."""
        for order in sorted({self.order * 3 // 4, self.order // 2} - {0}, reverse=True):
            selection = self._selection(order, 0, lambda candidate: None)
            selection.validate()
            if selection.best is not None and selection.best.error < 1:
                self.fell_back = True
                return selection.best
        return None

    def _find_sufficient_order(self, best: Candidate) -> None:
        """Try CoBRAS at some higher orders, until one is good."""
        data, most = self.data, min(max(LARGEST, self.order), self.fom.system.order)
        probes = data.validation_probes()
        order = self.order
        while order < most:
            order = min(2 * ceil(_LARGER * order / 2), most)
            self._say(f"looking at r = {order}")
            for candidate in self.builder.balanced(data.parts, order, [best.settings.get("evenness", EVENNESS[0])]):
                error, to_beat = probes.respond(candidate.rom, _COARSE).worst, (self.larger or (0, best.error))[1] / 2
                if error <= max(to_beat, _GOOD):
                    self.larger = order, error
                if error <= _GOOD:
                    return

    def _screened(self) -> Selection:
        """Screen the candidates. If all fail for one sign of the input alone, shrink that side of the range."""
        first = selection = self._screen(self.asked)
        for _ in range(_NARROWINGS):
            if selection.is_usable or (narrower := self._narrower(selection)) is None:
                break
            selection = self._screen(narrower)
        if not selection.is_usable:  # narrowing did not help
            selection, self.data, self.unsent, self.selection = first, first.data, first.best, first
        return selection

    def _screen(self, limits: OperatingRange) -> Selection:
        self.goal_of_phase = max(self.fraction, 0.1 if self.options.target else 0.25) + 0.05
        self.unsent = None
        self.data = ProbeData(self.fom, limits, self.options.seed, self._say)
        return self._selection(self.order, self.options.target or 0, self._announce)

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

    def _finished(self, selection: Selection, until: float) -> Candidate | None:
        selection.validate()
        # Where probes were cheap, there are many of them, and fewer steps give more for the same work.
        share = 0.8 * _pool_size(self.options.steps) / len(self.data.training)
        start, steps = self.fraction, min(self.options.steps, ceil(self.options.steps * share))

        def at_step(step: int) -> None:
            self.fraction = max(self.fraction, start + (until - start) * (step - 1) / steps)
            self.goal_of_phase = start + (until - start) * step / steps
            self._say(f"refining at r = {selection.order}: step {step} of at most {steps}")

        hopeless = selection.order < self.order and selection.best and selection.best.error > _REACH * selection.goal
        selection.refine(0 if hopeless else steps, at_step)
        return selection.best

    def _smallest(self, best: Candidate) -> Candidate:
        """Bisection between an order that missed the target and one that met it."""
        missed, target = 0, self.options.target

        def announce(candidate: Candidate) -> None:
            if candidate.error <= target and self.selection.validated:
                self._announce(candidate)

        while (gap := best.rom.order - missed) > 1:
            until = self.fraction + (1 - self.fraction) / np.ceil(np.log2(gap))
            self.goal_of_phase = (2 * self.fraction + until) / 3
            selection = self._selection(missed + gap // 2, target, announce)
            found = self._finished(selection, until)
            if found is not None and found.error <= target:
                best = found
            else:
                missed = selection.order
        return best

    def _announce(self, candidate: Candidate) -> None:
        self.unsent = candidate
        self._say(f"best so far: {candidate.method.title} at r = {candidate.rom.order}, error {candidate.error:.1e}")

    def _say(self, text: str) -> None:
        self.fraction += 0.06 * max(self.goal_of_phase - self.fraction, 0)
        partial = None
        if self.unsent is not None and time.monotonic() - self.last_sent >= _QUIET:
            partial = self._result(self.unsent, self.unsent.rom.order, final=False)
            partial = replace(
                partial, notes=partial.warnings + partial.notes, method="auto", options=self.options.values()
            )
            self.unsent, self.last_sent = None, time.monotonic()
        report(text, float(self.fraction), partial)

    def _result(
        self, best: Candidate, order: int, candidates: Sequence[Candidate] = (), final: bool = True
    ) -> Reduction:
        data, target = self.data, self.options.target
        refined = f", refined in {best.steps} step{'s' if best.steps > 1 else ''}" if best.steps else ""
        notes = [
            f"The winner is {best.method.name}{_settings_text(best)}{refined}.",
            f"Its worst error on {len(data.validation)} validation probes with {data.limits} is "
            f"{best.error:.1e}, as an estimate for that range, not a bound.",
        ]
        notes += filter(None, [_comparison(best, candidates)])
        if self.options.steps and not refinable(best.rom):
            notes.append("It was not refined: it has too many entries, or an output that is not quadratic.")
        smaller = (f"Every model of order {order} diverged for some probe, so r = {best.rom.order}.",)
        warnings = [
            *(smaller if self.fell_back else rank_warning(order, best.rom.order)),
            *weakening_warning(data.validation + data.training),
        ]
        if data.limits != self.asked:
            warnings.append(
                f"No model of order {self.order} could follow all inputs with {self.asked}, "
                f"so the range was narrowed to {data.limits}."
            )
        if final and target is not None and best.error <= target:
            notes.append(f"r = {order} is the smallest order found that meets the target {target:g}.")
        elif final and target is not None:
            warnings.append(f"No order up to {self.order} meets the target {target:g}. Raise r or the target.")
        elif final and best.error > POOR:
            warnings.append(f"Even the best model is off by {best.error:.0%}. Raise the order, or narrow the range.")
        details: AutoDetails = {
            "winner": best.method.name,
            "settings": dict(best.settings),
            "validation_error": best.error,
            "typical_error": best.typical,
            "steps": best.steps,
            "range": data.limits,
        }
        if self.larger and self.larger[1] <= _GOOD:
            details["sufficient_order"] = self.larger[0]
        found = best.reduction
        return Reduction(
            found.rom,
            found.V,
            found.W,
            found.singular_values,
            tuple(notes),
            tuple(warnings),
            details,
            origin=found.origin,
            summary=_summary(best, self.larger),
        )


def _pool_size(steps: int) -> int:
    return int(min(16 * steps, 50 * steps**0.5))


def _settings_text(candidate: Candidate) -> str:
    def text(value: object) -> str:
        if isinstance(value, tuple):
            return "..".join(map(text, value))
        return f"{value:g}" if isinstance(value, float) else str(value)

    listed = ", ".join(f"{name} = {text(value)}" for name, value in candidate.settings.items())
    return f" ({listed})" if listed else ""


def _summary(best: Candidate, larger: tuple[int, float] | None) -> str:
    """`larger` is a higher order that would do, or else the best that was found, with its error."""
    refined = " and was then fitted to the full model's outputs" if best.steps else ""
    advice = ""
    if larger is not None:
        order, error = larger
        advice = (
            f" For {_GOOD:.0%}, take r = {order}."
            if error <= _GOOD
            else f" With r = {order} that would be {error:.0e}."
        )
    return (
        f"{best.method.title} won{refined}, with an error of up to {best.error:.1e} on test inputs like yours "
        f"(an estimate, not a bound).{advice} It {best.method.card.merit}."
    )


def _comparison(best: Candidate, candidates: Sequence[Candidate]) -> str:
    """How each other method's best candidate compared with the winner's on the first probes."""
    errors: dict[str, float] = {}
    for candidate in candidates:
        errors[candidate.method.title] = min(candidate.error, errors.get(candidate.method.title, np.inf))
    own, phrases = errors.pop(best.method.title, best.error), list[str]()
    for title, error in sorted(errors.items(), key=lambda item: item[1]):
        if np.isinf(error):
            phrases.append(f"{title} diverged")
        elif error > _CLOSE * own:
            phrases.append(f"{title} was {rounded(error / max(own, 1e-16)):,g} times worse")
        else:
            phrases.append(
                f"{title} was about as good at first" if error > own else f"{title} fell behind on more probes"
            )
    return f"Of the others, {'; '.join(phrases)}." if phrases else ""
