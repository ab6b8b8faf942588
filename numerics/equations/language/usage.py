"""Names that a text defines and never uses, and others whose use cannot be what was meant."""

import re
from collections.abc import Iterator

from numerics.equations.language.roles import Roles, roles
from numerics.equations.mistakes import Doubt
from numerics.equations.parsing.greek import spelled
from numerics.equations.parsing.statements import Statement
from numerics.equations.parsing.syntax import Syntax

_START = re.compile(r"(\w+?)_?(?:0|init|initial)")


def checked_roles(statements: list[Statement]) -> tuple[Roles, list[Doubt]]:
    """The roles, in which an x0 that nothing uses is the initial value of a state x that has none."""
    found = roles(statements)
    used = {spelled(name) for statement in found.statements for name in _mentioned(statement)}
    started = {spelled(statement.name) for statement in found.of_kind("initial") if not _is_velocity(statement)}
    states = {spelled(subject.name): subject for subject, _ in found.equations}
    initials, doubts = [], list(_constant_derivatives(found))
    for name, (definition, *_) in found.declared.items():
        if spelled(name) in used or definition.kind == "index" or (definition.kind == "space" and found.fields):
            continue
        start, at = _START.fullmatch(spelled(name)), definition.position
        state = states.get(start[1]) if start else None
        if state and not state.indices and spelled(state.name) not in started and _is_fixed(name, found, set()):
            started.add(spelled(state.name))
            left, right = (Syntax("name", text, position=at) for text in (state.name, name))
            initials.append(Statement("initial", at, left, right))
            cure = f"To say so, write 'initial {state.name} = {name}'."
            doubts.append(Doubt(f"{name} is never used, so it is taken as {state.name}(0). {cure}", at))
        else:
            doubts.append(Doubt(f"{name} is never used, so it has no effect.", at))
    return roles(statements + initials) if initials else found, doubts


def _is_velocity(initial: Statement) -> bool:
    return initial.sides[0].kind == "derivative"


def _trees(statement: Statement) -> list[Syntax]:
    trees = (statement.left, statement.right, *(statement.bounds or ()), *(statement.where or ()))
    return [tree for tree in trees if tree]


def _mentioned(statement: Statement) -> set[str]:
    """The names in a statement, apart from the one that it defines and from a function's arguments."""
    names = {node.text for tree in _trees(statement) for node in tree.walk() if node.kind in ("name", "defined")}
    names |= {token.text for token in statement.example if token.kind == "name"}
    if statement.kind not in ("parameter", "input", "space", "let"):
        return names
    assert statement.left
    arguments = statement.left.parts if statement.left.kind == "defined" else ()
    return names - {statement.name, *(argument.text for argument in arguments)}


def _is_fixed(name: str, found: Roles, seen: set[str]) -> bool:
    """Whether the name stands for a value in which there is no state and no input."""
    definitions = found.declared.get(name, [])
    if name in found.orders or any(d.kind == "input" or (not seen and d.left and d.left.parts) for d in definitions):
        return False
    seen.add(name)
    return all(other in seen or _is_fixed(other, found, seen) for d in definitions for other in _mentioned(d))


def _constant_derivatives(found: Roles) -> Iterator[Doubt]:
    """k_t and k' are 0 beside a constant k, and were probably meant as other constants."""
    for node in (node for statement in found.statements for tree in _trees(statement) for node in tree.walk()):
        name = node.parts[0].text if node.kind == "derivative" and node.parts[0].kind == "name" else ""
        if any(d.kind in ("parameter", "let") and d.sides[1].kind == "number" for d in found.declared.get(name, [])):
            cure = f"If {name}_{node.text} is a name of its own, give it a value."
            yield Doubt(f"This takes a derivative of the constant {name}, which is 0. {cure}", node.position)
