import csv
import io
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

import numerics as nm
from numerics.benchmarks import BENCHMARKS
from numerics.io.read import read_model
from numerics.methods import METHODS
from qbviz.assets import ASSETS
from qbviz.study.comparison import Comparison
from qbviz.study.diagnostics import Volterra
from qbviz.study.files import FileStore
from qbviz.study.formats import strictly
from qbviz.study.local import local_study
from qbviz.views.context import Context, Focus
from qbviz.views.exports import model_export, study_export
from qbviz.views.items import Chart, HeatMap, Movie, Note, PlotAxis, Prose, Table
from qbviz.views.plots.catalog import TABS, draw
from qbviz.views.render.grid import PlotGrid
from qbviz.views.render.holoviews_figures import heat_map
from qbviz.views.render.matplotlib_figures import figure_bytes
from qbviz.views.style import Appearance, style_of
from qbviz.views.text.markup import prose_html, table_html
from tests.flows import FLOWS
from tests.models import random_system
from tests.toy_jobs import outcome

HOSTILE = "=<img src=x onerror=alert(1)>$\\x$ '\".npz"


def finished(engine, study, store=None):
    comparison = Comparison(engine, files=(store or FileStore()).lookup(""))
    return Context(comparison.finish(study), comparison.plan, state=lambda job: outcome(engine, job))


def assert_drawn(item, labels):
    """`labels` are those of the reduced models."""
    if isinstance(item, Note):  # the one message that is due
        assert item.text.startswith("POD: The second transfer function needs a model in quadratic-bilinear form")
    elif isinstance(item, Chart):
        assert item.series, item.name
        assert all(np.isfinite(series.y).any() for series in item.series), item.name
        if item.name in ("poles", "response", "error", "bode", "bode-error", "bode-phase", "phase"):
            assert all(any(label in series.label for series in item.series) for label in labels), item.name
    elif isinstance(item, HeatMap):
        assert np.isfinite(item.values).any(), item.title
    elif isinstance(item, Movie):
        assert len(item.layers) == 3, item.note
        assert all(np.isfinite(layer.values).any() for layer in item.layers + item.stills), item.quantity
    else:
        assert item.rows if isinstance(item, Table) else item.markdown


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in FLOWS)) for name in BENCHMARKS]
)
def test_every_tab_of_every_benchmark_draws(engine, name):
    methods = ["pod", "tqb-irka", "krylov", "quadbt"]
    model = f"{name}:grid=3,reynolds=20" if name in FLOWS else f"{name}:grid=6"
    context = finished(engine, strictly({"model": model, "methods": methods, "order": 4, "t_end": 2}))
    assert (ASSETS / "schematics" / f"{name}.svg").exists()
    info, labels = context.results.info, [row.label for row, _ in context.drawn()]
    assert len(labels) == len([method for method in methods if method not in info.obstacles])
    for tab in TABS.values():
        if tab.applies(info):
            items = {plot: draw([plot], context) for plot in tab.plots}
            empty = ("cross", "second-order" if info.kind == "linear" else "frequency-phase")
            for plot, found in items.items():
                assert bool(found) == (plot not in empty), plot
                for item in found:
                    assert_drawn(item, labels)
            PlotGrid().show([item for found in items.values() for item in found], Appearance())


def test_a_diverging_curve_does_not_wreck_the_axes(engine):
    context = finished(
        engine, strictly({"model": "rc-ladder:grid=100", "methods": ["krylov:variant=regular", "irka", "bt"]})
    )
    response, error = draw(["response", "error"], context)
    assert context.results.rows[0].status == "failed"
    assert response.y.limits[1] < 1.5 * context.results.reference.y.max()
    assert error.y.limits[1] <= 100
    assert abs(response.y.place(np.array([1e300, -1e300]))).max() < 1


def test_the_phase_is_that_of_the_transfer_function(engine):
    context = finished(engine, strictly({"model": "heat:grid=6", "methods": ["bt"], "order": 6}))
    full, reduced = draw(["frequency-phase"], context)[0].series
    fom = nm.benchmark("heat", grid=6)
    G = fom.transfer_function(1j * full.x).ravel()
    np.testing.assert_allclose(np.exp(1j * np.radians(full.y)), G / abs(G), atol=1e-9)
    np.testing.assert_allclose(reduced.y, full.y, atol=1e-3)
    lag = 90 * (1 + abs(np.argmax(fom.C) - np.argmax(fom.B)))  # a quarter turn per node from input to output
    assert full.y[-1] == pytest.approx(-lag, abs=25)


def test_the_reconstructed_state_is_near_the_full_one(engine):
    full, reduced, difference, _ = draw(
        ["states"], finished(engine, strictly({"model": "rc-ladder:grid=8", "methods": ["bt"], "order": 14}))
    )
    assert abs(difference.values).max() < 1e-2 * abs(full.values).max()
    assert np.array_equal(reduced.values - full.values, difference.values)


def test_volterra_terms_are_homogeneous_and_sum_to_the_response(engine):
    terms, errors = [], []
    for amplitude in (0.04, 0.08):
        context = finished(
            engine,
            strictly(
                {"model": "fitzhugh-nagumo:grid=5", "methods": [], "input": ["sin(t)", "0.05"], "amplitude": amplitude}
            ),
        )
        terms.append(context.ask(Volterra(context.plan.build, context.plan.reference.excite)).value)
        errors.append(nm.relative_error(context.results.reference.y, terms[-1].sum(axis=0)))
    assert np.log2(errors[1] / errors[0]) > 5.5  # six terms leave a rest of sixth order; a wrong one, of lower
    assert max(nm.relative_error(terms[1][k], 2 ** (k + 1) * terms[0][k]) for k in range(3)) < 1e-3


def test_the_symmetric_log_axis_inverts_and_labels_both_sides():
    axis, x = PlotAxis("", (-3e6, 30), "symlog", 0.1), np.array([-1e6, -0.01, 0, 20])
    np.testing.assert_allclose(axis.value_at(axis.place(x)), x)
    assert {"0", "−10⁶", "1"} <= set(axis.ticks().values())


def test_methods_and_their_pins_can_be_told_apart():
    styles = [style_of(name) for name in METHODS]
    assert len({s.colour for s in styles}) == len({s.dash for s in styles}) == len(METHODS)
    assert len({style_of("bt", k) for k in range(6)}) == 6


def test_users_text_stays_text():
    markup = "<script>alert(1)</script> ![x](http://example.org/x.png) [a](javascript:alert(1)) $<b>$"
    for html in (prose_html(Prose(markup)), table_html(Table(markup, (markup,), ((markup,),), markup))):
        assert not any(part in html for part in ("<script", "<img", "<b>", 'href="javascript'))


@pytest.fixture
def uploaded(engine, tmp_path):
    nm.save(random_system(m=2, p=2), tmp_path / HOSTILE)
    store = FileStore()
    fields = {
        "methods": ["bt:gamma=0.5", "krylov:points=1, 2+3i,r=4"],
        "order": 3,
        "amplitude": 0.5,
        "input": ["u = sin(t)"],
    }
    return finished(engine, local_study(f"{tmp_path / HOSTILE}:input=2", fields, store), store)


def test_the_script_repeats_the_scoreboard(engine, uploaded, tmp_path):
    (tmp_path / "study.py").write_bytes(outcome(engine, study_export(uploaded, "script")).value)
    root = str(ASSETS.parents[1])
    printed = subprocess.run(
        [sys.executable, "study.py"], cwd=tmp_path, env={"PYTHONPATH": root}, capture_output=True, text=True, check=True
    ).stdout
    assert [float(line.split()[2]) for line in printed.splitlines()] == pytest.approx(
        [row.error for row in uploaded.results.rows], rel=1e-5
    )


def test_tables_figures_and_the_report(engine, uploaded):
    files = {
        kind: outcome(engine, study_export(uploaded, kind)).value
        for kind in ("scores", "curves", "svg", "png", "report")
    }
    scores, curves = (
        list(csv.DictReader(io.StringIO(files[kind].decode("utf-8-sig")))) for kind in ("scores", "curves")
    )
    assert [float(row["error"]) for row in scores] == [row.error for row in uploaded.results.rows]
    assert [float(row["Full model: y2"]) for row in curves] == list(uploaded.results.reference.y[1])
    assert ElementTree.fromstring(files["svg"]).tag.endswith("svg")
    assert files["png"].startswith(b"\x89PNG")
    report = files["report"].decode()
    assert "&lt;img src=x" in report
    assert not any(part in report for part in ("<script", "<link", "<img src=x", "http://", "https://"))


def test_a_dollar_in_a_label_is_not_mathematics():
    axis = PlotAxis("$\\nonsense$", (0, 1))
    assert figure_bytes([Chart("", HOSTILE, axis, axis, ())], "png").startswith(b"\x89PNG")


@pytest.mark.parametrize("format", ["mat", "npz", "zip"])
def test_an_exported_model_reads_back_with_its_provenance(engine, uploaded, tmp_path, format):
    name, job = model_export(uploaded, 1, format)
    (tmp_path / name).write_bytes(outcome(engine, job).value)
    file, outcome_shown = nm.inspect_file(tmp_path / name), uploaded.results.rows[1].outcome
    np.testing.assert_allclose(file.system.poles(), outcome_shown.poles)
    assert (file.provenance["method"], file.provenance["options"]["points"]) == ("krylov", "1, 2+3i")


def test_pod_of_the_original_equations_has_code_and_a_file(engine):
    context = finished(engine, strictly({"model": "chafee-infante:grid=10", "methods": ["pod"], "order": 3}))
    saved = read_model({"rom.mat": outcome(engine, model_export(context, 0, "mat")[1]).value}).system
    np.testing.assert_allclose(saved.poles(), context.results.rows[0].outcome.poles)
    assert b"def simulate" in outcome(engine, model_export(context, 0, "py")[1]).value


def test_frequency_plots_show_and_name_the_chosen_channel(engine, tmp_path):
    system, store = random_system(m=2, p=2), FileStore()
    nm.save(system, tmp_path / "two.npz")
    context = finished(engine, local_study(str(tmp_path / "two.npz"), {"methods": ["bt"], "order": 3}, store), store)
    context.focus = Focus(input=1, output=0)
    bode, _, second = draw(["frequency", "second-order"], context)
    full, setup = bode.series[0], context.results.info.setup
    assert np.allclose(full.y, abs(system.transfer_function(1j * full.x)[:, 0, 1]))
    assert all(f"{setup.input_names[1]} → {setup.output_names[0]}" in item.title for item in (bode, second))


def test_the_second_transfer_function_is_that_of_the_quadratic_output(engine):
    context = finished(engine, strictly({"model": "spring-chain:grid=10", "methods": ["bt"], "order": 4}))
    (item,) = draw(["second-order"], context)
    assert context.results.info.setup.output_names[1] in item.title
    assert item.values.max() > 1e-6


def test_the_titles_of_the_states_tab_fit_a_third_of_the_page(engine):
    study = strictly({"model": "rc-ladder:grid=8", "methods": ["bt:gamma=0.123"], "order": 4})
    items = draw(["states"], finished(engine, study))
    assert max(len(item.title) for item in items) <= 32
    assert "text_font_size" in heat_map(items[0], Appearance()).title.properties_with_values(include_defaults=False)
