"""Fits with common poles of rising order, and what they tell: the noise, the order, and whether the data are stable."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from numerics.arrays import Array
from numerics.solvers.fitting.poles import Region, left_out_error, polished, relocated, spread_poles
from numerics.solvers.fitting.residues import Fit, Samples, fit_residues

ENOUGH = 1e-6  # an error below which no state is added
_ORDERS = (*range(1, 13), *range(14, 26, 2), 28, 32, 36, 42, 48, 56, 64, 74, 86, 100)
_OUTLIER = 7  # times the median misfit nearby
_POINTS, _RESPONSES = 800, 16  # at most, of which the poles are sought


@dataclass(frozen=True, eq=False)
class Rung:
    order: int
    poles: Array
    error: float
    left_out: float


@dataclass(frozen=True, eq=False)
class Search:
    """`samples` carry the weights, and their values are the data divided by `scales` (p, m).

    `best` is the chosen rung. `gain` is by what factor the left-out error falls if poles may be unstable.
    `outliers` are the frequencies of points that count less.
    """

    samples: Samples
    scales: Array
    region: Region
    rungs: tuple[Rung, ...]
    best: Rung
    gain: float
    outliers: Array


def search(omega: Array, values: Array, weighting: str = "auto", stable: bool | None = None) -> Search:
    """`values` (k, p, m) at `omega` (k,). `weighting` is 'relative', 'uniform', or 'auto' to follow the noise.

    `stable` forces or frees the poles' side; with None they are stable unless the data clearly are not.
    """
    scales = np.full(values.shape[1:], abs(values).max()) if weighting == "uniform" else _channel_scales(values)
    sizes = np.linalg.norm(values / scales, axis=(1, 2))
    # A dropout or a sharp notch must not take all the weight.
    sizes = np.maximum(np.maximum(sizes, 0.1 * _nearby(sizes)), max(sizes[sizes > 0].min(), 1e-12 * sizes.max()))
    power = {"uniform": 0.0, "auto": 0.5, "relative": 1.0}[weighting]
    doubt = _smoothness(values / scales) if weighting == "auto" else 1.0
    samples = Samples(omega, values / scales, doubt * sizes**-power)
    region, gain, trust = Region(stable is not False), 1.0, np.ones(len(omega))
    rungs = _climb(few := condensed(samples), region)
    if stable is None and (best := _chosen(rungs, few)).left_out > ENOUGH:
        free = _climb(few, Region(False), max(best.order + 4, 12) if best.error < 0.02 else _ORDERS[-1])
        gain = _gain(rungs, free, omega)
        if _is_unstable(rungs, free, few):
            region, rungs = Region(False), free
    if weighting == "auto":
        pilot = fit_residues(common(samples), _chosen(rungs, few).poles)
        misfit = pilot.misfit / samples.weights
        trust = _trust(pilot.misfit / doubt) if pilot.error > ENOUGH else trust
        samples = replace(samples, weights=trust * _noise_weights(sizes, trust * misfit))
        rungs = _climb(few := condensed(samples), region, earlier=rungs)
    rungs = _filled(few, region, rungs)
    return Search(samples, scales, region, tuple(rungs), _chosen(rungs, few), gain, omega[trust < 1])


def _gain(stable: Sequence[Rung], free: Sequence[Rung], omega: Array, order: int = _ORDERS[-1]) -> float:
    """By what factor unstable poles in or near the band lower the left-out error, up to this order."""
    rival, best = (min((r for r in rungs if r.order <= order), key=lambda r: r.left_out) for rungs in (free, stable))
    sizes = abs(rival.poles[rival.poles.real > 0])
    is_seen = ((sizes > omega[0] / 3) & (sizes < 3 * omega[-1])).any()
    return best.left_out / max(rival.left_out, 1e-3 * ENOUGH) if is_seen else 1.0


def _is_unstable(stable: Sequence[Rung], free: Sequence[Rung], samples: Samples) -> bool:
    """Drift and distortion also let unstable poles fit better, but by a little with each further pole.

    An unstable system leaves a stable fit hopeless; or its poles bring their gain at once, and stable ones catch up
    late or never.
    """
    best, rival, gain = _chosen(stable, samples), _chosen(free, samples), _gain(stable, free, samples.omega)
    gains = np.array([1.0, *(_gain(stable, free, samples.omega, rung.order) for rung in free)])
    is_sudden = (gains[1:] / gains[:-1]).max() > 8 and gains.max() > 15
    is_simpler = 2 * rival.order <= best.order and gain > 1
    return bool((gain > 5 and best.left_out > 0.25) or (is_sudden and (gain > 15 or is_simpler)))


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
    spread = [spread_poles(samples.omega, order, damping) for damping in (0.01, 1.0)]
    fits = [relocated(samples, start, region) for start in starts]
    if not any(map(_is_done, fits)):
        start = min(spread, key=lambda poles: fit_residues(samples, poles).error)
        fits.append(relocated(samples, start, region))
    fit = min(fits, key=lambda fit: fit.error)
    if not _is_done(fit) and (idle := _idle_pole(fit)) is not None:
        again = relocated(samples, grown(samples, np.delete(fit.poles, idle), order), region, 3)
        fit = min(fit, again, key=lambda fit: fit.error)
    return polished(fit, region)


def _is_done(fit: Fit) -> bool:
    return fit.error < 1e-3 * ENOUGH or _is_noise(fit)


def _idle_pole(fit: Fit) -> int | None:
    """One whose term is smaller than the residual, so that it may serve better elsewhere."""
    samples = fit.samples
    reach = np.linalg.norm(samples.weights[:, None] / (1j * samples.omega[:, None] - fit.poles), axis=0)
    sizes = reach * np.linalg.norm(fit.residues, axis=1)
    return int(np.argmin(sizes)) if len(sizes) > 1 and sizes.min() < fit.error * samples.size else None


def grown(samples: Samples, poles: Array, order: int) -> Array:
    """With further poles where these fit worst."""
    fit = fit_residues(samples, poles)
    parts = fit.residual.reshape(2, len(samples.omega), -1)
    # Where neighbours are off in the same way, it is not noise.
    alike = np.convolve((parts[:, 1:] * parts[:, :-1]).sum(axis=(0, 2)), [1, 1])
    misfit, added = np.maximum(alike, 0.01 * fit.misfit**2), []
    for count in range(order - fit.order, 0, -2):
        worst = int(np.argmax(misfit))
        added.append(samples.omega[worst] * (-0.02 + 1j if count > 1 else -1))
        misfit[max(worst - 2, 0) : worst + 3] *= 1e-3
    return np.r_[poles, added]


def most_poles(samples: Samples) -> int:
    """With more, the unknowns would outnumber the data."""
    k, p, m = samples.values.shape
    return max((2 * k - 1) * p * m // (p * m + 1), 1)


def _climb(samples: Samples, region: Region, highest: int = _ORDERS[-1], earlier: Sequence[Rung] = ()) -> list[Rung]:
    rungs: list[Rung] = []
    known = {rung.order: rung.poles for rung in earlier}
    for order in (n for n in _ORDERS if n <= min(highest, most_poles(samples))):
        if order in known and rungs:
            fit = polished(relocated(samples, known[order], region, 4), region)
        if order not in known or not rungs or fit.error > rungs[-1].error:
            below = [rung for rung in rungs[-2:] if rung.order >= order - 2] or rungs[-1:]
            fit = fit_order(samples, order, region, [grown(samples, rung.poles, order) for rung in below])
        rungs.append(Rung(order, fit.poles, fit.error, left_out_error(fit)))
        best = _chosen(rungs, samples)
        # A long delay, or many resonances, show no gain until the order is nearly high enough.
        patience = 14 if best.error > 0.05 and not _is_noise(fit) else 2 if best.order > 20 and _is_noise(fit) else 5
        if best.left_out < ENOUGH or len(rungs) - rungs.index(best) > patience:
            break
    return rungs


def _filled(samples: Samples, region: Region, rungs: list[Rung]) -> list[Rung]:
    """With those orders just below the chosen one that the climb has skipped, as long as they do as well."""
    while (place := rungs.index(best := _chosen(rungs, samples))) and best.order - rungs[place - 1].order > 1:
        below = rungs[place - 1]
        order = below.order + (2 if best.order - below.order > 2 else 1)
        fit = fit_order(samples, order, region, [grown(samples, below.poles, order)])
        rungs = [*rungs[:place], Rung(order, fit.poles, fit.error, left_out_error(fit)), *rungs[place:]]
    return rungs


def _is_noise(fit: Fit) -> bool:
    """Whether the residuals at neighbouring points are about unrelated."""
    signs = np.sign(fit.residual.reshape(2, len(fit.samples.omega), -1))
    return bool((signs[:, 1:] * signs[:, :-1]).mean() < 0.1)


def _chosen(rungs: Sequence[Rung], samples: Samples) -> Rung:
    """The lowest order that predicts left-out points about as well as any."""
    enough = max(margin(samples) * min(rung.left_out for rung in rungs), ENOUGH)
    return next(rung for rung in rungs if rung.left_out <= enough or rung.error < 1e-4 * ENOUGH)


def _channel_scales(values: Array) -> Array:
    """A size for each output times one for each input, since they may have any units."""
    sizes = abs(values).max(axis=0)
    outputs = np.where(sizes.any(axis=1), sizes.max(axis=1), 1.0)[:, None]
    return outputs * np.where(sizes.any(axis=0), (sizes / outputs).max(axis=0), 1.0)


def _nearby(values: Array, reach: int = 4) -> Array:
    """The median of each value and so many neighbours on either side."""
    padded = np.pad(values, reach, mode="reflect")
    return np.median(np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1), axis=1)


def _smoothness(values: Array) -> Array:
    """1, or less for a point that breaks the curve. The first fits mind it little, and show if it is an outlier."""
    if len(values) < 16:
        return np.ones(len(values))
    kinks = np.linalg.norm(np.diff(values, 4, axis=0), axis=(1, 2))
    usual = np.maximum(_nearby(kinks, 6), 1e-9 * kinks.max())
    is_peak = (kinks > np.roll(kinks, 1)) & (kinks > np.roll(kinks, -1)) & (kinks > _OUTLIER * usual)
    return np.pad(np.where(is_peak, usual / np.maximum(kinks, 1e-300), 1.0), 2, constant_values=1)


def _trust(misfit: Array) -> Array:
    """1, or less for a lone point far off the fit, so that it counts like its neighbours."""
    usual = np.maximum(_nearby(misfit), np.median(misfit))
    return np.where(misfit > _OUTLIER * usual, usual / np.maximum(misfit, 1e-300), 1.0)


def _noise_weights(sizes: Array, misfit: Array) -> Array:
    """1/σ for the likeliest noise of the form σ² ∝ |G|² + floor², which ranges from relative to uniform."""
    floors = np.geomspace(0.1 * sizes.min(), 10 * sizes.max(), 40)
    weights = (1 / np.hypot(sizes, floor) for floor in floors)
    # Under Laplace's distribution, which a few outliers sway less than Gauss's.
    return min(weights, key=lambda w: np.log(np.mean(w * misfit) + 1e-300) - np.mean(np.log(w)))
