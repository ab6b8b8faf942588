"""A chart in Bokeh whose sources are updated in place: quick, and the zoom is kept."""

from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh import models
from bokeh.core.properties import field
from bokeh.events import Tap
from bokeh.plotting import figure

from numerics.arrays import Array
from qbviz.views.alternatives import alternative
from qbviz.views.items import Axis, Chart, Series
from qbviz.views.style import Look
from qbviz.views.theme import GREY, apply_look

_DIM = 0.2
_TICK_TEXT = "let best = ticks_known.findIndex(t => Math.abs(t - tick) < 1e-9); return labels[best] ?? ''"


class LivePlot:
    """`clicked(x)` and `dragged(method, points)` report what a person does in the plot."""

    def __init__(
        self,
        chart: Chart,
        clicked: Callable[[float], None] | None = None,
        dragged: Callable[[str, list[complex]], None] | None = None,
    ) -> None:
        self.chart, self._dragged, self._sent = chart, dragged, dict[str, Any]()
        self._look = Look()
        kinds = {
            f"{name}_axis_type": "log" if axis.scale == "log" else "linear"
            for name, axis in (("x", chart.x), ("y", chart.y))
        }
        self.figure = plot = figure(
            name=chart.name,
            title=chart.title,
            sizing_mode="stretch_both",
            tools="pan,box_zoom,wheel_zoom,reset",
            **kinds,
        )
        self.sources = {
            name: models.ColumnDataSource(name=f"{chart.name}-{name}", data=data)
            for name, data in self._data(chart).items()
        }
        self._add_glyphs()
        self._add_annotations()
        if clicked is not None:
            plot.on_event(Tap, lambda event: clicked(event.x))
        # The ranges follow the frame until a person zooms, and then stay until the subject changes.
        plot.js_on_change("tags", models.CustomJS(code="cb_obj.reset.emit()"))

    def _add_glyphs(self) -> None:
        plot, sources = self.figure, self.sources

        def add(name: str, glyph: Any) -> Any:
            """Bokeh's own helpers add two more glyphs each, for selections, and every model slows a page's opening."""
            return plot.add_glyph(sources[name], glyph, selection_glyph=None, nonselection_glyph=None)

        frame = add("frame", models.Scatter(line_alpha=0, fill_alpha=0))
        for span in (plot.x_range, plot.y_range):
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
            models.Scatter(
                marker="marker", size="size", line_alpha="alpha", fill_alpha="fill", line_width=1.4, **colours
            ),
        )
        self._tags = add("tags", models.Text(y_offset=-2, x_offset=5)).glyph
        plot.add_tools(
            models.HoverTool(renderers=[marks], tooltips="@label<br>@text", visible=False, limit=3),
            models.HoverTool(renderers=[lines], tooltips="@label", visible=False, line_policy="interp", limit=3),
        )
        if self._dragged is not None:
            handles = add("handles", models.Scatter(x="x", y="y", size=18, fill_alpha=0.12, line_alpha=0, **colours))
            tool = models.PointDrawTool(renderers=[handles], add=False, description="Drag an interpolation point")
            plot.add_tools(tool)
            plot.toolbar.active_drag = tool
            sources["handles"].on_change("data", self._handles_changed)
        if self.chart.legend:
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

    def _add_annotations(self) -> None:
        plot = self.figure
        self._guide = models.Span(dimension="height", line_color=GREY, line_width=2, line_dash="dashed", visible=False)
        self._note = models.Label(x=14, y=10, x_units="screen", y_units="screen", text="")
        plot.add_layout(self._guide)
        plot.add_layout(self._note)
        if self.chart.shade_right:
            plot.add_layout(
                models.BoxAnnotation(left=0, fill_color="#D55E00", fill_alpha=0.07, line_alpha=0, level="underlay")
            )
        for axis, spec in ((plot.below[0], self.chart.x), (plot.left[0], self.chart.y)):
            if spec.scale == "symlog":
                axis.ticker, axis.formatter = models.FixedTicker(), models.CustomJSTickFormatter(code=_TICK_TEXT)
            elif spec.whole:
                axis.ticker.min_interval = 1

    def fits(self, chart: Chart) -> bool:
        """Whether the chart can be shown without building a new figure."""
        return (chart.x.scale, chart.y.scale) == (self.chart.x.scale, self.chart.y.scale)

    def show(self, chart: Chart, look: Look) -> None:
        self.chart, plot = chart, self.figure
        if look != self._look or not self._sent:
            self._look = look
            self._apply_look()
        for name, data in self._data(chart).items():
            if not _same(data, self._sent.get(name)):
                self._sent[name] = data
                self.sources[name].data = dict(data)
        plot.title.text, plot.tags, self._note.text = chart.title, [chart.subject], chart.note
        plot.html_attributes = {"role": "figure", "aria-label": alternative(chart)}
        self._guide.update(location=chart.guide or 0, visible=chart.guide is not None)
        for axis, spec, most in ((plot.below[0], chart.x, 10), (plot.left[0], chart.y, 7)):
            axis.axis_label = spec.label
            if spec.scale == "symlog":
                ticks = dict(sorted(spec.ticks(round(most / look.zoom)).items()))
                axis.ticker.ticks = list(ticks)
                axis.formatter.args = {"ticks_known": list(ticks), "labels": list(ticks.values())}

    def _apply_look(self) -> None:
        apply_look(self.figure, self._look)
        for text in (self._note, self._tags):
            text.update(text_font_size=f"{12 * self._look.zoom:.0f}px", text_color=self._look.ink, text_alpha=0.75)

    def _data(self, chart: Chart) -> dict[str, dict[str, Any]]:
        zoom = self._look.zoom**1.5
        lines = [s for s in chart.series if s.draw != "marks"]
        marks = [s for s in chart.series if s.draw != "line"]
        tagged = [(s, s.peak) for s in lines if s.tag]
        handles = [(s, k) for s in marks if s.handle for k in np.flatnonzero(s.y >= 0)]

        def each(value: Callable[[Series], Any]) -> list[Any]:
            return [value(s) for s in marks for _ in s.x]

        def placed(points: list[tuple[Series, Any]]) -> dict[str, Any]:
            return {
                name: axis.place(np.array([getattr(s, name)[k] for s, k in points]))
                for name, axis in (("x", chart.x), ("y", chart.y))
            }

        return {
            "frame": {"x": chart.x.place(np.array(chart.x.limits)), "y": chart.y.place(np.array(chart.y.limits))},
            "lines": {
                "xs": [chart.x.place(s.x) for s in lines],
                "ys": [chart.y.place(s.y) for s in lines],
                "label": [s.label for s in lines],
                "colour": [s.style.colour for s in lines],
                "dash": [[round(zoom * length) for length in s.style.dash] for s in lines],
                "width": [zoom * s.style.width for s in lines],
                "alpha": [_DIM if s.dim else 1.0 for s in lines],
            },
            "marks": {
                "x": chart.x.place(np.concatenate([[], *(s.x for s in marks)])),
                "y": chart.y.place(np.concatenate([[], *(s.y for s in marks)])),
                "label": each(lambda s: s.label),
                "text": [
                    _value_text(chart.x, x, y) for s in marks for x, y in zip(s.x.tolist(), s.y.tolist(), strict=True)
                ],
                "colour": each(lambda s: s.style.colour),
                "marker": each(lambda s: s.style.marker),
                "size": np.array(each(lambda s: zoom * s.style.size), float),
                "alpha": np.array(each(lambda s: _DIM if s.dim else 1.0)),
                "fill": np.array(each(lambda s: 0.0 if s.style.hollow else _DIM if s.dim else 1.0)),
            },
            "tags": placed(tagged) | {"text": [s.tag for s, _ in tagged]},
            "handles": placed(handles)
            | {
                "colour": [s.style.colour for s, _ in handles],
                "method": [s.handle for s, _ in handles],
                "re": [float(s.x[k]) for s, k in handles],
                "im": [float(s.y[k]) for s, k in handles],
            },
        }

    def _handles_changed(self, _attribute: str, _old: Any, new: dict[str, Any]) -> None:
        sent = self._sent.get("handles")
        if sent is None or _same(dict(new), sent) or self._dragged is None:
            return
        del self._sent["handles"]  # whatever comes of it, the next update puts the handles where they belong
        for method in set(sent["method"]):
            before = [
                complex(a, b) for a, b, m in zip(sent["re"], sent["im"], sent["method"], strict=True) if m == method
            ]
            rows = zip(*(new[key] for key in ("x", "y", "re", "im", "method")), strict=True)
            after = [self._moved(x, y, complex(a, b)) for x, y, a, b, m in rows if m == method]
            if after != before:
                self._dragged(method, after)

    def _moved(self, x: float, y: float, was: complex) -> complex:
        """The point that a handle stands for: as it was, or rounded and snapped to a nearby axis."""
        parts = []
        for axis, place, old in ((self.chart.x, x, was.real), (self.chart.y, y, was.imag)):
            near = 0.02 * np.ptp(axis.place(np.array(axis.limits)))
            moved = abs(axis.place(np.array(old)) - place) > 1e-6
            parts.append(
                old if not moved else 0.0 if abs(place) < near else float(f"{axis.value_at(np.array(place)):.3g}")
            )
        return complex(parts[0], abs(parts[1]))


def _value_text(axis: Axis, x: float, y: float) -> str:
    return f"{x:.4g} {y:+.4g}i" if axis.scale == "symlog" else f"{x:.4g}: {y:.3g}"


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, dict):
        return isinstance(b, dict) and a.keys() == b.keys() and all(_same(a[key], b[key]) for key in a)
    if isinstance(a, list) and a and isinstance(a[0], np.ndarray):
        return len(a) == len(b) and all(map(_same, a, b))
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return _equal_arrays(np.asarray(a), np.asarray(b))
    return bool(a == b)


def _equal_arrays(a: Array, b: Array) -> bool:
    return bool(np.array_equal(a, b, equal_nan=a.dtype.kind == b.dtype.kind == "f"))
