"""The served page's controls, each cut down to a list of values that can be computed beforehand."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain, zip_longest

from numerics.errors import InputError
from numerics.expressions.formula import parse
from numerics.methods import METHODS
from numerics.options import AUTO, Interval, Points, as_text, coerce
from qbviz.pages.controls import named
from qbviz.pages.form import Control
from qbviz.publishing.headless import HeadlessState, Setting
from qbviz.study.files import input_label
from qbviz.study.plan import all_options

_EDITABLE = ("slider", "choice", "switch", "text")
_FACTORS = (0.1, 10, 0.01, 100, 0.3, 3)  # by which a typed value is varied
_FORMULA_FACTORS = (0.3, 3, 0.6, 1.7)
_MODEST_FACTORS = (0.5, 2)  # for the end time and the model's parameters, with which the cost may grow


@dataclass
class DiscreteControl:
    """One part of the lesson's control `name`. `values` are computed; `waiting` would be next, in this order."""

    name: str
    control: Control
    values: list[str]
    waiting: list[str] = field(default_factory=list)

    @property
    def coverage(self) -> tuple[bool, float]:
        """The control for which this is least gets a further value next: menus first, and a long slider more often."""
        count = len(self.values)
        return self.control.kind in ("slider", "text"), count / math.sqrt(count + len(self.waiting))


def _number(text: str) -> float | None:
    with suppress(ValueError):
        return x if math.isfinite(x := float(text)) else None
    return None


def _declaration(name: str) -> object:
    method, _, option = name.partition(".")
    return METHODS[method].options.declared()[option] if method in METHODS else None


def _parts(state: HeadlessState, name: str) -> list[Control]:
    """Points have a menu and a box on the served page, and one list here."""
    parts = [part for part in named(state, name).walk() if part.kind in _EDITABLE]
    if not isinstance(declaration := _declaration(name), Points) or state.info is None:
        return parts
    method, _, option = name.partition(".")
    given = all_options(state.study.entries[state.study.live(method) or 0], state.info)
    return [
        replace(
            parts[0],
            kind="text",
            value=given.get(option) or as_text(declaration, declaration.default),
            write=lambda text: state.change(state.study.with_options(method, **{option: text})),
        )
    ]


def _part(state: HeadlessState, discrete: DiscreteControl) -> Control | None:
    return next((part for part in _parts(state, discrete.name) if part.id == discrete.control.id), None)


def _plain_value(text: str) -> str:
    return AUTO if text.startswith(f"{AUTO} (") else text


def displays(state: HeadlessState, discretes: Sequence[DiscreteControl]) -> tuple[str, ...]:
    """What the served controls would show, such as auto (0.03)."""
    return tuple((_part(state, discrete) or discrete.control).value for discrete in discretes)


def current_values(state: HeadlessState, discretes: Sequence[DiscreteControl]) -> tuple[str, ...]:
    """Where the controls stand in the state's setting."""
    return tuple(map(_plain_value, displays(state, discretes)))


def set_values(state: HeadlessState, discretes: Sequence[DiscreteControl], values: Sequence[str]) -> None:
    """Edit the state's setting as a visitor would. A control that is left alone keeps following its default."""
    for discrete, value in zip(discretes, values, strict=True):
        if value != _plain_value(discrete.control.value) and (part := _part(state, discrete)) and part.write:
            part.write(value)


def _spread(stops: Sequence[str], known: Sequence[str]) -> Iterator[str]:
    """The stops, each as far as possible, in ratio, from those before it. So any first few cover the whole range."""

    def place(text: str) -> float:
        return math.asinh(1e12 * (_number(text) or 0))  # a logarithm that allows zero

    taken = [place(value) for value in known if value != AUTO] or [math.inf]
    left = {stop: place(stop) for stop in stops}
    while left:
        stop = max(left, key=lambda stop: min(abs(left[stop] - other) for other in taken))
        taken.append(left.pop(stop))
        yield stop


def _scaled(declaration: object, name: str, text: str) -> Iterator[str]:
    if isinstance(declaration, Points | Interval):
        if isinstance(numbers := coerce(name, declaration, text), tuple):
            for factor in _FACTORS:
                moved = (complex(f"{factor * complex(z):.4g}") for z in numbers)
                yield as_text(declaration, [z if isinstance(declaration, Points) else z.real for z in moved])
        yield from getattr(declaration, "keywords", ())
    elif x := _number(text):
        factors = _FACTORS if name.partition(".")[0] in METHODS else _MODEST_FACTORS
        yield from (f"{factor * x:.4g}" for factor in factors)


def _variations(formula: str) -> Iterator[str]:
    """Formulas near this one: with one of its numbers changed, and then with a factor."""
    for factor in _FORMULA_FACTORS:
        for found in re.finditer(r"(?<![\w.^])\d+(\.\d+)?(e-?\d+)?", formula):
            yield f"{formula[: found.start()]}{float(f'{factor * float(found[0]):.2g}'):g}{formula[found.end() :]}"
    if ";" not in formula:
        yield from (f"{factor:g}*({formula})" for factor in _FORMULA_FACTORS[:2])


def _is_signal(text: str) -> bool:
    """Whether the text is a formula in t. Other code in a lesson's text may happen to be a constant."""
    with suppress(InputError):
        return all(parse(formula) for formula in text.split(";")) and bool(re.search(r"(?<![a-z_])t\b", text))
    return False


def _candidates(state: HeadlessState, discrete: DiscreteControl, text: str) -> Iterator[str]:
    """Values worth computing for a control. What the step's `text` tells the reader to try comes first."""
    control, declaration = discrete.control, _declaration(discrete.name)
    choices = [value for _, value in control.choices]
    mentioned = re.findall(r"(?<![\w.^{-])\d+(?:\.\d+)?(?:e-?\d+)?(?![\w}])", text)
    if control.kind == "slider":
        yield from (value for value in mentioned if value in choices or value == "0")
        yield from _spread(choices, discrete.values)
    elif control.kind == "text":
        quoted = re.findall(r"`([^`\n]+)`", text)
        if isinstance(declaration, Points | Interval) or _number(control.value) is not None:
            yield from quoted
            if "0" in mentioned and _number(control.value) is not None:
                yield "0"
            for value in list(discrete.values):
                yield from _scaled(declaration, discrete.name, value)
        elif state.info is not None:
            yield from filter(_is_signal, quoted)
            k = [part.id for part in _parts(state, discrete.name)].index(control.id)
            yield from (input_label(inputs[k]) for inputs in state.info.setup.inputs if k < len(inputs))
            # In turns, so that the solution is not told by having all the neighbours, or none.
            yield from filter(None, chain(*zip_longest(*(_variations(v) for v in discrete.values if _is_signal(v)))))
    else:
        yield from choices or ("true", "false")


def _accepted(state: HeadlessState, discrete: DiscreteControl, value: str) -> str | None:
    """The value as the control would show it, or None if it is refused."""
    start = state.setting
    try:
        set_values(state, [discrete], [value])
        return current_values(state, [discrete])[0]
    except InputError:
        return None
    finally:
        state.setting = start


def discrete_controls(
    state: HeadlessState, names: Sequence[str], solution: Setting | None, text: str
) -> list[DiscreteControl]:
    """The named controls in the state's finished setting, each with its present value and the solution's."""
    start = state.setting
    discretes = [
        DiscreteControl(name, part, [_plain_value(part.value)]) for name in names for part in _parts(state, name)
    ]
    for discrete in discretes:
        if solution is not None:
            state.setting = solution
            with suppress(KeyError):  # the solution's model lacks this parameter
                discrete.values = list(dict.fromkeys([*discrete.values, *current_values(state, [discrete])]))
            state.setting = start
            discrete.values = [value for value in discrete.values if _accepted(state, discrete, value) is not None]
        accepted = dict.fromkeys(
            _accepted(state, discrete, value) for value in dict.fromkeys(_candidates(state, discrete, text))
        )
        discrete.waiting = [value for value in accepted if value is not None and value not in discrete.values]
    return discretes


def _shown_values(discrete: DiscreteControl) -> list[str]:
    """A control's values, in an order that does not give the solution away."""
    number = r"(?:^-)?\d+(?:\.\d+)?(?:e[-+]?\d+)?"

    def place(value: str) -> tuple[str, list[float]]:
        """Formulas of one shape stand together, by their numbers."""
        shape = "" if isinstance(_declaration(discrete.name), Points) else re.sub(number, "", value)
        return shape, [float(each) for each in re.findall(number, value)]

    listed = [value for _, value in discrete.control.choices]
    is_menu = discrete.control.kind == "choice" and set(discrete.values) <= set(listed)
    return sorted(discrete.values, key=listed.index) if is_menu else sorted(discrete.values, key=place)


def plain_control(discrete: DiscreteControl) -> dict[str, object]:
    """A control as form.js takes it. What would be typed is chosen from a list."""
    control, values = discrete.control, _shown_values(discrete)
    slides = control.kind == "slider" and len(set(values) - {AUTO}) > 1
    kind = "slider" if slides else "switch" if control.kind == "switch" and len(values) == 2 else "choice"
    labels = {value: label for label, value in control.choices if label and value != AUTO}
    return {
        "kind": kind,
        "id": control.id,
        "label": control.label,
        "help": control.help if kind == control.kind else "Choose one of the values that were computed beforehand.",
        "look": control.look.replace("automatic", ""),
        "typed": control.kind == "text",
        "choices": [(labels.get(value, value), value) for value in values],
    }
