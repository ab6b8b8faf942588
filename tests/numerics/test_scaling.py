"""Results do not depend on the units of states or equations."""

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
import scipy.sparse as sp

import numerics as nm
from numerics.models.model import model_of
from tests.models import dense, distance, random_system

T = np.linspace(0, 10, 201)


def rod(n, mass):
    """Diffusion with a little convection, sparse."""
    A = n**2 / 10 * sp.diags_array([1 + 1 / n, -2, 1 - 1 / n], offsets=[-1, 0, 1], shape=(n, n))
    E = sp.diags_array([1 / 6, 4 / 6, 1 / 6], offsets=[-1, 0, 1], shape=(n, n)) if mass else None
    return nm.QBSystem(A, n * np.eye(n)[n // 4], np.eye(n)[n // 2], E=E)


SYSTEMS = {
    "small": lambda: random_system(8, m=2, p=2, terms=""),
    "mass": lambda: random_system(8, terms="", mass=True),
    "QB": lambda: random_system(8),
    "rod": lambda: rod(60, False),
    "large": lambda: rod(600, False),
    "large with mass": lambda: rod(600, True),
    "lifted": lambda: nm.benchmark("chafee-infante", grid=20).replace(),
}


def disguised(system, seed, equations):
    """The system in states and perhaps equations scaled over 20 decades, and the factors on the states."""
    columns, rows = 10 ** np.random.default_rng(seed).uniform(-10, 10, (2, system.order))
    if system.E is None and not equations:
        return system.rescaled(1 / columns, columns, None), columns
    E = sp.diags_array(rows) @ sp.csr_array(system.pencil.E) @ sp.diags_array(columns)
    return system.rescaled(rows, columns, E), columns


@pytest.mark.parametrize(("seed", "equations"), [(0, False), (1, True)])
@pytest.mark.parametrize("name", SYSTEMS)
def test_verdicts_responses_and_errors_stay(name, seed, equations):
    system = SYSTEMS[name]()
    other, columns = disguised(system, seed, equations)
    s, u = [0, 0.3j, 5j], ["0.5*sin(t)"] * system.inputs
    assert distance(other.transfer_function(s), system.transfer_function(s)) < 1e-9
    assert other.poles(3) == pytest.approx(system.poles(3), rel=1e-7)
    full, same = (nm.simulate(each, u, T, states=True) for each in (system, other))
    assert nm.relative_error(full.y, same.y) < 1e-6
    assert nm.relative_error(full.x, columns[:, None] * same.x) < 1e-6
    for method, options in [("bt", {"gamma": 1}), ("irka", {}), ("loewner", {"band": (0.1, 100)})]:
        ours, theirs = (nm.reduce(each, method, order=4, **options) for each in (other, system))
        errors = [nm.relative_error(full.y, nm.simulate(red.rom, u, T).y) for red in (ours, theirs)]
        assert errors[0] == pytest.approx(errors[1], rel=0.02, abs=1e-7)
        assert bool(ours.warnings) == bool(theirs.warnings)
        assert np.allclose(ours.W.T @ other.mass(ours.V), np.eye(4), atol=1e-6)
        assert distance(other.C @ ours.V, ours.rom.C) < 1e-9


@pytest.mark.parametrize("method", ["pod", "cobras", "krylov", "modal"])
@pytest.mark.parametrize("name", ["rod", "QB"])
def test_methods_with_an_inner_product_give_one_result_for_all_harmful_scalings(name, method):
    system = SYSTEMS[name]()
    y = nm.simulate(system, "sin(t)", T).y
    options = {"like": "sin(2t)", "t_end": 10} | ({"variant": "one-sided"} if method == "krylov" else {})
    roms = [nm.reduce(disguised(system, k, k)[0], method, order=5, **options).rom for k in range(2)]
    first, second = (nm.relative_error(y, nm.simulate(rom, "sin(t)", T).y) for rom in roms)
    assert first < 0.5
    assert 1 / 3 < first / second < 3


@pytest.mark.parametrize(
    ("poles", "order", "bound"),
    [
        (scipy.signal.butter(6, 628, analog=True, output="zpk")[1], 3, 0.1),
        (scipy.signal.butter(8, 6283, analog=True, output="zpk")[1], 6, 0.01),
        (-np.geomspace(1e-3, 0.05, 6), 3, 0.01),
        (-np.geomspace(1e-4, 1, 20), 8, 1e-3),
    ],
)
def test_companion_forms(poles, order, bound):
    denominator = np.poly(poles).real
    n = len(poles)
    system = nm.QBSystem(scipy.linalg.companion(denominator), np.eye(n)[0], denominator[-1] * np.eye(n)[-1])
    setup = model_of(system).setup
    assert system.poles().real.max() == pytest.approx(poles.real.max(), rel=1e-5)
    t, u = np.linspace(0, setup.t_end, 501), setup.inputs[0]
    red = nm.reduce(system, "bt", order=order)
    assert not red.warnings
    assert nm.relative_error(nm.simulate(system, u, t).y, nm.simulate(red.rom, u, t).y) < bound


@pytest.mark.parametrize("penalty", [1e13, 1e30])
@pytest.mark.parametrize("n", [30, 500])
@pytest.mark.parametrize("driven", [False, True])
def test_a_node_that_a_penalty_fixes_is_as_good_as_removed(n, penalty, driven):
    A = sp.lil_array(sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n)))
    A[0, 0] = -penalty
    B, C = penalty * np.eye(n)[0] if driven else np.eye(n)[5], np.eye(n)[9]
    system = nm.QBSystem(sp.csr_array(A), B, C)
    removed = nm.QBSystem(sp.csr_array(A)[1:, 1:], np.eye(n)[1, 1:] if driven else B[1:], C[1:])
    assert system.poles()[[0, -1]] == pytest.approx([removed.poles()[0], -penalty], rel=1e-3 if driven else 1e-7)
    assert distance(system.transfer_function([0, 0.1j]), removed.transfer_function([0, 0.1j])) < 1e-6
    red, t = nm.reduce(system, "bt", order=10), np.linspace(0, 300, 101)
    assert (red.warnings, red.options["shift"]) == ((), 0)
    y = nm.simulate(removed, "sin(0.05t)", t).y
    assert nm.relative_error(y, nm.simulate(system, "sin(0.05t)", t).y) < 1e-6
    assert nm.relative_error(y, nm.simulate(red.rom, "sin(0.05t)", t).y) < 1e-3


@pytest.mark.parametrize("rayleigh", [0, 1e-3])
def test_a_penalty_in_a_stiffness_matrix(rayleigh):
    def chain(K):
        k = len(K)
        A = np.block([[0 * K, np.eye(k)], [-K, -0.1 * np.eye(k) - rayleigh * K]])
        return nm.QBSystem(A, np.eye(2 * k)[-1], np.eye(2 * k)[k - 1])

    K = dense(sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(12, 12)))
    K[0, 0] = 1e30
    system, removed = chain(K), chain(K[1:, 1:])
    assert np.poly(system.poles(4)) == pytest.approx(np.poly(removed.poles(4)), rel=1e-7)
    assert distance(*(nm.reduce(each, "bt", order=6).rom.transfer_function(1j) for each in (system, removed))) < 1e-6


def test_a_model_in_sound_units_is_left_alone():
    n = 200
    convection = sp.diags_array([3.0, -4, 1], offsets=[-1, 0, 1], shape=(n, n))
    systems = [nm.QBSystem(convection, np.eye(n)[0], np.eye(n)[n // 2]), *(make() for make in SYSTEMS.values())]
    systems += [nm.benchmark(name) for name in ("rc-ladder", "burgers", "fitzhugh-nagumo", "spring-chain")]
    assert [system.scaling for system in systems] == [None] * len(systems)


@pytest.mark.parametrize("seed", range(3))
def test_infinite_eigenvalues_of_index_two_are_no_poles(seed):
    rng = np.random.default_rng(seed)
    A, E = np.diag([-1.0, -30, -1e3, 1, 1, 1, 1]), np.diag([1.0, 1, 1, 0, 0, 0, 0])
    E[3, 4] = E[5, 6] = 1
    left, right = rng.standard_normal((2, 7, 7))
    system = nm.QBSystem(left @ A @ right, np.ones(7), np.ones(7), E=left @ E @ right)
    assert system.poles() == pytest.approx([-1, -30, -1e3], rel=1e-6)
