"""Expression trees as flat lists of steps, in which what occurs twice stands once."""

from collections.abc import Sequence
from typing import Any

from numerics.expressions.tree import OPERATIONS, Node, apply, argument, number

MAX_DEPTH = 200  # what takes a tree recurses over it
MAX_NODES = 1_000_000  # with every repetition written out

# ["number", 2.0], ["argument", 0], or an operator or function with the positions of earlier steps: ["*", 0, 1].
Step = tuple[Any, ...]
_BINARY = ("+", "-", "*", "/", "^", "min", "max")


def steps_of(roots: Sequence[Node]) -> tuple[list[Step], list[int]]:
    """The steps, and the position of each root among them."""
    positions: dict[Step, int] = {}
    seen: dict[int, int] = {}

    def visit(node: Node) -> int:
        if id(node) not in seen:
            own = int(node.value) if node.kind == "argument" else node.value
            step = (node.kind, *map(visit, node.arguments)) if node.arguments else (node.kind, own)
            seen[id(node)] = positions.setdefault(step, len(positions))
        return seen[id(node)]

    results = [visit(root) for root in roots]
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
                and len(operands) == 1 + (kind in _BINARY)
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
