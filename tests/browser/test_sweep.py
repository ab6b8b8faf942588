import re

import pytest

from qbviz.course.experiments import experiments

pytestmark = pytest.mark.slow


def test_run_cancel_and_click_through(tab):
    tab.open("sweep?model=fitzhugh-nagumo&methods=tqb-irka&vary=order=30..60")
    tab.shows("Running:")
    tab.click("Cancel")
    tab.shows("Cancelled:")

    tab.choose("Model", "Heat (linear)")
    tab.type("Values", "2, 4, 6, 300")
    tab.shows("The settings have changed")
    tab.click("Run sweep")
    tab.shows("Done: 4 of 4 points, 1 failed")
    tab.type("Values", "2, 4, 6")
    tab.click("Run sweep")
    tab.shows("Done: 3 of 3 points")
    tab.click("Export")
    assert tab.download("Figure (PNG)").path().read_bytes().startswith(b"\x89PNG")
    with open(tab.download("Table (CSV)").path(), encoding="utf-8-sig") as file:
        error = float(file.readlines()[2].split(",")[4])
    tab.click("Close")
    tab.page.get_by_role("dialog").wait_for(state="hidden")
    tab.page.mouse.click(*tab.point("sweep", 4, error))
    tab.page.wait_for_url(re.compile("explore.*order=4"))
    assert tab.done().rows()[1][1:3] == ["4", f"{error:.2e}".replace("e-0", "e-")]


def test_a_heat_map_of_two_variables(tab):
    tab.open("sweep?model=chafee-infante:grid=10&methods=bt&vary=order=2,4,30&vary2=gamma=0.1,1").shows(
        "Done: 6 of 6 points, 2 failed"
    )
    tab.page.mouse.click(*tab.point("sweep-map-0", 1, 0))
    tab.page.wait_for_url(re.compile("explore.*gamma=0.1&order=4"))
    assert tab.done().rows()[1][1] == "4"


def test_zero_errors_are_announced_and_the_full_model_is_timed(tab):
    tab.open("sweep?model=heat:grid=6&methods=bt&input=0&vary=order=2,3").shows("Done: 2 of 2")
    tab.plotted("cost")
    texts = tab.page.evaluate("[...Bokeh.documents[0].all_models].map((model) => model.text ?? model.label?.value)")
    assert {"in the grey band: the error is zero", "Full model"} <= set(
        filter(lambda text: isinstance(text, str), texts)
    )


def test_a_papers_claim_stands_only_beside_its_own_study(tab):
    tab.open("?model=heat&methods=bt").done()
    name, experiment = next((name, e) for name, e in experiments().items() if e.vary and not e.file)
    tab.experiment(experiment.title)
    tab.shows("The source reports")
    tab.choose("Model", "Heat (linear)")
    tab.until(lambda: name not in tab.page.url)
    assert tab.page.get_by_text("The source reports").count() == 0

    tab.type("Values", "5..1")
    tab.shows("must run upwards")
    assert tab.page.get_by_role("button", name="Run sweep").is_disabled()
