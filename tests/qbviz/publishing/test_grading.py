import csv
import io
import json
import re
from pathlib import Path

import pytest

SAMPLES = Path(__file__).parents[2] / "samples"
SAMPLE = (SAMPLES / "answers-v1.json").read_text(encoding="utf-8")


@pytest.fixture
def graded(qbviz, tmp_path):
    def grade(sheets, lessons=SAMPLES / "course"):
        for name, text in sheets.items():
            (tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "in" / name).write_text(text, encoding="utf-8")
        code, out, _ = qbviz("grade in --lessons", lessons)
        assert code == 0
        return {row["file"]: row for row in csv.DictReader(io.StringIO(out.removeprefix("\ufeff")))}

    return grade


def solved_with(more=None, **study):
    sheet = json.loads(SAMPLE)
    sheet["answers"][1]["study"] |= study
    sheet["answers"][1] |= more or {}
    return json.dumps(sheet)


def test_the_sample_of_version_1(graded, qbviz):
    row = graded({"zoë/answers.json": SAMPLE, "essay.txt": "Not a sheet."})["zoë/answers.json"]
    error = json.loads(qbviz("compare heat:grid=30 --method bt -r 6 --json")[1])["results"][0]["error"]
    assert f"{error:.2e}".replace("e-0", "e-") in row.pop("1.2 result")
    assert row == {
        "file": "zoë/answers.json",
        "name": "Zoë Müller",
        "saved": "2026-12-21T10:00:00.000Z",
        "predictions right": "1",
        "predictions made": "1",
        "predictions asked": "1",
        "challenges solved": "1",
        "challenges solved after seeing the solution": "0",
        "challenges set": "1",
        "problems": "",
        "1.1 prediction": "right",
        "1.2 challenge": "solved",
        "notes on lesson 1": 'The error falls like the singular values,\n"roughly".',
    }


def test_nothing_on_a_sheet_is_believed(graded):
    sheets = {
        "too small.json": (solved_with(order=3), "not solved"),
        "too large.json": (solved_with(order=9), "not solved"),
        "easier model.json": (solved_with(model="heat:grid=5"), "not accepted"),
        "easier input.json": (solved_with(input=["sin(0.01t)"]), "not accepted"),
        "other measure.json": (solved_with(measure="maximum"), "not accepted"),
        "own order.json": (solved_with(methods=["bt:r=6"]), "not accepted"),
        "a path.json": (solved_with(model=str(SAMPLES / "study-v1.json")), "not accepted"),
        "other terms.json": (solved_with({"terms": 2}), "not accepted"),
        "helped.json": (solved_with({"solution_shown": True}), "solved after seeing the solution"),
    }
    rows = graded(
        {name: text for name, (text, _) in sheets.items()} | {"w.json": SAMPLE.replace("collapses", "halves")}
    )
    assert (rows.pop("w.json")["1.1 prediction"], {row["challenges solved"] for row in rows.values()}) == (
        "wrong",
        {"0"},
    )
    assert {name: row["1.2 challenge"] for name, row in rows.items()} == {k: mark for k, (_, mark) in sheets.items()}
    assert "did not hold" in rows["too small.json"]["problems"]


def test_a_bad_file_gets_a_row_that_says_why_and_no_marks(graded):
    bad = {
        "cut.json": (SAMPLE[:200], "not valid JSON"),
        "deep.json": ("[" * 100_000, "not valid JSON"),
        "study.json": ((SAMPLES / "study-v1.json").read_text(), "not an answer sheet"),
        "newer.json": (SAMPLE.replace('"version": 1,\n', '"version": 2,\n'), "Update qbviz"),
        "name.json": (SAMPLE.replace('"Zoë Müller"', "[]"), "'name' must be a text"),
    }
    rows = graded({name: text for name, (text, _) in bad.items()} | {"good.txt": SAMPLE})
    assert rows["good.txt"]["challenges solved"] == "1"
    for name, (_, reason) in bad.items():
        assert reason in rows[name]["problems"]
        assert rows[name]["challenges solved"] == ""


def test_a_students_text_stays_text(graded):
    sheet = json.loads(SAMPLE) | {"name": '=HYPERLINK("x")', "saved": "\t@now\x1b[2J\ud800", "notes": {"1-rod": "-1+1"}}
    (row,) = graded({"+a.json": json.dumps(sheet)}).values()
    texts = [row[key] for key in ("file", "name", "saved", "notes on lesson 1")]
    assert texts == ["'+a.json", '\'=HYPERLINK("x")', "' @now [2J?", "'-1+1"]


def test_answers_follow_their_steps_when_the_lessons_change(graded, tmp_path):
    lesson = (SAMPLES / "course" / "1-rod.md").read_text(encoding="utf-8")
    (tmp_path / "1-rod.md").write_text(lesson.replace("## Two", "## Welcome\n\nHello.\n\n## Two"), encoding="utf-8")
    rows = graded({"a.json": SAMPLE, "b.json": SAMPLE.replace("Your turn", "Gone")}, tmp_path)
    assert (rows["a.json"]["1.2 prediction"], rows["a.json"]["1.3 challenge"]) == ("right", "solved")
    assert "belong to no step" in rows["b.json"]["problems"]


def test_an_editor_frees_the_model_and_nothing_else(graded, tmp_path):
    def text(rate):
        return f"input u = 1\ntime 0..20\nx' = -{rate}*x + u\noutput y = x\n"

    study = f'```study\nequations = """\n{text(1)}"""\nmethods = []\ncontrols = []\neditor = true\n```'
    lesson = (
        f"<!-- qbviz-lesson 2 -->\n# A\n## Your turn\n{study}\n### Challenge\nHalve it.\n```goal\ngain() < 0.6\n```"
    )
    (tmp_path / "1-rod.md").write_text(lesson)
    own = {"version": 2, "model": "equations", "equations": text(2), "methods": [], "order": None}
    rows = graded({"a.json": solved_with(**own), "b.json": solved_with(**own, amplitude=2)}, tmp_path)
    assert [row["1.1 challenge"] for row in rows.values()] == ["solved", "not accepted"]


def test_the_table_as_a_file_and_bad_folders(graded, qbviz, tmp_path):
    assert "There is no folder" in qbviz("grade nowhere")[2]
    assert "holds no answer sheets" in qbviz("grade .")[2]
    graded({"a.json": SAMPLE})
    assert qbviz("--lessons", SAMPLES / "course", "grade", "in", "--save-scores", "marks.csv")[:2] == (0, "")
    assert "Zoë Müller" in (tmp_path / "marks.csv").read_text(encoding="utf-8-sig")


def test_a_step_with_an_editor_accepts_the_students_own_equations(graded, tmp_path):
    step = '```study\nequations = "v\' = -v + 1\\noutput y = v"\nmethods = []\neditor = true\n```'
    challenge = "### Challenge\nAdd a state.\n```goal\nstates() == 2\n```"
    (tmp_path / "1-rod.md").write_text(f"<!-- qbviz-lesson 2 -->\n# T\n## Your turn\n{step}\n{challenge}\n")
    sheet = json.loads(SAMPLE)
    sheet["answers"][1]["study"] = {"equations": "v'' = -v + 1\noutput y = v", "methods": []}
    assert graded({"a.json": json.dumps(sheet)}, tmp_path)["a.json"]["1.1 challenge"] == "solved"


def test_a_sheet_from_before_a_lesson_had_version_3_still_counts(graded, tmp_path):
    (tmp_path / "course").mkdir()
    text = (SAMPLES / "course" / "1-rod.md").read_text(encoding="utf-8")
    newer = re.sub(r"\A(<!-- qbviz-lesson \d -->)?", "<!-- qbviz-lesson 3 -->\n", text)
    (tmp_path / "course" / "1-rod.md").write_text(newer, encoding="utf-8")
    sheets = {"old.json": SAMPLE, "new.json": solved_with(version=3), "remade.json": solved_with(like=["sin(t)"])}
    marks = {name: row["1.2 challenge"] for name, row in graded(sheets, tmp_path / "course").items()}
    assert marks == {"old.json": "solved", "new.json": "solved", "remade.json": "not accepted"}
