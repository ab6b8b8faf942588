"""How the pages open, how they fit a phone, and what axe-core finds on them."""

import pytest

from tests.browser.axe import serious

pytestmark = pytest.mark.slow

STUDY = "?model=burgers:grid=10&methods=tqb-irka&methods=loewner&order=4"
PHONE = {"width": 390, "height": 844}
# Holds back all our components but the plots, and notes each frame in which plots are seen without them.
_SLOW_COMPONENTS = """
const find = (root, selector) => root.querySelector(selector) ??
    [...root.querySelectorAll("*")].map((el) => el.shadowRoot && find(el.shadowRoot, selector)).find(Boolean)
window.frames_with = {hidden: 0, blank: 0}
const plotted = new Promise((resolve) => {
    const look = () => {
        if (find(document, ".bk-Figure") && !(find(document, ".scoreboard tr") && find(document, ".sidebar input"))) {
            frames_with[getComputedStyle(document.querySelector("main > div")).opacity === "0" ? "hidden" : "blank"]++
            resolve()
        }
        requestAnimationFrame(look)
    }
    look()
})
const late = (module) => ({
    render: (given) => given.view.model.class_name === "LivePlot" ? module.render(given) :
        plotted.then(() => module.render(given)),
})
let shim
Object.defineProperty(window, "importShim", {
    set: (value) => (shim = value),
    get: () => shim && new Proxy(shim, {
        apply: (load, _, [url]) => load(url).then((module) => (module.default ? module : late(module))),
    }),
})
"""


def test_plots_never_stand_beside_a_blank_sidebar_or_scoreboard(tab):
    tab.page.add_init_script(_SLOW_COMPONENTS)
    frames = tab.open(STUDY).done().page.evaluate("frames_with")
    assert frames["hidden"] > 0
    assert frames["blank"] == 0
    assert tab.opacity(".bk-Figure") == 1


def test_technical_notes_are_behind_details(tab):
    note = tab.open(STUDY).done().page.get_by_text("‖V₂‖/‖V₁‖")
    assert not note.is_visible()
    assert "stands for" not in tab.page.locator(".scoreboard table").inner_text()
    tab.page.get_by_label("Details of TQB-IRKA").click()
    assert note.is_visible()
    tab.type("Order r", 3)
    tab.done("order=3")
    note.wait_for()


def test_on_a_phone_the_settings_leave_the_plots_their_size(visitor):
    tab = visitor(stranger=True, viewport=PHONE, has_touch=True, is_mobile=True).open(STUDY).done()
    tab.click("Settings")
    tab.type("Order r", 3)
    tab.done("order=3").plotted("error")
    boxes = [figure.bounding_box() for figure in tab.page.locator(".bk-Figure").all()]
    assert len(boxes) == 4
    assert all(box["width"] > 350 and box["height"] > 230 for box in boxes)
    assert boxes[0]["y"] + boxes[0]["height"] <= tab.page.locator("aside").bounding_box()["y"]
    assert tab.page.locator(".scoreboard[data-state]").evaluate("el => el.scrollWidth <= el.clientWidth")
    assert tab.page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


def test_axe_finds_nothing_serious(tab):
    tab.open(STUDY + "&methods=krylov:points=0&t_end=nan").done()
    tab.type("Order r", "four")
    tab.shows("must be a whole number")
    tab.click("Experiments")
    found = serious(tab)
    tab.page.keyboard.press("Escape")
    for name, text in (("Optimality", "residuals"), ("Methods", "Guarantees.")):
        tab.click(name, "tab")
        tab.shows(text)
        found += serious(tab)
    tab.click("Export")
    tab.shows("A reduced model")
    found += serious(tab)
    tab.open(f"sweep{STUDY}&vary=order=2,3").plotted("cost")
    found += serious(tab)
    tab.open("learn?lesson=3-volterra&step=3").done().shows("Not yet.")
    found += serious(tab)
    assert found == []
    tab.page.get_by_role("button", name="Back").evaluate("button => button.replaceChildren(button.title = '')")
    assert [rule for rule, *_ in serious(tab)] == ["button-name"]  # so axe does look into the shadow roots


def test_a_zoom_outlasts_a_change_of_look_but_not_of_model(tab):
    figure, whole = tab.open(STUDY).done().span("error")
    x, y = tab.point("error", 5, 1e-2)
    tab.page.mouse.move(x, y)
    tab.page.mouse.down()
    tab.page.mouse.move(x + 80, y, steps=4)
    tab.page.mouse.up()
    _, moved = tab.done().span("error")
    assert moved != whole
    tab.click("Dark", "switch")
    tab.until(lambda: (now := tab.span("error"))[0] != figure and now[1] == moved)
    tab.choose("Model", "RC ladder")
    tab.until(lambda: tab.span("error")[1] == whole)
