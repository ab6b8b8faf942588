"""`load_table`: a frequency response, an impulse response or an input signal from a table."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from numerics.errors import InputError
from numerics.expressions.signal import Measured
from numerics.io.disk import PathLike, as_path, named_os_errors, read_files
from numerics.io.limits import MAX_TABLE_BYTES, check_size
from numerics.io.questions import Ambiguous
from numerics.io.tables.columns import Column, quoted, read_columns
from numerics.io.tables.frequency import read_frequency
from numerics.io.tables.headings import parse_heading
from numerics.io.tables.layout import Block, find_blocks, settings_of, time_step
from numerics.io.tables.options import MAX_CHOICES, RUNS, TableOptions
from numerics.io.tables.text import Sheet, decoded, text_sheet
from numerics.io.tables.times import read_impulse, read_signal
from numerics.io.tables.touchstone import is_touchstone, read_touchstone
from numerics.io.tables.workbook import is_workbook, workbook_sheets
from numerics.io.variables import Log, listed, shown
from numerics.systems.data.sampler import Sampler

_READERS: dict[str, Callable[..., Sampler | Measured]] = {
    "frequency": read_frequency,
    "impulse": read_impulse,
    "signal": read_signal,
}
_INDEPENDENT = ("unit", "form", "sign", "time_unit")  # what follows any other question depends on its answer


@dataclass(frozen=True)
class TableFile:
    """`kind` is 'frequency', 'impulse' or 'signal'."""

    content: Sampler | Measured
    kind: str
    read: tuple[str, ...]
    assumed: tuple[str, ...]
    ignored: tuple[str, ...]


def is_table(name: str) -> bool:
    return bool(re.search(r"(?i)\.(csv|tsv|txt|dat|tab|xls[xmb]?|ods|ts|[syz]\d+p)$", str(name)))


def load_table(path: PathLike, **answers: Any) -> Sampler | Measured:
    """Read a measured response or an input signal from a text table, a workbook or a Touchstone file.

    Parameters
    ----------
    path : str or Path
        The file. Each row holds a frequency or a time, and the values there.
    **answers
        They settle what the file leaves open: `kind` ("frequency", "impulse" or "signal"), `unit` (of the
        frequencies, such as "Hz" or "rad/s"), `time_unit`, `step`, `form` (of complex numbers), `sign`, `quantity`,
        `columns`, `column`, `channels`, `decimal`, `table` and `sweep`.

    Returns
    -------
    Sampler or signal
        A frequency or impulse response gives a `Sampler` for `reduce`, whose `table` holds the frequencies in rad/s
        or the times (k,), and the values (k, outputs, inputs). A signal is an input for `simulate`, with `t` (k,) and
        `u` (k,). Whatever had to be assumed is issued as a warning.

    Raises
    ------
    InputError
        If the file cannot be read, or leaves a question open. The message then names the keyword that answers it.

    Examples
    --------
    >>> import numpy as np
    >>> import numerics as nm
    >>> omega = np.geomspace(0.01, 100, 40)
    >>> G = 1 / (1j * omega + 2)
    >>> np.savetxt("lag.csv", np.c_[omega, G.real, G.imag], delimiter=",", header="omega (rad/s),Re,Im", comments="")
    >>> samples = nm.load_table("lag.csv")
    >>> print(nm.reduce(samples, "loewner", order=1).rom.poles().real.round(6))
    [-2.]
    """
    path = as_path(path)
    with named_os_errors("read", path):
        data = read_files([path], MAX_TABLE_BYTES)[path.name]
    table = read_table(path.name, data, **answers)
    if table.assumed:
        warnings.warn(f"Assumed for {path.name}: {' '.join(table.assumed)}", stacklevel=2)
    return table.content


def read_table(name: str, data: bytes, /, **answers: Any) -> TableFile:
    """The table in `data`; `name` is only a label. An answer overrides what the headings say."""
    given = {key: _as_text(value) for key, value in answers.items() if value is not None}
    given = TableOptions.checked(given, "a table")
    if given.get("kind") == RUNS:
        raise InputError("Recorded runs are read with load, not with load_table.")
    check_size(shown(name), len(data), MAX_TABLE_BYTES)
    options, log = TableOptions(**given), Log()
    with np.errstate(all="ignore"):  # an overflow is caught where the content is validated
        if is_workbook(data):
            sheets = workbook_sheets(name, data, options.decimal)
        elif is_touchstone(name, text := decoded(name, data)):
            return TableFile(read_touchstone(name, text, options, log), "frequency", *log.tuples())
        else:
            sheets = [text_sheet(name, text)]
        blocks = _tables(name, sheets, options)
        return _read_or_ask(_chosen_table(blocks, options), blocks, given)


def _as_text(answer: Any) -> Any:
    if isinstance(answer, list | tuple):
        return "; ".join(map(str, answer))
    return str(answer) if isinstance(answer, int | np.integer) else answer


def _tables(name: str, sheets: list[Sheet], options: TableOptions) -> list[Block]:
    blocks = [block for sheet in sheets for block in find_blocks(sheet)]
    wide = [block for block in blocks if len(block.columns) > 1 or time_step(settings_of(block))]
    if not wide and (options.step or options.kind in ("signal", "impulse")):
        wide = [block for block in blocks if len(block.body) > 1]
    if not wide:
        raise InputError(
            f"{shown(name)} has no rows of two or more numbers. Put the frequency or the time in the first column, "
            "as a plain number, and the values in the next."
        )
    if not (tables := [block for block in wide if len(block.body) > 1]):
        raise InputError("The table has only one row of numbers. Give one row per frequency or time.")
    return tables


def _chosen_table(blocks: list[Block], options: TableOptions) -> Block:
    """The one that is asked for, or the only one with the right headings, or the only one of any length."""
    if options.table:
        found = [block for k, block in enumerate(blocks, 1) if options.table in (str(k), block.sheet.title)]
        if not found:
            raise InputError(f"There is no table '{shown(options.table)}'. The file has {_described(blocks, blocks)}.")
        return found[0]
    if len(blocks) == 1:
        return blocks[0]
    roles = {block: {parse_heading(block.heading(k)).role for k in block.columns[:60]} for block in blocks}
    for role in {"auto": ("frequency", "time"), "frequency": ("frequency",)}.get(options.kind, ("time",)):
        if named := [block for block in roles if role in roles[block]]:
            among = [block for block in named if role == "frequency" or "frequency" not in roles[block]] or named
            break
    else:
        longest = max(len(block.body) for block in blocks)
        among = [block for block in blocks if 4 * len(block.body) > longest]
    if len(among) > 1:
        choices = [str(blocks.index(block) + 1) for block in among[:MAX_CHOICES]]
        raise Ambiguous(f"Which table is meant? The file has {_described(among, blocks)}.", "table", choices)
    return among[0]


def _described(some: list[Block], blocks: list[Block]) -> str:
    def place(block: Block) -> str:
        sheet = f"sheet '{shown(block.sheet.title, 30)}', " if block.sheet.title else ""
        headings = listed(filter(None, map(block.heading, block.columns)), 4) if block.headings else "no headings"
        return f"{sheet}lines {block.body[0][0]} to {block.body[-1][0]}: {headings}"

    return "; ".join(f"table {blocks.index(block) + 1} ({place(block)})" for block in some[:MAX_CHOICES])


def _read_or_ask(block: Block, blocks: list[Block], answers: dict[str, Any]) -> TableFile:
    try:
        return _from_block(block, blocks, TableOptions(**answers))
    except Ambiguous as asked:
        if asked.option not in _INDEPENDENT or answers.get(asked.option) == asked.choices[0]:
            raise
        try:
            _read_or_ask(block, blocks, answers | {asked.option: asked.choices[0]})
        except Ambiguous as then:
            raise Ambiguous(asked.question, asked.option, asked.choices, then) from None
        except InputError:
            pass  # perhaps caused by the guess
        raise


def _from_block(block: Block, blocks: list[Block], options: TableOptions) -> TableFile:
    log = Log()
    if others := [other for other in blocks if other is not block]:
        log.ignored.append(_described(others, blocks))
        if not options.table:
            log.assumed.append(f"Of {len(blocks)} tables, {_described([block], blocks)} is meant.")
    columns = read_columns(block, options.decimal, log)
    if len(columns) > 2 and _is_row_number(columns[0], columns[1:]) and not time_step(settings_of(block)):
        log.ignored.append(f"{columns.pop(0).label}, which numbers the rows")
    kind = _kind(block, columns, options, log)
    content = _READERS[kind](block, columns, options, log)
    skipped = list(map(quoted, block.skipped[:4]))
    if len(block.skipped) > 4:
        skipped[3] = f"{len(block.skipped) - 3:,} more lines of text"
    log.ignored += skipped
    log.assumed = list(dict.fromkeys(log.assumed))
    return TableFile(content, kind, *log.tuples())


def _is_row_number(column: Column, others: list[Column]) -> bool:
    unnamed = column.heading.text in ("", "#") and all(other.heading.text for other in others)
    return column.counts_rows and column.raw[0] in (0, 1) and (unnamed or column.heading.role == "index")


def _kind(block: Block, columns: list[Column], options: TableOptions, log: Log) -> str:
    if options.kind != "auto":
        return str(options.kind)
    roles = {column.heading.role for column in columns if column.heading.role != "frequency" or not column.is_constant}
    if "frequency" in roles or {"real", "imag"} <= roles or {"magnitude", "phase"} <= roles:
        return "frequency"
    has_times = "time" in roles or bool(options.step) or time_step(settings_of(block)) is not None
    if has_times and len(found := roles & {"impulse", "signal"}) == 1:
        return found.pop()
    could_be_frequency = not has_times and len(columns) > 2
    if could_be_frequency:
        if options.unit != "auto" or options.form != "auto":
            return "frequency"
        x = np.sort(columns[0].values)
        if x[0] > 0 and x[-1] > 100 * x[0] and np.median(x) < 0.2 * x[-1]:
            log.assumed.append("This is a frequency response, since the first column is spaced logarithmically.")
            return "frequency"
    elif time_step(settings_of(block)) and not _dies_away(columns[-1]):
        log.assumed.append("This is an input signal, since it was sampled at a fixed rate and does not die away.")
        return "signal"
    what, kinds = "an impulse response or an input signal", ["impulse", "signal"]
    if could_be_frequency:
        what, kinds = f"a frequency response, {what}", ["frequency", *kinds]
    raise Ambiguous(f"The table does not say whether it holds {what}.", "kind", kinds)


def _dies_away(column: Column) -> bool:
    size = abs(column.raw)
    return not size[-len(size) // 4 :].max() > 0.5 * size.max()
