"""Where the states live: the grid, the nodes of each field and chain, and their numbers in the state vector."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from sympy import Symbol

from numerics.arrays import Array
from numerics.equations.algebra.atoms import NOWHERE, ROW
from numerics.equations.language.problem import Problem, check_states
from numerics.equations.language.rules import Axis, Rule
from numerics.equations.mistakes import Mistake, check_terms


@dataclass(frozen=True)
class Line:
    """The nodes 0, …, `nodes` − 1 of one axis, a `step` apart."""

    axis: Axis
    nodes: int
    step: float

    def coordinates(self, nodes: Array) -> Array:
        if self.axis.is_periodic:
            return self.axis.low + self.step * (nodes % self.nodes)
        share = nodes / (self.nodes - 1)
        return (1 - share) * self.axis.low + share * self.axis.high  # exact at both ends

    def end(self, side: int) -> int:
        return side * (self.nodes - 1)


@dataclass(frozen=True, eq=False)
class Sites:
    """The points at which an expression is wanted.

    `nodes` (axes, count) are whole numbers, or halves between two nodes; None where there is no place in space.
    """

    count: int
    nodes: Array | None = None
    indices: Mapping[Symbol, Array] = field(default_factory=dict)

    def take(self, at: Array) -> "Sites":
        nodes = None if self.nodes is None else self.nodes[:, at]
        return Sites(len(at), nodes, {index: values[at] for index, values in self.indices.items()})

    def repeated(self, times: int) -> "Sites":
        """All sites, and then all again."""
        check_terms(self.count * times)
        return self.take(np.tile(np.arange(self.count), times))

    def moved(self, axis: int, by: Array | float) -> "Sites":
        assert self.nodes is not None
        nodes = self.nodes.astype(float)
        nodes[axis] += by
        return replace(self, nodes=nodes)


@dataclass(frozen=True, eq=False)
class StateFamily:
    """An ordinary state, a chain or a field, on a box whose first node is `corner`.

    `numbers` counts the nodes that are states, and is −1 at the others. `starts` tells where the values, the
    velocities and so on begin in the state vector.
    """

    name: str
    corner: Array
    numbers: Array
    starts: tuple[int, ...] = ()

    @property
    def size(self) -> int:
        return int(self.numbers.max()) + 1

    @property
    def nodes(self) -> Array:
        """The nodes that are states (dimensions, size)."""
        return np.argwhere(self.numbers >= 0).T + self.corner[:, None]

    def numbers_at(self, nodes: Array) -> Array:
        relative = nodes.astype(int) - self.corner[:, None]
        inside = ((relative >= 0) & (relative < np.array(self.numbers.shape, dtype=int)[:, None])).all(axis=0)
        return np.where(inside, self.numbers[tuple(np.where(inside, relative, 0))], -1)


@dataclass(frozen=True, eq=False)
class Layout:
    """The state vector holds the values of all families, then the velocities of those that have them."""

    lines: tuple[Line, ...]
    families: dict[str, StateFamily]

    @property
    def blocks(self) -> list[tuple[StateFamily, int]]:
        """Each stretch of the state vector, as its family and the order of its derivative."""
        found = [(family, level) for family in self.families.values() for level in range(len(family.starts))]
        return sorted(found, key=lambda block: block[0].starts[block[1]])

    @property
    def kinds(self) -> Array:
        return np.repeat(np.arange(len(self.blocks)), [family.size for family, _ in self.blocks])

    @property
    def places(self) -> Array:
        return np.concatenate([_places(family) for family, _ in self.blocks])


def _places(family: StateFamily) -> Array:
    if not family.numbers.ndim:
        return np.array([NOWHERE])
    nodes = family.nodes + ROW // 2  # an index may be negative
    return nodes[0] * ROW + (nodes[1] if len(nodes) > 1 else 0)


def layout(problem: Problem) -> Layout:
    lines = tuple(_line(problem, number) for number in range(len(problem.axes)))
    families, count = {}, 0
    for name, order in problem.orders.items():
        corner, is_state = _field(problem, name, lines) if name in problem.space.fields else _chain(problem, name)
        position = next(rate.position for rate in problem.rates if rate.target.state == name)
        if not is_state.any():
            raise Mistake(f"No node of {name} is left for this equation.", "Take more of them.", position)
        check_states(count := count + order * int(is_state.sum()), position)
        numbers = np.cumsum(is_state).reshape(is_state.shape) - 1
        families[name] = StateFamily(name, corner, np.where(is_state, numbers, -1))
    start = 0
    for level in range(max(problem.orders.values())):
        for name, family in families.items():
            if level < problem.orders[name]:
                families[name], start = replace(family, starts=(*family.starts, start)), start + family.size
    return Layout(lines, families)


def _line(problem: Problem, number: int) -> Line:
    """The nodes of one axis. An end at which every field is given is a node beyond the stated number of points."""
    axis, fields = problem.axes[number], problem.space.fields
    if axis.is_periodic:
        return Line(axis, axis.points, (axis.high - axis.low) / axis.points)
    nodes = axis.points + sum(
        all(0 in problem.boundaries.given[name, number, side] for name in fields) for side in (0, 1)
    )
    return Line(axis, nodes, (axis.high - axis.low) / (nodes - 1))


def _field(problem: Problem, name: str, lines: tuple[Line, ...]) -> tuple[Array, Array]:
    is_state = np.ones([line.nodes for line in lines], dtype=bool)
    for number, line in enumerate(lines):
        for side in (0, 1):
            if 0 in problem.boundaries.given[name, number, side]:
                np.moveaxis(is_state, number, 0)[line.end(side)] = False
    return np.zeros(len(lines), dtype=int), is_state


def _chain(problem: Problem, name: str) -> tuple[Array, Array]:
    """The nodes that have an equation and no value. An ordinary state is a chain with no index."""
    rates, values = ([rule for rule in rules if rule.target.state == name] for rules in (problem.rates, problem.values))
    spans = np.array([_span(problem, rate) for rate in rates], dtype=float).reshape(len(rates), -1, 2)
    corner, far = spans[:, :, 0].min(axis=0), spans[:, :, 1].max(axis=0)
    check_states(math.prod(far - corner + 1), rates[-1].position)
    shape = tuple((far - corner + 1).astype(int))
    nodes = np.indices(shape).reshape(len(shape), math.prod(shape)) + corner.astype(int)[:, None]
    is_state = np.zeros(nodes.shape[1], dtype=bool)
    for rule in sorted((*rates, *values), key=lambda rule: not rule.is_general):
        span = np.array(_span(problem, rule), dtype=float).reshape(-1, 2)
        is_state[((nodes >= span[:, :1]) & (nodes <= span[:, 1:])).all(axis=0)] = rule.target.in_time > 0
    return corner.astype(int), is_state.reshape(shape)


def _span(problem: Problem, rule: Rule) -> list[tuple[float, float]]:
    axes = [problem.indices[index.name] if index.is_Symbol else float(index) for index in rule.target.indices]
    return [(axis.low, axis.high) if isinstance(axis, Axis) else (axis, axis) for axis in axes]
