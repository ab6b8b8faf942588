"""The controls for the parts of a desk's study, by the names that lessons use too."""

from collections.abc import Callable
from dataclasses import replace

from numerics.errors import FormulaError, InputError
from numerics.expressions.formula import parse
from numerics.methods import METHODS
from numerics.options import AUTO, Points, as_text, number, upper_half
from qbviz.pages.desk import Desk
from qbviz.pages.form import Control, choice, declared, group, slider
from qbviz.pages.parameters import parameter
from qbviz.study.diagnostics import MAX_TERMS
from qbviz.study.files import from_label, input_label, signal_file
from qbviz.study.formats import strictly
from qbviz.study.settings import Setting, settings
from qbviz.study.study import MEASURES, Entry

_SEPARATE_INPUTS = 4  # more than this share one box


def _field(desk: Desk, name: str) -> tuple[str, Callable[[str], None]]:
    value = getattr(desk.full_study, name)
    text = "" if value is None else value if isinstance(value, str) else f"{value:.12g}"
    return text, lambda typed: desk.change(strictly({name: typed}, desk.study))


def order(desk: Desk) -> Control:
    info = desk.info
    most = min(max(40, 2 * info.setup.order, desk.study.order or 0), info.order or 100, 300) if info else 40
    doc = "The number of states of the reduced models. A click in the singular-value plot sets it too."
    return slider("order", "Order r", *_field(desk, "order"), (1, most), help=doc, look="strong")


def end_time(desk: Desk) -> Control:
    return Control("text", "t_end", "End time", *_field(desk, "t_end"), "The simulations run from 0 to this time.")


def amplitude(desk: Desk) -> Control:
    return slider(
        "amplitude", "Amplitude", *_field(desk, "amplitude"), (0.01, 100), log=True, help="A factor on the input."
    )


def measure(desk: Desk) -> Control:
    doc = (
        "Relative and maximum error compare the responses; H2 and H∞ are relative system norms, the same for any input."
    )
    return choice("measure", "Measure", *_field(desk, "measure"), MEASURES, help=doc)


def terms(desk: Desk) -> Control:
    def write(text: str) -> None:
        desk.look(terms=number("K", text, (1, MAX_TERMS), whole=True))

    return slider(
        "terms",
        "Terms K",
        str(desk.focus.terms),
        write,
        (1, MAX_TERMS),
        help="How many Volterra subsystems are summed.",
    )


def row_choice(desk: Desk, id: str, label: str) -> Control:
    rows = {str(k): row.label for k, row in enumerate(desk.results.rows)}
    return choice(id, label, str(min(desk.focus.row, len(rows) - 1)), lambda k: desk.look(row=int(k)), rows)


def _formula(desk: Desk, part: slice, label: str) -> Control:
    inputs, mistake = desk.full_study.inputs, ""

    def write(text: str) -> None:
        edited = list(inputs)
        edited[part] = [from_label(u.strip(), inputs) for u in (text.split(";") if part.stop is None else [text])]
        desk.change(replace(desk.study, inputs=tuple(edited)))

    try:
        for u in inputs[part]:
            if not signal_file(u):
                parse(u)
    except FormulaError as error:
        mistake = str(error)
    doc = "A formula in t, such as 2 sin(3t), e^-t or step(t - 1)."
    return Control(
        "text",
        f"input {part.start}",
        label,
        "; ".join(map(input_label, inputs[part])),
        write,
        doc,
        look="" if len(label) < 14 else "stacked",
        error=mistake,
    )


def formulas(desk: Desk) -> Control:
    names = desk.info.setup.input_names if desk.info else ("u",)
    boxes = [
        _formula(desk, slice(k, k + 1), f"{name}(t)" if " " not in name else f"{name[0].upper()}{name[1:]}(t)")
        for k, name in enumerate(names[: _SEPARATE_INPUTS + 1])
    ]
    if len(names) > _SEPARATE_INPUTS:
        boxes = [_formula(desk, slice(0, None), f"{len(names)} formulas, separated by semicolons")]
    return group("inputs", *boxes, look="")


def examples(desk: Desk) -> Control:
    known = desk.info.setup.inputs if desk.info else ()
    value = str(known.index(desk.full_study.inputs)) if desk.full_study.inputs in known else "own"
    choices = {str(k): inputs[0] for k, inputs in enumerate(known)} | ({"own": "your own"} if value == "own" else {})

    def write(k: str) -> None:
        if k != "own":
            desk.change(replace(desk.study, inputs=known[int(k)]))

    return choice(
        "examples",
        "Examples",
        value,
        write,
        choices,
        help="Inputs that suit this model; for the benchmarks, those of the papers.",
    )


def _with_way_back(control: Control, setting: Setting, is_given: bool) -> Control:
    """An automatic value is shown as such, and a given one can be taken back."""
    if is_given and not setting.is_automatic:
        return replace(control, reset="Back to the default")
    if not setting.is_automatic or control.kind == "switch":
        return control
    if control.kind == "choice":
        others = tuple(each for each in control.choices if each[1] != AUTO)
        return replace(control, value=AUTO, choices=((str(setting), AUTO), *others))
    return replace(control, value=str(setting), look="automatic")


def option(desk: Desk, method: str, name: str) -> Control:
    declaration, i, id = METHODS[method].options.declared()[name], desk.study.live(method), f"{method}.{name}"
    entry = Entry(method) if i is None else desk.study.entries[i]
    setting = settings(entry, desk.info, desk.outcome_of(entry))[name]
    value = setting.value

    def write(text: str) -> None:
        is_automatic = text.strip().startswith(AUTO)
        try:
            study = desk.study.with_options(method, **{name: AUTO if is_automatic else text.strip() or None})
        except InputError:
            if not is_automatic:
                raise
            study = desk.study.with_options(method, **{name: None})
        desk.change(study)

    if not isinstance(declaration, Points):
        return _with_way_back(declared(id, declaration, value, write), setting, name in dict(entry.options))
    if setting.is_automatic:  # the points that a method has chosen stand in the pole plot
        value = settings(entry, replace(desk.info, adapting=frozenset()) if desk.info else None)[name].value
    words = declaration.keywords
    kind = choice(
        id,
        declaration.label,
        value if value in words else "given",
        lambda kind: write(kind if kind in words else _points_in_use(desk, method)),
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


def _points_in_use(desk: Desk, method: str) -> str:
    for row in desk.results.rows:
        if row.slot == (method, 0) and row.outcome and "points" in row.outcome.details:
            points = [
                complex(float(f"{z.real:.4g}"), float(f"{z.imag:.4g}"))
                for z in upper_half(row.outcome.details["points"])
            ]
            return as_text(Points(), points)
    return "0.1, 0.3, 1, 3, 10, 30"


def named(desk: Desk, name: str) -> Control:
    owner, _, part = name.partition(".")
    if not part:
        return {"order": order, "input": formulas, "t_end": end_time, "amplitude": amplitude, "terms": terms}[name](
            desk
        )
    return parameter(desk, part) if owner == "model" else option(desk, owner, part)
