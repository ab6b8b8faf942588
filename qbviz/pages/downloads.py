"""The Export dialog."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from numerics.errors import InputError
from qbviz.pages.comparison_panel import ComparisonPanel
from qbviz.pages.controls import focus
from qbviz.pages.form import Control, button, group, heading, note, switch
from qbviz.pages.session import Debouncer
from qbviz.pages.state import PageState
from qbviz.views.exports import (
    ANIMATION_EXPORTS,
    MODEL_FORMATS,
    STUDY_EXPORTS,
    animation_export,
    model_export,
    study_export,
)
from qbviz.views.items import Movie
from qbviz.workers.engine import Priority
from qbviz.workers.job import Job

Export = Callable[[], tuple[str, Job]]  # gives a file's name and the job for its bytes


class Downloads:
    """The dialog, which `offers` fills. The workers make the files, so a large figure does not hold up the page."""

    def __init__(self, state: PageState, offers: Callable[["Downloads"], list[Control]]) -> None:
        self._state, self._offers, self._waiting = state, offers, dict[Job, str]()
        self._batch = state.session.batch(Priority.INTERACTIVE, Debouncer(state.session, self._deliver))
        self._is_open, self._status = False, ("", "")
        self.with_check = False

    def controls(self) -> list[Control]:
        opener = button("Export", partial(self._show, True))
        if not self._is_open:
            return [opener]
        content = (
            *self._offers(self),
            note("status", *self._status),
            group("end", button("Close", partial(self._show, False), look="push")),
        )
        return [opener, Control("dialog", "dialog", "Export", write=lambda _: self._show(False), children=content)]

    def buttons(self, id: str, exports: Mapping[str, Export]) -> Control:
        """A row of buttons, one for each label and its export."""
        return group(
            id, *(button(label, partial(self._make, each)) for label, each in exports.items()), look="row wrap"
        )

    def _show(self, is_open: bool) -> None:
        self._is_open, self._status = is_open, ("", "")

    def _make(self, export: Export) -> None:
        try:
            name, job = export()
        except InputError as error:
            self._status = str(error), "bad"
            return
        self._waiting[job], self._status = name, (f"Making {name}…", "small")
        self._batch.want(self._waiting)

    def _deliver(self) -> None:
        for job in [job for job in self._waiting if self._batch[job].finished]:
            name, state = self._waiting.pop(job), self._batch[job]
            if not state.failure:
                self._state.session.bridge.download(name, state.value)
            self._status = (state.failure, "bad") if state.failure else (f"Downloaded {name}.", "good")
        self._batch.want(self._waiting)
        self._state.announce()


def study_offers(panel: ComparisonPanel, downloads: Downloads) -> list[Control]:
    row = min(panel.focus.row, len(panel.results.rows) - 1)
    has_check = row >= 0 and panel.results.rows[row].entry.method == "auto"
    write, doc = partial(setattr, downloads, "with_check"), "It tells the error for any input, without the full model."
    check = switch("check", "Include the second, larger model", downloads.with_check, write, doc)

    def study(kind: str) -> tuple[str, Job]:
        return STUDY_EXPORTS[kind][1], study_export(panel.context(), kind, panel.plots)

    def model(format: str) -> tuple[str, Job]:
        if not panel.results.rows:
            raise InputError("Switch on a method first.")
        return model_export(panel.context(), row, format, check=has_check and downloads.with_check)

    def animation(format: str) -> tuple[str, Job]:
        return animation_export(panel.context(), format)

    animations = {label: partial(animation, format) for format, label in ANIMATION_EXPORTS.items()}
    moving = [heading("The field in motion"), downloads.buttons("animation", animations)]
    return [
        heading("This study"),
        downloads.buttons("study", {label: partial(study, kind) for kind, (label, _) in STUDY_EXPORTS.items()}),
        note("link", "The address of this page is a link to the study. Figures show the open tab."),
        *(moving if any(isinstance(item, Movie) for item in panel.grid.items) else []),
        heading("A reduced model"),
        replace(focus(panel, "row"), id="exported"),
        *([check] if has_check else []),
        downloads.buttons("formats", {label: partial(model, format) for format, label in MODEL_FORMATS.items()}),
    ]
