"""Frames for a slider's other stops, sent before the thumb gets there. See ahead.js.

A frame holds all plots and the scoreboard at one stop. It is made by the jobs and views that would answer that edit,
so it does not depend on the path to it. Its `basis` stands for everything else that is set.
"""

import json
import re
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import param
from panel.custom import JSComponent

from qbviz.assets import asset
from qbviz.pages import controls
from qbviz.pages.desk import Desk
from qbviz.pages.visit import Ticker
from qbviz.study.neighbours import Dial, is_option, quick_rows, results_at
from qbviz.study.plan import Plan, make_plan
from qbviz.study.results import Results, with_fallback
from qbviz.views.context import Context
from qbviz.views.items import Chart, HeatMap, Item, Movie, Table
from qbviz.views.render.bokeh_figure import Shape
from qbviz.views.render.live_plot import Columns, chart_content
from qbviz.views.style import Look
from qbviz.workers.engine import Priority

_NEAR, _FAR = 1, 40  # stops to each side: of a slider that is left alone, and of one that is pointed at
_EFFORT = 15.0  # seconds after the last change or touch at which the guessing ends
_SHARE = 0.4  # of the server's time, which the frames of all pages together may take


class _Pace:
    """Hands out times for making frames, so that a whole class leaves the server free to answer edits."""

    cost = 0.0  # seconds that a step has lately taken
    _free = 0.0

    def delay(self) -> float:
        start = max(now := time.monotonic(), self._free)
        self._free = start + self.cost / _SHARE
        return start - now


_pace = _Pace()


@dataclass
class _Round:
    """What holds while only the slider moves. `origin` is the last finished comparison."""

    basis: Any = None
    number: int = 0
    origin: tuple[Plan, Results] | None = None
    quick: set[int] = field(default_factory=set)
    visited: set[float] = field(default_factory=set)
    columns: set[str] = field(default_factory=set)  # those that the browser has


def _layout(items: Sequence[Item], look: Look) -> str:
    """Equal for items that differ only in what a frame can replace."""
    return str(hash(tuple(Shape.of(item, look, False) if isinstance(item, Chart) else item for item in items)))


class Ahead(JSComponent):
    """`draw` gives the items for a context and `score` the scoreboard's content, both without changing the page.

    `view` gives whatever besides the study and the look decides the items.
    """

    stamp = param.String("{}")  # JSON: what the page's own content answers

    _esm = asset("ahead.js")

    def __init__(
        self,
        desk: Desk,
        draw: Callable[[Context], list[Item]],
        score: Callable[[Results], dict[str, Any]],
        view: Callable[[], Any],
        movable: Callable[[str], bool],
    ) -> None:
        super().__init__(width=0, height=0, margin=0)
        self._desk, self._draw, self._score, self._view, self._movable = desk, draw, score, view, movable
        self._ticker, self._is_due = Ticker(desk.visit, self._step), False
        self._batch = desk.visit.batch(Priority.IDLE, self._soon)
        self._round, self._until = _Round(), 0.0
        self._turn, self._move, self._slider, self._reach = "", 0, "", _NEAR  # as the browser has told them
        self._layout, self._has_frames = "", False
        desk.visit.closers.append(self._leave)

    def _handle_msg(self, message: Mapping[str, Any]) -> None:
        self._turn, self._move, self._slider = str(message["turn"]), int(message["move"]), str(message["slider"])
        self._reach = _FAR if message["touched"] else _NEAR
        if message["waiting"]:
            self._desk.tick()  # even an edit that changes nothing gets its stamp
        self._go_on()

    def painted(self, items: Sequence[Item]) -> None:
        """The page now shows these items, for all edits so far."""
        self._layout = _layout(items, self._desk.visit.look)
        self._has_frames = not any(isinstance(item, HeatMap | Movie | Table) for item in items)
        self._go_on()
        stamp = {"turn": self._turn, "move": self._move, "basis": self._round.number, "layout": self._layout}
        self.stamp = json.dumps(stamp)

    def _leave(self) -> None:
        self._slider = ""
        self._stop()

    def _stop(self) -> None:
        self._until = 0.0
        self._batch.want(())

    def _dial(self) -> Dial | None:
        desk, name = self._desk, self._slider
        if desk.info is None or not (name == "order" or is_option(name, desk.study)) or not self._movable(name):
            return None
        control = controls.named(desk, name)
        if control.kind != "slider" or not control.choices:
            return None
        stops = tuple(float(stop) for _, stop in control.choices)
        value = re.search(r"\d[\d.]*(e[-+]?\d+)?", control.value)  # also in "auto (0.3)"
        return Dial(name, stops, float(value[0]) if value else stops[len(stops) // 2])

    def _current(self) -> Dial | None:
        """The dial. Begins a new round if anything but its value has changed."""
        desk, dial = self._desk, self._dial()
        others = dial and dial.study_at(desk.full_study, dial.stops[0])
        basis = (self._turn, self._slider, others, desk.focus, desk.visit.look, self._view())
        if basis != self._round.basis:
            self._round = _Round(basis, self._round.number + 1)
            self._batch.want(())
        return dial

    def _go_on(self) -> None:
        dial, now, plan, results = self._current(), self._round, self._desk.comparison.plan, self._desk.results
        if dial is None or plan is None or results.problem or any(row.status == "cancelled" for row in results.rows):
            return self._stop()
        if results.done:
            now.origin = plan, results
            now.quick = now.quick or quick_rows(dial, plan, results, self._desk.visit.files)
        self._until = time.monotonic() + _EFFORT
        self._soon()

    def _soon(self) -> None:
        """May be called from any thread."""
        if not self._is_due:
            self._is_due = True
            self._ticker(_pace.delay())

    def _step(self) -> None:
        """Send the nearest frame that is missing, or ask for its jobs."""
        self._is_due, begin = False, time.monotonic()
        dial, now = self._current(), self._round
        stops = [stop for stop in dial.nearest(self._reach) if stop not in now.visited] if dial else []
        if dial is None or now.origin is None or not now.quick or not stops or begin > self._until:
            return self._batch.want(())
        plan, results = now.origin
        there = make_plan(dial.study_at(plan.study, stops[0]), plan.info, self._desk.visit.files)
        context = Context(results, there, self._desk.focus, self._batch.__getitem__, self._movable)
        found = results_at(there, plan, results, now.quick, context.ask)
        items = []
        if self._has_frames and all(self._batch[job].finished for job in context.wanted):
            context.results = with_fallback(found, results)
            items = self._draw(context)
        if all(self._batch[job].finished for job in context.wanted):
            now.visited.add(stops[0])
            self._send(stops[0], found, items)
            self._soon()
        else:
            self._batch.want(context.wanted)
            self._ticker(self._until - begin + 0.01)  # to stop a job that reports nothing
        _pace.cost += 0.3 * (time.monotonic() - begin - _pace.cost)

    def _send(self, stop: float, results: Results, items: Sequence[Item]) -> None:
        look, now = self._desk.visit.look, self._round
        if not self._has_frames:
            return
        columns: Columns = {}
        frame = {
            "turn": self._turn,
            "basis": now.number,
            "stop": stop,
            "layout": _layout(items, look),
            "parts": {item.name: chart_content(item, look, columns) for item in items if isinstance(item, Chart)}
            | {"scoreboard": self._score(results)},
            "columns": {name: value for name, value in columns.items() if name not in now.columns},
        }
        now.columns |= columns.keys()
        self._send_msg(json.dumps(frame))
