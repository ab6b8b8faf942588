"""An impulse response or an input signal from the columns of a table."""

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.inputs.signal import Measured
from numerics.io.questions import Ambiguous
from numerics.io.tables import units
from numerics.io.tables.channels import arrangement
from numerics.io.tables.columns import Column, chosen_columns, first_as_axis, without_empty_end
from numerics.io.tables.layout import Block
from numerics.io.tables.options import MAX_CHOICES, TIME_UNITS, TableOptions
from numerics.io.tables.settings import in_seconds, settings_of, start_time, time_step
from numerics.io.tables.sweeps import chosen_rows
from numerics.io.variables import Log, listed, shown
from numerics.systems.measured import ImpulseData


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
    t, values = _in_order(t, real_values(chosen, len(t), log), block, options, log)
    log.read.insert(0, f"An input signal at {len(t):,} times, from {t[0]:.4g} to {t[-1]:.4g} s")
    log.read.append(f"{chosen.label} as the signal")
    if t[0] > 0:
        log.assumed.append(f"From t = 0 to {t[0]:g} the signal has its first value.")
    return Measured(t, values)


def _signal_column(columns: list[Column], options: TableOptions) -> Column:
    if options.column and options.column.isdecimal():
        if not 1 <= int(options.column[:9]) <= len(columns):
            raise InputError(f"There is no column {options.column}: beside the time the table has {len(columns)}.")
        return columns[int(options.column) - 1]
    among = chosen_columns(columns, names) if (names := options.column or options.columns) else columns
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
    steps = ["negated"] * heading.negated + [f"taken as an exponent of {heading.base:.4g}"] * bool(heading.base)
    steps += [f"multiplied by {measure.factor:g} to give {measure.symbol}"] * bool(is_scaled)
    if steps:
        log.assumed.append(f"{column.label} is {' and '.join(steps)}.")
    if words := heading.unclear or (heading.unit if heading.decibel or (measure.factor != 1 and not is_scaled) else ""):
        log.assumed.append(f"'{shown(words, 30)}' in {column.label} does not change the numbers.")
    return column.first(rows).plain * (measure.factor if is_scaled else 1.0)


def times_of(block: Block, columns: list[Column], options: TableOptions, log: Log) -> tuple[Array, list[Column]]:
    """The time of each row in seconds, and the columns beside it."""
    named = [column for column in columns if column.heading.role == "time"]
    first = next((column for column in columns if column.counts_rows and column.heading.role == "index"), columns[0])
    axis = min(named, key=lambda c: (bool(c.heading.name), not c.heading.unit), default=first)
    is_count = len(columns) > 1 and axis.counts_rows and not axis.heading.unit
    rises = len(columns) > 1 and not (np.diff(axis.raw) <= 0).any()
    if (is_count or not (named or rises)) and (
        t := _stepped(block, axis if is_count else None, options, log)
    ) is not None:
        return t, [column for column in columns if column is not axis or not is_count]
    axis = axis if named else first_as_axis(columns, "time", log)
    beside = [column for column in columns if column is not axis]
    if not beside:
        raise InputError(f"The table has {axis.label} and no values beside it. Add them as a column of plain numbers.")
    scale = _scale(axis, options, log)
    log.read.append(f"{axis.label} as the time" + (f", times {scale:g} to give seconds" if scale != 1 else ""))
    return scale * without_empty_end([axis, *beside])[0].plain, beside


def _stepped(block: Block, count: Column | None, options: TableOptions, log: Log) -> Array | None:
    """From a start and an increment or a sampling rate among the settings, if there are such."""
    settings = settings_of(block)
    if not (found := time_step(settings)):
        return None
    (setting, step), start = found, start_time(settings)
    if options.time_unit != "auto" and (step is None or not setting.unit):
        size = units.seconds(options.time_unit) or 1.0
    elif step is None:
        raise _which_unit(f"The unit '{shown(setting.unit)}' of '{shown(setting.label, 30)}' is not understood.")
    else:
        size = 1.0
        log.assumed += [f"'{shown(setting.label, 30)}' has no unit, and is based on the second."] * (not setting.unit)
    step = size * (step or setting.value)
    first = (in_seconds(start) or 0.0) * (1.0 if start.unit else size) if start else 0.0
    log.read.append(f"The times from '{shown(setting.label, 30)}': steps of {step:g} s from {first:g} s")
    skipped = count.raw[0] if count is not None and count.raw[0] != 1 else 0
    return first + step * (skipped + np.arange(len(block.body)))


def _scale(axis: Column, options: TableOptions, log: Log) -> float:
    heading = axis.heading
    log.assumed += axis.logarithm_note
    if options.time_unit != "auto":
        return units.seconds(options.time_unit) or 1.0
    stated = units.seconds(heading.unit)
    words = heading.qualifiers if heading.role == "time" else ""
    if unclear := heading.unclear or ("" if stated else words or heading.unit):
        raise _which_unit(f"'{shown(unclear, 30)}' in the heading {axis.label} is not understood.")
    if heading.role == "index":
        raise _which_unit(f"{axis.label} numbers the rows, and no increment or sampling rate stands above it.")
    if not stated:
        log.assumed.append(f"The times in {axis.label} are in seconds.")
    return stated or 1.0


def _which_unit(doubt: str) -> Ambiguous:
    return Ambiguous(f"{doubt} In which unit are the times?", "time_unit", TIME_UNITS)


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
