"""Derivatives of expression trees, from the slopes in the table of functions."""

from functools import cache

from numerics.expressions.formula import FormulaParser
from numerics.expressions.functions import OPERATIONS
from numerics.expressions.tree import Node, apply, argument, folded, number, substituted

_ZERO, _ONE = number(0), number(1)


@cache
def slopes(name: str) -> tuple[Node, ...]:
    """The derivatives of f(a) or f(a, b) by each argument, as trees whose arguments 0, 1 and 2 are a, b and f."""
    variables = {letter: argument(k) for k, letter in enumerate("abf")}
    return tuple(FormulaParser(text, variables).whole() for text in OPERATIONS[name].slopes.split("; "))


def gradient(root: Node, arity: int) -> tuple[Node, ...]:
    """The derivatives with respect to all arguments, in one pass from the root down. A jump has the derivative 0."""
    inner: list[Node] = []  # each comes after its own arguments
    folded([root], lambda node, _: inner.append(node) if node.arguments else None)
    weights, found = {id(root): _ONE}, [_ZERO] * arity
    if root.kind == "argument":
        found[int(root.value)] = _ONE
    for node in reversed(inner):
        operands = node.arguments[0], node.arguments[-1], node
        for child, slope in zip(node.arguments, slopes(node.kind), strict=True):
            if child.kind == "number":
                continue
            weight = _product(weights[id(node)], substituted(slope, operands))
            if child.kind == "argument":
                found[int(child.value)] = _sum(found[int(child.value)], weight)
            else:
                weights[id(child)] = _sum(weights.get(id(child), _ZERO), weight)
    return tuple(found)


def _sum(a: Node, b: Node) -> Node:
    return b if a == _ZERO else a if b == _ZERO else apply("+", a, b)


def _product(a: Node, b: Node) -> Node:
    return _ZERO if _ZERO in (a, b) else b if a == _ONE else a if b == _ONE else apply("*", a, b)
