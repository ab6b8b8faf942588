import pytest

from numerics import InputError
from qbviz.study.comparison import Comparison
from qbviz.study.formats import strictly
from qbviz.study.sweep import Sweep, parse_range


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
    before = engine.started["Prepare"]
    results = sweep(engine, "order=2,4,23", "gamma=0.1,1", model="chafee-infante:grid=11", methods=["bt"]).finish()
    assert engine.started["Prepare"] - before == 1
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
