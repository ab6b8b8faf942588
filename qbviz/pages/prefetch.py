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

from qbviz.pages import controls
from qbviz.pages.session import Debouncer
from qbviz.pages.state import PageState
from qbviz.panel_internals import ScriptComponent
from qbviz.study.neighbours import Slider, is_option, quick_rows, results_at
from qbviz.study.plan import Plan, make_plan
from qbviz.study.results import Results, with_fallback
from qbviz.views.context import Context
from qbviz.views.items import Chart, HeatMap, Item, Movie, Table
from qbviz.views.render.bokeh_figure import FigureSpec
from qbviz.views.render.live_plot import Columns, chart_content
from qbviz.views.style import Appearance
from qbviz.workers.engine import Priority

_NEAR, _FAR = 1, 40  # stops to each side: of a slider that is left alone, and of one that is pointed at
_EFFORT = 15.0  # seconds after the last change or touch at which prefetching ends
_SHARE = 0.4  # of the server's time, which the frames of all pages together may take


class _RateLimiter:
    """Hands out times for making frames, so that a whole class leaves the server free to answer edits."""

    cost = 0.0  # seconds that a step has lately taken
    _free = 0.0

    def delay(self) -> float:
        start = max(now := time.monotonic(), self._free)
        self._free = start + self.cost / _SHARE
        return start - now


_limiter = _RateLimiter()


@dataclass
class _SentFrames:
    """What holds while only the slider moves. `origin` is the last finished comparison."""

    basis: Any = None
    number: int = 0
    origin: tuple[Plan, Results] | None = None
    quick: set[int] = field(default_factory=set)
    visited: set[float] = field(default_factory=set)
    columns: set[str] = field(default_factory=set)  # those that the browser has


def _layout(items: Sequence[Item], look: Appearance) -> str:
    """A key that is equal for items that differ only in what a frame can replace."""
    return str(hash(tuple(FigureSpec.of(item, look, False) if isinstance(item, Chart) else item for item in items)))


class Prefetcher(ScriptComponent):
    """Sends the frames of the slider that is in use.

    `draw` gives the items for a context and `score` the scoreboard's content, both without changing the page. `view`
    gives whatever besides the study and the look decides the items.
    """

    stamp = param.String("{}")  # JSON: what the page's own content answers

    script = "ahead.js"

    def __init__(
        self,
        state: PageState,
        draw: Callable[[Context], list[Item]],
        score: Callable[[Results], dict[str, Any]],
        view: Callable[[], Any],
        movable: Callable[[str], bool],
    ) -> None:
        super().__init__(width=0, height=0, margin=0)
        self._state, self._draw, self._score, self._view, self._movable = state, draw, score, view, movable
        self._debouncer, self._is_due = Debouncer(state.session, self._step), False
        self._batch = state.session.batch(Priority.IDLE, self._soon)
        self._sent, self._until = _SentFrames(), 0.0
        self._turn, self._move, self._slider, self._reach = "", 0, "", _NEAR  # as the browser has told them
        self._layout, self._has_frames = "", False
        state.session.closers.append(self._leave)

    def receive(self, message: Mapping[str, Any]) -> None:
        self._turn, self._move, self._slider = str(message["turn"]), int(message["move"]), str(message["slider"])
        self._reach = _FAR if message["touched"] else _NEAR
        if message["waiting"]:
            self._state.tick()  # even an edit that changes nothing gets its stamp
        self._go_on()

    def painted(self, items: Sequence[Item]) -> None:
        """The page now shows these items, for all edits so far."""
        self._layout = _layout(items, self._state.session.look)
        self._has_frames = not any(isinstance(item, HeatMap | Movie | Table) for item in items)
        self._go_on()
        stamp = {"turn": self._turn, "move": self._move, "basis": self._sent.number, "layout": self._layout}
        self.stamp = json.dumps(stamp)

    def _leave(self) -> None:
        self._slider = ""
        self._stop()

    def _stop(self) -> None:
        self._until = 0.0
        self._batch.want(())

    def _slider_in_use(self) -> Slider | None:
        state, name = self._state, self._slider
        if state.info is None or not (name == "order" or is_option(name, state.study)) or not self._movable(name):
            return None
        control = controls.named(state, name)
        if control.kind != "slider" or not control.choices:
            return None
        stops = tuple(float(stop) for _, stop in control.choices)
        value = re.search(r"\d[\d.]*(e[-+]?\d+)?", control.value)  # also in "auto (0.3)"
        return Slider(name, stops, float(value[0]) if value else stops[len(stops) // 2])

    def _current(self) -> Slider | None:
        """The slider that frames are made for. Forgets the sent frames if anything but its value has changed."""
        state, slider = self._state, self._slider_in_use()
        others = slider and slider.study_at(state.full_study, slider.stops[0])
        basis = (self._turn, self._slider, others, state.focus, state.session.look, self._view())
        if basis != self._sent.basis:
            self._sent = _SentFrames(basis, self._sent.number + 1)
            self._batch.want(())
        return slider

    def _go_on(self) -> None:
        slider, now, plan, results = self._current(), self._sent, self._state.comparison.plan, self._state.results
        if slider is None or plan is None or results.problem or any(row.status == "cancelled" for row in results.rows):
            return self._stop()
        if results.done:
            now.origin = plan, results
            now.quick = now.quick or quick_rows(slider, plan, results, self._state.session.files)
        self._until = time.monotonic() + _EFFORT
        self._soon()

    def _soon(self) -> None:
        """Schedule the next step within the rate limit. May be called from any thread."""
        if not self._is_due:
            self._is_due = True
            self._debouncer(_limiter.delay())

    def _step(self) -> None:
        """Send the nearest frame that is missing, or ask for its jobs."""
        self._is_due, begin = False, time.monotonic()
        slider, now = self._current(), self._sent
        stops = [stop for stop in slider.nearest(self._reach) if stop not in now.visited] if slider else []
        if slider is None or now.origin is None or not now.quick or not stops or begin > self._until:
            return self._batch.want(())
        plan, results = now.origin
        there = make_plan(slider.study_at(plan.study, stops[0]), plan.info, self._state.session.files, plan.order)
        context = Context(results, there, self._state.focus, self._batch.__getitem__, self._movable)
        found = results_at(there, plan, results, now.quick, context.ask)
        items = []
        if self._has_frames and all(self._batch[job].finished for job in context.wanted):
            context.results = with_fallback(found, results)
            items = self._draw(context)
        if all(self._batch[job].finished for job in context.wanted):
            now.visited.add(stops[0])
            self._send_frame(stops[0], found, items)
            self._soon()
        else:
            self._batch.want(context.wanted)
            self._debouncer(self._until - begin + 0.01)  # to stop a job that reports nothing
        _limiter.cost += 0.3 * (time.monotonic() - begin - _limiter.cost)

    def _send_frame(self, stop: float, results: Results, items: Sequence[Item]) -> None:
        look, now = self._state.session.look, self._sent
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
        self.send(json.dumps(frame))
