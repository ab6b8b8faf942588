"""The initial state, the constant term and the outputs' offset among a file's variables."""

from math import prod

import numpy as np

from numerics.arrays import Array, dense, real_matrix
from numerics.errors import InputError, unknown
from numerics.io.assembly.names import Names
from numerics.io.assembly.options import ModelOptions
from numerics.io.variables import described, is_matrix, listed, shown

STATE = r"x_?0|x_?init(ial)?|init(ial)?_?(state|condition)"
POSITION, VELOCITY = r"q_?0|q_?init(ial)?", r"v_?0|v_?init(ial)?|[qx]_?d(ot)?_?0|d[qx]_?0"


def _fitting(names: Names, pattern: str, size: int) -> list[str]:
    shapes = {name: names.left[name].shape for name in names.matching(pattern)}
    return [name for name, shape in shapes.items() if prod(shape) == size == max(shape, default=1)]


def _taken(names: Names, name: str, role: str) -> Array:
    return dense(real_matrix(name, dense(names.take(name, role)))).ravel()


def _only(names: Names, pattern: str, size: int, role: str) -> str | None:
    found = _fitting(names, pattern, size)
    if role in found or len(found) < 2:
        return role if role in found else next(iter(found), None)
    raise InputError(f"Each of {listed(found)} may be {role}. Keep one of them.")


def initial(names: Names, options: ModelOptions, pattern: str, size: int, role: str = "x0") -> Array:
    """Zero if the file has none."""
    name = _only(names, pattern, size, role)
    if name and options.start == "file":
        return _taken(names, name, role)
    if name:
        names.set_aside(name)
    return np.zeros(size)


def constant(names: Names, options: ModelOptions, n: int, is_c: bool = False) -> Array:
    """Zero if the file has none. With `is_c`, the file's c is the constant, as in opinf."""
    if (name := options.constant) is not None:
        if not is_matrix(names.left.get(name)):
            raise unknown("vector for the constant term", name, map(shown, _fitting(names, ".*", n)))
        if name not in _fitting(names, ".*", n):
            raise InputError(f"A constant term has {n} entries, but {shown(name)} is {described(names.left[name])}.")
    elif (name := _only(names, "const(ant)?|(?-i:c)" if is_c else "const(ant)?", n, "constant")) is None:
        return np.zeros(n)
    elif name != "constant":
        names.log.assumed.append(f"{name} is a constant term on the right-hand side.")
    return _taken(names, name, "constant")


def offset(names: Names, options: ModelOptions, p: int) -> Array:
    """Zero if the file has none, or if its own outputs are replaced."""
    name = _only(names, "(y_?)?offset", p, "offset")
    if name is None or options.observed is not None:
        return np.zeros(p)
    if names.record is None:
        names.log.assumed.append(f"{name} is added to the output.")
    return _taken(names, name, "offset")
