"""The search for the input on which one row's model does worst."""

from dataclasses import dataclass, replace

from numerics.methods.definition import Reduction
from numerics.models.ranges import OperatingRange
from numerics.reliability import WorstInput, worst_input
from qbviz.study.jobs import RangeInUse
from qbviz.study.made_for import fixed
from qbviz.study.models import Build, LoadedModel, ModelInfo
from qbviz.study.plan import Plan
from qbviz.study.results import Row
from qbviz.study.study import Study
from qbviz.workers.job import Job


@dataclass(frozen=True)
class FindWorstInput(Job):
    """Searches the range on which the method has trained, or else `limits`, or else the reduced model's own."""

    doing = "searching"
    build: Build
    reduce: Job
    limits: RangeInUse | None

    def run(  # type: ignore[override]
        self, loaded: LoadedModel, result: Reduction, limits: OperatingRange | None = None
    ) -> WorstInput:
        return worst_input(loaded.model, replace(result, range=result.details.get("range") or limits or result.range))


def has_worst_input(info: ModelInfo | None) -> bool:
    """Whether the model has inputs, and can be simulated."""
    return info is not None and info.domain == "time" and bool(info.setup.input_names)


def worst_input_job(plan: Plan, index: int, row: Row) -> FindWorstInput | None:
    """The job for the row of this index; None if there is nothing to search."""
    line = plan.lines[index]
    if line.reduce is None or not has_worst_input(plan.info) or not row.has_model:
        return None
    return FindWorstInput(plan.build, line.reduce, None if line.entry.like else plan.limits)


def with_worst_input(study: Study, info: ModelInfo, worst: WorstInput) -> Study:
    """The study with the same models, tested on this input."""
    return replace(fixed(study, info), inputs=tuple(worst.u), amplitude=1.0, t_end=worst.t_end)
