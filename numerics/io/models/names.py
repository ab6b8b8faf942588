"""Finding a model's matrices among a file's variables, and accounting for all the others."""

import re
from math import prod
from typing import Any

import scipy.sparse as sp

from numerics.arrays import is_zero
from numerics.errors import InputError
from numerics.io.models.terms import quadratic_shapes
from numerics.io.variables import FUNCTION, Log, Unread, Variables, described, is_matrix, shown

_NONLINEAR_NAME = re.compile(r"(?i)[hqfg]|a_?[23]|.*(quad|hess|cub|tens|nonl)")
_BILINEAR_NAME = re.compile(r"(?i)[nhq]|m_?\d|.*(bilin|quad|hess|nonl|mass)")


class Names:
    """The variables that are not yet part of the model. Upper case is preferred, and [] is absent."""

    def __init__(self, variables: Variables, log: Log) -> None:
        self.left, self.log = dict(variables), log

    def find(self, term: str, scalar: bool = True) -> str | None:
        """`scalar=False` passes over a grid size N or a step h."""
        for name in sorted(name for name in self.left if name.lower() == term.lower()):
            value = self.left[name]
            if is_matrix(value):
                size = prod(value.shape)
                is_small = size == 1 or (name.islower() and size == max(value.shape, default=1))
                if size and (scalar or not is_small):
                    return name
            elif not (isinstance(value, str) and name.islower()) and value != []:
                return name
        return None

    def shape(self, term: str) -> tuple[int, ...]:
        name = self.find(term)
        return () if name is None else tuple(getattr(self.left[name], "shape", ()))

    def take(self, name: str, role: str) -> Any:
        value = self.left.pop(name)
        self.log.read.append(f"{shown(name)} ({described(value)})" + f" as {role}" * (name != role))
        return value

    def numbered(self, letter: str, scalar: bool) -> dict[int, str]:
        """N1, N2, … or N_1, N_2, … by their number."""
        found: dict[int, str] = {}
        for name in self.left:
            match = re.fullmatch(rf"(?i){letter}_?([0-9]{{1,4}})", name)
            if match and self.find(name, scalar) == name and found.setdefault(int(match[1]), name) != name:
                raise InputError(f"Both {name} and {found[int(match[1])]} are there. Keep one of them.")
        return found

    def account(self, n: int) -> None:
        """List what is left over. What may be part of the equations is refused, or stated as an assumption."""
        for name, value in self.left.items():
            self.log.ignored.append(f"{shown(name)} ({described(value)})")
            _judge(name, name, value, n, self.log)


def _judge(label: str, name: str, value: Any, n: int, log: Log) -> None:
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else ((name, item) for item in value):
            _judge(f"{label}.{key}" if isinstance(value, dict) else label, key, item, n, log)
        return
    doubt = None
    if isinstance(value, Unread):
        if FUNCTION.what in value.what or _BILINEAR_NAME.match(name) or _NONLINEAR_NAME.match(name):
            doubt = f"{shown(label)} ({value.what}) is no part of the model."
    elif is_matrix(value) and not is_zero(value):
        doubt = _doubt(shown(label), name, value, n)
    if doubt and doubt not in log.assumed and len(log.assumed) < 40:
        log.assumed.append(doubt)


def _doubt(label: str, name: str, value: Any, n: int) -> str | None:
    size, title = prod(value.shape), f"{label} ({described(value)})"
    if size == 1 and name.lower() in ("ts", "sampling_time"):
        raise InputError(
            f"{label} is a sampling time, so this is a discrete-time model, and only continuous time is supported. "
            f"Convert it (d2c), or remove {label} if the model is continuous."
        )
    if size == 1 and name.lower() == "dt":
        return f"The model is continuous in time; {label} is not its sampling time."
    if size == 1 and name in ("E", "H", "N", "M"):
        return f"The number {label} is no part of the model."
    if size == n and name.lower() in ("x0", "x_0", "xinit", "x_init"):
        return f"The state starts at 0, not at {label}."
    if size == n > 1 and name.lower() in ("c", "f", "f0", "fv", "const"):
        return f"{title} is not a constant term of the equations."
    if n == 1:
        return None
    cubic = (n, n**3), (n, n, n, n), (n, n * (n + 1) * (n + 2) // 6)
    if value.shape in (*quadratic_shapes(n), (n * n, n), *cubic):
        if sp.issparse(value) or _NONLINEAR_NAME.match(name):
            raise InputError(
                f"{title} has the shape of a {'cubic' if value.shape in cubic[:2] else 'nonlinear'} term, which would "
                f"be lost. A quadratic term must be named H and be {n} × {n * n}; a cubic one must be lifted to "
                "quadratic form. Remove it if it is no part of the model."
            )
        return f"{title} is not a nonlinear term, although it has the shape of one."
    if value.shape[:1] == (n,) and size % (n * n) == 0 and _BILINEAR_NAME.match(name):
        return f"{title} is no part of the model. Bilinear terms are named N1, N2, …, quadratic outputs M1, M2, …"
    return None
