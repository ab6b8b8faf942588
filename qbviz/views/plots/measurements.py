"""Tables of measurements and recorded runs as they were understood, and how fits meet a table."""

from dataclasses import dataclass, replace

import numpy as np

from numerics.arrays import Array
from numerics.systems.data.measured import spread
from numerics.systems.data.trajectories import Record
from qbviz.study.diagnostics import DenserFrequencies
from qbviz.study.jobs import ModelResponse, Respond
from qbviz.study.models import Build, LoadedModel
from qbviz.views.context import Context, row_series, waiting
from qbviz.views.items import Chart, Item, PlotAxis, Series, Table, linear_axis, log_axis
from qbviz.views.plots.response import (
    channel_text,
    curves,
    frequency_axis,
    grid_axis,
    response,
    shown_input,
    shown_outputs,
)
from qbviz.views.plots.spectra import decay
from qbviz.views.style import FULL, numbered
from qbviz.workers.job import Job

_SYMBOLS = {"impedance": "Z", "admittance": "Y", "scattering": "S"}
_POINTS = replace(FULL, size=6)
_ROWS = 200  # of a table that are listed
_APART = 120  # points up to which marks leave the fit visible
_MARKS = 400  # of a curve that are drawn


def _data(context: Context) -> ModelResponse | None:
    """The measured response, if the model is a table of samples."""
    info = context.results.info
    return context.results.reference if info is not None and info.order is None else None


def _named(context: Context) -> tuple[str, str]:
    """The response's symbol, and its unit in brackets."""
    quantity, unit = context.results.info.quantity if context.results.info else ("", "")
    return _SYMBOLS.get(quantity, "G"), f" ({unit})" if unit else ""


def _some(count: int, most: int) -> slice:
    return slice(None, None, -(-count // most))


def nyquist(context: Context) -> list[Item]:
    """The Nyquist plot of a table and its fits. An impedance is drawn with −Im upwards, as is usual for it."""
    if (full := _data(context)) is None or full.excitation.domain != "frequency":
        return []
    symbol, unit = _named(context)
    up, G = -1 if symbol == "Z" else 1, curves(context, full)
    draw = "marks" if G.shape[1] <= _APART else "line"
    tags = [curve.tag for curve in response(context).series]
    points = replace(_POINTS, hollow=True)
    series = [Series(g.real, up * g.imag, "Data", points, draw, tag=tag) for g, tag in zip(G, tags, strict=False)]
    reduced = context.reduced()
    for row, outcome in context.drawn():
        if row in reduced and context.plan:
            outcome = context.ask(Respond(reduced[row], DenserFrequencies(context.plan.build))).value or outcome
        series += [row_series(row, g.real, up * g.imag) for g in curves(context, outcome.response)]
    x = linear_axis(f"Re {symbol}{unit}", [G.real], 0.06)
    y = linear_axis(f"{'−Im' if up < 0 else 'Im'} {symbol}{unit}", [up * G.imag], 0.08)
    title = "Nyquist plot" + channel_text(context, shown_outputs(context))
    return [Chart("nyquist", title, x, y, tuple(series), response(context).subject)]


def residuals(context: Context) -> list[Item]:
    """Data less fit, relative to the data's size at each frequency. Noise scatters, and a poor fit makes waves."""
    if (full := _data(context)) is None or full.excitation.domain != "frequency":
        return []
    symbol, G, omega = _named(context)[0], curves(context, full), full.excitation.grid
    sizes, series = np.linalg.norm(G, axis=0), []
    for row, outcome in context.drawn():
        if outcome.response.y.shape != full.y.shape:
            continue
        for misfit in 100 * (G - curves(context, outcome.response)) / np.where(sizes > 0, sizes, np.nan):
            series.append(row_series(row, omega, misfit.real, label="{}, Re", width=1.4, dash=()))
            series.append(row_series(row, omega, misfit.imag, label="{}, Im", width=1.4, dash=(2, 3)))
    height = max((np.nanpercentile(abs(s.y), 99) for s in series if np.isfinite(s.y).any()), default=0.0) or 1.0
    y = PlotAxis(f"(data − fit) / |{symbol}| (%)", (-1.2 * height, 1.2 * height))
    title = "Residuals (Re solid, Im dotted)" + channel_text(context, shown_outputs(context))
    return [Chart("residuals", title, grid_axis(full), y, tuple(series), response(context).subject)]


def orders(context: Context) -> list[Item]:
    """Why a fit chose its order, and the singular values of the methods that have them."""
    singular: list[Item] = [chart] if (chart := decay(context)).series else []
    series = []
    for row, outcome in context.drawn():
        if (found := outcome.details.get("orders")) is not None:
            count, misfit, left_out = found.T
            series.append(row_series(row, count, left_out, "both", "{}, left out"))
            series.append(row_series(row, count, misfit, "marks", "{}, fitted", hollow=True))
    if not series or context.results.info is None:
        return singular
    setup = context.results.info.setup
    is_states = 1 in (len(setup.input_names), len(setup.output_names))
    x = PlotAxis(
        "order r" if is_states else "poles common to all channels", (0, max(s.x.max() for s in series) + 1), whole=True
    )
    y = log_axis("relative error", [s.y for s in series], 1e-16, 1)
    guide = context.results.order if is_states else None
    title = "Error on left-out (line) and fitted points (hollow)"
    return [Chart("orders", title, x, y, tuple(series), context.subject, guide), *singular]


def understood(context: Context) -> list[Item]:
    """The numbers after all units, signs and forms have been applied, and a plot of them alone."""
    if (full := _data(context)) is None or (info := context.results.info) is None:
        return []
    x, values, columns = full.excitation.grid, curves(context, full)[0], dict[str, Array]()
    if full.excitation.domain == "frequency":
        symbol, unit = _named(context)
        columns = {"f (Hz)": x / (2 * np.pi), "ω (rad/s)": x, f"Re {symbol}{unit}": values.real}
        columns |= {f"Im {symbol}{unit}": values.imag, f"|{symbol}|{unit}": abs(values)}
        columns["Phase (°)"] = np.angle(values, deg=True)
        axis = frequency_axis("frequency f (Hz)", columns["f (Hz)"])
        drawn = list(columns)[-2:]
    else:
        columns, axis, drawn = {"t (s)": x, "h": values.real}, linear_axis("time t (s)", [x]), ["h"]
    where, listed = channel_text(context, shown_outputs(context)[:1]), _some(len(x), _ROWS)
    rows = tuple(tuple(f"{v:.5g}" for v in row) for row in zip(*(c[listed] for c in columns.values()), strict=True))
    note = "Not every row is listed." if len(rows) < len(x) else ""
    items: list[Item] = [Table(f"As understood{where}", tuple(columns), rows, note)]
    items.append(
        Table(context.results.study.model.name, (), tuple((a, b) for a, texts in info.facts.items() for b in texts))
    )
    some, grid = _some(len(x), _MARKS), next(iter(columns.values()))
    for k, label in enumerate(drawn):
        y = columns[label]
        is_wide = label.startswith("|") and y.max() > 20 * y.min()
        height = log_axis(label, [y], 1e-14 * y.max()) if is_wide else linear_axis(label, [y], 0.1)
        points = Series(grid[some], y[some], "Data", _POINTS, "marks")
        items.append(
            Chart(f"table-{k}", f"{label}, as understood{where}", axis, height, (points,), response(context).subject)
        )
    return items


_MOST_RUNS, _MOST_TIMES = 8, 1000  # that are drawn beside the held-out run
_HELD_OUT = replace(FULL, width=3)


@dataclass(frozen=True)
class _Runs(Job):
    """One input and one output of some runs, by label, and a row about each run."""

    doing = "looking at the runs"
    build: Build
    input: int
    output: int

    def run(self, loaded: LoadedModel) -> tuple[dict[str, Record], tuple[tuple[str, ...], ...]]:  # type: ignore[override]
        scoring, seen = loaded.scoring, loaded.model.trajectories
        assert scoring is not None
        assert seen is not None
        parts = {f"Run {k}": run for k, run in enumerate(scoring.data.runs, 1)}
        if scoring.is_unseen and len(parts) == 1:
            parts = {"Start of the run": seen.runs[0], "End of the run": scoring.run}
        drawn, rows = dict[str, Record](), []
        for k, (label, run) in enumerate(parts.items()):
            is_held = scoring.is_unseen and run is scoring.run
            steps, some = np.diff(run.t), spread(len(run.t), _MOST_TIMES)
            step = " to ".join(dict.fromkeys(f"{h:.3g}" for h in (steps.min(), steps.max())))
            use = "held out for the score" if is_held else "fitted"
            rows.append((label, f"{len(run.t):,}", f"{run.t[0]:.4g} to {run.t[-1]:.4g}", step, use))
            if is_held or k < _MOST_RUNS:
                u, y = run.u[self.input : self.input + 1, some], run.y[self.output, None][:, some]
                drawn[f"{label}, held out" if is_held else label] = Record(run.t[some], u, y[:0], y)
        return drawn, tuple(rows)


def runs(context: Context) -> list[Item]:
    if (plan := context.plan) is None or plan.info.domain != "runs":
        return []
    setup, i, j = plan.info.setup, shown_outputs(context)[0], max(shown_input(context), 0)
    if (state := context.ask(_Runs(plan.build, j, i))).value is None:
        return [waiting(state)]
    drawn, rows = state.value
    styles = [_HELD_OUT if label.endswith("held out") else numbered(k) for k, label in enumerate(drawn)]
    time, items = linear_axis("time t", [run.t for run in drawn.values()]), list[Item]()
    for part, title, names in (("u", "input", setup.input_names[j : j + 1]), ("y", "output", setup.output_names[i:])):
        if names:
            pairs = zip(drawn.items(), styles, strict=True)
            series = tuple(Series(run.t, getattr(run, part)[0], label, style) for (label, run), style in pairs)
            height, subject = linear_axis(names[0], [s.y for s in series], 0.3), f"{context.subject} {i} {j}"
            items.append(Chart(f"runs-{part}", f"Recorded {title}", time, height, series, subject, legend=True))
    return [*items, Table("The runs", ("Run", "Samples", "Times", "Step", "Use"), rows)]
