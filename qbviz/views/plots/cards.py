"""What the model is, how typed equations were understood and lifted, and what each chosen method does."""

import re
from collections.abc import Iterable

import numpy as np

from numerics.benchmarks import BENCHMARKS
from numerics.equations.gallery import gallery
from numerics.methods import METHODS
from qbviz.study.diagnostics import SparsityPatterns
from qbviz.study.models import ModelInfo
from qbviz.study.study import ModelSpec
from qbviz.views.context import Context, waiting
from qbviz.views.items import HeatMap, Item, Note, Prose, Table, counted


def _literal(text: str) -> str:
    """A user's text, which Markdown is to leave as it is. KaTeX would take a backslash for the start of a formula."""
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", text.replace("\\", "∖").replace("$", "＄"))


def _step(title: str, text: str, lines: Iterable[str] = ()) -> str:
    return "\n\n".join([f"### {title}", text, *(rf"$\displaystyle {line.strip()}{{}}$" for line in lines)])


def typed_cards(model: ModelSpec, info: ModelInfo) -> list[Item]:
    """One card for what was typed, and one for each further step."""
    assert info.reading is not None
    reading, entry = info.reading, gallery().get(model.name)
    about = _literal(f"{entry.summary} Source: {entry.source}") if entry else ""
    typed = _step(f"1\\. {_literal(model.title)}, as understood", about, reading.equations)
    nodes = " Those of a field or a chain are written for one inner node." if info.setup.fields else ""
    steps = [_step("2\\. Discretised", f"There are {counted(info.order, 'state')}.{nodes}", reading.discretised)]
    if info.lifted_order is None:
        usable = "The methods that work on the original equations still apply."
        steps.append(_step("3\\. No lifting", f"{_literal(reading.obstacle)} {usable}"))
    elif not reading.variables:
        steps.append(_step("3\\. No lifting is needed", "The equations are at most quadratic as they stand."))
    else:
        names = f"These {counted(info.lifted_order - (info.order or 0), 'new state')} stand for what is not quadratic."
        rates = (
            f"The chain rule gives the rates of all {counted(info.lifted_order, 'state')}. Each is now at most "
            "quadratic, and the output is exactly that of step 2. "
            "Terms that vanish by step 3 may have been added, to keep the new states stable."
        )
        steps += [_step("3\\. New variables", names, reading.variables), _step("4\\. Lifted", rates, reading.lifted)]
    return [Prose(typed), Prose("\n\n".join(steps))]


def model_card(context: Context) -> list[Item]:
    model, plan, items = context.results.study.model, context.plan, list[Item]()
    if model.text:
        return typed_cards(model, plan.info) if plan else [Note(context.results.problem or "Reading the equations…")]
    if not model.digest:
        card = BENCHMARKS[model.name].card
        items.append(
            Prose(f"### {model.title}\n\n{card.summary}\n\n{card.equations}\n\n**Lifting.** {card.lifting}", model.name)
        )
    if plan is None:
        return items
    info = plan.info
    if model.digest:
        facts = tuple((name, text) for name, texts in info.facts.items() for text in texts or ("nothing",))
        items.append(Table(model.name, (), facts))
    if info.lifted_order is not None:
        job = SparsityPatterns(plan.build)
        if (state := context.ask(job)).value is None:
            return [*items, waiting(state)]
        for name, pattern in state.value.items():
            centres = (np.arange(len(pattern)) + 0.5) * info.lifted_order / len(pattern)
            items.append(
                HeatMap(job.key + name, f"Sparsity of {name}", centres, centres, pattern, ("column", "row"), "pattern")
            )
    return items


def method_markdown(name: str) -> str:
    card = METHODS[name].card
    steps = "\n".join(f"{k}. {step}" for k, step in enumerate(card.algorithm, 1))
    facts = {"Needs": card.needs, "Guarantees": card.guarantees, "Fails": card.fails, "Source": card.source}
    return "\n\n".join([card.idea, steps, *(f"**{heading}.** {text}" for heading, text in facts.items())])


def method_cards(context: Context) -> list[Item]:
    names = dict.fromkeys(entry.method for entry in context.results.study.entries)
    cards: list[Item] = [Prose(f"### {METHODS[name].title}\n\n{method_markdown(name)}") for name in names]
    return cards or [Note("Switch on a method to see its card.")]
