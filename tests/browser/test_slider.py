"""Frames that are sent ahead of a slider: they are the server's own answers, and none outlives its settings."""

import numpy as np
import pytest

pytestmark = pytest.mark.slow

STUDY = "?model=burgers:grid=20&methods=bt&methods=quadbt&order=4"

# Holds back all that the page sends, so that whatever changes on it has come without a round trip.
_HOLD = """() => {
    const {prototype} = Object.getPrototypeOf(WebSocket), {send} = prototype, held = []
    prototype.send = function (data) { held.push([this, data]) }
    window.letGo = () => ((prototype.send = send), held.forEach(([socket, data]) => socket.send(data)))
}"""


def slider(tab, name="Order r"):
    return tab.page.get_by_role("slider", name=name).first


def stops(tab):
    return {float(stop) for stop in (tab.page.locator("div.prefetcher").get_attribute("data-stops") or "").split()}


def reach(tab, wanted, name="Order r"):
    def has_them():
        slider(tab, name).blur()
        slider(tab, name).focus()  # again and again, since the guessing ends by the clock
        return wanted <= stops(tab)

    tab.until(has_them)


def screen(tab):
    """Without the times, which vary."""
    sources = ("decay-marks", "poles-marks", "response-lines", "error-lines", "error-frame")
    return [row[:3] for row in tab.rows()], [repr(tab.columns(name)) for name in sources]


def is_marked(tab):
    return tab.opacity(".bk-Figure") < 0.5 and tab.page.get_by_text("Outdated", exact=True).last.is_visible()


@pytest.mark.parametrize(
    ("name", "needed", "address"),
    [("Order r", {5, 6}, "order=6"), ("Scaling γ", {2, 3}, "gamma=3")],
    ids=["order", "gamma"],
)
def test_a_slider_shows_without_the_server_what_a_new_page_shows(visitor, name, needed, address):
    tab = visitor().open(STUDY).done()
    before, entries = screen(tab), tab.page.evaluate("history.length")
    reach(tab, needed, name)
    tab.page.evaluate(_HOLD)
    slider(tab, name).evaluate(
        "range => [1, 2].forEach(() => (range.stepUp(), range.dispatchEvent(new Event('input'))))"
    )
    ahead = screen(tab)
    assert ahead != before
    tab.page.evaluate("letGo()")
    assert screen(tab.done(address)) == ahead
    assert tab.page.evaluate("history.length") == entries + 1
    assert screen(visitor().open(tab.page.url.removeprefix(tab.url)).done()) == ahead
    tab.page.go_back()
    tab.until(lambda: screen(tab) == before)


def test_no_frame_outlives_a_change_of_something_else(tab):
    reach(tab.open(STUDY).done(), {5, 6})
    tab.page.evaluate(_HOLD)
    slider(tab).press("ArrowRight")
    assert tab.rows()[1][1] == "5"
    tab.type("End time", 3)
    assert is_marked(tab)
    assert not stops(tab)
    slider(tab).press("ArrowRight")
    assert is_marked(tab)
    assert tab.rows()[1][1] == "5"
    tab.page.evaluate("letGo()")
    tab.until(lambda: tab.rows()[1][1] == "6" and tab.opacity(".bk-Figure") == 1)
    reach(tab.done("order=6"), {5})
    tab.page.evaluate(_HOLD)
    slider(tab).press("ArrowLeft")
    assert tab.rows()[1][1] == "5"
    assert np.max(tab.columns("response-lines")["xs"]) == 3


def test_a_stop_without_a_frame_is_marked_until_it_is_answered(tab):
    tab.open(STUDY).done().until(lambda: stops(tab) == {3, 4, 5})  # no more, for a slider that is left alone
    tab.page.evaluate(_HOLD)
    slider(tab).press("End")
    tab.until(lambda: is_marked(tab))
    tab.page.evaluate("letGo()")
    assert tab.done("order=20").rows()[1][1] != "4"
    tab.until(lambda: tab.opacity(".bk-Figure") == 1)


def test_a_lesson_has_frames_too(tab):
    tab.open("learn?lesson=1-projection&step=2&answer=1").done()
    order = int(tab.page.get_by_role("textbox", name="Order r").input_value())
    reach(tab, {order + 1})
    tab.page.evaluate(_HOLD)
    slider(tab).press("ArrowRight")
    assert tab.rows()[1][1] == str(order + 1)
