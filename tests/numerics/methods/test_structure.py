"""Methods that keep stability, and terms that keep their cost away from the grid."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

import numerics as nm
from numerics.models.model import model_of
from numerics.opening import opening
from tests.models import dense, distance

T = np.linspace(0, 10, 201)
RING = """
input u
index i in 1..{}
q[i]' = 4*(q[i-1] - 2*q[i] + q[i+1]) - {}
q[0] = u
q[{}] = 0
output y = q[4]
"""


def error(system, rom, u="sin(t)"):
    return nm.relative_error(nm.simulate(system, u, T).y, nm.simulate(rom, u, T).y)


def undamped(k, explicit):
    masses = np.diag(np.geomspace(1, 50, k))
    K = 40 * dense(sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(k, k)))
    A, E = np.block([[0 * K, np.eye(k)], [-K, 0 * K]]), la.block_diag(np.eye(k), masses)
    system = nm.QBSystem(A, np.eye(2 * k)[k + 2], np.eye(2 * k)[k // 2], E=E)
    return system.explicit() if explicit else system, np.sqrt(la.eigvalsh(K, masses))


@pytest.mark.parametrize("explicit", [False, True])
def test_an_undamped_model_opens_with_undamped_models(explicit):
    system, frequencies = undamped(20, explicit)
    assert model_of(system).setup.t_end > 3 * 2 * np.pi / frequencies[0]
    for name, options in opening(model_of(system))[1:]:
        red = nm.reduce(system, name, order=8, **options)
        poles = red.rom.poles()
        assert abs(poles.real).max() < 1e-9
        assert abs(poles).min() >= frequencies[0] * (1 - 1e-9)  # Rayleigh's principle
        assert not red.warnings


def test_a_model_of_first_order_has_no_second_order_projection():
    with pytest.raises(nm.InputError, match="not positions and their velocities"):
        nm.reduce(nm.benchmark("heat", grid=10), "pod", order=4, projection="second-order")


@pytest.mark.parametrize(("method", "options"), [("pod", {"probes": 2}), ("krylov", {"variant": "one-sided"})])
def test_the_energy_projection_keeps_the_energy_law(method, options):
    rng, n = np.random.default_rng(0), 12
    X, S, H = rng.normal(size=(n, n)), rng.normal(size=(n, n)), rng.normal(size=(n, n, n))
    E = X @ np.diag(np.geomspace(1e-3, 1, n)) @ X.T
    system = nm.QBSystem(S - S.T - 0.1 * np.eye(n), X[0], X[1], E=E, H=0.1 * (H - H.transpose(1, 0, 2)))
    red = nm.reduce(system, method, order=4, projection="energy", like="sin(t)", t_end=2, **options)
    mass, z = red.V.T @ E @ red.V, rng.normal(size=4)
    assert z @ mass @ red.rom.rhs(z, np.zeros(1)) == pytest.approx(-0.1 * la.norm(red.V @ z) ** 2, rel=1e-7)


@pytest.mark.parametrize("n", [40, 700])
def test_modal_truncation_keeps_poles_and_residues(n):
    A = (n + 1) ** 2 * sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n))
    k = np.arange(1, 6)
    poles, shapes = (
        -4 * (n + 1) ** 2 * np.sin(k * np.pi / (2 * n + 2)) ** 2,
        np.sin(np.outer([4, 9], k) * np.pi / (n + 1)),
    )
    rom = nm.reduce(nm.QBSystem(A, np.eye(n)[3], np.eye(n)[8]), "modal", order=5, keep="slowest").rom
    assert rom.poles() == pytest.approx(poles, rel=1e-8)
    assert distance(rom.transfer_function(3j), (2 / (n + 1) * shapes.prod(axis=0) / (3j - poles)).sum()) < 1e-7


def test_the_dominant_mode_need_not_be_the_slowest():
    system = nm.QBSystem(np.diag([-1.0, -10, -100]), [1e-3, 1, 1], [1, 1, 1])
    assert nm.reduce(system, "modal", order=1).rom.poles() == pytest.approx([-10])


@pytest.mark.parametrize("method", ["pod", "cobras"])
def test_polynomial_terms_are_exact_on_a_few_points(method):
    model = nm.equations(RING.format(120, "q[i]^3", 121))
    full, exact = (
        nm.reduce(model, method, order=4, like="2*sin(t)", t_end=10, terms=how).rom for how in ("full", "exact")
    )
    assert exact.P.shape[0] <= 35 < full.P.shape[0]
    z = np.random.default_rng(0).normal(size=4) / abs(full.P).max()
    assert distance(exact.rhs(z, np.ones(1)), full.rhs(z, np.ones(1))) < 1e-8


def test_the_search_serves_equations_that_have_no_lifting_and_refines_them():
    model = nm.equations(RING.format(40, "q[i]*abs(q[i])", 41))
    quick, refined = (nm.reduce(model, "auto", order=3, like="3*sin(t)", t_end=10, steps=k) for k in (0, 3))
    assert model.lifted is None
    assert quick.rom.P.shape[0] < 40
    assert refined.details["steps"] > 0
    assert error(model, refined.rom, "2*sin(0.7t)") < error(model, quick.rom, "2*sin(0.7t)") < 0.01


def test_the_search_names_the_winner_and_the_order_that_would_do():
    system, _ = undamped(12, False)
    system = system.replace(A=system.A - 0.3 * system.E)
    red = nm.reduce(system, "auto", order=2, like="sin(2t)", t_end=10, steps=0)
    enough = red.details["sufficient_order"]
    assert f"take r = {enough}" in red.summary
    assert any(note.startswith("Of the others") for note in red.notes)
    better = nm.reduce(system, "auto", order=enough, like="sin(2t)", t_end=10, steps=0)
    assert error(system, better.rom) < 1e-2 < error(system, red.rom)
