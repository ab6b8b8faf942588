"""What a printer is asked to write, with a fixed step for the C code that is found by trying its method."""

import json
import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from numerics import options
from numerics.analysis.errors import NEAR, STILL, error_text
from numerics.arrays import Array, dense
from numerics.errors import InputError
from numerics.export.summands import Summand, output_summands, rhs_summands
from numerics.expressions.signal import Measured, Signal, as_signals, one_per_input, values_of
from numerics.io.assembly.stored import matrices_of, parts_of
from numerics.io.limits import MAX_CODE_NUMBERS
from numerics.io.manifest import plain, second_model, with_provenance
from numerics.models.model import Model
from numerics.models.ranges import FASTER, SHARE, SLACK, STEADY, OperatingRange
from numerics.systems.clocks import clock_rates, term_breaks, time_breaks
from numerics.systems.interface import Parts, System
from numerics.systems.lowered.form import Lowered
from numerics.systems.simulation.simulate import Simulation, simulate

ROWS = 500  # that the C program prints
_COUNTS = (20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000, 100_000)  # of steps per row
_POINTS, _WORK = 100, 1e7  # of each of three kinds, at most; points times order³
_ITERATIONS, _CONVERGED = 8, 1e-9  # fewer than the C code allows, since that keeps a Jacobian while it serves
_ERROR = 1e-3  # of one step at most, and of all steps together, relative to the states' sizes
_G = 0.43586652150845899942  # Alexander's method, as in the C code
_NODES = (_G, (1 + _G) / 2, 1.0)
_WEIGHTS = ((), ((1 - _G) / 2,), (-(6 * _G**2 - 16 * _G + 1) / 4, (6 * _G**2 - 20 * _G + 5) / 4))
_BLUR = 2e-10  # of the end time
# By these, the code judges an input as `OperatingRange.outside` does, and measures an error from the `baseline`.
_RULES = {"slack": SLACK, "steady": STEADY, "faster": FASTER, "share": SHARE, "near": NEAR, "still": STILL}


@dataclass(frozen=True, eq=False)
class CodeRequest:
    """A system and its example inputs, checked, from which a printer writes a file.

    `made_for` is the system's operating range, and `second` the larger system that estimates its error.
    """

    system: System
    parts: Parts
    inputs: list[str | Measured]
    signals: list[Signal]
    quantities: tuple[tuple[str, int], ...]
    t_end: float
    provenance: Mapping[str, Any]
    made_for: OperatingRange | None
    second: System | None

    @classmethod
    def of(cls, source: Any, inputs: Any, t_end: float, given: Mapping[str, Any] | None, check: bool) -> "CodeRequest":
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
        signals, second = as_signals(inputs, system.inputs, t_end), second_model(source, check)
        return cls(system, parts, inputs, signals, quantities, t_end, provenance, source.range, second)

    @cached_property
    def check(self) -> "CodeRequest | None":
        """The same for the second model."""
        if self.second is None:
            return None
        parts = parts_of(self.second, "written as code")
        return replace(self, system=self.second, parts=parts, quantities=(), second=None)

    @property
    def limits(self) -> dict[str, Any]:
        """The range by the names of its constants. Without one, they are infinite."""
        everything = np.full(self.system.inputs, np.inf)
        own = self.made_for or OperatingRange(tuple(-everything), tuple(everything), np.inf, np.inf)
        vectors = {"LOWEST": np.array(own.lowest, float), "HIGHEST": np.array(own.highest, float)}
        return vectors | {"LAST_TIME": float(own.t_end), "BANDWIDTH": float(own.bandwidth)}

    def _range_text(self) -> str:
        if self.made_for is None:
            return "No range of inputs was stated for it, so every input counts as inside."
        words = re.sub(r"\|(u\d*)\|", r"abs(\1)", str(self.made_for))  # in ASCII, which every compiler takes
        text = f"It was made for {words.replace('≤', '<=').replace('ω', 'angular frequency')}."
        if isinstance(error := self.provenance.get("estimated_error"), float):
            text += f"\nThe worst error that was found for it is {error_text(error)}."
        return text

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

    def fields(self, comment: str, heading: str | None = None) -> dict[str, Any]:
        """What every template takes. `comment` starts a line of comment, and of the header unless `heading` does."""
        # JSON escapes every line break and every character outside ASCII, so nothing leaves the comment.
        record, system = "Provenance: " + json.dumps(plain(self.provenance), indent=2), self.system
        sizes = {"order": system.order, "inputs": system.inputs, "outputs": system.outputs}
        start = "x0" if system.x0.any() else "0"
        made_for = "\n".join(textwrap.fill(line, 112) for line in self._range_text().splitlines())
        texts = {
            "provenance": textwrap.indent(record, comment),
            "made_for": textwrap.indent(made_for, comment if heading is None else heading),
        }
        return sizes | texts | _RULES | {"t_end": repr(self.t_end), "start": start}

    def matrix_form(self, prefix: str = "") -> tuple[list[Summand], list[Summand], dict[str, Array]]:
        """For a language with matrices: the summands of E x' and of y, and the tables E, x0 and units.

        All their names start with `prefix`.
        """
        self.require_writable(sum(prod(X.shape) for X in matrices_of(self.parts).values()))
        system, rhs = self.system, rhs_summands(self.parts, f"{prefix}F", keeps_factors=True)
        tables = {} if system.E is None else {"E": dense(system.E)}
        # A clock is integrated exactly, and must not hide that the other states are small.
        tables |= {"x0": system.x0, "units": np.where(clock_rates(system) != 0, 1e99, self.scales)}
        return rhs, output_summands(self.parts, f"{prefix}Y"), {prefix + name: X for name, X in tables.items()}


def is_identifier(name: Any) -> bool:
    """Whether C and MATLAB take it as a name."""
    return isinstance(name, str) and re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,62}", name) is not None


def trial_times(t_end: float, breaks: Array) -> Array:
    """The times that the accurate run needs: equidistant ones, and those soon after the start and each break."""
    after = np.r_[0, breaks[:_POINTS]][:, None] + t_end * np.geomspace(1e-9, 1e-4, 6)
    return np.union1d(np.linspace(0, t_end, 8 * ROWS + 1), after[after < t_end])


def steps_per_row(form: Lowered, run: Simulation, signals: Sequence[Signal], breaks: Array, units: Array) -> int | None:
    """The fewest with which Newton's method converges and two half steps agree with a whole one; None if none does."""
    if not run.ok or run.x is None:
        return None
    t, X, t_end = run.t[:-1], run.x[:, :-1].T, run.t[-1]
    count = int(np.clip(_WORK / len(units) ** 3, 4, _POINTS))
    even = np.searchsorted(t, t_end * (np.arange(count) * 0.618034 % 1)).clip(max=len(t) - 1)  # in step with no tone
    bends = abs(np.diff(np.diff(run.x) / np.diff(run.t)) / units[:, None]).max(axis=0)
    chosen = np.r_[even, 0, np.argsort(-bends)[:count], np.argsort(np.diff(run.t))[:count]]
    t, X = t[chosen], X[chosen]
    next_break = np.r_[breaks, t_end][np.searchsorted(breaks, t + 1e-10 * t_end)]
    room = next_break - t - 1e-11 * t_end  # no step passes a break
    for per_row in _COUNTS:
        h = np.minimum(t_end / ROWS / per_row, room)
        start, middle, end = (values_of(signals, t + 1e-12 * t_end + part * h).T for part in (0, 0.5, 1))
        with np.errstate(all="ignore"):
            whole = _step(form, X, h, start, end, units)
            halves = _step(form, _step(form, X, h / 2, start, middle, units), h / 2, middle, end, units)
            errors = abs((whole - halves) / units).max(axis=1)
        if errors.max() <= _ERROR and errors[:count].mean() * ROWS * per_row <= _ERROR:
            return per_row
    return None


def _step(form: Lowered, X: Array, h: Array, start: Array, end: Array, units: Array) -> Array:
    """From each row of X by its own h, with inputs that go from `start` to `end`. NaN if Newton's method fails."""
    n, c, stage, moves = len(units), _G * h[:, None], X, list[Array]()
    for node, weights in zip(_NODES, _WEIGHTS, strict=True):
        known = X + sum(weight * move for weight, move in zip(weights, moves, strict=True))
        rest = np.column_stack([start + node * (end - start), np.ones(len(X))])
        for _ in range(_ITERATIONS):
            Z = np.hstack([stage, rest])
            matrices = np.eye(n) - c[..., None] * form.jacobian(Z) * (units / units[:, None])
            try:
                update = np.linalg.solve(matrices, ((known + c * form.rhs(Z) - stage) / units)[..., None])[..., 0]
            except np.linalg.LinAlgError:
                break
            stage = stage + update * units
            if abs(update).max() <= _CONVERGED:
                moves.append((stage - known) / _G)
                break
        if len(moves) == len(weights):
            return np.full_like(X, np.nan)
    return stage
