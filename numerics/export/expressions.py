"""Formulas and matrices as source text in Python or MATLAB. Only numbers and fixed names reach the text."""

import math
import textwrap
from typing import Any

import numpy as np
import scipy.sparse as sp

from numerics.expressions.formula import Node
from numerics.expressions.signal import Measured

_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "^": 4}
_PYTHON = {"asin": "np.arcsin", "acos": "np.arccos", "atan": "np.arctan", "min": "np.minimum", "max": "np.maximum"}
_PYTHON |= {"erf": "erf"}


def number(x: float, matlab: bool) -> str:
    if abs(x) == math.pi:
        return "-" * (x < 0) + ("pi" if matlab else "np.pi")
    return repr(float(x)).replace("inf", "Inf" if matlab else "np.inf").replace("nan", "NaN" if matlab else "np.nan")


def formula(node: Node, matlab: bool, entrywise: bool = False) -> str:
    """The tree with just the brackets that keep its order of evaluation. A leaf that is no number is a variable."""
    if not node.arguments:
        return number(node.value, matlab) if node.kind == "number" else node.kind
    parts = [formula(argument, matlab, entrywise) for argument in node.arguments]
    if node.kind == "step":
        return f"double({parts[0]} >= 0)" if matlab else f"np.heaviside({parts[0]}, 1.0)"
    if node.kind not in _PRECEDENCE:
        return f"{node.kind if matlab else _PYTHON.get(node.kind, 'np.' + node.kind)}({', '.join(parts)})"
    own = _PRECEDENCE[node.kind]
    for k, argument in enumerate(node.arguments):
        inner = 3 if parts[k][0] == "-" and not argument.arguments else _PRECEDENCE.get(argument.kind, 5)
        if inner < own or (inner == own and (k or node.kind == "^")) or (k and parts[k][0] == "-"):
            parts[k] = f"({parts[k]})"
    symbol = "." * (entrywise and node.kind in "*/^") + node.kind if matlab else node.kind.replace("^", "**")
    return f" {symbol} ".join(parts)


def measured(name: str, signal: Measured, matlab: bool) -> tuple[str, str]:
    """The statement that holds the samples, and the expression in t that interpolates them."""
    samples = matrix(np.array([signal.t, signal.u]), matlab)
    if matlab:
        return f"    {name} = {samples};\n", f"between_samples({name}, t)"
    return f"{name} = {samples}\n", f"np.interp(t, *{name})"


def vector(values: Any, matlab: bool) -> str:
    return f"[{_wrapped(values, matlab)}]"


def matrix(X: Any, matlab: bool) -> str:
    """A dense matrix in the generated code, to the last bit; a sparse one is written by its entries."""
    if X.ndim == 1:
        return f"{vector(X, True)}'" if matlab else f"np.array({vector(X, False)})"
    rows, columns = X.shape
    if sp.issparse(X):
        coo = X.tocoo()
        i, j, data = (vector(part, matlab) for part in (coo.row + int(matlab), coo.col + int(matlab), coo.data))
        if matlab:
            return f"full(sparse({i}, ...\n    {j}, ...\n    {data}, {rows}, {columns}))"
        return f"coo_array(({data}, (\n    {i},\n    {j})), shape=({rows}, {columns})).toarray()"
    if matlab:
        return "[ ...\n" + ";\n".join(f"    {_wrapped(row, True)}" for row in X) + "]"
    return "np.array([\n" + "".join(f"    {vector(row, False)},\n" for row in X) + "])"


def _wrapped(values: Any, matlab: bool) -> str:
    lines = textwrap.wrap(", ".join(map(repr, values.tolist())), 104, break_on_hyphens=False)
    return (" ...\n     " if matlab else "\n     ").join(lines)
