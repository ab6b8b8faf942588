"""The search for few products whose being variables makes every term quadratic.

It is a branch and bound, after Bychkov and Pogudin (Optimal monomial quadratization for ODE systems, 2021). It works on
*patterns*: products of atoms that differ only by a move along the grid have the same pattern, and one stands for all.
Its budget counts operations and not seconds, so one text always gets one lifting.
"""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from numerics.arrays import Array
from numerics.equations.algebra.atoms import INPUT, ROW, Atoms
from numerics.equations.algebra.polynomials import codes
from numerics.equations.lifting.functions import Rates

Product = tuple[int, ...]  # atoms, ordered by place, kind and number
Pattern = tuple[tuple[int, int], ...]  # each atom's kind, and its step from the one before
Chosen = frozenset[Pattern]

_FOR_ANY, _FOR_BETTER = 1_500_000, 150_000  # the budgets of all searches for one lifting
_MOST_PATTERNS = 250
_REACH = 4  # nodes further apart are just far
SAME, FAR, HERE = 0, 1, 2 + _REACH  # steps: to the same atom, to a far one, and to another at the same node


class Need(NamedTuple):
    """A term that is not quadratic. If an input drives it, the rest must be one variable; so must a term of a sum."""

    pattern: Pattern
    is_driven: bool


@dataclass(frozen=True)
class Split:
    """A product as two factors, the first of which takes the positions `left`. `parts` are those that are no atoms."""

    left: tuple[int, ...]
    parts: frozenset[Pattern]


class BudgetExhausted(Exception):
    """The search has used up its budget of operations."""


def _step(gap: Any) -> Any:
    """The code of a difference between two places, for one or for an array of them."""
    down, across = divmod(gap + _REACH, ROW)
    is_near = (down <= _REACH) & (across <= 2 * _REACH)
    return FAR + (1 + down * (2 * _REACH + 1) + across) * is_near  # np.where would be slow for one number


def ordered(atoms: Atoms, factors: Array) -> tuple[Array, Array]:
    """Products of one degree (count, degree) in their order, and one code for each pattern among them."""
    order = np.lexsort((factors, atoms.kind[factors], atoms.place[factors]), axis=1)
    factors = np.take_along_axis(factors, order, axis=1)
    steps = _step(np.diff(atoms.place[factors], axis=1))
    return factors, codes([*atoms.kind[factors].T, *np.where(np.diff(factors, axis=1) == 0, SAME, steps).T])


def _cost(pattern: Pattern) -> int:
    """How undesirable a product is as a variable. Low degrees are better, and so are factors at one node."""
    return len(pattern) + sum({SAME: 0, HERE: 0, FAR: 6}.get(step, 1) for _, step in pattern)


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
            raise BudgetExhausted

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
        """The ways to write a term as a product of two variables, the simplest first."""
        if need not in self._splits:
            found = [_whole(need.pattern)] if need.is_driven else self._all_splits(self._examples[need.pattern])
            self._splits[need] = sorted(found, key=lambda split: (len(split.parts), sum(map(_cost, split.parts))))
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


def _whole(pattern: Pattern) -> Split:
    return Split(tuple(range(len(pattern))), frozenset([pattern]))


class ProductSearch:
    """`chosen` grows as needs are met. No chosen product has a degree above `highest`."""

    def __init__(self, rates: Rates, highest: int) -> None:
        self.patterns, self.highest = Patterns(rates), highest
        self.chosen: Chosen = frozenset()
        self.patterns.budget, self.spare = _FOR_ANY, _FOR_BETTER
        self.limit = 0
        self.seen: set[Chosen] = set()

    def split(self, need: Need) -> Split | None:
        """How the chosen products meet this need, if they do. A term that is a variable goes into the linear part."""
        if need.pattern in self.chosen:
            return _whole(need.pattern)
        return next((split for split in self.patterns.splits(need) if split.parts <= self.chosen), None)

    def is_endless(self, need: Need) -> bool:
        """Whether a driven term asks for ever higher products, as x²u in the rate of x does."""
        waiting, seen = [need], {need}
        while waiting:
            if len(pattern := waiting.pop().pattern) > self.highest:
                return True
            new = [child for child in self.patterns.children(pattern) if child.is_driven and child not in seen]
            seen.update(new)
            waiting += sorted(new, key=lambda child: len(child.pattern))
        return False

    def meet(self, needs: list[Need]) -> None:
        """Chooses further products for these needs. Raises BudgetExhausted if it finds none that do."""
        for need in needs:
            self.patterns.divide(need.pattern)
        unmet = self._unmet(needs, self.chosen)
        self.limit, self.seen = _MOST_PATTERNS, set()
        if (best := next(self._solutions(self.chosen, unmet, only_divisors=True), None)) is None:
            raise BudgetExhausted
        allowance = self.spare // 2
        left, self.patterns.budget = self.patterns.budget, allowance
        self.limit, self.seen = len(best), set()
        with suppress(BudgetExhausted):
            for best in self._solutions(self.chosen, unmet, only_divisors=False):
                self.limit = len(best)
        self.chosen, self.spare, self.patterns.budget = best, self.spare - allowance + self.patterns.budget, left

    def _unmet(self, needs: Iterable[Need], chosen: Chosen) -> list[Need]:
        found = []
        for need in dict.fromkeys(needs):
            splits = self.patterns.splits(need)
            self.patterns.spend(1 + len(splits) // 4)
            if not any(split.parts <= chosen for split in splits):
                found.append(need)
        return found

    def _solutions(self, chosen: Chosen, unmet: list[Need], only_divisors: bool) -> Iterator[Chosen]:
        """The supersets of `chosen` that make every term quadratic, and have fewer patterns than the limit.

        The divisors alone always hold one, unless inputs prevent it: each term in a product's rate is a divisor of
        that product times a term in an atom's rate.
        """
        if not unmet:
            yield chosen
            return
        need, options = min(unmet, key=lambda need: len(self.patterns.splits(need))), []
        for split in self.patterns.splits(need):
            larger, new = chosen | split.parts, sorted(split.parts - chosen)
            if len(larger) >= self.limit or larger in self.seen or max(map(len, new)) > self.highest:
                continue
            if only_divisors and need.is_driven:
                self.patterns.divide(need.pattern)
            if not only_divisors or self.patterns.divisors.issuperset(new):
                left = self._unmet([*unmet, *(child for part in new for child in self.patterns.children(part))], larger)
                rank = len(new) + sum(len(other.pattern) - 1.5 for other in left) / 2, sum(map(_cost, new))
                options.append((rank, larger, left))
        for _, larger, left in sorted(options, key=lambda option: option[0]):
            if len(larger) + bool(left) < self.limit and larger not in self.seen:
                self.seen.add(larger)
                yield from self._solutions(larger, left, only_divisors)
