"""Recorded runs in a table with one row per time, or a field with one row per time and point: t, x, u."""

import re
from dataclasses import replace

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.io.questions import Ambiguous
from numerics.io.runs.options import NONE, PLACE, Found, RunOptions, named, role_of, without_events
from numerics.io.runs.snapshots import DOWN, has_two_axes, snapshots_of
from numerics.io.tables.cells import is_clock, is_vector
from numerics.io.tables.columns import CLOCK, Column, choice_of, chosen_columns, quoted, read_columns
from numerics.io.tables.headings import parse_heading
from numerics.io.tables.layout import Block, find_blocks, is_missing, settings_of, time_step
from numerics.io.tables.options import TableOptions
from numerics.io.tables.text import decoded, text_sheet
from numerics.io.tables.times import is_even, named_times, real_values, times_of, which_step
from numerics.io.tables.workbook import is_workbook, workbook_sheets
from numerics.io.variables import Log, listed, shown
from numerics.systems.data.trajectories import FEWEST_TIMES

_RUN = re.compile(r"(?i)(run|trajectory|traj|experiment|trial|episode|batch)[ _]?(id|no\.?|nr\.?|number|index|#)?")
_CHANNELS = ("inputs", "outputs", "states")
_AXIS = re.compile(r"(?i)x[-_ ]?(values?|axis)\b")  # as LabVIEW and oscilloscopes head the time
_COUNTER = re.compile(r"(?i)#?|[kn]|step|iter\w*|record|scan|frame")
_START, _FIRST_LINES = 30_000, 40  # characters and lines of a text, in which its headings are sought


def tables_in(name: str, data: bytes, decimal: str = "auto", whole: bool = True) -> list[Block]:
    """Those with several columns, or else the longest with one; unless `whole`, only their first rows."""
    if is_workbook(data):
        sheets = workbook_sheets(name, data, decimal)
    else:
        text = decoded(name, data)
        first_lines = text.split("\n", _FIRST_LINES)[:_FIRST_LINES]
        end = len(text) if whole else max(_START, sum(len(line) + 1 for line in first_lines))
        sheets = [text_sheet(name, text if len(text) <= end else text[: text.rfind("\n", 0, end) + 1])]
    blocks = [block for sheet in sheets for block in find_blocks(sheet)]
    blocks = [block for block in blocks if len(block.body) > 1]
    wide = [block for block in blocks if len(block.columns) > 1]
    return wide or sorted(blocks, key=lambda block: len(block.body))[-1:]


def _role(heading: str) -> str:
    """By the first word, as in x2 (m), u_in, y[0] or Input voltage."""
    first = None if _AXIS.match(heading) else re.match(r"[^\W\d_]*", heading.strip())
    return role if first and (role := role_of(first[0])[0]) in _CHANNELS else ""


def heads_runs(block: Block, loosely: bool = False) -> bool:
    """Whether the headings name a time and either states, or inputs and outputs. `loosely`, any two channels do."""
    if snapshots_of(block)[1] or has_two_axes(block):
        return True
    headings, cells = [block.heading(k) for k in block.columns], block.body[-1][1][:60]
    kinds = {parse_heading(text).role for text in headings[:60] if not _role(text)}
    if any(map(is_clock, cells)) or any(map(_AXIS.match, headings)) or (loosely and time_step(settings_of(block))):
        kinds.add("time")
    roles = set(map(_role, headings))
    is_spectrum = "frequency" in kinds and ("time" not in kinds or bool(kinds & {"real", "imag", "phase"}))
    if is_spectrum or ("impulse" in kinds and "inputs" not in roles):
        return False
    is_named = "states" in roles or {"inputs", "outputs"} <= roles or any(map(_RUN.fullmatch, block.headings.values()))
    if any(map(is_vector, cells)) and "frequency" not in kinds:
        return True
    if "time" not in kinds:
        return "inputs" in roles and bool(roles & {"states", "outputs"})
    return (is_named or loosely) and len(headings) > (1 if is_named and loosely else 2)


def read_block(block: Block, options: RunOptions, table: TableOptions, found: Found, log: Log) -> None:
    block = _without_empty_start(block, log)
    label = next((k for k, text in block.headings.items() if _RUN.fullmatch(text)), None)
    columns = [column for column in read_columns(block, table.decimal, log) if column.place - 1 != label]
    t, beside = _times(block, columns, options, table, log)
    if label is None and (points := _rows_of_points(t, beside)):
        return _read_points(t, beside, *points, options, found, log)
    chosen = _assigned([column for column in beside if not _is_bookkeeping(column, t)], options, log)
    log.ignored += [column.label for column in beside if not any(column in each for each in chosen.values())]
    log.ignored += map(quoted, block.skipped[:3])
    names = {role: tuple(shown(c.heading.text, 30) or f"column {c.place}" for c in chosen[role]) for role in chosen}
    if found.t:
        chosen = _as_before(chosen, names, found, block)
    found.names = found.names or names
    log.read += [f"{listed((column.label for column in chosen[role]), 6)} as the {role}" for role in chosen]
    values = {role: np.array([real_values(column, len(t), log) for column in own]) for role, own in chosen.items()}
    for rows in _runs(block, label, t):
        own = {role: matrix[:, rows] for role, matrix in values.items()}
        times, own = without_events(t[rows], own, log)
        if len(again := times[1:][np.diff(times) == 0]):
            line = block.body[rows[t[rows] == again[0]][1]][0]
            raise InputError(
                f"The time {again[0]:g} comes again in line {line}. Give each time once, with enough digits to tell "
                "them apart, or set step, or tell the runs apart by a column named run."
            )
        found.add(times, own)


def _without_empty_start(block: Block, log: Log) -> Block:
    """Loggers may begin with a row that has no time, or nothing but a time."""
    first, second = ({k: row[k] if k < len(row) else "" for k in block.columns} for _, row in block.body[:2])
    times = [k for k in block.columns[:60] if parse_heading(block.heading(k)).role == "time" or is_clock(second[k])]
    k = (times or block.columns)[0]
    is_time = bool(times) or not block.heading(k) or bool(_AXIS.match(block.heading(k)))
    missing = {j for j, cell in first.items() if is_missing(cell)}
    if not (is_time and missing and len(block.body) > FEWEST_TIMES and (k in missing or missing == first.keys() - {k})):
        return block
    log.assumed.append(f"Line {block.body[0][0]} has no {'time' if k in missing else 'values'}, and is left out.")
    return replace(block, body=block.body[1:])


def _is_counter(column: Column) -> bool:
    return column.counts_rows and (column.heading.role == "index" or bool(_COUNTER.fullmatch(column.heading.text)))


def _is_bookkeeping(column: Column, t: Array) -> bool:
    """A row number, or the time once more."""
    heading, values = column.heading, column.raw[: len(t)]
    if _is_counter(column) or heading.name == CLOCK:
        return True
    is_time = heading.role == "time" or bool(_AXIS.match(heading.text))
    if not (is_time and np.ptp(t) > 0):
        return False
    return np.allclose((values - values[0]) / np.ptp(values), (t - t[0]) / np.ptp(t), 0, 1e-4)


def _times(
    block: Block, columns: list[Column], options: RunOptions, table: TableOptions, log: Log
) -> tuple[Array, list[Column]]:
    """Times without a unit stay as they are, and the model is in that unit."""
    if options.time not in (None, DOWN):
        wanted = chosen_columns(columns, str(options.time))[:1]
        columns = [_with_role(c, "time" if c in wanted else "" if c.heading.role == "time" else None) for c in columns]
    is_open = not (table.step or named_times(columns) or time_step(settings_of(block)))
    if is_open and _role(columns[0].heading.text) and not is_even(columns[0].raw):
        raise which_step("The table has no column of times.")
    has_headings = any(column.heading.text for column in columns)
    if is_open and table.time_unit == "auto" and has_headings and _is_counter(columns[0]):
        raise which_step(f"The table has no column of times, and {columns[0].label} only numbers the rows.")
    plain = any(c.heading.role == "time" and role_of(c.heading.text) == ("time", None) for c in columns)
    return times_of(block, columns, table, log, any_unit=plain)


def _with_role(column: Column, role: str | None) -> Column:
    return column if role is None else replace(column, heading=replace(column.heading, role=role, name=()))


def _assigned(columns: list[Column], options: RunOptions, log: Log) -> dict[str, list[Column]]:
    """The columns of each role that has some. Where no heading names a state, all that are left over are states."""
    answers = {role: answer for role in _CHANNELS if (answer := getattr(options, role)) is not None}
    chosen = {role: chosen_columns(columns, ";".join(named(answer))) for role, answer in answers.items()}
    free = [column for column in columns if not any(column in each for each in chosen.values())]
    chosen |= {role: [c for c in free if _role(c.heading.text) == role] for role in _CHANNELS if role not in answers}
    left = [column for column in free if not any(column in each for each in chosen.values())]
    left = [column for column in left if not column.heading.text.startswith("der(")]  # Modelica's rates of the states
    if left and not chosen["inputs"] and "inputs" not in answers:
        is_probe = re.match(r"Probe \d|.*\[1\]$", left[0].heading.text)
        example = NONE if is_probe else choice_of(left[:1], columns)
        raise Ambiguous(
            f"Which of {listed(column.label for column in left)} are inputs? Name them, or say {NONE}.",
            "inputs",
            example=shown(example, 30),
        )
    if "states" not in answers:
        # x, y and z are coordinates, and so are x and y alone.
        is_position = not chosen["inputs"] or any(c.heading.text.lower()[:1] == "z" for c in left)
        if "outputs" not in answers and is_position and len(chosen["states"]) == len(chosen["outputs"]) == 1:
            left, chosen["outputs"] = chosen["outputs"] + left, []
        if left and "inputs" not in answers:
            log.assumed.append(f"{listed(column.label for column in left)}: taken as responses, and not as inputs.")
        chosen["states"] = sorted(chosen["states"] + left, key=lambda column: column.place)
    if not (chosen["states"] or chosen["outputs"]):
        raise InputError("The table has no states. Give them as columns x1, x2, … beside the time and the inputs.")
    return {role: chosen[role] for role in _CHANNELS if chosen[role]}


def _as_before(
    chosen: dict[str, list[Column]], names: dict[str, tuple[str, ...]], found: Found, block: Block
) -> dict[str, list[Column]]:
    """In the order of the first table."""
    now, before = ({role: sorted(own) for role, own in each.items()} for each in (names, found.names))
    if now != before:
        these, those = (listed(name for own in each.values() for name in own) for each in (names, found.names))
        raise InputError(
            f"The table at line {block.body[0][0]} has {these}, but the first has {those}. Give all runs the same."
        )
    if names == found.names:
        return chosen
    return {role: [own[names[role].index(name)] for name in found.names[role]] for role, own in chosen.items()}


def _runs(block: Block, label: int | None, t: Array) -> list[Array]:
    """The rows of each run: those with the same label, or else those between the places where the time falls back."""
    if label is not None:
        members: dict[str, list[int]] = {}
        current = ""
        for k, (_, cells) in enumerate(block.body[: len(t)]):
            current = (cells[label] if label < len(cells) else "") or current  # a label may stand only in its first row
            members.setdefault(current, []).append(k)
        runs = [np.array(rows)[np.argsort(t[rows], kind="stable")] for rows in members.values()]
    else:
        rows = np.arange(len(t))[:: -1 if np.median(np.diff(t)) < 0 else 1]
        runs = np.split(rows, np.flatnonzero(np.diff(t[rows]) < 0) + 1)
    for rows in runs:
        if len(rows) < FEWEST_TIMES:
            raise InputError(
                f"The run that starts in line {block.body[rows[0]][0]} has only {len(rows)} row(s), and needs "
                f"{FEWEST_TIMES}. A run ends where the time falls back, or where a column named run changes."
            )
    return runs


def _rows_of_points(t: Array, columns: list[Column]) -> tuple[Array, list[Column]] | None:
    """The rows (points, times) and the columns of the coordinates, if each time comes once at each point."""
    counts = np.unique(t, return_counts=True)[1]
    if len(counts) < FEWEST_TIMES or counts[0] < 2 or (counts != counts[0]).any():
        return None
    rows = np.argsort(t, kind="stable").reshape(len(counts), -1).T
    places = [c for c in columns if PLACE.fullmatch(c.heading.text) and not np.ptp(c.raw[rows], axis=1).any()]
    if not places or len(np.unique([c.raw[rows[:, 0]] for c in places], axis=1).T) < len(rows):
        return None
    return rows, places


def _read_points(
    t: Array, columns: list[Column], rows: Array, places: list[Column], options: RunOptions, found: Found, log: Log
) -> None:
    """What differs from point to point is a field of states. What changes only with the time is an input."""
    rest = [column for column in columns if column not in places and not column.counts_rows]
    is_field = {column: bool(np.ptp(column.raw[rows], axis=0).any()) for column in rest}
    answers = {role: getattr(options, role) for role in ("inputs", "outputs", "states")}
    chosen = {role: chosen_columns(rest, ";".join(named(answer or ""))) for role, answer in answers.items()}
    free = [column for column in rest if not any(column in each for each in chosen.values())]
    if answers["inputs"] is None and (uniform := [c for c in free if not is_field[c] and not c.is_constant]):
        chosen["inputs"] = uniform
        log.assumed.append(f"{listed(c.label for c in uniform)}: taken as input, since it is the same at all points.")
    if not (states := chosen["states"] or [column for column in free if is_field[column]]):
        raise InputError(f"Nothing differs between the points of {places[0].label}. Give each time once.")
    chosen = {role: own for role, own in (chosen | {"states": states}).items() if own}

    def channels(column: Column) -> Array:
        return real_values(column, len(t), log)[rows if is_field[column] else rows[:1]]

    found.add(t[rows[0]], {role: np.vstack(list(map(channels, own))) for role, own in chosen.items()})
    log.read.append(f"{listed(column.label for column in places)} as the coordinates of {len(rows):,} points")
    log.read += [f"{listed(column.label for column in own)} as the {role}" for role, own in chosen.items()]
    log.ignored += [column.label for column in free if not any(column in own for own in chosen.values())]
    if len(places) == 1 and (np.diff(grid := places[0].raw[rows[:, 0]]) > 0).all():
        found.grid = shown(places[0].heading.text, 30), grid
