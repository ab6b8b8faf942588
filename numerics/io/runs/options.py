"""What a file of recorded runs may leave open, and the names by which its parts are known."""

import re
from dataclasses import dataclass, field

import numpy as np
import param

from numerics.arrays import Array
from numerics.io.tables.times import event_rows
from numerics.io.variables import Log
from numerics.options import Options

NONE = "none"  # the answer that names nothing
OF_TABLES = ("kind", "decimal", "time_unit", "step")  # the options of tables that apply to runs too
PLACE = re.compile(r"(?i)([xyzr]|nodes?|points?|pos|position|depth|coord\w*)\b.{0,20}")  # the heading of a coordinate
ROLES = {  # in lower case, without a number
    "time": r"t|times?|tout|tspan|timestamps?",
    "inputs": r"u|in|inputs?|controls?",
    "states": r"x|xout|q|states?|snapshots?",
    "outputs": r"y|yout|out|outputs?",
}


class RunOptions(Options):
    time = param.String(None, label="Times", doc="The column or variable that holds the times of recorded runs.")
    inputs = param.String(
        None, label="Inputs", doc="The columns or variables of the inputs, separated by semicolons, or the word none."
    )
    states = param.String(
        None, label="States", doc="The columns or variables of the states; in a table, all others by default."
    )
    outputs = param.String(
        None, label="Outputs", doc="The columns or variables of the outputs; with none, the states are the outputs."
    )
    hold = param.Boolean(
        None,
        label="Inputs are held",
        doc="Each input keeps its value until the next time, as a controller's does; automatic tells from the states.",
    )


@dataclass(eq=False)
class Found:
    """Runs as `Trajectories` takes them, and the names of the channels of each role where the file has some."""

    t: list[Array] = field(default_factory=list)
    values: dict[str, list[Array]] = field(default_factory=dict)
    names: dict[str, tuple[str, ...]] = field(default_factory=dict)
    grid: tuple[str, Array] | None = None  # the name of a coordinate, and its value for each state

    def add(self, t: Array, values: dict[str, Array]) -> None:
        """A time that falls back starts another run."""
        for rows in np.split(np.arange(len(t)), np.flatnonzero(np.diff(t) < 0) + 1):
            self.t.append(t[rows])
            for role, matrix in values.items():
                self.values.setdefault(role, []).append(matrix[:, rows])


def without_events(t: Array, values: dict[str, Array], log: Log) -> tuple[Array, dict[str, Array]]:
    """Of the samples at the time of an event, the last: an input has its new value from the sample that shows it."""
    if not (marked := event_rows(t, np.vstack(list(values.values())))).any():
        return t, values
    log.read.append("Of the samples before and after an event, which have the same time, the last")
    return t[~marked], {role: matrix[:, ~marked] for role, matrix in values.items()}


def role_of(name: str) -> tuple[str, int | None]:
    """The role and the number in a name such as x, U_2, state3 or run2_t; ('', None) for any other."""
    for role, words in ROLES.items():
        if found := re.fullmatch(rf"(?i)(?:run_?(\d+)_?)?(?:{words})(?:[ _]?(?:run_?)?(\d{{1,9}}))?", name):
            number = found[1] or found[2]
            return role, int(number) if number else None
    return "", None


def named(answer: str) -> list[str]:
    return [] if answer.lower() == NONE else [name.strip() for name in answer.split(";") if name.strip()]
