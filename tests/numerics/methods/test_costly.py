"""The probes of a model whose simulation takes much work."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

import numerics as nm
from numerics.models.ranges import OperatingRange
from numerics.training import batches, covariances, full_model
from numerics.training.batches import delegating, side_by_side
from numerics.training.covariances import rough_covariances
from numerics.training.probes import draw
from numerics.training.runs import Mesh, mesh_for, run_probe
from tests.models import full_model_of


def laplacian(*points):
    lines = [sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(k, k)) for k in points]
    A = lines[0] if len(lines) == 1 else sp.kronsum(*lines)
    return nm.QBSystem(A, np.ones(A.shape[0]), np.ones(A.shape[0]))


def test_the_work_counts_the_states_and_the_fill_of_a_factorisation():
    sizes = [(1600,), (40, 40), (20, 20), (2500,)]
    assert [full_model_of(laplacian(*points)).is_costly for points in sizes] == [False, True, False, True]


def test_rough_covariances_of_a_linear_system_are_those_of_its_run_and_its_observability_gramian():
    system = laplacian(6).replace(C=np.eye(1, 6))
    mesh, probe = Mesh.of(4000, 8000), draw(OperatingRange((-1,), (1,), 4000, 0.02), 1, (0,))[0]
    kept, fom = mesh.step_ends(300), full_model_of(system)
    run = run_probe(fom, probe, mesh.times, states=True)
    parts = [
        rough_covariances(system, replace(run, x=run.x[:, kept]), mesh, mesh.times[kept], np.random.default_rng(k))
        for k in range(2)
    ]
    G, X = np.hstack([part.G for part in parts]) / 2**0.5, parts[0].X
    Q = la.solve_continuous_lyapunov(system.A.toarray().T, -system.C.T @ system.C)
    assert la.norm(G @ G.T - Q) < 0.2 * la.norm(Q)
    np.testing.assert_allclose(X @ X.T, run.x * mesh.weights @ run.x.T, rtol=0.02)


@pytest.mark.parametrize("frequency", [0.0, 30.0])
def test_a_costly_model_gets_a_mesh_that_resolves_its_own_oscillation(frequency, monkeypatch):
    system = nm.QBSystem([[-0.2, frequency], [-frequency, -0.2]], B=[1, 0], C=[1, 0])
    limits = OperatingRange((0,), (1,), 10, 1)
    probe = draw(limits, 1, (0,))[0]
    exact = len(mesh_for(full_model_of(system), limits, probe).lengths)
    monkeypatch.setattr(full_model, "COSTLY", 0)
    rough = len(mesh_for(full_model_of(system), limits, probe).lengths)
    assert rough == exact
    assert (rough > 200) == bool(frequency)


def test_the_factors_of_a_very_large_model_keep_their_leading_columns_only(monkeypatch):
    monkeypatch.setattr(full_model, "COSTLY", 0)
    fom, mesh = full_model_of(laplacian(40).replace(B=np.eye(40, 1))), Mesh.of(10, 100)
    probe = draw(OperatingRange((0,), (1,), 10, 6), 1, (0,))[0]
    whole = covariances.traced(fom, probe, mesh, 0, 0)[1]
    monkeypatch.setattr(covariances, "_ROOM", 0)
    monkeypatch.setattr(covariances, "_FEWEST_COLUMNS", 8)
    run, part = covariances.traced(fom, probe, mesh, 0, 0)
    assert (run.x, part.X.shape, part.snapshots.X.shape) == (None, (40, 8), (40, 8))
    assert whole.X.shape[1] > 8
    assert la.norm(part.X @ part.X.T - whole.X @ whole.X.T) < 0.1 * la.norm(whole.X @ whole.X.T)
    assert covariances.snapshots_of([part] * 8).X.shape == (40, 32)


def ones(fom, count):
    return np.ones(count)


def test_the_latest_runs_are_kept_and_only_the_others_are_offered_to_a_delegate(monkeypatch):
    fom, started, offered = full_model_of(laplacian(3)), [], []
    side_by_side(fom, ones, [(1,), (2,)], started.append)
    with delegating(lambda fom, calls: offered.extend(calls) or [2 * call(fom) for call in calls]):
        found = side_by_side(fom, ones, [(2,), (3,), (1,)], started.append)
    assert ([each.sum() for each in found], started, len(offered)) == ([2, 6, 1], [0, 1], 1)
    with delegating(lambda fom, calls: offered.extend(calls)):
        side_by_side(fom, ones, [(4,)], is_late=True)
    assert len(offered) == 1
    monkeypatch.setattr(batches, "_MOST_BYTES", 12_000)
    side_by_side(fom, ones, [(1000,), (1001,)])
    side_by_side(fom, ones, [(1001,), (1000,)], started.append)
    assert started == [0, 1, 1]
