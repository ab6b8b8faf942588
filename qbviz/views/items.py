"""What a view can show, as plain values."""

from dataclasses import dataclass

import numpy as np

from numerics.arrays import Array
from qbviz.study.states import Domain
from qbviz.views.style import FULL, Style

COLOUR_MAPS = {"signed": "RdBu_r", "plain": "viridis", "log": "viridis", "cells": "viridis_r"}  # see HeatMap.colours
_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class PlotAxis:
    """An axis. `scale` is linear, log or symlog: logarithmic on both sides, and linear within `unit` of zero."""

    label: str
    limits: tuple[float, float]
    scale: str = "linear"
    unit: float = 1.0
    whole: bool = False

    def place(self, values: Array) -> Array:
        """Where values are drawn. Those far outside are pulled in, since 1e300 breaks any renderer."""
        low, high = self.limits
        values = np.where(np.isfinite(values), values, np.nan)
        if self.scale == "symlog":
            return np.arcsinh(2 * values / self.unit) / np.log(10)
        if self.scale == "log":
            return np.clip(values, low * 1e-6, high * 1e6)
        return np.clip(values, low - 20 * (high - low), high + 20 * (high - low))

    def value_at(self, place: Array) -> Array:
        return self.unit * np.sinh(place * np.log(10)) / 2 if self.scale == "symlog" else place

    def ticks(self, most: int = 9) -> dict[float, str]:
        """Places and labels for a symlog axis: zero, and powers of ten on both sides."""
        first = round(np.log10(self.unit)) + 1  # a tick at the unit itself would crowd the one at zero
        sides = [
            (sign, np.arange(first, np.floor(np.log10(max(sign * limit, 1e-300))) + 1))
            for sign, limit in zip((-1, 1), self.limits, strict=True)
        ]
        stride = max(1, -(-sum(len(powers) for _, powers in sides) // (most - 1)))
        ticks = {0.0: "0"}
        for sign, powers in sides:
            for power in map(int, powers[(stride - 1) // 2 :: stride]):
                text = f"{10.0**power:g}" if -1 <= power <= 2 else "10" + str(power).translate(_SUPERSCRIPT)
                ticks[float(self.place(np.array(sign * 10.0**power)))] = f"−{text}" if sign < 0 else text
        return ticks


def _finite(arrays: list[Array]) -> Array:
    values = np.concatenate([np.zeros(0), *map(np.ravel, arrays)])
    return values[np.isfinite(values)]


def linear_axis(label: str, arrays: list[Array], margin: float = 0.0, whole: bool = False) -> PlotAxis:
    values = _finite(arrays)
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
    room = margin * (high - low) if high > low else abs(high) or 1.0
    return PlotAxis(label, (low - room, high + room), whole=whole)


def log_axis(
    label: str, arrays: list[Array], floor: float = 1e-300, ceiling: float = 1e300, snap: bool = True
) -> PlotAxis:
    """A logarithmic axis that holds the arrays. With `snap` it has whole decades, which stay put under a slider."""
    values = _finite(arrays)
    powers = np.log10(np.clip(values[values > 0], floor, ceiling)) if (values > 0).any() else np.array([-6.0, 0.0])
    low, high = (np.floor(powers.min()), np.ceil(powers.max() + 0.05)) if snap else (powers.min(), powers.max())
    low = min(low, high - 3) if snap else low  # on fewer decades Bokeh falls back to crowded linear ticks
    return PlotAxis(label, (float(10**low), float(10 ** max(high, low + 0.5))), "log")


@dataclass(frozen=True, eq=False)
class Series:
    """A curve, drawn as line, marks or both. A `tag` stands beside it. `handle` names the method of movable points."""

    x: Array
    y: Array
    label: str
    style: Style
    draw: str = "line"
    dim: bool = False
    tag: str = ""
    handle: str = ""

    @property
    def opacity(self) -> float:
        return 0.2 if self.dim else 1.0

    @property
    def peak(self) -> int:
        """The index of the highest point, where the tag goes."""
        return int(np.argmax(np.where(np.isfinite(self.y), self.y, -np.inf)))


@dataclass(frozen=True, eq=False)
class Chart:
    """A plot of curves. `name` identifies it across updates, and a new `subject` resets its zoom."""

    name: str
    title: str
    x: PlotAxis
    y: PlotAxis
    series: tuple[Series, ...]
    subject: str = ""
    guide: float | None = None
    shade_right: bool = False
    legend: bool = False  # for curves that the scoreboard does not explain
    note: str = ""
    zeros_below: float | None = None  # on a logarithmic y axis, the top of a band for values that are zero
    names_marks: bool = False  # whether a printed figure must explain the marks, by its legend and the note


@dataclass(frozen=True, eq=False)
class HeatMap:
    """A matrix `values` (len(y), len(x)) in colours. Equal names mean equal content."""

    name: str
    title: str
    x: Array
    y: Array
    values: Array
    labels: tuple[str, str]
    colours: str = "signed"  # or plain, log, pattern, cells
    limits: tuple[float, float] | None = None
    ticks: tuple[dict[int, str], ...] = ()  # for cells, whose x and y only count
    signs: tuple[tuple[int, int, str], ...] = ()  # texts on cells

    @property
    def is_logarithmic(self) -> bool:
        return self.colours in ("log", "cells")

    @property
    def colour_limits(self) -> tuple[float, float]:
        """`limits`, or else symmetric ones that a few outliers do not set."""
        finite = abs(self.values[np.isfinite(self.values)])
        size = (min(float(np.percentile(finite, 99.9)), 1e100) if finite.size else 0.0) or 1.0
        return self.limits or (-size, size)


@dataclass(frozen=True, eq=False)
class Layer:
    """One field of a movie, with `values` (places, times). Symmetric limits get colours that diverge from zero."""

    title: str
    values: Array
    limits: tuple[float, float]
    style: Style = FULL


@dataclass(frozen=True, eq=False)
class Movie:
    """A field over time. Equal names mean equal content. It opens at the time t[poster].

    `layers` are the full model and, unless `note` says why not, the reduced one and the difference.
    `stills` are basis vectors.
    """

    name: str
    quantity: str
    domain: Domain
    t: Array
    poster: int
    layers: tuple[Layer, ...]
    stills: tuple[Layer, ...] = ()
    note: str = ""


@dataclass(frozen=True)
class Table:
    title: str
    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    note: str = ""
    wide: bool = False  # across the whole page, above the plots
    caveat: str = ""  # what the reader must not miss


@dataclass(frozen=True)
class Prose:
    """Markdown with formulas, and optionally one of the project's own schematics."""

    markdown: str
    schematic: str = ""


@dataclass(frozen=True)
class Note:
    """Plain text in the place of a picture."""

    text: str


@dataclass(frozen=True)
class Picture:
    """One of the small pictures that a reader can grab. The browser draws it."""

    name: str


Item = Chart | HeatMap | Movie | Table | Prose | Note | Picture


def number(value: float | None, digits: int = 3) -> str:
    """A number in short scientific notation, such as 1.23e-4; a dash if there is none."""
    if value is None or np.isnan(value):
        return "–"
    if np.isinf(value):
        return "∞"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent)}" if value else "0"


def duration(seconds: float | None) -> str:
    return "–" if seconds is None else f"{seconds * 1e3:.0f} ms" if seconds < 0.9995 else f"{seconds:.1f} s"


def counted(count: int | None, thing: str) -> str:
    """Such as '1 state' or '2,000 states'."""
    return f"1 {thing}" if count == 1 else f"{count:,} {thing}s"
