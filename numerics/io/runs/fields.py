"""A field on a grid among the variables of a file, where x is a coordinate and no state, and u is no input."""

import re

import numpy as np

from numerics.arrays import Array
from numerics.io.questions import Ambiguous
from numerics.io.runs.options import Found, RunOptions, named, role_of
from numerics.io.variables import Log, Variables, listed, shown

_COORDINATE = re.compile(r"(?i)[xyzr]|[xyzr]_?(grid|s)|grid|nodes|mesh")


def with_field_as_states(scope: Variables, options: RunOptions, found: Found, log: Log) -> tuple[Variables, RunOptions]:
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
    scope |= {name: _time_last(name, arrays[name], [len(grids[each]) for each in used], log) for name in wanted}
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


def _time_last(name: str, field: Array, lengths: list[int], log: Log) -> Array:
    """(nodes, times). Where the shape does not tell the time, values that are fixed at both ends of the grid do."""
    axes = [k for k in range(field.ndim) if sorted(np.delete(field.shape, k)) == sorted(lengths)]
    if len(axes) > 1:

        def motion(k: int) -> float:
            return float(np.ptp(np.moveaxis(field, k, -1)[[0, -1]], axis=-1).max())

        axes = [k for k in axes if motion(k) <= 1e-9 * np.ptp(field)] or axes
        if axes[-1] != field.ndim - 1:
            log.assumed.append(f"The time runs along axis {axes[-1] + 1} of {shown(name)}, whose edges stay fixed.")
    return np.moveaxis(field, axes[-1], -1).reshape(-1, field.shape[axes[-1]])
