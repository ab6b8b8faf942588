"""A sweep's plots, through HoloViews. A failed point is a cross; a click on any point reports it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh.events import Tap
from bokeh.models import HoverTool

from qbviz.study.sweep import VARIABLES, Point, SweepResults
from qbviz.views.items import Axis, linear_axis, log_axis, number
from qbviz.views.maps import holoviews, render
from qbviz.views.style import Look, style_of
from qbviz.views.sweep_table import measure_name

Picked = Callable[[Point], None]
_Mark = tuple[float, float, Point]
_CEILING = 9.0  # larger errors are drawn here, below the row of failures


def _is_good(point: Point) -> bool:
    return point.row.status != "failed" and point.row.error is not None and bool(np.isfinite(point.row.error))


def _settled(sweep: SweepResults, index: int) -> list[Point]:
    return [
        point for point in sweep.points if point.index == index and point.row.status not in ("running", "cancelled")
    ]


def _text(sweep: SweepResults, point: Point) -> str:
    place = ", ".join(f"{r.title} = {value:g}" for r, value in zip(sweep.ranges, point.values, strict=True))
    return f"{point.row.label}, {place}: {number(point.row.error)}. {point.row.message}"


def _errors(sweep: SweepResults) -> Axis:
    return log_axis(
        measure_name(sweep), [np.array([p.row.error for p in sweep.points if _is_good(p)], float)], 1e-16, _CEILING
    )


def _clickable(figure: Any, name: str, x: Axis, y: Axis, marks: list[_Mark], picked: Picked, reach: float) -> Any:
    """Report the mark nearest to a click if it is within `reach` of the axes' lengths."""
    figure.name = name

    def share(axis: Axis, value: float) -> float:
        low, high, at = (np.log(v) if axis.scale == "log" else v for v in (*axis.limits, value))
        return float(at / (high - low))

    def clicked(event: Any) -> None:
        distances = [np.hypot(share(x, a) - share(x, event.x), share(y, b) - share(y, event.y)) for a, b, _ in marks]
        if marks and min(distances) < reach:
            picked(marks[int(np.argmin(distances))][2])

    figure.on_event(Tap, clicked)
    return figure


def _scatter(sweep: SweepResults, marks: list[_Mark], label: str = "") -> Any:
    rows = [(a, b, _text(sweep, point)) for a, b, point in marks]
    return (
        holoviews()
        .Scatter(rows, "x", ["y", "text"], label=label)
        .opts(tools=[HoverTool(tooltips='<div style="max-width: 24em">@text</div>')])
    )


def _curves(
    sweep: SweepResults,
    name: str,
    title: str,
    x: Axis,
    place: Callable[[Point], float | None],
    picked: Picked,
    look: Look,
) -> Any:
    hv, errors, count = holoviews(), _errors(sweep), len(sweep.study.entries)
    low, top = errors.limits
    lane = (top / low) ** 0.035  # each method has its own row of failures above the highest error
    y = Axis(errors.label, (low, top * lane ** (count + 1)), "log")
    layers, marks = [hv.Curve([(x.limits[0], low)], "x", "y").opts(alpha=0)], list[_Mark]()
    for index in range(count):
        points = [(at, point) for point in _settled(sweep, index) if (at := place(point)) is not None]
        if not points:
            continue
        row = points[0][1].row
        style = style_of(*row.slot)
        good = [(at, float(np.clip(p.row.error or 0, low, _CEILING)), p) for at, p in points if _is_good(p)]
        failed = [(at, top * lane ** (index + 0.7), p) for at, p in points if not _is_good(p)]
        if good and name == "sweep":
            line = [(at, np.clip(p.row.error or 0, low, _CEILING) if _is_good(p) else np.nan) for at, p in points]
            layers.append(
                hv.Curve(line, "x", "y", label=row.label).opts(
                    color=style.colour, line_dash=list(style.dash), line_width=style.width * look.zoom
                )
            )
        if good:
            layers.append(
                _scatter(sweep, good, row.label).opts(color=style.colour, marker=style.marker, size=8 * look.zoom)
            )
        if failed:
            layers.append(
                _scatter(sweep, failed, "" if good else row.label).opts(
                    color=style.colour, marker="x", size=10 * look.zoom, line_width=2
                )
            )
        marks += good + failed
    title += " (× at the top: failed)" * any(not _is_good(point) for _, _, point in marks)
    overlay = hv.Overlay(layers).opts(
        xlabel=x.label,
        ylabel=y.label,
        xlim=x.limits,
        ylim=y.limits,
        logx=x.scale == "log",
        logy=True,
        show_grid=True,
        legend_position="bottom",
        legend_cols=2,
        legend_opts={"border_line_alpha": 0, "padding": 2, "margin": 2},
    )
    return _clickable(render(overlay, title, look), name, x, y, marks, picked, 0.05)


def _heat_map(sweep: SweepResults, index: int, picked: Picked, look: Look) -> Any:
    hv, (low, high) = holoviews(), _errors(sweep).limits
    x, y = (Axis(r.title, (-0.5, len(r.values) - 0.5)) for r in sweep.ranges)
    marks: list[_Mark] = [
        (sweep.ranges[0].values.index(p.values[0]), sweep.ranges[1].values.index(p.values[1]), p)
        for p in _settled(sweep, index)
    ]
    cells = [
        (
            a - 0.5,
            b - 0.5,
            a + 0.5,
            b + 0.5,
            np.clip(p.row.error or 0, low, high) if _is_good(p) else np.nan,
            _text(sweep, p),
        )
        for a, b, p in marks
    ]
    hover = HoverTool(tooltips='<div style="max-width: 24em">@text</div>')
    layers = hv.Rectangles(cells or [(0, 0, 0, 0, low, "")], vdims=["error", "text"]).opts(
        color="error",
        cmap="viridis_r",
        logz=True,
        clim=(low, high),
        colorbar=True,
        line_alpha=0,
        tools=[hover],
        clipping_colors={"NaN": "#8A8F9833"},
        colorbar_opts={"width": 10, "padding": 4},
    )
    failed = [(a, b) for a, b, p in marks if not _is_good(p)]
    layers *= hv.Points(failed, ["x0", "y0"]).opts(marker="x", color="#E5484D", size=9 * look.zoom, line_width=2)
    xticks, yticks = ([(k, f"{v:g}") for k, v in enumerate(r.values)][:: -(-len(r.values) // 12)] for r in sweep.ranges)
    label = next(point.row.label for point in sweep.points if point.index == index)
    title = f"{label}: {measure_name(sweep)}" + " (×: failed)" * bool(failed)
    overlay = layers.opts(xlabel=x.label, ylabel=y.label, xlim=x.limits, ylim=y.limits, xticks=xticks, yticks=yticks)
    return _clickable(
        render(overlay, title, look),
        f"sweep-map-{index}",
        x,
        y,
        marks,
        picked,
        1.0 / min(len(r.values) for r in sweep.ranges),
    )


def sweep_figures(sweep: SweepResults, picked: Picked, look: Look) -> list[Any]:
    """Error against the variable, or a heat map per method for two; then error against simulation time."""
    if len(sweep.ranges) == 2:
        figures = [_heat_map(sweep, index, picked, look) for index in range(len(sweep.study.entries))]
    else:
        (swept,) = sweep.ranges
        values = np.array(swept.values, float)
        x = (
            linear_axis(swept.title, [values], 0.04)
            if VARIABLES[swept.variable].whole
            else Axis(swept.title, (values[0] / 1.4, values[-1] * 1.4), "log")
        )
        figures = [_curves(sweep, "sweep", "Error", x, lambda point: point.values[0], picked, look)]

    def milliseconds(point: Point) -> float | None:
        return 1e3 * max(point.row.outcome.response.seconds, 1e-4) if point.row.outcome and _is_good(point) else None

    times = np.array([ms for point in sweep.points if (ms := milliseconds(point))] or [10.0])
    cost = Axis("time to simulate the reduced model (ms)", (times.min() / 1.3, times.max() * 1.3), "log")
    return [*figures, _curves(sweep, "cost", "Error against simulation time", cost, milliseconds, picked, look)]
