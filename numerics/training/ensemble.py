"""A small model's response to many probes at once.

Machine code takes the probes one by one. Where it cannot be had, copies of the model form one block-diagonal system,
so that the cost of each call into Python is shared among all probes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from numerics.arrays import Array, dense
from numerics.expressions.formula import parse
from numerics.expressions.signal import Formula
from numerics.integrate.lsoda import quiet
from numerics.integrate.native import MARGIN, compiled_bdf, radau_iia
from numerics.integrate.stepper import Accuracy
from numerics.integrate.stepping import RINGING
from numerics.progress import listening
from numerics.systems.clocks import clock_rates
from numerics.systems.interface import System
from numerics.systems.lowered.compiled import arranged, equations_of
from numerics.systems.lowered.odes import make_field
from numerics.systems.lowered.packed import Packed
from numerics.systems.simulation.simulate import simulate
from numerics.systems.simulation.tolerances import reach
from numerics.training.mesh import Mesh
from numerics.training.probes import Probe
from numerics.training.runs import Run

LARGEST = 48  # beyond this order, copies side by side cost more than separate runs
_NEAR = 1e-6  # a state at which an output's curvature is looked at
_START = 1e-12  # of the end time: steps before it count less, since a diode that is switched on needs very many
_BATCH = 16  # more copies would each pay for the short steps that any one of them needs


@dataclass(frozen=True, eq=False)
class Response:
    """States X (probes, times, r), outputs Y (probes, times, outputs), and each probe's error ∫|y − ŷ| / ∫|y|.

    The error is infinite where the model failed. `evaluations` is the work of the hardest batch, which in
    machine code is one probe.
    """

    X: Array
    Y: Array
    errors: Array
    evaluations: int

    @property
    def worst(self) -> float:
        return float(self.errors.max())

    @property
    def typical(self) -> float:
        """The geometric mean of the errors."""
        return float(np.exp(np.log(np.maximum(self.errors, 1e-12)).mean()))


def tolerance_for(error: float) -> float:
    """An integration tolerance under which errors of this size can be told apart."""
    return float(np.clip(1e-4 * error, 1e-11, 1e-7))


class Ensemble:
    """Probe runs of the full model: inputs U (probes, times, inputs), outputs Y, and the mean `sizes` of ‖y‖₁."""

    def __init__(self, runs: Sequence[Run], mesh: Mesh) -> None:
        self.runs, self.mesh = tuple(runs), mesh
        self.U = np.array([run.probe(mesh.times).T for run in runs])
        self.Y = np.array([run.y.T for run in runs])
        sizes = np.array([abs(run.y - run.baseline).sum(axis=0) for run in runs]) @ mesh.weights
        self.sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)
        self.starts = np.array([run.probe.start for run in runs])

    def __len__(self) -> int:
        return len(self.runs)

    def subset(self, wanted: Array) -> "Ensemble":
        return Ensemble([run for run, keep in zip(self.runs, wanted, strict=True) if keep], self.mesh)

    def respond(self, rom: System, rtol: float = 1e-9, patience: int | None = None, blame: int = 0) -> Response:
        """Simulate a model with E = I, for at most `patience` evaluations of the right-hand side per batch.

        Up to `blame` failures are traced to their probes. The next one ends the work, and the rest count as failed.
        """
        X, most = np.full((*self.U.shape[:2], rom.order), np.nan), 0
        if clock_rates(rom).any():
            solve = _with_time
        else:  # a sparse form has its states in another order
            solve = _alone if equations_of(rom) and isinstance(arranged(rom), Packed) else _side_by_side
        waiting = list(self._batches(_BATCH if solve is _side_by_side else 1))
        while waiting and blame >= 0:
            batch = waiting.pop(0)
            probes = [self.runs[i].probe for i in batch]
            states, work = solve(rom, probes, self.sizes[batch], self.mesh, rtol, patience or self.mesh.patience)
            if states is not None:
                X[batch], most = states, max(most, work)
            elif blame and len(batch) > 1:
                waiting[:0] = np.array_split(batch, min(4, len(batch)))
            else:
                blame -= 1
        return self.compare(rom, X, most)

    def compare(self, rom: System, X: Array, evaluations: int = 0, offset: Array | float = 0.0) -> Response:
        """The response with the given states, and `offset` added to the outputs."""
        Y = (
            rom.output(X.reshape(-1, rom.order).T, self.U.reshape(self.Y[..., 0].size, rom.inputs).T).T.reshape(
                self.Y.shape
            )
            + offset
        )
        errors = abs(Y - self.Y).sum(axis=2) @ self.mesh.weights / self.sizes
        return Response(X, Y, np.where(np.isnan(errors), np.inf, errors), evaluations)

    def _batches(self, size: int) -> Iterator[Array]:
        """Probes of like strength take like steps. The strong ones come first, as they are the ones that fail."""
        by_strength = np.argsort([-run.probe.level for run in self.runs], kind="stable")
        yield from np.array_split(by_strength, -(-len(self) // size))


def _alone(
    rom: System, probes: Sequence[Probe], sizes: Array, mesh: Mesh, rtol: float, patience: int
) -> tuple[Array | None, int]:
    """Like `_side_by_side` for one probe, in machine code."""
    start, field = probes[0].start * rom.x0, make_field(rom, _inputs(probes[0]))
    usual = max(_usual_states(rom, sizes)[0], abs(start).max() * 1e-3)
    evaluations = 0

    def may_go_on(more: int, x: Array, t: float) -> bool:
        nonlocal evaluations
        evaluations += more if t > _START * mesh.edges[-1] else more // 10
        return evaluations < patience and abs(x).max() < 1e9 * usual

    step = radau_iia if field.ringing * mesh.edges[-1] >= RINGING else compiled_bdf
    # Beyond the reach of its drive a state gets only by an instability, which magnifies early errors as well.
    scale = min(usual, reach(rom, start, abs(probes[0].weights).sum(axis=1), mesh.edges[-1]))
    accuracy = Accuracy(rtol / MARGIN, rtol / MARGIN * scale, 2 * mesh.lengths.max(), may_go_on)
    states = step(field, start, np.r_[0, mesh.times], accuracy).states
    return states[None, 1:] if len(states) > len(mesh.times) else None, evaluations


def _with_time(
    rom: System, probes: Sequence[Probe], sizes: Array, mesh: Mesh, rtol: float, patience: int
) -> tuple[Array | None, int]:
    """Like `_alone`, for equations with t in them, whose pulses need restarts. Evaluations are not counted."""
    with listening(None):
        found = simulate(rom, probes[0].formulas(), mesh.times, states=True, rtol=rtol, x0=probes[0].start * rom.x0)
    return found.x.T[None] if found.ok and found.x is not None else None, 0


@lru_cache(maxsize=512)
def _inputs(probe: Probe) -> list[Formula]:
    return [Formula(parse(text)) for text in probe.formulas()]


def _side_by_side(
    rom: System, probes: Sequence[Probe], sizes: Array, mesh: Mesh, rtol: float, patience: int
) -> tuple[Array | None, int]:
    """The states (probes, times, r), or None if any probe fails, and the number of evaluations."""
    count, r, t = len(probes), rom.order, mesh.times
    weights, rates = np.array([probe.weights for probe in probes]), np.array([probe.rates for probe in probes])
    z = np.ones((count, r + rom.inputs + 1))
    x, u, equations = z[:, :r], z[:, r:-1], batched(rom)
    i, j = np.divmod(np.arange(r * r), r)
    places = (r - 1 + i - j) * count * r + j + r * np.arange(count)[:, None]
    evaluations, now = 0, -1.0

    def load(state: Array, time: float) -> None:
        nonlocal now
        x[:] = state.reshape(count, r)
        if time != now:
            now = time
            u[:] = np.vecdot(conjugates, np.exp(rates * time)).real

    def rhs(time: float, state: Array) -> Array:
        nonlocal evaluations
        evaluations += 1
        load(state, time)
        return equations.rhs(z).ravel()

    def jacobian(time: float, state: Array) -> Array:
        load(state, time)
        band = np.zeros((2 * r - 1, count * r))
        band.ravel()[places] = equations.jacobian(z).reshape(count, -1)
        return band

    conjugates = weights.conj()  # vecdot conjugates its first argument
    start = np.outer([probe.start for probe in probes], rom.x0)
    usual = np.maximum(_usual_states(rom, sizes), abs(start).max(axis=1) * 1e-3)
    # BDF throughout: LSODA stays with its explicit formulas on mildly stiff models, for four times the work.
    solver = scipy.integrate.ode(rhs, jacobian).set_integrator(
        "vode", method="bdf", rtol=rtol, atol=np.repeat(rtol * usual, r), lband=r - 1, uband=r - 1, nsteps=patience // 4
    )
    solver._integrator.run = quiet(solver._integrator.run)  # a failure is an answer here
    solver.set_initial_value(start.ravel())
    X, bound = np.empty((len(t), count * r)), 1e9 * usual.max()
    with np.errstate(all="ignore"):
        for k, time in enumerate(t):
            X[k] = solver.integrate(time)
            if not (solver.successful() and evaluations <= patience and abs(X[k]).max() < bound):
                return None, evaluations
    return X.reshape(len(t), count, r).transpose(1, 0, 2), evaluations


def _usual_states(rom: System, sizes: Array) -> Array:
    """The size of a state that gives an output of the expected size."""
    if "output gains" not in rom.memo:
        rest = np.zeros(rom.inputs)
        slope = rom.output_jacobian(0 * rom.x0, rest)
        bend = rom.output_jacobian(np.full(rom.order, _NEAR), rest) - slope
        rom.memo["output gains"] = abs(slope).max(), abs(bend).max() / (2 * _NEAR)
    gain, curvature = rom.memo["output gains"]
    with np.errstate(all="ignore"):
        usual = np.fmin(sizes / gain, np.sqrt(sizes / curvature))
    return np.where(np.isfinite(usual), usual, 1.0)


@dataclass(frozen=True)
class _OneByOne:
    """`Packed`'s evaluations for a system that exists only as a program."""

    rom: System

    def rhs(self, Z: Array) -> Array:
        return np.array([self.rom.rhs(z[: self.rom.order], z[self.rom.order : -1]) for z in Z])

    def jacobian(self, Z: Array) -> Array:
        return np.array([dense(self.rom.jacobian(z[: self.rom.order], z[self.rom.order : -1])) for z in Z])


def batched(rom: System) -> Packed | _OneByOne:
    """The right-hand side and the Jacobian for many rows z = [x, u, 1] at once."""
    return _OneByOne(rom) if rom.parts is None else Packed.of(rom.parts)
