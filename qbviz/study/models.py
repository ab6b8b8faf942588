"""Jobs that build a model and describe it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array
from numerics.benchmarks import benchmark_model, find_benchmark
from numerics.errors import InputError
from numerics.expressions.signal import Measured
from numerics.io.assembly.options import ModelOptions
from numerics.io.questions import Ambiguous
from numerics.io.read import read_model
from numerics.io.runs.options import RunOptions
from numerics.io.runs.read import has_runs, read_runs
from numerics.io.tables.options import RUNS
from numerics.io.tables.read import TableOptions, read_table
from numerics.linalg.spectrum import estimate_spectrum
from numerics.methods import METHODS
from numerics.methods.running import NotApplicable, make_task
from numerics.models.model import Model, model_of
from numerics.models.setup import Setup
from numerics.opening import opening
from numerics.options import AUTO, as_text
from numerics.systems.interface import System, require_qb
from qbviz.study.files import Content, holds_table
from qbviz.study.runs import ScoringOptions, ScoringRun, held_out
from qbviz.study.study import MethodEntry, ModelSpec, Pairs, PartOptions
from qbviz.workers.job import Given, Job

if TYPE_CHECKING:
    from numerics.equations.build import Steps
    from numerics.equations.outline import Outline

Span = tuple[float, float] | None


@dataclass(frozen=True)
class TypedParameter:
    name: str
    value: float
    span: Span
    is_whole: bool


@dataclass(frozen=True)
class Reading:
    """How typed equations were understood, as plain values that the server can hold without loading the parser.

    `inputs` are each a name, an example and a range. `equations` and the three later stages are lines of LaTeX.
    `obstacle` says why there is no lifting, and `warnings` what may have been misread.
    """

    parameters: tuple[TypedParameter, ...]
    inputs: tuple[tuple[str, str, Span], ...]
    points: tuple[int, ...]
    t_end: float
    equations: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    discretised: tuple[str, ...] = ()
    variables: tuple[str, ...] = ()
    lifted: tuple[str, ...] = ()
    obstacle: str = ""


def reading_of(outline: "Outline", steps: "Steps | None" = None) -> Reading:
    return Reading(
        tuple(TypedParameter(each.name, float(each.value), each.range, each.is_whole) for each in outline.parameters),
        tuple((each.name, each.example, each.range) for each in outline.inputs),
        outline.points,
        outline.t_end,
        outline.equations,
        outline.warnings,
        *((steps.discretised, steps.variables, steps.lifted, steps.obstacle) if steps else ()),
    )


_SHOWN_POLES = 60  # of a model too large for all of them


@dataclass(frozen=True, eq=False)
class LoadedModel:
    """A model, and what its reader had to say."""

    model: Model
    read: tuple[str, ...] = ()
    assumed: tuple[str, ...] = ()
    ignored: tuple[str, ...] = ()
    reading: Reading | None = None  # of typed equations
    parameters: tuple[str, ...] = ()  # the options that are a file's parameters
    scoring: ScoringRun | None = None  # of recorded runs


@dataclass(frozen=True)
class Build(Job):
    doing = "building the model"
    model: ModelSpec
    content: Given | None = None

    def run(self, content: Content | None = None) -> LoadedModel:  # type: ignore[override]
        loaded = self._read(content)
        model = loaded.model.at(self.model.about)
        if model.original is not None:
            model.operating_point  # noqa: B018  # found once, and sent along
        return replace(loaded, model=model)

    def _read(self, content: Content | None) -> LoadedModel:
        if self.model.text:
            from numerics.equations.build import build

            typed = build(self.model.text, self.model.numbers)
            return LoadedModel(typed.model, reading=reading_of(typed.outline, typed.steps))
        if content is None:
            name = self.model.name
            return LoadedModel(benchmark_model(name, **self.model.answers(find_benchmark(name).parameters)))
        answers = self.model.run_answers
        is_table = holds_table(content)
        if not ((is_table or self.model.answers(RunOptions)) and has_runs(content, answers)):
            try:
                return self._read_file(content, is_table)
            except InputError as error:
                if isinstance(error, Ambiguous) and error.option == "kind":
                    question = f"{error.question} It may also hold recorded runs, or {RUNS}."
                    raise Ambiguous(question, "kind", (*error.choices, RUNS), error.then) from None
                if not has_runs(content, answers, loosely=True) or (is_table and isinstance(error, Ambiguous)):
                    raise
        runs = read_runs(content, **answers)
        model, scoring = held_out(runs.system.model, **self.model.answers(ScoringOptions))
        return LoadedModel(model, runs.read, runs.assumed, runs.ignored, scoring=scoring)

    def _read_file(self, content: Content, is_table: bool) -> LoadedModel:
        if is_table:
            [(name, data)] = content.items()
            table = read_table(name, data, **self.model.answers(TableOptions))
            if isinstance(table.content, Measured):
                raise InputError(
                    f"{name} was read as an input signal, not as a model. Load it under Input, or set its kind."
                )
            return LoadedModel(model_of(table.content), table.read, table.assumed, table.ignored)
        file = read_model(content, **self.model.answers(ModelOptions))
        system = _part(file.system, **self.model.answers(PartOptions))
        model, whole = model_of(system), model_of(file.system)
        if model is not whole:
            model = replace(model, stated=Setup(t_end=whole.stated.t_end, fields=whole.stated.fields))
        return LoadedModel(model, file.read, file.assumed, file.ignored, parameters=file.parameters)


def _part(whole: System, input: int | None = None, output: int | None = None, square: str = "none") -> System:
    if (input, output, square) == (None, None, "none"):
        return whole
    system = require_qb("Taking a part", whole)
    if (input or 0) > system.inputs or (output or 0) > system.outputs:
        raise InputError(f"The file's model has only {system.inputs} input(s) and {system.outputs} output(s).")
    j, i = (slice(k - 1, k) if k else slice(None) for k in (input, output))
    C, M = system.C[i], system.M[i]
    if square == "tridiagonal":
        added = sp.diags_array([1.0, 2.0, 1.0], offsets=[-1, 0, 1], shape=system.A.shape, format="csr")
        M = tuple(Mi + added for Mi in M) or (added,) * len(C)
    return system.replace(B=system.B[:, j], C=C, D=system.D[i, j], N=system.N[j], M=M, offset=system.offset[i])


@dataclass(frozen=True, eq=False)
class ModelInfo:
    """What the page needs to know of a model. `order` is None for a table of samples.

    `domain` says how responses are compared: in "time"; over "frequency" where there is no time
    simulation; as "impulse" responses; or on recorded "runs". `settings` holds every option's default as text.
    `adapting` are the methods whose result depends on the operating range. `has_settings` and the fields `states_…`
    say what the model's source gives, as opposed to what `setup` derives.
    """

    order: int | None
    kind: str
    domain: str
    setup: Setup
    settings: Mapping[str, Pairs]
    obstacles: Mapping[str, str]
    read: tuple[str, ...]
    assumed: tuple[str, ...]
    ignored: tuple[str, ...]
    opening: tuple[MethodEntry, ...] = ()
    adapting: frozenset[str] = frozenset()
    about: str = ""  # the operating point, unless the model simply rests at the state 0
    lifted_order: int | None = None
    reading: Reading | None = None
    suggested: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # the options that adapt to the range
    parameters: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    quantity: tuple[str, str] = ("", "")  # what a table of samples holds, and its unit
    has_settings: bool = False
    states_inputs: bool = False
    states_t_end: bool = False
    states_order: bool = False

    @property
    def default_order(self) -> int:
        return min(self.setup.order, self.order or self.setup.order)

    @property
    def facts(self) -> dict[str, tuple[str, ...]]:
        """What the reader of the model's file has to say, by heading."""
        return {"Read": self.read, "Assumed": self.assumed, "Ignored": self.ignored}

    @property
    def warnings(self) -> tuple[str, ...]:
        """What may have been misread in typed equations."""
        return self.reading.warnings if self.reading else ()

    @property
    def label(self) -> str:
        return "Data" if self.order is None else "Full model"

    @property
    def shift(self) -> float:
        """The shift that makes the model stable, or 0."""
        shifts = (dict(pairs).get("shift", AUTO) for pairs in self.settings.values())
        return next((float(shift) for shift in shifts if shift != AUTO), 0.0)


@dataclass(frozen=True)
class Describe(Job):
    doing = "looking at the model"
    build: Build

    def run(self, loaded: LoadedModel) -> ModelInfo:  # type: ignore[override]
        model, settings, suggested, obstacles = loaded.model, {}, {}, {}
        adapting = _adapting(model)
        first = tuple(MethodEntry(name).given(**options) for name, options in opening(model))
        for name, method in METHODS.items():
            try:
                task = make_task(model, method, {})
                settings[name] = option_texts(name, task.options.values())
                if name in adapting and not model.stated.settings:
                    suggested[name] = tuple(method.suggest(task.fom, {}))
            except NotApplicable as error:
                obstacles[name] = error.reason
        order = make_task(model, METHODS[first[0].method], {}).default_order if first[0].method in settings else 1
        system, samples = model.form(model.shown), model.samples
        is_worth_saying = system and (model.about == "steady" or model.operating_point.any() or _moves_by_itself(model))
        return ModelInfo(
            order=system and system.order,
            kind=model.kind,
            domain=model.domain,
            setup=replace(model.setup, order=order),
            settings=settings,
            obstacles=obstacles,
            read=loaded.read,
            assumed=loaded.assumed,
            ignored=loaded.ignored,
            opening=first,
            adapting=adapting,
            about=model.about if is_worth_saying else "",
            lifted_order=model.lifted.order if model.lifted else None,
            reading=loaded.reading,
            suggested=suggested,
            parameters=loaded.parameters,
            remarks=model.remarks,
            quantity=("", "") if samples is None else (samples.quantity, samples.unit),
            has_settings=bool(model.stated.settings),
            states_inputs=bool(model.stated.inputs or any(model.stated.limits)),
            states_t_end=bool(model.stated.t_end),
            states_order=bool(model.stated.order),
        )


def _moves_by_itself(model: Model) -> bool:
    """Whether it leaves its operating point with no input, or at the least push."""
    if model.original is None or model.domain != "time":
        return False
    is_unstable = not model.original.has_linear_dynamics and not estimate_spectrum(model.linear.pencil).is_stable
    return is_unstable or not model.linear.starts_at_rest


def option_texts(method: str, values: Mapping[str, Any]) -> Pairs:
    declared = METHODS[method].options.declared()
    return tuple((name, as_text(declared[name], value)) for name, value in values.items())


def _adapting(model: Model) -> frozenset[str]:
    """The methods whose defaults follow the operating range. For a plain linear model, those that simulate."""
    if model.domain != "time":
        return frozenset()
    linear = model.linear
    is_plain = model.kind in ("linear", "LQO") and linear.starts_at_rest and estimate_spectrum(linear.pencil).is_stable
    return frozenset(name for name, method in METHODS.items() if not is_plain or "t_end" in method.options.declared())


@dataclass(frozen=True, eq=False)
class Spectrum:
    poles: Array
    complete: bool


@dataclass(frozen=True)
class Poles(Job):
    doing = "finding the poles"
    build: Build

    def run(self, loaded: LoadedModel) -> Spectrum:  # type: ignore[override]
        if (system := loaded.model.form(loaded.model.shown)) is None:
            return Spectrum(np.zeros(0, complex), True)
        complete = system.order <= (3000 if system.constraints is None else 600)  # constraints make them far dearer
        poles = loaded.model.poles(None if complete else _SHOWN_POLES)
        if not complete and loaded.model.instability:  # the pole that matters most need not be a slow one
            growing = estimate_spectrum(loaded.model.linear.pencil).rightmost
            if not np.isclose(poles, growing, rtol=1e-3).any():
                poles = np.r_[np.unique([growing, growing.conjugate()]), poles]
        return Spectrum(poles, complete)
