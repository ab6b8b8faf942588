"""Recorded runs of a system whose equations are not known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from numerics.arrays import Array, dense, real_matrix, shape_text
from numerics.errors import InputError
from numerics.expressions.signal import Measured
from numerics.linalg.sampled import interpolate, jumps, noise_level
from numerics.systems.data.increments import held_inputs
from numerics.systems.interface import System
from numerics.systems.simulation.simulate import Simulation, simulate

FEWEST_TIMES = 5
_FINER, _MOST_KNOTS, _RTOL = 16, 8000, 1e-8  # a replayed input is straight between this many more points
_UNSEEN = 0.25  # the part of a single run that is held out
_CALM = 7  # samples between two corners, from which the noise can be told
_ROUGH = 1e-3  # noise on an input, as a part of its spread, beyond which straight lines join its samples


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


class Trajectories:
    """Recorded runs. Each argument is a list with one array per run, time last, or the array of a single run.

    t holds the times, which may be uneven, and one array of them may serve all runs. u holds the inputs, and is None
    if there are none. x holds the states. y holds the outputs; without it, the states are the outputs, and without x,
    the outputs are the states. `hold` says whether each input keeps its value until the next time; by default,
    that is told for each input from how the states move.
    """

    domain = "runs"

    def __init__(self, t: Any, u: Any = None, x: Any = None, y: Any = None, *, hold: bool | None = None) -> None:
        if x is None and y is None:
            raise InputError("Trajectories need states x or outputs y: Trajectories(t, u, x, y).")
        times = _time_lists(t)
        states = _per_run("x" if x is not None else "y", y if x is None else x, times)
        times *= len(states) // len(times)
        inputs = _per_run("u", u, times, len(states))
        outputs = states if y is None or x is None else _per_run("y", y, times, len(states))
        if not len(states[0]):
            raise InputError("x holds no states. Give one row per state, and one column per time.")
        outputs = outputs if len(outputs[0]) else states
        self.runs = tuple(Record(*each, bool(hold)) for each in zip(times, inputs, states, outputs, strict=True))
        if hold is None and any(held := held_inputs(self.runs)):
            self.runs = tuple(replace(run, hold=all(held) or held) for run in self.runs)
        self.memo: dict[str, Any] = {}
        self.model: Any = None  # the model of which this is a form, if a reader gave it names

    def __repr__(self) -> str:
        sizes = f"states {self.order}, inputs {self.inputs}, outputs {self.outputs}"
        return f"<trajectories: runs {len(self.runs)}, {sizes}>"

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"memo": {}}

    @classmethod
    def of(cls, runs: Sequence[Record]) -> "Trajectories":
        """From runs that have been checked."""
        data = cls.__new__(cls)
        data.runs, data.memo, data.model = tuple(runs), {}, None
        return data

    @property
    def t(self) -> list[Array]:
        return [run.t for run in self.runs]

    @property
    def u(self) -> list[Array]:
        return [run.u for run in self.runs]

    @property
    def x(self) -> list[Array]:
        return [run.x for run in self.runs]

    @property
    def y(self) -> list[Array]:
        return [run.y for run in self.runs]

    @property
    def order(self) -> int:
        return len(self.runs[0].x)

    @property
    def inputs(self) -> int:
        return len(self.runs[0].u)

    @property
    def outputs(self) -> int:
        return len(self.runs[0].y)

    @property
    def duration(self) -> float:
        return float(max(np.ptp(run.t) for run in self.runs))

    def split(self, run: int | None = None) -> tuple["Trajectories", Record]:
        """What a fit may see, and a run to test it on: that with this number from 1, or else the last.

        Of a single run, the last quarter of the samples is held out.
        """
        count = len(self.runs)
        if run is not None and not 1 <= run <= count:
            raise InputError(f"There is no run {run} to hold out. The runs are numbered from 1 to {count}.")
        if count > 1:
            k = (run or count) - 1
            return Trajectories.of(self.runs[:k] + self.runs[k + 1 :]), self.runs[k]
        only, size = self.runs[0], len(self.runs[0].t)
        if size < 2 * FEWEST_TIMES:
            raise InputError(f"A single run needs {2 * FEWEST_TIMES} times if some are held out, and has {size}.")
        cut = size - max(FEWEST_TIMES, int(_UNSEEN * size))
        return Trajectories.of([only.part(0, cut - 1)]), only.part(cut, size - 1)


def _is_ragged(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.dtype == object)


def _time_lists(t: Any) -> list[Array]:
    """One array per run, or one for all."""
    if _is_ragged(t) and len(t) and np.size(t[0]) > 1:
        given = list(t)
    else:
        whole = np.squeeze(dense(real_matrix("t", t)))
        given = list(whole) if whole.ndim == 2 else [whole]
    found = []
    for k, each in enumerate(given):
        name = f"t of run {k + 1}" if len(given) > 1 else "t"
        times = np.squeeze(dense(real_matrix(name, each)))
        if times.ndim != 1 or len(times) < FEWEST_TIMES:
            raise InputError(f"{name} must be a list of at least {FEWEST_TIMES} times, but is {shape_text(times)}.")
        if (steps := np.diff(times)).min() <= 0:
            raise InputError(
                f"{name} must increase, but does not after t = {times[np.argmax(steps <= 0)]:g}. "
                "Give each time once, and each run as an array of its own."
            )
        found.append(times)
    return found


def _per_run(name: str, value: Any, times: list[Array], count: int | None = None) -> list[Array]:
    """One matrix (channels, times) per run. `count` is the number of runs, if the states have settled it."""
    count = count or (len(times) if len(times) > 1 else None)
    if value is None or (_is_ragged(value) and not len(value)):
        given: list[Any] = [None] * (count or 1)
    elif not _is_ragged(value):
        whole = dense(value)
        given = list(whole) if whole.ndim == 3 or (whole.ndim == 2 and 1 < len(whole) == count) else [whole]
    elif len(value) == count or value[0] is None or np.ndim(value[0]) == 2:
        given = list(value)
    else:
        given = [value]
    if count and len(given) != count:
        raise InputError(f"There are {count} runs, but {name} holds {len(given)}. Give a list with one array per run.")
    labels = [f"{name} of run {k + 1}" if len(given) > 1 else name for k in range(len(given))]
    found = [_channels(labels[k], each, len(times[k % len(times)])) for k, each in enumerate(given)]
    for label, each in zip(labels, found, strict=True):
        if len(each) != len(found[0]):
            raise InputError(f"{label} has {len(each)} rows, but that of run 1 has {len(found[0])}. They must agree.")
    return found


def _channels(name: str, value: Any, size: int) -> Array:
    """A matrix that has the times along its first axis only is turned."""
    if value is None or not (matrix := np.atleast_2d(dense(real_matrix(name, value)))).size:
        return np.zeros((0, size))
    if matrix.ndim != 2 or size not in matrix.shape:
        raise InputError(f"{name} is {shape_text(matrix)}, but there are {size} times. Give one column per time.")
    return matrix if matrix.shape[1] == size else matrix.T
