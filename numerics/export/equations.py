"""A system's right-hand side, Jacobian and output as source text in Python or MATLAB."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from numerics.export import expressions, templates
from numerics.expressions.steps import steps_of
from numerics.expressions.tree import Node
from numerics.io.assembly.stored import matrices_of, named_terms
from numerics.systems.interface import Parts
from numerics.systems.terms import Term

_NESTING = 6  # levels of a function in one statement


@dataclass(frozen=True)
class Equations:
    """Expressions in x, u and the `matrices`, and the text of the `functions` that they call."""

    matrices: dict[str, Any]
    rhs: str
    jacobian: str
    output: str
    functions: str


def equations(parts: Parts, matlab: bool) -> Equations:
    """The sums are put together with Python's operators, and then translated."""
    core, matrices = parts.core, matrices_of(parts)
    if not core.D.any():
        matrices.pop("D", None)
    plain = {"B": "B @ u", "constant": "constant", "D": "D @ u", "offset": "offset"}
    rhs = ["A @ x", *(plain[name] for name in ("B", "constant") if name in matrices)]
    output = ["C @ x", *(plain[name] for name in ("D", "offset") if name in matrices)]
    jacobian, functions = ["A"], []
    if "H_G" in matrices:
        rhs.append("H_G @ ((H_L @ x) * (H_R @ x))")
        jacobian.append("H_G @ ((H_L @ x)[:, None] * H_R + (H_R @ x)[:, None] * H_L)")
    if "H" in matrices:
        rhs.append("H @ np.kron(x, x)")
        jacobian.append("2 * H @ np.kron(np.eye(len(x)), x[:, None])")  # H is symmetrised
    for k in range(len(core.N)):
        rhs.append(f"u[{k}] * (N{k + 1} @ x)")
        jacobian.append(f"u[{k}] * N{k + 1}")
    if forms := [f"M{k + 1}" for k in range(len(core.M))]:
        listing = "; ".join(f"x' @ {M} @ x" for M in forms) if matlab else ", ".join(f"x @ {M} @ x" for M in forms)
        output.append(f"[{listing}]")
    for key, terms in named_terms(parts).items():
        for name, term in terms.items():
            s = " + ".join(f"{name}_{x}" for x in ("P @ x", "Q @ u", "offset") if f"{name}_{x.split()[0]}" in matrices)
            (rhs if key == "terms" else output).append(f"{name}_G @ {name}_values({s})")
            functions.append(_values(name, term, matlab))
            if key == "terms":
                jacobian.append(f"{name}_G @ {name}_slopes({s}, {name}_P)")
                functions.append(_slopes(name, term, matlab))

    def total(terms: list[str], solved: bool = False) -> str:
        text = _in_matlab(" + ".join(terms)) if matlab else " + ".join(terms)
        if not solved or core.E is None:
            return text
        return f"E \\ ({text})" if matlab else f"lu_solve(MASS, {text}, check_finite=False)"

    return Equations(matrices, total(rhs, True), total(jacobian, True), total(output), "".join(functions))


def _in_matlab(text: str) -> str:
    """For the expressions of this file only. In MATLAB x is a column already."""
    for old, new in ((" * ", " .* "), ("@", "*"), ("np.", ""), ("[:, None]", ""), ("len(", "numel(")):
        text = text.replace(old, new)
    return re.sub(r"u\[(\d+)\]", lambda match: f"u({int(match[1]) + 1})", text)


def _values(name: str, term: Term, matlab: bool) -> str:
    template = templates.MATLAB_VALUES if matlab else templates.PYTHON_VALUES
    return template.substitute(_function(name, term, [term.function], matlab))


def _slopes(name: str, term: Term, matlab: bool) -> str:
    template = templates.MATLAB_SLOPES if matlab else templates.PYTHON_SLOPES
    return template.substitute(_function(name, term, term.derivatives, matlab))


def _function(name: str, term: Term, roots: Sequence[Node], matlab: bool) -> dict[str, Any]:
    """Statements that fill f with the roots' values. What is used twice, or lies too deep, gets a variable."""
    steps, results = steps_of(roots)
    uses = Counter(results + [k for kind, *operands in steps if kind not in ("number", "argument") for k in operands])
    nodes: list[Node] = []
    depths, statements = list[int](), list[str]()

    def place(array: str, index: int) -> str:
        return f"{array}(:, {index + 1})" if matlab else f"{array}[{index}]"

    def assign(target: str, node: Node) -> None:
        text = f"{target} = {expressions.formula(node, matlab, entrywise=True)}"
        statements.append(f"{text};" if matlab else f"        {text}")

    for position, (kind, *operands) in enumerate(steps):
        if kind in ("number", "argument"):
            node, depth = Node(kind, value=operands[0]) if kind == "number" else Node(place("s", operands[0])), 0
        else:
            node, depth = Node(kind, tuple(nodes[k] for k in operands)), 1 + max(depths[k] for k in operands)
        if depth and (uses[position] > 1 or depth >= _NESTING):
            assign(variable := f"v{len(statements) + 1}", node)
            node, depth = Node(variable), 0
        nodes.append(node)
        depths.append(depth)
    for index, position in enumerate(results):
        assign(place("f", index), nodes[position])
    return {"name": name, "points": term.points, "arity": term.arity, "statements": "\n".join(statements)}
