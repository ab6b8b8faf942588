"""Charts, heat maps and a moment of a movie as SVG or PNG for print, through Matplotlib."""

from collections.abc import Sequence
from io import BytesIO
from typing import Any

import numpy as np

from qbviz.views.items import COLOUR_MAPS, Chart, HeatMap, Item, Movie
from qbviz.views.render import animation
from qbviz.views.render.animation import RC, literal, stroke
from qbviz.views.style import FULL

_MARKERS = {
    "circle": "o",
    "square": "s",
    "diamond": "d",
    "triangle": "^",
    "inverted_triangle": "v",
    "hex": "H",
    "star": "*",
    "plus": "P",
    "x": "x",
}
_PAPER = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.5}


def _chart(axes: Any, chart: Chart) -> dict[str, Any]:
    """Draws it, and returns a legend entry per label."""
    from matplotlib.lines import Line2D
    from matplotlib.ticker import LogLocator, MaxNLocator

    for name, spec in (("x", chart.x), ("y", chart.y)):
        axes.set(**{f"{name}scale": "log" if spec.scale == "log" else "linear"})
        axes.set(**{f"{name}label": literal(spec.label), f"{name}lim": spec.place(np.array(spec.limits))})
        if spec.scale == "symlog":
            ticks = spec.ticks(8)
            getattr(axes, f"{name}axis").set_ticks(list(ticks), list(ticks.values()))
        elif spec.scale == "log" and spec.limits[1] < 100 * spec.limits[0]:  # too few powers of ten to read it by
            getattr(axes, f"{name}axis").set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}")
        elif spec.whole:
            getattr(axes, f"{name}axis").set_major_locator(MaxNLocator(integer=True))
    entries: dict[str, Any] = {}
    for s in chart.series:
        style, x, y = s.style, chart.x.place(s.x), chart.y.place(s.y)
        (line,) = axes.plot(
            x,
            y,
            **stroke(style) | ({"linestyle": "none"} if s.draw == "marks" else {}),
            alpha=0.3 if s.dim else 1,
            marker=None if s.draw == "line" else _MARKERS[style.marker],
            markersize=0.55 * style.size,
            markerfacecolor="none" if style.hollow else style.colour,
            markeredgewidth=0.7,
        )
        if s.draw != "marks" and not s.dim:
            key = Line2D([], [])
            key.update_from(line)
            if not chart.legend and style != FULL:  # the shared legend also explains the plots that have only markers
                key.set_marker(_MARKERS[style.marker])
            entries.setdefault(literal(s.label), key)
        elif chart.names_marks:
            entries.setdefault(literal(s.label), line)
        if s.tag:
            axes.annotate(
                literal(s.tag), (x[s.peak], y[s.peak]), (3, 2), textcoords="offset points", color="0.25", bbox=_PAPER
            )
    if chart.names_marks and chart.note:
        axes.set_xlabel(literal(chart.x.label + "\n" + chart.note.replace("; ", "\n")))
    if chart.guide is not None:
        axes.axvline(chart.guide, color="0.5", linestyle="--", linewidth=0.8)
    if chart.zeros_below:
        axes.axhspan(chart.y.limits[0], chart.zeros_below, color="0.5", alpha=0.2, linewidth=0)
    if chart.shade_right:
        axes.axvspan(0, axes.get_xlim()[1], color="#D55E00", alpha=0.07, linewidth=0)
    axes.grid(alpha=0.25, linewidth=0.4)
    axes.minorticks_off()
    if chart.legend:
        axes.legend(entries.values(), entries, fontsize=6, ncols=3, loc="upper left")
    return {} if chart.legend else entries


def _heat_map(axes: Any, item: HeatMap) -> None:
    from matplotlib.colors import LogNorm, Normalize

    axes.set(xlabel=literal(item.labels[0]), ylabel=literal(item.labels[1]))
    if item.colours == "pattern":
        axes.pcolormesh(item.x, item.y, item.values, cmap="Blues", vmin=0, vmax=1, rasterized=True)
        axes.invert_yaxis()
        return
    limits = item.colour_limits
    mesh = axes.pcolormesh(
        *(np.r_[k, len(k)] - 0.5 if item.ticks else k for k in (item.x, item.y)),  # edges, so that one cell shows
        np.clip(item.values, *limits),
        cmap=COLOUR_MAPS[item.colours],
        norm=(LogNorm if item.is_logarithmic else Normalize)(*limits),
        rasterized=True,
    )
    axes.figure.colorbar(mesh, ax=axes)
    for axis, ticks in zip((axes.xaxis, axes.yaxis), item.ticks, strict=False):
        axis.set_ticks(list(ticks), list(ticks.values()))
    for x, y, sign in item.signs:
        axes.text(x, y, sign, ha="center", va="center")
    if item.colours == "log":
        axes.set(xscale="log", yscale="log")


def figure_bytes(items: Sequence[Item], format: str) -> bytes:
    """Two panels a row on the text width of a paper, 7 inches, with one legend below."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    drawn = [item for item in items if isinstance(item, Chart | HeatMap)]
    movies = [item for item in items if isinstance(item, Movie)]
    columns = 2 if movies else min(len(drawn), 2)
    rows = -(-len(drawn) // columns)
    heights = [animation.height(movie, True) for movie in movies] + ([2.5 * rows + 0.4] if rows else [])
    with rc_context(RC):
        figure, entries = Figure((3.5 * columns, sum(heights)), layout="constrained"), dict[str, Any]()
        parts: Any = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0] if movies else [figure]
        for part, movie in zip(parts, movies, strict=False):
            animation.draw_moment(part, movie)
        for k, item in enumerate(drawn, 1):
            axes = parts[-1].add_subplot(rows, columns, k, title=literal(item.title))
            if isinstance(item, Chart):
                for label, key in _chart(axes, item).items():
                    entries.setdefault(label, key)
            else:
                _heat_map(axes, item)
        if entries:
            figure.legend(
                entries.values(),
                entries,
                loc="outside lower center",
                ncols=min(len(entries), 2 * columns if max(map(len, entries)) < 24 else columns),
                frameon=False,
                handlelength=3,
            )
        data = BytesIO()
        figure.savefig(data, format=format, dpi=300, metadata={"Date": None} if format == "svg" else None)
    return data.getvalue()
