"""The value of a field or a chain at any node: a state, a given value, or a ghost beyond the boundary.

What becomes of an expression at an end of the domain is worked out in symbols.
"""

import math
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager

import numpy as np
import sympy
from sympy import Expr

from numerics.arrays import Array
from numerics.equations.algebra.polynomials import Polynomials, pieced, total
from numerics.equations.discrete import stencils
from numerics.equations.discrete.layout import Layout, Sites, StateFamily
from numerics.equations.language import symbols as s
from numerics.equations.language.problem import Problem
from numerics.equations.language.rules import RATE, Rule
from numerics.equations.mistakes import Mistake, located
from numerics.expressions.functions import FUNCTIONS, REALS

_ENTIRE = [name for name, function in FUNCTIONS.items() if function.domain == REALS and not function.singularity]


class Nodes:
    """Values at `nodes` (dimensions, count), of the state's derivative in time of order `level`."""

    def __init__(self, problem: Problem, layout: Layout, evaluate: Callable[[Expr, Sites], Polynomials]) -> None:
        self.problem, self.layout, self.evaluate = problem, layout, evaluate
        self.given = problem.boundaries.given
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
            rule = self.given[family.name, axis, side].get(RATE) or self.regularised(rules[0], axis, side)
            if rule and (at := at[left[at]]).size:
                pieces.append((at, self.applied(rule, level, nodes[:, at])))
                left[at] = False
            elif self.is_nonlinear_in_input(rules[0].value, axis, side) and (at := at[left[at]]).size:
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
            highest = self.problem.boundaries.orders[name, axis]
            degree = {0: 3, 1: 2 if given else 1}.get(highest, highest + 1)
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

    def with_conditions(self, f: Expr, axis: int, side: int) -> Expr:
        """f at an end, with the derivatives that are given there put in, so that k(v)·v_x becomes the given flux."""
        f = self.problem.space.expanded(f)
        for order in (3, 2, 1):
            rules = (self.given[name, axis, side].get(order) for name in self.problem.space.fields)
            f = s.substituted(f, {rule.target: rule.value for rule in rules if rule})
        return _cancelled(f)

    def regularised(self, rate: Rule, axis: int, side: int) -> Rule | None:
        """The limit at an end where the equation reads 0/0, as v_r/r does at a centre, by l'Hôpital's rule."""
        space, x = self.problem.space, self.problem.space.variables[axis]
        end = {x: s.number(self.problem.axes[axis].end(side))}
        if not any(f.exp < 0 and s.substituted(f.base, end) == 0 for f in rate.value.atoms(sympy.Pow)):
            return None
        above, below = space.expanded(rate.value).as_numer_denom()
        for _ in range(3):
            if s.substituted(below, end) != 0:
                return Rule(rate.target, above / below, rate.position)
            if self.with_conditions(s.substituted(above, end), axis, side) != 0:
                break
            above, below = space.chain_rule(above, axis), space.chain_rule(below, axis)
        return None

    def driven_ends(self, f: Expr, axis: int) -> list[int]:
        """The ends at which an input gives the value of a field in f. An integral extrapolates to them."""
        names = {leaf.state for leaf in f.atoms(s.State)} & self.problem.space.fields
        rules = [(side, self.given[name, axis, side].get(0)) for name in names for side in (0, 1)]
        return sorted({side for side, rule in rules if rule and rule.value.has(s.InputSymbol)})

    def is_nonlinear_in_input(self, rate: Expr, axis: int, side: int) -> bool:
        """Whether a field that an input gives at this end enters the rate nonlinearly, and may be extrapolated."""
        fields = [leaf for leaf in s.leaves(rate) if self.problem.space.is_field(leaf) and not any(leaf.in_space)]
        slopes = [s.partial(rate, leaf) for leaf in fields if side in self.driven_ends(leaf, axis)]
        is_entire = all(f.args[0].name in _ENTIRE for f in rate.atoms(s.Call) if f.has(s.State))
        has_no_pole = all(f.exp > 0 for f in rate.atoms(sympy.Pow) if f.has(s.State))
        return is_entire and has_no_pole and any(slope.has(s.State) for slope in slopes)


def _at_level(rule: Rule, level: int) -> Expr:
    value = rule.value
    for _ in range(level - rule.target.in_time):
        value = s.in_time(value)
    return value


def _moved(nodes: Array, axis: int, by: int) -> Array:
    moved = nodes.copy()
    moved[axis] += by
    return moved


def _cancelled(f: Expr) -> Expr:
    """f with each sum in a product scaled alike, so that equal ones above and below the line cancel."""
    if f.is_Add:
        return sympy.Add(*map(_cancelled, f.args))
    factors = []
    for base, exponent in (factor.as_base_exp() for factor in sympy.Mul.make_args(f)):
        lead = (
            min(base.args, key=lambda term: term.as_coeff_Mul()[1].sort_key()).as_coeff_Mul()[0] if base.is_Add else 1
        )
        factors += [(base / lead) ** exponent, lead**exponent]
    return sympy.Mul(*factors)
