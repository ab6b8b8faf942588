"""The sidebar, in the order of a person's questions: model, input, order, methods."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from numerics.equations.gallery import gallery
from numerics.io.assembly.options import FLOW_OPTIONS, ModelOptions
from numerics.io.questions import Question
from numerics.io.runs.options import OF_TABLES, RunOptions
from numerics.io.tables.read import TableOptions
from numerics.methods import METHODS
from numerics.methods.range_options import RangeOptions
from numerics.models.model import Form
from numerics.opening import RECOMMENDED
from numerics.options import Options
from qbviz.pages import controls
from qbviz.pages.controls import operating_point, parameter, typed_parameters
from qbviz.pages.editor import Editor
from qbviz.pages.form import Control, ControlForm, button, choice, fold, group, heading, note, switch
from qbviz.pages.made_for import made_for_controls
from qbviz.pages.state import PageState
from qbviz.pages.uploads import model_button, signal_button
from qbviz.study.files import digest_of, holds_table
from qbviz.study.formats import named_models
from qbviz.study.runs import ScoringOptions
from qbviz.study.study import TYPED, MethodEntry, ModelSpec, PartOptions
from qbviz.views.style import style_of

_NONLINEAR_ONLY = ("gamma", "subsystems", "gramians", "carleman")
_ONLY_WHEN_ASKED = ("column", "m_is", "c_is", "time_unit", "step", "table", "sweep", "decimal", "channels")
_OF_PROBES = (*RangeOptions.declared(), "probes", "form")
_FIXED_BY_DATA = ("samples", "band", "points", "route")


def _key(model: ModelSpec) -> str:
    return digest_of({"": model.text.encode()}) if model.text and model.name == TYPED else model.digest or model.name


def _menu(state: PageState, chosen: Callable[[ModelSpec], None]) -> Control:
    known = named_models()
    own = {_key(model): model for model in state.uploads + state.texts if _key(model) not in known}
    models, titles = known | own, dict[str, str]()
    for key, model in models.items():
        twins = sum(models[earlier].title == model.title for earlier in titles)
        version = f"your version {twins}" if twins > 1 else "your version"
        titles[key] = f"{model.title} ({version})" if twins and model.text else model.title
    groups = {"Benchmarks": list(known), "Gallery of typed equations": list(gallery()), "Yours": list(own)}
    return choice(
        "model",
        "Model",
        _key(state.study.model),
        lambda key: chosen(models[key]),
        titles,
        help="A benchmark, an example of typed equations, or what you have typed or loaded.",
        look="unlabelled",
        headings=tuple((label, keys[0]) for label, keys in groups.items() if keys),
    )


def _model(state: PageState, chosen: Callable[[ModelSpec], None], editor: Editor) -> list[Control]:
    info = state.info
    lines = [
        note(name, f"{name}: {'; '.join(t.rstrip('.') for t in texts)}.", "small bad" if name == "Assumed" else "small")
        for name, texts in (info.facts.items() if info else ())
        if texts
    ]
    if info and info.warnings and not editor.is_open:
        lines.append(note("Warning", f"Warning: {' '.join(info.warnings)}", "small bad"))
    choose = group("choose", _menu(state, chosen), model_button(state, chosen, editor.load))
    point = [operating_point(state)] if state.study.model.about or (info and info.about) else []
    remarks = [note(f"remark {k}", text, "small") for k, text in enumerate(state.info.remarks if state.info else ())]
    return [heading("Model"), choose, editor.buttons(), *lines, *_parameters(state), *point, *remarks]


def _is_table(state: PageState) -> bool:
    model = state.study.model
    return bool(model.digest) and holds_table(state.session.files(model.digest) or {model.name: b""})


def _holds_runs(state: PageState) -> bool:
    named = {*dict(state.study.model.parameters), *(question.option for question in state.results.questions)}
    is_known = state.info is not None and state.info.domain == "runs"
    return is_known or bool(named & {*RunOptions.declared(), *ScoringOptions.declared()})


def _parameters(state: PageState) -> list[Control]:
    def all_of(options: type[Options]) -> list[Control]:
        return [parameter(state, name) for name in options.declared() if name != "about"]

    if state.study.model.text:
        sliders = typed_parameters(state)
        return [fold("sliders", "Parameters", sliders, is_open=True)] if sliders else []
    if not state.study.model.digest:
        return [fold("parameters", "Grid and parameters", all_of(state.study.model.options))]
    if _holds_runs(state):
        scoring = [] if state.results.questions else all_of(ScoringOptions)
        of_table = _is_table(state) or any(question.option in OF_TABLES for question in state.results.questions)
        shown = (_reading(state, TableOptions, OF_TABLES) if of_table else []) + _reading(state, RunOptions)
        return [fold("reading", "How to read the runs", shown, bool(state.results.questions)), *scoring]
    if _is_table(state):
        return [fold("reading", "How to read the table", _reading(state, TableOptions), is_open=True)]
    answers = state.study.model.answers(ModelOptions)
    part = fold("parameters", "Part of the model", all_of(PartOptions))
    if (state.info and state.info.parameters) or answers.keys() & FLOW_OPTIONS:
        own = [parameter(state, name) for name in FLOW_OPTIONS]
        own[0] = replace(own[0], value="1") if own[0].value == "auto" else own[0]
        return [*own, part]
    is_open = bool(state.results.questions or answers)
    reading = fold("reading", "How to read the file", _reading(state, ModelOptions), is_open)
    return [reading] if state.results.questions else [reading, part]


def _reading(state: PageState, options: type[Options], only: tuple[str, ...] = ()) -> list[Control]:
    """While questions are open, only their controls, each under its question, and those already answered.

    A control keeps its place throughout, so that it keeps the focus while an earlier answer is being tried.
    """
    asked = {question.option: question for question in state.results.questions}
    given, shown = dict(state.study.model.parameters), []
    for name in only or options.declared():
        if name in asked:
            shown += [note(f"question {name}", asked[name].text, "bad"), _answer(state, asked[name])]
        elif name in given or not (asked or name in (*_ONLY_WHEN_ASKED, *FLOW_OPTIONS)):
            shown.append(parameter(state, name))
    # An empty box stays empty, or the word would appear under the hands of someone about to type.
    return [replace(each, value="") if (each.kind, each.value) == ("text", "auto") else each for each in shown]


def _answer(state: PageState, question: Question) -> Control:
    """The option's control, with only the choices that are in question."""
    control = parameter(state, question.option)
    if not question.choices:
        return control
    unanswered = () if control.value in question.choices else (("choose…", control.value),)
    return replace(control, kind="choice", choices=(*unanswered, *((each, each) for each in question.choices)))


def _input(state: PageState) -> list[Control]:
    if _is_table(state) or state.results.questions or (state.info is not None and state.info.domain != "time"):
        return []
    if state.info is not None and not state.info.setup.input_names:
        alone = note("no input", "This model has no input. It moves from its initial state.")
        return [heading("Input"), alone, controls.end_time(state), made_for_controls(state)]
    names = state.info.setup.input_names[:8] if state.info else ()
    measured = group("signals", *(signal_button(state, k, name) for k, name in enumerate(names)), look="row wrap")
    more = fold(
        "scale", "Amplitude and measured input", [controls.amplitude(state), measured], state.study.amplitude != 1
    )
    examples = [each for each in [controls.examples(state)] if len(each.choices) > 1]
    return [
        heading("Input"),
        controls.formulas(state),
        *examples,
        controls.end_time(state),
        more,
        made_for_controls(state),
    ]


def _is_relevant(state: PageState, index: int, name: str) -> bool:
    """Whether the option can have any effect, given the model and the method's other options."""
    kind = state.info.kind if state.info else ""
    if (name in _NONLINEAR_ONLY and kind in ("linear", "LQO", "data")) or (name in _FIXED_BY_DATA and kind == "data"):
        return False
    if kind == "data" and name in _OF_PROBES and state.info and state.info.domain == "runs":
        return False
    if name == "refit":
        return kind == "data"
    return not (state.study.entries[index].lists_points and name in ("count", "samples", "band"))


def _is_offered(state: PageState, name: str) -> bool:
    """Whether to list a method. Those for matrices are left out for a table, and those for tables for a model."""
    if state.info is None or name not in state.info.obstacles or state.study.live(name) is not None:
        return True
    return state.info.order is not None and METHODS[name].forms != (Form.SAMPLES,)


def _method(state: PageState, name: str) -> Control:
    method, index = METHODS[name], state.study.live(name)
    obstacle = state.info.obstacles.get(name, "") if state.info else ""
    first = MethodEntry(name).given(**RECOMMENDED[1] if name == RECOMMENDED[0] else {})  # what its switch turns on
    is_quick = (first if index is None else state.study.entries[index]).is_recommended

    def write(on: bool) -> None:
        state.change(state.study.with_entry(first) if on and index is None else state.study.switched(name, on))

    idea = "" if "$" in method.card.idea else method.card.idea
    parts = [switch(name, "Recommended" if is_quick else method.title, index is not None, write, idea)]
    if obstacle:
        parts.append(note(f"{name} obstacle", obstacle, "small indented"))
    elif index is not None:
        usual, advanced = list[Control](), list[Control]()
        for option, declaration in method.options.declared().items():
            if _is_relevant(state, index, option):
                (advanced if declaration.precedence or is_quick else usual).append(controls.option(state, name, option))
        if advanced:
            usual.append(fold(f"{name} more", "More", advanced))
        parts.append(group(f"{name} options", *usual, look="options"))
    return group(f"{name} all", *parts, look="", colour=style_of(name).colour)


def _methods(state: PageState) -> list[Control]:
    """The methods' switches. Those that do not apply are folded away, with each reason said once."""
    shown, reasons = list[Control](), dict[str, list[str]]()
    for name in (name for name in dict.fromkeys((RECOMMENDED[0], *METHODS)) if _is_offered(state, name)):
        if state.info and name in state.info.obstacles and state.study.live(name) is None:
            reasons.setdefault(state.info.obstacles[name], []).append(METHODS[name].title)
        else:
            shown.append(_method(state, name))
    lines = [
        note(f"obstacle {k}", f"{', '.join(titles)}: {why}", "reason")
        for k, (why, titles) in enumerate(reasons.items())
    ]
    return [*shown, fold("obstacles", "Methods that do not apply", lines)] if lines else shown


def _shortcut(state: PageState) -> list[Control]:
    """The button that starts the automatic search, for a newcomer who cannot know which method works."""
    if state.info is None or "auto" in state.info.obstacles:
        return []
    doc = "Searches methods and settings thoroughly, on inputs of its own. Takes about a minute."
    action = partial(state.attempt, lambda study: study.with_entry(MethodEntry("auto")))
    is_on = any(
        each.method == "auto" and each.order is None and not each.is_recommended for each in state.study.entries
    )
    return [button("Find the best model", action, help=doc, look="whole", disabled=is_on)]


def sidebar(state: PageState, chosen: Callable[[ModelSpec], None], editor: Editor) -> ControlForm:
    """The sidebar's form. `chosen` hears of a newly chosen model in place of `state`."""

    def content() -> list[Control]:
        return [
            *_model(state, chosen, editor),
            *_input(state),
            heading("Reduction"),
            controls.order(state),
            *_shortcut(state),
            *_methods(state),
            heading("Error"),
            controls.measure(state),
        ]

    return state.form(content, "sidebar", margin=(10, 12, 0, 10))
