"""What one click can do for a row that has failed: a change that was tried, and found to work."""

from dataclasses import dataclass, replace

from numerics.cures import Cure, find_cure
from numerics.methods import METHODS
from numerics.methods.range_options import RangeOptions
from numerics.models.ranges import OperatingRange
from numerics.opening import RECOMMENDED
from qbviz.study.jobs import Example, Excitation, ModelResponse, Reference
from qbviz.study.made_for import rebuilt
from qbviz.study.models import Build, LoadedModel
from qbviz.study.plan import EntryJobs, Plan
from qbviz.study.results import Results, Row
from qbviz.study.study import Pairs, Study
from qbviz.workers.batch import Ask, JobState
from qbviz.workers.job import Job


@dataclass(frozen=True)
class FindCure(Job):
    doing = "looking for a cure"
    build: Build
    method: str
    options: Pairs
    order: int
    example: Example
    excite: Job
    reference: Reference

    def run(  # type: ignore[override]
        self, loaded: LoadedModel, example: OperatingRange | None, excitation: Excitation, full: ModelResponse
    ) -> Cure | None:
        run = excitation.inputs, excitation.grid, full.y
        method, options = METHODS[self.method], dict(self.options)
        return find_cure(loaded.model, method, options, self.order, *run, example, full.baseline, self.example.t_end)


@dataclass(frozen=True)
class Offer:
    """A button that leads to `study`; without one, just a word on the search."""

    label: str
    help: str = ""
    study: Study | None = None


def has_failed(row: Row) -> bool:
    """A model that is no better than an output of zero has failed too."""
    return row.status == "failed" or (row.error is not None and row.error >= 1)


def _cured(study: Study, index: int, cure: Cure) -> Study:
    """The study with the cure applied to one entry. Another order pins that entry, so that the others stay."""
    entry = study.entries[index].given(**cure.options)
    entry = replace(entry, order=cure.order or entry.order)
    return replace(study, entries=(*study.entries[:index], entry, *study.entries[index + 1 :]))


def _job(plan: Plan, line: EntryJobs) -> FindCure | None:
    """The job that looks for an entry's cure; None for the automatic search, which has tried all there is."""
    if (reduce := line.reduce) is None or reduce.order is None or reduce.method == RECOMMENDED[0]:
        return None
    reference = plan.reference
    return FindCure(
        plan.build, reduce.method, reduce.options, reduce.order, reduce.example, reference.excite, reference
    )


def _higher_order(study: Study, index: int, row: Row) -> Offer | None:
    """The lowest order that works: for all rows, or for this one alone if it is pinned."""
    if row.outcome is None or not row.has_model or not (order := row.outcome.details.get("sufficient_order")):
        return None
    higher = replace(study, order=order) if row.entry.order is None else _cured(study, index, Cure("", {}, order))
    return Offer(f"Try r = {order}", "The lowest order at which the search found a model that works.", higher)


def _own_range(study: Study, plan: Plan, row: Row) -> Offer | None:
    """For a row that warns of the test input where the page does not, since stored settings gave it its range."""
    is_given = row.entry.order is not None or row.entry.like or dict(row.entry.options).keys() & RangeOptions.declared()
    if plan.limits or is_given or not (row.outcome and row.outcome.outside):
        return None
    return Offer("Rebuild for this input", "Makes the models for inputs like this one.", rebuilt(study, plan.info))


def offers(study: Study, results: Results, plan: Plan, ask: Ask) -> dict[int, Offer]:
    """What one click can do, by row. Cures are looked for once all else is done, and for one row at a time."""
    found, full, is_busy = dict[int, Offer](), results.reference, False
    if results.problem or full is None or study.opening:
        return found
    can_judge = results.done and full.excitation.domain == "time" and full.y.any() and plan.info.order is not None
    for index, (row, line) in enumerate(zip(results.rows, plan.lines, strict=True)):
        if known := _own_range(study, plan, row) or _higher_order(study, index, row):
            found[index] = known
        elif can_judge and has_failed(row) and (job := _job(plan, line)):
            state = JobState() if is_busy else ask(job)
            is_busy = not state.finished
            if (cure := state.value) is not None:
                gain = f"This was tried on the present input, and gave a relative error of {cure.error:.2g}."
                found[index] = Offer(cure.label, gain, _cured(study, index, cure))
            elif not state.failure:
                found[index] = Offer("Looking for a cure…" if is_busy else "No small change cured it.")
    return found
