"""How noisy kernel samples are, from samples at almost equal times (Moré and Wild, SISC 33, 2011)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from numerics.arrays import Array
from numerics.linalg.lowrank import svd
from numerics.methods.data.families import Sample, SampleFamily
from numerics.methods.data.quadbt.data import hankel_matrix

_DIFFERENCE = np.array([1, -4, 6, -4, 1]) / np.sqrt(70)  # the fourth, which leaves independent errors their size
_STRETCH = 1e-3  # of a period, of which the horizon holds no more than there are nodes
_CLEAR = 2  # times the noise, by which a singular value must stand out


def noise_of(sample: Sample, lefts: list[SampleFamily], rights: list[SampleFamily], table: Array, nodes: int) -> Array:
    """An error like that in `table`, the Hankel matrix of these families.

    It is the fourth difference of the table as all times are stretched a little, in which a smooth kernel cancels.
    """

    def stretched(k: int) -> Array:
        def kernel(word: str, t: Sequence[Array], *rest: Any) -> Array:
            return sample(word, [x * (1 - k * _STRETCH / nodes) for x in t], *rest)

        return hankel_matrix(kernel, lefts, rights)

    return np.tensordot(_DIFFERENCE, [table, *map(stretched, range(1, 5))], 1)


def relative_noise(sample: Sample, lefts: list[SampleFamily], rights: list[SampleFamily], nodes: int) -> float:
    """The noise in the Hankel matrix of these families, relative to its norm; 0 if that matrix is zero."""
    table = hankel_matrix(sample, lefts, rights)
    noise = noise_of(sample, lefts, rights, table, nodes)
    return float(np.linalg.norm(noise) / (np.linalg.norm(table) or np.inf))


def above_noise(hankel: Array, left: Array, noise: Array, right: Array) -> tuple[int, float]:
    """How many singular values of hankel = leftᵀ·table·right stand out from the table's noise, and that noise in all.

    Each is held against the noise in its own row and column, so that small samples with small errors still count.
    """
    Z, s, Yt = svd(hankel)
    variances = ((left @ Z) ** 2).T @ noise**2 @ (right @ Yt.T) ** 2
    is_clear = s > _CLEAR * np.sqrt(variances.sum(axis=0) + variances.sum(axis=1))
    return int(np.cumprod(is_clear).sum()), float(np.sqrt(variances.sum()) / s[0])
