"""Choosing the terms, the smoothing and the regularisation by simulating runs that a fit has not seen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product

import numpy as np

from numerics.arrays import Array
from numerics.methods.trajectory.opinf import regression
from numerics.methods.trajectory.opinf.energy import solve_dissipative
from numerics.methods.trajectory.opinf.outputs import OutputMap, all_but_one, fit_outputs
from numerics.methods.trajectory.opinf.regression import Smoothing
from numerics.methods.trajectory.opinf.rollout import Segments, roll_out, segmented
from numerics.methods.trajectory.opinf.terms import Monomials
from numerics.progress import report
from numerics.systems.data.trajectories import FEWEST_TIMES, Record

_BLOCKS = 5  # of a single run
_PENALTIES = (1e-11, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1)
_DAMPINGS, _MOST_RATE = (0.1, 1.0), 1000.0  # as parts of the sampling rate, which counts up to this
# Factors on the linear and the nonlinear penalty of the best candidate, for the second round.
_NEAR = ((0.3, 0.3), (3, 3), (0.01, 1), (0.1, 3), (0.01, 0.3), (1, 10), (0.01, 10), (0.1, 30), (1, 100))
_LEAST_CONSTRAINED = 1e-6  # the constrained fit works with the square of the condition number
_FAILED = 3.0  # the error that a diverging candidate is charged
_LOST = 0.3  # if no candidate does better, as in chaos, shorter stretches are compared
_HARDER, _FRAGILE = 1.25, 4.0  # inputs this much stronger should not make a model diverge, or its score grows so much
_DIVERGING = 1e6  # and so much if it diverges on the runs themselves
_NOISY, _VERY_NOISY = 1e-6, 1e-3  # as a part of the size of the states
_UNSTABLE = 1.5  # a factor on the score, so that an unstable A has to be clearly better
_SIMPLER = 0.9  # the score of a model is multiplied by this for each term that it does without


@dataclass(frozen=True)
class Hyperparameters:
    """The penalties on c, A and B and on N and H, and the terms that are left out.

    The penalty draws A towards −damping·I. Quick states follow the others so closely that the data hardly tell how
    they decay, and a pull towards 0 would leave them at the edge of stability.
    """

    smoothing: Smoothing
    linear: float
    nonlinear: float
    without: str = ""
    damping: float = 0.0

    def penalties(self, terms: Monomials) -> Array:
        sizes = np.where(terms.among("NH"), self.nonlinear, self.linear)
        return np.where(terms.among(self.without), np.inf, sizes)


@dataclass(frozen=True)
class Choices:
    """What the caller settles: the terms on offer, those among them that may be left out, and perhaps the penalty."""

    letters: str = "cABNH"
    optional: str = "cNH"
    energy: bool = False
    penalty: float | None = None
    offset: bool = True  # whether the output has one


@dataclass(frozen=True, eq=False)
class OperatorFit:
    """`errors` are those of the outputs on the held-out pieces, and `fitted` those of the final model on whole runs."""

    terms: Monomials
    operators: Array
    outputs: OutputMap
    candidate: Hyperparameters
    errors: Array
    fitted: Array

    @property
    def error(self) -> float:
        return _typical(self.errors, self.errors) if np.isfinite(self.fitted).all() else np.inf


class CrossValidation:
    """Runs in reduced states, with states, inputs, outputs and times all of a size near 1."""

    def __init__(self, runs: Sequence[Record], noise: float, choices: Choices) -> None:
        self.whole, self.choices = runs, choices
        self.runs = runs if len(runs) > 1 else _blocks(runs[0])
        self.folds = np.arange(len(self.runs)) % (3 if choices.energy else 6)
        self.terms = terms = Monomials(len(runs[0].x), len(runs[0].u), choices.letters)
        self.sizes = np.array([[_size(run.x, noise), _size(run.y, noise)] for run in runs])
        # Weak runs count for more than their size, and long ones for no more than short ones.
        weights = 1 / np.sqrt(self.sizes[:, 0] * [np.ptp(run.t) for run in runs] * len(runs))
        self.weights = np.resize(weights, len(self.runs))
        self.outputs = fit_outputs(self.runs, self.weights, self.folds, "cA" if choices.offset else "A")
        self.smoothings = [Smoothing(8, 1)]
        if noise > _NOISY:
            self.smoothings += [Smoothing(4, 8), Smoothing(4, 32)]
        rows = {points: self._rows(points) for points in {6, *(smoothing.points for smoothing in self.smoothings)}}
        trust = regression.trusted(self.runs, self.weights, rows[8], rows[6], terms)
        self.parts = {each: self._triangles(rows[each.points], trust, each.window) for each in self.smoothings}
        self.others = {each: all_but_one(parts) for each, parts in self.parts.items()}
        self.segments = self.held_out_segments()
        self.rate = 1 / float(np.median(np.concatenate([np.diff(run.t) for run in runs])))  # of the sampling
        self.scores: dict[Hyperparameters, tuple[float, Array]] = {}

    def _rows(self, points: int) -> list[Array]:
        """Each run's regression rows. A single run is interpolated before it is cut, to keep the degree high."""
        rows = np.vstack([regression.interval_rows(run, self.terms, points) for run in self.whole])
        return np.split(rows, np.cumsum([len(run.t) - 1 for run in self.runs])[:-1])

    def held_out_segments(self, cuts: int = 1) -> Segments:
        return segmented(self.runs, cuts, self.whole[0] if len(self.whole) == 1 else None)

    def _triangles(self, rows: Sequence[Array], trust: Sequence[Array], window: int) -> list[Array]:
        """The triangular factor of each fold's weighted rows."""
        each = [w * regression.windowed(rows[k], self.runs[k].t, trust[k], window) for k, w in enumerate(self.weights)]
        members = (np.flatnonzero(self.folds == fold) for fold in np.unique(self.folds))
        return [regression.triangle(np.vstack([each[k] for k in some])) for some in members]

    def _solve(self, R: Array, candidate: Hyperparameters) -> Array:
        penalties = candidate.penalties(self.terms)
        prior = -candidate.damping * self.terms.slopes(np.zeros(self.terms.order))
        if self.choices.energy:
            return solve_dissipative(R, np.maximum(penalties, _LEAST_CONSTRAINED), self.terms, prior)
        return regression.solve(R, penalties, prior)

    def _errors(self, operators: Array, segments: Segments) -> tuple[Array, Array]:
        """Relative errors (candidates, pieces) of the states and of the outputs; infinite for one that diverges."""
        X, sizes = roll_out(self.terms, operators, segments), self.sizes[segments.source % len(self.sizes)]
        U, X = segments.direct[1:], X[1:].swapaxes(0, 1)
        with np.errstate(all="ignore"):
            states = np.linalg.norm(X - segments.x[1:], axis=-1).mean(axis=1)
            outputs = np.array([np.linalg.norm(self.outputs(x, U) - segments.y[1:], axis=-1).mean(axis=0) for x in X])
        states, outputs = (np.where(np.isnan(errors), np.inf, errors) for errors in (states, outputs))
        return states / sizes[:, 0], outputs / sizes[:, 1]

    def judge(self, candidates: Sequence[Hyperparameters]) -> None:
        """Fit each to all folds but one, and simulate that one. The misfit of the equations there counts too."""
        if not (new := [each for each in dict.fromkeys(candidates) if each not in self.scores]):
            return
        fits = np.array([[self._solve(R, each) for R in self.others[each.smoothing]] for each in new])
        states, outputs = self._errors(fits[:, self.folds[self.segments.source]], self.segments)
        common = self.parts[self.smoothings[min(1, len(self.smoothings) - 1)]]
        for k, each in enumerate(new):
            misfit = sum(map(regression.residual, common, fits[k])) + 1e-14
            score = _typical(states[k], outputs[k]) * misfit**0.25 * _SIMPLER ** len(each.without)
            growth = np.median(np.linalg.eigvals(np.nan_to_num(fits[k][:, self.terms.among("A")])).real.max(axis=1))
            self.scores[each] = score * _UNSTABLE if growth > 0 else score, outputs[k]

    def ranked(self) -> list[Hyperparameters]:
        return sorted(self.scores, key=lambda each: self.scores[each][0])

    def final(self) -> OperatorFit:
        """The best candidate, fitted to all runs. Its score grows if it diverges on them, or for stronger inputs."""
        segments, fits = segmented(self.whole), dict[OperatorFit, float]()
        harder = replace(segments, u=_HARDER * segments.u[::-1, ::-1])  # backwards, so that they are new to the fit
        for candidate in self.ranked():
            score, errors = self.scores[candidate]
            if fits and score >= min(fits.values()):
                break
            operators = self._solve(reduce(regression.joined, self.parts[candidate.smoothing]), candidate)
            fitted = self._errors(operators[None, None], segments)[1][0]
            if np.isinf(fitted).any():
                score *= _DIVERGING
            elif np.isnan(roll_out(self.terms, operators[None, None], harder)).any():
                score *= _FRAGILE
            fits[OperatorFit(self.terms, operators, self.outputs, candidate, errors, fitted)] = score
        return min(fits, key=fits.__getitem__)


def _blocks(run: Record) -> list[Record]:
    count = int(np.clip((len(run.t) - 1) // FEWEST_TIMES, 1, _BLOCKS))
    return [run.part(k * (len(run.t) - 1) // count, (k + 1) * (len(run.t) - 1) // count) for k in range(count)]


def _size(values: Array, noise: float) -> float:
    """The mean norm of a run's values, with a floor so that a run of nothing but noise does not count."""
    return max(float(np.linalg.norm(values, axis=0).mean()), 1e-3, min(1.0, 30 * noise))


def _typical(states: Array, outputs: Array) -> float:
    """A mean that lies between the geometric and the arithmetic one. The outputs count for more than the states."""
    errors = np.fmin(states**0.3 * outputs**0.7, _FAILED)
    return float(np.sqrt(errors).mean() ** 2) + 1e-14


def select(runs: Sequence[Record], noise: float, choices: Choices) -> OperatorFit:
    """Try penalties for each smoothing and for a linear model; then some near the best, and it with fewer terms."""
    validation = CrossValidation(runs, noise, choices)
    sizes = (choices.penalty,) if choices.penalty else _PENALTIES[2 * choices.energy :]
    optional = [letter for letter in choices.optional if validation.terms.among(letter).any()]
    first = [Hyperparameters(each, size, size) for each in validation.smoothings for size in sizes]
    usual = validation.smoothings[-1 if noise > _VERY_NOISY else 0]
    shares = () if choices.penalty else _DAMPINGS[choices.energy :]  # a constrained fit is costly
    dampings = [share * min(validation.rate, _MOST_RATE) for share in shares]
    first += [Hyperparameters(usual, size, size, "", damping) for size in sizes[-7:-1] for damping in dampings]
    first += [Hyperparameters(usual, size, size, "".join(optional).replace("c", "")) for size in sizes[::2]]
    report("trying penalties on held-out data", 0.2)
    validation.judge(first)
    for cuts in (4, 16):
        if np.median(validation.scores[validation.ranked()[0]][1]) > _LOST:
            validation.segments, validation.scores = validation.held_out_segments(cuts), {}
            validation.judge(first)
    report("trying fewer terms", 0.6)
    best = validation.ranked()[0]
    second = [replace(best, without=letters) for letters in _subsets(optional)]
    if not choices.penalty:
        near = _NEAR if validation.terms.among("NH").any() else _NEAR[:2]
        second += [replace(best, linear=a * best.linear, nonlinear=b * best.nonlinear) for a, b in near]
    validation.judge(second)
    return validation.final()


def _subsets(letters: Sequence[str]) -> list[str]:
    return ["".join(each) for each in product(*(("", letter) for letter in letters))]
