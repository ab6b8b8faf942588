"""Routines that solve with a band matrix less c U V, by the Sherman–Morrison–Woodbury formula."""

import numpy as np

from numerics.integrate.compiled.algebra import combine, invert, solve_band
from numerics.integrate.compiler.language import Floats, Ints, Struct, padded, struct, zeros


@struct
class WoodburyFactors(Struct):
    """With the band matrix M: Z = c M⁻¹U and K = (I − V Z)⁻¹, where U has `rank` columns of `order` entries.

    A complex matrix has two `parts` for each entry, which alternate, and so twice the order and twice the rank.
    """

    parts: int
    order: int
    rank: int
    stride: int  # the rank, in whole lanes
    Z: Floats
    V: Floats
    K: Floats
    pivots: Ints
    weights: Floats

    @classmethod
    def of(cls, order: int, rank: int, parts: int) -> "WoodburyFactors":
        order, rank = parts * order, parts * rank
        arrays = {"Z": zeros(rank * order), "V": zeros(rank * order), "K": zeros(rank * padded(rank))}
        arrays |= {"pivots": np.zeros(rank, np.int64), "weights": zeros(2 * padded(rank))}
        return cls(parts=parts, order=order, rank=rank, stride=padded(rank), **arrays)


def factor_update(f: WoodburyFactors, UV: Floats, n: int, k: int, c: float, band: Floats, w: int, pivots: Ints) -> None:
    """UV holds the k columns of U and then the k rows of V, with n entries each. `band` has been factored."""
    for a in range(k):
        for part in range(f.parts):
            z, v = f.Z[(a * f.parts + part) * f.order :], f.V[(a * f.parts + part) * f.order :]
            for i in range(f.order):
                z[i] = 0.0
            for i in range(n):
                z[f.parts * i + part], v[f.parts * i + part] = c * UV[a * n + i], UV[(k + a) * n + i]
            solve_band(band, f.order, w, pivots, z)
    for b in range(f.rank):
        _multiply_rows(f, f.Z[b * f.order :], -1.0, f.K[b * f.stride :])
        f.K[b * f.stride + b] += 1.0
    invert(f.K, f.rank, f.stride, f.pivots, f.weights)


def correct(f: WoodburyFactors, y: Floats) -> None:
    """From y = M⁻¹b to (M − c U V)⁻¹b = y + Z K V y."""
    _multiply_rows(f, y, 1.0, f.weights[f.stride :])
    combine(f.K, f.stride, f.weights[f.stride :], f.rank, f.weights)
    for a in range(f.rank):
        weight, z = f.weights[a], f.Z[a * f.order :]
        for i in range(f.order):
            y[i] += weight * z[i]


def _multiply_rows(f: WoodburyFactors, y: Floats, factor: float, out: Floats) -> None:
    for a in range(f.rank):
        total, v = 0.0, f.V[a * f.order :]
        for i in range(f.order):
            total += v[i] * y[i]
        out[a] = factor * total
