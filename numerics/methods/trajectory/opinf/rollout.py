"""Many candidate models, simulated side by side along recorded runs.

The steps are those of the exponential Runge–Kutta method of Cox and Matthews (2002), which is exact in A. So a stiff
candidate costs no more than another, and an unstable one is not damped by the integrator.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import factorial

import numpy as np

from numerics.arrays import Array
from numerics.linalg.sampled import interpolate
from numerics.methods.trajectory.opinf.terms import Monomials
from numerics.systems.data.trajectories import Record

_FEWEST_STEPS, _MOST_STEPS = 150, 500
_STEP = 0.25  # radians of a run's typical motion
_MOST_PIECES = 10
_BOUND = 30  # times the largest recorded state, beyond which a candidate has diverged
_TAYLOR = 12  # terms
_POINTS = 8  # through which the values between samples are interpolated


@dataclass(frozen=True, eq=False)
class Segments:
    """Pieces of runs, all with the same number of equal steps.

    `source` (pieces,) is the run of each, and `h` its step. x and y are (steps + 1, pieces, ·). u is
    (steps, 3, pieces, m), at the start, the middle and the end of each step. `direct` is the input as it shows
    in y through a feedthrough: interpolated like y, and so not held up to a jump.
    """

    source: Array
    h: Array
    u: Array
    x: Array
    y: Array
    direct: Array


def _needed_steps(run: Record) -> int:
    """Enough steps for the motion of the states and of the inputs, but no more than there are samples."""
    steps, paces = np.diff(run.t), [0.0]
    for values in (run.x, *run.u[:, None]):
        if spread := values.var(axis=1).sum():
            paces.append(np.sqrt((np.diff(values) ** 2 / steps).sum() / steps.sum() / spread))
    return int(min(len(steps), max(paces) * steps.sum() / _STEP))


def segmented(runs: Sequence[Record], cuts: int = 1, whole: Record | None = None) -> Segments:
    """A run that needs too many steps is cut into pieces, as is every run into at least `cuts`.

    If the runs are parts of a `whole` one, the values between their samples come from that.
    """
    needed = [_needed_steps(run) for run in runs]
    wanted = (max(cuts, -(-k // _MOST_STEPS)) for k in needed)
    counts = [min(count, max(1, len(run.t) // 3)) for count, run in zip(wanted, runs, strict=True)]
    steps = max(_FEWEST_STEPS // cuts, *(k // count for k, count in zip(needed, counts, strict=True)))
    pieces = [
        (k, run.part(j * (len(run.t) - 1) // count, (j + 1) * (len(run.t) - 1) // count))
        for k, (run, count) in enumerate(zip(runs, counts, strict=True))
        for j in range(count)
    ]
    pieces = [pieces[k] for k in np.unique(np.linspace(0, len(pieces) - 1, _MOST_PIECES * cuts).round().astype(int))]
    fewest = min(len(piece.t) for _, piece in pieces)  # pieces of one length can all step from sample to sample
    pieces = [(k, piece.part(0, fewest - 1) if len(piece.t) == fewest + 1 else piece) for k, piece in pieces]
    samples = max(len(piece.t) for _, piece in pieces) - 1
    if steps > samples / 2:  # steps that end at the samples also end at the jumps of the input
        steps = samples * max(1, steps // samples)
    h, u, x, y, direct = [], [], [], [], []
    for k, piece in pieces:
        run = whole or runs[k]
        t, step = np.linspace(piece.t[0], piece.t[-1], steps + 1, retstep=True)
        stages = t[:-1, None] + step * np.array([1e-6, 0.5, 1 - 1e-6])
        h.append(step)
        u.append(run.input_at(stages.ravel()).T.reshape(steps, 3, len(piece.u)))
        x.append(interpolate(run.t, run.x, t, _POINTS, run.corners).T)
        y.append(interpolate(run.t, run.y, t, _POINTS, run.corners).T)
        direct.append(interpolate(run.t, run.u, t, _POINTS, run.corners).T)
    source = np.array([k for k, _ in pieces])
    return Segments(source, np.array(h), np.stack(u, 2), np.stack(x, 1), np.stack(y, 1), np.stack(direct, 1))


def _doubled(e: Array, p1: Array, p2: Array, p3: Array) -> tuple[Array, ...]:
    return e @ e, (e @ p1 + p1) / 2, (e @ p2 + p1 + p2) / 4, (e @ p3 + p1 / 2 + p2 + p3) / 8


def _phi(Z: Array) -> tuple[Array, ...]:
    """exp, φ₁, φ₂ and φ₃ of each matrix, by a Taylor series and doubling (Skaflestad and Wright, 2009)."""
    halvings = int(np.ceil(np.log2(np.clip(2 * abs(Z).sum(axis=-1).max(), 1, 1e12))))
    Z, one = Z / 2**halvings, np.eye(Z.shape[-1])
    p3 = one / factorial(_TAYLOR)
    for k in range(_TAYLOR - 1, 2, -1):
        p3 = Z @ p3 + one / factorial(k)
    p2 = Z @ p3 + one / 2
    p1 = Z @ p2 + one
    found: tuple[Array, ...] = (Z @ p1 + one, p1, p2, p3)
    for _ in range(halvings):
        found = _doubled(*found)
    return found


def roll_out(terms: Monomials, operators: Array, segments: Segments) -> Array:
    """The states (steps + 1, candidates, pieces, r) for operators (candidates, pieces or 1, features, r).

    They are NaN from where a candidate diverges.
    """
    linear, r, h = terms.among("A"), terms.order, segments.h[:, None, None]
    rest = ~linear & operators.any(axis=(0, 1, 3))
    (i, j), forcing = (index[rest] for index in terms.factors), np.ascontiguousarray(operators[:, :, rest])
    z = np.ones((len(operators), len(h), 1, r + terms.inputs + 1))

    def f(x: Array, u: Array) -> Array:
        z[..., :r], z[:, :, 0, r:-1] = x, u
        return (z.take(i, axis=-1) * z.take(j, axis=-1)) @ forcing

    X = np.empty((len(segments.x), len(operators), len(h), 1, r))
    X[0] = x = np.broadcast_to(segments.x[0, :, None], X.shape[1:])
    with np.errstate(all="ignore"):
        halves = _phi(h / 2 * operators[:, :, linear])
        half, push, (_, p1, p2, p3) = halves[0], h / 2 * halves[1], _doubled(*halves)
        first, middle, last = h * (p1 - 3 * p2 + 4 * p3), h * (2 * p2 - 4 * p3), h * (4 * p3 - p2)
        for k, (start, centre, end) in enumerate(segments.u):
            fx, free = f(x, start), x @ half
            a = free + fx @ push
            fa = f(a, centre)
            fb = f(free + fa @ push, centre)
            fc = f(a @ half + (2 * fb - fx) @ push, end)
            X[k + 1] = x = free @ half + fx @ first + (fa + fb) @ middle + fc @ last
        X[np.logical_or.accumulate(~(abs(X).max(axis=-1) <= _BOUND * abs(segments.x).max()), axis=0)] = np.nan
    return X[:, :, :, 0]
