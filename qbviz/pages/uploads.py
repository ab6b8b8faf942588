"""Buttons that take a visitor's files: a model, a table of samples, a study or a measured input."""

from collections.abc import Callable
from dataclasses import replace

from numerics.errors import InputError
from numerics.io.formats.typed import file_text, holds_equations
from numerics.io.limits import MAX_UPLOAD_BYTES, size_text
from qbviz.pages.desk import Desk
from qbviz.pages.form import Control
from qbviz.study.files import Content, signal_file, signal_text
from qbviz.study.formats import from_json
from qbviz.study.study import Model

_MOST_TEXT = 200_000  # bytes; far more than equations may have, and still harmless in the editor


def _taking(desk: Desk, take: Callable[[Content], None]) -> Callable[[Content | InputError], None]:
    def write(content: Content | InputError) -> None:
        try:
            if isinstance(content, InputError):
                raise content
            take(content)
        except InputError as error:
            desk.change(desk.study, (str(error),))

    return write


def _shelve(desk: Desk, content: Content, is_model: bool = False) -> str:
    return desk.visit.services.shelf.put(desk.visit.visitor, content, is_model)


def model_button(desk: Desk, chosen: Callable[[Model], None], typed: Callable[[str], None]) -> Control:
    """`typed` is given the text of a file of equations."""

    def take(content: Content) -> None:
        name = min(content)
        if len(content) == 1 and name.lower().endswith(".json"):
            study, problems = from_json(content[name])
            return desk.restore(study, tuple(problems))
        if len(content) == 1 and holds_equations(name):
            return typed(file_text(content[name][:_MOST_TEXT]))
        digest = _shelve(desk, content, is_model=True)
        if digest in (desk.study.model.digest, *(file[1] for u in desk.study.inputs if (file := signal_file(u)))):
            desk.restart()  # the study was waiting for this file
        else:
            chosen(Model(name, digest=digest))

    doc = (
        "A model (.mat, .npz, or all files of its matrices at once: Matrix Market, Harwell–Boeing, Abaqus or CSV), "
        "equations (.eq), measurements (text, workbook, Touchstone), recorded runs or a study (.json); "
        f"up to {size_text(MAX_UPLOAD_BYTES)}."
    )
    return Control("file", "upload", "Load file", "multiple", _taking(desk, take), doc)


def signal_button(desk: Desk, channel: int, name: str) -> Control:
    def take(content: Content) -> None:
        inputs = list(desk.full_study.inputs)
        inputs[channel] = signal_text(min(content), _shelve(desk, content))
        desk.study = replace(desk.study, inputs=tuple(inputs))
        desk.restart()

    return Control(
        "file",
        f"signal {channel}",
        f"Load measured {name}",
        write=_taking(desk, take),
        help="A table of times and values, as text or a workbook.",
    )
