import itertools
import os
import subprocess
import sys
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import numerics as nm
from numerics.integrate.compiler import machine as compiler
from numerics.integrate.drivers import radau_iia
from numerics.integrate.failures import Kind
from numerics.integrate.lsoda import lsoda
from numerics.integrate.ode import Accuracy
from numerics.integrate.sparse_bdf import sparse_bdf
from numerics.integrate.stepping import Limits, integrate
from numerics.systems.lowered.odes import ode_of

LIMITS = Limits(rtol=1e-9, atol=1e-11, bound=1e8, evaluations=4e5)
SPAN = np.array([0.0, 2.0]), np.zeros(0)  # times and breaks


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
    X, failure = integrate(ode_of(system, [lambda t: 0.0]), x0, t, np.array([0.3]), LIMITS)
    A = sp.csr_array(system.A).toarray()
    A = np.linalg.solve(sp.csr_array(system.E).toarray(), A) if mass else A
    assert failure is None
    np.testing.assert_allclose(X.T, [scipy.linalg.expm(A * time) @ x0 for time in t], atol=1e-7)


def test_a_failure_has_a_kind_and_a_time():
    run = nm.simulate(nm.QBSystem(0, 1, 1, H=[[1.0]]), "1", np.linspace(0, 3, 31))  # x = tan t
    assert (run.ok, run.failure.kind, run.message) == (False, Kind.DIVERGED, run.failure.message)
    assert run.failure.time == pytest.approx(np.pi / 2, abs=1e-3)


def copies(shape, a, h=0.0):
    """Uncoupled copies of x' = a x + h x² + u, stored so that each shape gets another integrator. y is their mean."""
    n = 30 if shape == "dense" else 70
    k = np.arange(n)
    H = sp.csr_array((np.full(n, h), (k, k * (n + 1))), shape=(n, n * n))
    scale, E = (2, 2 * sp.eye_array(n)) if shape == "mass" else (1, None)
    system = nm.QBSystem(scale * a * sp.eye_array(n), np.full((n, 1), scale), np.full((1, n), 1 / n), H=scale * H, E=E)
    ode = ode_of(system, [np.sin])
    assert (ode.pattern is not None, ode.width is not None) == (shape == "mass", shape == "band")
    return system


@pytest.fixture(params=["with machine code", "without"])
def machine(request, monkeypatch):
    if request.param == "without":
        monkeypatch.setattr(compiler, "is_available", lambda: False)


SHAPES = pytest.mark.parametrize("shape", ["dense", "band", "mass"])


@SHAPES
def test_a_blow_up_is_followed_to_its_time(machine, shape):
    t = np.linspace(0, 3, 31)
    run = nm.simulate(copies(shape, 0.0, 1.0), "1", t, rtol=1e-7)
    assert (run.failure.kind, run.failure.time) == (Kind.DIVERGED, pytest.approx(np.pi / 2, abs=1e-3))
    np.testing.assert_allclose(run.y[0], np.where(t < np.pi / 2, np.tan(t), np.nan), rtol=1e-3)


@SHAPES
def test_a_short_pulse_between_two_outputs_is_not_missed(machine, shape):
    run = nm.simulate(copies(shape, -1.0), "step(t - 1) - step(t - 1.001)", [0, 0.5, 2])
    np.testing.assert_allclose(run.y[0], [0, 0, np.exp(-0.999) - np.exp(-1)], rtol=1e-6, atol=1e-12)


@SHAPES
def test_cancelling_passes_through_the_integrator_silently(machine, shape, capfd):
    calls = itertools.count()

    def u(t):
        if next(calls) >= 50:
            raise KeyboardInterrupt
        return np.sin(t)

    with pytest.raises(KeyboardInterrupt):
        integrate(ode_of(copies(shape, -1.0, -0.1), [u]), np.zeros(30 if shape == "dense" else 70), *SPAN, LIMITS)
    assert next(calls) < 60
    assert capfd.readouterr() == ("", "")


@SHAPES
def test_a_jump_that_nobody_announced_is_passed(machine, shape, capfd):
    system = copies(shape, -1.0, 1e-30)
    X, failure = integrate(ode_of(system, [lambda t: 10.0 * (t > 1)]), np.zeros(system.order), *SPAN, LIMITS)
    assert failure is None
    np.testing.assert_allclose(X[:, -1], 10 * (1 - np.exp(-1)), rtol=1e-6)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("integrator", [lsoda, sparse_bdf, radau_iia])
def test_a_banded_jacobian_is_read_the_right_way_round(integrator):
    n, calls = 70, itertools.count()
    A = 1e6 * sp.diags_array([1.0, -1.0], offsets=[-1, 0], shape=(n, n))  # stiff, and far from symmetric
    ode = ode_of(nm.QBSystem(A, 1e6 * np.eye(n, 1), np.ones((1, n))), [lambda t: next(calls) * 0 + 1.0])
    reached = integrator(ode, np.zeros(n), np.array([0, 0.5, 1]), Accuracy(1e-6, 1e-8, 1.0))
    np.testing.assert_allclose(reached.states[1:], 1, rtol=1e-5)
    assert next(calls) < 2000


def test_a_large_model_with_a_mass_matrix_stays_sparse():
    n = 5000  # linear elements for heat flow, started in its slowest mode
    h, x0 = 1 / (n + 1), np.sin(np.pi * np.arange(1, n + 1) / (n + 1))
    K, M = (
        sp.diags_array([b, a, b], offsets=[-1, 0, 1], shape=(n, n)) for a, b in [(-2 / h, 1 / h), (4 * h / 6, h / 6)]
    )
    ode = ode_of(nm.QBSystem(K, np.ones((n, 1)), np.ones((1, n)), E=M), [lambda t: 0.0])
    tracemalloc.start()
    try:
        X, _ = integrate(ode, x0, np.array([0, 0.1]), np.zeros(0), LIMITS)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    np.testing.assert_allclose(X[:, -1], np.exp(-0.1 * np.pi**2) * x0, rtol=1e-6)
    assert peak < n * n  # an eighth of one dense matrix


def test_simulating_in_threads_changes_nothing_that_they_share(machine):
    systems = [copies(shape, -1.0, h) for shape in ("dense", "band", "mass") for h in (-0.1, 5.0)]
    systems.append(nm.QBSystem(0, 1, 1, H=[[1.0]]))
    t = np.linspace(0, 2, 11)
    alone = [[nm.simulate(system, u, t, rtol=1e-5).y for system in systems] for u in (lambda t: 1.0, "1")]

    def shared():
        return sys.stdout, sys.stderr, id(warnings.filters), len(warnings.filters), len(os.environ)

    before, seen = shared(), set()
    with ThreadPoolExecutor(4) as threads:
        runs = threads.map(
            lambda system: nm.simulate(system, lambda t: seen.add(shared()) or 1.0, t, rtol=1e-5), systems
        )
        np.testing.assert_allclose([run.y for run in runs], alone[0], rtol=1e-9)
        compiled = threads.map(lambda system: nm.simulate(system, "1", t, rtol=1e-5), systems)
        np.testing.assert_allclose([run.y for run in compiled], alone[1], rtol=1e-9)
    assert seen == {before} == {shared()}


@pytest.mark.slow
def test_every_way_of_failing_is_silent():
    code = """
from dataclasses import replace
from numerics.integrate.ode import ODE
from tests.numerics.integrate.test_stepping import *
environment = dict(os.environ)
endings = [
    lambda x, t: x**3 + 1,  # blows up faster than t can resolve
    lambda x, t: np.exp(x),
    lambda x, t: x * 0 + (np.nan if t > 1 else 1.0),
    lambda x, t: x * 0 + (1e30 if t > 1 else 0.0),
    lambda x, t: x * 0 + np.inf,
]
for shape in ("dense", "band", "mass"):
    system = copies(shape, -1.0, 1.0)
    for rhs in endings:
        ode = replace(ode_of(system, [np.sin]), rhs=rhs)
        assert integrate(ode, np.zeros(system.order), np.array([0, 5.0]), np.zeros(0), replace(LIMITS, rtol=1e-4))[1]
small = ODE(endings[0], lambda x, t: np.diag(3 * x**2))
assert integrate(small, np.zeros(1), *SPAN, replace(LIMITS, bound=np.inf))[1]
assert dict(os.environ) == environment
"""
    # In a process of its own, since C holds its output back until the end.
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=Path(__file__).parents[3])
    assert (run.stdout, run.stderr) == ("", "")
