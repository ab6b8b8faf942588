"""Standalone Python, MATLAB/Octave and C code that simulates a model."""

import json
import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from numerics import options
from numerics.arrays import Array
from numerics.errors import InputError
from numerics.export import c, c_templates, expressions, templates
from numerics.export.equations import equations
from numerics.export.fixed_step import steps_per_row, trial_times
from numerics.expressions.formula import parse
from numerics.expressions.signal import Measured, Signal, as_signals, one_per_input
from numerics.io.assembly.stored import parts_of
from numerics.io.limits import MAX_CODE_NUMBERS
from numerics.io.manifest import plain, with_provenance
from numerics.io.variables import shown
from numerics.models.model import Model
from numerics.systems.clocks import clock_rates, term_breaks, time_breaks
from numerics.systems.interface import Parts, System
from numerics.systems.lowered.form import Lowered
from numerics.systems.simulation.simulate import Simulation, simulate

_BLUR = 2e-10  # of the end time
_MATLAB_KEYWORDS = (
    "break case catch classdef continue do global otherwise parfor persistent return spmd switch try until while"
)


def python_code(
    system: Any, inputs: Sequence[str | Measured], t_end: float, provenance: Mapping[str, Any] | None = None
) -> str:
    """A Python module that simulates a model, and needs NumPy and SciPy only.

    Parameters
    ----------
    system : system, model, or the result of `reduce`
        A small one with an invertible E, since the code holds its matrices dense.
    inputs : list of str or of signals from `load_table`
        The example that the code runs by default: a formula in t or a measured signal for each input.
    t_end : float
        The end time of the example.
    provenance : mapping, optional
        Notes to put in a comment.

    Returns
    -------
    str
        The module's text. It defines `simulate(u, t)`, which gives the outputs (outputs, times) for a function u(t),
        and `rhs`, `jacobian` and `output` of (x, u). As a script it prints the response to the example as CSV.

    Examples
    --------
    >>> import numerics as nm
    >>> module = {}
    >>> exec(nm.python_code(nm.QBSystem(-1.0, B=1.0, C=1.0), ["sin(t)"], 10), module)
    >>> print(module["simulate"](lambda t: 1.0, [0, 1, 2]).round(4))
    [[0.     0.6321 0.8647]]
    """
    return templates.PYTHON.substitute(_fields(system, inputs, t_end, provenance, matlab=False))


def matlab_code(
    system: Any,
    inputs: Sequence[str | Measured],
    t_end: float,
    provenance: Mapping[str, Any] | None = None,
    name: str = "reduced_model",
) -> str:
    """A function file for MATLAB and Octave that simulates a model.

    Parameters
    ----------
    system : system, model, or the result of `reduce`
        A small one with an invertible E, since the code holds its matrices dense.
    inputs : list of str or of signals from `load_table`
        The example that the code runs by default: a formula in t or a measured signal for each input.
    t_end : float
        The end time of the example.
    provenance : mapping, optional
        Notes to put in a comment.
    name : str, optional
        The name of the function. Save the text as `name`.m.

    Returns
    -------
    str
        The file's text. `[y, t] = name(u, t)` gives the outputs (outputs, times) for a function handle u, and
        `name()` those for the example.

    Examples
    --------
    >>> import numerics as nm
    >>> text = nm.matlab_code(nm.QBSystem(-1.0, B=1.0, C=1.0), ["sin(t)"], 10, name="lag")
    >>> print(text.splitlines()[0])
    function [y, t] = lag(u, t, breaks)
    """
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
    """A C99 file that steps a model through time, allocates nothing, and needs the mathematics library only.

    Parameters
    ----------
    system : system, model, or the result of `reduce`
        A small one with an invertible E, since the code holds its matrices dense.
    inputs : list of str or of signals from `load_table`
        The example that the code runs by default: a formula in t or a measured signal for each input.
    t_end : float
        The end time of the example.
    provenance : mapping, optional
        Notes to put in a comment.
    name : str, optional
        The prefix of the names that the file defines.

    Returns
    -------
    str
        The file's text. It defines `name`_reset, `name`_step (a fixed step), `name`_advance (with error control) and
        `name`_output, and a `main` that prints the response to the example as CSV. Its first lines show their use.

    Examples
    --------
    >>> import numerics as nm
    >>> text = nm.c_code(nm.QBSystem(-1.0, B=1.0, C=1.0), ["sin(t)"], 10, name="lag")
    >>> "void lag_reset(lag_state *model);" in text
    True
    """
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,62}", name):
        raise InputError(
            f"'{shown(name)}' cannot name C functions. Start with a letter, and go on with letters, digits and "
            "underscores."
        )
    request = _Request.of(system, inputs, t_end, provenance)
    request.require_writable(c.numbers_in(request.parts))
    explicit = parts_of(request.system.explicit(), "written as code")
    units = request.units
    per_row = steps_per_row(Lowered.dense(explicit), request.run, request.signals, request.breaks, units)
    fields = c.model_fields(explicit, units, request.scales, request.own_breaks)
    fields |= c.example_fields(request.inputs, request.breaks) | {"advice": c.step_advice(request.t_end, per_row)}
    return c_templates.FILE.substitute(request.fields("// ") | fields, name=name)


@dataclass(frozen=True, eq=False)
class _Request:
    """What is to be written, checked."""

    system: System
    parts: Parts
    inputs: list[str | Measured]
    signals: list[Signal]
    quantities: tuple[tuple[str, int], ...]
    t_end: float
    provenance: Mapping[str, Any]

    @classmethod
    def of(cls, source: Any, inputs: Any, t_end: float, given: Mapping[str, Any] | None) -> "_Request":
        system, provenance = with_provenance(source, given)
        parts = parts_of(system, "written as code")
        t_end = options.number("The end time", t_end, (1e-15, 1e15))
        inputs = one_per_input(inputs) if isinstance(inputs, list | tuple) else [] if inputs is None else [inputs]
        inputs = [repr(float(u)) if isinstance(u, int | float) else u for u in inputs]
        if not all(isinstance(u, str | Measured) for u in inputs):
            raise InputError(
                "Generated code takes formulas or measured signals as inputs. A function cannot be written out."
            )
        quantities = source.stated.quantities if isinstance(source, Model) and system is source.original else ()
        return cls(system, parts, inputs, as_signals(inputs, system.inputs, t_end), quantities, t_end, provenance)

    def require_writable(self, count: int) -> None:
        """The code would hold `count` matrix entries."""
        if count > MAX_CODE_NUMBERS:
            raise InputError(
                f"The code would hold {count:,} matrix entries, and the limit is {MAX_CODE_NUMBERS:,}. "
                "Reduce the model further, or save it as a file."
            )
        self.system.equilibrated.pencil.require_regular_mass("Generated code")

    @cached_property
    def own_breaks(self) -> Array:
        """A time just before and one just after each break that t makes in the equations.

        The code holds t as a state, whose rounding would blur a single time.
        """
        return np.sort(
            np.add.outer(time_breaks(self.system, self.t_end), [-_BLUR * self.t_end, _BLUR * self.t_end]), None
        )

    @cached_property
    def breaks(self) -> Array:
        """All those of the example."""
        switches = np.setdiff1d(
            term_breaks(self.system, self.signals, self.t_end), time_breaks(self.system, self.t_end)
        )
        return np.unique(np.concatenate([self.own_breaks, switches, *(u.breaks for u in self.signals)]))

    @cached_property
    def run(self) -> Simulation:
        """Of the example, from which the code learns the sizes of the states."""
        t = trial_times(self.t_end, self.breaks)
        return simulate(self.system, self.inputs, t, states=True, quantities=self.quantities)

    @property
    def scales(self) -> Array:
        assert self.run.scales is not None
        return self.run.scales

    @property
    def units(self) -> Array:
        """The size that each state reaches, or its scale if that is larger."""
        assert self.run.x is not None
        return np.maximum(self.scales, abs(self.run.x).max(axis=1)) if self.run.ok else self.scales

    def fields(self, comment: str) -> dict[str, Any]:
        # JSON escapes every line break and every character outside ASCII, so nothing leaves the comment.
        record, system = "Provenance: " + json.dumps(plain(self.provenance), indent=2), self.system
        sizes = {"order": system.order, "inputs": system.inputs, "outputs": system.outputs}
        return sizes | {"provenance": textwrap.indent(record, comment), "t_end": repr(self.t_end)}


def _fields(source: Any, inputs: Any, t_end: float, given: Mapping[str, Any] | None, matlab: bool) -> dict[str, Any]:
    request = _Request.of(source, inputs, t_end, given)
    system, own = request.system, equations(request.parts, matlab)
    request.require_writable(sum(prod(X.shape) for X in own.matrices.values()))
    # A clock is integrated exactly, and must not hide that the other states are small.
    values = own.matrices | {"x0": system.x0, "units": np.where(clock_rates(system) != 0, 1e99, request.scales)}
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
        "breaks": expressions.vector(np.setdiff1d(request.breaks, request.own_breaks), matlab),
        "own_breaks": expressions.vector(request.own_breaks, matlab),
    }
