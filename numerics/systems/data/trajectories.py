"""Recorded runs of a system whose equations are not known."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from numerics.arrays import Array, dense, real_matrix, shape_text
from numerics.errors import InputError
from numerics.systems.data.record import Record, held_inputs

FEWEST_TIMES = 5
_UNSEEN = 0.25  # the part of a single run that is held out


class Trajectories:
    """Recorded runs of a system, from which `reduce` learns a model.

    Each of the first four arguments is the array of a single run, or a list with one array for each run.

    Parameters
    ----------
    t : (k,) array
        Increasing times, which may be uneven. One array may serve all runs.
    u : (m, k) array, optional
        The inputs; None if there are none.
    x : (n, k) array, optional
        The states. Without them, the outputs are the states.
    y : (p, k) array, optional
        The outputs. Without them, the states are the outputs.
    hold : bool, optional
        Whether each input keeps its value until the next time. By default that is told for each input from how the
        states move.

    Attributes
    ----------
    t, u, x, y : list of arrays
        One for each run, in the shapes above.
    order, inputs, outputs : int
        n, m and p.

    Examples
    --------
    >>> import numpy as np
    >>> import numerics as nm
    >>> t = np.linspace(0, 10, 201)
    >>> run = nm.simulate(nm.QBSystem([[-1, 0], [1, -2]], B=[1, 0], C=[0, 1]), "sin(t)", t, states=True)
    >>> data = nm.Trajectories(t, u=np.sin(t), x=run.x, y=run.y)
    >>> data
    <trajectories: runs 1, states 2, inputs 1, outputs 1>
    >>> data.x[0].shape
    (2, 201)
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
