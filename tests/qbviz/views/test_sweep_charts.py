from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from numerics.errors import InputError
from qbviz.course.experiments import experiments
from qbviz.study.formats import strictly
from qbviz.study.sweep import Sweep, parse_range
from qbviz.views.exports import sweep_export
from qbviz.views.plots.sweep import sweep_plots
from tests.toy_jobs import outcome


def swept(engine, *ranges):
    study = strictly({"model": "heat:grid=6", "methods": ["bt"]})
    return Sweep(engine, study, tuple(map(parse_range, ranges))).finish()


def with_errors(sweep, *errors):
    points = (replace(p, row=replace(p.row, error=e)) for p, e in zip(sweep.points, errors, strict=True))
    return replace(sweep, points=tuple(points))


def test_what_a_log_axis_cannot_show_stands_apart_and_is_explained(engine):
    sweep = swept(engine, "order=1..4")
    assert (sweep_plots(sweep)[0].item.note, sweep_plots(sweep)[0].item.zeros_below) == ("", None)
    plot = sweep_plots(with_errors(sweep, np.inf, 50.0, 1e-5, 0.0))[0]
    chart, y = plot.item, {x: y for marks in plot.marks for x, y, _ in marks}
    assert chart.y.limits[0] < y[4] < chart.zeros_below < y[3] == 1e-5 < y[2] < y[1] < chart.y.limits[1]
    assert all(words in chart.note for words in ("failed", "the error is zero", "above 9"))


def test_a_heat_map_marks_zeros_and_failures(engine):
    item = sweep_plots(with_errors(swept(engine, "order=1,2", "amplitude=1,2"), 0.1, None, 0.0, 0.01))[0].item
    np.testing.assert_array_equal(item.values, [[0.1, 0], [np.nan, 0.01]])
    assert set(item.signs) == {(0, 1, "×"), (1, 0, "0")}
    assert "(×: failed, 0: zero)" in item.title


def test_the_time_plot_has_the_full_model(engine):
    sweep = swept(engine, "order=2,3")
    slow = tuple(replace(p, row=replace(p.row, full_seconds=40.0)) for p in sweep.points)
    assert all(point.row.full_seconds > 0 for point in sweep.points)
    chart = sweep_plots(replace(sweep, points=slow))[-1].item
    assert [s.label for s in chart.series] == ["Full model", "Balanced truncation"]
    assert list(chart.series[0].x) == [40_000, 40_000]
    assert chart.x.limits[1] > 40_000


@pytest.mark.parametrize("ranges", [["order=2,3,7"], ["order=2,7", "amplitude=1"]])
def test_a_sweep_is_exported_as_a_figure(engine, ranges):
    name, job = sweep_export(swept(engine, *ranges), "svg")
    svg = outcome(engine, job).value
    assert (name, ElementTree.fromstring(svg).tag[-3:]) == ("sweep.svg", "svg")
    assert all(words in svg.decode() for words in ("Full model", "Balanced truncation", "failed"))
    with pytest.raises(InputError, match="Run a sweep first"):
        sweep_export(None, "svg")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["chafee-infante-gamma", "chafee-infante-gamma-large"])
def test_what_is_said_of_figure_4_3_is_what_we_compute(engine, name):
    """The points are the paper's γ from 1e-6 to 1, if that is the square of ours."""
    experiment = experiments()[name]
    errors = [point.row.error for point in Sweep(engine, experiment.study_for(), experiment.ranges).finish().points]
    assert np.argmin(errors) == 3
    assert errors[0] > 20 * errors[3] > max(errors[2:])
    assert errors[1] < 2 * errors[2]
    assert "is not poor" in experiment.differs
