"""A view's items as JSON and arrays, for assets/app/published/charts.js."""

import base64
from functools import cache
from typing import Any

import numpy as np

from numerics.arrays import Array
from qbviz.publishing.packs import Rows, Shared
from qbviz.views.items import COLOUR_MAPS, Chart, HeatMap, Item, Movie, Picture, PlotAxis, Prose, Series, Table
from qbviz.views.render.player import movie_data
from qbviz.views.text.alternatives import alternative
from qbviz.views.text.markup import item_html

Plain = dict[str, Any]

_TICK_COUNTS = (3, 5, 7, 10)  # the browser takes the longest list that fits
_SHADES = 255
_FOUR_DIGITS = np.uint32(0xFFFFF800)  # of a single-precision number: finer than a pixel, at half the size


def _axis(axis: PlotAxis) -> Plain:
    limits = axis.place(np.array(axis.limits, float)).tolist()
    ticks = [sorted(axis.ticks(most).items()) for most in _TICK_COUNTS] if axis.scale == "symlog" else None
    return vars(axis) | {"limits": limits, "ticks": ticks}


def _series(series: Series, chart: Chart) -> Plain:
    return {
        "x": chart.x.place(series.x).astype(float),
        "y": chart.y.place(series.y).astype(float),
        "label": series.label,
        "style": vars(series.style),
        "draw": series.draw,
        "opacity": series.opacity,
        "tag": series.tag,
        "peak": series.peak if series.tag else 0,
    }


def _chart(chart: Chart) -> Plain:
    same = ("name", "title", "subject", "guide", "shade_right", "legend", "note", "zeros_below")
    return {name: getattr(chart, name) for name in same} | {
        "x": _axis(chart.x),
        "y": _axis(chart.y),
        "series": [_series(series, chart) for series in chart.series],
        "alternative": alternative(chart),
    }


@cache
def _palette(colours: str) -> Array:
    """Red, green, blue and opacity of each shade, after one that is clear."""
    from matplotlib import colormaps

    if colours == "pattern":
        return np.array([(0, 0, 0, 0), *[(0, 0x72, 0xB2, 255)] * _SHADES], np.uint8)
    shades = colormaps[COLOUR_MAPS[colours]](np.linspace(0, 1, _SHADES), bytes=True)
    return np.vstack([np.zeros(4, np.uint8), shades])


def _edges(centres: Array, log: bool) -> tuple[float, float]:
    """Of a row of equal cells."""
    first, last = np.log(centres[[0, -1]]) if log else centres[[0, -1]].astype(float)
    half = (last - first) / max(2 * len(centres) - 2, 1) or 0.5
    low, high = np.exp([first - half, last + half]) if log else (first - half, last + half)
    return float(low), float(high)


def _shades(item: HeatMap) -> Array:
    if item.colours == "pattern":
        return (item.values != 0).astype(np.uint8)
    warp = np.log if item.is_logarithmic else np.asarray
    (low, high), values = warp(item.colour_limits), warp(np.clip(item.values.astype(float), *item.colour_limits))
    return np.nan_to_num(1 + np.round((_SHADES - 1) * (values - low) / ((high - low) or 1))).astype(np.uint8)


def _heat_map(item: HeatMap) -> Plain:
    log, is_pattern = item.colours == "log", item.colours == "pattern"
    x, y = (
        _axis(PlotAxis(label, _edges(centres, log), "log" if log else "linear", whole=is_pattern))
        for label, centres in zip(item.labels, (item.x, item.y), strict=True)
    )
    for axis, ticks in zip((x, y), item.ticks, strict=False):
        axis["ticks"] = [sorted(ticks.items())]
    bar = None if is_pattern else PlotAxis("", item.colour_limits, "log" if item.is_logarithmic else "linear")
    return {
        "name": "map",
        "title": item.title,
        "subject": repr((item.labels, x["limits"], y["limits"])),
        "x": x,
        "y": y | {"limits": y["limits"][:: -1 if is_pattern else 1]},
        "rows": y["limits"],
        "columns": len(item.x),
        "cells": _shades(item),
        "palette": _palette(item.colours),
        "bar": bar and _axis(bar),
        "signs": item.signs,
        "alternative": alternative(item),
    }


def _movie(movie: Movie) -> Plain:
    """The player's own format. The mesh and the full model's layer are the same in most frames."""
    data = movie_data(movie)

    def packed(layer: Plain) -> Plain:
        raw = np.frombuffer(base64.b64decode(layer["values"]), np.uint8)
        if movie.domain.triangles is None:
            raw = (raw.view("<u4") & _FOUR_DIGITS).astype("<u4").view(np.uint8)
        return layer | {"values": Rows(raw.reshape(len(movie.t), -1))}

    pieces = {"layers": [packed(layer) for layer in data["layers"]], "stills": Shared(data["stills"])}
    return data | pieces | {key: Shared(data[key]) for key in ("places", "times", "triangles") if key in data}


def plain(item: Item) -> Plain:
    """An item as JSON and arrays. `kind` tells the browser how to show it."""
    match item:
        case Chart():
            return {"kind": "plot"} | _chart(item)
        case HeatMap():
            return {"kind": "plot"} | _heat_map(item)
        case Movie():
            return {"kind": "movie", "movie": _movie(item)}
        case Table():
            look = "wide" if item.wide else ""
        case Prose():
            look = "tall" if item.schematic else "text"
        case _:
            look = "picture" if isinstance(item, Picture) else "centred"
    return {"kind": "html", "html": item_html(item), "look": look, "formulas": isinstance(item, Prose)}
