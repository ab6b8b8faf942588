"""The Sweep page."""

import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import panel as pn

from numerics.errors import InputError
from qbviz.course.experiments import Experiment, experiments
from qbviz.pages.downloads import Downloads
from qbviz.pages.editor import Editor
from qbviz.pages.form import Control, ControlForm, button, choice, group, heading, note
from qbviz.pages.menu import ExperimentMenu
from qbviz.pages.session import Debouncer, Session
from qbviz.pages.sidebar import sidebar
from qbviz.pages.state import PageState
from qbviz.pages.template import header, page_template
from qbviz.study.formats import from_fields, to_query
from qbviz.study.study import Study
from qbviz.study.sweep import VARIABLES, Point, Range, Sweep, SweepResults, parse_range
from qbviz.views.exports import SWEEP_EXPORTS, sweep_export
from qbviz.views.render.grid import figure_grid, figure_pane, fill_last_row
from qbviz.views.render.holoviews_figures import holoviews, sweep_figures
from qbviz.views.text.published import disagreement, source_note
from qbviz.workers.job import Job

_REDRAW = 1.0  # seconds between redraws of a running sweep, at the least
_REMADE = (
    "This study has an older format, in which each amplitude gets models of its own. To test one model on all of them, "
    "unfold “Made for” and press “Use the test input”."
)


class SweepPage(PageState):
    """The Sweep page. `axes` holds, for the first and the second variable, its name and its values as typed."""

    def __init__(self, session: Session) -> None:
        super().__init__(session, *self._read(session.arguments))
        self._menu = ExperimentMenu(self, "sweep", self._reproduce)
        session.bridge.on_travel = lambda fields: self.restore(*self._read(fields))
        self.sweep: Sweep | None = None
        self._advance, self._next_redraw, self._drawn = Debouncer(session, self._show), 0.0, (0, session.look)
        session.closers.append(self._stop)
        session.on_look(self._advance)
        self._plots = figure_grid(280)
        self._plots.margin = (0, 10, 8, 10)  # the legends are at the very bottom
        self._bar, self._status = (
            ControlForm(self._axes, "bar", margin=(6, 16, 0, 16)),
            ControlForm(self._lines, margin=(2, 16)),
        )
        self._latest: SweepResults | None = None
        editor = Editor(self, self._menu.choose_model)
        self.main = [editor.form, self._bar, self._status, self._plots]
        self.watchers.append(self._describe)
        self.sidebar = sidebar(self, self._menu.choose_model, editor)
        self.start()
        self.run(self.notices)

    def _read(self, arguments: Mapping[str, Any]) -> tuple[Study, tuple[str, ...]]:
        """Take an address's variables and experiment. Returns its study and its problems."""
        fields = dict(arguments)
        typed = [str(fields.pop("vary", "order")), str(fields.pop("vary2", ""))]
        self.experiment = experiments().get(fields.pop("experiment", ""))
        study, problems = from_fields(fields)
        self.axes = [["order", VARIABLES["order"].usual], ["", ""]]
        for axis, text in zip(self.axes, typed, strict=True):
            try:
                if text:
                    name = parse_range(text).variable
                    axis[:] = name, text.partition("=")[2] or VARIABLES[name].usual
            except InputError as error:
                problems.append(str(error))
        return study, tuple(problems)

    def _reproduce(self, experiment: Experiment, study: Study) -> None:
        self._read({"vary": experiment.vary, "experiment": experiment.name})
        self.restore(study)
        self.run()

    def computed(self, study: Study) -> Study:
        return replace(study, entries=(), opening=False)  # the sidebar needs only the model's description

    def _axis(self, k: int) -> Control:
        axis = self.axes[k]
        titles = ({"": "nothing"} if k else {}) | {name: variable.title for name, variable in VARIABLES.items()}

        def choose(name: str) -> None:
            axis[:] = name, VARIABLES[name].usual if name else ""
            self._describe()

        def write(text: str) -> None:
            parse_range(f"{axis[0]}={text}")
            axis[1] = text
            self._describe()

        doc = (
            "A list such as 15, 30, 60; whole numbers as from..to:step; or from..to:count on a log scale for γ "
            "and amplitude."
        )
        values = Control("text", f"values {k}", ("Values", "Its values")[k], axis[1], write, doc, disabled=not axis[0])
        return group(f"axis {k}", choice(f"vary {k}", ("Vary", "And")[k], axis[0], choose, titles), values)

    def _axes(self) -> list[Control]:
        busy = self._latest is not None and not self._latest.done
        return [
            self._axis(0),
            self._axis(1),
            button("Run sweep", self.run, look="primary", disabled=self._bar.has_mistakes),
            button("Cancel", self._stop, disabled=not busy),
        ]

    def _is_outdated(self) -> bool:
        return self._latest is not None and (self._latest.study, self._latest.ranges) != (self.study, self._ranges())

    def _lines(self) -> list[Control]:
        results = self._latest
        alerts = [*self.notices, self.results.problem, results.problem if results else ""]
        if self._is_outdated():
            alerts.append("The settings have changed since this sweep. Press “Run sweep”.")
        follows = self.study.like is None and self.info is not None and not self.info.has_settings
        if follows and any(name == "amplitude" for name, _ in self.axes):
            alerts.append(_REMADE)
        lines = [note(f"alert {k}", alert, "bad") for k, alert in enumerate(dict.fromkeys(filter(None, alerts)))]
        if results is not None:
            total, failed = len(results.points), sum(point.row.status == "failed" for point in results.points)
            state = "Running" if not results.done else "Done" if results.finished == total else "Cancelled"
            failures = f", {failed} failed" if failed else ""
            text = f"{state}: {results.finished} of {total} points{failures}. Click a point to open it in Explore."
            if not (total or results.done):
                text = "Looking for the order…" if results.info else "Looking at the model…"
            lines.append(Control("progress", "progress", text, str(results.finished / max(total, 1))))
        return lines + self._paper()

    def _experiment(self) -> Experiment | None:
        """The experiment that the page was opened with, for as long as the settings are its own."""
        experiment, model = self.experiment, self.study.model
        if experiment is None or not experiment.vary or not experiment.concerns(model):
            return None
        return experiment if (experiment.study_for(model), experiment.ranges) == (self.study, self._ranges()) else None

    def _paper(self) -> list[Control]:
        if (experiment := self._experiment()) is None or self.info is None:
            return []
        try:
            experiment.check_file(self.study.model, self.info)
        except InputError as error:
            return [note("paper", str(error), "bad")]
        differs = [note("differs", disagreement(experiment), "bad")] if experiment.differs else []
        return [note("paper", source_note(experiment)), *differs]

    def _ranges(self) -> tuple[Range, ...]:
        return tuple(parse_range(f"{name}={values}") for name, values in self.axes if name)

    def run(self, notices: tuple[str, ...] = ()) -> None:
        session, old = self.session, self.sweep
        try:
            self.sweep = Sweep(
                session.services.engine,
                self.study,
                self._ranges(),
                session.visitor,
                session.files,
                lambda: self._advance(0.2),
            )
        except InputError as error:
            self.notices = (*notices, str(error))
            return self._describe()
        if old is not None:
            old.cancel()
        self.notices, self._next_redraw, self._drawn = notices, 0.0, (-1, session.look)
        self._plots.objects = []
        self._describe()
        self._advance()

    def _stop(self) -> None:
        if self.sweep is not None:
            self.sweep.cancel()
            self._advance()

    def _describe(self) -> None:
        """Bring the address, the buttons and the status line up to date."""
        vary = {
            key: name and f"{name}={values}" for key, (name, values) in zip(("vary", "vary2"), self.axes, strict=True)
        }
        experiment = self._experiment()
        self.session.bridge.show_study("sweep", self.study, vary, **vary, experiment=experiment and experiment.name)
        self._latest = self.sweep.poll() if self.sweep else None
        self._plots.styles = self._plots.styles | {"opacity": "0.3" if self._is_outdated() else "1"}
        self._bar.refresh()
        self._status.refresh()

    def paint(self) -> None:
        self._describe()

    def _show(self) -> None:
        self._describe()
        results, now = self._latest, time.monotonic()
        if results is None:
            return
        if results.finished and (results.finished, self.session.look) != self._drawn:
            if now < self._next_redraw and not results.done:
                self._advance(self._next_redraw - now)
            else:
                holoviews()  # its import is no part of a redraw's time
                now, self._drawn = time.monotonic(), (results.finished, self.session.look)
                self._plots.objects = [
                    figure_pane(figure) for figure in sweep_figures(results, self._picked, self.session.look)
                ]
                fill_last_row(self._plots.objects, len(self._plots))
                self._next_redraw = time.monotonic() + _REDRAW + (time.monotonic() - now)  # half the time at most

    def _picked(self, point: Point) -> None:
        if point.study is not None:
            self.session.bridge.open(f"explore?{to_query(point.study)}")

    def _export(self, format: str) -> tuple[str, Job]:
        return sweep_export(self._latest, format)

    def _offers(self, downloads: Downloads) -> list[Control]:
        exports = {label: partial(self._export, format) for format, label in SWEEP_EXPORTS.items()}
        return [heading("The sweep that is shown"), downloads.buttons("files", exports)]

    def page(self) -> pn.Template:
        downloads = Downloads(self, self._offers)
        top = header(self.session, "sweep", lambda: [self._menu.control(), *downloads.controls()])
        self.watchers.append(top.refresh)
        return page_template(self.session, top, self.main, self.sidebar)


def page() -> pn.Template:
    return SweepPage(Session()).page()
