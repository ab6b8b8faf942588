import pickle

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from numpy.testing import assert_allclose

import numerics as nm
from tests.models import dense, matrices, random_system, resolvent, response_distance

A, B, C = -np.eye(3), np.ones(3), np.ones(3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": np.ones((3, 2))}, "A must be a square matrix, but is 3 × 2"),
        ({"A": np.diag([1, np.nan, 1])}, r"A holds NaN at \[1, 1\]"),
        ({"A": sp.csr_array(np.diag([1, 1, np.inf]))}, r"A holds an infinite value at \[2, 2\]"),
        ({"A": 1j * A}, "A has complex entries"),
        ({"A": "abc"}, "A must hold numbers"),
        ({"A": [[1, 2], [3]]}, "rows differ in length"),
        ({"B": np.ones(4)}, "B must have 3 rows"),
        ({"C": np.ones((3, 1))}, "C must have 3 columns"),
        ({"H": np.ones((3, 3))}, "H must be 3 × 9"),
        ({"N": [A, A]}, "one matrix per input"),
        ({"M": np.eye(2)}, "M must be 3 × 3"),
        ({"E": np.eye(2)}, "E must be 3 × 3"),
        ({"D": np.ones((2, 2))}, "D must be 1 × 1"),
    ],
)
def test_bad_matrices_are_named(change, message):
    with pytest.raises(nm.InputError, match=message):
        nm.QBSystem(**{"A": A, "B": B, "C": C} | change)


def test_immutable_and_independent_of_the_callers_arrays():
    mine = A.copy()
    system = nm.QBSystem(mine, B, C)
    mine[0, 0] = 7
    assert system.A[0, 0] == -1
    with pytest.raises(AttributeError):
        system.A = mine
    with pytest.raises(ValueError, match="read-only"):
        system.B[0] = 2


def test_a_subclass_with_its_own_constructor_is_reduced_and_copied_as_a_plain_system():
    class Diagonal(nm.QBSystem):
        def __init__(self, n):
            super().__init__(-np.diag(np.arange(1.0, n + 1)), np.ones(n), np.ones(n))

    assert type(Diagonal(5).replace(D=[[1.0]])) is nm.QBSystem
    assert nm.reduce(Diagonal(5), "bt", order=2).rom.order == 2


def test_nested_lists_and_integers():
    system = nm.QBSystem([[-1, 0], [0, -2]], [1, 1], [1, 0], N=[[0, 1], [0, 0]], M=[[[1, 2], [0, 1]]])
    assert system.kind == "BQO"
    assert_allclose(system.M[0], np.ones((2, 2)))


@pytest.mark.parametrize("mass", [False, True])
def test_transfer_function_and_poles(mass):
    system = random_system(m=2, p=3, mass=mass).replace(D=np.arange(6).reshape(3, 2))
    A, B, C, *_ = matrices(system)
    assert_allclose(system.transfer_function(1 + 2j), C @ resolvent(system)(1 + 2j) @ B + system.D)
    assert system.transfer_function([1, 2, 3, 4]).shape == (4, 3, 2)
    assert_allclose(np.poly(system.poles()), np.poly(A))


@pytest.mark.parametrize("name", ["rc-ladder", "burgers", "chafee-infante", "fitzhugh-nagumo"])
def test_poles_by_blocks_equal_dense_eigenvalues(name):
    system = nm.benchmark(name, grid=25)
    expected = la.eigvals(dense(system.A))
    assert_allclose(np.sort(system.poles().real), np.sort(expected.real), atol=1e-8)


def test_slow_poles_of_a_large_model():
    k = 30_000
    poles = nm.benchmark("heat", grid=k).poles(count=5)
    assert_allclose(poles.real, -0.04 * (k + 1) ** 2 * np.sin(np.arange(1, 6) * np.pi / (2 * k + 2)) ** 2, rtol=1e-6)


def test_singular_mass_has_finite_poles_only():
    system = nm.QBSystem([[-1, 1], [1, -2]], [1, 0], [0, 1], E=np.diag([1, 0]))
    assert_allclose(system.poles(), [-0.5])
    assert_allclose(nm.simulate(system, "1", [0, 1]).y, [[0, 1 - np.exp(-0.5)]], atol=1e-8)


def test_change_of_basis_keeps_the_response():
    system = random_system(m=2, p=2, terms="NHM", mass=True)
    V, W = np.random.default_rng(0).standard_normal((2, 6, 6))
    assert response_distance(system, system.project(V, W)) < 1e-7


def test_pickles_after_use():
    system = nm.benchmark("rc-ladder", grid=10)
    value = system.transfer_function(1.0)
    assert pickle.loads(pickle.dumps(system)).transfer_function(1.0) == value


@pytest.mark.parametrize("mass", [False, True])
def test_carleman_form_is_accurate_to_second_order(mass):
    system = random_system(n=3, m=2, terms="NHM", mass=mass)
    errors = [response_distance(system, nm.carleman(system), f"{size}*sin(t)") for size in (0.02, 0.01)]
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)  # relative to an output of first order
