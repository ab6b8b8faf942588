"""The controls of a model's parameters: declared ones, those of typed equations, and the operating point."""

import math
from dataclasses import replace
from typing import Any

from numerics.options import as_text, number
from qbviz.pages.desk import Desk
from qbviz.pages.form import Control, button, choice, declared, note, slider
from qbviz.study.reading import Parameter
from qbviz.study.study import PointOptions

_MOST_STOPS = 100
_WIDE = 100  # the ratio of its ends from which a slider is logarithmic


def _set(desk: Desk, name: str, value: Any) -> None:
    desk.change(replace(desk.study, model=desk.study.model.given(**{name: value})))


def operating_point(desk: Desk) -> Control:
    declaration = PointOptions.declared()["about"]
    return choice(
        "about",
        "Reduce about",
        desk.study.model.about or "initial",
        lambda point: _set(desk, "about", None if point == "initial" else point),
        {"initial": "the initial state", "steady": "a steady state"},
        help=f"The operating point. {declaration.doc}",
    )


def parameter(desk: Desk, name: str) -> Control:
    model = desk.study.model
    if name == "about" and name not in typed_names(desk):
        return operating_point(desk)
    if model.text:
        return _typed(desk, name)
    declaration = model.options.declared()[name]
    value = dict(model.parameters).get(name) or as_text(declaration, declaration.default)
    return declared(f"model.{name}", declaration, value, lambda text: _set(desk, name, text))


def typed_names(desk: Desk) -> list[str]:
    """Until a worker has read the text, those that the study gives."""
    if (reading := desk.info.reading if desk.info else None) is None:
        return list(desk.study.model.numbers) if desk.study.model.text else []
    return list(dict.fromkeys([each.name for each in reading.parameters] + ["grid"] * bool(reading.points)))


def typed_parameters(desk: Desk) -> list[Control]:
    def reset() -> None:
        model = desk.study.model
        desk.change(replace(desk.study, model=model.source.given(about=model.about)))

    back = button("Use the text's values", reset, look="quiet")
    return [_typed(desk, name) for name in typed_names(desk)] + [back] * bool(desk.study.model.numbers)


def _typed(desk: Desk, name: str) -> Control:
    reading, id = desk.info.reading if desk.info else None, f"model.{name}"
    given = dict(desk.study.model.parameters).get(name, "")
    found = next((each for each in reading.parameters if each.name == name), None) if reading else None

    def write(text: str) -> None:
        _set(desk, name, number(name, text, whole=bool(found and found.is_whole)) if text.strip() else None)

    if found is not None:
        first = desk.first_values.setdefault(name, found.value)  # the slider's ends must not follow its thumb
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


def stops(parameter: Parameter) -> list[str]:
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
