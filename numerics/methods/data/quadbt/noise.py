"""How noisy kernel samples are, from samples at almost equal times (Moré and Wild, SISC 33, 2011)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from numerics.arrays import Array
from numerics.linalg.lowrank import svd
from numerics.linalg.quadrature import QuadratureRule
from numerics.methods.data.families import Sample, SampleFamily
from numerics.methods.data.quadbt.data import at_nodes, hankel_matrix

_DIFFERENCE = np.array([1, -4, 6, -4, 1]) / np.sqrt(70)  # the fourth, which leaves independent errors their size
_STRETCH = 1e-3  # of a period, of which the horizon holds no more than there are nodes
_CLEAR = 2  # times the noise, by which a singular value must stand out
_TRIED = 60  # nodes at which the noise of the linear kernel is found


def noise_of(sample: Sample, lefts: list[SampleFamily], rights: list[SampleFamily], table: Array, nodes: int) -> Array:
    """An error like that in `table`, the Hankel matrix of these families.

    It is the fourth difference of the table as all times are stretched a little, in which a smooth kernel cancels.
    """

    def stretched(k: int) -> Array:
        def kernel(word: str, t: Sequence[Array], *rest: Any) -> Array:
            return sample(word, [x * (1 - k * _STRETCH / nodes) for x in t], *rest)

        return hankel_matrix(kernel, lefts, rights)

    return np.tensordot(_DIFFERENCE, [table, *map(stretched, range(1, 5))], 1)


def relative_noise(sample: Sample, output: SampleFamily, input: SampleFamily, rule: QuadratureRule) -> float:
    """That of the linear kernel, between the sources C and B; 0 if that kernel is zero."""
    some = slice(None, None, 1 + (len(rule.nodes) - 1) // _TRIED)
    lefts, rights = [output], [at_nodes(input, QuadratureRule(rule.nodes[some], rule.weights[some]))]
    table = hankel_matrix(sample, lefts, rights)
    noise = noise_of(sample, lefts, rights, table, len(rule.nodes))
    return float(np.linalg.norm(noise) / (np.linalg.norm(table) or np.inf))


def above_noise(hankel: Array, left: Array, noise: Array, right: Array) -> tuple[int, float]:
    """How many singular values of hankel = leftᵀ·table·right stand out from the table's noise, and that noise in all.

    Each is held against the noise in its own row and column, so that small samples with small errors still count.
    """
    Z, s, Yt = svd(hankel)
    variances = ((left @ Z) ** 2).T @ noise**2 @ (right @ Yt.T) ** 2
    is_clear = s > _CLEAR * np.sqrt(variances.sum(axis=0) + variances.sum(axis=1))
    return int(np.cumprod(is_clear).sum()), float(np.sqrt(variances.sum()) / s[0])
