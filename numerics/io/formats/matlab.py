"""MATLAB files. SciPy reads those up to v7, after a pass over their tags, and h5py those of v7.3, which are HDF5.

SciPy allocates whatever a header declares and can crash on an unknown tag, so it only gets
elements that were inflated within the budget and found consistent.
"""

import io
import struct
import zlib
from collections.abc import Iterator
from math import prod
from typing import Any

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.io.limits import Budget
from numerics.io.variables import FUNCTION, OBJECT, Unread, Variables, floating, named_damage, shown, verified

_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OLD_OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX = 0x800


def read_mat5(name: str, data: bytes, budget: Budget) -> Variables:
    from scipy.io import loadmat

    order = "<" if data[126:128] == b"IM" else ">"
    variables: Variables = {}
    with named_damage(name):
        for element in _inflated(name, memoryview(data)[128:], order, budget):
            label, unread = _vetted(element, order, budget, 0)
            if unread:
                variables[label] = unread
            elif label:  # the nameless element is the workspace of function handles
                stream = io.BytesIO(b"".join([data[:128], struct.pack(order + "II", _MATRIX, len(element)), element]))
                variables[label] = _plain(loadmat(stream, spmatrix=False)[label])
    return variables


def read_mat4(name: str, data: bytes, budget: Budget) -> Variables:
    from scipy.io import loadmat, whosmat

    with named_damage(name):
        for label, shape, kind in whosmat(io.BytesIO(data)):
            budget.spend(shown(label), 0 if kind == "sparse" else 8 * prod(map(int, shape)))
        found = loadmat(io.BytesIO(data), spmatrix=False)
        return {label: _plain(value) for label, value in found.items() if not label.startswith("__")}


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position < len(data):
        if position + 8 > len(data):
            raise ValueError("it ends inside a variable")
        kind, size = struct.unpack_from(order + "II", data, position)
        if kind >> 16:  # up to four bytes share the tag
            yield kind & 0xFFFF, data[position + 4 : position + 4 + min(kind >> 16, 4)]
            position += 8
            continue
        if position + 8 + size > len(data):
            raise ValueError("it ends inside a variable")
        yield kind, data[position + 8 : position + 8 + size]
        position += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _inflated(name: str, data: memoryview, order: str, budget: Budget) -> Iterator[memoryview]:
    """The top-level variables. All declared sizes are charged before the first is inflated."""
    elements = []
    for kind, body in _elements(data, order):
        inner, size = kind, len(body)
        if kind == _COMPRESSED:
            inner, size = struct.unpack(order + "II", zlib.decompressobj().decompress(body[:4096], 8))
        if inner != _MATRIX:
            raise ValueError("a variable has an unknown type")
        budget.spend(shown(name), size)
        elements.append((kind, body, size))
    for kind, body, size in elements:
        if kind == _COMPRESSED:
            stream = zlib.decompressobj()
            body = memoryview(stream.decompress(body, size + 16))[8 : 8 + size]
            if stream.unconsumed_tail:
                raise ValueError("a variable is longer than it declares")
        yield body


def _vetted(element: memoryview, order: str, budget: Budget, depth: int) -> tuple[str, Unread | None]:
    """The variable's name, and what it is if SciPy is not to read it."""
    if not len(element):
        return "", None
    parts = _elements(element, order)
    flags = struct.unpack(order + "II", next(parts)[1])[0]
    kind = flags & 0xFF
    if kind == _OPAQUE:
        return bytes(next(parts)[1]).decode("latin-1"), OBJECT
    count = prod(abs(int(size)) for size in np.frombuffer(next(parts)[1][:256], order + "i4"))
    label = bytes(next(parts)[1]).decode("latin-1")
    if kind in (_FUNCTION, _OLD_OBJECT):
        return label, FUNCTION if kind == _FUNCTION else OBJECT
    what = shown(label) or "a cell or field"
    if kind in (_CELL, _STRUCT):
        if depth > 8 or count > 1000:
            return label, Unread("a large or deeply nested container")
        for part_kind, body in parts:
            if part_kind == _MATRIX:
                budget.spend(what, 0)
                if unread := _vetted(body, order, budget, depth + 1)[1]:
                    return label, Unread(f"a container with {unread.what}", unread.cure)
        return label, None
    if kind != _SPARSE:
        budget.spend(what, 8 * count - len(element), 0)
    kinds = [part_kind for part_kind, _ in parts]
    expected = 1 if kind == _CHAR else (3 if kind == _SPARSE else 1) + bool(flags & _COMPLEX)
    if len(kinds) != expected or not _DATA_TYPES.issuperset(kinds):
        raise ValueError(f"the data of {what} have an unknown layout")
    return label, None


def _plain(value: Any) -> Any:
    if sp.issparse(value):
        return floating(verified(value) if value.format == "csc" else value)
    if value is None:
        return {}
    if value.dtype.names:
        fields = value.dtype.names
        structs = [{name: _plain(each[name]) for name in fields} for each in value.ravel(order="F")]
        return structs[0] if value.size == 1 else structs
    if value.dtype.kind == "O":
        return [_plain(item) for item in value.ravel(order="F")]
    return "".join(value.ravel()) if value.dtype.kind == "U" else value


def read_mat73(name: str, data: bytes, budget: Budget) -> Variables:
    """HDF5 stores the arrays with their axes reversed."""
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
