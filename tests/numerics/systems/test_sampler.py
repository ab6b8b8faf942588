import numpy as np
import pytest
import scipy.linalg as la
from numpy.testing import assert_allclose

import numerics as nm
from numerics.linalg.impulse_response import _stepped
from numerics.systems.data.sampler import _terms
from tests.models import dense, distance, matrices, random_system, resolvent


@pytest.fixture(params=[False, True], ids=["explicit", "mass"])
def system(request):
    return random_system(n=4, m=2, p=2, terms="NHM", mass=request.param)


def test_words_equal_their_products(system):
    (_, B, C, H, N, M), F = matrices(system), resolvent(system)
    s = [1 + 1j, 2.0, 3 - 1j, 0.5j]
    expected = C[1] @ F(s[0]) @ H @ np.kron(F(s[1]) @ B[:, 0], F(s[2]) @ N[1] @ F(s[3]) @ B[:, 1])
    assert_allclose(nm.sampler(system).transfer("HBNB", s, [0, 1, 1], 1), expected)
    assert_allclose(
        nm.sampler(system).transfer("MBB", s[:2], [1, 0], 1), (F(s[0]) @ B[:, 1]) @ M[1] @ F(s[1]) @ B[:, 0]
    )


def test_kernels_and_their_derivatives(system):
    A, B, C, H, N, _ = matrices(system)
    t, sampler = [0.3, 0.1, 0.7, 0.2], nm.sampler(system)
    K = [la.expm(A * time) for time in t]
    assert_allclose(sampler.kernel("NHBB", t), C[0] @ K[0] @ N[0] @ K[1] @ H @ np.kron(K[2] @ B[:, 0], K[3] @ B[:, 0]))
    for i, step in enumerate(1e-6 * np.eye(4)):
        difference = (sampler.kernel("NHBB", t + step) - sampler.kernel("NHBB", t - step)) / 2e-6
        assert_allclose(sampler.kernel("NHBB", t, derivative=i), difference, rtol=1e-6)


def test_broadcasting_equals_one_sample_at_a_time(system):
    sampler, x = nm.sampler(system), np.array([0.1, 0.2, 0.3])
    a, b, c, k = np.ix_(x, x, x[:2], [0, 1])
    table = sampler.kernel("HBNB", [c, 0.4, a + b, c], [k, 0, 1], k)
    for i, j, l, m in np.ndindex(table.shape):
        assert_allclose(table[i, j, l, m], sampler.kernel("HBNB", [x[l], 0.4, x[i] + x[j], x[l]], [m, 0, 1], m))


def test_symmetric_functions_are_the_harmonics_of_the_response():
    """For u = e^{t/2} − starting long ago − y = Σ H_k(½, …, ½) u^k."""
    system = random_system(n=4, terms="NHM")
    y = nm.simulate(system, "0.01*exp((t - 40)/2)", [0, 40], rtol=1e-12).y[0, -1]
    terms = [nm.sampler(system).symmetric([0.5] * k).real * 0.01**k for k in (1, 2, 3, 4)]
    assert abs(y - sum(terms)) < 0.05 * abs(terms[-1]) + 1e-12 * abs(y)


def test_the_three_forms_are_related_as_defined():
    system = random_system(n=4)
    (_, B, C, H, (N,), _), F, sampler = matrices(system), resolvent(system), nm.sampler(system)
    g1, g2 = F(1j) @ B, F(2.0) @ B
    assert_allclose(sampler.triangular([1j, 2.0]), (C @ F(2 + 1j) @ (N @ g1 + H @ np.kron(g2, g1))).item())
    assert_allclose(sampler.symmetric([1j, 2.0]), (C @ F(2 + 1j) @ (N @ (g1 + g2) / 2 + H @ np.kron(g2, g1))).item())
    assert_allclose(sampler.regular([1.0, 3.0, 7.0]), sampler.triangular([1.0, 2.0, 4.0]))


def test_kernel_counts():
    assert [len(list(_terms([(np.array(1.0), 0)] * k, "NH"))) for k in range(1, 6)] == [1, 2, 6, 22, 90]


@pytest.mark.parametrize("name", ["fitzhugh-nagumo", "spring-chain"])
@pytest.mark.parametrize("transposed", [False, True])
def test_pade_steps_equal_the_matrix_exponential(name, transposed):
    system = nm.benchmark(name, grid=20)
    A, X, times = dense(system.A), np.ones((system.order, 1)) + system.B[:, :1], np.array([0, 1e-5, 0.01, 0.5, 1.5])
    for t, moved in zip(times, _stepped(system.pencil, times, X, transposed), strict=True):
        assert distance(moved, la.expm((A.T if transposed else A) * t) @ X) < 1e-6


@pytest.mark.parametrize(("word", "s", "message"), [("HB", [1, 2], "not a word"), ("NB", [1], "takes 2 argument")])
def test_bad_words(system, word, s, message):
    with pytest.raises(nm.InputError, match=message):
        nm.sampler(system).transfer(word, s)
