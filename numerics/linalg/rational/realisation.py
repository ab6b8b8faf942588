"""From fits with common poles to a state-space model with a given number of states.

With several inputs and outputs, a pole takes as many states as its residue has rank. The residues are therefore split
into terms of rank one, of which the largest are kept and fitted again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from numerics.arrays import Array
from numerics.linalg.passivity import worst
from numerics.linalg.rational.gain import (
    bounded,
    is_as_good,
    is_preferable,
    overshoot,
    penalised,
    reweighted,
    with_near_poles,
)
from numerics.linalg.rational.poles import Region, left_out_error, modal_form, polished
from numerics.linalg.rational.residues import Fit, Samples, fit_residues, state_count
from numerics.linalg.rational.search import (
    ENOUGH,
    OrderSearch,
    common,
    condensed,
    fit_order,
    grown,
    margin,
    most_poles,
    thinned,
)

_VALUES = 20_000  # at most, on which the poles are polished; the residues are fitted to all
_BEYOND = 10  # times the highest frequency, from where a pole only makes the response grow like s


@dataclass(frozen=True, eq=False)
class Realisation:
    """G(s) = C(sI − A)⁻¹B + D. Within the band, the far poles add about s times `slope` (p, m).

    `error` and `left_out` are relative, and weighted as in the fit.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    slope: Array
    error: float
    left_out: float


def realise(found: OrderSearch, order: int, start: Array | None = None) -> Realisation:
    """The fit with at most `order` states. `start` may suggest poles, one of each pair."""
    samples = _for_polishing(found)
    fit = with_near_poles(_without_idle_constant(_of_order(found, samples, order, start), found.region), found.region)
    whole = _within_envelope(found, fit)
    A, B = modal_form(whole.poles, whole.directions)
    sizes = np.linalg.norm(A, axis=1)  # of each state's pole; so scaled, a state is about as large as the input
    inputs, outputs = found.scales[0] / found.scales[0].max(), found.scales.max(axis=1)[:, None]
    B, C = sizes[:, None] * B * inputs, outputs * whole.coefficients[: len(A)].T / sizes
    D, limit = found.scales * whole.constant, found.envelope
    # Spare poles resonate between the points, so sharply that they slip through the constraints and past any grid.
    if limit.is_bound and whole.order > 1 and 1 + worst(A, B, C, D, True)[0] > limit.tolerance * limit.largest:
        return realise(found, 3 * whole.order // 4)
    far = np.flatnonzero(sizes > _BEYOND * samples.omega[-1])
    inverse = np.linalg.inv(A[np.ix_(far, far)])
    slope = -C[:, far] @ inverse @ inverse @ B[far]
    # Points left out are taken to be as much further off as they are for the same poles without constraints.
    plain = fit_residues(thinned(whole.samples, len(samples.omega)), whole.poles, whole.directions)
    left_out = np.sqrt(max(left_out_error(plain) ** 2 - plain.band_error**2, 0) + whole.band_error**2)
    return Realisation(A, B, C, D, slope, whole.band_error, float(left_out))


def best_order(found: OrderSearch) -> int:
    """The fewest states that fit about as well as the chosen poles with full residues."""
    samples = _for_polishing(found)
    if min(samples.values.shape[1:]) == 1:
        return found.best.order
    full = fit_residues(common(samples), found.best.poles)
    poles, directions = _terms(samples, full)
    enough = max(margin(samples) * _expected_error(full), ENOUGH)
    low, high = 0, len(poles)  # too few terms, and enough
    while high - low > 1:
        count = (low + high) // 2
        fit = _alternated(fit_residues(samples, poles[:count], directions[:count]), found.region, 2)
        low, high = (low, count) if _expected_error(fit) <= enough else (count, high)
    return state_count(poles[:high])


def _expected_error(fit: Fit) -> float:
    """Generalised cross-validation: the left-out error if all points had the same influence on the fit."""
    _, p, m = fit.samples.values.shape
    return fit.error / max(1 - (fit.order * (p + m) + p * m) / (2 * fit.samples.values.size), 1e-3)


def _for_polishing(found: OrderSearch) -> Samples:
    return thinned(found.samples, max(_VALUES // found.samples.values[0].size, 400))


def _of_order(found: OrderSearch, samples: Samples, order: int, start: Array | None) -> Fit:
    rank, few = min(samples.values.shape[1:]), condensed(samples)
    if found.best.error < 1e-4 * ENOUGH:  # further states would have nothing to fit
        order = min(order, best_order(found))
    most = min(order, most_poles(few))
    least = min(-(-order // rank), most)
    counts = {least, most} if rank == 1 or most < found.best.order else {max(least, found.best.order)}
    fits = []
    for count in counts:
        poles = _common_poles(found, few, count, [start] if start is not None and state_count(start) == count else [])
        poles, directions = _terms(samples, fit_residues(common(samples), poles))
        kept = _filling(poles, order)
        fits.append(_alternated(fit_residues(samples, poles[kept], directions[kept]), found.region, 2))
    return _alternated(min(fits, key=lambda fit: fit.error), found.region, 8)


def _common_poles(found: OrderSearch, few: Samples, count: int, starts: Sequence[Array]) -> Array:
    below = [each for each in found.sets if each.order <= count][-1]
    if below.order == count and not starts:
        return below.poles
    fit = fit_order(few, count, found.region, [*starts, grown(few, below.poles, count)])
    # A closer fit that predicts worse has only found some noise.
    return below.poles if below.order == count and below.left_out <= left_out_error(fit) else fit.poles


def _terms(samples: Samples, full: Fit) -> tuple[Array, Array]:
    """The pole and the input direction of each term of rank one, the largest within the band first."""
    residues = full.residues.reshape(len(full.poles), *samples.values.shape[1:])
    reach = np.linalg.norm(samples.weights[:, None] / (1j * samples.omega[:, None] - full.poles), axis=0)
    terms = []
    for pole, residue, size in zip(full.poles, residues, reach, strict=True):
        _, values, directions = np.linalg.svd(residue if pole.imag else residue.real, full_matrices=False)
        terms += [(size * value, pole, direction) for value, direction in zip(values, directions, strict=True)]
    terms.sort(key=lambda term: -term[0])
    return np.array([term[1] for term in terms]), np.array([term[2] for term in terms], complex)


def _filling(poles: Array, order: int) -> list[int]:
    """The first terms that have room among so many states."""
    kept: list[int] = []
    for j in range(len(poles)):
        if state_count(poles[[*kept, j]]) <= order:
            kept.append(j)
    return kept


def _alternated(fit: Fit, region: Region, rounds: int) -> Fit:
    """Fits the poles with the output directions, then with the input directions, and so on."""
    samples = fit.samples
    if samples.values.shape[2] == 1:
        return polished(fit, region)
    turned = replace(samples, values=samples.values.mT)
    for _ in range(rounds):
        before = fit.error
        for side in (turned, samples):
            lengths = np.linalg.norm(fit.residues, axis=1, keepdims=True)
            directions = np.where(lengths > 0, fit.residues, 1.0) / np.where(lengths > 0, lengths, 1.0)
            fit = polished(fit_residues(side, fit.poles, directions), region, 2)
        if fit.error > 0.995 * before:
            break
    return fit


def _without_idle_constant(fit: Fit, region: Region) -> Fit:
    if len(fit.samples.outside):  # the penalty would call every constant idle
        return fit
    bare = fit_residues(replace(fit.samples, has_constant=False), fit.poles, fit.directions)
    if bare.error > max(2 * fit.error, 1e-12):
        return fit
    bare = polished(bare, region)
    return bare if is_as_good(bare, fit) else fit


def _within_envelope(found: OrderSearch, fit: Fit) -> Fit:
    """The fit to all samples, with its gain held down if it leaves the envelope."""

    def on_all(fit: Fit) -> Fit:
        samples = replace(
            fit.samples, omega=found.samples.omega, values=found.samples.values, weights=found.samples.weights
        )
        return fit_residues(samples, fit.poles, fit.directions)

    limit, whole = found.envelope, on_all(fit)
    if overshoot(whole, limit) <= 1:
        return whole
    start = penalised(fit, limit, found.region)
    held = on_all(reweighted(start, limit, found.region))
    if limit.is_bound:
        return min(
            (bounded(each, limit) for each in (whole, held)),
            key=lambda each: (overshoot(each, limit) > 1, each.band_error),
        )
    return held if is_preferable(held, whole, limit) else whole
