"""Expression trees as flat lists of steps, in which what occurs twice stands once; and their evaluation on arrays."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from numerics.arrays import Array
from numerics.expressions.functions import OPERATIONS
from numerics.expressions.tree import Node, apply, argument, folded, number

MAX_DEPTH = 200  # what takes a tree recurses over it
MAX_NODES = 1_000_000  # with every repetition written out
_MANY_STEPS = 1000  # from here on, like steps are taken together
_BATCH = 2**22  # numbers that such steps hold at a time

# ["number", 2.0], ["argument", 0], or an operator or function with the positions of earlier steps: ["*", 0, 1].
Step = tuple[Any, ...]


def steps_of(roots: Sequence[Node], multiplies_out: bool = False) -> tuple[list[Step], list[int]]:
    """The steps, and the position of each root among them.

    With `multiplies_out`, small whole powers become products, which are many times faster.
    """
    positions: dict[Step, int] = {}

    def position(*step: Any) -> int:
        return positions.setdefault(step, len(positions))

    def whole_power(base: int, k: int) -> int:
        return base if k == 1 else position("*", whole_power(base, k // 2), whole_power(base, k - k // 2))

    def combine(node: Node, operands: list[int]) -> int:
        if not operands:
            return position(node.kind, int(node.value) if node.kind == "argument" else node.value)
        last = node.arguments[-1]
        if multiplies_out and node.kind == "^" and last.kind == "number" and last.value in range(1, 9):
            return whole_power(operands[0], int(last.value))
        return position(node.kind, *operands)

    results = folded(roots, combine)
    return list(positions), results


def tree_of(steps: Any, arity: int) -> Node:
    """The last step's tree. `steps` may be anything that JSON holds: what is no valid list raises a ValueError."""
    if not isinstance(steps, list) or not steps:
        raise ValueError("it has no steps")
    nodes: list[Node] = []
    extents: list[tuple[int, int]] = []  # depth and size
    below: list[tuple[int, int]]
    for step in steps:
        match step:
            case ["number", int() | float() | "inf" | "-inf" as value]:
                node, below = number(float(value)), []
            case ["argument", int(index)] if 0 <= index < arity:
                node, below = argument(index), []
            case [str(kind), *operands] if (
                kind in OPERATIONS
                and len(operands) == OPERATIONS[kind].arity
                and all(type(k) is int and 0 <= k < len(nodes) for k in operands)
            ):
                node, below = apply(kind, *(nodes[k] for k in operands)), [extents[k] for k in operands]
            case _:
                raise ValueError(f"step {len(nodes)} is no number, argument or known operation")
        nodes.append(node)
        extents.append((1 + max((depth for depth, _ in below), default=0), 1 + sum(size for _, size in below)))
        if extents[-1][0] > MAX_DEPTH or extents[-1][1] > MAX_NODES:
            raise ValueError(f"it has over {MAX_DEPTH} levels or {MAX_NODES:,} operations")
    return nodes[-1]


def vectorised(roots: Sequence[Node], arity: int) -> Callable[[Array], list[Any]]:
    """s (arity, …) ↦ the values of the trees, entry by entry."""
    steps, results = steps_of([*map(argument, range(arity)), *roots], multiplies_out=True)
    start, results = [step[1] if step[0] == "number" else None for step in steps], results[arity:]
    calls = [
        (target, OPERATIONS[kind].array, first, others[0] if others else None)
        for target, (kind, first, *others) in enumerate(steps)
        if kind in OPERATIONS
    ]
    if len(calls) >= _MANY_STEPS:
        return _in_batches(start, steps, results, arity)

    def evaluate(s: Array) -> list[Any]:
        values = start.copy()
        values[:arity] = s
        for target, f, first, second in calls:
            values[target] = f(values[first]) if second is None else f(values[first], values[second])
        return [values[k] for k in results]

    return evaluate


def _in_batches(start: list[Any], steps: list[Step], results: list[int], arity: int) -> Callable[[Array], list[Any]]:
    """For a wide tree, such as the maximum over a grid: the steps of one kind and one depth are one array operation."""
    depths, like = [0] * len(start), dict[tuple[int, str], list[tuple[int, ...]]]()
    for target, (kind, *operands) in enumerate(steps):
        if kind in OPERATIONS:
            depths[target] = 1 + max(depths[k] for k in operands)
            like.setdefault((depths[target], kind), []).append((target, *operands))
    batches = [(OPERATIONS[kind].array, np.array(like[depth, kind]).T) for depth, kind in sorted(like)]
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
