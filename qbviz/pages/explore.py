"""The Explore page."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import panel as pn

from numerics.errors import InputError
from qbviz.course.experiments import Experiment, find_experiment, findings
from qbviz.pages import controls
from qbviz.pages.downloads import Downloads, study_offers
from qbviz.pages.editor import Editor
from qbviz.pages.form import Control, choice
from qbviz.pages.frame import frame, header
from qbviz.pages.menu import ExperimentMenu
from qbviz.pages.sidebar import sidebar
from qbviz.pages.visit import Visit
from qbviz.pages.workbench import Workbench
from qbviz.study.formats import from_fields, names_a_model
from qbviz.study.study import Model, Study
from qbviz.views.context import Context
from qbviz.views.items import Item, Note
from qbviz.views.plots.catalog import TABS, Tab
from qbviz.views.plots.response import MOST_OUTPUTS
from qbviz.views.text.published import published_table

_PUBLISHED = Tab("Published", ("response", "error"))
_UNDER_EDITOR = ("response", "error")  # of the overview, for which one row is left


class Explorer:
    def __init__(self, visit: Visit, study: Study | None = None) -> None:
        self.visit, self.tab = visit, "overview"
        self.experiment: Experiment | None = None
        study, problems, awaited = self._read(visit.arguments, study)
        self.bench = bench = Workbench(visit, study, problems)
        self._menu = ExperimentMenu(bench, "explore", self._reproduce)
        self._menu.awaited = awaited
        self._editor = Editor(bench, self._choose_model)
        self._editor.is_open = visit.arguments.get("edit") == "on"
        if "model" in visit.arguments and "methods" not in visit.arguments:
            bench.adapt_methods()
        bench.readers.append(self._published)
        bench.watchers.append(self._follow)
        visit.bridge.on_travel = self._travel
        self.sidebar = sidebar(bench, self._choose_model, self._editor)
        self.main = [self._editor.form, bench.form(self._tab_bar, "bar"), bench.layout]
        bench.start()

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
        self.bench.restore(study, problems)

    def _tabs(self) -> dict[str, Tab]:
        info = self.bench.info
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
        self.bench.announce()

    def _follow(self) -> None:
        if self.experiment and not self.experiment.concerns(self.bench.study.model):
            self.experiment = None
            return self.bench.announce()
        plots = self._tabs()[self._current()].plots_for(self.bench.info)
        self.bench.board.is_low = self._editor.is_open
        if self._editor.is_open and self._current() == "overview":
            plots = _UNDER_EDITOR
        if plots != self.bench.plots:
            self.bench.show(plots)
        own = {"view": self.tab != "overview" and self.tab, "experiment": self.experiment and self.experiment.name}
        self.visit.bridge.show_study("explore", self.bench.study, **own, edit=self._editor.is_open and "on")

    def _tab_bar(self) -> list[Control]:
        bench, tabs, key = self.bench, self._tabs(), self._current()
        bar = [
            Control(
                "tabs",
                "tabs",
                value=key,
                write=self._open,
                choices=tuple((tab.title, name) for name, tab in tabs.items()),
            )
        ]
        for name in tabs[key].choices if bench.info else ():
            control = (
                controls.terms(bench)
                if name == "terms"
                else controls.row_choice(bench, "row", "Method")
                if name == "row"
                else self._part(name)
            )
            in_time = key == "overview" and bench.info is not None and bench.info.domain in ("time", "runs")
            if len(control.choices) > 1 and not (name == "input" and in_time):  # there, all inputs act together
                bar.append(replace(control, look="push" * (len(bar) == 1)))
        return bar

    def _part(self, part: str) -> Control:
        """The choice of an input, of an output, or of a field of the state."""
        bench = self.bench
        assert bench.info is not None
        setup = bench.info.setup
        names = {
            "input": setup.input_names,
            "output": setup.output_names,
            "field": [field.name for field in setup.fields],
        }[part]
        choices = ({"None": "all"} if part == "output" and 1 < len(names) <= MOST_OUTPUTS else {}) | {
            str(k): name for k, name in enumerate(names)
        }
        value = str(getattr(bench.focus, part))
        return choice(
            part,
            part.capitalize(),
            value if value in choices else "0",
            lambda k: bench.look(**{part: None if k == "None" else int(k)}),
            choices,
        )

    def _choose_model(self, model: Model) -> None:
        self.experiment = None
        self._menu.choose_model(model)

    def _reproduce(self, experiment: Experiment, study: Study) -> None:
        self.experiment, self.tab = experiment, "published"
        self.bench.restore(study)

    def _published(self, context: Context) -> list[Item]:
        """The experiment as it is stored, whatever the widgets have been moved to since."""
        if self.experiment is None or self._current() != "published":
            return []
        try:
            study = self.experiment.study_for(self.bench.study.model if self.bench.study.model.digest else None)
            table = published_table(self.experiment, findings(self.experiment, study, self.visit.files, context.ask))
            moved = " (at the source's settings; only the plots follow your changes)" * (study != self.bench.study)
            return [replace(table, title=table.title + moved)]
        except InputError as error:
            return [Note(str(error))]

    def page(self) -> pn.Template:
        downloads = Downloads(self.bench, partial(study_offers, self.bench))
        top = header(self.visit, "explore", lambda: [self._menu.control(), *downloads.controls()])
        self.bench.watchers.append(top.refresh)
        return frame(self.visit, top, self.main, self.sidebar)


def page() -> pn.Template:
    return Explorer(Visit()).page()
