"""A set of jobs that someone waits for, and how far each has got."""

import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

from numerics.io.questions import Question
from qbviz.workers.engine import Engine, JobRequest, Priority
from qbviz.workers.job import Job, Result
from qbviz.workers.waiting import wait_in_steps

CANCELLED = "Cancelled."
T = TypeVar("T")


@dataclass(frozen=True)
class JobState:
    """A job's `value`; or its `failure`, as a `Result` describes it; or its progress and `best` so far."""

    finished: bool = False
    value: Any = None
    failure: str = ""
    doing: str = "waiting"
    fraction: float | None = None
    best: Result | None = None
    questions: tuple[Question, ...] = ()
    place: tuple[int, ...] = ()
    cancelled: bool = False


Ask = Callable[[Job], JobState]  # gives a job's state, and may see to it that the job is run


class Batch:
    """The jobs that one owner waits for. `changed` is called from the engine's thread whenever a state changes."""

    def __init__(
        self, engine: Engine, owner: str, priority: Priority, changed: Callable[[], None] | None = None
    ) -> None:
        self._engine, self._owner, self._priority, self._changed = engine, owner, priority, changed
        self._requests: dict[str, JobRequest] = {}
        self._states: dict[str, JobState] = {}
        self._lock = threading.Condition()

    def want(self, jobs: Iterable[Job]) -> None:
        """From now on wait for exactly these jobs. What was already asked for goes on undisturbed."""
        wanted = {job.key: job for job in jobs}
        with self._lock:
            old = [self._requests.pop(key) for key in list(self._requests) if key not in wanted]
            new = [self._request(job) for key, job in wanted.items() if key not in self._states]
            self._states = {key: self._states.get(key) or JobState() for key in wanted}
            # New first: a stage that both need must never be without a request, or it would be stopped.
            if new:
                self._engine.submit(*new)
            if old:
                self._engine.withdraw(*old)

    def _request(self, job: Job) -> JobRequest:
        done, progress = partial(self._done, job.key), partial(self._progress, job.key)
        self._requests[job.key] = JobRequest(job, self._owner, self._priority, done, progress)
        return self._requests[job.key]

    def __getitem__(self, job: Job) -> JobState:
        return self._states.get(job.key) or JobState()

    @property
    def pending(self) -> int:
        return len(self._requests)

    def cancel(self) -> None:
        with self._lock:
            self._engine.withdraw(*self._requests.values())
            for key in self._requests:
                self._states[key] = replace(self._states[key], finished=True, failure=CANCELLED, cancelled=True)
            self._requests.clear()
            self._lock.notify_all()

    def forget_failures(self) -> None:
        """Make the next `want` ask again for the jobs that failed or were cancelled."""
        with self._lock:
            self._states = {key: state for key, state in self._states.items() if not state.failure}

    def wait(self, timeout: float | None = None) -> bool:
        with self._lock:
            return wait_in_steps(partial(self._lock.wait_for, lambda: not self._requests), timeout)

    def finish(self, read: Callable[[Ask], T]) -> T:
        """Run the jobs that `read` asks about, until it finds them all finished. Returns what it then gives."""
        seen: dict[Job, JobState] = {}
        while True:
            seen.clear()
            value = read(lambda job: seen.setdefault(job, self[job]))
            if all(state.finished for state in seen.values()):
                return value
            self.want(seen)
            self.wait()

    def _done(self, key: str, result: Result) -> None:
        value = None if result.failure else result.load()
        with self._lock:
            if self._requests.pop(key, None) is None:
                return
            self._states[key] = JobState(True, value, result.failure, questions=result.questions, place=result.place)
            self._lock.notify_all()
        if self._changed:
            self._changed()

    def _progress(self, key: str, text: str, fraction: float | None, best: Result | None) -> None:
        with self._lock:
            if key not in self._requests:
                return
            self._states[key] = JobState(doing=text, fraction=fraction, best=best or self._states[key].best)
        if self._changed:
            self._changed()
