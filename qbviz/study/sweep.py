"""A study repeated over the values of one or two variables."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from typing import Any

import numpy as np

from numerics.errors import InputError, unknown
from numerics.methods import METHODS
from numerics.options import number
from qbviz.study.files import Lookup, no_files
from qbviz.study.jobs import FoundOrder
from qbviz.study.made_for import fixed
from qbviz.study.models import Describe, ModelInfo
from qbviz.study.plan import Plan, build_job, make_plan
from qbviz.study.results import Row, label, make_row, variants
from qbviz.study.study import MAX_ORDER, MethodEntry, Study
from qbviz.workers.batch import Batch
from qbviz.workers.engine import Engine, Priority

MAX_POINTS = 1000


@dataclass(frozen=True)
class Variable:
    """What a sweep can vary. `options` are the methods' names for it; `usual` are values to start from."""

    title: str
    usual: str
    options: tuple[str, ...] = ()
    whole: bool = True


VARIABLES = {
    "order": Variable("Order r", "2..20:2"),
    "gamma": Variable("Scaling γ", "1e-4..1:9", ("gamma",), whole=False),
    "points": Variable("Number of interpolation points", "2, 3, 4, 6, 12, 18, 24, 36, 60", ("count", "samples")),
    "subsystems": Variable("Subsystems K", "1..5", ("subsystems",)),
    "nodes": Variable("Quadrature nodes", "10..60:10", ("nodes",)),
    "amplitude": Variable("Input amplitude (factor)", "0.1..10:9", whole=False),
}


@dataclass(frozen=True)
class Range:
    variable: str
    values: tuple[float, ...]

    @property
    def title(self) -> str:
        return VARIABLES[self.variable].title


def parse_range(text: Any) -> Range:
    """'order=2..20:2' (with a step), 'gamma=1e-4..1:9' (nine log-spaced values), 'nodes=15, 30, 60' or 'order'."""
    name, _, values = (part.strip() for part in str(text).partition("="))
    name = {"r": "order", "K": "subsystems"}.get(name, name)
    if name not in VARIABLES:
        raise unknown("sweep variable", name, VARIABLES)
    variable = VARIABLES[name]
    bounds, values = (
        ((1, MAX_ORDER if name == "order" else 50_000) if variable.whole else (1e-12, 1e12)),
        values or variable.usual,
    )
    if match := re.fullmatch(r"(.+?)\.\.(.+?)(?::(.+))?", values):
        low, high = (number(name, part, bounds, variable.whole) for part in match.group(1, 2))
        k = number("The number after the colon", match[3] or (1 if variable.whole else 9), (1, MAX_POINTS), whole=True)
        if low > high:
            raise InputError(f"The values of {name} must run upwards, not from {low:g} to {high:g}.")
        found = range(low, high + 1, k) if variable.whole else [float(f"{x:.3g}") for x in np.geomspace(low, high, k)]
    else:
        found = [number(name, part, bounds, variable.whole) for part in re.split(r"[,;\s]+", values.strip(",; "))]
    return Range(name, tuple(sorted(set(found))))


def _option(entry: MethodEntry, variable: str) -> str | None:
    declared = METHODS[entry.method].options.declared()
    return next((name for name in VARIABLES[variable].options if name in declared), None)


def varied(study: Study, values: Mapping[str, float]) -> Study:
    """The study at one point. A method that lacks a variable stays as it is."""
    for variable, value in values.items():
        study = replace(study, entries=tuple(_entry_at(entry, variable, value) for entry in study.entries))
        if variable == "order":
            study = replace(study, order=int(value))
        elif variable == "amplitude":
            study = replace(study, amplitude=study.amplitude * value)
    return study


def value_in(study: Study, variable: str) -> float | None:
    """The value that the study gives the variable, if it gives one."""
    if not VARIABLES[variable].options:
        return {"order": study.order, "amplitude": study.amplitude}[variable]
    given = (dict(entry.options).get(_option(entry, variable) or "", "") for entry in study.entries)
    return next((float(text) for text in given if text[:1].isdigit()), None)


def _entry_at(entry: MethodEntry, variable: str, value: float | None) -> MethodEntry:
    """With this value of the variable, or with None without any. A number of points replaces a list of them."""
    if variable == "order":
        return replace(entry, order=None)
    if (name := _option(entry, variable)) is None:
        return entry
    if variable == "points" and entry.lists_points:
        entry = entry.given(points=None)
    return entry.given(**{name: value})


def check_sweep(study: Study, ranges: tuple[Range, ...]) -> None:
    if not 1 <= len(ranges) <= 2 or len({r.variable for r in ranges}) < len(ranges):
        raise InputError("A sweep varies one variable, or two different ones.")
    if not study.entries:
        raise InputError("Choose at least one method.")
    for r in ranges:
        if VARIABLES[r.variable].options and not any(_option(entry, r.variable) for entry in study.entries):
            having = [name for name in METHODS if _option(MethodEntry(name), r.variable)]
            raise InputError(
                f"None of the chosen methods has the setting '{r.title}'. Add one of: {', '.join(having)}."
            )
    if (count := len(study.entries) * prod(len(r.values) for r in ranges)) > MAX_POINTS:
        raise InputError(f"This sweep has {count:,} points; the limit is {MAX_POINTS:,}. Take fewer values or methods.")


@dataclass(frozen=True, eq=False)
class Point:
    """One entry at one place. `study` is what Explore opens for it: all entries, with these values."""

    values: tuple[float, ...]
    index: int
    row: Row
    study: Study | None


@dataclass(frozen=True, eq=False)
class SweepResults:
    study: Study
    ranges: tuple[Range, ...]
    info: ModelInfo | None = None
    points: tuple[Point, ...] = ()
    problem: str = ""
    done: bool = False

    @property
    def finished(self) -> int:
        return sum(point.row.status not in ("running", "cancelled") for point in self.points)


class Sweep:
    """Runs a study at all combinations of the ranges' values. `changed` asks for a call of `poll`."""

    def __init__(
        self,
        engine: Engine,
        study: Study,
        ranges: tuple[Range, ...],
        owner: str = "",
        files: Lookup = no_files,
        changed: Callable[[], None] | None = None,
    ) -> None:
        check_sweep(study, ranges)
        self.study, self.ranges, self.files = study, ranges, files
        self._base = study  # once the model is known, with models that no swept amplitude changes
        self.batch = Batch(engine, owner, Priority.SWEEP, changed)
        self._describe = Describe(build_job(study.model, files))
        self._plans: dict[tuple[tuple[float, ...], int], Plan | str] = {}
        self._settled: dict[tuple[tuple[float, ...], int], Point] = {}
        self.batch.want([self._describe])
        self._cancelled = False

    def cancel(self) -> None:
        self._cancelled = True
        self.batch.cancel()

    def _at(self, values: tuple[float, ...], study: Study) -> Study:
        return varied(study, {r.variable: value for r, value in zip(self.ranges, values, strict=True)})

    def _search(self, info: ModelInfo) -> FoundOrder | None:
        """The job that gives the order, if that is neither given nor swept."""
        with suppress(InputError):  # each point reports it
            return make_plan(self._at(tuple(r.values[0] for r in self.ranges), self._base), info, self.files).search
        return None

    def _make_plans(self, info: ModelInfo) -> None:
        """Plan all points, once the order is known."""
        self._base = self.study if self.study.like is None else fixed(self.study, info)
        first, order = [self._describe, *filter(None, [search := self._search(info)])], self._base.order
        if search is not None:
            self.batch.want(first)
            if not self.batch[search].finished:
                return
            order = self.batch[search].value
        for values in product(*(r.values for r in self.ranges)):
            for i, entry in enumerate(self.study.entries):
                alone = replace(self._base, entries=(entry,), order=self._base.order if entry.finds_order else order)
                try:
                    self._plans[values, i] = make_plan(self._at(values, alone), info, self.files)
                except InputError as error:
                    self._plans[values, i] = str(error)
        plans = (plan for plan in self._plans.values() if isinstance(plan, Plan))
        self.batch.want([*first, *(job for plan in plans for job in plan.jobs())])

    def _point(self, values: tuple[float, ...], i: int, info: ModelInfo) -> Point:
        plan, entry, variant = self._plans[values, i], self.study.entries[i], variants(self.study)[i]
        unswept = entry  # a label names only what holds all along the sweep
        for r in self.ranges:
            unswept = _entry_at(unswept, r.variable, None)
        name = label(unswept, info)
        if isinstance(plan, str):
            return Point(values, i, Row(entry, variant, name, "failed", plan), None)
        row = replace(make_row(plan, plan.lines[0], variant, self.batch.__getitem__), label=name)
        if row.status == "running":
            return Point(values, i, row, None)
        if (reference := self.batch[plan.reference].value) and reference.failure and row.error is None:
            row = replace(row, status="failed", message=f"The full model fails. {reference.failure}")
        try:
            study = self._at(values, self._base)
        except InputError:  # the value is out of another entry's bounds
            study = self._at(values, replace(self._base, entries=(entry,)))
        self._settled[values, i] = Point(values, i, row, study)
        return self._settled[values, i]

    def poll(self) -> SweepResults:
        state = self.batch[self._describe]
        if state.value is None or (self._cancelled and not self._plans):
            return SweepResults(self.study, self.ranges, problem=state.failure, done=state.finished)
        if not self._plans:
            self._make_plans(state.value)
        if not self._plans:
            return SweepResults(self.study, self.ranges, state.value)
        points = tuple(self._settled.get(key) or self._point(*key, state.value) for key in self._plans)
        return SweepResults(
            self.study, self.ranges, state.value, points, done=all(p.row.status != "running" for p in points)
        )

    def finish(self) -> SweepResults:
        while not (results := self.poll()).done:
            self.batch.wait()
        return results
