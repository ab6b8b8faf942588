"""What is known of a study at one moment: the values that views draw and the command line prints."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from numerics.analysis.errors import error_over_time, maximum_error, pointwise_error, relative_error
from numerics.arrays import Array
from numerics.io.questions import Question
from numerics.methods import METHODS
from numerics.models.ranges import OperatingRange
from numerics.opening import RECOMMENDED
from numerics.options import AUTO
from qbviz.study.files import input_label
from qbviz.study.jobs import ModelResponse, Outcome
from qbviz.study.models import ModelInfo, Poles, Spectrum
from qbviz.study.plan import EntryJobs, Plan
from qbviz.study.study import MEASURES, SKIPPED_TIMES, MadeFor, MethodEntry, ModelSpec, Pairs, Study
from qbviz.workers.batch import CANCELLED, Ask, JobState
from qbviz.workers.job import Job

_SCORES: dict[str, Callable[[Array, Array], float]] = {
    "relative": relative_error,
    "maximum": maximum_error,
    **{name: partial(pointwise_error, skip=skip) for name, skip in SKIPPED_TIMES.items()},
}
_SYMBOLS = {"gamma": "γ", "subsystems": "K"}


@dataclass(frozen=True, eq=False)
class Row:
    """One entry. `status` is running, ok, warning, failed or cancelled, and `message` says more.

    `message` is for everyone: the failure, the warnings and the method's summary. `notes` are for specialists.
    `variant` tells entries of one method apart: 0 is the one that the widgets stand for.
    A `stale` row shows an earlier study's outcome until its own arrives.
    """

    entry: MethodEntry
    variant: int
    label: str
    status: str
    message: str
    outcome: Outcome | None = None
    error: float | None = None
    error_curve: Array | None = None
    speedup: float | None = None
    fraction: float | None = None
    stale: bool = False
    notes: tuple[str, ...] = ()
    full_seconds: float | None = None  # what the full model took for the same response

    @property
    def whole_message(self) -> str:
        return " ".join((self.message, *self.notes)).strip()

    @property
    def has_model(self) -> bool:
        """Whether its reduced model is current and final."""
        return not self.stale and self.seconds is not None

    @property
    def slot(self) -> tuple[str, int]:
        return self.entry.method, self.variant

    @property
    def seconds(self) -> float | None:
        return self.outcome.details.get("seconds") if self.outcome else None


@dataclass(frozen=True, eq=False)
class Results:
    """What is known of a study. `problem` stops all of it, as a bad formula does; `stale` names earlier parts."""

    study: Study
    info: ModelInfo | None = None
    problem: str = ""
    doing: str = ""
    spectrum: Spectrum | None = None
    reference: ModelResponse | None = None
    rows: tuple[Row, ...] = ()
    done: bool = False
    stale: frozenset[str] = frozenset()
    stale_model: ModelSpec | None = None  # the one that the oldest stale parts belong to
    questions: tuple[Question, ...] = ()  # about the model's file; their answers would cure the problem
    limits: OperatingRange | None = None  # what the models are made for
    outside: str = ""  # a sentence if the test input leaves that
    found_order: int | None = None  # where the study leaves the order to a method: its choice, or a stand-in so far

    @property
    def order(self) -> int | None:
        return self.study.order or self.found_order

    @property
    def used(self) -> dict[MethodEntry, Pairs]:
        """The options with which each entry's model was made, as far as they are known."""
        return {row.entry: row.outcome.options for row in self.rows if row.outcome and not row.stale}

    @property
    def measure_name(self) -> str:
        truncated = self.study.measure == "h2" and self.info is not None and self.info.kind in ("bilinear", "QB")
        return "Truncated H2 error" if truncated else MEASURES[self.study.measure]


def _option_label(name: str, value: str) -> str:
    if len(value) > 24:
        value = f"{value.count(',') + 1} given" if name == "points" else value[:22] + "…"
    if name in ("variant", "rule", "terms"):
        return value
    return name if value == "true" else f"{_SYMBOLS.get(name, name.replace('_', ' '))} = {value}"


def _like_label(like: MadeFor, info: ModelInfo | None) -> str:
    inputs = "; ".join(map(input_label, like.inputs))
    inputs = inputs if len(inputs) <= 24 else inputs[:22] + "…"
    parts = [inputs if like.amplitude == 1 else f"{like.amplitude:g} × {inputs or 'the example'}"]
    if like.t_end and (info is None or like.t_end != info.setup.t_end):
        parts.append(f"t ≤ {like.t_end:g}")
    return "made for " + (", ".join(filter(None, parts)) or "the model's own range")


def label(entry: MethodEntry, info: ModelInfo | None) -> str:
    """The method's title, with the options that differ from the model's good settings."""
    usual, title = dict(info.settings.get(entry.method, ())) if info else {}, METHODS[entry.method].title
    if entry.is_recommended:
        usual, title = usual | RECOMMENDED[1], "Recommended"
    parts = [
        _option_label(name, value) for name, value in entry.options if value != usual.get(name) or name == "variant"
    ]
    if entry.order is not None:
        parts.append(f"r = {entry.order or AUTO}")
    if entry.like is not None:
        parts.append(_like_label(entry.like, info))
    return f"{title} · {', '.join(parts)}" if parts else title


def variants(study: Study) -> list[int]:
    numbers: list[int] = []
    for i, entry in enumerate(study.entries):
        earlier = sum(e.method == entry.method and k > 0 for e, k in zip(study.entries, numbers, strict=False))
        numbers.append(0 if study.live(entry.method) == i else earlier + 1)
    return numbers


def waiting(study: Study, status: str, message: str) -> tuple[Row, ...]:
    return tuple(
        Row(e, k, label(e, None), status, message) for e, k in zip(study.entries, variants(study), strict=True)
    )


def rows_of(plan: Plan, ask: Ask, previews: Mapping[Job | None, Job] | None = None) -> tuple[Row, ...]:
    """A row for each entry. `previews` are those of `make_row`, by the jobs that they stand in for."""
    pairs = zip(plan.lines, variants(plan.study), strict=True)
    return tuple(make_row(plan, line, k, ask, (previews or {}).get(line.respond)) for line, k in pairs)


def results_of(plan: Plan, ask: Ask, previews: Mapping[Job | None, Job] | None = None) -> Results:
    """What the states of the plan's jobs say so far."""
    # Read before the rows: what finishes in between must not be missing from results that claim to be done.
    states = {job: ask(job) for job in (*plan.jobs(), *plan.remarks())}
    reference, rows = ask(plan.reference), rows_of(plan, ask, previews)
    limits, outside = (states[job] if job else JobState() for job in (plan.limits, plan.outside))
    failure = next((state.failure for state in (reference, limits) if state.failure and not state.cancelled), "")
    if problem := failure:
        if failure != reference.failure:
            problem = f"The input that the models are made for (like) has a fault. {failure}"
        lost = waiting(plan.study, "failed", "Not computed.")
        rows = tuple(lost[k] if row.message == failure else row for k, row in enumerate(rows))
    elif reference.value and reference.value.failure:
        problem = f"The full model fails on this input, so there are no errors. {reference.value.failure}"
    doing, done = "" if reference.finished else reference.doing, all(state.finished for state in states.values())
    results = Results(plan.study, plan.info, problem, doing, states[Poles(plan.build)].value, reference.value, rows)
    found = plan.order if plan.search else None
    return replace(results, found_order=found, done=done, limits=limits.value, outside=outside.value or "")


def make_row(plan: Plan, line: EntryJobs, variant: int, ask: Ask, preview: Job | None = None) -> Row:
    """One entry's row. `preview` is the response of the best model so far, while the method improves it."""
    row = Row(line.entry, variant, label(line.entry, plan.info), "failed", line.obstacle)
    if line.respond is None:
        return row
    own, reference = ask(line.respond), ask(plan.reference)
    outcome = own.value or (ask(preview).value if preview else None)
    if outcome is not None:
        row = _scored(row, outcome, reference.value, plan.study.measure)
    norm = ask(line.norm) if line.norm and own.value else None
    for part in (own, norm, reference):
        if part is not None and part.cancelled:
            remark = " This is the best model so far." if outcome and not own.value else ""
            return replace(row, status="cancelled", message=CANCELLED + remark)
        if part is not None and not part.finished:
            doing = part.doing if part is not reference else "waiting for the full model"
            return replace(row, status="running", message=doing, notes=(), fraction=part.fraction)
    if own.failure:
        return replace(row, status="failed", message=own.failure)
    if norm is None:
        return row
    error, note = norm.value or (None, norm.failure)
    status = row.status if error is not None and np.isfinite(error) else "failed"
    return replace(row, error=error, message=f"{note} {row.message}".strip(), status=status)


def _scored(row: Row, outcome: Outcome, reference: ModelResponse | None, measure: str) -> Row:
    response, warnings, summary = outcome.response, outcome.warnings, outcome.summary
    row = replace(
        row,
        outcome=outcome,
        status="failed" if response.failure else "warning" if warnings else "ok",
        message=" ".join(filter(None, (response.failure, *warnings, summary))),
        notes=tuple(note for note in outcome.notes if note != summary),
    )
    if reference is None or reference.y.shape != response.y.shape:
        return row
    y, y_reduced = ((each.y - reference.baseline) / reference.unit for each in (reference, response))
    row = replace(row, error_curve=error_over_time(y, y_reduced))
    if reference.failure:
        return row
    row = replace(row, full_seconds=reference.seconds)
    if not response.failure and response.excitation.domain == "time":
        row = replace(row, speedup=reference.seconds / max(response.seconds, 1e-6))
    if not reference.y.any() and row.status == "ok":
        row = replace(
            row, status="warning", message="The full output is zero for this input, so there is nothing to compare."
        )
    error = _SCORES[measure](y, y_reduced) if measure in _SCORES else None
    if error is not None and error >= 1 and row.status == "ok":
        row = replace(row, status="warning", message=f"No better than an output of zero. {row.message}".strip())
    return replace(row, error=error)


def with_fallback(new: Results, old: Results | None) -> Results:
    """`new`, with what it still lacks taken from `old` and marked stale."""
    if old is None or (new.done and not new.problem):
        return new
    model = old.stale_model or old.study.model
    if new.done and new.info is not None and model != new.study.model:
        return new  # another model's curves say nothing about this one's failure
    earlier = {row.slot: row for row in old.rows}
    rows = []
    for row in new.rows:
        before = earlier.get(row.slot)
        if row.outcome is None and before and before.outcome and (row.status == "running" or new.problem):
            row = replace(row, outcome=before.outcome, error_curve=before.error_curve, stale=True)
        rows.append(row)
    missing = {name: getattr(old, name) for name in ("info", "spectrum", "reference") if getattr(new, name) is None}
    return replace(new, rows=tuple(rows), stale=frozenset(missing), stale_model=model, **missing)
