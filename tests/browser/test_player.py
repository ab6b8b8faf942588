import json

import numpy as np
import pytest

from qbviz.assets import asset
from tests.browser.axe import serious
from tests.movies import SAMPLE

pytestmark = pytest.mark.slow

HEAT = "?view=states&model=heat-bilinear:grid=8&methods=bt&methods=pod&order=4&t_end=2"
PIXEL = """(canvas, [x, y]) =>
    [...canvas.getContext("2d").getImageData(x * (canvas.width - 1), (1 - y) * (canvas.height - 1), 1, 1).data]"""


def opened(tab, address):
    tab.open(address).page.locator(".player[data-layers='3']").wait_for()
    return tab.done()


def picture(tab, k):
    return tab.page.locator(".player canvas").nth(k).evaluate("canvas => canvas.toDataURL()")


def test_a_stored_movie_is_drawn_in_the_right_place_and_colour(tab):
    page = tab.page
    page.set_content(f"<style>{asset('player.css')}</style><main style='height: 600px'></main>")
    start = "\nconst player = createPlayer(); document.querySelector('main').append(player.element); player.show(%s)"
    page.add_script_tag(content=asset("player.js") + start % json.dumps(json.loads(SAMPLE.read_text())), type="module")
    page.get_by_role("slider", name="Time").press("End")
    tab.shows("t = 1")
    full = page.get_by_role("img", name="Full model")
    for place, colour in {(1, 1): (103, 0, 31), (0, 1): (5, 48, 97), (0.75, 0): (247,) * 3}.items():
        np.testing.assert_allclose(full.evaluate(PIXEL, place)[:3], colour, atol=5)
    assert page.locator(".lost:visible").count() == 2
    page.keyboard.press("ArrowLeft")
    tab.shows("t = 0.75")
    assert page.locator(".lost:visible").count() == 0


def test_it_plays_without_the_server_and_keeps_its_time(tab):
    sent = []
    tab.page.on("websocket", lambda socket: socket.on("framesent", lambda frame: sent.append(str(frame))))
    slider = opened(tab, HEAT).page.get_by_role("slider", name="Time")
    assert tab.page.get_by_role("img", name="Basis vector").count() == 4
    slider.press("Home")
    before = picture(tab, 0)
    sent.clear()
    slider.press("Space")
    tab.until(lambda: int(slider.input_value()) > 20)
    tab.click("Pause")
    assert picture(tab, 0) != before
    assert not [frame for frame in sent if "PATCH-DOC" in frame]
    paused = slider.input_value()
    tab.type("Order r", 5)
    tab.until(lambda: tab.page.get_by_role("img", name="Basis vector").count() == 5)
    tab.choose("Method", "POD")
    tab.page.get_by_role("img", name="POD: temperature").wait_for()
    assert slider.input_value() == paused
    assert tab.done().opacity(".player canvas") == 1


def test_it_is_accessible_and_its_export_plays_by_itself(tab, tmp_path):
    assert serious(opened(tab, HEAT)) == []
    tab.click("Export")
    tab.download("Player (HTML)").save_as(tmp_path / "player.html")
    tab.page.goto((tmp_path / "player.html").as_uri())
    before = picture(tab, 1)
    tab.click("Play")
    tab.until(lambda: picture(tab, 1) != before)


def test_a_profile_moves_above_its_maps(tab):
    opened(tab, "?view=states&model=burgers:grid=20&methods=bt&order=4").plotted("basis")
    before = picture(tab, 0)
    tab.page.get_by_role("slider", name="Time").press("Home")
    assert picture(tab, 0) != before
    assert tab.page.locator(".bk-Figure").count() == 4
