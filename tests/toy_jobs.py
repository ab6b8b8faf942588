"""Jobs with a known behaviour. Worker processes import them from here."""

import os
import signal
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from numerics import InputError
from numerics.progress import report
from qbviz.workers.batch import Batch
from qbviz.workers.engine import Priority
from qbviz.workers.job import Cancelled, Job, further_values


@dataclass(frozen=True)
class Echo(Job):
    value: object
    after: Job | None = None

    def run(self, *earlier):
        return self.value


@dataclass(frozen=True)
class Spin(Job):
    """Keeps a core busy until the file `gate` exists. Its process id is in `gate.pid` meanwhile."""

    gate: str
    stubborn: bool = False

    def run(self):
        if self.stubborn:  # like a long call into a library: no interrupt, and no report
            signal.signal(signal.SIGINT, signal.SIG_IGN)
        Path(f"{self.gate}.tmp").write_text(str(os.getpid()))
        os.replace(f"{self.gate}.tmp", f"{self.gate}.pid")
        while not Path(self.gate).exists():
            if not self.stubborn:
                report("spinning", 0.5)
            sum(range(10_000))
        return "through"

    def pid(self):
        return int(until(lambda: Path(f"{self.gate}.pid").exists() and Path(f"{self.gate}.pid").read_text()))

    def release(self):
        Path(self.gate).touch()


@dataclass(frozen=True)
class Garble(Spin):
    """Like compiled code that meets an interrupt in a callback: it raises something else, or goes on with nonsense."""

    raises: bool = False

    def run(self):
        try:
            return super().run()
        except Cancelled:
            if self.raises:
                raise SystemError("returned a result with an exception set") from None
            return "nonsense"


@dataclass(frozen=True)
class Gather(Job):
    """Asks, as it runs, for each of the `batches` of jobs in turn."""

    batches: tuple[tuple[Job, ...], ...]

    def run(self):
        return [further_values(batch) for batch in self.batches]


@dataclass(frozen=True)
class Hog(Job):
    megabytes: int

    def run(self):
        held = np.ones(self.megabytes * 125_000)
        time.sleep(60)
        return held.size


@dataclass(frozen=True)
class LookAtInput(Job):
    """Whether descriptor 0 is the null device, and if so what can be read from it."""

    def run(self):
        is_null = os.path.samestat(os.fstat(0), os.stat(os.devnull))
        return is_null, is_null and os.read(0, 1)


@dataclass(frozen=True)
class Fail(Job):
    expected: bool

    def run(self):
        raise InputError("No good.") if self.expected else KeyError("oops")


def until(condition, patience=60):
    deadline = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def asked(engine, *jobs, owner="", priority=Priority.INTERACTIVE):
    batch = Batch(engine, owner, priority)
    batch.want(jobs)
    return batch


def outcome(engine, job, **who):
    batch = asked(engine, job, **who)
    assert batch.wait(60)
    return batch[job]
