"""The Explore page."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import panel as pn

from numerics.errors import InputError
from qbviz.course.experiments import Experiment, find_experiment, findings
from qbviz.pages import controls
from qbviz.pages.comparison_panel import ComparisonPanel
from qbviz.pages.downloads import Downloads, study_offers
from qbviz.pages.editor import Editor
from qbviz.pages.form import Control, choice
from qbviz.pages.menu import ExperimentMenu
from qbviz.pages.session import Session
from qbviz.pages.sidebar import sidebar
from qbviz.pages.template import header, page_template
from qbviz.study.formats import from_fields, names_a_model
from qbviz.study.study import ModelSpec, Study
from qbviz.views.context import Context
from qbviz.views.items import Item, Note
from qbviz.views.plots.catalog import TABS, Tab
from qbviz.views.text.published import published_table

_PUBLISHED = Tab("Published", ("response", "error"))
_UNDER_EDITOR = ("response", "error")  # of the overview, for which one row is left


class ExplorePage:
    def __init__(self, session: Session, study: Study | None = None) -> None:
        self.session, self.tab = session, "overview"
        self.experiment: Experiment | None = None
        study, problems, awaited = self._read(session.arguments, study)
        self.panel = panel = ComparisonPanel(session, study, problems)
        self._menu = ExperimentMenu(panel, "explore", self._reproduce)
        self._menu.awaited = awaited
        self._editor = Editor(panel, self._choose_model)
        self._editor.is_open = session.arguments.get("edit") == "on"
        if "model" in session.arguments and "methods" not in session.arguments:
            panel.adapt_methods()
        panel.more_items = self._published
        panel.watchers.append(self._follow)
        session.bridge.on_travel = self._travel
        self.sidebar = sidebar(panel, self._choose_model, self._editor)
        self.main = [self._editor.form, panel.form(self._tab_bar, "bar"), panel.layout]
        panel.start()

    def _read(
        self, arguments: Mapping[str, Any], base: Study | None = None
    ) -> tuple[Study, tuple[str, ...], Experiment | None]:
        """Take an address's tab and experiment. Returns its study, problems, and an experiment that lacks a file."""
        fields = {key: value for key, value in arguments.items() if key != "edit"}
        self.tab, wanted = str(fields.pop("view", "overview")), fields.pop("experiment", "")
        study, problems = from_fields(fields, base)
        self.experiment = awaited = None
        try:
            if wanted:
                self.experiment = find_experiment(wanted)
                if not names_a_model(fields):
                    study, self.tab = self.experiment.study_for(), "published"
        except InputError as error:
            awaited, self.experiment = self.experiment, None
            problems.append(str(error))
        return study, tuple(problems), awaited

    def _travel(self, fields: Mapping[str, Any]) -> None:
        study, problems, self._menu.awaited = self._read(fields)
        self._editor.is_open = fields.get("edit") == "on"
        self.panel.restore(study, problems)

    def _tabs(self) -> dict[str, Tab]:
        info = self.panel.info
        tabs = {
            key: tab
            for key, tab in TABS.items()
            if (tab.applies(info) if info else key in ("overview", "model", "methods"))
        }
        return tabs | ({"published": _PUBLISHED} if self.experiment else {})

    def _current(self) -> str:
        return self.tab if self.tab in self._tabs() else "overview"

    def _open(self, key: str) -> None:
        self.tab = key
        self.panel.announce()

    def _follow(self) -> None:
        if self.experiment and not self.experiment.concerns(self.panel.study.model):
            self.experiment = None
            return self.panel.announce()
        plots = self._tabs()[self._current()].plots_for(self.panel.info)
        self.panel.grid.is_low = self._editor.is_open
        if self._editor.is_open and self._current() == "overview":
            plots = _UNDER_EDITOR
        if plots != self.panel.plots:
            self.panel.show(plots)
        own = {"view": self.tab != "overview" and self.tab, "experiment": self.experiment and self.experiment.name}
        self.session.bridge.show_study("explore", self.panel.study, **own, edit=self._editor.is_open and "on")

    def _tab_bar(self) -> list[Control]:
        panel, tabs, key = self.panel, self._tabs(), self._current()
        bar = [choice("tabs", "", key, self._open, {name: tab.title for name, tab in tabs.items()}, kind="tabs")]
        for name in tabs[key].choices if panel.info else ():
            control = controls.focus(panel, name)
            in_time = key == "overview" and panel.info is not None and panel.info.domain in ("time", "runs")
            if len(control.choices) > 1 and not (name == "input" and in_time):  # there, all inputs act together
                bar.append(replace(control, look="push" if len(bar) == 1 else ""))
        return bar

    def _choose_model(self, model: ModelSpec) -> None:
        self.experiment = None
        self._menu.choose_model(model)

    def _reproduce(self, experiment: Experiment, study: Study) -> None:
        self.experiment, self.tab = experiment, "published"
        self.panel.restore(study)

    def _published(self, context: Context) -> list[Item]:
        """The experiment as it is stored, whatever the widgets have been moved to since."""
        if self.experiment is None or self._current() != "published":
            return []
        try:
            study = self.experiment.study_for(self.panel.study.model if self.panel.study.model.digest else None)
            table = published_table(self.experiment, findings(self.experiment, study, self.session.files, context.ask))
            moved = (
                " (at the source's settings; only the plots follow your changes)" if study != self.panel.study else ""
            )
            return [replace(table, title=table.title + moved)]
        except InputError as error:
            return [Note(str(error))]

    def page(self) -> pn.Template:
        downloads = Downloads(self.panel, partial(study_offers, self.panel))
        top = header(self.session, "explore", lambda: [self._menu.control(), *downloads.controls()])
        self.panel.watchers.append(top.refresh)
        return page_template(self.session, top, self.main, self.sidebar)


def page() -> pn.Template:
    return ExplorePage(Session()).page()
