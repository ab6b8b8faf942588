"""asin, acos and erf, and the maximum and minimum of a field or a chain, wherever a model goes."""

import math

import numpy as np
import pytest

import numerics as nm
from numerics.equations.build import build
from numerics.equations.mistakes import EquationError
from tests.numerics.equations.test_language import values

ROD = """
input u = sin(3t)
time 0..2
space x in 0..1 with 12 points
T' = 0.3*T_xx - T^3
at x = 0: T = u
at x = 1: T = 0.55
output hottest = max(T), coldest = min(T), spread = max(abs(T - x)), mixed = min(x*T^2 + u)
"""
T = np.linspace(0, 2, 41)


def assert_slopes(system, x, u):
    steps = 1e-6 * np.eye(len(x))
    differences = [system.output(np.c_[x + h, x - h], np.c_[u, u]) @ [0.5e6, -0.5e6] for h in steps]
    np.testing.assert_allclose(system.output_jacobian(x, u), np.transpose(differences), atol=1e-7)


def test_inverse_sines_and_erf_with_their_rates_and_lifting():
    text = "a' = asin(-a/2) + erf(b)\nb' = acos(a*b/3) - 2b\noutput (asin(a) + acos(b/2) + erf(a))'\na(0) = 0.1"
    (a, b), _, f, y, _ = values(text)
    np.testing.assert_allclose(f, [math.asin(-a / 2) + math.erf(b), math.acos(a * b / 3) - 2 * b])

    def whole(h):
        return math.asin(a + h * f[0]) + math.acos((b + h * f[1]) / 2) + math.erf(a + h * f[0])

    np.testing.assert_allclose(y, (whole(1e-6) - whole(-1e-6)) / 2e-6, rtol=1e-7)
    assert_slopes(nm.equations("a' = 1; output asin(a) + 2acos(a) + erf(a)").original, np.array([0.3]), np.zeros(0))
    model = nm.equations(text.replace("output", "# "))
    np.testing.assert_allclose(nm.simulate(model.lifted, [], T).y, nm.simulate(model, [], T).y, atol=1e-6)


def rod_outputs(states, u):
    field = np.vstack([u, states, 0.55 + 0 * u])
    x = np.linspace(0, 1, len(field))[:, None]
    return [field.max(axis=0), field.min(axis=0), abs(field - x).max(axis=0), (x * field**2 + u).min(axis=0)]


@pytest.mark.parametrize("grid", [12, 1500])
def test_extremes_of_a_field_include_its_ends(grid):
    system, rng = nm.equations(ROD, grid=grid).original, np.random.default_rng(1)
    X, U = rng.normal(size=(grid, 4)) * [1, 0.01, 0.01, 1] + [0, 0, 2, 0], np.array([[0.1, -3, 5, 0]])
    np.testing.assert_allclose(system.output(X, U), rod_outputs(X, U[0]), atol=1e-14)
    np.testing.assert_allclose(system.output_jacobian(X[:, 0], U[:, 0])[0], X[:, 0] == X[:, 0].max(), atol=1e-14)


def test_extremes_over_indices_and_in_equations():
    text = """
    index i in 1..3, j in 1..4
    q[i,j]' = q[i,j]*min(q)
    p[i]' = max(q[i,j]*p[i]) + max(p[i], i)
    output max(max(q)), max(sum(q[i,j], j)), max(i - 7)
    """
    x, u, f, y, _ = values(text)
    q, p = x[:12].reshape(3, 4), x[12:]
    np.testing.assert_allclose(f, np.r_[q.ravel() * q.min(), q.max(axis=1) * p + [1, 2, 3]])
    np.testing.assert_allclose(y, [q.max(), q.sum(axis=1).max(), -4])
    assert_slopes(nm.equations(text).original, x, u)
    x, _, f, _, _ = values("space x in 0..1 with 5 points\nperiodic x\nv' = v_xx\nz' = max(v)")
    assert (len(f), f[-1]) == (6, x[:5].max())


def test_a_maximum_has_no_lifting_and_no_rate():
    assert "max(" in build("index i in 1..9\nq[i]' = -q[i]\noutput max(q)", {}).steps.obstacle
    with pytest.raises(EquationError, match="no derivative in time"):
        nm.equations(ROD + "output (max(T))'")


def test_extremes_in_a_reduced_model_its_file_and_its_code(tmp_path):
    model = nm.equations(ROD)
    run = nm.simulate(model, "sin(3t)", T, states=True)
    rom = nm.reduce(model, "pod", order=9).rom
    y = nm.simulate(rom, "sin(3t)", T).y
    np.testing.assert_allclose(y, rod_outputs(run.x, np.sin(3 * T)), atol=1e-3)
    nm.save(rom, tmp_path / "rom.npz")
    np.testing.assert_allclose(nm.simulate(nm.load(tmp_path / "rom.npz"), "sin(3t)", T).y, y, atol=1e-9)
    module = {"__name__": "exported"}
    exec(nm.python_code(rom, ["sin(3t)"], 2), module)
    np.testing.assert_allclose(module["simulate"](module["example_input"], T), y, atol=1e-6)
