import numpy as np
import pytest
import scipy.sparse as sp

from numerics.arrays import dense, scaled
from numerics.errors import InputError
from numerics.linalg.pencil import Pencil, PoleError
from numerics.low_rank_update import LowRankUpdate, product, stacked_rows, updated

N = 300
RNG = np.random.default_rng(0)
U, V, X = RNG.normal(size=(N, 2)), RNG.normal(size=(2, N)) / N, RNG.normal(size=(N, 3))
DIFFERENCES = sp.csr_array(np.diff(np.eye(N), axis=0))
INSULATED = sp.csr_array(-DIFFERENCES.T @ DIFFERENCES)  # singular
WHOLE = INSULATED + U @ V


@pytest.mark.parametrize(
    "operation",
    [
        lambda A: A.T @ X,
        lambda A: X.T @ A,
        lambda A: 2 * A - A.T / 3 + INSULATED,
        lambda A: INSULATED - np.float64(2) * A,
        lambda A: A @ A,
        lambda A: product(DIFFERENCES, A),
        lambda A: A[5:][:, np.arange(1, N)],
        lambda A: np.array([A.diagonal(), A.sum(axis=0), A.sum(axis=1)]),
        lambda A: scaled(A, X[:, 0], X[:, 1]),
    ],
)
def test_operations_are_those_of_the_dense_matrix(operation):
    assert np.allclose(dense(operation(updated(INSULATED, U, V))), operation(WHOLE))


def test_rank_stays_low_and_short_sums_are_written_out():
    A = updated(INSULATED, U, V)
    assert (A + A).U.shape == stacked_rows(A, A).V.T.shape == (N, 2)
    assert sp.issparse(A[:, :100])


def test_huge_update_is_not_written_out():
    with pytest.raises(InputError, match="Take fewer points"):
        LowRankUpdate(sp.eye_array(10**4, format="csr"), np.ones((10**4, 1)), np.ones((1, 10**4))).toarray()


@pytest.mark.parametrize("s", [0, 1e-14, 2.0, 1 + 3j])
@pytest.mark.parametrize("transposed", [False, True])
def test_solves_hold_even_where_the_sparse_part_is_singular(s, transposed):
    found, matrix = Pencil(updated(INSULATED, U, V), None).factor(s).solve(X, transposed), s * np.eye(N) - WHOLE
    assert np.allclose((matrix.T if transposed else matrix) @ found, X, atol=1e-7)


def test_pole_of_the_whole_is_refused():
    ones = np.ones((N, 1))
    with pytest.raises(PoleError):
        Pencil(updated(INSULATED, -ones, ones.T / N), None).factor_off_poles(-1.0)


def test_full_rows_and_columns_stay_out_of_the_factorisation():
    A = INSULATED.toarray()
    A[7], A[:, 100] = X[:, 0], X[:, 1]
    lu = Pencil(sp.csr_array(A), None).factor(2j)
    assert np.allclose((2j * np.eye(N) - A) @ lu.solve(X), X)
    assert not lu.fill  # a band
