"""The automatic scaling γ.

One γ cannot be free of units. With inputs of size a and frequencies about ω, the term in N weighs a²/ω in a Gramian and
the term in H a²/ω². So the bases are chosen for the model in units in which a and ω are 1, and there γ is the power
of ten, or the half power, whose reduced model follows a few probes best.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from numerics.arrays import Array, rounded
from numerics.errors import InputError, ReductionError
from numerics.methods.definition import Reduction
from numerics.progress import listening, report
from numerics.systems.interface import QBSystem
from numerics.training.ensemble import score, screening_probes
from numerics.training.full_model import FullModel

_POWERS = (-2.0, -1.0, -3.0, 0.0, -4.0, 1.0)  # of ten, the likeliest first
_MOST_RAISED = 1e3  # by which a weak input counts more than its size warrants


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


def with_gamma(
    fom: FullModel,
    gamma: float | None,
    build: Callable[[float], Reduction],
    screen: Callable[[float], Reduction] | None = None,
) -> Reduction:
    """`build` for the given γ, or for the best one. `screen` is a cheaper substitute for it during the search."""
    if gamma is not None or fom.qb.has_linear_dynamics:
        return replace(build(gamma or 1.0), options={"gamma": gamma or 1.0})
    _, size, rate = _units(fom)
    unit, probes = size / (np.sqrt(rate) if fom.qb.H is None else rate), screening_probes(fom, fom.range)
    tried: dict[float, tuple[float, Reduction | InputError]] = {}

    def attempt(power: float) -> None:
        report(f"trying γ = {unit * 10.0**power:.1g}", len(tried) / (len(_POWERS) + 2))
        try:
            with listening(None):
                result = (screen or build)(unit * 10.0**power)
            tried[power] = score(fom, result.rom), result
        except InputError as error:
            tried[power] = np.inf, error

    def best() -> float:
        return min(tried, key=lambda power: (tried[power][0], isinstance(tried[power][1], InputError)))

    for power in _POWERS:
        attempt(power)
    for side in (best() - 0.5, best() + 0.5):
        attempt(side)
    error, result = tried[power := best()]
    if isinstance(result, InputError):
        raise ReductionError(str(result))
    if screen is not None and np.isfinite(error):
        finished = build(unit * 10.0**power)
        result = finished if score(fom, finished.rom) < 2 * error else result
    note = f"γ = {unit * 10.0**power:.2g} did best on {len(probes)} probes, with inputs and time made free of units."
    failure = ("No γ gave a model that follows all probes of the operating range.",) if not np.isfinite(error) else ()
    return replace(
        result,
        notes=(*result.notes, note),
        warnings=result.warnings + failure,
        options={"gamma": rounded(unit * 10.0**power)},
    )
