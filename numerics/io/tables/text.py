"""From the bytes of a text file, however it was saved, to rows of cells."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from numerics.errors import InputError
from numerics.io.formats.text import file_text, wide_encoding
from numerics.io.limits import MAX_TABLE_CELLS, MAX_TABLE_ROWS
from numerics.io.tables.cells import VECTOR, is_clock, is_value
from numerics.io.variables import shown

_SPELLINGS = {"-": "−–", " ": "\xa0\u202f\u2009", "'": "’", "": "\ufeff\u200b\x1a"}  # what each plain form replaces
_DELIMITERS = ("\t", ";", ",", "|", " ")
_SAMPLE = 500  # lines that decide the delimiter
_FRAGMENT = re.compile(r"[-+.,;|\s\deE]*\d[-+.,;|\s\deE]*")
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) ([-+]) (?=[\d.]+(?:[eE][-+]?\d+)?\*?[ijI]\b)|(?<=\d,) (?=[-+.\deE]+\))")
_SPACED_PAIR = re.compile(r"(\.\d{1,30}(?:[eE][-+]\d+)?,)\t(?=[-+.\d])")  # a real and an imaginary part
_BROKEN_CELL = re.compile(  # a row with a quoted cell that spans up to four lines
    # Atomic groups, since Python before 3.11.5 mismatches a possessive *+ on a group.
    r'(?m)^(?>(?:[^"\n]|"[^"\n]*")*)'
    r'(?:(?<![^\t;,\n])"(?:[^"\n]*\n){1,3}[^"\n]*"(?![^\t;,\n])(?>(?:[^"\n]|"[^"\n]*")*))+'
)

Row = tuple[int, list[str]]  # line number, cells


@dataclass(frozen=True, eq=False)
class Sheet:
    """The rows that are not empty. A workbook's sheet has a `title`, and a text file `lines` and a `delimiter`."""

    rows: list[Row]
    title: str = ""
    delimiter: str = ""
    lines: tuple[str, ...] = ()


def check_extent(name: str, rows: int, cells: int) -> None:
    for count, limit, what in ((rows - 100, MAX_TABLE_ROWS, "rows"), (cells - 10_000, MAX_TABLE_CELLS, "cells")):
        if count > limit:
            raise InputError(f"{shown(name)} has over {limit:,} {what}, which is the limit. Thin it out.")


def decoded(name: str, data: bytes) -> str:
    try:
        text = data.decode(encoding) if (encoding := wide_encoding(data)) else file_text(data)
    except UnicodeDecodeError:
        raise InputError(f"{shown(name)} is truncated, or is not text. Save it again as CSV.") from None
    text = re.sub("\0+(?=[\t;,\r\n]|$)", "", text)  # padding, as fixed-width exports leave it
    if "\0" in text:
        raise InputError(f"{shown(name)} is not a text file. Save the table as CSV.")
    text = plainly_spelled(text)
    if not text.strip():
        raise InputError(f"{shown(name)} is empty. Copy or save it again.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def plainly_spelled(text: str) -> str:
    for plain, others in _SPELLINGS.items():
        for other in others:
            text = text.replace(other, plain)
    if not text.isascii():
        text = re.sub("[\uff01-\uff5e]", lambda wide: chr(ord(wide[0]) - 0xFEE0), text)  # East Asian full-width forms
    return text


def text_sheet(name: str, text: str) -> Sheet:
    check_extent(name, text.count("\n"), max(map(text.count, _DELIMITERS[:-1])) // 2)
    lines = _BROKEN_CELL.sub(_on_one_line, text).split("\n") if '"' in text else text.split("\n")
    delimiter, width = _delimiter(name, lines)
    check_extent(name, 0, len(lines) * width)
    return Sheet(_rows(name, lines, delimiter), "", delimiter, tuple(lines))


def _on_one_line(found: re.Match[str]) -> str:
    """The breaks move to the end of the row, so that later lines keep their numbers."""
    return found[0].replace("\n", " ") + "\n" * found[0].count("\n")


def _rows(name: str, lines: list[str], delimiter: str) -> list[Row]:
    rows = []
    for number, line in enumerate(lines, 1):
        if delimiter in " \t" and "," in line:
            line = _SPACED_PAIR.sub(r"\1", line)
        if delimiter == " ":
            line = _SPACED_COMPLEX.sub(r"\1", " ".join(line.split()))
        if has_brackets := "(" in line or "[" in line or "{" in line:
            line = _vector_cell(delimiter).sub(lambda found: found[1] + found[2].replace(delimiter, "\0"), line)
        try:  # line by line, so that a stray quotation mark in a title does not swallow the table
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else None
        except csv.Error:
            raise InputError(f"{shown(name)} has an overlong cell in line {number}. Correct it.") from None
        cells = [cell.strip() for cell in cells or line.split(delimiter)]
        if has_brackets:
            cells = _with_whole_brackets([cell.replace("\0", delimiter) for cell in cells], delimiter)
        if any(cells):
            rows.append((number, cells))
    return rows


def _vector_cell(delimiter: str) -> re.Pattern[str]:
    """A vector that fills a cell, with what precedes it. The delimiters inside it part no cells."""
    mark = re.escape(delimiter)
    return re.compile(rf"((?:^|{mark}) ?)({VECTOR.pattern})(?= ?(?:$|{mark}))")


def _with_whole_brackets(cells: list[str], delimiter: str) -> list[str]:
    """S(2,1) and (0.5,-1) are one cell each, quoted or not."""
    whole: list[str] = []
    for cell in cells:
        is_open = delimiter == "," and whole and whole[-1].count("(") > whole[-1].count(")")
        if is_open and cell.count(")") > cell.count("("):
            whole[-1] += delimiter + cell
        else:
            whole.append(cell)
    return whole


def _delimiter(name: str, lines: list[str]) -> tuple[str, int]:
    """The delimiter under which most rows have numbers in the same two or more columns, and how many these are."""
    filled = [line for line in lines if line.strip()]
    sample = [line[:50_000] for line in filled[:: 1 + len(filled) // _SAMPLE]]
    best, most, cleanest, width = "", 0, 0, 1
    for delimiter in _DELIMITERS:
        middle = sample[len(sample) // 2].split(best) if best and delimiter == " " else []
        if any(is_clock(cell.strip(' "')) for cell in middle):
            break  # the space after a date parts no cells
        counts: Counter[tuple[tuple[int, ...], int]] = Counter()
        for _, row in _rows(name, sample, delimiter):
            columns = tuple(k for k, cell in enumerate(row) if is_value(cell))
            # Cutting 1,5;2,5 at its commas leaves numbers too, but also the fragment 5;2.
            fragments = sum(not is_value(cell) and bool(_FRAGMENT.fullmatch(cell[:40])) for cell in row)
            # Settings padded with spaces can outnumber the rows of a table that has another delimiter.
            if len(columns) > 1 and not (best and delimiter == " " and row[0][:1].isalpha()):
                counts[columns, len(columns) - 2 * fragments] += 1
        if counts:
            (columns, clean), count = max(counts.items(), key=lambda item: (item[1], len(item[0][0])))
            if not best or (2 * count > most and clean > cleanest) or count > 2 * most:
                best, most, cleanest, width = delimiter, count, clean, len(columns)
    alone = sum(is_value(line.strip(" \t;,")) for line in sample)
    if not best or alone > 2 * most:  # one column of values, perhaps below its settings
        return next((mark for mark in "\t;," if any(mark in line for line in filled[:_SAMPLE])), "\t"), 1
    return best, width
