"""The atoms of which polynomials are made: inputs, states, and functions of polynomials in earlier atoms.

Each atom is one scalar, such as v₇ or exp(40(v₇ − v₈)). Equal ones are made once, from whichever equation they come.
"""

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array
from numerics.equations.algebra.polynomials import Polynomials, distinct, groups, stacked
from numerics.expressions.functions import FUNCTIONS

# A "form" is its argument, which is affine in the states, and a "group" is its argument too, which is not.
# A "sum" is a group over all nodes, as ∫v² dx. It is no variable of a lifting, in which its terms are variables.
# "^" has an exponent, and "ramp" is max(a, 0). The argument of "largest" lists atoms, and it is the largest of them.
ROLES = ("one", "input", "state", "form", "sum", "group", "^", "largest", "ramp", *FUNCTIONS)
ONE, INPUT, STATE, FORM, SUM, GROUP, POWER, LARGEST = range(8)
NOWHERE = -1  # the place of what lives on no grid
LONG = 32  # terms, beyond which a sum over the nodes stays one atom
ROW = 2**22  # node (i, j) has the place i·ROW + j


class Atoms:
    """A growing table. Atom 0 is 1, the inputs follow, and then the states.

    Per atom: its `role`, a position in ROLES; its `argument` and `exponent`; its `kind`, which it shares with
    its like at other nodes, and its `place`; and its `shape`, which is equal where one formula evaluates both.
    """

    def __init__(self, inputs: int, kinds: Array, places: Array) -> None:
        self.inputs, self.order = inputs, len(kinds)
        self.role = np.repeat([ONE, INPUT, STATE], [1, inputs, self.order])
        self.kind = np.r_[np.arange(1 + inputs), 1 + inputs + kinds]
        self.place = np.r_[np.full(1 + inputs, NOWHERE), places]
        self.exponent = np.zeros(len(self.role))
        self.shape = (self.role != ONE).astype(np.uint64)
        self.argument = Polynomials.constant(self.exponent)
        self._kinds: dict[tuple, int] = {}
        self._keys, self._owners = np.zeros(0, dtype=np.uint64), np.zeros(0, dtype=np.int64)

    def __len__(self) -> int:
        return len(self.role)

    @property
    def states(self) -> Array:
        return 1 + self.inputs + np.arange(self.order)

    def find(self, role: int, argument: Polynomials, exponent: Array | float = 0.0) -> Array:
        """The atoms with these arguments, and 0 where there is none yet."""
        return self._owner(_keys(role, argument, exponent))

    def _owner(self, keys: Array) -> Array:
        if not len(self._keys):
            return np.zeros(len(keys), dtype=np.int64)
        order, at = np.argsort(keys), np.zeros(len(keys), dtype=int)  # a search for sorted keys stays in the cache
        at[order] = np.minimum(np.searchsorted(self._keys, keys[order]), len(self._keys) - 1)
        return np.where(self._keys[at] == keys, self._owners[at], 0)

    def make(
        self, role: int, argument: Polynomials, exponent: Array | float = 0.0, places: Array | None = None
    ) -> Array:
        """The atoms with these arguments, none of which is constant. New ones take the kind of their like."""
        keys = _keys(role, argument, exponent)
        known = self._owner(keys)
        missing = np.flatnonzero(known == 0)
        if not len(missing):
            return known
        new_keys, first = np.unique(keys[missing], return_index=True)
        chosen, argument = missing[np.sort(first)], argument.take(missing[np.sort(first)])
        at = np.searchsorted(self._keys, new_keys)
        self._keys = np.insert(self._keys, at, new_keys)
        self._owners = np.insert(self._owners, at, len(self) + np.searchsorted(chosen, missing[first]))
        kind = np.bincount(self.kind[known[known > 0]]).argmax() if known.any() else self.kind.max() + 1
        kind = self._kinds.setdefault((role, np.max(exponent), *self._signature(argument)), int(kind))
        self.kind = np.r_[self.kind, np.full(len(chosen), kind)]
        self.place = np.r_[self.place, self._first_place(argument) if places is None else places[chosen]]
        self.exponent = np.r_[self.exponent, (exponent + np.zeros(len(keys)))[chosen]]
        self.shape = np.r_[self.shape, self._shapes(role, argument, exponent)]
        self.argument = stacked([self.argument, argument])
        self.role = np.r_[self.role, np.full(len(chosen), role)]
        return self._owner(keys)

    def _signature(self, argument: Polynomials) -> tuple[bytes, ...]:
        """What identifies the argument's middle entry up to a move along the grid."""
        middle = argument.take(np.array([argument.count // 2]))
        places = self.place[middle.factors]
        offsets = np.where(places == NOWHERE, 0, places - self._first_place(middle))
        return self.kind[middle.factors].tobytes(), offsets.tobytes(), _rounded(middle.weights).tobytes()

    def _first_place(self, argument: Polynomials) -> Array:
        places = self.place[argument.factors].astype(np.uint64)  # which makes NOWHERE the largest
        return np.minimum.reduceat(places.min(axis=1), argument.starts[:-1]).astype(np.int64)

    def _shapes(self, role: int, argument: Polynomials, exponent: Array | float) -> Array:
        if role in (FORM, SUM):
            return np.ones(argument.count, dtype=np.uint64)
        terms = np.where(self.is_affine(argument) & (role != LARGEST), 0, self.term_shapes(argument.factors))
        function = mixed(_rounded(np.max(exponent) + np.zeros(1))) + np.uint64(role)
        return mixed(np.add.reduceat(terms, argument.starts[:-1]) + function)

    def term_shapes(self, factors: Array) -> Array:
        return mixed(self.factor_shapes(factors).sum(axis=1))

    def factor_shapes(self, factors: Array) -> Array:
        """The shape of each factor together with its multiplicity; 0 for the padding."""
        times = sum((factors == factors[:, [k]]).astype(np.uint64) for k in range(factors.shape[1]))
        return np.where(factors > 0, mixed(mixed(self.shape[factors]) + times), 0)

    def is_affine(self, f: Polynomials) -> Array:
        """Which terms are affine in the inputs, the states and the sums."""
        return (f.degrees <= 1) & (self.role[f.factors[:, 0]] <= SUM)

    def is_long_form(self, atoms: Array) -> Array:
        """Which are linear sums over many nodes, as ∫v dx. Their arguments hold only states."""
        return (self.role[atoms] == FORM) & (self.place[atoms] == NOWHERE) & (self.argument.lengths[atoms] > LONG)

    def values(self, atoms: Array, X: Array, U: Array) -> Array:
        """The values (atoms, times), from the states (order, times) and the inputs (inputs, times)."""
        result = np.ones((len(atoms), X.shape[1]))
        for at in groups(self.role[atoms]):
            chosen, role = atoms[at], self.role[atoms[at[0]]]
            if role in (INPUT, STATE):
                result[at] = U[chosen - 1] if role == INPUT else X[chosen - 1 - self.inputs]
            elif role == LARGEST:
                listed = self.argument.take(chosen)
                result[at] = np.maximum.reduceat(self.values(listed.factors[:, 0], X, U), listed.starts[:-1])
            elif role != ONE:
                argument = self.evaluated(self.argument.take(chosen), X, U)
                result[at] = function_values(role, argument, self.exponent[chosen, None])
        return result

    def at(self, x: Array) -> Array:
        """The value of every atom at one state, with the inputs at 0."""
        return self.values(np.arange(len(self)), x[:, None], np.zeros((self.inputs, 1)))[:, 0]

    def evaluated(self, f: Polynomials, X: Array, U: Array) -> Array:
        used = distinct(f.factors)
        where = np.zeros(used.max(initial=0) + 1, dtype=int)
        where[used] = np.arange(len(used))
        values, terms = self.values(used, X, U), np.ones((len(f.rows), X.shape[1]))
        for column in f.factors.T:
            terms *= values[where[column]]
        return sp.csr_array((f.weights, np.arange(len(terms)), f.starts), shape=(f.count, len(terms))) @ terms


def function_values(role: int, argument: Array, exponent: Array | float) -> Array:
    with np.errstate(all="ignore"):
        if role == POWER:
            return np.power(argument, exponent)
        if ROLES[role] == "ramp":
            return np.maximum(argument, 0)
        return argument if role in (FORM, SUM, GROUP, LARGEST) else FUNCTIONS[ROLES[role]].array(argument)


def mixed(keys: Array) -> Array:
    """The SplitMix64 hash (Steele, Lea and Flood, 2014)."""
    z = keys.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


def _rounded(values: Array) -> Array:
    """The bits of each float without the last six, in which two ways of computing it may differ."""
    return (np.ascontiguousarray(values + 0.0).view(np.uint64) + np.uint64(32)) >> np.uint64(6)


def _keys(role: int, argument: Polynomials, exponent: Array | float) -> Array:
    products = np.where(argument.factors > 0, mixed(argument.factors), 0).sum(axis=1)
    sums = np.r_[np.uint64(0), np.cumsum(mixed(products + mixed(_rounded(argument.weights))))]
    function = mixed(mixed(_rounded(exponent + np.zeros(argument.count))) + np.uint64(role))
    return mixed(np.diff(sums[argument.starts]) + function)
