"""The first half of a lifting: each function becomes a variable, whose rate is a polynomial by the chain rule."""

import numpy as np

from numerics.arrays import Array
from numerics.equations.algebra.arithmetic import LONGEST_ALONE, function, packed, power, with_sums
from numerics.equations.algebra.atoms import FORM, GROUP, INPUT, POWER, ROLES, SUM, Atoms
from numerics.equations.algebra.polynomials import Polynomials, collected, distinct, groups, pieced, stacked, total
from numerics.expressions.derivatives import slopes
from numerics.expressions.functions import FUNCTIONS, OPERATIONS
from numerics.expressions.tree import Node


class Obstacle(Exception):
    """There is no lifting because of this product of atoms. `why` is a sentence with a {} in its place."""

    def __init__(self, factors: Array | list[int], why: str, owner: int | None = None) -> None:
        super().__init__(why)
        self.factors, self.why, self.owner = np.array(factors), why, owner


class Rates:
    """The time derivatives of atoms: `entries` tells each atom's place in `table`, or −1 if it has none yet.

    Long sums in them are single atoms, since the rate of a product at every node may hold them. `own` has them whole.
    """

    def __init__(self, atoms: Atoms, of_states: Polynomials) -> None:
        self.atoms = atoms
        self._divisors: dict[int, tuple[int, float]] = {}
        of_states = cancelled(atoms, of_states)
        states = atoms.states[of_states.rows]
        first = of_states.factors[:, 0]
        # A node's neighbours act as one atom, so that a product with them needs one variable and not one each.
        neighbours = (of_states.degrees == 1) & (atoms.kind[first] == atoms.kind[states]) & (first != states)
        for kind in distinct(atoms.kind[states[neighbours]]):
            states, first = atoms.states[of_states.rows], of_states.factors[:, 0]
            marked = (of_states.degrees == 1) & (atoms.kind[first] == kind) & (atoms.kind[states] == kind)
            of_states = packed(atoms, of_states, marked & (first != states), places=atoms.place[atoms.states])
        self._of_states = of_states
        self.table = stacked(
            [Polynomials.constant(np.zeros(1 + atoms.inputs)), with_sums(atoms, of_states, LONGEST_ALONE)]
        )
        self.entries = np.arange(self.table.count)

    def _unknown(self, chosen: Array) -> Array:
        self.entries = np.r_[self.entries, np.full(len(self.atoms) - len(self.entries), -1)]
        return distinct(chosen[self.entries[chosen] < 0])

    def of(self, chosen: Array) -> Polynomials:
        self.prepare(chosen)
        return self.table.take(self.entries[chosen])

    def own(self, variables: Array) -> Polynomials:
        """The equations of these variables, of which the states come first."""
        return stacked([self._of_states, self.of(variables[self.atoms.order :])])

    def prepare(self, chosen: Array) -> None:
        unknown = self._unknown(chosen)
        for at in groups(self.atoms.kind[unknown] * len(ROLES) + self.atoms.role[unknown]):
            if len(missing := self._unknown(unknown[at])):
                rates = self._chain_rule(missing)
                self.entries[missing] = self.table.count + np.arange(len(missing))
                self.table = stacked([self.table, rates])

    def derivative(self, f: Polynomials) -> Polynomials:
        """The derivative in time of polynomials without inputs."""
        pieces = []
        for k, column in enumerate(f.factors.T):
            at = np.flatnonzero((column > 0) & ((column != f.factors[:, k - 1]) | (k == 0)))
            others = f.factors[at]
            times = (others == column[at, None]).sum(axis=1)
            others[:, k] = 0
            pieces.append((f.rows[at], Polynomials.of(others, times * f.weights[at]) * self.of(column[at])))
        return cancelled(self.atoms, pieced(f.count, pieces))

    def _chain_rule(self, chosen: Array) -> Polynomials:
        argument = self.atoms.argument.take(chosen)
        if (driven := (self.atoms.role[argument.factors] == INPUT).any(axis=1)).any():
            raise Obstacle(chosen[argument.rows[driven][:1]], "The rate of {} would need that of an input.")
        inner = self.derivative(argument)
        if self.atoms.role[chosen[0]] == SUM or self.atoms.is_long_form(chosen).any():
            return with_sums(self.atoms, inner)
        return cancelled(self.atoms, _slope(self.atoms, chosen, argument) * inner)

    def cancelling(self, product: list[int]) -> list[list[int]]:
        """The products that `cancelled` makes of this one."""
        for r in product:
            if r not in self._divisors:
                partners, constants = _simple_divisors(self.atoms, np.array([r]))
                self._divisors[r] = int(partners[0]), float(constants[0])
            s, constant = self._divisors[r]
            if s in product:
                without_s = product.copy()
                without_s.remove(s)
                without_both = without_s.copy()
                without_both.remove(r)
                return self.cancelling(without_both) + (self.cancelling(without_s) if constant else [])
        return [product]

    def variables(self, outputs: Polynomials) -> Array:
        """The function atoms in the equations and the outputs, those in their rates, and so on."""
        atoms, found = self.atoms, np.zeros(0, dtype=int)
        new = distinct(np.r_[self.table.factors.ravel(), outputs.factors.ravel()])
        while len(new := new[(atoms.role[new] > FORM) & ~np.isin(new, found)]):
            found = np.r_[found, new]
            is_sum = atoms.role[new] == SUM
            new = distinct(stacked([self.of(new[~is_sum]), atoms.argument.take(new[is_sum])]).factors)
        return found[atoms.role[found] != SUM]


def _slope(atoms: Atoms, chosen: Array, a: Polynomials) -> Polynomials:
    """f'(a) for the atoms z = f(a), as a polynomial in z and further atoms."""
    role, z, ones = atoms.role[chosen[0]], Polynomials.of(chosen), np.ones(len(chosen))
    if role in (FORM, GROUP):
        return Polynomials.constant(ones)
    if role == POWER:
        return (z * power(atoms, a, -ones)).scaled(atoms.exponent[chosen])
    if ROLES[role] not in FUNCTIONS or FUNCTIONS[ROLES[role]].singularity:
        raise Obstacle(chosen[:1], "{} is not smooth.")

    def value(node: Node) -> Polynomials:
        match node:
            case Node("number", value=constant):
                return Polynomials.constant(constant * ones)
            case Node("argument", value=index):
                return z if index else a
            case Node("/", (above, Node("sqrt", (below,)))):  # one variable, and not a root and its reciprocal
                return value(above) * power(atoms, value(below), -ones / 2)
            case Node("/", (above, below)):
                return value(above) * power(atoms, value(below), -ones)
            case Node("^", (base, Node("number", value=2))):
                return value(base) * value(base)
            case Node("+" | "-" | "*" as symbol, operands):
                return OPERATIONS[symbol].scalar(*map(value, operands))  # type: ignore[return-value]
        return function(atoms, node.kind, *map(value, node.arguments))

    return value(slopes(ROLES[role])[0])


def _simple_divisors(atoms: Atoms, chosen: Array) -> tuple[Array, Array]:
    """s and c of each atom that is 1/(s + c) for an atom s; the others get s = −1."""
    partner, constant = np.full(len(chosen), -1), np.zeros(len(chosen))
    if len(at := np.flatnonzero((atoms.role[chosen] == POWER) & (atoms.exponent[chosen] == -1))):
        divisors = atoms.argument.take(chosen[at])
        moving = divisors.only(divisors.degrees > 0)
        simple = moving.only((moving.lengths[moving.rows] == 1) & (moving.degrees == 1) & (moving.weights == 1))
        partner[at[simple.rows]], constant[at] = simple.factors[:, 0], divisors.constants
    return partner, constant


def cancelled(atoms: Atoms, f: Polynomials) -> Polynomials:
    """f with s·r replaced by 1 − c·r wherever r = 1/(s + c) for an atom s."""
    partner, constant = _simple_divisors(atoms, np.arange(len(atoms)))
    if (partner < 0).all():
        return f
    done = []
    while len(f.rows):
        partners = partner[f.factors]
        meets = np.stack([(partners == column[:, None]).any(axis=1) for column in f.factors.T], axis=1)
        cancels = meets.sum(axis=1) > 0
        done.append(f.only(~cancels))
        f, s_at = f.only(cancels), meets[cancels].argmax(axis=1)
        terms, without_s = np.arange(len(f.rows)), f.factors.copy()
        r_at = (partner[f.factors] == f.factors[terms, s_at, None]).argmax(axis=1)
        without_s[terms, s_at] = 0
        without_both = without_s.copy()
        without_both[terms, r_at] = 0
        weights = np.r_[f.weights, -constant[f.factors[terms, r_at]] * f.weights]
        f = collected(f.count, np.tile(f.rows, 2), np.vstack([without_both, without_s]), weights)
    return total(done or [f])
