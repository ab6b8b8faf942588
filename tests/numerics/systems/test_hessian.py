import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from numerics.systems.hessian import FactoredHessian, as_hessian
from tests.models import mode2

n = 5


@pytest.fixture(params=["dense", "sparse", "factored"])
def case(request):
    """A Hessian, and the symmetrised n × n² matrix built entry by entry."""
    rng = np.random.default_rng(1)
    G, L, R = (rng.standard_normal(shape) * (rng.random(shape) < 0.6) for shape in ((n, 7), (7, n), (7, n)))
    raw = G @ np.array([np.kron(left, right) for left, right in zip(L, R, strict=True)])
    given = {"dense": raw, "sparse": sp.csc_matrix(raw), "factored": FactoredHessian(G, L, R)}[request.param]
    cube = raw.reshape(n, n, n)
    return as_hessian(given, n), ((cube + cube.transpose(0, 2, 1)) / 2).reshape(n, -1), rng


def test_products_equal_kronecker_products(case):
    H, matrix, rng = case
    X, Y = rng.standard_normal((n, 3)), rng.standard_normal((n, 2)) + 1j * rng.standard_normal((n, 2))
    assert_allclose(H.toarray(), matrix, atol=1e-13)
    assert_allclose(H(X[:, :, None], Y[:, None]).reshape(n, -1), matrix @ np.kron(X, Y), atol=1e-12)
    assert_allclose(H.adjoint(X[:, :, None], Y[:, None]).reshape(n, -1), mode2(matrix) @ np.kron(X, Y), atol=1e-12)
    assert_allclose(H.project(X, Y).reshape(2, -1), Y.T @ matrix @ np.kron(X, X), atol=1e-12)


def test_contractions_equal_kronecker_products(case):
    H, matrix, rng = case
    X, W, T = rng.standard_normal((n, 3)), rng.standard_normal((n, 3)), rng.standard_normal((4, 3, 3))
    assert_allclose(H.contract_adjoint(X, W, T), mode2(matrix) @ np.kron(X, W) @ T.reshape(4, -1).T, atol=1e-12)
    T = T + T.transpose(0, 2, 1)
    assert_allclose(H.contract(X, T), matrix @ np.kron(X, X) @ T.reshape(4, -1).T, atol=1e-12)


def test_jacobian(case):
    H, matrix, rng = case
    x, v = rng.standard_normal((2, n))
    assert_allclose(H.jacobian(x) @ v, matrix @ (np.kron(x, v) + np.kron(v, x)), atol=1e-12)


def test_column_indices_beyond_32_bits():
    big = 100_000
    H = as_hessian(sp.coo_array(([3.0], ([5], [(big - 1) * big + big - 2])), shape=(big, big**2)), big)
    x = np.arange(big, dtype=float)
    assert H(x, x)[5] == 3.0 * (big - 1) * (big - 2)
    assert H.tosparse().col.max() == (big - 1) * big + big - 2
