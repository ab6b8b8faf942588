"""The automatic scaling γ.

One γ cannot be free of units. With inputs of size a and frequencies about ω, the term in N weighs a²/ω in a Gramian and
the term in H a²/ω². So the bases are chosen for the model in units in which a and ω are 1, and there γ is the power
of ten, or the half power, whose reduced model follows a few probes best.

On a fine grid that search would cost many times what one model does, so a coarser grid stands in as far as it can.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from numerics.arrays import Array, rounded
from numerics.errors import InputError, ReductionError
from numerics.methods.definition import Reduction
from numerics.progress import listening, report
from numerics.systems.interface import QBSystem
from numerics.training.ensemble import SCREENING, Ensemble, score, screening_probes
from numerics.training.full_model import FullModel
from numerics.training.runs import run_probe

_POWERS = (-2.0, -1.0, -3.0, 0.0, -4.0, 1.0)  # of ten, the likeliest first
_MOST_RAISED = 1e3  # by which a weak input counts more than its size warrants
_COARSE, _SAVING = 160, 8  # the states of the coarser grid, and the least ratio of the fine one's to them
_ALIKE = 0.1  # by which the probes on two grids may differ
_LOSS = 2  # by which an error may exceed the one that was expected

Build = Callable[[FullModel, float], Reduction]  # for a γ


def _units(fom: FullModel) -> tuple[Array, float, float]:
    """A factor on each input that gives all the same gain; the size of the one that has the most effect; and ω."""
    system, limits = fom.qb, fom.range
    rate, sizes = limits.rate, np.full(system.inputs, limits.amplitude or 1.0)
    sizes[: len(limits.lowest)] = np.maximum(np.abs(limits.lowest), np.abs(limits.highest))
    gains = np.linalg.norm(system.C @ system.pencil.factor(fom.shift + rate * (1 + 1j)).solve(system.B), axis=0)
    first = int(np.argmax(gains * sizes)) if gains.any() else int(np.argmax(sizes))
    factors = np.divide(gains[first], gains, out=np.ones_like(gains), where=gains > 0)
    return np.minimum(factors, _MOST_RAISED * sizes / (sizes[first] or 1.0)), float(sizes[first]) or 1.0, rate


def for_bases(fom: FullModel, gamma: float | None, shift: float) -> QBSystem:
    """The shifted QB form. For an automatic γ its terms have the weights that they would have without units."""
    system = fom.qb.shifted(shift)
    if gamma is not None or system.has_linear_dynamics:
        return system
    factors, _, rate = _units(fom)
    excess = 1.0 if system.H is None else np.sqrt(rate)  # γ is that of H, which leaves √ω for N
    return system.replace(B=system.B * factors, N=[excess * a * Nk for a, Nk in zip(factors, system.N, strict=False)])


def typical_sizes(fom: FullModel) -> tuple[float, float, float]:
    """The sizes of B, H and N in the result of `for_bases`, for states of size 1."""
    _, size, rate = _units(fom)
    return rate / size, rate, rate / size * (1.0 if fom.qb.H is None else np.sqrt(rate))


def with_gamma(fom: FullModel, gamma: float | None, build: Build, screen: Build | None = None) -> Reduction:
    """`build` for the given γ, or for the best one.

    If `build` is costly, `screen` is a cheaper substitute for it during the search, and takes any grid.
    """
    if gamma is not None or fom.qb.has_linear_dynamics:
        return replace(build(fom, gamma or 1.0), options={"gamma": gamma or 1.0})
    found = _with_coarser_grid(fom, build, screen) or _searched(fom, screening_probes(fom, fom.range), build, screen)
    if isinstance(result := found.result, InputError):
        raise ReductionError(str(result))
    note = f"γ = {found.gamma:.2g} did best on {SCREENING} probes, with inputs and time made free of units."
    failure = () if np.isfinite(found.error) else ("No γ gave a model that follows all probes of the operating range.",)
    options = {"gamma": rounded(found.gamma)}
    return replace(result, notes=(*result.notes, note), warnings=result.warnings + failure, options=options)


@dataclass(frozen=True, eq=False)
class _Trial:
    gamma: float
    error: float
    result: Reduction | InputError

    @classmethod
    def of(cls, fom: FullModel, probes: Ensemble, build: Build, gamma: float) -> "_Trial":
        try:
            result = build(fom, gamma)
            return cls(gamma, score(fom, result.rom, probes), result)
        except InputError as error:
            return cls(gamma, np.inf, error)


def _searched(fom: FullModel, probes: Ensemble, build: Build, screen: Build | None = None) -> _Trial:
    _, size, rate = _units(fom)
    unit, tried = size / (np.sqrt(rate) if fom.qb.H is None else rate), dict[float, _Trial]()

    def attempt(power: float) -> None:
        report(f"trying γ = {unit * 10.0**power:.1g}", len(tried) / (len(_POWERS) + 2))
        with listening(None):
            tried[power] = _Trial.of(fom, probes, screen or build, unit * 10.0**power)

    def best() -> float:
        return min(tried, key=lambda power: (tried[power].error, isinstance(tried[power].result, InputError)))

    for power in _POWERS:
        attempt(power)
    for side in (best() - 0.5, best() + 0.5):
        attempt(side)
    found = tried[best()]
    if screen is None or not np.isfinite(found.error):
        return found
    finished = _Trial.of(fom, probes, build, found.gamma)
    return finished if finished.error < _LOSS * found.error else found


def _with_coarser_grid(fom: FullModel, build: Build, screen: Build | None) -> _Trial | None:
    """The best γ without a simulation on the fine grid; None if the coarse one cannot be trusted for that.

    A costly `build` gets the γ that is best on the coarse grid, if that does as well on the fine one. Otherwise each γ
    is tried on the fine grid, since the best one may depend on the grid, and only the probes are the coarse one's.
    """
    if (fom.model.order or 0) < _SAVING * _COARSE or (stand_in := _coarse_probes(fom)) is None:
        return None
    coarse, probes, blur = stand_in
    if screen is not None and np.isfinite((expected := _searched(coarse, probes, screen)).error):
        found = _Trial.of(fom, probes, build, expected.gamma)
        if found.error <= _LOSS * (expected.error + blur):
            return found
    found = _searched(fom, probes, build, screen)
    return found if _LOSS * blur < found.error < np.inf else None


def _coarse_probes(fom: FullModel) -> tuple[FullModel, Ensemble, float] | None:
    """The model on a coarse grid, its screening probes, and how far those are from the ones on half as many states."""

    def compute() -> tuple[FullModel, Ensemble, float] | None:
        coarse, coarsest = (replace(fom, example=fom.range).coarser(states) for states in (_COARSE, _COARSE // 2))
        if coarse is None or coarsest is None or coarse.model.order == coarsest.model.order:
            return None
        try:
            probes = screening_probes(coarse, fom.range)
            runs = [run_probe(coarsest, run.probe, probes.mesh.times, rtol=1e-6) for run in probes.runs]
        except InputError:
            return None
        errors = abs(Ensemble(runs, probes.mesh).Y - probes.Y).sum(axis=2) @ probes.mesh.weights / probes.sizes
        return (coarse, probes, float(errors.max())) if errors.max() <= _ALIKE else None

    return fom.memoised(("coarse probes", fom.range), compute)
