"""Patterns: products of atoms that differ only by a move along the grid are alike, and one stands for all."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from numerics.arrays import Array
from numerics.equations.algebra.atoms import INPUT, ROW, Atoms
from numerics.equations.algebra.polynomials import codes
from numerics.equations.lifting.functions import Rates

Product = tuple[int, ...]  # atoms, ordered by place, kind and number
Pattern = tuple[tuple[int, int], ...]  # each atom's kind, and its step from the one before

_REACH = 4  # nodes further apart are just far
SAME, FAR, HERE = 0, 1, 2 + _REACH  # steps: to the same atom, to a far one, and to another at the same node


class Need(NamedTuple):
    """A term that is not quadratic. If an input drives it, the rest must be one variable."""

    pattern: Pattern
    is_driven: bool


@dataclass(frozen=True)
class Split:
    """A product as two factors, the first of which takes the positions `left`. `parts` are those that are no atoms."""

    left: tuple[int, ...]
    parts: frozenset[Pattern]


class Spent(Exception):
    """The budget is used up."""


def _step(gap: Any) -> Any:
    """The code of a difference between two places, for one or for an array of them."""
    down, across = divmod(gap + _REACH, ROW)
    return FAR + (1 + down * (2 * _REACH + 1) + across) * ((down <= _REACH) & (across <= 2 * _REACH))


def ordered(atoms: Atoms, factors: Array) -> tuple[Array, Array]:
    """Products of one degree (count, degree) in their order, and one code for each pattern among them."""
    order = np.lexsort((factors, atoms.kind[factors], atoms.place[factors]), axis=1)
    factors = np.take_along_axis(factors, order, axis=1)
    steps = _step(np.diff(atoms.place[factors], axis=1))
    return factors, codes([*atoms.kind[factors].T, *np.where(np.diff(factors, axis=1) == 0, SAME, steps).T])


def cost(pattern: Pattern) -> int:
    """Low degrees are better, and so are factors at one node."""
    return len(pattern) + sum(5 * (step == FAR) + (step not in (SAME, HERE)) for _, step in pattern)


class Patterns:
    """How each pattern splits and what its rate needs, worked out on one example and paid from a `budget`.

    `divisors` collects the patterns that divide a term in an atom's rate, or a product that has been looked at.
    """

    def __init__(self, rates: Rates) -> None:
        self.rates, self.atoms, self.budget = rates, rates.atoms, 0
        self.divisors: set[Pattern] = set()
        self._examples: dict[Pattern, Product] = {}
        self._patterns: dict[Product, Pattern] = {}
        self._splits: dict[Need, list[Split]] = {}
        self._children: dict[Pattern, list[Need]] = {}
        self._terms: dict[int, list[tuple[list[int], bool]]] = {}
        self._ranks: dict[int, tuple[int, int, int]] = {}

    def spend(self, amount: int) -> None:
        self.budget -= amount
        if self.budget < 0:
            raise Spent

    def _rank(self, atom: int) -> tuple[int, int, int]:
        if atom not in self._ranks:
            self._ranks[atom] = int(self.atoms.place[atom]), int(self.atoms.kind[atom]), atom
        return self._ranks[atom]

    def of(self, factors: Iterable[int]) -> Pattern:
        product = tuple(sorted(factors, key=self._rank))
        if product not in self._patterns:
            ranks = [self._rank(atom) for atom in product]
            steps = [HERE, *(SAME if a == b else _step(b[0] - a[0]) for a, b in itertools.pairwise(ranks))]
            self._patterns[product] = tuple((rank[1], step) for rank, step in zip(ranks, steps, strict=True))
            self._examples.setdefault(self._patterns[product], product)
        return self._patterns[product]

    def splits(self, need: Need) -> list[Split]:
        """The simplest come first."""
        if need not in self._splits:
            found = [whole(need.pattern)] if need.is_driven else self._all_splits(self._examples[need.pattern])
            self._splits[need] = sorted(found, key=lambda split: (len(split.parts), sum(map(cost, split.parts))))
        return self._splits[need]

    def _all_splits(self, product: Product) -> Iterator[Split]:
        counts = list(Counter(product).values())
        starts = [0, *itertools.accumulate(counts)]
        for taken in itertools.product(*(range(count + 1) for count in counts)):
            self.spend(10)
            if taken >= tuple(count - k for count, k in zip(counts, taken, strict=True)):
                left = tuple(start + j for start, k in zip(starts, taken, strict=False) for j in range(k))
                parts = [product[k] for k in left], [atom for k, atom in enumerate(product) if k not in left]
                yield Split(left, frozenset(self.of(part) for part in parts if len(part) > 1))

    def divide(self, pattern: Pattern) -> None:
        self.divisors.update(part for split in self.splits(Need(pattern, False)) for part in split.parts)

    def _terms_of(self, atom: int) -> list[tuple[list[int], bool]]:
        """Each term in the atom's rate without its input, and whether it has one."""
        if atom not in self._terms:
            factors = self.rates.of(np.array([atom])).factors
            self.spend(10 * len(factors))
            roles = self.atoms.role[factors]
            terms = [(row[role > INPUT].tolist(), INPUT in role) for row, role in zip(factors, roles, strict=True)]
            for term, _ in terms:
                if len(term) > 1:
                    self.divide(self.of(term))
            self._terms[atom] = terms
        return self._terms[atom]

    def children(self, pattern: Pattern) -> list[Need]:
        """What the rate of this product needs."""
        if pattern not in self._children:
            product, found = self._examples[pattern], []
            for atom in dict.fromkeys(product):
                others = list(product)
                others.remove(atom)
                self.spend(10 * len(self._terms_of(atom)))
                for term, is_driven in self._terms_of(atom):
                    rests = self.rates.cancelling([*others, *term])
                    found += [Need(self.of(rest), is_driven) for rest in rests if len(rest) + is_driven > 2]
            self._children[pattern] = list(dict.fromkeys(found))
        return self._children[pattern]


def whole(pattern: Pattern) -> Split:
    return Split(tuple(range(len(pattern))), frozenset([pattern]))
