"""A sweep's charts and heat maps as plain values, for the page and for exported figures.

What a logarithmic axis cannot show has a row of its own, which the chart's note explains.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from qbviz.study.sweep import VARIABLES, Point, SweepResults
from qbviz.views.items import Chart, HeatMap, PlotAxis, Series, linear_axis, log_axis
from qbviz.views.style import FULL, style_of
from qbviz.views.text.scores import measure_name

Mark = tuple[float, float, Point]

_FLOOR, _CEILING = 1e-16, 9.0  # errors beyond are zero but for rounding, or useless
_ROW = 0.04  # of the axis: the height of each method's row of failures or zeros
_QUICKEST = 1e-4  # seconds


@dataclass(frozen=True, eq=False)
class SweepPlot:
    """A plot with its points and their places: `marks` has a tuple for each series, or one for a heat map."""

    item: Chart | HeatMap
    marks: tuple[tuple[Mark, ...], ...]


def _error(point: Point) -> float:
    """A point's error, or NaN for a failure."""
    error = point.row.error
    return error if point.row.status != "failed" and error is not None and np.isfinite(error) else np.nan


def _settled(sweep: SweepResults, index: int) -> list[Point]:
    return [p for p in sweep.points if p.index == index and p.row.status not in ("running", "cancelled")]


def _error_axis(sweep: SweepResults) -> PlotAxis:
    errors = np.array([_error(point) for point in sweep.points])
    return log_axis(measure_name(sweep), [errors[errors > _FLOOR]], ceiling=_CEILING)


def _chart(
    sweep: SweepResults, name: str, title: str, x: PlotAxis, place: Callable[[Point], float | None], joined: bool
) -> SweepPlot:
    axis, count = _error_axis(sweep), len(sweep.study.entries)
    low, top = axis.limits
    step = (top / low) ** _ROW
    drawn: list[tuple[Series, tuple[Mark, ...]]] = []
    for index in range(count):
        points = [(at, point) for point in _settled(sweep, index) if (at := place(point)) is not None]
        if not points:
            continue
        row = points[0][1].row
        style, xs = style_of(*row.slot), np.array([at for at, _ in points], float)
        errors = np.array([_error(point) for _, point in points])
        good, zero, failed = errors > _FLOOR, errors <= _FLOOR, np.isnan(errors)
        for chosen, y, look, draw in (
            (good, np.minimum(errors, _CEILING), style, "both" if joined else "marks"),
            (zero, low / step ** (index + 1), replace(style, hollow=True), "marks"),
            (failed, top * step ** (index + 0.7), replace(style, marker="x", size=8), "marks"),
        ):
            if chosen.any():
                ys = np.where(chosen, y, np.nan)
                marks = tuple((xs[k], ys[k], points[k][1]) for k in np.flatnonzero(chosen))
                drawn.append((Series(xs, ys, row.label, look, draw), marks))
    errors = np.array([_error(point) for _, marks in drawn for _, _, point in marks])
    has_zeros, has_failures = (errors <= _FLOOR).any(), np.isnan(errors).any()
    remarks = {
        "× at the top: failed": has_failures,
        "in the grey band: the error is zero": has_zeros,
        f"errors above {_CEILING:g} are drawn at {_CEILING:g}": (errors > _CEILING).any(),
    }
    room = step ** (count + 1)
    y = replace(axis, limits=(low / room if has_zeros else low, top * room if has_failures else top))
    note = "; ".join(text for text, applies in remarks.items() if applies)
    chart = Chart(
        name,
        title,
        x,
        y,
        tuple(series for series, _ in drawn),
        note=note,
        names_marks=True,
        zeros_below=low / step**0.4 if has_zeros else None,
    )
    return SweepPlot(chart, tuple(marks for _, marks in drawn))


def _cost(sweep: SweepResults) -> SweepPlot:
    def milliseconds(point: Point) -> float | None:
        outcome = point.row.outcome
        return 1e3 * max(outcome.response.seconds, _QUICKEST) if outcome and not np.isnan(_error(point)) else None

    # A table of samples is looked up, not simulated. Over amplitudes the full model's time varies a little.
    taken = [p.row.full_seconds for p in sweep.points if p.row.full_seconds is not None]
    full = [1e3 * max(float(np.median(taken)), _QUICKEST)] if taken and sweep.info and sweep.info.order else []
    times = [ms for point in sweep.points if (ms := milliseconds(point))] + full or [10.0]
    x = PlotAxis("time to simulate (ms)", (min(times) / 1.3, max(times) * 1.3), "log")
    plot = _chart(sweep, "cost", "Error against simulation time", x, milliseconds, joined=False)
    chart = plot.item
    assert isinstance(chart, Chart)
    line = tuple(Series(np.array([ms, ms]), np.array(chart.y.limits), "Full model", FULL) for ms in full)
    return SweepPlot(replace(chart, series=line + chart.series), ((),) * len(line) + plot.marks)


def _heat_map(sweep: SweepResults, index: int) -> SweepPlot:
    first, second = sweep.ranges
    marks = tuple(
        (first.values.index(p.values[0]), second.values.index(p.values[1]), p) for p in _settled(sweep, index)
    )
    values = np.full((len(second.values), len(first.values)), np.nan)
    for a, b, point in marks:
        values[b, a] = _error(point)
    signs = [(a, b, "×") for a, b, _ in marks if np.isnan(values[b, a])]
    signs += [(a, b, "0") for a, b, _ in marks if values[b, a] <= _FLOOR]
    label = next(point.row.label for point in sweep.points if point.index == index)
    meanings = ", ".join(dict.fromkeys({"×": "×: failed", "0": "0: zero"}[sign] for _, _, sign in signs))
    item = HeatMap(
        f"sweep-map-{index}",
        f"{label}: {measure_name(sweep)}" + (f" ({meanings})" if signs else ""),
        np.arange(len(first.values)),
        np.arange(len(second.values)),
        values,
        (first.title, second.title),
        "cells",
        _error_axis(sweep).limits,
        (_ticks(first.values), _ticks(second.values)),
        tuple(signs),
    )
    return SweepPlot(item, (marks,))


def _ticks(values: tuple[float, ...], most: int = 12) -> dict[int, str]:
    return {k: f"{values[k]:g}" for k in range(0, len(values), -(-len(values) // most))}


def sweep_plots(sweep: SweepResults) -> list[SweepPlot]:
    """Error against the variable, or a heat map per method for two; then error against simulation time."""
    if len(sweep.ranges) == 2:
        return [*(_heat_map(sweep, index) for index in range(len(sweep.study.entries))), _cost(sweep)]
    (swept,) = sweep.ranges
    values = np.array(swept.values, float)
    x = (
        linear_axis(swept.title, [values], 0.04, whole=True)
        if VARIABLES[swept.variable].whole
        else PlotAxis(swept.title, (values[0] / 1.4, values[-1] * 1.4), "log")
    )
    return [_chart(sweep, "sweep", "Error", x, lambda point: point.values[0], joined=True), _cost(sweep)]
