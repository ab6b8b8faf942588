"""Expression trees: what a formula is once it has been parsed."""

import math
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from numerics.arrays import Array

# name → (for one number, for an array). The first is several times faster inside an integrator.
FUNCTIONS: dict[str, tuple[Callable[..., float], Callable[..., Any]]] = {
    name: (getattr(math, name), getattr(np, name))
    for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "atan", "exp", "log", "log10", "sqrt", "floor")
} | {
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


@dataclass(frozen=True)
class Node:
    """A number, the time t, or an operator or function with its arguments."""

    kind: str
    arguments: tuple["Node", ...] = ()
    value: float = 0.0

    def values(self, t: Array) -> Array:
        if not self.arguments:
            return t if self.kind == "t" else np.full(np.shape(t), self.value)
        with np.errstate(all="ignore"):
            return (FUNCTIONS | _OPERATORS)[self.kind][1](*(node.values(t) for node in self.arguments))

    def closure(self) -> Callable[[float], float]:
        """The formula for one time, as nested functions. Raises where `values` gives inf or NaN."""
        if not self.arguments:
            value = self.value
            return float if self.kind == "t" else lambda t: value
        f, first, last = (FUNCTIONS | _OPERATORS)[self.kind][0], self.arguments[0], self.arguments[-1]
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
