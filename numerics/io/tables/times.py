"""An impulse response or an input signal from the columns of a table."""

import re

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.expressions.signal import Measured
from numerics.io.questions import Ambiguous
from numerics.io.tables import units
from numerics.io.tables.channels import arrangement
from numerics.io.tables.columns import CLOCK, Column, chosen_columns
from numerics.io.tables.layout import Block
from numerics.io.tables.options import MAX_CHOICES, TableOptions
from numerics.io.tables.sweeps import chosen_rows
from numerics.io.tables.time_axis import event_rows, times_of
from numerics.io.variables import Log, listed, shown
from numerics.systems.data.measured import ImpulseData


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
