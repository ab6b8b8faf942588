"""The format of lessons. test_course.py checks what the built-in ones say."""

import re
from pathlib import Path

import pytest

from numerics import InputError
from qbviz.course.lessons import read_folder, read_lesson
from qbviz.course.steps import titles
from qbviz.views.plots.catalog import PLOTS
from qbviz.views.text.lesson import step_html

SAMPLE = Path(__file__).parents[2] / "samples" / "lesson-v1.md"
RICH = SAMPLE.with_name("lesson-v2-rich.md")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_lesson_of_version_1_opens_whole(tmp_path, encoding):
    (tmp_path / "a.md").write_bytes(SAMPLE.read_text().replace("\n", "\r\n").encode(encoding))
    first, second = read_lesson(tmp_path / "a.md", PLOTS).steps
    assert (first.title, first.scene.study.order, first.revealed.study.order) == ("Two states", 2, 6)
    assert first.choices == (("It halves", False), ("It collapses", True))
    assert first.revealed.claims[0].text == "error(bt) < 1e-4"
    assert second.scene.controls == ("order", "bt.shift", "model.grid")
    assert (len(second.goal), second.solution.study.order) == (2, 8)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('model = "heat"', 'model = "heta"', "line 9: Unknown benchmark 'heta'. Did you mean 'heat'"),
        ("order = 2", "order = two", "line 11: Invalid value"),
        ("order = 2", "ordre = 2", "line 11: Unknown field 'ordre'"),
        ("order = 2", 'input = "sin(t"', "line 11: This bracket is never closed"),
        ('"error"]', '"eror"]', "line 12: Unknown plot"),
        ("error(bt) < 1e-4", "error(pod) < 1e-4", "line 31: pod is not among this step's methods"),
        ("error(bt) < 1e-4", "error(bt) is small", "line 31: A claim has exactly one comparison"),
        ("[x]", "[ ]", "line 4: Mark the right prediction"),
        ("### Reveal", "### Answer", "line 22: Unknown part 'Answer'"),
        ("bt.shift", "krylov.points", "line 37: The control krylov.points needs krylov"),
        ("lesson 1", "lesson 4", "line 1: This lesson has format 4"),
        ("order = 8\n```", "order = 8", "line 49: This block is never closed"),
    ],
)
def test_a_mistake_is_reported_with_file_and_line(tmp_path, old, new, message):
    (tmp_path / "mine.md").write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"mine.md, {message}"):
        read_lesson(tmp_path / "mine.md", PLOTS)


def test_a_lesson_of_version_2_opens_whole():
    lesson = read_lesson(RICH, PLOTS)
    first, second, third = lesson.steps
    assert (lesson.aims.strip(), lesson.references.strip()) == ("- read singular values.", "- A book.")
    assert first.reasons == ("Errors fall geometrically, not in proportion.", "")
    assert (first.scene.picture, first.revealed.overlays, second.scene.picture) == ("ellipses", ("error",), "")
    assert [claim.text for claim in first.revealed.claims] == ["1e-6 < error(bt)", "error(bt) < 1e-4"]
    assert (first.asides[0].study.order, first.asides[0].claims[0].text) == (4, "error(bt) > 1e-4")
    assert (second.scene.sweep.values, second.scene.study.order) == ((2, 4, 6), 6)
    assert [hint.strip() for hint in second.hints] == ["Look at the sweep.", "Go on to the right."]
    assert (third.scene.editor, third.scene.sweep) == (True, None)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"ellipses"', '"elipses"', r"line \d+: Unknown picture 'elipses'. Did you mean 'ellipses'"),
        ("order=2..6:2", "nodes=10, 20", r"line \d+: None of the chosen methods has the setting"),
        ('ghosts = ["error"]', 'ghosts = ["eror"]', r"line \d+: Unknown plot"),
        ('picture = "ellipses"', "editor = true", r"line \d+: editor is true or false, and needs"),
        ("error(bt) > 1e-4", "error(pod) > 1e-4", r"line \d+: pod is not among"),
        ("Look at the sweep.", "", r"line \d+: A '### Hint' needs some text"),
        ("- A book.", "```study\n```", r"line \d+: A study block belongs to a step"),
        ("lesson 2", "lesson 1", "line 4: Unknown part 'Aims'"),
    ],
)
def test_a_mistake_in_version_2(tmp_path, old, new, message):
    (tmp_path / "mine.md").write_text(RICH.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"mine.md, {message}"):
        read_lesson(tmp_path / "mine.md", PLOTS)


def test_a_steps_text_gives_nothing_away_and_explains_the_chosen_mistake():
    lesson = read_lesson(RICH, PLOTS)
    before, wrong, right = (step_html(lesson, 0, answer) for answer in (None, 0, 1))
    assert ["geometrically" in html for html in (before, wrong, right)] == [False, True, False]
    assert ["It falls" in html for html in (before, wrong, right)] == [False, True, True]
    assert 'href="learn?lesson=0-systems"' in before
    assert "<summary>Show the code</summary>" in before
    assert "The setting" in step_html(lesson, 0, 0, compact=True)
    assert ["A book" in step_html(lesson, k) for k in range(3)] == [False, False, True]


def test_a_term_is_explained_once_where_it_first_stands_and_a_folder_adds_its_own(tmp_path):
    text = "# T\n## S\nA **mode**, a mode, `pole`, poles, a pole, a widget, a <b>polecat</b>.\n"
    (tmp_path / "0-new.md").write_text(f"<!-- qbviz-lesson 2 -->\n{text}")
    (tmp_path / "old.md").write_text(text)
    (tmp_path / "words.md").write_text("<!-- qbviz-glossary 1 -->\n## widget, gadget\nA <i>small</i>\nthing.\n")
    lessons, mistakes = read_folder(tmp_path, PLOTS)
    assert (titles(lessons), mistakes) == ({"0-new": "0. T", "old": "1. T"}, [])
    html = step_html(lessons["0-new"], 0)
    assert re.findall(r'class="term"[^>]*>(\w+)', html) == ["poles", "widget"]
    assert "A &lt;i&gt;small&lt;/i&gt; thing." in html
    assert "&lt;b&gt;polecat" in html
    assert "term" not in step_html(lessons["old"], 0)
    (tmp_path / "words.md").write_text("<!-- qbviz-glossary 1 -->\n## widget\n")
    assert read_folder(tmp_path, PLOTS)[1] == ["words.md: 'widget' needs a term after ## and a text below it."]
