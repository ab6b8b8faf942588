"""The system of polynomials: matrices for the terms up to degree two, and one `Term` for each shape of the others."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array, Matrix, dense, is_zero
from numerics.equations.algebra.atoms import FORM, GROUP, INPUT, LARGEST, ONE, POWER, ROLES, SUM, Atoms
from numerics.equations.algebra.polynomials import Polynomials, codes, collected, groups, padded, stacked, total
from numerics.equations.mistakes import Mistake, check_terms
from numerics.expressions.tree import Node, apply, argument, number, paired, substituted
from numerics.low_rank_update import product, updated
from numerics.systems.hessian import FactoredHessian
from numerics.systems.interface import Parts, QBSystem, System, system_of
from numerics.systems.terms import Sums, Term

_LONGEST_ARGUMENT = 5000  # nonlinear terms within one function, as in a sum that differs from node to node


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Each atom that `is_affine` in a state vector x, as `rows` [x; `sums` x] + `shifts`; the others have 0 in both.

    `sums` holds the few long rows, such as that of ∫v dx, which every node may read.
    """

    atoms: Atoms
    rows: sp.csr_array
    sums: Array
    shifts: Array
    is_affine: Array

    @staticmethod
    def of(atoms: Atoms, variables: Array, scales: Array | float = 1.0, shifts: Array | float = 0.0) -> "Coordinates":
        """For x = (variables − shifts) / scales, which starts with the states as they are."""
        n, is_affine, column = len(variables), atoms.role <= FORM, np.zeros(len(atoms), dtype=int)
        is_affine[variables] = True
        long = np.flatnonzero(atoms.is_long_form(np.arange(len(atoms))) | (atoms.role == SUM))
        sums = atoms.argument.take(long)
        terms, products = sums.factors[:, 0].copy(), np.flatnonzero(sums.degrees > 1)
        terms[products] = atoms.find(GROUP, Polynomials.of(sums.factors[products]))
        is_affine[long] = ~sums.having((terms == 0) | ~is_affine[terms])
        weights = np.where(is_affine[long[sums.rows]], sums.weights, 0.0)
        own = np.r_[variables, long]
        column[own] = np.arange(len(own))
        forms = atoms.argument.only(((atoms.role == FORM) & (column == 0))[atoms.argument.rows])
        moving, constants = forms.only(forms.degrees > 0), forms.constants
        constants[ONE], constants[variables] = 1, shifts
        constants[long] = np.bincount(sums.rows, weights * constants[terms], len(long))
        i, j = np.r_[own, moving.rows], column[np.r_[own, moving.factors[:, 0]]]
        values = np.r_[scales + np.zeros(n), np.ones(len(long)), moving.weights]
        rows = sp.csr_array((values, (i, j)), shape=(len(atoms), len(own)))
        added = sp.csr_array((weights, (sums.rows, terms)), shape=(len(long), len(atoms))) @ rows
        direct, through_forms = np.hsplit(added.toarray(), [n])
        return Coordinates(atoms, rows, direct + through_forms @ direct, constants, is_affine)

    def combination(self, entries: Array, atoms: Array, weights: Array, count: int) -> Matrix:
        """The (count, n) matrix of sums of atoms, without their shifts."""
        check_terms(np.diff(self.rows.indptr)[atoms].sum())
        matrix = sp.csr_array((weights, (entries, atoms)), shape=(count, len(self.atoms))) @ self.rows
        matrix.sort_indices()
        n = self.sums.shape[1]
        return updated(matrix[:, :n], matrix[:, n:].toarray(), self.sums) if len(self.sums) else matrix

    def each(self, atoms: Array) -> Matrix:
        """One row for each of these atoms."""
        return self.combination(np.arange(len(atoms)), atoms, np.ones(len(atoms)), len(atoms))

    def affine(self, f: Polynomials) -> tuple[Matrix, Matrix, Array]:
        """P, Q and c of f = P x + Q u + c."""
        first = f.factors[:, 0]
        driven = self.atoms.role[first] == INPUT
        Q = sp.csr_array((f.weights[driven], (f.rows[driven], first[driven] - 1)), shape=(f.count, self.atoms.inputs))
        constant = np.bincount(f.rows, f.weights * self.shifts[first], f.count).astype(float)
        return self.combination(f.rows, first, f.weights, f.count), Q, constant

    def unshifted(self, f: Polynomials) -> Polynomials:
        """f, of degree two, in the atoms less their shifts."""
        a, b = padded(f.factors, 2).T
        ca, cb, none = np.where(a > 0, self.shifts[a], 0), np.where(b > 0, self.shifts[b], 0), np.zeros_like(a)
        if not (ca.any() or cb.any()):
            return f
        factors = np.column_stack([np.r_[a, a, b, none], np.r_[b, none, none, none]])
        weights = np.tile(f.weights, 4) * np.r_[none + 1, cb, ca, ca * cb]
        kept = np.flatnonzero(weights)
        return collected(f.count, np.tile(f.rows, 4)[kept], factors[kept], weights[kept])


def _is_quadratic(atoms: Atoms, f: Polynomials, is_output: bool) -> Array:
    """Which terms a QB system can hold in its right-hand side or its output, if every atom is affine in its state."""
    inputs = (atoms.role[f.factors] == INPUT).sum(axis=1)
    return (f.degrees <= 1) | ((f.degrees == 2) & (inputs <= (not is_output)))


def quadratic_system(x: Coordinates, rates: Polynomials, outputs: Polynomials, x0: Array) -> QBSystem:
    """x' = rates and y = outputs, all of whose terms are quadratic."""
    rates, outputs = x.unshifted(rates), x.unshifted(outputs)
    (A, B, _), (C, D, _) = (x.affine(f.only(f.degrees == 1)) for f in (rates, outputs))
    second = padded(rates.factors, 2)[:, 1]
    driven = [rates.only(second == 1 + k) for k in range(x.atoms.inputs)]
    squares = [outputs.only((outputs.degrees == 2) & (outputs.rows == i)) for i in range(outputs.count)]
    return QBSystem(
        A,
        dense(B),
        dense(C),
        D=dense(D),
        H=_hessian(x, rates.only(second > x.atoms.inputs)),
        N=[x.combination(f.rows, f.factors[:, 0], f.weights, f.count) for f in driven],
        M=[_quadratic_form(x, f) if len(f.rows) else None for f in squares],
        x0=x0,
        constant=rates.constants,
        offset=outputs.constants,
    )


def _quadratic_form(x: Coordinates, f: Polynomials) -> Matrix:
    (a, b), lengths = f.factors.T, np.diff(x.rows.indptr).astype(float)
    check_terms(lengths[a] @ lengths[b])
    return product(x.each(a).T, x.combination(np.arange(len(b)), b, f.weights, len(b)))


def _hessian(x: Coordinates, f: Polynomials) -> FactoredHessian | None:
    """G(Lx ∘ Rx) with the fewer products: the distinct ones, or one for each common factor within an equation."""
    if not len(f.rows):
        return None
    a, b = f.factors.T
    _, owner, uses = np.unique(codes([np.tile(f.rows, 2), np.r_[a, b]]), return_inverse=True, return_counts=True)
    common = np.where(uses[owner[: len(a)]] >= uses[owner[len(a) :]], a, b)
    _, first, shared = np.unique(codes([f.rows, common]), return_index=True, return_inverse=True)
    _, distinct, column = np.unique(codes([a, b]), return_index=True, return_inverse=True)
    if len(first) < len(distinct):
        q, left = len(first), common[first]
        G = sp.csr_array((np.ones(q), (f.rows[first], np.arange(q))), shape=(f.count, q))
        R = x.combination(shared, a + b - common, f.weights, q)
    else:
        q, left = len(distinct), a[distinct]
        G = sp.csr_array((f.weights, (f.rows, column)), shape=(f.count, q))
        R = x.each(b[distinct])
    return FactoredHessian(G, x.each(left), R)


def nonlinear_system(atoms: Atoms, rates: Polynomials, outputs: Polynomials, x0: Array) -> System:
    x = Coordinates.of(atoms, atoms.states)
    (core_rates, terms), (core_outputs, output_terms) = _split(x, rates, False), _split(x, outputs, True)
    return system_of(Parts(quadratic_system(x, core_rates, core_outputs, x0), terms, output_terms))


def _split(x: Coordinates, f: Polynomials, is_output: bool) -> tuple[Polynomials, tuple[Term, ...]]:
    atoms = x.atoms
    in_core = _is_quadratic(atoms, f, is_output) & (atoms.role[f.factors] <= FORM).all(axis=1)
    core, terms = [f.only(in_core)], []
    for term in _terms(x, f.only(~in_core)):
        if term.function == apply("exp", argument(0)) and term.offset is None:  # it then vanishes at rest, exactly
            term = replace(term, function=apply("expm1", argument(0)))
            core.append(Polynomials.constant(term.G.sum(axis=1)))
        terms.append(term)
    return total(core), tuple(terms)


def _terms(x: Coordinates, f: Polynomials) -> Iterator[Term]:
    for at in groups(x.atoms.term_shapes(f.factors)):
        part = f.only(at)
        _, first, point = np.unique(codes(part.factors.T), return_index=True, return_inverse=True)
        G = sp.csr_array((part.weights, (part.rows, point)), shape=(f.count, len(first)))
        formula = _TermFunction(x.atoms)
        function = formula.of_products(part.factors[first])
        P, Q, offset = x.affine(arguments := stacked(formula.arguments))
        yield Term(G, function, P, Q if not is_zero(Q) else None, offset if offset.any() else None, _sums(x, arguments))


def _sums(x: Coordinates, arguments: Polynomials) -> Sums | None:
    read = arguments.only(~x.is_affine[arguments.factors[:, 0]])
    if not len(read.rows):
        return None
    atoms, column = np.unique(read.factors[:, 0], return_inverse=True)
    weights = sp.coo_array((read.weights, (read.rows, column)), shape=(read.count, len(atoms))).toarray()
    return Sums(weights, tuple(_terms(x, x.atoms.argument.take(atoms))))


class _TermFunction:
    """One formula for many expressions of the same shape. What differs between them becomes its `arguments`."""

    def __init__(self, atoms: Atoms) -> None:
        self.atoms = atoms
        self.arguments: list[Polynomials] = []
        self.arity = 0
        self.known: dict[tuple[bytes, ...], int] = {}

    def of_affine(self, f: Polynomials) -> Node:
        if f.is_constant and np.ptp(f.constants) == 0:
            return number(f.constants[0])
        key = f.rows.tobytes(), f.factors.tobytes(), f.weights.tobytes()
        if self.known.setdefault(key, self.arity) == self.arity:
            self.arguments.append(f)
            self.arity += 1
        return argument(self.known[key])

    def of_products(self, factors: Array) -> Node:
        order = np.argsort(self.atoms.factor_shapes(factors), axis=1, kind="stable")
        columns = np.take_along_axis(factors, order, axis=1).T
        powers = [list(equal) for atom, equal in itertools.groupby(columns, key=lambda column: column[0]) if atom]
        nodes = [(self.of_atoms(equal[0]), len(equal)) for equal in powers]
        return _balanced("*", [node if times == 1 else apply("^", node, number(times)) for node, times in nodes])

    def of_atoms(self, chosen: Array) -> Node:
        role = self.atoms.role[chosen[0]]
        if role <= SUM:
            return self.of_affine(Polynomials.of(chosen))
        if role == LARGEST:
            return self.of_largest(self.atoms.argument.take(chosen))
        inner = self.of_polynomials(self.atoms.argument.take(chosen))
        if role == POWER:
            exponent = self.of_affine(Polynomials.constant(self.atoms.exponent[chosen]))
            return apply("/", number(1), inner) if exponent == number(-1) else apply("^", inner, exponent)
        if ROLES[role] == "ramp":
            return apply("max", inner, number(0))
        return inner if role == GROUP else apply(ROLES[role], inner)

    def of_largest(self, listed: Polynomials) -> Node:
        """Members of one shape share a formula, which is made once and copied with other arguments for each."""
        shapes, nodes = self.atoms.shape[listed.factors[:, 0]], []
        members = listed.factors[np.lexsort((shapes, listed.rows)), 0].reshape(listed.count, -1).T
        for like in groups(np.unique(self.atoms.shape[members[:, 0]], return_inverse=True)[1]):
            shared = _TermFunction(self.atoms)
            function = shared.of_atoms(members[like].ravel())
            own = [argument(self.arity + k) for k in range(shared.arity * len(like))]
            nodes += [substituted(function, own[k :: len(like)]) for k in range(len(like))]
            self.arguments += shared.arguments
            self.arity += len(own)
        return _balanced("max", nodes)

    def of_polynomials(self, f: Polynomials) -> Node:
        is_affine = self.atoms.is_affine(f)
        nodes, rest = [self.of_affine(f.only(is_affine))] if is_affine.any() else [], f.only(~is_affine)
        if (length := len(rest.rows) // f.count) > _LONGEST_ARGUMENT:
            reason = f"A function has {length:,} nonlinear terms in it, and the limit is {_LONGEST_ARGUMENT:,}."
            raise Mistake(reason, "Take fewer points, or make the sum itself the output.")
        for at in np.lexsort((self.atoms.term_shapes(rest.factors), rest.rows)).reshape(f.count, length).T:
            weight, product = self.of_affine(Polynomials.constant(rest.weights[at])), self.of_products(rest.factors[at])
            nodes.append(product if weight == number(1) else apply("*", weight, product))
        return _balanced("+", nodes)


def _balanced(operator: str, nodes: list[Node]) -> Node:
    return paired(partial(apply, operator), nodes)
