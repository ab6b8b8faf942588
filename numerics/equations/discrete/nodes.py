"""The value of a field or a chain at any node: a state, a given value, or a ghost beyond the boundary."""

import math
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager

import numpy as np
from sympy import Expr

from numerics.arrays import Array
from numerics.equations.algebra.polynomials import Polynomials, pieced, total
from numerics.equations.discrete import stencils
from numerics.equations.discrete.edges import Edges
from numerics.equations.discrete.layout import Layout, Sites, StateFamily
from numerics.equations.language import symbols as s
from numerics.equations.language.boundaries import RATE
from numerics.equations.language.problem import Problem
from numerics.equations.language.rates import Rule
from numerics.equations.mistakes import Mistake, located


class Nodes:
    """Values at `nodes` (dimensions, count), of the state's derivative in time of order `level`."""

    def __init__(self, problem: Problem, layout: Layout, evaluate: Callable[[Expr, Sites], Polynomials]) -> None:
        self.problem, self.layout, self.evaluate = problem, layout, evaluate
        self.given, self.edges = problem.boundaries.given, Edges(problem)
        self.opened: set[Hashable] = set()
        self.drive = 1.0  # a value that an input gives is taken at this share of the way from the extrapolated one
        self.extrapolate_from = math.inf

    @contextmanager
    def applying(self, rule: Rule, level: int) -> Iterator[None]:
        if (rule, level) in self.opened:
            name = rule.target.state + "'" * level
            cure = f"Solve for {name} by hand. Its values at several nodes cannot be solved for together."
            raise Mistake(f"This gives {name} in terms of itself.", cure, rule.position)
        self.opened.add((rule, level))
        with located(rule.position):
            yield
        self.opened.remove((rule, level))

    @contextmanager
    def extrapolating(self, from_level: float) -> Iterator[None]:
        """Within this, a field is extrapolated to an end where an input gives its value; from this level on."""
        before, self.extrapolate_from = self.extrapolate_from, from_level
        yield
        self.extrapolate_from = before

    def applied(self, rule: Rule, level: int, nodes: Array, extrapolate_from: float = math.inf) -> Polynomials:
        """The rule's value at these nodes, differentiated in time until it gives this level."""
        if self.problem.space.is_field(rule.target):
            sites = Sites(nodes.shape[1], nodes)
        else:
            pairs = zip(rule.target.indices, nodes, strict=True)
            sites = Sites(nodes.shape[1], None, {index: values for index, values in pairs if index.is_Symbol})
        from_level = extrapolate_from if rule.target.in_time else self.extrapolate_from
        with self.applying(rule, level), self.extrapolating(from_level):
            return self.evaluate(_at_level(rule, level), sites)

    def by_rules(self, rules: list[Rule], level: int, nodes: Array) -> tuple[list[tuple[Array, Polynomials]], Array]:
        """Each node by the most special rule that matches it. Returns the pieces, and the nodes that none matches."""
        pieces, left = [], np.ones(nodes.shape[1], dtype=bool)
        for rule in sorted(rules, key=lambda rule: sum(index.is_Symbol for index in rule.target.indices)):
            matches = left.copy()
            for index, values in zip(rule.target.indices, nodes, strict=False):
                if not index.is_Symbol:
                    matches &= values == float(index)
                elif rule.is_general or rule.target.in_time:
                    axis = self.problem.indices[index.name]
                    matches &= (values >= axis.low) & (values <= axis.high)
            if matches.any():
                pieces.append((np.flatnonzero(matches), self.applied(rule, level, nodes[:, matches])))
                left &= ~matches
        return pieces, np.flatnonzero(left)

    def of_states(self, family: StateFamily, level: int, nodes: Array) -> Polynomials:
        """The values at nodes that are states. The highest derivative comes from the equations."""
        if level < len(family.starts):
            return Polynomials.of(1 + len(self.problem.inputs) + family.starts[level] + family.numbers_at(nodes))
        rules = [rate for rate in self.problem.rates if rate.target.state == family.name]
        pieces, left = [], np.ones(nodes.shape[1], dtype=bool)
        for axis, side, at in self.ends(family.name, nodes, 0):
            rule = self.given[family.name, axis, side].get(RATE) or self.edges.regularised(rules[0], axis, side)
            if rule and (at := at[left[at]]).size:
                pieces.append((at, self.applied(rule, level, nodes[:, at])))
                left[at] = False
            elif self.edges.is_nonlinear_in_input(rules[0].value, axis, side) and (at := at[left[at]]).size:
                pieces.append((at, self.applied(rules[0], level, nodes[:, at], extrapolate_from=0)))
                left[at] = False
        rest = np.flatnonzero(left)
        pieces += [(rest[at], value) for at, value in self.by_rules(rules, level, nodes[:, rest])[0]]
        return pieced(nodes.shape[1], pieces)

    def of_chain(self, name: str, level: int, nodes: Array) -> Polynomials:
        family = self.layout.families[name]
        general = next(rate for rate in self.problem.rates if rate.target.state == name and rate.is_general)
        for row, index in zip(nodes, general.target.indices, strict=True):
            if (axis := self.problem.indices[index.name]).is_periodic:
                row[:] = (row - axis.low) % axis.points + axis.low
        is_state = family.numbers_at(nodes) >= 0
        if is_state.all():
            return self.of_states(family, level, nodes)
        inside, outside = np.flatnonzero(is_state), np.flatnonzero(~is_state)
        rules = [rule for rule in self.problem.values if rule.target.state == name]
        pieces, unknown = self.by_rules(rules, level, nodes[:, outside])
        if len(unknown):
            shown = f"{name}[{', '.join(map(str, nodes[:, outside[unknown[0]]]))}]"
            cure = f"Give it one, such as {shown} = 0, or close the chain with 'periodic {general.target.indices[0]}'."
            raise Mistake(f"{shown} lies outside the chain and has no value.", cure)
        states = self.of_states(family, level, nodes[:, inside])
        return pieced(len(is_state), [(inside, states), *((outside[at], value) for at, value in pieces)])

    def ends(self, name: str, nodes: Array, beyond: int) -> Iterator[tuple[int, int, Array]]:
        """Axis, side and the positions of the nodes that lie on that end (`beyond` = 0) or outside it (1)."""
        for axis, line in enumerate(self.layout.lines if name in self.problem.space.fields else ()):
            for side in () if line.axis.is_periodic else (0, 1):
                outward = np.sign((nodes[axis] - line.end(side)) * (2 * side - 1))
                if (at := np.flatnonzero(outward == beyond)).size:
                    yield axis, side, at

    def of_field(self, name: str, level: int, nodes: Array) -> Polynomials:
        family = self.layout.families[name]
        for row, line in zip(nodes, self.layout.lines, strict=True):
            if line.axis.is_periodic:
                row %= line.nodes
        left = family.numbers_at(nodes) < 0
        if not left.any():
            return self.of_states(family, level, nodes)
        pieces = [(np.flatnonzero(~left), self.of_states(family, level, nodes[:, ~left]))]
        for axis, side, at in self.ends(name, nodes, 0):
            if (rule := self.given[name, axis, side].get(0)) and (at := at[left[at]]).size:
                if level >= self.extrapolate_from and rule.value.has(s.InputSymbol):
                    pieces.append((at, self.extrapolated(name, level, nodes[:, at], axis, side, 2)))
                elif self.drive != 1 and rule.value.has(s.InputSymbol):
                    inner = self.extrapolated(name, level, nodes[:, at], axis, side, 1).scaled(1 - self.drive)
                    pieces.append((at, inner + self.applied(rule, level, nodes[:, at]).scaled(self.drive)))
                else:
                    pieces.append((at, self.applied(rule, level, nodes[:, at])))
                left[at] = False
        for axis, side, at in self.ends(name, nodes, 1):
            at = at[left[at]]
            depths = abs(nodes[axis, at] - self.layout.lines[axis].end(side))
            for depth in np.unique(depths):
                pieces.append((at[depths == depth], self.ghost(name, level, nodes[:, at[depths == depth]], axis, side)))
            left[at] = False
        return pieced(len(left), pieces)

    def ghost(self, name: str, level: int, nodes: Array, axis: int, side: int) -> Polynomials:
        """The value outside the domain with which the central difference at the end meets its condition."""
        line, given = self.layout.lines[axis], self.given[name, axis, side]
        depth = abs(nodes[axis, 0] - line.end(side))
        order = next((order for order in given if order > 0 and (order + 1) // 2 == depth), None)
        if order is None:
            # Linear at an outflow, where that gives the one-sided difference that conserves energy.
            degree = {0: 3, 1: 2 if given else 1}.get(
                highest := self.problem.boundaries.orders[name, axis], highest + 1
            )
            return self.extrapolated(name, level, nodes, axis, side, degree)
        end = _moved(nodes, axis, line.end(side) - nodes[axis, 0])
        offsets, weights = stencils.central(order, is_between=False)
        own = 0 if side == 0 else len(offsets) - 1
        others = [
            self.of_field(name, level, _moved(end, axis, int(offsets[k]))).scaled(-weights[k])
            for k in range(len(offsets))
            if k != own and weights[k]
        ]
        prescribed = self.applied(given[order], level, end).scaled(np.float64(line.step) ** order)
        return total([prescribed, *others]).scaled(1 / weights[own])

    def extrapolated(self, name: str, level: int, nodes: Array, axis: int, side: int, degree: int) -> Polynomials:
        weights = stencils.extrapolation(min(degree, self.layout.lines[axis].axis.points - 1))
        inner = (self.of_field(name, level, _moved(nodes, axis, (1 - 2 * side) * (k + 1))) for k in range(len(weights)))
        return total([value.scaled(weight) for value, weight in zip(inner, weights, strict=True)])


def _at_level(rule: Rule, level: int) -> Expr:
    value = rule.value
    for _ in range(level - rule.target.in_time):
        value = s.in_time(value)
    return value


def _moved(nodes: Array, axis: int, by: int) -> Array:
    moved = nodes.copy()
    moved[axis] += by
    return moved
