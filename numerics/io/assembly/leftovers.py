"""The variables that are no part of the model. What could change its equations is refused, or stated."""

import re
from math import prod
from typing import Any

import scipy.sparse as sp

from numerics.arrays import is_zero
from numerics.errors import InputError
from numerics.io.assembly.names import DAMPING, LOAD, MASS, STIFFNESS, Names
from numerics.io.assembly.terms import quadratic_shapes
from numerics.io.variables import FUNCTION, Unread, described, is_matrix, shown

_MOST_DOUBTS = 40
_NONLINEAR = re.compile(r"(?i)[hqfg]|a_?[23]|.*(quad|hess|cub|tens|nonl)")
_BILINEAR = re.compile(r"(?i)[nhq]|m_?\d|.*(bilin|quad|hess|nonl)")
_SAMPLING = re.compile(r"(?i)ts|t_?sam(p|ple|pling)?|sampl(e|ing)_?(time|period|interval)|(is_?)?discrete")
_STEP = re.compile(r"(?i)dt|t_s|fs|time_?step|sampl(e|ing)_?(rate|freq\w*)")
_DELAY = re.compile(r"(?i)\w*(delay|dead_?time)\w*")
_LAG = re.compile(r"(?i)tau_?\w?|t_?d|lags?")
_OTHER_A = r"a_?(d|\d|tau|h|lag)"
_LOSS = re.compile(r"(?i)(zeta|xi|ksi|eta|loss|rayleigh|alpha|beta)\w*|\w*damp\w*")
_START = re.compile(r"(?i)[xqvzuy]_?(0|init\w*|ss|eq|op|bar)|\w*(initial|offset)\w*")
_TERM = re.compile(rf"[A-GKLN](\w{{0,3}}|_\w+)|[a-g]_?\d?|fv|(?i:const\w*|source|{LOAD}|{MASS}|{STIFFNESS}|{DAMPING})")
_DERIVED = re.compile(r"(?i:[iprstuvwxz]\d?|w_?[co]|eye|id|phi|psi|.*(gram|mode|eig|basis|snap).*)")


def account(names: Names, n: int, is_structure: bool = False) -> None:
    """List what is left over of a model whose matrices are n × n."""
    has_other_A = any(names.shape(name) == (n, n) for name in names.matching(_OTHER_A))
    for name, value in names.left.items():
        names.log.ignored.append(f"{shown(name)} ({described(value)})")
        for label, key, item in _flat(name, name, value):
            if isinstance(item, Unread):
                doubt = _unread(shown(label), key, item)
            elif is_matrix(item) and not is_zero(item):
                doubt = _timing(label, key, item, has_other_A) or _matrix(shown(label), key, item, n)
                doubt = doubt or (_loss(shown(label), key) if is_structure else None)
            else:
                doubt = _time_unit(shown(label), key, item)
            if doubt and doubt not in names.log.assumed and len(names.log.assumed) < _MOST_DOUBTS:
                names.log.assumed.append(doubt)


def _flat(label: str, name: str, value: Any) -> list[tuple[str, str, Any]]:
    """Everything inside structs and cells, with its path and its own name."""
    if isinstance(value, dict):
        return [leaf for key, item in value.items() for leaf in _flat(f"{label}.{key}", key, item)]
    if isinstance(value, list):
        return [leaf for item in value for leaf in _flat(label, name, item)]
    return [(label, name, value)]


def _unread(label: str, name: str, value: Unread) -> str | None:
    named = any(pattern.match(name) for pattern in (_BILINEAR, _NONLINEAR, _DELAY)) or _TERM.fullmatch(name)
    return f"{label} ({value.what}) is no part of the model." if named or FUNCTION.what in value.what else None


def _time_unit(label: str, name: str, value: Any) -> str | None:
    if isinstance(value, str) and name.lower() == "timeunit" and value != "seconds":
        return f"Time is counted in {shown(value, 20)}, as {label} says, and frequency in radians per that unit."
    return None


def _timing(path: str, name: str, value: Any, has_other_A: bool) -> str | None:
    """Sampling times and delays. Beside a second matrix such as Ad, a sampling time is that one's."""
    label, is_number = shown(path), prod(value.shape) == 1
    if is_number and _SAMPLING.fullmatch(name) and not has_other_A:
        raise InputError(
            f"{label} is a sampling time, so this is a discrete-time model, and only continuous time is supported. "
            f"Convert it (d2c), or remove {label} if the model is continuous."
        )
    if is_number and (_SAMPLING.fullmatch(name) or _STEP.fullmatch(name)):
        return f"The model is continuous in time; {label} is not its sampling time."
    if _DELAY.match(path) or (_LAG.fullmatch(name) and has_other_A):
        raise InputError(
            f"{label} is a time delay, which a model with finitely many states cannot hold. Replace it by a rational "
            f"approximation (pade), or remove {label} to reduce the model without its delay."
        )
    return f"{label} is not a time delay." if _DELAY.match(name) or _LAG.fullmatch(name) else None


def _loss(label: str, name: str) -> str | None:
    return (
        f"{label} does not damp the model. Give a damping matrix, or alpha and beta." if _LOSS.fullmatch(name) else None
    )


def _matrix(label: str, name: str, value: Any, n: int) -> str | None:
    size, title = prod(value.shape), f"{label} ({described(value)})"
    if size == 1 and name in ("E", "H", "N", "M"):
        return f"The number {label} is no part of the model."
    if _START.fullmatch(name) and (size > 1 or n == 1 or name[0] in "uy"):
        return f"{title} is neither the initial state nor an offset."
    if n == 1:
        return None
    cubic = (n, n**3), (n, n, n, n), (n, n * (n + 1) * (n + 2) // 6)
    if value.shape in (*quadratic_shapes(n), (n * n, n), *cubic):
        if sp.issparse(value) or _NONLINEAR.match(name):
            raise InputError(
                f"{title} has the shape of a {'cubic' if value.shape in cubic[:2] else 'nonlinear'} term, which would "
                f"be lost. A quadratic term must be named H and be {n} × {n * n}; a cubic one must be lifted to "
                "quadratic form. Remove it if it is no part of the model."
            )
        return f"{title} is not a nonlinear term, although it has the shape of one."
    if size == n and re.fullmatch(rf"(?i)[bcg]|f_?[0v]|source|{LOAD}", name):
        return f"{title} is no part of the model. If it is a constant term, set constant={shown(name)}."
    is_blocks = value.shape[:1] == (n,) and size % (n * n) == 0
    if is_blocks and _BILINEAR.match(name):
        return f"{title} is no part of the model. Bilinear terms are named N1, N2, …, quadratic outputs M1, M2, …"
    if (is_blocks and not _DERIVED.fullmatch(name)) or (n in value.shape and _TERM.fullmatch(name)):
        return f"{title} is no part of the model, although it has the size of a term."
    if re.fullmatch(r"D_?\w{1,2}", name):
        return f"{title} is no feedthrough."
    return None
