"""Singular values; and poles and interpolation points, on axes that span many decades on both sides of zero."""

from dataclasses import replace

import numpy as np

from numerics.arrays import Array
from numerics.methods import METHODS
from qbviz.views.context import Context, row_series
from qbviz.views.items import Chart, PlotAxis, Series, log_axis
from qbviz.views.style import FULL
from qbviz.views.text.scores import point_text


def decay(context: Context) -> Chart:
    """Each row's singular values divided by the first, with a line at r."""
    order = context.results.order
    most = 10 * int(np.ceil(max(30, 1.5 * (order or 0)) / 10))
    values = [(row, s[:most]) for row, outcome in context.drawn() if (s := outcome.singular_values) is not None]
    series = [row_series(row, np.arange(1.0, len(s) + 1), s / s[0], "both") for row, s in values]
    height = log_axis("σᵢ / σ₁", [s.y for s in series], floor=1e-17)
    return Chart(
        "decay",
        "Singular values",
        PlotAxis("index i", (0, most + 1), whole=True),
        replace(height, limits=(height.limits[0], 2.0)),
        tuple(series),
        context.subject,
        guide=order,
        note="" if series or not context.results.done else "None of the chosen methods has singular values.",
    )


def complex_plane(values: list[Array], slow: Array) -> tuple[PlotAxis, PlotAxis]:
    """Axes that hold all `values`, and resolve the `slow` ones that are not zero to rounding."""
    z = np.concatenate([np.zeros(1, complex), *values])
    z = z[np.isfinite(z)]
    sizes = abs(slow.real[abs(slow.real) > 1e-10 * abs(slow).max(initial=0)])
    unit = float(10 ** np.floor(np.log10(sizes.min()))) if len(sizes) else 1.0

    def reach(x: Array) -> float:
        return float(3 * 10 ** np.ceil(np.log10(max(x.max(), 10 * unit) / 2)))

    return (
        PlotAxis("Re s", (-reach(-z.real), max(reach(z.real), 30 * unit)), "symlog", unit),
        PlotAxis("Im s", (-reach(z.imag), reach(z.imag)), "symlog", unit),
    )


def _thinned(poles: Array, x: PlotAxis, y: PlotAxis) -> Array:
    """One pole per pixel or so."""
    cells = np.round(100 * x.place(poles.real)) + 1j * np.round(50 * y.place(poles.imag))
    return poles[np.unique(cells, return_index=True)[1]]


def poles(context: Context) -> Chart:
    results, series = context.results, []
    for row, outcome in context.drawn():
        z = outcome.poles
        series.append(row_series(row, z.real, z.imag, "marks", "Poles: {}", hollow=True, size=9))
        if "points" in outcome.details:
            z = outcome.details["points"]
            method = row.entry.method
            movable = row.variant == 0 and not row.stale and context.movable(f"{method}.points")
            movable &= "points" in METHODS[method].options.declared() and bool(results.info and results.info.order)
            size = 3 if len(z) > 40 else 9 if movable else 6
            marks = row_series(row, z.real, z.imag, "marks", "Points: {}", marker="x", size=size)
            series.append(replace(marks, handle=method) if movable else marks)
    spectrum, everything = results.spectrum, [s.x + 1j * s.y for s in series]
    full = spectrum.poles if spectrum else np.zeros(0, complex)
    x, y = complex_plane([full, *everything], full if len(full) else np.concatenate([full, *everything]))
    if len(full):
        full = _thinned(full, x, y)
        series.insert(0, Series(full.real, full.imag, "Poles: full model", FULL, "marks", "spectrum" in results.stale))
    point = point_text(results)
    title = f"Poles at {point}" if point else "Poles"
    if spectrum is not None and not spectrum.complete:
        title += f" (full model: the {len(spectrum.poles)} slowest)"
    if any(s.style.marker == "x" for s in series):
        title += ", and interpolation points (×)" if point else " and interpolation points (×)"
    return Chart("poles", title, x, y, tuple(series), context.subject, shade_right=True)
