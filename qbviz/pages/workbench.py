"""A desk with live plots and a scoreboard: the heart of Explore, of a lesson and of a notebook."""

from collections.abc import Callable
from dataclasses import replace

import panel as pn

from qbviz.pages.ahead import Ahead
from qbviz.pages.desk import Desk
from qbviz.pages.visit import Ticker, Visit
from qbviz.study.cures import Offer, offers
from qbviz.study.results import Results, with_fallback
from qbviz.study.study import Study
from qbviz.views.context import Context
from qbviz.views.items import Item, Note
from qbviz.views.plots.catalog import OVERVIEW, draw
from qbviz.views.render.grid import Board
from qbviz.views.render.scoreboard import Scoreboard
from qbviz.workers.engine import Priority


class Workbench(Desk):
    """`plots` names what the board shows. `readers` see each context too, and may ask for jobs or add items.

    `foreseers` give the readers' items for a slider's other stops, and must change nothing.
    """

    def __init__(self, visit: Visit, study: Study, notices: tuple[str, ...] = (), pinning: bool = True) -> None:
        super().__init__(visit, study, notices)
        self.plots: tuple[str, ...] = OVERVIEW
        self.readers: list[Callable[[Context], list[Item]]] = []
        self.foreseers: list[Callable[[Context], list[Item]]] = []
        self.movable: Callable[[str], bool] = lambda control: True
        self.board, self.scoreboard = Board(self._set_order, self._move_points), Scoreboard(self._act, pinning)
        self._views = 0  # how often the plots have been chosen
        self._ahead = Ahead(
            self, self._foresee, self.scoreboard.plain, lambda: self._views, lambda id: self.movable(id)
        )
        self.layout = pn.Column(
            self.board.layout,
            self.scoreboard,
            self._ahead,
            sizing_mode="stretch_both",
            styles={"min-height": "var(--qb-least-height, 0)", "min-width": "0"},
        )
        self._side = visit.batch(Priority.INTERACTIVE, self.tick)
        self._cures = visit.batch(Priority.SWEEP, Ticker(visit, self._show_scores))
        self._offers: dict[int, Offer] = {}
        self._has_offers = pinning  # a lesson's failures are there to be studied
        self._shown: Results | None = None
        visit.on_look(self.tick)

    def show(self, plots: tuple[str, ...]) -> None:
        self.plots, self._views = plots, self._views + 1
        self._side.forget_failures()
        self.tick()

    def context(self) -> Context:
        return Context(
            with_fallback(self.results, self._shown),
            self.comparison.plan,
            self.focus,
            self._side.__getitem__,
            self.movable,
        )

    def started(self) -> None:
        self._side.forget_failures()
        self._cures.want(())
        self._offers = {}
        self.scoreboard.show(self.results, self.notices)  # at once: no old number stands beside a new setting

    def cancel(self) -> None:
        self._side.cancel()
        self._cures.cancel()
        super().cancel()

    def paint(self) -> None:
        context = self.context()
        self._shown = context.results
        items = draw(self.plots, context) + [item for reader in self.readers for item in reader(context)]
        self._side.want(context.wanted)
        # A diagnostic that is being recomputed keeps its place, faded, instead of collapsing to a message.
        between = all(isinstance(item, Note) for item in items) and (self._side.pending or not self.results.done)
        if not (between and self.board.dim(self.plots, self.visit.look)):
            self.board.show(items, self.visit.look, self.plots)
        self._show_scores()
        self._ahead.painted(self.board.items)

    def _show_scores(self) -> None:
        search = Context(self.results, state=self._cures.__getitem__)
        plan = self.comparison.plan if self._has_offers else None
        self._offers = offers(self.study, self.results, plan, search.ask) if plan else {}
        self._cures.want(search.wanted)
        self.scoreboard.show(self.results, self.notices, bool(self._side.pending), self._offers)

    def _foresee(self, context: Context) -> list[Item]:
        return draw(self.plots, context) + [item for reader in self.foreseers for item in reader(context)]

    def _set_order(self, x: float) -> None:
        if self.movable("order") and self.info is not None:
            self.change(replace(self.study, order=min(max(1, round(x)), self.info.order or round(x))))

    def _move_points(self, method: str, points: list[complex]) -> None:
        if self.movable(f"{method}.points"):
            self.attempt(lambda study: study.with_options(method, points=points))
        self.tick()

    def _act(self, action: str, index: int) -> None:
        entries = self.study.entries
        if action == "cancel":
            self.cancel()
        elif action == "resume":
            self.restart()
        elif action == "pin" and 0 <= index < len(entries):
            self.attempt(lambda study: study.with_entry(replace(entries[index], order=self.full_study.order)))
        elif action == "offer" and index in self._offers:
            self.change(self._offers[index].study or self.study)
        elif action == "remove" and 0 <= index < len(entries):
            self.change(self.study.without(index))
