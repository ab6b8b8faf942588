import numpy as np
import psutil
import pytest

import numerics as nm
from tests.models import T
from tests.processes import is_at_rest
from tests.toy_jobs import until


def assert_plots(tab, label, fom, u, method, order, **options):
    reduced = nm.reduce(fom, method, order, **options)
    assert nm.relative_error(nm.simulate(reduced.rom, u, T).y, tab.curves("response", label)) < 1e-6
    assert nm.relative_error(nm.simulate(fom, u, T).y, tab.curves("response", "Full model")) < 1e-6
    s = reduced.singular_values
    assert s is None or np.allclose(tab.curves("decay", label)[0, :order], s[:order] / s[0], rtol=1e-4)
    assert sum(name.startswith(f"Poles: {label}") for name in tab.columns("poles-marks")["label"]) == order


def test_it_opens_on_a_finished_comparison_that_needs_no_scrolling(tab):
    tab.open().done()
    assert [row[0] for row in tab.rows()] == ["Full model", "Balanced truncation", "TQB-IRKA", "Krylov"]
    tab.plotted("error")
    boxes = [figure.bounding_box() for figure in tab.page.locator(".bk-Figure").all()]
    board = tab.page.locator(".scoreboard[data-state]").bounding_box()
    assert len(boxes) == 4
    assert all(
        box["height"] > 220 and box["y"] + box["height"] <= board["y"] and box["x"] + box["width"] <= 1366
        for box in boxes
    )
    assert board["y"] + board["height"] <= 768


def test_the_plots_follow_the_widgets_with_the_values_of_numerics(tab):
    tab.open().done()
    tab.choose("Model", "Burgers")
    tab.page.get_by_text("Grid and parameters").click()
    tab.done("burgers").type("Grid points", 60)
    fom, u = nm.benchmark("burgers", grid=60), "exp(-t)"
    assert_plots(tab.done("grid=60"), "Balanced", fom, u, "bt", 10)
    tab.page.get_by_role("slider", name="Order r").press("ArrowLeft")
    assert_plots(tab.done("order=9"), "TQB", fom, u, "tqb-irka", 9)
    tab.page.mouse.click(*tab.point("decay", 6, 1e-1))
    tab.done("order=6").type("Scaling γ", 0.02)
    assert_plots(tab.done("gamma=0.02"), "Balanced", fom, u, "bt", 6, gamma=0.02)
    tab.choose("Points", "given")
    tab.type("Given points", "0.5, 1+2i")
    assert_plots(tab.done("points=0.5, 1+2i"), "Krylov", fom, u, "krylov", 6, points=[0.5, 1 + 2j])
    tab.click("Loewner", "switch")
    tab.done("loewner").type("Boundary value", "0.5 sin(3t)")
    assert_plots(tab.done("sin(3t)"), "Loewner", fom, "0.5*sin(3*t)", "loewner", 6)


@pytest.mark.slow
def test_a_dragged_point_takes_its_conjugate_along(tab):
    tab.open("?model=heat&methods=krylov:points=0.1,1%2B1i&order=3").done()
    handles = tab.columns("poles-handles")
    k = handles["im"].index(1)
    x, y = tab.point("poles", handles["x"][k], handles["y"][k])
    tab.page.mouse.move(x, y)
    tab.page.mouse.down()
    tab.page.mouse.move(x + 20, y + 25, steps=5)
    tab.page.mouse.up()
    tab.until(lambda: "1%2B1i" not in tab.page.url)
    handles = tab.done().columns("poles-handles")
    points = [complex(a, b) for a, b in zip(handles["re"], handles["im"], strict=True)]
    assert points[0] == 0.1
    assert points[1].real > 1 > points[1].imag > 0
    assert_plots(tab, "Krylov", nm.benchmark("heat"), "5*sin(pi*t/5)*exp(-t/20)", "krylov", 3, points=points)


@pytest.mark.slow
def test_both_outputs_pins_and_every_tab(tab):
    tab.open("?model=fitzhugh-nagumo:grid=10&methods=pod&methods=tqb-irka&methods=quadbt&order=12&t_end=3").done()
    assert len(tab.curves("response", "POD")) == 2
    tab.click("Pin POD")
    tab.done("pod:r=12").type("Order r", 5)
    assert [row[1] for row in tab.done("order=5").rows()] == ["30", "5", "5", "5", "12"]
    tab.click("Remove POD")
    for name, (plots, maps) in {
        "Frequency": (["bode", "bode-error"], 2),
        "Optimality": (["convergence", "paths", "ratio"], 0),
        "Nodes": (["nodes", "nodes-log"], 0),
        "States": (["basis"], 3),
        "Limit cycle": (["phase", "cycles"], 0),
        "Volterra": (["volterra", "volterra-error"], 0),
        "Forms": (["forms", "forms-error"], 0),
    }.items():
        tab.click(name, "tab")
        for plot in plots:
            tab.plotted(plot)
        tab.until(lambda plots=plots, maps=maps: tab.page.locator(".bk-Figure").count() == len(plots) + maps)
    tab.click("Model", "tab")
    tab.page.locator(".prose .katex").first.wait_for()
    tab.click("Methods", "tab")
    tab.shows("Guarantees.")
    tab.choose("Model", "Spring chain (LQO)")
    tab.done("spring-chain").page.get_by_text("Methods that do not apply").click()
    tab.shows("It has no ladder for a quadratic output.")
    assert tab.page.get_by_role("switch", name="Loewner").count() == 0


@pytest.mark.slow
def test_a_method_that_did_not_apply_comes_back(tab):
    tab.open("?model=burgers:grid=20&methods=bt&methods=pod-deim").done().choose("Model", "Heat (linear)")
    tab.until(lambda: "heat" in tab.page.url and "deim" not in tab.page.url)
    tab.choose("Model", "RC ladder")
    tab.until(lambda: "rc-ladder" in tab.page.url)
    assert "methods=pod-deim" in tab.page.url


@pytest.mark.slow
def test_bad_input_is_named_and_the_page_lives_on(tab):
    tab.open("?model=rc-ladder:grid=20&methods=bt&methods=krylov:points=1&order=4&t_end=nan").done()
    tab.shows("The end time must be a finite number")
    for label, bad, cause, good in [
        ("Order r", "41", "exceeds the model's n = 40", "4"),
        ("Order r", "four", "must be a whole number", "5"),
        ("Shift", "0", "needs a stable A", "0.01"),
        ("Given points", "0", "lies on a pole", "2"),
        ("Current u", "<b>sin(t", "Unknown name 'b'", "sin(t)"),
    ]:
        tab.type(label, bad)
        tab.shows(cause)
        assert tab.page.get_by_role("textbox", name=label).first.input_value() == bad
        tab.type(label, good)
        tab.page.get_by_text(cause).first.wait_for(state="hidden")
    tab.shows("The rank is 2, so r = 2")
    assert_plots(tab.done("input=sin(t)"), "Balanced", nm.benchmark("rc-ladder", grid=20), "sin(t)", "bt", 5)


@pytest.mark.parametrize("how", ["cancel", "close"])
@pytest.mark.slow
def test_old_curves_are_dimmed_and_stopping_frees_the_processor(tab, server, how):
    tab.open("?model=fitzhugh-nagumo&methods=tqb-irka:max_steps=2000,tolerance=1e-14&order=2&t_end=1").done()
    tab.type("Order r", 60)
    tab.shows("poles moved by")
    tab.until(lambda: tab.columns("response-lines")["alpha"] == [1, 1, 0.2, 0.2])
    assert tab.rows()[1][1:3] == ["–", "–"]
    if how == "cancel":
        tab.click("Cancel")
        tab.shows("Cancelled.")
    else:
        tab.page.close()
    until(lambda: all(map(is_at_rest, psutil.Process(server[1].pid).children())), patience=30)


def test_an_experiment_shows_published_figures_beside_ours(tab):
    tab.open().done().experiment("TQB-IRKA paper, Table 4.1: Chafee–Infante errors")
    tab.shows("1.40e-2 (1.40e-2)")
    tab.shows("Inferred from its results")


@pytest.mark.slow
def test_dark_and_projector_are_remembered(tab):
    tab.open("?model=heat").done()
    thin = tab.columns("response-lines")["width"][1]
    tab.click("Dark", "switch")
    tab.click("Projector", "switch")
    tab.until(lambda: tab.columns("response-lines")["width"][1] > 1.5 * thin)
    tab.open("learn").done()
    assert tab.page.evaluate("document.documentElement.dataset.theme") == "dark"
    assert tab.page.get_by_role("switch", name="Projector").is_checked()


@pytest.mark.slow
def test_the_best_model_appears_early_and_warns_outside_its_range(tab):
    tab.open("?model=burgers:grid=40&methods=bt&order=6&amplitude=3").done().click("Find the best model")
    tab.until(lambda: len(tab.rows()) == 3 and tab.rows()[2][2] != "–")
    tab.page.locator(".scoreboard[data-state=busy]").wait_for()
    assert len(tab.curves("response", "Best model")) == 1
    tab.click("Cancel")
    tab.shows("best model so far")
    tab.open("?model=burgers:grid=40&methods=auto:steps=1&order=6&amplitude=1.1").done()
    assert all(words in tab.rows()[1][5] for words in ("was made for |u| ≤ 1", "not a bound"))
    assert tab.page.locator("tr.warning").count() == 1
