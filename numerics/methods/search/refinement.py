"""Levenberg–Marquardt on the entries of a reduced model, against the full model's outputs.

A step δ minimises ‖e + Jδ‖² + μ δᵀDδ, where e holds the relative output errors and J their derivatives.
δᵀDδ is the relative change of the reduced *states*. The usual choice, D = diag(JᵀJ), lets states that
hardly show in the output change without limit, and the model then diverges for all but tiny steps.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np
import scipy.linalg as la

from numerics.arrays import Array
from numerics.methods.search.ensemble import Ensemble, Response, tolerance_for
from numerics.methods.search.sensitivities import Terms, sensitivities
from numerics.systems.qb import QBSystem

MOST_ENTRIES = 3000  # a step costs the square of this per output sample
_SAMPLES, _STATE_SAMPLES = 6, 2  # per free entry
_TRIALS, _CORRECTIONS, _RETRY = 4, 2, 3
_FLOOR = 1e-4  # of D's diagonal: it holds back changes that cancel on the probes, but would not on other inputs
_POWER = 0.5
_FIRST = 1e3
_LOG = 0


@dataclass(frozen=True, eq=False)
class _Fit:
    """The least-squares problem about one model, with the entries scaled so that D has a unit diagonal.

    `weights` (probes, steps) is zero for the output samples that are left out.
    """

    rom: QBSystem
    terms: Terms
    training: Ensemble
    weights: Array
    J: Array
    gram: Array
    D: Array
    scale: Array

    def residual(self, response: Response) -> Array:
        return ((response.Y - self.training.Y)[:, 2::3] * self.weights[:, :, None])[self.weights > 0].ravel()


def descend(rom: QBSystem, probes: Ensemble, error: float) -> Iterator[QBSystem]:
    """Ever better fits to the probes, until no step helps. `error` is the typical error at the start.

    Probes for which the model diverges have no residual. They are set aside, and tried again every few steps.
    """
    terms, damping, rtol = Terms.of(rom, MOST_ENTRIES), 0.0, np.inf
    training = probes
    for step in count():
        if tolerance_for(error) < 0.2 * rtol or (len(training) < len(probes) and step % _RETRY == 0):
            rtol = tolerance_for(error / 3)  # it is about to fall
            now = probes.respond(rom, rtol, blame=len(probes) // 8 + 1)
            alive = np.isfinite(now.errors)
            if not now.errors[alive].any():
                return
            training = probes.subset(alive)
            now = Response(now.X[alive], now.Y[alive], now.errors[alive], now.evaluations)
        fit = _linearised(rom, terms, training, now)
        damping = damping or _FIRST * float(np.sum(fit.residual(now) ** 2))
        for _ in range(_TRIALS):
            gain, trial, then = _attempt(fit, now, damping, rtol)
            damping *= 0.2 if gain > 0.7 else 0.6 if gain > 0.4 else 2 if gain > 0 else 10
            if gain > 0:
                break
        else:
            return
        rom, now, error = trial, then, then.typical
        yield rom


def _attempt(fit: _Fit, now: Response, damping: float, rtol: float) -> tuple[float, QBSystem, Response]:
    """One damped step: its gain as a part of the predicted gain, the new model, and its response.

    The valley of good models is narrow and curved, so a straight step climbs its side. Solving again
    with the residual found there leads back down, for the price of a simulation.
    """
    best = -np.inf, fit.rom, now
    try:
        factors = la.cho_factor(fit.gram + damping * fit.D, overwrite_a=True)
    except (la.LinAlgError, ValueError):  # indefinite by rounding, or overflown
        return best
    e = fit.residual(now)
    change, loss = -la.cho_solve(factors, e @ fit.J), e @ e
    predicted = loss - np.sum((e + fit.J @ change) ** 2)
    for _ in range(1 + _CORRECTIONS):
        rom = fit.terms.changed(fit.rom, fit.scale * change)
        then = fit.training.respond(rom, rtol, 2 * now.evaluations + 1000)
        e = fit.residual(then)
        gain = float((loss - e @ e) / predicted)
        if _LOG:
            print(
                f"    gain {gain:.2f} mu {damping:.0e} n {len(fit.training)} ev {then.evaluations} {then.worst:.1e} {then.typical:.1e}"
            )
        if not gain > best[0]:  # also if it diverged
            break
        best = gain, rom, then
        if gain > 0.5:
            break
        change = change - la.cho_solve(factors, e @ fit.J + damping * (fit.D @ change))
    return best


def _linearised(rom: QBSystem, terms: Terms, training: Ensemble, response: Response) -> _Fit:
    mesh, X, size = training.mesh, response.X, terms.count(rom)
    # Dividing by the root of each probe's error turns the sum of squares into a sum of errors.
    by_probe = np.maximum(response.errors / response.worst, 1e-3) ** -_POWER
    by_probe /= np.linalg.norm(by_probe) * training.sizes
    weights = by_probe[:, None] * _thinned(training, max(_SAMPLES * size, 4000) / rom.outputs)
    # One random combination of the states at some of the times is enough for a metric.
    shares = _thinned(training, max(_STATE_SAMPLES * size, 1000)) / np.sqrt(len(X) * rom.order)
    reach, whitening = _state_scales(X, mesh.weights)

    rng, rows, moves = np.random.default_rng(0), [], []
    for i in range(len(X)):
        dy, dx = sensitivities(rom, terms, mesh, X[i], training.U[i])
        kept, some = weights[i] > 0, shares[i] > 0
        rows.append((dy[kept] * weights[i, kept, None, None]).reshape(-1, size))
        mixtures = shares[i, some, None, None] / reach[i] * rng.standard_normal((some.sum(), 1, rom.order))
        moves.append((mixtures @ whitening @ dx[some])[:, 0])
    J, S = np.concatenate(rows), np.concatenate(moves)
    gram, dynamic = J.T @ J, S.shape[1]
    D = la.block_diag(S.T @ S, gram[dynamic:, dynamic:])
    scale = 1 / np.sqrt(np.where(np.diag(D) > 0, np.diag(D), np.inf))
    J *= scale
    D = scale * D * scale[:, None] + _FLOOR * np.eye(size)
    return _Fit(rom, terms, training, weights, J, scale * gram * scale[:, None], D, scale)


def _thinned(training: Ensemble, samples: float) -> Array:
    """Roots of the weights (probes, steps) of a mean over time that uses about this many samples in all."""
    lengths = training.mesh.lengths
    stride = int(np.clip(round(len(training) * len(lengths) / samples), 1, len(lengths)))
    kept = (np.arange(len(training))[:, None] + np.arange(len(lengths))) % stride == 0
    return kept * np.sqrt(stride * lengths / lengths.sum())


def _state_scales(X: Array, weights: Array) -> tuple[Array, Array]:
    """The size of each run, and the matrix that gives the states of runs of size 1 a unit covariance."""
    reach = np.sqrt((X**2).sum(axis=2) @ weights)
    reach[reach == 0] = 1
    spread = (X / reach[:, None, None] * np.sqrt(weights / len(X))[:, None]).reshape(-1, X.shape[2])
    variances, axes = la.eigh(spread.T @ spread)
    return reach, (axes / np.sqrt(abs(variances) + 1e-12 * variances[-1])) @ axes.T
