"""Local worker processes: one job each at a time, watched for time and memory, replaced when they die."""

import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import psutil

from qbviz.workers.job import OUT_OF_MEMORY, Job, Result, over_time
from qbviz.workers.waiting import wait_in_steps

Done = Callable[[Result | None], None]  # None: cancelled
Progress = Callable[[str, float | None, Result | None], None]

_HELD_BYTES = 150e6  # of earlier jobs' inputs, which a worker keeps so that they are not sent again
_HELD_COUNT = 24
_GRACE = 1.0  # seconds that a cancelled job gets to unwind before its process is killed
_BLAS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


@dataclass(frozen=True)
class JobLimits:
    seconds: float = 600.0
    memory: float = 4e9


@dataclass(eq=False)
class _Assignment:
    number: int
    done: Done
    progress: Progress
    deadline: float
    cancelled: bool = False
    kill_reason: Result | None = None  # why the pool itself killed the process


class _Process:
    def __init__(self, limits: JobLimits, ended: Callable[["_Process", Result | None, bool], None]) -> None:
        root = str(Path(__file__).parents[2])
        path = os.pathsep.join(filter(None, (root, os.environ.get("PYTHONPATH"))))
        self.child = subprocess.Popen(
            [sys.executable, "-P", "-m", "qbviz.workers.worker", str(int(limits.memory))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | dict.fromkeys(_BLAS, "1") | {"PYTHONPATH": path},
            # Ctrl-C is for the parent, whose end closes the pipe and so ends the worker. One flag is for Windows.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self.interpreter: psutil.Process | None = None  # the child, or what it launched; known once it speaks
        self.assignment: _Assignment | None = None
        self.held: dict[str, int] = {}  # key → bytes, least recently used first
        self.outbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.ended = ended
        for loop in (self._write, self._read):
            threading.Thread(target=loop, daemon=True, name="qbviz-worker-pipe").start()

    def _write(self) -> None:
        assert self.child.stdin is not None
        with suppress(OSError), self.child.stdin as pipe:
            while (message := self.outbox.get()) is not None:
                pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
                pipe.flush()
                del message

    def _read(self) -> None:
        assert self.child.stdout is not None
        with self.child.stdout as pipe:
            while True:
                try:
                    kind, *content = pickle.load(pipe)
                except (EOFError, OSError, pickle.UnpicklingError):
                    break
                if kind == "started":
                    with suppress(psutil.Error):
                        self.interpreter = psutil.Process(content[0])
                elif kind == "done":
                    self.ended(self, content[0], False)
                elif self.assignment is not None:
                    self.assignment.progress(*content)
        self.kill()
        self.child.wait()
        self.ended(self, None, True)

    def assign(self, assignment: _Assignment, job: Job, inputs: Mapping[str, Result]) -> None:
        fresh = {key: result for key, result in inputs.items() if key not in self.held}
        held = {key: size for key, size in self.held.items() if key not in inputs}
        while held and (sum(held.values()) > _HELD_BYTES or len(held) > _HELD_COUNT):
            del held[next(iter(held))]
        self.held = held | {key: len(result.data) for key, result in inputs.items()}
        self.assignment = assignment
        self.outbox.put(("run", assignment.number, job, fresh, list(self.held)))

    def memory(self) -> int:
        try:
            return int(self.interpreter.memory_info().rss) if self.interpreter else 0
        except psutil.Error:
            return 0

    def kill(self) -> None:
        if self.interpreter is not None and self.interpreter.pid != self.child.pid:
            with suppress(psutil.Error):
                self.interpreter.kill()
        self.child.kill()
        self.outbox.put(None)  # closes its input, which ends an interpreter that has not spoken yet

    def has_ended(self, patience: float) -> bool:
        with suppress(subprocess.TimeoutExpired):
            self.child.wait(patience)
        return self.child.returncode is not None


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class LocalPool:
    """Worker processes on this machine. `cores` of them start at once, and more when there is work for them."""

    def __init__(self, cores: int | None = None, limits: JobLimits | None = None) -> None:
        self.cores = cores or min(usable_cores(), 4)
        self.limits = limits or JobLimits()
        self._lock, self._numbers, self._closed = threading.RLock(), count(), threading.Event()
        self.processes = [_Process(self.limits, self._ended) for _ in range(self.cores)]
        threading.Thread(target=self._watch, daemon=True, name="qbviz-watch").start()

    def start(self, job: Job, inputs: Mapping[str, Result], done: Done, progress: Progress) -> Callable[[], None]:
        """Run the job, and return the function that cancels it."""
        assignment = _Assignment(next(self._numbers), done, progress, time.monotonic() + self.limits.seconds)
        with self._lock:
            idle = [process for process in self.processes if process.assignment is None]
            if not idle:
                idle = [_Process(self.limits, self._ended)]
                self.processes += idle
            process = max(idle, key=lambda p: sum(p.held.get(key, 0) for key in inputs))
            process.assign(assignment, job, inputs)

        def cancel() -> None:
            assignment.cancelled, assignment.deadline = True, time.monotonic() + _GRACE
            process.outbox.put(("cancel", assignment.number))

        return cancel

    def _ended(self, process: _Process, result: Result | None, died: bool) -> None:
        with self._lock:
            assignment, process.assignment = process.assignment, None
            if died:
                self.processes.remove(process)
                # A worker that dies idle is replaced on demand, so that a broken installation cannot loop.
                if assignment is not None and not self._closed.is_set():
                    self.processes.append(_Process(self.limits, self._ended))
        if assignment is None or self._closed.is_set():
            return
        if died and not assignment.cancelled:
            text = f"The worker process died (exit code {process.child.returncode}), perhaps for lack of memory."
            result = assignment.kill_reason or Result(failure=text, transient=True)
        assignment.done(result)

    def _watch(self) -> None:
        while not self._closed.wait(0.1):
            for process in list(self.processes):
                if (assignment := process.assignment) is None:
                    continue
                if time.monotonic() > assignment.deadline:
                    assignment.kill_reason = over_time(self.limits.seconds)
                elif process.memory() > self.limits.memory:
                    assignment.kill_reason = Result(failure=OUT_OF_MEMORY, transient=True)
                with self._lock:
                    if assignment.kill_reason is not None and process.assignment is assignment:
                        process.kill()

    def close(self) -> None:
        self._closed.set()
        with self._lock:
            processes = list(self.processes)
        for process in processes:
            process.kill()
        for process in processes:
            wait_in_steps(process.has_ended)
