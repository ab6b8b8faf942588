"""The search for few products whose being variables makes every term quadratic.

It is a branch and bound on patterns, after Bychkov and Pogudin (Optimal monomial quadratization for ODE systems, 2021).
Its budget counts operations and not seconds, so one text always gets one lifting.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from numerics.equations.lifting.functions import Rates
from numerics.equations.lifting.patterns import Need, Pattern, Patterns, Spent, Split, cost, whole

Chosen = frozenset[Pattern]

_FOR_ANY, _FOR_BETTER = 1_500_000, 150_000  # the budgets of all searches for one lifting
_MOST_PATTERNS = 250


class Search:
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
            return whole(need.pattern)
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
        """Chooses further products for these needs. Raises Spent if it finds none that do."""
        for need in needs:
            self.patterns.divide(need.pattern)
        unmet = self._unmet(needs, self.chosen)
        self.limit, self.seen = _MOST_PATTERNS, set()
        if (best := next(self._solutions(self.chosen, unmet, only_divisors=True), None)) is None:
            raise Spent
        allowance = self.spare // 2
        left, self.patterns.budget = self.patterns.budget, allowance
        self.limit, self.seen = len(best), set()
        with suppress(Spent):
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
        """Sets smaller than the limit.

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
                rank = len(new) + sum(len(other.pattern) - 1.5 for other in left) / 2, sum(map(cost, new))
                options.append((rank, larger, left))
        for _, larger, left in sorted(options, key=lambda option: option[0]):
            if len(larger) + bool(left) < self.limit and larger not in self.seen:
                self.seen.add(larger)
                yield from self._solutions(larger, left, only_divisors)
