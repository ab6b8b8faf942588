import numpy as np
import pytest
import scipy.linalg as la

import numerics as nm
from tests.models import lyapunov, matrices, random_system


def brute_force_h2(system, rom, gamma=1.0):
    """The error system of Benner, Goyal and Gugercin (3.23), with Kronecker products in full."""
    (A, B, C, H, N, _), (Ar, Br, Cr, Hr, Nr, _) = matrices(system), matrices(rom)
    n, r = len(A), len(Ar)
    Ae, Be, Ce, He = la.block_diag(A, Ar), np.vstack([B, Br]), np.hstack([C, -Cr]), np.zeros((n + r,) * 3)
    He[:n, :n, :n], He[n:, n:, n:] = H.reshape(n, n, n), Hr.reshape(r, r, r)
    He, Ne, P1 = (
        He.reshape(n + r, -1),
        [la.block_diag(*pair) for pair in zip(N, Nr, strict=True)],
        lyapunov(Ae, Be @ Be.T),
    )
    P = lyapunov(Ae, Be @ Be.T + gamma**2 * (He @ np.kron(P1, P1) @ He.T + sum(Nk @ P1 @ Nk.T for Nk in Ne)))
    return np.sqrt(np.trace(Ce @ P @ Ce.T))


@pytest.mark.parametrize("terms", ["", "N", "NH"])
@pytest.mark.parametrize("mass", [False, True])
def test_truncated_h2_error_equals_the_kronecker_formula(terms, mass):
    system = random_system(m=2, p=2, terms=terms, mass=mass, strength=1)
    rom = nm.reduce(system, "bt", order=3).rom
    assert nm.h2_error(system, rom, relative=False, gamma=0.7) == pytest.approx(
        brute_force_h2(system, rom, 0.7), rel=1e-9
    )
    silent = rom.replace(C=0 * rom.C)
    assert nm.h2_error(system, rom) == pytest.approx(brute_force_h2(system, rom) / brute_force_h2(system, silent))


@pytest.mark.parametrize("terms", ["", "M", "NH"])
def test_resolves_a_relative_error_of_1e_10(terms):
    system = random_system(terms=terms)
    V = np.linalg.qr(np.random.default_rng(0).standard_normal((6, 6)))[0]
    scaled = system.project(V).replace(C=(1 + 1e-10) * system.C @ V, M=[(1 + 1e-10) * V.T @ M @ V for M in system.M])
    assert nm.h2_error(system, scaled) == pytest.approx(1e-10, rel=1e-2)


def test_the_low_rank_route_resolves_small_errors_too():
    fom = nm.benchmark("heat", grid=450)
    rom = nm.reduce(fom, "bt", order=14).rom
    w = np.geomspace(1e-8, 1e6, 1500)
    G = fom.transfer_function(1j * w).ravel()
    squares = [np.trapezoid(abs(f) ** 2 * w, np.log(w)) for f in (G - rom.transfer_function(1j * w).ravel(), G)]
    assert nm.h2_error(fom, rom) == pytest.approx(np.sqrt(squares[0] / squares[1]), rel=0.05)
    assert nm.h2_error(fom, rom) < 1e-8


def test_lqo_error_agrees_with_quadrature_of_the_kernels():
    system = random_system(terms="M")
    rom = nm.reduce(system, "bt", order=3).rom
    t = np.geomspace(1e-9, 40, 150)
    w, kernels = t * np.log(t[1] / t[0]), []
    for model in (system, rom):
        A, B, C, _, _, (M,) = matrices(model)
        X = np.hstack([la.expm(A * time) @ B for time in t])
        kernels.append((C[0] @ X, X.T @ M @ X))
    first, second = (a - b for a, b in zip(*kernels, strict=True))
    assert nm.h2_error(system, rom, relative=False) == pytest.approx(
        np.sqrt(w @ first**2 + w @ second**2 @ w), rel=1e-6
    )


def test_hinf_norm_of_a_sharp_resonance():
    zeta = 1e-3
    system = nm.QBSystem([[0, 1], [-1, -2 * zeta]], [0, 1], [1, 0])
    peak = nm.hinf_error(system, nm.QBSystem(-1, 1, 0), relative=False)
    assert peak == pytest.approx(1 / (2 * zeta * np.sqrt(1 - zeta**2)), rel=1e-6)


def test_unstable_and_unsuitable_models():
    system, unstable = random_system(terms=""), nm.QBSystem(1, 1, 1)
    assert nm.h2_error(system, unstable) == nm.hinf_error(system, unstable) == np.inf
    fom = nm.benchmark("rc-ladder", grid=10)
    with pytest.raises(nm.InputError, match="no H2 error"):
        nm.h2_error(fom, nm.reduce(fom, "pod", order=3).rom)
    with pytest.raises(nm.InputError, match="set a shift"):
        nm.h2_error(fom, nm.reduce(fom, "bt", order=3).rom)
    with pytest.raises(nm.InputError, match="linear models only"):
        nm.hinf_error(fom, unstable)


def test_optimality_residuals_as_in_table_4_2():
    fom = nm.benchmark("chafee-infante")

    def residuals(method, **options):
        return nm.optimality_residuals(fom, nm.reduce(fom, method, **options).rom, gamma=0.03)

    optimal, one_sided, two_sided = residuals("tqb-irka"), residuals("krylov", variant="one-sided"), residuals("krylov")
    for name in ("C", "B", "N", "H", "λ"):
        assert optimal[name] < 1e-4 * one_sided[name]
    assert [two_sided[name] for name in "CBλ"] == pytest.approx([1.99e-5, 2.38e-7, 1.71e-4], rel=0.1)


def test_simulations_in_place_of_their_outputs_are_named():
    run = nm.simulate(random_system(), "0.1", np.linspace(0, 1, 5))
    with pytest.raises(nm.InputError, match="`y`"):
        nm.relative_error(run, run)


@pytest.mark.parametrize("dtype", [np.uint8, object])
def test_outputs_of_any_real_type_are_compared_as_floats(dtype):
    assert nm.relative_error(np.array([1, 3], dtype), np.array([2, 3], dtype)) == 0.25


@pytest.mark.parametrize("measure", [nm.h2_error, nm.hinf_error, nm.optimality_residuals])
def test_a_reduction_in_the_place_of_its_model_is_named(measure):
    system = random_system(terms="")
    with pytest.raises(nm.InputError, match=r"not a Reduction\. Pass its \.rom"):
        measure(system, nm.reduce(system, "bt", 2))
