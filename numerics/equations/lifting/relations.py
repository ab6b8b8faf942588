"""Terms that vanish on every solution, and pull a reduced model back to the relations between its variables.

Without them each new variable has the eigenvalue 0, and nothing keeps w = q² true once it is only approximate.
"""

import itertools

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array, Matrix
from numerics.equations.algebra.atoms import GROUP, POWER, Atoms
from numerics.equations.algebra.polynomials import Polynomials, groups, padded, pieced
from numerics.equations.algebra.quadratic import Coordinates
from numerics.equations.lifting.products import Quadratic

_DECAYS = 1000  # κ times the end time, at least: the start does not show how quick the nonlinear terms become
_WITHOUT_END = 10  # κ over the fastest rate, if there is no end time
_MARGIN, _ITERATIONS = 4, 40
_MOST_TRIALS = 200  # ways to split one product


def decay_rate(atoms: Atoms, system: Quadratic, start: Array, t_end: float) -> float:
    """κ: beyond every rate of the plain lifting at the start, and quick against the end time, if that is not 0.

    `start` holds every atom's initial value.
    Errors in the relations can grow far faster than any solution. No part of κ depends on the units of the states.
    """
    f, x = system.rates, Coordinates.of(atoms, system.variables)
    factors = padded(f.factors, 2).T
    J = x.combination(np.tile(f.rows, 2), factors.ravel(), (f.weights * start[factors[::-1]]).ravel(), f.count)
    size = abs(J).max() or 1.0
    fastest = size * np.sqrt((abs(J / size) * abs(J.T / size)).sum(axis=1).max())  # near the largest |eigenvalue|
    rate = max(fastest, _DECAYS / t_end) if t_end else _WITHOUT_END * (fastest or 1.0)
    return float(max(rate, _MARGIN * _growth(J, rate)))


def _growth(J: Matrix, rate: float) -> float:
    """A bound on the real parts of J's eigenvalues: Collatz and Wielandt's, for |J| with its diagonal as it is."""
    diagonal = J.diagonal()
    majorant = abs(J) / rate + sp.diags_array((diagonal - abs(diagonal)) / rate + 2)
    v = np.ones(J.shape[0])
    for _ in range(_ITERATIONS):
        v = majorant @ v
        v = np.maximum(v / v.max(), 1e-200)
    return rate * (float((majorant @ v / v).max()) - 2)


def stabilised(atoms: Atoms, system: Quadratic, start: Array, rate: float) -> Polynomials:
    """The rates with −κ(w − ab) added for w = ab, −κr₀(ra − 1) for r = 1/a, and −κ(z² − a)/2z₀ for z = √a.

    `start` holds the variables' initial values. Each relation then decays at about `rate`, or faster if it did before.
    """
    variables, f = system.variables, system.rates
    diagonal = f.only((f.degrees == 1) & (f.factors[:, 0] == variables[f.rows]))
    own = np.bincount(diagonal.rows, diagonal.weights, f.count)
    pieces = [(np.arange(f.count), f)]
    for at in (at for at in groups(atoms.kind[variables]) if atoms.role[variables[at[0]]] in (GROUP, POWER)):
        z, argument = Polynomials.of(variables[at]), atoms.argument.take(variables[at])
        one, exponent = Polynomials.constant(np.ones(len(at))), atoms.exponent[variables[at]]
        if atoms.role[variables[at[0]]] == GROUP:
            if (argument.lengths == 1).all():
                found, pairs = _as_pairs(atoms, argument.factors, variables)
                defect = z.take(found) - Polynomials.of(pairs, argument.weights[found])
                pieces.append((at[found], defect.scaled(-np.maximum(rate + own[at[found]], 0))))
        elif argument.factors.shape[1] == 1 and _are_affine(atoms, argument.factors, variables).all():
            if (exponent == -1).all():
                pieces.append((at, (z * argument - one).scaled(-rate * start[at])))
            elif (exponent == 0.5).all():
                pieces.append((at, (z * z - argument).scaled(-rate / (2 * start[at]))))
    return pieced(f.count, pieces)


def _are_affine(atoms: Atoms, chosen: Array, variables: Array) -> Array:
    return (atoms.role[chosen] < GROUP) | np.isin(chosen, variables)


def _as_pairs(atoms: Atoms, factors: Array, variables: Array) -> tuple[Array, Array]:
    """Those products that are products of two variables, and the two."""
    pairs, degree = np.zeros((len(factors), 2), dtype=int), factors.shape[1]
    choices = (left for size in range(degree // 2, 0, -1) for left in itertools.combinations(range(degree), size))
    distinct = {tuple(factors[len(factors) // 2, left]): left for left in itertools.islice(choices, _MOST_TRIALS)}
    for left in distinct.values():
        if not len(open_ := np.flatnonzero(pairs[:, 0] == 0)):
            break
        halves = factors[open_][:, left], np.delete(factors[open_], left, axis=1)
        found = np.column_stack([h[:, 0] if h.shape[1] == 1 else atoms.find(GROUP, Polynomials.of(h)) for h in halves])
        exists = ((found > 0) & _are_affine(atoms, found, variables)).all(axis=1)
        pairs[open_[exists]] = found[exists]
    done = np.flatnonzero(pairs[:, 0])
    return done, pairs[done]
