"""Each equation solved for the highest derivative of its state."""

from dataclasses import dataclass, replace

import numpy as np
import sympy
from scipy.sparse.csgraph import connected_components
from sympy import Expr

from numerics.equations.language import symbols as s
from numerics.equations.language.scope import Scope
from numerics.equations.mistakes import Mistake, located
from numerics.equations.parsing.statements import Statement

_MAX_COUPLED = 4  # equations that must be solved together, by Cramer's rule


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
