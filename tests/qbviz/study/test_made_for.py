"""What models are made for, apart from the input that tests them."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import numerics as nm
from qbviz.study import made_for
from qbviz.study.comparison import Comparison
from qbviz.study.files import FileStore, no_files, signal_text
from qbviz.study.formats import from_fields, from_json, query_fields, strictly, to_fields, to_json, to_query
from qbviz.study.local import local_study
from qbviz.study.made_for import rebuilt, with_like
from qbviz.study.plan import make_plan
from qbviz.study.script import script
from qbviz.study.study import OWN_RANGE, MadeFor, MethodEntry, Study
from qbviz.study.sweep import Sweep, parse_range
from qbviz.views.context import Context
from qbviz.views.exports import model_export
from qbviz.views.text import scores
from tests.toy_jobs import outcome

ROOT = Path(__file__).parents[3]
START_ROD = (ROOT / "docs" / "start.md").read_text().split("```text\n")[1].split("```")[0]
ROD = START_ROD.replace("200 points", "12 points")
BARE = ROD.replace(" = 1 - cos(2t)", "").replace("time 0..10\n", "")  # it states no input and no end time


def study(text=ROD, **fields):
    return strictly({"version": 3, "equations": text, "methods": ["pod"], "order": 3} | fields)


def error(rom, u, t_end=10, text=ROD):
    t = np.linspace(0, t_end, 501)
    return pytest.approx(nm.relative_error(nm.simulate(nm.equations(text), u, t).y, nm.simulate(rom, u, t).y), rel=1e-4)


def pod(text=ROD, **options):
    return nm.reduce(nm.equations(text), "pod", 3, **options).rom


def models(study, info):
    return [line.reduce for line in make_plan(study, info, no_files).lines]


@pytest.fixture
def comparison(engine):
    return Comparison(engine)


@pytest.mark.slow
def test_the_exported_model_of_the_rod_has_the_error_that_another_input_shows(comparison, engine, tmp_path):
    first, u = study(START_ROD, methods=["auto:steps=0"]), "40*sin(9t)^2"
    results = comparison.finish(first)
    (tmp_path / "rom.npz").write_bytes(
        outcome(engine, model_export(Context(results, comparison.plan), 0, "npz")[1]).value
    )
    tested = comparison.finish(made_for.tested_on(first, results.info, inputs=(u,)))
    assert tested.rows[0].error == error(nm.load(tmp_path / "rom.npz"), u, text=START_ROD)
    assert comparison.finish(rebuilt(tested.study, results.info)).rows[0].error < tested.rows[0].error / 3


@pytest.mark.parametrize(
    ("fields", "options", "outside"),
    [
        ({"input": "sin(t)^2"}, {}, ""),
        ({"input": "sin(t)^2", "amplitude": 5}, {}, "reaches 5"),
        ({"input": "sin(t)^2", "t_end": 20}, {}, "runs to t = 20"),
        ({"input": "sin(t)^2", "t_end": 20, "like_t_end": 20}, {"t_end": 20}, ""),
        ({"input": "sin(9t)^2", "like": "5*sin(t)"}, {"like": "5*sin(t)"}, "is faster"),
    ],
)
def test_the_input_only_tests_and_the_script_does_the_same(comparison, capsys, fields, options, outside):
    results = comparison.finish(study(**fields))
    u = f"{fields.get('amplitude', 1)}*{fields['input']}"
    assert results.rows[0].error == error(pod(**options), u, fields.get("t_end", 10))
    assert (outside in results.outside, bool(results.outside)) == (True, bool(outside))
    exec(script(comparison.plan, results.reference), {})
    assert float(capsys.readouterr().out.split()[2]) == pytest.approx(results.rows[0].error, rel=1e-4)


def test_the_range_is_said_in_words_and_leaving_it_is_said_once(comparison):
    results = comparison.finish(study(methods=["cobras:probes=2"], input="3"))
    assert scores.range_text(results.limits) == "0 ≤ u ≤ 2, up to 6.3 rad/s, t ≤ 10"
    table, [record] = scores.scoreboard(results), scores.records(results)
    assert ("reaches 3" in table.note, "reaches 3" in table.rows[0][-1]) == (True, False)
    assert ("reaches 3" in record["message"], record["status"]) == (True, "warning")


@pytest.mark.parametrize("version", [{"version": 2}, {}])
def test_an_older_study_is_made_for_its_own_input_and_keeps_those_models(comparison, version):
    fields = {"equations": ROD, "methods": ["pod"], "order": 3, "input": "sin(t)", "amplitude": 4, "t_end": 6}
    old = strictly(version | fields)
    results = comparison.finish(old)
    assert results.rows[0].error == error(pod(like="4*sin(t)", t_end=6), "4*sin(t)", 6)
    assert to_fields(results.study)["version"] == 2
    edited = made_for.tested_on(old, results.info, inputs=("1",), amplitude=1.0, t_end=9.0)
    assert models(from_json(to_json(edited))[0], results.info) == models(old, results.info)


def test_a_study_file_keeps_its_models_under_the_flags_of_another_test(comparison, tmp_path):
    old = strictly({"equations": ROD, "methods": ["pod", "pod:r=2"], "input": "3*sin(t)"})
    (path := tmp_path / "old.json").write_text(to_json(old))
    info = comparison.describe(old)
    tested, remade = (
        local_study(str(path), {key: "1"}, FileStore(), "", comparison.describe) for key in ("input", "like")
    )
    assert models(tested, info) == models(old, info)
    assert [a == b for a, b in zip(models(remade, info), models(old, info), strict=True)] == [False, True]


def test_a_model_without_an_example_is_made_for_the_first_input_that_can_be_read(comparison):
    now = study(BARE)
    info = comparison.describe(now)
    for test in ({"t_end": 7.0}, {"amplitude": 2.0}, {"inputs": ("sin(",)}):
        now = made_for.tested_on(now, info, **test)
        assert models(now, info) == models(study(BARE), info)
    first = made_for.tested_on(now, info, inputs=("sin(t)",))
    assert first.like == MadeFor(("2.0*(sin(t))",), 7.0)
    assert made_for.tested_on(first, info, inputs=("1",)).like == first.like
    assert models(study(BARE, input="sin(t)", amplitude=2, t_end=7), info) == models(first, info)


@pytest.mark.parametrize("text", [ROD, BARE])
def test_a_saved_study_has_the_same_models(comparison, text):
    info = comparison.describe(given := study(text))
    assert models(from_json(to_json(make_plan(given, info, no_files).study))[0], info) == models(given, info)


def test_a_pin_keeps_its_model_through_every_rebuild(comparison):
    first = study(methods=["pod", "pod:r=3"], input="5*sin(t)")
    info = comparison.describe(first)
    second = rebuilt(first, info)
    third = from_fields(query_fields(to_query(with_like(second, info, MadeFor(("9",), 4.0)))))[0]
    live, pinned = zip(*(models(each, info) for each in (first, second, third)), strict=True)
    assert (len(set(live)), set(pinned)) == (3, {live[0]})
    assert comparison.finish(second).rows[1].label == "POD · r = 3, made for the model's own range"
    assert with_like(third, info, OWN_RANGE) == first


def test_rebuilding_for_a_longer_run_keeps_the_models_own_range(comparison):
    longer = study(t_end=20)
    assert rebuilt(longer, comparison.describe(longer)).like == MadeFor(t_end=20)


@pytest.mark.parametrize(("text", "version", "count"), [(ROD, 3, 1), (BARE, 3, 1), (ROD, 2, 2)])
def test_a_sweep_of_the_amplitude_tests_one_model_unless_the_study_is_older(engine, text, version, count):
    swept = Sweep(engine, study(text, version=version), (parse_range("amplitude=1,3"),)).finish()
    assert len({point.row.outcome.poles.tobytes() for point in swept.points}) == count


def test_a_benchmark_keeps_its_stored_settings_and_its_format_until_like_is_given(comparison):
    def finished(**fields):
        fields |= {"methods": ["pod"], "order": 4, "input": "sin(t)"}
        return comparison.finish(local_study("burgers:grid=12", fields, FileStore()))

    stored, given, t = finished(), finished(like="0.1*sin(t)"), np.linspace(0, 10, 501)
    assert (to_fields(stored.study)["version"], stored.limits, given.limits.highest) == (1, None, (0.1,))
    fom = nm.benchmark("burgers", grid=12)
    y, reduced = (nm.simulate(each, "sin(t)", t).y for each in (fom, nm.reduce(fom, "pod", 4, like="0.1*sin(t)").rom))
    assert given.rows[0].error == pytest.approx(nm.relative_error(y, reduced), rel=1e-4)


@pytest.mark.parametrize(
    ("like", "message"), [("sin(", "made for (like) has a fault"), (["1", "2"], "but like gives 2")]
)
def test_a_bad_like_is_named_once(comparison, like, message):
    results = comparison.finish(study(like=like))
    assert (message in results.problem, results.rows[0].message) == (True, "Not computed.")


def test_the_sample_of_version_3_is_read_and_written():
    sample = (ROOT / "tests" / "samples" / "study-v3.json").read_text()
    found, problems = from_json(sample)
    assert (problems, found.like, to_json(found)) == ([], MadeFor(("2*sin(t)",), 6.0), sample)
    assert [entry.like for entry in found.entries] == [None, MadeFor(("0.5*sin(t)",), 4.0), OWN_RANGE]
    assert strictly({key: value for key, value in json.loads(sample).items() if key != "version"}) == found


def test_a_pin_can_be_made_for_any_input():
    like = MadeFor(("u = min(t, 1)", signal_text("a;b%20,r=1.csv", "f" * 64, ":column=2,decimal=comma")), 3.0, 0.5)
    pinned = replace(Study(like=like), entries=(MethodEntry("bt", (("gamma", "0.1"),), 3, like),))
    assert from_fields(query_fields(to_query(pinned))) == (pinned, [])
