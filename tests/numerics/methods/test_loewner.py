from itertools import combinations_with_replacement, product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import numerics as nm
from numerics.methods.data.loewner.data import factors, make_ladders, sample_data
from tests.models import matrices, random_system, resolvent, response_distance
from tests.samplers import Blind


def ladder(system, lam, mu):
    """O and R of Example 3.2."""
    (_, B, C, H, (N,), _), F = matrices(system), resolvent(system)
    v, o = F(lam[0]) @ B, C @ F(mu[0])
    R = np.hstack([v, F(lam[1]) @ N @ v, F(lam[2]) @ H @ np.kron(v, v)])
    return np.vstack([o, o @ N @ F(mu[1]), o @ H @ np.kron(v, F(mu[2]))]), R


@pytest.mark.parametrize("route", ["factor", "sample"])
def test_all_33_conditions_for_one_ladder(route):
    system, points = random_system(n=9, strength=2), np.array([0.5, 1, 2, 3, 5, 8.0])
    rom = nm.reduce(system, "loewner", order=3, points=points, route=route).rom
    moments = []
    for model in (system, rom):
        (_, B, C, H, (N,), _), (O, R) = matrices(model), ladder(model, points[0::2], points[1::2])
        pairs = combinations_with_replacement(range(3), 2)
        quadratic = [O[l] @ H @ np.kron(R[:, i], R[:, j]) for (i, j), l in product(pairs, range(3))]
        moments.append(np.r_[(O @ B).ravel(), (C @ R).ravel(), (O @ N @ R).ravel(), quadratic])
    assert len(moments[0]) == 33
    assert_allclose(*moments, rtol=1e-7)


def test_relations_41_to_45():
    system, count = random_system(n=9, strength=2, mass=True), 2
    ladders = make_ladders(1j * np.geomspace(0.3, 20, 6 * count), "NH", 1, 1)
    data, k = sample_data(Blind(system), ladders), 3 * count
    Lam, Mu = np.diag(ladders.right.T.ravel()), np.diag(ladders.left.T.ravel())
    # The rungs are ordered B, B, N, N, H, H.
    first = np.r_[np.ones(count), np.zeros(2 * count)][None]
    Z, Y, left = np.zeros((k, k)), np.zeros((k * k, k)), np.zeros((k, k), complex)
    for j in range(count):
        Z[j, count + j] = Y[j * k + j, 2 * count + j] = 1
        left[2 * count + j] = data.Omega[j, j]
    right_side = data.V @ first + data.Psi[0] @ Z + data.Omega.reshape(k, -1) @ Y
    left_side = first.T @ data.W + Z.T @ data.Psi[0] + left
    L, Ls = data.L, data.Ls
    assert_allclose(Ls, L @ Lam + right_side, atol=1e-12)
    assert_allclose(Ls, Mu @ L + left_side, atol=1e-12)
    assert_allclose(Mu @ L - L @ Lam, right_side - left_side, atol=1e-12)
    assert_allclose(Mu @ Ls - Ls @ Lam, Mu @ right_side - left_side @ Lam, atol=1e-11)
    O, R = factors(system, ladders)
    assert_allclose(L, -O.T @ system.E @ R, atol=1e-12)
    assert_allclose(Ls, -O.T @ system.A @ R, atol=1e-12)


@pytest.mark.parametrize("terms", ["", "N", "H", "NH"])
@pytest.mark.parametrize(("m", "p"), [(1, 1), (2, 3)])
class TestBothRoutes:
    def test_redundant_samples_recover_the_system(self, terms, m, p):
        system = random_system(n=4, m=m, p=p, terms=terms, mass=True)
        result = nm.reduce(Blind(system), "loewner", order=4, samples=36, band=(0.1, 30))
        assert result.singular_values[4] < 1e-12 * result.singular_values[0]
        assert response_distance(system, result.rom) < 1e-7

    def test_they_agree(self, terms, m, p):
        system, options = random_system(n=12, m=m, p=p, terms=terms), {"order": 7, "samples": 24, "band": (0.1, 30)}
        sampled, factored = nm.reduce(Blind(system), "loewner", **options), nm.reduce(system, "loewner", **options)
        assert_allclose(sampled.singular_values[:7], factored.singular_values[:7], rtol=1e-8)
        assert response_distance(factored.rom, sampled.rom) < 1e-7
        assert (sampled.details["route"], factored.details["route"]) == ("sample", "factor")


def test_several_channels_with_sharp_resonances_come_close_to_balanced_truncation():
    rng, omega = np.random.default_rng(0), np.geomspace(1, 30, 12)
    A = block_diag(*([[-0.02 * w, w], [-w, -0.02 * w]] for w in omega))
    B = np.repeat(np.eye(3)[np.arange(12) % 3] * rng.permutation(np.geomspace(1, 1e-3, 12))[:, None], 2, axis=0)
    system, s = nm.QBSystem(A, B, B.T), 1j * np.geomspace(0.5, 50, 2000)
    G = system.transfer_function(s)
    ours, best = (nm.reduce(system, method, 8).rom.transfer_function(s) for method in ("loewner", "bt"))
    assert np.linalg.norm(ours - G) < 1.5 * np.linalg.norm(best - G)


def test_quadratic_loewner_beats_bilinear_loewner_on_burgers():
    fom, u, t = nm.benchmark("burgers", grid=50), "0.2*(cos(2*pi*t) + cos(4*pi*t))", np.linspace(0, 10, 501)
    bilinear = nm.reduce(fom, "loewner", order=30, carleman=True, band=(1e-3, 1e3)).rom
    assert (bilinear.kind, bilinear.order) == ("bilinear", 30)
    assert 1e-2 < response_distance(fom, bilinear, u, t) < 0.2  # the error of Carleman's form itself
    assert response_distance(fom, nm.reduce(fom, "loewner", order=16).rom, u, t) < 1e-4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"samples": 2000, "route": "sample"}, r"GB on the sample route\. Lower"),
        ({"points": "1, 2i, -2i"}, "at least 6"),
    ],
)
def test_impossible_requests_are_refused(options, message):
    with pytest.raises(nm.InputError, match=message):
        nm.reduce(random_system(), "loewner", order=2, **options)
