"""The .mtx files of Abaqus and CalculiX.

*MATRIX OUTPUT writes one file per matrix: lines of node, direction, node, direction, value (the formats MATRIX INPUT
and LABELS) or of row, column, value (COORDINATE), and loads under *CLOAD. *SUBSTRUCTURE MATRIX OUTPUT and
*ELEMENT MATRIX OUTPUT write one file of *USER ELEMENT blocks. A fixed degree of freedom has the stiffness 1e36.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.io.formats.freedoms import Freedoms
from numerics.io.formats.text import number_rows, number_run, whole_numbers
from numerics.io.formats.triangles import mirrored, stored_side
from numerics.io.limits import Budget, check_dimensions
from numerics.io.variables import Log, damaged, listed, shown

_FIXED = 1e35  # a little below the 1e36 that Abaqus writes
_DIRECTIONS = 1000  # a degree of freedom's key is node · _DIRECTIONS + direction; a bare row has direction 0
_KEYWORD = re.compile(rb"(?m)^[ \t]*\*(?!\*)([^\n]*)\n")
_COMMENT = re.compile(rb"(?m)^[ \t]*\*\*[^\n]*")
_TERMS = {"STIFFNESS": "K", "MASS": "M", "VISCOUSDAMPING": "DMPV", "STRUCTURALDAMPING": "DMPS"}


@dataclass(frozen=True, eq=False)
class Entries:
    """A matrix whose rows are keys of degrees of freedom. So are its columns, except in a load: those count cases."""

    rows: Array
    columns: Array
    values: Array
    is_load: bool = False


def has_elements(text: bytes) -> bool:
    return bool(re.search(rb"(?im)^ *\*USER ELEMENT", text[:10_000]))


def read_abaqus(name: str, term: str, text: bytes, budget: Budget) -> dict[str, Entries]:
    """The file's matrices; `term` is what its name says that it holds."""
    budget.spend(shown(name), 48 * text.count(b"\n"))
    if has_elements(text):
        return _elements(name, text)
    text = _COMMENT.sub(b"", text).replace(b",", b" ")
    if re.search(rb"(?im)^ *\*CLOAD", text):
        return {term: _load(name, text)}
    lines = number_rows(name, _KEYWORD.sub(b"\n", text))
    if lines.shape[1] not in (3, 5):
        raise InputError(
            f"{shown(name)} is not a Matrix Market file, whose first line starts with %%MatrixMarket, nor from Abaqus, "
            "whose lines hold node, direction, node, direction, value, or else row, column, value."
        )
    rows, columns = np.hsplit(lines[:, :-1], 2)
    return {term: Entries(_keys(name, rows), _keys(name, columns), lines[:, -1])}


def _keys(name: str, places: Array) -> Array:
    """From rows of (node, direction), or of one row number."""
    places = whole_numbers(name, places, "a node or a row")
    directions = places[:, 1] if places.shape[1] == 2 else np.zeros(len(places), int)
    if places.shape[1] == 2 and ((directions < 1) | (directions >= _DIRECTIONS)).any():
        raise damaged(name, f"a direction lies outside 1 to {_DIRECTIONS - 1}")
    return places[:, 0] * _DIRECTIONS + directions


def _blocks(text: bytes) -> Iterator[tuple[str, bytes, int]]:
    """Each keyword line in capitals and without spaces, the lines under it, and the number of the first of them."""
    before, *parts = _KEYWORD.split(text)
    line = before.count(b"\n") + 1
    for keyword, body in zip(parts[::2], parts[1::2], strict=True):
        yield keyword.decode("latin-1").upper().replace(" ", ""), body, line + 1
        line += 1 + body.count(b"\n")


def _load(name: str, text: bytes) -> Entries:
    cases: list[tuple[Array, Array, Array]] = []
    for keyword, body, line in _blocks(text):
        if not keyword.startswith("CLOAD") or not (lines := number_rows(name, body, line)).size:
            continue
        if lines.shape[1] not in (2, 3):
            raise damaged(name, "a load's lines must hold node, direction, value")
        if "IMAGINARY" not in keyword:
            cases.append((_keys(name, lines[:, :-1]), np.full(len(lines), len(cases)), lines[:, -1]))
        elif lines[:, -1].any():
            raise InputError(f"The load in {shown(name)} is complex. Leave the file out, and say what is driven.")
    rows, columns, values = map(np.concatenate, zip(*cases, strict=True)) if cases else np.zeros((3, 0), int)
    return Entries(rows, columns, values, is_load=True)


def _elements(name: str, text: bytes) -> dict[str, Entries]:
    """The sum over all elements. A symmetric matrix comes as its lower triangle by rows, another by columns."""
    if len(set(re.findall(rb"STEP NUMBER +(\d+) +INCREMENT NUMBER +(\d+)", text))) > 1:
        raise InputError(f"{shown(name)} holds the matrices of several steps or increments. Write those of one.")
    parts: dict[str, list[tuple[Array, Array, Array]]] = {}
    keys, inner_nodes = np.zeros(0, int), count(-(10**9), -1)
    for keyword, body, line in _blocks(text):
        if keyword.startswith("USERELEMENT"):
            keys = _element_keys(name, body, line, inner_nodes)
        elif keyword.startswith("MATRIX,TYPE="):
            values, n = number_run(name, _COMMENT.sub(b"", body).replace(b",", b" "), line), len(keys)
            if len(values) not in (n * n, n * (n + 1) // 2):
                raise damaged(name, f"the matrix in line {line} does not fit its {n} degrees of freedom")
            i, j = np.indices((n, n)).reshape(2, -1)
            if len(values) < n * n:
                high, low = np.maximum(i, j), np.minimum(i, j)
                values = values[high * (high + 1) // 2 + low]
            kind = keyword.split("=")[1].split(",")[0]
            parts.setdefault(_TERMS.get(kind, kind), []).append((keys[j], keys[i], values))
    joined = {term: [np.concatenate(part) for part in zip(*each, strict=True)] for term, each in parts.items()}
    return {term: Entries(rows, columns, values) for term, (rows, columns, values) in joined.items()}


def _element_keys(name: str, body: bytes, line: int, inner_nodes: Iterator[int]) -> Array:
    """The first line lists the first node's directions; each later one, a position from which others hold."""
    listing = re.search(rb"(?i)\*\* *ELEMENT NODES *\n((?: *\*\*[-\d, ]*\n)+)", body)
    lines = [each for each in _COMMENT.sub(b"", body).replace(b",", b" ").split(b"\n") if each.strip()]
    if not listing or not lines:
        raise damaged(name, f"the element in line {line} lacks its nodes or their directions")
    first, *changes = (number_run(name, each, line) for each in lines)
    directions, places = first, []
    from_position = {change[0]: change[1:] for change in changes}
    for position, node in enumerate(number_run(name, listing[1].translate(bytes.maketrans(b"*,", b"  ")), line), 1):
        directions = from_position.get(position, directions)
        label = node or next(inner_nodes)  # nodes that only the element has, such as its modes, are all called 0
        places += [(label, direction) for direction in directions]
    return _keys(name, np.reshape(places, (-1, 2)))


def assembled(parts: Mapping[str, Entries], log: Log) -> tuple[dict[str, Any], Freedoms]:
    """The matrices over all degrees of freedom that any of them has, except the fixed ones."""
    keys = np.unique(np.concatenate([k for e in parts.values() for k in (e.rows, e.columns)[: 2 - e.is_load]]))
    if len(np.unique(keys % _DIRECTIONS == 0)) > 1:
        raise InputError("Some of these files count nodes, and others rows. Write them all in the same FORMAT.")
    n = len(keys)
    check_dimensions(n)
    matrices, halves = {}, []
    for term, entries in parts.items():
        i = np.searchsorted(keys, entries.rows)
        j = entries.columns if entries.is_load else np.searchsorted(keys, entries.columns)
        matrix = sp.csr_array((entries.values, (i, j)), shape=(n, j.max(initial=-1) + 1 if entries.is_load else n))
        if term.upper() != "A" and not entries.is_load and stored_side(matrix):
            matrix = mirrored(matrix)
            halves.append(term)
        matrices[term] = matrix
    if halves:
        log.read.append(f"one triangle of {listed(halves)}, mirrored")
    fixed = abs(matrices["K"].diagonal()) >= _FIXED if "K" in matrices else np.zeros(n, bool)
    if fixed.all():
        raise InputError("These files have no free degree of freedom. Check the boundary conditions.")
    labels = np.array([f"{k // _DIRECTIONS}.{k % _DIRECTIONS}".removesuffix(".0") for k in keys.tolist()])
    if fixed.any():
        log.assumed.append(
            f"A stiffness of 1e36 marks a fixed degree of freedom. These {fixed.sum():,} are left out: "
            f"{listed(labels[fixed], 6)}."
        )
    free = {term: X[~fixed] if parts[term].is_load else X[~fixed][:, ~fixed] for term, X in matrices.items()}
    return free, Freedoms(tuple(labels[~fixed].tolist()), frozenset(labels[fixed].tolist()))
