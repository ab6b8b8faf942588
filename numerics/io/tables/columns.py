"""The columns of a table as numbers. A faulty cell is an error only in a column that is used."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError, unknown
from numerics.io.limits import MAX_CHANNELS, MAX_TABLE_CELLS
from numerics.io.questions import Ambiguous
from numerics.io.tables.cells import (
    STYLES,
    clock_seconds,
    complex_form,
    complex_parts,
    components,
    floats,
    is_clock,
    is_date,
    is_number,
    is_value,
    is_vector,
)
from numerics.io.tables.headings import Heading, parse_heading
from numerics.io.tables.layout import Block
from numerics.io.tables.text import Row
from numerics.io.variables import Log, listed, shown

_PARTS = {  # the role and the unit of the two numbers in a complex cell
    "real-imag": (("real", None), ("imag", None)),
    "pair": (("real", None), ("imag", None)),
    "db-deg": (("magnitude", "dB"), ("phase", "deg")),
    "mag-deg": (("magnitude", None), ("phase", "deg")),
}
CLOCK = ("clock",)  # the name in the heading of a column of clock times


@dataclass(frozen=True, eq=False)
class Column:
    """`place` counts from 1 as in the file. `raw` is NaN in a faulty cell, and `fault` describes the first."""

    heading: Heading
    place: int
    raw: Array
    fault: str = ""
    length: int = 0  # rows up to the last cell that is not empty
    fault_row: int = 0
    notes: tuple[str, ...] = ()  # what was assumed of the cells, to be said if the column is used

    @property
    def label(self) -> str:
        return f"'{shown(self.heading.text, 40)}'" if self.heading.text else f"column {self.place}"

    @property
    def values(self) -> Array:
        if self.fault and self.fault_row < len(self.raw):
            raise InputError(self.fault)
        return self.raw

    @property
    def plain(self) -> Array:
        """The values without the sign and the logarithm that the heading names."""
        values = -self.values if self.heading.negated else self.values
        return self.heading.base**values if self.heading.base else values

    @property
    def logarithm_note(self) -> list[str]:
        return [f"{self.label} is a logarithm to the base {self.heading.base:.4g}."] if self.heading.base else []

    def first(self, rows: int) -> "Column":
        return replace(self, raw=self.raw[:rows])

    @property
    def is_constant(self) -> bool:
        return bool((self.raw == self.raw[0]).all())

    @property
    def counts_rows(self) -> bool:
        return bool(self.raw[0] % 1 == 0 and (np.diff(self.raw) == 1).all())


def read_columns(block: Block, decimal: str, log: Log) -> list[Column]:
    _check_other_columns(block, log)
    texts: list[tuple[Heading, int, Sequence[str]]] = []
    every = {k: [row[k] if k < len(row) else "" for _, row in block.body] for k in block.columns}
    columns = _clock_columns(block, every, log)
    for k, cells in every.items():
        heading = parse_heading(block.heading(k))
        if is_vector(cells[0]) or is_vector(cells[-1]):
            texts += _vector_parts(block, heading, k, cells)
        elif form := _complex_form(cells):
            parts = zip(*(complex_parts(cell, form) for cell in cells), strict=True)
            for (role, unit), part in zip(_PARTS[form], parts, strict=True):
                texts.append((replace(heading, role=role, unit=unit or heading.unit), k, part))
            if form == "pair":
                log.assumed.append(f"The two numbers in each cell of column {k + 1} are the real and imaginary part.")
        else:
            texts.append((heading, k, cells))
    own = [_evident_style(cells) if decimal == "auto" else decimal for _, _, cells in texts]
    usual = next(filter(None, own), None) or _guessed_style(block, texts, log)
    columns += [_column(block, *text, style or usual, decimal) for text, style in zip(texts, own, strict=True)]
    return sorted(columns, key=lambda column: column.place)


def _clock_columns(block: Block, every: dict[int, list[str]], log: Log) -> list[Column]:
    """Takes the dates and clock times out of `every`. Dates join a clock; alone, they serve if nothing else does."""
    stamps = {k: every.pop(k) for k in list(every) if is_clock(every[k][len(block.body) // 2])}
    dates = {k: stamps.pop(k) for k in list(stamps) if is_date(stamps[k][len(block.body) // 2])}
    has_axis = bool(dates) and any(parse_heading(block.heading(k)).role in ("time", "frequency") for k in every)
    if dates and not stamps:
        first = next(iter(dates))
        stamps = {} if has_axis or len(set(dates[first])) < len(block.body) / 2 else {first: dates.pop(first)}
    columns = []
    for k, cells in stamps.items():
        if dates and not is_date(cells[-1].partition(" ")[0].partition("T")[0]):
            days = dates.pop(next(iter(dates)))
            cells = [f"{day} {cell}".strip() for day, cell in zip(days, cells, strict=True)]
        t, notes = clock_seconds(cells)
        i, fault = int(np.argmax(np.isnan(t))), ""
        if np.isnan(t[i]):
            what = f"'{shown(cells[i])}'" if cells[i] else "The empty cell"
            fault = f"{what} in {_place(block, i, k)} is no time like the others. Correct it, or remove the row."
        heading = Heading(block.heading(k), "time", "s", CLOCK)
        columns.append(Column(heading, k + 1, t, fault, len(cells), i, tuple(notes)))
    log.ignored += [f"column {k + 1}, which holds dates" for k in dates]
    if not (columns or every):
        raise InputError("The table holds nothing but dates. Add the values as a column of plain numbers.")
    return columns


def _vector_parts(block: Block, heading: Heading, k: int, cells: list[str]) -> list[tuple[Heading, int, Sequence[str]]]:
    """One column per component, as U[1], U[2], …. A cell of another size is faulty in all of them."""
    parts = list(map(components, cells))
    size = max(len(parts[0]), len(parts[-1]))
    if size * len(cells) > MAX_TABLE_CELLS:
        raise InputError(f"The vectors in column {k + 1} have over {MAX_TABLE_CELLS:,} entries. Thin them out.")
    if (i := next((i for i, own in enumerate(parts) if 1 < len(own) != size), None)) is not None:
        raise InputError(f"The vector in {_place(block, i, k)} has {len(parts[i])} entries, and others have {size}.")
    rows = [own if len(own) == size else [f"({own[0]})" if is_number(own[0]) else own[0]] * size for own in parts]
    name = heading.text or f"column {k + 1}"
    role = heading.role if heading.role in ("signal", "impulse") else ""
    return [
        (replace(heading, text=f"{name}[{j}]", role=role), k, part) for j, part in enumerate(zip(*rows, strict=True), 1)
    ]


def chosen_columns(columns: list[Column], names: str) -> list[Column]:
    """By heading, by a part that only one heading has, or by number; separated by semicolons."""
    chosen = []
    for name in filter(None, map(str.strip, names.split(";"))):
        found = [column for column in columns if name in (column.heading.text, str(column.place))]
        found = found or [column for column in columns if name.lower() in column.heading.text.lower()]
        if len({column.place for column in found}) != 1:
            raise unknown("column", name, (shown(c.heading.text) or str(c.place) for c in columns[:40]))
        chosen += [column for column in found if column not in chosen]
    return chosen


def choice_of(chosen: Sequence[Column], columns: Sequence[Column]) -> str:
    """What `chosen_columns` takes for these."""

    def name(column: Column) -> str:
        text = column.heading.text
        is_unique = all(other.heading.text != text or other.place == column.place for other in columns)
        return text if text and is_unique and ";" not in text and text == shown(text) else str(column.place)

    return "; ".join(dict.fromkeys(map(name, chosen)))


def first_as_axis(columns: list[Column], role: str, log: Log) -> Column:
    """For a table in which no heading names the frequency or the time."""
    axis = columns[0]
    if axis.heading.role in ("real", "imag", "magnitude", "phase", "impulse", "signal") or len(columns) < 2:
        raise InputError(f"The table starts with {axis.label} and has no {role}. Add it as a column of plain numbers.")
    if axis.heading.text:
        log.assumed.append(f"The first column, {axis.label}, is the {role}.")
    return axis


def without_empty_end(columns: Sequence[Column]) -> list[Column]:
    """Beside a longer table, all columns of a shorter one end early."""
    length = max(column.length for column in columns)
    return [column.first(length) for column in columns]


def quoted(row: Row) -> str:
    return f"line {row[0]} ('{shown(' '.join(filter(None, row[1])), 40)}')"


def _complex_form(cells: list[str]) -> str | None:
    forms = [complex_form(cell) for cell in cells[:: 1 + len(cells) // 50]]
    form = next(filter(None, forms), None)
    return None if form == "pair" and 2 * forms.count(form) <= len(forms) else form


def _check_other_columns(block: Block, log: Log) -> None:
    """Remarks and settings may stand beside the table. A number that continues a row may be a slip, and is refused."""
    used, seen = set(block.columns), set()
    for number, row in block.body:
        for k in range(len(row)) if len(row) > len(used) else ():
            if k in used or not row[k]:
                continue
            if is_value(row[k]) and not block.heading(k) and (k - 1 in used or (k + 1 in used and not any(row[:k]))):
                is_cut = block.sheet.delimiter == "," and any(re.fullmatch(r"\d+", cell) for cell in row[1:])
                hint = "; with decimal commas, separate the cells by semicolons" if is_cut else ""
                raise InputError(
                    f"Line {number} has a number in column {k + 1}, where most rows have none. Fill or remove that "
                    f"column{hint}."
                )
            if k not in seen:
                seen.add(k)
                what = "is mostly empty" if is_value(row[k]) else f"holds text ('{shown(row[k], 30)}')"
                log.ignored.append(f"column {k + 1}, which {what}")
    _check_cut_numbers(block)


def _check_cut_numbers(block: Block) -> None:
    """1,5,2,25 under two headings is 1.5 and 2.25."""
    names = list(filter(None, block.above[-1][1])) if block.above and block.sheet.delimiter == "," else []
    is_whole = all(re.fullmatch(r"[-+]?\d*([eE][-+]?\d+)?", cell) for _, row in block.body[:50] for cell in row)
    if is_whole and 1 < len(names) < len(block.columns) - (not block.above[-1][1][0]) and not any(map(is_value, names)):
        raise InputError(
            f"Line {block.body[0][0]} has {len(block.columns)} numbers under {len(names)} headings. "
            "With decimal commas, separate the cells by semicolons."
        )


def _evident_style(cells: Sequence[str]) -> str | None:
    """The decimal mark of the first number that can have only one."""
    for cell in cells:
        if "." in cell or "," in cell:
            fitting = [style for style, pattern in STYLES.items() if pattern.fullmatch(cell[:100])]
            if len(fitting) == 1:
                return fitting[0]
    return None


def _guessed_style(block: Block, texts: list[tuple[Heading, int, Sequence[str]]], log: Log) -> str:
    marked = ((i, k, cell) for _, k, cells in texts for i, cell in enumerate(cells) if "." in cell or "," in cell)
    doubtful = next(((cell, _place(block, i, k)) for i, k, cell in marked if is_number(cell)), None)
    if doubtful and (block.sheet.delimiter == ";" or "," in doubtful[0]):
        raise Ambiguous(
            f"Is the mark in '{doubtful[0]}' ({doubtful[1]}) a decimal mark, or does it separate thousands?",
            "decimal",
            ("point", "comma"),
        )
    if doubtful and block.sheet.delimiter == "\t":
        log.assumed.append(f"The point in '{doubtful[0]}' is a decimal point.")
    return "point"


def _place(block: Block, row: int, column: int) -> str:
    return f"line {block.body[row][0]}, column {column + 1}"


def _column(block: Block, heading: Heading, k: int, cells: Sequence[str], style: str, decimal: str) -> Column:
    fits = STYLES[style].fullmatch
    raw = floats([cell if len(cell) < 100 and fits(cell) else "nan" for cell in cells], style)
    length = next((i + 1 for i in range(len(cells) - 1, -1, -1) if cells[i]), 0)
    if np.isfinite(raw).all():
        return Column(heading, k + 1, raw, length=length)
    i = int(np.argmin(np.isfinite(raw)))
    cell, place = shown(cells[i]), _place(block, i, k)
    if not cell:
        fault = f"The cell in {place} is empty or cut off. Fill it, or remove the row."
    elif np.isinf(raw[i]):
        fault = f"'{cell}' in {place} is too large a number. Correct it, or remove the row."
    elif is_number(cells[i]):
        others = "the cells before it" if decimal == "auto" else f"decimal={decimal}"
        fault = f"The decimal mark of '{cell}' in {place} does not fit {others}. Use one throughout."
    else:
        fault = f"'{cell}' in {place} is not a plain, finite number. Correct it, or remove the row."
    return Column(heading, k + 1, raw, fault, length, i)


def arrangement(columns: list[Column], channels: str) -> Array:
    """The place in `columns` of the response of each output to each input (outputs, inputs), by headings like G21."""
    if len(columns) > MAX_CHANNELS:
        raise InputError(
            f"The table has {len(columns):,} responses, and the limit is {MAX_CHANNELS}. Is it transposed?"
        )
    places = np.arange(len(columns))
    if len(columns) == 1 or channels != "auto":
        return places[None, :] if channels == "inputs" else places[:, None]
    numbered = [column.heading.channel for column in columns if column.heading.channel]
    labels = listed((column.label for column in columns), 6)
    if len(numbered) < len(columns):
        raise Ambiguous(
            f"Do the {len(columns)} responses ({labels}) belong to several outputs or to several inputs? For both at "
            "once, number the headings like G21 (output 2, input 1). For one alone, name its columns.",
            "channels",
            ("outputs", "inputs"),
        )
    outputs, inputs = (sorted(set(numbers)) for numbers in zip(*numbered, strict=True))
    if len(set(numbered)) != len(numbered) or len(numbered) != len(outputs) * len(inputs):
        raise Ambiguous(
            f"The headings number {len(outputs)} output(s) and {len(inputs)} input(s), but there are {len(numbered)} "
            f"responses ({labels}). Give each pair of output and input exactly once, name the columns of one "
            "response, or take them all as outputs or as inputs.",
            "channels",
            ("outputs", "inputs"),
        )
    return np.array([[numbered.index((i, j)) for j in inputs] for i in outputs])
