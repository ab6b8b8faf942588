"""The order that Recommended chooses for a study which gives none."""

from dataclasses import replace

import pytest

from qbviz.study.comparison import Comparison
from qbviz.study.cures import offers
from qbviz.study.formats import from_json, strictly, to_json
from qbviz.study.made_for import fixed
from qbviz.study.script import script
from qbviz.study.sweep import Sweep, parse_range
from tests.qbviz.study.test_made_for import ROD

FIELDS = {"equations": ROD, "methods": ["auto:steps=0", "pod"]}
STUDY = strictly(FIELDS | {"version": 3})

pytestmark = pytest.mark.slow


def test_all_rows_take_the_smallest_good_order_and_the_exports_agree(engine, capsys):
    comparison = Comparison(engine)
    results = comparison.finish(STUDY)
    assert [row.outcome.order for row in results.rows] == [results.order] * 2
    assert results.order < results.info.default_order
    assert results.rows[0].outcome.details["validation_error"] <= 0.01
    errors = [row.error for row in results.rows]
    exec(script(comparison.plan, results.reference), {})
    printed = [float(line.split()[2]) for line in capsys.readouterr().out.splitlines()]
    assert printed == pytest.approx(errors, rel=1e-4)
    assert [row.error for row in Comparison(engine).finish(from_json(to_json(results.study))[0]).rows] == errors
    swept = Sweep(engine, STUDY, (parse_range("amplitude=1"),)).finish()
    assert [point.row.error for point in swept.points] == errors


def test_another_input_reduces_nothing_and_a_pin_keeps_the_model(engine):
    comparison = Comparison(engine)
    comparison.finish(STUDY)
    before = engine.started.copy()
    results = comparison.finish(
        strictly({"input": "sin(t)^2", "methods": [*FIELDS["methods"], "auto:steps=0,r=auto"]}, STUDY)
    )
    assert not {"Reduce", "Prepare"} & set(engine.started - before)
    assert results.rows[2].error == results.rows[0].error


def test_an_older_study_keeps_the_models_own_order(engine):
    comparison, old = Comparison(engine), strictly(FIELDS | {"version": 2})
    info = comparison.describe(old)
    for study in (old, fixed(old, info)):
        comparison.start(study)
        assert [line.reduce.order for line in comparison.plan.lines] == [info.default_order] * 2
    comparison.cancel()


def test_a_poor_pin_is_offered_the_order_that_works_for_itself_alone(engine):
    comparison, study = Comparison(engine), strictly({"methods": ["pod", "auto:steps=0,r=1"], "order": 5}, STUDY)
    results = comparison.finish(study)
    order = results.rows[1].outcome.details["sufficient_order"]
    offer = offers(study, results, comparison.plan, None)[1]
    assert offer.study == replace(study, entries=(study.entries[0], replace(study.entries[1], order=order)))
    assert comparison.finish(offer.study).rows[1].error < 0.01 < results.rows[1].error
