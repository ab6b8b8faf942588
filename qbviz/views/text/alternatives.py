"""A plot in words, for those who cannot see it."""

import numpy as np

from qbviz.views.items import Chart, HeatMap, PlotAxis, Series, counted

_MOST = 8  # curves that are described


def _axis(axis: PlotAxis) -> str:
    return axis.label if axis.scale == "linear" else f"{axis.label} (logarithmic)"


def _series(series: Series, chart: Chart) -> str:
    known = np.isfinite(series.x) & np.isfinite(series.y)
    x, y = series.x[known], series.y[known]
    if not len(x):
        return f"{series.label}: no values."
    if series.draw == "marks":
        count = counted(len(x), "point")
        across, up = f"{x.min():.2g} to {x.max():.2g}", f"{y.min():.2g} to {y.max():.2g}"
        return f"{series.label}: {count}, with {chart.x.label} from {across} and {chart.y.label} from {up}."
    turns = [
        f"is {word} at {x[k]:.2g} with {y[k]:.2g}"
        for word, k in (("lowest", y.argmin()), ("highest", y.argmax()))
        if 0 < k < len(y) - 1
    ]
    stages = ", ".join([f"starts with {y[0]:.2g}", *turns, f"and ends at {x[-1]:.2g} with {y[-1]:.2g}"])
    return f"{series.label}: {stages}."


def alternative(item: Chart | HeatMap) -> str:
    if isinstance(item, HeatMap):
        values = item.values[np.isfinite(item.values)].astype(float)
        span = f" Its values run from {values.min():.2g} to {values.max():.2g}." if values.size else ""
        return f"{item.title}. A colour map over {item.labels[0]} and {item.labels[1]}.{span}"
    more = len(item.series) - _MOST
    parts = [
        f"{item.title}. {_axis(item.y)} against {_axis(item.x)}.",
        *(_series(series, item) for series in item.series[-_MOST:]),
        f"And {more} more." if more > 0 else "",
        item.note,
    ]
    return " ".join(filter(None, parts))
