"""The state in space and time, the basis vectors, and limit cycles."""

from dataclasses import replace

import numpy as np

from numerics.arrays import Array
from numerics.systems.measured import spread
from qbviz.study.diagnostics import Picture, States
from qbviz.study.results import Row
from qbviz.views.context import Context, waiting
from qbviz.views.items import Chart, HeatMap, Item, Note, Series, linear_axis
from qbviz.views.style import FULL, numbered, style_of

_CYCLES = 6


def _pictures(context: Context) -> tuple[Picture, Picture, Row, str] | Note:
    """The full state, that of the row in focus, the row, and a key for the pair."""
    plan, rows = context.plan, context.results.rows
    if plan is None or not rows:
        return Note("Switch on a method.")
    row = rows[min(context.focus.row, len(rows) - 1)]
    line = next((line for ready, line in context.reduced() if ready is row), None)
    full = context.ask(States(plan.build, plan.reference.excite))
    if line is None:
        return Note(f"{row.label}: {row.message}")
    job = States(plan.build, plan.reference.excite, line.reduce)
    for state in (full, context.ask(job)):
        if state.value is None:
            return waiting(state, row.label)
    return full.value, context.state(job).value, row, job.key


def states(context: Context) -> list[Item]:
    found = _pictures(context)
    if isinstance(found, Note):
        return [found]
    (full, reduced, row, key), plan = found, context.plan
    assert plan is not None
    assert reduced.basis is not None
    setup, k = plan.info.setup, min(context.focus.field, len(full.values) - 1)
    exact, name, size = full.values[k], setup.fields[k].name, float(np.nanmax(abs(full.values[k]))) or 1.0
    limits = (-size, size)
    place = setup.fields[k].axes[0][0] if setup.fields[k].indices.ndim == 1 else "state index"
    labels = ("time t", place)
    vectors = tuple(
        Series(reduced.places, v / (abs(v).max() or 1), f"v{j + 1}", numbered(j))
        for j, v in enumerate(reduced.basis[k].T)
    )
    axes = (
        linear_axis(place, [reduced.places]),
        linear_axis(f"{name}, scaled", [np.array([-1, 1.4])], 0.05),
    )
    return [
        HeatMap(f"{plan.reference.key}{k}", f"Full model: {name}", full.t, full.places, exact, labels, limits=limits),
        HeatMap(
            f"{key}{k}",
            f"{row.label}: reconstructed V x̂",
            full.t,
            full.places,
            reduced.values[k],
            labels,
            limits=limits,
        ),
        HeatMap(f"{key}{k}-", "Difference", full.t, full.places, reduced.values[k] - exact, labels),
        Chart("basis", f"First basis vectors of {row.label}", *axes, vectors, context.subject, legend=True),
    ]


def phase_plane(context: Context) -> Chart:
    results, series = context.results, []
    names = results.info.setup.output_names if results.info else ()
    if results.reference is not None and len(results.reference.y) > 1:
        series.append(
            Series(results.reference.y[0], results.reference.y[1], "Full model", FULL, dim="reference" in results.stale)
        )
    axes = [
        linear_axis(name, [getattr(s, part) for s in series], 0.12)
        for name, part in zip((*names, "", ""), "xy", strict=False)
    ]
    for row, outcome, style in context.drawn():
        if len(y := outcome.response.y) > 1:
            series.append(Series(y[0], y[1], row.label, style, dim=row.stale))
    return Chart("phase", "Phase plane of the outputs", axes[0], axes[1], tuple(series), context.subject)


def cycles_along(context: Context) -> Item:
    """The phase plane at several places, one behind the other."""
    found = _pictures(context)
    if isinstance(found, Note):
        return found
    full, reduced, row, _ = found
    assert context.plan is not None
    if len(full.values) < 2:
        return Note("This model has only one field, so it has no phase plane.")
    first, second = (field.name for field in context.plan.info.setup.fields[:2])
    step, series = 1.15 * np.ptp(np.nan_to_num(full.values[1])), list[Series]()

    def lifted(picture: Picture, k: int, place: int) -> tuple[Array, Array]:
        return picture.values[0, place], picture.values[1, place] + k * step

    places = spread(len(full.places), _CYCLES)
    for k, place in enumerate(places):
        series.append(
            Series(*lifted(full, k, place), "Full model", replace(FULL, width=3), tag=f"x = {full.places[place]:.2g}")
        )
    x, y = (
        linear_axis(first, [s.x for s in series], 0.08),
        linear_axis(f"{second}, stacked by position", [s.y for s in series], 0.05),
    )
    series += [
        Series(*lifted(reduced, k, place), row.label, replace(style_of(*row.slot), width=1.2))
        for k, place in enumerate(places)
    ]
    return Chart("cycles", f"Along the domain: {row.label}", x, y, tuple(series), context.subject)
