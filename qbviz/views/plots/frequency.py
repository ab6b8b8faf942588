"""The first transfer function along the imaginary axis, and the error in the second."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from numerics.analysis.errors import error_over_time
from numerics.arrays import Array
from qbviz.study.diagnostics import SecondTransferFunction
from qbviz.study.jobs import Frequencies, Outcome, Reference, Respond
from qbviz.study.results import Row
from qbviz.views.context import Context, row_series, waiting
from qbviz.views.items import HeatMap, Item, Series, linear_axis, log_axis
from qbviz.views.plots.response import channel_text, curves, error, response, shown_input, shown_outputs
from qbviz.views.text.scores import point_text

_NOISE = 1e-14  # below this part of its peak, a response has no phase worth drawing


def _spectral(context: Context) -> Context | list[Item]:
    """The context with frequency responses in the place of simulated ones, or what to show until they are there."""
    if (plan := context.plan) is None:
        return []
    grid = Frequencies(plan.build)
    full, rows = context.ask(Reference(plan.build, grid)), []
    for row, reduce in context.reduced().items():
        if (outcome := context.ask(Respond(reduce, grid)).value) and full.value:
            curve = error_over_time(full.value.y / full.value.unit, outcome.response.y / full.value.unit)
            rows.append(replace(row, outcome=outcome, error_curve=curve))
    if full.value is None:
        return [waiting(full)]
    return replace(context, results=replace(context.results, reference=full.value, rows=tuple(rows), stale=frozenset()))


def _is_linear(context: Context) -> bool:
    return context.plan is not None and context.plan.info.kind in ("linear", "data")


def _point_marks(context: Context, heights: Callable[[Row, Outcome], Array | None]) -> tuple[Series, ...]:
    """Each row's interpolation points s, at |s| on the highest of its shown curves."""
    marks = []
    for row, outcome in context.drawn():
        if (points := outcome.details.get("points")) is not None:
            omega, grid = np.unique(abs(points)), outcome.response.excitation.grid
            curve = curves(context, outcome.response, heights(row, outcome)).max(axis=0)
            y = np.exp(np.interp(np.log(omega + 1e-300), np.log(grid), np.log(curve + 1e-300)))
            marks.append(row_series(row, omega, y, "marks", "Points: {}", marker="x", size=4 if len(omega) > 40 else 9))
    return tuple(marks)


def frequency(context: Context) -> list[Item]:
    if not isinstance(spectral := _spectral(context), Context):
        return spectral
    gain, misfit = response(spectral), error(spectral)
    if not _is_linear(context):
        point = point_text(context.results)
        gain = replace(gain, title=gain.title + (f", linear part at {point}" if point else ", linear part"))
    if dips := _point_marks(spectral, lambda row, _: row.error_curve):
        assert context.plan is not None
        setup, (low, high) = context.plan.info.setup, misfit.y.limits
        low = min(low, log_axis("", [mark.y for mark in dips], 1e-16).limits[0])  # the dips belong in the picture
        legend = "; × at |s|, tangential" if len(setup.input_names) * len(setup.output_names) > 1 else "; × at |s|"
        misfit = replace(misfit, title=misfit.title + legend, y=replace(misfit.y, limits=(low, high)))
    return [
        replace(gain, name="bode", series=gain.series + _point_marks(spectral, lambda _, own: abs(own.response.y))),
        replace(misfit, name="bode-error", series=misfit.series + dips),
    ]


def phase(context: Context) -> list[Item]:
    """The unwrapped phase of a linear model. A reduced one is put on the full model's branch at its peak."""
    if not _is_linear(context) or not isinstance(spectral := _spectral(context), Context):
        return []
    full, magnitude = spectral.results.reference, response(spectral)
    assert full is not None
    G, omega = curves(context, full), full.excitation.grid
    exact = np.where(abs(G) > _NOISE * abs(G).max(), np.unwrap(np.angle(G)), np.nan)
    series = [replace(curve, y=np.degrees(row)) for curve, row in zip(magnitude.series, exact, strict=False)]
    for row, outcome in spectral.drawn():
        own = np.unwrap(np.angle(curves(context, outcome.response)))
        turns = np.take_along_axis(exact - own, abs(G).argmax(axis=1)[:, None], 1) / (2 * np.pi)
        phases = np.degrees(own) + 360 * turns.round()
        series += [row_series(row, omega, degrees) for degrees in phases]
    axis = linear_axis("arg G(iω) (degrees)", [np.degrees(exact)], 0.12)
    title = "Phase" + channel_text(context, shown_outputs(context))
    return [replace(magnitude, name="bode-phase", title=title, y=axis, series=tuple(series))]


def second_order(context: Context) -> list[Item]:
    plan = context.plan
    if plan is None or _is_linear(context) or not context.reduced():
        return []
    channels = shown_input(context), tuple(shown_outputs(context))
    full = context.ask(SecondTransferFunction(plan.build, *channels))
    if full.value is None:
        return [waiting(full, "Second transfer function")]
    omega, exact = full.value
    k = int(np.argmax(exact.any(axis=(1, 2))))  # the first shown output that has a second order
    size, items = abs(exact[k]).max(), list[Item]()
    for row, reduce in context.reduced().items():
        job = SecondTransferFunction(plan.build, *channels, reduce)
        if (state := context.ask(job)).value is None:
            items.append(waiting(state, row.label))
            continue
        # A lifting can make H₂ vanish, and then only the absolute error has a meaning.
        title = f"{row.label}: " + ("|H₂ − Ĥ₂| / max |H₂|" if size else "|Ĥ₂| (H₂ is zero)")
        title += channel_text(context, [channels[1][k]])
        difference = abs(state.value[1][k] - exact[k]) / (size or 1)
        items.append(HeatMap(job.key, title, omega, omega, difference, ("ω₁ (rad/s)", "ω₂ (rad/s)"), "log", (1e-12, 1)))
    return items
