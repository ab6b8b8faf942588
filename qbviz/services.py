"""What all pages of one server share."""

import atexit
from dataclasses import dataclass, field
from pathlib import Path

from qbviz.assets import ASSETS
from qbviz.study.files import FileStore
from qbviz.workers.engine import Engine, Pool
from qbviz.workers.pool import JobLimits, LocalPool


@dataclass(frozen=True)
class Services:
    engine: Engine
    store: FileStore = field(default_factory=FileStore)
    lessons: Path = ASSETS / "lessons"


_current: list[Services] = []


def make_engine(workers: int | None = None, scheduler: str | None = None, limits: JobLimits | None = None) -> Engine:
    if scheduler:
        from qbviz.workers.cluster import DaskPool

        pool: Pool = DaskPool(scheduler, limits)
    else:
        pool = LocalPool(workers, limits)
    return Engine(pool)


def install(shared: Services) -> None:
    _current[:] = [shared]


def services() -> Services:
    """The services that the command installed; under `panel serve` or in a notebook, default ones."""
    if not _current:
        install(Services(make_engine()))
        atexit.register(_current[0].engine.close)
    return _current[0]
