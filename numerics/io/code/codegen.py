"""Standalone Python, MATLAB/Octave and C code that simulates a model."""

import json
import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from numerics import options
from numerics.arrays import Array
from numerics.errors import InputError
from numerics.inputs.formula import parse
from numerics.inputs.signal import Measured, as_signals
from numerics.io.code import c, c_templates, expressions, templates
from numerics.io.code.equations import equations
from numerics.io.limits import MAX_CODE_NUMBERS
from numerics.io.models.manifest import plain, with_provenance
from numerics.io.models.stored import parts_of
from numerics.io.variables import shown
from numerics.systems.interface import Parts, System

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


def c_code(
    system: Any,
    inputs: Sequence[str | Measured],
    t_end: float,
    provenance: Mapping[str, Any] | None = None,
    name: str = "reduced_model",
) -> str:
    """A C99 file that needs libm only. It defines `name`_reset, _step and _output; as a program it runs the inputs."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,62}", name):
        raise InputError(
            f"'{shown(name)}' cannot name C functions. Start with a letter, and go on with letters, digits and "
            "underscores."
        )
    request = _Request.of(system, inputs, t_end, provenance)
    request.require_writable(c.numbers_in(request.parts))
    explicit = parts_of(request.system.explicit(), "written as code")
    fields = c.model_fields(explicit, request.units) | c.example_fields(request.inputs, request.breaks)
    return c_templates.FILE.substitute(request.fields("// ") | fields, name=name)


@dataclass(frozen=True, eq=False)
class _Request:
    """What is to be written, checked."""

    system: System
    parts: Parts
    inputs: list[str | Measured]
    breaks: Array
    t_end: float
    provenance: Mapping[str, Any]

    @classmethod
    def of(cls, source: Any, inputs: Any, t_end: float, given: Mapping[str, Any] | None) -> "_Request":
        system, provenance = with_provenance(source, given)
        parts = parts_of(system, "written as code")
        t_end = options.number("The end time", t_end, (1e-15, 1e15))
        inputs = list(inputs) if isinstance(inputs, list | tuple) else [] if inputs is None else [inputs]
        inputs = [repr(float(u)) if isinstance(u, int | float) else u for u in inputs]
        if not all(isinstance(u, str | Measured) for u in inputs):
            raise InputError(
                "Generated code takes formulas or measured signals as inputs. A function cannot be written out."
            )
        breaks = np.unique(np.concatenate([[], *(u.breaks for u in as_signals(inputs, system.inputs, t_end))]))
        return cls(system, parts, inputs, breaks, t_end, provenance)

    def require_writable(self, count: int) -> None:
        """The code would hold `count` matrix entries."""
        if count > MAX_CODE_NUMBERS:
            raise InputError(
                f"The code would hold {count:,} matrix entries, and the limit is {MAX_CODE_NUMBERS:,}. "
                "Reduce the model further, or save it as a file."
            )
        self.system.equilibrated.pencil.require_regular_mass("Generated code")

    @property
    def units(self) -> Array:
        return np.ones(self.system.order) if self.system.scaling is None else self.system.scaling.columns

    def fields(self, comment: str) -> dict[str, Any]:
        # JSON escapes every line break and every character outside ASCII, so nothing leaves the comment.
        record, system = "Provenance: " + json.dumps(plain(self.provenance), indent=2), self.system
        sizes = {"order": system.order, "inputs": system.inputs, "outputs": system.outputs}
        return sizes | {"provenance": textwrap.indent(record, comment), "t_end": repr(self.t_end)}


def _fields(source: Any, inputs: Any, t_end: float, given: Mapping[str, Any] | None, matlab: bool) -> dict[str, Any]:
    request = _Request.of(source, inputs, t_end, given)
    system, own = request.system, equations(request.parts, matlab)
    request.require_writable(sum(prod(X.shape) for X in own.matrices.values()))
    values = own.matrices | {"x0": system.x0, "units": request.units}
    matrices = [f"{name} = {expressions.matrix(X, matlab)}{';' * matlab}" for name, X in values.items()]
    if system.E is not None and not matlab:
        matrices.append("MASS = lu_factor(E)")
    signals = [
        ("", expressions.formula(parse(u), matlab)) if isinstance(u, str) else expressions.measured(f"U{k}", u, matlab)
        for k, u in enumerate(request.inputs, 1)
    ]
    samples, examples = [text for text, _ in signals], [text for _, text in signals]
    return request.fields("% " if matlab else "# ") | {
        "start": "x0" if system.x0.any() else "0",
        "matrices": "\n".join(matrices),
        "rhs": own.rhs,
        "jacobian": own.jacobian,
        "output": own.output,
        "functions": own.functions,
        "example": "; ...\n        ".join(f"({s})" for s in examples) if matlab else ", ".join(examples),
        "samples": "".join(samples),
        "breaks": expressions.vector(request.breaks, matlab),
    }
