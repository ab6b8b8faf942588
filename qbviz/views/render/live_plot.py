"""A chart whose Bokeh figure lives in the browser and is updated in place: quick, and the zoom is kept. See plot.js."""

import hashlib
import json
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import param

from qbviz.panel_internals import ScriptComponent
from qbviz.views.items import Chart, PlotAxis, Series
from qbviz.views.render.bokeh_figure import FigureSpec, empty_figure
from qbviz.views.render.player import packed
from qbviz.views.style import Appearance
from qbviz.views.text.alternatives import alternative

_TICKS = (10, 7)  # the most on a symlog x and y axis

Columns = dict[str, str | list[str]]


def chart_content(chart: Chart, look: Appearance, columns: Columns) -> dict[str, Any]:
    """What plot.js puts into the figure. Long values are added to `columns` and named by their hash, so that those
    which curves or frames share travel once.
    """
    zoom = look.zoom**1.5

    def named(value: str | list[str]) -> str:
        columns[name := hashlib.blake2b(str(value).encode(), digest_size=9).hexdigest()] = value
        return name

    def placed(x: Any, y: Any) -> dict[str, str]:
        return {
            "x": named(packed(chart.x.place(np.asarray(x)), "<f8")),
            "y": named(packed(chart.y.place(np.asarray(y)), "<f8")),
        }

    def drawn(s: Series) -> dict[str, Any]:
        return placed(s.x, s.y) | {"label": s.label, "colour": s.style.colour, "alpha": s.opacity}

    def line(s: Series) -> dict[str, Any]:
        return drawn(s) | {"dash": [round(zoom * length) for length in s.style.dash], "width": zoom * s.style.width}

    def marks(s: Series) -> dict[str, Any]:
        texts = [_value_text(chart.x, x, y) for x, y in zip(s.x.tolist(), s.y.tolist(), strict=True)]
        fill = 0.0 if s.style.hollow else s.opacity
        return drawn(s) | {"texts": named(texts), "marker": s.style.marker, "size": zoom * s.style.size, "fill": fill}

    def axis(spec: PlotAxis, most: int) -> dict[str, Any]:
        ticks = sorted(spec.ticks(round(most / look.zoom)).items()) if spec.scale == "symlog" else None
        return {"label": spec.label, "ticks": ticks}

    lines = [s for s in chart.series if s.draw != "marks"]
    return {
        "title": chart.title,
        "subject": chart.subject,
        "note": chart.note,
        "alternative": alternative(chart),
        "guide": None if chart.guide is None else float(chart.guide),
        "axes": [axis(spec, most) for spec, most in zip((chart.x, chart.y), _TICKS, strict=True)],
        "sources": {
            "frame": [placed(chart.x.limits, chart.y.limits)],
            "lines": [line(s) for s in lines],
            "marks": [marks(s) for s in chart.series if s.draw != "line"],
            "tags": [placed([s.x[s.peak]], [s.y[s.peak]]) | {"text": s.tag} for s in lines if s.tag],
            "handles": [
                placed([z.real], [z.imag]) | {"colour": s.style.colour, "method": s.handle, "re": z.real, "im": z.imag}
                for s, z in _handles(chart)
            ],
        },
    }


def _handles(chart: Chart) -> list[tuple[Series, complex]]:
    marks = (s for s in chart.series if s.handle and s.draw != "line")
    return [(s, complex(x, y)) for s in marks for x, y in zip(s.x, s.y, strict=True) if y >= 0 and np.isfinite(x + y)]


def _value_text(axis: PlotAxis, x: float, y: float) -> str:
    return f"{x:.4g} {y:+.4g}i" if axis.scale == "symlog" else f"{x:.4g}: {y:.3g}"


class LivePlot(ScriptComponent):
    """A chart on the screen. `clicked(x)` and `dragged(method, points)` report what a person does in it."""

    figure = param.String()  # JSON, as is the next
    content = param.String()
    clickable = param.Boolean()

    script = "plot.js"

    def __init__(
        self,
        chart: Chart,
        look: Appearance,
        clicked: Callable[[float], None] | None = None,
        dragged: Callable[[str, list[complex]], None] | None = None,
    ) -> None:
        self._clicked, self._dragged, self._drags = clicked, dragged, 0
        super().__init__(
            clickable=clicked is not None,
            sizing_mode="stretch_both",
            margin=0,
            styles={"opacity": "var(--qb-outdated, 1)", "min-height": "170px", "min-width": "0"},
        )
        self.show(chart, look)

    def show(self, chart: Chart, look: Appearance) -> None:
        self._chart = chart
        columns: Columns = {}
        content = chart_content(chart, look, columns) | {"columns": columns, "drags": self._drags}
        figure = empty_figure(FigureSpec.of(chart, look, self._dragged is not None))
        self.param.update(figure=figure, content=json.dumps(content))

    def receive(self, message: Mapping[str, Any]) -> None:
        if "clicked" in message and self._clicked is not None:
            self._clicked(float(message["clicked"]))
        elif "handles" in message and self._dragged is not None:
            self._drags += 1  # whatever comes of it, the next update puts the handles where they belong
            handles = _handles(self._chart)
            for method in {s.handle for s, _ in handles}:
                after = [self._moved(x, y, complex(a, b)) for x, y, a, b, m in message["handles"] if m == method]
                if after != [z for s, z in handles if s.handle == method]:
                    self._dragged(method, after)

    def _moved(self, x: float, y: float, was: complex) -> complex:
        """The point that a handle stands for: as it was, or rounded and snapped to a nearby axis."""
        parts = []
        for axis, place, old in ((self._chart.x, x, was.real), (self._chart.y, y, was.imag)):
            near = 0.02 * np.ptp(axis.place(np.array(axis.limits)))
            moved = abs(axis.place(np.array(old)) - place) > 1e-6
            parts.append(
                old if not moved else 0.0 if abs(place) < near else float(f"{axis.value_at(np.array(place)):.3g}")
            )
        return complex(parts[0], abs(parts[1]))
