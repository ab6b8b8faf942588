import re
from html import unescape
from pathlib import Path

import numpy as np
import pytest

from qbviz.assets import ASSETS, asset
from qbviz.course.lessons import read_folder
from qbviz.course.steps import PICTURES
from qbviz.views.plots.catalog import PLOTS
from qbviz.views.text.lesson import step_html
from tests.browser.driver import served

pytestmark = pytest.mark.slow

LESSONS = read_folder(ASSETS / "lessons", PLOTS)[0]


def test_every_formula_of_the_course_is_typeset(tab):
    tab.open("learn").done()
    pages = [
        step_html(lesson, k, answer)
        for lesson in LESSONS.values()
        for k, step in enumerate(lesson.steps)
        for answer in range(len(step.answers)) or [None]
    ]
    formulas = {unescape(a or b) for html in pages for a, b in re.findall(r"(?s)\\\((.*?)\\\)|\\\[(.*?)\\\]", html)}
    assert len(formulas) > 300
    assert not any("$" in html for html in pages)
    tab.page.evaluate("(all) => all.forEach((each) => katex.renderToString(each, {strict: 'error'}))", list(formulas))


def test_a_walk_through_a_lesson(tab):
    name = "1-projection"
    tab.open(f"learn?lesson={name}")
    for k, step in enumerate(LESSONS[name].steps, 1):
        tab.done(f"lesson={name}&step={k}").page.get_by_role("heading", name=step.title, exact=True).wait_for()
        if step.question:
            assert tab.page.get_by_role("slider").count() == 0  # no peeking
            tab.click(next(text for text, right in step.choices if right))
            tab.shows("Right.")
        assert tab.page.locator(".prose .katex").count() > 0
        if step.goal:
            tab.shows("Not yet.")
            tab.page.get_by_text("Hint 1 of 2").click()
            tab.shows("You want to silence the fast modes")
            tab.click("Show a solution")
            tab.shows("Solved!")
        tab.click("Next")
    tab.done("lesson=2-lifting&step=1")


def test_a_lecture_with_a_clicker(tab):
    tab.open("learn?lesson=1-projection&step=2&projector=on").done()
    answer = tab.page.get_by_role("button", name="About 1 %")
    answer.focus()
    answer.press("Enter")
    tab.done("answer=2").shows("That is an error like")
    news = tab.page.locator(".news")
    tab.until(lambda: news.evaluate("node => node.matches(':focus')"))
    room = "node => { const pane = node.getRootNode().host; return pane.scrollHeight - pane.clientHeight }"
    tab.until(lambda: news.evaluate(room) <= 1)
    tab.page.get_by_role("figure", name=re.compile("Error over time.*Before: POD: starts with")).wait_for()
    tab.page.get_by_role("slider", name="Order r").focus()
    tab.page.keyboard.press("PageDown")
    tab.done("step=3").page.keyboard.press("PageUp")
    tab.done("step=2")


def test_a_term_explains_itself(tab):
    tab.open("learn?lesson=0-systems").done().page.get_by_role("button", name="pole", exact=True).click()
    explanation = tab.page.locator(":popover-open", has_text="Its real part is the rate")
    explanation.wait_for()
    tab.page.keyboard.press("Escape")
    explanation.wait_for(state="hidden")


def test_the_pictures_are_right_and_can_be_grabbed_without_a_server(tab):
    tab.page.set_content("".join(f'<qb-picture name="{name}" style="height: 600px"></qb-picture>' for name in PICTURES))
    tab.page.add_script_tag(content=asset("pictures.js"))
    projection, ellipses, lifting = tab.page.locator("qb-picture").all()

    def numbers(picture):
        return [float(x) for x in re.findall(r"\d+\.\d+|\de-\d+", picture.get_by_role("status").inner_text())]

    def settings(picture, *names):
        return [np.array(picture.evaluate("node => node.settings")[name]) for name in names]

    before = numbers(projection)
    projection.get_by_role("button", name="The direction W").hover()
    tab.page.mouse.down()
    tab.page.mouse.move(650, 100)
    tab.page.mouse.up()
    x, v, w = settings(projection, "x", "v", "w")
    least = np.linalg.norm(x - v * (v @ x))
    assert numbers(projection) == pytest.approx([least, least / abs(v @ w)], abs=0.006)
    assert numbers(projection)[1] > 2 * before[1]

    ellipses.get_by_role("button", name="The long axis of Q").press("ArrowRight")
    P, Q = (np.outer(a, a) * (1 - 0.45**2 / (a @ a)) + 0.45**2 * np.eye(2) for a in settings(ellipses, "p", "q"))
    hankel = np.sort(np.sqrt(np.linalg.eigvals(P @ Q)))[::-1]
    assert numbers(ellipses) == pytest.approx(hankel, abs=0.006)
    ellipses.get_by_role("slider").press("End")
    outlines = "nodes => nodes.slice(2).map(node => [...node.points].map(({x, y}) => [x / 100, y / 100]))"
    for outline in ellipses.locator("polyline").evaluate_all(outlines):
        assert (np.array(outline) ** 2 / hankel).sum(axis=1) == pytest.approx(1, abs=0.01)

    assert numbers(lifting)[0] < 1e-5
    lifting.get_by_role("button").press("ArrowUp")
    assert numbers(lifting)[1] > 0.01


def test_the_project_is_typed_in_its_step_and_outlasts_a_reload(tab):
    tab.open("learn?lesson=14-project").done().shows("Not yet.")
    tab.page.get_by_role("textbox", name="Equations").fill(LESSONS["14-project"].steps[0].solution.study.model.text)
    tab.shows("Solved!")
    tab.done("equations=").page.reload()
    tab.shows("Solved!")


def test_a_step_by_its_address_by_keyboard_and_on_a_tablet(tab):
    tab.page.set_viewport_size({"width": 768, "height": 1024})
    tab.open("learn?lesson=3-volterra&step=3").done().shows("Not yet.")
    assert tab.page.evaluate("document.documentElement.scrollWidth") <= 768
    for _ in range(40):
        if tab.page.get_by_role("slider", name="Amplitude").evaluate("node => node.matches(':focus')"):
            break
        tab.page.keyboard.press("Tab")
    for key in ["ArrowRight"] * 5 + ["Shift+Tab", "Control+a", *"1.2", "Enter"]:
        tab.page.keyboard.press(key)
    tab.shows("Solved!")
    tab.click("Open in Explore", "link")
    tab.done("amplitude=1.2").plotted("volterra")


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
