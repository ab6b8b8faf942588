"""What a view is given: the results, the part of them in focus, and a way to ask for more."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from numerics.arrays import Array
from qbviz.study.jobs import Outcome
from qbviz.study.plan import Plan
from qbviz.study.results import Results, Row
from qbviz.views.items import Note, Series
from qbviz.views.style import style_of
from qbviz.workers.batch import Ask, JobState
from qbviz.workers.job import Job


@dataclass(frozen=True)
class Focus:
    """Choices that change what is looked at, not what the models are. `output` None means all."""

    output: int | None = None
    input: int = 0
    row: int = 0
    field: int = 0
    terms: int = 3


@dataclass
class Context:
    """What a view draws from. `ask` gives a job's state and marks it as wanted, so only what is shown is computed."""

    results: Results
    plan: Plan | None = None
    focus: Focus = Focus()
    state: Ask = lambda job: JobState()
    movable: Callable[[str], bool] = lambda control: False  # whether a control, such as krylov.points, is on offer
    wanted: list[Job] = field(default_factory=list)

    def ask(self, job: Job) -> JobState:
        self.wanted.append(job)
        return self.state(job)

    def drawn(self) -> list[tuple[Row, Outcome]]:
        """The rows that have an outcome, current or stale."""
        return [(row, row.outcome) for row in self.results.rows if row.outcome is not None]

    def reduced(self) -> dict[Row, Job]:
        """The rows whose reduced model is current and final, each with the job that gives that model."""
        pairs = zip(self.results.rows, self.plan.lines if self.plan else (), strict=False)
        return {row: line.reduce for row, line in pairs if line.reduce and row.has_model}

    @property
    def subject(self) -> str:
        """The `Chart.subject` of a plot that keeps its zoom until the model changes."""
        return repr(self.results.study.model)


def waiting(state: JobState, subject: str = "") -> Note:
    """Why a job's value is not there."""
    text = state.failure or f"{state.doing.capitalize()}…"
    return Note(f"{subject}: {text}" if subject else text)


def row_series(row: Row, x: Array, y: Array, draw: str = "line", label: str = "{}", **style: Any) -> Series:
    """A curve in the row's style with these changes, dimmed if the row is stale. In `label`, {} is the row's."""
    return Series(x, y, label.format(row.label), replace(style_of(*row.slot), **style), draw, row.stale)
