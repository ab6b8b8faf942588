"""Known systems are recovered from their tables with no options."""

import io
import pickle

import numpy as np
import pytest
from scipy.linalg import block_diag

import numerics as nm
from numerics.io.tables.read import read_table
from numerics.systems.data.measured import FrequencyData, ImpulseData
from tests.models import random_system, response_distance

RNG = np.random.default_rng(0)
A = block_diag([[-0.3, 3], [-3, -0.3]], [[-1, 12], [-12, -1]], -0.5)
RINGING = nm.QBSystem(A, RNG.normal(size=5), RNG.normal(size=5))
SEVERAL = nm.QBSystem(A, RNG.normal(size=(5, 2)), RNG.normal(size=(3, 5)))
STIFF = nm.QBSystem(np.diag([-1.0, -10, -100, -1000]), np.ones(4), [1, 5, 30, 200.0])


def impulse_response(system, t, derivative=0):
    poles, V = np.linalg.eig(system.A)
    modes = poles**derivative * np.exp(np.outer(t, poles))
    return np.einsum("pi,ki,im->kpm", system.C @ V, modes, np.linalg.solve(V, system.B)).real


def through_csv(axis, x, **parts):
    _, p, m = next(iter(parts.values())).shape
    columns = {f"{name}{i + 1}{j + 1}": X[:, i, j] for i in range(p) for j in range(m) for name, X in parts.items()}
    np.savetxt(stream := io.BytesIO(), np.c_[x, *columns.values()], delimiter=",", header=",".join([axis, *columns]))
    return pickle.loads(pickle.dumps(read_table("data.csv", stream.getvalue()).content))


def error(system, rom):
    s = 1j * np.geomspace(0.02, 90, 77)
    exact = system.transfer_function(s)
    return abs(rom.transfer_function(s) - exact).max() / abs(exact).max()


@pytest.mark.parametrize(
    ("system", "rows", "noise", "bound"),
    [
        (RINGING, 31, 0, 1e-10),
        (SEVERAL, 100, 0, 1e-10),
        (STIFF, 100, 0, 1e-10),
        (RINGING, 5000, 1e-2, 3e-2),
        (SEVERAL, 200, 1e-3, 1e-2),
    ],
)
def test_loewner(system, rows, noise, bound):
    omega = np.geomspace(0.01, 1e4 if system is STIFF else 100, rows)
    G = system.transfer_function(1j * omega)
    G = G * (1 + noise * np.random.default_rng(1).normal(size=(*G.shape, 2)) @ [1, 1j])
    data = through_csv("omega", omega, re=G.real, im=G.imag)
    assert error(system, nm.reduce(data, "loewner", order=system.order).rom) < bound
    assert noise or nm.reduce(data, "loewner").rom.order == system.order


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "t", "noise", "bound"),
    [
        (RINGING, np.linspace(0, 30, 3001), 0, 1e-6),
        (RINGING, np.linspace(0, 3, 301)[1:], 0, 1e-5),
        (SEVERAL, np.linspace(0, 30, 3001), 0, 1e-6),
        (STIFF, np.r_[0, np.geomspace(1e-5, 30, 500)], 0, 1e-6),
        (RINGING, np.linspace(0, 30, 120_001), 1e-2, 3e-2),
    ],
)
def test_quadbt(system, t, noise, bound):
    h = impulse_response(system, t)
    scatter = noise * abs(h).max()
    data = through_csv("t", t, h=h + scatter * np.random.default_rng(1).normal(size=h.shape))
    assert error(system, nm.reduce(data, "quadbt", order=system.order).rom) < bound
    assert data.noise == pytest.approx(scatter, rel=0.1)
    assert nm.reduce(data, "quadbt").rom.order == system.order


def test_frequency_data_has_its_own_points_and_their_conjugates_only():
    data = FrequencyData([1, 2], [1 + 2j, 3 + 4j])
    assert data.transfer("B", [np.array([2j, -1j])]).tolist() == [3 + 4j, 1 - 2j]
    for s in (1.5j, 1 + 1j):
        with pytest.raises(nm.InputError, match="no sample at"):
            data.transfer("B", [s])
    with pytest.raises(nm.InputError, match="samples of impulse responses"):
        nm.reduce(data, "quadbt", order=1)


def test_impulse_data_has_a_derivative_and_an_end():
    t, between = np.linspace(0, 4, 801), np.array([0.0123, 1.234])
    data = ImpulseData(t, impulse_response(SEVERAL, t))
    slope = data.kernel("B", [between], [1], 2, derivative=0)
    np.testing.assert_allclose(slope, impulse_response(SEVERAL, between, 1)[:, 2, 1], rtol=1e-6)
    with pytest.raises(nm.InputError, match="horizon at most 2"):
        nm.reduce(data, "quadbt", order=2, horizon=3)


def frequency_table(omega, G):
    G = G[:, None, None] if G.ndim == 1 else G
    return through_csv("omega (rad/s)", omega, **{"Re G": G.real, "Im G": G.imag})


@pytest.mark.parametrize(("m", "p"), [(1, 1), (3, 2)])
def test_a_constant_in_the_response_becomes_a_feedthrough(m, p):
    system, omega = random_system(n=3, m=m, p=p, terms=""), np.geomspace(0.01, 100, 80)
    system = system.replace(D=np.random.default_rng(0).standard_normal((p, m)))
    result = nm.reduce(frequency_table(omega, system.transfer_function(1j * omega)), "loewner")
    assert (result.rom.order, result.rom.E, result.warnings) == (3, None, ())
    np.testing.assert_allclose(result.rom.D, system.D, atol=1e-7)
    assert response_distance(system, result.rom) < 1e-6


@pytest.mark.parametrize("seed", range(6))
def test_noise_does_not_turn_a_feedthrough_into_an_unstable_pole(seed):
    omega = np.geomspace(0.01, 100, 80)
    G = (1 / (1j * omega + 1) + 0.5) * (1 + 1e-3 * np.random.default_rng(seed).standard_normal((80, 2)) @ [1, 1j])
    rom = nm.reduce(frequency_table(omega, G), "loewner").rom
    assert response_distance(nm.QBSystem(-1, 1, 1, D=0.5), rom) < 3e-3


def test_a_rising_response_is_not_taken_for_a_constant():
    s = 1j * np.geomspace(0.01, 100, 80)
    G = 1 / (s + 1) + 0.5 + 0.1 * s
    np.testing.assert_allclose(
        nm.reduce(frequency_table(s.imag, G), "loewner").rom.transfer_function(s).ravel(), G, rtol=1e-6
    )
