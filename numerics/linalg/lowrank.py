"""Thin factors Z of positive semidefinite matrices Z Zᵀ."""

from collections.abc import Callable, Iterable
from itertools import count

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from numerics.arrays import Array, Sparse, row_kron
from numerics.low_rank_update import factors

_SKETCH = 48  # directions sought at a time
_THIN_EVERY, _NARROW = 4, 12  # thinning costs about one step, and saves nothing on a narrow factor
_BATCH = 36_000_000  # numbers gathered before a stream is compressed
_ROWS, _FEWEST_BLOCKS = 1000, 16  # of a QR factorisation in blocks
_ROOM = 8  # ranks, so that the work on the kept columns is a small part of each compression


def svd(X: Array) -> tuple[Array, Array, Array]:
    """The thin SVD, by the slower driver where the fast one does not converge."""
    try:
        return la.svd(X, full_matrices=False, check_finite=False)
    except la.LinAlgError:
        return la.svd(X, full_matrices=False, lapack_driver="gesvd")


def _qr(X: Array) -> tuple[Array, Array]:
    """The thin QR factorisation. A very tall matrix is taken in blocks of rows, which fit the cache (Demmel, Grigori,
    Hoemmen and Langou, SISC 34, 2012)."""
    k = X.shape[1]
    if not k or (count := len(X) // max(_ROWS, 8 * k)) < _FEWEST_BLOCKS:
        return la.qr(X, mode="economic", check_finite=False)
    blocks = [la.qr(rows, mode="economic", check_finite=False) for rows in np.array_split(X, count)]
    inner, R = la.qr(np.vstack([R for _, R in blocks]), mode="economic", check_finite=False)
    return np.vstack([Q @ part for (Q, _), part in zip(blocks, np.split(inner, count), strict=True)]), R


def orthonormal(X: Array) -> Array:
    return _qr(X)[0]


def compress(Z: Array, tolerance: float) -> Array:
    """A factor with few columns and the same Z Zᵀ, up to `tolerance` in the factor.

    Rows are scaled to equal length first, so the error is small relative to each state's own
    size. In a lifted model the sizes differ by powers of the mesh width, and an unscaled
    truncation would keep the boundary layer alone.
    """
    scale, weights = _row_scales(_row_lengths(Z))
    if not scale.any():
        return np.zeros((len(Z), 0))
    if Z.shape[1] <= 2 * _SKETCH:
        Q = orthonormal(weights * Z)
    else:
        rng = np.random.default_rng(0)
        Q = _range(lambda k: weights * (rng.standard_normal((k, Z.shape[1])) @ Z.T).T, Z.shape, tolerance)
    return scale * _truncated(Q, (weights * Q).T @ Z, tolerance)


def compress_stream(blocks: Iterable[Array], n: int, tolerance: float) -> Array:
    """`compress` of the blocks side by side, in bounded memory."""
    store, width = np.empty((n, 0), order="F"), 0
    for block in blocks:
        if width + block.shape[1] > store.shape[1]:
            kept = compress(store[:, :width], 0.1 * tolerance)
            width = kept.shape[1]
            # Untouched memory costs nothing, and one store for all batches is paged in only once.
            if 5 * width + block.shape[1] > store.shape[1]:
                store = np.empty((n, max(_BATCH // n, _ROOM * (width + block.shape[1]))), order="F")
            store[:, :width] = kept
        store[:, width : width + block.shape[1]] = block
        width += block.shape[1]
    return compress(store[:, :width], tolerance)


def compress_product(G: Sparse, X: Array, Y: Array, tolerance: float) -> Array:
    """`compress` of G (X ⊙ Y), without forming its columns. G is sparse (n × q), and X and Y have q rows.

    The range comes from products of random combinations, and the coefficients from as many rows as
    the range has dimensions (an interpolative decomposition). So n·a·b numbers shrink to n·(a + b).
    """
    rng, n, width = np.random.default_rng(0), G.shape[0], X.shape[1] * Y.shape[1]

    def sample(k: int) -> Array:
        return G @ ((X @ rng.standard_normal((X.shape[1], k))) * (Y @ rng.standard_normal((Y.shape[1], k))))

    scale, weights = _row_scales(_row_lengths(sample(_SKETCH)))
    if not scale.any():
        return np.zeros((n, 0))
    Q = _range(lambda k: weights * sample(k), (n, width), 1e-2 * tolerance)  # interpolation magnifies what is missed
    rows = np.argsort(la.lu(Q, p_indices=True, check_finite=False)[0])[: Q.shape[1]]
    S, U, V = factors(G)
    chosen = sp.csr_array(S)[rows]
    terms = np.unique(chosen.indices)
    known = U[rows] @ np.reshape([(X.T * v) @ Y for v in V], (len(V), width))
    for part in np.array_split(terms, 1 + len(terms) * width // _BATCH):
        known += chosen[:, part] @ row_kron(X[part], Y[part])
    return scale * _truncated(Q, np.linalg.solve(Q[rows], weights[rows] * known), tolerance)


def thinning(start: Array, tolerance: float) -> Callable[[Array], Array]:
    """For a factor X that decays from `start`: a function that, every few calls, drops what has died out of X Xᵀ.

    Each row is measured against the longest that it has been, for the reason given under `compress`.
    """
    longest, largest, calls = _row_lengths(start), 0.0, count(1)

    def thin(X: Array) -> Array:
        nonlocal longest, largest
        if next(calls) % _THIN_EVERY or X.shape[1] < _NARROW:
            return X
        longest = np.maximum(longest, _row_lengths(X))
        weighted = _row_scales(longest)[1] * X
        if len(X) > 4 * X.shape[1]:  # random sums of rows see the same directions
            weighted = la.clarkson_woodruff_transform(weighted, 4 * X.shape[1], rng=0)
        _, s, Vt = svd(weighted)
        largest = max(largest, s[0])
        return (Vt[s >= min(tolerance * largest, s[0])] @ X.T).T

    return thin


def _row_lengths(Z: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->i", Z, Z))[:, None]


def _row_scales(rows: Array) -> tuple[Array, Array]:
    """The lengths of the rows, raised to at least 10⁻⁹ of the longest, and their inverses; both 0 for a zero row."""
    scale = np.where(rows > 0, np.maximum(rows, 1e-9 * rows.max()), 0.0)
    return scale, np.divide(1.0, scale, out=np.zeros_like(scale), where=scale > 0)


def _truncated(Q: Array, coefficients: Array, tolerance: float) -> Array:
    """A thin factor of Q·coefficients, for orthonormal Q."""
    U, s, _ = svd(la.qr(coefficients.T, mode="r", check_finite=False)[0][: len(coefficients)].T)
    keep = s > tolerance * s[0]
    return Q @ (U[:, keep] * s[keep])


def _range(sample: Callable[[int], Array], shape: tuple[int, ...], tolerance: float) -> Array:
    """An orthonormal basis of a matrix's range, from `sample(k)`: k random combinations of its columns.

    Halko, Martinsson and Tropp, SIAM Review 53 (2011), §4.4.
    """
    Q, largest = np.zeros((shape[0], 0)), 0.0
    while Q.shape[1] < min(shape):
        Y = sample(min(_SKETCH, min(shape) - Q.shape[1]))
        largest = largest or float(np.linalg.norm(Y, axis=0).max())
        new, R = _qr(Y - Q @ (Q.T @ Y))
        if Q.size:
            new, left = _qr(new - Q @ (Q.T @ new))
            # If Q spans all rows that are not zero, even rounding lies within it, and projecting leaves nothing.
            if la.svdvals(left)[-1] < 0.1:
                return orthonormal(np.hstack([Q, Y]))
        Q = np.hstack([Q, new])
        # The last pivots are the parts of fresh random samples that the basis misses.
        if abs(np.diag(R))[-6:].max() < tolerance * largest:
            break
    return Q
