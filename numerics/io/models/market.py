"""Matrix Market files, one matrix each, and the names that bind them into a set."""

import io
import re
from typing import Any

from numerics.errors import InputError
from numerics.io.limits import Budget
from numerics.io.variables import damaged, floating, named_damage, shown

_TERM = r"H_[GLR]|[NM]_\d+|[^._-]+"
_SIZE_LINE = re.compile(rb"^[ \t]*([^%\s][^\n]*)\n", re.MULTILINE)
_FORTRAN = bytes.maketrans(b"dD", b"ee")


def split_name(name: str) -> tuple[str, str]:
    """(set, matrix) from rail.A, rail_A.mtx, rail.A.mtx or A.mtx, each perhaps with .gz."""
    name = re.sub(r"(?i)\.gz$", "", name)
    if name.lower().endswith(".mtx"):
        match = re.fullmatch(rf"(?i)(?:(.*?)[._-])??({_TERM})", name[:-4])
        return (match[1] or "", match[2]) if match else ("", name[:-4])
    stem, _, term = name.rpartition(".")
    return stem, term


def is_member(name: str, start: bytes) -> bool:
    """By content, or by a name that promises it: rail.m may be a script, but rail.M is a matrix."""
    if start[:64].lstrip(b"\xef\xbb\xbf \r\n").lower().startswith(b"%%matrixmarket"):
        return True
    if re.search(r"(?i:\.mtx)(\.gz)?$|\.([A-Z]\d*|H_[GLR])(\.gz)?$|\.[a-z]\d*\.gz$", name):
        return True
    return not start and bool(re.search(r"\.[a-z]\d*$", name))


def read_matrix(name: str, data: bytes, budget: Budget) -> Any:
    from scipy.io import mmread

    data = data.lstrip(b"\xef\xbb\xbf \r\n").replace(b"\r\n", b"\n") + b"\n"
    banner = data[: data.index(b"\n")][:200].lower().split()
    if len(banner) != 5 or banner[:2] != [b"%%matrixmarket", b"matrix"]:
        raise InputError(
            f"{shown(name)} is not a Matrix Market file: its first line must be like "
            "'%%MatrixMarket matrix coordinate real general'. Write it with mmwrite."
        )
    layout, field, symmetry = banner[2:]
    line = _SIZE_LINE.search(data)
    if not line or not re.fullmatch(rb"\d{1,18}(\s+\d{1,18}){1,2}\s*", line[1]):
        raise damaged(name, "the line with the matrix's size is missing")
    rows, columns, *stored = map(int, line[1].split())
    budget.spend(shown(name), 16 * stored[0] if stored else 8 * rows * columns)
    if not rows * columns:
        raise InputError(f"{shown(name)} holds a matrix of size {rows} × {columns}. Leave the file out.")
    if symmetry != b"general" and rows != columns:
        raise damaged(name, "a symmetric matrix must be square")

    # SciPy stops reading a number at the first foreign character, so 1,5 and 1.0D+03 would become 1.
    body = data[line.end() :].translate(_FORTRAN)
    if foreign := body.translate(None, b"0123456789eE+-. \t\n"):
        position = body.index(foreign[:1])
        number = data.count(b"\n", 0, line.end() + position) + 1
        text = body[body.rfind(b"\n", 0, position) + 1 : body.index(b"\n", position)][:60].decode("latin-1")
        raise InputError(
            f"Line {number} of {shown(name)} ('{shown(text)}') must hold finite numbers only, with decimal points."
        )
    if not stored and symmetry != b"general":  # here SciPy fills missing entries with zeros
        expected = rows * (rows + (-1 if symmetry == b"skew-symmetric" else 1)) // 2 * (2 if field == b"complex" else 1)
        if len(body.split()) != expected:
            raise damaged(name, f"it should hold {expected} numbers")
    if body.rstrip()[-1:] in (b"e", b"E", b"+", b"-"):
        raise damaged(name, "it ends inside a number")
    field = field if field in (b"complex", b"pattern") else b"real"
    header = b" ".join([b"%%MatrixMarket matrix", layout, field, symmetry]) + b"\n" + line[1] + b"\n"
    with named_damage(name):
        return floating(mmread(io.BytesIO(header + body), spmatrix=False))


def matrix_bytes(matrix: Any) -> bytes:
    from scipy.io import mmwrite

    mmwrite(stream := io.BytesIO(), matrix, field="real", symmetry="general")
    return stream.getvalue()
