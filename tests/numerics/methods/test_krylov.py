import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import numerics as nm
from tests.models import matrices, random_system, resolvent

POINTS = [0.8, 2 + 3j]  # three with the conjugate


def harmonics(system, s, K):
    """H_reg^[k](s, 2s, …, ks) for k ≤ K, from Kronecker products."""
    (_, B, C, H, (N,), _), F = matrices(system), resolvent(system)
    G = [F(s) @ B]
    for k in range(2, K + 1):
        G.append(F(k * s) @ (N @ G[-1] + H @ sum(np.kron(G[p], G[k - 2 - p]) for p in range(k - 1))))
    return [(C @ g).item() for g in G]


def slope(f, s, h=1e-4):
    return (f(s + h) - f(s - h)) / (2 * h)


@pytest.fixture(params=[False, True], ids=["explicit", "mass"])
def system(request):
    return random_system(n=20, mass=request.param, strength=2)


@pytest.mark.parametrize("variant", ["one-sided", "regular"])
@pytest.mark.parametrize("K", [1, 2, 3, 4])
def test_the_first_K_transfer_functions_match(system, variant, K):
    rom = nm.reduce(system, "krylov", order=3 * K, variant=variant, subsystems=K, points=POINTS).rom
    for s in (*POINTS, 2 - 3j):
        ours, theirs = harmonics(rom, s, K + 1), harmonics(system, s, K + 1)
        assert_allclose(ours[:K], theirs[:K], rtol=1e-8)
        assert abs(ours[K] / theirs[K] - 1) > 1e-6
        if variant == "regular":  # W holds Φ(σ)ᵀCᵀ
            assert_allclose(slope(rom.transfer_function, s), slope(system.transfer_function, s), rtol=1e-6)


def test_two_sided_meets_the_hermite_conditions_of_lemma_1(system):
    rom = nm.reduce(system, "krylov", order=6, variant="two-sided", points=POINTS).rom
    for s in POINTS:
        values = [
            [
                *model.transfer_function([s, 2 * s]).ravel(),
                nm.sampler(model).symmetric([s, s]),
                slope(lambda x, model=model, s=s: nm.sampler(model).symmetric([x, s]), s),
            ]
            for model in (rom, system)
        ]
        assert_allclose(*values, rtol=1e-6)


def test_regular_left_vectors_are_those_of_equation_24():
    system, s = random_system(n=12, strength=2), 1.5
    (_, B, C, H, (N,), _), F = matrices(system), resolvent(system)
    H2 = H.reshape(12, 12, 12).transpose(2, 1, 0).reshape(12, -1)
    v1, w1 = F(s) @ B, F(s).T @ C.T
    v2 = F(2 * s) @ (N @ v1 + H @ np.kron(v1, v1))
    w2 = F(2 * s).T @ N.T @ w1 + F(s).T @ H2 @ np.kron(v1, w1)
    w3 = F(3 * s).T @ N.T @ w2 + (F(s) + F(2 * s)).T @ H2 @ (np.kron(v1, w1) + np.kron(v2, w2))
    W = nm.reduce(system, "krylov", order=3, variant="regular", subsystems=3, points=[s]).W
    assert np.linalg.matrix_rank(np.hstack([W, w1, w2, w3]), tol=1e-9) == 3


def test_several_inputs_match_in_full_when_the_order_allows():
    system = random_system(n=20, m=2, p=2)
    rom = nm.reduce(system, "krylov", order=8, points="1, 5").rom
    assert_allclose(rom.transfer_function([1, 5]), system.transfer_function([1, 5]), rtol=1e-8)


def test_default_points_are_irkas_and_log_points_span_the_band(system):
    poles = nm.reduce(system, "irka", order=3).rom.poles()
    assert_allclose(np.poly(nm.reduce(system, "krylov", order=6).details["points"]), np.poly(-poles), rtol=1e-6)
    points = nm.reduce(system, "krylov", order=6, points="log", band="0.1..10").details["points"]
    assert_allclose(points, [0.1, 1, 10])


def test_too_few_points_lower_the_order_with_a_note(system):
    result = nm.reduce(system, "krylov", order=10, points=[1.0])
    assert result.rom.order == 2
    assert "Add points" in result.notes[0]


@pytest.mark.parametrize(("method", "more"), [("krylov", []), ("loewner", [1j, 2j, 3j, 4j, 5j])])
def test_a_point_on_a_pole_is_refused(method, more):
    fom = nm.benchmark("burgers", grid=200)
    with pytest.raises(nm.InputError, match="lies on a pole"):
        nm.reduce(fom, method, order=2, points=[fom.poles()[0], *more])
    with pytest.raises(nm.InputError, match="The point 0 lies on a pole"):
        nm.reduce(nm.benchmark("rc-ladder"), method, order=2, points=[0, *more])


def test_two_sided_refuses_more_than_two_subsystems(system):
    with pytest.raises(nm.InputError, match="choose regular"):
        nm.reduce(system, "krylov", order=6, subsystems=3)


@pytest.mark.parametrize("method", ["krylov", "loewner"])
def test_singular_mass(method):
    system = random_system(n=12, terms="").replace(E=sp.diags_array([1.0] * 9 + [0.0] * 3))
    rom = nm.reduce(system, method, order=10).rom
    s = 1j * np.geomspace(0.1, 10, 7)
    assert_allclose(rom.transfer_function(s), system.transfer_function(s), rtol=1e-5)


def test_a_match_that_is_lost_in_rounding_is_named():
    rod = nm.benchmark("heat")  # G(100) and G(1000) are below 1e-16
    assert "s = 100, 1000 is lost in rounding" in nm.reduce(rod, "krylov", order=2, points=[100, 1000]).warnings[0]
    assert "s = 1000 is lost" in nm.reduce(rod, "krylov", order=3, points=[0.1, 1, 1000]).warnings[0]
    assert nm.reduce(rod, "krylov", order=4, points=[0.1j, 1j]).notes == ()
    chosen = nm.reduce(rod, "krylov", order=20)  # the model is good, and the points are not the user's to move
    assert "lost in rounding" in " ".join(chosen.notes)
    assert chosen.warnings == ()
