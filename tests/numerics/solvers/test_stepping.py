import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import numerics as nm
from numerics.solvers.fields import make_field
from numerics.solvers.stepping import Kind, Limits, integrate

LIMITS = Limits(rtol=1e-9, atol=1e-11, bound=1e8, evaluations=4e5)


def shuffled_rod(n, mass):
    """Heat flow with its states in a random order, which the integrator has to undo and restore."""
    order = np.random.default_rng(0).permutation(n)

    def tridiagonal(beside, on):
        return sp.diags_array([beside, on, beside], offsets=[-1, 0, 1], shape=(n, n), format="csr")[order][:, order]

    E = tridiagonal(1 / 6, 2 / 3) if mass else None
    return nm.QBSystem(tridiagonal(10.0, -20.0), np.ones((n, 1)), np.ones((1, n)), E=E)


@pytest.mark.parametrize(("n", "mass"), [(5, False), (80, False), (80, True)])
def test_free_motion_from_an_initial_state_is_the_matrix_exponential(n, mass):
    system, x0, t = shuffled_rod(n, mass), np.cos(np.arange(n)), np.array([0, 0.1, 0.5])
    X, failure = integrate(make_field(system, [lambda t: 0.0]), x0, t, np.array([0.3]), LIMITS)
    A = sp.csr_array(system.A).toarray()
    A = np.linalg.solve(sp.csr_array(system.E).toarray(), A) if mass else A
    assert failure is None
    np.testing.assert_allclose(X.T, [scipy.linalg.expm(A * time) @ x0 for time in t], atol=1e-7)


def test_a_failure_has_a_kind_and_a_time():
    run = nm.simulate(nm.QBSystem(0, 1, 1, H=[[1.0]]), "1", np.linspace(0, 3, 31))  # x = tan t
    assert (run.ok, run.failure.kind, run.message) == (False, Kind.DIVERGED, run.failure.message)
    assert run.failure.time == pytest.approx(np.pi / 2, abs=1e-3)
