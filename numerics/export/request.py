"""What a printer is asked to write."""

import json
import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from numerics import options
from numerics.arrays import Array, dense
from numerics.errors import InputError
from numerics.export.fixed_step import trial_times
from numerics.export.summands import Summand, output_summands, rhs_summands
from numerics.expressions.signal import Measured, Signal, as_signals, one_per_input
from numerics.io.assembly.stored import matrices_of, parts_of
from numerics.io.limits import MAX_CODE_NUMBERS
from numerics.io.manifest import plain, with_provenance
from numerics.models.model import Model
from numerics.systems.clocks import clock_rates, term_breaks, time_breaks
from numerics.systems.interface import Parts, System
from numerics.systems.simulation.simulate import Simulation, simulate

_BLUR = 2e-10  # of the end time


@dataclass(frozen=True, eq=False)
class CodeRequest:
    """A system and its example inputs, checked, from which a printer writes a file."""

    system: System
    parts: Parts
    inputs: list[str | Measured]
    signals: list[Signal]
    quantities: tuple[tuple[str, int], ...]
    t_end: float
    provenance: Mapping[str, Any]

    @classmethod
    def of(cls, source: Any, inputs: Any, t_end: float, given: Mapping[str, Any] | None) -> "CodeRequest":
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
        """Refuses a singular E, and code whose `count` of matrix entries is beyond the limit."""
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
        return np.sort(time_breaks(self.system, self.t_end)[:, None] + self.t_end * np.array([-_BLUR, _BLUR]), None)

    @cached_property
    def breaks(self) -> Array:
        """The times at which the example inputs or the equations jump or have a narrow pulse."""
        switches = np.setdiff1d(
            term_breaks(self.system, self.signals, self.t_end), time_breaks(self.system, self.t_end)
        )
        return np.unique(np.concatenate([self.own_breaks, switches, *(u.breaks for u in self.signals)]))

    @cached_property
    def run(self) -> Simulation:
        """The response to the example inputs, which tells the sizes of the states."""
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
        """What every template takes. `comment` starts a line of comment."""
        # JSON escapes every line break and every character outside ASCII, so nothing leaves the comment.
        record, system = "Provenance: " + json.dumps(plain(self.provenance), indent=2), self.system
        sizes = {"order": system.order, "inputs": system.inputs, "outputs": system.outputs}
        start = "x0" if system.x0.any() else "0"
        return sizes | {"provenance": textwrap.indent(record, comment), "t_end": repr(self.t_end), "start": start}

    def matrix_form(self) -> tuple[list[Summand], list[Summand], dict[str, Array]]:
        """For a language with matrices: the summands of E x' and of y, and the tables E, x0 and units."""
        self.require_writable(sum(prod(X.shape) for X in matrices_of(self.parts).values()))
        system, rhs, output = self.system, rhs_summands(self.parts, keeps_factors=True), output_summands(self.parts)
        tables = {} if system.E is None else {"E": dense(system.E)}
        # A clock is integrated exactly, and must not hide that the other states are small.
        return rhs, output, tables | {"x0": system.x0, "units": np.where(clock_rates(system) != 0, 1e99, self.scales)}


def is_identifier(name: Any) -> bool:
    """Whether C and MATLAB take it as a name."""
    return isinstance(name, str) and re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,62}", name) is not None
