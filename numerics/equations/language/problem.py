"""The equations in symbols, with everything that their discretisation needs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from sympy import Expr, Symbol

from numerics.equations.language import symbols as s
from numerics.equations.language.rules import Axis, Boundaries, Rule, boundaries, rates, rule
from numerics.equations.language.scope import Scope
from numerics.equations.mistakes import MAX_STATES, MIN_POINTS, Mistake
from numerics.equations.parsing.statements import Statement
from numerics.equations.parsing.syntax import Syntax
from numerics.equations.parsing.tokens import EXAMPLES

_USUAL_POINTS = {1: 100, 2: 30}  # by the number of space variables


@dataclass(frozen=True)
class OutputRule:
    name: str
    value: Expr
    position: int


@dataclass(frozen=True)
class Problem:
    """`rates` give each state's highest derivative in time, and `values` the members of a chain that are no states."""

    space: s.Space
    axes: tuple[Axis, ...]
    indices: dict[str, Axis]
    inputs: tuple[str, ...]
    orders: dict[str, int]
    rates: tuple[Rule, ...]
    values: tuple[Rule, ...]
    initials: tuple[Rule, ...]
    boundaries: Boundaries
    outputs: tuple[OutputRule, ...]
    origins: Mapping[Expr, int]


def problem(scope: Scope, grid: tuple[int, ...] | None = None) -> Problem:
    roles = scope.roles
    for statement in roles.of_kind("let"):  # a mistake counts even where nothing uses it
        left = statement.sides[0]
        scope.meaning(left, {part.text: Symbol(part.text) for part in left.parts if scope.is_free(part)})
    if not roles.equations:
        position = roles.statements[-1].position if roles.statements else 0
        raise Mistake("The text has no differential equation.", f"Add one, such as {EXAMPLES['equation']}.", position)
    axes = axes_of(scope, grid)
    indices = {statement.name: _index(scope, statement) for statement in roles.of_kind("index")}
    for statement in roles.of_kind("periodic"):
        if statement.name not in (*indices, *(axis.name for axis in axes)):
            reason = f"{statement.name} is neither a space variable nor an index."
            raise Mistake(reason, "Declare it with space or index.", statement.position)
    solved = rates(scope)
    values = _distinct([rule(scope, statement) for statement in roles.of_kind("value")], solved)
    initials = _distinct([_initial(scope, statement) for statement in roles.of_kind("initial")], [])
    outputs = [OutputRule(o.text, scope.meaning(o.right), o.right.start) for o in roles.of_kind("output") if o.right]
    orders, ends = dict(roles.orders), boundaries(scope, axes, solved)
    outputs = outputs or [_usual_output(scope, rate, axes, indices) for rate in solved if rate.is_general]
    rules = [*solved, *values, *(condition for end in ends.given.values() for condition in end.values())]
    if any(f.has(s.TIME) for f in [found.value for found in rules] + [output.value for output in outputs]):
        orders["t"] = 1  # the time is one more state
        solved.append(Rule(s.state("t", 1), s.ONE, 0))
    inputs = tuple(scope.inputs)
    return Problem(
        scope.space, axes, indices, inputs, orders, tuple(solved), values, initials, ends, tuple(outputs), scope.origins
    )


def axes_of(scope: Scope, grid: tuple[int, ...] | None = None) -> tuple[Axis, ...]:
    spaces = scope.roles.of_kind("space")
    if len(spaces) > 2:
        raise Mistake("There are at most two space variables.", "Remove this one.", spaces[2].position)
    axes: list[Axis] = []
    for k, statement in enumerate(spaces):
        typed = _whole(scope, statement, statement.right) if statement.right else _USUAL_POINTS[len(spaces)]
        points, position = grid[k] if grid else typed, (statement.right or statement).position
        if points < MIN_POINTS:
            raise Mistake(f"{points} points are too few.", f"Take at least {MIN_POINTS}.", position)
        check_states(points * math.prod(axis.points for axis in axes), position)
        axes.append(Axis(statement.name, *scope.interval(statement), points, _is_periodic(scope, statement), position))
    return tuple(axes)


def check_states(count: float, position: int) -> None:
    if count > MAX_STATES:
        reason = f"The model would have {float(count):,.7g} states or more, and the limit is {MAX_STATES:,}."
        raise Mistake(reason, "Take fewer points, or a shorter chain.", position)


def _index(scope: Scope, statement: Statement) -> Axis:
    scope.interval(statement)
    low, high = (_whole(scope, statement, end) for end in statement.bounds or ())
    check_states(max(high - low + 1, abs(low), abs(high)), statement.position)
    return Axis(statement.name, low, high, high - low + 1, _is_periodic(scope, statement), statement.position)


def _whole(scope: Scope, statement: Statement, tree: Syntax) -> int:
    value = scope.constant(tree)
    if abs(value - round(value)) > 1e-9:
        raise Mistake(f"{statement.name} needs a whole number here, not {value:g}.", "Round it.", tree.start)
    return round(value)


def _is_periodic(scope: Scope, statement: Statement) -> bool:
    return any(other.name == statement.name for other in scope.roles.of_kind("periodic"))


def _initial(scope: Scope, statement: Statement) -> Rule:
    found = rule(scope, statement)
    name, order = found.target.state, scope.roles.orders[found.target.state]
    if found.target.in_time >= order:
        reason = f"The equation of {name} has order {order}, so it fixes this derivative itself."
        raise Mistake(reason, "Remove this line.", statement.position)
    if found.value.has(s.State, s.InputSymbol):
        cure = f"Use numbers, parameters, indices and space variables, as in: {EXAMPLES['initial']}"
        raise Mistake("An initial value cannot depend on states or inputs.", cure, statement.sides[1].start)
    return Rule(found.target, found.value.xreplace({s.TIME: s.ZERO}), found.position)


def _distinct(rules: list[Rule], equations: list[Rule]) -> tuple[Rule, ...]:
    seen = {s.state(rate.target.state, 0, rate.target.indices) for rate in equations}
    for found in rules:
        if found.target in seen:
            raise Mistake(f"This is given twice for {found.target.state}.", "Remove one of the two.", found.position)
        seen.add(found.target)
    return tuple(rules)


def _usual_output(scope: Scope, rate: Rule, axes: tuple[Axis, ...], indices: dict[str, Axis]) -> OutputRule:
    """For a text without outputs: an ordinary state itself, and the mean of a chain or a field."""
    name, running = rate.target.state, rate.target.indices
    value: Expr = s.state(name, 0, running)
    if scope.space.is_field(value):
        value = s.Integral(value) / s.number(math.prod(axis.high - axis.low for axis in axes))
    elif running:
        value = s.Total(value, *running) / math.prod(indices[index.name].points for index in running)
    return OutputRule(name if isinstance(value, s.State) else f"mean {name}", value, rate.position)
