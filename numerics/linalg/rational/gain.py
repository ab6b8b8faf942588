"""The gain of a fit away from the measured points.

With enough poles, a stable function meets any data on a band, but it pays for what is not causal in them with a huge
gain outside it. So the gain there is held by a penalty, and where a bound is known, by constraints on the residues.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy
import scipy.linalg as la

from numerics.arrays import Array
from numerics.linalg.passivity import excess, frequencies_about
from numerics.linalg.rational.poles import Region, polished
from numerics.linalg.rational.residues import Fit, Samples, column_norms, columns, fit_residues, nearby

_OFFSETS = np.geomspace(0.02, 3e4, 60)  # of the penalty's frequencies from either end of the band, relative to it
_NEAR_REGIONS = ((10, 0.3), (30, 0.1), (100, 0.03), (1e3, 1e-2), (1e4, 1e-3), (1e6, 1e-4))  # reach and damping
_ACTIVE = 0.1  # the excess up to which data count as those of a passive part, measured with noise
_AIM = 1.01  # times the bound, where constraints are set
_ROUNDS = 60


@dataclass(frozen=True, eq=False)
class Envelope:
    """The gain that the data make plausible: their `largest`, or what their `ends` reach by growing at these `powers`.

    A gain is the 2-norm of `scales` (p, m) times a fit. `is_passive` says that the data are a passive part's, and
    `is_bound` that they are its scattering parameters, so that `largest` holds at every frequency.
    """

    scales: Array
    band: tuple[float, float]
    largest: float
    ends: tuple[float, float] = (0.0, 0.0)
    powers: tuple[float, float] = (0.0, 0.0)
    is_passive: bool = False
    is_bound: bool = False

    @property
    def tolerance(self) -> float:
        """The ratio of gain to envelope that is let pass."""
        return 1.02 if self.is_bound else 5.0

    def at(self, omega: Array) -> Array:
        distances = np.clip([self.band[0] / omega, omega / self.band[1]], 1, _OFFSETS[-1])
        grown = np.array(self.ends)[:, None] * distances ** np.array(self.powers)[:, None]
        return np.maximum(self.largest, grown.max(axis=0))

    def ratios(self, fit: Fit, omega: Array) -> Array:
        values = self.scales * fit.response(omega).reshape(-1, *self.scales.shape)
        return np.linalg.norm(values, 2, axis=(1, 2)) / self.at(omega)


def envelope(samples: Samples, scales: Array, quantity: str) -> Envelope:
    """The plausible gain of the data `scales` times `samples`. An impedance or admittance may grow like s or 1/s.

    Other data may go on as their ends do, up to s above the band and 1/s³ below it.
    """
    omega, band, is_scattering = samples.omega, (samples.omega[0], samples.omega[-1]), quantity == "scattering"
    has_ports = is_scattering or scales.shape[0] == scales.shape[1]
    activity = nearby(excess(scales * samples.values, is_scattering), 2).max() if has_ports else np.inf
    could_be_passive = bool(activity < _ACTIVE)
    if is_scattering and could_be_passive:
        return Envelope(scales, band, 1 + max(activity, 0), is_passive=True, is_bound=True)
    sizes, inner = np.maximum(np.linalg.norm(samples.values, 2, axis=(1, 2)), 1e-300), max(len(omega) // 10, 1)
    least = 1 if could_be_passive or quantity in ("impedance", "admittance") else 0
    low, high = (
        np.clip(np.log(sizes[end] / sizes[k]) / abs(np.log(omega[end] / omega[k])), least, most)
        for end, k, most in ((0, inner, 3), (-1, -1 - inner, 0 if is_scattering else 1))
    )
    is_passive = could_be_passive and quantity != "unknown"
    return Envelope(np.ones_like(scales), band, sizes.max(), (sizes[0], sizes[-1]), (low, high), is_passive)


def overshoot(fit: Fit, limit: Envelope, within: bool = False) -> float:
    """The largest ratio of gain to envelope, over the tolerance: outside the band, and within it if asked or bound."""
    omega = frequencies_about(fit.poles, limit.band)
    if not (within or limit.is_bound):
        omega = omega[(omega < limit.band[0]) | (omega > limit.band[1])]
    return float(limit.ratios(fit, omega).max()) / limit.tolerance


def with_near_poles(fit: Fit, region: Region) -> Fit:
    """The fit with its poles outside the band, which the data hardly fix, as near and as damped as they allow.

    That includes the pole that stands for a growth like s, so the model is no stiffer than it has to be.
    """
    for reach, damping in _NEAR_REGIONS:
        near = Region(region.is_stable, reach, max(damping, region.damping))
        poles = near.nearest(fit.poles, fit.samples.omega)
        if np.allclose(poles, fit.poles, rtol=1e-9, atol=0):
            break
        if is_as_good(trial := polished(fit_residues(fit.samples, poles, fit.directions), near, 5), fit):
            return trial
    return fit


def is_as_good(simpler: Fit, fit: Fit) -> bool:
    """Whether the simpler fit is worse by no more than two unknowns per channel gain on pure noise."""
    return simpler.error <= max((1 + 1 / len(fit.samples.omega)) * fit.error, 1e-12)


def damped(region: Region) -> Region:
    """The region in which no pole can cause a peak between the penalty's frequencies or beyond them."""
    return Region(region.is_stable, 1e4, 0.1)


def penalised(fit: Fit, limit: Envelope, region: Region) -> Fit:
    """Fitted again, so that a gain as large as the envelope, all over the outside, counts like the error in the band.

    So data that need no such gain keep their accuracy. The error rises with the penalty, until the two agree.
    """
    outside = np.r_[limit.band[0] / (1 + _OFFSETS[::2]), limit.band[1] * (1 + _OFFSETS)]
    sizes = np.linalg.norm(fit.samples.values, axis=(1, 2)).max() * limit.at(outside) / limit.largest
    for _ in range(10):
        strength = fit.band_error
        samples = replace(fit.samples, outside=outside, penalty=strength / (np.sqrt(len(outside)) * sizes))
        fit = polished(
            fit_residues(samples, damped(region).nearest(fit.poles, samples.omega), fit.directions), damped(region)
        )
        if fit.band_error < 2 * strength:
            break
    return fit


def reweighted(fit: Fit, limit: Envelope, region: Region) -> Fit:
    """Lawson's iteration on a penalised fit: the penalty grows where the gain is too high, and the poles follow."""
    for _ in range(40):
        ratios = limit.ratios(fit, fit.samples.outside) / limit.tolerance
        if ratios.max() <= 1:
            break
        samples = replace(fit.samples, penalty=fit.samples.penalty * np.clip((1.02 * ratios) ** 4, 0.8, 3))
        fit = polished(fit_residues(samples, fit.poles, fit.directions), damped(region), 4)
    return fit


def is_preferable(held: Fit, fit: Fit, limit: Envelope) -> bool:
    """Whether the lower gain of `held` is worth its error and its states.

    A fit that leaves only noise is given up less readily: its peak may be a true resonance beyond the band.
    """
    cost = held.band_error / max(fit.band_error, 1e-300) * max(held.order / fit.order, 1)
    return limit.is_bound or cost <= (overshoot(fit, limit) * limit.tolerance) ** (0.15 if fit.is_noise else 0.5)


def bounded(fit: Fit, limit: Envelope) -> Fit:
    """The best fit with the same poles whose gain is within the tolerance of the bound, by Kelley's cutting planes.

    Each peak above the bound, with singular vectors u and v, adds the linear constraint Re uᴴG(iω)v ≤ bound. With the
    change z = R·Δ(coefficients), the least ‖z‖ under these follows from nonnegative least squares (Lawson and Hanson,
    1974, chapter 23).
    """
    samples, scales = fit.samples, limit.scales / limit.largest
    X = samples.stacked(columns(samples.all_omega, fit.poles, fit.directions, samples.has_constant))
    norms = column_norms(X)
    R = np.linalg.qr(np.concatenate([X / norms, 1e-10 * np.eye(len(norms))]), mode="r")
    change = la.solve_triangular(R, np.eye(len(R))) / norms[:, None]
    terms = columns(frequencies_about(fit.poles, limit.band), fit.poles, fit.directions, samples.has_constant)
    coefficients, cuts, needed = fit.coefficients, np.zeros((0, fit.coefficients.size)), np.zeros(0)
    for _ in range(_ROUNDS):
        U, sizes, Vh = np.linalg.svd(scales * (terms @ coefficients).mT.reshape(-1, *scales.shape), full_matrices=False)
        if sizes.max() <= limit.tolerance:
            break
        around = np.pad(sizes, ((1, 1), (0, 0)))
        k, j = np.nonzero((sizes > _AIM) & (sizes >= around[:-2]) & (sizes > around[2:]))
        along = (scales * (U[k, :, j, None] * Vh[k, j, None, :]).conj()).reshape(len(k), -1, terms.shape[1])
        slopes = (along @ terms[k]).real.mT
        rows = (change.T @ slopes).reshape(len(k), -1)
        lengths = np.linalg.norm(rows, axis=1)
        cuts = np.r_[cuts, -rows / lengths[:, None]]
        needed = np.r_[needed, ((slopes * fit.coefficients).sum(axis=(1, 2)) - _AIM) / lengths]
        step, is_active = _shortest(cuts, needed)
        coefficients = fit.coefficients + change @ step.reshape(coefficients.shape)
        cuts, needed = cuts[is_active], needed[is_active]
    residual = samples.target - X @ coefficients
    error = float(np.linalg.norm(residual)) / samples.size
    return replace(fit, coefficients=coefficients, residual=residual, error=error)


def _shortest(rows: Array, needed: Array) -> tuple[Array, Array]:
    """The shortest z with rows·z ≥ needed, and which rows to keep."""
    unit = needed.max()
    system = np.r_[rows.T, [needed / unit]]
    multipliers = scipy.optimize.nnls(system, np.r_[np.zeros(rows.shape[1]), 1], maxiter=50 * len(rows))[0]
    rest = system @ multipliers
    return unit * rest[:-1] / (1 - rest[-1]), (multipliers > 0) | (np.arange(len(rows)) > len(rows) - 300)
