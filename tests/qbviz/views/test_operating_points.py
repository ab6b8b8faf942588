"""Models that do not start at rest, on every tab and in every export; and the options that are really in use."""

import json

import numpy as np
import pytest
import scipy.io
import scipy.linalg

import numerics as nm
from qbviz.study.files import FileStore
from qbviz.study.formats import strictly
from qbviz.study.local import local_study
from qbviz.study.settings import OptionValue
from qbviz.views.exports import STUDY_EXPORTS, model_export, study_export
from qbviz.views.items import Chart, Prose
from qbviz.views.plots.catalog import TABS, draw
from qbviz.views.render.grid import PlotGrid
from qbviz.views.render.scoreboard import Scoreboard
from qbviz.views.style import Appearance
from qbviz.views.text import scores
from qbviz.views.text.markup import prose_html
from tests.models import random_system
from tests.qbviz.views.test_views import finished
from tests.toy_jobs import outcome

CHAIN = "index i in 1..6\nx[0] = {}\ntime 0..3\noutput y = x[6]\nx[i]' = 3*(x[i-1] - x[i]) {}\n"
MODELS = {
    "steady": {"model": "chafee-infante:grid=8,reaction=5,about=steady,initial=0.5", "t_end": 2},
    "no input": {"equations": CHAIN.format(0, "- x[i]^3\ninitial x[i] = 1")},
    "constant": {"equations": CHAIN.format("u", "+ 1 - sin(x[i])\ninput u = sin(t)")},
    "no lifting": {
        "equations": CHAIN.format("u", "- k*abs(x[i])\ninput u = sin(t)\nparameter k = 1"),
        "model": "equations:k=2",
    },
}


@pytest.fixture(scope="module", params=MODELS)
def context(engine, request):
    return finished(engine, strictly(MODELS[request.param] | {"methods": ["pod", "bt", "tqb-irka"], "order": 4}))


@pytest.mark.slow
def test_every_offered_tab_has_something_to_show(context):
    info = context.results.info
    for name, tab in TABS.items():
        if tab.applies(info):
            items = draw(tab.plots_for(info), context)
            assert items, name
            assert all(np.isfinite(s.y).any() for item in items if isinstance(item, Chart) for s in item.series), name
            PlotGrid().show(items, Appearance())


@pytest.mark.parametrize("measure", ["relative", "pointwise-late", pytest.param("h2", marks=pytest.mark.slow)])
def test_the_script_repeats_the_scoreboard(context, engine, measure, capsys):
    fields = {"measure": measure, "methods": ["bt", "pod"]}
    context = finished(engine, strictly(fields, context.results.study))
    exec(outcome(engine, study_export(context, "script")).value.decode(), {})
    for row, line in zip(context.results.rows, capsys.readouterr().out.splitlines(), strict=True):
        if row.error is not None:
            assert float(line.split()[2]) == pytest.approx(row.error, rel=1e-4)


@pytest.mark.slow
def test_every_export_is_made(context, engine):
    for kind in set(STUDY_EXPORTS) - {"png"}:
        assert outcome(engine, study_export(context, kind)).value, kind
    code = {"__name__": "rom"}
    exec(outcome(engine, model_export(context, 0, "py")[1]).value.decode(), code)
    y = code["simulate"](code["example_input"], context.results.reference.excitation.grid)
    np.testing.assert_allclose(y, context.results.rows[0].outcome.response.y, atol=1e-4)


def test_the_poles_are_those_at_the_steady_state_and_say_so(engine):
    start, steady = (
        finished(engine, strictly({"model": f"chafee-infante:grid=8,reaction=5,about={about}", "methods": []}))
        for about in ("initial", "steady")
    )
    assert [draw(["poles"], each)[0].title for each in (start, steady)] == [
        "Poles at the initial state",
        "Poles at a steady state",
    ]
    assert start.results.spectrum.poles.real.max() > 0 > steady.results.spectrum.poles.real.max()
    assert "reduced about a steady state" in scores.description(steady.results)


def test_records_and_provenance_hold_the_values_in_use(engine, tmp_path):
    nm.save(random_system(n=8), tmp_path / "mine.mat")
    fields = {"methods": ["pod:snapshots=50"], "order": 3, "input": "0.1*sin(t)", "t_end": 7}
    context = finished(engine, local_study(str(tmp_path / "mine.mat"), fields, store := FileStore()), store)
    [record] = scores.records(context.results)
    assert (record["options"]["t_end"], record["options"]["snapshots"]) == ("7", "50")
    assert ("t_end" in record["automatic"], "snapshots" in record["automatic"]) == (True, False)
    assert "t_end = auto (7)" in outcome(engine, study_export(context, "report")).value.decode()
    provenance = json.loads(model_export(context, 0, "mat")[1].provenance)
    assert (provenance["options"], provenance["automatic"]) == (record["options"], record["automatic"])
    assert [str(OptionValue(value, True)) for value in ("0.0300001", "1e-05..12345.6")] == [
        "auto (0.03)",
        "auto (1e-5..1.23e4)",
    ]


def test_a_singular_mass_has_one_measure_everywhere(engine, tmp_path, monkeypatch, capsys):
    E = scipy.linalg.block_diag(np.eye(5), np.eye(3, k=1))  # of index 3, which is not simulated
    A = scipy.linalg.block_diag(np.diag(-np.geomspace(1, 1e4, 5)), np.eye(3))
    scipy.io.savemat(tmp_path / "dae.mat", {"E": E, "A": A, "B": np.c_[[1.0] * 6 + [0, 0]], "C": np.ones((1, 8))})
    context = finished(
        engine,
        local_study(
            str(tmp_path / "dae.mat"), {"methods": ["krylov"], "order": 2, "measure": "maximum"}, store := FileStore()
        ),
        store,
    )
    overview, _, tab = draw(["error", "frequency"], context)
    assert overview.y.label == tab.y.label == "|G − Ĝ| / |G| near ω"
    np.testing.assert_array_equal(overview.series[0].y, tab.series[0].y)
    (board := Scoreboard(print)).show(context.results)
    assert "Errors are taken from ω" in json.loads(board.content)["rows"][0]["cells"][5]
    monkeypatch.chdir(tmp_path)
    exec(outcome(engine, study_export(context, "script")).value.decode(), {})
    assert float(capsys.readouterr().out.split()[2]) == pytest.approx(context.results.rows[0].error, rel=1e-6)


def test_a_title_stays_text_on_the_model_tab(engine):
    text = "title <b>[a](//b)</b> $x$ \\(y\\) *z*\n" + CHAIN.format(1, "- exp(x[i])")
    cards = draw(["model"], finished(engine, strictly({"equations": text, "methods": []})))
    heading, *_ = (html := "".join(prose_html(card) for card in cards if isinstance(card, Prose))).partition("</h3>")
    assert "&lt;b&gt;[a](//b)&lt;/b&gt;" in heading
    assert "\\(" not in heading
    assert all(step in html for step in ("2. Discretised", "3. New variables", "4. Lifted", r"\exp"))
