"""What a study's models are made for, and the edits that keep this apart from the input that tests them."""

from dataclasses import replace
from typing import Any

from numerics.errors import FormulaError
from numerics.expressions.formula import parse
from qbviz.study.files import signal_file
from qbviz.study.jobs import scaled
from qbviz.study.models import ModelInfo
from qbviz.study.study import OWN_RANGE, MadeFor, Study


def padded(inputs: tuple[str, ...], info: ModelInfo) -> tuple[str, ...]:
    """With the model's example for the inputs that are left out."""
    return inputs + info.setup.inputs[0][len(inputs) :]


def formula_mistake(inputs: tuple[str, ...]) -> str:
    """What is wrong with the first formula that cannot be read, if any."""
    try:
        for u in inputs:
            if not signal_file(u):
                parse(u)
    except FormulaError as error:
        return str(error)
    return ""


def _test_input(study: Study, info: ModelInfo) -> MadeFor:
    """The study's test input as an example. The amplitude goes into the formulas, unless an input is measured."""
    inputs, t_end = padded(study.inputs, info), study.t_end or info.setup.t_end
    if any(map(signal_file, inputs)):
        return MadeFor(inputs, t_end, study.amplitude)
    return MadeFor(tuple(scaled(u, float(study.amplitude)) for u in inputs), t_end)


def made_for(study: Study, info: ModelInfo) -> MadeFor:
    """The study's `like`, in which the test input stands in for whatever neither it nor the model states."""
    if info.domain != "time" or (study.like is None and info.has_settings):
        return OWN_RANGE
    test = _test_input(study, info)
    if (like := study.like) is None:
        return test
    t_end = like.t_end or (None if info.states_t_end else test.t_end)
    if like.inputs or info.states_inputs:
        return replace(like, inputs=like.inputs and padded(like.inputs, info), t_end=t_end)
    return replace(test, t_end=t_end)


def _kept_order(study: Study, info: ModelInfo) -> int | None:
    """A study without `like` has no search for the order, and must not start one by getting a `like`."""
    return study.order or (info.default_order if study.like is None else None)


def fixed(study: Study, info: ModelInfo) -> Study:
    """The study with the same models, which no longer depend on its test input.

    Where there is nothing to say, `like` is None, so that an older format can hold the study.
    """
    like = made_for(study, info)
    if like == OWN_RANGE and (info.has_settings or info.domain != "time"):
        return replace(study, like=None)
    return replace(study, like=like, order=_kept_order(study, info))


def with_like(study: Study, info: ModelInfo, like: MadeFor) -> Study:
    """The study with models that are made for `like`. A pinned entry keeps what it was made for."""
    before = made_for(study, info)
    study = fixed(replace(study, like=like, order=_kept_order(study, info)), info)
    after, entries = made_for(study, info), []
    for entry in study.entries:
        if entry.order is not None and entry.method in info.adapting:
            own = entry.like or before
            entry = replace(entry, like=None if own == after else own)
        entries.append(entry)
    return replace(study, entries=tuple(entries))


def rebuilt(study: Study, info: ModelInfo) -> Study:
    """The study with models that are made for its test input.

    If that is the model's example with another end time, the model's own range stays.
    """
    test, before = _test_input(study, info), made_for(study, info)
    is_example = test.inputs == info.setup.inputs[0] and not (before.inputs or info.has_settings)
    only_time = is_example and test.t_end != (before.t_end or info.setup.t_end)
    return with_like(study, info, MadeFor(t_end=test.t_end) if only_time else test)


def tested_on(study: Study, info: ModelInfo, **test: Any) -> Study:
    """The study with other `inputs`, `amplitude` or `t_end`, and the same models.

    But a model that states no inputs of its own is made for the first that are given.
    """
    awaits_input = (
        not info.states_inputs
        and (not study.inputs or bool(formula_mistake(study.inputs)))
        and (study.like or OWN_RANGE).inputs in ((), info.setup.inputs[0])
    )
    changed = replace(fixed(study, info), **test)
    is_first = awaits_input and "inputs" in test and not formula_mistake(changed.inputs)
    return rebuilt(changed, info) if is_first else changed
