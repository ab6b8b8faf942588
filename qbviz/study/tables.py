"""Jobs that look at a table of measurements."""

from dataclasses import dataclass

import numpy as np

from numerics.models.model import Form
from qbviz.study.jobs import Excitation
from qbviz.study.models import Build, Loaded
from qbviz.workers.job import Job

_BETWEEN = 600  # frequencies, at least, at which a fit is drawn


@dataclass(frozen=True)
class Quantity(Job):
    """What the table holds, and its unit."""

    doing = "looking at the table"
    build: Build

    def run(self, loaded: Loaded) -> tuple[str, str]:  # type: ignore[override]
        data = loaded.model.form(Form.SAMPLES)
        return data.quantity, data.unit


@dataclass(frozen=True)
class Between(Job):
    """Frequencies spaced like the table's but closer, which show what a fit does between its points."""

    build: Build

    def run(self, loaded: Loaded) -> Excitation:  # type: ignore[override]
        omega = loaded.model.form(Form.SAMPLES).table[0]
        places = np.linspace(0, len(omega) - 1, min(max(_BETWEEN, 2 * len(omega)), 2000))
        return Excitation("frequency", np.exp(np.interp(places, np.arange(len(omega)), np.log(omega))))
