"""Standalone Python and MATLAB/Octave code that simulates a model."""

import json
import re
import textwrap
from collections.abc import Mapping, Sequence
from math import prod
from typing import Any

import numpy as np

from numerics import options
from numerics.errors import InputError
from numerics.inputs.formula import parse
from numerics.inputs.signal import Measured, as_signals
from numerics.io.code import expressions, templates
from numerics.io.code.equations import equations
from numerics.io.limits import MAX_CODE_NUMBERS
from numerics.io.models.manifest import plain, with_provenance
from numerics.io.models.stored import parts_of
from numerics.io.variables import shown

_MATLAB_KEYWORDS = (
    "break case catch classdef continue do global otherwise parfor persistent return spmd switch try until while"
)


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
    parts = parts_of(system, "written as code")
    t_end = options.number("The end time", t_end, (1e-15, 1e15))
    inputs = list(inputs) if isinstance(inputs, list | tuple) else [] if inputs is None else [inputs]
    inputs = [repr(float(u)) if isinstance(u, int | float) else u for u in inputs]
    if not all(isinstance(u, str | Measured) for u in inputs):
        raise InputError(
            "Generated code takes formulas or measured signals as inputs. A function cannot be written out."
        )
    breaks = np.unique(np.concatenate([[], *(signal.breaks for signal in as_signals(inputs, system.inputs, t_end))]))
    own = equations(parts, matlab)
    if (count := sum(prod(X.shape) for X in own.matrices.values())) > MAX_CODE_NUMBERS:
        raise InputError(
            f"The code would hold {count:,} matrix entries, and the limit is {MAX_CODE_NUMBERS:,}. "
            "Reduce the model further, or save it as a file."
        )
    system.equilibrated.pencil.require_regular_mass("Generated code")
    units = np.ones(system.order) if system.scaling is None else system.scaling.columns
    values = own.matrices | {"x0": system.x0, "units": units}
    matrices = [f"{name} = {expressions.matrix(X, matlab)}{';' * matlab}" for name, X in values.items()]
    if system.E is not None and not matlab:
        matrices.append("MASS = lu_factor(E)")
    signals = [
        ("", expressions.formula(parse(u), matlab)) if isinstance(u, str) else expressions.measured(f"U{k}", u, matlab)
        for k, u in enumerate(inputs, 1)
    ]
    samples, examples = [text for text, _ in signals], [text for _, text in signals]
    # JSON escapes every line break and every character outside ASCII, so nothing leaves the comment.
    record = "Provenance: " + json.dumps(plain(provenance), indent=2)
    return {
        "provenance": textwrap.indent(record, "% " if matlab else "# "),
        "order": system.order,
        "inputs": system.inputs,
        "outputs": system.outputs,
        "start": "x0" if system.x0.any() else "0",
        "matrices": "\n".join(matrices),
        "rhs": own.rhs,
        "jacobian": own.jacobian,
        "output": own.output,
        "functions": own.functions,
        "example": "; ...\n        ".join(f"({s})" for s in examples) if matlab else ", ".join(examples),
        "samples": "".join(samples),
        "breaks": expressions.vector(breaks, matlab),
        "t_end": repr(t_end),
    }
