"""Several passes over the same frequencies or times, one below the other."""

from collections.abc import Sequence

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.io.questions import Ambiguous
from numerics.io.tables.options import MAX_CHOICES
from numerics.io.variables import Log, shown

_SHORTEST = 4  # rows of a sweep
_ALIKE = 0.05  # the relative difference up to which sweeps are repeats of one measurement


def chosen_rows(x: Array, values: Array, breaks: Sequence[int], sweep: str | None, repeats: bool, log: Log) -> Array:
    """The rows to use. `breaks` follow a line of text. `repeats` says whether all sweeps together are an answer."""
    sweeps = _sweeps(x)
    if sweep == "average" and repeats:
        return np.arange(len(x))
    if sweep is not None:
        if not (sweep.isdecimal() and 1 <= int(sweep[:9]) <= len(sweeps)):
            raise InputError(f"There is no sweep {shown(sweep)}: the table has {len(sweeps)}. Give its number from 1.")
        if len(sweeps) > 1:
            log.ignored.append(f"the other {len(sweeps) - 1} sweep(s)")
        return sweeps[int(sweep) - 1]
    if len(sweeps) == 1:
        return sweeps[0]
    difference = max(_difference(x, values, sweeps[0], rows) for rows in sweeps[1:])
    if repeats and difference <= _ALIKE and (difference == 0 or not {rows[0] for rows in sweeps} & set(breaks)):
        if difference > 0:
            log.assumed.append(f"The {len(sweeps)} sweeps repeat one measurement, and all are used.")
        return np.arange(len(x))
    raise Ambiguous(
        f"The table holds {len(sweeps)} sweeps, which differ by up to {100 * difference:.2g} %. Which one is meant?",
        "sweep",
        (*map(str, range(1, min(len(sweeps), MAX_CHOICES) + 1)), *(["average"] if repeats else [])),
    )


def _sweeps(x: Array) -> list[Array]:
    """The stretches in which x only rises or only falls, if they are long and overlap; or else all rows as one."""
    steps, starts = np.sign(np.diff(x)), [0]
    for turn in np.flatnonzero(steps[1:] != steps[:-1]) + 2:
        if turn - starts[-1] >= _SHORTEST:
            starts.append(int(turn))
        elif turn - starts[-1] > 1:
            return [np.arange(len(x))]
    sweeps = np.split(np.arange(len(x)), starts[1:])
    if len(sweeps[-1]) < _SHORTEST or not all(_shared(x, sweeps[0], rows).mean() > 0.5 for rows in sweeps[1:]):
        return [np.arange(len(x))]
    return sweeps


def _shared(x: Array, first: Array, rows: Array) -> Array:
    return (x[rows] >= x[first].min()) & (x[rows] <= x[first].max())


def _difference(x: Array, values: Array, first: Array, rows: Array) -> float:
    first, rows = first[np.argsort(x[first])], rows[_shared(x, first, rows)]
    flat = values.reshape(len(x), -1)
    expected = np.column_stack([np.interp(x[rows], x[first], column) for column in flat[first].T])
    return float(np.linalg.norm(flat[rows] - expected) / (np.linalg.norm(expected) or 1.0))
