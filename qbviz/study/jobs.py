"""The jobs of a comparison: reduce, respond, measure. Times are processor times, so load does not distort them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

import numerics as nm
from numerics.analysis.errors import baseline, local_size
from numerics.analysis.norms import truncation_bounds
from numerics.arrays import Array
from numerics.errors import InputError
from numerics.expressions.signal import Measured, as_signals
from numerics.integrate.drivers import warm_up
from numerics.io.questions import Ambiguous
from numerics.io.tables.read import TableFile, TableOptions, read_table
from numerics.linalg.sampled import interpolate
from numerics.methods import METHODS
from numerics.methods.definition import Reduction
from numerics.methods.details import Details
from numerics.methods.running import ReductionTask, make_task
from numerics.models.model import Form, Model, model_of
from numerics.models.ranges import OperatingRange, sampled
from numerics.models.response import default_band
from numerics.systems.data.trajectories import Record
from numerics.systems.interface import require_qb
from qbviz.study.clock import stopwatch
from qbviz.study.files import Content
from qbviz.study.models import Build, LoadedModel, option_texts
from qbviz.study.probe_jobs import probes_as_jobs
from qbviz.study.study import Pairs
from qbviz.workers.job import Given, Job

TIMES, FREQUENCIES = 501, 300
_PER_DECADE = 50  # frequencies, where the band is wide


@dataclass(frozen=True)
class Example(Job):
    """The operating range of an example input; None if the methods are to take the model's own, up to `t_end`."""

    excite: Job | None = None
    t_end: float | None = None

    def run(self, excitation: "Excitation | None" = None) -> OperatingRange | None:
        if excitation is None:
            return None
        return OperatingRange.like(excitation.inputs, len(excitation.inputs), float(excitation.grid[-1]))


@dataclass(frozen=True)
class RangeInUse(Job):
    """The operating range that an example gives, or else the model's own."""

    build: Build
    example: Example

    def run(self, loaded: LoadedModel, example: OperatingRange | None) -> OperatingRange:  # type: ignore[override]
        limits, names = example or loaded.model.range_like(t_end=self.example.t_end), loaded.model.stated.input_names
        return replace(limits, names=names if all(map(str.isidentifier, names)) else ())


@dataclass(frozen=True)
class Outside(Job):
    """A sentence if the test input leaves the operating range."""

    limits: RangeInUse
    excite: Job

    def run(self, limits: OperatingRange, excitation: "Excitation") -> str:  # type: ignore[override]
        return excitation.outside(limits)


def _task(job: "Prepare | Reduce", loaded: LoadedModel, example: OperatingRange | None) -> ReductionTask:
    return make_task(loaded.model, METHODS[job.method], dict(job.options), example, job.example.t_end)


@dataclass(frozen=True)
class Prepare(Job):
    """The part of a method that does not depend on r. `options` leaves out those that it ignores."""

    doing = "preparing"
    build: Build
    method: str
    options: Pairs
    example: Example

    def run(self, loaded: LoadedModel, example: OperatingRange | None) -> tuple[Any, float]:  # type: ignore[override]
        with probes_as_jobs(self.build, loaded) as elapsed:
            return _task(self, loaded, example).prepare(), elapsed()


@dataclass(frozen=True)
class Reduce(Job):
    """With the `order` None, the method chooses one."""

    doing = "reducing"
    build: Build
    method: str
    options: Pairs
    example: Example
    order: int | None
    stage: Prepare | None

    def run(  # type: ignore[override]
        self, loaded: LoadedModel, example: OperatingRange | None, stage: tuple[Any, float] = (None, 0.0)
    ) -> Reduction:
        with probes_as_jobs(self.build, loaded) as elapsed:
            task = _task(self, loaded, example)
            result = task.finish(stage[0], None if self.order is None else task.checked_order(self.order))
        spent = elapsed()
        return replace(result, details={**result.details, "seconds": stage[1] + spent, "order_seconds": spent})


@dataclass(frozen=True)
class FoundOrder(Job):
    """The order that a method has chosen. Unlike its response, this outlasts a change of the test input."""

    reduce: Reduce

    def run(self, result: Reduction) -> int:  # type: ignore[override]
        return result.rom.order


@dataclass(frozen=True, eq=False)
class Excitation:
    """Where responses are compared: times or frequencies `grid`, and in time the inputs and their values `u`.

    With `is_local`, an error counts relative to the size of the response at its own frequency.
    """

    domain: str
    grid: Array
    inputs: tuple[Any, ...] = ()
    u: Array | None = None
    note: str = ""
    is_local: bool = False
    run: Record | None = None  # the recorded one on which models are scored

    def states(self, model: Model, result: Reduction | None) -> tuple[Array, Array]:
        """Even times and the states there: of the reduced model, or else of the full model or the recorded run."""
        if self.run is None:
            X = nm.simulate(model if result is None else result.rom, self.inputs, self.grid, states=True).x
            return self.grid, np.asarray(X)
        X = self.run.x if result is None else self.run.replay(self.started(result), states=True).x
        t = np.linspace(self.run.t[0], self.run.t[-1], min(len(self.run.t), TIMES))
        return t, interpolate(self.run.t, np.asarray(X), t, 2)

    def outside(self, limits: OperatingRange) -> str:
        """A sentence if the inputs leave this range."""
        return limits.outside(*sampled(self.inputs, len(self.inputs), float(self.grid[-1]))) or ""

    def started(self, result: Reduction) -> Any:
        """The reduced model. On a recorded run, it starts where that run does."""
        if self.run is None or (states := result.state_map) is None:
            return result.rom
        return require_qb("Scoring on a run", result.rom).replace(x0=states.reduced(self.run.x[:, 0]))


@dataclass(frozen=True)
class ReadSignal(Job):
    """A measured input."""

    doing = "reading the input"
    content: Given
    answers: Pairs = ()

    def run(self, content: Content) -> TableFile:  # type: ignore[override]
        name, data = next(iter(content.items()))
        try:
            return read_table(name, data, **TableOptions.checked(dict(self.answers), "a table") | {"kind": "signal"})
        except Ambiguous as error:
            more = [
                (each.option, each.example or each.choices[0])
                for each in error.questions
                if each.example or each.choices
            ]
            example = ",".join(f"{key}={value}" for key, value in (*self.answers, *more))
            raise InputError(f"{error} Write answers after the input's name, as in {name}:{example}") from None


@dataclass(frozen=True)
class Excite(Job):
    doing = "reading the input"
    inputs: tuple[str | ReadSignal, ...]
    t_end: float
    amplitude: float

    def run(self, *tables: TableFile) -> Excitation:
        signals = [table.content for table in tables if isinstance(table.content, Measured)]
        measured, a, t = iter(signals), self.amplitude, np.linspace(0, self.t_end, TIMES)
        inputs = [u if isinstance(u, str) else next(measured) for u in self.inputs]
        values = a * np.array([signal.values(t) for signal in as_signals(inputs, len(inputs), self.t_end)]).reshape(
            -1, TIMES
        )
        ends = sorted({f"{signal.t[-1]:g}" for signal in signals if abs(signal.t[-1] / self.t_end - 1) > 0.01})
        note = f"The measured input ends at t = {' and '.join(ends)}, and the run at {self.t_end:g}." if ends else ""
        note = " ".join(filter(None, [note, *(line for table in tables for line in table.assumed)]))
        return Excitation("time", t, tuple(scaled(u, a) for u in inputs), values, note)


def scaled(u: Any, factor: float) -> Any:
    if factor == 1:
        return u
    return Measured(u.t, factor * u.u) if isinstance(u, Measured) else f"{factor!r}*({u.split('=')[-1]})"


@dataclass(frozen=True)
class Frequencies(Job):
    """A table's own grid, a held-out run, or frequencies that span a model's poles."""

    build: Build

    def run(self, loaded: LoadedModel) -> Excitation:  # type: ignore[override]
        model = loaded.model
        if (scoring := loaded.scoring) is not None:
            run, some = scoring.run, _thinned(scoring.run.t)
            return Excitation(model.domain, run.t[some], u=run.u[:, some], note=scoring.note, run=run)
        if model.samples is not None and model.samples.table is not None:
            grid = model.samples.table[0]
            return Excitation(model.domain, grid[_thinned(grid)])
        low, high = default_band(model.linear)
        omega = np.geomspace(low / 3, 3 * high, max(FREQUENCIES, int(_PER_DECADE * np.log10(9 * high / low))))
        note = f"Errors are taken from ω = {omega[0]:.1g} to {omega[-1]:.1g} rad/s, relative to the response at each ω."
        return Excitation("frequency", omega, note=note, is_local=model.domain == "frequency")


def _thinned(grid: Array) -> slice:
    return slice(None, None, -(-len(grid) // 2000))


@dataclass(frozen=True, eq=False)
class ModelResponse:
    """A model's response: `y` is (outputs, times), or over frequency and for impulses (outputs · inputs, grid)."""

    excitation: Excitation
    y: Array
    failure: str
    seconds: float
    baseline: Array | float = 0.0  # from which the outputs are measured, if they stay near their starting values

    @cached_property
    def unit(self) -> Array | float:
        """What errors are measured in, if this is the full model's response."""
        return local_size(self.excitation.grid, self.y) if self.excitation.is_local else 1.0


def respond(source: Any, excitation: Excitation) -> ModelResponse:
    model: Model = model_of(source)
    grid, failure = excitation.grid, ""
    as_signals(excitation.inputs, len(excitation.inputs), float(grid[-1]))  # parsed and scanned before the clock starts
    if excitation.domain == "time":
        warm_up()
    elapsed = stopwatch()
    if excitation.domain == "time":
        run = nm.simulate(model, excitation.inputs, grid)
        y, failure = run.y, run.message
    elif (record := excitation.run) is not None and model.original is None:
        y = record.y[:, _thinned(record.t)]
    elif record is not None:
        run = record.replay(source)
        y, failure = run.y[:, _thinned(record.t)], run.message
    elif model.samples is not None and model.samples.table is not None:
        values = model.samples.table[1]
        y = values[_thinned(values)].reshape(len(grid), -1).T
    elif excitation.domain == "frequency":
        y = source.transfer_function(1j * grid).reshape(len(grid), -1).T
    else:
        i, j, t = np.ix_(np.arange(model.outputs), np.arange(model.inputs), grid)
        with np.errstate(all="ignore"):
            y = nm.sampler(source).kernel("B", [t], [j], i).reshape(-1, len(grid))
        failure = "" if np.isfinite(y).all() else "The impulse response overflows."
    return ModelResponse(replace(excitation, inputs=(), run=None), y, failure, elapsed())


@dataclass(frozen=True)
class Reference(Job):
    doing = "simulating the full model"
    build: Build
    excite: Job

    def run(self, loaded: LoadedModel, excitation: Excitation) -> ModelResponse:  # type: ignore[override]
        found, system = respond(loaded.model, excitation), loaded.model.original
        if loaded.scoring is not None:
            return replace(found, baseline=loaded.scoring.baseline)
        if (
            system is None
            or excitation.domain != "time"
            or found.failure
            or not (start := baseline(system, found.y)).any()
        ):
            return found
        note = f"{excitation.note} Errors are relative to the output's change from its start.".strip()
        return replace(found, excitation=replace(found.excitation, note=note), baseline=start)


@dataclass(frozen=True, eq=False)
class Outcome:
    """All that is shown of one reduced model: small, without its matrices or bases."""

    order: int
    singular_values: Array | None
    poles: Array
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    details: Details
    response: ModelResponse
    summary: str = ""
    options: Pairs = ()  # those in use, with what the method chose itself
    outside: str = ""  # the warning, if the input leaves the range that the method has trained on


@dataclass(frozen=True)
class Respond(Job):
    doing = "simulating"
    reduce: Job
    excite: Job

    def run(self, result: Reduction, excitation: Excitation) -> Outcome:  # type: ignore[override]
        rom, warnings = result.rom, result.warnings
        try:
            response = respond(excitation.started(result), excitation)
        except InputError as error:  # a singular reduced E: its poles and singular values are still worth showing
            response = ModelResponse(excitation, np.full((1, len(excitation.grid)), np.nan), str(error), 0.0)
        has_range = "range" in result.details and excitation.domain == "time"
        if outside := excitation.outside(result.details["range"]) if has_range else "":
            warnings += (outside,)
        notes = tuple(note for note in result.notes if note not in warnings)
        options = option_texts(result.method, result.options)
        return Outcome(
            rom.order,
            result.singular_values,
            rom.poles(),
            notes,
            warnings,
            result.details,
            response,
            result.summary,
            options,
            outside,
        )


@dataclass(frozen=True)
class Norm(Job):
    """A relative error in a system norm, and a note on it."""

    doing = "computing the norm"
    build: Build
    reduce: Job
    measure: str
    shift: float

    def run(self, loaded: LoadedModel, result: Reduction) -> tuple[float, str]:  # type: ignore[override]
        if loaded.model.original is None:
            raise InputError("A system norm needs a model, and there are only samples.")
        system = loaded.model.centred(Form.QB if loaded.model.lifted else Form.ORIGINAL)
        if self.measure == "h2":
            error = nm.h2_error(system, result.rom, shift=self.shift)
        else:
            error = nm.hinf_error(system, result.rom)
        if np.isinf(error):
            return error, "The reduced model is unstable, so the norm is infinite."
        if self.measure == "hinf" and (hankel := result.details.get("hankel_values")) is not None:
            size = nm.hinf_error(
                system, nm.QBSystem(-1, np.zeros((1, system.inputs)), np.zeros((system.outputs, 1))), relative=False
            )
            low, high = truncation_bounds(hankel, result.rom.order)
            return error, f"Hankel bounds: {low / size:.2e} to {high / size:.2e}."
        return error, ""
