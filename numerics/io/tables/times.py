"""An impulse response or an input signal from the columns of a table.

The time of each row comes from a column, from the settings above the table, or from a step that is given.
"""

import re

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.expressions.signal import Measured
from numerics.io.questions import Ambiguous
from numerics.io.tables import units
from numerics.io.tables.columns import CLOCK, Column, arrangement, chosen_columns, first_as_axis, without_empty_end
from numerics.io.tables.layout import Block, given_step, in_seconds, is_rate, settings_of, start_time, time_step
from numerics.io.tables.options import MAX_CHOICES, TIME_UNITS, TableOptions
from numerics.io.tables.sweeps import chosen_rows
from numerics.io.variables import Log, listed, shown
from numerics.systems.data.measured import ImpulseData

_UNIX = {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}
_YEARS = 1e9, 2.5e9  # Unix time from 2001 to 2049
_ABRUPT, _STILL = 3.0, 1e-3  # times the change in the intervals before and after
_COINCIDENT = 1e-5  # of the intervals before and after


def read_impulse(block: Block, columns: list[Column], options: TableOptions, log: Log) -> ImpulseData:
    t, beside = times_of(block, columns, options, log)
    named = [column for column in beside if column.heading.role == "impulse"]
    chosen = chosen_columns(beside, options.columns) if options.columns else named or beside
    log.ignored += [column.label for column in beside if column not in chosen]
    places = arrangement(chosen, options.channels)
    values = np.column_stack([real_values(column, len(t), log) for column in chosen])[:, places]
    t, values = _in_order(t, values, block, options, log)
    if t[0] < 0:
        log.ignored.append(f"{(t < 0).sum():,} row(s) before t = 0")
    data = ImpulseData(t[t >= 0], values[t >= 0])
    log.read.insert(0, f"An impulse response at {len(data.t):,} times, from {data.t[0]:.4g} to {t[-1]:.4g} s")
    log.read.append(f"{listed(column.label for column in chosen)} as the response")
    if data.t[0] > 0:
        log.assumed.append(f"The response continues smoothly from t = {data.t[0]:g} back to 0.")
    if data.noise > 1e-6 * abs(data.values).max():
        log.assumed.append(f"Scatter of about {data.noise:.2g} is noise, and was smoothed out.")
    return data


def read_signal(block: Block, columns: list[Column], options: TableOptions, log: Log) -> Measured:
    t, beside = times_of(block, columns, options, log)
    chosen = _signal_column(beside, options)
    log.ignored += [column.label for column in beside if column is not chosen]
    values = real_values(chosen, len(t), log)
    others = [column.raw[: len(t)] for column in beside]
    t, values = _in_order(_with_jumps(t, np.array(others), log), values, block, options, log)
    log.read.insert(0, f"An input signal at {len(t):,} times, from {t[0]:.4g} to {t[-1]:.4g} s")
    log.read.append(f"{chosen.label} as the signal")
    if t[0] > 0:
        log.assumed.append(f"From t = 0 to {t[0]:g} the signal has its first value.")
    return Measured(t, values)


def _with_jumps(t: Array, values: Array, log: Log) -> Array:
    """The values before an event are put a little earlier, so that the signal jumps there."""
    marked = event_rows(t, values) & (np.diff(t, append=np.inf) == 0)
    if not marked.any():
        return t
    log.read.append("Rows with the same time as the values before and after a jump")
    rows, last = np.arange(len(t)), np.flatnonzero(~marked)
    remaining = last[np.searchsorted(last, rows)] - rows
    least = np.diff(np.unique(t)).min() / (remaining.max() + 1)
    return t - remaining * min(max(1e-6 * least, 1e-10 * abs(t).max()), least)


def _signal_column(columns: list[Column], options: TableOptions) -> Column:
    if options.column and options.column.isdecimal():
        if not 1 <= int(options.column[:9]) <= len(columns):
            raise InputError(f"There is no column {options.column}: beside the time the table has {len(columns)}.")
        return columns[int(options.column) - 1]
    among = [column for column in columns if column.heading.name != CLOCK] or columns
    among = chosen_columns(columns, names) if (names := options.column or options.columns) else among
    named = [column for column in among if column.heading.role == "signal"]
    if len(among) == 1 or len(named) == 1:
        return (named or among)[0]
    choices = [str(k + 1) for k in range(min(len(columns), MAX_CHOICES))]
    labels = listed(f"{k}: {column.label}" for k, column in zip(choices, columns, strict=False))
    raise Ambiguous(f"Which column is the input signal ({labels})?", "column", choices)


def real_values(column: Column, rows: int, log: Log) -> Array:
    """The first rows of the column, with its heading's sign, logarithm and prefix undone."""
    heading, measure = column.heading, units.measure(column.heading.unit) or units.Measure()
    is_scaled = measure.symbol and not np.isclose(measure.factor, 1, rtol=1e-12, atol=0)
    steps = ["negated"] if heading.negated else []
    if heading.base:
        steps.append(f"taken as an exponent of {heading.base:.4g}")
    if is_scaled:
        steps.append(f"multiplied by {measure.factor:g} to give {measure.symbol}")
    if is_scaled and re.match("M[VAS]", heading.unit):
        steps[-1] += f", since {heading.unit[:2]} is mega and m{heading.unit[1]} would be milli"
    if steps:
        log.assumed.append(f"{column.label} is {' and '.join(steps)}.")
    if words := heading.unclear or (heading.unit if heading.decibel or (measure.factor != 1 and not is_scaled) else ""):
        log.assumed.append(f"'{shown(words, 30)}' in {column.label} does not change the numbers.")
    return column.first(rows).plain * (measure.factor if is_scaled else 1.0)


def _in_order(t: Array, values: Array, block: Block, options: TableOptions, log: Log) -> tuple[Array, Array]:
    rows = chosen_rows(t, values, block.breaks, options.sweep, False, log)
    increasing, order = np.unique(t[rows], return_index=True)
    if len(order) < len(rows):
        repeat = rows[np.setdiff1d(np.arange(len(rows)), order)[0]]
        raise InputError(
            f"The time {t[repeat]:g} s comes again in line {block.body[repeat][0]}. "
            "Give each time once, with enough digits to tell them apart."
        )
    return increasing, values[rows[order]]


def times_of(
    block: Block, columns: list[Column], options: TableOptions, log: Log, any_unit: bool = False
) -> tuple[Array, list[Column]]:
    """The time of each row in seconds, and the columns beside it. With `any_unit`, times need not state a unit."""
    named = named_times(columns)
    first = next((column for column in columns if column.counts_rows and column.heading.role == "index"), columns[0])
    axis = min(named, key=lambda c: (bool(c.heading.name), not c.heading.unit), default=first)
    is_count = len(columns) > 1 and axis.counts_rows and not axis.heading.unit
    rises = len(columns) > 1 and not (np.diff(axis.raw) <= 0).any()
    if options.step:
        step = given_step(options.step, options.time_unit)
        log.read.append(f"The times in steps of {step:g} s from 0")
        unused = [axis] if named or (is_count and axis.heading.role != "signal") else []
        log.ignored += [column.label for column in unused]
        # Where the times that are replaced fall back to their start, another run begins.
        rows, restarts = np.arange(len(block.body)), (axis.raw == axis.raw[0]) & (np.diff(axis.raw, prepend=0) < 0)
        rows -= np.maximum.accumulate(np.where(restarts, rows, 0)) if unused else 0
        return step * rows, [column for column in columns if column not in unused]
    may_step = is_count or not (named or rises)
    if may_step and (t := _stepped(block, axis if is_count else None, options, log)) is not None:
        return t, [column for column in columns if column is not axis or not is_count]
    if not named and (len(columns) < 2 or axis.heading.role in ("signal", "impulse") or not _runs_on(axis.raw)):
        raise which_step("The table has no column of times.")
    axis = axis if named else first_as_axis(columns, "time", log)
    beside = [column for column in columns if column is not axis]
    if not beside:
        raise InputError(f"The table has {axis.label} and no values beside it. Add them as a column of plain numbers.")
    t = without_empty_end([axis, *beside])[0].plain
    if not axis.heading.unit and options.time_unit == "auto" and (since := _since_first(t, axis, log)) is not None:
        return since, beside
    is_free = any_unit and options.time_unit == "auto" and not (axis.heading.unit or axis.heading.name)
    scale = 1.0 if is_free else _scale(axis, options, log)
    log.read.append(f"{axis.label} as the time" + (f", times {scale:g} to give seconds" if scale != 1 else ""))
    return scale * t, beside


def which_step(doubt: str) -> Ambiguous:
    return Ambiguous(f"{doubt} What is the time from one sample to the next?", "step", example="0.01")


def named_times(columns: list[Column]) -> list[Column]:
    """A capital T without a unit of time is a temperature, if another column is the time or its steps are uneven."""
    named = [column for column in columns if column.heading.role == "time"]
    sure = [c for c in named if c.heading.unit or not re.match(r"T(?![a-zA-Z]{2})", c.heading.text)]
    return sure or [column for column in named if column is columns[0] or is_even(column.raw)]


def is_even(t: Array) -> bool:
    steps = np.diff(t)
    return bool(np.median(steps) > 0 and np.isclose(steps, np.median(steps), rtol=0.1, atol=0).mean() > 0.75)


def _runs_on(t: Array) -> bool:
    """Whether these can be times: all but a few steps have one sign, or else the rows are distinct and in any order."""
    steps = np.diff(t[np.isfinite(t)])
    if max((steps > 0).sum(), (steps < 0).sum()) >= 0.75 * len(steps):
        return True
    gaps = np.diff(np.sort(t))
    return bool(gaps.min() > 0.1 * np.median(gaps) > 0)


def _since_first(t: Array, axis: Column, log: Log) -> Array | None:
    """Seconds from the earliest, if the numbers are Unix times: counts since 1970, whose size tells their unit."""
    for name, size in _UNIX.items():
        if _YEARS[0] < size * t.min() and size * t.max() < min(_YEARS[1], 1.1 * size * t.min()):
            log.assumed.append(f"{axis.label} counts {name} since 1970, and is taken as seconds from the earliest.")
            return size * (t - t.min())
    return None


def _stepped(block: Block, count: Column | None, options: TableOptions, log: Log) -> Array | None:
    """From a start and an increment or a sampling rate among the settings, if there are such."""
    settings = settings_of(block)
    if not (found := time_step(settings)):
        return None
    (setting, step), start = found, start_time(settings)
    if step is None and is_rate(setting):
        raise which_step(f"The unit '{shown(setting.unit)}' of '{shown(setting.label, 30)}' is not understood.")
    if options.time_unit != "auto" and (step is None or not setting.unit):
        size = units.seconds(options.time_unit) or 1.0
    elif step is None:
        raise _which_unit(f"The unit '{shown(setting.unit)}' of '{shown(setting.label, 30)}' is not understood.")
    else:
        size = 1.0
        if not setting.unit:
            log.assumed.append(f"'{shown(setting.label, 30)}' has no unit, and is based on the second.")
    step = size * (step or setting.value)
    first = (in_seconds(start) or 0.0) * (1.0 if start.unit else size) if start else 0.0
    log.read.append(f"The times from '{shown(setting.label, 30)}': steps of {step:g} s from {first:g} s")
    skipped = count.raw[0] if count is not None and count.raw[0] != 1 else 0
    return first + step * (skipped + np.arange(len(block.body)))


def _scale(axis: Column, options: TableOptions, log: Log) -> float:
    heading = axis.heading
    log.assumed += [*axis.logarithm_note, *axis.notes]
    if heading.name == CLOCK:
        return 1.0
    if options.time_unit != "auto":
        return units.seconds(options.time_unit) or 1.0
    stated = units.seconds(heading.unit)
    words = heading.qualifiers if heading.role == "time" else ""
    if unclear := heading.unclear or ("" if stated else words or heading.unit):
        raise _which_unit(f"'{shown(unclear, 30)}' in the heading {axis.label} is not understood.")
    if heading.role == "index":
        raise which_step(f"{axis.label} numbers the rows, and no increment or sampling rate stands above it.")
    if stated and re.search(r"(?<![A-Za-z])[MPK](?i:s|secs?)\b", heading.text):
        log.assumed.append(f"The unit of {axis.label} is {stated:g} s.")
    if not stated:
        log.assumed.append(f"The times in {axis.label} are in seconds.")
    return stated or 1.0


def _which_unit(doubt: str) -> Ambiguous:
    return Ambiguous(f"{doubt} In which unit are the times?", "time_unit", TIME_UNITS)


def event_rows(t: Array, values: Array) -> Array:
    """For each row, whether the next is at the same time because of an event. `values` is (columns, rows).

    Simulators write the values before and after an event. Then most of what changes jumps, or something that was moving
    stands still. Where times only lack digits, everything moves on at its usual pace, and no row is marked.
    """
    steps, changes = np.diff(t), abs(np.diff(values))
    ordinary = np.flatnonzero(steps > 0)
    gaps = np.pad(steps[ordinary], 1, mode="reflect") if len(ordinary) > 1 else np.zeros(2 + len(ordinary))
    ordinary = ordinary[gaps[1:-1] >= _COINCIDENT * np.minimum(gaps[:-2], gaps[2:])]
    marked, repeats = np.zeros(len(t), dtype=bool), np.setdiff1d(np.flatnonzero(steps >= 0), ordinary)
    if len(ordinary) and len(repeats):
        after = np.searchsorted(ordinary, repeats)
        pace = np.maximum(*(changes[:, ordinary[np.clip(k, 0, len(ordinary) - 1)]] for k in (after - 1, after)))
        own = changes[:, repeats]
        jump = 2 * (own > _ABRUPT * pace).sum(axis=0) >= (own > 0).sum(axis=0)
        is_event = jump | (own < _STILL * pace).any(axis=0)
        marked[repeats] = is_event & (2 * len(repeats) < len(t) + 2 or is_event.all())
    return marked
