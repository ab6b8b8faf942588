"""The scores of a comparison or a sweep: as a table to read, and as records for programs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from numerics.models.ranges import OperatingRange
from qbviz.study.files import input_label
from qbviz.study.results import Results, Row
from qbviz.study.settings import OptionValue, settings
from qbviz.study.sweep import SweepResults
from qbviz.views.items import Table, duration, number
from qbviz.workers.batch import JobState


def speedup_text(speedup: float | None) -> str:
    return "–" if speedup is None else f"{speedup:.0f}×" if speedup >= 10 else f"{speedup:.1f}×"


def header(results: Results) -> tuple[str, ...]:
    return "Method", "Order", results.measure_name, "Time to reduce", "Speed-up", "Status"


def cells(row: Row) -> tuple[str, ...]:
    """A row of the scoreboard as texts. A stale outcome's numbers are never shown."""
    outcome = None if row.stale else row.outcome
    order, seconds = (str(outcome.order), row.seconds) if outcome else ("–", None)
    status = f"{row.message[:1].upper()}{row.message[1:]}…" if row.status == "running" else row.message or "Done."
    return row.label, order, number(row.error), duration(seconds), speedup_text(row.speedup), status


def shown_rows(results: Results) -> list[Row]:
    """The rows without the warning that `results.outside` gives once for all."""

    def shown(row: Row) -> Row:
        if not results.outside or row.outcome is None or row.outcome.outside != results.outside:
            return row
        is_fine = row.status == "warning" and len(row.outcome.warnings) == 1 and (row.error or 0) < 1
        message = " ".join(row.message.replace(results.outside, "").split())
        return replace(row, message=message, status="ok" if is_fine else row.status)

    return list(map(shown, results.rows))


def range_text(limits: OperatingRange) -> str:
    """Such as '0 ≤ u ≤ 2, up to 6.3 rad/s, t ≤ 10'."""
    speed = f", up to {float(f'{limits.bandwidth:.2g}'):g} rad/s" if limits.lowest else ""
    return f"{limits.sizes}{speed}, t ≤ {limits.t_end:g}"


def range_record(limits: OperatingRange | None) -> dict[str, Any] | None:
    return {name: getattr(limits, name) for name in ("lowest", "highest", "bandwidth", "t_end")} if limits else None


def description(results: Results) -> str:
    study, info = results.study, results.info
    parts = [
        study.model.title,
        *(f"{name} = {value}" for name, value in study.model.parameters if value != study.model.about),
    ]
    if info is not None and info.order is not None:
        parts.append(f"{info.kind}, n = {info.order}")
    if point := point_text(results):
        parts.append(f"reduced about {point}")
    if info is not None and info.domain == "time" and study.t_end:
        inputs = "; ".join(map(input_label, study.inputs))
        driven = f"u = {inputs if study.amplitude == 1 else f'{study.amplitude:g} × ({inputs})'}"
        parts.append(f"{driven if inputs else 'no input,'} up to t = {study.t_end:g}")
    return ", ".join(parts) + (f"; made for {range_text(results.limits)}" if results.limits else "")


def scoreboard(results: Results) -> Table:
    note = results.problem or (results.reference.excitation.note if results.reference else "")
    rows = tuple(cells(replace(row, message=row.whole_message)) for row in shown_rows(results))  # print cannot fold
    return Table(description(results), header(results), rows, f"{results.outside} {note}".strip())


def finite(value: float | None) -> float | None:
    """JSON has no infinity; `status` and `message` say why a value is missing."""
    return float(value) if value is not None and np.isfinite(value) else None


def record(row: Row) -> dict[str, Any]:
    return {
        "method": row.entry.method,
        "label": row.label,
        "order": row.outcome.order if row.outcome else None,
        "error": finite(row.error),
        "reduce_seconds": row.seconds,
        "simulate_seconds": row.outcome.response.seconds if row.outcome else None,
        "speedup": row.speedup,
        "status": row.status,
        "message": row.whole_message,
    }


def row_settings(results: Results, row: Row) -> dict[str, OptionValue]:
    info = results.info
    applies = info is not None and row.entry.method not in info.obstacles
    return settings(row.entry, info, None if row.stale else row.outcome) if applies else {}


def options_record(results: Results, row: Row) -> dict[str, Any]:
    """The `options` in use, as texts, and the names of those that were `automatic`."""
    used = row_settings(results, row)
    return {
        "options": dict(row.entry.options) | {name: setting.value for name, setting in used.items()},
        "automatic": [name for name, setting in used.items() if setting.is_automatic],
    }


def records(results: Results) -> list[dict[str, Any]]:
    return [record(row) | options_record(results, row) for row in results.rows]


def worst_record(search: JobState) -> dict[str, Any]:
    """What a search for the worst input has found, or only a message if it has failed."""
    if (worst := search.value) is None:
        return {"input": None, "t_end": None, "error": None, "message": search.failure}
    return {"input": worst.u, "t_end": worst.t_end, "error": finite(worst.error), "message": worst.summary}


def worst_table(results: Results, searches: Mapping[int, JobState]) -> Table:
    """`searches` are by the index of their row."""
    rows = tuple(
        (results.rows[k].label, number(search.value and search.value.error), worst_record(search)["message"])
        for k, search in searches.items()
    )
    return Table("Worst inputs", ("Method", "Relative error", "Found"), rows)


def point_text(results: Results) -> str:
    """The operating point in words, such as 'a steady state'; empty if the model rests at the state 0."""
    return {"initial": "the initial state", "steady": "a steady state"}.get(
        results.info.about if results.info else "", ""
    )


def measure_name(sweep: SweepResults) -> str:
    return Results(sweep.study, sweep.info).measure_name


def sweep_records(sweep: SweepResults) -> list[dict[str, Any]]:
    """A record for each point. A swept order is `r`, since `order` is the one that the model turned out to have."""
    names = ["r" if r.variable == "order" else r.variable for r in sweep.ranges]
    return [dict(zip(names, point.values, strict=True)) | record(point.row) for point in sweep.points]


def sweep_table(sweep: SweepResults) -> Table:
    rows = []
    for point in sorted(sweep.points, key=lambda point: point.index):
        row, seconds = point.row, point.row.outcome.response.seconds if point.row.outcome else None
        rows.append(
            (
                row.label,
                *(f"{v:g}" for v in point.values),
                number(row.error),
                duration(seconds),
                "" if row.status == "ok" else row.message,
            )
        )
    header = ("Method", *(r.title for r in sweep.ranges), measure_name(sweep), "Simulation", "Status")
    return Table(sweep.study.model.title, header, tuple(rows), sweep.problem)
