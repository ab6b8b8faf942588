"""The controls for the parts of a study, its model's parameters included, by the names that lessons use too."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from numerics.errors import InputError
from numerics.methods import METHODS
from numerics.options import AUTO, Points, as_text, number, upper_half
from qbviz.pages.form import Control, button, choice, declared, group, note, slider
from qbviz.pages.state import PageState
from qbviz.study.diagnostics import MAX_TERMS
from qbviz.study.files import from_label, input_label
from qbviz.study.formats import strictly
from qbviz.study.made_for import fixed, formula_mistake
from qbviz.study.models import TypedParameter
from qbviz.study.plan import order_finder
from qbviz.study.settings import OptionValue, settings
from qbviz.study.study import MEASURES, MethodEntry, PointOptions
from qbviz.views.plots.response import MOST_OUTPUTS

_MOST_STOPS = 100
_WIDE = 100  # the ratio of its ends from which a slider is logarithmic


def _set(state: PageState, name: str, value: Any) -> None:
    state.change(replace(state.study, model=state.study.model.given(**{name: value})))


def operating_point(state: PageState) -> Control:
    declaration = PointOptions.declared()["about"]
    return choice(
        "about",
        "Reduce about",
        state.study.model.about or "initial",
        lambda point: _set(state, "about", None if point == "initial" else point),
        {"initial": "the initial state", "steady": "a steady state"},
        help=f"The operating point. {declaration.doc}",
    )


def parameter(state: PageState, name: str) -> Control:
    model = state.study.model
    if name == "about" and name not in typed_names(state):
        return operating_point(state)
    if model.text:
        return _typed(state, name)
    declaration = model.options.declared()[name]
    value = dict(model.parameters).get(name) or as_text(declaration, declaration.default)
    return declared(f"model.{name}", declaration, value, lambda text: _set(state, name, text))


def typed_names(state: PageState) -> list[str]:
    """The parameters of typed equations; until a worker has read the text, those that the study gives."""
    if (reading := state.info.reading if state.info else None) is None:
        return list(state.study.model.numbers) if state.study.model.text else []
    return list(dict.fromkeys([each.name for each in reading.parameters] + (["grid"] if reading.points else [])))


def typed_parameters(state: PageState) -> list[Control]:
    def reset() -> None:
        model = state.study.model
        state.change(replace(state.study, model=model.source.given(about=model.about)))

    back = [button("Use the text's values", reset, look="quiet")] if state.study.model.numbers else []
    return [_typed(state, name) for name in typed_names(state)] + back


def _typed(state: PageState, name: str) -> Control:
    reading, id = state.info.reading if state.info else None, f"model.{name}"
    given = dict(state.study.model.parameters).get(name, "")
    found = next((each for each in reading.parameters if each.name == name), None) if reading else None

    def write(text: str) -> None:
        _set(state, name, number(name, text, whole=bool(found and found.is_whole)) if text.strip() else None)

    if found is not None:
        first = state.first_values.setdefault(name, found.value)  # the slider's ends must not follow its thumb
        doc = "A parameter of the equations. The box takes any value; an empty box gives the text's."
        control = Control("slider", id, name, given or f"{found.value:.12g}", write, doc)
        return replace(control, choices=tuple(("", stop) for stop in stops(replace(found, value=first))))
    if reading and name == "grid" and reading.points:
        doc = "The number of points along each space variable."
        return Control(
            "text", id, "Grid points", given or " × ".join(map(str, dict.fromkeys(reading.points))), write, doc
        )
    return (
        note(id, f"The equations have no parameter {name}.", "bad")
        if reading
        else Control("text", id, name, given, write)
    )


def stops(parameter: TypedParameter) -> list[str]:
    """Round values in the stated range, or else between 0 and twice the value; with the value and both ends."""
    value = parameter.value
    usual = (
        (max(1, value // 4), max(2, 2 * value)) if parameter.is_whole else sorted((0, 2 * value)) if value else (-1, 1)
    )
    low, high = parameter.span or usual
    if not 1e-300 < high - low < 1e300:
        return [f"{value:.12g}"]
    if low > 0 and high >= _WIDE * low:
        inner = [float(stop) for _, stop in slider("", "", "", print, (low, high), log=True).choices]
    else:
        decade = 10.0 ** math.floor(math.log10((high - low) / _MOST_STOPS))
        step = next(k * decade for k in (1, 2, 5, 10) if k * decade * _MOST_STOPS >= 0.999 * (high - low))
        inner = [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]
    values = [x for x in (low, high, value, *inner) if low <= x <= high]
    return [f"{x:.12g}" for x in sorted({round(x) if parameter.is_whole else float(f"{x:.12g}") for x in values})]


_SEPARATE_INPUTS = 4  # more than this share one box


def _field(state: PageState, name: str) -> tuple[str, Callable[[str], None]]:
    value = getattr(state.full_study, name)
    text = "" if value is None else value if isinstance(value, str) else f"{value:.12g}"

    def write(typed: str) -> None:
        study = strictly({name: typed}, state.study)
        state.change(state.with_test(**{name: getattr(study, name)}) if name in ("t_end", "amplitude") else study)

    return text, write


def order(state: PageState) -> Control:
    """Where a method can choose the order, the word auto or an empty box leaves it to that method."""
    info, found = state.info, state.results.found_order
    usual = max(40, 2 * info.setup.order, state.study.order or 0, found or 0) if info else 40
    doc = "The number of states of the reduced models. A click in the singular-value plot sets it too."
    text, write = _field(state, "order")
    most = min(usual, info.order or 100, 300) if info else usual
    control = slider("order", "Order r", text, write, (1, most), help=doc, look="strong")
    if info is None or state.is_lesson or order_finder(state.study, info) is None:
        return control if text or not found else replace(control, value=f"{AUTO} ({found})")

    def write_or_leave(typed: str) -> None:
        if typed.strip() and not typed.strip().startswith(AUTO):
            return write(typed)
        state.change(replace(fixed(state.study, info), order=None))

    doc += " With auto, all methods take the smallest at which Recommended reaches 1 %."
    control = replace(control, write=write_or_leave, help=doc)
    if text:
        return replace(control, reset="Let Recommended choose the order")
    return replace(control, value=f"{AUTO} ({found})" if found else AUTO, look="strong automatic")


def end_time(state: PageState) -> Control:
    return Control("text", "t_end", "End time", *_field(state, "t_end"), "The test runs from 0 to this time.")


def amplitude(state: PageState) -> Control:
    return slider(
        "amplitude", "Amplitude", *_field(state, "amplitude"), (0.01, 100), log=True, help="A factor on the test input."
    )


def measure(state: PageState) -> Control:
    doc = (
        "H2 and H∞ are relative system norms, the same for any input. The others compare the responses; the pointwise "
        "ones divide by the output at each time, and the late one leaves out the first ten of 501 times."
    )
    return choice("measure", "Measure", *_field(state, "measure"), MEASURES, help=doc)


def terms(state: PageState) -> Control:
    def write(text: str) -> None:
        state.set_focus(terms=number("K", text, (1, MAX_TERMS), whole=True))

    doc = "How many Volterra subsystems are summed."
    return slider("terms", "Terms K", str(state.focus.terms), write, (1, MAX_TERMS), help=doc)


def focus(state: PageState, part: str) -> Control:
    """The control for one field of `Focus`. All except "terms" and "row" need the model to be known."""
    if part == "terms":
        return terms(state)
    if part == "row":
        rows = {str(k): row.label for k, row in enumerate(state.results.rows)}
        return choice(
            part, "Method", str(min(state.focus.row, len(rows) - 1)), lambda k: state.set_focus(row=int(k)), rows
        )
    assert state.info is not None
    setup, value = state.info.setup, str(getattr(state.focus, part))
    names = {"input": setup.input_names, "output": setup.output_names, "field": [f.name for f in setup.fields]}[part]
    choices = {"None": "all"} if part == "output" and 1 < len(names) <= MOST_OUTPUTS else {}
    choices |= {str(k): name for k, name in enumerate(names)}

    def write(k: str) -> None:
        state.set_focus(**{part: None if k == "None" else int(k)})

    return choice(part, part.capitalize(), value if value in choices else "0", write, choices)


def _formula(state: PageState, part: slice, label: str) -> Control:
    inputs = state.full_study.inputs

    def write(text: str) -> None:
        edited = list(inputs)
        edited[part] = [from_label(u.strip(), inputs) for u in (text.split(";") if part.stop is None else [text])]
        state.change(state.with_test(inputs=tuple(edited)))

    doc = "A formula in t, such as 2 sin(3t), e^-t or step(t - 1). It tests the reduced models."
    return Control(
        "text",
        f"input {part.start}",
        label,
        "; ".join(map(input_label, inputs[part])),
        write,
        doc,
        look="" if len(label) < 14 else "stacked",
        error=formula_mistake(inputs[part]),
    )


def formulas(state: PageState) -> Control:
    names = state.info.setup.input_names if state.info else ("u",)
    boxes = [
        _formula(state, slice(k, k + 1), f"{name}(t)" if " " not in name else f"{name[0].upper()}{name[1:]}(t)")
        for k, name in enumerate(names[: _SEPARATE_INPUTS + 1])
    ]
    if len(names) > _SEPARATE_INPUTS:
        boxes = [_formula(state, slice(0, None), f"{len(names)} formulas, separated by semicolons")]
    return group("inputs", *boxes, look="")


def examples(state: PageState) -> Control:
    known = state.info.setup.inputs if state.info else ()
    value = str(known.index(state.full_study.inputs)) if state.full_study.inputs in known else "own"
    choices = {str(k): inputs[0] for k, inputs in enumerate(known)} | ({"own": "your own"} if value == "own" else {})

    def write(k: str) -> None:
        if k != "own":
            state.change(state.with_test(inputs=known[int(k)]))

    return choice(
        "examples",
        "Examples",
        value,
        write,
        choices,
        help="Inputs that suit this model; for the benchmarks, those of the papers.",
    )


def _with_way_back(control: Control, setting: OptionValue, is_given: bool) -> Control:
    """An automatic value is shown as such, and a given one can be taken back."""
    if is_given and not setting.is_automatic:
        return replace(control, reset="Back to the default")
    if not setting.is_automatic or control.kind == "switch":
        return control
    if control.kind == "choice":
        others = tuple(each for each in control.choices if each[1] != AUTO)
        return replace(control, value=AUTO, choices=((str(setting), AUTO), *others))
    return replace(control, value=str(setting), look="automatic")


def option(state: PageState, method: str, name: str) -> Control:
    declaration, i, id = METHODS[method].options.declared()[name], state.study.live(method), f"{method}.{name}"
    entry = MethodEntry(method) if i is None else state.study.entries[i]
    setting = settings(entry, state.info, state.outcome_of(entry))[name]
    value = setting.value

    def write(text: str) -> None:
        is_automatic = text.strip().startswith(AUTO)
        try:
            study = state.study.with_options(method, **{name: AUTO if is_automatic else text.strip() or None})
        except InputError:
            if not is_automatic:
                raise
            study = state.study.with_options(method, **{name: None})
        state.change(study)

    if not isinstance(declaration, Points):
        return _with_way_back(declared(id, declaration, value, write), setting, name in dict(entry.options))
    if setting.is_automatic:  # the points that a method has chosen stand in the pole plot
        value = settings(entry, replace(state.info, suggested={}) if state.info else None)[name].value
    words = declaration.keywords
    kind = choice(
        id,
        declaration.label,
        value if value in words else "given",
        lambda kind: write(kind if kind in words else _points_in_use(state, method)),
        {word: word for word in (*words, "given")},
        help=declaration.doc,
    )
    listed = Control(
        "text",
        f"{id} given",
        "Given points",
        value,
        write,
        "Such as 1, 10, 2+3i. They can also be dragged in the pole plot.",
    )
    return group(f"{id} both", kind, *([] if value in words else [listed]), look="")


def _points_in_use(state: PageState, method: str) -> str:
    for row in state.results.rows:
        if row.slot == (method, 0) and row.outcome and "points" in row.outcome.details:
            points = [
                complex(float(f"{z.real:.4g}"), float(f"{z.imag:.4g}"))
                for z in upper_half(row.outcome.details["points"])
            ]
            return as_text(Points(), points)
    return "0.1, 0.3, 1, 3, 10, 30"


def named(state: PageState, name: str) -> Control:
    owner, _, part = name.partition(".")
    if not part:
        return {"order": order, "input": formulas, "t_end": end_time, "amplitude": amplitude, "terms": terms}[name](
            state
        )
    return parameter(state, part) if owner == "model" else option(state, owner, part)
