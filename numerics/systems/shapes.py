"""The matrices that a user gives, checked and brought to the shapes that a system holds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array, Matrix, dense, is_zero, read_only, real_matrix, shape_text
from numerics.errors import InputError


def vector(name: str, value: Any, size: int, per: str) -> Array:
    """A row or a column; one number stands for the same in every entry."""
    values = np.zeros(size) if value is None else dense(real_matrix(name, value))
    if values.ndim == 0:
        values = np.full(size, values)
    if values.size != size or size not in values.shape:
        raise InputError(f"{name} must have {size} entries, one per {per}, but is {shape_text(values)}.")
    return read_only(values.reshape(size))


def square(name: str, value: Any, n: int | None) -> Matrix:
    matrix = real_matrix(name, value)
    if matrix.ndim < 2 and matrix.size == 1:
        matrix = matrix.reshape(1, 1)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise InputError(f"{name} must be a square matrix, but is {shape_text(matrix)}.")
    if n is not None and matrix.shape[0] != n:
        raise InputError(f"{name} must be {n} × {n} like A, but is {shape_text(matrix)}.")
    return matrix


def tall(name: str, value: Any, n: int) -> Array:
    matrix = np.zeros(0) if value is None else dense(real_matrix(name, value))
    if matrix.shape in ((0,), (0, 0)):
        matrix = np.zeros((n, 0))
    matrix = matrix.reshape(-1, 1) if matrix.ndim < 2 else matrix
    if matrix.ndim != 2 or len(matrix) != n:
        raise InputError(f"{name} must have {n} rows like A and one column per input, but is {shape_text(matrix)}.")
    return read_only(matrix)


def wide(name: str, value: Any, n: int) -> Array:
    matrix = np.atleast_2d(dense(real_matrix(name, value)))
    if matrix.ndim != 2 or matrix.shape[1] != n or not matrix.size:
        raise InputError(f"{name} must have {n} columns like A and one row per output, but is {shape_text(matrix)}.")
    return read_only(matrix)


def feedthrough(value: Any, p: int, m: int) -> Array:
    D = np.zeros((p, m)) if value is None else dense(real_matrix("D", value))
    if D.size <= 1 and not D.any():
        D = np.zeros((p, m))
    if D.ndim < 2 and D.size == p * m and 1 in (p, m):
        D = D.reshape(p, m)
    if D.shape != (p, m):
        raise InputError(f"D must be {p} × {m} (outputs × inputs), but is {shape_text(D)}.")
    return read_only(D)


def square_list(name: str, value: Any, n: int, count: int, per: str) -> tuple[Matrix, ...]:
    if value is None or (isinstance(value, Sequence) and not value):
        return ()
    items = value if _is_list_of_matrices(value) else [value]
    if len(items) != count:
        raise InputError(f"{name} needs one matrix per {per}: the system has {count}, but {len(items)} came.")
    matrices = tuple(
        sp.csr_array((n, n)) if item is None else square(f"{name}[{k}]" if count > 1 else name, item, n)
        for k, item in enumerate(items)
    )
    return () if all(map(is_zero, matrices)) else matrices


def _is_list_of_matrices(value: Any) -> bool:
    if not isinstance(value, Sequence) or isinstance(value, str):
        return getattr(value, "ndim", 0) == 3
    first = value[0]
    if isinstance(first, Sequence):
        return bool(first) and np.ndim(first[0]) == 1
    return first is None or getattr(first, "ndim", 0) == 2
