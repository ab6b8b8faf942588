"""Initial states, constants, models without inputs and nonlinear terms, in our files and in other people's."""

import io
import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.linalg

import numerics as nm
from numerics.io.archive import unzipped
from numerics.io.limits import Budget
from numerics.io.questions import Ambiguous
from numerics.io.read import read_model
from numerics.io.write import model_bytes

A, B, C = np.array([[-1.0, 2, 0], [0, -3, 1], [1, 0, -2]]), np.array([[1.0], [0], [2]]), np.array([[3.0, 4, 5]])
V = np.array([0.5, -1, 2])


def assert_same(back, system):
    x, u = 0.3 * np.cos(np.arange(system.order)), np.arange(1.0, system.inputs + 1)
    assert (back.kind, back.inputs, back.x0.tolist()) == (system.kind, system.inputs, system.x0.tolist())
    np.testing.assert_allclose(back.rhs(x, u), system.rhs(x, u), rtol=1e-13)
    np.testing.assert_allclose(back.mass(x), system.mass(x), rtol=1e-13)
    np.testing.assert_allclose(back.output(x[:, None], u[:, None]), system.output(x[:, None], u[:, None]), rtol=1e-13)


def set_of(system):
    return unzipped("model.zip", model_bytes(system, "zip"), Budget())


@pytest.mark.parametrize("extension", ["mat", "npz", "zip", "mtx"])
@pytest.mark.parametrize("name", ["started", "unforced", "nonlinear"])
def test_all_comes_back(name, extension, request, tmp_path):
    nm.save(system := request.getfixturevalue(name), tmp_path / f"rom.{extension}")
    model = nm.inspect_file(tmp_path / f"rom.{extension}")
    assert_same(model.system, system)
    assert (model.assumed, model.ignored) == ((), ())


def test_one_state(tmp_path):
    nm.save(system := nm.QBSystem(-1.0, None, 2.0, x0=3.0, constant=4.0, offset=5.0), tmp_path / "rom.mat")
    assert_same(nm.load(tmp_path / "rom.mat"), system)


@pytest.mark.parametrize("method", ["pod", "pod-deim"])
def test_a_pod_model_of_nonlinear_equations(method, tmp_path):
    result = nm.reduce(nm.benchmark("chafee-infante", grid=20), method, order=4)
    nm.save(result, tmp_path / "rom.mat")
    assert result.rom.kind == "nonlinear"
    assert_same(nm.load(tmp_path / "rom.mat"), result.rom)


def test_the_version_is_the_oldest_that_holds_the_model(full, nonlinear):
    def version(system):
        return json.loads(set_of(system)["model.json"])["version"]

    assert version(full) == version(full.replace(x0=0.0)) == 1
    newer = [full.replace(**{name: 1.0}) for name in ("x0", "constant", "offset")]
    newer += [full.replace(B=None, D=None, N=None), nonlinear.replace(x0=None, constant=None, offset=None)]
    assert set(map(version, newer)) == {2}


@pytest.mark.parametrize("format", ["mat", "npz", "zip"])
def test_committed_samples_open(format):
    """x' = A x + (1, 2) + (1, 0) tanh(x₁ + 1) x₂ without an input, and y = 3x₁ + 4x₂ + 5 + exp(x₂)."""
    system, x = nm.load(Path(__file__).parent / "samples" / f"version2.{format}"), np.array([0.5, -2])
    assert (system.inputs, system.x0.tolist()) == (0, [0.25, -0.5])
    np.testing.assert_allclose(system.rhs(x, np.zeros(0)), [-0.5 - 4 + 1 - 2 * np.tanh(1.5), 6 + 2])
    np.testing.assert_allclose(system.output(x[:, None], np.zeros((0, 1))), [[-1.5 + np.exp(-2)]])


def test_a_set_without_its_record_is_read_whole_or_not_at_all(started, nonlinear):
    files = set_of(started)
    del files["model.json"]
    assert_same(read_model(files).system, started)
    assert np.array_equal(scipy.io.mmread(io.BytesIO(files["model.A"])), started.A)
    del files["model.constant"]
    with pytest.raises(nm.InputError, match="saved with constant"):
        read_model(files)
    with pytest.raises(nm.InputError, match="belongs to a nonlinear term"):
        read_model({name: data for name, data in set_of(nonlinear).items() if name != "model.json"})


@pytest.mark.parametrize(
    "steps",
    [
        "s**3",
        [],
        [["argument", 1]],
        [["t", 0]],
        [["number", "two"]],
        [["number", 10**400]],
        [["argument", 0], ["open", 0]],
        [["argument", 0], ["sin", 0, 0]],
        [["argument", 0], ["+", 0, 1]],
        [["argument", 0], *(["sin", k] for k in range(5000))],
        [["argument", 0], *(["+", k, k] for k in range(60))],
    ],
)
def test_a_function_is_checked_data(steps, nonlinear):
    files = set_of(nonlinear)
    record = json.loads(files["model.json"])
    record["terms"][1] = steps
    with pytest.raises(nm.InputError, match="term T2 is damaged"):
        read_model(files | {"model.json": json.dumps(record).encode()})


@pytest.fixture
def read(mat_bytes):
    return lambda variables, **answers: read_model({"model.mat": mat_bytes(**variables)}, **answers)


@pytest.mark.parametrize("name", ["x0", "X0", "x_init", "initial_state"])
def test_a_model_starts_at_its_files_x0(name, read):
    model = read(variables := {"A": A, "B": B, "C": C, name: V})
    y = nm.simulate(model.system, 0, [0, 1]).y[0]
    np.testing.assert_allclose(y, [C[0] @ V, C[0] @ scipy.linalg.expm(A) @ V], rtol=1e-7)
    assert not model.assumed
    assert not read(variables, start="zero").system.x0.any()


@pytest.mark.parametrize(
    ("variables", "answers", "is_constant"),
    [
        ({"C": C, "constant": V}, {}, True),
        ({"C": C, "c": V}, {}, True),
        ({"c": V, "H": np.ones((3, 6))}, {}, True),
        ({"c": V, "H": np.ones((3, 6))}, {"c_is": "output"}, False),
        ({"c": V}, {}, False),
        ({"c": V}, {"constant": "c"}, True),
        ({"C": C, "f": V}, {}, False),
        ({"C": C, "f": V}, {"constant": "f"}, True),
    ],
)
def test_constant_terms(variables, answers, is_constant, read):
    model = read({"A": A, "B": B} | variables, **answers)
    assert np.array_equal(model.system.constant, V * is_constant)
    assert is_constant or answers or "set constant=" in model.assumed[0]


def test_a_constant_that_is_not_there(read):
    with pytest.raises(nm.InputError, match="Choose from: B, C, f"):
        read({"A": A, "B": B, "C": C, "f": V}, constant="g")


def test_without_B_a_model_that_moves_by_itself_has_no_input(read):
    assert read({"A": A, "C": C, "x0": V}).system.inputs == 0
    assert read({"A": A, "C": C, "x0": V}, driven=2).system.inputs == 1
    with pytest.raises(Ambiguous) as asked:
        read({"A": A, "x0": V})
    assert [question.option for question in asked.value.questions] == ["observed"]


@pytest.mark.parametrize("start", [{"q0": [1.0, 0], "v0": [0, 3.0]}, {"x0": [1.0, 0, 0, 3]}])
def test_a_structure_swings_from_its_start_about_its_static_load(start, read):
    variables, t = {"M": 2 * np.eye(2), "K": np.diag([2.0, 18]), "constant": [4.0, 0]} | start, np.linspace(0, 3, 7)
    for sensor, y in (("position", [2 - np.cos(t), np.sin(3 * t)]), ("acceleration", [np.cos(t), -9 * np.sin(3 * t)])):
        system = read(variables, observed="1, 2", sensor=sensor).system
        np.testing.assert_allclose(nm.simulate(system, [], t).y, y, atol=1e-6)
