import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import numerics as nm
from numerics.equations.gallery import gallery
from qbviz.cli import main
from qbviz.course.lessons import read_lesson
from qbviz.pages.controls import stops
from qbviz.study.comparison import Comparison
from qbviz.study.files import FileStore
from qbviz.study.formats import from_fields, from_json, query_fields, strictly, to_fields, to_json, to_query
from qbviz.study.local import local_study
from qbviz.study.models import Build, TypedParameter
from qbviz.study.study import OWN_RANGE, MethodEntry, ModelSpec, Study
from qbviz.study.typed import ParseEquations, edited_model, typed_model
from qbviz.views.plots.catalog import PLOTS
from qbviz.workers.job import execute

SAMPLES = Path(__file__).parents[2] / "samples"
SAMPLE = (SAMPLES / "study-v2.json").read_text(encoding="utf-8")
TEXT = json.loads(SAMPLE)["equations"]
STUDY = Study(ModelSpec("equations", (("about", "steady"), ("μ", "3")), text=TEXT), (MethodEntry("pod"),), 2)


def test_the_sample_of_version_2_is_read_and_written():
    assert (from_json(SAMPLE), to_json(STUDY)) == ((STUDY, []), SAMPLE)


@pytest.mark.parametrize("text", [TEXT, TEXT + "# a & b = 100 % + <c>\n" * 800, gallery()["toy"].text])
def test_a_link_holds_the_text_and_stays_short(text):
    study = replace(STUDY, model=typed_model(text).given(c=3))
    assert from_fields(query_fields(to_query(study))) == (study, [])
    assert len(to_query(study)) < 700


def test_a_link_that_was_cut_off_says_so():
    query = to_query(Study(typed_model(TEXT * 20)))
    assert "cut off" in from_fields(query_fields(query[:-9]))[1][0]


@pytest.mark.parametrize(
    "fields", [{"equations": {}}, {"equations": " "}, {"equations": "x" * 20_001}, {"deflated": 3}]
)
def test_bad_texts_are_reported(fields):
    assert len(from_fields(fields)[1]) == 1


@pytest.mark.parametrize(
    ("fields", "version"),
    [
        ({"model": "chafee-infante:reaction=5", "methods": ["bt:gamma=0.1", "auto:steps=0"]}, 1),
        ({"model": "file:unit=Hz", "file": "a.csv", "sha256": "f" * 64}, 1),
        ({"model": "chafee-infante:about=steady"}, 2),
        ({"model": "chafee-infante:initial=0.5"}, 2),
        ({"model": "file:driven=3", "file": "a.mat", "sha256": "f" * 64}, 2),
        ({"model": "heat", "methods": ["modal"]}, 2),
        ({"model": "heat", "measure": "pointwise"}, 2),
        ({"model": "toy"}, 2),
        ({"equations": TEXT}, 2),
    ],
)
def test_the_oldest_version_that_will_do_is_written(fields, version):
    assert to_fields(strictly(fields))["version"] == version


def test_without_methods_only_links_of_version_1_get_the_papers(engine):
    assert strictly({"model": "heat"}).entries == Study().entries
    comparison = Comparison(engine)
    for fields in ({"model": "heat:grid=9", "version": 2}, {"model": "chafee-infante:grid=9,initial=1"}):
        study = strictly(fields)
        assert from_fields(query_fields(to_query(study))) == (study, [])
        assert comparison.with_usual_methods(study).entries == comparison.describe(study).opening


def test_the_server_reads_a_study_without_parsing_its_text():
    code = (
        "import sys; from qbviz.study.formats import *; from qbviz.study.plan import build_job; "
        f"study = strictly({{'equations': {TEXT!r}}}); "
        "to_query(study), study.model.title, build_job(study.model, None); "
        "assert not [name for name in sys.modules if name == 'sympy' or name.endswith('language.statements')]"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=SAMPLES.parents[1])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_of_equations_with_parameters(encoding, tmp_path):
    (tmp_path / "vdp.eq").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert local_study(f"{tmp_path / 'vdp.eq'}:μ=3,about=steady", {}, FileStore()).model == STUDY.model


@pytest.mark.slow
def test_compare_takes_a_file_and_its_parameters(tmp_path, capsys):
    (tmp_path / "vdp.eq").write_text(TEXT.replace("μ", "mu"))
    curves = tmp_path / "curves.csv"
    main(["compare", f"{tmp_path / 'vdp.eq'}:mu=3", "--method", "pod", "--workers", "1", "--save-curves", str(curves)])
    assert "Van der Pol, mu = 3" in capsys.readouterr().out
    t, _, y, _ = np.loadtxt(curves, delimiter=",", skiprows=1, encoding="utf-8-sig").T
    np.testing.assert_allclose(y, nm.simulate(nm.equations(TEXT, μ=3), "sin(t)", t).y[0], atol=1e-9)


@pytest.mark.slow
def test_compare_prints_what_may_have_been_misread(tmp_path, capsys):
    (tmp_path / "decay.eq").write_text("x' = -x\nx(0) = 1\nk = 2\ntime 0..1")
    main(["compare", str(tmp_path / "decay.eq"), "--method", "pod", "--workers", "1"])
    assert "Warning: Line 3: k is never used" in capsys.readouterr().err


def test_mistakes_have_their_place_at_either_stage():
    assert execute(ParseEquations("x' = -x +* 2"), (), None).place == (1, 10)
    assert execute(Build(typed_model("output y = x\nx' = -x + k")), (), None).place == (2, 11)


def test_an_edit_keeps_a_slider_unless_it_changes_that_line():
    def edited(text):
        return edited_model(
            STUDY.model, typed_model(text), ParseEquations(TEXT).run(), ParseEquations(text).run()
        ).parameters

    assert edited(TEXT.replace("- q", "- 2q")) == STUDY.model.parameters
    assert edited(TEXT.replace("= 2 in", "= 5 in")) == edited(TEXT.replace("μ", "k")) == (("about", "steady"),)


@pytest.mark.parametrize(
    ("parameter", "ends"),
    [
        (TypedParameter("a", 0.162, (0.1, 0.18), False), (0.1, 0.18)),
        (TypedParameter("a", 0.02, (1e-4, 10), False), (1e-4, 10)),
        (TypedParameter("a", -3e-9, None, False), (-6e-9, 0)),
        (TypedParameter("a", 0, None, False), (-1, 1)),
        (TypedParameter("N", 40, (5, 200), True), (5, 200)),
    ],
)
def test_a_slider_spans_the_range_and_can_return_to_the_value(parameter, ends):
    values = [(int if parameter.is_whole else float)(stop) for stop in stops(parameter)]
    assert ((values[0], values[-1]), values, parameter.value in values) == (ends, sorted(set(values)), True)
    assert 20 < len(values) < 105


def test_the_sample_lesson_of_version_2(engine):
    first, second = (step.scene for step in read_lesson(SAMPLES / "lesson-v2.md", PLOTS).steps)
    assert (second.study.model, second.controls) == (first.study.model.given(mu=3), ("model.mu", "order"))
    results = Comparison(engine).finish(second.study)
    assert (results.info.reading.parameters[0].value, results.rows[0].error < 1e-6) == (3, True)


def test_a_notebook_gives_its_equations_by_keyword():
    assert local_study("chafee-infante", {"equations": TEXT, "order": 2}, FileStore()) == Study(
        STUDY.model.source, (), 2, like=OWN_RANGE
    )
