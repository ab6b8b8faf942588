"""A vector of sparse polynomials, with every operation acting on all its entries at once."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from numerics.arrays import EPS, Array
from numerics.equations.mistakes import Mistake, check_terms

_CANCELLED = 16 * EPS  # a sum this much smaller than its largest term is rounding


@dataclass(frozen=True, eq=False)
class Polynomials:
    """Entry `rows[k]` of the `count` entries has the term `weights[k]` · Π `factors[k]`.

    A factor is the number of an atom, and atom 0 is the constant 1, which pads the shorter products. Factors
    descend within a term, and terms ascend by row and then by factors.
    """

    count: int
    rows: Array
    factors: Array
    weights: Array

    @staticmethod
    def of(atoms: Array, weights: Array | float = 1.0) -> "Polynomials":
        """One term per entry, from one atom each (q,) or from their products (q, d)."""
        count = len(atoms)
        return collected(
            count, np.arange(count), atoms if atoms.ndim == 2 else atoms[:, None], weights + np.zeros(count)
        )

    @staticmethod
    def constant(values: Array) -> "Polynomials":
        return Polynomials.of(np.zeros(len(values), dtype=np.int32), values)

    @cached_property
    def starts(self) -> Array:
        """Where each entry's terms start, and where the last end."""
        return np.r_[0, np.cumsum(np.bincount(self.rows, minlength=self.count))]

    @property
    def lengths(self) -> Array:
        return np.diff(self.starts)

    @cached_property
    def degrees(self) -> Array:
        return np.count_nonzero(self.factors, axis=1)

    @property
    def constants(self) -> Array:
        return np.bincount(self.rows, np.where(self.degrees == 0, self.weights, 0), self.count).astype(float)

    @property
    def is_constant(self) -> bool:
        return not self.factors.any()

    def having(self, terms: Array) -> Array:
        """Which entries have one of the marked terms."""
        return np.bincount(self.rows[terms], minlength=self.count) > 0

    def only(self, terms: Array) -> "Polynomials":
        """The marked terms."""
        return Polynomials(self.count, self.rows[terms], _trimmed(self.factors[terms]), self.weights[terms])

    def _terms_of(self, entries: Array) -> tuple[Array, Array]:
        """For all terms of these entries: the position in `entries`, and the term's number."""
        first = self.starts[entries]
        lengths = self.starts[entries + 1] - first
        check_terms(lengths.sum())
        owner = np.repeat(np.arange(len(entries)), lengths)
        return owner, (first - np.cumsum(lengths) + lengths)[owner] + np.arange(len(owner))

    def take(self, entries: Array) -> "Polynomials":
        owner, terms = self._terms_of(entries)
        return Polynomials(len(entries), owner, _trimmed(self.factors[terms]), self.weights[terms])

    def summed(self, targets: Array, count: int, weights: Array | None = None) -> "Polynomials":
        """Entry k, times its weight, is added to entry targets[k] of a vector of `count` zeros."""
        scaled = self.weights if weights is None else self.weights * weights[self.rows]
        return collected(count, targets[self.rows], self.factors, scaled)

    def scaled(self, by: Array | float) -> "Polynomials":
        weights = _finite(self.weights * (by[self.rows] if isinstance(by, np.ndarray) else by))
        result = Polynomials(self.count, self.rows, self.factors, weights)
        return result if weights.all() else result.only(weights != 0)

    def __add__(self, other: "Polynomials") -> "Polynomials":
        return total([self, other])

    def __sub__(self, other: "Polynomials") -> "Polynomials":
        return total([self, other.scaled(-1.0)])

    def __mul__(self, other: "Polynomials") -> "Polynomials":
        if self.is_constant or other.is_constant:
            return other.scaled(self.constants) if self.is_constant else self.scaled(other.constants)
        left, right = other._terms_of(self.rows)
        factors = np.hstack([self.factors[left], other.factors[right]])
        return collected(self.count, self.rows[left], factors, self.weights[left] * other.weights[right])


def collected(count: int, rows: Array, factors: Array, weights: Array) -> Polynomials:
    """The polynomials with these terms, which may come in any order. Like terms are added."""
    factors = _descending(factors)
    keys = codes([rows, *factors.T])
    if (keys[1:] > keys[:-1]).all():
        result = Polynomials(count, rows, factors, _finite(weights))
        return result if weights.all() else result.only(weights != 0)
    order = np.argsort(keys, kind="stable")
    keys, weights = keys[order], weights[order]
    first = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])
    sums = _finite(np.add.reduceat(weights, first))
    kept = abs(sums) > _CANCELLED * np.maximum.reduceat(abs(weights), first)
    chosen = order[first[kept]]
    return Polynomials(count, rows[chosen], _trimmed(factors[chosen]), sums[kept])


def _descending(factors: Array) -> Array:
    """Each row in descending order. Exchanging whole columns is far quicker than NumPy's sort of many short rows."""
    columns = list(factors.T.astype(np.int32, order="C"))
    for last in range(1, len(columns)):
        for k in range(last, 0, -1):
            a, b = columns[k - 1], columns[k]
            if (a >= b).all():
                break
            columns[k - 1], columns[k] = np.maximum(a, b), np.minimum(a, b)
    return _trimmed(np.array(columns).T)


def total(parts: Sequence[Polynomials]) -> Polynomials:
    used = [part for part in parts if len(part.rows)] or parts[:1]
    return used[0] if len(used) == 1 else collected(used[0].count, *_joined(used, [0] * len(used)))


def stacked(parts: Sequence[Polynomials]) -> Polynomials:
    offsets = np.cumsum([0, *(part.count for part in parts)])
    return Polynomials(int(offsets[-1]), *_joined(parts, offsets[:-1]))


def pieced(count: int, pieces: Iterable[tuple[Array, Polynomials]]) -> Polynomials:
    """A vector from pieces, each with the entries that it adds to."""
    moved = [Polynomials(count, entries[piece.rows], piece.factors, piece.weights) for entries, piece in pieces]
    return collected(count, *_joined(moved, [0] * len(moved))) if moved else Polynomials.constant(np.zeros(count))


def padded(factors: Array, width: int) -> Array:
    if factors.shape[1] >= width:
        return factors
    return np.hstack([factors, np.zeros((len(factors), width - factors.shape[1]), dtype=factors.dtype)])


def codes(columns: Iterable[Array]) -> Array:
    """One integer for each row of non-negative integers, which sorts as the rows do."""
    code, size = np.zeros(1, dtype=np.int64), 1
    for column in columns:
        base = int(column.max(initial=0)) + 1
        if size * base >= 2**62:
            known, code = np.unique(code, return_inverse=True)
            size = len(known)
        code, size = code * base + column, size * base
    return code


def distinct(numbers: Array) -> Array:
    """The non-negative integers that occur, ascending; in linear time, unlike `np.unique`."""
    occurs = np.zeros(numbers.max(initial=0) + 1, dtype=bool)
    occurs[numbers] = True
    return np.flatnonzero(occurs)


def groups(keys: Array) -> Iterator[Array]:
    """The positions of each value in `keys`, the values ascending from 0 or more."""
    if len(keys):
        order = np.argsort(keys.astype(np.min_scalar_type(keys.max())), kind="stable")  # short keys sort in linear time
        yield from np.split(order, np.flatnonzero(keys[order][1:] != keys[order][:-1]) + 1)


def _joined(parts: Sequence[Polynomials], offsets: Iterable[int]) -> tuple[Array, Array, Array]:
    check_terms(sum(len(part.rows) for part in parts))
    width = max(part.factors.shape[1] for part in parts)
    return (
        np.concatenate([part.rows + offset for part, offset in zip(parts, offsets, strict=True)]),
        np.concatenate([padded(part.factors, width) for part in parts]),
        np.concatenate([part.weights for part in parts]),
    )


def _trimmed(factors: Array) -> Array:
    width = factors.shape[1]
    while width > 1 and not factors[:, width - 1].any():
        width -= 1
    return factors[:, :width]


def _finite(weights: Array) -> Array:
    if not np.isfinite(weights).all():
        raise Mistake("A coefficient here is not a finite real number.", "Check the divisors, roots and magnitudes.")
    return weights
