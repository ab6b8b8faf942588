"""A fixed step that the exported C code can take, found by trying its method at points of an accurate run."""

from collections.abc import Sequence

import numpy as np

from numerics.arrays import Array
from numerics.expressions.signal import Signal, values_of
from numerics.systems.lowered.form import Lowered
from numerics.systems.simulation.simulate import Simulation

ROWS = 500  # that the C program prints
_COUNTS = (20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000, 100_000)  # of steps per row
_POINTS, _WORK = 100, 1e7  # of each of three kinds, at most; points times order³
_ITERATIONS, _CONVERGED = 8, 1e-9  # fewer than the C code allows, since that keeps a Jacobian while it serves
_ERROR = 1e-3  # of one step at most, and of all steps together, relative to the states' sizes
_G = 0.43586652150845899942  # Alexander's method, as in the C code
_NODES = (_G, (1 + _G) / 2, 1.0)
_WEIGHTS = ((), ((1 - _G) / 2,), (-(6 * _G**2 - 16 * _G + 1) / 4, (6 * _G**2 - 20 * _G + 5) / 4))


def trial_times(t_end: float, breaks: Array) -> Array:
    """The times that the accurate run needs: equidistant ones, and those soon after the start and each break."""
    after = np.r_[0, breaks[:_POINTS]][:, None] + t_end * np.geomspace(1e-9, 1e-4, 6)
    return np.union1d(np.linspace(0, t_end, 8 * ROWS + 1), after[after < t_end])


def steps_per_row(form: Lowered, run: Simulation, signals: Sequence[Signal], breaks: Array, units: Array) -> int | None:
    """The fewest with which Newton's method converges and two half steps agree with a whole one; None if none does."""
    if not run.ok or run.x is None:
        return None
    t, X, t_end = run.t[:-1], run.x[:, :-1].T, run.t[-1]
    count = int(np.clip(_WORK / len(units) ** 3, 4, _POINTS))
    even = np.searchsorted(t, t_end * (np.arange(count) * 0.618034 % 1)).clip(max=len(t) - 1)  # in step with no tone
    bends = abs(np.diff(np.diff(run.x) / np.diff(run.t)) / units[:, None]).max(axis=0)
    chosen = np.r_[even, 0, np.argsort(-bends)[:count], np.argsort(np.diff(run.t))[:count]]
    t, X = t[chosen], X[chosen]
    next_break = np.r_[breaks, t_end][np.searchsorted(breaks, t + 1e-10 * t_end)]
    room = next_break - t - 1e-11 * t_end  # no step passes a break
    for per_row in _COUNTS:
        h = np.minimum(t_end / ROWS / per_row, room)
        start, middle, end = (values_of(signals, t + 1e-12 * t_end + part * h).T for part in (0, 0.5, 1))
        with np.errstate(all="ignore"):
            whole = _step(form, X, h, start, end, units)
            halves = _step(form, _step(form, X, h / 2, start, middle, units), h / 2, middle, end, units)
            errors = abs((whole - halves) / units).max(axis=1)
        if errors.max() <= _ERROR and errors[:count].mean() * ROWS * per_row <= _ERROR:
            return per_row
    return None


def _step(form: Lowered, X: Array, h: Array, start: Array, end: Array, units: Array) -> Array:
    """From each row of X by its own h, with inputs that go from `start` to `end`. NaN if Newton's method fails."""
    n, c, stage, moves = len(units), _G * h[:, None], X, list[Array]()
    for node, weights in zip(_NODES, _WEIGHTS, strict=True):
        known = X + sum(weight * move for weight, move in zip(weights, moves, strict=True))
        rest = np.column_stack([start + node * (end - start), np.ones(len(X))])
        for _ in range(_ITERATIONS):
            Z = np.hstack([stage, rest])
            matrices = np.eye(n) - c[..., None] * form.jacobian(Z) * (units / units[:, None])
            try:
                update = np.linalg.solve(matrices, ((known + c * form.rhs(Z) - stage) / units)[..., None])[..., 0]
            except np.linalg.LinAlgError:
                break
            stage = stage + update * units
            if abs(update).max() <= _CONVERGED:
                moves.append((stage - known) / _G)
                break
        if len(moves) == len(weights):
            return np.full_like(X, np.nan)
    return stage
