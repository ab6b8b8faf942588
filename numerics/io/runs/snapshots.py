"""Recorded runs in a table with one column per time and one row per point, as solvers export a field."""

import re
from dataclasses import dataclass, replace

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.io.questions import Ambiguous
from numerics.io.runs.options import PLACE, Found, RunOptions, named
from numerics.io.tables import units
from numerics.io.tables.cells import floats, is_number
from numerics.io.tables.columns import read_columns
from numerics.io.tables.layout import Block
from numerics.io.tables.options import TIME_UNITS, TableOptions
from numerics.io.variables import Log, listed, shown
from numerics.systems.data.trajectories import FEWEST_TIMES

_NUMBER = r"(?P<time>[-+]?(?:\d+(?:[.,]\d+|\.)?|\.\d+)(?:[eE][-+]?\d+)?)"
_UNIT = r"(?: ?\[?(?P<unit>[^\W\d]{1,12})\]?(?=\t|$|\)| +(?:\S+ )?[tT] ?=))?"
_NAME = r"(?:(?<![^\s\"])(?P<name>[^\s@\"]{1,60}(?: \([^()]{0,30}\))?) ?(?:@ ?|[_(]))?"
_AT_TIME = re.compile(rf"{_NAME}(?<![^\W_])(?i:t|time) ?= ?{_NUMBER}{_UNIT}")  # T (K) @ t=0.05, u(t=2) or t = 5 ms
_BARE = re.compile(rf"(?P<name>){_NUMBER}{_UNIT}")  # 0.05 or 5 ms
ALONG, DOWN = "first row", "first column"  # where the times are, if both could be


@dataclass(frozen=True)
class Snapshot:
    """What the heading of one column says: the quantity, if it names one, and the time with its unit."""

    name: str
    time: float
    unit: str


def snapshots_of(block: Block) -> tuple[str, list[Snapshot]]:
    """The text before the headings that state times, and those headings. They belong to the last columns."""
    for _, cells in block.above[:-4:-1]:
        line = (" " if block.sheet.delimiter == " " else "\t").join(cells).lstrip("#% \t")
        found = list(_AT_TIME.finditer(line))
        lead = line[: found[0].start()] if found else ""
        if not found and PLACE.fullmatch(lead := line.partition(" " if block.sheet.delimiter == " " else "\t")[0]):
            found = list(filter(None, map(_BARE.fullmatch, cells)))
        if FEWEST_TIMES <= len(found) <= len(block.columns) <= len(found) + 4:
            times = [
                Snapshot(each["name"] or "", float(each["time"].replace(",", ".")), each["unit"]) for each in found
            ]
            if len({each.time for each in times}) >= FEWEST_TIMES:
                return lead.strip(), times
    return "", []


def has_two_axes(block: Block) -> bool:
    """Whether the first row rises from an empty corner, as pandas writes a frame whose columns are named by numbers."""
    corner, *cells = block.body[0][1]
    if block.headings or corner or block.columns[0] or len(cells) < FEWEST_TIMES or not all(map(is_number, cells)):
        return False
    return bool((np.diff(floats(cells, "comma" if "," in "".join(cells) else "point")) > 0).all())


def with_one_axis(block: Block, answer: str | None) -> Block:
    """Of such a table, the first row becomes the headings of the times, or is left out."""
    (line, (_, *cells)), rest = block.body[0], replace(block, body=block.body[1:])
    if answer == ALONG:
        return replace(rest, above=[(line, ["position", *cells])])
    if answer is None and cells != list(map(str, range(len(cells)))):
        raise Ambiguous("Are the times in the first row or in the first column?", "time", (ALONG, DOWN))
    return rest


def read_snapshots(block: Block, options: RunOptions, table: TableOptions, found: Found, log: Log) -> None:
    """Every quantity at every point is a state. Times that start again, as in a parameter sweep, are another run."""
    lead, snapshots = snapshots_of(block)
    if named(options.inputs or "") or options.outputs or options.time not in (None, ALONG):
        raise InputError(
            "The table has one column per time, so all its rows are states. To give inputs or outputs, save one row "
            "per time, or one file per variable: t.csv, U.csv, X.csv."
        )
    columns = read_columns(replace(block, headings={}), table.decimal, log)
    if len({column.place for column in columns}) != len(columns) or len(columns) < len(snapshots):
        raise InputError("The table has one column per time, and its cells must be real numbers.")
    width = len(block.body[0][1])
    if empty := [
        k for k, text in block.headings.items() if k < width and k not in block.columns and _AT_TIME.search(text)
    ]:
        raise InputError(f"Column {empty[0] + 1} has a time in its heading, but no values. Fill or remove it.")
    places, columns = columns[: -len(snapshots)], columns[-len(snapshots) :]
    if bool(places) != bool(lead) and (lead or PLACE.fullmatch(block.heading(block.columns[-1]))):
        raise InputError("The table has one column per time. Put the coordinates before them, and fill every column.")
    quantities = list(dict.fromkeys(each.name for each in snapshots))
    chosen = [name for name in quantities if {name, name.partition(" ")[0]} & set(named(options.states or ""))]
    if options.states and not chosen:
        raise InputError(f"There is no quantity {shown(options.states)}. The table has {listed(quantities)}.")
    chosen = chosen or quantities
    t, *others = (_times([each for each in snapshots if each.name == name], table) for name in chosen)
    if not all(np.array_equal(t, other) for other in others):
        raise InputError(f"{listed(chosen)} are not given at the same times. Name one of them as the states.")
    x = [[c.values for c, each in zip(columns, snapshots, strict=True) if each.name == name] for name in chosen]
    order = np.argsort(t) if len(set(t)) == len(t) else slice(None)
    found.add(t[order], {"states": np.hstack(x).T[:, order]})
    what = listed(filter(None, chosen)) if any(chosen) else "The values"
    log.read.append(f"{what} at {len(block.body):,} points as the states, with one column per time")
    log.ignored += [shown(name) for name in quantities if name not in chosen]
    if len(places) == len(chosen) == 1 and (np.diff(places[0].raw) > 0).all():
        found.grid = shown(lead, 30) or "position", places[0].raw
    if options.inputs is None:
        log.assumed.append("There is no input, since the table has no place for one.")


def _times(snapshots: list[Snapshot], table: TableOptions) -> Array:
    """In seconds; those without a unit stay as they are."""
    sizes = []
    for each in snapshots:
        unit = table.time_unit if table.time_unit != "auto" else each.unit or "s"
        if not (size := units.seconds(unit)):
            raise Ambiguous(f"'{shown(unit)}' is not understood. In which unit are the times?", "time_unit", TIME_UNITS)
        sizes.append(size)
    return np.array([each.time for each in snapshots]) * sizes
