"""Initial states, constant terms and operating points."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import numerics as nm
from tests.models import distance, matrices, random_system

T = np.linspace(0, 10, 201)


def hires():
    A, H = np.zeros((8, 8)), np.zeros((8, 8, 8))
    A[0, :3], A[1, :2], A[2, 2:5] = (-1.71, 0.43, 8.32), (1.71, -8.75), (-10.03, 0.43, 0.035)
    A[3, 1:4], A[4, 4:7], A[5, 3:7] = (8.32, 1.71, -1.12), (-1.745, 0.43, 0.43), (0.69, 1.71, -0.43, 0.69)
    A[6:, 6], H[5:, 5, 7] = (-1.81, 1.81), (-280, 280, -280)
    return nm.QBSystem(A, None, np.eye(8), H=H, x0=[1, 0, 0, 0, 0, 0, 0, 0.0057], constant=0.0007 * np.eye(8)[0])


def toy(a):
    """Of Otto, Padovan and Rowley."""
    H = np.zeros((3, 3, 3))
    H[0, 0, 2] = H[1, 1, 2] = 20
    return nm.QBSystem(np.diag([-1.0, -2, -5]), np.ones(3), np.ones(3), H=H, x0=np.full(3, a))


def test_hires_meets_the_end_values_of_the_test_set():
    published = [
        0.7371312573,
        0.1442485726,
        0.05888729741,
        1.175651343,
        2.386356199,
        6.238968253,
        2.849998395,
        2.850001605,
    ]
    assert 1e3 * nm.simulate(hires(), [], [321.8122]).y[:, 0] == pytest.approx(published, rel=1e-6)


@pytest.mark.parametrize("size", [1e-12, 1, 1e12])
def test_tolerances_follow_the_state_of_a_model_without_input(size):
    spring = nm.QBSystem([[0, 1], [-1, 0]], None, [1, 0], x0=[size, 0])
    assert nm.relative_error(size * np.cos(T), nm.simulate(spring, [], T).y) < 1e-7
    logistic = nm.QBSystem([[1]], None, [1], H=[[-1 / size]], x0=size / 100)
    assert nm.relative_error(size / (1 + 99 * np.exp(-T)), nm.simulate(logistic, [], T).y) < 1e-7
    explosive = nm.simulate(nm.QBSystem([[0]], None, [1], H=[[1 / size]], x0=size), [], T)
    assert explosive.message.startswith("Diverged at t = 1")


@pytest.mark.parametrize("n", [6, 80])
def test_simulation_against_scipy(n):
    rng = np.random.default_rng(0)
    system = random_system(n, mass=True, strength=0.1).replace(x0=rng.normal(size=n), constant=rng.normal(size=n))
    A, B, C, H, N, _ = matrices(system)
    c = np.linalg.solve(system.E, system.constant)

    def rhs(t, x):
        return A @ x + H @ np.kron(x, x) + (N[0] @ x + B[:, 0]) * np.sin(t) + c

    exact = solve_ivp(rhs, (0, 1), system.x0, t_eval=T[:21], rtol=1e-10, atol=1e-12).y
    assert nm.relative_error(C @ exact, nm.simulate(system, "sin(t)", T[:21]).y) < 1e-7


def test_one_model_of_the_toy_serves_all_its_initial_states():
    red = nm.reduce(toy(1), "auto", order=2, about="steady", like=0, t_end=10)
    errors = []
    for a in np.linspace(0.05, 1, 8):
        y, small = (nm.simulate(each, 0, T).y for each in (toy(a), red.rom.replace(x0=a * red.rom.x0)))
        errors.append(np.mean((y - small) ** 2) / np.mean(y**2))
    assert np.mean(errors) < 3e-3


def test_chafee_infante_is_reduced_about_its_stable_steady_state():
    fom = nm.benchmark("chafee-infante", grid=60, reaction=5)
    red = nm.reduce(fom, "bt", about="steady")

    def end_of(slope):  # v'' = v³ − 5v, by shooting
        return solve_ivp(lambda x, v: [v[1], v[0] ** 3 - 5 * v[0]], (0, 1), [0, slope], rtol=1e-9).y[:, -1]

    assert red.origin[59] == pytest.approx(end_of(brentq(lambda slope: end_of(slope)[1], 1, 3.4))[0], rel=1e-3)
    assert distance(red.origin[60:], red.origin[:60] ** 2) < 1e-12
    assert (red.options["shift"], red.warnings) == (0, ())
    assert "Reduced about a steady state." in red.notes
    u = "0.5*(1 + sin(t))"
    assert nm.relative_error(nm.simulate(fom, u, T).y, nm.simulate(red.rom, u, T).y) < 1e-2


def test_a_steady_state_keeps_what_the_equations_conserve():
    system = hires().replace(constant=None)
    origin = nm.reduce(system, "pod", order=3, about="steady", t_end=300).origin
    assert abs(system.rhs(origin, np.zeros(0))).max() < 1e-9
    assert origin[6] + origin[7] == pytest.approx(0.0057, rel=1e-6)


def test_a_missing_steady_state_is_named():
    with pytest.raises(nm.InputError, match="No steady state was found"):
        nm.reduce(nm.QBSystem(np.diag([0.0, -1]), [1, 1], [1, 1], constant=1), "pod", order=1, about="steady")


@pytest.mark.parametrize("name", ["x0", "constant", "offset"])
def test_a_vector_of_the_wrong_size_is_named(name):
    with pytest.raises(nm.InputError, match=f"{name} must have . entries"):
        random_system().replace(**{name: [1, 2]})


def test_carleman_of_a_pod_model_is_refused_by_name():
    with pytest.raises(nm.InputError, match="keeps a nonlinear function"):
        nm.carleman(nm.reduce(nm.benchmark("chafee-infante", grid=10), "pod", order=3).rom)


def test_carleman_is_exact_for_the_square_of_a_linear_state():
    system = random_system(3, terms="M").replace(x0=[1, 0, -1], constant=[0, 2, 1], offset=1)
    assert nm.relative_error(*(nm.simulate(each, "sin(t)", T).y for each in (system, nm.carleman(system)))) < 1e-7


def test_a_large_offset_does_not_flatter_the_estimate():
    system = random_system(10)
    plain, warm = (
        nm.reduce(system.replace(offset=k), "auto", order=3, like="sin(t)", t_end=10, steps=0) for k in (0, 300)
    )
    assert warm.details["validation_error"] == pytest.approx(plain.details["validation_error"], rel=1e-3)
