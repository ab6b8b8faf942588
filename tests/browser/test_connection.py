"""A page whose server restarts, is busy, or cannot be reached."""

import signal
import sys
from contextlib import ExitStack

import pytest

import numerics as nm
from tests.browser.axe import serious
from tests.browser.driver import served
from tests.browser.relay import Relay, free_port
from tests.browser.test_slider import reach, slider
from tests.models import random_system

pytestmark = pytest.mark.slow

STUDY = "?model=heat:grid=20&methods=bt&order=4"
# qbviz, with an event loop that stands still from SIGUSR1 to SIGUSR2.
_STALLING = """
import runpy, signal, time
stalled = []
def stall(*_):
    stalled.append(True)
    while stalled:
        time.sleep(0.05)
signal.signal(signal.SIGUSR1, stall)
signal.signal(signal.SIGUSR2, lambda *_: stalled.clear())
runpy.run_module("qbviz", run_name="__main__")
"""
# Notes each state of the link with the tenths of a second since then. They are counted by the page's own timer,
# which a loaded machine slows down along with the page.
_RECORD = """() => {
    const root = document.documentElement
    Object.assign(window, {tenths: 0, states: {}})
    setInterval(() => tenths++, 100)
    new MutationObserver(() => (states[root.dataset.link] ??= tenths)).observe(root, {attributeFilter: ["data-link"]})
}"""


class Site:
    """A server behind a relay."""

    def __init__(self):
        self._port, self._running = free_port(), ExitStack()
        self.relay = Relay(self._port)
        self.url = f"http://127.0.0.1:{self.relay.port}/"

    def start(self):
        arguments = "--workers", "1", "--port", str(self._port), "--allow-origin", f"127.0.0.1:{self.relay.port}"
        _, self.process = self._running.enter_context(served(*arguments, command=(sys.executable, "-c", _STALLING)))

    def stop(self):
        self._running.close()


@pytest.fixture(scope="module")
def site(browser):
    site = Site()
    site.start()
    yield site
    site.stop()
    site.relay.close()


@pytest.fixture
def tabs(visitor, site):
    opened = []

    def open_tab(path):
        opened.append(tab := visitor(url=site.url))
        return tab.open(path).done()

    yield open_tab
    site.relay.mend()
    for tab in opened:
        tab.page.close()
        tab.errors[:] = [error for error in tab.errors if "net::ERR_" not in error and "not connected" not in error]


def assert_outdated(tab):
    tab.page.get_by_role("alert").filter(has_text="connection to the server is lost").wait_for()
    assert tab.page.locator(".scoreboard .status").last.inner_text().startswith("Outdated")
    assert not tab.page.get_by_text("Done.").first.is_visible()
    assert tab.opacity(".bk-Figure") < 0.5


def assert_current(tab):
    tab.page.locator("html[data-link=up]").wait_for()
    assert not tab.done().page.get_by_text("Outdated", exact=True).first.is_visible()
    assert tab.opacity(".bk-Figure") == 1


def test_a_silent_cut_is_announced_and_an_edit_made_meanwhile_is_kept(tabs, site):
    tab = tabs(STUDY)
    tab.type("Order r", 5)
    tab.done("order=5")
    site.relay.cut()
    tab.page.evaluate(_RECORD)
    assert_outdated(tab)
    assert tab.page.evaluate("states.lost") < 30
    assert serious(tab) == []
    tab.type("Order r", 7)
    with tab.page.expect_navigation():
        site.relay.mend(forget=True)
    tab.done("order=7").until(lambda: tab.rows()[1][1] == "7")
    assert_current(tab)


def test_frames_that_were_sent_ahead_do_not_hide_a_lost_connection(tabs, site):
    tab = tabs(STUDY)
    reach(tab, {5})
    site.relay.cut()
    slider(tab).press("ArrowRight")
    assert tab.rows()[1][1] == "5"
    assert_outdated(tab)
    site.relay.mend()
    assert_current(tab.done("order=5"))


def test_a_link_that_only_stalled_goes_on_without_a_reload(tabs, site):
    tab = tabs(STUDY)
    site.relay.cut()
    tab.page.evaluate(_RECORD)
    tab.type("Order r", 6)
    assert_outdated(tab)
    site.relay.mend()
    assert_current(tab.done("order=6"))
    assert set(tab.page.evaluate("states")) - {"busy"} == {"lost", "up"}  # the pulse may be back before the answer


def test_after_a_restart_studies_and_lessons_come_back_and_a_lost_file_is_named(tabs, site, tmp_path):
    study, lesson, file = tabs(STUDY), tabs("learn?lesson=3-volterra&step=3"), tabs(STUDY)
    study.type("Order r", 3)
    before = study.done("order=3").rows()[1][:3]
    lesson.type("Amplitude", 0.3)
    heading = lesson.done("amplitude=0.3").page.locator(".prose h2").inner_text()
    nm.save(random_system(), tmp_path / "mine.npz")
    file.upload(tmp_path / "mine.npz")
    file.done("mine.npz").type("Order r", 2)
    file.done("order=2")
    site.stop()
    study.page.evaluate(_RECORD)
    for tab in (study, lesson, file):
        assert_outdated(tab)
    assert study.page.evaluate("states.lost ?? 0") < 30
    site.start()
    assert_current(study)
    assert study.rows()[1][:3] == before
    assert_current(lesson)
    assert lesson.page.locator(".prose h2").inner_text() == heading
    assert lesson.page.get_by_role("textbox", name="Amplitude").input_value() == "0.3"
    file.shows("uses the file mine.npz, which is not here")
    file.upload(tmp_path / "mine.npz")
    file.until(lambda: file.rows()[1][1] == "2")


def test_neither_a_busy_server_nor_a_sleeping_tab_is_a_lost_connection(tabs, site):
    tab = tabs(STUDY)
    tab.page.evaluate(_RECORD)
    debugger = tab.page.context.new_cdp_session(tab.page)
    debugger.send("Debugger.enable")
    debugger.send("Debugger.pause")  # no timer runs, as in a throttled tab
    tab.page.wait_for_timeout(3000)
    debugger.send("Debugger.disable")
    site.process.send_signal(signal.SIGUSR1)
    try:
        tab.type("Order r", 8)
        tab.shows("The server is busy")
        tab.page.wait_for_function("tenths > states.busy + 10")
        assert tab.opacity(".bk-Figure") < 0.5
    finally:
        site.process.send_signal(signal.SIGUSR2)
    assert_current(tab.done("order=8"))
    assert set(tab.page.evaluate("states")) == {"busy", "up"}
