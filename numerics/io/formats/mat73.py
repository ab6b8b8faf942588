"""MATLAB v7.3 files, which are HDF5. h5py reads them; arrays are stored with their axes reversed."""

import io
from math import prod
from typing import Any

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.io.limits import Budget
from numerics.io.variables import FUNCTION, OBJECT, Unread, Variables, floating, named_damage, shown, verified


def read_mat73(name: str, data: bytes, budget: Budget) -> Variables:
    import h5py

    with named_damage(name), h5py.File(io.BytesIO(data), "r") as file:
        return _struct(file, budget, 0)


def _outside(name: str) -> InputError:
    return InputError(
        f"{shown(name)} points to data stored elsewhere, which is never followed. Save the matrix itself."
    )


def _member(group: Any, name: str) -> Any:
    import h5py

    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise _outside(name)
    return group[name]


def _struct(group: Any, budget: Budget, depth: int) -> Variables:
    return {name: _value(_member(group, name), budget, depth + 1) for name in group if not name.startswith("#")}


def _array(dataset: Any, budget: Budget) -> Array:
    name = shown(dataset.name.lstrip("/"))
    if dataset.external or dataset.is_virtual:
        raise _outside(name)
    budget.spend(name, max(dataset.size, prod(dataset.chunks or ())) * max(8, dataset.dtype.itemsize), 0)
    array = np.asarray(dataset[()])
    return array["real"] + 1j * array["imag"] if array.dtype.names == ("real", "imag") else array


def _value(node: Any, budget: Budget, depth: int) -> Any:
    import h5py

    budget.spend("The file", 0)
    kind = node.attrs.get("MATLAB_class", b"")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    if kind == "function_handle":
        return FUNCTION
    if "MATLAB_object_decode" in node.attrs:
        return OBJECT
    if depth > 8 or (kind == "cell" and node.size > 1000):
        return Unread("a large or deeply nested container")
    if isinstance(node, h5py.Group):
        return _sparse(node, budget) if "MATLAB_sparse" in node.attrs else _struct(node, budget, depth)
    if node.attrs.get("MATLAB_empty", 0):
        return np.zeros((0, 0))
    if h5py.check_ref_dtype(node.dtype):
        budget.spend("The file", 0, node.size)
        return [_value(node.file[reference], budget, depth + 1) for reference in _array(node, budget).ravel()]
    if node.dtype.kind not in "biufc" and node.dtype.names != ("real", "imag"):
        return Unread("not numeric")
    array = _array(node, budget).T
    return array.astype("<u2").tobytes().decode("utf-16-le", "replace") if kind == "char" else array


def _sparse(group: Any, budget: Budget) -> Any:
    # A matrix of zeros has neither data nor row indices.
    data, rows, starts = (
        _array(_member(group, name), budget).ravel() if name in group else np.zeros(0) for name in ("data", "ir", "jc")
    )
    shape = (int(np.ravel(group.attrs["MATLAB_sparse"])[0]), len(starts) - 1)
    return verified(sp.csc_array((floating(data), rows.astype(np.int64), starts.astype(np.int64)), shape=shape))
