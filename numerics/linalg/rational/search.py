"""Fits with common poles of rising order, and what they tell: the noise, the order, and whether the data are stable."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from numerics.arrays import Array
from numerics.linalg.rational.gain import (
    Envelope,
    damped,
    envelope,
    is_preferable,
    overshoot,
    penalised,
    with_near_poles,
)
from numerics.linalg.rational.poles import Region, left_out_error, polished, relocated, spread_poles
from numerics.linalg.rational.residues import Fit, Samples, fit_residues, nearby

ENOUGH = 1e-6  # an error below which no state is added
_ACCEPTABLE, _PASSIVE_ERROR = 0.01, 0.05  # errors of a stable fit: of any data, and of a passive part's
_ORDERS = (*range(1, 13), *range(14, 26, 2), 28, 32, 36, 42, 48, 56, 64, 74, 86, 100)
_OUTLIER = 7  # times the median misfit nearby
_POINTS, _RESPONSES = 800, 16  # at most, of which the poles are sought


@dataclass(frozen=True, eq=False)
class PoleSet:
    order: int
    poles: Array
    error: float
    left_out: float


@dataclass(frozen=True, eq=False)
class OrderSearch:
    """`samples` carry the weights, and their values are the data divided by `scales` (p, m).

    `best` is the chosen one among the `sets` of poles. `gain` is by what factor the left-out error falls if poles may
    be unstable. `outliers` are the frequencies of points that count less; `envelope` is the gain that a fit may have.
    """

    samples: Samples
    scales: Array
    region: Region
    sets: tuple[PoleSet, ...]
    best: PoleSet
    gain: float
    outliers: Array
    envelope: Envelope


def search(
    omega: Array, values: Array, weighting: str = "auto", stable: bool | None = None, quantity: str = "unknown"
) -> OrderSearch:
    """`values` (k, p, m) at `omega` (k,). `weighting` is 'relative', 'uniform', or 'auto' to follow the noise.

    `stable` forces or frees the poles' side; with None they are stable unless the data clearly are not.
    `quantity` is 'impedance', 'admittance', 'scattering' or 'unknown', and tells what gain is plausible.
    """
    scales = np.full(values.shape[1:], abs(values).max()) if weighting == "uniform" else _channel_scales(values)
    sizes = np.linalg.norm(values / scales, axis=(1, 2))
    # A dropout or a sharp notch must not take all the weight.
    sizes = np.maximum(np.maximum(sizes, 0.1 * nearby(sizes)), max(sizes[sizes > 0].min(), 1e-12 * sizes.max()))
    power = {"uniform": 0.0, "auto": 0.5, "relative": 1.0}[weighting]
    doubt = _smoothness(values / scales) if weighting == "auto" else 1.0
    samples = Samples(omega, values / scales, doubt * sizes**-power)
    region, gain, trust = Region(stable is not False), 1.0, np.ones(len(omega))
    limit = envelope(samples, scales, quantity)
    sets = _rising_orders(few := condensed(samples), region)
    if stable is None:
        free, gain = _unstable_sets(samples, sets, limit)
        if free:
            region, sets = Region(False), free
    if weighting == "auto":
        first = fit_residues(common(samples), _chosen(sets, few).poles)
        misfit = first.misfit / samples.weights
        trust = _trust(first.misfit / doubt) if first.error > ENOUGH else trust
        samples = replace(samples, weights=trust * _noise_weights(sizes, trust * misfit))
        sets = _rising_orders(condensed(samples), region)
    samples, region, sets = _restrained(samples, region, sets, limit)
    sets = _filled(few := condensed(samples), region, sets)
    return OrderSearch(samples, scales, region, tuple(sets), _chosen(sets, few), gain, omega[trust < 1], limit)


def _best_fit(samples: Samples, sets: Sequence[PoleSet], region: Region) -> Fit:
    """The fit of all channels with the chosen poles."""
    few = condensed(samples)
    poles = with_near_poles(fit_residues(few, _chosen(sets, few).poles), region).poles
    return fit_residues(common(thinned(samples, _POINTS)), poles)


def _restrained(
    samples: Samples, region: Region, sets: list[PoleSet], limit: Envelope
) -> tuple[Samples, Region, list[PoleSet]]:
    """If the chosen fit has too high a gain, the search is repeated under a penalty on it."""
    fit = _best_fit(samples, sets, region)
    if overshoot(fit, limit) <= 1:
        return samples, region, sets
    start = penalised(fit_residues(condensed(samples), fit.poles), limit, region).samples
    held = replace(samples, outside=start.outside, penalty=start.penalty)
    others = _rising_orders(start, damped(region))
    if is_preferable(_best_fit(held, others, damped(region)), fit, limit):
        return held, damped(region), others
    return samples, region, sets


def _unstable_sets(samples: Samples, sets: list[PoleSet], limit: Envelope) -> tuple[list[PoleSet], float]:
    """The fits with free poles if the data are an unstable system's, or else none; and their `_gain`."""
    best = _chosen(sets, few := condensed(samples))
    has_spike = overshoot(_best_fit(samples, sets, Region()), limit, within=True) > 1
    if best.left_out <= ENOUGH and not has_spike:
        return [], 1.0
    free = _rising_orders(few, Region(False), max(best.order + 4, 12) if best.error < 0.02 else _ORDERS[-1])
    # A lossless system has true peaks, which free poles fit neither better nor more simply.
    is_lossless = _gain(sets, free, samples.omega) < 2 and 3 * _chosen(free, few).order > 2 * best.order
    if is_lossless or not _has_unstable_pole(min(free, key=lambda each: each.left_out), samples.omega):
        return [], 1.0
    if has_spike:
        samples, region, sets = _restrained(samples, Region(), sets, limit)
        has_spike = overshoot(_best_fit(samples, sets, region), limit, within=True) > 1
    is_unstable = _is_unstable(sets, free, few, limit, has_spike)
    return free if is_unstable else [], _gain(sets, free, samples.omega)


def _gain(stable: Sequence[PoleSet], free: Sequence[PoleSet], omega: Array, order: int = _ORDERS[-1]) -> float:
    """By what factor unstable poles in or near the band lower the left-out error, up to this order."""
    rival, best = (min((r for r in sets if r.order <= order), key=lambda r: r.left_out) for sets in (free, stable))
    return best.left_out / max(rival.left_out, 1e-3 * ENOUGH) if _has_unstable_pole(rival, omega) else 1.0


def _has_unstable_pole(each: PoleSet, omega: Array) -> bool:
    """Whether a pole is unstable and in or near the band, where the data can tell its side."""
    sizes = abs(each.poles[each.poles.real > 0])
    return bool(((sizes > omega[0] / 3) & (sizes < 3 * omega[-1])).any())


def _is_unstable(
    stable: Sequence[PoleSet], free: Sequence[PoleSet], samples: Samples, limit: Envelope, has_spike: bool
) -> bool:
    """Whether no stable fit is acceptable, and an unstable one is. `has_spike`: the stable one leaves the envelope.

    Drift, distortion and losses that are not causal also let unstable poles fit better, but by a little with each
    further pole. An unstable system leaves a stable fit hopeless; or its poles bring their gain at once, and stable
    ones catch up late or never.
    """
    best, rival, gain = _chosen(stable, samples), _chosen(free, samples), _gain(stable, free, samples.omega)
    if gain <= 1 or (limit.is_passive and best.left_out < _PASSIVE_ERROR):
        return False
    if rival.error < 1e-4 * ENOUGH or 3 * rival.order <= best.order:  # the stable fit only imitates the other
        return True
    if gain > 5 and (best.left_out > 0.25 or (has_spike and rival.order <= best.order)):
        return True
    gains = np.array([1.0, *(_gain(stable, free, samples.omega, each.order) for each in free)])
    is_sudden = (gains[1:] / gains[:-1]).max() > 8 and gains.max() > 15
    return bool(best.left_out > _ACCEPTABLE and is_sudden)


def common(samples: Samples) -> Samples:
    """Every channel as an output of one input, so that each pole has a full matrix as its residue."""
    return replace(samples, values=samples.values.reshape(len(samples.omega), -1, 1))


def thinned(samples: Samples, most: int) -> Samples:
    rows = np.linspace(0, len(samples.omega) - 1, min(len(samples.omega), most)).round().astype(int)
    return replace(samples, omega=samples.omega[rows], values=samples.values[rows], weights=samples.weights[rows])


def condensed(samples: Samples, most: int = _POINTS) -> Samples:
    """Fewer points and the dominant real combinations of the channels, which have the same poles."""
    few = common(thinned(samples, most))
    if few.values.shape[1] == 1:
        return few
    _, sizes, Vt = np.linalg.svd(few.target, full_matrices=False)
    return replace(few, values=Vt[:_RESPONSES][sizes[:_RESPONSES] > 1e-13 * sizes[0]] @ few.values)


def margin(samples: Samples) -> float:
    """The factor within which two errors differ by chance."""
    return 1 + max(1 / np.sqrt(2 * samples.values.size), 0.01)


def fit_order(samples: Samples, order: int, region: Region, starts: Sequence[Array] = ()) -> Fit:
    """The best fit with so many common poles, from these starts and from evenly spread ones."""
    fits = [relocated(samples, start, region) for start in starts]
    if not any(map(_is_done, fits)):
        fits.append(relocated(samples, spread_poles(samples.omega, order), region))
    fit = min(fits, key=lambda fit: fit.error)
    if not _is_done(fit) and (idle := _idle_pole(fit)) is not None:
        again = relocated(samples, grown(samples, np.delete(fit.poles, idle), order), region, 3)
        fit = min(fit, again, key=lambda fit: fit.error)
    return polished(fit, region)


def _is_done(fit: Fit) -> bool:
    return fit.error < 1e-3 * ENOUGH or fit.is_noise


def _idle_pole(fit: Fit) -> int | None:
    """The index of a pole whose term is smaller than the residual, so that it may serve better elsewhere."""
    samples = fit.samples
    reach = np.linalg.norm(samples.weights[:, None] / (1j * samples.omega[:, None] - fit.poles), axis=0)
    sizes = reach * np.linalg.norm(fit.residues, axis=1)
    return int(np.argmin(sizes)) if len(sizes) > 1 and sizes.min() < fit.error * samples.size else None


def grown(samples: Samples, poles: Array, order: int) -> Array:
    """The poles, and as many more as make `order`, at the frequencies where the fit is worst."""
    fit = fit_residues(samples, poles)
    parts = fit.parts
    # Where neighbours are off in the same way, it is not noise.
    alike = np.convolve((parts[:, 1:] * parts[:, :-1]).sum(axis=(0, 2)), [1, 1])
    misfit, added = np.maximum(alike, 0.01 * fit.misfit**2), []
    for count in range(order - fit.order, 0, -2):
        worst = int(np.argmax(misfit))
        added.append(samples.omega[worst] * (-0.02 + 1j if count > 1 else -1))
        misfit[max(worst - 2, 0) : worst + 3] *= 1e-3
    return np.r_[poles, added]


def most_poles(samples: Samples) -> int:
    """The number of poles beyond which the unknowns outnumber the data."""
    k, p, m = samples.values.shape
    return max((2 * k - 1) * p * m // (p * m + 1), 1)


def _rising_orders(samples: Samples, region: Region, highest: int = _ORDERS[-1]) -> list[PoleSet]:
    """Fits of one order after the other, each started from the last, until they stop predicting better."""
    sets: list[PoleSet] = []
    for order in (n for n in _ORDERS if n <= min(highest, most_poles(samples))):
        fit = fit_order(samples, order, region, [grown(samples, each.poles, order) for each in sets[-1:]])
        sets.append(PoleSet(order, fit.poles, fit.band_error, left_out_error(fit)))
        best = _chosen(sets, samples)
        # A long delay, or many resonances, show no gain until the order is nearly high enough.
        patience = 14 if best.error > 0.05 and not fit.is_noise else 5
        if best.left_out < ENOUGH or len(sets) - sets.index(best) > patience:
            break
    return sets


def _filled(samples: Samples, region: Region, sets: list[PoleSet]) -> list[PoleSet]:
    """The sets, and those just below the chosen order that `_rising_orders` skipped, while they do as well."""
    while (place := sets.index(best := _chosen(sets, samples))) and best.order - sets[place - 1].order > 1:
        below = sets[place - 1]
        order = below.order + (2 if best.order - below.order > 2 else 1)
        fit = fit_order(samples, order, region, [grown(samples, below.poles, order)])
        sets = [*sets[:place], PoleSet(order, fit.poles, fit.band_error, left_out_error(fit)), *sets[place:]]
    return sets


def _chosen(sets: Sequence[PoleSet], samples: Samples) -> PoleSet:
    """The lowest order that predicts left-out points about as well as any."""
    enough = max(margin(samples) * min(each.left_out for each in sets), ENOUGH)
    return next(each for each in sets if each.left_out <= enough or each.error < 1e-4 * ENOUGH)


def _channel_scales(values: Array) -> Array:
    """A size for each output times one for each input, since they may have any units."""
    sizes = abs(values).max(axis=0)
    outputs = np.where(sizes.any(axis=1), sizes.max(axis=1), 1.0)[:, None]
    return outputs * np.where(sizes.any(axis=0), (sizes / outputs).max(axis=0), 1.0)


def _smoothness(values: Array) -> Array:
    """1, or less for a point that breaks the curve. The first fits mind it little, and show if it is an outlier."""
    if len(values) < 16:
        return np.ones(len(values))
    kinks = np.linalg.norm(np.diff(values, 4, axis=0), axis=(1, 2))
    usual = np.maximum(nearby(kinks, 6), 1e-9 * kinks.max())
    is_peak = (kinks > np.roll(kinks, 1)) & (kinks > np.roll(kinks, -1)) & (kinks > _OUTLIER * usual)
    return np.pad(np.where(is_peak, usual / np.maximum(kinks, 1e-300), 1.0), 2, constant_values=1)


def _trust(misfit: Array) -> Array:
    """A weight for each point: 1, or less for a lone one far off the fit, so that it counts like its neighbours."""
    usual = np.maximum(nearby(misfit), np.median(misfit))
    return np.where(misfit > _OUTLIER * usual, usual / np.maximum(misfit, 1e-300), 1.0)


def _noise_weights(sizes: Array, misfit: Array) -> Array:
    """1/σ for the likeliest noise of the form σ² ∝ |G|² + floor², which ranges from relative to uniform."""
    floors = np.geomspace(0.1 * sizes.min(), 10 * sizes.max(), 40)
    weights = (1 / np.hypot(sizes, floor) for floor in floors)
    # Under Laplace's distribution, which a few outliers sway less than Gauss's.
    return min(weights, key=lambda w: np.log(np.mean(w * misfit) + 1e-300) - np.mean(np.log(w)))
