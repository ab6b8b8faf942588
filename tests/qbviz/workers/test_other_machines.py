"""Conditions of Windows and of ARM machines, imitated."""

import _thread
import json
import os
import signal
import subprocess
import sys
import threading
import tomllib
from contextlib import closing
from pathlib import Path

import psutil
import pytest
from packaging.requirements import Requirement

from qbviz.cli import main
from qbviz.services import make_engine
from qbviz.workers.pool import JobLimits
from tests.processes import has_ended
from tests.toy_jobs import Hog, LookAtInput, Spin, asked, outcome, until

ROOT = Path(__file__).parents[3]


def test_a_library_that_inspects_standard_input_does_not_meet_the_waiting_pipe(engine):
    assert outcome(engine, LookAtInput()).value == (True, b"")


@pytest.mark.skipif(sys.platform == "win32", reason="the launcher is imitated by a shell script")
@pytest.mark.slow
def test_limits_and_cancelling_reach_the_interpreter_behind_a_launcher(tmp_path, monkeypatch):
    launcher = tmp_path / "python"
    launcher.write_text(f'#!/bin/sh\n"{sys.executable}" "$@"\nexit $?\n')
    launcher.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(launcher))
    with closing(make_engine(1, limits=JobLimits(memory=4e8))) as engine:
        assert "more memory" in outcome(engine, Hog(600)).failure
        job = Spin(str(tmp_path / "gate"), stubborn=True)
        batch, interpreter = asked(engine, job), psutil.Process(job.pid())
        assert interpreter.ppid() != os.getpid()
        batch.cancel()
        until(lambda: has_ended(interpreter))


def test_ctrl_c_ends_a_wait_that_it_does_not_wake(engine, tmp_path, request):
    """`interrupt_main` only sets a flag, as Ctrl-C does on Windows."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores the signal
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    job = Spin(str(tmp_path / "gate"))
    batch, noticed = asked(engine, job), threading.Event()

    def press():
        job.pid()
        _thread.interrupt_main()
        noticed.wait(20)
        job.release()

    presser = threading.Thread(target=press)
    with pytest.raises(KeyboardInterrupt):  # noqa: PT012
        presser.start()
        batch.wait()
    pending = batch.pending
    noticed.set()
    presser.join()
    assert pending == 1


@pytest.mark.parametrize(
    ("platform", "machine", "has_wheel"),
    [
        ("linux", "x86_64", True),
        ("linux", "aarch64", True),
        ("win32", "AMD64", True),
        ("win32", "ARM64", False),
        ("darwin", "arm64", True),
        ("darwin", "x86_64", False),
    ],
)
def test_llvmlite_is_required_only_where_it_has_a_wheel(platform, machine, has_wheel):
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    (marker,) = (each.marker for each in map(Requirement, listed) if each.name == "llvmlite")
    assert (
        marker.evaluate({"sys_platform": platform, "platform_machine": machine, "python_version": "3.12"}) == has_wheel
    )


@pytest.mark.slow
def test_a_comparison_without_llvmlite_gives_the_same_errors(tmp_path, capsys):
    (tmp_path / "llvmlite.py").write_text("raise ModuleNotFoundError('llvmlite')")
    arguments = ["compare", "chafee-infante:grid=70", "--method", "bt", "--method", "pod", "-r", "4", "--json"]
    arguments += ["--workers", "1"]
    without = subprocess.run(
        [sys.executable, "-m", "qbviz", *arguments],
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])},
        capture_output=True,
        text=True,
    )
    assert (without.returncode, without.stderr, main(arguments)) == (0, "", 0)
    errors = [[row["error"] for row in json.loads(out)["results"]] for out in (without.stdout, capsys.readouterr().out)]
    assert all(0 < error < 1 for error in errors[0])
    assert errors[0] == pytest.approx(errors[1], rel=1e-3)
