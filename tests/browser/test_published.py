"""The published course from file://, and what it shares with the served one: the map and the answer sheet."""

import csv
import json
import shutil
import subprocess
import sys
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread
from urllib.parse import quote

import numpy as np
import pytest

from tests.browser.axe import serious
from tests.browser.driver import ROOT, SCREEN, Tab, served

pytestmark = pytest.mark.slow

SAMPLES = Path(__file__).parents[1] / "samples"
LESSONS = ("--lessons", str(SAMPLES / "course"), "--workers", "1")

# The curves of a plot as they are drawn, taken back from pixels by its ticks' labels and the grid.
_DRAWN = """(name) => {
    const plot = document.querySelector(`.plot[data-name=${name}]`)
    const ticks = (anchor, key) => [...plot.querySelectorAll(`:scope > svg > text[text-anchor=${anchor}]`)]
        .map((text) => [Number(text.getAttribute(key)), Number(text.textContent.replace("−", "-"))])
        .filter(([, value]) => Number.isFinite(value))
    const paths = [...plot.querySelectorAll(".series > path")].map((path) => path.getAttribute("d"))
    const points = (d) => d.slice(1).split("L").map((point) => point.split(" ").map(Number))
    return [ticks("middle", "x"), ticks("end", "y"), paths.map(points)]
}"""


def qbviz(*arguments):
    done = subprocess.run([sys.executable, "-m", "qbviz", *map(str, arguments)], cwd=ROOT, capture_output=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.decode("utf-8-sig")


class Published(Tab):
    def at(self, fields=""):
        self.page.goto("about:blank")
        return self.open(f"index.html#{fields}").ready()

    def ready(self):
        self.page.locator("main[aria-busy=false], main.study .plot").first.wait_for()
        return self

    def step(self, title):
        self.page.get_by_role("heading", name=title, exact=True).wait_for()
        return self


@pytest.fixture(scope="module")
def site(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("a site")
    qbviz("publish", folder, *LESSONS, "--settings", 8, "--seconds", 1e6)
    return folder


@pytest.fixture(scope="module")
def live(browser):
    with served(*LESSONS) as (url, _):
        yield url


@pytest.fixture
def student(browser):
    """Opens a tab in a browser of its own: offline on a folder, or on a server."""
    tabs = []

    def new_tab(place):
        is_folder = isinstance(place, Path)
        context = browser.new_context(viewport=SCREEN, offline=is_folder)
        tabs.append(Published(context, f"{place.as_uri()}/" if is_folder else place))
        return tabs[-1]

    yield new_tab
    for tab in tabs:
        tab.page.context.close()
    assert [error for tab in tabs for error in tab.errors] == []


def test_the_numbers_and_curves_are_the_served_ones(student, site, live):
    static, server = student(site).at("lesson=1-rod&step=2"), student(live).open("learn?lesson=1-rod&step=2").done()
    for order in (7, 1):
        for tab in (static, server):
            tab.type("Order r", order)
        server.done(f"order={order}").until(lambda order=order: server.rows()[1][1] == str(order))
        server.done()
        assert [row[:3] for row in static.rows()] == [row[:3] for row in server.rows()]
        assert (
            static.page.locator(".good, .bad").first.inner_text()
            == server.page.locator(".lesson .note:is(.good, .bad)").inner_text()
        )
        across, up, paths = static.page.evaluate(_DRAWN, "response")
        lines = server.columns("response-lines")
        for ticks, k, key in ((across, 0, "xs"), (up, 1, "ys")):
            to_pixels = np.polyfit(*np.array(ticks).T[::-1], 1)
            assert abs(np.array(paths)[..., k] - np.polyval(to_pixels, np.array(lines[key]))).max() < 0.06


def work_through(tab):
    tab.step("Two states")
    assert tab.page.get_by_role("slider").count() == 0  # no peeking
    tab.click("It halves")
    tab.shows("Not quite.")
    tab.click("Next")
    tab.step("Your turn").shows("Not yet.")
    tab.type("Order r", 7)
    tab.shows("Solved!")
    tab.shows("2 of 3 steps done")


def check_what_is_kept(tab, tmp_path):
    """Begins where the tab is offered to continue."""
    tab.click("Continue: 1.2 Your turn")
    tab.shows("Solved!")
    tab.click("Back")
    tab.click("Show my answer")
    tab.shows("You said: It halves")
    tab.click("Next")
    tab.step("Your turn").click("Back")
    tab.click("It collapses")  # too late for the sheet
    tab.shows("Right.")
    tab.click("Course map")
    tab.type("Your name", "=Ada <b>")
    tab.page.get_by_text("Your notes and exercises").first.click()
    tab.page.get_by_role("textbox", name="Your notes on A rod").fill("Six would do.")
    sheet = tab.download("Download answer sheet")
    sheet.save_as(tmp_path / sheet.suggested_filename)
    (row,) = csv.DictReader(qbviz("grade", tmp_path, *LESSONS).splitlines())
    keys = ("file", "name", "1.1 prediction", "1.2 challenge", "notes on lesson 1")
    assert [row[key] for key in keys] == ["answers-Ada-b.json", "'=Ada <b>", "wrong", "solved", "Six would do."]


def test_a_student_offline(student, site, tmp_path):
    tab = student(site).at()
    tab.click("Start: 1.1")
    work_through(tab)
    check_what_is_kept(tab.at(), tmp_path)


def test_a_student_on_a_server(student, live, tmp_path):
    tab = student(live).open("learn")
    work_through(tab)
    check_what_is_kept(tab.open("learn").done(), tmp_path)
    tab.page.keyboard.press("Escape")
    tab.page.on("dialog", lambda dialog: dialog.accept())
    for name in ("Course map", "Start over", "1.2 Your turn", "Show a solution"):
        tab.click(name)
    tab.shows("Solved!")
    tab.click("Course map")
    tab.shows("solution seen")


def test_a_sheet_is_loaded_refused_and_forgotten(student, site):
    tab = student(site).at()
    tab.upload(SAMPLES / "study-v1.json")
    tab.shows("This is not an answer sheet.")
    tab.upload(SAMPLES / "answers-v1.json")
    tab.shows("Added the answers")
    assert tab.at().page.get_by_role("textbox", name="Your name").input_value() == "Zoë Müller"
    assert tab.page.locator(".mark").all_inner_texts() == ["right", "solved"]
    tab.page.on("dialog", lambda dialog: dialog.accept())
    tab.click("Start over")
    assert json.loads(Path(tab.at().download("Download answer sheet").path()).read_text())["answers"] == []


def test_a_browser_that_keeps_nothing_says_so(student, site):
    tab = student(site)
    tab.page.add_init_script("Object.defineProperty(window, 'localStorage', {get() { throw new Error('denied') }})")
    work_through(tab.at("lesson=1-rod"))
    tab.shows("not kept: download your sheet")


def test_what_needs_the_live_program_says_so(student, site):
    tab = student(site).at("lesson=1-rod&step=1&answer=2")
    tab.type("Order r", 18)
    tab.shows("18 needs the live program. The nearest value here is 17.")
    assert tab.rows()[1][1] == "17"
    tab.click("Other values need the live program: qbviz")
    assert json.loads(Path(tab.download("Download study.json").path()).read_text())["order"] == 17
    tab.click("Close")
    tab.click("the same in Explore", "link")
    link = tab.page.get_by_role("link", name="this link")
    assert link.get_attribute("href") == "http://localhost:5006/explore?model=heat"


def test_addresses_keys_and_a_lessons_own_text(student, site):
    tab = student(site).open("index.html?lesson=1-rod&step=2").ready().step("Your turn")
    tab.page.get_by_role("slider", name="Order r").press("End")
    tab.until(lambda: "order=30" in tab.page.url)
    tab.page.keyboard.press("PageDown")
    tab.step("Another input").choose("Heat source u(t)", "sin(7t)")
    tab.click("Play")
    tab.click("Pause")
    assert "Inputs <img src=x onerror=alert(1)> </script>" in tab.page.get_by_role("combobox").first.inner_text()
    tab.page.go_back()
    assert tab.step("Your turn").page.get_by_role("textbox", name="Order r").input_value() == "30"
    tab.page.go_forward()
    tab.click("the rod", "link")
    assert tab.step("Two states").page.locator(".katex").count() == 1
    tab.at("lesson=1-rod&step=9").shows("This lesson has no such step")


def test_on_a_web_host_below_a_path(student, site):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=site.parent)) as host:
        Thread(target=host.serve_forever, daemon=True).start()
        try:
            tab = student(f"http://127.0.0.1:{host.server_port}/").open(f"{quote(site.name)}/#lesson=1-rod")
            work_through(tab)
        finally:
            host.shutdown()


def test_a_missing_file_is_named(student, site, tmp_path):
    shutil.copy(site / "index.html", tmp_path)
    tab = student(tmp_path).at("lesson=1-rod")
    tab.shows("Copy the whole folder")
    tab.errors = [error for error in tab.errors if "ERR_FILE_NOT_FOUND" not in error]


def test_accessibility_and_fit(student, site):
    tab = student(site)
    for fields in ("", "lesson=2-inputs", "lesson=1-rod&step=1&answer=1"):
        assert serious(tab.at(fields)) == []
    assert tab.page.get_by_role("img", name="Transient response").count() == 1
    for switch in ("Dark", "Projector"):
        tab.click(switch, "switch")
        assert tab.page.evaluate(
            "[...document.querySelectorAll('main, .column')].every((e) => e.scrollHeight <= e.clientHeight)"
        )
    tab.page.set_viewport_size({"width": 375, "height": 667})
    assert tab.page.evaluate("document.querySelector('main').scrollWidth") <= 375


def test_the_page_of_a_study(student, tmp_path):
    study = {"format": "qbviz-study", "version": 1, "model": "burgers:grid=20", "methods": ["bt"], "order": 4}
    (tmp_path / "study.json").write_text(json.dumps(study))
    qbviz("publish", tmp_path / "page", "--study", tmp_path / "study.json", "--settings", 4, "--workers", 1)
    tab = student(tmp_path / "page").at()
    tab.page.get_by_role("slider", name="Amplitude").press("End")
    before = tab.rows()[1]
    tab.page.get_by_role("slider", name="Amplitude").press("Home")
    assert (tab.rows()[1][1], tab.rows()[1][2] != before[2]) == ("4", True)
    plot = tab.page.locator(".plot[data-name=response]")
    x, y, width, height = plot.bounding_box().values()
    labels = plot.locator("text").all_text_contents()
    tab.page.mouse.move(x + width / 2, y + height / 3)
    tab.page.mouse.down()
    tab.page.mouse.move(x + 0.6 * width, y + height / 2)
    tab.page.mouse.up()
    assert plot.locator("text").all_text_contents() != labels
    tab.click("Zoom out")
    assert plot.locator("text").all_text_contents() == labels
    for name, selector in (("Frequency", ".plot canvas"), ("Model", ".katex")):
        tab.click(name, "tab")
        tab.page.locator(selector).first.wait_for()
    assert serious(tab) == []
