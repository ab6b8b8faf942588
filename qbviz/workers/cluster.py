"""The same jobs on a Dask cluster. The scheduler reruns a job whose worker is lost."""

import queue
import threading
import uuid
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, partial
from typing import Any

from numerics.errors import InputError
from qbviz.workers.job import Job, Result
from qbviz.workers.pool import Done, JobLimits, LocalPool, Progress

_CHECK_EVERY = 0.1  # seconds between looks at whether the task is still wanted
_COUNT_EVERY = 0.5  # seconds between counts of the cluster's threads
_starting = threading.Lock()


@cache
def _processes(limits: JobLimits) -> LocalPool:
    """The local processes of one Dask worker. They end with it."""
    return LocalPool(1, limits)


def _remote(job: Job, inputs: Mapping[str, Result], topic: str, ticket: str, limits: JobLimits) -> Result | None:
    """Runs in a Dask worker's thread. A thread cannot be stopped, so it hands the job to a process that can."""
    from distributed import get_worker

    worker, outcome = get_worker(), queue.SimpleQueue[Result | None]()

    def progress(text: str, fraction: float | None, best: Result | None) -> None:
        worker.log_event(topic, [ticket, text, None if fraction is None else float(fraction), best and best.data])

    progress(job.doing, None, None)
    with _starting:
        cancel = _processes(limits).start(job, inputs, outcome.put, progress)
    while (task := worker.state.tasks.get(ticket)) is not None and task.state != "cancelled":
        with suppress(queue.Empty):
            return outcome.get(timeout=_CHECK_EVERY)
    cancel()
    return outcome.get()


def _failure(error: Exception) -> Result:
    return Result(failure=f"The cluster could not run this job: {error}", transient=True)


class DaskPool:
    def __init__(self, address: str, limits: JobLimits | None = None) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                '--scheduler needs Dask: install qbviz with its extra, pip install ".[cluster]".'
            ) from None
        try:
            self.client = Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
        self.limits = limits or JobLimits()
        self._waiting: dict[str, tuple[Callable[[], Any], Done]] = {}  # by ticket, in the order of arrival
        self._sent: dict[str, Any] = {}  # Dask's futures
        self._lock, self._closed = threading.RLock(), threading.Event()
        self._count()
        threading.Thread(target=self._follow, daemon=True, name="qbviz-cluster").start()
        warnings.filterwarnings("ignore", "Sending large graph")  # on purpose; see `start`
        self._topic, self._listeners = f"qbviz-{uuid.uuid4().hex}", dict[str, Progress]()
        self.client.subscribe_topic(self._topic, self._reported)

    def _count(self) -> None:
        self._threads = sum(self.client.nthreads().values())
        self.cores = max(2, self._threads)

    def _follow(self) -> None:
        while not self._closed.wait(_COUNT_EVERY):
            with suppress(Exception):  # a scheduler out of reach fails the jobs, which say so
                self._count()
                self._send()

    def _reported(self, event: tuple[float, list[Any]]) -> None:
        ticket, text, fraction, best = event[1]
        if progress := self._listeners.get(ticket):
            progress(text, fraction, None if best is None else Result(best))

    def start(self, job: Job, inputs: Mapping[str, Result], done: Done, progress: Progress) -> Callable[[], None]:
        ticket = f"{type(job).__name__}-{uuid.uuid4().hex}"
        self._listeners[ticket] = progress
        if len(self._sent) >= self._threads:
            progress("waiting for a free worker of the cluster", None, None)
        with self._lock:
            # The inputs travel inside the task, so that no lost worker can hold the only copy. They are bound
            # to the function, since Dask would look inside dataclasses and dictionaries that are passed as arguments.
            self._waiting[ticket] = partial(_remote, job, inputs, self._topic, ticket, self.limits), done
        self._send()
        return partial(self._cancel, ticket)

    def _send(self) -> None:
        """One job for each thread, since Dask would leave a further one behind a long job while other threads idle.

        An empty cluster gets one too, which is what makes an adaptive one start a worker.
        """
        with self._lock:
            while self._waiting and len(self._sent) < max(self._threads, 1):
                ticket = next(iter(self._waiting))
                call, done = self._waiting.pop(ticket)
                try:
                    future = self._sent[ticket] = self.client.submit(call, key=ticket, pure=False)
                except Exception as error:
                    del self._listeners[ticket]
                    done(_failure(error))
                else:
                    future.add_done_callback(partial(self._finished, ticket, done))

    def _finished(self, ticket: str, done: Done, future: Any) -> None:
        try:
            result = None if future.cancelled() else future.result()
        except Exception as error:
            result = _failure(error)
        with self._lock:
            del self._listeners[ticket], self._sent[ticket]
        done(result)
        self._send()

    def _cancel(self, ticket: str) -> None:
        with self._lock:
            waiting, future = self._waiting.pop(ticket, None), self._sent.get(ticket)
        if waiting is not None:
            del self._listeners[ticket]
            waiting[1](None)
        elif future is not None:
            with suppress(OSError):
                future.cancel()

    def close(self) -> None:
        self._closed.set()
        self.client.close()
