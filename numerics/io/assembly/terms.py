"""The layouts in which H, N and M are saved, brought to the one that QBSystem takes."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from numerics.arrays import real_matrix
from numerics.errors import InputError
from numerics.io.limits import MAX_UNPACKED_BYTES
from numerics.io.variables import Log, Unread, described, is_matrix, shown
from numerics.systems.hessian import FactoredHessian


def numeric(name: str, value: Any) -> Any:
    if is_matrix(value):
        return value
    cure = value.cure if isinstance(value, Unread) else "Save it as a plain or sparse matrix."
    raise InputError(f"{shown(name)} is {described(value)}, not a matrix. {cure}")


def square(name: str, value: Any, n: int, like: str = "A") -> Any:
    """The shape is checked before any conversion, which would allocate whatever a sparse matrix declares."""
    matrix = numeric(name, value)
    if n == 1 and matrix.shape in ((), (1,)):
        matrix = matrix.reshape(1, 1)
    if matrix.shape != (n, n):
        raise InputError(
            f"{shown(name)} must be {n} × {n} like {like}, but is {described(matrix)}. "
            "Check that the matrices belong to one model, and rename it if it is no part of it."
        )
    return matrix


def quadratic_shapes(n: int) -> tuple[tuple[int, ...], ...]:
    return (n, n * n), (n, n, n), (n, n * (n + 1) // 2)


def hessian(name: str, value: Any, n: int, log: Log) -> Any:
    H = numeric(name, value)
    full, cube, compressed = quadratic_shapes(n)
    if n == 1 and H.shape in ((), (1,)):
        H = H.reshape(full)
    if H.shape not in (full, cube, compressed):
        raise InputError(
            f"{shown(name)} is {described(H)}, but a quadratic term for {n} states is {n} × {n * n}, {n} × {n} × {n} "
            f"or, compressed, {n} × {compressed[1]}. Correct it, or rename it if it is no part of the model."
        )
    if H.shape == cube:
        log.assumed.append(f"The first index of {shown(name)} numbers the equations.")
    elif H.shape != full:
        log.assumed.append(f"{shown(name)} is compressed in opinf's order: x₁², x₂x₁, x₂², x₃x₁, …")
        coo = sp.coo_array(real_matrix(name, H))
        starts = np.cumsum(np.arange(n, dtype=np.int64))
        i = np.searchsorted(starts, coo.col, side="right") - 1
        expanded = sp.coo_array((coo.data, (coo.row, i * n + coo.col - starts[i])), shape=full)
        return expanded if sp.issparse(H) or n > 100 else expanded.toarray()
    if not sp.issparse(H) and n > 100 and np.count_nonzero(H) < 0.01 * H.size:
        return sp.coo_array(real_matrix(name, H).reshape(full))
    return H


def factored_hessian(G: Any, L: Any, R: Any, n: int) -> FactoredHessian:
    G, L, R = numeric("H_G", G), numeric("H_L", L), numeric("H_R", R)
    if G.ndim != 2 or G.shape[0] != n or not L.shape == R.shape == G.shape[::-1]:
        shapes = "; ".join(map(described, (G, L, R)))
        raise InputError(f"H_G, H_L and H_R must be {n} × q, q × {n} and q × {n}, but are {shapes}.")
    if 24 * G.shape[1] > MAX_UNPACKED_BYTES:
        raise InputError(f"H has {G.shape[1]:,} products, and the limit is {MAX_UNPACKED_BYTES // 24:,}.")
    return FactoredHessian(real_matrix("H_G", G), real_matrix("H_L", L), real_matrix("H_R", R))


def per_channel(name: str, value: Any, n: int, count: int, per: str, pages_last: bool, log: Log) -> list[Any]:
    """One n × n matrix per input or output, from a cell array, a 3-D array, or blocks in one matrix."""
    label = shown(name)
    if isinstance(value, list):
        items = [None if is_matrix(item) and 0 in item.shape else item for item in value]
    elif numeric(name, value).ndim == 3:
        first, last = value.shape[1:] == (n, n), value.shape[:2] == (n, n)
        if first and last and n > 1:
            log.assumed.append(f"The {'last' if pages_last else 'first'} index of {label} numbers the {per}s.")
        items = list(np.moveaxis(value, 2, 0) if last and (pages_last or not first) else value)
    elif count > 1 and value.shape in ((n, n * count), (n * count, n)):
        beside = value.shape[0] == n
        matrix = sp.csr_array(value) if sp.issparse(value) else value
        blocks = [slice(k * n, (k + 1) * n) for k in range(count)]
        items = [matrix[:, block] if beside else matrix[block] for block in blocks]
        if n > 1:
            log.assumed.append(f"{label} holds one block per {per}, {'side by side' if beside else 'stacked'}.")
    else:
        items = [value]
    if len(items) != count:
        letter, length = name[0].upper(), f" of {len(items)}" if isinstance(value, list) else ""
        raise InputError(
            f"The model has {count} {per}(s), so {letter} needs one {n} × {n} matrix for each, but {label} is "
            f"{described(value)}{length}. Save them as {letter}1, {letter}2, …"
        )
    return [None if item is None else square(name, item, n) for item in items]
