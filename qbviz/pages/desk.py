"""The study that a page's widgets edit, and what is known of it."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from numerics.errors import InputError
from qbviz.pages.form import Control, Form
from qbviz.pages.visit import Ticker, Visit
from qbviz.study.comparison import Comparison
from qbviz.study.models import ModelInfo
from qbviz.study.plan import applicable, completed
from qbviz.study.results import Results
from qbviz.study.study import Model, Study
from qbviz.views.context import Focus

_PATIENCE = 0.2  # seconds for which quick results may arrive together, before the old ones are dimmed
_REST = 0.1  # seconds between repaints, so that a dragged slider cannot bury the browser


class Desk:
    """Widgets call `change`; `watchers` hear when the study, the model or the focus has changed."""

    def __init__(self, visit: Visit, study: Study, notices: tuple[str, ...] = ()) -> None:
        self.visit, self.study, self.notices, self.focus = visit, study, notices, Focus()
        self.results = Results(study)
        self.watchers: list[Callable[[], None]] = []
        self.tick = Ticker(visit, self._tick)
        self.comparison = Comparison(visit.services.engine, visit.visitor, visit.files, self.tick)
        visit.closers.append(self.cancel)
        self._earlier: dict[tuple[str, str], Study] = {}
        self._held = [Model(name, digest=key) for key, name in visit.services.shelf.models(visit.visitor).items()]
        self._adapt = False
        self._set_aside: tuple[str, ...] = ()  # methods that were on until a model that they do not apply to
        self._painted, self._due = 0.0, 0.0

    @property
    def info(self) -> ModelInfo | None:
        return self.results.info

    @property
    def full_study(self) -> Study:
        """With the model's defaults filled in, once they are known."""
        return completed(self.study, self.info) if self.info else self.study

    def form(self, controls: Callable[[], Sequence[Control]], look: str, **layout: Any) -> Form:
        """One that follows this desk."""
        form = Form(controls, look, **layout)
        self.watchers.append(form.refresh)
        return form

    def start(self) -> None:
        """Call once the page is built. What is cached arrives in milliseconds, and then the page opens complete."""
        self.results = self.comparison.start(self.computed(self.study))
        for _ in range(2):
            self.comparison.batch.wait(0.03)
            self.results = self.comparison.poll()
        self.announce()
        self.paint()

    def computed(self, study: Study) -> Study:
        """The study that is actually run for this one."""
        return study

    def change(self, study: Study, notices: tuple[str, ...] = ()) -> None:
        if (study, notices) == (self.study, self.notices):
            return
        self.study, self.notices = study, notices
        self.restart()

    def restore(self, study: Study, notices: tuple[str, ...] = ()) -> None:
        """Show exactly this study, such as an earlier one."""
        old = self.study.model
        if (old.name, old.digest) != (study.model.name, study.model.digest):
            self._earlier[old.name, old.digest], self.focus = self.study, Focus(terms=self.focus.terms)
        self.study, self.notices, self._adapt = study, notices, False
        self.restart()

    def restart(self) -> None:
        if self._due <= time.monotonic():
            self._due = time.monotonic() + _PATIENCE
        self.results = self.comparison.start(self.computed(self.study))
        self.started()
        self.announce()
        self.tick()

    def attempt(self, edit: Callable[[Study], Study]) -> None:
        """Apply an edit, or show why it cannot be."""
        try:
            self.change(edit(self.study))
        except InputError as error:
            self.change(self.study, (str(error),))

    def choose_model(self, model: Model) -> None:
        """Come back to a model as it was left; on a new one, keep the methods that apply, or apply again."""
        old = self.study.model
        self._earlier[old.name, old.digest] = self.study
        self._adapt, self.focus = (model.name, model.digest) not in self._earlier, Focus(terms=self.focus.terms)
        self.change(self._earlier.get((model.name, model.digest)) or self.study.for_model(model, self._set_aside))

    @property
    def uploads(self) -> list[Model]:
        models = [study.model for study in (*self._earlier.values(), self.study) if study.model.digest]
        return list({model.digest: model for model in self._held + models}.values())

    def look(self, **changes: int | None) -> None:
        self.focus = replace(self.focus, **changes)  # type: ignore[arg-type]
        self.announce()
        self.tick()

    def cancel(self) -> None:
        self.comparison.cancel()
        self.tick()

    def announce(self) -> None:
        for watcher in list(self.watchers):
            watcher()

    def _tick(self) -> None:
        known, self.results = self.results, self.comparison.poll()
        if self.info is not None and self._adapt:
            self._adapt = False
            self._set_aside = tuple(entry.method for entry in self.study.entries if entry.method in self.info.obstacles)
            if (study := applicable(self.study, self.info)) != self.study:
                return self.change(study, self.notices)
        if self.info is not known.info or self.results.questions != known.questions:
            self.announce()
        now = time.monotonic()
        ready = self._painted + _REST if self.results.done else max(self._due, self._painted + 2 * _REST)
        if now < ready:
            return self.tick(ready - now)
        self._due = 0.0
        self.paint()
        self._painted = time.monotonic()

    def started(self) -> None:
        """A new study has begun; for subclasses."""

    def paint(self) -> None:
        """Show `results`; for subclasses."""
