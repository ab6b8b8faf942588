"""Recorded runs on the page."""

import numpy as np
import pytest

from tests.models import T, random_system
from tests.recordings import record

pytestmark = pytest.mark.slow


def test_a_table_of_runs_is_asked_about_fitted_and_shown_on_every_tab(tab, tmp_path):
    t, u, x, _ = record(random_system(n=2), ["0.5*sin(t)", "0.6*cos(2t)", "0.4*sin(3t) + 0.2"], [T] * 3)
    rows = np.hstack([np.vstack(run) for run in zip(t, u, x, strict=True)]).T
    np.savetxt(tmp_path / "rig.csv", rows, delimiter=",", header="time,valve,level,flow", comments="")
    tab.open("explore?model=heat:grid=20&methods=bt").done().upload(tmp_path / "rig.csv")
    tab.shows("may also hold recorded runs")
    tab.choose("Content", "trajectories")
    tab.shows("are inputs")
    tab.type("Inputs", "valve")
    tab.shows("Scored on run 3 of 3, which the fits did not see.")
    _, quadratic, linear = tab.done().rows()
    assert float(quadratic[2]) < 1e-4 < float(linear[2])
    tab.click("Runs", "tab")
    tab.shows("held out for the score")
    tab.click("States", "tab")
    tab.until(lambda: tab.page.evaluate("[...Bokeh.index.all_views()].some((view) => view.model.name === 'state')"))
    assert np.allclose(tab.curves("state", "Data")[0], x[2][0], atol=1e-5)
    tab.click("Methods", "tab")
    tab.shows("dynamic mode decomposition")


def test_a_table_without_times_asks_for_their_step(tab, tmp_path):
    t = 0.25 * np.arange(21)
    rows = np.c_[t >= 1, np.maximum(1 - np.exp(1 - t), 0)]
    np.savetxt(tmp_path / "step.csv", rows, delimiter=",", header="u,y", comments="")
    tab.open("explore?model=heat:grid=20&methods=bt").done().upload(tmp_path / "step.csv")
    tab.shows("from one sample to the next")
    tab.type("Time step", "250 ms")
    tab.shows("Scored on t = 4 to 5")
    assert float(tab.done().rows()[1][2]) < 1e-4
    tab.page.get_by_text("How to read the runs").click()
    tab.choose("Inputs are held", "no")
    tab.done("hold=false")
