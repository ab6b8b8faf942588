"""What the model is, and what each chosen method does."""

import numpy as np

from numerics.benchmarks import BENCHMARKS
from numerics.methods import METHODS
from qbviz.study.diagnostics import Patterns
from qbviz.views.context import Context, waiting
from qbviz.views.derivation import typed_cards
from qbviz.views.items import HeatMap, Item, Note, Prose, Table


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
        facts = (("Read", info.read), ("Assumed", info.assumed), ("Ignored", info.ignored))
        items.append(
            Table(model.name, (), tuple((name, text) for name, texts in facts for text in texts or ("nothing",)))
        )
    if info.lifted_order is not None:
        job = Patterns(plan.build)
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
