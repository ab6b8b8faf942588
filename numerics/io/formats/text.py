"""Numbers in text files, as C, Fortran and Windows write them, and sparse matrices from the lists of their entries.

Every number is read whole, or refused with its line.
"""

import codecs
import io
import re
from typing import Any

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.io.variables import Log, damaged, shown

_EXPONENT_LETTERS = bytes.maketrans(b"dD", b"ee")
_BARE_EXPONENT = re.compile(rb"(\.\d*)([+-]\d{3})(?![\d.])")  # Fortran drops the E to make room for three digits
_NUMBER = re.compile(rb"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_REFLECTIONS: dict[str, Any] = {"symmetric": np.positive, "skew-symmetric": np.negative, "hermitian": np.conj}
SYMMETRIES = ("general", *_REFLECTIONS)


def wide_encoding(data: bytes) -> str | None:
    """UTF-32 or UTF-16, as a byte-order mark or the many zero bytes tell; None for UTF-8 and code pages."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    return None if even + odd <= len(data[:400]) / 4 else "utf-16-be" if even > odd else "utf-16-le"


def file_text(data: bytes) -> str:
    """In UTF-8, or as older programs on Windows save it. Digits are the same in every code page."""
    try:
        return data.decode(wide_encoding(data) or "utf-8-sig")
    except UnicodeDecodeError:
        return data.decode(wide_encoding(data) or "cp1252", "replace")


def plain_text(data: bytes) -> bytes:
    """In UTF-8 or a code page, without a byte-order mark, and with every line ended by a line feed."""
    data = file_text(data).encode() if wide_encoding(data) else data
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")
    for old, new in ((b"\r\n", b"\n"), (b"\r", b"\n"), ("−".encode(), b"-"), ("\xa0".encode(), b" ")):
        data = data.replace(old, new)
    return data if data.endswith(b"\n") else data + b"\n"


def is_number(word: bytes) -> bool:
    return bool(_NUMBER.fullmatch(_as_in_c(word.strip())))


def _as_in_c(text: bytes) -> bytes:
    return _BARE_EXPONENT.sub(rb"\1e\2", text.translate(_EXPONENT_LETTERS))


def number_rows(name: str, body: bytes, first_line: int = 1, delimiter: str | None = None) -> Array:
    """(lines, numbers per line), without blank lines and comments. `body` starts in line `first_line` of its file."""
    if not re.search(rb"(?m)^[ \t]*[^\s%]", body):
        return np.zeros((0, 0))
    for spelled in (bytes, _as_in_c):  # the second is far slower, and seldom needed
        try:
            rows = np.loadtxt(io.BytesIO(spelled(body)), comments="%", delimiter=delimiter, ndmin=2, encoding="latin-1")
        except ValueError:
            continue
        if np.isfinite(rows).all():
            return rows
    raise _faulty_line(name, body, first_line, delimiter)


def _faulty_line(name: str, body: bytes, first_line: int, delimiter: str | None) -> InputError:
    width = 0
    for number, line in enumerate(io.BytesIO(body), first_line):
        if not (line := line.partition(b"%")[0].strip()):
            continue
        words = line.split(delimiter.encode() if delimiter else None)
        where = f"Line {number} of {shown(name)} ('{shown(line[:80].decode(errors='replace'))}')"
        for word in words:
            if not is_number(word) or not np.isfinite(float(_as_in_c(word))):
                found = f"'{shown(word.strip().decode(errors='replace'), 30)}'" if word.strip() else "an empty cell"
                return InputError(f"{where} must hold finite numbers only, with decimal points, but has {found}.")
        if len(words) != (width := width or len(words)):
            return InputError(
                f"{where} has {len(words)} number(s), and the lines before it have {width}. "
                "The file is truncated or damaged: copy or save it again."
            )
    return InputError(f"{shown(name)} must hold finite numbers only, with decimal points.")


def number_run(name: str, body: bytes, first_line: int = 1) -> Array:
    """All numbers in the order of reading, however many stand in a line."""
    words = body.split()
    try:
        return number_rows(name, b"\n".join(words)).ravel()
    except InputError:
        for number, line in enumerate(io.BytesIO(body), first_line):
            number_rows(name, line, number)
        raise


def whole_numbers(name: str, values: Array, what: str) -> Array:
    wrong = (values != np.rint(values)) | (abs(values) > 2**52)
    if wrong.any():
        raise InputError(f"{shown(name)} has {values[wrong][0]:g} as {what}, which must be a whole number.")
    return values.astype(np.int64)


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
