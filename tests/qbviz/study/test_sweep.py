import os
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

from numerics import InputError
from qbviz.services import make_engine
from qbviz.study.comparison import Comparison
from qbviz.study.formats import strictly
from qbviz.study.sweep import Sweep, parse_range
from tests.toy_jobs import Spin, asked, until


def sweep(engine, *vary, **fields):
    study = strictly({"model": "burgers:grid=20", "methods": ["bt", "krylov"], "order": 6} | fields)
    return Sweep(engine, study, tuple(map(parse_range, vary)))


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("r=2..8:3", (2, 5, 8)),
        ("gamma=0.01..1:3", (0.01, 0.1, 1)),
        ("nodes=30, 15 60", (15, 30, 60)),
        ("K", (1, 2, 3, 4, 5)),
    ],
)
def test_ranges(text, values):
    assert parse_range(text).values == values


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        (["colour"], "Unknown sweep variable"),
        (["order=9..2"], "upwards"),
        (["gamma=0..1"], "must lie between"),
        (["nodes"], "Add one of: quadbt"),
        (["order", "order"], "two different"),
        (["order=1..100", "gamma=1e-3..1:50"], "the limit is"),
    ],
)
def test_bad_sweeps(engine, vary, message):
    with pytest.raises(InputError, match=message):
        sweep(engine, *vary)


def test_a_sweep_over_r_and_gamma_pays_for_the_stage_once_and_keeps_failed_points(engine):
    before = engine.started["Stage"]
    results = sweep(engine, "order=2,4,23", "gamma=0.1,1", model="chafee-infante:grid=11", methods=["bt"]).finish()
    assert engine.started["Stage"] - before == 1
    assert [point.row.status == "failed" for point in results.points] == [False] * 4 + [True] * 2
    point = results.points[2]
    assert (point.values, point.study.order, point.study.entries[0].options) == ((4, 0.1), 4, (("gamma", "0.1"),))
    assert Comparison(engine).finish(point.study).rows[0].error == point.row.error


@pytest.mark.parametrize(
    ("vary", "method"),
    [
        ("points=2,3", "krylov:points=1"),
        ("points=6,30", "loewner"),
        ("K=1,3", "krylov:variant=one-sided"),
        ("nodes=10,40", "quadbt"),
        ("amplitude=0.1,1", "bt"),
    ],
)
def test_every_variable_has_an_effect(engine, vary, method):
    first, second = sweep(engine, vary, methods=[method]).finish().points
    assert first.row.error != second.row.error


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers, on this machine only."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    address, local = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    worker = ["dask_worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", str(tmp_path), *local]
    with ExitStack() as stack:
        for module, *arguments in (["dask_scheduler", "--port", str(port), *local], worker, worker):
            environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[3])}
            process = subprocess.Popen(
                [sys.executable, "-m", f"distributed.cli.{module}", *arguments],
                env=environment,
                stderr=subprocess.DEVNULL,
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
        until(lambda: listening(port))
        remote = make_engine(scheduler=address)
        stack.callback(remote.close)
        remote.pool.client.wait_for_workers(2)
        yield remote


@pytest.mark.slow
def test_a_cluster_gives_the_same_results_and_loses_none_with_a_worker(engine, cluster, tmp_path):
    endless = Spin(str(tmp_path / "endless"))
    batch = asked(cluster, endless)
    busy = psutil.Process(endless.pid())
    until(lambda: batch[endless].doing == "spinning")
    batch.cancel()
    until(lambda: busy.cpu_percent(0.3) < 20)

    held = Spin(str(tmp_path / "held"))
    batch, running = asked(cluster, held, owner="other"), sweep(cluster, "order=2..9")
    until(lambda: running.poll().finished >= 2)
    psutil.Process(held.pid()).kill()
    held.release()
    remote, local = running.finish().points, sweep(engine, "order=2..9").finish().points
    assert [point.row.error for point in remote] == pytest.approx([point.row.error for point in local], rel=1e-6)
    assert batch.wait(60)
    assert batch[held].value == "through"


@pytest.mark.parametrize(
    ("vary", "method", "label"),
    [
        ("order=2,4", "bt:gamma=0.5,r=3", "Balanced truncation · γ = 0.5"),
        ("gamma=0.1,1", "bt:gamma=0.5,r=3", "Balanced truncation · r = 3"),
        ("points=2,3", "krylov:points=1, 2", "Krylov"),
    ],
)
def test_a_label_leaves_out_what_the_sweep_overrides(engine, vary, method, label):
    assert {point.row.label for point in sweep(engine, vary, methods=[method]).finish().points} == {label}
