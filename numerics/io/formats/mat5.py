"""MATLAB files up to v7. SciPy reads them, after a pass over their tags.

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
