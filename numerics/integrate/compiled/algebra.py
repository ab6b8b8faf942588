"""Routines for products and linear systems. A dense matrix is stored by columns, each padded to `stride` entries."""

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Matrix
from numerics.integrate.compiler.language import LANES, Floats, Ints, Struct, lanes, padded, rows, struct


@struct
class Operator(Struct):
    """A dense matrix, or compressed rows if `stride` is 0."""

    rows: int
    columns: int
    stride: int
    values: Floats
    starts: Ints
    indices: Ints

    @classmethod
    def of(cls, matrix: Matrix) -> "Operator":
        shape = {"rows": matrix.shape[0], "columns": matrix.shape[1]}
        if isinstance(matrix, np.ndarray) and matrix.size:
            return cls(**shape, stride=padded(len(matrix)), values=rows(matrix.T))
        csr = sp.csr_array(matrix, dtype=float)
        return cls(**shape, values=csr.data, starts=csr.indptr.astype(np.int64), indices=csr.indices.astype(np.int64))


def combine(columns: Floats, stride: int, weights: Floats, count: int, out: Floats) -> None:
    """out = Σ weights[k] · column k, for count ≥ 1 columns. `out` may be one of them."""
    for i in range(0, stride, LANES):
        total, k, at = weights[0] * columns[lanes(i)], 1, i + stride
        while k + 4 <= count:  # four at a time, since each addition to the total waits for the one before
            total += (
                weights[k] * columns[lanes(at)]
                + weights[k + 1] * columns[lanes(at + stride)]
                + weights[k + 2] * columns[lanes(at + 2 * stride)]
                + weights[k + 3] * columns[lanes(at + 3 * stride)]
            )
            k, at = k + 4, at + 4 * stride
        while k < count:
            total += weights[k] * columns[lanes(at)]
            k, at = k + 1, at + stride
        out[lanes(i)] = total


def multiply(matrix: Operator, x: Floats, out: Floats) -> None:
    if matrix.stride:
        combine(matrix.values, matrix.stride, x, matrix.columns, out)
        return
    values, starts, indices = matrix.values, matrix.starts, matrix.indices
    for i in range(matrix.rows):
        total = 0.0
        for k in range(starts[i], starts[i + 1]):
            total += values[k] * x[indices[k]]
        out[i] = total


def add(factor: float, x: Floats, y: Floats, count: int, out: Floats) -> None:
    """out = factor · x + y, in whole lanes."""
    for i in range(0, count, LANES):
        out[lanes(i)] = factor * x[lanes(i)] + y[lanes(i)]


def copy(x: Floats, count: int, out: Floats) -> None:
    for i in range(count):
        out[i] = x[i]


def invert(a: Floats, n: int, stride: int, pivots: Ints, spare: Floats) -> None:
    """In place, by Gauss–Jordan elimination with partial pivoting. A singular matrix gives NaN.

    For small matrices that is worth three LU factorisations, because solving is then a product, without any waiting.
    """
    for k in range(n):
        best, largest = k, 0.0
        for j in range(k, n):
            if abs(a[j * stride + k]) > largest:
                best, largest = j, abs(a[j * stride + k])
        pivots[k], column, other = best, a[k * stride :], a[best * stride :]
        if best != k:
            for i in range(n):
                column[i], other[i] = other[i], column[i]
        for j in range(n):
            spare[j], a[j * stride + k] = a[j * stride + k], 0.0
        column[k], scale, spare[k] = 1.0, 1 / spare[k], 0.0
        for i in range(0, stride, LANES):
            part = scale * column[lanes(i)]
            column[lanes(i)] = part
            for j in range(n):
                a[lanes(j * stride + i)] -= spare[j] * part
    for k in range(n - 1, -1, -1):
        best = pivots[k]
        if best != k:
            for j in range(0, n * stride, stride):
                a[j + k], a[j + best] = a[j + best], a[j + k]


def band_index(i: Ints, j: Ints, width: int) -> Ints:
    """Where entry (i, j) of a band matrix is. Each row has 3·width + 1 places, a third of them for fill."""
    return 3 * width * i + width + j


def factor_band(band: Floats, n: int, width: int, pivots: Ints) -> None:
    """LU with partial pivoting, in place. Row k is exchanged with pivots[k], and U's row k ends at pivots[n + k]."""
    a, step, end = band[width:], 3 * width, 0
    for k in range(n):
        best, below = k, min(k + width + 1, n)
        for i in range(k + 1, below):
            if abs(a[i * step + k]) > abs(a[best * step + k]):
                best = i
        end = max(end, min(best + width + 1, n))
        pivots[k], pivots[n + k], row, other = best, end, a[k * step :], a[best * step :]
        if best != k:
            for j in range(k, end):
                row[j], other[j] = other[j], row[j]
        scale = 1 / row[k]
        row[k] = scale
        for i in range(k + 1, below):
            other = a[i * step :]
            factor = other[k] * scale
            other[k] = factor
            for j in range(k + 1, end):
                other[j] -= factor * row[j]


def solve_band(band: Floats, n: int, width: int, pivots: Ints, b: Floats) -> None:
    """In place, with the factors from `factor_band`."""
    a, step = band[width:], 3 * width
    for k in range(n):
        value = b[pivots[k]]
        if pivots[k] != k:
            b[pivots[k]], b[k] = b[k], value
        for i in range(k + 1, min(k + width + 1, n)):
            b[i] -= a[i * step + k] * value
    for k in range(n - 1, -1, -1):
        row, value = a[k * step :], b[k]
        for j in range(pivots[n + k] - 1, k, -1):
            value -= row[j] * b[j]
        b[k] = value * row[k]
