"""Expression trees: what a formula is once it has been parsed."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from numerics.arrays import Array
from numerics.expressions.functions import OPERATIONS

Item = TypeVar("Item")


@dataclass(frozen=True)
class Node:
    """A number, the time t, an argument of a nonlinear term, or an operator or function with its arguments."""

    kind: str
    arguments: tuple["Node", ...] = ()
    value: float = 0.0

    def values(self, t: Array) -> Array:
        if not self.arguments:
            return t if self.kind == "t" else np.full(np.shape(t), self.value)
        with np.errstate(all="ignore"):
            return OPERATIONS[self.kind].array(*(node.values(t) for node in self.arguments))

    def closure(self) -> Callable[[float], float]:
        """The formula for one time, as nested functions. Raises where `values` gives inf or NaN."""
        if not self.arguments:
            value = self.value
            return float if self.kind == "t" else lambda t: value
        f, first, last = OPERATIONS[self.kind].scalar, self.arguments[0], self.arguments[-1]
        a, b = first.closure(), last.closure() if len(self.arguments) > 1 else float
        if len(self.arguments) == 1:
            return f if first.kind == "t" else lambda t: f(a(t))
        if first.kind == "number":
            left = first.value
            return (lambda t: f(left, t)) if last.kind == "t" else lambda t: f(left, b(t))
        if last.kind == "number":
            right = last.value
            return lambda t: f(a(t), right)
        return lambda t: f(a(t), b(t))

    def walk(self) -> Iterator["Node"]:
        yield self
        for node in self.arguments:
            yield from node.walk()


def apply(kind: str, *arguments: Node) -> Node:
    node = Node(kind, arguments)
    if all(argument.kind == "number" for argument in arguments):
        return Node("number", value=float(node.values(np.zeros(()))))
    return node


def paired(join: Callable[[Item, Item], Item], items: Sequence[Item]) -> Item:
    """All items joined two at a time, in a tree of the least depth."""
    half = len(items) // 2
    return join(paired(join, items[:half]), paired(join, items[half:])) if half else items[0]


def number(value: float) -> Node:
    return Node("number", value=float(value))


def argument(index: int) -> Node:
    """The leaf that stands for a function's argument, counted from 0."""
    return Node("argument", value=index)


def folded(roots: Sequence[Node], combine: Callable[[Node, list[Item]], Item]) -> list[Item]:
    """For each root, combine(root, the results for its arguments). A node that the trees share is visited once."""
    results: dict[int, Item] = {}

    def visit(node: Node) -> Item:
        if id(node) not in results:
            results[id(node)] = combine(node, list(map(visit, node.arguments)))
        return results[id(node)]

    return list(map(visit, roots))


def substituted(node: Node, arguments: Sequence[Node]) -> Node:
    """The tree with arguments[k] in place of argument k. The time t counts as argument 0."""
    if not node.arguments:
        return node if node.kind == "number" else arguments[int(node.value)]
    return apply(node.kind, *[substituted(part, arguments) for part in node.arguments])
