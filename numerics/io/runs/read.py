"""From files to `Trajectories`, with an account of how they were read."""

import re
from collections.abc import Mapping
from itertools import compress
from pathlib import PurePath
from typing import Any

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.io.formats.grids import read_grids
from numerics.io.formats.npz import read_npy
from numerics.io.formats.whole import is_whole, read_whole
from numerics.io.limits import MAX_TABLE_BYTES, Budget, check_size
from numerics.io.paths import unpacked
from numerics.io.questions import Ambiguous
from numerics.io.runs.options import OF_TABLES, Found, RunOptions, role_of
from numerics.io.runs.snapshots import has_two_axes, read_snapshots, snapshots_of, with_one_axis
from numerics.io.runs.table import heads_runs, read_block, tables_in
from numerics.io.runs.variables import holds_runs, read_variables
from numerics.io.tables.options import RUNS, TableOptions
from numerics.io.variables import Log, ModelFile, Variables, listed, named_damage, shown
from numerics.models.model import Model
from numerics.models.setup import Setup, StateField, profiles
from numerics.systems.data.record import feedthrough
from numerics.systems.data.trajectories import Trajectories

_SEPARATE = 12  # named states, which are each shown by themselves
_SIGNALS = ("inputs", "states", "outputs")


def _are_arrays(files: Mapping[str, bytes]) -> bool:
    """One file per variable, such as t.npy, U.csv and X.csv."""
    roles = {role_of(PurePath(name).stem)[0] for name in files}
    return roles > {"time"} and not any(map(is_whole, files, files.values()))


def has_runs(files: Mapping[str, bytes], answers: Mapping[str, Any], loosely: bool = False) -> bool:
    """Whether the answers, the variables or the headings speak of recorded runs. `loosely` is as in `heads_runs`."""
    if answers.get("kind") not in (None, "auto"):
        return bool(answers["kind"] == RUNS)
    if any(answers.get(name) is not None for name in RunOptions.declared() if name != "hold"):
        return True
    try:
        files = unpacked(files, Budget())
        if _are_arrays(files) or not files:
            return bool(files)
        name, data = max(files.items(), key=lambda item: len(item[1]))
        if is_whole(name, data):
            return holds_runs(read_whole(name, data, Budget(), Log()))
        blocks = tables_in(name, data, whole=False)
        return bool(blocks) and heads_runs(max(blocks, key=lambda block: len(block.body)), loosely)
    except InputError:  # another reader will say what is wrong
        return False


def read_runs(files: Mapping[str, bytes], /, **answers: Any) -> ModelFile:
    """Every file holds one or more runs, and they follow each other as the files' names do."""
    check_size("The upload", sum(map(len, files.values())))
    given = {key: "; ".join(map(str, v)) if isinstance(v, list | tuple) else v for key, v in answers.items()}
    given = {key: value for key, value in given.items() if value is not None}
    table = TableOptions(**TableOptions.checked({key: given.pop(key) for key in OF_TABLES if key in given}, "a table"))
    options, budget, found, log = RunOptions(**RunOptions.checked(given, "recorded runs")), Budget(), Found(), Log()
    files = dict(sorted(unpacked(files, budget).items(), key=lambda item: _natural(item[0])))
    with np.errstate(all="ignore"):  # an overflow is caught where the runs are validated
        if _are_arrays(files):
            read_variables(_arrays(files, budget, log), False, options, table, found, log)
        for name, data in () if found.t else files.items():
            try:
                _read_file(name, data, options, table, budget, found, log)
            except InputError as error:
                if len(files) == 1 or isinstance(error, Ambiguous):
                    raise
                raise InputError(f"{shown(name)}: {error}") from None
    return _account(found, options, log)


def _natural(name: str) -> list[Any]:
    """So that run2 comes before run10."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d{1,9})", name))]


def _arrays(files: Mapping[str, bytes], budget: Budget, log: Log) -> Variables:
    found = read_grids({name: data for name, data in files.items() if not name.endswith(".npy")}, budget, log)
    for name in files.keys() - found.keys():
        with named_damage(name):
            found[name] = read_npy(name, files[name], budget)
    return {PurePath(name).stem: found[name] for name in files}


def _read_file(
    name: str, data: bytes, options: RunOptions, table: TableOptions, budget: Budget, found: Found, log: Log
) -> None:
    if is_whole(name, data):
        variables = read_whole(name, data, budget, log)
        return read_variables(variables, not data.startswith(b"PK"), options, table, found, log)
    check_size(shown(name), len(data), MAX_TABLE_BYTES)
    blocks = tables_in(name, data, table.decimal)
    if not blocks:
        raise InputError(f"{shown(name)} has no rows of numbers. Give one row per time: t, u, x1, x2, …")
    wanted = [block for block in blocks if heads_runs(block, loosely=True)] or blocks
    log.ignored += [f"the table at line {block.body[0][0]} of {shown(name)}" for block in blocks if block not in wanted]
    for block in wanted:
        if has_two_axes(block):
            block = with_one_axis(block, options.time)
        read = read_snapshots if snapshots_of(block)[1] else read_block
        read(block, options, table, found, log)


def _labels(found: Found, role: str, rows: Array) -> str:
    names = found.names.get(role)
    return listed((f"'{names[k]}'" if names else f"{role[:-1]} {k + 1}" for k in rows), 6)


def _move_feedthrough(found: Found, log: Log) -> None:
    """What follows an input at once leaves the states, unless none would be left, and is an output."""
    role = "states" if "states" in found.values else "outputs"
    data = Trajectories(found.t, *map(found.values.get, _SIGNALS), hold=False)
    direct, names = feedthrough(data.runs), found.names.get(role, ())
    if direct.all() or not direct.any():
        return
    log.assumed.append(
        f"{_labels(found, role, np.flatnonzero(direct))}: taken as output and not as state, since it follows an input "
        "at once. If it is a state, name the states."
    )
    if role == "states" and "outputs" in found.values:
        found.values["outputs"] = [np.vstack([run.y, run.x[direct]]) for run in data.runs]
        known = found.names.pop("outputs", ())
        found.names["outputs"] = (*known, *compress(names, direct)) if known and names else ()
    else:
        found.values["outputs"], found.names["outputs"] = data.x, names
    found.values["states"], found.names["states"] = [x[~direct] for x in data.x], tuple(compress(names, ~direct))
    if found.grid is not None and len(found.grid[1]) == len(direct):
        found.grid = found.grid[0], found.grid[1][~direct]
    log.read = [re.sub(" as the states$", " as the states and outputs", line) for line in log.read]


def _account(found: Found, options: RunOptions, log: Log) -> ModelFile:
    for role, runs in found.values.items():
        if len(runs) != len(found.t):
            raise InputError(f"Only {len(runs)} of {len(found.t)} runs have {role}. Give them for all runs.")
    if options.states is None:
        _move_feedthrough(found, log)
    u, x, y = (found.values.get(role) for role in _SIGNALS)
    data = Trajectories(found.t, u, x, y, hold=options.hold)
    if options.hold is None and len(held := np.flatnonzero(data.runs[0].held)):
        log.assumed.append(
            f"{_labels(found, 'inputs', held)}: held until the next sample, to judge by the states. If not, set hold."
        )
    states = found.names.get("states" if x else "outputs", ())
    fields = tuple(StateField(name, np.array(k), ()) for k, name in enumerate(states))
    if found.grid is not None and len(found.grid[1]) == data.order:
        fields = profiles(*found.grid, "state")
    elif not 0 < len(fields) <= _SEPARATE:
        fields = profiles("state index", np.arange(1.0, data.order + 1), "state")
    setup = Setup(
        input_names=found.names.get("inputs", ()),
        output_names=found.names.get("outputs", ()) if y else states,
        fields=fields,
    )
    data.model = Model(trajectories=data, stated=setup)
    sizes = sorted({len(t) for t in found.t})
    times = f"{sizes[0]:,}" if len(sizes) == 1 else f"{sizes[0]:,} to {sizes[-1]:,}"
    counts = {"run": len(found.t), "state": data.order, "input": data.inputs, "output": data.outputs}
    first, *rest = (f"{count:,} {word}{'' if count == 1 else 's'}" for word, count in counts.items())
    log.read.insert(0, f"{first} of {times} times, with {rest[0]}, {rest[1]} and {rest[2]}")
    if x is None or y is None:
        log.read.append("the states are the outputs too" if y is None else "the outputs are the states too")
    once = Log(*(list(dict.fromkeys(texts)) for texts in (log.read, log.assumed, log.ignored)))
    return ModelFile(data, *once.tuples())
