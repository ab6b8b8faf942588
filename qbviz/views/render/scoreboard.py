"""The scoreboard, which is also the legend, the progress display and the place for problems."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import param

from qbviz.panel_internals import ScriptComponent
from qbviz.study.cures import Offer
from qbviz.study.results import Results
from qbviz.study.worst import has_worst_input
from qbviz.views.items import duration
from qbviz.views.style import FULL, Style, style_of
from qbviz.views.text import scores


@dataclass(frozen=True)
class SearchReport:
    """A sentence above the rows. With a `fraction`, it tells how far a search has got."""

    text: str
    fraction: float | None = None


def _key(style: Style) -> dict[str, Any]:
    """A sample of the row's line and marker."""
    return vars(style) | {"dash": " ".join(map(str, style.dash))}


def scoreboard_content(
    results: Results,
    pinning: bool = False,
    notices: tuple[str, ...] = (),
    busy: bool = False,
    offers: Mapping[int, Offer] | None = None,
    report: SearchReport | None = None,
) -> dict[str, Any]:
    """What scoreboard.js draws. `busy` says that more than these results is being computed. `offers` are by row."""
    info, full = results.info, results.reference
    status = f"{results.doing.capitalize()}…" if results.doing else ""
    if full and full.excitation.domain == "time":
        about = f" Reduced about {point}." if (point := scores.point_text(results)) else ""
        status = full.failure or f"Simulated in {duration(full.seconds)}.{about} {full.excitation.note}".strip()
    elif full and info and info.order:
        status = f"E is singular, and frequency responses are compared. {full.excitation.note}"
    elif full:
        status = full.excitation.note
    cells = [info.label if info else "Full model", str((info and info.order) or "–"), "", "", "", status]
    rows: list[dict[str, Any]] = [{"key": _key(FULL) | {"marker": ""}, "cells": cells, "status": "full"}]
    for index, row in enumerate(scores.shown_rows(results)):
        offer = (offers or {}).get(index)
        pinnable = row.variant == 0 and row.outcome is not None and row.status != "running" and not row.stale
        action = "" if not pinning else "remove" if row.variant else "pin" if pinnable else ""
        rows.append(
            {
                "key": _key(style_of(*row.slot)),
                "cells": scores.cells(row),
                "notes": row.notes,
                "status": row.status,
                "fraction": row.fraction and float(row.fraction),
                "action": action,
                "has_model": row.has_model,
                "whole": bool(row.outcome and row.outcome.summary),
                "offer": offer and {"label": offer.label, "help": offer.help, "works": offer.study is not None},
            }
        )
    busy = busy or (report is not None and report.fraction is not None)
    stopped = any(row.status == "cancelled" for row in results.rows)
    return {
        "header": scores.header(results),
        "rows": rows,
        "alerts": [text for text in (*notices, results.problem) if text],
        "outside": results.outside,
        "rebuilds": pinning,
        "breaks": pinning and has_worst_input(info),
        "report": {"text": report.text, "fraction": report.fraction} if report else None,
        "state": "busy" if busy or not results.done else "stopped" if stopped else "done",
    }


class Scoreboard(ScriptComponent):
    """The scoreboard on the screen. Cells are written as text, never HTML. `act(action, index)` hears of clicks."""

    content = param.String("{}")  # `scoreboard_content` as JSON

    script = "scoreboard.js"
    css = ("scoreboard.css",)

    def __init__(self, act: Callable[[str, int], None] = lambda action, index: None) -> None:
        super().__init__(sizing_mode="stretch_width", margin=(2, 10, 4, 10))
        self._act = act

    def receive(self, data: Any) -> None:
        self._act(str(data["action"]), int(data["index"]))

    def show(self, results: Results, **more: Any) -> None:
        """`more` are the further arguments of `scoreboard_content`."""
        self.content = json.dumps(scoreboard_content(results, **more))
