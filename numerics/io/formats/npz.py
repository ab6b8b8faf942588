"""NumPy archives. A sparse X is stored as X_data and X_shape, with X_row and X_col or X_indices and X_indptr."""

import io
from collections.abc import Mapping
from math import prod
from typing import Any

import numpy as np
import scipy.sparse as sp

from numerics.errors import InputError
from numerics.io.archive import unzipped, zipped
from numerics.io.limits import Budget
from numerics.io.variables import Unread, Variables, floating, named_damage, shown, verified

_PICKLE = Unread(
    "a pickled Python object",
    "Pickles can run code and are never loaded. np.savez pickles sparse matrices: use nm.save or scipy.io.savemat.",
)


def read_npz(name: str, data: bytes, budget: Budget) -> Variables:
    members = unzipped(name, data, budget)
    with named_damage(name):
        variables = {key.removesuffix(".npy"): read_npy(key, content, budget) for key, content in members.items()}
        if {"format", "shape", "data"} <= variables.keys():
            raise InputError(
                f"{shown(name)} holds one sparse matrix (from save_npz), not a model. "
                "Put A, B and C in one file with nm.save or scipy.io.savemat."
            )
        for key in [key.removesuffix("_data") for key in variables if key.endswith("_data")]:
            if key not in variables and (f"{key}_row" in variables or f"{key}_indptr" in variables):
                variables[key] = _sparse(key, variables)
    return variables


def read_npy(name: str, data: bytes, budget: Budget) -> Any:
    if not name.lower().endswith(".npy"):
        return Unread("not a NumPy array")
    stream, npy = io.BytesIO(data), np.lib.format
    header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = header(stream)
    if dtype.hasobject:
        return _PICKLE
    budget.spend(shown(name), prod(shape) * max(8, dtype.itemsize) - len(data), 0)
    array = np.load(io.BytesIO(data), allow_pickle=False)
    if dtype.kind in "US":
        return "".join(array.astype(str).ravel())
    return array if dtype.kind in "biufc" else Unread("not numeric")


def _sparse(key: str, variables: Variables) -> Any:
    def part(name: str) -> Any:
        if f"{key}_{name}" not in variables:
            raise InputError(f"The sparse matrix {shown(key)} lacks its part {shown(key)}_{name}. Save that too.")
        return variables.pop(f"{key}_{name}")

    data, shape = floating(part("data")), tuple(map(int, part("shape")))
    if f"{key}_row" in variables:
        return sp.coo_array((data, (part("row").astype(np.int64), part("col").astype(np.int64))), shape=shape)
    indices, starts = part("indices").astype(np.int64), part("indptr").astype(np.int64)
    layout = variables.pop(f"{key}_format", None)
    if layout is None and shape[0] != shape[1]:
        layout = "csr" if len(starts) == shape[0] + 1 else "csc"
    elif layout is None:  # the parts of a square matrix by rows are those of its transpose by columns
        matrix = verified(sp.csr_array((data, indices, starts), shape=shape))
        layout = None if (matrix.tocoo() != matrix.T.tocoo()).nnz else "csr"
    if layout not in ("csr", "csc"):
        return Unread(
            "a sparse matrix that may be stored by rows or by columns", f"Add {shown(key)}_format='csr' or 'csc'."
        )
    return verified((sp.csr_array if layout == "csr" else sp.csc_array)((data, indices, starts), shape=shape))


def npz_bytes(variables: Mapping[str, Any]) -> bytes:
    arrays: dict[str, Any] = {}
    for name, value in variables.items():
        if sp.issparse(value):
            coo = value.tocoo()
            arrays |= {f"{name}_{part}": getattr(coo, part) for part in ("data", "row", "col", "shape")}
        else:
            arrays[name] = value
    files = {}
    for name, value in arrays.items():
        np.save(stream := io.BytesIO(), value, allow_pickle=False)
        files[f"{name}.npy"] = stream.getvalue()
    return zipped(files)
