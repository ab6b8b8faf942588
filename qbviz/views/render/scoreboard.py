"""The scoreboard, which is also the legend, the progress display and the place for problems."""

import json
from collections.abc import Callable, Mapping
from typing import Any

import param

from qbviz.panel_internals import ScriptComponent
from qbviz.study.cures import Offer
from qbviz.study.results import Results
from qbviz.views.items import duration
from qbviz.views.style import FULL, Style, style_of
from qbviz.views.text import scores


def _key(style: Style) -> dict[str, Any]:
    return {
        "colour": style.colour,
        "dash": " ".join(map(str, style.dash)),
        "width": style.width,
        "marker": style.marker,
        "hollow": style.hollow,
    }


class Scoreboard(ScriptComponent):
    """The script writes every cell as text, never as HTML. `act(action, index)` hears of its buttons."""

    content = param.String("{}")  # JSON

    script = "scoreboard.js"
    css = ("scoreboard.css",)

    def __init__(self, act: Callable[[str, int], None], pinning: bool = True) -> None:
        super().__init__(sizing_mode="stretch_width", margin=(2, 10, 4, 10))
        self._act, self._pinning = act, pinning

    def receive(self, data: Any) -> None:
        self._act(str(data["action"]), int(data["index"]))

    def show(
        self,
        results: Results,
        notices: tuple[str, ...] = (),
        busy: bool = False,
        offers: Mapping[int, Offer] | None = None,
    ) -> None:
        """`busy` says that something else than these results is being computed. `offers` are by row."""
        self.content = json.dumps(self.plain(results, notices, busy, offers))

    def plain(
        self,
        results: Results,
        notices: tuple[str, ...] = (),
        busy: bool = False,
        offers: Mapping[int, Offer] | None = None,
    ) -> dict[str, Any]:
        """What scoreboard.js draws."""
        info, full = results.info, results.reference
        status = f"{results.doing.capitalize()}…" if results.doing else ""
        if full and full.excitation.domain == "time":
            about = f" Reduced about {point}." if (point := scores.point_text(results)) else ""
            status = full.failure or f"Simulated in {duration(full.seconds)}.{about} {full.excitation.note}".strip()
        elif full and info and info.order:
            status = f"E is singular, and frequency responses are compared. {full.excitation.note}"
        elif full:
            status = full.excitation.note
        name = info.label if info else "Full model"
        rows: list[dict[str, Any]] = [
            {
                "key": _key(FULL) | {"marker": ""},
                "cells": [name, str((info and info.order) or "–"), "", "", "", status],
                "status": "full",
            }
        ]
        for index, row in enumerate(results.rows):
            offer = (offers or {}).get(index)
            pinnable = row.variant == 0 and row.outcome is not None and row.status != "running" and not row.stale
            action = "" if not self._pinning else "remove" if row.variant else "pin" if pinnable else ""
            rows.append(
                {
                    "key": _key(style_of(*row.slot)),
                    "cells": scores.cells(row),
                    "notes": row.notes,
                    "status": row.status,
                    "fraction": row.fraction and float(row.fraction),
                    "action": action,
                    "whole": bool(row.outcome and row.outcome.summary),
                    "offer": offer and {"label": offer.label, "help": offer.help, "works": offer.study is not None},
                }
            )
        stopped = any(row.status == "cancelled" for row in results.rows)
        return {
            "header": scores.header(results),
            "rows": rows,
            "alerts": [text for text in (*notices, results.problem) if text],
            "state": "busy" if busy or not results.done else "stopped" if stopped else "done",
        }
