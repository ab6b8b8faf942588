"""What the statements make of each name: which are states, of what order, and which of those are fields.

Names that are defined and never used, or whose use cannot be what was meant, raise doubts.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from numerics.equations.mistakes import MAX_DERIVATIVE, Doubt, Mistake
from numerics.equations.parsing.statements import Statement
from numerics.equations.parsing.syntax import Syntax
from numerics.equations.parsing.tokens import EXAMPLES, spelled

_DECLARING = ("parameter", "input", "space", "index", "let")
_START = re.compile(r"(\w+?)_?(?:0|init|initial)")


@dataclass(frozen=True)
class GovernedState:
    """The state that an equation governs, the order of its derivative there, and its indices as typed."""

    name: str
    order: int
    indices: tuple[Syntax, ...]
    position: int = field(compare=False)


@dataclass(frozen=True)
class Roles:
    """`statements` have their final kinds: "let", "initial", "at" or "value" where the keyword was left out."""

    statements: tuple[Statement, ...]
    declared: dict[str, list[Statement]]
    equations: tuple[tuple[GovernedState, Statement], ...]
    orders: dict[str, int]
    fields: frozenset[str]

    def of_kind(self, kind: str) -> list[Statement]:
        return [statement for statement in self.statements if statement.kind == kind]


def _roles(found: list[Statement]) -> Roles:
    spaces = [statement.name for statement in found if statement.kind == "space"]
    named = {statement.name for statement in found if statement.kind in _DECLARING}
    found = [_with_kind(statement, named, spaces) for statement in found]
    named |= {statement.name for statement in found if statement.kind == "let"}
    equations = _with_subjects([statement for statement in found if statement.kind == "equation"], named)
    orders: dict[str, int] = {}
    for subject, _ in equations:
        if orders.setdefault(subject.name, subject.order) != subject.order or subject.order > MAX_DERIVATIVE:
            cure = f"Give all equations of {subject.name} one order, of at most {MAX_DERIVATIVE}."
            raise Mistake(f"This equation has order {subject.order} in time.", cure, subject.position)
    found = [replace(s, kind="let") if s.kind == "value" and s.name not in orders else s for s in found]
    declared = _declarations(found, orders)
    return Roles(tuple(found), declared, equations, orders, _fields(found, equations, declared, spaces))


def _with_kind(statement: Statement, named: set[str], spaces: list[str]) -> Statement:
    """Recognises a = …, q[0] = …, q(0) = …, v(x, 0) = … and v(0, t) = …."""
    if statement.kind not in ("equation", "initial"):
        return statement
    left, _ = statement.sides
    if left.kind == "place":
        subject, *coordinates = left.parts
        if len(coordinates) == len(spaces) + 1 or not spaces:
            *coordinates, time = coordinates
        else:
            time = Syntax("name", "t")
        fixed = [(name, at) for name, at in zip(spaces, coordinates, strict=False) if at != Syntax("name", name)]
        if (time == Syntax("number", "0") and not fixed) or statement.kind == "initial":
            return replace(statement, kind="initial", left=subject) if not fixed or time.text == "t" else statement
        if len(fixed) == 1 and time.text == "t":
            variable = Syntax("name", fixed[0][0], position=left.position)
            return replace(statement, kind="at", left=subject, where=(variable, fixed[0][1]))
    if statement.kind == "equation" and left.kind == "index":
        return replace(statement, kind="value")
    if statement.kind == "equation" and left.kind in ("name", "defined") and left.text not in named:
        return replace(statement, kind="let")
    return statement


def _derived(tree: Syntax, named: set[str], order: int = 0) -> Iterator[GovernedState]:
    """The undeclared names whose derivative in time occurs."""
    subject = tree.parts[0] if tree.kind == "index" else tree
    if subject.kind == "name":
        if order and subject.text not in named and subject.text != "t":
            yield GovernedState(subject.text, order, tree.parts[1:], subject.position)
    elif tree.kind != "place":
        for part in tree.parts:
            yield from _derived(part, named, order + (tree.kind == "derivative" and tree.text == "t"))


def _with_subjects(equations: list[Statement], named: set[str]) -> tuple[tuple[GovernedState, Statement], ...]:
    """Each equation gets the highest derivative on its left that no equation with less choice has taken."""
    choices = [
        list(dict.fromkeys(_derived(left, named))) or list(dict.fromkeys(_derived(right, named)))
        for left, right in (equation.sides for equation in equations)
    ]
    taken: dict[tuple[str, tuple[Syntax, ...]], tuple[int, GovernedState]] = {}
    for k in sorted(range(len(equations)), key=lambda k: len({subject.name for subject in choices[k]})):
        if not choices[k]:
            raise _without_subject(equations[k], named)
        free = [subject for subject in choices[k] if (subject.name, subject.indices) not in taken]
        if not free:
            name = choices[k][0].name
            raise Mistake(f"{name} has an equation already.", "Remove one of the two.", equations[k].position)
        subject = max(free, key=lambda subject: subject.order)
        taken[subject.name, subject.indices] = k, subject
    return tuple((subject, equations[k]) for k, subject in sorted(taken.values(), key=lambda pair: pair[0]))


def _without_subject(equation: Statement, named: set[str]) -> Mistake:
    if equation.name in named and equation.sides[0].kind in ("name", "derivative"):
        reason = f"{equation.name} is declared elsewhere, so it cannot have an equation."
        cure = f"Take another name for one of the two. A starting value is written 'initial {equation.name} = …'."
        return Mistake(reason, cure, equation.position)
    if equation.sides[0].kind == "function" and equation.sides[0].text == "Δ":
        reason = f"Δ{equation.name} is a Laplacian here, and this equation has no derivative in time."
        return Mistake(reason, f"For a name, write 'let Δ{equation.name} = …'.", equation.position)
    cure = f"Write it as in {EXAMPLES['equation']}, or solve it for one name and use let."
    return Mistake("This equation has no derivative in time.", cure, equation.position)


def _declarations(found: list[Statement], states: dict[str, int]) -> dict[str, list[Statement]]:
    declared: dict[str, list[Statement]] = {}
    for statement in found:
        if statement.kind not in _DECLARING:
            continue
        name, left = statement.name, statement.left
        assert left
        if left.kind not in ("name", "index", "defined"):
            raise Mistake("let defines a name.", f"Write it as in: {EXAMPLES['let']}", statement.position)
        earlier = declared.setdefault(name, [])
        if name == "t":
            raise Mistake("t is the time.", "Take another name.", statement.position)
        is_new_case = all(s.left and s.left != left and s.left.kind == left.kind == "index" for s in earlier)
        if name in states or not is_new_case:
            start = f" A starting value is written 'initial {name} = …'." if name in states else ""
            raise Mistake(
                f"{name} is defined twice.", f"Remove one of the two, or take another name.{start}", left.start
            )
        earlier.append(statement)
    return declared


def _fields(
    found: list[Statement],
    equations: tuple[tuple[GovernedState, Statement], ...],
    declared: dict[str, list[Statement]],
    spaces: list[str],
) -> frozenset[str]:
    """A state is a field if it is differentiated in space, or if its equation or initial value varies in space."""
    varying = set(spaces)
    for statement in found:
        for node in (node for side in (statement.left, statement.right) if side for node in side.walk()):
            if _is_in_space(node) and (subject := _under_derivatives(node)).kind == "name":
                varying |= {subject.text} - set(declared)

    def varies(tree: Syntax, bound: set[str]) -> bool:
        if tree.is_extreme or (tree.kind == "function" and tree.text in ("mean", "integral")):
            return False
        if _is_in_space(tree) or (tree.kind in ("name", "defined") and tree.text in varying - bound):
            return True
        return any(varies(part, bound) for part in tree.parts[tree.kind == "place" :])

    rules = [(subject.name, side, set[str]()) for subject, statement in equations for side in statement.sides]
    for statement in found:
        if statement.kind in ("let", "initial"):
            left, right = statement.sides
            rules.append((statement.name, right, {part.text for part in left.parts if left.kind == "defined"}))
    while spaces and (new := {name for name, side, bound in rules if name not in varying and varies(side, bound)}):
        varying |= new
    return frozenset(varying & {subject.name for subject, _ in equations})


def _is_in_space(tree: Syntax) -> bool:
    return (tree.kind == "derivative" and tree.text != "t") or (tree.kind == "function" and tree.text == "Δ")


def _under_derivatives(tree: Syntax) -> Syntax:
    return _under_derivatives(tree.parts[0]) if tree.kind == "derivative" or _is_in_space(tree) else tree


def checked_roles(statements: list[Statement]) -> tuple[Roles, list[Doubt]]:
    """The roles, in which an x0 that nothing uses is the initial value of a state x that has none."""
    found = _roles(statements)
    used = {spelled(name) for statement in found.statements for name in _mentioned(statement)}
    started = {spelled(each.name) for each in found.of_kind("initial") if each.sides[0].kind != "derivative"}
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
    return _roles(statements + initials) if initials else found, doubts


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
