import runpy

import numpy as np
import pytest
import scipy.io

import numerics as nm
from tests.models import random_system, response_distance

pytestmark = pytest.mark.slow


def test_upload_reduce_download_and_reopen(visitor, tmp_path):
    system, path = random_system(n=12), tmp_path / "<img src=x onerror=alert(1)>.mat"
    nm.save(system, path)
    tab = visitor().open("?model=heat&methods=bt").done()
    tab.upload(path)
    tab.done("sha256").type("Order r", 4)
    rows = tab.done("order=4").rows()
    assert (rows[0][1], tab.page.locator("aside img").count()) == ("12", 0)

    tab.click("Export")
    tab.download("MATLAB .mat").save_as(tmp_path / "rom.mat")
    study = nm.inspect_file(tmp_path / "rom.mat").provenance["study"]  # the page's γ follows the input in use
    expected = nm.reduce(system, "bt", 4, like=study["input"], t_end=study["t_end"]).rom
    assert response_distance(expected, nm.load(tmp_path / "rom.mat")) < 1e-7
    tab.download("Study (JSON)").save_as(tmp_path / "study.json")
    tab.download("Report (HTML)").save_as(tmp_path / "report.html")
    query = "?" + tab.page.url.split("?")[1]
    assert visitor().open(query).done().rows()[1][:3] == rows[1][:3]

    stranger = visitor(stranger=True).open(query)
    stranger.shows("which is not here")
    assert stranger.rows()[0][1] == "–"
    stranger.open("?model=heat").done().upload(tmp_path / "study.json")
    stranger.shows("which is not here")
    stranger.upload(path)
    stranger.until(lambda: stranger.rows()[1][:3] == rows[1][:3])

    stranger.page.goto((tmp_path / "report.html").as_uri())
    assert stranger.page.locator("img").evaluate("image => image.naturalWidth") > 0


def test_broken_files_are_named_and_nothing_is_lost(tab, tmp_path):
    nm.save(random_system(), tmp_path / "whole.mat")
    (tmp_path / "cut.mat").write_bytes((tmp_path / "whole.mat").read_bytes()[:700])
    (tmp_path / "empty.npz").touch()
    scipy.io.savemat(tmp_path / "mismatched.mat", {"A": -np.eye(3), "B": np.ones((4, 1)), "C": np.ones((1, 3))})
    scipy.io.savemat(tmp_path / "nan.mat", {"A": [[np.nan]], "B": [[1]], "C": [[1]]})
    tab.open("?model=heat&methods=bt&order=3").done()
    for name, cause in {
        "cut.mat": "truncated",
        "empty.npz": "is empty",
        "mismatched.mat": "B must have 3 rows",
        "nan.mat": "NaN",
    }.items():
        tab.upload(tmp_path / name)
        tab.page.get_by_role("alert").filter(has_text=cause).wait_for()
    tab.choose("Model", "Heat (linear)")
    assert tab.done("model=heat").rows()[1][1] == "3"


def test_a_table_and_a_measured_input(tab, tmp_path):
    omega = np.geomspace(0.1, 100, 40)
    G = random_system(terms="").transfer_function(1j * omega).ravel()
    np.savetxt(
        tmp_path / "g.csv", np.c_[omega, G.real, G.imag], delimiter=",", header="frequency,real,imag", comments=""
    )
    (tmp_path / "u.csv").write_text("0,0\n1,2\n10,0\n")
    tab.open("?model=heat&methods=bt").done().upload(tmp_path / "u.csv", button=1)
    y = nm.simulate(nm.benchmark("heat"), lambda t: np.interp(t, [0, 1, 10], [0, 2, 0]), np.linspace(0, 10, 501)).y
    assert nm.relative_error(y, tab.done("u.csv").curves("response", "Full model")) < 1e-6
    tab.upload(tmp_path / "g.csv")
    tab.page.get_by_role("alert").filter(has_text="rad/s").wait_for()
    tab.page.locator("[id='model.unit']").select_option("rad/s")
    assert float(tab.done("methods=vector-fitting").rows()[1][2]) < 1e-6
    np.testing.assert_allclose(tab.curves("response", "Data")[0], abs(G))


def test_an_instruments_file_is_shown_as_understood_with_its_fit(tab, tmp_path):
    f = np.geomspace(1, 1e5, 40)
    Z = (30 + 2000 / (1 + 1j * f / 300)) * (1 + 1e-3 * np.random.default_rng(0).normal(size=40))
    np.savetxt(tmp_path / "cell.z", np.c_[f, Z.real / 1e3, -Z.imag], delimiter="\t", header="f/Hz\tZ'/kOhm\t-Z''/Ohm")
    tab.open("?model=heat&methods=bt").done().upload(tmp_path / "cell.z")
    tab.done("methods=vector-fitting").shows("Passive at all frequencies")
    tab.plotted("nyquist")
    marks = tab.columns("nyquist-marks")
    np.testing.assert_allclose([marks["x"], marks["y"]], [Z.real, -Z.imag])
    assert 0.05 < abs(tab.curves("residuals", "Vector fitting")).max() < 0.4
    tab.click("Table", "tab")
    tab.shows("Re Z (Ω)")
    tab.shows(f"{Z[0].real:.5g}")


def test_a_finite_element_export_is_asked_what_is_driven_and_observed(tab, tmp_path):
    nodes = range(1, 7)
    springs = [f"{k},2, {k},2, 2.0\n" for k in nodes] + [f"{k},2, {k - 1},2, -1.0\n" for k in nodes[1:]]
    (tmp_path / "job_STIF1.mtx").write_text("".join(springs))
    for name, value in (("MASS", 1.0), ("DMPV", 0.5)):
        (tmp_path / f"job_{name}1.mtx").write_text("".join(f"{k},2, {k},2, {value}\n" for k in nodes))
    tab.open("?model=heat&methods=bt").done().upload(*tmp_path.iterdir())
    sidebar = tab.page.locator("aside")
    sidebar.get_by_text("Which degrees of freedom are driven?").wait_for()
    tab.type("Driven", "9.2")
    sidebar.get_by_text("There is no degree of freedom '9.2'").wait_for()
    tab.type("Driven", "6.2")
    tab.type("Observed", "1.2")
    tab.until(lambda: tab.done("observed=1.2").rows()[0][1] == "12")
    tab.shows("second-order model")


def test_the_second_model_is_exported_on_request(tab, tmp_path):
    tab.open("?model=heat:grid=20&methods=auto:steps=0&order=3").done()
    tab.click("Export")
    tab.page.get_by_text("Include the second, larger model").click()
    tab.download("NumPy .npz").save_as(tmp_path / "rom.npz")
    assert nm.load(tmp_path / "rom.npz").check.order > 3


def test_a_model_without_an_input_starts_at_its_x0_and_exports_code(tab, tmp_path):
    scipy.io.savemat(tmp_path / "free.mat", {"A": -np.diag([1.0, 2, 3]), "C": np.ones(3), "x0": [1.0, 2, 3]})
    tab.open("?model=heat&methods=bt").done().upload(tmp_path / "free.mat")
    tab.shows("This model has no input")
    tab.type("Order r", 3)
    full = tab.done("order=3").curves("response", "Full model")[0]
    assert (full[0], tab.page.get_by_role("tab", name="Frequency").count()) == (pytest.approx(6), 0)
    tab.click("Export")
    tab.download("Python code").save_as(tmp_path / "rom.py")
    module = runpy.run_path(str(tmp_path / "rom.py"))
    np.testing.assert_allclose(module["simulate"](None, np.linspace(0, module["T_END"], len(full)))[0], full, atol=1e-5)
    tab.download("C code").save_as(tmp_path / "rom.c")
    assert "int free_bt_r3_step(" in (tmp_path / "rom.c").read_text()


def test_an_upload_of_100_megabytes(tab, tmp_path):
    padding = np.random.default_rng(0).random(13_000_000)
    scipy.io.savemat(
        tmp_path / "large.mat",
        {"A": -np.diag([1.0, 2, 3]), "B": np.ones((3, 1)), "C": np.ones((1, 3)), "samples": padding},
    )
    tab.open("?model=heat&methods=bt").done().upload(tmp_path / "large.mat")
    assert tab.done("large.mat").rows()[0][1] == "3"
    tab.shows("Ignored: samples")


def test_a_file_outlasts_a_reload_and_a_papers_table_does_not_outlast_its_model(visitor, tmp_path):
    nm.save(random_system(), tmp_path / "mine.npz")
    (tmp_path / "study.json").write_text('{"format": "qbviz-study", "version": 1, "model": "heat", "methods": ["bt"]}')
    tab = visitor().open("?model=heat&methods=bt").done()
    tab.upload(tmp_path / "mine.npz")
    tab.done("sha256").open("?model=chafee-infante:grid=10&methods=bt&experiment=chafee-infante-table").done()
    assert tab.page.get_by_role("tab", name="Published").count() == 1
    tab.upload(tmp_path / "study.json")
    assert tab.done("model=heat").page.get_by_role("tab", name="Published").count() == 0
    assert "experiment" not in tab.page.url
    tab.choose("Model", "mine.npz")
    tab.done("sha256")
    assert visitor(stranger=True).open("?model=heat&methods=bt").done().page.get_by_text("mine.npz").count() == 0
