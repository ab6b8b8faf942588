"""The styling of every Bokeh figure, and a chart's empty figure as JSON, which plot.js fills.

A figure has some sixty Bokeh models, so it is built once for all pages. Building and sending those for every visitor
would be most of a page's cost.
"""

import json
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from bokeh import models
from bokeh.core.properties import field
from bokeh.document import Document
from bokeh.models import BasicTickFormatter, CustomJSTickFormatter, LogColorMapper, NoOverlap
from bokeh.plotting import figure

from qbviz.views.items import Chart
from qbviz.views.style import Appearance

GREY = "#8A8F98"
_SHORT_NUMBER = """
const x = Number(tick.toPrecision(10)), size = Math.abs(x)
return (size && (size < 1e-3 || size >= 1e5) ? x.toExponential().replace("+", "") : String(x)).replaceAll("-", "−")
"""


def apply_look(figure: Any, look: Appearance) -> None:
    # "13px" is Bokeh's default for a title, which counts as not set, and would give way to the theme of HoloViews.
    small, large, ink = f"{12 * look.zoom:.0f}px", f"{round(13 * look.zoom**0.6):.1f}px", look.ink
    figure.update(
        background_fill_color=look.paper,
        border_fill_color=look.paper,
        outline_line_color=GREY,
        outline_line_alpha=0.5,
        toolbar_location="right",
        # A fixed margin lines the plots up without a new layout whenever a tick label changes its width.
        frame_align=False,
        min_border_left=round(62 * look.zoom),
    )
    figure.toolbar.update(logo=None, autohide=True)
    if look.touch:
        figure.toolbar.active_drag = None
    figure.title.update(text_color=ink, text_font_size=large, standoff=4)
    for grid in figure.grid:
        grid.update(grid_line_color=GREY, grid_line_alpha=0.2)
    for axis in figure.yaxis:
        if hasattr(axis.ticker, "desired_num_ticks"):
            axis.ticker.desired_num_ticks = round(6 / look.zoom**1.5)
    for axis in figure.axis:
        if isinstance(axis.formatter, BasicTickFormatter):
            axis.formatter = CustomJSTickFormatter(code=_SHORT_NUMBER)
        axis.update(
            axis_label_text_color=ink,
            axis_label_text_font_size=small,
            axis_label_text_font_style="normal",
            axis_label_standoff=2,
            major_label_policy=NoOverlap(min_distance=5 if axis in figure.below else 0),
            major_label_text_color=ink,
            major_label_text_font_size=small,
            major_tick_line_color=GREY,
            major_tick_out=3,
            major_tick_in=0,
            major_label_standoff=3,
            minor_tick_line_color=None,
            axis_line_color=None,
        )
    for legend in figure.legend:
        legend.update(label_text_color=ink, label_text_font_size=small, background_fill_color=look.paper, spacing=10)
    for bar in figure.right:
        if hasattr(bar, "color_mapper"):
            if not isinstance(bar.color_mapper, LogColorMapper):
                bar.formatter = CustomJSTickFormatter(code=_SHORT_NUMBER)
            bar.update(
                title=None, background_fill_color=None, major_label_text_color=ink, major_label_text_font_size=small
            )


_TICK_TEXT = "let best = ticks_known.findIndex(t => Math.abs(t - tick) < 1e-9); return labels[best] ?? ''"
_STYLE = ("label", "colour", "alpha")
_COLUMNS = {
    "frame": ("x", "y"),
    "lines": ("xs", "ys", *_STYLE, "dash", "width"),
    "marks": ("x", "y", "text", *_STYLE, "marker", "size", "fill"),
    "tags": ("x", "y", "text"),
    "handles": ("x", "y", "colour", "method", "re", "im"),
}


@dataclass(frozen=True)
class FigureSpec:
    """What cannot change in a figure without building a new one. The pairs are for the x and the y axis."""

    name: str
    scales: tuple[str, str]
    whole: tuple[bool, bool]
    legend: bool
    shade_right: bool
    has_handles: bool
    look: Appearance

    @classmethod
    def of(cls, chart: Chart, look: Appearance, has_handles: bool) -> "FigureSpec":
        x, y = chart.x, chart.y
        return cls(
            chart.name, (x.scale, y.scale), (x.whole, y.whole), chart.legend, chart.shade_right, has_handles, look
        )


@lru_cache(maxsize=256)
def empty_figure(spec: FigureSpec) -> str:
    """A Bokeh document. Its sources are named like `error-lines`, and its annotations `guide` and `note`."""
    x, y = ("log" if scale == "log" else "linear" for scale in spec.scales)
    plot = figure(
        name=spec.name,
        title="",
        sizing_mode="stretch_both",
        min_height=170,
        tools="pan,box_zoom,wheel_zoom,reset",
        x_axis_type=x,
        y_axis_type=y,
    )
    texts = _add_glyphs(plot, spec), _add_annotations(plot, spec)
    apply_look(plot, spec.look)
    for text in texts:
        text.update(text_font_size=f"{12 * spec.look.zoom:.0f}px", text_color=spec.look.ink, text_alpha=0.75)
    document = Document()
    document.config.notifications = None
    document.add_root(plot)
    return json.dumps({**document.to_json(deferred=False), "defs": []})  # those are Panel's, which the page has


def _add_glyphs(plot: Any, spec: FigureSpec) -> Any:
    """Add the sources, glyphs and tools that plot.js fills. Returns the glyph of the tags."""

    def add(name: str, glyph: Any) -> Any:
        """Bokeh's own helpers add two more glyphs each, for selections, and every model slows a page's opening."""
        source = models.ColumnDataSource(name=f"{spec.name}-{name}", data={key: [] for key in _COLUMNS[name]})
        return plot.add_glyph(source, glyph, selection_glyph=None, nonselection_glyph=None)

    frame = add("frame", models.Scatter(line_alpha=0, fill_alpha=0))
    for span in (plot.x_range, plot.y_range):  # they follow the frame until a person zooms
        span.update(renderers=[frame], range_padding=0)
    lines = add(
        "lines",
        models.MultiLine(
            line_color="colour", line_dash="dash", line_width="width", line_alpha="alpha", line_join="round"
        ),
    )
    colours = {"line_color": "colour", "fill_color": "colour"}
    marks = add(
        "marks",
        models.Scatter(marker="marker", size="size", line_alpha="alpha", fill_alpha="fill", line_width=1.4, **colours),
    )
    tags = add("tags", models.Text(y_offset=-2, x_offset=5))
    plot.add_tools(
        models.HoverTool(renderers=[marks], tooltips="@label<br>@text", visible=False, limit=3),
        models.HoverTool(renderers=[lines], tooltips="@label", visible=False, line_policy="interp", limit=3),
    )
    if spec.has_handles:
        handles = add("handles", models.Scatter(x="x", y="y", size=18, fill_alpha=0.12, line_alpha=0, **colours))
        tool = models.PointDrawTool(renderers=[handles], add=False, description="Drag an interpolation point")
        plot.add_tools(tool)
        plot.toolbar.active_drag = tool
    if spec.legend:
        plot.add_layout(
            models.Legend(
                items=[models.LegendItem(label=field("label"), renderers=[lines])],
                location="top_left",
                ncols=3,
                padding=3,
                margin=4,
                label_height=12,
                glyph_height=12,
                background_fill_alpha=0.6,
                border_line_alpha=0,
            )
        )
    return tags.glyph


def _add_annotations(plot: Any, spec: FigureSpec) -> Any:
    """Add the guide, the note, the shading and the tickers. Returns the note."""
    guide = models.Span(name="guide", dimension="height", line_color=GREY, line_width=2, line_dash="dashed")
    note = models.Label(name="note", x=14, y=10, x_units="screen", y_units="screen", text="")
    plot.add_layout(guide)
    plot.add_layout(note)
    if spec.shade_right:
        plot.add_layout(
            models.BoxAnnotation(left=0, fill_color="#D55E00", fill_alpha=0.07, line_alpha=0, level="underlay")
        )
    for axis, scale, whole in zip((plot.below[0], plot.left[0]), spec.scales, spec.whole, strict=True):
        if scale == "symlog":
            axis.ticker, axis.formatter = models.FixedTicker(), models.CustomJSTickFormatter(code=_TICK_TEXT)
        elif whole:
            axis.ticker.min_interval = 1
    return note
