"""Harwell–Boeing and Rutherford–Boeing files (Duff, Grimes and Lewis, 1992), as ANSYS writes them too.

Four or five lines of header give the number of lines and the Fortran format of each part: column pointers, row
indices, values, and perhaps right-hand sides. SciPy's reader takes neither symmetric matrices nor right-hand sides.
"""

import re
from typing import Any

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.io.formats.text import from_entries, number_run, whole_numbers
from numerics.io.limits import Budget
from numerics.io.variables import Log, damaged, shown

_HEADER = re.compile(
    rb"(?i)[^\n]*\n(?P<lines>(?: *\d{1,14}\b){4,5}) *\n"
    rb" *(?P<type>[RCPI][SUHZR][AE])(?P<size>(?: +\d{1,14}){3,4}) *\n(?P<formats> *\([^\n]*)\n"
)
_FORMAT = re.compile(rb"(?i)\((?:(?P<scale>-?\d{1,2})P,?)?\d*\(?(?:I|E[SN]?|[DFG])(?P<width>[1-9]\d?)[^()]*\)")
_SYMMETRIES = {"S": "symmetric", "H": "hermitian", "Z": "skew-symmetric", "U": "general", "R": "general"}


def is_harwell(text: bytes) -> bool:
    return bool(_HEADER.match(text))


def read_harwell(name: str, text: bytes, budget: Budget, log: Log) -> tuple[Any, Array | None]:
    """The matrix, and its right-hand sides as columns if it has any."""
    header = _HEADER.match(text)
    if header is None:
        raise damaged(name, "it lacks the four lines of a Harwell–Boeing header")
    field, symmetry, storage = list(header["type"].decode().upper())
    if storage == "E" or field in "PC":
        what = "unassembled elements" if storage == "E" else "no values" if field == "P" else "complex values"
        raise InputError(f"{shown(name)} holds {what}. Write the assembled real matrix, of type RUA or RSA.")
    rows, columns, count = map(int, header["size"].split()[:3])
    budget.spend(shown(name), 16 * count + 8 * columns)
    lengths = [*map(int, header["lines"].split()[1:]), 0][:4]
    formats = list(_FORMAT.finditer(header["formats"].replace(b" ", b"")))
    if len(formats) < 3:
        raise damaged(name, "its fourth line lacks a format such as (10I8) or (4E20.12)")
    lines = text.split(b"\n")
    starts = np.cumsum([4 + bool(lengths[3]), *lengths])

    def part(k: int, size: int) -> Array:
        values = _numbers(name, lines[starts[k] : starts[k + 1]], starts[k] + 1, formats[min(k, len(formats) - 1)])
        if len(values) < size or (len(values) > size and k < 3):  # guesses and solutions may follow the last part
            raise damaged(name, f"from line {starts[k] + 1} it should hold {size:,} numbers, not {len(values):,}")
        return values[:size]

    pointers = whole_numbers(name, part(0, columns + 1), "a column pointer")
    if pointers[0] != 1 or pointers[-1] != count + 1 or (np.diff(pointers) < 0).any():
        raise damaged(name, f"its column pointers do not rise from 1 to {count + 1}")
    j = np.repeat(np.arange(1, columns + 1), np.diff(pointers))
    matrix = from_entries(name, part(1, count), j, part(2, count), (rows, columns), _SYMMETRIES[symmetry], log)
    if not lengths[3]:
        return matrix, None
    if not (sides := re.match(rb"(?i) *F[A-Z ]{0,2} +(\d{1,9})", lines[4])):
        log.assumed.append(f"The right-hand sides in {shown(name)} are not stored in full, and are left out.")
        return matrix, None
    return matrix, part(3, rows * int(sides[1])).reshape(int(sides[1]), rows).T


def _numbers(name: str, lines: list[bytes], first_line: int, format: re.Match[bytes]) -> Array:
    """Numbers that fill their fields touch. Where none does, spaces part them: SciPy misstates its own width."""
    width, body = int(format["width"]), b"\n".join(lines)
    if any(len(word) > width for word in body.split()):
        body = b"\n".join(b" ".join(line[k : k + width] for k in range(0, len(line), width)) for line in lines)
    values = number_run(name, body, first_line)
    if format["scale"]:  # Fortran applies the scale factor only to numbers without an exponent
        bare = [not re.search(rb"(?i).[ed+-]", word) for word in body.split()]
        values[np.array(bare, bool)] /= 10.0 ** int(format["scale"])
    return values
