"""The same jobs on a Dask cluster. The scheduler reruns a job whose worker is lost."""

import time
import uuid
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from numerics.errors import InputError
from qbviz.study.job import Cancelled, Job, Result, execute, over_time
from qbviz.study.pool import Done, JobLimits, Progress


def _remote(job: Job, inputs: Mapping[str, Result], topic: str, ticket: str, seconds: float) -> Result | None:
    """Runs in a worker's thread, which cannot be killed: limits take effect when the job reports progress."""
    from distributed import get_worker
    from threadpoolctl import threadpool_limits

    worker, start, last = get_worker(), time.monotonic(), time.monotonic()

    def listener(text: str, fraction: float | None, partial: Any) -> None:
        nonlocal last
        task = worker.state.tasks.get(ticket)
        if task is None or task.state == "cancelled" or time.monotonic() > start + seconds:
            raise Cancelled
        if partial is not None or time.monotonic() > last + 0.5:
            last = time.monotonic()
            share = None if fraction is None else float(fraction)
            worker.log_event(topic, [ticket, text, share, None if partial is None else Result.of(partial).data])

    try:
        with threadpool_limits(1):
            return execute(job, [inputs[need.key].load() for need in job.needs], listener)
    except Cancelled:
        return over_time(seconds)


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
        self.cores = max(2, sum(self.client.nthreads().values()))
        self._topic, self._listeners = f"qbviz-{uuid.uuid4().hex}", dict[str, Progress]()
        self.client.subscribe_topic(self._topic, self._reported)

    def _reported(self, event: tuple[float, list[Any]]) -> None:
        ticket, text, fraction, partial = event[1]
        if progress := self._listeners.get(ticket):
            progress(text, fraction, None if partial is None else Result(partial))

    def start(self, job: Job, inputs: Mapping[str, Result], done: Done, progress: Progress) -> Callable[[], None]:
        ticket = f"{type(job).__name__}-{uuid.uuid4().hex}"
        self._listeners[ticket] = progress
        # The inputs travel inside the task, so that no lost worker can hold the only copy.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            call = _Call(job, inputs, self._topic, ticket, self.limits.seconds)
            future = self.client.submit(call, key=ticket, pure=False)

        def finished(future: Any) -> None:
            self._listeners.pop(ticket, None)
            try:
                result = None if future.cancelled() else future.result()
            except Exception as error:
                result = Result(failure=f"The cluster could not run this job: {error}", passing=True)
            done(result)

        def cancel() -> None:
            with suppress(OSError):
                future.cancel()

        future.add_done_callback(finished)
        return cancel

    def close(self) -> None:
        self.client.close()


class _Call:
    """A closed call: Dask would look inside dataclasses and dictionaries that are passed as arguments."""

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __call__(self) -> Result | None:
        return _remote(*self.arguments)
