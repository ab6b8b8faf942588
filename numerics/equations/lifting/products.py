"""The second half of a lifting: products of atoms become variables until every term is quadratic."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from numerics.arrays import Array
from numerics.equations.algebra.atoms import GROUP, INPUT, SUM, Atoms
from numerics.equations.algebra.polynomials import Polynomials, collected, distinct, groups, padded, pieced, stacked
from numerics.equations.lifting.functions import Obstacle, Rates
from numerics.equations.lifting.search import BudgetExhausted, Need, ProductSearch, ordered

_MOST_ROUNDS = 40
_MOST_PER_STATE, _MOST_ANYWAY = 40, 5000  # new variables
_ENDLESS = "The term {} would need ever higher products, or the rate of the input."
_TOO_MANY = "Terms such as {} would need too many new variables."


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The rates of `variables`, and the outputs, with no more than two factors in any term."""

    variables: Array
    rates: Polynomials
    outputs: Polynomials


@dataclass(frozen=True, eq=False)
class _LikeTerms:
    """Terms of one pattern: their numbers, their factors in order, and the input in each, or 0."""

    need: Need
    terms: Array
    factors: Array
    inputs: Array


def quadratise(rates: Rates, variables: Array, outputs: Polynomials) -> Quadratic:
    """Adds as variables the products that the search finds, or else a larger set that needs no search."""
    atoms, first = rates.atoms, stacked([rates.own(variables), outputs])
    owners = np.r_[variables, np.zeros(outputs.count, dtype=int)][first.rows]
    inputs = (atoms.role[first.factors] == INPUT).sum(axis=1)
    is_bilinear_output = (inputs > 0) & (first.degrees > 1) & (owners == 0)
    for faulty, why in (
        (inputs > 1, "The term {} is not linear in the inputs."),
        (is_bilinear_output, "The term {} of an output multiplies a state by an input."),
    ):
        if faulty.any():
            raise Obstacle(first.factors[faulty.argmax()], why, int(owners[faulty.argmax()]))
    rates.prepare(
        first.factors[atoms.role[first.factors] != SUM]
    )  # all at once, which the search would ask for one by one
    search = ProductSearch(rates, highest=max(8, 2 * first.factors.shape[1] + 2))
    try:
        for alike in _like_terms(search, first):
            if alike.need.is_driven and search.is_endless(alike.need):
                raise Obstacle(first.factors[alike.terms[0]], _ENDLESS, int(owners[alike.terms[0]]))
        found = _closure(search, variables, first, is_searched=True)
    except BudgetExhausted:
        found = None
    if found := found or _closure(search, variables, first, is_searched=False):
        return found
    worst = np.argmax(first.degrees + first.factors.shape[1] * inputs)
    raise Obstacle(first.factors[worst], _ENDLESS if inputs[worst] else _TOO_MANY, int(owners[worst]))


def _closure(search: ProductSearch, variables: Array, first: Polynomials, is_searched: bool) -> Quadratic | None:
    """Factorises the terms in `first`, then those in the rates of the products that this makes, and so on."""
    rates, atoms, count = search.patterns.rates, search.patterns.atoms, len(variables)
    used = distinct(first.factors)
    _summands(search, used[atoms.role[used] == SUM], is_searched)  # first, so that other terms can use these products
    done = [_factorised(search, first) if is_searched else _as_variables(atoms, first)]
    for _ in range(_MOST_ROUNDS):
        used = distinct(done[-1].factors)
        used = distinct(np.r_[used, _summands(search, used[atoms.role[used] == SUM], is_searched)])
        if not len(new := used[(atoms.role[used] == GROUP) & ~np.isin(used, variables)]):
            everything = _with_known_products(atoms, stacked(done), variables)
            is_output = (np.arange(everything.count) >= count) & (np.arange(everything.count) < first.count)
            return Quadratic(variables, *(everything.take(np.flatnonzero(part)) for part in (~is_output, is_output)))
        variables, products = np.r_[variables, new], atoms.argument.take(new)
        if len(variables) > max(_MOST_PER_STATE * atoms.order, _MOST_ANYWAY):
            break
        if products.factors.shape[1] > search.highest:
            break
        done.append(_factorised(search, rates.derivative(products)) if is_searched else _plain_rates(rates, products))
    return None


def _summands(search: ProductSearch, sums: Array, is_searched: bool) -> Array:
    """The terms of these sums, each as one atom. A sum is affine once they are variables."""
    atoms = search.patterns.atoms
    f = atoms.argument.take(sums)
    for same in groups(f.degrees) if is_searched else ():
        factors, patterns = ordered(atoms, f.factors[same, : f.degrees[same[0]]])
        for at in sorted(groups(patterns), key=len, reverse=True) if factors.shape[1] > 1 else ():
            search.patterns.spend(100)
            if search.split(need := Need(search.patterns.of(factors[at[len(at) // 2]].tolist()), True)) is None:
                search.meet([need])
    return _as_atoms(atoms, f.factors)


def _without_inputs(atoms: Atoms, factors: Array) -> tuple[Array, Array]:
    """Each product without its input, and that input or 0. It is the last factor, as it has the lowest number."""
    is_input = atoms.role[factors] == INPUT
    return np.where(is_input, 0, factors), factors.sum(axis=1, where=is_input)


def _like_terms(search: ProductSearch, f: Polynomials) -> Iterator[_LikeTerms]:
    """The terms that are not quadratic, by their patterns."""
    atoms, high = search.patterns.atoms, np.flatnonzero(f.degrees > 2)
    moving, inputs = _without_inputs(atoms, f.factors[high])
    for same in groups(2 * f.degrees[high] + (inputs > 0)):
        is_driven = bool(inputs[same[0]])
        factors, patterns = ordered(atoms, moving[same, : f.degrees[high[same[0]]] - is_driven])
        for at in groups(patterns):
            search.patterns.spend(100)
            need = Need(search.patterns.of(factors[at[len(at) // 2]].tolist()), is_driven)
            yield _LikeTerms(need, high[same[at]], factors[at], inputs[same[at]])


def _factorised(search: ProductSearch, f: Polynomials) -> Polynomials:
    """f with two variables in each term. Frequent patterns choose first, so the ends do not decide for the rest."""
    atoms, found = search.patterns.atoms, list(_like_terms(search, f))
    while unmet := [alike for alike in found if search.split(alike.need) is None]:
        most = max(len(alike.terms) for alike in unmet)
        search.meet([alike.need for alike in unmet if 4 * len(alike.terms) >= most])
    halves = np.zeros((2, *f.factors.shape), dtype=f.factors.dtype)
    for alike in found:
        split = search.split(alike.need)
        assert split
        right = np.column_stack([np.delete(alike.factors, split.left, axis=1), alike.inputs])
        for half, part in zip(halves, (alike.factors[:, split.left], right), strict=True):
            half[alike.terms] = padded(part, half.shape[1])[:, : half.shape[1]]
    high = f.degrees > 2
    pairs = _as_atoms(atoms, np.vstack([halves[0, high], halves[1, high]])).reshape(2, -1).T
    factors = padded(f.factors, 2)[:, :2].copy()
    factors[high] = pairs
    return collected(f.count, f.rows, factors, f.weights)


def _as_atoms(atoms: Atoms, factors: Array) -> Array:
    """Each product as one atom."""
    chosen, several = factors.max(axis=1), np.count_nonzero(factors, axis=1) > 1
    chosen[several] = atoms.make(GROUP, Polynomials.of(factors[several]))
    return chosen


def _as_variables(atoms: Atoms, f: Polynomials) -> Polynomials:
    """f with every term as one atom, times its input."""
    moving, inputs = _without_inputs(atoms, f.factors)
    return Polynomials.of(np.column_stack([_as_atoms(atoms, moving), inputs]), f.weights).summed(f.rows, f.count)


def _plain_rates(rates: Rates, products: Polynomials) -> Polynomials:
    """Σ (w/a)·a' over the factors a of each product w, with w/a and every term of a' as a variable."""
    atoms, parts = rates.atoms, []
    for k, column in enumerate(products.factors.T):
        at = np.flatnonzero(column)
        others, rate = np.delete(products.factors[at], k, axis=1), rates.of(column[at])
        is_driven = (atoms.role[rate.factors] == INPUT).any(axis=1)
        free = Polynomials.of(_as_atoms(atoms, others)) * _as_variables(atoms, rate.only(~is_driven))
        parts.append((at, free + _as_variables(atoms, Polynomials.of(others) * rate.only(is_driven))))
    return pieced(products.count, parts)


def _with_known_products(atoms: Atoms, f: Polynomials, variables: Array) -> Polynomials:
    """f with each product of two that is a variable written as that variable, which moves it into A."""
    products = atoms.argument.take(variables[atoms.role[variables] == GROUP])
    is_factor = np.zeros(len(atoms), dtype=bool)
    is_factor[products.factors[products.degrees == 2, :2]] = True
    pairs = np.flatnonzero((f.degrees == 2) & is_factor[f.factors].all(axis=1))
    known, factors = atoms.find(GROUP, Polynomials.of(f.factors[pairs])), f.factors.copy()
    is_variable = np.isin(known, variables)
    factors[pairs[is_variable]] = padded(known[is_variable, None], factors.shape[1])
    return collected(f.count, f.rows, factors, f.weights) if is_variable.any() else f
