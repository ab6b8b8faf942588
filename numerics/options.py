"""Options are declared once, as `param` parameters; validation, widgets, flags and docs derive from that.

Every option also has a text form, which is how it travels in URLs and on the command line.
"""

import cmath
import math
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import param

from numerics.arrays import Array
from numerics.errors import InputError, unknown
from numerics.expressions.formula import parse

MAX_POINTS = 2000
AUTO = "auto"  # the text of an option that is None


class Scale(param.Number):
    """A positive number that is best varied on a log scale."""


class Interval(param.Parameter):
    """Two positive numbers (low, high); as text '0.01..100'."""


class Points(param.Parameter):
    """Complex numbers, as text '1, 2+3i'; or one of the `keywords`."""

    __slots__ = ["keywords"]

    def __init__(self, default: Any = None, *, keywords: tuple[str, ...] = (), **kwargs: Any) -> None:
        super().__init__(default, **kwargs)
        self.keywords = keywords


class Input(param.Parameter):
    """What `simulate` takes as u; as text, one formula per input, separated by semicolons."""


class Options(param.Parameterized):
    """The base of a method's options or a benchmark's parameters. None stands for 'automatic'."""

    @classmethod
    def declared(cls) -> dict[str, param.Parameter]:
        """The parameters in the order of their declaration."""
        return {name: p for name, p in cls.param.objects(False).items() if name != "name"}

    @classmethod
    def checked(cls, values: Mapping[str, Any], owner: str) -> dict[str, Any]:
        """The given values, converted from text where needed and validated."""
        declared = cls.declared()
        for name in values:
            if name not in declared:
                raise unknown(f"option of {owner}", name, declared)
        return {name: coerce(name, declared[name], value) for name, value in values.items()}

    def values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.declared()}


def coerce(name: str, parameter: param.Parameter, value: Any) -> Any:
    """The valid value that `value` or its text stands for, or an InputError."""
    if isinstance(parameter, param.Selector):
        if not isinstance(value, str) or value not in parameter.objects:
            raise unknown(name, value, parameter.objects)
        return value
    if parameter.default is None and (value is None or (isinstance(value, str) and value.strip() in ("", AUTO))):
        return None
    if isinstance(parameter, param.String):
        return value.strip() if isinstance(value, str) else ", ".join(map(str, np.ravel(np.array(value, object))))
    if isinstance(parameter, param.Boolean):
        if str(value).lower() not in ("true", "false"):
            raise InputError(f"{name} must be true or false, not {value!r:.40}.")
        return str(value).lower() == "true"
    if isinstance(parameter, Points):
        return value if isinstance(value, str) and value in parameter.keywords else _points(name, value, parameter)
    if isinstance(parameter, Interval):
        return _interval(name, value)
    if isinstance(parameter, Input):
        return _input(value)
    return number(name, value, parameter.bounds, whole=isinstance(parameter, param.Integer))


def number(name: str, value: Any, bounds: tuple[Any, Any] | None = None, whole: bool = False) -> Any:
    """A finite float, or an int if `whole`, within the inclusive bounds."""
    try:
        x = float(value.replace("−", "-") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        x = math.nan
    if isinstance(value, bool) or not math.isfinite(x) or (whole and x != int(x)):
        raise InputError(f"{name} must be a {'whole' if whole else 'finite'} number, not {value!r:.40}.")
    low, high = bounds or (None, None)
    if (low is not None and x < low) or (high is not None and x > high):
        allowed = f"be at least {low:g}" if high is None else f"lie between {low:g} and {high:g}"
        raise InputError(f"{name} must {allowed}, not {x:g}.")
    return int(x) if whole else x


def _interval(name: str, value: Any) -> tuple[float, float]:
    parts = re.split(r"\.\.|\s+to\s+|[,;]", value.strip(" ()[]")) if isinstance(value, str) else value
    if not isinstance(parts, Iterable) or len(parts := list(parts)) != 2:
        raise InputError(f"{name} takes two numbers, such as 0.01..100, not {value!r:.40}.")
    low, high = (number(name, part, (1e-20, 1e20)) for part in parts)
    if low >= high:
        raise InputError(f"{name} must run from a lower to a higher number, not from {low:g} to {high:g}.")
    return low, high


def _points(name: str, value: Any, parameter: Points) -> tuple[complex, ...]:
    if isinstance(value, str):
        text = re.sub(r"\s*([+±-])\s+", r"\1", value.replace("−", "-").strip(" []"))
        value = [word for word in re.split(r"[,;\s]+", text) if word]
    points = []
    for item in value if isinstance(value, Iterable) else [value]:
        try:
            point = complex(item.replace("±", "+").replace("i", "j") if isinstance(item, str) else item)
        except (TypeError, ValueError):
            point = cmath.nan
        if not cmath.isfinite(point) or abs(point) > 1e15:
            words = "".join(f", or the word {word}" for word in parameter.keywords)
            raise InputError(f"{name}: {item!r:.40} is not a finite number. Write points like 1, 10, 2+3i{words}.")
        points.append(point)
    if not 1 <= len(points) <= MAX_POINTS:
        raise InputError(f"{name} takes 1 to {MAX_POINTS} points, not {len(points)}.")
    return tuple(points)


def _input(value: Any) -> Any:
    if isinstance(value, str):
        value = [part.strip() for part in value.split(";")]
    if not isinstance(value, list | tuple):
        return value
    for item in value:
        if isinstance(item, str):
            parse(item)
    return tuple(value)


def as_text(parameter: param.Parameter, value: Any) -> str:
    """The text that `coerce` turns back into exactly this value."""
    if value is None or isinstance(value, str):
        return value or AUTO
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(parameter, Points):
        return ", ".join(map(_complex_text, value))
    if isinstance(parameter, Interval):
        return "..".join(
            _real_text(x) if x < 1e6 else np.format_float_scientific(x, trim="-", exp_digits=1).replace("+", "")
            for x in value
        )
    if isinstance(parameter, Input):
        return "; ".join(map(str, value)) if isinstance(value, tuple) else str(value)
    return _real_text(value)


def _real_text(x: Real | float) -> str:
    return repr(float(x) + 0.0).removesuffix(".0")


def _complex_text(s: complex) -> str:
    if not s.imag:
        return _real_text(s.real)
    if not s.real:
        return f"{_real_text(s.imag)}i"
    return f"{_real_text(s.real)}{'+' if s.imag > 0 else ''}{_real_text(s.imag)}i"


def upper_half(points: Iterable[complex]) -> Array:
    """One representative (Im ≥ 0) of each point and its conjugate, in order of first appearance."""
    return np.array(list(dict.fromkeys(complex(s.real, abs(s.imag)) for s in points)))
