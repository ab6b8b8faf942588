"""The Explore page."""

from dataclasses import replace

import panel as pn

from numerics.errors import InputError
from qbviz.course.experiments import Experiment, experiments, find_experiment, findings
from qbviz.pages import controls
from qbviz.pages.downloads import Downloads
from qbviz.pages.form import Control, choice
from qbviz.pages.frame import frame, header
from qbviz.pages.sidebar import sidebar
from qbviz.pages.visit import Visit
from qbviz.pages.workbench import Workbench
from qbviz.study.formats import from_fields, to_query
from qbviz.study.study import Model, Study
from qbviz.views.catalog import TABS, Tab
from qbviz.views.context import Context
from qbviz.views.items import Item, Note
from qbviz.views.published import published_table
from qbviz.views.response import MOST_OUTPUTS

_PUBLISHED = Tab("Published", ("response", "error"))


class Explorer:
    def __init__(self, visit: Visit, study: Study | None = None) -> None:
        fields = dict(visit.arguments)
        self.visit, self.tab = visit, str(fields.pop("view", "overview"))
        wanted = fields.pop("experiment", "")
        study, problems = from_fields(fields, study)
        self.experiment: Experiment | None = None
        self._awaited: Experiment | None = None  # an experiment that waits for the visitor's file
        try:
            if wanted:
                self.experiment = find_experiment(wanted)
                if "model" not in fields:
                    study, self.tab = self.experiment.study_for(), "published"
        except InputError as error:
            self._awaited, self.experiment = self.experiment, None
            problems.append(str(error))
        self.bench = bench = Workbench(visit, study, tuple(problems))
        bench.readers.append(self._published)
        bench.watchers.append(self._follow)
        self.sidebar = sidebar(bench, self._choose_model)
        self.main = [bench.form(self._tab_bar, "bar"), bench.layout]
        bench.start()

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
        if (plots := self._tabs()[self._current()].plots) != self.bench.plots:
            self.bench.show(plots)
        own = {"view": self.tab != "overview" and self.tab, "experiment": self.experiment and self.experiment.name}
        self.visit.bridge.query = to_query(self.bench.study, **own)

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
            in_time = key == "overview" and bench.info is not None and bench.info.domain == "time"
            if len(control.choices) > 1 and not (name == "input" and in_time):  # there, all inputs act together
                bar.append(replace(control, look="push" * (len(bar) == 1)))
        return bar

    def _part(self, part: str) -> Control:
        """The choice of an input, of an output, or of a field of the state."""
        bench = self.bench
        assert bench.info is not None
        setup = bench.info.setup
        names = {"input": setup.input_names, "output": setup.output_names, "field": setup.fields}[part]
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
        awaited, self._awaited, self.experiment = self._awaited, None, None
        if awaited and model.digest:
            self._reproduce(awaited, model)
        else:
            self.bench.choose_model(model)

    def _reproduce(self, experiment: Experiment, file: Model | None = None) -> None:
        bench = self.bench
        try:
            study = experiment.study_for(
                file or next((model for model in bench.uploads if model.name == experiment.file), None)
            )
        except InputError as error:
            self._awaited = experiment
            return bench.change(bench.study, (f"{error} Load it with “Load file”, and the experiment starts.",))
        if experiment.show == "sweep":
            return self.visit.bridge.open(f"sweep?{to_query(study, vary=experiment.vary, experiment=experiment.name)}")
        self.experiment, self.tab, bench.study, bench.notices = experiment, "published", study, ()
        bench.restart()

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
        downloads, titles = (
            Downloads(self.bench),
            {name: experiment.title for name, experiment in experiments().items()},
        )

        def actions() -> list[Control]:
            menu = choice(
                "experiments",
                "Experiments",
                "",
                lambda name: self._reproduce(find_experiment(name)) if name else None,
                {"": "Experiments"} | titles,
                look="unlabelled",
                help="Recompute an experiment from one of the papers.",
            )
            return [menu, *downloads.controls()]

        top = header(self.visit, "explore", actions, lambda: to_query(self.bench.study))
        self.bench.watchers.append(top.refresh)
        return frame(self.visit, top, self.main, self.sidebar)


def page() -> pn.Template:
    return Explorer(Visit()).page()
