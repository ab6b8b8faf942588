"""Balancing along trajectories, against finite differences and balanced truncation."""

import pickle

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from scipy.integrate import solve_ivp

import numerics as nm
from numerics.errors import InputError, ReductionError
from numerics.methods.trajectory.cobras import slaved_states
from numerics.models.ranges import OperatingRange
from numerics.training.covariances import covariances, gradients
from numerics.training.probes import draw
from numerics.training.runs import Mesh, run_probe
from tests.models import full_model_of

T = np.linspace(0, 10, 501)


def error(fom, rom, u):
    return nm.relative_error(nm.simulate(fom, u, T).y, nm.simulate(rom, u, T).y)


def chain(n, mass):
    """A sparse QB system with two inputs and a quadratic output."""
    rng = np.random.default_rng(n)
    i = np.arange(n)
    return nm.QBSystem(
        sp.diags_array([0.8, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)),
        rng.normal(size=(n, 2)),
        rng.normal(size=(1, n)),
        H=sp.coo_array((0.2 * rng.normal(size=n), (i, i * n + np.minimum(i + 1, n - 1))), shape=(n, n * n)),
        N=[sp.diags_array(0.3 * rng.normal(size=n)) for _ in range(2)],
        M=sp.diags_array(rng.normal(size=n)),
        E=sp.diags_array([0.3, 1.5, 0.1], offsets=[-1, 0, 1], shape=(n, n)) if mass else None,
    )


@pytest.mark.parametrize(("n", "mass"), [(6, True), (80, False), (80, True)], ids=["dense", "banded", "sparse"])
def test_adjoint_gradients_match_finite_differences(n, mass):
    system, t = chain(n, mass), np.linspace(0, 2, 201)
    probe = draw(OperatingRange((-0.5,) * 2, (0.5,) * 2, 2, 3), 3, (0,))[2]
    X = nm.simulate(system, probe.formulas(), t, states=True).x
    weights = np.zeros((len(t), 1, 1))
    weights[120], weights[200] = 1, -2
    direction = np.random.default_rng(0).normal(size=n)

    def functional(x):
        def rate(time, x):
            return system.pencil.solve_mass(system.rhs(x, probe(np.array([time]))[:, 0]))

        states = solve_ivp(rate, t[[50, 200]], x, t_eval=t[[120, 200]], method="DOP853", rtol=1e-10, atol=1e-12).y
        return system.output(states, probe(t[[120, 200]]))[0] @ [1, -2]

    slope = (functional(X[:, 50] + 1e-4 * direction) - functional(X[:, 50] - 1e-4 * direction)) / 2e-4
    assert gradients(system, probe, t, X, weights)[50, :, 0] @ direction == pytest.approx(slope, rel=1e-3)


def test_gradient_covariance_of_a_linear_system_is_its_observability_gramian():
    system = chain(6, False).replace(H=None, N=None, M=None)
    mesh = Mesh.of(400, 2000)
    found = run_probe(
        full_model_of(system), draw(OperatingRange((-1,) * 2, (1,) * 2, 400, 0.1), 1, (0,))[0], mesh.times, states=True
    )
    G = covariances(system, found, mesh, np.random.default_rng(0)).G
    Q = la.solve_continuous_lyapunov(system.A.toarray().T, -system.C.T @ system.C)
    assert la.norm(G @ G.T - Q) < 0.15 * la.norm(Q)  # a mean of about a thousand independent samples


def test_on_a_linear_system_it_rivals_balanced_truncation():
    fom = nm.benchmark("heat", grid=60)
    balanced, along = nm.reduce(fom, "bt", order=6), nm.reduce(fom, "cobras", order=6, t_end=100, bandwidth=3)
    s = 1j * np.geomspace(0.01, 3, 40)
    errors = [abs(fom.transfer_function(s) - red.rom.transfer_function(s)).max() for red in (balanced, along)]
    assert errors[1] < 3 * errors[0]
    assert la.subspace_angles(balanced.V[:, :2], along.V).max() < 0.05


@pytest.mark.parametrize(
    ("name", "options", "u", "bound"),
    [
        ("chafee-infante", {"amplitude": 50}, "30*sin(2t)", 1e-3),
        ("rc-ladder", {"amplitude": 5, "sign": "positive"}, "2*(1 - cos(t))", 1e-4),
        ("burgers", {"amplitude": 1}, "0.5*sin(t)", 1e-4),
    ],
)
def test_it_needs_only_the_size_of_the_input(name, options, u, bound):
    fom = nm.benchmark(name, grid=60)
    red = nm.reduce(fom, "cobras", order=10, **options)
    assert red.rom.order == 10
    assert not red.warnings
    assert error(fom, red.rom, u) < bound
    assert np.allclose(red.W.T @ red.V, np.eye(10), atol=1e-8)
    assert (np.diff(red.singular_values) <= 0).all()


def test_a_benchmark_and_its_plain_matrices_give_the_same_model():
    fom = nm.benchmark("chafee-infante", grid=30)
    a, b = (nm.reduce(f, "cobras", order=6, amplitude=5, t_end=10, probes=4) for f in (fom, fom.replace()))
    assert error(a.rom, b.rom, "3*sin(t)") < 0.01 * error(fom, a.rom, "3*sin(t)")


def test_slaved_states_are_those_of_the_lifting():
    assert slaved_states(nm.benchmark("chafee-infante", grid=10)).tolist() == [False] * 10 + [True] * 10
    assert slaved_states(nm.benchmark("fitzhugh-nagumo", grid=10)).tolist() == [False] * 20 + [True] * 10
    assert not slaved_states(nm.benchmark("rc-ladder", grid=10)).any()


def test_a_block_for_slaved_states_keeps_the_limit_cycle():
    fom = nm.benchmark("fitzhugh-nagumo", grid=40)
    red = nm.reduce(fom, "cobras", order=20, amplitude=20, lowest="0; 0.05", highest="20; 0.05", probes=4, slaved=8)
    assert not red.V[80:, :12].any()
    assert not red.V[:80, 12:].any()
    assert error(fom, red.rom, ["10*exp(-2t)", 0.05]) < 2e-2


def test_blocks_are_exact_at_full_order():
    fom = nm.benchmark("chafee-infante", grid=3)
    red = nm.reduce(fom, "cobras", order=6, amplitude=3, probes=3, slaved=1)
    assert red.rom.order == 6
    assert error(fom, red.rom, "2*sin(t)") < 1e-7


def test_probes_for_which_the_full_model_diverges_are_weakened():
    fom = nm.QBSystem(-np.eye(2), [1, 0.5], [1, 1], H=[[1, 0, 0, 0], [0, 0, 0, 0]])  # diverges beyond u = 1/4
    red = nm.reduce(fom, "cobras", order=2, t_end=20, probes=3)
    assert "full model itself fails" in red.warnings[0]
    assert error(fom, red.rom, "0.1*sin(t)") < 1e-7
    with pytest.raises(ReductionError, match="full model fails even for a probe"):
        nm.reduce(fom, "cobras", order=1, amplitude=1e4, t_end=20)


def test_the_range_says_when_an_input_leaves_it():
    red = nm.reduce(chain(6, False), "cobras", 3, amplitude=0.5, sign="positive", t_end=10, probes=1)
    limits, inside = pickle.loads(pickle.dumps(red.details["range"])), np.full((2, len(T)), 0.5)
    assert limits.outside(T, inside) is None
    assert "Input 2 reaches 0.6 at t = 0" in limits.outside(T, inside * [[1], [1.2]])
    assert "0 ≤ u1 ≤ 0.5" in limits.outside(T, inside * [[-1], [1]])
    assert "t ≤ 10" in limits.outside(2 * T, inside)


def test_the_range_says_when_an_input_is_too_fast():
    limits = OperatingRange((-1,), (1,), 10, 2 * np.pi)
    assert "faster (ω ≈ 15)" in limits.outside(T, 0.1 * np.sin(15 * T))
    assert "faster" in limits.outside(T, 1.0 * (T > 5))
    assert not any(limits.outside(T, u) for u in (np.sin(2 * np.pi * T), np.exp(-T), T / 10, 0.3 + 0 * T))


@pytest.mark.parametrize("strong", [False, True])
def test_probes_fill_the_range_and_stay_inside(strong):
    limits = OperatingRange((-100, 0.05, 0, 2), (20, 0.05, 1, 3), 10, 7)
    probes, t = draw(limits, 60, (0,), strong=strong), np.linspace(0, 10, 5001)
    U = np.array([probe(t) for probe in probes])
    assert not any(limits.outside(t, u) for u in U)
    assert np.allclose(U.min(axis=(0, 2)), limits.lowest, rtol=2e-3, atol=2e-3)
    assert np.allclose(U.max(axis=(0, 2)), limits.highest, rtol=2e-3)
    assert U[:, 2].max(axis=1).min() == pytest.approx(1 / 50, rel=2e-3)
    assert max(abs(probe.rates.imag).max() for probe in probes) <= 7
    echo = nm.QBSystem(-np.eye(4), np.eye(4), np.zeros((4, 4)), D=np.eye(4))
    assert np.allclose(nm.simulate(echo, probes[5].formulas(), T).y, probes[5](T), atol=1e-11)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"amplitude": 0}, "amplitude must"),
        ({"sign": "up"}, "Unknown sign"),
        ({"bandwidth": 1e4, "t_end": 10}, "Lower the bandwidth"),
        ({"lowest": "0; 0; 0"}, "one number per input"),
        ({"lowest": "sin(t)"}, "must be a finite number"),
        ({"lowest": 0.5, "highest": 0.2}, "exceeds its highest"),
        ({"lowest": 2}, "Raise the amplitude"),
        ({"lowest": 0, "highest": 0}, "only u = 0"),
        ({"slaved": 1, "probes": 1, "amplitude": 0.1}, "Set slaved to 0"),
    ],
)
def test_bad_options_name_the_cause(options, message):
    with pytest.raises(InputError, match=message):
        nm.reduce(chain(6, False), "cobras", 2, **options)
