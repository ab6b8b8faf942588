import pytest

pytestmark = pytest.mark.slow


def test_a_failed_row_is_cured_by_one_click(tab):
    tab.open("?model=rc-ladder:grid=100&methods=krylov:variant=regular").done()
    assert tab.rows()[1][2] == "∞"
    tab.page.locator("tr.failed button.offer").click()
    tab.until(lambda: tab.rows()[1][2] not in ("∞", "–"))
    assert float(tab.done().rows()[1][2]) < 0.2


def test_recommended_leads_a_model_without_settings_and_the_full_search_joins_it(tab):
    tab.open("?model=toy&order=2").done("auto:steps=0")
    summary = tab.page.locator("tr.whole .status > span")
    assert (tab.rows()[1][0], " won, with an error" in summary.text_content()) == ("Recommended", True)
    assert summary.evaluate("(text) => text.scrollHeight <= text.clientHeight + 1")
    tab.click("Find the best model")
    tab.until(lambda: tab.rows()[-1][0].startswith("Best model"))
    assert tab.rows()[1][0] == "Recommended"
