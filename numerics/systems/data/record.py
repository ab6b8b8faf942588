"""One recorded run, and its inputs between the samples.

The changes from one sample to the next tell which inputs are held, and which columns follow an input at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from numerics.arrays import Array
from numerics.expressions.signal import Measured
from numerics.linalg.sampled import interpolate, jumps, noise_level
from numerics.systems.interface import System
from numerics.systems.simulation.simulate import Simulation, simulate

_FINER, _MOST_KNOTS, _RTOL = 16, 8000, 1e-8  # a replayed input is straight between this many more points
_CALM = 7  # samples between two corners, from which the noise can be told
_ROUGH = 1e-3  # noise on an input, as a part of its spread, beyond which straight lines join its samples
_MOST_INTERVALS, _MOST_STATES, _MOST_DIRECTIONS, _MOST_FEATURES = 4000, 60, 12, 60  # that are looked at
_MOST_SAMPLES = 40_000
_SLIGHT = 0.01  # as a part of a spread
_SPARE = 4  # equations for each unknown
_CLEARLY, _MATTERS = 0.7, 1e-5  # holding must cut the misfit to this part, and the misfit be this part of the rates
_STEEPER, _VISIBLE = 3.0, 0.05  # a jump is so much steeper than its neighbours, and this part of the column's range
_ROUNDING, _NOISIEST = 1e-5, 0.05  # what a linear relation may leave of a column's spread: in any case, and as noise


@dataclass(frozen=True, eq=False)
class Record:
    """One run: times t (k,), and inputs u (m, k), states x (n, k) and outputs y (p, k) at those times.

    With `hold`, an input keeps its value until the next time. It is one flag for all inputs, or one for each.
    """

    t: Array
    u: Array
    x: Array
    y: Array
    hold: bool | tuple[bool, ...] = False

    def part(self, first: int, last: int) -> "Record":
        """From one sample to another, both included."""
        some = slice(first, last + 1)
        return replace(self, t=self.t[some], u=self.u[:, some], x=self.x[:, some], y=self.y[:, some])

    @property
    def held(self) -> Array:
        """`hold` for each input."""
        return np.broadcast_to(self.hold, len(self.u))

    @cached_property
    def jumps(self) -> Array:
        """Whether input k jumps in interval i, (m, k − 1). It is taken to do so at the interval's end."""
        found = [np.diff(u) != 0 if held else jumps(self.t, u) for u, held in zip(self.u, self.held, strict=True)]
        return np.array(found, dtype=bool).reshape(len(self.u), len(self.t) - 1)

    @property
    def corners(self) -> Array:
        """The samples at which an input jumps, and so the state has a corner."""
        return np.flatnonzero(self.jumps.any(axis=0)) + 1

    def noise(self, values: Array) -> Array:
        """The deviation of white noise on each row of values at these times. Jumps and corners are not noise, so it
        is measured between them, and is 0 if they leave no room.
        """
        stretches = sorted(np.split(np.arange(len(self.t)), self.corners), key=len)[-20:]
        if not (calm := [rows for rows in stretches if len(rows) >= _CALM]):
            return np.zeros(len(values))
        return np.average([noise_level(self.t[rows], values[:, rows]) for rows in calm], 0, list(map(len, calm)))

    def input_at(self, times: Array) -> Array:
        """The inputs (m, times) between the samples: smooth curves, but straight lines if noisy, and held at jumps."""
        t, result = self.t, np.empty((len(self.u), len(times)))
        interval = np.clip(np.searchsorted(t, times, side="right") - 1, 0, len(t) - 2)
        for k, (u, jumping) in enumerate(zip(self.u[:, None], self.jumps, strict=True)):
            points = 2 if noise_level(t, u)[0] > _ROUGH * u.std() else 8
            edges = np.flatnonzero(jumping)
            smooth = interpolate(t, u, np.clip(times, t[0], t[-1]), points, np.r_[edges, edges + 1])[0]
            result[k] = np.where(jumping[interval] & (times < t[-1]), u[0, interval], smooth)
        return result

    def replay(self, system: System, states: bool = False) -> Simulation:
        """The system's response to these inputs at these times. It has its own initial state at the first of them."""
        t, steps = self.t, np.diff(self.t)
        parts = max(1, min(_FINER, _MOST_KNOTS // len(t)))
        before_jumps = t[self.corners] - 1e-4 * steps[self.corners - 1]
        knots = np.union1d(t[:-1] + steps * np.arange(parts)[:, None] / parts, np.r_[before_jumps, t[-1]])
        inputs = [Measured(knots - t[0], u) for u in self.input_at(knots)]
        return replace(simulate(system, inputs, t - t[0], states=states, rtol=_RTOL), t=t)


def unexplained(values: Array, by: Array) -> Array:
    """What least squares on the rows of `by` and a constant leaves of each row of `values`."""
    by, values = _standardised(by), values - values.mean(axis=1, keepdims=True)
    return values - np.linalg.lstsq(by.T, values.T, rcond=1e-9)[0].T @ by


def follows_from(runs: Sequence[Record], values: Array, by: Array, noisy: bool = True) -> bool:
    """Whether one signal over all runs is a linear function of the rows of `by`, up to rounding and any white noise."""
    left, spread = unexplained(values[None], by)[0], values.std()
    parts = np.split(left, np.cumsum([len(run.t) for run in runs])[:-1])
    noise = max(noise_level(run.t, part[None])[0] for run, part in zip(runs, parts, strict=True)) if noisy else 0
    allowed = min(_ROUNDING * spread + 1.5 * noise, _NOISIEST * spread)
    return bool(len(values) > _SPARE * len(by) and left.std() < allowed)


def _standardised(values: Array) -> Array:
    spread = values.std(axis=1, keepdims=True)
    moves = spread > 1e-13 * abs(values).max(axis=1, keepdims=True, initial=0)
    return (values - values.mean(axis=1, keepdims=True)) / np.where(moves, spread, np.inf)


def _intervals(runs: Sequence[Record]) -> list[Array]:
    """Some of each run. They are drawn at random, since a stride could miss every change of a periodic input."""
    share, rng = _MOST_INTERVALS / sum(len(run.t) for run in runs), np.random.default_rng(0)
    return [np.flatnonzero(rng.random(len(run.t) - 1) < share) for run in runs]


def held_inputs(runs: Sequence[Record]) -> tuple[bool, ...]:
    """For each input, whether the states move as if it kept its value until the next sample.

    The rate Δx/Δt in each interval is fitted to the state and the inputs, and to their products if there is room. An
    input is held if its value at the start of the interval fits clearly better than its mean. That must be so for the
    mean state, which is the more accurate, and for the state at the start, which cannot betray the input's next value.
    """
    held = np.zeros(len(runs[0].u), dtype=bool)
    if not len(held):
        return ()
    rows = np.unique(np.linspace(0, len(runs[0].x) - 1, _MOST_STATES).astype(int))
    pieces = [
        (run.x[np.ix_(rows, i)], run.x[np.ix_(rows, i + 1)], np.diff(run.t)[i], run.u[:, i], _mean_input(run, i))
        for run, i in zip(runs, _intervals(runs), strict=True)
    ]
    before, after, steps, first, middle = (np.hstack(each) for each in zip(*pieces, strict=True))
    before, after = np.split(_standardised(np.hstack([before, after])), 2, axis=1)
    unknowns = len(steps) // _SPARE
    count = min(_MOST_DIRECTIONS, max(unknowns - len(held), 0))
    directions = np.linalg.svd(before, full_matrices=False)[0][:, :count].T
    before, after = directions @ before, directions @ after
    rates = (after - before) / steps

    def misfit(x: Array, holding: Array) -> float:
        z = _standardised(np.vstack([x, np.where(holding[:, None], first, middle)]))
        i, j = np.triu_indices(len(z))
        has_products = len(z) + len(i) <= min(unknowns, _MOST_FEATURES)
        return float(np.linalg.norm(unexplained(rates, np.vstack([z, z[i] * z[j]]) if has_products else z)))

    def misfits(holding: Array) -> Array:
        return np.array([misfit(x, holding) for x in (before, (before + after) / 2)])

    best, floor = misfits(held), _MATTERS * np.linalg.norm(rates)
    single = np.eye(len(held), dtype=bool)[: _MOST_DIRECTIONS if len(held) > 1 else 0]
    for change in (~held, *single):
        if best.min() > floor and ((found := misfits(held ^ change)) < _CLEARLY * best).all():
            held, best = held ^ change, found
    return tuple(held.tolist())


def _mean_input(run: Record, intervals: Array) -> Array:
    """By Gauss's rule with two points."""
    start, steps = run.t[intervals], np.diff(run.t)[intervals]
    early, late = (run.input_at(start + steps * (1 + node) / 2) for node in (-(3**-0.5), 3**-0.5))
    return (early + late) / 2


def feedthrough(runs: Sequence[Record]) -> Array:
    """For each row of x, whether it follows an input at once, as the current of y = C x + D u does and no state can."""
    found = np.zeros(len(runs[0].x), dtype=bool)
    for k in range(len(runs[0].u)):
        found |= _jump_with(runs, k)
    while len(runs[0].u) and 1 < (~found).sum() <= _MOST_DIRECTIONS:
        if (row := _algebraic(runs, np.flatnonzero(~found))) is None:
            break
        found[row] = True
    return found


def _jump_with(runs: Sequence[Record], k: int) -> Array:
    """The rows that jump at half or more of the lone jumps of input k. A state only has a corner there."""
    votes = [np.zeros((len(runs[0].x), 0), dtype=bool)]
    for run in runs:
        jumps, steps = run.jumps[k], np.diff(run.t)
        i = np.flatnonzero(jumps[1:-1] & ~jumps[:-2] & ~jumps[2:])[:200] + 1
        if len(i):
            before, at, after = (abs(run.x[:, j + 1] - run.x[:, j]) / steps[j] for j in (i - 1, i, i + 1))
            is_visible = at * steps[i] > _VISIBLE * np.ptp(run.x, axis=1, keepdims=True)
            is_signal = at * steps[i] > 5 * run.noise(run.x)[:, None]
            votes.append((at > _STEEPER * np.maximum(before, after)) & is_visible & is_signal)
    every = np.hstack(votes)
    return 2 * every.sum(axis=1) >= max(every.shape[1], 1)


def _algebraic(runs: Sequence[Record], rows: Array) -> int | None:
    """One of these rows that is a linear function of the inputs and the others, and keeps them from obeying a model.

    Of i = u − v, that is i, whose rate needs that of u. Under feedback or one steady sine such a relation holds too,
    but the rates follow from the states and inputs all the same.
    """
    runs = [run.part(0, max(_MOST_SAMPLES // len(runs), 10)) for run in runs]
    x, u = np.hstack([run.x[rows] for run in runs]), np.hstack([run.u for run in runs])
    z = [np.vstack([run.x[rows], run.u]) for run in runs]
    before, after = np.hstack([each[:, :-1] for each in z]), np.hstack([each[:, 1:] for each in z])
    rates = _standardised((after - before)[: len(rows)] / np.concatenate([np.diff(run.t) for run in runs]))

    def misfit(without: list[int]) -> float:
        """Of the worst rate, for inputs that are held or straight between the samples, whichever fits better."""
        left = (unexplained(np.delete(rates, without, 0), np.delete(by, without, 0)) for by in (before, before + after))
        return min(float(each.std(axis=1).max()) for each in left)

    def needs_inputs(k: int) -> bool:
        others = np.delete(x, k, axis=0)
        alone, both = (unexplained(x[k, None], by).std() for by in (others, np.vstack([others, u])))
        return alone > max(5 * both, _SLIGHT * x[k].std()) and follows_from(runs, x[k], np.vstack([others, u]))

    if (whole := misfit([])) < _SLIGHT:
        return None
    misfits = {k: misfit([k]) for k in range(len(rows)) if needs_inputs(k)}
    best = min(misfits, key=misfits.__getitem__, default=None)
    return int(rows[best]) if best is not None and misfits[best] < whole / 2 else None
