"""QuadBT from a few rows and columns of its Hankel matrix, by cross approximation.

The Hankel matrix LᵀE U has a low rank, so k of its rows and k of its columns stand for all. Two steps find them.

1. A search finds rows and columns with a large determinant. It samples the matrix on a pool of them, keeps the pivots,
   and fills the next pool with their neighbours.
2. Each column of U is written as a combination of k chosen ones, judged by what the search's rows see of it; then the
   rows likewise. That gives U Uᵀ ≈ U_J Z Zᵀ U_Jᵀ with a small matrix Z, so that the quadrature is that of all nodes.

A column is K(t)·source, and there are as many sources as pairs of inner nodes. So step 2 first combines the sources
into k, and follows only those over the outer nodes t. It takes about k (n² + k n) samples for n nodes, and not k n³.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from math import ceil

import numpy as np
import scipy.linalg as la

from numerics.arrays import EPS, Array
from numerics.errors import ReductionError
from numerics.linalg.quadrature import QuadratureRule
from numerics.methods.data.families import Sample, SampleFamily
from numerics.methods.data.quadbt.data import at_nodes, at_times, hankel_matrix, pieces
from numerics.methods.data.quadbt.noise import above_noise, noise_of, relative_noise
from numerics.progress import report

_ROUNDING = 50 * EPS
_ROUNDS = 30  # of the search, at most
_GAIN = 2  # digits of the determinant in two rounds, below which the search has settled
_CLEAR = 3  # times the noise, by which a pivot must stand out
_TRIED = 60  # nodes at which the noise of the linear kernel is found
_DOUBTFUL = 3e-3  # relative noise above which the linear kernel may be a zero with rounding errors
_ONLY_NOISE = (
    "The samples are nothing but noise: almost equal times give quite different values. "
    "If the noise outlasts the response, lower the horizon."
)
_PIECE = 2000  # members in one request, which bounds the sampler's memory


@dataclass(frozen=True, eq=False)
class Skeleton:
    """A Gramian's factor as (chosen members)·mixing, up to an orthogonal matrix on the right."""

    families: list[SampleFamily]
    mixing: Array


@dataclass(frozen=True, eq=False)
class Cross:
    """`hankel` has the singular values of the whole Hankel matrix; `noise` is relative to its norm."""

    rows: Skeleton
    columns: Skeleton
    hankel: Array
    rank_above_noise: int
    noise: float


def cross_approximation(
    sample: Sample, lefts: list[SampleFamily], rights: list[SampleFamily], outer: QuadratureRule, rank: int
) -> Cross:
    """From the sources of the rows and of the columns, with at most `rank` of each."""
    tolerance = _CLEAR * _noise_level(sample, lefts, rights, outer, rank)
    if tolerance >= 1:
        raise ReductionError(_ONLY_NOISE)
    pivots = _search(sample, lefts, rights, outer, rank, tolerance)
    report("combining the columns", 0.5)
    columns = _skeleton(sample, pivots, [rights[0], *map(_unordered, rights[1:])], outer, rank, tolerance)
    report("combining the rows", 0.65)
    rows = _skeleton(sample, columns, lefts, outer, rank, tolerance)
    core = hankel_matrix(sample, rows.families, columns.families)
    noise = noise_of(sample, rows.families, columns.families, core, len(outer.nodes))
    hankel = rows.mixing.T @ core @ columns.mixing
    clear, size = above_noise(hankel, rows.mixing, noise, columns.mixing)
    if not clear:
        raise ReductionError(_ONLY_NOISE)
    return Cross(rows, columns, hankel, clear, size)


def _noise_level(
    sample: Sample, lefts: list[SampleFamily], rights: list[SampleFamily], outer: QuadratureRule, rank: int
) -> float:
    """The relative noise of the linear kernel; if that may be zero, of random rows and columns of all kernels."""
    n, rng = len(outer.nodes), np.random.default_rng(0)
    some = slice(None, None, 1 + (n - 1) // _TRIED)
    column = at_nodes(rights[0], QuadratureRule(outer.nodes[some], outer.weights[some]))
    linear = relative_noise(sample, lefts[:1], [column], n)
    if 0 < linear < _DOUBTFUL:
        return linear
    rows, columns = (_families(side, outer, _drawn(side, n, 3 * rank, rng)) for side in (lefts, rights))
    return min(linear or np.inf, relative_noise(sample, rows, columns, n))


def _pivots(T: Array, most: int, tolerance: float) -> tuple[Array, float]:
    """The columns that pivoted Gram–Schmidt takes, by rising index, and the digits of their volume above rounding.

    A column is taken only if the part of it that is new is larger than `tolerance` times its own length.
    """
    lengths, rest = np.linalg.norm(T, axis=0), T.copy()
    floor, chosen, digits = _ROUNDING * lengths.max(), list[int](), 0.0
    while len(chosen) < min(most, len(T)):
        new = np.linalg.norm(rest, axis=0)
        new[new <= np.maximum(tolerance * lengths, floor)] = 0
        if not new.any():
            break
        chosen.append(j := int(np.argmax(new)))
        digits += np.log10(new[j] / floor)
        direction = rest[:, j] / new[j]
        for _ in range(2):  # once is not enough for columns of very different sizes
            rest -= np.outer(direction, direction @ rest)
    return np.sort(np.array(chosen, int)), digits


# A member of the search is a row of whole numbers: its family, its outer node, and its source's place in the family.


def _search(
    sample: Sample,
    lefts: list[SampleFamily],
    rights: list[SampleFamily],
    outer: QuadratureRule,
    rank: int,
    tolerance: float,
) -> Skeleton:
    """Rows that see all that matters of the columns."""
    rng, n, volumes = np.random.default_rng(0), len(outer.nodes), list[float]()
    pools = [np.unique(_drawn(side, n, 3 * rank, rng), axis=0) for side in (lefts, rights)]
    for done in range(_ROUNDS):
        report("searching for rows and columns", 0.5 * done / _ROUNDS)
        T = hankel_matrix(sample, _families(lefts, outer, pools[0]), _families(rights, outer, pools[1]))
        (i, _), (j, volume) = (_pivots(X, rank, tolerance) for X in (T.T, T))
        rows = pools[0][i]
        volumes.append(volume)
        if volume and len(volumes) > 2 and volume - volumes[-3] < _GAIN:
            break
        for k, (side, kept, X) in enumerate(((lefts, i, T.T), (rights, j, T))):
            parents = pools[k][np.union1d(kept, _strongest(pools[k], np.linalg.norm(X, axis=0)))]
            children = [_neighbour(side, n, parent, rng) for parent in np.resize(parents, (2 * rank, 3))]
            pools[k] = np.unique(np.vstack([parents, children, _drawn(side, n, rank // 3, rng)]), axis=0)
    if not len(rows):
        raise ReductionError("Every sample that was taken is zero. Check the horizon, and B and C.")
    return Skeleton(_families(lefts, outer, rows), np.eye(len(rows)))


def _strongest(pool: Array, lengths: Array) -> list[int]:
    """One of each family, so that the search can climb in a family that it has only met where it is tiny."""
    return [int(np.argmax(np.where(pool[:, 0] == family, lengths, -1))) for family in np.unique(pool[:, 0])]


def _drawn(sources: list[SampleFamily], nodes: int, count: int, rng: np.random.Generator) -> Array:
    """Random members, as many from each family."""
    family = np.repeat(np.arange(len(sources)), ceil(count / len(sources)))
    sizes = np.array([source.size for source in sources])
    return np.column_stack([family, rng.integers(nodes, size=len(family)), rng.integers(sizes[family])])


def _neighbour(sources: list[SampleFamily], nodes: int, member: Array, rng: np.random.Generator) -> Array:
    """The member with one node or channel drawn anew, and often a second as far along its axis as that one.

    The second matters for stiff models, whose fast terms are large only where two times are alike.
    """
    shape = (nodes, *sources[member[0]].shape)
    index = [member[1], *np.unravel_index(member[2], shape[1:])]
    along, axes = rng.random(), np.flatnonzero(np.array(shape) > 1)
    for axis in rng.permutation(axes)[: rng.integers(1, 3)]:
        index[axis] = int(along * shape[axis])
    return np.array([member[0], index[0], np.ravel_multi_index(tuple(index[1:]), shape[1:])])


def _families(sources: list[SampleFamily], outer: QuadratureRule, members: Array) -> list[SampleFamily]:
    """`members` are sorted by family."""
    groups = (members[members[:, 0] == family].T for family in np.unique(members[:, 0]))
    return [at_times(sources[k[0]].members(place), outer.nodes[i], outer.weights[i]) for k, i, place in groups]


def _unordered(source: SampleFamily) -> SampleFamily:
    """H(x ⊗ y) = H(y ⊗ x), so one of the two serves, with the weight of both."""
    if source.word != "HBB":
        return source
    every = source.members(np.arange(source.size))
    order = np.sign(every.arguments[1] - every.arguments[2]) * 2 + np.sign(every.inputs[0] - every.inputs[1])
    return replace(every, weight=every.weight * np.where(order, np.sqrt(2), 1)).members(np.flatnonzero(order <= 0))


def _skeleton(
    sample: Sample, probes: Skeleton, sources: list[SampleFamily], outer: QuadratureRule, rank: int, tolerance: float
) -> Skeleton:
    """Of the factor whose members are the sources at all outer nodes, as the other side's `probes` see it."""

    def seen(family: SampleFamily) -> Array:
        tables = [
            hankel_matrix(sample, probes.families, [piece])
            if family.output is None
            else hankel_matrix(sample, [piece], probes.families).T
            for piece in pieces(family, _PIECE)
        ]
        return probes.mixing.T @ np.hstack(tables)

    few = Skeleton([sources[0].members(np.arange(sources[0].size))], np.eye(sources[0].size))
    if nonlinear := sources[1:]:
        T = np.hstack([seen(source) for source in nonlinear])
        found = _interpolated(nonlinear, T, T, np.ones(T.shape[1]), rank, tolerance)
        few = Skeleton(few.families + found.families, la.block_diag(few.mixing, found.mixing))
    timed, n = [at_nodes(source, outer) for source in few.families], len(outer.nodes)
    tables = [seen(family) for family in timed]
    combined = np.concatenate([T.reshape(len(T), n, -1) for T in tables], axis=2) @ few.mixing
    shares = np.split(np.linalg.norm(few.mixing, axis=1), np.cumsum([source.size for source in few.families])[:-1])
    weights = np.concatenate([np.tile(share, n) for share in shares])
    return _interpolated(timed, np.hstack(tables), combined.reshape(len(combined), -1), weights, rank, tolerance)


def _interpolated(
    families: list[SampleFamily], T: Array, wanted: Array, weights: Array, rank: int, tolerance: float
) -> Skeleton:
    """The members J, among the columns of T, and Z with wanted·wantedᵀ ≈ T_J Z Zᵀ T_Jᵀ.

    `weights` say for how much each member stands.
    """
    chosen, _ = _pivots(T * weights, rank, tolerance)
    lengths = np.linalg.norm(T[:, chosen], axis=0)
    Q, R = np.linalg.qr(T[:, chosen] / lengths)
    coefficients = la.solve_triangular(R, Q.T @ wanted) / lengths[:, None]
    starts = np.cumsum([0, *(family.size for family in families)])
    places = (chosen[(start <= chosen) & (chosen < end)] - start for start, end in pairwise(starts))
    members = [family.members(own) for family, own in zip(families, places, strict=True) if len(own)]
    return Skeleton(members, np.linalg.qr(coefficients.T)[1].T)
