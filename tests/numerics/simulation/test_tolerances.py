"""Tolerances follow what the states do. The references are closed forms, or SciPy's Radau with fitting tolerances."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import numerics as nm
from numerics.systems.simulation import initial_value
from numerics.systems.simulation.initial_value import conservation_laws


def simulated(text, t, u=()):
    run = nm.simulate(nm.equations(text), list(u), t)
    assert run.ok, run.message
    return run.y


@pytest.fixture
def runs(monkeypatch):
    """The integrations that have been made."""
    made, integrate = [], initial_value.integrate
    monkeypatch.setattr(initial_value, "integrate", lambda *arguments: made.append(1) or integrate(*arguments))
    return made


@pytest.mark.parametrize(("volts", "omega"), [(9, 377), (14, 628)])
def test_a_capacitor_behind_a_diode_stays_below_the_source(volts, omega):
    t = np.linspace(0, 0.03, 31)
    y = simulated("input u\nv' = (1e-12*(exp((u - v)/0.026) - 1) - v/3e3)/4e-5", t, [f"{volts}*sin({omega}t)"])[0]

    def rhs(t, v):
        return (1e-12 * np.expm1(np.minimum((volts * np.sin(omega * t) - v) / 0.026, 60)) - v / 3e3) / 4e-5

    expected = solve_ivp(rhs, (0, 0.03), [0.0], "Radau", t, rtol=1e-8, atol=1e-9, max_step=1e-4).y[0]
    np.testing.assert_allclose(y, expected, atol=1e-6)


def test_a_circuit_in_si_units_with_its_source_in_the_equation():
    omega, t = 2e5, np.linspace(0, 5e-5, 11)
    y = simulated(f"v' = (2e-3*sin({omega}*t) - i)/3e-12\ni' = (v - 20*i)/4e-4", t)
    A = np.array([[0, -1 / 3e-12, 2e-3 / 3e-12, 0], [1 / 4e-4, -20 / 4e-4, 0, 0], [0, 0, 0, omega], [0, 0, -omega, 0]])
    units = np.array([1, 1e-4, 1e-2, 1e-2])
    expected = np.array([units * expm(A * units / units[:, None] * time)[:, 3] / units[3] for time in t]).T[:2]
    assert (abs(y - expected).max(axis=1) < 1e-7 * abs(expected).max(axis=1)).all()


def test_a_tiny_state_that_drives_a_large_one():
    """In a bare system only the output says what matters. The tiny state is fast, and the large one integrates it."""
    A = np.array([[-1e-3, 0, 0], [0, 0, 40], [0, -40, 0]])
    H = np.zeros((3, 3, 3))
    H[0, 1, 1] = 1e24
    y = nm.simulate(nm.QBSystem(A * [0, 1, 1], None, [1, 0, 0], H=H, x0=[1, 1e-12, 0]), [], [5]).y[0, 0]
    assert y == pytest.approx(1 + 2.5 + np.sin(400) / 160, rel=1e-6)


def test_a_quantity_that_no_output_shows_is_accurate_too():
    model = nm.equations("a' = -a\nb'' = -900*b\ninitial a = 1, b = 1e-13\noutput a")
    assert nm.simulate(model, [], [3], states=True).x[1, 0] == pytest.approx(1e-13 * np.cos(90), rel=1e-5, abs=0)


@pytest.mark.parametrize("is_typed", [True, False])
def test_an_epidemic_from_one_case_in_a_trillion(is_typed):
    t, start = np.linspace(0, 60, 31), 1e-12
    H = np.zeros((2, 2, 2))
    H[:, 0, 1] = -1, 1
    text = f"s' = -s*i\ni' = s*i\ninitial s = 1, i = {start}\noutput i"
    system = nm.equations(text) if is_typed else nm.QBSystem(np.zeros((2, 2)), None, [0, 1], H=H, x0=[1, start])
    np.testing.assert_allclose(nm.simulate(system, [], t).y[0], 1 / (1 + np.exp(-t) / start), atol=1e-6)


def test_an_infection_that_grows_through_two_states():
    text = "s' = -3*s*i\nw' = 3*s*i - w\ni' = w - i\ninitial s = 1, i = 1e-13\noutput s"
    t = np.linspace(0, 60, 31)

    def rhs(t, x):
        return [-3 * x[0] * x[2], 3 * x[0] * x[2] - x[1], x[1] - x[2]]

    expected = solve_ivp(rhs, (0, 60), [1, 0, 1e-13], "DOP853", t, rtol=1e-11, atol=1e-26).y[0]
    np.testing.assert_allclose(simulated(text, t)[0], expected, atol=1e-6)


def test_prey_comes_back_from_a_deep_trough_on_time():
    t = np.linspace(0, 50, 101)
    y = simulated("a' = a*(1 - b)\nb' = b*(a - 1)\ninitial a = 30, b = 1", t)
    logs = solve_ivp(
        lambda t, z: [1 - np.exp(z[1]), np.exp(z[0]) - 1], (0, 50), [np.log(30), 0], "DOP853", t, rtol=1e-12, atol=1e-12
    ).y
    assert np.exp(logs[0]).min() < 1e-11
    np.testing.assert_allclose(y, np.exp(logs), atol=3e-4)


@pytest.mark.parametrize("name", ["burgers", "heat"])
def test_a_field_with_tiny_tails_and_its_reduced_model_are_run_once(name, runs):
    fom = nm.benchmark(name, grid=100)
    rom = nm.reduce(fom, "bt", 12).rom
    runs.clear()
    for system in (fom, rom):
        assert nm.simulate(system, "sin(t)", np.linspace(0, 10, 101)).ok
    assert len(runs) == 2


def test_a_state_that_is_only_rounding_does_not_stall_the_run():
    text = "a' = -a + sin(3t)/3\nb' = -b + 0.1*sin(3t) + sin(3t)*0.7/3 + 1e-30*b^2\nd' = -d + 1e3*(a - b)\noutput a, d"
    y = simulated(text, np.linspace(0, 10, 11))
    assert abs(y[1]).max() < 1e-9


def test_a_weak_leak_is_no_conservation_law():
    def laws(leak):
        return conservation_laws(nm.equations(f"a' = -a + b\nb' = a - b - {leak}*b*c\nc' = 1 - c").original)

    np.testing.assert_allclose(laws(0), [[1, 1, 0]])
    assert not len(laws(1e-15))


@pytest.mark.parametrize(
    "text",
    [
        "N' = N*(1 - N/1e10)\nN(0) = 1\ntime 0..40",
        "input u = 12*sin(300t)\nv' = (1e-12*(exp(40*(u - v)) - 1) - v/3e3)/4e-5\ntime 0..0.06",
    ],
)
def test_the_search_does_not_blame_an_exact_model_for_its_own_steps(text):
    result = nm.reduce(nm.equations(text), "auto", 1, steps=0)
    assert result.details["validation_error"] < 1e-4
    assert not result.warnings
