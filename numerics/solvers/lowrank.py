"""Thin factors Z of positive semidefinite matrices Z Zᵀ."""

from collections.abc import Iterable

import numpy as np
import scipy.linalg as la

from numerics.arrays import Array

_SKETCH = 48  # directions sought at a time
_BATCH = 12_000_000  # numbers gathered before a stream is compressed


def svd(X: Array) -> tuple[Array, Array, Array]:
    """The thin SVD, by the slower driver where the fast one does not converge."""
    try:
        return la.svd(X, full_matrices=False, check_finite=False)
    except la.LinAlgError:
        return la.svd(X, full_matrices=False, lapack_driver="gesvd")


def orthonormal(X: Array) -> Array:
    return la.qr(X, mode="economic", check_finite=False)[0]


def compress(Z: Array, tolerance: float) -> Array:
    """A factor with few columns and the same Z Zᵀ, up to `tolerance` in the factor.

    Rows are scaled to equal length first, so the error is small relative to each state's own
    size. In a lifted model the sizes differ by powers of the mesh width, and an unscaled
    truncation would keep the boundary layer alone.
    """
    rows = np.sqrt(np.einsum("ij,ij->i", Z, Z))
    if not rows.any():
        return np.zeros((len(Z), 0))
    scale = np.maximum(rows, 1e-9 * rows.max())[:, None]
    scale = np.where(rows[:, None] > 0, scale, 0.0)
    weights = np.divide(1.0, scale, out=np.zeros_like(scale), where=scale > 0)
    Q = _range(Z, weights, tolerance)
    small = (weights * Q).T @ Z
    U, s, _ = svd(la.qr(small.T, mode="r", check_finite=False)[0][: len(small)].T)
    keep = s > tolerance * s[0]
    return scale * (Q @ (U[:, keep] * s[keep]))


def compress_stream(blocks: Iterable[Array], n: int, tolerance: float) -> Array:
    """`compress` of the blocks side by side, in bounded memory."""
    held, width, kept = [np.zeros((n, 0))], 0, 0
    for block in blocks:
        held.append(block)
        width += block.shape[1]
        if width * n > _BATCH and width > 4 * kept:
            held, width = [compress(np.hstack(held), 0.1 * tolerance)], 0
            kept = held[0].shape[1]
    return compress(np.hstack(held), tolerance)


def _range(Z: Array, weights: Array, tolerance: float) -> Array:
    """An orthonormal basis of the range of diag(weights) Z, by a seeded adaptive sketch.

    Halko, Martinsson and Tropp, SIAM Review 53 (2011), §4.4.
    """
    n, width = Z.shape
    if width <= 2 * _SKETCH:
        return orthonormal(weights * Z)
    rng = np.random.default_rng(0)
    Q, largest = np.zeros((n, 0)), 0.0
    while Q.shape[1] < min(n, width):
        Y = weights * (Z @ rng.standard_normal((width, min(_SKETCH, min(n, width) - Q.shape[1]))))
        largest = largest or float(np.linalg.norm(Y, axis=0).max())
        new, R = la.qr(Y - Q @ (Q.T @ Y), mode="economic", check_finite=False)
        if Q.size:
            new = orthonormal(new - Q @ (Q.T @ new))
        Q = np.hstack([Q, new])
        # The last pivots are the parts of fresh random samples that the basis misses.
        if abs(np.diag(R))[-6:].max() < tolerance * largest:
            break
    return Q
