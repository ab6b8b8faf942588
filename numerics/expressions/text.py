"""Expression trees as text: a formula for a message, or source code."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from numerics.expressions.functions import ATOM, OPERATIONS, POWER, PRODUCT, SUM, Language
from numerics.expressions.steps import steps_of
from numerics.expressions.tree import Node, number

_NESTING = 6  # levels of a tree in one statement


def written(node: Node, language: Language, leaf: Callable[[Node], str], precedence: int = SUM) -> str:
    """The tree with `leaf` giving the text of each leaf; in brackets if it binds less tightly than `precedence`.

    Code has the brackets that keep the order of evaluation. A formula leaves out those of a + (b + c) and a*(b*c).
    """
    if not node.arguments:
        text = leaf(node)
        own = SUM if text[0] == "-" or " + " in text or " - " in text else PRODUCT if "*" in text else ATOM
    elif node.kind == "^" and node.arguments[1] == number(0.5):
        return written(Node("sqrt", node.arguments[:1]), language, leaf)
    elif "{0}" in (spelling := OPERATIONS[node.kind].spelling(language)):
        return spelling.format(*(written(part, language, leaf, ATOM) for part in node.arguments))
    elif spelling[0].isalpha():
        return f"{spelling}({', '.join(written(part, language, leaf) for part in node.arguments)})"
    else:
        own, is_associative = OPERATIONS[node.kind].precedence, language == "formula" and node.kind in ("+", "*")
        left = written(node.arguments[0], language, leaf, ATOM if own == POWER else own)
        right = written(node.arguments[1], language, leaf, own if is_associative else own + 1)
        text = f"{left}{spelling}{right}" if language == "formula" and own > SUM else f"{left} {spelling} {right}"
    return f"({text})" if own < precedence else text


def statements(
    roots: Sequence[Node], language: Language, leaf: Callable[[Node], str]
) -> Iterator[tuple[dict[str, str], str]]:
    """For each tree, the variables that it needs beyond those of the trees before it, and its expression in them.

    What is used twice, or is nested deeply, gets a variable.
    """
    steps, results = steps_of(roots)
    uses = Counter(results + [k for kind, *operands in steps if kind in OPERATIONS for k in operands])
    nodes, depths = list[Node](), list[int]()

    def text(node: Node) -> str:
        return written(node, language, lambda end: f"v{end.value}" if end.kind == "variable" else leaf(end))

    for result in results:
        variables = {}
        for kind, *operands in steps[len(nodes) : result + 1]:
            if kind in OPERATIONS:
                node, depth = Node(kind, tuple(nodes[k] for k in operands)), 1 + max(depths[k] for k in operands)
            else:
                node, depth = Node(kind, value=operands[0]), 0
            if depth and (uses[len(nodes)] > 1 or depth >= _NESTING):
                variables[f"v{len(nodes)}"] = text(node)
                node, depth = Node("variable", value=len(nodes)), 0
            nodes.append(node)
            depths.append(depth)
        yield variables, text(nodes[result])
