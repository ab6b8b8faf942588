"""Singular values, each set divided by its first, with a line at r."""

from dataclasses import replace

import numpy as np

from qbviz.views.context import Context, row_series
from qbviz.views.items import Chart, PlotAxis, log_axis


def decay(context: Context) -> Chart:
    order = context.results.study.order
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
