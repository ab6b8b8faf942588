"""The Export dialog."""

from collections.abc import Callable
from functools import partial

from numerics.errors import InputError
from qbviz.pages.controls import row_choice
from qbviz.pages.form import Control, button, group, heading, note
from qbviz.pages.visit import Ticker
from qbviz.pages.workbench import Workbench
from qbviz.views.exports import MODEL_FORMATS, STUDY_EXPORTS, model_export, study_export
from qbviz.workers.engine import Priority
from qbviz.workers.job import Job


class Downloads:
    """Files are made by the workers, so a large figure does not hold up the page."""

    def __init__(self, bench: Workbench) -> None:
        self._bench, self._waiting = bench, dict[Job, str]()
        self._batch = bench.visit.batch(Priority.INTERACTIVE, Ticker(bench.visit, self._deliver))
        self._is_open, self._status = False, ("", "")

    def controls(self) -> list[Control]:
        opener = button("Export", partial(self._show, True))
        if not self._is_open:
            return [opener]
        study = [
            button(label, partial(self._make, partial(self._study, kind))) for kind, (label, _) in STUDY_EXPORTS.items()
        ]
        model = [
            button(label, partial(self._make, partial(self._model, format))) for format, label in MODEL_FORMATS.items()
        ]
        content = (
            heading("This study"),
            group("study", *study, look="row wrap"),
            note("link", "The address of this page is a link to the study. Figures show the open tab."),
            heading("A reduced model"),
            row_choice(self._bench, "exported", "Method"),
            group("formats", *model, look="row wrap"),
            note("status", *self._status),
            group("end", button("Close", partial(self._show, False), look="push")),
        )
        return [opener, Control("dialog", "dialog", "Export", write=lambda _: self._show(False), children=content)]

    def _show(self, is_open: bool) -> None:
        self._is_open, self._status = is_open, ("", "")

    def _make(self, export: Callable[[], tuple[str, Job]]) -> None:
        try:
            name, job = export()
        except InputError as error:
            self._status = str(error), "bad"
            return
        self._waiting[job], self._status = name, (f"Making {name}…", "small")
        self._batch.want(self._waiting)

    def _study(self, kind: str) -> tuple[str, Job]:
        return STUDY_EXPORTS[kind][1], study_export(self._bench.context(), kind, self._bench.plots)

    def _model(self, format: str) -> tuple[str, Job]:
        rows = self._bench.results.rows
        if not rows:
            raise InputError("Switch on a method first.")
        return model_export(self._bench.context(), min(self._bench.focus.row, len(rows) - 1), format)

    def _deliver(self) -> None:
        for job in [job for job in self._waiting if self._batch[job].finished]:
            name, state = self._waiting.pop(job), self._batch[job]
            if not state.failure:
                self._bench.visit.bridge.download(name, state.value)
            self._status = (state.failure, "bad") if state.failure else (f"Downloaded {name}.", "good")
        self._batch.want(self._waiting)
        self._bench.announce()
