"""Matrix Market files, one matrix each.

SciPy's reader is not used: it stops a number at the first foreign character, skips further columns, and fills a
short symmetric array with zeros, all without a word.
"""

import io
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.io.formats.text import SYMMETRIES, from_entries, number_rows
from numerics.io.limits import Budget
from numerics.io.variables import Log, damaged, shown

_BANNER = re.compile(rb"(?i)\s*%%?MatrixMarket([^\n]*?)(?: with:([\w,]+) *)?(?:\n|$)")
_SIZE_LINE = re.compile(rb"^[ \t]*([^%\s][^\n]*)\n", re.MULTILINE)
_NUMBERS_PER_VALUE = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2, "pattern": 0}


def is_market(text: bytes) -> bool:
    return bool(_BANNER.match(text))


def read_market(name: str, text: bytes, budget: Budget, log: Log) -> Any:
    layout, field, symmetry = _declaration(name, text)
    line = _SIZE_LINE.search(text)
    if not line or not re.fullmatch(rb"\d{1,18}(\s+\d{1,18}){1,2}\s*", line[1]):
        raise damaged(name, "the line with the matrix's size is missing")
    rows, columns, *stored = map(int, line[1].split())
    if bool(stored) != (layout == "coordinate"):
        raise damaged(name, f"in the {layout} layout, the line with the size has {3 - len(stored)} numbers")
    budget.spend(shown(name), 16 * stored[0] if stored else 8 * rows * columns)
    if not rows * columns:
        raise InputError(f"{shown(name)} holds a matrix of size {rows} × {columns}. Leave the file out.")
    if symmetry != "general" and rows != columns:
        raise damaged(name, "a symmetric matrix must be square")

    skew = symmetry == "skew-symmetric"
    count = stored[0] if stored else rows * columns if symmetry == "general" else rows * (rows + 1 - 2 * skew) // 2
    lines = number_rows(name, text[line.end() :], text.count(b"\n", 0, line.end()) + 1)
    width = 2 * len(stored) + _NUMBERS_PER_VALUE[field]
    if len(lines) and lines.shape[1] != width:
        raise InputError(
            f"{shown(name)} has {lines.shape[1]} columns of numbers, but a {field} matrix in the {layout} layout has "
            f"{width}. Remove the extra column, or correct the first line: a complex value takes two, a pattern none."
        )
    if len(lines) != count:
        raise damaged(name, f"it declares {count:,} entries and holds {len(lines):,}")
    lines = lines.reshape(count, width)
    values = _values(name, lines[:, 2 * len(stored) :], log)
    if stored:
        return from_entries(name, lines[:, 0], lines[:, 1], values, (rows, columns), symmetry, log)
    if symmetry == "general":
        return values.reshape(columns, rows).T
    j, i = np.triu_indices(rows, skew)
    return from_entries(name, i + 1, j + 1, values, (rows, columns), symmetry, log).toarray()


def _declaration(name: str, text: bytes) -> list[str]:
    match = _BANNER.match(text)
    words = match[1][:200].decode("latin-1").lower().split() if match else []
    allowed = ("matrix",), ("coordinate", "array"), _NUMBERS_PER_VALUE, SYMMETRIES
    if len(words) != len(allowed) or any(word not in known for word, known in zip(words, allowed, strict=True)):
        raise InputError(
            f"{shown(name)} is not a Matrix Market file: its first line must be like "
            "'%%MatrixMarket matrix coordinate real general'. Write it with mmwrite."
        )
    return words[1:]


def _values(name: str, parts: Array, log: Log) -> Array:
    if not parts.shape[1]:
        log.assumed.append(f"{shown(name)} is a pattern without values, so each of its entries is 1.")
        return np.ones(len(parts))
    return parts[:, 0] if parts.shape[1] == 1 else parts[:, 0] + 1j * parts[:, 1]


def needed_with(text: bytes) -> list[str]:
    """The other matrices of the set that the first line names."""
    match = _BANNER.match(text)
    return match[2].decode().split(",") if match and match[2] else []


def matrix_bytes(matrix: Any, needs: Sequence[str] = ()) -> bytes:
    """`needs` becomes a sixth word of the first line. Most readers pass over it; that of version 1 refuses it."""
    from scipy.io import mmwrite

    mmwrite(stream := io.BytesIO(), matrix, field="real", symmetry="general")
    return stream.getvalue().replace(b"\n", f" with:{','.join(needs)}\n".encode(), bool(needs))
