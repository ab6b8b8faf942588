"""The methods and settings that `auto` tries."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import chain, islice
from typing import Any

import numpy as np

from numerics.arrays import rounded
from numerics.errors import InputError
from numerics.methods.data import loewner
from numerics.methods.definition import Method, Reduction
from numerics.methods.projection import bt, galerkin, irka, krylov, modal, tqb_irka
from numerics.methods.running import make_task
from numerics.methods.trajectory import cobras, opinf, pod
from numerics.methods.trajectory.cobras import balance_blocks, splits
from numerics.methods.trajectory.deim import HyperReduction
from numerics.methods.trajectory.opinf.inference import find_basis
from numerics.methods.trajectory.restoring import restoring_term, with_term
from numerics.methods.trajectory.snapshots import galerkin_model
from numerics.models.model import Form
from numerics.models.ranges import OperatingRange
from numerics.models.setup import Setup
from numerics.progress import listening
from numerics.systems.clocks import clock_rates
from numerics.systems.data.trajectories import Record
from numerics.systems.interface import System
from numerics.systems.terms import Term
from numerics.training.covariances import Covariances, pooled_gradients, pooled_states, snapshots_of
from numerics.training.full_model import FullModel
from numerics.training.probe_data import ProbeData

Recipe = tuple[Method, Mapping[str, Any]]  # a method and its settings
EVENNESS = (0.5, 1.0, 0.0)
_RESTORING = 10  # the rate at which a state is pulled back, in bandwidths
_ITERATIONS = 20  # of IRKA and TQB-IRKA


@dataclass(frozen=True, eq=False)
class Candidate:
    """A projected model, improved by `steps` steps of refinement, and its worst and typical validation errors.

    `reduction` is in the user's coordinates, and `projected` in those of `fom`, if it came from the probes.
    `restoring` is a term that was added to keep it bounded.
    """

    method: Method
    settings: Mapping[str, Any]
    reduction: Reduction
    projected: Reduction | None = None
    error: float = np.inf
    typical: float = np.inf
    steps: int = 0
    recipe: Recipe | None = None  # that gives the same kind of model at another order, without the probes
    diverged: bool = False
    restoring: Term | None = None
    is_hyper_reduced: bool = False

    @property
    def rom(self) -> System:
        return self.reduction.rom

    def with_rom(self, rom: System) -> "Candidate":
        return replace(self, reduction=replace(self.reduction, rom=rom, V=None, W=None), projected=None)


def interpolating(fom: FullModel, limits: OperatingRange, thorough: bool) -> list[Recipe]:
    """The cheapest recipes: a few sparse solves each. IRKA's points take hundreds, so the quick search does without."""
    low, high = 1 / limits.t_end, limits.bandwidth

    def band(a: float, b: float) -> tuple[float, float]:
        return rounded(min(a, b / 10), 1), rounded(b, 1)

    points = {} if thorough else {"points": "log", "band": band(low, high)}
    return [
        (krylov.METHOD, {"variant": "two-sided", **points}),
        (krylov.METHOD, {"variant": "regular", **points}),
        (loewner.METHOD, {"band": band(low / 10, 15 * high), "units": "range"}),
        (loewner.METHOD, {"band": band(low, 3 * high), "units": "range"}),
        (krylov.METHOD, {"variant": "two-sided", "points": "log", "band": band(5 * low, 10 * high)}),
        *(
            (krylov.METHOD, {"variant": "one-sided", "projection": kind, **points})
            for kind in galerkin.projections(fom)
        ),
    ]


def costly(fom: FullModel, thorough: bool) -> list[Recipe]:
    """Recipes that need Gramians, eigenvectors or an iteration. On a nonlinear model they seldom win."""
    if fom.system.has_linear_dynamics:
        return [(bt.METHOD, {}), (irka.METHOD, {"max_steps": _ITERATIONS}), (modal.METHOD, {})]
    return [(bt.METHOD, {}), (tqb_irka.METHOD, {"max_steps": _ITERATIONS}), (modal.METHOD, {})] if thorough else []


class CandidateBuilder:
    """Builds candidates, and keeps each method's costly stage for the next order."""

    def __init__(self, fom: FullModel) -> None:
        self.fom, model = fom, fom.model
        # No method is to see a benchmark's settings, but all share what has been found out about the model.
        self._plain = replace(model, stated=Setup(t_end=fom.range.t_end))
        vars(self._plain).update(memo=model.memo, operating_point=model.operating_point)
        self._stages: dict[str, Any] = {}
        # Each holds arrays of n rows, so only those of the latest training probes are kept.
        self._states = lru_cache(len(EVENNESS))(partial(pooled_states, fom.system))
        self._gradients = lru_cache(1)(partial(pooled_gradients, fom.system))
        self._modes = lru_cache(3)(lambda parts, kind: galerkin.modes(fom, self._states(parts, EVENNESS[0]), kind))
        self.hyper_reduction = lru_cache(1)(lambda parts: HyperReduction(fom.system, snapshots_of(parts)))

    def build(self, recipe: Recipe, order: int, limits: OperatingRange) -> Candidate | None:
        """The recipe's model of this order; None if the method does not apply or breaks down."""
        method, settings = recipe
        try:
            with listening(None):
                task = make_task(self._plain, method, settings, limits)
                if task.fom.system.as_qb is None and self.fom.system.as_qb is not None:
                    return None  # a quadratic-bilinear model was asked for
                if (key := repr([method.name, task.stage_options, limits])) not in self._stages:
                    self._stages[key] = task.prepare()
                result = task.finish(self._stages[key], order)
                result = replace(result, rom=result.rom.explicit())
        except InputError:
            return None
        chosen = {name: result.options[name] for name in ("gamma", "shift") if result.options.get(name)}
        if self.fom.system.has_linear_dynamics:
            chosen.pop("gamma", None)
        return Candidate(method, {**settings, **chosen}, result, recipe=recipe)

    def balanced(
        self, parts: tuple[Covariances, ...], order: int, evenness: Sequence[float] = EVENNESS
    ) -> Iterator[Candidate]:
        """CoBRAS on the training probes."""
        sizes = splits(self.fom.system, order)
        for value in evenness[:1] if self.fom.is_vast else evenness:
            for slaved in sizes:
                try:
                    result = balance_blocks(
                        self.fom.system, self._states(parts, value), self._gradients(parts), order, slaved
                    )
                except InputError:
                    continue
                settings = {"evenness": value} | ({"slaved": slaved} if any(sizes) else {})
                yield self._from_probes(cobras.METHOD, settings, result, parts)

    def one_sided(self, parts: tuple[Covariances, ...], order: int) -> Iterator[Candidate]:
        """POD on the training probes, in each projection."""
        for kind in galerkin.projections(self.fom):
            try:
                result = galerkin_model(self.fom, self._modes(parts, kind), order)
            except InputError:
                continue
            yield self._from_probes(pod.METHOD, {"probes": len(parts), "projection": kind}, result, parts)

    def bounded(self, candidate: Candidate, data: ProbeData) -> Candidate | None:
        """With a term that pulls it back from where it was not trained; None if it cannot get one.

        A linear model needs none, and one of the lifted equations is to stay quadratic-bilinear.
        """
        system, projected = self.fom.system, candidate.projected
        if projected is None or candidate.restoring or candidate.rom.parts is None:
            return None
        if system.has_linear_dynamics or self.fom.form is Form.QB or (clocks := clock_rates(candidate.rom) != 0).all():
            return None
        assert projected.V is not None
        assert projected.W is not None
        Z = projected.W.T @ system.mass(self.hyper_reduction(data.parts).snapshots.X)
        term = restoring_term(projected.V, Z, _RESTORING * data.limits.bandwidth, clocks)
        reduction = replace(candidate.reduction, rom=with_term(candidate.rom, term))
        return replace(candidate, reduction=reduction, restoring=term)

    def surrogates(self, parts: tuple[Covariances, ...], order: int) -> Iterator[System]:
        """Models that may stand in for the full one. At a high order, POD is stable more often than CoBRAS."""
        found = chain(self.balanced(parts, order, EVENNESS[:1]), islice(self.one_sided(parts, order), 1))
        return (candidate.rom for candidate in found)

    def inferred(self, data: ProbeData, order: int) -> Iterator[Candidate]:
        """Operator inference on the training probes, for a model that has a quadratic term or more."""
        fom, t = self.fom, data.mesh.times
        if fom.system.as_qb is not None and fom.system.as_qb.H is None:
            return
        if any(run.x is None for run in data.traced):
            return
        runs = tuple(Record(t, run.probe(t), np.asarray(run.x), run.y) for run in data.traced)
        try:
            form = opinf.FormData(fom.form, runs, (find_basis(runs, False, np.zeros(fom.system.order)),))
            options = opinf.OpinfOptions(terms="quadratic-bilinear")
            with listening(None):
                result = opinf.finish(fom, opinf.SimulatedData((form,), data.limits, ()), order, options)
        except InputError:
            return
        yield Candidate(opinf.METHOD, {"probes": len(runs)}, result)

    def _from_probes(
        self, method: Method, settings: Mapping[str, Any], result: Reduction, parts: tuple[Covariances, ...]
    ) -> Candidate:
        rom = self.hyper_reduction(parts).nearly_exact(result)
        return Candidate(method, settings, replace(result, rom=rom).in_model_states(self.fom), result)
