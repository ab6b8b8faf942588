"""What the built-in lessons say, of numbers and of plots, is computed here."""

import re

import numpy as np
import pytest

import numerics as nm
from qbviz.assets import ASSETS
from qbviz.course.lessons import read_folder
from qbviz.study.formats import to_fields
from qbviz.views.plots.catalog import PLOTS
from qbviz.views.text.alternatives import alternative
from tests.qbviz.course.reading import code_blocks, shown, texts, verdicts

LESSONS, MISTAKES = read_folder(ASSETS / "lessons", PLOTS)
STEPS = {f"{name.split('-')[0]}.{k}": step for name, each in LESSONS.items() for k, step in enumerate(each.steps, 1)}
CHALLENGES = [name for name, step in STEPS.items() if step.goal]
# The steps that links of the first release lead to.
RELEASED = {
    "1-projection": "Many states|Equations for|Not every|Pay for",
    "2-lifting": "One form|Carleman goes|Where it stops",
    "3-volterra": "A nonlinear|A power series|Why this matters",
    "4-moments": "Be exact|Place them|Harmonics|Spend a budget",
    "5-balancing": "Reachable|Gramians need|How nonlinear|Too much",
    "6-optimality": "The best|Optimal for|Checking|A norm is not|Tune it",
    "7-data": "No matrices|Only what|Balancing from|Samples are",
    "8-failures": "Off the training|Instability|A lost limit|Train for",
}


def test_each_lesson_has_all_its_parts():
    assert (len(LESSONS), MISTAKES) == (15, [])
    for lesson in LESSONS.values():
        assert all((lesson.aims, lesson.prerequisites, lesson.references))
        assert set(re.findall(r"\(lesson:(.*?)\)", lesson.prerequisites)) <= set(LESSONS)
        assert all(any(map(part, lesson.steps)) for part in (lambda s: s.choices, lambda s: s.goal, code_blocks))
        assert re.search(r"^3\. ", lesson.steps[-1].text, re.MULTILINE)
    for step in STEPS.values():
        assert all(right or reason for (_, right), reason in zip(step.choices, step.reasons, strict=True))
        assert not step.question or step.revealed.claims or step.revealed.picture
        assert not step.goal or (step.hints and step.solution)


@pytest.mark.parametrize("name", RELEASED)
def test_released_links_lead_to_the_same_steps(name):
    starts = RELEASED[name].split("|")
    assert [step.title[: len(start)] for step, start in zip(LESSONS[name].steps, starts, strict=False)] == starts


@pytest.mark.parametrize("name", [name for name in CHALLENGES if not STEPS[name].scene.editor])
def test_a_solution_cannot_be_copied_from_its_step(name):
    step = STEPS[name]

    def numbers(value):
        return set(re.findall(r"\d+(?:\.\d+)?", str(value)))

    start, solved = to_fields((step.revealed or step.scene).study), to_fields(step.solution.study)
    assert numbers([value for key, value in solved.items() if value != start.get(key)]) - numbers((start, texts(step)))


@pytest.mark.slow
@pytest.mark.parametrize("name", STEPS)
def test_every_claim_holds(engine, name):
    step = STEPS[name]
    for scene in (scene for scene in (step.scene, step.revealed, *step.asides) if scene and scene.claims):
        found = verdicts(engine, scene, scene.claims)
        assert {text: values for text, (holds, values) in found.items() if not holds} == {}


@pytest.mark.slow
@pytest.mark.parametrize("name", CHALLENGES)
def test_a_challenge_is_open_at_first_and_its_solution_solves_it(engine, name):
    step = STEPS[name]
    assert not all(holds for holds, _ in verdicts(engine, step.revealed or step.scene, step.goal).values())
    assert all(holds for holds, _ in verdicts(engine, step.solution, step.goal).values())


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, step in STEPS.items() if code_blocks(step)])
def test_the_code_runs_and_checks_itself(name):
    for code in code_blocks(STEPS[name]):
        assert "assert " in code
        exec(code, {})


def is_inside(chart, series):
    return all(
        axis.limits[0] <= np.nanmin(values) and np.nanmax(values) <= axis.limits[1]
        for axis, values in ((chart.x, series.x), (chart.y, series.y))
    )


def test_a_reveal_keeps_the_earlier_curve_and_its_axis(engine):
    before, after = (shown(engine, STEPS["1.3"], answer)["decay"] for answer in (None, 0))
    earlier, new = after.series
    assert after.y.limits == before.y.limits
    assert np.array_equal(earlier.y, before.series[0].y)
    assert earlier.y[6] < 1e-5 < 0.1 < new.y[6]
    assert "Before: Balanced truncation: starts with 1" in alternative(after)


def test_the_error_dips_visibly_at_each_imaginary_point(engine):
    for answer, points in ((None, (0.1, 1)), (0, (3, 10))):
        chart = shown(engine, STEPS["4.1"], answer)["bode-error"]
        curve = [series for series in chart.series if series.draw == "line"][-1]
        for omega in points:
            at, beside = (np.interp(np.log(w), np.log(curve.x), curve.y) for w in (omega, 1.5 * omega))
            assert max(at, chart.y.limits[0]) < beside / 10


@pytest.mark.slow
def test_the_model_that_stops_firing_comes_to_rest_inside_its_plot(engine):
    chart = shown(engine, STEPS["8.3"], 0)["phase"]
    assert chart.series[-1].label == "End: POD"
    assert is_inside(chart, chart.series[-1])


@pytest.mark.slow
def test_what_is_said_of_the_sweeps(engine):
    def errors(name, answer=None):
        chart = shown(engine, STEPS[name], answer)["sweep"]
        return chart.series[-1].y, chart

    modal, chart = errors("0.4", 0)
    assert (chart.guide, len(modal)) == (3, 10)
    for name in ("5.6", "6.5"):
        valley = errors(name)[0]
        assert 10 * valley.min() < min(valley[0], valley[-1])
    pod, deim = (series.y for series in errors("10.3")[1].series)
    assert (deim < 3 * pod).all()
    structured, chart = errors("11.2", 0)
    assert len(chart.series) == 1
    assert (np.diff(structured) < 0).all()


@pytest.mark.slow
def test_what_is_said_of_the_poles(engine):
    def poles(name, answer=None):
        series = [s for s in shown(engine, STEPS[name], answer)["poles"].series if not s.label.startswith("Before")]
        return [np.sort_complex(s.x + 1j * s.y) for s in series]

    assert not poles("0.2")[0].imag.any()
    _, rings, crosses = poles("6.1")
    assert np.sort_complex(-crosses) == pytest.approx(rings, rel=1e-3)
    assert not poles("11.1")[1].imag.any()
    assert poles("9.3", 0)[0].real.max() == pytest.approx(-0.1, rel=0.02)
    coarse, fine = (np.linalg.eigvalsh(nm.benchmark("heat", grid=n).A.toarray())[0] for n in (200, 2000))
    assert (fine / coarse, fine) == pytest.approx((100, -160_000), rel=0.02)
    assert (abs(nm.benchmark("rc-ladder", grid=100).poles()) < 1e-6).sum() == 100
