"""With algebraic equations, each method gives what it gives for the system from which they are eliminated."""

import numpy as np
import pytest
import scipy.sparse as sp

import numerics as nm
from numerics.linalg import impulse_response, lyapunov, spectrum
from numerics.methods.projection import gramians, modal
from numerics.models.model import model_of
from tests.constrained import disguised, index_one, stokes

T, U = np.linspace(0, 5, 51), ["0.5*sin(2*t)", "0.5*cos(t)"]
RANGE = {"like": U, "t_end": 5}
SETTINGS = {
    "bt": {"gamma": 0.3},
    "irka": {"tolerance": 1e-9},
    "tqb-irka": {"gamma": 0.3, "max_steps": 6},
    "krylov": {"points": [0.5, 2 + 1j, 9]},
    "loewner": {"band": (0.1, 30), "samples": 12},
    "quadbt": {"gamma": 0.3, "horizon": 20, "nodes": 20, "rule": "log", "start": 1e-4},
    "modal": {},
    "pod": {"training_input": ["sin(t)", "0.5"], "t_end": 5, "snapshots": 50},
    "pod-deim": {"training_input": ["sin(t)", "0.5"], "t_end": 5, "snapshots": 50, "deim_points": 8},
    "cobras": {"probes": 2, **RANGE},
}
PAIRS = {
    "index 1": lambda: index_one(),
    "index 1, QB": lambda: index_one("NH"),
    "stokes, QB": lambda: stokes("NH"),
    "pressure": lambda: stokes(pressure=True),
    "inflow": lambda: stokes(inflow=True),
}


def difference(first, second, t=T):
    return nm.relative_error(nm.simulate(first, U, t).y, nm.simulate(second, U, t).y)


@pytest.mark.parametrize(
    ("name", "method"),
    [
        pytest.param(name, each, marks=[pytest.mark.slow] * (name != "stokes, QB"))
        for name in PAIRS
        for each in SETTINGS
        if each != "pod-deim" or "QB" in name
    ],
)
def test_each_method_gives_its_result_on_the_eliminated_system(name, method):
    full, ordinary = PAIRS[name]()
    ours, theirs = (nm.reduce(each, method, 3, **SETTINGS[method]) for each in (disguised(full, "shuffled"), ordinary))
    assert ours.rom.E is None
    assert difference(theirs.rom, ours.rom, T[:6] if method == "krylov" else T) < 1e-5  # which may diverge later
    assert difference(ordinary, ours.rom) > 1e-3  # so they do not agree just because both are exact


@pytest.mark.slow
@pytest.mark.parametrize("how", ["scaled", "mixed"])
@pytest.mark.parametrize("method", ["bt", "tqb-irka", "loewner", "modal"])
@pytest.mark.parametrize("name", ["index 1, QB", "stokes, QB"])
def test_coordinates_and_units_do_not_matter(name, method, how):
    full, ordinary = PAIRS[name]()
    ours, theirs = (nm.reduce(each, method, 5, **SETTINGS[method]) for each in (disguised(full, how), ordinary))
    assert difference(theirs.rom, ours.rom) < 1e-5


@pytest.mark.parametrize("method", ["bt", "quadbt", "modal"])
@pytest.mark.parametrize("make", [index_one, stokes])
def test_the_routes_of_large_systems_need_no_dense_basis(make, method, monkeypatch):
    full, ordinary = make("H", n=40, k=6)
    options = SETTINGS[method] | ({"candidates": 16, "keep": "slowest"} if method == "modal" else {})
    theirs = nm.reduce(ordinary, method, 6, **options).rom
    for module in (impulse_response, lyapunov, spectrum):
        monkeypatch.setattr(module, "SMALL", 10)
    monkeypatch.setattr(modal, "_DENSE", 10)
    monkeypatch.setattr(spectrum.Pencil, "eliminated", None)
    ours = nm.reduce(full.replace(A=sp.csr_array(full.A)), method, 6, **options).rom
    monkeypatch.undo()
    assert difference(theirs, ours) < 1e-5


def test_the_economies_for_large_flows_change_little(monkeypatch):
    full, ordinary = stokes("H", n=40, k=6)
    theirs = nm.reduce(ordinary, "bt", 6, gamma=0.3).rom
    for module, name in ((lyapunov, "SMALL"), (lyapunov, "_COSTLY"), (gramians, "_LARGE")):
        monkeypatch.setattr(module, name, 10)
    monkeypatch.setattr(gramians, "_PRODUCTS", 0)
    ours = nm.reduce(full.replace(A=sp.csr_array(full.A)), "bt", 6, gamma=0.3).rom
    assert 0 < difference(theirs, ours) < 0.01 * difference(ordinary, theirs)


def test_a_pressure_output_becomes_a_quadratic_one():
    full, ordinary = stokes("H", pressure=True)
    ours, theirs = (nm.reduce(each, "bt", 6, gamma=0.3).rom for each in (full, ordinary))
    assert ours.kind == "QBQO"
    assert difference(theirs, ours) < 1e-6


@pytest.mark.parametrize("method", ["bt", "pod", "krylov"])
@pytest.mark.parametrize("make", [index_one, stokes])
def test_an_inconsistent_start_and_a_constant_reach_the_reduced_model(make, method):
    full, rng = make("H")[0], np.random.default_rng(0)
    full = full.replace(x0=rng.random(full.order), constant=0.3 * rng.random(full.order))
    result = nm.reduce(full, method, 12, **RANGE)
    assert difference(full, result.rom) < 1e-6
    states = nm.simulate(result.rom, [0, 0], T, states=True).x
    exact = nm.simulate(full, [0, 0], T, states=True).x
    np.testing.assert_allclose((result.origin[:, None] + result.V @ states)[:12], exact[:12], atol=1e-6)


def test_products_of_inputs_leave_the_trajectory_methods():
    full = index_one()[0]
    H = np.zeros((16, 16, 16))
    H[0, 15, 15] = 1
    full = full.replace(H=H)
    with pytest.raises(nm.InputError, match="products with the input"):
        nm.reduce(full, "bt", 4)
    assert difference(full, nm.reduce(full, "pod", 12, **RANGE).rom) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("make", [index_one, stokes])
def test_the_search_is_as_good_as_on_the_eliminated_system(make):
    full, ordinary = make("H")
    ours, theirs = (nm.reduce(each, "auto", 6, steps=0, **RANGE) for each in (full, ordinary))
    assert ours.details["validation_error"] == pytest.approx(theirs.details["validation_error"], rel=0.02)


@pytest.mark.parametrize("name", PAIRS)
def test_poles_and_norms_are_those_of_the_eliminated_system(name):
    full, ordinary = PAIRS[name]()
    np.testing.assert_allclose(np.poly(full.poles()), np.poly(ordinary.poles()), rtol=1e-8)
    rom = nm.reduce(full, "bt", 4, gamma=0.3).rom
    assert nm.h2_error(full, rom) == pytest.approx(nm.h2_error(ordinary, rom.replace(D=ordinary.D)), rel=1e-6)
    assert nm.optimality_residuals(full, rom) == pytest.approx(nm.optimality_residuals(ordinary, rom), rel=1e-6)


def test_a_rising_response_is_reduced_over_frequency_and_scored_in_its_trough():
    """G = 10⁴/(1 + s) + 10⁻⁸s falls to 0.02 before it rises."""
    E, A = np.array([[1, 0, 0], [0, 1e-8, 0], [0, 0, 0]]), [[-1, 0, 0], [0, 0, 1], [0, -1, 0]]
    system, omega = nm.QBSystem(A, [1e4, 0, 1], [1, 0, 1], E=E), np.geomspace(0.1, 1e12, 131)
    assert model_of(system).domain == "frequency"
    G = system.transfer_function(1j * omega)
    rom = nm.reduce(system, "loewner", 3, band=(0.1, 1e8)).rom
    assert nm.relative_error(G, rom.transfer_function(1j * omega), omega) < 1e-3
    assert nm.relative_error(G, G * (abs(G) > 1), omega) > 0.1


def test_a_slow_pole_far_from_the_resonances_is_compared_over_frequency():
    def domain(slow):
        A = [[-slow, 0, 0, 0], [0, -0.1, 3, 0], [0, -3, -0.1, 0], [1, 1, 0, -1]]
        return model_of(nm.QBSystem(A, [10 * slow, 1, 0, 0], [0, 0, 0, 1], E=np.diag([1, 1, 1, 0]))).domain

    assert (domain(1e-8), domain(0.1)) == ("frequency", "time")


def test_a_growing_oscillation_is_found_behind_many_slow_poles():
    n, rng = 600, np.random.default_rng(0)
    A = sp.block_diag([[[0.3, 12], [-12, 0.3]], sp.diags_array(-np.geomspace(1, 400, n - 2))])
    J = sp.csr_array(np.r_[0, 0, rng.random(n - 2)][None])
    pencil = spectrum.Pencil(sp.block_array([[A, J.T], [J, None]]).tocsr(), sp.diags_array(np.r_[np.ones(n), 0]))
    found = spectrum.estimate_spectrum(pencil).rightmost
    assert complex(found.real, abs(found.imag)) == pytest.approx(0.3 + 12j)
