import numpy as np
import pytest

import numerics as nm
from tests.browser.axe import serious

pytestmark = pytest.mark.slow

TEXT = """title Leaky chain
parameter k = 1 in 0..4
input u = 1 + sin(2t)
time 0..4
index i in 1..8
x[i]' = 5*(x[i-1] - x[i]) - k*x[i]^3
x[0] = u
output y = x[8]
"""


def editor(tab):
    return tab.page.get_by_role("textbox", name="Equations", exact=True)


def shows_model(tab, text, **parameters):
    y = nm.simulate(nm.equations(text, **parameters), "1 + sin(2t)", np.linspace(0, 4, 501)).y

    def is_drawn():
        drawn = tab.curves("response", "Full model")
        return drawn.shape == y.shape and abs(drawn - y).max() < 1e-5

    tab.plotted("response")
    tab.until(is_drawn)


def test_type_mistake_mend_slide_and_share(visitor):
    tab = visitor().open("?model=heat:grid=10&methods=pod").done()
    tab.click("Type equations")
    tab.shows("Understood: 100 states")
    editor(tab).press("Control+a")
    editor(tab).press_sequentially(TEXT)
    tab.shows("Understood: 8 states")
    shows_model(tab.done("Leaky"), TEXT)

    editor(tab).fill(TEXT.replace("k*x", "kk*x"))
    tab.shows("Line 6, column 29")
    assert tab.page.locator(".code .mark").text_content() == "kk"
    assert (editor(tab).get_attribute("aria-invalid"), "kk" in tab.page.url, serious(tab)) == ("true", False, [])
    shows_model(tab, TEXT)
    tab.page.reload()
    tab.shows("Line 6, column 29")

    mended = TEXT.replace("k*x", "2k*x")
    editor(tab).fill(mended)
    shows_model(tab, mended)
    assert tab.page.locator(".code .mark").count() == 0
    tab.page.get_by_role("slider", name="k slider").press("End")
    shows_model(tab.done("equations:k=4"), mended, k=4)

    stranger = visitor(stranger=True).open("?" + tab.page.url.split("?")[1]).done()
    shows_model(stranger, mended, k=4)
    assert (editor(stranger).input_value(), stranger.rows()[1][:3]) == (mended, tab.done().rows()[1][:3])
    stranger.click("Model", "tab")
    stranger.shows("4. Lifted")
    stranger.page.locator(".katex").first.wait_for()
    assert stranger.page.locator(".katex-error").count() == 0

    tab.page.go_back()
    shows_model(tab, mended)
    tab.page.go_back()
    tab.until(lambda: editor(tab).input_value() == TEXT)


def test_a_file_with_a_mistake_opens_in_the_editor(tab, tmp_path):
    (tmp_path / "chain.eq").write_text(TEXT.replace("x[0] = u\n", ""))
    tab.open("?model=heat:grid=10&methods=pod").done().upload(tmp_path / "chain.eq")
    tab.page.locator(".code .mark").wait_for()
    assert "model=heat" in tab.page.url
    editor(tab).fill(TEXT)
    shows_model(tab.done("Leaky"), TEXT)
    assert tab.download("Save .eq").path().read_text() == TEXT


def test_a_benchmark_and_the_gallery_can_be_edited(tab):
    tab.open("?model=burgers:grid=12,viscosity=0.3&methods=pod&order=3").done().click("Edit these equations")
    tab.shows("Understood: 12 states")
    assert ("nu = 0.3" in editor(tab).input_value(), tab.done("equations").rows()[1][1]) == (True, "3")
    editor(tab).fill("x' = ")
    tab.shows("Line 1")
    tab.choose("Model", "Toy model")
    tab.done("model=toy").until(lambda: editor(tab).input_value().startswith("title Toy model"))
    tab.choose("Model", "Burgers (your version)")
    tab.until(lambda: editor(tab).input_value() == "x' = ")
    tab.choose("Model", "Toy model")
    tab.choose("Reduce about", "a steady state")
    tab.shows("Reduced about a steady state.")


def test_a_new_model_opens_with_its_own_methods_unless_some_were_chosen(tab):
    tab.open("?model=burgers:grid=12").done().choose("Model", "Heat (linear)")
    assert "methods=loewner" in tab.done("methods=irka").page.url
    tab.click("Loewner", "switch")
    tab.until(lambda: "loewner" not in tab.page.url)
    tab.choose("Model", "Toy model")
    assert [row[0] for row in tab.done("model=toy").rows()[1:]] == ["Balanced truncation", "IRKA"]


def test_an_automatic_option_shows_its_value_and_can_be_returned_to(tab):
    tab.open("?model=toy&methods=pod&t_end=7").done()
    box = tab.page.locator("[id='pod.t_end']")
    tab.until(lambda: box.input_value() == "auto (7)")
    tab.page.get_by_text("More", exact=True).click()
    box.fill("3")
    box.press("Enter")
    tab.done("pod:t_end=3").click("Back to the default")
    tab.until(lambda: box.input_value() == "auto (7)")


def test_pasted_text_is_read_warned_of_or_refused(visitor):
    tab = visitor().open("?model=heat:grid=10&methods=pod").done()
    tab.click("Type equations")
    tab.shows("Understood: 100 states")
    editor(tab).fill("\\dot{x} = -\\frac{x}{2} % decay\nx0 = 1\ntime 0..2")
    tab.shows("Warning: Line 2: x0 is never used")
    assert tab.page.locator(".code .comment").text_content() == "% decay"
    tab.until(lambda: abs(tab.curves("response", "Full model")[0, -1] - np.exp(-1)) < 1e-5)
    editor(tab).fill("\\dot{x} = -\\frac{x}{L} [m]\nL = 2")
    tab.shows("looks like a unit")
    assert tab.page.locator(".code .mark").text_content() == "["
