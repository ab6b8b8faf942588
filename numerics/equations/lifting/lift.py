"""An exact QB form of the discretised equations, whose state starts with theirs.

It may get terms that vanish on every solution, and pull a reduced model back to the relations between its variables.
Without them each new variable has the eigenvalue 0, and nothing keeps w = q² true once it is only approximate.
"""

import itertools
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array, Matrix
from numerics.equations.algebra.atoms import FORM, GROUP, POWER, ROLES, Atoms
from numerics.equations.algebra.polynomials import Polynomials, groups, padded, pieced
from numerics.equations.algebra.system import Coordinates, quadratic_system
from numerics.equations.discrete.discretise import Discrete
from numerics.equations.lifting.functions import Obstacle, Rates, cancelled
from numerics.equations.lifting.products import Quadratic, quadratise
from numerics.equations.lifting.search import ordered
from numerics.low_rank_update import without_update
from numerics.systems.interface import QBSystem

_USUAL = 64  # a variable that starts further from 1 than this factor is scaled
_DECAYS = 1000  # κ times the end time, at least: the start does not show how quick the nonlinear terms become
_WITHOUT_END = 10  # κ over the fastest rate, if there is no end time
_MARGIN, _ITERATIONS = 4, 40
_MOST_TRIALS = 200  # ways to split one product


@dataclass(frozen=True, eq=False)
class Variables:
    """The lifted state is (value of each of the atoms `chosen` − shifts) / scales."""

    atoms: Atoms
    chosen: Array
    shifts: Array
    scales: Array

    def lift(self, X: Array) -> Array:
        with np.errstate(all="ignore"):
            values = self.atoms.values(self.chosen, X.reshape(len(X), -1), np.zeros((0, 0)))
        return ((values - self.shifts[:, None]) / self.scales[:, None]).reshape(-1, *X.shape[1:])

    def restore(self, X: Array) -> Array:
        return X[: self.atoms.order]


@dataclass(frozen=True, eq=False)
class Lifted:
    """A QB form with its variables, and their `rates` before they are shifted and scaled."""

    system: QBSystem
    variables: Variables
    rates: Polynomials


def lift(discrete: Discrete, t_end: float, stabilise: bool) -> Lifted:
    """Raises an Obstacle if there is no lifting. With `stabilise` errors in its relations decay; `t_end` may be 0."""
    atoms, x0 = discrete.atoms, discrete.x0
    rates, outputs = Rates(atoms, discrete.rates), cancelled(atoms, discrete.outputs)
    functions = rates.variables(outputs)
    if not (is_finite := np.isfinite(atoms.at(x0)[functions])).all():
        raise Obstacle(functions[~is_finite][:1], "They would need {} as a variable, which is infinite at the start.")
    found = _in_order(atoms, quadratise(rates, np.r_[atoms.states, functions], outputs), atoms.order + len(functions))
    chosen, start = found.variables, atoms.at(x0)
    f = _stabilised(atoms, found, start[chosen], _decay_rate(atoms, found, start, t_end)) if stabilise else found.rates
    variables = Variables(atoms, chosen, _shifts(atoms, chosen, start[chosen]), _scales(atoms, chosen, start))
    x = Coordinates.of(atoms, chosen, variables.scales, variables.shifts)
    first = (start[chosen] - variables.shifts) / variables.scales
    system = quadratic_system(x, f.scaled(1 / variables.scales), found.outputs, first)
    return Lifted(system, variables, f)


def _in_order(atoms: Atoms, found: Quadratic, first_product: int) -> Quadratic:
    """Gives the products of each pattern one kind, and sorts the new variables by kind and place."""
    products = found.variables[first_product:]
    factors = atoms.argument.take(products)
    for same in groups(factors.degrees):
        patterns = ordered(atoms, factors.factors[same, : factors.degrees[same[0]]])[1]
        atoms.kind[products[same]] = atoms.kind.max() + 1 + np.unique(patterns, return_inverse=True)[1]
    order = np.lexsort((atoms.place[found.variables], atoms.kind[found.variables]))
    return Quadratic(found.variables[order], found.rates.take(order), found.outputs)


def _largest_of_kind(atoms: Atoms, chosen: Array, values: Array) -> Array:
    largest = np.zeros(atoms.kind.max() + 1)
    np.fmax.at(largest, atoms.kind[chosen], abs(values))
    return largest[atoms.kind[chosen]]


def _shifts(atoms: Atoms, chosen: Array, start: Array) -> Array:
    """The values at x = 0, as in cos q − 1, so that rest lifts to rest; unless they dwarf the values in use."""
    at_rest = atoms.at(np.zeros(atoms.order))[chosen]
    return np.where(abs(at_rest) <= _USUAL * _largest_of_kind(atoms, chosen, start), at_rest, 0.0)


def _scales(atoms: Atoms, chosen: Array, start: Array) -> Array:
    """Powers of two that bring exp(−E/T) and T⁴ to a size near 1. What may just start small is left as it is."""
    sizes = _largest_of_kind(atoms, np.arange(len(atoms)), start)
    may_shrink = np.isin(atoms.role, (POWER, ROLES.index("exp"))) & (sizes > 0)
    sizes = np.where(np.isfinite(sizes) & ((sizes > 1) | may_shrink), sizes, 1.0)
    products = np.flatnonzero((atoms.role == GROUP) & (atoms.argument.lengths == 1))
    sizes[products] = sizes[atoms.argument.take(products).factors].prod(axis=1)
    is_unusual = (atoms.role[chosen] > FORM) & (abs(np.log(sizes[chosen])) > np.log(_USUAL))
    return np.where(is_unusual, 2.0 ** np.round(np.log2(sizes[chosen])), 1.0)


def _decay_rate(atoms: Atoms, system: Quadratic, start: Array, t_end: float) -> float:
    """κ: beyond every rate of the plain lifting at the start, and quick against the end time, if that is not 0.

    `start` holds every atom's initial value.
    Errors in the relations can grow far faster than any solution. No part of κ depends on the units of the states.
    """
    f, x = system.rates, Coordinates.of(atoms, system.variables)
    factors = padded(f.factors, 2).T
    J = x.combination(np.tile(f.rows, 2), factors.ravel(), (f.weights * start[factors[::-1]]).ravel(), f.count)
    local = abs(without_update(J))
    size = local.max() or 1.0
    fastest = size * np.sqrt(((local / size) * (local.T / size)).sum(axis=1).max())  # near the largest |eigenvalue|
    rate = max(fastest, _DECAYS / t_end) if t_end else _WITHOUT_END * (fastest or 1.0)
    return float(max(rate, _MARGIN * _growth(J, rate)))


def _growth(J: Matrix, rate: float) -> float:
    """A bound on the real parts of J's eigenvalues: Collatz and Wielandt's, for |J| with its diagonal as it is."""
    diagonal = without_update(J).diagonal()
    majorant = abs(J) / rate + sp.diags_array((diagonal - abs(diagonal)) / rate + 2)
    v = np.ones(J.shape[0])
    for _ in range(_ITERATIONS):
        v = majorant @ v
        v = np.maximum(v / v.max(), 1e-200)
    return rate * (float((majorant @ v / v).max()) - 2)


def _stabilised(atoms: Atoms, system: Quadratic, start: Array, rate: float) -> Polynomials:
    """The rates with −κ(w − ab) added for w = ab, −κr₀(ra − 1) for r = 1/a, and −κ(z² − a)/2z₀ for z = √a.

    `start` holds the variables' initial values. Each relation then decays at about `rate`, or faster if it did before.
    """
    variables, f, is_affine = system.variables, system.rates, Coordinates.of(atoms, system.variables).is_affine
    diagonal = f.only((f.degrees == 1) & (f.factors[:, 0] == variables[f.rows]))
    own = np.bincount(diagonal.rows, diagonal.weights, f.count)
    pieces = [(np.arange(f.count), f)]
    for at in (at for at in groups(atoms.kind[variables]) if atoms.role[variables[at[0]]] in (GROUP, POWER)):
        z, argument = Polynomials.of(variables[at]), atoms.argument.take(variables[at])
        one, exponent = Polynomials.constant(np.ones(len(at))), atoms.exponent[variables[at]]
        if atoms.role[variables[at[0]]] == GROUP:
            if (argument.lengths == 1).all():
                found, pairs = _as_pairs(atoms, argument.factors, is_affine)
                defect = z.take(found) - Polynomials.of(pairs, argument.weights[found])
                pieces.append((at[found], defect.scaled(-np.maximum(rate + own[at[found]], 0))))
        elif argument.factors.shape[1] == 1 and is_affine[argument.factors].all():
            if (exponent == -1).all():
                pieces.append((at, (z * argument - one).scaled(-rate * start[at])))
            elif (exponent == 0.5).all():
                pieces.append((at, (z * z - argument).scaled(-rate / (2 * start[at]))))
    return pieced(f.count, pieces)


def _as_pairs(atoms: Atoms, factors: Array, is_affine: Array) -> tuple[Array, Array]:
    """Those products that are products of two variables, and the two."""
    pairs, degree = np.zeros((len(factors), 2), dtype=int), factors.shape[1]
    choices = (left for size in range(degree // 2, 0, -1) for left in itertools.combinations(range(degree), size))
    distinct = {tuple(factors[len(factors) // 2, left]): left for left in itertools.islice(choices, _MOST_TRIALS)}
    for left in distinct.values():
        if not len(open_ := np.flatnonzero(pairs[:, 0] == 0)):
            break
        halves = factors[open_][:, left], np.delete(factors[open_], left, axis=1)
        found = np.column_stack([h[:, 0] if h.shape[1] == 1 else atoms.find(GROUP, Polynomials.of(h)) for h in halves])
        exists = ((found > 0) & is_affine[found]).all(axis=1)
        pairs[open_[exists]] = found[exists]
    done = np.flatnonzero(pairs[:, 0])
    return done, pairs[done]
