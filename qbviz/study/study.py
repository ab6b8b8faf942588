"""The study: one small value that says what to compute.

Options are held in their validated text form, and only where they were given; everything else
follows the model's good settings.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import param

from numerics.benchmarks import find_benchmark
from numerics.errors import InputError
from numerics.io.assembly.options import ModelOptions
from numerics.io.runs.options import OF_TABLES, RunOptions
from numerics.io.tables.read import TableOptions
from numerics.methods import find_method
from numerics.models.model import OPERATING_POINTS
from numerics.opening import PAPERS, RECOMMENDED
from numerics.options import AUTO, Options, as_text, number
from qbviz.study.runs import ScoringOptions

Pairs = tuple[tuple[str, str], ...]

MEASURES = {
    "relative": "Relative error",
    "maximum": "Maximum error",
    "h2": "H2 error",
    "hinf": "H∞ error",
    "pointwise": "Pointwise error",
    "pointwise-late": "Late pointwise error",
}
SKIPPED_TIMES = {"pointwise": 1, "pointwise-late": 10}
MAX_ENTRIES, MAX_ORDER = 16, 2000
FOUND_ORDER = 0  # stands for the order that a method chooses itself
TYPED = "equations"  # the name of a typed model that is not in the gallery


class PointOptions(Options):
    about = param.Selector(
        objects=list(OPERATING_POINTS),
        label="Operating point",
        doc="The state at which the model is linearised and reduced: its start, or where it settles with no input.",
    )


@cache
def _benchmark_options(name: str) -> type[Options]:
    return type("Parameters", (PointOptions, find_benchmark(name).parameters), {})


class PartOptions(Options):
    """Which part of a file's model to take."""

    input = param.Integer(None, bounds=(1, 10_000), label="Only input", doc="Keep this one input, counted from 1.")
    output = param.Integer(None, bounds=(1, 10_000), label="Only output", doc="Keep this one output, counted from 1.")
    square = param.Selector(
        objects=["none", "tridiagonal"],
        label="Add a quadratic output",
        doc="Adds xᵀMx with M = tridiag(1, 2, 1) to every output, to try the LQO methods.",
    )


class FileOptions(PointOptions, PartOptions, ModelOptions, TableOptions, RunOptions, ScoringOptions):
    """How to read a table or a model file, and which part of its model to take."""


def pairs(options: type[Options], values: Mapping[str, Any], owner: str) -> Pairs:
    """The values, validated and as text, in the order of their declaration. 'auto' ones are left out.

    An automatic γ stays, since it differs from a benchmark's stored one.
    """
    checked = options.checked(values, owner) | ({"gamma": AUTO} if values.get("gamma") == AUTO else {})
    return tuple(
        (name, as_text(p, checked[name])) for name, p in options.declared().items() if checked.get(name) is not None
    )


@dataclass(frozen=True)
class ModelSpec:
    """A benchmark; a user's file of that name, if there is a `digest` of its content; or the equations in `text`.

    Which parameters a text has is known only once a worker has read it, so here they are any names with numbers.
    """

    name: str = "chafee-infante"
    parameters: Pairs = ()
    digest: str = ""
    text: str = ""

    @property
    def source(self) -> "ModelSpec":
        """The same model without its parameters."""
        return replace(self, parameters=())

    @property
    def options(self) -> type[Options]:
        return PointOptions if self.text else FileOptions if self.digest else _benchmark_options(self.name)

    @property
    def title(self) -> str:
        if self.text:
            stated = re.search(r"^[ \t]*title[ \t]+([^\s#=][^#\n]{0,79})", self.text, re.MULTILINE)
            return stated[1].strip() if stated else "Typed equations"
        return self.name if self.digest else find_benchmark(self.name).title

    @property
    def about(self) -> str | None:
        """The operating point, if one was chosen."""
        chosen = dict(self.parameters).get("about")
        return chosen if chosen in OPERATING_POINTS else None

    @property
    def numbers(self) -> dict[str, Any]:
        """The given parameters of a text, and its `grid`."""
        values = {name: float(text) for name, text in self.parameters if text not in OPERATING_POINTS}
        return {name: int(x) if x.is_integer() and abs(x) < 1e15 else x for name, x in values.items()}

    def may_have(self, parameter: str) -> bool:
        """Whether the model may have this parameter. Typed equations may if they hold that word."""
        words = {*re.findall(r"[^\W\d]\w*", self.text), "grid"} if self.text else ()
        return parameter in self.options.declared() or parameter in words

    def answers(self, options: type[Options]) -> dict[str, Any]:
        """The values of those given parameters that `options` declares."""
        return options.checked({key: text for key, text in self.parameters if key in options.declared()}, self.name)

    @property
    def run_answers(self) -> dict[str, Any]:
        """The given parameters that bear on reading recorded runs."""
        table = {name: value for name, value in self.answers(TableOptions).items() if name in OF_TABLES}
        return table | self.answers(RunOptions)

    def given(self, /, **values: Any) -> "ModelSpec":
        """The model with these parameters set. None takes a value back."""
        merged = {name: value for name, value in (dict(self.parameters) | values).items() if value is not None}
        if self.text:
            return replace(self, parameters=tuple(_typed_pair(*pair) for pair in sorted(merged.items())))
        return replace(self, parameters=pairs(self.options, merged, "a file" if self.digest else self.name))


def _typed_pair(name: str, value: Any) -> tuple[str, str]:
    if not re.fullmatch(r"[^\W\d]\w{0,99}", name):
        raise InputError(f"'{name[:40]}' cannot be the name of a parameter.")
    if name == "about" and str(value).isalpha():
        return pairs(PointOptions, {name: value}, TYPED)[0]
    return name, as_text(param.Number(), number(name, value, whole=name == "grid"))


@dataclass(frozen=True)
class MadeFor:
    """What models are made for: inputs of the size, sign and speed of `amplitude` times `inputs`, up to `t_end`.

    What is left out is the model's own.
    """

    inputs: tuple[str, ...] = ()
    t_end: float | None = None
    amplitude: float = 1.0


OWN_RANGE = MadeFor()


@dataclass(frozen=True)
class MethodEntry:
    """A method with its options. With an `order` of its own it is pinned, and does not follow the study's.

    That order may be `FOUND_ORDER`. With a `like` of its own, it does not follow the study's either.
    """

    method: str
    options: Pairs = ()
    order: int | None = None
    like: MadeFor | None = None

    @property
    def finds_order(self) -> bool:
        """Whether the method chooses an order itself if it is given none."""
        return find_method(self.method).finds_order

    @property
    def lists_points(self) -> bool:
        """Whether its points are given one by one, and not by a keyword such as log."""
        return not dict(self.options).get("points", "log").isalpha()

    def given(self, /, **values: Any) -> "MethodEntry":
        """The entry with these options set. None takes a value back."""
        merged = {name: value for name, value in (dict(self.options) | values).items() if value is not None}
        return replace(self, options=pairs(find_method(self.method).options, merged, self.method))

    @property
    def is_recommended(self) -> bool:
        """Whether it is the quick search."""
        return self.method == RECOMMENDED[0] and RECOMMENDED[1].items() <= dict(self.options).items()


@dataclass(frozen=True)
class Study:
    """What to compute. None, or no inputs, means the model's own default. `amplitude` multiplies the inputs.

    With `opening`, the model's opening methods are still to be put before the `entries`.

    The models are made for `like`, and `inputs`, `amplitude` and `t_end` only test them. With None, as in versions 1
    and 2 of the format, they are made for those three, and no method chooses its order.
    """

    model: ModelSpec = ModelSpec()
    entries: tuple[MethodEntry, ...] = tuple(MethodEntry(name) for name, _ in PAPERS)
    order: int | None = None
    inputs: tuple[str, ...] = ()
    t_end: float | None = None
    amplitude: float = 1.0
    measure: str = "relative"
    opening: bool = False
    like: MadeFor | None = None

    def opened(self, first: tuple[MethodEntry, ...]) -> "Study":
        """With these as the model's opening methods, if it waits for them."""
        if not self.opening:
            return self
        missing = tuple(entry for entry in first if self.live(entry.method) is None)
        return replace(self, entries=(missing + self.entries)[-MAX_ENTRIES:], opening=False)

    def live(self, method: str) -> int | None:
        """The index of the entry that the method's widgets stand for: its first one that is not pinned."""
        return next((i for i, e in enumerate(self.entries) if e.method == method and e.order is None), None)

    def with_entry(self, entry: MethodEntry) -> "Study":
        if len(self.entries) >= MAX_ENTRIES:
            raise InputError(f"A study holds up to {MAX_ENTRIES} results. Remove one first.")
        return replace(self, entries=(*self.entries, entry))

    def without(self, index: int) -> "Study":
        return replace(self, entries=self.entries[:index] + self.entries[index + 1 :])

    def switched(self, method: str, on: bool) -> "Study":
        if on:
            return self.with_entry(MethodEntry(method)) if self.live(method) is None else self
        return replace(self, entries=tuple(e for e in self.entries if e.method != method or e.order is not None))

    def with_options(self, method: str, /, **values: Any) -> "Study":
        study = self.switched(method, True)
        i = study.live(method)
        return replace(study, entries=tuple(e.given(**values) if k == i else e for k, e in enumerate(study.entries)))

    def for_model(self, model: ModelSpec, more: tuple[str, ...] = ()) -> "Study":
        """The same choice of methods, and `more`, on another model, with that model's good settings."""
        plain = (MethodEntry(e.method).given(**RECOMMENDED[1] if e.is_recommended else {}) for e in self.entries)
        entries = tuple(dict.fromkeys((*map(MethodEntry, more), *plain)))
        return Study(model, entries, opening=self.opening, like=self.like and OWN_RANGE)
