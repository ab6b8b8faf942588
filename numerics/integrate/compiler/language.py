"""The part of Python in which routines are written. A routine also runs as plain Python, which checks its indices.

A routine is a module's function or a struct's method with annotated arguments: `int`, `float`, `Floats`, `Ints` or a
`Struct`. It may use assignments, `if`, `while`, `for … in range(…)`, arithmetic, single comparisons, `abs`, `min`,
`max`, NumPy's elementary functions of numbers, constants of its module, and other routines. It allocates nothing.

`a[k:]` is the rest of an array, `a[lanes(k)]` is LANES numbers that are worked on at once, and `sum` adds those up.
Unlike Python, `and`, `or` and `… if … else …` evaluate all their operands, and a variable keeps its first type.
"""

import ctypes
import inspect
from typing import Annotated, Any, TypeAlias, TypeVar

import numpy as np

from numerics.arrays import Array

LANES = 8
Floats: TypeAlias = Annotated[Array, "float64"]
Ints: TypeAlias = Annotated[Array, "int64"]
SCALARS: dict[Any, Any] = {int: ctypes.c_int64, float: ctypes.c_double}
_LINE = 64  # bytes; lanes that straddle two cache lines load at half the speed


def lanes(start: int) -> slice:
    return slice(start, start + LANES)


def called_at(address: int, *arguments: float) -> float:
    """The value of the function of numbers whose machine code is at this address."""
    return ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_double] * len(arguments))(int(address))(*arguments)


def padded(count: int) -> int:
    """Rounded up to whole lanes."""
    return -(-count // LANES) * LANES


def zeros(count: int) -> Array:
    """At least `count` of them, in whole lanes."""
    spare = np.zeros(padded(count) + LANES)
    return spare[-spare.ctypes.data % _LINE // spare.itemsize :][: padded(count)]


def rows(matrix: Array) -> Array:
    """A flat copy in which each row (the last axis) is padded to whole lanes."""
    *leading, length = matrix.shape
    flat = zeros(int(np.prod(leading)) * padded(length))
    flat.reshape(*leading, padded(length))[..., :length] = matrix
    return flat


def signature(routine: Any) -> dict[str, Any]:
    """The kinds of its arguments, and last that of its result."""
    return inspect.get_annotations(routine, eval_str=True)


def passed(value: Any, kind: Any) -> Any:
    """What machine code receives for a value of this annotation: the number, or an address."""
    if kind in SCALARS:
        return value
    if isinstance(value, Struct):
        return ctypes.addressof(value)
    if value.dtype != kind.__metadata__[0] or not value.flags.c_contiguous:
        raise TypeError(f"A routine takes contiguous arrays of {kind.__metadata__[0]}, not this one of {value.dtype}.")
    return value.ctypes.data


class Struct(ctypes.Structure):
    """Named values that Python and machine code share. Numbers start at 0 and may change; the rest is set once."""

    kinds: dict[str, Any]

    def __init__(self, **values: Any) -> None:
        for name, value in values.items():
            setattr(self, name, value)  # which also keeps an array alive
            if self.kinds[name] not in SCALARS:
                setattr(self, "_" + name, passed(value, self.kinds[name]))


_R = TypeVar("_R", bound=type[Struct])


def struct(cls: _R) -> _R:
    """Lays out the annotated fields of a `Struct` class in their order."""
    cls.kinds = inspect.get_annotations(cls)
    cls._fields_ = [
        (name, SCALARS[kind]) if kind in SCALARS else ("_" + name, ctypes.c_void_p) for name, kind in cls.kinds.items()
    ]
    return cls
