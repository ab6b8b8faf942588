"""QuadBT's sample route: the balanced model from kernel samples alone (Padhi 2024, Algorithms 2, 4, 6).

The columns of the Gramians' factors are K(t)B, K(t)N K(τ)B and K(t)H(K(τ)B ⊗ K(τ')B), each
times the roots of its quadrature weights, with outer nodes t and inner nodes τ; the rows are
their duals. Since K(t)E K(t') = K(t + t'), every product of a row and a column is a kernel sample.
"""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from numerics.arrays import Array
from numerics.errors import ReductionError
from numerics.linalg.quadrature import QuadratureRule
from numerics.methods.data.families import (
    MEMORY,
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
from numerics.methods.projection.gramians import balancing_weights
from numerics.progress import report
from numerics.systems.data.sampler import Sampler
from numerics.systems.interface import QBSystem

MAX_SAMPLES = 2e9
_CHUNK = 2e7  # samples of H held at a time
_MAX_RANK = 100  # of a quadratic model; its H has rank³ entries


def sizes(letters: str, m: int, p: int, outer: int, inner: int) -> tuple[int, int]:
    """The numbers of rows and columns of the Hankel matrix."""
    counts = {"N": m * inner, "H": m * inner**2, "M": m * inner}
    N, H, M = (count if letter in letters else 0 for letter, count in counts.items())
    return outer * p * (1 + N + H + M), outer * m * (1 + N + H)


def require_affordable(rows: int, columns: int, count: int) -> None:
    size = 5 * 8 * rows * columns  # the Hankel matrix, its derivative, and the SVD's work space
    if size > MEMORY or count > MAX_SAMPLES:
        raise ReductionError(
            f"The sample route would take {count:.1e} samples ({8 * count / 1e9:,.1f} GB), "
            f"with a {rows:,} × {columns:,} "
            "Hankel matrix. Lower the nodes or the inner nodes, or choose the factor route."
        )


def families(
    sampler: Sampler, outer: QuadratureRule, inner: QuadratureRule, gamma: float, shift: float
) -> tuple[list[SampleFamily], list[SampleFamily]]:
    """The left and right families. γ and the shift, e^{(A − σE)t} = e^{−σt}e^{At}, only change weights."""

    def family(word: str, rules: list[QuadratureRule], scale: float, is_left: bool) -> SampleFamily:
        channels = [np.arange(sampler.inputs)] * (word.count("B") + word.count("N"))
        axes = np.ix_(
            *(np.arange(len(rule.nodes)) for rule in rules), *channels, np.arange(sampler.outputs if is_left else 1)
        )
        nodes = tuple(rule.nodes[i] for rule, i in zip(rules, axes, strict=False))
        weight = np.asarray(scale)
        for rule, i in zip(rules, axes, strict=False):
            weight = weight * (np.sqrt(rule.weights) * np.exp(-shift * rule.nodes))[i]
        return SampleFamily(word, nodes, axes[len(rules) : -1], weight, axes[-1] if is_left else None)

    lefts, rights = [family("", [outer], 1, True)], [family("B", [outer], 1, False)]
    if "N" in sampler.letters:
        lefts.append(family("N", [inner, outer], gamma, True))
        rights.append(family("NB", [outer, inner], gamma, False))
    if "H" in sampler.letters:
        lefts.append(family("HB", [inner, inner, outer], gamma, True))
        rights.append(family("HBB", [outer, inner, inner], gamma, False))
    if "M" in sampler.letters:
        lefts.append(family("MB", [inner, outer], 1, True))
    return lefts, rights


def balanced_model(sampler: Sampler, lefts: list[SampleFamily], rights: list[SampleFamily]) -> tuple[QBSystem, Array]:
    """The balanced model up to the rank of the Hankel matrix, and that matrix's singular values."""
    sample = sampler.kernel
    report("sampling the Hankel matrix", 0.0)
    hankel = blocks(partial(joined, sample, junction=np.add), lefts, rights)
    X, Y, s = balancing_weights(hankel, _MAX_RANK if "H" in sampler.letters else min(hankel.shape))
    report("sampling the derivatives", 0.2)
    A = Y.T @ blocks(partial(joined, sample, junction=np.add, differentiate=True), lefts, rights) @ X
    N = [
        Y.T @ bilinear_matrix(sample, lefts, rights, k) @ X
        for k in range(sampler.inputs if "N" in sampler.letters else 0)
    ]
    M = [X.T @ observed(sample, rights * 2, i) @ X for i in range(sampler.outputs if "M" in sampler.letters else 0)]
    H = _hessian(sample, lefts, rights, Y, X) if "H" in sampler.letters else None
    B, C = (Y.T @ input_matrix(sample, lefts, sampler.inputs), output_matrix(sample, rights, sampler.outputs) @ X)
    return QBSystem(A, B, C, H=H, N=N, M=M, D=sampler.feedthrough), s


def _hessian(sample: Sample, lefts: list[SampleFamily], rights: list[SampleFamily], Y: Array, X: Array) -> Array:
    """Yᵀ·samples·(X ⊗ X), contracted block by block so that the samples never stand in memory together."""
    H, done = np.zeros((X.shape[1],) * 3), 0
    columns = list(zip(rights, np.split(X, np.cumsum([right.size for right in rights])[:-1]), strict=True))
    for left in lefts:
        for piece in _pieces(left, max(1, int(_CHUNK / rights[-1].size ** 2))):
            report("sampling the quadratic term", 0.4 + 0.6 * done / len(Y))
            rows, done = Y[done : done + piece.size], done + piece.size
            for i, (a, Xa) in enumerate(columns):
                for b, Xb in columns[i:]:  # the mirrored block is supplied when H is symmetrised
                    block = np.tensordot(rows, linked(sample, piece, "H", [a, b]), (0, 0))
                    H += (1 if a is b else 2) * (Xa.T @ block @ Xb)
    return H


def _pieces(family: SampleFamily, most: int) -> Iterator[SampleFamily]:
    """The family cut along its leading axes into consecutive pieces of at most `most` members."""
    if family.size <= most:
        yield family
        return
    axis = next(a for a, size in enumerate(family.shape) if size > 1)
    for start, stop in pairwise((0, family.shape[axis] // 2, family.shape[axis])):
        yield from _pieces(family.mapped(partial(_cut, np.arange(start, stop), axis)), most)


def _cut(index: Array, axis: int, x: Array) -> Array:
    return x.take(index, axis) if x.shape[axis] > 1 else x
