"""The other ways to get the pages: from a built wheel, through `panel serve`, and in a notebook."""

import json
import os
import re
import subprocess
import sys
import zipfile

import pytest

import qbviz
from qbviz import services
from qbviz.views.render.live_plot import LivePlot
from tests.browser.driver import ROOT, served
from tests.models import random_system
from tests.toy_jobs import until

pytestmark = pytest.mark.slow


def test_a_built_wheel_serves_from_another_folder(visitor, tmp_path, monkeypatch):
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT],
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    where = subprocess.run(
        [sys.executable, "-c", "import qbviz.assets as a; print(a.ASSETS)"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert where.stdout.startswith(str(tmp_path))
    with served("--workers", "1", cwd=tmp_path) as (url, _):
        tab = visitor(url=url).open("learn?lesson=2-lifting").done()
        tab.page.locator(".prose > svg").wait_for()
        tab.page.close()


def test_panel_serve(visitor, tmp_path):
    log = tmp_path / "log"
    with log.open("w") as output:
        command = [
            sys.executable,
            "-m",
            "panel",
            "serve",
            *sorted((ROOT / "apps").glob("*.py")),
            "--address",
            "127.0.0.1",
            "--port",
            "0",
        ]
        environment = os.environ | {"PYTHONPATH": str(ROOT), "BOKEH_ALLOW_WS_ORIGIN": "*"}
        process = subprocess.Popen(command, stdout=output, stderr=output, env=environment)
    try:
        url = until(lambda: re.search(r"http://127.0.0.1:\d+/", log.read_text()))[0]
        tab = visitor(url=url).open("explore?model=heat&methods=bt").done()
        assert tab.has_math_font()
        tab.click("Sweep", "link")
        tab.shows("Done: 10 of 10 points")
        tab.page.close()
    finally:
        process.terminate()
        process.wait()


def test_the_notebook_functions_hold_finished_results(monkeypatch):
    monkeypatch.setattr(services, "_current", [services.Services(services.make_engine(1))])
    try:
        for show in (qbviz.compare, qbviz.explorer):
            layout = show(random_system(), ["bt", "pod"], order=3)
            (board,) = layout.select(lambda pane: type(pane).__name__ == "Scoreboard")
            assert [row["cells"][1] for row in json.loads(board.content)["rows"]] == ["6", "3", "3"]
            assert len(layout.select(LivePlot)) == 4
            assert layout.get_root() is not None
    finally:
        services.services().engine.close()
