"""A sparse matrix from the list of its entries, as every text format for sparse matrices holds it."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.io.formats.text import whole_numbers
from numerics.io.variables import Log, damaged, shown

_REFLECTIONS: dict[str, Any] = {"symmetric": np.positive, "skew-symmetric": np.negative, "hermitian": np.conj}
SYMMETRIES = ("general", *_REFLECTIONS)


def from_entries(
    name: str, rows: Array, columns: Array, values: Array, shape: tuple[int, int], symmetry: str, log: Log
) -> Any:
    """Rows and columns count from 1. Unless the matrix is "general", the entries are those of one triangle."""
    i, j = (whole_numbers(name, indices, "a row or column") - 1 for indices in (rows, columns))
    if len(i) and min(i.min(), j.min()) == -1:
        raise InputError(f"{shown(name)} has a row or column 0, but this format counts from 1. Add 1 to every index.")
    if (outside := (i < 0) | (j < 0) | (i >= shape[0]) | (j >= shape[1])).any():
        k = outside.argmax()
        raise damaged(name, f"the entry ({i[k] + 1}, {j[k] + 1}) lies outside {shape[0]} × {shape[1]}")
    if repeated := _repeated(i, j):
        log.assumed.append(f"{shown(name)} lists entries such as {repeated} more than once. They add up.")
    if symmetry == "general":
        return sp.coo_array((values, (i, j)), shape=shape)
    if shape[0] != shape[1]:
        raise damaged(name, "a symmetric matrix must be square")
    if (i < j).any() and (i > j).any():
        places = np.unique(np.c_[i, j][values != 0], axis=0)
        if twice := _repeated(places.max(axis=1), places.min(axis=1)):
            raise InputError(
                f"{shown(name)} is declared {symmetry}, so it must hold one triangle, but it has both triangles: "
                f"{twice} and its mirror image. Declare it general, or write one triangle only."
            )
    if symmetry == "skew-symmetric" and values[i == j].any():
        raise InputError(f"{shown(name)} is declared skew-symmetric, but has a diagonal. Correct the declaration.")
    off = i != j
    both = np.r_[values, _REFLECTIONS[symmetry](values[off])]
    return sp.coo_array((both, (np.r_[i, j[off]], np.r_[j, i[off]])), shape=shape)


def _repeated(i: Array, j: Array) -> str:
    """The first place that comes twice, as text, or nothing."""
    if np.diff(np.sort(i * (j.max(initial=0) + 1) + j)).all():  # far quicker; an overflow can only feign a repeat
        return ""
    order = np.lexsort((j, i))
    twice = order[1:][(np.diff(i[order]) == 0) & (np.diff(j[order]) == 0)]
    return f"({i[twice[0]] + 1}, {j[twice[0]] + 1})" if len(twice) else ""
