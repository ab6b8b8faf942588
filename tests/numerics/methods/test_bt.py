import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from numpy.testing import assert_allclose

import numerics as nm
from numerics.analysis.norms import truncation_bounds
from numerics.linalg.lyapunov import lyapunov_solver
from numerics.methods.projection.gramians import full_gramians, truncated_gramians
from tests.models import dense, distance, lyapunov, matrices, mode2, random_system, slicot

routes = pytest.mark.parametrize("route", ["dense", "low-rank"])


def explicit(system, gramians, gamma):
    """P and Q of the explicit form."""
    U, L = gramians.factors(gamma)
    L = system.pencil.mass(L, True)
    return U @ U.T, L @ L.T


@routes
@pytest.mark.parametrize("mass", [False, True])
def test_qb_gramians_solve_their_equations_and_obey_the_trace_identity(route, mass):
    system, gamma = random_system(m=2, p=2, mass=mass, strength=2), 0.7
    A, B, C, H, N, _ = matrices(system)
    P, Q = explicit(system, truncated_gramians(system, lyapunov_solver(system.pencil, route)), gamma)
    P1, Q1 = lyapunov(A, B @ B.T), lyapunov(A.T, C.T @ C)
    right = sum(Nk @ P1 @ Nk.T for Nk in N) + H @ np.kron(P1, P1) @ H.T
    left = sum(Nk.T @ Q1 @ Nk for Nk in N) + mode2(H) @ np.kron(P1, Q1) @ mode2(H).T
    assert distance(-A @ P - P @ A.T, B @ B.T + gamma**2 * right) < 1e-10
    assert distance(-A.T @ Q - Q @ A, C.T @ C + gamma**2 * left) < 1e-10
    assert np.trace(C @ P @ C.T) == pytest.approx(np.trace(B.T @ Q @ B), rel=1e-10)


@pytest.mark.parametrize("terms", ["M", "N", "NM"])
def test_truncated_gramians_with_quadratic_outputs(terms):
    system, g2 = random_system(m=2, p=2, terms=terms, mass=True, strength=1), 0.49
    A, B, C, _, N, M = matrices(system)
    P, Q = explicit(system, truncated_gramians(system, lyapunov_solver(system.pencil)), 0.7)
    P1 = lyapunov(A, B @ B.T)
    assert distance(P, lyapunov(A, B @ B.T + g2 * sum(Nk @ P1 @ Nk.T for Nk in N))) < 1e-11
    seen = C.T @ C + sum(Mi @ P @ Mi for Mi in M)
    assert distance(Q, lyapunov(A.T, seen + g2 * sum(Nk.T @ lyapunov(A.T, seen) @ Nk for Nk in N))) < 1e-11


@pytest.mark.parametrize("terms", ["M", "N", "NM"])
def test_full_gramians_solve_their_equations_and_sum_their_series(terms):
    system = random_system(m=2, p=2, terms=terms, strength=1)
    A, B, C, _, N, M = matrices(system)
    P, Q = explicit(system, full_gramians(system, lyapunov_solver(system.pencil), 1.0), 1.0)
    assert distance(-A @ P - P @ A.T, B @ B.T + sum(Nk @ P @ Nk.T for Nk in N)) < 1e-11
    seen = C.T @ C + sum(Mi @ P @ Mi for Mi in M)
    assert distance(-A.T @ Q - Q @ A, seen + sum(Nk.T @ Q @ Nk for Nk in N)) < 1e-11
    for gramian, F, constant, Ns in ((P, A, B @ B.T, N), (Q, A.T, seen, [Nk.T for Nk in N])):
        terms = [lyapunov(F, constant)]
        for _ in range(80):
            terms.append(lyapunov(F, sum(Nk @ terms[-1] @ Nk.T for Nk in Ns)))
        assert distance(gramian, sum(terms)) < 1e-11


def test_a_diverging_fixed_point_says_to_lower_gamma_and_the_advice_works():
    system = random_system(terms="NM", strength=10)
    with pytest.raises(nm.InputError, match="diverges: lower γ to about") as caught:
        nm.reduce(system, "bt", order=3, gramians="full")
    gamma = float(str(caught.value).split("about ")[1].split(",")[0])
    assert nm.reduce(system, "bt", order=3, gramians="full", gamma=gamma).rom.order == 3


@pytest.mark.parametrize("name", ["rc-ladder", "burgers", "chafee-infante", "fitzhugh-nagumo"])
def test_low_rank_and_dense_routes_agree(name):
    fom = nm.benchmark(name, grid=100)
    a, b = (nm.reduce(fom, "bt", solver=route).singular_values[:15] for route in ("dense", "low-rank"))
    assert_allclose(a, b, rtol=1e-5)


def test_low_rank_route_copes_with_light_damping():
    fom = nm.benchmark("spring-chain", grid=30)
    a, b = (nm.reduce(fom, "bt", solver=route).singular_values[:20] for route in ("dense", "low-rank"))
    assert_allclose(a, b, rtol=1e-6)


@pytest.mark.parametrize("name", ["iss.mat", "build.mat", "heat-cont.mat", "CDplayer.mat"])
def test_stored_hankel_singular_values_and_the_error_bound(name):
    system, data = slicot(name)
    stored, r = np.sort(data["hsv"].ravel())[::-1], 6
    result = nm.reduce(system, "bt", order=r)
    count = (stored > 1e-8 * stored[0]).sum()
    assert_allclose(result.singular_values[:count], stored[:count], rtol=1e-5)
    low, high = truncation_bounds(result.singular_values, r)
    assert low <= nm.hinf_error(system, result.rom, relative=False) <= high


def test_small_singular_values_are_resolved():
    """A = −diag(λ) with B = C = 1 has the Cauchy matrix as both Gramians, whose determinant is known."""
    poles = np.arange(1.0, 10)
    s = nm.reduce(nm.QBSystem(-np.diag(poles), np.ones(9), np.ones(9)), "bt", order=3).singular_values
    i, j = np.triu_indices(9, 1)
    assert s[-1] < 1e-12 * s[0]
    assert np.prod(s) == pytest.approx(np.prod((poles[i] - poles[j]) ** 2) / np.prod(poles[:, None] + poles), rel=1e-3)


def test_the_unshifted_unscaled_model_is_projected():
    fom = nm.benchmark("rc-ladder", grid=30)
    result = nm.reduce(fom, "bt", order=5)
    assert_allclose(result.rom.A, result.W.T @ dense(fom.A) @ result.V, atol=1e-9)
    assert_allclose(result.rom.N[0], result.W.T @ dense(fom.N[0]) @ result.V, atol=1e-9)


def test_an_order_above_the_rank_is_lowered_with_a_note():
    result = nm.reduce(nm.QBSystem(-la.block_diag(1, 2, 3, 4), [1, 1, 1, 0], [0, 1, 1, 1]), "bt", order=4)
    assert result.rom.order == 2
    assert "The rank is 2, so r = 2" in result.notes[0]


@pytest.mark.parametrize("method", ["bt", "tqb-irka", "quadbt"])
@pytest.mark.parametrize("grid", [20, 600])
def test_an_unstable_model_asks_for_a_shift_that_works(method, grid):
    with pytest.raises(nm.InputError, match="needs a stable A, but there is a pole at 0: set a shift"):
        nm.reduce(nm.benchmark("rc-ladder", grid=grid), method, shift=0)
    fom = nm.benchmark("chafee-infante", grid=grid, reaction=5)
    with pytest.raises(nm.InputError, match=r"pole at 2\.53") as caught:
        nm.reduce(fom, method, order=4, shift=0)
    assert nm.reduce(fom, method, order=4, shift=str(caught.value).split()[-1][:-1]).rom.order == 4


@pytest.mark.parametrize("edit", [{}, {"D": 1.0}])
def test_an_unstable_model_is_shifted_with_a_note(edit, tmp_path):
    nm.save(nm.QBSystem(np.diag([0.5, -1, -2]), np.ones(3), np.ones(3)), tmp_path / "unstable.npz")
    result = nm.reduce(nm.load(tmp_path / "unstable.npz").replace(**edit), "bt", order=2)
    assert result.options["shift"] > 0.5
    assert "A is not stable" in result.notes[-1]
    assert "where the full model has one at 0.5" in result.warnings[0]


@pytest.mark.parametrize("method", ["bt", "quadbt"])
def test_unreachable_states_change_nothing(method):
    A = la.block_diag(*([[-w / 20, w], [-w, -w / 20]] for w in np.geomspace(1, 10, 62)))
    padded = nm.QBSystem(A, np.r_[np.ones(44), np.zeros(80)], np.ones(124))
    minimal = nm.QBSystem(A[:44, :44], np.ones(44), np.ones(44))
    result, expected = nm.reduce(padded, method, 8), nm.reduce(minimal, "bt", 8)
    np.testing.assert_allclose(result.singular_values[:8], expected.singular_values[:8], rtol=1e-3)
    assert nm.h2_error(padded, expected.rom) == pytest.approx(nm.h2_error(minimal, expected.rom), rel=1e-8)


def test_a_large_model_with_few_quadratic_terms_against_dense_gramians():
    n, rng = 420, np.random.default_rng(0)
    A = sp.diags_array([60.0, -101, 40], offsets=[-1, 0, 1], shape=(n, n))
    rows, i, j = rng.integers(0, n, (3, 100))
    H = sp.csr_array((np.ones(100), (rows, i * n + j)), shape=(n, n * n))
    system = nm.QBSystem(A, rng.standard_normal(n), rng.standard_normal(n), H=H)
    A, G, Li, Rj = A.toarray(), np.eye(n)[:, rows], np.eye(n)[i], np.eye(n)[j]
    P, Q = lyapunov(A, system.B @ system.B.T), lyapunov(A.T, system.C.T @ system.C)
    GQG = G.T @ Q @ G
    pairs = ((Li, Rj), (Rj, Li))
    reach = G @ sum((Li @ P @ a.T) * (Rj @ P @ b.T) for a, b in pairs) @ G.T / 2
    seen = sum(b.T @ ((a @ P @ c.T) * GQG) @ d for a, b in pairs for c, d in pairs) / 4
    P, Q = P + lyapunov(A, reach), Q + lyapunov(A.T, seen)
    expected = np.sqrt(np.sort(abs(la.eigvals(P @ Q)))[::-1][:10])
    np.testing.assert_allclose(nm.reduce(system, "bt", 10, gamma=1).singular_values[:10], expected, rtol=1e-7)
