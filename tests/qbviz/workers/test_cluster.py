from contextlib import closing

import psutil
import pytest

from qbviz.services import make_engine
from qbviz.study.formats import strictly
from qbviz.study.sweep import Sweep, parse_range
from qbviz.workers.engine import Priority
from qbviz.workers.pool import JobLimits
from tests.browser.client import Client, run
from tests.browser.driver import served
from tests.cluster import dask_cluster
from tests.processes import has_ended, is_at_rest
from tests.toy_jobs import Echo, Gather, Hog, Spin, asked, outcome, until


def sweep(engine):
    study = strictly({"model": "burgers:grid=20", "methods": ["bt", "krylov"]})
    return Sweep(engine, study, (parse_range("order=2..9"),))


def check_cancelling(cluster, endless):
    batch = asked(cluster, endless)
    busy = psutil.Process(endless.pid())
    until(lambda: endless.stubborn or batch[endless].doing == "spinning")
    batch.cancel()
    until(lambda: has_ended(busy) if endless.stubborn else is_at_rest(busy))


def check_a_lost_worker(cluster, local, folder):
    held = Spin(str(folder / "held"))
    batch = asked(cluster, held, owner="other")
    process, running = psutil.Process(held.pid()), sweep(cluster)
    until(lambda: running.poll().finished >= 2)
    process.parent().kill()
    until(lambda: has_ended(process))
    held.release()
    errors = [[point.row.error for point in each.finish().points] for each in (running, sweep(local))]
    assert errors[0] == pytest.approx(errors[1], rel=1e-6)
    assert batch.wait(60)
    assert batch[held].value == "through"


def check_a_served_page(address):
    async def visit(url):
        client = await Client.open(url, "explore?model=heat&methods=bt")
        await client.edit("order", 4)
        client.close()
        return client.last

    with served("--scheduler", address) as (url, process):
        shown = run(visit(url))
        assert psutil.Process(process.pid).children() == []
    assert r"\"Balanced truncation\", \"4\"" in shown


@pytest.mark.slow
def test_a_cluster_does_what_local_workers_do_and_loses_nothing_with_a_worker(engine, tmp_path):
    with (
        dask_cluster(tmp_path) as (address, add_worker),
        closing(make_engine(scheduler=address, limits=JobLimits(memory=1e9))) as cluster,
    ):
        add_worker()
        add_worker()
        cluster.pool.client.wait_for_workers(2)
        check_cancelling(cluster, Spin(str(tmp_path / "willing")))
        check_cancelling(cluster, Spin(str(tmp_path / "stubborn"), stubborn=True))
        assert "more memory" in outcome(cluster, Hog(50_000)).failure
        assert outcome(cluster, Gather(((Echo(1), Echo(2), Echo(3)),))).value == [[1, 2, 3]]
        check_a_lost_worker(cluster, engine, tmp_path)
        check_a_served_page(address)


@pytest.mark.slow
def test_a_cluster_that_starts_empty_and_grows_is_used_in_full(tmp_path):
    jobs = [Spin(str(tmp_path / str(k))) for k in range(3)]
    with dask_cluster(tmp_path) as (address, add_worker), closing(make_engine(scheduler=address)) as cluster:
        batch = asked(cluster, *jobs, priority=Priority.SWEEP)
        until(lambda: batch[jobs[0]].doing == "waiting for a free worker of the cluster")
        unwanted = asked(cluster, Echo(1), owner="other")
        until(lambda: cluster.started["Echo"])
        unwanted.cancel()
        add_worker(threads=1)
        until(lambda: any(batch[job].doing == "spinning" for job in jobs))
        add_worker(threads=2)
        assert len({job.pid() for job in jobs}) == 3  # all at once, since none has been released
        for job in jobs:
            job.release()
        assert batch.wait(60)
        until(lambda: cluster.idle)
