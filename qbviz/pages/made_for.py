"""The controls that say what the models are made for."""

from dataclasses import replace

from numerics.errors import InputError
from qbviz.pages.form import Control, button, fold
from qbviz.pages.state import PageState
from qbviz.study.files import from_label, input_label
from qbviz.study.formats import strictly
from qbviz.study.made_for import formula_mistake, made_for, rebuilt, with_like
from qbviz.study.models import ModelInfo
from qbviz.study.study import OWN_RANGE
from qbviz.views.text.scores import range_text


def _words(state: PageState) -> str:
    info, limits = state.info, state.results.limits
    if info is not None and info.has_settings and made_for(state.study, info) == OWN_RANGE:
        return "Made for the benchmark's own inputs, by its stored settings"
    return f"Made for {range_text(limits) if limits else '…'}".replace("t ≤ ", "t\u00a0≤\u00a0")


def _example(state: PageState, info: ModelInfo) -> Control:
    like = made_for(state.study, info)
    own = "the model's own" if info.states_inputs else ""

    def write(text: str) -> None:
        known = like.inputs + state.study.inputs
        inputs = tuple(from_label(u.strip(), known) for u in text.split(";")) if text.strip() not in ("", own) else ()
        if len(inputs) > (count := len(info.setup.input_names)):
            raise InputError(f"The model has {count} input(s), but these are {len(inputs)} formulas.")
        state.change(with_like(state.study, info, replace(like, inputs=inputs, amplitude=1.0) if inputs else OWN_RANGE))

    doc = (
        "The models are made for inputs of this formula's size, sign and speed. Separate several inputs by semicolons. "
        "Pinned rows keep what they were made for."
    )
    return Control(
        "text",
        "like",
        "Inputs like",
        "; ".join(map(input_label, like.inputs)) or own,
        write,
        doc,
        look="" if like.inputs else "automatic",
        error=formula_mistake(like.inputs),
        reset="Back to the model's own range" if like.inputs and own else "",
    )


def _end_time(state: PageState, info: ModelInfo) -> Control:
    like = made_for(state.study, info)

    def write(text: str) -> None:
        typed = strictly({"t_end": text}, state.study).t_end if text.strip() else None
        state.change(with_like(state.study, info, replace(like, t_end=typed)))

    doc = "The models are made for times from 0 up to this."
    return Control("text", "like_t_end", "Up to time", f"{like.t_end or info.setup.t_end:.12g}", write, doc)


def made_for_controls(state: PageState) -> Control:
    """The range in words, which unfold to what sets it."""
    info, inner = state.info, list[Control]()
    if info is not None:
        doc = "Makes the models for the input, amplitude and end time above. Pinned rows stay as they are."
        again = button("Use the test input", lambda: state.change(rebuilt(state.study, info)), help=doc, look="quiet")
        inner = [*([_example(state, info)] if info.setup.input_names else []), _end_time(state, info), again]
    return replace(fold("made for", _words(state), inner), look="made-for")
