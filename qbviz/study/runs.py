"""Recorded runs in a study: what the methods may see, and what they are scored on."""

from dataclasses import dataclass, replace

import numpy as np
import param

from numerics.arrays import Array
from numerics.linalg.sampled import resting_value
from numerics.models.model import Form, Model
from numerics.options import Options
from numerics.systems.data.trajectories import Record, Trajectories

_MEAN_OF_NORMAL = 0.8  # of |N(0, 1)|
_NOTICEABLE = 1e-5  # an error from noise that is worth a word


class ScoringOptions(Options):
    held_out = param.Integer(
        None,
        bounds=(0, 100_000),
        label="Held-out run",
        doc="The recorded run that no fit sees and all are scored on: the last by default; 0 fits to all runs.",
    )


@dataclass(frozen=True, eq=False)
class ScoringRun:
    """The `run` that models are scored on, with a sentence on it, and all the `data`."""

    data: Trajectories
    run: Record
    is_unseen: bool
    note: str
    baseline: Array  # (outputs, 1), from which they are measured


def held_out(whole: Model, held_out: int | None = None) -> tuple[Model, ScoringRun]:
    """The model of the data that the methods may see, and the run on which they are scored."""
    data: Trajectories = whole.form(Form.TRAJECTORIES)
    count = len(data.runs)
    seen, run = (data, data.runs[-1]) if held_out == 0 else data.split(held_out)
    if held_out == 0:
        note = f"Scored on run {count} of {count}, which the fits have seen, so the errors flatter them."
    elif count > 1:
        note = f"Scored on run {held_out or count} of {count}, which the fits did not see."
    else:
        note = f"Scored on t = {run.t[0]:.4g} to {run.t[-1]:.4g}, which the fits did not see."
    # A temperature that moves by 1 around 300 would make any model look good.
    baseline = resting_value(np.hstack(data.y))[:, None]
    if baseline.any():
        note += " Errors are relative to the output's swing about its mean."
    floor = _MEAN_OF_NORMAL * run.noise(run.y).sum() / (abs(run.y - baseline).mean(axis=1).sum() or np.inf)
    if floor > _NOTICEABLE:
        note += f" Its noise alone makes a relative error of about {floor:.0e}."
    return replace(whole, trajectories=seen), ScoringRun(data, run, held_out != 0, note, baseline)
