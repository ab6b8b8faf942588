"""The editor of typed equations. A draft becomes the study's model only once the workers have built it."""

from collections.abc import Callable
from dataclasses import replace

from numerics.errors import InputError
from qbviz.pages.form import Control, button, group, note
from qbviz.pages.session import Debouncer
from qbviz.pages.state import PageState
from qbviz.study.models import Describe, ModelInfo
from qbviz.study.plan import build_job
from qbviz.study.study import ModelSpec, Study
from qbviz.study.typed import EXAMPLE, ParseEquations, as_typed, clean_text, edited_model, edited_study, typed_model
from qbviz.views.exports import identifier
from qbviz.views.items import counted
from qbviz.workers.batch import JobState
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
    """The box for equations. `chosen` is told of a text that is a new model, and no edit of the present one."""

    def __init__(self, state: PageState, chosen: Callable[[ModelSpec], None]) -> None:
        self._state, self._chosen, self.is_open = state, chosen, False
        self._base = self._draft = state.study.model.text  # the study's text, and that in the box
        self._is_new = False  # whether the draft is a loaded file's, and no edit of the study's text
        self._unfinished: dict[str, str] = {}  # the drafts that were left for another model, by their base
        self._failed: JobState | None = None  # the step at which the text in the box fails
        self._batch = state.session.batch(Priority.INTERACTIVE, Debouncer(state.session, self._advance))
        self._wanted: list[Job] = []
        self._source = state.study.model.source
        state.watchers.append(self._follow)
        self.form = state.form(self._controls, "editor", margin=(0, 10))

    @property
    def _is_changed(self) -> bool:
        return self._is_new or (self._draft != self._base and clean_text(self._draft) != self._base)

    def buttons(self) -> Control:
        """The sidebar's buttons that open the editor."""
        doc = "Write your own differential equations, starting from a short example."
        found = [button("Type equations", self._type, help=doc)]
        if as_typed(self._state.study.model):
            found.append(button("Edit these equations", self._edit, help="Start from this model's equations."))
        return group("typing", *found, look="row wrap spaced")

    def load(self, text: str) -> None:
        """Take a file's text as a new model. The editor opens only if the text holds a mistake."""
        if not self._is_new:
            self._unfinished[self._base] = self._draft
        self._is_new = True
        self._write(clean_text(text))

    def _type(self) -> None:
        self.is_open = True
        self._chosen(typed_model(EXAMPLE))
        self._state.announce()

    def _edit(self) -> None:
        state, self.is_open = self._state, True
        study, typed = state.study, as_typed(state.study.model)
        if typed is not None and typed != study.model:
            state.choose_model(
                typed,
                order=study.order,
                inputs=study.inputs,
                t_end=study.t_end,
                amplitude=study.amplitude,
                like=study.like,
            )
        state.announce()

    def _close(self) -> None:
        self.is_open = False
        if self._is_new:
            self._discard()
        self._state.announce()

    def _discard(self) -> None:
        self._is_new = False
        self._write(self._base)
        self._state.announce()

    def _follow(self) -> None:
        """Another model, from the menu or the browser's history, takes the draft's place."""
        model = self._state.study.model
        if model.source != self._source:
            if not self._is_new:
                self._unfinished[self._base] = self._draft
            self._source, self._base = model.source, model.text
            self._draft = self._unfinished.pop(model.text, model.text)
            self._is_new, self._failed = False, None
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
            with self._state.session.bridge.amending(False):  # the visitor's own change, which Back can undo
                self._chosen(study[0].model) if is_new else self._state.revise(*study)
        self.is_open |= self._is_new and self._failed is not None
        if study or self.is_open != was_open:
            self._state.announce()
        else:
            self.form.refresh()

    def _check(self) -> tuple[Study, ModelInfo] | None:
        """Ask for the next steps. Returns the study of a changed draft that has passed them all."""
        self._wanted, self._failed, found = [], None, None
        try:
            if self._is_changed:
                found = self._tried(typed_model(self._draft))
            elif self._base and self._state.results.problem and self._state.results.info is None:
                self._failed = self._state.comparison.description
        except InputError as error:
            self._failed = JobState(failure=str(error))
        self._batch.want(self._wanted)
        return found

    def _ask(self, job: Job) -> JobState:
        self._wanted.append(job)
        return self._batch[job]

    def _tried(self, model: ModelSpec) -> tuple[Study, ModelInfo] | None:
        state, after = self._state, self._ask(ParseEquations(model.text))
        earlier = JobState(True) if self._is_new else self._ask(ParseEquations(state.study.model.text))
        self._failed = after if after.failure else None
        if after.value is None or not earlier.finished:
            return None
        model = model if self._is_new else edited_model(state.study.model, model, earlier.value, after.value)
        described = self._ask(Describe(build_job(model, state.session.files)))
        self._failed = described if described.failure else None
        if (info := described.value) is None:
            return None
        return edited_study(state.study, model, info, earlier.value, after.value), info

    def _status(self) -> Control:
        state, info = self._state, self._state.results.info
        if self._failed is not None:
            stays = " The plots show the last model that worked." if info is not None else ""
            return note("verdict", self._failed.failure + stays, "wrong")
        if self._is_changed or info is None:
            return note("verdict", "Reading the equations…", "busy")
        if info.lifted_order is None:
            form = "There is no quadratic-bilinear form; the Model tab says why."
        elif info.lifted_order == info.order:
            form = "The equations need no lifting."
        else:
            form = f"The lifting has {info.lifted_order:,}; the Model tab shows its steps."
        moved = ", ".join(f"{name} = {value:g}" for name, value in state.study.model.numbers.items())
        sliders = f" The sidebar sets {moved}." if moved else ""
        states = counted(info.order, "state")
        if info.warnings:
            return note("verdict", f"Warning: {' '.join(info.warnings)} The model has {states}.{sliders}", "bad")
        return note("verdict", f"Understood: {states}. {form}{sliders}", "good")

    def _save(self) -> None:
        name = identifier(ModelSpec(text=self._draft or " ").title).lower()
        self._state.session.bridge.download(f"{name}.eq", self._draft.encode(errors="replace"))

    def _controls(self) -> list[Control]:
        if not self.is_open:
            return []
        box = Control("code", "equations", "Equations", self._draft, self._write)
        if failed := self._failed:
            box = replace(box, error=failed.failure, place=failed.place, choices=(("base", self._base),))
        actions = group(
            "actions",
            button("Save .eq", self._save, help="Download this text, for Load file or the command line."),
            button("Revert", self._discard, help="Go back to the last text that worked.", disabled=failed is None),
            button("Close editor", self._close, look="push"),
        )
        guide = Control("guide", "guide", choices=_GUIDE)
        return [box, group("beside", self._status(), guide, actions, look="beside")]
