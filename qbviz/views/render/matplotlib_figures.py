"""Charts, heat maps and movies through Matplotlib: as SVG or PNG for print, and a movie as an animated GIF."""

from collections.abc import Callable, Sequence
from io import BytesIO
from typing import Any

import numpy as np

from numerics.progress import report
from qbviz.views.items import COLOUR_MAPS, Chart, HeatMap, Item, Layer, Movie
from qbviz.views.style import FULL, Style

_FRAMES, _MILLISECONDS = 250, 50  # the most frames of a GIF, and how long each stays
_WIDTH, _DPI = 7.0, 120  # inches
_ASPECTS = 0.4, 7.0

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
_RC: Any = {"font.size": 8, "axes.titlesize": 9, "axes.linewidth": 0.6, "svg.fonttype": "path", "svg.hashsalt": "qbviz"}

Update = Callable[[int], list[Any]]  # moves artists to a frame, and returns them


def _literal(text: str) -> str:
    """With its dollar signs escaped, since Matplotlib would read $…$ as mathematics."""
    return text.replace("$", r"\$")


def _stroke(style: Style) -> dict[str, Any]:
    """Matplotlib's keywords for a line in this style."""
    dash = (0, tuple(d / 2 for d in style.dash)) if style.dash else "-"
    return {"color": style.colour, "linewidth": 0.6 * style.width, "linestyle": dash}


def _aspect(movie: Movie) -> float:
    return float(np.clip(np.divide(*np.ptp(movie.domain.places, axis=0)), *_ASPECTS))


def _is_stacked(movie: Movie) -> bool:
    return movie.domain.triangles is not None and _aspect(movie) > 2


def _movie_height(movie: Movie, with_stills: bool) -> float:
    """The height of a movie's picture in inches, on a page that is 7 wide."""
    moving, stills = movie.layers, movie.stills
    if movie.domain.triangles is None:
        return 2.8
    if _is_stacked(movie):
        main, small = len(moving) * (5.6 / _aspect(movie) + 0.4) + 0.5, 2 * (2.2 / _aspect(movie) + 0.3)
    else:
        main, small = min(5.4 / len(moving), 3) / _aspect(movie) + 1.4, 1.1 / _aspect(movie) + 0.4
    return main + small if stills and with_stills else main


def _picture(axes: Any, movie: Movie, layer: Layer) -> tuple[Any, Update]:
    (low, high), domain = layer.limits, movie.domain
    colours = {"cmap": "RdBu_r" if low == -high else "viridis", "vmin": low, "vmax": high}
    mesh = axes.tripcolor(
        *domain.places.T, domain.triangles, 0 * domain.places[:, 0], shading="gouraud", rasterized=True, **colours
    )
    axes.set(title=_literal(layer.title), box_aspect=1 / _aspect(movie), facecolor="0.75", xmargin=0, ymargin=0)

    def update(frame: int) -> list[Any]:
        mesh.set_array(np.ma.masked_invalid(np.clip(layer.values[:, frame], low, high)))
        return [mesh]

    return mesh, update


def _pictures(figure: Any, movie: Movie) -> list[Update]:
    layers, stacked, updates = movie.layers, _is_stacked(movie), []
    panels = figure.subplots(*((len(layers), 1) if stacked else (1, len(layers))), squeeze=False).ravel()
    for axes, layer in zip(panels, layers, strict=True):
        mesh, update = _picture(axes, movie, layer)
        axes.set(xlabel=_literal(movie.domain.axes[0]), ylabel=_literal(movie.domain.axes[1]))
        axes.label_outer()
        low, high = layer.limits
        below, above = (layer.values < low).any(), (layer.values > high).any()
        beyond = "both" if below and above else "min" if below else "max" if above else "neither"
        place = {"aspect": 8, "pad": 0.02} if stacked else {"location": "bottom", "shrink": 0.9}
        bar = figure.colorbar(mesh, ax=axes, extend=beyond, **place)
        bar.formatter.set_powerlimits((-2, 4))
        updates.append(update)
    return updates


def _profile(axes: Any, movie: Movie, layer: Layer) -> Update:
    (low, high), places = layer.limits, movie.domain.places
    (line,) = axes.plot(places, 0 * places, label=_literal(layer.title), **_stroke(layer.style))
    room = 0.06 * (high - low)
    axes.set(xlabel=_literal(movie.domain.axes[0]), xlim=places[[0, -1]], ylim=(low - room, high + room))
    axes.grid(True, alpha=0.25, linewidth=0.4)

    def update(frame: int) -> list[Any]:
        line.set_ydata(np.clip(layer.values[:, frame], low - 300 * room, high + 300 * room))
        return [line]

    return update


def _profiles(figure: Any, movie: Movie) -> list[Update]:
    layers = movie.layers
    panels = figure.subplots(1, 2 if len(layers) > 2 else 1, squeeze=False).ravel()
    updates = [_profile(panels[k // 2], movie, layer) for k, layer in enumerate(layers)]
    for axes in panels:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, borderaxespad=0)
    return updates


def _draw_movie(figure: Any, movie: Movie) -> Update:
    updates = _profiles(figure, movie) if movie.domain.triangles is None else _pictures(figure, movie)
    title = figure.suptitle(" ", x=0.01, horizontalalignment="left")

    def update(frame: int) -> list[Any]:
        title.set_text(f"{_literal(movie.quantity)} at t = {movie.t[frame]:.4g}")
        return [title, *(artist for each in updates for artist in each(frame))]

    return update


def _draw_moment(figure: Any, movie: Movie) -> None:
    """The moment at which the player opens, with the basis vectors below."""
    if stills := movie.stills:
        main = _movie_height(movie, False)
        figure, below = figure.subfigures(2, 1, height_ratios=[main, _movie_height(movie, True) - main])
        panels = below.subplots(*((2, 3) if _is_stacked(movie) else (1, 6))).ravel()
        for axes, layer in zip(panels, stills, strict=False):
            _picture(axes, movie, layer)[1](0)
        for axes in panels:
            axes.set_axis_off()
    _draw_movie(figure, movie)(movie.poster)


def gif_bytes(movie: Movie) -> bytes:
    from matplotlib import rc_context
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from PIL import Image

    with rc_context(_RC):
        figure = Figure((_WIDTH, _movie_height(movie, False)), _DPI, layout="constrained")
        canvas, update = FigureCanvasAgg(figure), _draw_movie(figure, movie)

        def taken() -> Any:
            return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

        artists = update(movie.poster)
        canvas.draw()
        palette = taken().quantize(method=Image.Quantize.MAXCOVERAGE)  # one for all frames, so that nothing flickers
        figure.set_layout_engine("none")
        for artist in artists:
            artist.set_visible(False)
        canvas.draw()
        background, frames = canvas.copy_from_bbox(figure.bbox), []
        for frame in range(0, len(movie.t), -(-(len(movie.t) - 1) // _FRAMES)):
            report("drawing the frames", frame / len(movie.t))
            canvas.restore_region(background)
            for artist in update(frame):
                artist.set_visible(True)
                figure.draw_artist(artist)
            frames.append(taken().quantize(palette=palette, dither=Image.Dither.NONE))
    data = BytesIO()
    frames[0].save(data, "GIF", save_all=True, append_images=frames[1:], duration=_MILLISECONDS, loop=0, optimize=False)
    return data.getvalue()


def _chart(axes: Any, chart: Chart) -> dict[str, Any]:
    """Draw a chart on the axes, and return an entry of the shared legend for each label."""
    from matplotlib.lines import Line2D
    from matplotlib.ticker import LogLocator, MaxNLocator

    for name, spec in (("x", chart.x), ("y", chart.y)):
        axes.set(**{f"{name}scale": "log" if spec.scale == "log" else "linear"})
        axes.set(**{f"{name}label": _literal(spec.label), f"{name}lim": spec.place(np.array(spec.limits))})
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
            **_stroke(style) | ({"linestyle": "none"} if s.draw == "marks" else {}),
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
            entries.setdefault(_literal(s.label), key)
        elif chart.names_marks:
            entries.setdefault(_literal(s.label), line)
        if s.tag:
            axes.annotate(
                _literal(s.tag), (x[s.peak], y[s.peak]), (3, 2), textcoords="offset points", color="0.25", bbox=_PAPER
            )
    if chart.names_marks and chart.note:
        axes.set_xlabel(_literal(chart.x.label + "\n" + chart.note.replace("; ", "\n")))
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

    axes.set(xlabel=_literal(item.labels[0]), ylabel=_literal(item.labels[1]))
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
    heights = [_movie_height(movie, True) for movie in movies] + ([2.5 * rows + 0.4] if rows else [])
    with rc_context(_RC):
        figure, entries = Figure((3.5 * columns, sum(heights)), layout="constrained"), dict[str, Any]()
        parts: Any = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0] if movies else [figure]
        for part, movie in zip(parts, movies, strict=False):
            _draw_moment(part, movie)
        for k, item in enumerate(drawn, 1):
            axes = parts[-1].add_subplot(rows, columns, k, title=_literal(item.title))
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
