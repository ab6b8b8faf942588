"""QuadBT's data matrices, and the balanced model from them (Padhi 2024, Algorithms 2, 4, 6).

The columns of the Gramians' factors are K(t)B, K(t)N K(τ)B and K(t)H(K(τ)B ⊗ K(τ')B), each times the roots of its
quadrature weights, with outer nodes t and inner nodes τ; the rows are their duals. What K(t) acts on is the column's
source. Since K(t)E K(t') = K(t + t'), every product of a row and a column is a kernel sample.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from math import prod

import numpy as np

from numerics.arrays import Array
from numerics.linalg.quadrature import QuadratureRule
from numerics.methods.data.families import (
    Sample,
    SampleFamily,
    bilinear_matrix,
    blocks,
    input_matrix,
    joined,
    linked,
    observed,
    output_matrix,
)
from numerics.progress import report
from numerics.systems.data.sampler import Sampler
from numerics.systems.interface import QBSystem

_CHUNK = 2e7  # samples of H held at a time


def sources(sampler: Sampler, inner: QuadratureRule, gamma: float) -> tuple[list[SampleFamily], list[SampleFamily]]:
    """The left and right families at the outer time 0, each with the linear one first. γ only changes weights."""

    def family(word: str, depth: int, scale: float, is_left: bool) -> SampleFamily:
        channels = [np.arange(sampler.inputs)] * (word.count("B") + word.count("N"))
        axes = np.ix_(*[np.arange(len(inner.nodes))] * depth, *channels, np.arange(sampler.outputs if is_left else 1))
        times, now = [inner.nodes[i] for i in axes[:depth]], np.zeros((1,) * len(axes))
        weight = prod((np.sqrt(inner.weights[i]) for i in axes[:depth]), start=scale + now)
        if is_left:
            return SampleFamily(word, (*times, now), axes[depth:-1], weight, axes[-1])
        return SampleFamily(word, (now, *times), axes[depth:-1], weight)

    lefts, rights = [family("", 0, 1, True)], [family("B", 0, 1, False)]
    if "N" in sampler.letters:
        lefts.append(family("N", 1, gamma, True))
        rights.append(family("NB", 1, gamma, False))
    if "H" in sampler.letters:
        lefts.append(family("HB", 2, gamma, True))
        rights.append(family("HBB", 2, gamma, False))
    if "M" in sampler.letters:
        lefts.append(family("MB", 1, 1, True))
    return lefts, rights


def at_times(source: SampleFamily, t: Array, weights: Array) -> SampleFamily:
    """The source at the outer nodes t, which broadcast against it."""
    arguments = (t, *source.arguments[1:]) if source.output is None else (*source.arguments[:-1], t)
    return replace(source, arguments=arguments, weight=np.sqrt(weights) * source.weight)


def at_nodes(source: SampleFamily, rule: QuadratureRule) -> SampleFamily:
    """The source at each outer node, along a new first axis."""
    shape = (-1,) + (1,) * source.weight.ndim
    return at_times(source.mapped(lambda x: x[None]), rule.nodes.reshape(shape), rule.weights.reshape(shape))


def hankel_matrix(sample: Sample, lefts: list[SampleFamily], rights: list[SampleFamily]) -> Array:
    return blocks(partial(joined, sample, junction=np.add), lefts, rights)


def balanced_model(
    sampler: Sampler, sample: Sample, lefts: list[SampleFamily], rights: list[SampleFamily], Y: Array, X: Array
) -> QBSystem:
    """The model on the bases V = (columns)·X and W = (rows)ᵀ·Y, where WᵀE V = I."""
    report("sampling the derivatives", 0.8)
    A = Y.T @ blocks(partial(joined, sample, junction=np.add, differentiate=True), lefts, rights) @ X
    N = [
        Y.T @ bilinear_matrix(sample, lefts, rights, k) @ X
        for k in range(sampler.inputs if "N" in sampler.letters else 0)
    ]
    M = [X.T @ observed(sample, rights * 2, i) @ X for i in range(sampler.outputs if "M" in sampler.letters else 0)]
    H = _hessian(sample, lefts, rights, Y, X) if "H" in sampler.letters else None
    B, C = (Y.T @ input_matrix(sample, lefts, sampler.inputs), output_matrix(sample, rights, sampler.outputs) @ X)
    return QBSystem(A, B, C, H=H, N=N, M=M, D=sampler.feedthrough)


def _hessian(sample: Sample, lefts: list[SampleFamily], rights: list[SampleFamily], Y: Array, X: Array) -> Array:
    """Yᵀ·samples·(X ⊗ X), contracted block by block so that the samples never stand in memory together."""
    H, done = np.zeros((X.shape[1],) * 3), 0
    columns = list(zip(rights, np.split(X, np.cumsum([right.size for right in rights])[:-1]), strict=True))
    for left in lefts:
        for piece in pieces(left, max(1, int(_CHUNK / rights[-1].size ** 2))):
            report("sampling the quadratic term", 0.85 + 0.15 * done / len(Y))
            rows, done = Y[done : done + piece.size], done + piece.size
            for i, (a, Xa) in enumerate(columns):
                for b, Xb in columns[i:]:  # the mirrored block is supplied when H is symmetrised
                    block = np.tensordot(rows, linked(sample, piece, "H", [a, b]), (0, 0))
                    H += (1 if a is b else 2) * (Xa.T @ block @ Xb)
    return H


def pieces(family: SampleFamily, most: int) -> Iterator[SampleFamily]:
    """The family cut along its leading axes into consecutive pieces of at most `most` members."""
    if family.size <= most:
        yield family
        return
    axis = next(a for a, size in enumerate(family.shape) if size > 1)
    for start, stop in pairwise((0, family.shape[axis] // 2, family.shape[axis])):
        yield from pieces(family.mapped(partial(_cut, np.arange(start, stop), axis)), most)


def _cut(index: Array, axis: int, x: Array) -> Array:
    return x.take(index, axis) if x.shape[axis] > 1 else x
