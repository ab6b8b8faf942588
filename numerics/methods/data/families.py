"""Rows and columns of the data-driven methods' matrices, described by words instead of vectors.

A right family stands for columns such as Φ(λ₂)NΦ(λ₁)B; a left one for rows such as
CΦ(μ₁)H(Φ(λ)B ⊗ Φ(μ₂)·), a word with its last state missing. Putting a left and a right word
together gives a word again, so every entry of every matrix is a sample.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np

from numerics.arrays import Array
from numerics.errors import ReductionError

Sample = Callable[..., Array]  # Sampler.transfer or Sampler.kernel
MEMORY = 2e9  # bytes that one request for samples may take


@dataclass(frozen=True, eq=False)
class SampleFamily:
    """All arrays have the same number of axes, and broadcast to one member per entry.

    A left family has an `output`, and one more argument than its word has letters with one: that
    of the missing state's first letter.
    """

    word: str
    arguments: tuple[Array, ...]
    inputs: tuple[Array, ...]
    weight: Array
    output: Array | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        arrays = (*self.arguments, *self.inputs, self.weight, self.output)
        return np.broadcast_shapes(*(x.shape for x in arrays if x is not None))

    @property
    def size(self) -> int:
        return prod(self.shape)

    def mapped(self, f: Callable[[Array], Array]) -> "SampleFamily":
        output = None if self.output is None else f(self.output)
        return replace(
            self,
            arguments=tuple(map(f, self.arguments)),
            inputs=tuple(map(f, self.inputs)),
            weight=f(self.weight),
            output=output,
        )

    def members(self, places: Array) -> "SampleFamily":
        """Those at these places, counted through all axes, along one axis."""
        shape = self.shape
        return self.mapped(lambda x: np.broadcast_to(x, shape)[np.unravel_index(places, shape)])


def crossed(*families: SampleFamily) -> list[SampleFamily]:
    """The families on separate axes, so that they broadcast to all combinations."""
    axes = [family.weight.ndim for family in families]

    def padded(k: int) -> Callable[[Array], Array]:
        return lambda x: x.reshape((1,) * sum(axes[:k]) + x.shape + (1,) * sum(axes[k + 1 :]))

    return [family.mapped(padded(k)) for k, family in enumerate(families)]


def _table(
    sample: Sample,
    word: str,
    arguments: Sequence[Any],
    inputs: Sequence[Any],
    output: Any,
    families: Sequence[SampleFamily],
    **more: Any,
) -> Array:
    values = np.asarray(sample(word, list(arguments), list(inputs), output, **more))
    if not np.isfinite(values).all():
        raise ReductionError(f"A sample of {word} is not finite. Move the points, lower the horizon or set a shift.")
    for family in families:
        values = values * family.weight
    shape = np.broadcast_shapes(*(family.shape for family in families))
    return np.broadcast_to(values, shape).reshape([family.size for family in families])


def joined(
    sample: Sample,
    left: SampleFamily,
    right: SampleFamily,
    junction: Callable[[Array, Array], Array],
    differentiate: bool = False,
) -> Array:
    """(rows, columns): the right word fills the gap, and `junction` merges the two arguments that meet."""
    left, right = crossed(left, right)
    arguments = (*left.arguments[:-1], junction(left.arguments[-1], right.arguments[0]), *right.arguments[1:])
    more = {"derivative": len(left.arguments) - 1} if differentiate else {}
    return _table(
        sample, left.word + right.word, arguments, left.inputs + right.inputs, left.output, [left, right], **more
    )


def linked(
    sample: Sample, left: SampleFamily, letter: str, rights: Sequence[SampleFamily] = (), channel: int | None = None
) -> Array:
    """Rows times B, rows times N times columns, or rows times H(columns ⊗ columns)."""
    left, *others = families = crossed(left, *rights)
    word = left.word + letter + "".join(right.word for right in others)
    arguments = [x for family in families for x in family.arguments]
    inputs = [*left.inputs, *([] if channel is None else [channel]), *(k for right in others for k in right.inputs)]
    return _table(sample, word, arguments, inputs, left.output, families)


def observed(sample: Sample, rights: Sequence[SampleFamily], output: int) -> Array:
    """C times the columns of one family, or columnsᵀ M columns for two."""
    families = crossed(*rights)
    word = "M" * (len(families) - 1) + "".join(family.word for family in families)
    arguments = [x for family in families for x in family.arguments]
    return _table(sample, word, arguments, [k for family in families for k in family.inputs], output, families)


def blocks(
    entry: Callable[[SampleFamily, SampleFamily], Array], lefts: Sequence[SampleFamily], rights: Sequence[SampleFamily]
) -> Array:
    return np.block([[entry(left, right) for right in rights] for left in lefts])


def input_matrix(sample: Sample, lefts: Sequence[SampleFamily], inputs: int) -> Array:
    return np.column_stack(
        [np.concatenate([linked(sample, left, "B", channel=k) for left in lefts]) for k in range(inputs)]
    )


def output_matrix(sample: Sample, rights: Sequence[SampleFamily], outputs: int) -> Array:
    return np.array([np.concatenate([observed(sample, [right], i) for right in rights]) for i in range(outputs)])


def bilinear_matrix(
    sample: Sample, lefts: Sequence[SampleFamily], rights: Sequence[SampleFamily], channel: int
) -> Array:
    return blocks(lambda left, right: linked(sample, left, "N", [right], channel), lefts, rights)


def sample_count(rows: int, columns: int, letters: str, inputs: int, outputs: int) -> int:
    """The entries of all data matrices: two for E and A, and those for B, C, N, H and M."""
    entries = {"N": inputs * rows * columns, "H": rows * columns**2, "M": outputs * columns**2}
    return 2 * rows * columns + rows * inputs + outputs * columns + sum(entries[letter] for letter in letters)


def count_text(count: int) -> str:
    return f"{count:,}" if count < 1e7 else f"{count:.1e}"


def route_note(route: str, count: int) -> str:
    number = count_text(count)
    return (
        f"Sample route: built from {number} samples."
        if route == "sample"
        else f"Factor route: stands for {number} samples."
    )
