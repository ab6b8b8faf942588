"""Expression trees: what a formula is once it has been parsed."""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import scipy.special

from numerics.arrays import Array

Item = TypeVar("Item")

# name → (for one number, for an array). The first is several times faster inside an integrator.
FUNCTIONS: dict[str, tuple[Callable[..., float], Callable[..., Any]]] = {
    name: (getattr(math, name), getattr(np, name))
    for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "atan", "exp", "log", "log10", "sqrt", "floor")
} | {
    "asin": (math.asin, np.arcsin),
    "acos": (math.acos, np.arccos),
    "erf": (math.erf, scipy.special.erf),
    "abs": (abs, np.abs),
    "step": (lambda s: 1.0 if s >= 0 else 0.0, lambda s: np.heaviside(s, 1.0)),
    "sign": (lambda s: math.copysign(1.0, s) if s else 0.0, np.sign),
    "min": (min, np.minimum),
    "max": (max, np.maximum),
}
_OPERATORS: dict[str, tuple[Callable[..., float], Callable[..., Any]]] = {
    "+": (operator.add, np.add),
    "-": (operator.sub, np.subtract),
    "*": (operator.mul, np.multiply),
    "/": (operator.truediv, np.divide),
    "^": (math.pow, np.power),
}
OPERATIONS = FUNCTIONS | _OPERATORS
OPERATIONS["expm1"] = (math.expm1, np.expm1)
ERF_SLOPE = 2 / math.sqrt(math.pi)  # at 0
_MANY_STEPS = 1000  # from here on, like steps are taken together
_BATCH = 2**22  # numbers that such steps hold at a time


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
            return OPERATIONS[self.kind][1](*(node.values(t) for node in self.arguments))

    def closure(self) -> Callable[[float], float]:
        """The formula for one time, as nested functions. Raises where `values` gives inf or NaN."""
        if not self.arguments:
            value = self.value
            return float if self.kind == "t" else lambda t: value
        f, first, last = OPERATIONS[self.kind][0], self.arguments[0], self.arguments[-1]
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


_ZERO, _ONE = number(0), number(1)


def _sum(a: Node, b: Node) -> Node:
    return b if a is _ZERO else a if b is _ZERO else apply("+", a, b)


def _product(a: Node, b: Node) -> Node:
    return _ZERO if a is _ZERO or b is _ZERO else b if a is _ONE else a if b is _ONE else apply("*", a, b)


def _power(a: Node, exponent: float) -> Node:
    return apply("^", a, number(exponent))


def _slopes(node: Node) -> tuple[Node, ...]:
    """The derivatives of an operator or function with respect to each of its own arguments."""
    a, b = node.arguments[0], node.arguments[-1]
    match node.kind:
        case "+" | "-":
            return _ONE, _ONE if node.kind == "+" else number(-1)
        case "*":
            return b, a
        case "/":
            return apply("/", _ONE, b), apply("-", _ZERO, apply("/", node, b))
        case "^":
            return _product(b, apply("^", a, apply("-", b, _ONE))), _product(node, apply("log", a))
        case "min" | "max":
            first = apply("step", apply("-", *((b, a) if node.kind == "min" else (a, b))))
            return first, apply("-", _ONE, first)
    slopes: dict[str, Callable[[], Node]] = {
        "sin": lambda: apply("cos", a),
        "cos": lambda: apply("-", _ZERO, apply("sin", a)),
        "tan": lambda: _sum(_ONE, _power(node, 2)),
        "sinh": lambda: apply("cosh", a),
        "cosh": lambda: apply("sinh", a),
        "tanh": lambda: apply("-", _ONE, _power(node, 2)),
        "atan": lambda: apply("/", _ONE, _sum(_ONE, _power(a, 2))),
        "asin": lambda: _power(apply("-", _ONE, _power(a, 2)), -0.5),
        "acos": lambda: apply("-", _ZERO, _power(apply("-", _ONE, _power(a, 2)), -0.5)),
        "erf": lambda: apply("*", number(ERF_SLOPE), apply("exp", apply("-", _ZERO, _power(a, 2)))),
        "exp": lambda: node,
        "expm1": lambda: _sum(node, _ONE),
        "log": lambda: apply("/", _ONE, a),
        "log10": lambda: apply("/", number(1 / math.log(10)), a),
        "sqrt": lambda: apply("/", number(0.5), node),
        "abs": lambda: apply("sign", a),
    } | dict.fromkeys(("step", "sign", "floor"), lambda: _ZERO)
    return (slopes[node.kind](),)


def gradient(root: Node, arity: int) -> tuple[Node, ...]:
    """The derivatives with respect to all arguments, in one pass from the root down. A jump has the derivative 0."""
    inner: dict[int, Node] = {}  # each comes after its own arguments

    def collect(node: Node) -> None:
        if node.arguments and id(node) not in inner:
            for child in node.arguments:
                collect(child)
            inner[id(node)] = node

    collect(root)
    weights, found = {id(root): _ONE}, [_ZERO] * arity
    if root.kind == "argument":
        found[int(root.value)] = _ONE
    for node in reversed(inner.values()):
        for child, slope in zip(node.arguments, _slopes(node), strict=True):
            weight = _product(weights[id(node)], slope)
            if child.kind == "argument":
                found[int(child.value)] = _sum(found[int(child.value)], weight)
            elif child.arguments:
                weights[id(child)] = _sum(weights.get(id(child), _ZERO), weight)
    return tuple(found)


Step = tuple[str, int, int | None, int]  # an operation, and the slots of its one or two operands and of its result


def flattened(roots: Sequence[Node], arity: int) -> tuple[list[Any], list[Step], list[int]]:
    """The trees as steps on numbered slots, of which the first are the arguments, or t.

    Returns the number that each slot holds from the start (or None), the steps, and the slots of the trees' values.
    What the trees have in common is computed once.
    """
    start: list[Any] = [None] * arity
    steps: list[Step] = []
    slots: dict[Any, int] = {}

    def slot(kind: str, first: Any, second: int | None = None) -> int:
        if (kind, first, second) not in slots:
            slots[kind, first, second] = len(start)
            start.append(first if kind == "number" else None)
            if kind != "number":
                steps.append((kind, first, second, len(start) - 1))
        return slots[kind, first, second]

    def whole_power(base: int, k: int) -> int:  # products are many times faster than NumPy's power
        return base if k == 1 else slot("*", whole_power(base, k // 2), whole_power(base, k - k // 2))

    def visit(node: Node) -> int:
        if not node.arguments:
            return slot("number", node.value) if node.kind == "number" else int(node.value)
        if id(node) not in slots:
            last = node.arguments[-1]
            if node.kind == "^" and last.kind == "number" and last.value in range(1, 9):
                slots[id(node)] = whole_power(visit(node.arguments[0]), int(last.value))
            else:
                slots[id(node)] = slot(node.kind, *map(visit, node.arguments))
        return slots[id(node)]

    return start, steps, [visit(root) for root in roots]


def vectorised(roots: Sequence[Node], arity: int) -> Callable[[Array], list[Any]]:
    """s (arity, …) ↦ the values of the trees, entry by entry."""
    start, named, results = flattened(roots, arity)
    if len(named) >= _MANY_STEPS:
        return _in_batches(start, named, results, arity)
    steps = [(OPERATIONS[kind][1], first, second, target) for kind, first, second, target in named]

    def evaluate(s: Array) -> list[Any]:
        values = start.copy()
        values[:arity] = s
        for f, first, second, target in steps:
            values[target] = f(values[first]) if second is None else f(values[first], values[second])
        return [values[k] for k in results]

    return evaluate


def _in_batches(start: list[Any], steps: list[Step], results: list[int], arity: int) -> Callable[[Array], list[Any]]:
    """For a wide tree, such as the maximum over a grid: the steps of one kind and one depth are one array operation."""
    depths, like = [0] * len(start), dict[tuple[int, str], list[tuple[int, ...]]]()
    for kind, first, second, target in steps:
        operands = (first,) if second is None else (first, second)
        depths[target] = 1 + max(depths[k] for k in operands)
        like.setdefault((depths[target], kind), []).append((target, *operands))
    batches = [(OPERATIONS[kind][1], np.array(like[depth, kind]).T) for depth, kind in sorted(like)]
    numbers, wanted = np.array(start, dtype=float)[:, None], np.array(results)

    def evaluate(s: Array) -> list[Any]:
        columns, width = s.reshape(arity, -1), max(_BATCH // len(numbers), 1)
        found = np.empty((len(wanted), columns.shape[1]), dtype=np.result_type(s, float))
        for k in range(0, columns.shape[1], width):
            part = columns[:, k : k + width]
            values = np.tile(numbers.astype(found.dtype), part.shape[1])
            values[:arity] = part
            for f, (targets, *operands) in batches:
                values[targets] = f(*(values[slots] for slots in operands))
            found[:, k : k + width] = values[wanted]
        return list(found.reshape(len(wanted), *s.shape[1:]))

    return evaluate
