"""What `auto` knows of the full model: its responses to training probes, and to validation probes kept apart."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from numerics.analysis.errors import baseline
from numerics.methods.auto.candidates import Workshop
from numerics.methods.trajectory.covariances import Covariances, traced
from numerics.models.ranges import OperatingRange
from numerics.progress import listening
from numerics.systems.interface import System
from numerics.training.ensemble import LARGEST, Ensemble
from numerics.training.pilot import PILOT, pilot
from numerics.training.probes import Probe, draw
from numerics.training.runs import POOL, TRAINING, VALIDATION, Run, run
from numerics.training.subject import Subject

_TRAINING = 8
_BATCH = 12
_STAND_INS = (26, 32, 40, LARGEST)  # their orders
_MARGIN = 300  # by which a stand-in should beat the model that learns from it
_LEAST_MARGIN = 10
_EXACT_ENOUGH = 3e-8  # an error of a stand-in that ends the search for one
_COSTLY = 1 / 11  # of the evaluations that a model may take, beyond which a stand-in is stiff
_WITHOUT_STAND_IN = 6, 3  # by which the numbers of training and validation probes are then divided
_FEWEST_MORE = 4  # validation probes beyond the pilot


class Evidence:
    """Gathered on demand. `say` takes a few words of progress."""

    def __init__(self, subject: Subject, limits: OperatingRange, seed: int, say: Callable[[str], None]) -> None:
        self.subject, self.limits, self.seed, self.say = subject, limits, seed, say
        say("simulating the first probes")
        with listening(None):
            self.pilot = pilot(subject, limits, seed)
        self.mesh, self.validation = self.pilot.mesh, list(self.pilot.runs)
        self.training: list[Run] = []
        self.traced: list[Run] = []
        self.parts: tuple[Covariances, ...] = ()
        self.stand_in: System | None = None
        self.stand_in_error, self._tolerance, self._costly = np.inf, 1e-9, False

    def training_probes(self) -> Ensemble:
        return Ensemble(self.training, self.mesh)

    def traced_probes(self) -> Ensemble:
        """Those that gave the snapshots."""
        return Ensemble(self.traced, self.mesh)

    def validation_probes(self) -> Ensemble:
        return Ensemble(self.validation, self.mesh)

    def gather_covariances(self) -> None:
        if self.parts:
            return
        for i, probe in enumerate(draw(self.limits, _TRAINING, (self.seed, TRAINING), self.subject.starts)):
            self.say(f"simulating training probe {i + 1} of {_TRAINING} and its adjoint")
            found, part = traced(self.subject, probe, self.mesh, self.seed, i)
            self.traced.append(found)
            self.training.append(found)
            self.parts += (part,)

    def choose_stand_in(self, workshop: Workshop, order: int, error: float) -> None:
        """A model of medium order that answers further probes in the full model's place, at a tenth of the cost.

        It is judged on the validation probes, and must be far more accurate than `error`.
        """
        self._tolerance = float(np.clip(1e-5 * error, 1e-10, 1e-7))
        if self.subject.system.order <= LARGEST // 2:
            self.stand_in, self.stand_in_error = self.subject.system.explicit(), 0.0
            return
        for size in (size for size in _STAND_INS if size > order):
            self.say(f"trying a stand-in of order {size}")
            for candidate in workshop.balanced(self.parts, size, (0.5,)):
                found = self.pilot.respond(candidate.rom, self._tolerance)
                if found.worst < min(self.stand_in_error, error / _LEAST_MARGIN):
                    self.stand_in, self.stand_in_error = candidate.rom, found.worst
                    self._costly = found.evaluations > _COSTLY * self.mesh.patience
                if self.stand_in_error < max(error / _MARGIN, _EXACT_ENOUGH):
                    return

    def extend(self, training: int, validation: int) -> None:
        """Answer up to this many further probes: fewer for a stiff stand-in, and far fewer without one."""
        if self.stand_in is None:
            training, validation = (
                training // _WITHOUT_STAND_IN[0],
                max(validation // _WITHOUT_STAND_IN[1], _FEWEST_MORE),
            )
        elif self._costly:
            training //= 2
        more = draw(self.limits, PILOT + validation, (self.seed, VALIDATION), self.subject.starts)[PILOT:]
        self.validation += self._answered(more, "validation")
        pool = self._answered(
            draw(self.limits, training, (self.seed, POOL), self.subject.starts, strong=True), "training"
        )
        # The runs that gave the snapshots were integrated more loosely than a fit may need.
        self.training = pool if len(pool) >= 4 * len(self.training) else self.training + pool

    def _answered(self, probes: Sequence[Probe], purpose: str) -> list[Run]:
        if self.stand_in is None:
            return self._simulated(probes, purpose)
        runs: list[Run] = []
        probes = sorted(probes, key=lambda probe: -probe.level)
        for first in range(0, len(probes), _BATCH):
            self.say(f"simulating {purpose} probe {first + 1} of {len(probes)}")
            batch = probes[first : first + _BATCH]
            # The absolute tolerance follows the size of the outputs, so borrow those of like probes.
            guesses = [
                replace(min(self.training, key=lambda run: abs(np.log(run.probe.level / p.level))), probe=p)
                for p in batch
            ]
            response = Ensemble(guesses, self.mesh).respond(self.stand_in, self._tolerance, blame=2)
            for probe, Y, error in zip(batch, response.Y, response.errors, strict=True):
                answer = Run(probe, Y.T, None, baseline=baseline(self.subject.system, Y.T))
                runs.append(answer if np.isfinite(error) else run(self.subject, probe, self.mesh))
        return runs

    def _simulated(self, probes: Sequence[Probe], purpose: str) -> list[Run]:
        runs = []
        for i, probe in enumerate(probes):
            self.say(f"simulating {purpose} probe {i + 1} of {len(probes)}")
            runs.append(run(self.subject, probe, self.mesh))
        return runs
