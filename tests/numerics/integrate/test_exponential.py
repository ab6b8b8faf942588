import numpy as np
import pytest
import scipy.sparse as sp

import numerics as nm
from numerics.expressions.signal import Measured
from numerics.integrate.exponential import Linear, propagate
from numerics.integrate.stepping import Kind

W = np.geomspace(3, 1e6, 40)  # an integrator would need 1e8 steps for the last of these


def springs(w, mass=False, **more):
    """Undamped oscillators q'' + w² q = w² u, each with its own output."""
    k = len(w)
    A = sp.block_array([[None, sp.eye_array(k)], [sp.diags_array(-(w**2)), None]])
    B, factor = np.r_[0 * w, w**2][:, None], 2 if mass else 1
    return nm.QBSystem(factor * A, factor * B, np.eye(k, 2 * k), E=2 * sp.eye_array(2 * k) if mass else None, **more)


@pytest.mark.parametrize(("w", "mass"), [(W[::8], False), (W, False), (W, True)])
@pytest.mark.parametrize("t", [np.linspace(0, 2, 101), np.geomspace(1e-6, 2, 40)])
def test_undamped_oscillators_follow_their_closed_form(w, mass, t):
    run, w = nm.simulate(springs(w, mass), "cos(50t)", t), w[:, None]
    np.testing.assert_allclose(run.y, (np.cos(50 * t) - np.cos(w * t)) / (1 - (50 / w) ** 2), atol=2e-8)


@pytest.mark.parametrize(
    "u", ["max(t - 0.7123, 0)", Measured([0.7123, 3.7123], [0, 3]), lambda t: max(t - 0.7123, 0)], ids=type
)
def test_a_kink_between_two_outputs_is_resolved(u):
    t, w = np.linspace(0, 2, 21), W[::8, None]
    late = np.maximum(t - 0.7123, 0)
    np.testing.assert_allclose(nm.simulate(springs(w[:, 0]), u, t).y, late - np.sin(w * late) / w, atol=1e-9)


def test_a_jump_an_initial_state_and_a_constant_add_up():
    t, w = np.linspace(0, 2, 21), W[::8]
    system = springs(w, x0=np.r_[3 + 0 * w, 0 * w], constant=np.r_[0 * w, w**2])
    jump = 1 - np.cos(np.outer(w, np.maximum(t - 0.55, 0)))
    np.testing.assert_allclose(
        nm.simulate(system, "step(t - 0.55)", t).y, 1 + 2 * np.cos(np.outer(w, t)) + jump, atol=1e-8
    )


def test_repeated_poles_and_great_stiffness_cost_no_digits():
    A = np.array([[0, 1, 0, 0], [0, 0, 0, 0], [0, 0, -1, 1], [0, 0, 0, -1e13]])
    linear, t = Linear(A, np.array([[0, 1, 0, 1e13]]).T, lambda t: np.ones((1, len(t))), np.zeros(0)), np.arange(1.0, 5)
    X = propagate(linear, np.zeros(4), t, np.zeros(0), 1e-9)
    np.testing.assert_allclose(X, [t**2 / 2, t, 1 - np.exp(-t), t**0], rtol=1e-10)


def test_a_fast_oscillation_that_grows_diverges():
    system = nm.QBSystem([[10, 1e5], [-1e5, 10]], np.zeros((2, 1)), np.eye(2), x0=[1, 0])
    run = nm.simulate(system, "0", t := np.linspace(0, 10, 101))
    assert run.failure.kind is Kind.DIVERGED
    sound = t < run.failure.time
    assert 10 < sound.sum() < 50
    np.testing.assert_allclose(np.hypot(*run.y), np.where(sound, np.exp(10 * t), np.nan), rtol=1e-8)
