"""Matrices as plain text, one to a file: what csvwrite, savetxt, pandas, R and spreadsheets write."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.io.formats.text import from_entries, is_number, number_rows
from numerics.io.limits import Budget
from numerics.io.variables import Log, listed, shown

_COMMENT = re.compile(rb"(?m)^[ \t\"]*(?:#(?!N/A|[A-Z/0]+[!?])|[%!]|//|sep=|```)[^\n]*")  # but not Excel's #DIV/0!
_NOT_A_NUMBER = re.compile(rb"(?i)\s*[+-]?(nan|inf(inity)?|n/?a|#.*)\s*")


def read_grids(texts: Mapping[str, bytes], budget: Budget, log: Log) -> dict[str, Array]:
    """The files of one set come from one program, which settles what a single column leaves open."""
    lines = {name: _lines(text) for name, text in texts.items()}
    ends = {name: next((line for line in reversed(own) if line), b"") for name, own in lines.items()}
    delimiters = {name: _delimiter(end) for name, end in ends.items()}
    if others := [mark for mark in delimiters.values() if mark in (b";", b"\t")]:  # then 0,5 may be one number
        delimiters |= {
            name: others[0]
            for name, own in lines.items()
            if delimiters[name] in (b",", None) and all(re.fullmatch(rb"[^., ]*(,\d[^., ]*)?", x.strip()) for x in own)
        }
    grids = {}
    for name, own in lines.items():
        budget.spend(shown(name), 4 * len(texts[name]))
        grids[name] = _grid(name, own, delimiters[name], log)
    counted = all(len(X) > 1 and np.array_equal(X[0], np.arange(X.shape[1])) for X in grids.values())
    if counted and any(len(X) == X.shape[1] + 1 for X in grids.values()):
        log.ignored.append(f"the first row of {listed(grids)}, which numbers the columns")
        return {name: X[1:] for name, X in grids.items()}
    return grids


def _lines(text: bytes) -> list[bytes]:
    """Comments and empty rows stay as empty lines, so that every line keeps its number."""
    return [line.strip(b" ") if line.strip(b' \t,;"') else b"" for line in _COMMENT.sub(b"", text).split(b"\n")]


def _delimiter(line: bytes) -> bytes | None:
    """None stands for spaces."""
    if found := [mark for mark in (b";", b"\t", b"|") if mark in line]:
        return found[0]
    return b"," if b"," in line and not re.search(rb"\d +[-+\d]", line) else None


def _grid(name: str, lines: list[bytes], delimiter: bytes | None, log: Log) -> Array:
    if delimiter == b",":  # only quotes let a comma stand inside a cell
        lines = [re.sub(rb'"[^"]*"', lambda cell: cell[0].replace(b",", b"\0"), line) for line in lines]
        lines, delimiter = [line.replace(b",", b";").replace(b"\0", b",") for line in lines], b";"
    rows = [line.replace(b'"', b"").split(delimiter) if line else [] for line in lines]
    first, has_row_names = 0, False
    for first, cells in enumerate(rows):  # noqa: B007
        if cells and not _is_heading(cells):
            break
        has_row_names = not cells[0].strip() if cells else has_row_names
    else:
        raise InputError(f"{shown(name)} holds no numbers. Save the matrix alone, one row to a line.")
    if any(rows[:first]):
        log.ignored.append(f"the headings of {shown(name)}")
    rows = [cells[has_row_names:] for cells in rows[first:]]
    width = max(len(cells) - _empty_at_end(cells) for cells in rows)
    body = b"\n".join(b";".join(cells[:width]) for cells in rows)
    if b"," in body and b"." not in body:
        log.read.append(f"decimal commas in {shown(name)}")
        if not re.search(rb",(?!\d{3}\b)|(?<!\d)0,", body):
            log.assumed.append(f"The commas in {shown(name)} are decimal marks, and do not group thousands.")
        body = body.replace(b",", b".")
    return number_rows(name, body, first + 1, ";")


def _is_heading(cells: list[bytes]) -> bool:
    """Words; or, as pandas writes them, the columns' numbers after an empty cell. A row with one slip is neither."""
    if not cells[0].strip() and [cell.strip() for cell in cells[1:]] == [b"%d" % k for k in range(len(cells) - 1)]:
        return True
    return not any(is_number(cell.replace(b",", b".")) or _NOT_A_NUMBER.fullmatch(cell) for cell in cells) and not all(
        re.match(rb"\s*\(?[-+.]?\d", cell) for cell in cells
    )


def _empty_at_end(cells: list[bytes]) -> int:
    return next((k for k, cell in enumerate(reversed(cells)) if cell.strip()), len(cells))


def square_from_triplets(name: str, grid: Array, n: int, log: Log) -> Any:
    """The n × n matrix that rows of (row, column, value) list."""
    log.read.append(f"{shown(name)} as rows of row, column, value")
    return from_entries(name, grid[:, 0], grid[:, 1], grid[:, 2], (n, n), "general", log)


def lists_entries(grid: Array) -> bool:
    """Whether what should be a square matrix is three columns, of which the first two hold indices."""
    return grid.shape[1] == 3 != len(grid) and bool((grid[:, :2] % 1 == 0).all() and (grid[:, :2] >= 0).all())
