"""The jobs of a comparison: reduce, respond, measure. Times are processor times, so load does not distort them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import numerics as nm
from numerics import reduction
from numerics.analysis.norms import truncation_bounds
from numerics.arrays import Array
from numerics.errors import InputError
from numerics.inputs.signal import Measured, as_signals
from numerics.io.tables.read import read_table
from numerics.methods import METHODS
from numerics.methods.shared.definition import Reduction
from numerics.models.defaults import default_band
from numerics.systems.measured import FrequencyData, ImpulseData
from qbviz.study.clock import stopwatch
from qbviz.study.files import Content
from qbviz.study.models import Build, Loaded
from qbviz.study.study import Pairs
from qbviz.workers.job import Given, Job

TIMES, FREQUENCIES = 501, 300
_FINE_TIMES = 10_008  # a prime number of steps, so that no round frequency hides between them


@dataclass(frozen=True)
class Stage(Job):
    """The part of a method that does not depend on r. `options` leaves out those that it ignores."""

    doing = "preparing"
    build: Build
    method: str
    options: Pairs

    def run(self, loaded: Loaded) -> tuple[Any, float]:  # type: ignore[override]
        method, elapsed = METHODS[self.method], stopwatch()
        stage = reduction.prepare(loaded.source, method, reduction.resolve(loaded.source, method, dict(self.options)))
        return stage, elapsed()


@dataclass(frozen=True)
class Reduce(Job):
    doing = "reducing"
    build: Build
    method: str
    options: Pairs
    order: int
    stage: Stage | None

    def run(self, loaded: Loaded, stage: tuple[Any, float] = (None, 0.0)) -> Reduction:  # type: ignore[override]
        source, method, elapsed = loaded.source, METHODS[self.method], stopwatch()
        order = reduction.checked_order(source, self.order)
        result = reduction.finish(
            source, method, stage[0], order, reduction.resolve(source, method, dict(self.options))
        )
        spent = elapsed()
        return replace(result, details={**result.details, "seconds": stage[1] + spent, "order_seconds": spent})


@dataclass(frozen=True, eq=False)
class Excitation:
    """Where responses are compared: times or frequencies `grid`, and in time the inputs and their values `u`."""

    domain: str
    grid: Array
    inputs: tuple[Any, ...] = ()
    u: Array | None = None
    note: str = ""


@dataclass(frozen=True)
class Signal(Job):
    """A measured input."""

    doing = "reading the input"
    content: Given

    def run(self, content: Content) -> Measured:  # type: ignore[override]
        signal = read_table(*next(iter(content.items())), kind="signal").content
        assert isinstance(signal, Measured)
        return signal


@dataclass(frozen=True)
class Excite(Job):
    doing = "reading the input"
    inputs: tuple[str | Signal, ...]
    t_end: float
    amplitude: float

    def run(self, *signals: Measured) -> Excitation:
        measured, a, t = iter(signals), self.amplitude, np.linspace(0, self.t_end, TIMES)
        inputs = [u if isinstance(u, str) else next(measured) for u in self.inputs]
        values = a * np.array([signal.values(t) for signal in as_signals(inputs, len(inputs), self.t_end)])
        ends = sorted({f"{signal.t[-1]:g}" for signal in signals if abs(signal.t[-1] / self.t_end - 1) > 0.01})
        note = f"The measured input ends at t = {' and '.join(ends)}, and the run at {self.t_end:g}." * bool(ends)
        return Excitation("time", t, tuple(scaled(u, a) for u in inputs), values, note)


def scaled(u: Any, factor: float) -> Any:
    if factor == 1:
        return u
    return Measured(u.t, factor * u.u) if isinstance(u, Measured) else f"{factor!r}*({u.split('=')[-1]})"


@dataclass(frozen=True)
class Frequencies(Job):
    """A table's own grid, or frequencies that span a model's poles."""

    build: Build

    def run(self, loaded: Loaded) -> Excitation:  # type: ignore[override]
        source = loaded.source
        if isinstance(source, FrequencyData):
            return Excitation("frequency", source.omega[_thinned(source.omega)])
        if isinstance(source, ImpulseData):
            return Excitation("impulse", source.t[_thinned(source.t)])
        low, high = default_band(source)
        return Excitation("frequency", np.geomspace(low / 3, 3 * high, FREQUENCIES))


def _thinned(grid: Array) -> slice:
    return slice(None, None, -(-len(grid) // 2000))


@dataclass(frozen=True, eq=False)
class Response:
    """`y` is (outputs, times); for frequency and impulse responses its rows are all pairs (output, input)."""

    excitation: Excitation
    y: Array
    failure: str
    seconds: float


def respond(model: Any, excitation: Excitation) -> Response:
    grid, failure = excitation.grid, ""
    as_signals(excitation.inputs, len(excitation.inputs), float(grid[-1]))  # parsed and scanned before the clock starts
    elapsed = stopwatch()
    if excitation.domain == "time":
        run = nm.simulate(model, excitation.inputs, grid)
        y, failure = run.y, run.message
    elif isinstance(model, FrequencyData | ImpulseData):
        y = model.values[_thinned(model.values)].reshape(len(grid), -1).T
    elif excitation.domain == "frequency":
        y = model.transfer_function(1j * grid).reshape(len(grid), -1).T
    else:
        i, j, t = np.ix_(np.arange(model.outputs), np.arange(model.inputs), grid)
        with np.errstate(all="ignore"):
            y = nm.sampler(model).kernel("B", [t], [j], i).reshape(-1, len(grid))
        failure = "" if np.isfinite(y).all() else "The impulse response overflows."
    return Response(replace(excitation, inputs=()), y, failure, elapsed())


@dataclass(frozen=True)
class Reference(Job):
    doing = "simulating the full model"
    build: Build
    excite: Job

    def run(self, loaded: Loaded, excitation: Excitation) -> Response:  # type: ignore[override]
        return respond(loaded.source, excitation)


@dataclass(frozen=True, eq=False)
class Outcome:
    """All that is shown of one reduced model: small, without its matrices or bases."""

    order: int
    singular_values: Array | None
    poles: Array
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    details: Mapping[str, Any]
    response: Response


@dataclass(frozen=True)
class Respond(Job):
    doing = "simulating"
    reduce: Job
    excite: Job

    def run(self, result: Reduction, excitation: Excitation) -> Outcome:  # type: ignore[override]
        rom, warnings = result.rom, result.warnings
        try:
            response = respond(rom, excitation)
        except InputError as error:  # a singular reduced E: its poles and singular values are still worth showing
            response = Response(excitation, np.full((1, len(excitation.grid)), np.nan), str(error), 0.0)
        if "range" in result.details:
            t = np.linspace(0, excitation.grid[-1], _FINE_TIMES)
            u = np.array([signal.values(t) for signal in as_signals(excitation.inputs, rom.inputs, float(t[-1]))])
            warnings += tuple(filter(None, [result.details["range"].outside(t, u)]))
        notes = tuple(note for note in result.notes if note not in warnings)
        return Outcome(rom.order, result.singular_values, rom.poles(), notes, warnings, result.details, response)


@dataclass(frozen=True)
class Norm(Job):
    """A relative error in a system norm, and a note on it."""

    doing = "computing the norm"
    build: Build
    reduce: Job
    measure: str
    shift: float

    def run(self, loaded: Loaded, result: Reduction) -> tuple[float, str]:  # type: ignore[override]
        system = loaded.source
        if not isinstance(system, nm.QBSystem):
            raise InputError("A system norm needs a model, and there are only samples.")
        if self.measure == "h2":
            error = nm.h2_error(system, result.rom, shift=self.shift)
        else:
            error = nm.hinf_error(system, result.rom)
        if np.isinf(error):
            return error, "The reduced model is unstable, so the norm is infinite."
        if (
            self.measure == "hinf"
            and result.method == "bt"
            and result.singular_values is not None
            and not result.options["shift"]
        ):
            size = nm.hinf_error(
                system, nm.QBSystem(-1, np.zeros((1, system.inputs)), np.zeros((system.outputs, 1))), relative=False
            )
            low, high = truncation_bounds(result.singular_values, result.rom.order)
            return error, f"Hankel bounds: {low / size:.2e} to {high / size:.2e}."
        return error, ""
