"""Responses of the full and the reduced models, and their difference."""

import numpy as np

from numerics.arrays import Array
from qbviz.study.jobs import ModelResponse
from qbviz.views.context import Context, row_series
from qbviz.views.items import Chart, PlotAxis, Series, linear_axis, log_axis
from qbviz.views.style import FULL

_TITLES = {"time": "Transient response", "frequency": "Frequency response", "impulse": "Impulse response"}
_TITLES["runs"] = "Response on the scored run"
_JOINT = ("time", "runs")  # the domains in which all inputs act together
MOST_OUTPUTS = 3  # that are drawn together


def shown_outputs(context: Context) -> list[int]:
    count = len(context.results.info.setup.output_names) if context.results.info else 1
    chosen = context.focus.output
    return [min(chosen, count - 1)] if chosen is not None else list(range(count if count <= MOST_OUTPUTS else 1))


def shown_input(context: Context) -> int:
    return min(context.focus.input, len(context.results.info.setup.input_names) - 1) if context.results.info else 0


def channel_text(context: Context, outputs: list[int]) -> str:
    """The shown channel for a title, such as ', u1 → y2'; empty if there is nothing to tell apart."""
    if context.results.info is None:
        return ""
    setup = context.results.info.setup
    target = setup.output_names[outputs[0]]
    if len(setup.input_names) > 1:
        source = setup.input_names[shown_input(context)]
        return f", from {source}" if len(outputs) > 1 else f", {source} → {target}"
    return f", {target}" if len(outputs) == 1 < len(setup.output_names) else ""


def curves(context: Context, response: ModelResponse, values: Array | None = None) -> Array:
    """The rows of the shown outputs; of a frequency or impulse response, those from the shown input."""
    values, info = response.y if values is None else values, context.results.info
    stride, offset = 1, 0
    if response.excitation.domain not in _JOINT and info is not None:
        stride, offset = len(info.setup.input_names), shown_input(context)
    return values[[stride * i + offset for i in shown_outputs(context) if stride * i + offset < len(values)]]


def frequency_axis(label: str, grid: Array) -> PlotAxis:
    """A logarithmic axis, or a linear one for a narrow band such as a network analyser's."""
    return log_axis(label, [grid], snap=False) if grid[-1] > 10 * grid[0] else linear_axis(label, [grid])


def grid_axis(response: ModelResponse | None) -> PlotAxis:
    if response is not None and response.excitation.domain == "frequency":
        return frequency_axis("frequency ω (rad/s)", response.excitation.grid)
    return linear_axis("time t", [response.excitation.grid] if response else [])


def error_axis(label: str, series: list[Series]) -> PlotAxis:
    """Zero crossings and the first instants dip arbitrarily low; the axis follows the bulk of each curve."""
    return log_axis(label, [np.percentile(s.y[s.y > 0], [8, 100]) for s in series if (s.y > 0).any()], 1e-16, 9)


def _leading(context: Context) -> ModelResponse | None:
    """The response that sets the axes."""
    return context.results.reference or next((outcome.response for _, outcome in context.drawn()), None)


def _subject(context: Context) -> str:
    study = context.results.study
    return repr((study.model, study.inputs, study.t_end, study.amplitude, context.focus.output, context.focus.input))


def response(context: Context) -> Chart:
    results, leading = context.results, _leading(context)
    domain = leading.excitation.domain if leading else "time"
    names = [results.info.setup.output_names[i] for i in shown_outputs(context)] if results.info else ["y"]
    shown = abs if domain == "frequency" else np.real
    series = []
    if (full := results.reference) is not None and results.info:
        label, is_stale = results.info.label, "reference" in results.stale
        for tag, y in zip(names if len(names) > 1 else [""], curves(context, full), strict=False):
            series.append(Series(full.excitation.grid, shown(y), label, FULL, dim=is_stale, tag=tag))
    for row, outcome in context.drawn():
        if (own := outcome.response).excitation.domain == domain:
            series += [row_series(row, own.excitation.grid, shown(y)) for y in curves(context, own)]
    # Only the leading response sets the height, so that a diverging model leaves the picture instead of flattening it.
    heights = [shown(curves(context, leading))] if leading else []
    if domain == "frequency":
        top, room = np.nanmax(heights), 3 if len(names) > 1 else 1  # for the tags
        y_axis = log_axis("|G(iω)|", [*heights, np.array(room * top)], floor=1e-14 * top)
        if np.nanmin(heights) > top / 20:  # three decades would flatten it
            y_axis = linear_axis("|G(iω)|", heights, 0.12)
    else:
        label = "h(t)" if domain == "impulse" else "outputs" if len(names) > 1 else f"output {names[0]}"
        y_axis = linear_axis(
            label, [h[:, : h.shape[1] * 9 // 10] if leading and leading.failure else h for h in heights], 0.12
        )
    title = _TITLES[domain] + ("" if domain in _JOINT else channel_text(context, shown_outputs(context)))
    return Chart("response", title, grid_axis(leading), y_axis, tuple(series), _subject(context))


def error(context: Context) -> Chart:
    leading = _leading(context)
    domain, series = leading.excitation.domain if leading else "time", []
    for row, outcome in context.drawn():
        own = outcome.response
        if row.error_curve is None or own.excitation.domain != domain:
            continue
        if len(parts := curves(context, own, row.error_curve)):
            worst = parts.max(axis=0)
            series.append(row_series(row, own.excitation.grid, np.where(worst > 0, worst, np.nan)))
    label = {"frequency": "|G − Ĝ| / max |G|", "impulse": "|h − ĥ| / max |h|"}.get(domain, "|y − ŷ| / max |y|")
    if leading is not None and leading.excitation.is_local:
        label = "|G − Ĝ| / |G| near ω"
    title = "Error over frequency" if domain == "frequency" else "Error over time"
    if len(shown_outputs(context)) > 1:
        title += " (worst output)"
    return Chart("error", title, grid_axis(leading), error_axis(label, series), tuple(series), _subject(context))


def input_chart(context: Context) -> Chart:
    full, info = context.results.reference, context.results.info
    series, is_stale = [], "reference" in context.results.stale
    if full and info and full.excitation.u is not None:
        for name, values in zip(info.setup.input_names, full.excitation.u, strict=False):
            series.append(Series(full.excitation.grid, values, name, FULL, dim=is_stale, tag=name))
    height = linear_axis("u(t)", [s.y for s in series], 0.12)
    return Chart("input", "Input", grid_axis(full), height, tuple(series), _subject(context))
