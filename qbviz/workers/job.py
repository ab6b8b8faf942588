"""A job is a small frozen value that names one computation. Equal jobs give equal results."""

import hashlib
import pickle
import traceback
from collections.abc import Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, ClassVar

from numerics.equations.mistakes import EquationError
from numerics.errors import InputError
from numerics.io.questions import Question, questions_of
from numerics.progress import Listener, listening


@dataclass(frozen=True)
class Job:
    """One computation. Fields that are jobs are computed first, and `run` gets their values in order."""

    doing: ClassVar[str] = "computing"

    @cached_property
    def needs(self) -> tuple["Job", ...]:
        values = (getattr(self, f.name) for f in fields(self))
        return tuple(
            job for value in values for job in (value if isinstance(value, tuple) else (value,)) if isinstance(job, Job)
        )

    @cached_property
    def key(self) -> str:
        return hashlib.sha256(repr(self).encode()).hexdigest()

    def run(self, *values: Any) -> Any:
        raise NotImplementedError


@dataclass(frozen=True)
class Given(Job):
    """A value that is already at hand. `name` must identify it, since the value is not part of the key."""

    name: str
    value: Any = field(repr=False, compare=False)

    def __getstate__(self) -> dict[str, Any]:
        return {"name": self.name, "value": None}  # a worker receives the value as a result, once


@dataclass(frozen=True)
class Resumed(Job):
    """A job that starts again, now with the values of the `further` ones that it has asked for."""

    job: Job
    further: tuple[Job, ...]

    @cached_property
    def needs(self) -> tuple[Job, ...]:
        return self.job.needs + self.further

    @property
    def doing(self) -> str:  # type: ignore[override]
        return self.job.doing

    def run(self, *values: Any) -> Any:
        count = len(self.job.needs)
        _at_hand.set({job.key: value for job, value in zip(self.further, values[count:], strict=True)})
        return self.job.run(*values[:count])


_at_hand: ContextVar[Mapping[str, Any] | None] = ContextVar("at_hand", default=None)


class _Incomplete(BaseException):
    """Ends a job that needs the further jobs in its `args`."""


def values_at_hand() -> list[Any]:
    """Within a job, the values of all further jobs that it asked for before it was started again."""
    return list((_at_hand.get() or {}).values())


def further_values(jobs: Sequence[Job]) -> list[Any] | None:
    """Within a job, the values of jobs that it turns out to need; None if no engine runs it.

    Unless they are at hand, the job ends here, and starts again when they are. So no worker waits for another.
    """
    if (at_hand := _at_hand.get()) is None:
        return None
    if missing := {job.key: job for job in jobs if job.key not in at_hand}:
        raise _Incomplete(*missing.values())
    return [at_hand[job.key] for job in jobs]


@dataclass(frozen=True)
class Result:
    """A pickled value, or the reason why there is none. A `transient` failure might not happen again.

    `questions` are those whose answers would cure the failure, and `place` is its line and column in typed equations.
    With `further` jobs it is no result yet: the job must be `Resumed` after them.
    """

    data: bytes = b""
    failure: str = ""
    transient: bool = False
    questions: tuple[Question, ...] = ()
    place: tuple[int, ...] = ()
    further: tuple[Job, ...] = ()

    @classmethod
    def of(cls, value: Any) -> "Result":
        return cls(pickle.dumps(value, pickle.HIGHEST_PROTOCOL))

    def load(self) -> Any:
        """The unpickled value. These are only ever bytes that this program's own workers pickled."""
        return pickle.loads(self.data)


class Cancelled(BaseException):
    """Raised inside a job that nobody waits for any more."""


OUT_OF_MEMORY = "Stopped: this needs more memory than one job may use. Lower the grid, the order or the nodes."


def over_time(seconds: float) -> Result:
    return Result(
        failure=f"Stopped at the time limit of {seconds:g} s. Lower the grid, the order or the end time.",
        transient=True,
    )


def execute(job: Job, values: Sequence[Any], listener: Listener | None) -> Result:
    """Run the job. A failure that the input explains becomes a result; any other exception is raised."""
    token = _at_hand.set({})
    try:
        with listening(listener):
            return Result.of(job.run(*values))
    except _Incomplete as incomplete:
        return Result(further=incomplete.args)
    except InputError as error:
        place = (error.line, error.column) if isinstance(error, EquationError) else ()
        return Result(failure=str(error), questions=questions_of(error), place=place)
    except MemoryError:
        return Result(failure=OUT_OF_MEMORY, transient=True)
    finally:
        _at_hand.reset(token)


def internal_error(error: Exception) -> Result:
    traceback.print_exception(error)
    return Result(failure=f"Internal error, please report it: {type(error).__name__}: {error}", transient=True)
