"""One input channel, prepared for an integrator: its values, and the times it must not step over."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from numbers import Real
from operator import length_hint
from typing import Any

import numpy as np

from numerics.arrays import Array, read_only
from numerics.errors import InputError
from numerics.expressions.formula import parse
from numerics.expressions.functions import JUMPS, KINKS
from numerics.expressions.tree import Node, apply, number, substituted

STEPS = 250  # an integrator takes at least this many, so it meets every feature wider than T / STEPS
_PARTNERS = {"sin": "cos", "cos": "sin"}  # each vanishes where the other peaks
_SCAN, _MAX_BREAKS, _MOST_IN_TERMS = 10_001, 2000, 100_000


@dataclass(frozen=True, eq=False)
class Measured:
    """A signal given by samples: linear between them, and constant before the first and after the last."""

    t: Array
    u: Array

    def __post_init__(self) -> None:
        try:
            t, u = np.array(self.t, dtype=float), np.array(self.u, dtype=float)
        except (TypeError, ValueError):
            raise InputError("A measured signal's times and values must be real numbers.") from None
        if t.ndim != 1 or t.shape != u.shape or len(t) < 2:
            raise InputError("A measured signal needs two or more times, and one value for each.")
        if not (np.isfinite(t).all() and np.isfinite(u).all()):
            raise InputError("A measured signal holds NaN or an infinite value.")
        if (np.diff(t) <= 0).any():
            raise InputError(
                f"A measured signal's times must increase, but do not after t = {t[np.argmin(np.diff(t))]:g}."
            )
        object.__setattr__(self, "t", read_only(t))
        object.__setattr__(self, "u", read_only(u))

    def __call__(self, t: Any) -> Any:
        return np.interp(t, self.t, self.u)


class Formula:
    """A tree in t as a function of one time. Like `Measured`, it is an input that compiled code can evaluate."""

    def __init__(self, tree: Node) -> None:
        self.tree, self._fast = tree, tree.closure()

    def __call__(self, t: float) -> float:
        try:
            return self._fast(t)
        except (ArithmeticError, ValueError):  # 1/(1 + exp(1000)) is 0 in IEEE arithmetic
            return float(self.tree.values(np.float64(t)))  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Signal:
    at: Callable[[float], float]
    values: Callable[[Array], Array]
    breaks: Array  # jumps, and the tips of narrow pulses
    amplitude: float
    corners: int = 0  # kinks, each of which costs an integrator some extra steps


def values_of(signals: Sequence[Signal], t: Array) -> Array:
    """The signals' values at the times t, of shape (inputs, times)."""
    return np.array([signal.values(t) for signal in signals]).reshape(len(signals), len(t))


def one_per_input(u: Sequence[Any]) -> list[Any]:
    """One item per input, with a `Measured` for each pair (times, values). `u` may be such a pair itself, whose values
    are then those of one input, or (inputs, times)."""
    if _is_pair(u):
        return [Measured(u[0], values) for values in (u[1] if np.iterable(next(iter(u[1]))) else [u[1]])]
    return [Measured(*item) if _is_pair(item) else item for item in u]


def _is_pair(u: Any) -> bool:
    """Whether u is two arrays, of which the first holds numbers."""
    if not isinstance(u, tuple | list) or len(u) != 2:
        return False
    are_arrays = all(np.iterable(part) and not isinstance(part, str) and length_hint(part) for part in u)
    return are_arrays and isinstance(next(iter(u[0])), Real)


def as_signals(u: Any, inputs: int, t_end: float) -> list[Signal]:
    """One signal per input from a formula, a number, a callable, a pair (times, values), or a list of them."""
    if isinstance(u, Sequence) and not isinstance(u, str):
        items = one_per_input(u)
    elif not inputs and (u is None or (isinstance(u, str | Real) and u in (0, "0", ""))):
        items = []
    elif inputs > 1 and callable(u) and np.size(_call(u, 0.0)) == inputs:
        items = [lambda t, k=k: np.ravel(u(t))[k] for k in range(inputs)]
    else:
        items = [u]
    if len(items) != inputs:
        raise InputError(f"The system has {inputs} input(s), but {len(items)} came. Give a list with one formula each.")
    return [_signal(item, t_end) for item in items]


def continued(signal: Signal, t_end: float) -> Signal:
    """The signal from t_end on, in a time that starts anew: a formula goes on, and any other is held."""
    later = apply("+", Node("t"), number(t_end))
    tree = substituted(signal.at.tree, [later]) if isinstance(signal.at, Formula) else number(signal.at(t_end))
    return Signal(Formula(tree), tree.values, np.zeros(0), signal.amplitude)


def _signal(u: Any, t_end: float) -> Signal:
    if isinstance(u, str):
        return _from_formula(u, t_end)
    none = np.zeros(0)
    if isinstance(u, Real):
        constant = number(float(u))
        return _scanned("The input", Formula(constant), constant.values, t_end, none, none)
    if isinstance(u, Measured):
        inside = u.t[(u.t > 0) & (u.t < t_end)]
        return replace(_scanned("The input", u, u, t_end, inside, none), corners=len(inside))
    if callable(u):

        def at(t: float) -> float:
            value = _call(u, t)
            if isinstance(value, float):
                return value
            if np.size(value) != 1 or np.asarray(value).dtype.kind not in "biuf":
                raise InputError(f"The input function must return one real number, but gave {value!r:.60}.")
            return float(np.ravel(value)[0])

        return _scanned("The input", at, lambda t: np.array([at(s) for s in t.tolist()]), t_end, none, none)
    kinds = "a formula such as 'sin(t)', a number, a function of t or a pair (times, values)"
    raise InputError(f"An input is {kinds}, not {type(u).__name__}.")


def _call(u: Callable[[float], Any], t: float) -> Any:
    try:
        return u(t)
    except ArithmeticError as error:
        raise InputError(f"The input function fails at t = {t:g}: {error}.") from error


@lru_cache(maxsize=64)
def _from_formula(text: str, t_end: float) -> Signal:
    tree = parse(text)
    return _scanned(f"The input {text}", Formula(tree), tree.values, t_end, *_features(tree, t_end, _MAX_BREAKS)[1:])


@lru_cache(maxsize=2048)
def formula_breaks(tree: Node, t_end: float) -> Array:
    """The breaks of a formula in t that is only a part of a source.

    Its kinks and the middles of its steep rises count too, since other parts may close them to a narrow pulse.
    """
    grid, hints, jumps = _features(tree, t_end, _MOST_IN_TERMS)
    t = np.union1d(_scan_times(t_end, hints), grid)
    tips = _tips(t, np.nan_to_num(tree.values(t), posinf=0, neginf=0))
    tips = tips[~_is_beside(tips, jumps, t_end)]
    bends = [node for node in set(tree.walk()) if node.kind in KINKS]
    gaps = [node.arguments[0] if len(node.arguments) == 1 else apply("-", *node.arguments) for node in bends]
    kinks = [_changes(apply("step", gap).values, t) for gap in gaps]
    breaks = np.unique(np.concatenate([jumps, tips, hints[_is_beside(hints, tips, t_end)], *kinks]))
    if len(breaks) > _MOST_IN_TERMS:
        reason = f"A term of the equations has over {_MOST_IN_TERMS:,} jumps or spikes before t = {t_end:g}."
        raise InputError(f"{reason} Shorten the end time.")
    return breaks


def _features(tree: Node, t_end: float, most: int) -> tuple[Array, Array, Array]:
    """A grid with some points between any two of up to `most` jumps, the times at which a narrow pulse may sit, and
    those of the jumps."""
    steps, nodes = _SCAN - 1, [node for node in dict.fromkeys(reversed(list(tree.walk()))) if node.kind in JUMPS]
    while True:
        grid, jumps = np.linspace(0, t_end, steps + 1), np.zeros(0)
        for node in nodes:  # the inner ones first, since a window may open at their jumps
            times = np.unique(np.concatenate([grid, jumps, _turns(node.arguments[0], grid)]))
            jumps = np.union1d(jumps, _changes(node.values, times))
        if not steps / 5 < len(jumps) <= most:
            return grid, _turns(tree, grid), jumps
        steps = 7 * steps + 3  # in step with no round period


def _turns(node: Node, grid: Array) -> Array:
    """Where parts of `node` change sign, and where its sines and cosines peak.

    A window such as step(0.0001 − |t − 1|) or step(sin(t) − 0.9999) opens around one of these times.
    """
    parts = {part for part in node.walk() if part.kind in ("+", "-", "sin", "cos")}
    parts |= {apply(_PARTNERS[part.kind], *part.arguments) for part in parts if part.kind in _PARTNERS}
    return np.concatenate([grid[:0], *(_changes(lambda t, p=p: np.sign(p.values(t)), grid) for p in parts)])  # type: ignore[misc]


def _changes(f: Callable[[Array], Array], grid: Array) -> Array:
    """Where a piecewise constant f changes, by bisection of all brackets at once."""
    level = np.nan_to_num(f(grid))
    k = np.flatnonzero(level[1:] != level[:-1])
    low, high = grid[k], grid[k + 1]
    for _ in range(45 if len(k) else 0):
        middle = 0.5 * (low + high)
        same = f(middle) == level[k]
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return high


def _scanned(
    name: str, at: Callable[[float], float], values: Callable[[Array], Array], t_end: float, hints: Array, jumps: Array
) -> Signal:
    t = _scan_times(t_end, hints)
    u = values(t)
    if not np.isfinite(u).all():
        raise InputError(f"{name} is not a finite real number at t = {t[np.argmin(np.isfinite(u))]:.6g}.")
    tips = _tips(t, u)
    breaks = np.union1d(jumps, tips[~_is_beside(tips, jumps, t_end)])  # a tip beside a known jump is that jump
    if len(breaks) > _MAX_BREAKS:
        raise InputError(f"{name} has over {_MAX_BREAKS} jumps or spikes before t = {t_end:g}. Shorten the end time.")
    between = values(0.5 * (breaks[1:] + breaks[:-1])) if len(breaks) > 1 else u[:0]
    return Signal(at, values, breaks, float(np.nanmax(abs(np.r_[u, between]))))


def _scan_times(t_end: float, hints: Array) -> Array:
    early = t_end * np.geomspace(1e-11, 1e-3, 400)  # an input may be over before the even scan's second point
    t = np.unique(np.r_[early, np.linspace(0, t_end, _SCAN), hints])
    return t[np.r_[True, np.diff(t) > 1e-12 * t_end]]


def _is_beside(times: Array, others: Array, t_end: float) -> Array:
    """Which of the times have one of the others within two steps of the scan."""
    others, near = np.sort(others), 2 * t_end / _SCAN
    return np.searchsorted(others, times - near) != np.searchsorted(others, times + near)


def _tips(t: Array, u: Array) -> Array:
    """The ends of rises and falls that are much steeper than their surroundings.

    An integrator that must stop at a pulse's tip sees the pulse, and then resolves both flanks.
    """
    change = np.diff(u)
    window = t[-1] / 16
    variation = np.r_[0, np.cumsum(abs(change))]
    start = np.clip(t[1:] - window / 2, 0, t[-1] - window)
    mean_slope = (np.interp(start + window, t, variation) - np.interp(start, t, variation)) / window
    direction = np.where(abs(change) > 4 * mean_slope * np.diff(t), np.sign(change), 0.0)
    edges = np.r_[0, np.flatnonzero(np.diff(direction)) + 1, len(change)]
    first, last = edges[:-1], edges[1:]
    return t[last[(direction[first] != 0) & (abs(u[last] - u[first]) > 1e-4 * np.ptp(u))]]
