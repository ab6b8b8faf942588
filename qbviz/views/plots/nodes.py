"""Quadrature nodes on the impulse response that they are meant to resolve."""

from dataclasses import replace

import numpy as np

from qbviz.study.diagnostics import Impulse
from qbviz.study.plan import all_options
from qbviz.views.context import Context, waiting
from qbviz.views.items import Chart, Item, Note, Series, linear_axis, log_axis
from qbviz.views.style import FULL

_MOST = 3000


def nodes(context: Context) -> list[Item]:
    """On a linear and on a logarithmic time axis."""
    chosen = [
        (row, outcome.details["nodes"], style) for row, outcome, style in context.drawn() if "nodes" in outcome.details
    ]
    if context.plan is None or not chosen:
        busy = any(row.entry.method == "quadbt" and row.status == "running" for row in context.results.rows)
        return [Note("Waiting for QuadBT…" if busy else "Switch on QuadBT to see its nodes.")]
    every = np.concatenate([t for _, t, _ in chosen])
    shift = float(all_options(chosen[0][0].entry, context.plan.info).get("shift", 0))
    start, horizon = 10 ** np.floor(np.log10(every[every > 0].min())), float(f"{every.max():.2g}")
    state = context.ask(Impulse(context.plan.build, horizon, float(start), shift))
    if state.value is None:
        return [waiting(state)]
    t, h = state.value
    series = [Series(t, h, "Impulse response", replace(FULL, width=2.5 if len(t) < 1000 else 1))]
    for row, times, style in chosen:
        series.append(
            Series(
                times[:_MOST],
                np.interp(times[:_MOST], t, h),
                row.label,
                replace(style, size=7 if len(times) < 300 else 3),
                "marks",
                row.stale,
            )
        )
    height = linear_axis("h(t), linear part" + ", shifted" * bool(shift), [h], 0.1)
    title = "Nodes on the impulse response" + f" (the first {_MOST})" * any(
        len(times) > _MOST for _, times, _ in chosen
    )
    return [
        Chart("nodes", title, linear_axis("time t", [t], 0.01), height, tuple(series), context.subject),
        Chart(
            "nodes-log",
            "Nodes on a logarithmic time axis",
            log_axis("time t", [t], snap=False),
            height,
            tuple(series),
            context.subject,
        ),
    ]
