"""The sidebar, in the order of a person's questions: model, input, order, methods."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from numerics.benchmarks import BENCHMARKS
from numerics.io.models.options import ModelOptions
from numerics.io.questions import Question
from numerics.io.tables.read import TableOptions
from numerics.methods import METHODS
from numerics.models import model as model_forms
from numerics.options import Options
from qbviz.pages import controls
from qbviz.pages.desk import Desk
from qbviz.pages.form import Control, Form, button, choice, fold, group, heading, note
from qbviz.pages.uploads import model_button, signal_button
from qbviz.study.files import holds_table
from qbviz.study.study import Model, PartOptions
from qbviz.views.style import style_of

_NONLINEAR_ONLY = ("gamma", "subsystems", "gramians", "carleman")
_ONLY_WHEN_ASKED = ("column", "m_is", "c_is", "time_unit", "table", "sweep", "decimal", "channels")
_FIXED_BY_DATA = ("samples", "band", "points", "route")


def _model(desk: Desk, chosen: Callable[[Model], None]) -> list[Control]:
    model, info = desk.study.model, desk.info
    models = {name: Model(name) for name in BENCHMARKS} | {upload.digest: upload for upload in desk.uploads}
    select = choice(
        "model",
        "Model",
        model.digest or model.name,
        lambda key: chosen(models[key]),
        {key: each.title for key, each in models.items()},
        help="A benchmark, or a file that you loaded.",
        look="unlabelled",
    )
    facts = (("Read", info.read), ("Assumed", info.assumed), ("Ignored", info.ignored)) if info else ()
    lines = [
        note(name, f"{name}: {'; '.join(text.rstrip('.') for text in texts)}.", "small" + " bad" * (name == "Assumed"))
        for name, texts in facts
        if texts
    ]
    return [heading("Model"), group("choose", select, model_button(desk, chosen)), *lines, *_parameters(desk)]


def _is_table(desk: Desk) -> bool:
    model = desk.study.model
    return bool(model.digest) and holds_table(desk.visit.files(model.digest) or {model.name: b""})


def _parameters(desk: Desk) -> list[Control]:
    def all_of(options: type[Options]) -> list[Control]:
        return [controls.parameter(desk, name) for name in options.declared()]

    if not desk.study.model.digest:
        return [fold("parameters", "Grid and parameters", all_of(desk.study.model.options))]
    if _is_table(desk):
        return [fold("reading", "How to read the table", _reading(desk, TableOptions), is_open=True)]
    is_open = bool(desk.results.questions or desk.study.model.answers(ModelOptions))
    reading = fold("reading", "How to read the file", _reading(desk, ModelOptions), is_open)
    return (
        [reading] if desk.results.questions else [reading, fold("parameters", "Part of the model", all_of(PartOptions))]
    )


def _reading(desk: Desk, options: type[Options]) -> list[Control]:
    """While questions are open, only their controls, each under its question, and those already answered.

    A control keeps its place throughout, so that it keeps the focus while an earlier answer is being tried.
    """
    asked = {question.option: question for question in desk.results.questions}
    given, shown = dict(desk.study.model.parameters), []
    for name in options.declared():
        if name in asked:
            shown += [note(f"question {name}", asked[name].text, "bad"), _answer(desk, asked[name])]
        elif name in given or not (asked or name in _ONLY_WHEN_ASKED):
            shown.append(controls.parameter(desk, name))
    # An empty box stays empty, or the word would appear under the hands of someone about to type.
    return [replace(each, value="") if (each.kind, each.value) == ("text", "auto") else each for each in shown]


def _answer(desk: Desk, question: Question) -> Control:
    """The option's control, with only the choices that are in question."""
    control = controls.parameter(desk, question.option)
    if not question.choices:
        return control
    unanswered = () if control.value in question.choices else (("choose…", control.value),)
    return replace(control, kind="choice", choices=(*unanswered, *((each, each) for each in question.choices)))


def _input(desk: Desk) -> list[Control]:
    if _is_table(desk) or desk.results.questions or (desk.info is not None and desk.info.domain != "time"):
        return []
    if desk.info is not None and not desk.info.setup.input_names:
        alone = note("no input", "This model has no input. It moves from its initial state.")
        return [heading("Input"), alone, controls.end_time(desk)]
    names = desk.info.setup.input_names[:8] if desk.info else ()
    measured = group("signals", *(signal_button(desk, k, name) for k, name in enumerate(names)), look="row wrap")
    more = fold(
        "scale", "Amplitude and measured input", [controls.amplitude(desk), measured], desk.study.amplitude != 1
    )
    return [heading("Input"), controls.formulas(desk), controls.examples(desk), controls.end_time(desk), more]


def _is_relevant(desk: Desk, index: int, name: str) -> bool:
    """Whether the option can have any effect, given the model and the method's other options."""
    kind = desk.info.kind if desk.info else ""
    if (name in _NONLINEAR_ONLY and kind in ("linear", "LQO", "data")) or (name in _FIXED_BY_DATA and kind == "data"):
        return False
    if name == "refit":
        return kind == "data"
    return not (desk.study.entries[index].lists_points and name in ("count", "samples", "band"))


def _is_offered(desk: Desk, name: str) -> bool:
    """Methods for matrices would bury the few that take a table, and a method for tables is none for a model."""
    if desk.info is None or name not in desk.info.obstacles or desk.study.live(name) is not None:
        return True
    return desk.info.order is not None and METHODS[name].forms != (model_forms.Form.SAMPLES,)


def _method(desk: Desk, name: str) -> Control:
    method, index = METHODS[name], desk.study.live(name)
    obstacle = desk.info.obstacles.get(name, "") if desk.info else ""
    parts = [
        Control(
            "switch",
            name,
            method.title,
            str(index is not None).lower(),
            lambda on: desk.change(desk.study.switched(name, on == "true")),
            "" if "$" in method.card.idea else method.card.idea,
            disabled=bool(obstacle) and index is None,
        )
    ]
    if obstacle:
        parts.append(note(f"{name} obstacle", obstacle, "small indented"))
    elif index is not None:
        usual, advanced = list[Control](), list[Control]()
        for option, declaration in method.options.declared().items():
            if _is_relevant(desk, index, option):
                (advanced if declaration.precedence else usual).append(controls.option(desk, name, option))
        parts.append(
            group(f"{name} options", *usual, *[fold(f"{name} more", "More", advanced)] * bool(advanced), look="options")
        )
    return group(f"{name} all", *parts, look="", colour=style_of(name).colour)


def _shortcut(desk: Desk) -> list[Control]:
    """For a newcomer, who cannot know which method and settings work."""
    if desk.info is None or "auto" in desk.info.obstacles:
        return []
    doc = "Searches methods and settings for this order, without looking at the input above. Takes about a minute."
    action = partial(desk.attempt, lambda study: study.switched("auto", True))
    return [button("Find the best model", action, help=doc, look="whole", disabled=desk.study.live("auto") is not None)]


def sidebar(desk: Desk, chosen: Callable[[Model], None] | None = None) -> Form:
    """`chosen` hears of a newly chosen model in place of the desk."""

    def content() -> list[Control]:
        methods = [_method(desk, name) for name in METHODS if _is_offered(desk, name)]
        return [
            *_model(desk, chosen or desk.choose_model),
            *_input(desk),
            heading("Reduction"),
            controls.order(desk),
            *_shortcut(desk),
            *methods,
            heading("Error"),
            controls.measure(desk),
        ]

    return desk.form(content, "sidebar", margin=(10, 12, 0, 10))
