"""Our figures beside a paper's."""

from typing import Any

from qbviz.course.experiments import Experiment, Finding
from qbviz.study.study import MEASURES
from qbviz.views.items import Table, number
from qbviz.views.text.scores import finite


def disagreement(experiment: Experiment) -> str:
    if not experiment.differs:
        return ""
    ruled_out = f" Ruled out: {experiment.ruled_out}" if experiment.ruled_out else ""
    return f"Our result disagrees with the source as follows. {experiment.differs}{ruled_out}"


def source_note(experiment: Experiment) -> str:
    parts = {
        "The source reports: ": experiment.reported,
        "The source states: ": experiment.stated,
        "Inferred from its results: ": experiment.inferred,
        "": experiment.remark,
        "Source: ": f"{experiment.source}.",
    }
    return " ".join(lead + text for lead, text in parts.items() if text)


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
    measure = MEASURES[experiment.study.get("measure", "relative")]
    what = "Relative optimality residuals" if experiment.show == "residuals" else f"{measure}s"
    orders = dict.fromkeys(str(found[0].row.outcome.order) for found in table if found[0].row.outcome)
    at = " and ".join(orders) or experiment.study["order"]
    brackets = ", published ones in brackets" if experiment.published else ""
    note = f"{what} at r = {at}{brackets}. {source_note(experiment)}"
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
