"""An exact QB form of the discretised equations, whose state starts with theirs."""

from dataclasses import dataclass

import numpy as np

from numerics.arrays import Array
from numerics.equations.algebra.atoms import FORM, GROUP, POWER, ROLES, Atoms
from numerics.equations.algebra.polynomials import Polynomials, groups
from numerics.equations.algebra.quadratic import Coordinates, quadratic_system
from numerics.equations.discrete.discretise import Discrete
from numerics.equations.lifting.functions import Obstacle, Rates, cancelled
from numerics.equations.lifting.products import Quadratic, quadratise
from numerics.equations.lifting.relations import decay_rate, stabilised
from numerics.equations.lifting.search import ordered
from numerics.systems.qb import QBSystem

_USUAL = 64  # a variable that starts further from 1 than this factor is scaled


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
    f = stabilised(atoms, found, start[chosen], decay_rate(atoms, found, start, t_end)) if stabilise else found.rates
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
