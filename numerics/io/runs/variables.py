"""Recorded runs among the variables of a MATLAB or NumPy file.

They may hold a field on a grid. Then x is a coordinate and no state, and u is no input.
"""

import re
from typing import Any

import numpy as np

from numerics.arrays import Array, dense, real_matrix, shape_text
from numerics.errors import InputError, unknown
from numerics.io.formats.sets import is_leading
from numerics.io.questions import Ambiguous
from numerics.io.runs.options import NONE, ROLES, Found, RunOptions, named, role_of, without_events
from numerics.io.tables.layout import given_step
from numerics.io.tables.options import TableOptions
from numerics.io.tables.times import which_step
from numerics.io.variables import Log, Unread, Variables, described, is_matrix, listed, shown

_STEP = re.compile(r"(?i)dt|ts|delta_?t|time_?step")
_ONE_PER_RUN = "Save one plain array per run, named t1, u1, x1, t2, …"
_COORDINATE = re.compile(r"(?i)[xyzr]|[xyzr]_?(grid|s)|grid|nodes|mesh")


def holds_runs(variables: Variables) -> bool:
    """Whether there are states or outputs, with times or inputs, and no matrix that a model would start with."""
    if any(is_leading(name) and is_matrix(value) and _rank(value) == 2 for name, value in variables.items()):
        return False
    for scope in _scopes(variables):
        roles = {role_of(name)[0] for name in scope}
        if roles & {"states", "outputs"} and (roles & {"time", "inputs"} or any(map(_STEP.fullmatch, scope))):
            return True
    return False


def _scopes(variables: Variables) -> list[Variables]:
    """The file itself; or else each of its structs, as one or more runs, with what they all share."""
    inner = [each for value in variables.values() for each in (value if isinstance(value, list) else [value])]
    structs = [each for each in inner if isinstance(each, dict) and any(role_of(name)[0] for name in each)]
    if not structs or any(role_of(name)[0] in ("states", "outputs") for name in variables):
        return [variables]
    shared = {name: value for name, value in variables.items() if is_matrix(value)}
    return [shared | struct for struct in structs]


def read_variables(
    variables: Variables, runs_last: bool, answers: RunOptions, table: TableOptions, found: Found, log: Log
) -> None:
    """`runs_last` says that the format usually has the pages of a three-dimensional array in its last axis."""
    for whole in _scopes(variables):
        scope, options = _field_as_states(whole, answers, found, log)
        chosen = {role: _chosen(scope, role, options) for role in ROLES}
        if table.step:
            scope = {name: value for name, value in scope.items() if not _STEP.fullmatch(name)}
            scope["dt"], chosen["time"] = np.array(given_step(table.step, table.time_unit)), []
        steps = [] if chosen["time"] else list(filter(_STEP.fullmatch, scope))[:1]
        others = [name for name in scope if name not in steps and not any(name in each for each in chosen.values())]
        _require(scope, chosen, steps, others, options)
        log.ignored += [f"{shown(name)} ({described(scope[name])})" for name in others]
        log.read += [f"{listed(names)} as the {role}" for role, names in chosen.items() if names]
        for group in _groups(scope, chosen):
            _add(scope, group, steps, runs_last, found, log)


def _chosen(scope: Variables, role: str, options: RunOptions) -> list[str]:
    if (answer := getattr(options, role)) is not None:
        for name in named(answer):
            if name not in scope:
                raise unknown("variable", name, map(shown, list(scope)[:40]))
        return named(answer)
    taken = {name for other in ROLES for name in named(getattr(options, other) or "")}
    names = [name for name in scope if role_of(name)[0] == role and name not in taken]
    filled = [name for name in names if not is_matrix(scope[name]) or 0 not in scope[name].shape]
    # A scalar T beside t is an end time, and a vector x beside X is a grid.
    widest = max((_rank(scope[name]) for name in filled), default=0)
    names = sorted((name for name in filled if _rank(scope[name]) == widest), key=lambda name: role_of(name)[1] or 0)
    if len({role_of(name)[1] for name in names}) < len(names):
        raise Ambiguous(f"Which variable holds the {role}?", role, names[:20])
    return names


def _rank(value: Any) -> int:
    return min(2, sum(size > 1 for size in value.shape)) if is_matrix(value) else 2


def _require(
    scope: Variables, chosen: dict[str, list[str]], steps: list[str], others: list[str], options: RunOptions
) -> None:
    if not (chosen["time"] or steps):
        if not (lists := [name for name in others if _rank(scope[name]) > 0 and not isinstance(scope[name], str)]):
            raise which_step("The file holds no times.")
        raise Ambiguous("Which variable holds the times? If none does, set step.", "time", lists[:20])
    if not (chosen["states"] or chosen["outputs"]):
        raise Ambiguous("Which variable holds the states?", "states", others[:20])
    if chosen["time"] and is_matrix(t := scope[chosen["time"][0]]):
        timed = [name for name in others if is_matrix(scope[name]) and max(t.shape, default=0) in scope[name].shape]
        for role in ("inputs", "states"):
            if timed and not chosen[role] and getattr(options, role) is None:
                question = f"There is one value per time in {listed(timed)}. Which variable holds the {role}?"
                raise Ambiguous(question, role, [*timed[:20], NONE])


def _groups(scope: Variables, chosen: dict[str, list[str]]) -> list[dict[str, list[str]]]:
    """The variables of each run where they are numbered. Numbered vectors at common times are channels of one run."""
    leading = chosen["states"] or chosen["outputs"]
    numbers = [role_of(name)[1] for name in leading]
    if None in numbers or (len(chosen["time"]) < 2 and all(_rank(scope[name]) < 2 for name in leading)):
        return [chosen]
    groups = []
    for number, first in zip(numbers, leading, strict=True):
        group = {role: [n for n in names if role_of(n)[1] in (number, None)] for role, names in chosen.items()}
        if missing := [role for role in chosen if chosen[role] and not group[role]]:
            raise InputError(f"The run of {shown(first)} has no {missing[0]}, as the others do. Save those too.")
        groups.append(group)
    return groups


def _numbers(name: str, value: Any) -> Array:
    if not is_matrix(value):
        cure = _ONE_PER_RUN if isinstance(value, Unread) else "Save it as an array of numbers."
        raise InputError(f"{shown(name)} is {described(value)}, which is not read. {cure}")
    return dense(real_matrix(shown(name), value))


def _cells(scope: Variables, name: str) -> list[Array]:
    value = scope[name]
    return [_numbers(name, each) for each in (value if isinstance(value, list) else [value])]


def _times(scope: Variables, group: dict[str, list[str]], steps: list[str], log: Log) -> list[Array]:
    if not steps:
        cells = [np.squeeze(each) for each in _cells(scope, group["time"][0])]
        if len(cells) == 1 and cells[0].ndim == 2:
            cells = list(cells[0] if np.less(*cells[0].shape) else cells[0].T)
        if len(group["time"]) > 1 or not cells or any(each.ndim != 1 for each in cells):
            raise InputError(f"{listed(group['time'])} must be one list of times, or one list for each run.")
        return cells
    step = _numbers(steps[0], scope[steps[0]])
    if step.size != 1 or step.item() <= 0:
        raise InputError(f"{shown(steps[0])} must be one positive number, the step between the times.")
    # The inputs and outputs have few channels, so their longest axis is the time.
    name = (group["inputs"] or group["outputs"] or group["states"])[0]
    counts = [max(each.shape, default=0) for each in _cells(scope, name)]
    log.assumed.append(f"The longest axis of {shown(name)} is the time, in steps of {shown(steps[0])} from 0.")
    return [step.item() * np.arange(count) for count in counts]


def _add(
    scope: Variables, group: dict[str, list[str]], steps: list[str], runs_last: bool, found: Found, log: Log
) -> None:
    times = _times(scope, group, steps, log)
    names = [name for role in ("states", "outputs", "inputs") for name in group[role]]
    cells = {name: _cells(scope, name) for name in names}
    count = max(len(times), *map(len, cells.values()))
    if count == 1:
        count = _pages({name: each[0] for name, each in cells.items()}, len(times[0]), runs_last, log)
    if len(times) not in (1, count):
        raise InputError(f"There are {count} runs, but {len(times)} lists of times. Give one for each, or one for all.")
    times *= count // len(times)
    runs = {name: _per_run(name, cells[name], times, runs_last, log) for name in names}
    for k, t in enumerate(times):
        parts = {role: [runs[name][k] for name in own] for role, own in group.items() if own and role != "time"}
        found.add(*without_events(t, {role: np.vstack(each) for role, each in parts.items()}, log))
    for role, own in group.items():
        if len(own) > 1 and all(len(runs[name][0]) == 1 for name in own):
            found.names[role] = tuple(map(shown, own))


def _beside_time(name: str, array: Array, size: int, log: Log) -> list[int]:
    """The other axes."""
    axes = [k for k, length in enumerate(array.shape) if length == size]
    if not axes or array.ndim > 3:
        raise InputError(
            f"{shown(name)} is {shape_text(array)}, but there are {size} times. "
            "Give one row per channel and one column per time."
        )
    if len(axes) > 1:
        log.assumed.append(f"{shown(name)} is {shape_text(array)}, and the time runs along the later axis of {size}.")
    return [k for k in range(array.ndim) if k != axes[-1]]


def _pages(arrays: dict[str, Array], size: int, runs_last: bool, log: Log) -> int:
    """The number of runs: the length that all arrays share beside the time, if one of them has three axes."""
    lengths = {name: [a.shape[k] for k in _beside_time(name, a, size, log)] for name, a in arrays.items()}
    if not (name := next((name for name in arrays if len(lengths[name]) == 2), None)):
        return 1
    options = lengths[name][::-1] if runs_last else lengths[name]
    shared = [count for count in options if all(count in (own or [1]) for own in lengths.values())] or options
    if len(shared) > 1 and 1 not in shared:
        log.assumed.append(f"{shown(name)} holds {shared[0]} runs, in its {'last' if runs_last else 'first'} axis.")
    return 1 if 1 in shared else shared[0]


def _per_run(name: str, cells: list[Array], times: list[Array], runs_last: bool, log: Log) -> list[Array]:
    """One matrix (channels, times) per run."""
    count = len(times)
    if len(cells) == 1 < count:
        axes = [k for k in _beside_time(name, cells[0], len(times[0]), log) if cells[0].shape[k] == count]
        cells = list(np.moveaxis(cells[0], axes[-1 if runs_last else 0], 0)) if axes else cells
    if len(cells) != count:
        raise InputError(f"There are {count} runs, but {shown(name)} holds {len(cells)}. Give it for each run.")
    return [_time_last(name, each, len(t), log) for each, t in zip(cells, times, strict=True)]


def _time_last(name: str, array: Array, size: int, log: Log) -> Array:
    others = _beside_time(name, array, size, log)
    return np.moveaxis(array, others, range(len(others))).reshape(-1, size)


def _field_as_states(scope: Variables, options: RunOptions, found: Found, log: Log) -> tuple[Variables, RunOptions]:
    """If an array has one value per time and node of a grid: the variables without the grid, and that array named as
    the states. Otherwise both as they are.
    """
    given = {name for role in ("inputs", "states", "outputs") for name in named(getattr(options, role) or "")}
    arrays = {name: np.squeeze(v) for name, v in scope.items() if isinstance(v, np.ndarray) and v.dtype.kind in "iuf"}
    lines = {name: v for name, v in arrays.items() if v.ndim == 1 and len(v) > 2 and _is_monotonic(v)}
    times = [name for name in lines if name == options.time or (not options.time and role_of(name)[0] == "time")]
    grids = {name: v for name, v in lines.items() if _COORDINATE.fullmatch(name) and name not in {*given, *times}}
    count = len(lines[times[0]]) if times else None
    fields = {name: axes for name, v in arrays.items() if (axes := _axes(v.shape, count, grids))}
    wanted = named(options.states or "") or [name for name in fields if name not in given]
    has_states = any(role_of(name)[0] == "states" and v.ndim > 1 and name not in fields for name, v in arrays.items())
    if not wanted or not set(wanted) <= set(fields) or (options.states is None and has_states):
        return scope, options
    if options.states is None and len(wanted) > 1:
        if any(role_of(name)[0] == "states" for name in wanted):
            return scope, options
        question = f"{listed(wanted)} are fields on a grid. Which are the states?"
        raise Ambiguous(question, "states", [*wanted[:19], "; ".join(wanted)])
    used = fields[wanted[0]]
    if options.states is None and role_of(wanted[0])[0] != "states":
        log.assumed.append(f"{shown(wanted[0])} is a field on the grid {listed(used)}, and holds the states.")
    if len(used) == len(wanted) == 1:
        found.grid = shown(used[0], 30), lines[used[0]].astype(float)
    scope = {name: value for name, value in scope.items() if name not in used}
    scope |= {name: _nodes_by_times(name, arrays[name], [len(grids[each]) for each in used], log) for name in wanted}
    return scope, RunOptions(**options.values() | {"states": "; ".join(wanted)})


def _is_monotonic(values: Array) -> bool:
    return bool((values[1:] > values[:-1]).all() or (values[1:] < values[:-1]).all())


def _axes(shape: tuple[int, ...], count: int | None, grids: dict[str, Array]) -> list[str]:
    """The grids whose lengths make up the shape beside the `count` times, or else none."""
    left, used = list(shape), []
    if count is not None:
        if count not in left:
            return []
        left.remove(count)
    for name, grid in grids.items():
        if len(grid) in left and len(left) > (count is None):
            left.remove(len(grid))
            used.append(name)
    return used if len(left) == (count is None) else []


def _nodes_by_times(name: str, field: Array, lengths: list[int], log: Log) -> Array:
    """(nodes, times). Where the shape does not tell the time, values that are fixed at both ends of the grid do."""
    axes = [k for k in range(field.ndim) if sorted(np.delete(field.shape, k)) == sorted(lengths)]
    if len(axes) > 1:

        def motion(k: int) -> float:
            return float(np.ptp(np.moveaxis(field, k, -1)[[0, -1]], axis=-1).max())

        axes = [k for k in axes if motion(k) <= 1e-9 * np.ptp(field)] or axes
        if axes[-1] != field.ndim - 1:
            log.assumed.append(f"The time runs along axis {axes[-1] + 1} of {shown(name)}, whose edges stay fixed.")
    return np.moveaxis(field, axes[-1], -1).reshape(-1, field.shape[axes[-1]])
