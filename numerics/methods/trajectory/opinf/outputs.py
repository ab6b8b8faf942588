"""The output as a function of the reduced state and the input."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product

import numpy as np

from numerics.arrays import Array
from numerics.methods.trajectory.opinf.regression import joined, residual, solve, triangle
from numerics.methods.trajectory.opinf.terms import Monomials
from numerics.systems.data.trajectories import Record

_PENALTIES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8, 1e-12)
_GAINS = {"": 1.0, "B": 2.0, "H": 5.0, "BH": 10.0}  # by which a feedthrough or a square must lower the misfit
_SLIGHT, _DECISIVE = 0.02, 1e3  # below this misfit, a square must lower it so much, or it only mimics lost states
_MOST_SQUARED = 20  # outputs


@dataclass(frozen=True, eq=False)
class OutputMap:
    """y = terms.features(x, u) @ operators."""

    terms: Monomials
    operators: Array

    def __call__(self, x: Array, u: Array) -> Array:
        return self.terms.features(x, u) @ self.operators


def fit_outputs(runs: Sequence[Record], weights: Array, folds: Array, letters: str) -> OutputMap:
    """Linear in the state, with a feedthrough or a quadratic form only where the held-out folds clearly call for it.

    `letters` are the terms that it has in any case.
    """
    r, m, p = len(runs[0].x), len(runs[0].u), len(runs[0].y)
    terms = Monomials(r, m, letters + ("BH" if p <= _MOST_SQUARED else "B"))
    rows = [
        np.hstack([terms.features(run.x.T, run.u.T), run.y.T]) * (weight * np.sqrt(np.gradient(run.t)))[:, None]
        for run, weight in zip(runs, weights, strict=True)
    ]
    if p > _MOST_SQUARED:  # such as all the states: too many for anything but plain least squares
        linear, whole = Monomials(r, m, letters), np.vstack(rows)
        D = whole[:, : len(terms)][:, terms.among(letters)]
        return OutputMap(linear, np.linalg.pinv(D, rcond=_PENALTIES[-1]) @ whole[:, len(terms) :])
    parts = [triangle(np.vstack([rows[k] for k in np.flatnonzero(folds == fold)])) for fold in np.unique(folds)]
    others = all_but_one(parts)

    def penalties(extra: str, size: float) -> Array:
        return np.where(terms.among(letters + extra), size, np.inf)

    def misfits(extra: str, size: float) -> Array:
        return np.array(list(map(residual, parts, (solve(rest, penalties(extra, size)) for rest in others))))

    scores = {c: _GAINS[c[0]] * (float(np.linalg.norm(misfits(*c))) + 1e-13) for c in product(_GAINS, _PENALTIES)}
    plain = {choice: score for choice, score in scores.items() if "H" not in choice[0]}
    is_linear = min(plain.values()) < min(_SLIGHT, _DECISIVE * min(scores.values()))
    extra, _ = min(plain if is_linear else scores, key=scores.__getitem__)
    # The roots keep one fold that no penalty can predict, such as that with the only step, from deciding.
    size = min(_PENALTIES, key=lambda size: np.sqrt(misfits(extra, size)).sum())
    operators = solve(reduce(joined, parts), penalties(extra, size))
    return OutputMap(Monomials(r, m, letters + extra), operators[terms.among(letters + extra)])


def all_but_one(parts: Sequence[Array]) -> list[Array]:
    """For each triangle, that of all the others; a single one stands for itself."""
    return [reduce(joined, [*parts[:k], *parts[k + 1 :]] or parts) for k in range(len(parts))]
