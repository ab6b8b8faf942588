"""Levenberg–Marquardt on the entries of a reduced model, against the full model's outputs.

A step δ minimises ‖e + Jδ‖² + μ δᵀDδ, where e holds the relative output errors and J their derivatives.
δᵀDδ is the relative change of the reduced *states*. The usual choice, D = diag(JᵀJ), lets states that
hardly show in the output change without limit, and the model then diverges for all but tiny steps.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np
import scipy.linalg as la

from numerics.arrays import Array
from numerics.methods.auto.sensitivities import FreeEntries, collocate, sensitivities
from numerics.systems.interface import System
from numerics.training.ensemble import LARGEST, Ensemble, ProbeResponse, tolerance_for

_MOST_ENTRIES = 3000  # a step costs the square of this per output sample
_SAMPLES, _STATE_SAMPLES = 8, 2  # per free entry
_TRIALS, _CORRECTIONS = 4, 3
_RECALIBRATE, _RETRY = 12, 3  # steps between calibrations, without and with probes set aside
_FLOOR = 5e-5  # of D's diagonal: it holds back changes that cancel on the probes, but would not on other inputs
_FIRST, _MOST_FIRST = 1e3, 0.3  # the first μ is _FIRST·‖e‖²: removing the error is worth moving the states by 3 %


@dataclass(frozen=True, eq=False)
class _LeastSquares:
    """The least-squares problem about one model, with the entries scaled so that D has a unit diagonal.

    `weights` (probes, steps) is zero for the output samples that are left out.
    """

    rom: System
    terms: FreeEntries
    training: Ensemble
    weights: Array
    J: Array
    gram: Array
    D: Array
    scale: Array

    def residual(self, response: ProbeResponse) -> Array:
        return ((response.Y - self.training.Y)[:, 2::3] * self.weights[:, :, None])[self.weights > 0].ravel()


@dataclass(frozen=True, eq=False)
class _DampedStep:
    rom: System
    response: ProbeResponse
    gain: float  # as a part of the predicted fall of ‖e‖²
    corrections: int


def refinable(rom: System) -> bool:
    if rom.parts is None or rom.parts.output_terms:
        return False
    return rom.order <= LARGEST and FreeEntries.of(rom, _MOST_ENTRIES).count(rom) <= _MOST_ENTRIES


def descend(
    rom: System, probes: Ensemble, error: float, is_valid: Callable[[System], bool], on_progress: Callable[[], None]
) -> Iterator[System]:
    """Ever better fits to the probes, until no step helps. `error` is the typical error at the start.

    Probes for which the model diverges have no residual. They are set aside, and tried again at the next calibration.
    A step to a model that is not `is_valid` is taken back and shortened. `on_progress` is called now and then.
    """
    terms, damping, rom = FreeEntries.of(rom, _MOST_ENTRIES), 0.0, _whitened(rom, probes)
    training = probes
    for step in count():
        if step % _RECALIBRATE == 0 or (step % _RETRY == 0 and len(training) < len(probes)):
            if (calibrated := _calibrated(rom, probes, error)) is None:
                return
            training, offset, now = calibrated
        on_progress()
        fit = _linearised(rom, terms, training, now, step)
        damping = damping or min(_FIRST * float(np.sum(fit.residual(now) ** 2)), _MOST_FIRST)
        for _ in range(_TRIALS):
            on_progress()
            trial = _attempt(fit, now, offset, damping)
            if trial.gain > 0 and is_valid(trial.rom):
                damping *= 2 if trial.gain < 0.3 else (0.1, 0.3, 0.7, 1)[trial.corrections]
                break
            damping *= 10
        else:
            return
        rom, now, error = trial.rom, trial.response, trial.response.typical
        yield rom


def _calibrated(rom: System, probes: Ensemble, error: float) -> tuple[Ensemble, Array, ProbeResponse] | None:
    """The probes that the model survives, the error of the fixed mesh in its outputs, and its response.

    That error hardly changes with a step, so trial models need only be solved on the mesh.
    """
    exact = probes.respond(rom, _tolerance(error), failures=len(probes) // 8 + 1)
    X = collocate(rom, probes, exact.X, _tolerance(error))
    alive = np.isfinite(X).all(axis=(1, 2)) & np.isfinite(exact.errors)
    if not exact.errors[alive].any():
        return None
    training = probes.subset(alive)
    offset = exact.Y[alive] - training.compare(rom, X[alive]).Y
    return training, offset, training.compare(rom, X[alive], offset=offset)


def _tolerance(error: float) -> float:
    return 10 * tolerance_for(error / 5)


def _whitened(rom: System, probes: Ensemble) -> System:
    """The same model in coordinates in which the states are uncorrelated and of like size."""
    some = probes.subset(np.arange(len(probes)) < 12)
    response = some.respond(rom, 1e-8, failures=len(some))
    X = response.X[np.isfinite(response.errors)]
    if not X.any():
        return rom
    whitening = _state_scales(X, probes.mesh.weights)[1]
    # An SVD leaves the sign of each state open, and the random mixtures in D would tell the difference.
    whitening *= np.where(whitening @ X.sum(axis=(0, 1)) < 0, -1, 1)[:, None]
    return rom.project_explicit(np.linalg.inv(whitening), whitening.T)[0]


def _attempt(fit: _LeastSquares, now: ProbeResponse, offset: Array, damping: float) -> _DampedStep:
    """One damped step.

    The valley of good models is narrow and curved, so a straight step climbs its side. Solving again
    with the residual found there leads back down, for the price of a simulation.
    """
    best = _DampedStep(fit.rom, now, -np.inf, 0)
    try:
        factors = la.cho_factor(fit.gram + damping * fit.D, overwrite_a=True)
    except (la.LinAlgError, ValueError):  # indefinite by rounding, or overflown
        return best
    e = fit.residual(now)
    change, loss = -la.cho_solve(factors, e @ fit.J), e @ e
    predicted = loss - np.sum((e + fit.J @ change) ** 2)
    for corrections in range(1 + _CORRECTIONS):
        rom = fit.terms.changed(fit.rom, fit.scale * change)
        X = collocate(rom, fit.training, best.response.X, _tolerance(now.typical))
        then = fit.training.compare(rom, X, offset=offset)
        e = fit.residual(then)
        gain = float((loss - e @ e) / predicted)
        if not gain > best.gain:  # also if it diverged
            break
        best = _DampedStep(rom, then, gain, corrections)
        if gain > 0.5 or 1 - gain > 15.0 ** (_CORRECTIONS - corrections):  # each correction wins a factor of ten or so
            break
        change = change - la.cho_solve(factors, e @ fit.J + damping * (fit.D @ change))
    return best


def _linearised(
    rom: System, terms: FreeEntries, training: Ensemble, response: ProbeResponse, step: int
) -> _LeastSquares:
    mesh, X, size = training.mesh, response.X, terms.count(rom)
    # Dividing by the root of each probe's error turns the sum of squares into a sum of errors.
    by_probe = np.maximum(response.errors / response.worst, 1e-3) ** -0.5
    by_probe /= np.linalg.norm(by_probe) * training.sizes
    weights = by_probe[:, None] * _thinned(training, np.clip(_SAMPLES * size, 4000, 12_000) / rom.outputs, step)
    # One random combination of the states at some of the times is enough for a metric.
    shares = _thinned(training, max(_STATE_SAMPLES * size, 1000), step) / np.sqrt(len(X) * rom.order)
    reach, whitening = _state_scales(X, mesh.weights)

    rng, moves = np.random.default_rng(0), []
    starts = np.r_[0, np.cumsum((weights > 0).sum(axis=1))]
    J = np.empty((starts[-1] * rom.outputs, size))
    for i, rows in enumerate(np.split(J.reshape(-1, rom.outputs, size), starts[1:-1])):
        wanted = np.flatnonzero((weights[i] > 0) | (shares[i] > 0))
        kept, some = weights[i, wanted] > 0, shares[i, wanted] > 0
        mixtures = np.zeros((len(wanted), rom.order))
        mixtures[some] = shares[i, wanted[some], None] / reach[i] * rng.standard_normal((some.sum(), rom.order))
        dy, dx = sensitivities(rom, terms, mesh, X[i], training.U[i], wanted, mixtures @ whitening)
        np.multiply(dy[kept], weights[i, wanted[kept], None, None], out=rows)
        moves.append(dx[some])
    S = np.concatenate(moves)
    gram, dynamic = J.T @ J, S.shape[1]
    D = la.block_diag(S.T @ S, gram[dynamic:, dynamic:])
    scale = 1 / np.sqrt(np.where(np.diag(D) > 0, np.diag(D), np.inf))
    J *= scale
    D = scale * D * scale[:, None] + _FLOOR * np.eye(size)
    return _LeastSquares(rom, terms, training, weights, J, scale * gram * scale[:, None], D, scale)


def _thinned(training: Ensemble, samples: float, turn: int) -> Array:
    """Roots of the weights (probes, steps) of a mean over time that uses about this many samples in all.

    The choice moves on with `turn`, so that no gap between samples goes unseen for long.
    """
    lengths = training.mesh.lengths
    stride = int(np.clip(round(len(training) * len(lengths) / samples), 1, len(lengths)))
    kept = (np.arange(len(training))[:, None] + np.arange(len(lengths)) + turn) % stride == 0
    return kept * np.sqrt(stride * lengths / lengths.sum())


def _state_scales(X: Array, weights: Array) -> tuple[Array, Array]:
    """The size of each run, and the matrix that gives the states of runs of size 1 a unit covariance."""
    reach = np.sqrt((X**2).sum(axis=2) @ weights)
    reach[reach == 0] = 1
    spread = (X / reach[:, None, None] * np.sqrt(weights / len(X))[:, None]).reshape(-1, X.shape[2])
    variances, axes = la.eigh(spread.T @ spread)
    return reach, (axes / np.sqrt(abs(variances) + 1e-12 * variances[-1])) @ axes.T
