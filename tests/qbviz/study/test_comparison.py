from dataclasses import replace

import numpy as np
import pytest

import numerics as nm
from qbviz.study.comparison import Comparison
from qbviz.study.formats import strictly
from qbviz.study.results import Results, waiting, with_fallback
from tests.models import T


def study(**fields):
    return strictly({"model": "chafee-infante:grid=30", "methods": ["bt"], "order": 5} | fields)


def test_results_are_those_of_numerics(engine):
    results = Comparison(engine).finish(
        study(methods=["bt:gamma=0.1", "krylov:points=1, 2+3i,r=6"], input="sin(t)", amplitude=2)
    )
    fom = nm.benchmark("chafee-infante", grid=30)
    y = nm.simulate(fom, "2*sin(t)", T).y
    expected = nm.reduce(fom, "bt", 5, gamma=0.1), nm.reduce(fom, "krylov", 6, points=[1, 2 + 3j])
    for row, reduced in zip(results.rows, expected, strict=True):
        assert row.error == pytest.approx(nm.relative_error(y, nm.simulate(reduced.rom, "2*sin(t)", T).y), rel=1e-4)
    assert [row.label for row in results.rows] == ["Balanced truncation · γ = 0.1", "Krylov · points = 1, 2+3i, r = 6"]


def test_only_what_depends_on_a_change_is_recomputed(engine):
    comparison, base = Comparison(engine), study(model="burgers:grid=31")
    comparison.finish(base)
    for change, expected in [
        ({"order": 6}, {"Reduce", "Respond"}),
        ({"methods": ["bt:gamma=0.3"]}, {"Reduce", "Respond"}),
        ({"input": "1"}, {"Excite", "Reference", "Respond"}),
        ({"methods": ["bt:gamma=1"], "t_end": 10, "model": "burgers:grid=31,viscosity=0.05"}, set()),
    ]:
        before = engine.started.copy()
        comparison.finish(strictly(change, base))
        assert set(engine.started - before) == expected


@pytest.mark.slow
def test_no_answer_depends_on_what_was_computed_before(engine):
    from qbviz.services import make_engine

    wanted = study(methods=["bt", "tqb-irka", "loewner", "quadbt", "pod"])
    for order in (3, 8):
        Comparison(engine).finish(replace(wanted, order=order))
    fresh = make_engine(1)
    try:
        for a, b in zip(Comparison(engine).finish(wanted).rows, Comparison(fresh).finish(wanted).rows, strict=True):
            assert np.array_equal(a.outcome.response.y, b.outcome.response.y)
    finally:
        fresh.close()


def test_one_methods_failure_stands_in_its_row_and_the_others_go_on(engine):
    methods = [
        "bt:shift=0",
        "krylov:points=0",
        "krylov:variant=regular",
        "bt:r=500",
        "loewner:samples=6",
        "tqb-irka:max_steps=2",
        "bt",
    ]
    results = Comparison(engine).finish(study(model="rc-ladder:grid=100", order=10, methods=methods))
    causes = [
        "needs a stable A",
        "lies on a pole",
        "Diverged at t",
        "exceeds the model's n = 200",
        "The rank is",
        "Not converged",
        "",
    ]
    assert all(cause in row.message for row, cause in zip(results.rows, causes, strict=True))
    assert results.rows[-1].status == "ok"  # poles at 0 ± 1e-6 are marginal, not unstable


def test_old_results_are_only_ever_shown_as_stale(engine):
    comparison = Comparison(engine)
    old = comparison.finish(study())
    broken = with_fallback(comparison.finish(study(input="sin(")), old)
    assert "ends too early" in broken.problem
    assert (broken.rows[0].stale, broken.rows[0].error, "reference" in broken.stale) == (True, None, True)
    assert not with_fallback(comparison.finish(study(order=4)), broken).rows[0].stale


def test_another_models_curves_go_once_this_one_has_failed(engine):
    comparison, diverging = Comparison(engine), study(model="heat-bilinear:grid=3", input="-1000", order=2)
    old = comparison.finish(study())
    running = with_fallback(Results(diverging, rows=waiting(diverging, "running", "waiting")), old)
    assert running.rows[0].stale
    for failing in (diverging, replace(diverging, inputs=("sin(",))):
        shown = with_fallback(comparison.finish(failing), running)
        assert shown.problem
        assert not shown.stale
        assert not any(row.stale for row in shown.rows)


def test_a_failing_full_model_gives_no_errors(engine):
    results = Comparison(engine).finish(study(model="heat-bilinear:grid=3", input="-1000", order=2))
    assert "The full model fails" in results.problem
    assert results.rows[0].error is None


def test_system_norms_as_measures(engine):
    rows = Comparison(engine).finish(study(model="heat", measure="hinf", methods=["bt", "pod"])).rows
    low, high = (float(word.rstrip(".")) for word in rows[0].message.split()[-3::2])
    assert low <= rows[0].error <= high
    rows = Comparison(engine).finish(study(measure="h2", methods=["tqb-irka", "pod"])).rows
    assert 0 < rows[0].error < 1
    assert "has no H2 error" in rows[1].message


def test_the_best_model_so_far_is_shown_and_survives_cancelling(engine):
    from tests.toy_jobs import until

    comparison = Comparison(engine)
    comparison.start(study(model="burgers:grid=40", methods=["auto:amplitude=0.1"], order=6))
    until(lambda: comparison.poll().rows[0].error is not None)
    comparison.cancel()
    (row,) = comparison.poll().rows
    assert (row.status, row.outcome.order) == ("cancelled", 6)
    assert "best model so far" in row.message
    until(lambda: engine.idle)
