from dataclasses import replace

from qbviz.study.comparison import Comparison
from qbviz.study.cures import offers
from qbviz.study.formats import strictly
from qbviz.study.study import MethodEntry, ModelSpec
from qbviz.study.typed import EXAMPLE
from qbviz.workers.batch import JobState
from tests.toy_jobs import outcome

FAILING = {"model": "rc-ladder:grid=100", "methods": ["bt", "krylov:variant=regular", "krylov:variant=regular,r=10"]}


def test_only_a_failed_row_gets_a_cure_and_it_works(engine):
    comparison, study, asked = Comparison(engine), strictly(FAILING), []
    results = comparison.finish(study)
    waiting = offers(study, results, comparison.plan, lambda job: asked.append(job) or JobState())
    assert (list(waiting), len(asked), waiting[1].study) == ([1, 2], 1, None)
    assert not offers(study, replace(results, done=False), comparison.plan, asked.append)

    cured = offers(study, results, comparison.plan, lambda job: outcome(engine, job))[1].study
    assert cured.entries[::2] == study.entries[::2]
    assert results.rows[1].error > 1 > 0.2 > comparison.finish(cured).rows[1].error


def test_the_quick_search_is_recommended_and_offers_the_order_that_would_do(engine):
    comparison, study = Comparison(engine), strictly({"model": "equations:grid=30", "equations": EXAMPLE, "order": 1})
    first = comparison.describe(study).opening[0]
    results = comparison.finish(study := replace(study, entries=(first,), opening=False))
    [row], [offer] = results.rows, offers(study, results, comparison.plan, None).values()
    assert (row.label, row.outcome.summary in row.message) == ("Recommended", True)
    assert comparison.finish(offer.study).rows[0].error < row.error / 10
    assert study.with_entry(MethodEntry("auto")).for_model(ModelSpec("heat")).entries == (first, MethodEntry("auto"))


def test_a_row_that_leaves_a_benchmarks_stored_range_is_offered_a_rebuild(engine):
    comparison = Comparison(engine)
    study = strictly({"model": "burgers:grid=12", "methods": ["cobras:probes=2"], "order": 4, "input": "2*sin(t)^2"})
    results = comparison.finish(study)
    [offer] = offers(study, results, comparison.plan, None).values()
    assert "was made for" in results.rows[0].message
    assert "was made for" not in comparison.finish(offer.study).rows[0].message
