import re
from pathlib import Path

import pytest

from qbviz.assets import ASSETS
from qbviz.course.lessons import read_folder
from qbviz.views.catalog import PLOTS
from tests.browser.driver import served

LESSONS = read_folder(ASSETS / "lessons", PLOTS)[0]


def assert_typeset(tab, markdown):
    prose = tab.page.locator(".prose").first
    assert prose.locator(".katex").count() >= len(re.findall(r"\$\$.+?\$\$|\$.+?\$", markdown))
    assert prose.locator(".katex-error").count() == 0
    assert not re.search(r"\\[(\[]|\$", prose.inner_text())


@pytest.mark.slow
def test_a_walk_through_all_lessons(tab):
    tab.open("learn")
    places = [(name, k, step) for name, lesson in LESSONS.items() for k, step in enumerate(lesson.steps, 1)]
    for name, k, step in places:
        tab.done(f"lesson={name}&step={k}").page.get_by_role("heading", name=step.title, exact=True).wait_for()
        if step.question:
            assert tab.page.get_by_role("slider").count() == 0  # no peeking
            tab.click(next(text for text, right in step.choices if right))
            tab.shows("Right.")
            tab.done()
        assert_typeset(tab, step.text + step.answer)
        shown = tab.page.locator(".bk-Figure, .prose table")
        scene = (step.question and step.revealed) or step.scene
        tab.until(lambda shown=shown, scene=scene: shown.count() >= len(scene.plots) > 0)
        if step.goal:
            tab.shows("Not yet.")
            tab.click("Show a solution")
            tab.shows("Solved!")
        if step is not places[-1][2]:
            tab.click("Next")


def test_a_step_by_its_address_by_keyboard_and_on_a_tablet(tab):
    tab.page.set_viewport_size({"width": 768, "height": 1024})
    tab.open("learn?lesson=3-volterra&step=3").done().shows("Not yet.")
    assert tab.page.evaluate("document.documentElement.scrollWidth") <= 768
    for _ in range(20):
        if tab.page.get_by_role("slider", name="Amplitude").evaluate("node => node.matches(':focus')"):
            break
        tab.page.keyboard.press("Tab")
    for key in ["ArrowLeft"] * 3 + ["Tab"] * 2 + ["ArrowRight"] * 3:
        tab.page.keyboard.press(key)
    tab.shows("Solved!")
    tab.click("Open in Explore", "link")
    tab.done("amplitude=0.3").plotted("volterra")


def test_a_lecturers_own_folder(visitor, tmp_path):
    sample = (Path(__file__).parents[1] / "samples" / "lesson-v1.md").read_text()
    (tmp_path / "mine.md").write_text(sample.replace("The rod obeys", "<img src=x onerror=alert(1)> obeys"))
    (tmp_path / "broken.md").write_text(sample.replace('"heat"', '"cold"'))
    with served("--workers", "1", "--lessons", str(tmp_path)) as (url, _):
        tab = visitor(url=url).open("learn").done()
        tab.shows("<img src=x onerror=alert(1)> obeys")
        tab.shows("broken.md, line 9: Unknown benchmark 'cold'")
        tab.page.close()


def test_the_browsers_back_button_goes_back_one_step(tab):
    name, lesson = next(iter(LESSONS.items()))
    tab.open("learn").done("step=1").click("Next")
    tab.done("step=2").page.go_back()
    tab.page.get_by_role("heading", name=lesson.steps[0].title, exact=True).wait_for()
    assert f"lesson={name}&step=1" in tab.page.url


def test_a_prediction_outlasts_a_reload(tab):
    name, k, step = next(
        (name, k, step) for name, lesson in LESSONS.items() for k, step in enumerate(lesson.steps, 1) if step.choices
    )
    tab.open(f"learn?lesson={name}&step={k}").done().click(next(text for text, right in step.choices if not right))
    tab.done("answer=").page.reload()
    tab.shows("Not quite.")
