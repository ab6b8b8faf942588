import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import numerics as nm
from numerics.linalg.pencil import Pencil
from tests.models import dense

MATRICES = {
    "tridiagonal": nm.benchmark("burgers", grid=30).A,
    "banded after reordering": nm.benchmark("fitzhugh-nagumo", grid=30).A,
    "general sparse": sp.csr_array(sp.random_array((200, 200), density=0.03, rng=0) - sp.eye_array(200)),
    "dense": np.random.default_rng(0).standard_normal((9, 9)),
}


@pytest.mark.parametrize("name", MATRICES)
@pytest.mark.parametrize("s", [2.0, 1 + 3j])
@pytest.mark.parametrize("transposed", [False, True])
def test_shifted_solves(name, s, transposed):
    A = MATRICES[name]
    n = A.shape[0]
    E, F = np.diag(np.linspace(1, 2, n)), np.arange(2.0 * n).reshape(n, 2) + 1j
    given, matrix = F.copy(), s * E - dense(A)
    assert_allclose((matrix.T if transposed else matrix) @ Pencil(A, E).factor(s).solve(F, transposed), F, atol=1e-8)
    assert np.array_equal(F, given)
