import json
import math
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import numerics as nm
from qbviz.cli import commands, main
from qbviz.course.experiments import experiments
from qbviz.services import Services
from tests.models import DATA, random_system


@pytest.fixture
def qbviz(engine, monkeypatch, capsys, tmp_path):
    """Runs the command in this process, on the workers that are warm already."""
    monkeypatch.setattr(commands, "start_services", lambda options: Services(engine))
    monkeypatch.setattr(engine, "close", lambda: None)
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        code = main([*shlex.split(line), *map(str, more)])
        out, err = capsys.readouterr()
        return json.loads(out) if "--json" in line and not code else (code, out + err)

    return run


def test_compare_prints_the_scoreboard_or_json(qbviz):
    line = "compare chafee-infante --method bt --method tqb-irka:gamma=0.03 --order 10"
    code, text = qbviz(line)
    bt, tqb = qbviz(line + " --json")["results"]
    assert (code, bt["order"], tqb["options"]["gamma"], tqb["status"]) == (0, 10, "0.03", "ok")
    assert tqb["error"] < 2e-4 < bt["error"]
    assert f"{tqb['error']:.2e}".replace("e-0", "e-") in text


@pytest.mark.slow
def test_the_manuals_examples(qbviz):
    manual = (Path(__file__).parents[3] / "docs" / "command-line.md").read_text()
    lines = "".join(re.findall(r"^```sh\n(.*?)^```$", manual, re.DOTALL | re.MULTILINE)).splitlines()
    assert len(lines) > 5
    for line in lines:
        printed = qbviz(line.removeprefix("qbviz "))
        assert printed["results"] if "--json" in line else printed[0] == 0, printed


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compare burger", "Did you mean 'burgers'"),
        ("compare heat --method bt:gama=1", "Did you mean 'gamma'"),
        ("compare heat --method bt:0.1", "is not an option"),
        ("compare heat --order 0", "order r must lie between"),
        ("compare heat --input sin(x)", "Unknown name 'x'"),
        ("compare heat --input 1 --input 2", "has 1 input"),
        ("compare missing.mat", "There is no file"),
        ("compare heat --save-model rom.txt", "must end in .mat"),
        ("compare heat --with-check", "Give that too"),
        ("compare heat --method bt --with-check --save-model rom.mat", "Add --method auto"),
        ("sweep heat --vary nodes", "quadbt"),
        ("reproduce table", "Unknown experiment"),
        ("reproduce thesis-iss", "SLICOT"),
        ("--host 0.0.0.0", "--allow-origin"),
        ("--lessons nowhere", "not a folder"),
    ],
)
def test_bad_input_is_named(qbviz, line, message):
    code, text = qbviz(line)
    assert (code, message in text) == (2, True)


def test_a_file_in_and_everything_out(qbviz, tmp_path):
    nm.save(random_system(), "mine.mat")
    (tmp_path / "u.csv").write_text("time;input\n0;0\n1;0,5\n5;0\n")
    saved = (
        "--save-model rom.npz --save-study s.json --save-scores a.csv --save-curves b.csv --save-figure f.svg "
        "--save-report r.html --save-script s.py"
    )
    first = qbviz(f"compare mine.mat --order 3 --input u.csv --method bt --method pod --json {saved}")["results"]
    assert nm.load("rom_bt.npz").order == nm.load("rom_pod.npz").order == 3
    assert all((tmp_path / name).stat().st_size for name in ("a.csv", "b.csv", "f.svg", "r.html", "s.py"))
    assert [row["error"] for row in qbviz("compare s.json --json")["results"]] == [row["error"] for row in first]
    nm.save(random_system(seed=1), "mine.mat")
    assert "not the file that the study was made with" in qbviz("compare s.json")[1]


@pytest.mark.slow
def test_a_saved_model_keeps_its_range_and_its_check(qbviz):
    methods = "--method auto:steps=0 --method bt --order 3 --like 2*sin(t)^2"
    assert qbviz(f"compare heat:grid=20 {methods} --save-model rom.npz --with-check")[0] == 0
    checked, plain = nm.load("rom_auto.npz"), nm.load("rom_bt.npz")
    assert (checked.range.highest, plain.range.highest, plain.check) == ((2.0,), (2.0,), None)
    assert 0 < nm.estimate_error(checked, "sin(t)^2", np.linspace(0, 5, 51)) < 0.1
    assert "0 ≤ u ≤ 2" in qbviz("compare rom_bt.npz --method pod --order 2 --input 5")[1]


def test_nan_in_a_file_is_named(qbviz):
    scipy.io.savemat("bad.mat", {"A": [[np.nan]], "B": [[1]], "C": [[1]]})
    assert "NaN" in qbviz("compare bad.mat")[1]


def test_a_table_asks_its_questions_and_then_gets_the_method_that_fits(qbviz):
    omega = np.geomspace(0.1, 100, 40)
    G = random_system(terms="").transfer_function(1j * omega).ravel()
    np.savetxt("g.csv", np.c_[omega, G.real, G.imag], delimiter=",")
    assert qbviz("compare g.csv")[0] == 2
    (row,) = qbviz("compare g.csv:kind=frequency,unit=rad/s,form=real-imag --order 6 --json")["results"]
    assert (row["method"], row["error"] < 1e-8) == ("vector-fitting", True)


@pytest.mark.parametrize("command", ["compare", "compare --method bt", "sweep --method bt"])
def test_a_models_question_comes_with_the_way_to_answer_it(qbviz, command):
    scipy.io.savemat("m.mat", {"A": -np.eye(2), "M": 2 * np.eye(2), "B": np.ones((2, 1)), "C": np.ones((1, 2))})
    assert "as in m.mat:input=1,m_is=…" in qbviz(command + " m.mat:input=1")[1]


def test_a_folder_of_matrices_is_asked_for_its_ports_and_its_study_opens_again(qbviz):
    Path("rod").mkdir()
    np.savetxt("rod/A.csv", np.eye(6, k=1) + np.eye(6, k=-1) - 2 * np.eye(6), delimiter=",")
    np.savetxt("rod/E.csv", 2 * np.eye(6), delimiter=",")
    assert "as in rod:driven=6,observed=6" in qbviz("compare rod")[1]
    first = qbviz("compare rod:driven=1,observed=2,4:6 --method bt --order 6 --save-study s.json --json")
    assert (first["study"]["file"], first["results"][0]["error"] < 1e-6) == ("rod", True)
    assert qbviz("compare s.json --json")["study"] == first["study"]


def test_sweep(qbviz):
    points = qbviz("sweep heat --method bt --vary order=2..6:2 --json")["results"]
    assert [point["r"] for point in points] == [2, 4, 6]
    assert points[0]["error"] > points[1]["error"] > points[2]["error"]


@pytest.mark.parametrize(
    ("name", "apart"), [("chafee-infante-table", {6.54e-5: 3.34e-5, 2.87e-8: 0}), ("rc-ladder-table", {})]
)
def test_the_published_tables_are_met(qbviz, name, apart):
    """`apart` has our figures for the entries that differ. POD's own error is below the paper's tolerance of 1e-8."""
    results = qbviz(f"reproduce {name} --json")["results"]
    assert len(results) == 10
    for row in results:
        if row["published"] in apart:
            assert row["ours"] == pytest.approx(apart[row["published"]], rel=0.05, abs=1e-8)
        else:
            assert row["ours"] == pytest.approx(row["published"], rel=0.02 if row["method"] == "bt" else 0.25)


def test_an_experiment_says_what_is_stated_and_what_is_inferred(qbviz):
    _, text = qbviz("reproduce loewner-rc-ladder-short")
    assert "The source states: r, the input" in text
    assert "Inferred from its results: the ladder" in text


def errors_of(qbviz, name):
    return [math.inf if row["ours"] is None else row["ours"] for row in qbviz(f"reproduce {name} --json")["results"]]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["loewner-rc-ladder", "loewner-rc-ladder-short"])
def test_loewner_is_slightly_better_on_the_rc_ladder(qbviz, name):
    loewner, tqb_irka = errors_of(qbviz, name)[:2]
    assert tqb_irka / 4 < loewner < tqb_irka


@pytest.mark.slow
def test_the_findings_of_the_krylov_paper_hold(qbviz):
    two_sided, one_sided, regular, _, regular_3, one_sided_5, regular_5 = errors_of(qbviz, "krylov-rc-ladder")[::2]
    assert two_sided / 2 < regular < 2 * two_sided
    assert regular_5 < regular_3 < regular / 10
    assert one_sided_5 < one_sided / 5


@pytest.mark.slow
def test_the_limit_cycle_is_kept_at_the_published_gamma(qbviz):
    errors = errors_of(qbviz, "fitzhugh-nagumo-responses")
    assert max(errors[:6]) < 2e-2
    assert min(errors[6:]) > 1


@pytest.mark.slow
def test_tqb_irka_has_the_published_residuals_on_the_rc_ladder(qbviz):
    results = qbviz("reproduce rc-ladder-residuals --json")["results"]
    assert all(1 / 6 < row["ours"] / row["published"] < 6 for row in results if row["method"] != "bt")
    assert sum(row["ours"] for row in results[:5]) < sum(row["ours"] for row in results[5:10])


@pytest.mark.parametrize("name", experiments())
def test_every_experiment_is_a_valid_study(name):
    from qbviz.study.study import ModelSpec

    experiment = experiments()[name]
    study = experiment.study_for(ModelSpec("m.mat", digest="0" * 64))
    assert experiment.published or experiment.reported
    assert experiment.stated
    assert len(experiment.published) in (0, len(study.entries))
    assert experiment.show != "sweep" or experiment.ranges[0].values


@pytest.mark.parametrize("name", ["chafee-infante-residuals", "thesis-heat", "loewner-burgers", "thesis-building"])
def test_experiments_of_each_kind_run(qbviz, name):
    if experiments()[name].file and not DATA.exists():
        pytest.skip("the public model files are not beside the checkout")
    assert all(row["ours"] is not None for row in qbviz(f"reproduce {name} --json --data", DATA)["results"])


def test_numerics_imports_nothing_of_the_application():
    code = "import numerics, sys; print({'panel', 'bokeh', 'holoviews', 'qbviz'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "set()\n"


@pytest.mark.parametrize("name", ["thesis-iss", "thesis-lqo-orders"])
def test_an_experiment_refuses_another_model(qbviz, name):
    nm.save(random_system(terms=""), "iss.mat")
    code, text = qbviz(f"reproduce {name}")
    assert code
    assert "270 states" in text


def test_a_table_is_data_with_as_many_samples_as_rows(qbviz, tmp_path):
    omega = np.geomspace(0.1, 100, 40)
    G = random_system(terms="").transfer_function(1j * omega).ravel()
    np.savetxt("g.csv", np.c_[omega, G.real, G.imag], delimiter=",")
    assert "as in g.csv:unit=…,form=…" in qbviz("compare g.csv")[1]
    code, text = qbviz(
        "compare g.csv:unit=rad/s,form=real-imag --method loewner:refit=false --order 4 "
        "--input sin(t) --save-curves c.csv"
    )
    assert not code
    assert "from 40 samples" in text
    assert "Ignored: --input" in text
    assert "Data: Re" in (tmp_path / "c.csv").read_text(encoding="utf-8-sig")


def test_a_run_that_misses_the_measured_input_says_so(qbviz):
    np.savetxt("u.csv", [[0, 0], [20, 0], [100, 1]], delimiter=",", header="time,input", comments="")
    text = qbviz("compare heat:grid=10 --method bt --order 2 --input u.csv")[1]
    assert "The full output is zero" in text
    assert "The measured input ends at t = 100, and the run at 10." in text


@pytest.mark.parametrize(("u", "warning"), [("sin(312t)", "is faster"), ("2*sin(50*pi*t)^2", "reaches 2")])
def test_an_input_cannot_leave_the_range_between_the_plotted_times(qbviz, u, warning):
    assert warning in qbviz(f"compare heat:grid=10 --method cobras:amplitude=1,probes=1 --order 2 --input {u}")[1]
