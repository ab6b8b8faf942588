"""What a file holds besides a reduced model: the range that it was made for, and the second model of its check."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from numerics.errors import InputError
from numerics.io.assembly.names import Names
from numerics.io.manifest import plain
from numerics.io.variables import Log
from numerics.models.model import Model
from numerics.models.ranges import MAX_PERIODS, OperatingRange
from numerics.models.setup import Setup
from numerics.systems.interface import System

_PREFIX = "check_"
_LARGEST = 1e300


def check_name(name: str) -> str:
    """That of a matrix of the second model. Older readers would warn of one that is called an offset."""
    return _PREFIX + name.replace("offset", "bias")


def take_check(names: Names) -> Names | None:
    """The variables of the second model, under their own names, if the record has one."""
    if names.record is None or (record := names.record.get("check")) is None:
        return None
    own = {name: names.left.pop(check_name(name)) for name in record["matrices"] if check_name(name) in names.left}
    if len(own) < len(record["matrices"]):
        raise InputError("A matrix of the second model is missing. Save the model again.")
    return replace(names, left=own, log=Log(), record=record)


def range_entry(limits: OperatingRange | None) -> dict[str, Any]:
    return {} if limits is None else {"range": plain(asdict(limits))}


def stored_range(record: Mapping[str, Any], inputs: int) -> OperatingRange | None:
    if (entry := record.get("range")) is None:
        return None
    try:
        lowest, highest = (tuple(map(_number, entry[key])) for key in ("lowest", "highest"))
        t_end, bandwidth, easing = map(_number, (entry["t_end"], entry["bandwidth"], entry.get("easing", 0)))
        if not len(lowest) == len(highest) == inputs or any(a > b for a, b in zip(lowest, highest, strict=True)):
            raise ValueError
        if not (1e-15 <= t_end <= 1e15 and bandwidth > 0 and easing >= 0):
            raise ValueError
    except (TypeError, KeyError, ValueError):
        raise InputError(
            f"The range in the qbviz record is damaged. It needs lowest ≤ highest for each of {inputs} input(s), and "
            "a positive t_end and bandwidth. Save the model again, or remove the range."
        ) from None
    flags = entry.get("is_brisk") is True, entry.get("example_jumps") is not False
    limits = OperatingRange(lowest, highest, t_end, bandwidth, *flags, easing)
    return limits.until(t_end) if limits.periods > 2 * MAX_PERIODS else limits


def _number(value: Any) -> float:
    if type(value) not in (int, float) or not abs(value) < _LARGEST:
        raise ValueError
    return float(value)


def with_reliability(system: System, limits: OperatingRange | None, check: System | None) -> System:
    """The system, which now knows a model that states this range and holds this second model."""
    if check is not None and (check.inputs, check.outputs) != (system.inputs, system.outputs):
        raise InputError("The second model has other inputs or outputs than the first. Save the model again.")
    if limits is not None or check is not None:
        plain_copy = system.replace()  # type: ignore[attr-defined]
        stated = Setup() if limits is None else Setup.of_range(limits)
        vars(system)["model"] = Model(plain_copy, plain_copy.as_qb, stated=stated, check=check)
    return system
