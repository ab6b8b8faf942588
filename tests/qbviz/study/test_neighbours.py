from dataclasses import replace

import pytest

from qbviz.study.comparison import Comparison
from qbviz.study.files import no_files
from qbviz.study.formats import strictly
from qbviz.study.neighbours import Slider, is_option, quick_rows, results_at
from qbviz.study.plan import make_plan
from qbviz.workers.batch import JobState

ORDER, GAMMA = Slider("order", (1, 2, 3, 4, 5, 6), 4), Slider("bt.gamma", (0.1, 0.3, 1), 1)


def finished(engine, study, seconds=0.01):
    """With a stated time for each order, since the real one depends on the machine."""
    comparison = Comparison(engine)
    results = comparison.finish(study)
    rows = (replace(row, outcome=replace(row.outcome, details={"order_seconds": seconds})) for row in results.rows)
    return comparison, replace(results, rows=tuple(rows))


@pytest.fixture
def study():
    return strictly({"model": "burgers:grid=20", "methods": ["bt", "tqb-irka"], "order": "4"})


def test_the_nearest_stops_come_first():
    assert ORDER.nearest(1) == [4, 5, 3]
    assert ORDER.nearest(40) == [4, 5, 3, 6, 2, 1]


def test_only_options_of_chosen_methods_are_sliders(study):
    names = ("bt.gamma", "quadbt.gamma", "bt.nothing", "model.grid", "")
    assert [name for name in names if is_option(name, study)] == ["bt.gamma"]


def test_only_quick_rows_that_keep_their_stage_are_guessed_at(engine, study):
    comparison, results = finished(engine, study)
    sliders = ORDER, GAMMA, replace(GAMMA, name="tqb-irka.gamma"), replace(GAMMA, name="bt.shift")
    assert [quick_rows(slider, comparison.plan, results, no_files) for slider in sliders] == [{0, 1}, {0}, set(), set()]
    assert quick_rows(ORDER, comparison.plan, finished(engine, study, seconds=5)[1], no_files) == set()


def test_a_row_that_is_not_guessed_at_shows_no_old_number(engine, study):
    comparison, results = finished(engine, study)
    there, asked = make_plan(ORDER.study_at(study, 5), results.info, no_files), []
    found = results_at(there, comparison.plan, results, {0}, lambda job: asked.append(job) or JobState())
    assert asked == [there.lines[0].respond]
    assert [(row.status, row.error) for row in found.rows] == [("running", None)] * 2
    assert not found.done
