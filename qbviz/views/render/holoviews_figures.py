"""Heat maps and a sweep's plots as Bokeh figures, through HoloViews.

HoloViews is imported on first use, since the first page does not need it.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from bokeh.events import Tap
from bokeh.models import BoxAnnotation, HoverTool, Title

from qbviz.study.sweep import Point, SweepResults
from qbviz.views.items import COLOUR_MAPS, Chart, HeatMap, PlotAxis, number
from qbviz.views.plots.sweep import Mark, sweep_plots
from qbviz.views.render.bokeh_figure import GREY, apply_look
from qbviz.views.style import Appearance
from qbviz.views.text.alternatives import alternative


@cache
def holoviews() -> Any:
    import holoviews as hv
    import holoviews.plotting.bokeh  # registers the backend, without `hv.extension`'s notebook side effects

    hv.Store.set_current_backend("bokeh")
    return hv


def render(element: Any, title: str, look: Appearance) -> Any:
    """The Bokeh figure, in the look of the live plots."""
    title = title.replace("{", "{{").replace("}", "}}")  # HoloViews passes it through str.format
    figure = holoviews().render(element.opts(title=title, responsive=True, shared_axes=False), backend="bokeh")
    figure.toolbar.active_scroll = None
    apply_look(figure, look)
    return figure


def _colour_bar(item: HeatMap) -> dict[str, Any]:
    scale = {"cmap": COLOUR_MAPS[item.colours], "clim": item.colour_limits, "logz": item.is_logarithmic}
    return scale | {"colorbar": True, "colorbar_opts": {"width": 10, "padding": 4}}


def heat_map(item: HeatMap, look: Appearance) -> Any:
    """The Bokeh figure of a heat map that does not answer clicks."""
    hv = holoviews()
    axes = [hv.Dimension(name, label=label) for name, label in zip("xy", item.labels, strict=True)]
    if item.colours == "pattern":
        element = hv.Image((item.x, item.y, np.where(item.values, 1, np.nan)), axes)
        options = {"cmap": ["#0072B2"], "invert_yaxis": True, "clim": (0, 1)}
    else:
        values = np.clip(item.values, *item.colour_limits).astype(np.float32)
        options = _colour_bar(item) | {"tools": ["hover"]}
        if item.colours == "log":
            element = hv.QuadMesh((item.x, item.y, values), axes, "error").opts(logx=True, logy=True)
        else:
            element = hv.Image((item.x, np.linspace(item.y[0], item.y[-1], len(item.y)), values), axes, "value")
    figure = render(element.opts(**options), item.title, look)
    figure.html_attributes = {"role": "figure", "aria-label": alternative(item)}
    return figure


Picked = Callable[[Point], None]


def _text(sweep: SweepResults, point: Point) -> str:
    place = ", ".join(f"{r.title} = {value:g}" for r, value in zip(sweep.ranges, point.values, strict=True))
    return f"{point.row.label}, {place}: {number(point.row.error)}. {point.row.message}"


def _clickable(
    figure: Any, name: str, x: PlotAxis, y: PlotAxis, marks: Sequence[Mark], picked: Picked, reach: float
) -> Any:
    """Report the mark nearest to a click if it is within `reach` of the axes' lengths."""
    figure.name = name

    def share(axis: PlotAxis, value: float) -> float:
        low, high, at = (np.log(v) if axis.scale == "log" else v for v in (*axis.limits, value))
        return float(at / (high - low))

    def clicked(event: Any) -> None:
        distances = [np.hypot(share(x, a) - share(x, event.x), share(y, b) - share(y, event.y)) for a, b, _ in marks]
        if marks and min(distances) < reach:
            picked(marks[int(np.argmin(distances))][2])

    figure.on_event(Tap, clicked)
    return figure


def _hover() -> HoverTool:
    return HoverTool(tooltips='<div style="max-width: 24em">@text</div>')


def _curves(
    sweep: SweepResults, chart: Chart, marks: Sequence[Sequence[Mark]], picked: Picked, look: Appearance
) -> Any:
    hv, x, y = holoviews(), chart.x, chart.y
    layers, named = [hv.Curve([(x.limits[0], y.limits[0])], "x", "y").opts(alpha=0)], set()
    for series, own in zip(chart.series, marks, strict=True):
        style, label = series.style, "" if series.label in named else series.label
        named.add(label)
        if series.draw != "marks":
            layers.append(
                hv.Curve((series.x, series.y), "x", "y", label=label).opts(
                    color=style.colour, line_dash=list(style.dash), line_width=style.width * look.zoom
                )
            )
        if own:
            rows = [(a, b, _text(sweep, point)) for a, b, point in own]
            layers.append(
                hv.Scatter(rows, "x", ["y", "text"], label=label).opts(
                    tools=[_hover()],
                    color=style.colour,
                    marker=style.marker,
                    size=(style.size + 2) * look.zoom,
                    fill_alpha=float(not style.hollow),
                    line_width=1.6,
                )
            )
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
        legend_opts={"border_line_alpha": 0, "padding": 2, "margin": 6},
    )
    figure = render(overlay, chart.title, look)
    if chart.zeros_below:
        figure.add_layout(BoxAnnotation(top=chart.zeros_below, fill_color=GREY, fill_alpha=0.2, line_alpha=0))
    if x.whole:
        figure.xaxis[0].ticker.min_interval = 1
    for remark in filter(None, chart.note.split("; ")):
        size = f"{12 * look.zoom:.0f}px"
        title = Title(text=remark, text_color=look.ink, text_font_size=size, text_font_style="normal", standoff=2)
        figure.above.insert(0, title)
    return _clickable(figure, chart.name, x, y, [mark for own in marks for mark in own], picked, 0.05)


def _heat_map(sweep: SweepResults, item: HeatMap, marks: Sequence[Mark], picked: Picked, look: Appearance) -> Any:
    hv, limits = holoviews(), item.colour_limits
    x, y = (PlotAxis(label, (-0.5, len(k) - 0.5)) for label, k in zip(item.labels, (item.x, item.y), strict=True))
    cells = [
        (a - 0.5, b - 0.5, a + 0.5, b + 0.5, np.clip(item.values[int(b), int(a)], *limits), _text(sweep, point))
        for a, b, point in marks
    ]
    layers = hv.Rectangles(cells or [(0, 0, 0, 0, limits[0], "")], vdims=["error", "text"]).opts(
        color="error", line_alpha=0, tools=[_hover()], clipping_colors={"NaN": "#8A8F9833"}, **_colour_bar(item)
    )
    layers *= hv.Labels(list(item.signs), ["x0", "y0"], "sign").opts(
        text_color="#E5484D", text_font_size=f"{16 * look.zoom:.0f}px"
    )
    xticks, yticks = (list(ticks.items()) for ticks in item.ticks)
    overlay = layers.opts(xlabel=x.label, ylabel=y.label, xlim=x.limits, ylim=y.limits, xticks=xticks, yticks=yticks)
    return _clickable(render(overlay, item.title, look), item.name, x, y, marks, picked, 1 / min(item.values.shape))


def sweep_figures(sweep: SweepResults, picked: Picked, look: Appearance) -> list[Any]:
    """A Bokeh figure for each of the sweep's plots. `picked` is given the point that a person clicks."""
    return [
        _curves(sweep, plot.item, plot.marks, picked, look)
        if isinstance(plot.item, Chart)
        else _heat_map(sweep, plot.item, plot.marks[0], picked, look)
        for plot in sweep_plots(sweep)
    ]
