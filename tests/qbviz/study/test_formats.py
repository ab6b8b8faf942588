from pathlib import Path

import pytest

from numerics import InputError
from qbviz.study.files import FileStore
from qbviz.study.formats import from_fields, from_json, query_fields, to_json, to_query
from qbviz.study.local import local_study
from qbviz.study.study import MethodEntry, ModelSpec, Study

SAMPLE = (Path(__file__).parents[2] / "samples" / "study-v1.json").read_text()
QUERY_V1 = (
    "version=1&model=fitzhugh-nagumo:grid=20,epsilon=0.02&methods=bt:gamma=0.1"
    "&methods=krylov:variant=one-sided,points=1,%202%2B3i,r=6&methods=pod:training_input=min(t,%201)%3B%200.05"
    "&order=8&input=2%20sin(3t)&input=0.05&t_end=4.0&amplitude=2.0&measure=maximum"
)
STUDY = Study(
    ModelSpec("fitzhugh-nagumo", (("grid", "20"), ("epsilon", "0.02"))),
    (
        MethodEntry("bt", (("gamma", "0.1"),)),
        MethodEntry("krylov", (("variant", "one-sided"), ("points", "1, 2+3i")), 6),
        MethodEntry("pod", (("training_input", "min(t, 1); 0.05"),)),
    ),
    8,
    ("2 sin(3t)", "0.05"),
    4.0,
    2.0,
    "maximum",
)


def test_files_and_links_of_version_1_open_whole():
    assert from_json(SAMPLE) == from_fields(query_fields(QUERY_V1)) == (STUDY, [])


@pytest.mark.parametrize(
    "study", [STUDY, Study(), Study(ModelSpec('a&b="c",d:e.mat', (("input", "2"),), "f" * 64), ())]
)
def test_round_trips(study):
    assert from_json(to_json(study)) == from_fields(query_fields(to_query(study))) == (study, [])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("order=8", "order=nan", "whole number"),
        ("t_end=4.0", "t_end=-1", "end time must lie between"),
        ("gamma=0.1", "gamma=big", "gamma must be a finite number"),
        ("bt:gamma", "bt:self", "Unknown option of bt 'self'"),
        ("epsilon=0.02", "epsilon=inf", "epsilon must be a finite"),
        ("measure=maximum", "mesure=maximum", "Did you mean 'measure'"),
        ("version=1", "version=4", "Update qbviz"),
        ("methods=bt:", "methods=tb:", "Unknown method"),
    ],
)
def test_a_bad_field_is_reported_and_the_others_are_kept(old, new, message):
    study, (problem,) = from_fields(query_fields(QUERY_V1.replace(old, new)))
    assert message in problem
    assert (study.inputs, study.entries[-2:], study.model.parameters[0]) == (
        STUDY.inputs,
        STUDY.entries[1:],
        ("grid", "20"),
    )


@pytest.mark.parametrize("field", ["model", "methods", "order", "input", "t_end", "measure"])
@pytest.mark.parametrize("value", [{"a": 1}, [[1]], [None]])
def test_fields_of_the_wrong_type(field, value):
    assert from_fields({field: value})[1]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("version", ["1", "1.0", '"1.0"'])
def test_a_study_as_other_programs_save_it(encoding, version, tmp_path):
    text = SAMPLE.replace('"version": 1', f'"version": {version}')
    assert version in text
    (tmp_path / "study.json").write_bytes(text.encode(encoding))
    assert local_study(str(tmp_path / "study.json"), {}, FileStore()) == STUDY


@pytest.mark.parametrize("text", ["", "[1]", '{"a": 1}', SAMPLE[:50]])
def test_other_files_are_refused(text):
    with pytest.raises(InputError, match="not a study file"):
        from_json(text)


@pytest.mark.parametrize("fields", [{"model": "/etc/hostname"}, {"model": "file", "file": "/etc/hostname"}])
def test_a_link_cannot_name_a_path_on_the_server(fields):
    study, problems = from_fields(fields)
    assert (study, len(problems)) == (Study(), 1)


def test_a_file_belongs_to_the_visitor_who_brought_it():
    store = FileStore(capacity=25)
    digest = store.put("ann", {"a.mat": b"0123456789"})
    assert (store.lookup("ann")(digest), store.lookup("bob")(digest)) == ({"a.mat": b"0123456789"}, None)
    store.put("bob", {"b.mat": bytes(20)})
    assert store.lookup("ann")(digest) is None  # the store is bounded
