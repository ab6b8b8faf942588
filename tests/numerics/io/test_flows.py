"""The Navier–Stokes files of Behr, Benner and Heiland, and a small one of their kind."""

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import numerics as nm
from tests.constrained import flow_variables

CAVITY, WAKE = "drivencavity__mats_NV{}_Re1.mat", "cylinderwake__mats_NV5812_Re1.mat"
U, T = ["sin(pi*t/5)", 0, 0, "cos(pi*t/5)", 0, 0], np.linspace(0, 20, 501)


@pytest.fixture
def written(tmp_path):
    def write(**changes):
        variables = {name: value for name, value in (flow_variables() | changes).items() if value is not None}
        scipy.io.savemat(tmp_path / "flow.mat", variables)
        return tmp_path / "flow.mat"

    return write


def test_a_flow_starts_where_its_own_equations_are_steady(written):
    d, system = flow_variables(), nm.load(written(), reynolds=3, pressure=True)
    v, p = system.x0[:12], system.x0[12:]
    left = (d["A"] / 3 + d["L1"]) @ v + d["H"] @ np.kron(v, v) - d["J"].T @ p
    np.testing.assert_allclose(left, (d["fv_diff"] / 3 + d["fv_conv"])[:, 0], atol=1e-12)
    np.testing.assert_allclose(d["J"] @ v, d["fp_div"][:, 0])
    y = nm.simulate(system, [0, 0], [0, 5]).y
    np.testing.assert_allclose(y.T, [np.r_[d["Cv"] @ v, d["Cp"] @ p]] * 2, rtol=1e-7)
    assert system.setup.output_names == ("x velocity", "y velocity", "pressure")


def test_the_stored_reynolds_number_and_a_boundary_control_are_stated(written):
    found = nm.inspect_file(written(Arob=sp.eye_array(12) * 1e-3, Brob=np.ones((12, 1))))
    assert found.system.inputs == 3
    assert "Reynolds number is 1" in found.assumed[0]
    assert "Robin" in found.assumed[1]


@pytest.mark.parametrize(
    ("changes", "options", "cause"),
    [
        ({"Cv": None}, {}, "lacks Cv"),
        ({"L1": np.eye(5)}, {}, "must be 12 × 12"),
        ({"xinds": np.arange(6) + 9}, {}, "count the 12 velocities"),
        ({}, {"reynolds": 0}, "reynolds must"),
        ({}, {"driven": "1"}, "but not driven"),
        ({"J": None}, {"reynolds": 5}, "this is none"),
    ],
)
def test_refusals_name_the_cause(written, changes, options, cause):
    with pytest.raises(nm.InputError, match=cause):
        nm.load(written(**changes), **options)


def test_an_unstable_steady_state_is_said_to_be_so(written):
    with pytest.warns(UserWarning, match="steady state is unstable"):
        system = nm.load(written(L1=-3 * np.eye(12)), reynolds=3)
    assert system.model.poles()[0].real > 0
    result = nm.reduce(system, "pod", 6)
    assert any("steady state is unstable" in note for note in result.notes)
    assert tuple(result.options["training_input"]) != system.setup.inputs[0]


@pytest.mark.parametrize("name", [CAVITY.format(722), pytest.param(WAKE, marks=pytest.mark.slow)])
def test_the_stored_steady_state_is_met(public_data, name):
    stored = scipy.io.loadmat(public_data / name, variable_names=["v_ss_nse"])["v_ss_nse"][:, 0]
    np.testing.assert_allclose(nm.load(public_data / name, reynolds=1).x0[: len(stored)], stored, atol=1e-8)


@pytest.mark.parametrize(
    ("size", "reynolds", "ends"),
    [
        (722, 100, [-0.172004, -0.195627]),
        pytest.param(722, 500, [-0.075833, -0.131243], marks=pytest.mark.slow),
        pytest.param(3042, 500, [-0.084447, -0.114727], marks=pytest.mark.slow),
    ],
)
def test_the_cavity_meets_a_fixed_step_scheme(public_data, size, reynolds, ends):
    """The values are from Crank–Nicolson and Adams–Bashforth, on the file's own equations."""
    run = nm.simulate(nm.load(public_data / CAVITY.format(size), reynolds=reynolds), U, T, rtol=1e-6)
    np.testing.assert_allclose(run.y[0, [0, -1]], ends, rtol=2e-5)
