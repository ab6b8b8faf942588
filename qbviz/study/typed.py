"""Typed equations in a study. Only the jobs here parse them, so the server never works on a visitor's text."""

from dataclasses import dataclass, replace
from typing import Any

from numerics.benchmarks import find_benchmark
from numerics.benchmarks.typed import typed_text
from numerics.equations.gallery import gallery
from numerics.equations.mistakes import MAX_CHARACTERS
from numerics.errors import InputError
from qbviz.study.models import ModelInfo, Reading, reading_of
from qbviz.study.study import OWN_RANGE, TYPED, MadeFor, ModelSpec, Study
from qbviz.workers.job import Job

EXAMPLE = """\
title My model
parameter k = 4 in 0..20        # becomes a slider
input u = 1 - cos(2t) in 0..2   # an example, and its range
time 0..10
space x in 0..1 with 100 points
v' = 0.3*v_xx - k*v^3           # diffusion and reaction
at x = 0: v = u
at x = 1: v_x = 0
output right = v(1)
"""


def clean_text(text: str) -> str:
    """With plain line ends. JSON can hold half a character, which no link or file can."""
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n").encode(errors="replace").decode()


def typed_model(text: Any) -> ModelSpec:
    """The model of a text, which is that of the gallery if the text is."""
    if not isinstance(text, str):
        raise InputError("equations takes one text, with a statement on each line.")
    text = clean_text(text)
    if not text.strip():
        raise InputError("There are no equations. Write one such as x' = -x + u.")
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"The equations have {len(text):,} characters, and the limit is {MAX_CHARACTERS:,}.")
    return ModelSpec(next((name for name, entry in gallery().items() if entry.text == text), TYPED), text=text)


def as_typed(model: ModelSpec) -> ModelSpec | None:
    """The same model as text, if the language can state it."""
    if model.text or model.digest:
        return model if model.text else None
    text = typed_text(model.name, **model.answers(find_benchmark(model.name).parameters))
    return typed_model(text).given(about=model.about) if text else None


@dataclass(frozen=True)
class ParseEquations(Job):
    """The outline of typed equations. This is quick, since nothing is discretised."""

    doing = "reading the equations"
    text: str

    def run(self) -> Reading:
        from numerics.equations.outline import outline

        return reading_of(outline(self.text))


def edited_model(old: ModelSpec, new: ModelSpec, before: Reading | None, after: Reading) -> ModelSpec:
    """`new`, with the old one's values of the parameters whose lines the edit has left alone."""
    if before is None:
        return new.given(about=old.about)
    kept = {each.name for each in after.parameters if each in before.parameters}
    kept |= {"grid"} if after.points and after.points == before.points else set()
    return new.given(**{name: value for name, value in old.numbers.items() if name in kept}).given(about=old.about)


def edited_study(study: Study, model: ModelSpec, info: ModelInfo, before: Reading | None, after: Reading) -> Study:
    """The study on the edited model. What the text now says of inputs and time replaces what the sidebar said."""
    same_inputs = before is not None and before.inputs == after.inputs
    same_time = before is not None and before.t_end == after.t_end

    def kept(like: MadeFor | None) -> MadeFor | None:
        return like and replace(like if same_inputs else OWN_RANGE, t_end=like.t_end if same_time else None)

    entries = (entry for entry in study.entries if (entry.order or 0) <= (info.order or 0))
    return replace(
        study,
        model=model,
        entries=tuple(replace(entry, like=kept(entry.like)) for entry in entries),
        like=kept(study.like),
        order=study.order if (study.order or 0) <= (info.order or 0) else None,
        inputs=study.inputs if same_inputs else (),
        amplitude=study.amplitude if same_inputs else 1.0,
        t_end=study.t_end if same_time else None,
    )
