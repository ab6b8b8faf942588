"""How IRKA and TQB-IRKA converged, and how near any model is to their optimality conditions."""

import numpy as np

from qbviz.study.diagnostics import CONDITIONS, Residuals
from qbviz.study.plan import optimality_settings
from qbviz.views.context import Context, row_series
from qbviz.views.items import Chart, Item, Note, Series, Table, linear_axis, log_axis, number
from qbviz.views.plots.spectra import complex_plane


def iteration(context: Context) -> list[Item]:
    changes, ratios, paths = list[Series](), list[Series](), list[Series]()
    for row, outcome in context.drawn():
        if (history := outcome.details.get("history")) is None:
            continue
        steps = np.arange(1.0, len(history.change) + 1)
        changes.append(row_series(row, steps, history.change, "both"))
        if history.ratio.any():
            ratios.append(row_series(row, steps, history.ratio, "both"))
        trail = np.vstack([history.poles, np.full(history.poles.shape[1], np.nan)]).T.ravel()
        start, end = history.poles[[0, history.kept + 1]]
        paths += [
            row_series(row, trail.real, trail.imag, width=0.4, dash=()),
            row_series(row, start.real, start.imag, "marks", "Start: {}", hollow=True, size=8),
            row_series(row, end.real, end.imag, "marks", "End: {}", hollow=False, size=8),
        ]
    if not changes:
        return [Note("Switch on TQB-IRKA or IRKA to see an iteration converge.")]
    step = linear_axis("step", [s.x for s in changes], 0.03, whole=True)
    marked = [s.x + 1j * s.y for s in paths if s.draw == "marks"]
    plane = complex_plane([s.x + 1j * s.y for s in paths], np.concatenate(marked))
    change = log_axis("largest relative pole change", [s.y for s in changes])
    items: list[Item] = [
        Chart("convergence", "Convergence", step, change, tuple(changes), context.subject),
        Chart("paths", "Paths of the poles (hollow: start)", *plane, tuple(paths), context.subject, shade_right=True),
    ]
    if ratios:
        size = log_axis("‖V₂‖ / ‖V₁‖", [s.y for s in ratios])
        items.append(Chart("ratio", "Nonlinear share, ∝ γ²", step, size, tuple(ratios), context.subject))
    return items


def optimality(context: Context) -> list[Item]:
    if context.plan is None or not context.reduced():
        return []
    (gamma, shift), rows = optimality_settings(context.plan, context.results.used), []
    note = f"Relative residuals of the truncated-H2 conditions for γ = {gamma:g} and shift {shift:g}."
    for row, reduce in context.reduced().items():
        state = context.ask(Residuals(context.plan.build, reduce, gamma, shift))
        if state.failure:
            note += f" {row.label}: {state.failure}"
        cells = (number((state.value or {}).get(name), 2) if state.finished else "…" for name in CONDITIONS)
        rows.append((row.label, *cells))
    return [Table("Optimality residuals", ("Method", *CONDITIONS), tuple(rows), note)]
