from pathlib import Path

import pytest

from numerics import InputError
from qbviz.assets import ASSETS
from qbviz.course.claims import judge
from qbviz.course.lessons import read_folder, read_lesson
from qbviz.study.comparison import Comparison
from qbviz.views.catalog import PLOTS
from qbviz.workers.batch import Batch
from qbviz.workers.engine import Priority

LESSONS, MISTAKES = read_folder(ASSETS / "lessons", PLOTS)
STEPS = {f"{name} {k}": step for name, lesson in LESSONS.items() for k, step in enumerate(lesson.steps, 1)}
SAMPLE = Path(__file__).parents[2] / "samples" / "lesson-v1.md"


def verdicts(engine, scene, claims):
    comparison, batch = Comparison(engine), Batch(engine, "", Priority.INTERACTIVE)
    results = comparison.finish(scene.study)
    assert not results.problem

    def ask(job):
        batch.want([job])
        batch.wait()
        return batch[job]

    return {claim.text: judge(claim, results, comparison.plan, ask, scene.terms) for claim in claims}


def test_eight_lessons_each_with_a_prediction_and_a_closing_challenge():
    assert (len(LESSONS), MISTAKES) == (8, [])
    for lesson in LESSONS.values():
        assert lesson.steps[-1].goal
        assert any(step.choices for step in lesson.steps)
        assert all(step.revealed.claims for step in lesson.steps if step.question)


@pytest.mark.parametrize("name", STEPS)
def test_every_claim_holds(engine, name):
    for scene in filter(None, (STEPS[name].scene, STEPS[name].revealed)):
        assert {
            text: values for text, (holds, values) in verdicts(engine, scene, scene.claims).items() if not holds
        } == {}


@pytest.mark.parametrize("name", [name for name, step in STEPS.items() if step.goal])
def test_a_challenge_is_open_at_first_and_its_solution_solves_it(engine, name):
    step = STEPS[name]
    assert not all(holds for holds, _ in verdicts(engine, step.revealed or step.scene, step.goal).values())
    assert all(holds for holds, _ in verdicts(engine, step.solution, step.goal).values())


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
        ("lesson 1", "lesson 3", "line 1: This lesson has format 3"),
        ("order = 8\n```", "order = 8", "line 49: This block is never closed"),
    ],
)
def test_a_mistake_is_reported_with_file_and_line(tmp_path, old, new, message):
    (tmp_path / "mine.md").write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"mine.md, {message}"):
        read_lesson(tmp_path / "mine.md", PLOTS)
