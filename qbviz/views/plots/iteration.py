"""How IRKA and TQB-IRKA converged, and how near any model is to their optimality conditions."""

from dataclasses import replace

import numpy as np

from qbviz.study.diagnostics import CONDITIONS, Residuals
from qbviz.study.plan import optimality_settings
from qbviz.views.context import Context
from qbviz.views.items import Chart, Item, Note, Series, Table, linear_axis, log_axis, number
from qbviz.views.plots.poles import complex_plane


def iteration(context: Context) -> list[Item]:
    changes, ratios, paths = list[Series](), list[Series](), list[Series]()
    for row, outcome, style in context.drawn():
        if (history := outcome.details.get("history")) is None:
            continue
        steps = np.arange(1.0, len(history.change) + 1)
        changes.append(Series(steps, history.change, row.label, style, "both", row.stale))
        if history.ratio.any():
            ratios.append(Series(steps, history.ratio, row.label, style, "both", row.stale))
        trail = np.vstack([history.poles, np.full(history.poles.shape[1], np.nan)]).T.ravel()
        paths.append(Series(trail.real, trail.imag, row.label, replace(style, width=0.4, dash=()), dim=row.stale))
        for z, hollow, name in ((history.poles[0], True, "Start"), (history.poles[history.kept + 1], False, "End")):
            paths.append(
                Series(
                    z.real, z.imag, f"{name}: {row.label}", replace(style, hollow=hollow, size=8), "marks", row.stale
                )
            )
    if not changes:
        return [Note("Switch on TQB-IRKA or IRKA to see an iteration converge.")]
    step = linear_axis("step", [s.x for s in changes], 0.03, whole=True)
    marked = [s.x + 1j * s.y for s in paths if s.draw == "marks"]
    plane = complex_plane([s.x + 1j * s.y for s in paths], np.concatenate(marked))
    items: list[Item] = [
        Chart(
            "convergence",
            "Convergence",
            step,
            log_axis("largest relative pole change", [s.y for s in changes]),
            tuple(changes),
            context.subject,
        ),
        Chart("paths", "Paths of the poles (hollow: start)", *plane, tuple(paths), context.subject, shade_right=True),
    ]
    if ratios:
        size = log_axis("‖V₂‖ / ‖V₁‖", [s.y for s in ratios])
        items.append(Chart("ratio", "Nonlinear share, ∝ γ²", step, size, tuple(ratios), context.subject))
    return items


def optimality(context: Context) -> list[Item]:
    if context.plan is None or not context.reduced():
        return []
    (gamma, shift), rows, failures = optimality_settings(context.plan, context.results.used), [], {}
    for row, reduce in context.reduced().items():
        state = context.ask(Residuals(context.plan.build, reduce, gamma, shift))
        if state.failure:
            failures[row.label] = state.failure
        rows.append(
            (row.label, *(number((state.value or {}).get(name), 2) if state.finished else "…" for name in CONDITIONS))
        )
    note = f"Relative residuals of the truncated-H2 conditions for γ = {gamma:g} and shift {shift:g}."
    note += "".join(f" {label}: {text}" for label, text in failures.items())
    return [Table("Optimality residuals", ("Method", *CONDITIONS), tuple(rows), note)]
