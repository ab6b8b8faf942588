import numpy as np
import pytest
from numpy.testing import assert_allclose

import numerics as nm
from numerics.benchmarks import BENCHMARKS
from numerics.systems.lowered.odes import ode_of
from tests.flows import FLOWS
from tests.models import T, dense, slicot

LIFTED = [
    ("rc-ladder", {"grid": 50}),
    ("rc-ladder", {"grid": 3, "diode": 10}),
    ("chafee-infante", {"grid": 50}),
    ("chafee-infante", {"grid": 7, "reaction": 4, "length": 2}),
    ("fitzhugh-nagumo", {"grid": 30}),
    ("fitzhugh-nagumo", {"grid": 5, "epsilon": 0.05, "coupling": 1, "recovery": 1, "length": 1}),
]


@pytest.mark.parametrize(("name", "parameters"), LIFTED)
def test_lifted_and_original_outputs_agree(name, parameters):
    fom = nm.benchmark(name, **parameters)
    for u in fom.setup.inputs[:2]:
        lifted, original = nm.simulate(fom.replace(), u, T, states=True), nm.simulate(fom.original, u, T, states=True)
        assert nm.relative_error(original.y, lifted.y) < 1e-6
        assert nm.relative_error(original.x, fom.lifting.restore(lifted.x)) < 1e-6
        assert nm.relative_error(lifted.x, nm.simulate(fom, u, T, states=True).x) < 1e-6


def test_rc_ladder_obeys_kirchhoffs_law():
    v, u = np.array([0.03, 0.01, -0.02, 0.005]), 0.7

    def g(v):
        return np.exp(40 * v) - 1 + v

    flow = g(v[:-1] - v[1:])
    expected = [u - g(v[0]) - flow[0], flow[0] - flow[1], flow[1] - flow[2], flow[2]]
    assert_allclose(nm.benchmark("rc-ladder", grid=4).original.rhs(v, np.array([u])), expected)


@pytest.mark.parametrize(
    ("name", "pde"),
    [("burgers", lambda v, vx, vxx: 0.05 * vxx - v * vx), ("chafee-infante", lambda v, vx, vxx: vxx + v - v**3)],
)
def test_discretisation_is_of_second_order(name, pde):
    errors = []
    for k in (40, 80):
        x = np.arange(1, k + 1) / k
        v, vx, vxx = np.cos(np.pi * x), -np.pi * np.sin(np.pi * x), -(np.pi**2) * np.cos(np.pi * x)
        errors.append(abs(nm.benchmark(name, grid=k).original.rhs(v, np.ones(1)) - pde(v, vx, vxx)).max())
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.05)


def test_fitzhugh_nagumo_equations_and_sign_of_the_stimulus():
    k, eps = 400, 0.015
    x = np.linspace(0, 0.3, k)
    v, w = (x - 0.3) ** 2, x  # v_x(0) = −0.6 = −i₀
    rates = nm.benchmark("fitzhugh-nagumo", grid=k).original.rhs(np.r_[v, w], np.array([0.6, 0.05]))
    assert_allclose(eps * rates[:k], 2 * eps**2 + v * (v - 0.1) * (1 - v) - w + 0.05, atol=1e-9)
    assert_allclose(rates[k:], 0.5 * v - 2 * w + 0.05)


def test_spring_chain_energy_is_the_work_done():
    t = np.linspace(0, 2, 201)
    y = nm.simulate(nm.benchmark("spring-chain", grid=5, friction=1e-4, damping=1e-6), "3", t).y
    assert nm.relative_error(3 * y[0], y[1]) < 2e-3


def test_bilinear_heat_tends_to_the_linear_robin_profile_in_size():
    fom = nm.benchmark("heat-bilinear", grid=6)
    x = nm.simulate(fom, "4", [0, 20], states=True).x[:, -1]
    assert ((x > 0) & (x < 1)).all()  # the maximum principle
    assert_allclose(nm.simulate(fom, "4", [0, 20]).y[0, -1], x.mean() + (x**2).mean())


def test_heat_is_the_slicot_model():
    theirs, ours = slicot("heat-cont.mat")[0], nm.benchmark("heat")
    for name in "ABC":
        assert_allclose(dense(getattr(ours, name)), dense(getattr(theirs, name)))


@pytest.mark.parametrize("name", BENCHMARKS)
@pytest.mark.parametrize("lifted", [False, True])
def test_the_integrators_jacobian_is_exact(name, lifted):
    fom = nm.benchmark(name, grid=3 if name in FLOWS else 9 if "bilinear" in name else 70)
    system = fom.replace() if lifted else fom.original
    ode, n = ode_of(system, [lambda t: 0.3] * system.inputs), system.order
    x, v = 0.01 * np.random.default_rng(0).standard_normal((2, n))
    J = ode.jacobian(x, 0.0)
    if ode.pattern is not None:
        J = ode.jacobian_matrix(x, 0.0)
    elif ode.width is not None:
        i, j = np.indices((n, n))
        J = np.where(abs(i - j) <= ode.width, J[np.clip(ode.width + i - j, 0, len(J) - 1), j], 0)
    assert_allclose(J @ v, (ode.rhs(x + 1e-5 * v, 0.0) - ode.rhs(x - 1e-5 * v, 0.0)) / 2e-5, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("burger", {}, "Did you mean 'burgers'"),
        ("burgers", {"grid": 2}, "grid must lie between 3 and"),
        ("burgers", {"grid": 10.5}, "whole number"),
        ("burgers", {"viscosity": float("nan")}, "finite number"),
        ("burgers", {"nu": 1}, "Unknown option of burgers 'nu'"),
    ],
)
def test_bad_parameters(name, parameters, message):
    with pytest.raises(nm.InputError, match=message):
        nm.benchmark(name, **parameters)
