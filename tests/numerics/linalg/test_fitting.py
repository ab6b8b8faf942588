from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import least_squares

from numerics.linalg.passivity import critical_frequencies, excess, worst
from numerics.linalg.rational.poles import Region, left_out_error, polished
from numerics.linalg.rational.realisation import best_order, realise
from numerics.linalg.rational.residues import Samples, basis, fit_residues
from numerics.linalg.rational.search import fit_order, search

OMEGA = np.geomspace(0.01, 1e3, 60)
S = 1j * OMEGA
RINGING = 1 / (S + 1) + 20 / (S**2 + 4 * S + 100) + 0.1


def noisy(G, level, seed=0):
    return G * (1 + level * np.random.default_rng(seed).normal(size=(*G.shape, 2)) @ [1, 1j] / np.sqrt(2))


def response(A, B, C, D, omega=OMEGA):
    return C @ np.linalg.solve(1j * omega[:, None, None] * np.eye(len(A)) - A, B) + D


def fitted(G, omega=OMEGA, **options):
    found = search(omega, G.reshape(len(omega), *(G.shape[1:] or (1, 1))), **options)
    model = realise(found, best_order(found))
    return found, model, response(model.A, model.B, model.C, model.D, omega).reshape(G.shape)


def distance(a, b):
    return np.linalg.norm(a - b) / np.linalg.norm(b)


def test_the_poles_end_at_the_least_squares_minimum():
    G = noisy(RINGING, 0.02)

    def misfit(x):
        error = x[0] / (S + x[1]) + (x[2] * S + x[3]) / (S**2 + x[4] * S + x[5]) + x[6] - G
        return np.r_[error.real, error.imag]

    best = np.linalg.norm(least_squares(misfit, [1, 1, 0, 20, 4, 100, 0.1]).fun) / np.linalg.norm(G)
    assert fit_order(Samples(OMEGA, G[:, None, None], np.ones(60)), 3, Region()).error == pytest.approx(best, rel=1e-3)


def test_the_left_out_error_is_that_of_fits_without_each_point():
    G = noisy(RINGING, 0.01)
    samples = Samples(OMEGA, G[:, None, None], 1 / abs(G))
    fit, errors = polished(fit_order(samples, 3, Region()), Region(), gain=1e-9), []
    for k in range(len(G)):
        without = replace(samples, weights=samples.weights * (np.arange(len(G)) != k))
        other = polished(fit_residues(without, fit.poles), Region(), gain=1e-9)
        value = np.r_[basis(OMEGA[[k]], other.poles, other.directions).ravel(), 1] @ other.coefficients
        errors.append(abs(value / G[k] - 1))
    assert left_out_error(fit) == pytest.approx(np.linalg.norm(errors) / samples.size, rel=0.01)
    assert left_out_error(fit) > 1.05 * fit.error


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("level", [0, 1e-4, 3e-2])
def test_the_order_is_found_and_the_noise_is_averaged_out(level, unit):
    _, model, G = fitted(noisy(RINGING, level) / unit, OMEGA * unit)
    assert len(model.A) == 3
    assert distance(G * unit, RINGING) < max(0.6 * level, 1e-12)


@pytest.mark.parametrize(("level", "order"), [(0, 3), (1e-3, 2)])
def test_growth_like_s_is_a_far_pole_and_exact_growth_two(level, order):
    Z = 30 + 0.05 * S + 50 / (1 + S)
    _, model, G = fitted(noisy(Z, level))
    assert len(model.A) == order
    assert distance(G, Z) < max(level, 1e-6)
    assert model.slope.item() == pytest.approx(0.05, rel=2e-3)
    assert -1.01e4 * OMEGA[-1] < np.diag(model.A).min() < np.diag(model.A).max() < 0


def test_a_response_that_dies_away_gets_no_constant():
    assert not fitted(noisy(RINGING - 0.1, 1e-3))[1].D.any()


def test_the_weights_follow_the_noise():
    G = 1 / (S + 1) ** 2
    assert distance(fitted(noisy(G, 0.01))[2] / G, 1 + 0 * G) < 0.005  # down to 1e-6 of the peak
    assert abs(fitted(G + noisy(1 + 0 * G, 1e-3) - 1)[2] - G).max() < 1e-3  # and not the floor


@pytest.mark.parametrize("factor", [1.3, 0])
def test_an_outlier_does_not_bend_the_fit(factor):
    G = noisy(RINGING, 1e-3)
    G[20] *= factor
    found, _, fit = fitted(G)
    assert found.outliers.tolist() == [OMEGA[20]]
    assert distance(fit, RINGING) < 1e-3


@pytest.mark.parametrize("level", [0, 1e-2])
def test_several_channels_share_their_states(level):
    rng, omega = np.random.default_rng(1), np.geomspace(0.3, 100, 120)
    A = block_diag([[-0.1, 2], [-2, -0.1]], [[-1, 20], [-20, -1]], -5)
    exact = response(A, rng.normal(size=(5, 2)) * [1, 1e4], rng.normal(size=(3, 5)) * [[1], [1e-6], [1]], 0, omega)
    _, model, G = fitted(noisy(exact, level), omega)
    assert len(model.A) == 5
    assert (np.linalg.norm(G - exact, axis=0) < max(level, 1e-10) * np.linalg.norm(exact, axis=0)).all()


@pytest.mark.parametrize(
    ("G", "poles"), [(1 / (S - 1) + 3 / (S + 30), [-30, 1]), (1 / (S**2 - 0.2 * S + 4), [0.1, 0.1])]
)
def test_an_unstable_system_is_recognised(G, poles):
    found, model, _ = fitted(noisy(G, 1e-3))
    assert not found.region.is_stable
    np.testing.assert_allclose(np.sort(np.linalg.eigvals(model.A).real), poles, rtol=0.02)
    assert np.linalg.eigvals(fitted(noisy(G, 1e-3), stable=True)[1].A).real.max() < 0


def test_drift_is_not_taken_for_instability():
    found, *_ = fitted(noisy(10 + 100 * (1 + 0.2 * np.linspace(1, 0, 60) ** 3) / (1 + S), 1e-3))
    assert found.region.is_stable
    assert found.gain > 5


@pytest.mark.parametrize("is_scattering", [False, True])
@pytest.mark.parametrize("depth", [0.999, 1.001])
def test_a_narrow_violation_of_passivity_is_found(is_scattering, depth):
    """G = ±depth·2ζs/(s² + 2ζs + 1), plus 1 for an impedance, is passive just if depth ≤ 1."""
    A, B = 1e6 * np.array([[0, 1], [-1, -2e-5]]), np.array([[0], [1e6]])
    C, D = np.array([[0, -2e-5 * depth]]), np.array([[1.0 - is_scattering]])
    omega = critical_frequencies(A, B, C, D, is_scattering)
    assert (excess(response(A, B, C, D, omega), is_scattering).max() > 0) == (depth > 1)


@pytest.mark.parametrize("damping", [0.3, 1e-2, 1e-6])
def test_the_worst_gain_is_that_of_the_resonance(damping):
    """ω₀²/(s² + 2ζω₀s + ω₀²) peaks at ω₀√(1 − 2ζ²), with the gain 1/(2ζ√(1 − ζ²))."""
    A, B, C = 1e9 * np.array([[0, 1], [-1, -2 * damping]]), np.array([[0], [1e9]]), np.array([[1.0, 0]])
    amount, omega = worst(A, B, C, np.zeros((1, 1)), True)
    assert 1 + amount == pytest.approx(1 / (2 * damping * np.sqrt(1 - damping**2)), rel=1e-7)
    assert omega == pytest.approx(1e9 * np.sqrt(1 - 2 * damping**2), rel=1e-4)


@pytest.mark.parametrize(("is_scattering", "amount"), [(True, 6), (False, 1)])
def test_the_worst_may_be_at_infinity(is_scattering, amount):
    one = np.ones((1, 1))
    assert worst(-one, one, 7.5 * one, -7 * one, is_scattering) == (pytest.approx(amount), np.inf)


def test_a_constant_that_is_only_rounding_is_not_a_violation():
    one = np.ones((1, 1))
    assert worst(-one, one, one, -1e-17 * one, False)[0] < 1e-9
