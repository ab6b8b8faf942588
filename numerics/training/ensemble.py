"""A small model's response to many probes, and the few probes on which settings and candidates are first tried."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError, ReductionError
from numerics.expressions.formula import parse
from numerics.expressions.signal import Formula
from numerics.integrate.drivers import MARGIN
from numerics.integrate.ode import Accuracy
from numerics.integrate.stepping import stepper_for
from numerics.models.ranges import OperatingRange
from numerics.progress import listening, report
from numerics.systems.clocks import clock_rates
from numerics.systems.interface import System
from numerics.systems.lowered.odes import ode_of
from numerics.systems.simulation.simulate import simulate
from numerics.systems.simulation.tolerances import reach
from numerics.training.batches import side_by_side
from numerics.training.full_model import FullModel
from numerics.training.probes import Probe, draw
from numerics.training.runs import RTOL, VALIDATION, Mesh, ProbeRun, mesh_for, run_probe

SCREENING = 4  # the whole range above the resting value, below it and on both sides, and the weakest level
_RESOLVED = 1000  # an error below this many tolerances may be the integrator's
LARGEST = 48  # beyond this order, trying a model on the probes costs too much
_FAINT = 3e-4  # of a strong response; a quadratic output's to the weakest probe is just above it
_NEAR = 1e-6  # a state at which an output's curvature is looked at
_START = 1e-12  # of the end time: steps before it count less, since a diode that is switched on needs very many


@dataclass(frozen=True, eq=False)
class ProbeResponse:
    """States X (probes, times, r), outputs Y (probes, times, outputs), and each probe's error ∫|y − ŷ| / ∫|y|.

    The error is infinite where the model failed. `evaluations` is the work of the hardest probe.
    `diverged` tells a simulation that failed from one that was given up for its error.
    """

    X: Array
    Y: Array
    errors: Array
    evaluations: int
    diverged: bool = False

    @property
    def worst(self) -> float:
        return float(self.errors.max())

    @property
    def typical(self) -> float:
        """The geometric mean of the errors."""
        return float(np.exp(np.log(np.maximum(self.errors, 1e-12)).mean()))


def tolerance_for(error: float) -> float:
    """An integration tolerance under which errors of this size can be told apart."""
    return float(np.clip(1e-4 * error, 1e-11, 1e-6))


class Ensemble:
    """Probe runs of the full model: inputs U (probes, times, inputs), outputs Y, and the mean `sizes` of ‖y‖₁.

    `strongest` is the size of a strong response in the same range. Beside it a response can be *faint*, as that of a
    nerve below its threshold is. Its error is then measured against that size: 100 % of next to nothing is no fault.
    If it `is_strict`, models are simulated just as for a user, and otherwise in a quicker way.
    """

    def __init__(self, runs: Sequence[ProbeRun], mesh: Mesh, strongest: float = 0.0, is_strict: bool = False) -> None:
        self.runs, self.mesh, self.strongest, self.is_strict = tuple(runs), mesh, strongest, is_strict
        self.U = np.array([run.probe(mesh.times).T for run in runs])
        self.Y = np.array([run.y.T for run in runs])
        sizes = np.array([abs(run.y - run.baseline).sum(axis=0) for run in runs]) @ mesh.weights
        self.is_faint = sizes < _FAINT * strongest
        sizes = np.where(self.is_faint, strongest, sizes)
        self.sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)
        self.starts = np.array([run.probe.start for run in runs])

    def __len__(self) -> int:
        return len(self.runs)

    def subset(self, wanted: Array) -> "Ensemble":
        runs = [run for run, keep in zip(self.runs, wanted, strict=True) if keep]
        return Ensemble(runs, self.mesh, self.strongest, self.is_strict)

    def respond(self, rom: System, rtol: float = 1e-9, failures: int = 0, ceiling: float = np.inf) -> ProbeResponse:
        """Simulate a model with E = I for each probe. An error above `ceiling` counts as a failure.

        If it fails for more than `failures` of them, the work ends and the rest count as failed.
        """
        X, most, diverged = np.full((*self.U.shape[:2], rom.order), np.nan), 0, False
        for i in np.argsort([-run.probe.level for run in self.runs], kind="stable"):  # the strong ones fail first
            if self.is_strict or clock_rates(rom).any():  # pulses in t need restarts
                states, work = _simulated(rom, self.runs[i].probe, self.mesh, RTOL if self.is_strict else rtol), 0
            else:
                states, work = _states(rom, self.runs[i].probe, self.sizes[i], self.mesh, rtol)
            diverged |= states is None
            if states is not None and (ceiling == np.inf or self._error(rom, states, i) <= ceiling):
                X[i], most = states, max(most, work)
            elif (failures := failures - 1) < 0:
                break
        return replace(self.compare(rom, X, most), diverged=diverged)

    def _error(self, rom: System, states: Array, i: int) -> float:
        return float(
            abs(rom.output(states.T, self.U[i].T) - self.Y[i].T).sum(axis=0) @ self.mesh.weights / self.sizes[i]
        )

    def compare(self, rom: System, X: Array, evaluations: int = 0, offset: Array | float = 0.0) -> ProbeResponse:
        """The response with the given states, and `offset` added to the outputs."""
        states = X.reshape(-1, rom.order)
        Y = rom.output(states.T, self.U.reshape(len(states), rom.inputs).T).T.reshape(self.Y.shape) + offset
        errors = abs(Y - self.Y).sum(axis=2) @ self.mesh.weights / self.sizes
        return ProbeResponse(X, Y, np.where(np.isnan(errors), np.inf, errors), evaluations)


def _simulated(rom: System, probe: Probe, mesh: Mesh, rtol: float) -> Array | None:
    with listening(None):
        found = simulate(rom, probe.formulas(), mesh.times, states=True, rtol=rtol, x0=probe.start * rom.x0)
    return found.x.T if found.ok and found.x is not None else None


def _states(rom: System, probe: Probe, size: float, mesh: Mesh, rtol: float) -> tuple[Array | None, int]:
    """The states (times, r) for a probe whose output has this size, or None after a failure, and the evaluations."""
    start, t_end, evaluations = probe.start * rom.x0, mesh.edges[-1], 0
    usual = max(_usual_state(rom, size), abs(start).max() * 1e-3)

    def may_go_on(more: int, x: Array, t: float) -> bool:
        nonlocal evaluations
        evaluations += more if t > _START * t_end else more // 10
        return evaluations < mesh.most_evaluations and abs(x).max() < 1e9 * usual

    # Beyond the reach of its drive a state gets only by an instability, which magnifies early errors as well.
    scale = min(usual, reach(rom, start, abs(probe.weights).sum(axis=1), t_end))
    accuracy = Accuracy(rtol / MARGIN, rtol / MARGIN * scale, 2 * mesh.lengths.max(), may_go_on)
    ode = ode_of(rom, _inputs(probe))
    with np.errstate(all="ignore"):
        states = stepper_for(ode, t_end)(ode, ode.ordered(start), np.r_[0, mesh.times], accuracy).states
    return ode.unordered(states[1:].T).T if len(states) > len(mesh.times) else None, evaluations


@lru_cache(maxsize=512)
def _inputs(probe: Probe) -> list[Formula]:
    return [Formula(parse(text)) for text in probe.formulas()]


def _usual_state(rom: System, size: float) -> float:
    """The size of a state that gives an output of the expected size."""
    if "output gains" not in rom.memo:
        rest = np.zeros(rom.inputs)
        slope = rom.output_jacobian(0 * rom.x0, rest)
        change = rom.output_jacobian(np.full(rom.order, _NEAR), rest) - slope
        rom.memo["output gains"] = abs(slope).max(), abs(change).max() / (2 * _NEAR)
    gain, curvature = rom.memo["output gains"]
    with np.errstate(all="ignore"):
        usual = np.fmin(size / gain, np.sqrt(size / curvature))
    return float(usual) if np.isfinite(usual) else 1.0


def screening_probes(fom: FullModel, limits: OperatingRange, seed: int = 0) -> Ensemble:
    """The full model's responses to the screening probes. The latest are kept for the next order or method."""
    memo = fom.model.memo
    if memo.get("screening probes", (None,))[0] != (limits, seed):
        probes = draw(limits, SCREENING, (seed, VALIDATION), fom.starts)
        report("simulating probes", 0.0)
        mesh = mesh_for(fom, limits, probes[0])
        runs = side_by_side(fom, run_probe, [(probe, mesh.times) for probe in probes])
        if not any(found.y.any() for found in runs):
            raise ReductionError("The output stays zero for every probe: check B and C.")
        memo["screening probes"] = (limits, seed), Ensemble(runs, mesh, Ensemble(runs, mesh).sizes.max())
    return memo["screening probes"][1]


def first_probe(fom: FullModel, limits: OperatingRange, seed: int) -> Ensemble:
    """The first of the screening probes alone."""
    probe = draw(limits, 1, (seed, VALIDATION), fom.starts)[0]
    mesh = mesh_for(fom, limits, probe)
    return Ensemble(side_by_side(fom, run_probe, [(probe, mesh.times)]), mesh)


def response_of(
    rom: System, probes: Ensemble, expected: float = np.inf, ceiling: float = np.inf, goal: float = 0.0
) -> ProbeResponse:
    """The model's response to the probes, at a tolerance that is just fine enough for its error.

    It is given up at an error above `ceiling`, and errors far below `goal` need not be told apart.
    """
    rom, rtol = rom.explicit(), tolerance_for(max(expected, goal))
    response = probes.respond(rom, rtol, ceiling=max(ceiling, _RESOLVED * rtol))
    while (
        not probes.is_strict
        and max(response.typical, goal) < _RESOLVED * rtol
        and tolerance_for(response.typical) < 0.5 * rtol
    ):
        rtol = tolerance_for(response.typical)
        response = probes.respond(rom, rtol)
    return response


def score(fom: FullModel, rom: System, probes: Ensemble | None = None) -> float:
    """Between the worst and the typical error of a reduced model on the screening probes; infinite if it fails.

    Other `probes` may stand in for them.
    """
    probes = probes or screening_probes(fom, fom.range)
    try:
        response = response_of(fom.with_model_inputs(rom), probes)
    except InputError:  # its E is singular
        return np.inf
    return float(np.sqrt(response.worst * response.typical))
