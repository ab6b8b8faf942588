"""Quadrature nodes on the impulse response that they are meant to resolve, and those that were sampled."""

from dataclasses import replace

import numpy as np

from qbviz.study.diagnostics import Impulse
from qbviz.study.plan import all_options
from qbviz.views.context import Context, row_series, waiting
from qbviz.views.items import Chart, Item, Note, Series, linear_axis, log_axis
from qbviz.views.style import FULL

_MOST = 3000


def nodes(context: Context) -> list[Item]:
    """The quadrature nodes on the impulse response, over linear and over logarithmic time."""
    chosen = {row: outcome.details["nodes"] for row, outcome in context.drawn() if "nodes" in outcome.details}
    if context.plan is None or not chosen:
        busy = any(row.entry.method == "quadbt" and row.status == "running" for row in context.results.rows)
        return [Note("Waiting for QuadBT…" if busy else "Switch on QuadBT to see its nodes.")]
    every = np.concatenate(list(chosen.values()))
    shift = float(all_options(next(iter(chosen)).entry, context.plan.info).get("shift", 0))
    start, horizon = 10 ** np.floor(np.log10(every[every > 0].min())), float(f"{every.max():.2g}")
    state = context.ask(Impulse(context.plan.build, horizon, float(start), shift))
    if state.value is None:
        return [waiting(state)]
    t, h = state.value
    series = [Series(t, h, "Impulse response", replace(FULL, width=2.5 if len(t) < 1000 else 1))]
    for row, times in chosen.items():
        some, size = times[:_MOST], 7 if len(times) < 300 else 3
        series.append(row_series(row, some, np.interp(some, t, h), "marks", size=size))
    height = linear_axis("h(t), linear part, shifted" if shift else "h(t), linear part", [h], 0.1)
    title = "Nodes on the impulse response" + (
        f" (the first {_MOST})" if max(map(len, chosen.values())) > _MOST else ""
    )
    chart = Chart("nodes", title, linear_axis("time t", [t], 0.01), height, tuple(series), context.subject)
    log_time = log_axis("time t", [t], snap=False)
    return [chart, replace(chart, name="nodes-log", title="Nodes on a logarithmic time axis", x=log_time)]


def cross(context: Context) -> list[Item]:
    """The rows and the columns that a cross approximation chose, each at its outer node and its inner ones.

    Those of the linear kernel have no inner node, and are drawn below the first.
    """
    crosses = {row: outcome.details for row, outcome in context.drawn() if "rows" in outcome.details}
    grids = [details[key] for details in crosses.values() for key in ("nodes", "inner_nodes")]
    outer = log_axis("outer node t", grids, snap=False)
    low, high = outer.limits
    outer, band = replace(outer, limits=(low / 2, 2 * high)), (high / low) ** 0.1
    inner = replace(outer, label="inner nodes τ, or none (bottom)", limits=(low / 2 / band, 2 * high))
    charts: list[Item] = []
    for side in ("rows", "columns") if crosses else ():
        series = []
        for row, details in crosses.items():
            t, first, second = np.maximum(details[side], low).T  # a node at 0 is drawn at the first other one
            linear = np.where(np.isnan(first), low / 2 / band**0.5, first)
            series.append(row_series(row, np.r_[t, t], np.r_[linear, second], "marks", size=7))
        charts.append(Chart(side, f"Chosen {side} of the Hankel matrix", outer, inner, tuple(series), context.subject))
    return charts
