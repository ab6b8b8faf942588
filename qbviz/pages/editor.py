"""The editor of typed equations. A draft becomes the study's model only once the workers have built it."""

from collections.abc import Callable
from dataclasses import replace

from numerics.errors import InputError
from qbviz.pages.desk import Desk
from qbviz.pages.form import Control, button, group, note
from qbviz.pages.visit import Ticker
from qbviz.study.models import Describe, ModelInfo
from qbviz.study.plan import build_job
from qbviz.study.reading import Reading
from qbviz.study.study import Model, Study
from qbviz.study.typed import (
    EXAMPLE,
    Flaw,
    Locate,
    Sketch,
    as_typed,
    clean_text,
    edited_model,
    edited_study,
    typed_model,
)
from qbviz.views.exports import identifier
from qbviz.workers.batch import State
from qbviz.workers.engine import Priority
from qbviz.workers.job import Job

_GUIDE = (
    ("States", "q'' = -sin(q) + u · initial q = 1"),
    ("Names", "parameter k = 2 in 0..9 · let f = k*q"),
    ("Input, output", "input u = sin(t) · output y = q^2"),
    ("Fields", "space x in 0..1 with 50 points · v' = v_xx"),
    ("Their ends", "at x = 0: v = u · periodic x · v(1) · mean(v)"),
    ("Chains", "index i in 1..30 · q[i]' = q[i-1] · q[0] = u"),
)


class Editor:
    """`chosen` is told of a text that is a new model, as opposed to an edit of the present one."""

    def __init__(self, desk: Desk, chosen: Callable[[Model], None]) -> None:
        self._desk, self._chosen, self.is_open = desk, chosen, False
        self._base = self._draft = desk.study.model.text  # the study's text, and that in the box
        self._is_new = False  # whether the draft is a loaded file's, and no edit of the study's text
        self._unfinished: dict[str, str] = {}  # the drafts that were left for another model, by their base
        self._verdict: Flaw | None = None
        self._batch = desk.visit.batch(Priority.INTERACTIVE, Ticker(desk.visit, self._advance))
        self._wanted: list[Job] = []
        self._source = desk.study.model.source
        desk.watchers.append(self._follow)
        self.form = desk.form(self._controls, "editor", margin=(0, 10))

    @property
    def _is_changed(self) -> bool:
        return self._is_new or (self._draft != self._base and clean_text(self._draft) != self._base)

    def buttons(self) -> Control:
        """For the sidebar."""
        doc = "Write your own differential equations, starting from a short example."
        found = [button("Type equations", self._type, help=doc)]
        if as_typed(self._desk.study.model):
            found.append(button("Edit these equations", self._edit, help="Start from this model's equations."))
        return group("typing", *found, look="row wrap spaced")

    def load(self, text: str) -> None:
        """A file's text. It is shown in the editor only if it holds a mistake."""
        if not self._is_new:
            self._unfinished[self._base] = self._draft
        self._is_new = True
        self._write(clean_text(text))

    def _type(self) -> None:
        self.is_open = True
        self._chosen(typed_model(EXAMPLE))
        self._desk.announce()

    def _edit(self) -> None:
        desk, self.is_open = self._desk, True
        study, typed = desk.study, as_typed(desk.study.model)
        if typed is not None and typed != study.model:
            desk.choose_model(
                typed, order=study.order, inputs=study.inputs, t_end=study.t_end, amplitude=study.amplitude
            )
        desk.announce()

    def _close(self) -> None:
        self.is_open = False
        if self._is_new:
            self._discard()
        self._desk.announce()

    def _discard(self) -> None:
        self._is_new = False
        self._write(self._base)
        self._desk.announce()

    def _follow(self) -> None:
        """Another model, from the menu or the browser's history, takes the draft's place."""
        model = self._desk.study.model
        if model.source != self._source:
            if not self._is_new:
                self._unfinished[self._base] = self._draft
            self._source, self._base = model.source, model.text
            self._draft = self._unfinished.pop(model.text, model.text)
            self._is_new, self._verdict = False, None
        self.is_open &= bool(model.text or self._is_new)
        self._check()

    def _write(self, text: str) -> None:
        self._draft = text
        self._batch.forget_failures()
        self._advance()

    def _advance(self) -> None:
        was_open = self.is_open
        if study := self._check():
            is_new, self._is_new = self._is_new, False
            self._source, self._base = study[0].model.source, study[0].model.text
            self._draft = self._base if is_new else self._draft
            with self._desk.visit.bridge.amending(False):  # the visitor's own change, which Back can undo
                self._chosen(study[0].model) if is_new else self._desk.revise(*study)
        self.is_open |= self._is_new and self._verdict is not None
        self._desk.announce() if study or self.is_open != was_open else self.form.refresh()

    def _check(self) -> tuple[Study, ModelInfo] | None:
        """Ask for the next steps. Returns the study of a changed draft that has passed them all."""
        self._wanted, self._verdict, found = [], None, None
        try:
            if self._is_changed:
                found = self._tried(typed_model(self._draft))
            elif self._base and self._desk.results.problem and self._desk.results.info is None:
                self._verdict = self._located(self._desk.study.model, self._desk.results.problem)
        except InputError as error:
            self._verdict = Flaw(str(error))
        self._batch.want(self._wanted)
        return found

    def _ask(self, job: Job) -> State:
        self._wanted.append(job)
        return self._batch[job]

    def _tried(self, model: Model) -> tuple[Study, ModelInfo] | None:
        desk, after = self._desk, self._ask(Sketch(model.text))
        earlier = State(True) if self._is_new else self._ask(Sketch(desk.study.model.text))
        if after.failure or isinstance(after.value, Flaw):
            self._verdict = after.value or Flaw(after.failure)
        if not isinstance(after.value, Reading) or not earlier.finished:
            return None
        before = earlier.value if isinstance(earlier.value, Reading) else None
        model = model if self._is_new else edited_model(desk.study.model, model, before, after.value)
        described = self._ask(Describe(build_job(model, desk.visit.files)))
        if described.failure:
            self._verdict = self._located(model, described.failure)
        if (info := described.value) is None:
            return None
        return edited_study(desk.study, model, info, before, after.value), info

    def _located(self, model: Model, failure: str) -> Flaw:
        return self._ask(Locate(model)).value or Flaw(failure)

    def _status(self) -> Control:
        desk, info = self._desk, self._desk.results.info
        if self._verdict is not None:
            stays = " The plots show the last model that worked." * (info is not None)
            return note("verdict", self._verdict.message + stays, "wrong")
        if self._is_changed or info is None:
            return note("verdict", "Reading the equations…", "busy")
        if info.lifted_order is None:
            form = "There is no quadratic-bilinear form; the Model tab says why."
        elif info.lifted_order == info.order:
            form = "The equations need no lifting."
        else:
            form = f"The lifting has {info.lifted_order:,}; the Model tab shows its steps."
        moved = ", ".join(f"{name} = {value:g}" for name, value in desk.study.model.numbers.items())
        sliders = f" The sidebar sets {moved}." * bool(moved)
        states = f"{info.order:,} state{'s' * (info.order != 1)}"
        if info.warnings:
            return note("verdict", f"Warning: {' '.join(info.warnings)} The model has {states}.{sliders}", "bad")
        return note("verdict", f"Understood: {states}. {form}{sliders}", "good")

    def _save(self) -> None:
        name = identifier(Model(text=self._draft or " ").title).lower()
        self._desk.visit.bridge.download(f"{name}.eq", self._draft.encode(errors="replace"))

    def _controls(self) -> list[Control]:
        if not self.is_open:
            return []
        flaw = self._verdict
        box = Control("code", "equations", "Equations", self._draft, self._write)
        box = replace(box, error=flaw.message, place=flaw.place, choices=(("base", self._base),)) if flaw else box
        actions = group(
            "actions",
            button("Save .eq", self._save, help="Download this text, for Load file or the command line."),
            button("Revert", self._discard, help="Go back to the last text that worked.", disabled=flaw is None),
            button("Close editor", self._close, look="push"),
        )
        guide = Control("guide", "guide", choices=_GUIDE)
        return [box, group("beside", self._status(), guide, actions, look="beside")]
