"""A field in a table with one row per time and point: t, x, u."""

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.io.runs.options import PLACE, Found, RunOptions, named
from numerics.io.tables.columns import Column, chosen_columns
from numerics.io.tables.times import real_values
from numerics.io.variables import Log, listed, shown
from numerics.systems.data.trajectories import FEWEST_TIMES


def rows_of_points(t: Array, columns: list[Column]) -> tuple[Array, list[Column]] | None:
    """The rows (points, times) and the columns of the coordinates, if each time comes once at each point."""
    counts = np.unique(t, return_counts=True)[1]
    if len(counts) < FEWEST_TIMES or counts[0] < 2 or (counts != counts[0]).any():
        return None
    rows = np.argsort(t, kind="stable").reshape(len(counts), -1).T
    places = [c for c in columns if PLACE.fullmatch(c.heading.text) and not np.ptp(c.raw[rows], axis=1).any()]
    if not places or len(np.unique([c.raw[rows[:, 0]] for c in places], axis=1).T) < len(rows):
        return None
    return rows, places


def read_points(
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
