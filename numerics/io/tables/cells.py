"""From the bytes of a text table, however a spreadsheet saved it, to columns of numbers and their headings."""

import codecs
import csv
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.io.limits import MAX_TABLE_BYTES, MAX_TABLE_CELLS, MAX_TABLE_ROWS, check_size
from numerics.io.questions import Ambiguous
from numerics.io.variables import Log, shown

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SPELLINGS = {
    "−": "-",
    "–": "-",
    "\xa0": " ",
    "\u202f": " ",
    "\u2009": " ",
    "’": "'",
    "\ufeff": "",
    "\u200b": "",
    "\x1a": "",
}
_DELIMITERS = ("\t", ";", ",", "|", " ")
_SAMPLE = 1000  # rows that decide the layout


def _number(point: str, group: str) -> re.Pattern[str]:
    whole = rf"[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})+|[0-9]+"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{point}][0-9]*)?|[{point}][0-9]+)(?:[eEdD][-+]?[0-9]+)?")


_STYLES = {"point": _number(".", ","), "comma": _number(",", ".")}
_TO_FLOAT = {"point": str.maketrans("dD", "ee", ", '"), "comma": str.maketrans("dD,", "ee.", ". '")}
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$|NV$|#+$)|[%!]|//")  # but #DIV/0! is a spreadsheet's error
_FAULTY = re.compile(r"(?i)^(|[-+]?(nan|inf\w*|∞)|n/?a|null|none|-+|\?|#.*)$|\d[.,]\d|\d$|^\W?\d")
_DECORATED = re.compile(r"[-+($€£]{0,2} ?\d[\d.,]*(e[-+]?\d+)? ?([-)%°€]|[^\W\d]{1,5}(/s)?)?", re.IGNORECASE)
_Row = tuple[int, list[str]]  # line number, cells


@dataclass(frozen=True, eq=False)
class Cells:
    """`values` is (rows, columns), `lines` gives each row's line in the file, and a heading may be empty."""

    headings: tuple[str, ...]
    values: Array
    lines: Array


def read_cells(name: str, data: bytes, decimal: str, log: Log) -> Cells:
    check_size(shown(name), len(data), MAX_TABLE_BYTES)
    text = _decoded(name, data)
    if max(text.count("\n"), text.count("\r")) > MAX_TABLE_ROWS + 100:
        raise InputError(f"{shown(name)} has over {MAX_TABLE_ROWS:,} rows, which is the limit. Thin it out.")
    if max(map(text.count, _DELIMITERS[:-1])) > 2 * MAX_TABLE_CELLS:
        raise _too_many(name)
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    delimiter, columns = _layout(name, lines)
    if len(lines) * len(columns) > MAX_TABLE_CELLS + 100 * len(columns):
        raise _too_many(name)
    rows = _rows(name, lines, delimiter)
    above, body = _body(rows, columns, log)
    # A column of 3 V or (2.5) holds values, not remarks, and is reported as such.
    decorated = {k for k, cell in enumerate(body[0][1]) if _DECORATED.fullmatch(cell[:60])}
    columns = tuple(sorted({*columns, *decorated}))
    headings = _headings(above, columns, delimiter, lines, log)
    if others := [k for k, cell in enumerate(body[0][1]) if cell and k not in columns]:
        log.ignored += [f"column {k + 1}, which holds text ('{shown(body[0][1][k], 30)}')" for k in others]
    numbers = np.array([number for number, _ in body])
    cells = [row[k] if k < len(row) else "" for _, row in body for k in columns]
    values = _values(cells, numbers, columns, delimiter, decimal, log)
    return Cells(headings, values.reshape(len(body), -1), numbers)


def _too_many(name: str) -> InputError:
    return InputError(f"{shown(name)} has over {MAX_TABLE_CELLS:,} cells, which is the limit. Thin it out.")


def _decoded(name: str, data: bytes) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{shown(name)} is a workbook or an archive, not text. Save the sheet as CSV.")
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:400].count(0) > len(data[:400]) / 4:
        encoding = "utf-16-be" if data[:400:2].count(0) > data[1:400:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{shown(name)} is truncated, or is not text. Save it again as CSV.") from None
        text = data.decode("cp1252", "replace")  # digits are the same in every code page
    if "\0" in text:
        raise InputError(f"{shown(name)} is not a text file. Save the table as CSV.")
    for spelling, plain in _SPELLINGS.items():
        text = text.replace(spelling, plain)
    if not text.isascii():
        text = re.sub("[\uff01-\uff5e]", lambda wide: chr(ord(wide[0]) - 0xFEE0), text)  # East Asian full-width forms
    if not text.strip():
        raise InputError(f"{shown(name)} is empty. Copy or save it again.")
    return text


def _is_number(cell: str) -> bool:
    return any(style.fullmatch(cell) for style in _STYLES.values())


def _rows(name: str, lines: list[str], delimiter: str) -> list[_Row]:
    if delimiter == " ":
        lines = [" ".join(line.split()) for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = ((reader.line_num, [cell.strip() for cell in row]) for row in reader)
        return [row for row in rows if any(row[1])]
    except csv.Error:
        raise InputError(
            f"{shown(name)} has an unclosed quotation mark or an overlong cell by line {reader.line_num}. Correct it."
        ) from None


def _layout(name: str, lines: list[str]) -> tuple[str, tuple[int, ...]]:
    """The delimiter under which most rows have numbers in the same two or more columns, and these columns."""
    sample = [line[:50_000] for line in lines if line.strip()][:_SAMPLE]
    best: tuple[tuple[int, int], str, tuple[int, ...]] = ((0, 0), "", ())
    for delimiter in _DELIMITERS:
        counts: Counter[tuple[tuple[int, ...], int]] = Counter()
        for _, row in _rows(name, sample, delimiter):
            columns = tuple(k for k, cell in enumerate(row) if _is_number(cell))
            # Cutting 1,5;2,5 at its commas leaves numbers too, but also the fragment 5;2.
            fragments = sum(bool(re.fullmatch(r"[-+.,;|\s\deE]*\d[-+.,;|\s\deE]*", cell[:40])) for cell in row)
            if len(columns) > 1:
                counts[columns, len(columns) - fragments] += 1
        if counts:
            (columns, clean), count = max(counts.items(), key=lambda item: (item[1], len(item[0][0])))
            if not best[1] or (2 * count > best[0][1] and clean > best[0][0]) or count > 2 * best[0][1]:
                best = ((clean, count), delimiter, columns)
    if not best[1]:
        raise InputError(
            f"{shown(name)} has no rows of two or more numbers. Put the frequency or the time in the first column, "
            "as a plain number, and the values in the next; a complex value takes two columns."
        )
    return best[1:]


def _body(rows: list[_Row], columns: tuple[int, ...], log: Log) -> tuple[list[_Row], list[_Row]]:
    """The rows above the data, and the data. A faulty row stays among the data, where it is reported."""

    def is_data(row: list[str]) -> bool:
        """As opposed to a title, a heading, a comment, or a summary such as 'Mean, 0.3'."""
        lead = row[columns[0]] if columns[0] < len(row) else ""
        if _COMMENT.match(row[0]):
            return False
        has_values = any(_is_number(row[k]) for k in columns[1:] if k < len(row))
        return _is_number(lead) or (has_values and bool(_FAULTY.search(lead)))

    first = next((i for i, (_, row) in enumerate(rows) if len(row) > 1 and is_data(row)), None)
    if first is None:
        raise InputError("Every row of numbers is marked as a comment. Remove the marks.")
    last = next(i for i in range(len(rows) - 1, first - 1, -1) if is_data(rows[i][1]))
    above, body = rows[:first], []
    repeated, others = {tuple(row) for _, row in above}, set(range(max(len(row) for _, row in rows))) - set(columns)
    for i, (number, row) in enumerate(rows[first:], first):
        if i > last or tuple(row) in repeated or _COMMENT.match(row[0]):
            log.ignored.append(_quoted(number, row))
            continue
        if len(row) > len(columns) and any(_is_number(cell) for k, cell in enumerate(row) if k in others):
            raise InputError(
                f"Line {number} has a number in a column where most rows have none. Fill or remove that column; "
                "with decimal commas, separate the cells by semicolons."
            )
        body.append((number, row))
    if len(body) < 2:
        raise InputError("The table has only one row of numbers. Give one row per frequency or time.")
    return above, body


def _quoted(number: int, row: list[str]) -> str:
    return f"line {number} ('{shown(' '.join(filter(None, row)), 40)}')"


def _headings(
    above: list[_Row], columns: tuple[int, ...], delimiter: str, lines: list[str], log: Log
) -> tuple[str, ...]:
    """The last row above the data that names its columns, joined with a row of units below it."""

    def cells(number: int, row: list[str]) -> list[str] | None:
        options = [row]
        if delimiter == " " or len(row) == 1:  # a heading may contain spaces, or use another delimiter
            line = lines[number - 1].strip().lstrip("#%!/ ")
            splits = (r"\s+(?![\s(\[])", r"\s{2,}|\t", "[,;]")
            options = [parts for split in splits if len(parts := re.split(split, line)) == columns[-1] + 1]
        for option in options:
            found = [option[k].lstrip("#%! ").strip('" ') if k < len(option) else "" for k in columns]
            if sum(map(bool, found)) >= max(2, len(columns) - 1) or (any(found) and all(map(_is_unit, found))):
                return found
        return None

    headings, used = [""] * len(columns), []
    for number, row in above[:-6:-1]:
        found = cells(number, row)
        if found and not any(map(_is_number, found)) and any(re.search(r"\w", cell) for cell in found):
            headings = [f"{a} {b}".strip() for a, b in zip(found, headings, strict=True)]
            used.append(number)
            if not all(map(_is_unit, found)):
                break
    log.ignored += [_quoted(number, row) for number, row in above if number not in used]
    return tuple(headings)


def _is_unit(cell: str) -> bool:
    return bool(re.fullmatch(r"(?i)|-|°|[(\[].*[)\]]|[kmgµμun]?(hz|s|sec|v|a|ohms?|ω)|rad(/s)?|deg(rees)?|db", cell))


def _values(cells: list[str], lines: Array, columns: tuple[int, ...], delimiter: str, decimal: str, log: Log) -> Array:
    def place(i: int) -> str:
        return f"line {lines[i // len(columns)]}, column {columns[i % len(columns)] + 1}"

    def misfit(style: str) -> int | None:
        return next((i for i, cell in enumerate(cells) if not _STYLES[style].fullmatch(cell)), None)

    misfits = {style: misfit(style) for style in (_STYLES if decimal == "auto" else [decimal])}
    fitting = [style for style, i in misfits.items() if i is None]
    if not fitting:
        i = max(i or 0 for i in misfits.values())
        if not cells[i]:
            raise InputError(f"The cell in {place(i)} is empty or cut off. Fill it, or remove the row.")
        if not _is_number(cells[i]):
            raise InputError(
                f"'{shown(cells[i])}' in {place(i)} is not a plain, finite number. Correct it, or remove the row."
            )
        others = "the cells before it" if decimal == "auto" else f"decimal={decimal}"
        raise InputError(f"The decimal mark of '{cells[i]}' in {place(i)} does not fit {others}. Use one throughout.")
    if len(fitting) == 2 and (i := next((i for i, c in enumerate(cells) if "," in c or "." in c), -1)) >= 0:
        if delimiter == ";" or "," in cells[i]:
            raise Ambiguous(
                f"Is the mark in '{cells[i]}' ({place(i)}) a decimal mark, or does it separate thousands?",
                "decimal",
                ("point", "comma"),
            )
        if delimiter == "\t":
            log.assumed.append(f"The point in '{cells[i]}' is a decimal point.")
    values = np.array("\n".join(cells).translate(_TO_FLOAT[fitting[0]]).split("\n"), dtype=float)
    if not np.isfinite(values).all():
        i = int(np.argmin(np.isfinite(values)))
        raise InputError(f"'{shown(cells[i])}' in {place(i)} is too large a number. Correct it, or remove the row.")
    return values
