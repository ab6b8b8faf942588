"""The papers' experiments. Each is a stored study with the published figures; our own are always computed."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from numerics.errors import InputError, unknown
from qbviz.assets import asset
from qbviz.study.diagnostics import CONDITIONS, Residuals
from qbviz.study.files import Lookup
from qbviz.study.formats import strictly
from qbviz.study.models import Describe, ModelInfo
from qbviz.study.plan import EntryJobs, Plan, build_job, make_plan, optimality_settings
from qbviz.study.results import Row, make_row, rows_of, variants
from qbviz.study.study import ModelSpec, Study
from qbviz.study.sweep import Range, parse_range
from qbviz.workers.batch import Ask


@dataclass(frozen=True)
class Experiment:
    """`show` is errors (one column per set of `inputs`), residuals, or sweep (over `vary`).

    `published` has one row per method, where the paper prints numbers, and `reported` says what it
    shows otherwise. `differs` says where our result does not bear that out, and `ruled_out` which explanations fail.
    `stated` are the settings that the paper gives, and `inferred` those that were deduced from its results.
    Each input may have its own end time, in `t_ends`. `residual_gamma` is for residuals whose γ is not the methods'.
    An experiment with a `file` runs on the user's copy of it, which may have any name, but must have
    `states` states.
    """

    name: str
    title: str
    source: str
    study: Mapping[str, Any]
    show: str = "errors"
    inputs: tuple[Any, ...] = ()
    t_ends: tuple[float, ...] = ()
    residual_gamma: float | None = None
    vary: str = ""
    published: tuple[list[float], ...] = ()
    reported: str = ""
    stated: str = ""
    inferred: str = ""
    differs: str = ""
    ruled_out: str = ""
    remark: str = ""
    file: str = ""
    states: int = 0
    file_options: Mapping[str, Any] | None = None

    def study_for(self, file: ModelSpec | None = None) -> Study:
        if self.file and file is None:
            raise InputError(
                f"This experiment needs {self.file} from the SLICOT benchmark collection for model reduction "
                "(Chahlaoui and Van Dooren, 2002), which is at slicot.org and in the MOR Wiki."
            )
        base = Study(replace(file, parameters=()).given(**self.file_options or {})) if self.file and file else None
        return strictly({**self.study, **self.columns[0]}, base)

    @property
    def columns(self) -> list[dict[str, Any]]:
        """The fields of the study that each column of errors sets."""
        if self.t_ends:
            return [{"input": u, "t_end": t_end} for u, t_end in zip(self.inputs, self.t_ends, strict=True)]
        return [{"input": u} for u in self.inputs] or [{}]

    def concerns(self, model: ModelSpec) -> bool:
        """Whether it is about this benchmark, or could be about this file."""
        return bool(model.digest) if self.file else model.name == self.study_for().model.name and not model.digest

    def check_file(self, model: ModelSpec, info: ModelInfo) -> None:
        if self.file and info.order != self.states:
            raise InputError(
                f"This experiment needs {self.file}, a model with {self.states} states; {model.name} is not that model."
            )

    @property
    def ranges(self) -> tuple[Range, ...]:
        return (parse_range(self.vary),)


@cache
def experiments() -> dict[str, Experiment]:
    stored = tomllib.loads(asset("experiments.toml"))
    sources = stored.pop("sources")
    return {
        name: Experiment(name, **fields | {"source": fields["source"].format(**sources)})
        for name, fields in stored.items()
    }


def find_experiment(name: str) -> Experiment:
    if name not in experiments():
        raise unknown("experiment", name, experiments())
    return experiments()[name]


@dataclass(frozen=True, eq=False)
class Finding:
    """One number of ours, beside the published one."""

    row: Row
    column: str
    ours: float | None
    message: str
    pending: bool
    published: float | None = None


def findings(experiment: Experiment, study: Study, files: Lookup, ask: Ask) -> list[list[Finding]]:
    """The experiment's numbers, in one list per method; empty until the model is known."""
    described = ask(Describe(build_job(study.model, files)))
    if described.failure:
        raise InputError(described.failure)
    if described.value is None:
        return []
    experiment.check_file(study.model, described.value)
    plans = [make_plan(strictly(fields, study), described.value, files) for fields in experiment.columns]
    if experiment.show == "residuals":
        lines = zip(plans[0].lines, variants(study), strict=True)
        table = [_residuals(plans[0], line, k, experiment.residual_gamma, ask) for line, k in lines]
    else:
        columns = [[_error(plan, row) for row in rows_of(plan, ask)] for plan in plans]
        table = [list(found) for found in zip(*columns, strict=True)]
    for found, published in zip(table, experiment.published, strict=False):
        found[:] = (replace(finding, published=value) for finding, value in zip(found, published, strict=True))
    return table


def _error(plan: Plan, row: Row) -> Finding:
    message = "" if row.status == "ok" else row.message
    return Finding(row, f"u = {plan.study.inputs[0]}", row.error, message, row.status == "running")


def _residuals(plan: Plan, line: EntryJobs, variant: int, gamma: float | None, ask: Ask) -> list[Finding]:
    row = make_row(plan, replace(line, respond=None), variant, ask)
    assert line.reduce is not None
    usual, shift = optimality_settings(plan)
    state = ask(Residuals(plan.build, line.reduce, gamma or usual, shift))
    return [Finding(row, name, (state.value or {}).get(name), state.failure, not state.finished) for name in CONDITIONS]
