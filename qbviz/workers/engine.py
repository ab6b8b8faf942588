"""Decides which job runs next, shares running jobs and results between visitors, and bounds the cache.

All state belongs to one thread, which takes events from a queue; so there are no locks, and
callbacks come from that thread and must be quick.
"""

import queue
import threading
import time
import traceback
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import partial
from typing import Protocol

from cachetools import LRUCache

from qbviz.workers.job import Given, Job, Result, Resumed
from qbviz.workers.pool import Done, Progress
from qbviz.workers.waiting import wait_in_steps

CACHE_BYTES = 512e6
_LONG = 0.5  # seconds after which a running job no longer keeps others from starting
_EXTRA = 4  # jobs beyond the number of cores that may start for that reason


class Pool(Protocol):
    cores: int  # read anew for each decision, since a cluster grows and shrinks

    def start(self, job: Job, inputs: Mapping[str, Result], done: Done, progress: Progress) -> Callable[[], None]: ...

    def close(self) -> None: ...


class Priority(IntEnum):
    INTERACTIVE = 0
    SWEEP = 1
    IDLE = 2  # a guess at the next request; gives way to any real one


@dataclass(eq=False)
class JobRequest:
    """One owner's wish for a job. `done` gets its result; `progress` hears of it and of the jobs that it needs."""

    job: Job
    owner: str
    priority: Priority
    done: Callable[[Result], None]
    progress: Progress | None = None
    held: dict[str, Result] = field(default_factory=dict)  # safe from eviction while it waits
    keys: set[str] = field(default_factory=set)


@dataclass(eq=False)
class _Running:
    job: Job
    owner: str
    started: float
    cancel: Callable[[], None]
    cancelled: bool = False


class Engine:
    def __init__(self, pool: Pool, cache_bytes: float = CACHE_BYTES) -> None:
        self.pool = pool
        self.cache = LRUCache[str, Result](cache_bytes, getsizeof=lambda result: len(result.data) + 1000)
        self.started = Counter[str]()  # jobs by class name
        self._requests: dict[JobRequest, None] = {}
        self._running: dict[str, _Running] = {}
        self._further = LRUCache[str, tuple[Job, ...]](1000)  # what unfinished jobs have asked for as they ran
        self._served = LRUCache[str, float](1000)
        self._events: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._loop, daemon=True, name="qbviz-engine")
        self._thread.start()

    def submit(self, *requests: JobRequest) -> None:
        self._events.put(partial(self._add, requests))

    def withdraw(self, *requests: JobRequest) -> None:
        """Drop these requests. A running job is stopped once no request needs it."""
        self._events.put(partial(self._drop, requests))

    @property
    def idle(self) -> bool:
        return not (self._running or self._requests)

    def close(self) -> None:
        self._events.put(None)
        try:
            wait_in_steps(self._has_ended)
        finally:
            self.pool.close()

    def _has_ended(self, patience: float) -> bool:
        self._thread.join(patience)
        return not self._thread.is_alive()

    def _loop(self) -> None:
        while True:
            try:
                event = self._events.get(timeout=_LONG / 4 if self._requests else None)
            except queue.Empty:
                event = bool  # type: ignore[assignment]  # nothing happened, but a job may have become long
            if event is None:
                return
            try:
                event()
                if self._events.empty():
                    self._schedule()
            except Exception:
                traceback.print_exc()  # one page's faulty callback must not stop the others' work
            del event

    def _add(self, requests: tuple[JobRequest, ...]) -> None:
        for request in requests:
            self._collect(request, request.job)
            self._requests[request] = None
            self._settle(request)

    def _collect(self, request: JobRequest, job: Job) -> None:
        """Note what is known already, and the keys of what is not."""
        if job.key in request.held:
            return
        if isinstance(job, Given) and job.key not in self.cache:
            request.held[job.key] = job.value if isinstance(job.value, Result) else Result.of(job.value)
            self._remember(job.key, request.held[job.key])
        elif job.key in self.cache:
            request.held[job.key] = self.cache[job.key]
        elif job.key not in request.keys:
            request.keys.add(job.key)
            for need in self._resumed(job).needs:
                self._collect(request, need)

    def _resumed(self, job: Job) -> Job:
        return Resumed(job, self._further[job.key]) if job.key in self._further else job

    def _remember(self, key: str, result: Result) -> None:
        if not result.transient and len(result.data) < self.cache.maxsize / 2:
            self.cache[key] = result

    def _drop(self, requests: tuple[JobRequest, ...]) -> None:
        for request in requests:
            self._requests.pop(request, None)

    def _settle(self, request: JobRequest) -> None:
        failures = (result for result in request.held.values() if result.failure)
        if result := request.held.get(request.job.key) or next(failures, None):
            del self._requests[request]
            request.held = {}
            request.done(result)

    def _finished(self, key: str, result: Result | None) -> None:
        del self._running[key]
        if result is not None and result.further:
            self._further[key] = self._further.get(key, ()) + result.further
            for request in self._waiting_for(key):
                for job in self._further[key]:
                    self._collect(request, job)
                self._settle(request)
        elif result is not None:
            self._further.pop(key, None)
            self._remember(key, result)
            for request in self._waiting_for(key):
                request.held[key] = result
                self._settle(request)

    def _reported(self, key: str, text: str, fraction: float | None, best: Result | None) -> None:
        for request in self._waiting_for(key):
            if request.progress is not None:
                request.progress(text, fraction, best)

    def _waiting_for(self, key: str) -> list[JobRequest]:
        return [request for request in self._requests if key in request.keys]

    def _ready(self, request: JobRequest, job: Job) -> Iterator[Job]:
        if job.key not in request.held and job.key not in self._running:
            missing = [need for need in self._resumed(job).needs if need.key not in request.held]
            for need in missing:
                yield from self._ready(request, need)
            if not missing:
                yield job

    def _schedule(self) -> None:
        real = [request for request in self._requests if request.priority < Priority.IDLE]
        wanted = real or list(self._requests)
        for key, running in self._running.items():
            if not running.cancelled and not any(key in request.keys for request in wanted):
                running.cancelled = True
                running.cancel()
        while self._start_one(wanted):
            pass

    def _start_one(self, requests: list[JobRequest]) -> bool:
        now, cores = time.monotonic(), self.pool.cores
        short = sum(now - running.started < _LONG for running in self._running.values())
        if short >= cores or len(self._running) >= cores + _EXTRA:
            return False
        load = Counter(running.owner for running in self._running.values())
        # Whoever has least running, and was served longest ago, is next. The sort keeps the order of arrival.
        for request in sorted(requests, key=lambda r: (r.priority, load[r.owner], self._served.get(r.owner, 0))):
            room = {Priority.INTERACTIVE: cores + _EXTRA, Priority.SWEEP: cores, Priority.IDLE: 1}[request.priority]
            if load[request.owner]:  # the last places are kept for those who have none
                room = min(room, cores + 1)
            if len(self._running) < room:
                for job in self._ready(request, request.job):
                    self._start(job, request, now)
                    return True
        return False

    def _start(self, job: Job, request: JobRequest, now: float) -> None:
        key, resumed = job.key, self._resumed(job)
        cancel = self.pool.start(
            resumed,
            {need.key: request.held[need.key] for need in resumed.needs},
            lambda result: self._events.put(partial(self._finished, key, result)),
            lambda *report: self._events.put(partial(self._reported, key, *report)),
        )
        self._running[key] = _Running(job, request.owner, now, cancel)
        self._served[request.owner] = now
        self.started[type(job).__name__] += 1
        self._reported(key, job.doing, None, None)
