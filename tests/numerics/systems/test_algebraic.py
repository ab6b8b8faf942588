"""Systems with a singular E: recognised, started and simulated."""

import numpy as np
import pytest
import scipy.sparse as sp

import numerics as nm
from numerics.linalg.null_spaces import null_space
from numerics.models.flows import flow_model
from numerics.systems.simulation import simulate as simulation
from tests.constrained import disguised, index_one, stokes

T, U = np.linspace(0, 4, 41), ["cos(3*t)", "step(t - 1.05)"]
PAIRS = {
    "index 1": lambda: index_one("NH"),
    "stokes": lambda: stokes("NH"),
    "pressure": lambda: stokes("H", pressure=True),
    "inflow": lambda: stokes(inflow=True),
}


@pytest.fixture(params=["eliminated", "sparse"])
def route(request, monkeypatch):
    """Small systems are eliminated densely; the second route is that of large ones."""
    if request.param == "sparse":
        monkeypatch.setattr(simulation, "_ELIMINATED", 0)


@pytest.mark.parametrize("how", ["shuffled", "scaled", "mixed"])
@pytest.mark.parametrize("name", PAIRS)
def test_the_response_is_that_of_the_eliminated_system(name, how, route):
    full, ordinary = PAIRS[name]()
    full = disguised(full, how)
    assert full.equilibrated.constraints.index == (1 if name == "index 1" else 2)
    assert nm.relative_error(nm.simulate(ordinary, U, T).y, nm.simulate(full, U, T, rtol=1e-8).y) < 1e-6


@pytest.mark.parametrize("make", [index_one, lambda kind: stokes(kind, inflow=True)])
def test_states_satisfy_the_equations_where_the_nonlinearity_reads_what_the_input_moves(make, route):
    full, rng = make("")[0], np.random.default_rng(0)
    n, k = full.order, full.order - 4
    read = n if make is index_one else k
    H, M = np.zeros((n, n, n)), np.zeros((n, n))
    H[:k, :read, :read], M[:read, :read] = 0.02 * rng.standard_normal((k, read, read)), rng.random((read, read))
    full = full.replace(H=H, N=[H[:, 0], H[:, 1]], M=[M, -M], x0=rng.random(n), constant=rng.random(n))
    t = np.array([0, 0.999, 1, 1.001])
    run, u = nm.simulate(full, ["sin(t)", "cos(t)"], t, states=True, rtol=1e-11), np.array([np.sin(t), np.cos(t)])
    assert abs(full.E @ (run.x[:, 3] - run.x[:, 1]) / 0.002 - full.rhs(run.x[:, 2], u[:, 2])).max() < 1e-4
    assert abs(full.rhs(run.x[:, 0], u[:, 0])[k:]).max() < 1e-12
    np.testing.assert_allclose(run.y, full.output(run.x, u), atol=1e-10)


def test_a_nonlinear_algebraic_equation_is_solved_at_the_start_and_after_a_jump():
    """x' = −z and 0 = x + u − z², so z = √(x + u) falls at the rate ½."""
    H = np.zeros((2, 2, 2))
    H[1, 1, 1] = -1
    system = nm.QBSystem([[0, -1], [1, 0]], [0, 1], [0, 1], E=np.diag([1, 0]), H=H, x0=[4, 7])
    y = nm.simulate(system, "6.75*step(t - 1)", [0, 0.5, 2]).y[0]
    np.testing.assert_allclose(y, [2, 1.75, 2.5], rtol=1e-6)


def test_robertson_s_reactions_meet_the_published_values(route):
    """Hairer and Wanner, Solving ODEs II, with the conservation of mass as the third equation."""
    H = np.zeros((3, 3, 3))
    H[0, 1, 2], H[1, 1, 2], H[1, 1, 1] = 1e4, -1e4, -3e7
    A = [[-0.04, 0, 0], [0.04, 0, 0], [1, 1, 1]]
    system = nm.QBSystem(A, None, np.eye(3), E=np.diag([1, 1, 0]), H=H, x0=[1, 0, 0.3], constant=[0, 0, -1])
    np.testing.assert_allclose(nm.simulate(system, [], [40]).y[:, 0], [0.7158271, 9.185535e-6, 0.2841637], rtol=1e-6)


@pytest.mark.parametrize("index", [3, 4])
def test_a_higher_index_is_named(index):
    E = sp.block_diag([sp.eye_array(3), sp.eye_array(index, k=1)]).toarray()
    system = disguised(nm.QBSystem(-np.eye(len(E)), np.ones(len(E)), np.ones(len(E)), E=E), "mixed")
    with pytest.raises(nm.InputError, match=f"index {index};"):
        nm.simulate(system, 1, T)


def test_a_repeated_constraint_does_no_harm_unless_an_output_reads_what_it_leaves_open(route):
    full, ordinary = stokes("H")
    more = np.c_[np.eye(20), np.r_[np.zeros(16), -np.ones(4)]]  # the last constraint and multiplier: minus the others
    repeated = full.project(more)
    assert nm.relative_error(nm.simulate(ordinary, U, T).y, nm.simulate(repeated, U, T).y) < 1e-6
    with pytest.raises(nm.InputError, match="repeat others"):
        nm.simulate(repeated.replace(C=np.ones((2, 21))), U, T)


def test_a_circuit_with_both_kinds_of_algebraic_equation():
    """Nodal analysis: a source holds a grounded capacitor, and a second capacitor floats between two resistors."""
    E, A = np.zeros((2, 4, 4))
    E[0, 0], E[1:3, 1:3] = 5, [[2, -2], [-2, 2]]
    A[:2, :2], A[2, 2], A[0, 3], A[3, 0] = [[-1, 1], [1, -1]], -1, 1, -1
    system = nm.QBSystem(A, [0, 0, 0, 1], [0, 0, 1, 0], E=E)
    assert system.constraints.sizes == (2, 1, 1)
    np.testing.assert_allclose(nm.simulate(system, 1, T).y[0], np.exp(-T / 4) / 2, rtol=1e-7)
    with pytest.raises(nm.InputError, match="derivative of the input"):
        nm.simulate(system.replace(C=[0, 0, 0, 1]), 1, T)  # the source's current


def test_a_derivative_of_the_input_is_named():
    with pytest.raises(nm.InputError, match="derivative of the input"):
        nm.simulate(stokes(pressure=True, inflow=True)[0], U, T)


def test_a_blow_up_is_a_result(route):
    H = np.zeros((2, 2, 2))
    H[0, 0, 1] = 1
    run = nm.simulate(nm.QBSystem([[0, 0], [1, -1]], None, [1, 0], E=np.diag([1, 0]), H=H, x0=[1, 1]), [], T)
    assert run.message.startswith("Diverged at t = 1:")


def test_the_null_vector_of_a_large_block_is_found():
    n, units = 900, 10 ** np.random.default_rng(0).uniform(-5, 5, 900)
    steps = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n))
    found = null_space(steps.T @ steps @ sp.diags_array(units))
    np.testing.assert_allclose(found.basis.toarray()[:, 0] * units, units[found.pivots[0]], rtol=1e-8)


def test_a_flow_starts_steady_and_drops_a_repeated_constraint():
    full, rng = stokes("H")[0], np.random.default_rng(0)
    velocity = full.project(np.eye(20, 16)).replace(constant=rng.random(16))
    J, g = np.vstack([full.A[16:, :16], full.A[16:, :16].sum(axis=0)]), np.array([1, 2, 3, 4, 10]) / 10
    model = flow_model(velocity, J, g)
    x = model.original.x0
    assert model.order == 20
    assert abs(model.original.rhs(x, np.zeros(2))).max() < 1e-13
    np.testing.assert_allclose(J @ x[:16], g)
    with pytest.raises(nm.InputError, match="no solution"):
        flow_model(velocity, J, np.ones(5))
