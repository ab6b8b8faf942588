"""A movie through Matplotlib: one moment for print, or all as an animated GIF."""

from collections.abc import Callable
from io import BytesIO
from typing import Any

import numpy as np

from numerics.progress import report
from qbviz.views.items import Layer, Movie
from qbviz.views.style import Style

_FRAMES, _MILLISECONDS = 250, 50  # the most frames of a GIF, and how long each stays
_WIDTH, _DPI = 7.0, 120  # inches
_ASPECTS = 0.4, 7.0

RC: Any = {"font.size": 8, "axes.titlesize": 9, "axes.linewidth": 0.6, "svg.fonttype": "path", "svg.hashsalt": "qbviz"}

Update = Callable[[int], list[Any]]  # moves artists to a frame, and returns them


def literal(text: str) -> str:
    """With its dollar signs escaped, since Matplotlib would read $…$ as mathematics."""
    return text.replace("$", r"\$")


def stroke(style: Style) -> dict[str, Any]:
    """Matplotlib's keywords for a line in this style."""
    dash = (0, tuple(d / 2 for d in style.dash)) if style.dash else "-"
    return {"color": style.colour, "linewidth": 0.6 * style.width, "linestyle": dash}


def _aspect(movie: Movie) -> float:
    return float(np.clip(np.divide(*np.ptp(movie.domain.places, axis=0)), *_ASPECTS))


def _is_stacked(movie: Movie) -> bool:
    return movie.domain.triangles is not None and _aspect(movie) > 2


def height(movie: Movie, with_stills: bool) -> float:
    """In inches, on a page that is 7 wide."""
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
    axes.set(title=literal(layer.title), box_aspect=1 / _aspect(movie), facecolor="0.75", xmargin=0, ymargin=0)

    def update(frame: int) -> list[Any]:
        mesh.set_array(np.ma.masked_invalid(np.clip(layer.values[:, frame], low, high)))
        return [mesh]

    return mesh, update


def _pictures(figure: Any, movie: Movie) -> list[Update]:
    layers, stacked, updates = movie.layers, _is_stacked(movie), []
    panels = figure.subplots(*((len(layers), 1) if stacked else (1, len(layers))), squeeze=False).ravel()
    for axes, layer in zip(panels, layers, strict=True):
        mesh, update = _picture(axes, movie, layer)
        axes.set(xlabel=literal(movie.domain.axes[0]), ylabel=literal(movie.domain.axes[1]))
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
    (line,) = axes.plot(places, 0 * places, label=literal(layer.title), **stroke(layer.style))
    room = 0.06 * (high - low)
    axes.set(xlabel=literal(movie.domain.axes[0]), xlim=places[[0, -1]], ylim=(low - room, high + room))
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


def _draw(figure: Any, movie: Movie) -> Update:
    updates = _profiles(figure, movie) if movie.domain.triangles is None else _pictures(figure, movie)
    title = figure.suptitle(" ", x=0.01, horizontalalignment="left")

    def update(frame: int) -> list[Any]:
        title.set_text(f"{literal(movie.quantity)} at t = {movie.t[frame]:.4g}")
        return [title, *(artist for each in updates for artist in each(frame))]

    return update


def draw_moment(figure: Any, movie: Movie) -> None:
    """The moment at which the player opens, with the basis vectors below."""
    if stills := movie.stills:
        main = height(movie, False)
        figure, below = figure.subfigures(2, 1, height_ratios=[main, height(movie, True) - main])
        panels = below.subplots(*((2, 3) if _is_stacked(movie) else (1, 6))).ravel()
        for axes, layer in zip(panels, stills, strict=False):
            _picture(axes, movie, layer)[1](0)
        for axes in panels:
            axes.set_axis_off()
    _draw(figure, movie)(movie.poster)


def gif_bytes(movie: Movie) -> bytes:
    from matplotlib import rc_context
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from PIL import Image

    with rc_context(RC):
        figure = Figure((_WIDTH, height(movie, False)), _DPI, layout="constrained")
        canvas, update = FigureCanvasAgg(figure), _draw(figure, movie)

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
