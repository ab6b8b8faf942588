"""A sweep's results as a table and as records."""

from typing import Any

from qbviz.study.results import Results
from qbviz.study.sweep import SweepResults
from qbviz.views import scores
from qbviz.views.items import Table, duration, number


def measure_name(sweep: SweepResults) -> str:
    return Results(sweep.study, sweep.info).measure_name


def sweep_records(sweep: SweepResults) -> list[dict[str, Any]]:
    """A swept order is `r`, since `order` is the one that the model turned out to have."""
    names = ["r" if r.variable == "order" else r.variable for r in sweep.ranges]
    return [dict(zip(names, point.values, strict=True)) | scores.record(point.row) for point in sweep.points]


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
