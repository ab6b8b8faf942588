import pytest

from qbviz.study.formats import strictly, to_query
from tests.qbviz.study.test_made_for import BARE, ROD

pytestmark = pytest.mark.slow


def link(text=ROD, **fields):
    return "?" + to_query(strictly({"version": 3, "equations": text, "methods": ["pod"], "order": 2} | fields))


def errors(tab):
    return [float(row[2]) for row in tab.rows()[1:]]


def test_another_input_tests_the_models_until_they_are_rebuilt_and_a_pin_stays(tab):
    tab.open(link()).done().shows("Made for 0 ≤ u ≤ 2, up to 6.3 rad/s")
    tab.click("Pin POD")
    tab.done("r=2").type("u(t)", "40*sin(9t)^2")
    tab.done("input=40").shows("The input reaches 40")
    live, pinned = errors(tab)
    tab.click("Rebuild for this input")
    tab.done("like=40").shows("Made for 0 ≤ u ≤ 40")
    assert errors(tab)[0] < live == pinned == errors(tab)[1]
    assert not tab.page.locator(".outside").count()


def test_a_model_without_an_example_is_made_for_the_first_input_and_that_can_be_edited(tab):
    tab.open(link(BARE)).done().type("u(t)", "3*sin(t)^2")
    tab.done("like=3*").type("u(t)", "5")
    tab.done("input=5").shows("was made for 0 ≤ u ≤ 3")
    tab.page.locator(".made-for summary").click()
    tab.type("Inputs like", "6*sin(t)^2")
    tab.done("like=6*").shows("Made for 0 ≤ u ≤ 6")


def test_breaking_a_row_loads_its_worst_input_and_moves_no_button(tab):
    tab.open(link(version=2, input="sin(t)^2", order=4)).done()
    [before], button = errors(tab), tab.page.get_by_role("button", name="Try to break it")
    place = button.bounding_box()
    button.click()
    tab.shows("It is now the test input")
    [after] = errors(tab.done("like=sin(t)^2"))
    said = tab.page.locator(".report").text_content()
    assert before < after == pytest.approx(float(said.split("the error is ")[1].split(". ")[0]), rel=0.06)
    assert tab.page.get_by_role("textbox", name="u(t)").input_value()[:50] in said
    assert button.bounding_box() == pytest.approx(place, abs=1)


def test_the_order_is_left_to_recommended_until_it_is_set_and_can_be_handed_back(tab):
    tab.open(link(methods=["auto:steps=0", "pod"], order=None)).done()
    box, found = tab.page.get_by_role("textbox", name="Order r"), tab.rows()[1][1]
    assert (box.input_value(), tab.rows()[2][1]) == (f"auto ({found})", found)
    tab.type("Order r", 1)
    tab.done("order=1").page.locator("button.offer", has_text="Try r =").wait_for()
    tab.click("Let Recommended choose the order")
    tab.until(lambda: box.input_value() == f"auto ({found})")
