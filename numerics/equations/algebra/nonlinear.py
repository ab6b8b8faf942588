"""The system of any polynomials: a QB core, and one term for each shape of what is left."""

import itertools
from functools import partial

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array, is_zero
from numerics.equations.algebra.atoms import FORM, GROUP, LARGEST, POWER, ROLES, Atoms
from numerics.equations.algebra.polynomials import Polynomials, codes, groups, stacked, total
from numerics.equations.algebra.quadratic import Coordinates, is_quadratic, quadratic_system
from numerics.equations.mistakes import Mistake
from numerics.expressions.tree import Node, apply, argument, number, paired, substituted
from numerics.systems.interface import Parts, System, system_of
from numerics.systems.terms import Term

_LONGEST_ARGUMENT = 5000  # nonlinear terms within one function, as in sqrt(mean(v^2))


def nonlinear_system(atoms: Atoms, rates: Polynomials, outputs: Polynomials, x0: Array) -> System:
    x = Coordinates.of(atoms, atoms.states)
    (core_rates, terms), (core_outputs, output_terms) = _split(x, rates, False), _split(x, outputs, True)
    return system_of(Parts(quadratic_system(x, core_rates, core_outputs, x0), terms, output_terms))


def _split(x: Coordinates, f: Polynomials, is_output: bool) -> tuple[Polynomials, tuple[Term, ...]]:
    atoms = x.atoms
    in_core = is_quadratic(atoms, f, is_output) & (atoms.role[f.factors] <= FORM).all(axis=1)
    core, rest, terms = [f.only(in_core)], f.only(~in_core), []
    for at in groups(atoms.term_shapes(rest.factors)):
        part = rest.only(at)
        _, first, point = np.unique(codes(part.factors.T), return_index=True, return_inverse=True)
        G = sp.csr_array((part.weights, (part.rows, point)), shape=(f.count, len(first)))
        formula = _TermFunction(atoms)
        function = formula.of_products(part.factors[first])
        P, Q, offset = x.affine(stacked(formula.arguments))
        if function == apply("exp", argument(0)) and not offset.any():  # the term then vanishes at rest, exactly
            function = apply("expm1", argument(0))
            core.append(Polynomials.constant(part.weights).summed(part.rows, f.count))
        terms.append(Term(G, function, P, Q if not is_zero(Q) else None, offset if offset.any() else None))
    return total(core), tuple(terms)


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
        if role <= FORM:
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
