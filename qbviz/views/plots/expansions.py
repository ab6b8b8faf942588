"""The full model against its Volterra series, and against its lifted, Carleman and linear forms."""

from dataclasses import replace

import numpy as np

from numerics.analysis.errors import error_over_time, relative_error
from numerics.arrays import Array
from qbviz.study.diagnostics import FORMS, SimulateForm, Volterra
from qbviz.views.context import Context, waiting
from qbviz.views.items import Item, Note, Series, number
from qbviz.views.plots.response import error_axis, response, shown_outputs
from qbviz.views.style import numbered


def _against_full(context: Context, name: str, title: str, outputs: dict[str, Array]) -> list[Item]:
    full = context.results.reference
    assert full is not None
    t, i = full.excitation.grid, shown_outputs(context)[0]
    alone = replace(context, results=replace(context.results, rows=()), focus=replace(context.focus, output=i))
    chart, curves, errors = response(alone), [], []
    for k, (label, y) in enumerate(outputs.items()):
        curves.append(Series(t, y[i], label, numbered(k)))
        errors.append(
            Series(t, error_over_time(full.y, y)[i], f"{label}: {number(relative_error(full.y, y), 2)}", numbered(k))
        )
    size = error_axis("|y − ŷ| / max |y|", errors)
    low, high = size.limits
    size = replace(size, limits=(low, high * (high / low) ** 0.35))  # room for the legend
    low, high = chart.y.limits
    height = replace(chart.y, limits=(low, high + 0.3 * (high - low)))
    chart = replace(chart, name=name, title=title, y=height, series=chart.series + tuple(curves), legend=True)
    title = "Error (legend: relative error)"
    return [chart, replace(chart, name=f"{name}-error", title=title, y=size, series=tuple(errors))]


def _is_ready(context: Context) -> bool:
    return context.results.reference is not None and "reference" not in context.results.stale


def volterra(context: Context) -> list[Item]:
    """The partial sums y₁, y₁ + y₂, … of the Volterra series."""
    if context.plan is None:
        return [Note("Waiting for the model…")]
    if (state := context.ask(Volterra(context.plan.build, context.plan.reference.excite))).value is None:
        return [waiting(state)]
    if not _is_ready(context):
        return [Note("Simulating the full model…")]
    sums = np.cumsum(state.value, axis=0)
    outputs = {f"K = {k + 1}": y for k, y in enumerate(sums[: context.focus.terms])}
    return _against_full(context, "volterra", "Sums of K Volterra terms", outputs)


def forms(context: Context) -> list[Item]:
    if context.plan is None:
        return []
    states = {
        form: context.ask(SimulateForm(context.plan.build, context.plan.reference.excite, form)) for form in FORMS
    }
    if not _is_ready(context) or not all(state.finished for state in states.values()):
        return [Note("Simulating the forms…")]
    outputs = {
        f"{FORMS[form]}, n = {state.value[0]}": state.value[1].y for form, state in states.items() if state.value
    }
    notes = [waiting(state, FORMS[form]) for form, state in states.items() if state.failure]
    return [*_against_full(context, "forms", "Four forms of one model", outputs), *notes]
