"""The studies that one slider leads to, and their results as far as they are quick to compute."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from numerics.errors import InputError
from numerics.methods import METHODS
from qbviz.study.files import Lookup
from qbviz.study.plan import EntryJobs, Plan, make_plan
from qbviz.study.results import Results, Row, make_row
from qbviz.study.study import Study
from qbviz.workers.batch import Ask, JobState
from qbviz.workers.job import Job

_QUICK = 1.0  # seconds: only reductions below this are worth computing ahead


@dataclass(frozen=True)
class Slider:
    """A slider that is named like its control, `order` or `bt.gamma`. `value` is where it stands."""

    name: str
    stops: tuple[float, ...]
    value: float

    def study_at(self, study: Study, stop: float) -> Study:
        method, _, option = self.name.partition(".")
        return study.with_options(method, **{option: f"{stop:g}"}) if option else replace(study, order=int(stop))

    def nearest(self, reach: int) -> list[float]:
        """The stops within `reach` steps, the nearest first."""
        at = min(range(len(self.stops)), key=lambda k: abs(self.stops[k] - self.value))
        steps = range(max(0, at - reach), min(len(self.stops), at + reach + 1))
        return [self.stops[k] for k in sorted(steps, key=lambda k: (abs(k - at), -k))]


def is_option(name: str, study: Study) -> bool:
    """Whether this is the control of an option of one of the study's methods."""
    method, _, option = name.partition(".")
    return method in METHODS and study.live(method) is not None and option in METHODS[method].options.declared()


def quick_rows(slider: Slider, plan: Plan, results: Results, files: Lookup) -> set[int]:
    """The rows that follow the slider quickly. An option must leave the method's stage as it is."""
    try:
        ends = [slider.study_at(plan.study, slider.stops[k]) for k in (0, -1)]
        first, last = (make_plan(each, plan.info, files, plan.order) for each in ends)
    except InputError:
        return set()

    def follows(row: Row, one: EntryJobs, other: EntryJobs) -> bool:
        if row.outcome is None or one.reduce is None or other.reduce is None or one == other:
            return False
        keeps_stage = slider.name == "order" or (
            one.reduce.stage is not None and one.reduce.stage == other.reduce.stage
        )
        return keeps_stage and row.outcome.details.get("order_seconds", _QUICK) < _QUICK

    return {k for k, parts in enumerate(zip(results.rows, first.lines, last.lines, strict=True)) if follows(*parts)}


def results_at(there: Plan, plan: Plan, results: Results, quick: Collection[int], ask: Ask) -> Results:
    """The results of `there`, given the finished ones of `plan`. Rows that differ and are not `quick` are waiting."""

    def row_at(k: int, row: Row, line: EntryJobs) -> Row:
        def state(job: Job) -> JobState:
            return (
                JobState(True, results.reference) if job == there.reference else ask(job) if k in quick else JobState()
            )

        return row if line == plan.lines[k] else make_row(there, line, row.variant, state)

    rows = tuple(row_at(k, *parts) for k, parts in enumerate(zip(results.rows, there.lines, strict=True)))
    return replace(results, study=there.study, rows=rows, done=all(row.status != "running" for row in rows))
