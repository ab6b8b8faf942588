"""Equations and boundary conditions as rules, each of which gives one derivative of one state.

An equation is solved for the highest derivative of its state, and the number of boundary conditions is checked.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np
import sympy
from scipy.sparse.csgraph import connected_components
from sympy import Expr, Symbol

from numerics.equations.language import symbols as s
from numerics.equations.language.scope import Scope
from numerics.equations.mistakes import Mistake, located
from numerics.equations.parsing.statements import Statement

_MAX_COUPLED = 4  # equations that must be solved together, by Cramer's rule
RATE = -1  # stands for the field's highest derivative in time, where an order in space is expected
_PAIRS = ({0, 1}, {0, 2}, {1, 3}, {2, 3}, {RATE, 1}, {RATE, 2})


@dataclass(frozen=True)
class Rule:
    """`target` = `value`. Each of the target's indices is a whole number, or an index that runs over its range."""

    target: s.State
    value: Expr
    position: int

    @property
    def is_general(self) -> bool:
        return all(index.is_Symbol for index in self.target.indices)


def checked_target(scope: Scope, target: Expr, statement: Statement) -> s.State:
    if not isinstance(target, s.State) or any(target.in_space):
        raise Mistake("The left side must be a state.", "Write its name, as in its equation.", statement.position)
    if not all(index.is_Integer or (index.is_Symbol and index.name in scope.indices) for index in target.indices):
        cure = "Write a whole number there, or the index alone."
        raise Mistake("The index on the left does not say which states are meant.", cure, statement.position)
    return target


def rule(scope: Scope, statement: Statement) -> Rule:
    """The rule that a statement gives for an initial state, or for a value such as q[0] = u."""
    left, right = statement.sides
    target = checked_target(scope, scope.meaning(left), statement)
    bound = {index.name: index for index in target.indices if index.is_Symbol}
    return Rule(target, scope.meaning(right, bound), statement.position)


def rates(scope: Scope) -> list[Rule]:
    """One rule per equation. Its value may hold the highest derivatives of other states, but not in a circle."""
    residuals = []
    for subject, statement in scope.roles.equations:
        indices = tuple(scope.meaning(index) for index in subject.indices)
        target = checked_target(scope, s.state(subject.name, subject.order, indices), statement)
        left, right = (scope.meaning(side, {i.name: i for i in indices if i.is_Symbol}) for side in statement.sides)
        residuals.append(Rule(target, left - right, statement.position))
    used = [set(s.leaves(residual.value)) for residual in residuals]
    graph = np.array([[other.target in found for other in residuals] for found in used])
    groups = connected_components(graph, connection="strong")[1]
    solved: dict[int, Rule] = {}
    for group in np.unique(groups):
        members = np.flatnonzero(groups == group)
        with located(residuals[members[0]].position):
            solved |= dict(zip(members, _solved([residuals[k] for k in members]), strict=True))
    return [replace(solved[k], value=_upwinded(scope, solved[k])) for k in range(len(residuals))]


def _solved(residuals: list[Rule]) -> list[Rule]:
    targets = [residual.target for residual in residuals]
    names = " and ".join(target.state + "'" * target.in_time for target in targets)
    if len(targets) > _MAX_COUPLED:
        raise Mistake(f"{names} depend on each other.", f"Solve for them, so that at most {_MAX_COUPLED} do.")
    mass = sympy.Matrix([[s.partial(residual.value, target) for target in targets] for residual in residuals])
    determinant = _determinant(mass)
    if determinant == 0 or any(leaf in targets for entry in mass for leaf in s.leaves(entry)):
        cure = "The highest derivative in time must occur linearly, with a factor that is not 0."
        raise Mistake(f"This equation cannot be solved for {names}.", cure)
    forces = [-s.substituted(residual.value, dict.fromkeys(targets, s.ZERO)) for residual in residuals]
    values = [
        sympy.Add(*((-1) ** (i + j) * _determinant(mass.minor_submatrix(i, j)) * f for i, f in enumerate(forces)))
        for j in range(len(targets))
    ]
    return [replace(residual, value=value / determinant) for residual, value in zip(residuals, values, strict=True)]


def _determinant(matrix: sympy.Matrix) -> Expr:
    """The determinant by Laplace's expansion, since SymPy's own would multiply the entries out."""
    minors = ((-1) ** j * matrix[0, j] * _determinant(matrix.minor_submatrix(0, j)) for j in range(matrix.cols))
    return sympy.Add(*minors) if matrix.cols else s.ONE


def _upwinded(scope: Scope, rate: Rule) -> Expr:
    """In v' = a·v_x the flow comes from the right where a > 0, and from the left elsewhere."""

    def against_the_flow(leaf: Expr) -> Expr:
        if not isinstance(leaf, s.Upwind):
            return leaf
        speed = s.partial(rate.value, leaf)
        own = s.state(rate.target.state, rate.target.in_time - 1)
        if (slope := s.partial(leaf.args[0], own)) != 0:
            speed *= slope
        forward = _is_positive(scope, scope.space.expanded(speed))
        return forward * s.Onesided(*leaf.args, 1) + (1 - forward) * s.Onesided(*leaf.args, -1)

    return s.replaced(rate.value, against_the_flow)


def _is_positive(scope: Scope, speed: Expr) -> Expr:
    """step(speed); or just 1 or 0 for a speed that one input sets, and that keeps its sign over its stated range."""
    given = next(iter(s.leaves(speed)), None)
    if isinstance(given, s.InputSymbol) and s.partial(speed, given).is_Number:
        statement = scope.roles.of_kind("input")[int(given.args[0])]
        limits = scope.interval(statement) if statement.bounds else ()
        ends = [s.substituted(speed, {given: s.number(limit)}) for limit in limits]
        if ends and all(end.is_Number for end in ends) and ends[0] * ends[1] >= 0:
            return s.ONE if sum(ends) > 0 else s.ZERO
    return s.call("step", speed)


@dataclass(frozen=True)
class Axis:
    """A space variable on `points` points, or an index."""

    name: str
    low: float
    high: float
    points: int
    is_periodic: bool
    position: int

    def end(self, side: int) -> float:
        return (self.low, self.high)[side]


@dataclass(frozen=True)
class Boundaries:
    """`given[field, axis, side]` maps the order of a derivative along the axis to its value at the lower (0)
    or upper (1) end. `orders[field, axis]` is the highest such order in the equations.
    """

    orders: dict[tuple[str, int], int]
    given: dict[tuple[str, int, int], dict[int, Rule]] = field(default_factory=lambda: defaultdict(dict))


def boundaries(scope: Scope, axes: tuple[Axis, ...], rates: list[Rule]) -> Boundaries:
    rates = [rate for rate in rates if scope.space.is_field(rate.target)]
    found = Boundaries({(rate.target.state, axis): 0 for rate in rates for axis in range(len(axes))})
    for rate in rates:
        for number in range(len(axes)):
            for name, order in scope.space.orders(rate.value, number):
                found.orders[name, number] = max(found.orders[name, number], order)
    conditions = [_Condition.of(scope, axes, statement) for statement in scope.roles.of_kind("at")]
    for condition in sorted(conditions, key=lambda c: len({leaf.state for leaf in c.fields})):
        with located(condition.position):
            _assign(scope, axes[condition.axis], condition, found)
    for number, axis in enumerate(axes):
        if not axis.is_periodic:
            _check_even_orders(axis, number, rates, found)
            _check_first_orders(scope.space, axis, number, rates, found)
    return found


@dataclass(frozen=True)
class _Condition:
    axis: int
    side: int
    residual: Expr
    fields: tuple[s.State, ...]  # those of the left side first
    position: int

    @staticmethod
    def of(scope: Scope, axes: tuple[Axis, ...], statement: Statement) -> "_Condition":
        assert statement.where
        variable, place = statement.where
        if Symbol(variable.text) not in scope.space.variables:
            cure = f"Declare 'space {variable.text} in 0..1'. A chain ends in a value such as q[0] = u."
            raise Mistake(f"{variable.text} is no space variable.", cure, variable.position)
        number = scope.space.variables.index(Symbol(variable.text))
        axis, value = axes[number], scope.constant(place)
        if axis.is_periodic:
            reason = f"This condition is surplus: {axis.name} is periodic."
            raise Mistake(reason, "Remove it, or the line that says periodic.", statement.position)
        sides = [k for k in (0, 1) if math.isclose(value, axis.end(k), abs_tol=1e-9 * (axis.high - axis.low))]
        if not sides:
            cure = f"Write {axis.name} = {axis.low:.12g} or {axis.name} = {axis.high:.12g}."
            raise Mistake(f"{axis.name} = {value:.12g} is no end of the range.", cure, place.start)
        left, right = (scope.space.expanded(scope.meaning(side)) for side in statement.sides)
        fields = [leaf for side in (left, right) for leaf in s.leaves(side) if scope.space.is_field(leaf)]
        return _Condition(number, sides[0], left - right, tuple(dict.fromkeys(fields)), statement.position)


def _assign(scope: Scope, axis: Axis, condition: _Condition, found: Boundaries) -> None:
    """The condition gives the highest derivative in it, of a field that has room for one more condition."""
    number, side, where = condition.axis, condition.side, f"{axis.name} = {axis.end(condition.side):g}"
    choices = [
        (RATE if leaf.in_time else leaf.in_space[number], leaf)
        for leaf in condition.fields
        if not leaf.in_space[1 - number]
        and (not leaf.in_time or (leaf.in_time == scope.roles.orders[leaf.state] and not any(leaf.in_space)))
    ]
    if not choices:
        cure = f"Give a field or its derivative by {axis.name}. To give a velocity, add a state z' = … and set v = z."
        raise Mistake("This condition fixes no field.", cure)

    def has_room(name: str) -> bool:
        order, here, there = found.orders[name, number], *(found.given[name, number, k] for k in (side, 1 - side))
        return 2 * len(here) < order and (order == 1 or len(here) + len(there) < order)

    if not (free := [(order, leaf) for order, leaf in choices if has_room(leaf.state)]):
        name = choices[0][1].state
        reason = f"This condition at {where} is surplus: the equations have derivatives of {name} by {axis.name} "
        raise Mistake(
            reason + f"up to order {found.orders[name, number]}, and take that many conditions.", "Remove it."
        )
    order, leaf = max(free, key=lambda choice: (choice[0] == RATE, choice[0]))
    given, shown = found.given[leaf.state, number, side], _shown(leaf, axis)
    if order >= max(found.orders[leaf.state, number], 2):
        reason = f"{shown} is too high a derivative for a boundary condition of this equation."
        raise Mistake(reason, "Give a lower one.")
    if order in given:
        raise Mistake(f"This condition is surplus: {shown} is given at {where} already.", "Remove one of the two.")
    if given and {order, *given} not in _PAIRS:
        v, x = leaf.state, axis.name
        cure = f"Give {v} or {v}_{x * 3}, together with {v}_{x} or {v}_{x * 2}."
        raise Mistake(f"The two conditions at {where} do not go together.", cure)
    if (value := s.solved(condition.residual, leaf)) is None:
        raise Mistake(f"This condition cannot be solved for {shown}.", f"Write it as {shown} = ….")
    given[order] = Rule(leaf, value, condition.position)


def _shown(leaf: s.State, axis: Axis) -> str:
    return leaf.state + "'" * leaf.in_time + ("_" + axis.name * sum(leaf.in_space) if any(leaf.in_space) else "")


def _missing(name: str, axis: Axis, side: int, order: int, count: str, position: int) -> Mistake:
    where, x = f"{axis.name} = {axis.end(side):g}", axis.name
    condition = f"{name}_{x * order} = 0" if order else f"{name} = 0"
    cure = f"Add one, such as 'at {where}: {condition}', or write 'periodic {x}'."
    return Mistake(f"A boundary condition for {name} is missing at {where}: it needs {count}.", cure, position)


def _check_even_orders(axis: Axis, number: int, rates: list[Rule], found: Boundaries) -> None:
    for rate in rates:
        name = rate.target.state
        order, ends = found.orders[name, number], [found.given[name, number, side] for side in (0, 1)]
        if order > 1 and sum(map(len, ends)) < order:
            side = 0 if len(ends[0]) < order // 2 else 1
            count = {2: "one at each end", 3: "three in all", 4: "two at each end"}[order]
            example = 1 if ends[side].keys() & {0, 3, RATE} else 0
            raise _missing(name, axis, side, example, count, rate.position)


def _check_first_orders(space: s.Space, axis: Axis, number: int, rates: list[Rule], found: Boundaries) -> None:
    """Fields with first derivatives only share their conditions, as pressure and velocity do in a pipe."""
    first = [rate for rate in rates if found.orders[rate.target.state, number] == 1]
    given = [
        rule for rate in first for side in (0, 1) for rule in found.given[rate.target.state, number, side].values()
    ]
    if len(given) > len(first):
        reason = f"This condition is surplus: each first derivative by {axis.name} takes one, where the flow enters."
        raise Mistake(reason, "Remove the one where it leaves.", max(rule.position for rule in given))
    carried = [
        rate
        for rate in first
        if {found.orders[name, number] for name, order in space.orders(rate.value, number) if order} == {1}
    ]
    for rate in carried:
        name = rate.target.state
        speed = s.partial(space.expanded(rate.value), s.state(name).derived(number))
        inflow = int(speed.is_positive) if len(first) == 1 and speed.is_Number and speed != 0 else None
        ends = [found.given[name, number, side] for side in (0, 1)]
        if len(given) < len(carried) and not any(ends):
            raise _missing(name, axis, inflow or 0, 0, "one where the flow enters", rate.position)
        if inflow is not None and not ends[inflow]:
            cure = f"Move it to {axis.name} = {axis.end(inflow):g}, where the flow enters, or change the flow's sign."
            raise Mistake(f"This condition stands where {name} flows out.", cure, given[0].position)
