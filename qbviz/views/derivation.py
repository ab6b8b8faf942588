"""Typed equations as they were understood, and their lifting, step by step."""

import re
from collections.abc import Iterable

from numerics.equations.gallery import gallery
from qbviz.study.models import ModelInfo
from qbviz.study.study import Model
from qbviz.views.items import Item, Prose


def _literal(text: str) -> str:
    """A user's text, which Markdown is to leave as it is. KaTeX would take a backslash for the start of a formula."""
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", text.replace("\\", "∖").replace("$", "＄"))


def _step(title: str, text: str, lines: Iterable[str] = ()) -> str:
    return "\n\n".join([f"### {title}", text, *(rf"$\displaystyle {line.strip()}{{}}$" for line in lines)])


def _count(number: int | None, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"


def typed_cards(model: Model, info: ModelInfo) -> list[Item]:
    """One card for what was typed, and one for each further step."""
    assert info.reading is not None
    reading, entry = info.reading, gallery().get(model.name)
    about = _literal(f"{entry.summary} Source: {entry.source}") if entry else ""
    typed = _step(f"1\\. {_literal(model.title)}, as understood", about, reading.equations)
    nodes = " Those of a field or a chain are written for one inner node." * bool(info.setup.fields)
    steps = [_step("2\\. Discretised", f"There are {_count(info.order, 'state')}.{nodes}", reading.discretised)]
    if info.lifted_order is None:
        usable = "The methods that work on the original equations still apply."
        steps.append(_step("3\\. No lifting", f"{_literal(reading.obstacle)} {usable}"))
    elif not reading.variables:
        steps.append(_step("3\\. No lifting is needed", "The equations are at most quadratic as they stand."))
    else:
        names = f"These {_count(info.lifted_order - (info.order or 0), 'new state')} stand for what is not quadratic."
        rates = (
            f"The chain rule gives the rates of all {_count(info.lifted_order, 'state')}. Each is now at most "
            "quadratic, and the output is exactly that of step 2. "
            "Terms that vanish by step 3 may have been added, to keep the new states stable."
        )
        steps += [_step("3\\. New variables", names, reading.variables), _step("4\\. Lifted", rates, reading.lifted)]
    return [Prose(typed), Prose("\n\n".join(steps))]
