"""The full model's responses to training probes, and to validation probes that are kept apart from them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from numerics.analysis.errors import baseline
from numerics.models.ranges import OperatingRange
from numerics.progress import listening
from numerics.systems.interface import System
from numerics.training.batches import side_by_side
from numerics.training.covariances import Covariances, traced
from numerics.training.ensemble import LARGEST, SCREENING, Ensemble, screening_probes
from numerics.training.full_model import FullModel
from numerics.training.probes import Probe, draw
from numerics.training.runs import POOL, RTOL, TRAINING, VALIDATION, ProbeRun, run_probe
from numerics.training.tones import Tones, probe_of

_TRAINING = 8
_BATCH = 12
_SURROGATE_ORDERS = (26, 32, 40, LARGEST)
_MARGIN = 300  # by which a surrogate should beat the model that learns from it
_LEAST_MARGIN = 10
_EXACT_ENOUGH = 3e-8  # an error of a surrogate that ends the search for one
_COSTLY = 1 / 11  # of the evaluations that a model may take, beyond which a surrogate is stiff
_WITHOUT_SURROGATE = 6, 3  # by which the numbers of training and validation probes are then divided
_ROUGH, _ROUGHEST = 1e-3, 1e-6  # the tolerance of a rough run: as a part of the error to be measured, and at most
_DENSE_COST = 10  # sparse states that cost as much as a dense one
_FEWEST_MORE = 4  # validation probes beyond those for screening


class ProbeData:
    """Runs of the full model on one mesh, simulated on demand. `say` takes a few words of progress.

    `traced` are the training runs that have states and adjoints, and `parts` their shares of the covariances.
    The validation runs begin with the worst cases that were found, so that a poor model fails early.
    """

    def __init__(self, fom: FullModel, limits: OperatingRange, seed: int, say: Callable[[str], None]) -> None:
        self.fom, self.limits, self.seed, self.say = fom, limits, seed, say
        say("simulating the first probes")
        with listening(None):
            self.screening = screening_probes(fom, limits, seed)
        self.mesh, self.validation = self.screening.mesh, list(self.screening.runs)
        self.training: list[ProbeRun] = []
        self.traced: list[ProbeRun] = []
        self.parts: tuple[Covariances, ...] = ()
        self._runs: dict[tuple[Tones, float | System], ProbeRun] = {}  # by the tolerance or the surrogate
        self.surrogate: System | None = None
        self.surrogate_error, self._tolerance, self._costly = np.inf, 1e-9, False

    def ensemble(self, runs: Sequence[ProbeRun]) -> Ensemble:
        return Ensemble(runs, self.mesh, self.screening.strongest)

    def training_probes(self) -> Ensemble:
        return self.ensemble(self.training)

    def traced_probes(self) -> Ensemble:
        """The training probes that gave the snapshots."""
        return self.ensemble(self.traced)

    def validation_probes(self) -> Ensemble:
        return self.ensemble(self.validation)

    def gather_covariances(self) -> None:
        probes = draw(self.limits, _TRAINING, (self.seed, TRAINING), self.fom.starts)
        self.trace(probes[len(self.parts) :])

    def trace(self, probes: Sequence[Probe]) -> None:
        """Add probes, with their states and their adjoints, to the training runs."""
        first = len(self.parts)
        for found, part in side_by_side(
            self.fom,
            traced,
            [(probe, self.mesh, self.seed, i) for i, probe in enumerate(probes, first)],
            lambda i: self.say(f"simulating training probe {first + i + 1} of {first + len(probes)} and its adjoint"),
        ):
            self.traced.append(found)
            self.training.append(found)
            self.parts += (part,)

    def validate_on(self, runs: Sequence[ProbeRun]) -> None:
        self.validation = [*runs, *(run for run in self.validation if run not in runs)]

    def exact_run(self, tones: Tones) -> ProbeRun:
        return self._run(tones, RTOL)

    def rough_run(self, tones: Tones, error: float) -> ProbeRun:
        """An answer that is just good enough to tell errors of this size apart: a surrogate's, or a loose run."""
        if self.surrogate is not None and self.prefers_surrogate and self.surrogate_error < error / _LEAST_MARGIN:
            if (tones, self.surrogate) not in self._runs:
                self._runs[tones, self.surrogate] = self._from_surrogate([probe_of(tones, self.limits)])[0]
            return self._runs[tones, self.surrogate]
        return self._run(
            tones, float(np.clip(10 ** np.floor(np.log10(_ROUGH * min(error, 1) + RTOL)), RTOL, _ROUGHEST))
        )

    @property
    def prefers_surrogate(self) -> bool:
        """Whether a dense model of medium order is quicker than the full one, which is usually sparse."""
        return self.fom.system.order > _DENSE_COST * LARGEST

    def _run(self, tones: Tones, rtol: float) -> ProbeRun:
        if (tones, rtol) not in self._runs:
            self._runs[tones, rtol] = run_probe(self.fom, probe_of(tones, self.limits), self.mesh.times, rtol=rtol)
        return self._runs[tones, rtol]

    def choose_surrogate(self, models: Callable[[int], Iterable[System]], order: int, error: float) -> None:
        """A model of medium order that answers further probes in the full model's place, at a tenth of the cost.

        `models(size)` gives those to try, at sizes above `order`. They are judged on the screening probes, and must be
        far more accurate than `error`.
        """
        self._tolerance = float(np.clip(1e-5 * error, 1e-10, 1e-7))
        if self.fom.system.order <= LARGEST // 2:
            self.surrogate, self.surrogate_error = self.fom.system.explicit(), 0.0
            return
        for size in (size for size in _SURROGATE_ORDERS if size > order):
            self.say(f"trying a surrogate of order {size}")
            for rom in models(size):
                found = self.screening.respond(rom, self._tolerance)
                if found.worst < min(self.surrogate_error, error / _LEAST_MARGIN):
                    self.surrogate, self.surrogate_error = rom, found.worst
                    self._costly = found.evaluations > _COSTLY * self.mesh.most_evaluations
                if self.surrogate_error < max(error / _MARGIN, _EXACT_ENOUGH):
                    return

    def extend(self, training: int, validation: int) -> None:
        """Answer up to this many further probes: fewer for a stiff surrogate, and far fewer without one."""
        if self.surrogate is None:
            training //= _WITHOUT_SURROGATE[0]
            validation = max(validation // _WITHOUT_SURROGATE[1], _FEWEST_MORE)
        elif self._costly:
            training //= 2
        more = draw(self.limits, SCREENING + validation, (self.seed, VALIDATION), self.fom.starts)[SCREENING:]
        self.validation += self._answered(more, "validation")
        pool = self._answered(draw(self.limits, training, (self.seed, POOL), self.fom.starts, strong=True), "training")
        # The runs that gave the snapshots were integrated more loosely than a fit may need.
        self.training = pool if len(pool) >= 4 * len(self.training) else self.training + pool

    def _answered(self, probes: Sequence[Probe], purpose: str) -> list[ProbeRun]:
        if self.surrogate is None:
            return self._simulated(probes, purpose)
        runs: list[ProbeRun] = []
        probes = sorted(probes, key=lambda probe: -probe.level)
        for first in range(0, len(probes), _BATCH):
            self.say(f"simulating {purpose} probe {first + 1} of {len(probes)}")
            runs += self._from_surrogate(probes[first : first + _BATCH])
        return runs

    def _from_surrogate(self, probes: Sequence[Probe]) -> list[ProbeRun]:
        """The full model answers where the surrogate fails."""
        assert self.surrogate is not None
        # The absolute tolerance follows the size of the outputs, so borrow those of like probes.
        guesses = [
            replace(
                min(self.training or self.validation, key=lambda run: abs(np.log(run.probe.level / p.level))), probe=p
            )
            for p in probes
        ]
        response = self.ensemble(guesses).respond(self.surrogate, self._tolerance, failures=2)
        return [
            ProbeRun(probe, Y.T, None, baseline=baseline(self.fom.system, Y.T))
            if np.isfinite(error)
            else run_probe(self.fom, probe, self.mesh.times)
            for probe, Y, error in zip(probes, response.Y, response.errors, strict=True)
        ]

    def _simulated(self, probes: Sequence[Probe], purpose: str) -> list[ProbeRun]:
        return side_by_side(
            self.fom,
            run_probe,
            [(probe, self.mesh.times) for probe in probes],
            lambda i: self.say(f"simulating {purpose} probe {i + 1} of {len(probes)}"),
        )
