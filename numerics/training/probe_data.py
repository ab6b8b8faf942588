"""The full model's responses to training probes, and to validation probes that are kept apart from them."""

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from numerics.analysis.errors import baseline
from numerics.models.ranges import OperatingRange
from numerics.progress import listening
from numerics.systems.interface import System
from numerics.training.batches import side_by_side
from numerics.training.covariances import Covariances, traced
from numerics.training.ensemble import LARGEST, SCREENING, Ensemble, response_of, screening_probes
from numerics.training.full_model import FullModel
from numerics.training.probes import Probe, draw
from numerics.training.runs import (
    POOL,
    RTOL,
    SNAPSHOT_RTOL,
    TRAINING,
    VALIDATION,
    ProbeRun,
    run_probe,
    weakening_warning,
)
from numerics.training.tones import Tones, probe_of, standard_tones

_TRAINING, _FEW_TRAINING = 8, 4  # probes with adjoints; the second for a costly model
_BATCH = 12
_SURROGATE_ORDERS = (26, 32, 40, LARGEST)
_MARGIN = 300  # by which a surrogate should beat the model that learns from it
_LEAST_MARGIN = 10
_EXACT_ENOUGH = 3e-8  # an error of a surrogate that ends the search for one
_COSTLY = 1 / 11  # of the evaluations that a model may take, beyond which a surrogate is stiff
_WITHOUT_SURROGATE = 6, 3  # by which the numbers of training and validation probes are then divided
_ROUGH, _ROUGHEST = 1e-3, 1e-6  # the tolerance of a rough run: as a part of the error to be measured, and at most
_CONFIRMING = 0.03  # the tolerance of a costly model's exact run, as a part of the error to be measured
_FINE = 1e-5  # the same for other models, which leaves room for what a fit gains
_NOISE = 3  # tolerances, by which a run may be off
_GOOD_GUIDE = 1e-4  # an error below which a guide serves for any model, since loose runs may have caused it
_DENSE_COST = 10  # sparse states that cost as much as a dense one
_FEWEST_MORE = 4  # validation probes beyond those for screening


class ProbeData:
    """Runs of the full model on one mesh, simulated on demand. `say` takes a few words of progress.

    `traced` are the training runs that have states and adjoints, and `parts` their shares of the covariances.
    The validation runs begin with the worst cases that were found, so that a poor model fails early.
    A costly model's `guide` is the best model of medium order. It only ranks inputs, so it need not be as good as a
    `surrogate`.
    """

    def __init__(
        self,
        fom: FullModel,
        limits: OperatingRange,
        seed: int,
        say: Callable[[str], None],
        screening: Ensemble | None = None,
    ) -> None:
        self.fom, self.limits, self.seed, self.say = fom, limits, seed, say
        if screening is None:
            say("simulating the first probes")
        with listening(None):
            self.screening = screening or screening_probes(fom, limits, seed)
        self.mesh, self.validation = self.screening.mesh, list(self.screening.runs)
        self._loose = list(self.validation) if fom.is_costly and fom.model.stated.rtol < SNAPSHOT_RTOL else []
        self.training: list[ProbeRun] = []
        self.traced: list[ProbeRun] = []
        self.worst: list[ProbeRun] = []
        self.is_strict = False  # until a reduced model's error proves to depend on how it is simulated
        self.parts: tuple[Covariances, ...] = ()
        self._runs: dict[tuple[Tones, float | System], ProbeRun] = {}  # by the tolerance or the surrogate
        self.surrogate: System | None = None
        self.guide: System | None = None
        self._guide_error = 1.0
        self.surrogate_error, self._tolerance, self._costly = np.inf, 1e-9, False

    def copy(self) -> "ProbeData":
        """One whose training and validation can grow apart from these. The answers of the full model are shared."""
        other = copy(self)
        vars(other).update({name: list(value) for name, value in vars(self).items() if isinstance(value, list)})
        return other

    def ensemble(self, runs: Sequence[ProbeRun], is_strict: bool = False) -> Ensemble:
        return Ensemble(runs, self.mesh, self.screening.strongest, is_strict or self.is_strict)

    def training_probes(self) -> Ensemble:
        return self.ensemble(self.training + self.worst)

    def traced_probes(self) -> Ensemble:
        """The training probes that gave the snapshots."""
        return self.ensemble(self.traced)

    def validation_probes(self) -> Ensemble:
        return self.ensemble(self.validation)

    def gather_covariances(self, count: int | None = None) -> None:
        """Trace the random training probes, or only the first `count`, unless there are training runs already."""
        if not self.parts:
            count = count or (_FEW_TRAINING if self.fom.is_costly else _TRAINING)
            self.trace(draw(self.limits, count, (self.seed, TRAINING), self.fom.starts))

    def trace(self, probes: Sequence[Probe], is_late: bool = False) -> None:
        """Add probes, with their states and their adjoints, to the training runs."""
        first = len(self.parts)
        for found, part in side_by_side(
            self.fom,
            traced,
            [(probe, self.mesh, self.seed, i) for i, probe in enumerate(probes, first)],
            lambda i: self.say(f"simulating training probe {first + i + 1} of {first + len(probes)} and its adjoint"),
            is_late,
        ):
            self.traced.append(found)
            self.training.append(found)
            self.parts += (part,)

    def warnings(self) -> tuple[str, ...]:
        """A sentence if the full model failed for any input so far."""
        return weakening_warning(list(dict.fromkeys([*self.validation, *self.training, *self._runs.values()])))

    def validate_on(self, runs: Sequence[ProbeRun]) -> None:
        """Add worst cases, which a fit is trained on as well."""
        self.worst += [run for run in runs if run not in self.worst]
        self.validation = [*runs, *(run for run in self.validation if run not in runs)]

    def sharpen(self, rom: System) -> bool:
        """Repeat a costly model's loose runs exactly, while the worst error of `rom` may be one of theirs.

        Says whether any was repeated.
        """
        count = len(self._loose)
        while self._loose:
            probes = self.validation_probes()
            errors = response_of(rom, probes).errors
            run, size = probes.runs[errors.argmax()], probes.sizes[errors.argmax()]
            noise = _NOISE * SNAPSHOT_RTOL * (abs(run.y).sum(axis=0) @ self.mesh.weights) / size
            if run not in self._loose or errors.max() > noise:
                break
            self._repeat([run])
        return len(self._loose) < count

    def sharpen_for_fit(self, error: float) -> None:
        """Repeat all loose runs if they could not tell a surrogate that is good enough for a fit at this error."""
        if error < _MARGIN * _NOISE * SNAPSHOT_RTOL:
            self._repeat(self._loose)

    def _repeat(self, runs: Sequence[ProbeRun]) -> None:
        arguments = [(run.probe, self.mesh.times, False, RTOL) for run in runs]
        found = side_by_side(self.fom, run_probe, arguments, lambda i: self.say("repeating a probe exactly"), True)
        exact = dict(zip(runs, found, strict=True))
        self._loose = [run for run in self._loose if run not in exact]
        self.validation = [exact.get(run, run) for run in self.validation]
        self.screening = self.ensemble([exact.get(run, run) for run in self.screening.runs])

    def exact_runs(self, inputs: Sequence[Tones], error: float) -> list[ProbeRun]:
        """The full model's answers, on which an error of about this size is confirmed."""
        part, loosest = (_CONFIRMING, _ROUGHEST) if self.fom.is_costly else (_FINE, SNAPSHOT_RTOL)
        return self._full_runs(inputs, _tolerance(part * error, loosest))

    def rough_run(self, tones: Tones, error: float) -> ProbeRun:
        """An answer that is just good enough to tell errors of this size apart: a smaller model's, or a loose run."""
        is_trusted = self.prefers_surrogate and self.surrogate_error < error / _LEAST_MARGIN
        guide = self.guide if self._guide_error < max(2 * error, _GOOD_GUIDE) else None
        if (model := self.surrogate if is_trusted else guide) is None:
            return self._full_runs([tones], _tolerance(_ROUGH * error, _ROUGHEST))[0]
        if (tones, model) not in self._runs:
            self._runs[tones, model] = self._from_smaller(model, [probe_of(tones, self.limits)])[0]
        return self._runs[tones, model]

    @property
    def prefers_surrogate(self) -> bool:
        """Whether a dense model of medium order is quicker than the full one, which is usually sparse."""
        return self.fom.is_costly or self.fom.system.order > _DENSE_COST * LARGEST

    def _full_runs(self, inputs: Sequence[Tones], rtol: float) -> list[ProbeRun]:
        new = [tones for tones in inputs if (tones, rtol) not in self._runs]
        arguments = [(probe_of(tones, self.limits), self.mesh.times, False, rtol) for tones in new]
        for tones, run in zip(new, side_by_side(self.fom, run_probe, arguments, is_late=True), strict=True):
            self._runs[tones, rtol] = run
        return [self._runs[tones, rtol] for tones in inputs]

    def choose_surrogate(self, models: Callable[[int], Iterable[System]], order: int, error: float) -> None:
        """A model of medium order that answers further probes in the full model's place, at a tenth of the cost.

        `models(size)` gives those to try, at sizes above `order`. They are judged on the screening probes, and must be
        far more accurate than `error`.
        """
        self._tolerance = float(np.clip(1e-5 * error, 1e-10, 1e-7))
        if self.fom.system.order <= LARGEST // 2:
            self.surrogate, self.surrogate_error = self.fom.system.explicit(), 0.0
            return
        noise = (
            _NOISE * max(SNAPSHOT_RTOL if self._loose else RTOL, self.fom.model.stated.rtol)
            if self.fom.is_costly
            else _EXACT_ENOUGH
        )
        for size in (size for size in _SURROGATE_ORDERS if size > order):
            self.say(f"trying a surrogate of order {size}")
            for rom in models(size):
                found = self.screening.respond(rom, self._tolerance)
                if found.worst < min(self.surrogate_error, error / _LEAST_MARGIN):
                    self.surrogate, self.surrogate_error = rom, found.worst
                    self._costly = found.evaluations > _COSTLY * self.mesh.most_evaluations
                if self.fom.is_costly and found.worst < self._guide_error:
                    self.guide, self._guide_error = rom, found.worst
                if min(self._guide_error, self.surrogate_error) < max(error / _MARGIN, noise):
                    return

    def extend(self, training: int, validation: int) -> None:
        """Answer up to this many further probes: fewer for a stiff surrogate, and far fewer without one."""
        if self.surrogate is None:
            training //= _WITHOUT_SURROGATE[0]
            validation = max(validation // _WITHOUT_SURROGATE[1], _FEWEST_MORE)
            validation -= _FEWEST_MORE if self.fom.is_costly else 0
        elif self._costly:
            training //= 2
        more = draw(self.limits, SCREENING + validation, (self.seed, VALIDATION), self.fom.starts)[SCREENING:]
        self.validation += self._answered(more, "validation")
        probes = draw(self.limits, training, (self.seed, POOL), self.fom.starts, strong=True)
        if training and self.surrogate is not None:
            probes += [probe_of(tones, self.limits) for tones in standard_tones(self.limits, self.seed)]
        pool = self._answered(probes, "training")
        # The runs that gave the snapshots were integrated more loosely than a fit may need.
        self.training = pool if len(pool) >= 4 * len(self.training) else self.training + pool

    def _answered(self, probes: Sequence[Probe], purpose: str) -> list[ProbeRun]:
        if self.surrogate is None:
            return self._simulated(probes, purpose)
        runs: list[ProbeRun] = []
        probes = sorted(probes, key=lambda probe: -probe.level)
        for first in range(0, len(probes), _BATCH):
            self.say(f"simulating {purpose} probe {first + 1} of {len(probes)}")
            runs += self._from_smaller(self.surrogate, probes[first : first + _BATCH])
        return runs

    def _from_smaller(self, model: System, probes: Sequence[Probe]) -> list[ProbeRun]:
        """The answers of a model that stands in for the full one, which answers where that fails."""
        # The absolute tolerance follows the size of the outputs, so borrow those of like probes.
        guesses = [
            replace(
                min(self.training or self.validation, key=lambda run: abs(np.log(run.probe.level / p.level))), probe=p
            )
            for p in probes
        ]
        response = self.ensemble(guesses).respond(model, self._tolerance, failures=2)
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


def _tolerance(wanted: float, loosest: float) -> float:
    """A power of ten, so that a run serves again for a like error."""
    return float(np.clip(10 ** np.floor(np.log10(min(wanted, 1) + RTOL)), RTOL, loosest))
