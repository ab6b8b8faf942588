"""The sampler of a system whose matrices are at hand."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import prod
from typing import Any

import numpy as np

from numerics.arrays import EPS, Array, Matrix, times
from numerics.errors import InputError
from numerics.linalg.impulse_response import eigendecomposition, impulse_response, modes
from numerics.systems.data.sampler import Sampler
from numerics.systems.interface import QBSystem

_CHILDREN = {"B": 0, "N": 1, "H": 2, "M": 2}


@dataclass(frozen=True, eq=False)
class _Letter:
    name: str
    children: tuple["_Letter", ...]
    argument: Array | None
    channel: Array | None
    differentiated: bool

    @property
    def shape(self) -> tuple[int, ...]:
        """Of all that varies in this letter and below it."""
        own = (x.shape for x in (self.argument, self.channel) if x is not None)
        return np.broadcast_shapes(*own, *(child.shape for child in self.children))


_Operator = Callable[[_Letter, Array, bool], Array]  # (letter, vectors, transposed) → F·vectors


def letters_of(system: QBSystem) -> str:
    return "".join(letter for letter in "NHM" if getattr(system, letter))


def sampler(system: QBSystem) -> "SystemSampler":
    """The transfer functions and Volterra kernels of a system, as a `Sampler`.

    Parameters
    ----------
    system : QBSystem

    Returns
    -------
    Sampler
        Its `transfer(word, s)` and `kernel(word, t)` take one array for each letter of the word, and return an array
        of their broadcast shape. `Sampler` explains the words.

    Examples
    --------
    For x' = −x + x u + u and y = x, the word "B" is 1/(s + 1), and "NB" is 1/((s₁ + 1)(s₂ + 1)):

    >>> import numerics as nm
    >>> samples = nm.sampler(nm.QBSystem(-1.0, B=1.0, C=1.0, N=1.0))
    >>> print(samples.transfer("B", [[0.0, 1.0, 3.0]]).real)
    [1.   0.5  0.25]
    >>> print(samples.transfer("NB", [1.0, 3.0]).real)
    0.125
    """
    if not isinstance(system, QBSystem):
        raise InputError(f"sampler takes a QBSystem, not a {type(system).__name__}.")
    own = system.equilibrated
    return SystemSampler((own.proper and own.proper.as_qb) or own)


class SystemSampler(Sampler):
    """Evaluates a word from both ends, so that a table of k³ samples takes only k² vectors of length n."""

    def __init__(self, system: QBSystem) -> None:
        self.system = system
        self.inputs, self.outputs, self.letters = system.inputs, system.outputs, letters_of(system)
        self.feedthrough = system.D
        room = 40_000 if system.is_proper else 400_000  # a saddle point's factors are far from banded
        self._factor = lru_cache(maxsize=max(8, room // system.order))(system.pencil.factor)

    def transfer(self, word: str, s: Sequence[Any], inputs: Sequence[Any] | None = None, output: Any = 0) -> Array:
        return self._sample(self._resolvent, word, [np.asarray(x, complex) for x in s], inputs, output, None)

    def kernel(
        self,
        word: str,
        t: Sequence[Any],
        inputs: Sequence[Any] | None = None,
        output: Any = 0,
        derivative: int | None = None,
    ) -> Array:
        if reason := self.system.elimination_obstacle:
            raise InputError(f"There is no impulse response to sample. {reason}")
        arguments = [np.asarray(x, float) for x in t]
        if any((x < 0).any() for x in arguments):
            raise InputError("Kernels take times t ≥ 0.")
        if derivative is not None and not 0 <= derivative < len(arguments):
            raise InputError(f"derivative is the index of an argument, 0 to {len(arguments) - 1}, not {derivative}.")
        return self._sample(self._exponential, word, arguments, inputs, output, derivative)

    def _sample(
        self,
        F: _Operator,
        word: str,
        arguments: list[Array],
        inputs: Sequence[Any] | None,
        output: Any,
        derivative: int | None,
    ) -> Array:
        channels = [np.asarray(k) for k in ([0] * (word.count("B") + word.count("N")) if inputs is None else inputs)]
        self._check(word, arguments, channels, np.asarray(output))
        shape = np.broadcast_shapes(np.shape(output), *(x.shape for x in arguments + channels))
        if set(word) - set("B" + self.letters):
            return np.zeros(shape, arguments[0].dtype)
        output, *rest = (
            np.reshape(x, (1,) * (len(shape) - np.ndim(x)) + np.shape(x)) for x in (output, *arguments, *channels)
        )
        root = _tree(iter(word), enumerate(rest[: len(arguments)]), iter(rest[len(arguments) :]), derivative)
        return np.array(np.broadcast_to(self._output(F, root, output), shape))

    def _check(self, word: str, arguments: list[Array], channels: list[Array], output: Array) -> None:
        open_slots = 1 + np.cumsum([_CHILDREN.get(letter, 99) - 1 for letter in word])
        if not word or open_slots[-1] != 0 or (open_slots[:-1] < 1).any() or "M" in word[1:]:
            raise InputError(f"'{word}' is not a word. Examples: B, NB, HBB, HBNB, MBB.")
        needed = len(word) - word.count("M"), word.count("B") + word.count("N")
        if (len(arguments), len(channels)) != needed:
            raise InputError(f"The word {word} takes {needed[0]} argument(s) and {needed[1]} input index(es).")
        if not all(np.isfinite(x).all() for x in arguments):
            raise InputError("The arguments of a sample must be finite.")
        for index, count in [(output, self.outputs), *((k, self.inputs) for k in channels)]:
            if index.dtype.kind not in "iu" or index.min() < 0 or index.max() >= count:
                raise InputError(f"An input or output index must be a whole number from 0 to {count - 1}.")

    def _output(self, F: _Operator, root: _Letter, output: Array) -> Array:
        if root.name != "M":
            return self._value(F, self.system.C.T[:, output], root)
        small, large = sorted(root.children, key=lambda child: prod(child.shape))
        return self._value(F, _select(self.system.M, output, self._state(F, small)), large)

    def _state(self, F: _Operator, letter: _Letter) -> Array:
        return F(letter, self._source(F, letter), False)

    def _source(self, F: _Operator, letter: _Letter) -> Array:
        """What the letter's F acts on."""
        if letter.name == "B":
            return self.system.B[:, letter.channel]
        states = [self._state(F, child) for child in letter.children]
        if letter.name == "E":
            return times(self.system.pencil.E, states[0])
        if letter.name == "N":
            return _select(self.system.N, np.asarray(letter.channel), states[0])
        assert self.system.H is not None
        return self.system.H(*states)

    def _value(self, F: _Operator, row: Array, letter: _Letter) -> Array:
        """rowᵀ·state(letter), moving the row inwards for as long as that is the smaller array."""

        def size(*shapes: tuple[int, ...]) -> int:
            return prod(np.broadcast_shapes(*shapes))

        if size(row.shape[1:], np.asarray(letter.argument).shape) > size(letter.shape):
            return _inner(row, self._state(F, letter))
        row = F(letter, row, True)
        if letter.name == "E":
            return self._value(F, times(self.system.pencil.E.T, row), letter.children[0])
        if letter.name == "N":
            return self._value(
                F, _select([N.T for N in self.system.N], np.asarray(letter.channel), row), letter.children[0]
            )
        if letter.name == "H":
            small, large = sorted(letter.children, key=lambda child: prod(child.shape))
            if size(row.shape[1:], small.shape) <= size(small.shape, large.shape):
                assert self.system.H is not None
                return self._value(F, self.system.H.adjoint(self._state(F, small), row), large)
        return _inner(row, self._source(F, letter))

    def _resolvent(self, letter: _Letter, X: Array, transposed: bool) -> Array:
        flat = X.reshape(len(X), -1)
        points, groups, result = _grouped(np.asarray(letter.argument), X, complex)
        for s, (places, columns) in zip(points, groups, strict=True):
            if s.imag < 0:  # the conjugate point's factorisation serves
                result.reshape(len(X), -1)[:, places] = (
                    self._factor(s.conjugate()).solve(flat[:, columns].conj(), transposed).conj()
                )
            else:
                result.reshape(len(X), -1)[:, places] = self._factor(s).solve(flat[:, columns], transposed)
        return result

    def _exponential(self, letter: _Letter, X: Array, transposed: bool) -> Array:
        pencil, t, flat = self.system.pencil, np.asarray(letter.argument), X.reshape(len(X), -1)
        # Higher kernels are asked for in great numbers, which repays the eigenvectors of a larger model.
        if found := (eigendecomposition if self.letters else modes)(pencil):
            _require_room(t, X)
            (right, left), poles = found.oriented(transposed), found.values.reshape(-1, *[1] * t.ndim)
            factors = poles * np.exp(poles * t) if letter.differentiated else np.exp(poles * t)
            return times(right, factors * times(left, X)).real
        if letter.differentiated:  # K'(t) = K(t) A E⁻¹
            flat = (pencil.A.T if transposed else pencil.A) @ pencil.solve_mass(flat, transposed)
        nodes, groups, result = _grouped(t, X, float)
        for moved, (places, columns) in zip(impulse_response(pencil, nodes, flat, transposed), groups, strict=True):
            result.reshape(len(X), -1)[:, places] = moved[:, columns]
        return result


def _tree(
    word: Iterator[str], arguments: Iterator[tuple[int, Array]], channels: Iterator[Array], derivative: int | None
) -> _Letter:
    name = next(word)
    index, argument = (-1, None) if name == "M" else next(arguments)
    channel = next(channels) if name in "BN" else None
    children = tuple(_tree(word, arguments, channels, derivative) for _ in range(_CHILDREN[name]))
    if argument is not None and (terms := _summands(argument)):  # K(a + b) = K(a) E K(b)
        return _Letter("E", (_Letter(name, children, terms[1], channel, False),), terms[0], None, index == derivative)
    return _Letter(name, children, argument, channel, index == derivative)


def _summands(t: Array) -> tuple[Array, Array] | None:
    """Times a, b ≥ 0 on separate axes with t = a + b, if there are such. They take k + l exponentials, and t k·l."""
    axes = [axis for axis, size in enumerate(t.shape) if size > 1]
    if len(axes) != 2 or np.iscomplexobj(t):
        return None
    a, b = t.min(axis=axes[1], keepdims=True) - t.min(), t.min(axis=axes[0], keepdims=True)
    return (a, b) if np.allclose(a + b, t, rtol=4 * EPS, atol=0) else None


def _require_room(argument: Array, X: Array) -> None:
    if (size := len(X) * prod(np.broadcast_shapes(argument.shape, X.shape[1:]))) > 2e8:
        raise InputError(f"These samples need {size * 8 / 1e9:.1f} GB at once. Lower the nodes or points.")


def _grouped(argument: Array, X: Array, dtype: type) -> tuple[Array, list[tuple[Array, Array]], Array]:
    """The argument's distinct values; for each, its columns in the result and in X; and the empty result."""
    _require_room(argument, X)
    shape = np.broadcast_shapes(argument.shape, X.shape[1:])
    values, which = np.unique(argument, return_inverse=True)
    which = np.broadcast_to(which.reshape(argument.shape), shape).ravel()
    columns = np.broadcast_to(np.arange(prod(X.shape[1:])).reshape(X.shape[1:]), shape).ravel()
    places = np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1])
    return values, [(group, columns[group]) for group in places], np.empty((len(X), *shape), dtype)


def _select(matrices: Sequence[Matrix], index: Array, X: Array) -> Array:
    """matrices[index] @ X, with the index broadcast against X's further axes."""
    return np.asarray(sum((index == k) * times(matrices[k], X) for k in np.unique(index)))


def _inner(row: Array, state: Array) -> Array:
    return np.einsum("i...,i...->...", row, state, optimize=True)
