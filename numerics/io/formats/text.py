"""Numbers in text files, as C, Fortran and Windows write them. Every number is read whole, or refused with its line."""

import codecs
import io
import re

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.io.variables import shown

_EXPONENT_LETTERS = bytes.maketrans(b"dD", b"ee")
_BARE_EXPONENT = re.compile(rb"(\.\d*)([+-]\d{3})(?![\d.])")  # Fortran drops the E to make room for three digits
_NUMBER = re.compile(rb"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def plain_text(data: bytes) -> bytes:
    """In UTF-8 or a code page, without a byte-order mark, and with every line ended by a line feed."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", "replace").encode()
    elif len(start := data[:16]) > 3 and any(start[::2]) != any(start[1::2]):
        data = data.decode("utf-16-le" if start[0] else "utf-16-be", "replace").encode()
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
