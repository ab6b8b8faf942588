import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.integrate import solve_ivp

import numerics as nm
from numerics.expressions.signal import Measured, as_signals
from tests.models import T, matrices, random_system, response_distance

INTEGRATOR = nm.QBSystem(0, 1, 1)


@pytest.mark.parametrize("terms", ["", "N", "H", "NHM"])
@pytest.mark.parametrize("mass", [False, True])
def test_agrees_with_an_explicit_runge_kutta_method(terms, mass):
    system = random_system(m=2, p=2, terms=terms, mass=mass).replace(D=[[1, 0], [0, 2]])
    A, B, C, H, N, M = matrices(system)

    def u(t):
        return np.array([np.sin(t), np.exp(-t)])

    def f(t, x):
        return A @ x + H @ np.kron(x, x) + u(t)[0] * N[0] @ x + u(t)[1] * N[1] @ x + B @ u(t)

    X = solve_ivp(f, (0, 10), np.zeros(6), "DOP853", T, rtol=1e-12, atol=1e-14).y
    y = C @ X + system.D @ u(T) + (np.array([np.sum(X * (Mi @ X), 0) for Mi in M]) if M else 0)
    assert nm.relative_error(y, nm.simulate(system, ["sin(t)", "e^-t"], T).y) < 1e-7
    assert nm.relative_error(y, nm.simulate(system, u, T).y) < 1e-7


def test_sparse_mass_matrix():
    system, k = nm.benchmark("burgers", grid=80), 80
    E = sp.diags_array([np.full(k - 1, 0.2), np.linspace(1, 2, k), np.full(k - 1, 0.3)], offsets=[-1, 0, 1])
    implicit = system.replace(E=E, A=E @ system.A, B=E @ system.B, N=E @ system.N[0], H=E @ system.H.tosparse())
    assert response_distance(system, implicit, "step(t - 1)") < 1e-6


def test_an_exception_in_the_input_passes_through_the_sparse_integrator():
    system = nm.benchmark("heat", grid=80).replace(E=2 * sp.eye_array(80))
    scan = []
    as_signals(lambda t: scan.append(t) or 1.0, 1, T[-1])
    calls = iter(range(len(scan) + 100))  # enough for the scan of the input, but not for the integration
    with pytest.raises(StopIteration):
        nm.simulate(system, lambda t: 1.0 + 0 * next(calls), T)


@pytest.mark.parametrize(
    ("u", "area"),
    [
        ("step(t - 1)", 9),
        ("1e6*(step(t - 3.3) - step(t - 3.300001))", 1),
        ("step(1e-5 - abs(t - 4.12345))/2e-5", 1),
        ("exp(-((t - 7.0123)/1e-5)^2)/1e-5", np.sqrt(np.pi)),
        ("1 + 100*exp(-((t - 7.0123)/0.003)^2)", 10 + 0.3 * np.sqrt(np.pi)),
        ("sign(sin(pi*t*1.5))", 2 / 3),
        ("floor(t)", 45),
        ("1/(1 + exp(-1000(t - 5)))", 5),
        (lambda t: 200.0 if 6.001 < t < 6.006 else 0.0, 1),
        (Measured([0, 5.00001, 5.00002, 5.00003, 10], [0, 0, 1e5, 0, 0]), 1),
        (2, 20),
    ],
)
def test_steps_and_short_pulses_are_not_stepped_over(u, area):
    assert nm.simulate(INTEGRATOR, u, [0, 10]).y[0, -1] == pytest.approx(area, rel=1e-5)


def test_an_input_that_is_over_within_a_millionth_of_the_time_is_seen():
    assert nm.simulate(INTEGRATOR, "100*t*exp(-10t)", [0, 1e6]).y[0, -1] == pytest.approx(1, rel=1e-5)


@pytest.mark.slow
def test_a_failing_integrator_prints_nothing():
    code = """
import numerics as nm
fom = nm.benchmark("fitzhugh-nagumo")
print(nm.simulate(nm.reduce(fom, "krylov").rom, fom.setup.inputs[0], [0, 10]).ok)
"""
    # In a process of its own, since C holds its output back until the end.
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=Path(__file__).parents[3])
    assert (run.stdout, run.stderr) == ("False\n", "")


@pytest.mark.parametrize(("B", "u"), [(1e-12, "sin(t)"), (1, "1e-12*sin(t)"), (1e12, "sin(t)")])
def test_accuracy_does_not_depend_on_units(B, u):
    y = nm.simulate(nm.QBSystem(-1, B, 1), u, T).y
    exact = np.sin(T) - np.cos(T) + np.exp(-T)
    assert nm.relative_error(exact / abs(exact).max(), y / abs(y).max()) < 1e-7


def test_blow_up_is_reported_with_its_time():
    result = nm.simulate(nm.QBSystem(0, 1, 1, H=[[1]]), "1", T)  # x = tan t
    assert not result.ok
    assert "Diverged at t = 1.57" in result.message
    np.testing.assert_allclose(result.y[0, T < 1.55], np.tan(T[T < 1.55]), rtol=1e-6)
    assert np.isnan(result.y[0, T > 1.571]).all()
    assert nm.relative_error(np.ones((1, 501)), result.y) == np.inf


def test_exponential_growth_counts_as_divergence():
    assert "Diverged" in nm.simulate(nm.QBSystem(50, 1, 1), "1", T).message


def test_a_crawling_model_is_stopped_after_bounded_work():
    calls = []
    oscillator = nm.QBSystem([[0, 1e7], [-1e7, 0]], [1e7, 0], [1, 0], N=1e-9 * np.eye(2))
    result = nm.simulate(oscillator, lambda t: calls.append(t) or 1.0, T)
    assert "Stalled at t" in result.message
    assert len(calls) < 80_000  # the scan of the input, and two windows of each of two integrators


@pytest.mark.slow
def test_a_sharp_start_is_not_taken_for_crawling():
    fom, u = nm.benchmark("chafee-infante", grid=1600), "25*(1 + sin(pi*t))"
    assert nm.relative_error(nm.simulate(fom, u, T).y, nm.simulate(fom.replace(), u, T).y) < 1e-6


def test_times_need_not_start_at_zero():
    np.testing.assert_allclose(nm.simulate(INTEGRATOR, "2t", [2, 3]).y, [[4, 9]], rtol=1e-7)


@pytest.mark.parametrize(
    ("u", "t", "message"),
    [
        ("1/t", T, "not a finite real number at t = 0"),
        ("sqrt(1 - t)", T, "not a finite real number at t = 1.00"),
        (["1", "2"], T, "has 1 input"),
        (None, T, "An input is a formula"),
        (lambda t: "x", T, "one real number"),
        ("1", [0, 2, 1], "increase"),
        ("1", 10, "list of times"),
        ("sign(sin(3000t))", T, "jumps or spikes"),
    ],
)
def test_bad_input_is_named(u, t, message):
    with pytest.raises(nm.InputError, match=message):
        nm.simulate(INTEGRATOR, u, t)
