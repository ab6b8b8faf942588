"""Buttons that take a visitor's files: a model, a table of samples, a study or a measured input."""

from collections.abc import Callable

from numerics.errors import InputError
from numerics.io.formats.text import file_text
from numerics.io.formats.typed import holds_equations
from numerics.io.limits import MAX_UPLOAD_BYTES, size_text
from qbviz.pages.form import Control
from qbviz.pages.state import PageState
from qbviz.study.files import Content, signal_file, signal_text
from qbviz.study.formats import from_json
from qbviz.study.study import ModelSpec

_MOST_TEXT = 200_000  # bytes; far more than equations may have, and still harmless in the editor


def _taking(state: PageState, take: Callable[[Content], None]) -> Callable[[Content | InputError], None]:
    def write(content: Content | InputError) -> None:
        try:
            if isinstance(content, InputError):
                raise content
            take(content)
        except InputError as error:
            state.change(state.study, (str(error),))

    return write


def _store(state: PageState, content: Content, is_model: bool = False) -> str:
    return state.session.services.store.put(state.session.visitor, content, is_model)


def model_button(state: PageState, chosen: Callable[[ModelSpec], None], typed: Callable[[str], None]) -> Control:
    """The button that loads a model or a study. `typed` is given the text of a file of equations."""

    def take(content: Content) -> None:
        name = min(content)
        if len(content) == 1 and name.lower().endswith(".json"):
            study, problems = from_json(content[name])
            return state.restore(study, tuple(problems))
        if len(content) == 1 and holds_equations(name):
            return typed(file_text(content[name][:_MOST_TEXT]))
        digest = _store(state, content, is_model=True)
        if digest in (state.study.model.digest, *(file[1] for u in state.study.inputs if (file := signal_file(u)))):
            state.restart()  # the study was waiting for this file
        else:
            chosen(ModelSpec(name, digest=digest))

    doc = (
        "A model (.mat, .npz, or all files of its matrices at once: Matrix Market, Harwell–Boeing, Abaqus or CSV), "
        "equations (.eq), measurements (text, workbook, Touchstone), recorded runs or a study (.json); "
        f"up to {size_text(MAX_UPLOAD_BYTES)}."
    )
    return Control("file", "upload", "Load file", "multiple", _taking(state, take), doc)


def signal_button(state: PageState, channel: int, name: str) -> Control:
    def take(content: Content) -> None:
        inputs = list(state.full_study.inputs)
        inputs[channel] = signal_text(min(content), _store(state, content))
        state.study = state.with_test(inputs=tuple(inputs))
        state.restart()

    return Control(
        "file",
        f"signal {channel}",
        f"Load measured {name}",
        write=_taking(state, take),
        help="A table of times and values, as text or a workbook.",
    )
