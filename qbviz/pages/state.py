"""The study that a page's widgets edit, and what is known of it."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from numerics.errors import InputError
from numerics.opening import PAPERS
from qbviz.pages.form import Control, ControlForm
from qbviz.pages.session import Debouncer, Session
from qbviz.study.comparison import Comparison
from qbviz.study.jobs import Outcome
from qbviz.study.made_for import fixed, tested_on
from qbviz.study.models import ModelInfo
from qbviz.study.plan import applicable, completed
from qbviz.study.results import Results
from qbviz.study.study import OWN_RANGE, MethodEntry, ModelSpec, Study
from qbviz.views.context import Focus

_DIM_AFTER = 0.2  # seconds for which quick results may arrive together, before the old ones are dimmed
_REPAINT_EVERY = 0.1  # seconds between repaints, so that a dragged slider cannot bury the browser


def _shown_in_controls(results: Results) -> tuple[Any, ...]:
    """The parts of the results that the controls display, which are redrawn when one of these changes."""
    return (
        results.info,
        results.questions,
        results.problem,
        results.limits,
        results.found_order,
        [row.outcome and row.outcome.options for row in results.rows],
    )


class PageState:
    """A page's study. Widgets call `change`; `watchers` hear when the study, the model or the focus has changed.

    With `is_lesson`, what the models are made for stays as the lesson's version has it.
    """

    is_lesson = False

    def __init__(self, session: Session, study: Study, notices: tuple[str, ...] = ()) -> None:
        self.session, self.study, self.notices, self.focus = session, study, notices, Focus()
        self.results = Results(study)
        self.watchers: list[Callable[[], None]] = []
        self.tick = Debouncer(session, self._tick)
        self.comparison = Comparison(session.services.engine, session.visitor, session.files, self.tick)
        session.closers.append(self.cancel)
        self._earlier: dict[ModelSpec, Study] = {}  # by their models without parameters
        self._known: ModelInfo | None = None
        self.first_values: dict[str, float] = {}  # of the parameters of this text
        self._held = [
            ModelSpec(name, digest=key) for key, name in session.services.store.models(session.visitor).items()
        ]
        self._adapt = False
        self._set_aside: tuple[str, ...] = ()  # methods that were on until a model that they do not apply to
        self._painted, self._due = 0.0, 0.0

    @property
    def info(self) -> ModelInfo | None:
        """The model's description. While it is rebuilt with other parameters the last one, so that controls stay."""
        return self.results.info or (None if self.study.model.digest else self._known)

    @property
    def has_own_methods(self) -> bool:
        """Whether the visitor has chosen the methods, as opposed to keeping those with which a model opens."""
        info = self.info or self._known
        usual = [[name for name, _ in PAPERS], *([[entry.method for entry in info.opening]] if info else [])]
        chosen = {entry.method for entry in self.study.entries} | set(self._set_aside)
        return not self.study.opening and chosen not in map(set, usual)

    def _leave(self, model: ModelSpec) -> None:
        """Keep the study for later, if this is another model."""
        if model.source != self.study.model.source:
            self._earlier[self.study.model.source], self.focus = self.study, Focus(terms=self.focus.terms)

    @property
    def full_study(self) -> Study:
        """The study with the model's defaults filled in, once they are known."""
        return completed(self.study, self.info) if self.info else self.study

    def form(self, controls: Callable[[], Sequence[Control]], look: str, **layout: Any) -> ControlForm:
        """A form that is redrawn whenever the study, the model or the focus changes."""
        form = ControlForm(controls, look, **layout)
        self.watchers.append(form.refresh)
        return form

    def start(self) -> None:
        """Call once the page is built. What is cached arrives in milliseconds, and then the page opens complete."""
        self.results = self.comparison.start(self.computed(self.study))
        for _ in range(2):
            self.comparison.batch.wait(0.03)
            self.results = self.comparison.poll()
        self._settle()
        self.announce()
        self.paint()

    def computed(self, study: Study) -> Study:
        """The study that is actually run for this one."""
        return study

    def change(self, study: Study, notices: tuple[str, ...] = ()) -> None:
        if (study, notices) == (self.study, self.notices):
            return
        self._take(study, notices)
        self.restart()

    def with_test(self, **test: Any) -> Study:
        """The study with other `inputs`, `amplitude` or `t_end`, which only test its models."""
        if self.info is None or self.is_lesson:
            return replace(self.study, **test)
        return tested_on(self.study, self.info, **test)

    def _take(self, study: Study, notices: tuple[str, ...]) -> None:
        if study.model.source != self.study.model.source:
            self._known, self.first_values = None, {}
        self.study, self.notices = study, notices

    def revise(self, study: Study, info: ModelInfo) -> None:
        """Go on with edited equations, which `info` describes. The methods stay unless others would now open it."""
        if not self.has_own_methods and (self.info is None or self.info.opening != info.opening):
            study = replace(study, entries=info.opening, opening=False)
        self._earlier.pop(self.study.model.source, None)
        self._take(study.opened(info.opening), ())
        self._known, self.focus = info, Focus(terms=self.focus.terms)
        self.restart()

    def adapt_methods(self) -> None:
        """Once the model is known, set aside the methods that do not apply to it."""
        self._adapt = True

    def restore(self, study: Study, notices: tuple[str, ...] = ()) -> None:
        """Show exactly this study, such as an earlier one."""
        self._leave(study.model)
        self._take(study, notices)
        self._adapt, self._set_aside = False, ()
        self.restart()

    def restart(self) -> None:
        if self._due <= time.monotonic():
            self._due = time.monotonic() + _DIM_AFTER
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

    def choose_model(self, model: ModelSpec, **fields: Any) -> None:
        """Come back to a model as it was left. A new one gets these fields, and the visitor's methods or its own."""
        self._earlier[self.study.model.source] = self.study
        self._leave(model)
        self._adapt = model.source not in self._earlier
        new = self.study.for_model(model, self._set_aside) if self.has_own_methods else Study(model, (), opening=True)
        fields["like"] = fields.get("like") or (new.like if self.is_lesson else OWN_RANGE)
        self.change(self._earlier.get(model.source) or replace(new, **fields))

    @property
    def uploads(self) -> list[ModelSpec]:
        models = [study.model for study in (*self._earlier.values(), self.study) if study.model.digest]
        return list({model.digest: model for model in self._held + models}.values())

    @property
    def texts(self) -> list[ModelSpec]:
        """The typed models of this session."""
        return list(dict.fromkeys(model for model in (*self._earlier, self.study.model.source) if model.text))

    def outcome_of(self, entry: MethodEntry) -> Outcome | None:
        return next((row.outcome for row in self.results.rows if row.entry == entry), None)

    def set_focus(self, **changes: int | None) -> None:
        self.focus = replace(self.focus, **changes)  # type: ignore[arg-type]
        self.announce()
        self.tick()

    def cancel(self) -> None:
        self.comparison.cancel()
        self.tick()

    def announce(self) -> None:
        for watcher in list(self.watchers):
            watcher()

    def _settle(self) -> bool:
        """Give the study what had to wait for its model's description. Whether that has changed it."""
        if (info := self.results.info) is None:
            return False
        before, self._known, study = self.study, info, self.study.opened(info.opening)
        if self._adapt:
            self._set_aside = tuple(entry.method for entry in study.entries if entry.method in info.obstacles)
            self._adapt, study = False, applicable(study, info)
        if study.like == OWN_RANGE and not self.is_lesson and fixed(study, info).like is None:
            study = fixed(study, info)
        self.change(study, self.notices)
        return study != before

    def _tick(self) -> None:
        known, self.results = self.results, self.comparison.poll()
        if self._settle():
            return None
        if _shown_in_controls(self.results) != _shown_in_controls(known):
            self.announce()
        now = time.monotonic()
        ready = (
            self._painted + _REPAINT_EVERY if self.results.done else max(self._due, self._painted + 2 * _REPAINT_EVERY)
        )
        if now < ready:
            return self.tick(ready - now)
        self._due = 0.0
        self.paint()
        self._painted = time.monotonic()

    def started(self) -> None:
        """A new study has begun; for subclasses."""

    def paint(self) -> None:
        """Show `results`; for subclasses."""
