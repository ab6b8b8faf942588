"""The live plots and the scoreboard of a study, as Explore, a lesson and a notebook show them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import panel as pn

from qbviz.pages.prefetch import Prefetcher
from qbviz.pages.session import Debouncer, Session
from qbviz.pages.state import PageState
from qbviz.pages.worst_input import WorstInputSearch
from qbviz.study.cures import Offer, offers
from qbviz.study.made_for import rebuilt
from qbviz.study.results import Results, with_fallback
from qbviz.study.study import FOUND_ORDER, Study
from qbviz.views.context import Context
from qbviz.views.items import Item, Note
from qbviz.views.plots.catalog import OVERVIEW, draw
from qbviz.views.render.grid import PlotGrid
from qbviz.views.render.scoreboard import Scoreboard, scoreboard_content
from qbviz.workers.engine import Priority


class ComparisonPanel(PageState):
    """The plots that `plots` names, and the scoreboard. With `pinning`, its rows offer pins, cures and more.

    `more_items` adds to the grid, and may ask for jobs. It also serves a slider's other stops, so it must change
    nothing; `on_paint` may, and sees only the context that is shown.
    """

    def __init__(self, session: Session, study: Study, notices: tuple[str, ...] = (), pinning: bool = True) -> None:
        super().__init__(session, study, notices)
        self.plots: tuple[str, ...] = OVERVIEW
        self.more_items: Callable[[Context], list[Item]] = lambda context: []
        self.on_paint: Callable[[Context], None] = lambda context: None
        self.movable: Callable[[str], bool] = lambda control: True
        self.grid, self.scoreboard = PlotGrid(self._set_order, self._move_points), Scoreboard(self._act)
        self._views = 0  # how often the plots have been chosen
        score = partial(scoreboard_content, pinning=pinning)
        self._prefetcher = Prefetcher(self, self._items, score, lambda: self._views, lambda id: self.movable(id))
        self.layout = pn.Column(
            self.grid.layout,
            self.scoreboard,
            self._prefetcher,
            sizing_mode="stretch_both",
            styles={"min-height": "var(--qb-least-height, 0)", "min-width": "0"},
        )
        self._side = session.batch(Priority.INTERACTIVE, self.tick)
        self._cures = session.batch(Priority.SWEEP, Debouncer(session, self._show_scores))
        self._offers: dict[int, Offer] = {}
        self._worst = WorstInputSearch(self, self._show_scores)
        self._pinning = pinning
        self._shown: Results | None = None
        session.on_look(self.tick)

    def show(self, plots: tuple[str, ...]) -> None:
        self.plots, self._views = plots, self._views + 1
        self._side.forget_failures()
        self.tick()

    def context(self) -> Context:
        results = with_fallback(self.results, self._shown)
        return Context(results, self.comparison.plan, self.focus, self._side.__getitem__, self.movable)

    def started(self) -> None:
        self._side.forget_failures()
        self._cures.want(())
        self._worst.forget()
        self._offers = {}
        # At once, so that no old number stands beside a new setting.
        self.scoreboard.show(self.results, pinning=self._pinning, notices=self.notices)

    def cancel(self) -> None:
        self._side.cancel()
        self._cures.cancel()
        self._worst.forget()
        super().cancel()

    def paint(self) -> None:
        context = self.context()
        self._shown = context.results
        self.on_paint(context)
        items = self._items(context)
        self._side.want(context.wanted)
        # A diagnostic that is being recomputed keeps its place, faded, instead of collapsing to a message.
        between = all(isinstance(item, Note) for item in items) and (self._side.pending or not self.results.done)
        if not (between and self.grid.dim(self.plots, self.session.look)):
            self.grid.show(items, self.session.look, self.plots)
        self._show_scores()
        self._prefetcher.painted(self.grid.items)

    def _show_scores(self) -> None:
        search = Context(self.results, state=self._cures.__getitem__)
        plan = self.comparison.plan if self._pinning else None  # a lesson's failures are there to be studied
        self._offers = offers(self.study, self.results, plan, search.ask) if plan else {}
        self._cures.want(search.wanted)
        more = {"busy": bool(self._side.pending), "offers": self._offers, "report": self._worst.report}
        self.scoreboard.show(self.results, pinning=self._pinning, notices=self.notices, **more)

    def _items(self, context: Context) -> list[Item]:
        return draw(self.plots, context) + self.more_items(context)

    def _set_order(self, x: float) -> None:
        if self.movable("order") and self.info is not None:
            self.change(replace(self.study, order=min(max(1, round(x)), self.info.order or round(x))))

    def _move_points(self, method: str, points: list[complex]) -> None:
        if self.movable(f"{method}.points"):
            self.attempt(lambda study: study.with_options(method, points=points))
        self.tick()

    def _pin(self, index: int) -> None:
        if (plan := self.comparison.plan) and (reduce := plan.lines[index].reduce):
            pinned = replace(plan.lines[index].entry, order=reduce.order or FOUND_ORDER)
            self.attempt(lambda study: study.with_entry(pinned))

    def _act(self, action: str, index: int) -> None:
        entries = self.study.entries
        if action == "cancel":
            self.cancel()
        elif action == "resume":
            self.restart()
        elif action == "pin" and 0 <= index < len(entries):
            self._pin(index)
        elif action == "break":
            self._worst.start(index)
        elif action == "rebuild" and self.info is not None:
            self.change(rebuilt(self.study, self.info))
        elif action == "offer" and index in self._offers:
            self.change(self._offers[index].study or self.study)
        elif action == "remove" and 0 <= index < len(entries):
            self.change(self.study.without(index))
