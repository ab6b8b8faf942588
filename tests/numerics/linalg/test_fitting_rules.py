"""For each rule of the rational fit, data on which it does clearly worse without that rule."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from numerics.linalg.rational.poles import Region
from numerics.linalg.rational.residues import Samples
from numerics.linalg.rational.search import condensed, fit_order
from tests.numerics.linalg.test_fitting import distance, fitted, noisy, response

WIDE, NARROW = np.geomspace(0.03, 300, 45), np.linspace(0.1, 8, 120)
S = 1j * WIDE


def test_the_search_goes_on_through_orders_that_gain_nothing():
    delay = np.exp(-9j * NARROW)
    assert distance(fitted(noisy(delay, 1e-3, 3), NARROW)[2], delay) < 1e-3


def test_an_order_between_those_of_the_search_is_found():
    s = 1j * np.geomspace(0.5, 60, 110)
    G = 1 / (s + 2) + sum(w / (s**2 + 0.1 * w * s + w**2) for w in np.geomspace(1, 30, 6))
    assert len(fitted(G, s.imag)[1].A) == 13


def test_a_notch_does_not_take_all_the_weight():
    G = (S**2 + 1.00001 * WIDE[22] ** 2) / (S**2 + 2 * S + 9) / (1 + S / 40)
    assert len(fitted(noisy(G, 2e-3, 3), WIDE)[1].A) == 3


def test_points_that_break_the_curve_get_no_poles_of_their_own():
    G = noisy(1 / (S + 1) ** 2, 1e-2, 3)
    G[[15, 30]] *= [2, 0.5]
    assert len(fitted(G, WIDE)[1].A) == 2


def test_a_weak_unstable_term_is_told_by_its_sudden_gain():
    model = fitted(noisy(1 / (S + 1) + 0.1 / (S - 8), 1e-3, 3), WIDE)[1]
    assert np.linalg.eigvals(model.A).real.max() == pytest.approx(8, rel=0.02)


def test_the_end_points_do_not_decide_the_order():
    s = 1j * np.linspace(0.1, 8, 70)
    G = 1 / (s**2 + 9 * (1 + 0.05j)) + 1 / (s**2 + 36 * (1 + 0.05j))
    assert len(fitted(noisy(G, 1e-3, 3), s.imag)[1].A) > 5


def test_a_far_pole_is_no_farther_than_the_data_need():
    model = fitted(noisy(1 + 0.003 * S + 4 / (S + 0.3), 1e-2, 3), WIDE)[1]
    assert abs(np.linalg.eigvals(model.A)).max() < 31 * WIDE[-1]


def test_the_penalty_on_the_gain_is_reweighted():
    omega = 2 * np.pi * np.linspace(2e8, 4e10, 50)
    Z = 1 / (1 / (2 + 3e-10j * omega) + 2e-14 * omega * (1j + 0.01))
    G = (Z - 50) / (Z + 50)
    assert distance(fitted(G, omega, quantity="scattering")[2], G) < 1e-4


@pytest.mark.parametrize("seed", [2, 13])
def test_an_idle_pole_moves_to_where_neighbouring_points_are_off_alike(seed):
    omega, rng = np.geomspace(0.3, 300, 400), np.random.default_rng(seed)
    A = block_diag(*([[-0.03 * w, w], [-w, -0.03 * w]] for w in np.geomspace(1, 100, 5)))
    exact = response(A, rng.normal(size=(10, 2)), rng.normal(size=(2, 10)), 0, omega)
    G = noisy(exact, 0.014, seed)
    assert fit_order(condensed(Samples(omega, G, np.ones(400))), 10, Region()).error < distance(exact, G)
