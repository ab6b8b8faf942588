"""A worker process: reads jobs from standard input and answers on standard output, both as pickles.

It is started as a plain module, so unlike a multiprocessing child it never imports its parent's
main script, whether that is a notebook, `panel serve` or a test.
"""

import _thread
import gc
import os
import pickle
import queue
import signal
import sys
import threading
import time
from importlib import import_module
from typing import Any, BinaryIO

import psutil

from numerics.memory import release_memory
from qbviz.workers.job import Cancelled, Result, execute, internal_error

_REPORT_EVERY = 0.25
_LARGE = 1e9  # resident bytes, beyond which what a job has left behind is freed before the next


class _Worker:
    def __init__(self, answers: BinaryIO) -> None:
        self.answers = answers
        self.inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.held: dict[str, Any] = {}
        self.running: int | None = None
        self.cancelled = -1
        self.next_report = 0.0

    def read(self, requests: BinaryIO) -> None:
        try:
            while True:
                kind, number, *content = pickle.load(requests)
                if kind == "cancel":
                    self.cancelled = number
                    _thread.interrupt_main()
                else:
                    self.inbox.put((number, *content))
        finally:
            os._exit(0)  # the parent is gone, however it went

    def interrupted(self, *_: object) -> None:
        if self.running == self.cancelled:
            self.running = None
            raise Cancelled

    def send(self, *message: Any) -> None:
        running, self.running = self.running, None  # an interrupt must not cut a message in half
        pickle.dump(message, self.answers, pickle.HIGHEST_PROTOCOL)
        self.answers.flush()
        self.running = running
        self.interrupted()

    def report(self, text: str, fraction: float | None, partial: Any) -> None:
        if partial is not None or time.monotonic() >= self.next_report:
            self.next_report = time.monotonic() + _REPORT_EVERY
            self.send("progress", text, fraction, None if partial is None else Result.of(partial))

    def serve(self) -> None:
        while True:
            number, job, fresh, keep = self.inbox.get()
            self.held = {key: self.held[key] if key not in fresh else fresh[key].load() for key in keep}
            del fresh  # as large as the values
            self.next_report = time.monotonic() + _REPORT_EVERY
            result: Result | None = None
            try:
                try:
                    self.running = number
                    self.interrupted()
                    result = execute(job, [self.held[need.key] for need in job.needs], self.report)
                finally:
                    self.running = None
            except Cancelled:
                pass
            except Exception as error:
                result = None if self.cancelled == number else internal_error(error)
            # Compiled code may swallow an interrupt or turn it into another error, so trust nothing after one.
            self.send("done", None if self.cancelled == number else result)
            del result
            if psutil.Process().memory_info().rss > _LARGE:
                release_memory()


def _limit_memory(limit: int) -> None:
    """The parent watches the resident size; this turns one huge allocation into a MemoryError at once."""
    if sys.platform == "linux":
        import resource

        _, hard = resource.getrlimit(resource.RLIMIT_DATA)
        if hard == resource.RLIM_INFINITY:
            resource.setrlimit(resource.RLIMIT_DATA, (2 * limit + 2**30, hard))


def _private_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Duplicates of standard input and output, whose own descriptors then lead elsewhere.

    What a library prints must not end up among the answers. And on Windows, a Fortran library that is loaded
    inspects descriptor 0, and hangs while another thread waits to read from it (NumPy issue 24290).
    """
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    return requests, answers


def main() -> None:
    requests, answers = _private_pipes()
    worker = _Worker(answers)
    worker.send("started", os.getpid())  # in a Windows venv, the process that the parent started is only a launcher
    signal.signal(signal.SIGINT, worker.interrupted)
    _limit_memory(int(sys.argv[1]))
    # Before the first job, whose time would otherwise include them.
    for module in ("qbviz.study.jobs", "scipy.integrate"):
        import_module(module)
    gc.freeze()  # modules are not garbage, and looking through them is most of a collection's cost
    threading.Thread(target=worker.read, args=(requests,), daemon=True).start()
    worker.serve()


if __name__ == "__main__":
    main()
