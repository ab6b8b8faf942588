"""Standalone Python and MATLAB/Octave code that simulates a model."""

import json
import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from numerics import options
from numerics.errors import InputError
from numerics.inputs.expression import Node
from numerics.inputs.formula import parse
from numerics.inputs.signal import Measured, as_signals
from numerics.io.code import expressions, templates
from numerics.io.limits import MAX_CODE_NUMBERS
from numerics.io.models.manifest import plain, with_provenance
from numerics.io.variables import shown
from numerics.systems.hessian import FactoredHessian
from numerics.systems.nonlinear import NonlinearSystem
from numerics.systems.qb import QBSystem

_MATLAB_KEYWORDS = (
    "break case catch classdef continue do global otherwise parfor persistent return spmd switch try until while"
)


@dataclass(frozen=True)
class _Equations:
    """Expressions in x and u, written with Python's operators, `**` and `*` acting entry by entry."""

    matrices: dict[str, Any]
    rhs: list[str]
    jacobian: list[str]
    quadratic_outputs: list[str]


def python_code(
    system: Any, inputs: Sequence[str | Measured], t_end: float, provenance: Mapping[str, Any] | None = None
) -> str:
    """A module that needs NumPy and SciPy only. It defines `simulate(u, t)`; as a script it runs the given inputs."""
    return templates.PYTHON.substitute(_fields(system, inputs, t_end, provenance, matlab=False))


def matlab_code(
    system: Any,
    inputs: Sequence[str | Measured],
    t_end: float,
    provenance: Mapping[str, Any] | None = None,
    name: str = "reduced_model",
) -> str:
    """The function file `name`.m, for MATLAB and Octave: [y, t] = name(u, t), or name() for the given inputs."""
    fields = _fields(system, inputs, t_end, provenance, matlab=True)
    code = re.sub(r"(?m)%.*$|'\w[^'\n]*'", "", templates.MATLAB.substitute(fields, name="_"))
    taken = {*re.findall(r"\b[A-Za-z]\w*", code), *_MATLAB_KEYWORDS.split()}
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,62}", name) or name in taken:
        raise InputError(
            f"'{shown(name)}' cannot name the MATLAB function. Start with a letter, go on with letters, digits and "
            "underscores, and avoid the names of built-in functions."
        )
    return templates.MATLAB.substitute(fields, name=name)


def _fields(source: Any, inputs: Any, t_end: float, given: Mapping[str, Any] | None, matlab: bool) -> dict[str, Any]:
    system, provenance = with_provenance(source, given)
    if not isinstance(system, QBSystem | NonlinearSystem):
        raise InputError(f"Code is generated for a system or the result of reduce, not a {type(system).__name__}.")
    t_end = options.number("The end time", t_end, (1e-15, 1e15))
    inputs = list(inputs) if isinstance(inputs, list | tuple) else [inputs]
    inputs = [repr(float(u)) if isinstance(u, int | float) else u for u in inputs]
    if not all(isinstance(u, str | Measured) for u in inputs):
        raise InputError(
            "Generated code takes formulas or measured signals as inputs. A function cannot be written out."
        )
    breaks = np.unique(np.concatenate([signal.breaks for signal in as_signals(inputs, system.inputs, t_end)]))
    equations = _quadratic(system) if isinstance(system, QBSystem) else _entrywise(system)
    if (count := sum(X.shape[0] * X.shape[1] for X in equations.matrices.values())) > MAX_CODE_NUMBERS:
        raise InputError(
            f"The code would hold {count:,} matrix entries, and the limit is {MAX_CODE_NUMBERS:,}. "
            "Reduce the model further, or save it as a file."
        )

    def translated(text: str) -> str:
        return _in_matlab(text) if matlab else text

    def total(terms: list[str]) -> str:
        text = translated(" + ".join(terms))
        return (
            text
            if "E" not in equations.matrices
            else f"E \\ ({text})"
            if matlab
            else f"lu_solve(MASS, {text}, check_finite=False)"
        )

    end = ";" if matlab else ""
    matrices = [f"{name} = {expressions.matrix(X, matlab)}{end}" for name, X in equations.matrices.items()]
    if "E" in equations.matrices and not matlab:
        matrices.append("MASS = lu_factor(E)")
    output = translated("C @ x" + " + D @ u" * ("D" in equations.matrices))
    if forms := equations.quadratic_outputs:
        listing = "; ".join(f"x' * {M} * x" for M in forms) if matlab else ", ".join(f"x @ {M} @ x" for M in forms)
        output += f" + [{listing}]"
    signals = [
        ("", expressions.formula(parse(u), matlab)) if isinstance(u, str) else expressions.measured(f"U{k}", u, matlab)
        for k, u in enumerate(inputs, 1)
    ]
    samples, values = zip(*signals, strict=True)
    # JSON escapes every line break and every character outside ASCII, so nothing leaves the comment.
    record = "Provenance: " + json.dumps(plain(provenance), indent=2)
    return {
        "provenance": textwrap.indent(record, "% " if matlab else "# "),
        "order": system.order,
        "inputs": system.inputs,
        "outputs": system.outputs,
        "matrices": "\n".join(matrices),
        "rhs": total(equations.rhs),
        "jacobian": total(equations.jacobian),
        "output": output,
        "example": "; ...\n        ".join(f"({s})" for s in values) if matlab else ", ".join(values),
        "samples": "".join(samples),
        "breaks": expressions.vector(breaks, matlab),
        "t_end": repr(t_end),
    }


def _quadratic(system: QBSystem) -> _Equations:
    system.pencil.require_regular_mass("Generated code")
    matrices = {"A": system.A, "B": system.B, "C": system.C}
    matrices |= ({"D": system.D} if system.D.any() else {}) | ({} if system.E is None else {"E": system.E})
    rhs, jacobian = ["A @ x", "B @ u"], ["A"]
    if isinstance(system.H, FactoredHessian):
        matrices |= {"G": system.H.G, "L": system.H.L, "R": system.H.R}
        rhs.append("G @ ((L @ x) * (R @ x))")
        jacobian.append("G @ ((L @ x)[:, None] * R + (R @ x)[:, None] * L)")
    elif system.H is not None:
        matrices["H"] = system.H.toarray()
        rhs.append("H @ np.kron(x, x)")
        jacobian.append("2 * H @ np.kron(np.eye(len(x)), x[:, None])")  # H is symmetrised
    for k, N in enumerate(system.N):
        matrices[f"N{k + 1}"] = N
        rhs.append(f"u[{k}] * (N{k + 1} @ x)")
        jacobian.append(f"u[{k}] * N{k + 1}")
    forms = {f"M{k + 1}": M for k, M in enumerate(system.M)}
    return _Equations(matrices | forms, rhs, jacobian, list(forms))


def _entrywise(system: NonlinearSystem) -> _Equations:
    equations = _quadratic(system.core)
    if system.output_terms or any(t.arity > 1 or t.Q is not None or t.offset is not None for t in system.terms):
        raise InputError("Code is generated for nonlinear terms of one argument in the state only.")
    for k, term in enumerate(system.terms, 1):
        f, slope = (_in_python(node, f"(P{k} @ x)") for node in (term.function, *term.derivatives))
        equations.matrices.update({f"G{k}": term.G, f"P{k}": term.P})
        equations.rhs.append(f"G{k} @ {f}")
        equations.jacobian.append(f"G{k} @ ({slope}[:, None] * P{k})")
    return equations


def _in_python(node: Node, argument: str) -> str:
    if not node.arguments:
        return argument if node.kind == "argument" else f"({node.value!r})"
    parts = [_in_python(child, argument) for child in node.arguments]
    return f"(np.{node.kind}({parts[0]}))" if len(parts) == 1 else "(" + f" {node.kind} ".join(parts) + ")"


def _in_matlab(text: str) -> str:
    """For the expressions of this file only. In MATLAB x is a column already."""
    for old, new in (("**", ".^"), (" * ", " .* "), ("@", "*"), ("np.", ""), ("[:, None]", ""), ("len(", "numel(")):
        text = text.replace(old, new)
    return re.sub(r"u\[(\d+)\]", lambda match: f"u({int(match[1]) + 1})", text)
