"""The probes of a costly model as jobs of their own, which run side by side and serve every order and method."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from numerics.errors import InputError
from numerics.models.model import Form
from numerics.training.batches import DeferredCall, delegating
from numerics.training.full_model import FullModel
from qbviz.study.clock import stopwatch
from qbviz.study.models import Build, LoadedModel
from qbviz.workers.job import Job, further_values, values_at_hand


@dataclass(frozen=True)
class RunProbe(Job):
    """The result of the call, or the error that it raised for the method to deal with, and its processor time."""

    doing = "simulating probes"
    build: Build
    form: Form
    call: DeferredCall

    def run(self, loaded: LoadedModel) -> tuple[Any, float]:  # type: ignore[override]
        elapsed = stopwatch()
        try:
            with np.errstate(all="ignore"):
                return self.call(FullModel(loaded.model, self.form)), elapsed()
        except (InputError, np.linalg.LinAlgError) as error:
            return error, elapsed()


@contextmanager
def probes_as_jobs(build: Build, loaded: LoadedModel) -> Iterator[Callable[[], float]]:
    """For a method that runs within a job. Gives a stopwatch that also counts the time of the probes' jobs."""
    elapsed, seconds = stopwatch(), sum(spent for _, spent in values_at_hand())

    def delegate(fom: FullModel, calls: Sequence[DeferredCall]) -> list[Any] | None:
        if fom.model is not loaded.model or not fom.is_costly:
            return None
        if (found := further_values([RunProbe(build, fom.form, call) for call in calls])) is None:
            return None
        for result, _ in found:
            if isinstance(result, Exception):
                raise result
        return [result for result, _ in found]

    with delegating(delegate):
        yield lambda: elapsed() + seconds
