"""A small system and its example inputs as the pieces of a C file. Only numbers and fixed names reach the text."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from numerics.arrays import Array, dense
from numerics.export import c_templates
from numerics.export.fixed_step import ROWS
from numerics.expressions.formula import parse
from numerics.expressions.signal import Measured
from numerics.expressions.steps import steps_of
from numerics.expressions.tree import Node
from numerics.systems.interface import Parts
from numerics.systems.terms import Term

_SPELLINGS = {kind: f"{{0}} {kind} {{1}}" for kind in "+-*/"} | {
    "^": "pow({0}, {1})",
    "abs": "fabs({0})",
    "min": "fmin({0}, {1})",
    "max": "fmax({0}, {1})",
    "step": "{0} >= 0",
    "sign": "({0} > 0) - ({0} < 0)",
}


def numbers_in(parts: Parts) -> int:
    """How many the file would hold, at most."""
    core = parts.core
    n, p, d = core.order, core.outputs, core.order + core.inputs + 1
    quadratic = n * (n + 1) // 2 * (n * (core.H is not None) + len(core.M)) + len(core.N) * n * n
    terms = sum(term.P.shape[0] * d + term.G.shape[0] * term.points for term in (*parts.terms, *parts.output_terms))
    return (n + p) * d + quadratic + terms


def model_fields(parts: Parts, units: Array, scales: Array, breaks: Array) -> dict[str, Any]:
    """Of a system with E = I, whose states have the sizes `units` and the `scales` of `simulate`."""
    core, n, m = parts.core, parts.core.order, parts.core.inputs
    i, j = np.triu_indices(n)

    def squares(T: Array) -> dict[tuple[int, int], Array]:
        return {(a, b): T[:, a, b] + (a < b) * T[:, b, a] for a, b in zip(i.tolist(), j.tolist(), strict=True)}

    products = {} if core.H is None else squares(core.H.toarray().reshape(n, n, n))
    products |= {(a, n + k): column for k, N in enumerate(core.N) for a, column in enumerate(dense(N).T)}
    forms = squares(np.array([dense(M) for M in core.M])) if core.M else {}
    vectors = {"X0": core.x0, "UNITS": units, "SCALES": scales, "OWN_BREAKS": np.r_[breaks, np.inf]}
    pieces = _Pieces(m, [_table(name, values) for name, values in vectors.items()])
    dynamics = pieces.sum("F", np.c_[dense(core.A), core.B, core.constant], products, parts.terms, True)
    output = pieces.sum("Y", np.c_[core.C, core.D, core.offset], forms, parts.output_terms, False)
    arity = max((term.arity for term in (*parts.terms, *parts.output_terms)), default=0)
    helpers = [c_templates.PRODUCTS] * pieces.has_products + [c_templates.TERM.substitute(arity=arity)] * bool(arity)
    return {
        "is_linear": int(core.has_linear_dynamics and not parts.terms),
        "tables": "".join(pieces.tables),
        "functions": "".join(helpers + pieces.functions),
        "dynamics": dynamics,
        "output": output,
    }


def step_advice(t_end: float, per_row: int | None) -> str:
    if per_row is None:
        return "No fixed step was found that follows the example."
    return f"For the example, h = {t_end / ROWS / per_row:.6g} works, which is {per_row} steps per row."


def example_fields(inputs: Sequence[str | Measured], breaks: Array) -> dict[str, str]:
    samples, lines = [_table("BREAKS", np.r_[breaks, np.inf])], []
    for k, u in enumerate(inputs):
        if isinstance(u, Measured):
            samples.append(_table(f"SAMPLES_{k}", np.r_[u.t, u.u]))
            lines.append(f"u[{k}] = between({len(u.t)}, SAMPLES_{k}, t);")
        else:
            (statements,), (value,) = _statements([parse(u)], f"u{k}_")
            lines += [*statements, f"u[{k}] = {value};"]
    return {"samples": "".join(samples) + c_templates.INTERPOLATION * (len(samples) > 1), "example": _body(lines)}


class _Pieces:
    """Collects the tables and functions that sums need."""

    def __init__(self, inputs: int, tables: list[str]) -> None:
        self.inputs, self.tables, self.has_products = inputs, tables, False
        self.functions: list[str] = []

    def sum(
        self, name: str, linear: Array, products: dict[tuple[int, int], Array], terms: Sequence[Term], is_rhs: bool
    ) -> str:
        """The statements that add up linear · z, the products z[a] z[b] with their columns, and the terms."""
        rows, products = len(linear), {pair: column for pair, column in products.items() if column.any()}
        ends = "z, f, J" if is_rhs else "z, y, 0"
        self.tables.append(_table(f"{name}_LINEAR", linear))
        calls = [f"linear({rows}, {name}_LINEAR, {ends});"]
        if products:
            self.has_products = True
            self.tables.append(_table(f"{name}_PRODUCTS", np.array(list(products.values()))))
            self.tables.append(_table(f"{name}_FACTORS", np.array(list(products)), "int"))
            calls.append(f"products({rows}, {len(products)}, {name}_PRODUCTS, {name}_FACTORS, {ends});")
        for k, term in enumerate(terms, 1):
            function = f"{name.lower()}_{k}"
            by_point = dense(term.affine(self.inputs)).reshape(term.arity, term.points, -1).transpose(1, 0, 2)
            self.tables += _table(f"{name}_G{k}", dense(term.G)), _table(f"{name}_S{k}", by_point)
            self.functions.append(_function(function, term, with_slopes=is_rhs))
            calls.append(f"term({rows}, {term.points}, {term.arity}, {name}_G{k}, {name}_S{k}, {function}, {ends});")
        return _body(calls)


def _function(name: str, term: Term, with_slopes: bool) -> str:
    (own, *further), (value, *slopes) = _statements([term.function, *(term.derivatives if with_slopes else ())], "v")
    lines = ["(void)s, (void)slopes;", *own]
    if with_slopes:
        lines.append(f"if (!slopes) return {value};")
    for k, (statements, slope) in enumerate(zip(further, slopes, strict=True)):
        lines += [*statements, f"slopes[{k}] = {slope};"]
    return f"\nstatic double {name}(const double *s, double *slopes) {{\n{_body([*lines, f'return {value};'])}\n}}\n"


def _statements(roots: Sequence[Node], prefix: str) -> tuple[list[list[str]], list[str]]:
    """For each tree, the statements that it needs beyond those of the trees before it, and the name of its value."""
    (steps, results), names, groups = steps_of(roots), list[str](), list[list[str]]()
    for result in results:
        groups.append([])
        for kind, *operands in steps[len(names) : result + 1]:
            if kind in ("number", "argument", "t"):
                names.append(_number(operands[0]) if kind == "number" else "t" if kind == "t" else f"s[{operands[0]}]")
            else:
                text = _SPELLINGS.get(kind, kind + "({0})").format(*(names[k] for k in operands))
                names.append(f"{prefix}{len(names)}")
                groups[-1].append(f"const double {names[-1]} = {text};")
    return groups, [names[result] for result in results]


def _body(lines: Sequence[str]) -> str:
    return "\n".join(f"    {line}" for line in lines)


def _number(x: float) -> str:
    return repr(x).replace("inf", "HUGE_VAL").replace("nan", "NAN")


def _table(name: str, values: Array, kind: str = "double") -> str:
    numbers = textwrap.wrap(", ".join(map(_number, values.ravel().tolist())), 112, break_on_hyphens=False)
    return f"static const {kind} {name}[] = {{\n{_body(numbers)}\n}};\n"
