"""Our figures beside a paper's."""

from typing import Any

from qbviz.course.experiments import Experiment, Finding
from qbviz.views.items import Table, number
from qbviz.views.text.scores import finite


def disagreement(experiment: Experiment) -> str:
    return f"Our result disagrees with the source. {experiment.differs}" if experiment.differs else ""


def source_note(experiment: Experiment) -> str:
    reported = f"The source reports: {experiment.reported}" if experiment.reported else ""
    return " ".join(filter(None, (reported, experiment.remark, f"Source: {experiment.source}.")))


def published_table(experiment: Experiment, table: list[list[Finding]]) -> Table:
    def cell(finding: Finding) -> str:
        ours = "…" if finding.pending else number(finding.ours)
        return ours if finding.published is None else f"{ours} ({number(finding.published)})"

    rows = tuple(
        (
            found[0].row.label,
            *map(cell, found),
            " ".join(dict.fromkeys(f.message for f in found if not f.pending)).strip(),
        )
        for found in table
    )
    header = ("Method", *(finding.column for finding in table[0]), "Status") if table else ()
    what = "Relative optimality residuals" if experiment.show == "residuals" else "Relative errors"
    orders = dict.fromkeys(str(found[0].row.outcome.order) for found in table if found[0].row.outcome)
    brackets = ", published ones in brackets" if experiment.published else ""
    note = f"{what} at r = {' and '.join(orders) or '…'}{brackets}. {source_note(experiment)}"
    return Table(experiment.title, header, rows, note, wide=True, caveat=disagreement(experiment))


def published_records(table: list[list[Finding]]) -> list[dict[str, Any]]:
    return [
        {
            "method": f.row.entry.method,
            "label": f.row.label,
            "column": f.column,
            "ours": finite(f.ours),
            "published": f.published,
            "message": f.message,
        }
        for found in table
        for f in found
    ]
