"""The state in motion and in space and time, the basis vectors, and limit cycles."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from numerics.arrays import Array
from numerics.models.setup import Setup, StateField
from numerics.systems.data.measured import spread
from qbviz.study.states import FieldHistory, States
from qbviz.views.context import Context, row_series, waiting
from qbviz.views.items import Chart, HeatMap, Item, Movie, Note, Series, linear_axis
from qbviz.views.plots.motion import movie
from qbviz.views.style import FULL, Style, numbered, style_of
from qbviz.workers.batch import JobState

_RUNAWAY = 5  # times the full model's outputs: a curve beyond leaves the picture instead of flattening it
_CYCLES = 6
_FEW = 4  # states, which are drawn as curves over time
_FAR_FROM_ZERO = 0.5  # the least size of a field over its largest, beyond which colours about zero would show little


@dataclass(frozen=True, eq=False)
class _Pair:
    """The fields of the full model and of the row in focus, with their keys. `note` says why the row has none."""

    full: tuple[FieldHistory, ...]
    full_key: str
    reduced: tuple[FieldHistory, ...] = ()
    key: str = ""
    label: str = ""
    style: Style = FULL
    note: str = ""

    @property
    def method(self) -> str:
        """The label without its options, for a title that must fit a third of the page."""
        return self.label.partition(" · ")[0]


def _pair(context: Context) -> _Pair | Note:
    plan, rows = context.plan, context.results.rows
    if plan is None:
        return Note(context.results.problem or "Building the model…")
    job = States(plan.build, plan.reference.excite)
    full = context.ask(job)
    if not rows:
        advice = "Switch on a method." if context.movable("methods") else ""
        return waiting(full) if full.value is None else _Pair(full.value, job.key, note=advice)
    row = rows[min(context.focus.row, len(rows) - 1)]
    reduce = context.reduced().get(row)
    own = replace(job, reduce=reduce)
    reduced = context.ask(own) if reduce else JobState(row.status != "running", failure=row.message)
    if full.value is None:
        return waiting(full, "Full model")
    if reduced.value is None:
        why = waiting(reduced, row.label)
        return _Pair(full.value, job.key, note=why.text) if reduced.finished else why
    return _Pair(full.value, job.key, reduced.value, own.key + row.label, row.label, style_of(*row.slot))


def _movie(pair: _Pair, k: int) -> Movie:
    reduced = pair.reduced[k] if pair.reduced else None
    return movie(f"{pair.key or pair.full_key} {k}", pair.full[k], reduced, pair.label, pair.style, pair.note)


def _maps(pair: _Pair, k: int) -> list[Item]:
    full = pair.full[k]
    exact, grid, labels = full.values[0], (full.t, full.domain.places), ("time t", *full.domain.axes)
    low, high = linear_axis("", [exact]).limits
    size = max(-low, high)
    colours, limits = ("plain", (low, high)) if max(low, -high) > _FAR_FROM_ZERO * size else ("signed", (-size, size))

    def shown(key: str, title: str, values: Array, *scale: Any) -> HeatMap:
        return HeatMap(f"{key} {k}", title, *grid, values, (labels[0], labels[1]), *scale)

    first = shown(pair.full_key, f"{full.source}: {full.name}", exact, colours, limits)
    if not pair.reduced:
        return [first]
    values = pair.reduced[k].values[0]
    return [
        first,
        shown(pair.key, f"{pair.method}: V x̂", values, colours, limits),
        shown(f"{pair.key} -", "Difference", values - exact),
    ]


def _basis(pair: _Pair, k: int, subject: str) -> Chart:
    reduced = pair.reduced[k]
    assert reduced.basis is not None
    places = reduced.domain.places
    vectors = tuple(
        Series(places, v / (abs(v).max() or 1), f"v{j + 1}", numbered(j)) for j, v in enumerate(reduced.basis[0].T)
    )
    x = linear_axis(reduced.domain.axes[0], [places])
    y = linear_axis(f"{reduced.name}, scaled", [np.array([-1, 1.8])], 0.05)
    return Chart("basis", f"Basis: {pair.method}", x, y, vectors, f"{subject} {k}", legend=True)


def _curves(pair: _Pair, k: int, subject: str) -> list[Item]:
    """A few states, each over time."""
    full = pair.full[k]
    exact, places, time = full.values[0], full.domain.places, linear_axis("time t", [full.t])
    tags = [f"{full.domain.axes[0]} = {place:.3g}" if len(places) > 1 else "" for place in places]
    series = [Series(full.t, y, full.source, FULL, tag=tag) for y, tag in zip(exact, tags, strict=True)]
    values = pair.reduced[k].values[0] if pair.reduced else exact[:0]
    series += [Series(full.t, y, pair.label, pair.style) for y in values]
    size, subject = linear_axis(full.name, [exact], 0.1), f"{subject} {k}"
    chart = Chart("state", f"{full.name} over time", time, size, tuple(series), subject)
    if not pair.reduced:
        return [chart, Note(pair.note)]
    errors = tuple(Series(full.t, y, pair.label, pair.style, tag=t) for y, t in zip(values - exact, tags, strict=True))
    span = size.limits[1] - size.limits[0]
    scale = linear_axis("difference", [np.clip(values - exact, -span, span)], 0.1)
    return [chart, Chart("state-error", "Difference", time, scale, errors, subject)]


def fields(context: Context, moving: bool = True, still: bool = True) -> list[Item]:
    """The field in focus, as a movie and as maps over time. A plane gets a movie, and a few states curves."""
    pair = _pair(context)
    if isinstance(pair, Note):
        return [pair]
    k = min(context.focus.field, len(pair.full) - 1)
    domain = pair.full[k].domain
    if domain.triangles is None and len(domain.places) <= _FEW:
        return _curves(pair, k, context.subject)
    if domain.triangles is not None or not still:
        return [_movie(pair, k)]
    basis: list[Item] = [_basis(pair, k, context.subject)] if pair.reduced else []
    if moving:
        return [_movie(pair, k), *basis, *_maps(pair, k)]
    return [*_maps(pair, k), *(basis or [Note(pair.note)])]


def has_pair(setup: Setup) -> bool:
    """Whether the first two fields lie on one line, so that each place has a phase plane."""
    lines = [field.axes[0][1] for field in setup.fields[:2] if isinstance(field, StateField) and len(field.axes) == 1]
    return len(lines) == 2 and np.array_equal(lines[0], lines[1])


def phase_plane(context: Context) -> Chart:
    results, series = context.results, []
    names = results.info.setup.output_names if results.info else ()
    if results.reference is not None and len(y := results.reference.y) > 1:
        series.append(Series(y[0], y[1], "Full model", FULL, dim="reference" in results.stale))
    framed = list(series)
    for row, outcome in context.drawn():
        if len(y := outcome.response.y) > 1:
            series.append(row_series(row, y[0], y[1]))
            series.append(row_series(row, y[0, -1:], y[1, -1:], "marks", "End: {}", size=10))
            if not framed or abs(y[:2]).max() < _RUNAWAY * max(abs(framed[0].x).max(), abs(framed[0].y).max()):
                framed.append(series[-2])
    axes = [
        linear_axis(name, [getattr(s, part) for s in framed], 0.12)
        for name, part in zip((*names, "", ""), "xy", strict=False)
    ]
    return Chart("phase", "Phase plane of the outputs", axes[0], axes[1], tuple(series), context.subject)


def cycles_along(context: Context) -> Item:
    """The phase plane at several places, one behind the other."""
    pair = _pair(context)
    if isinstance(pair, Note):
        return pair
    assert context.plan is not None
    if not has_pair(context.plan.info.setup):
        return Note("This model has no two fields on one line, so it has no phase plane.")
    if not pair.reduced:
        return Note(pair.note)
    first, second = pair.full[:2]
    step, domain = 1.15 * np.ptp(np.nan_to_num(second.values)), first.domain
    places = spread(len(domain.places), _CYCLES)

    def lifted(pictures: tuple[FieldHistory, ...], k: int) -> tuple[Array, Array]:
        return pictures[0].values[0, places[k]], pictures[1].values[0, places[k]] + k * step

    series = [
        Series(*lifted(pair.full, k), "Full model", replace(FULL, width=3), tag=f"{domain.axes[0]} = {place:.2g}")
        for k, place in enumerate(domain.places[places])
    ]
    x, y = (
        linear_axis(first.name, [s.x for s in series], 0.08),
        linear_axis(f"{second.name}, stacked by position", [s.y for s in series], 0.05),
    )
    series += [Series(*lifted(pair.reduced, k), pair.label, replace(pair.style, width=1.2)) for k in range(len(places))]
    return Chart("cycles", f"Along the domain: {pair.label}", x, y, tuple(series), context.subject)
