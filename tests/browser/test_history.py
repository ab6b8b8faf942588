"""Back and Forward, the way between the pages, and the Experiments menu."""

import pytest

pytestmark = pytest.mark.slow

STUDY = "?model=heat:grid=20&methods=bt&order=4"


def stops(tab):
    return tab.page.evaluate("history.length")


def assert_order(tab, order):
    tab.until(lambda: tab.rows()[1][1] == str(order))
    assert tab.done(f"order={order}").page.get_by_role("textbox", name="Order r").input_value() == str(order)


def test_back_and_forward_undo_and_redo_each_settled_change(tab):
    tab.open(STUDY).done().page.evaluate("window.sameDocument = true")
    start, mouse = stops(tab), tab.page.mouse
    tab.type("Order r", 2)
    assert_order(tab, 2)
    box = tab.page.get_by_role("slider", name="Order r").bounding_box()
    mouse.move(box["x"] + 12, box["y"] + box["height"] / 2)
    mouse.down()
    for share in (0.25, 0.35, 0.45):  # one drag, whose every position is answered
        before = tab.page.url
        mouse.move(box["x"] + share * box["width"], box["y"] + box["height"] / 2)
        tab.until(lambda before=before: tab.page.url != before)
    mouse.up()
    dragged = tab.page.get_by_role("textbox", name="Order r").input_value()
    assert_order(tab, dragged)
    tab.click("Model", "tab")
    tab.done("view=model")
    assert stops(tab) == start + 2
    for move, order in (("back", 2), ("back", 4), ("forward", 2), ("forward", dragged)):
        tab.page.evaluate(f"history.{move}()")
        assert_order(tab, order)
    assert stops(tab) == start + 2
    assert tab.page.evaluate("window.sameDocument")


def test_a_new_model_and_the_methods_that_it_drops_are_one_change(tab):
    start = stops(tab.open("?model=burgers:grid=20&methods=bt&methods=pod-deim").done())
    tab.choose("Model", "Heat (linear)")
    tab.until(lambda: "heat" in tab.page.url and "deim" not in tab.page.url)
    assert stops(tab) == start + 1
    tab.page.go_back()
    tab.until(lambda: [row[1] for row in tab.rows()] == ["20", "10", "10"])


def test_each_page_is_found_as_it_was_left(tab):
    tab.open(STUDY + "&view=frequency").done().type("Order r", 3)
    tab.done("order=3").click("Learn", "link")
    tab.done("step=1").click("Next")
    tab.done("step=2").click("Sweep", "link")
    tab.shows("Done:")
    assert "heat:grid=20&methods=bt&order=3" in tab.page.url
    tab.type("Values", "2, 3")
    tab.shows("The settings have changed")
    tab.page.go_back()
    tab.page.get_by_text("The settings have changed").wait_for(state="hidden")
    tab.type("Values", "2, 5")
    tab.until(lambda: "2,%205" in tab.page.url)
    tab.click("Learn", "link")
    tab.done("step=2").click("Explore", "link")
    assert_order(tab.done("view=frequency"), 3)
    tab.click("Sweep", "link")
    tab.shows("Done: 2 of 2 points")
    tab.page.go_back()
    assert_order(tab.done("view=frequency"), 3)


@pytest.mark.parametrize("page", ["explore", "sweep"])
def test_arrow_keys_only_move_through_the_experiments(tab, page):
    tab.open(f"{page}{STUDY}&{'vary=order=2' * (page == 'sweep')}").shows("Done")
    menu, keyboard, address = tab.page.get_by_role("button", name="Experiments"), tab.page.keyboard, tab.page.url
    menu.focus()
    for key in ("ArrowDown", "ArrowDown", "End", "ArrowUp", "Escape"):
        keyboard.press(key)
    tab.type("Order r", 3)  # answered after whatever the keys may have sent
    tab.until(lambda: tab.page.url == address.replace("order=4", "order=3"))
    menu.focus()
    for key in ("ArrowDown", "ArrowDown", "ArrowDown", "Enter"):
        keyboard.press(key)
    tab.shows("Our result disagrees with the source as follows. The model at the paper's 1e-5")
    assert "sweep?" in tab.page.url
    assert tab.page.get_by_role("textbox", name="Values", exact=True).input_value() == "1e-3..1:7"
