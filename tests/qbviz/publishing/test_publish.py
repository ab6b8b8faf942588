import base64
import json
import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import numerics as nm
from qbviz.publishing.frames import FrameBudget, FrameContent, precompute
from qbviz.publishing.headless import HeadlessState
from qbviz.publishing.packs import pack_script
from qbviz.publishing.plain import plain
from qbviz.services import Services
from qbviz.study.formats import strictly, to_json
from qbviz.views.items import HeatMap
from qbviz.views.plots.catalog import draw
from qbviz.views.render.player import movie_data
from tests.models import random_system
from tests.packs import read_pack

COURSE = Path(__file__).parents[2] / "samples" / "course"
HEAT = {"model": "heat:grid=30", "methods": ["bt"], "order": 4}


@pytest.fixture
def frame_set(engine):
    def make(controls, budget, text="", **fields):
        state = HeadlessState(Services(engine), "")
        state.study = strictly(HEAT | fields)
        made = precompute(
            state, controls, lambda context: FrameContent({"": draw(["response"], context)}), budget, text=text
        )
        return read_pack(pack_script("a", made.text)) | {"bytes": len(made.text)}

    return make


def values(pack):
    return [[value for _, value in discrete["choices"]] for discrete in pack["controls"]]


def test_every_combination_holds_what_python_computes(frame_set):
    pack, model = frame_set(["order", "amplitude"], FrameBudget(9, 1e9), input="sin(t)"), nm.benchmark("heat", grid=30)
    orders, amplitudes = values(pack)
    assert (len(orders), len(amplitudes), len(pack["frames"])) == (3, 3, 9)
    for (order, amplitude), frame in pack["frames"].items():
        curve = frame["tabs"][""][0]["series"][1]
        rom = nm.reduce(model, "bt", order=int(order)).rom
        y = float(amplitude) * nm.simulate(rom, "sin(t)", np.linspace(0, curve["x"][-1], len(curve["x"]))).y[0]
        assert abs(curve["y"] - y).max() < 1e-4 * abs(y).max()
        assert frame["study"]["order"] == int(order)


def test_few_values_span_the_range_and_follow_the_text(frame_set):
    assert values(frame_set(["order"], FrameBudget(5, 1e9), "Try $r = 17$ for an error of $10^{-9}$.")) == [
        ["1", "4", "10", "17", "30"]
    ]


def test_the_budget_bounds_time_and_size(frame_set):
    assert len(frame_set(["order"], FrameBudget(60, 0))["frames"]) == 6
    pack = frame_set(["order"], FrameBudget(60, 1e9, 30_000))
    assert 1 < len(pack["frames"]) < 30
    assert pack["bytes"] <= 30_000


def test_what_would_be_typed_becomes_a_list(frame_set):
    pack = frame_set(
        ["krylov.points"], FrameBudget(4, 1e9), "Try `2i, 5` but not `A`.", methods=["krylov:points=1, 3i"]
    )
    assert (pack["controls"][0]["kind"], values(pack)) == ("choice", [["0.1, 0.3i", "1, 3i", "2i, 5", "10, 30i"]])
    assert pack["frames"]["2i, 5",]["study"]["methods"] == ["krylov:points=2i, 5"]


def test_a_formula_gets_neighbours(frame_set):
    (formulas,) = values(frame_set(["input"], FrameBudget(30, 1e9), "Try `t^2`, on the states `x`.", input="sin(2t)"))
    assert [each for each in formulas if re.fullmatch(r"sin\([\d.]+t\)", each)] == [
        f"sin({omega}t)" for omega in (0.6, 1.2, 2, 3.4, 6)
    ]
    assert ("t^2" in formulas, "x" in formulas) == (True, False)


def test_an_automatic_value_stays_automatic_while_other_controls_move(frame_set):
    pack = frame_set(["bt.gamma", "order"], FrameBudget(4, 1e9), model="burgers:grid=12", methods=["bt:gamma=auto"])
    automatic = [frame for (gamma, _), frame in pack["frames"].items() if gamma == "auto"]
    assert [frame["displays"][0][:6] for frame in automatic] == ["auto ("] * 2


def test_a_movie_is_what_the_served_player_gets(engine):
    state = HeadlessState(Services(engine), "")
    state.study = strictly(HEAT)
    items = state.finished(partial(draw, ["motion"]))[:1]
    pack = read_pack(
        pack_script("a", precompute(state, [], lambda _: FrameContent({"": items}), FrameBudget(1, 0)).text)
    )
    published, served = pack["frames"][()]["tabs"][""][0]["movie"], json.loads(json.dumps(movie_data(items[0])))
    for pair in zip(published["layers"], served["layers"], strict=True):
        ours, theirs = (np.frombuffer(base64.b64decode(layer.pop("values")), "<f4") for layer in pair)
        assert ours == pytest.approx(theirs, rel=3e-4)
    assert published == served


def test_a_heat_maps_shades_and_edges():
    item = plain(
        HeatMap("", "", np.arange(2.0), np.arange(2.0), np.array([[-9, 0], [1, np.nan]]), ("", ""), limits=(-1, 1))
    )
    assert (item["cells"].tolist(), item["x"]["limits"]) == ([[1, 128], [255, 0]], [-0.5, 1.5])


def test_a_challenge_that_no_setting_solves_is_reported(qbviz, tmp_path):
    lesson = (COURSE / "1-rod.md").read_text(encoding="utf-8")
    (tmp_path / "a.md").write_text(lesson.partition("```solution")[0], encoding="utf-8")
    code, _, err = qbviz("publish site --lessons . --settings 2")
    assert (code, err.count("Warning")) == (0, 1)
    assert "a, step 2: No setting of its controls here solves the challenge" in err


def test_a_study_of_a_file_is_one_page(qbviz, tmp_path):
    nm.save(random_system(8), tmp_path / "mine.npz")
    error = json.loads(qbviz("compare mine.npz --method pod -r 3 --save-study paper.json --json")[1])["results"][0][
        "error"
    ]
    assert qbviz("publish paper.json --settings 2 --control order --title", "<b>Mine")[0] == 0
    assert [path.name for path in (tmp_path / "paper").glob("[!.]*")] == ["index.html"]
    html = (tmp_path / "paper" / "index.html").read_text(encoding="utf-8")
    assert "<title>&lt;b&gt;Mine</title>" in html
    assert not re.search(r"(src|href)=\"https?:", html)
    assert float(read_pack(html)["frames"]["3",]["board"]["rows"][1]["cells"][2]) == pytest.approx(error, rel=0.01)


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("publish site --lessons nowhere", "There is no folder nowhere"),
        ("publish site --lessons broken", "a.md, line 1"),
        ("publish taken", "was not written by qbviz"),
        ("publish taken/index.html", "is a file"),
        ("publish missing.json", "There is no file missing.json"),
        ("publish site --study study.json --control speed", "Unknown control 'speed'"),
        ("publish site --study study.json --lessons broken", "either a study or lessons"),
        ("publish site --control order", "for the page of a study"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(qbviz, tmp_path, line, reason):
    for name, text in {"broken/a.md": "", "taken/index.html": "mine", "study.json": to_json(strictly(HEAT))}.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    before = sorted(tmp_path.rglob("*"))
    code, _, err = qbviz(line)
    assert (code, sorted(tmp_path.rglob("*"))) == (2, before)
    assert reason in err
