"""The search for γ on a fine grid, for which a coarser one stands in."""

from dataclasses import replace

import numpy as np
import pytest

import numerics as nm
from numerics.linalg.lowrank import orthonormal
from numerics.methods.projection import bt, gramians
from numerics.training.full_model import FullModel

T, U = np.linspace(0, 10, 101), "25*(1 + sin(pi*t))"


@pytest.fixture
def simulated(monkeypatch):
    """The orders of the full models that are simulated."""
    orders, simulate = set(), FullModel.simulate
    monkeypatch.setattr(FullModel, "simulate", lambda fom, *rest: orders.add(fom.model.order) or simulate(fom, *rest))
    return orders


def error(model, result):
    return nm.relative_error(nm.simulate(model, U, T, rtol=1e-6).y, nm.simulate(result.rom, U, T).y)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["tqb-irka", "bt"])
def test_fine_grid_is_not_simulated_and_its_model_is_as_good(method, simulated):
    model = nm.benchmark("chafee-infante", grid=1300).model
    result = nm.reduce(model, method, 10)
    assert max(simulated) < 200
    assert error(model, result) < 1.2 * error(model, nm.reduce(replace(model, coarsened=None), method, 10))
    assert method == "bt" or len(result.details["history"].change) < 6  # from the coarse grid's fixed point


@pytest.mark.slow
def test_fine_grid_decides_where_the_error_is_below_the_coarse_one(simulated):
    nm.reduce(nm.benchmark("chafee-infante", grid=1300), "bt", 30)
    assert 1300 in simulated


@pytest.mark.slow
def test_coarse_grids_that_disagree_do_not_stand_in(simulated):
    model = nm.benchmark("chafee-infante", grid=1300).model

    def unlike(share):
        return nm.benchmark("chafee-infante", grid=round(1300 * share), length=15 * share).model

    nm.reduce(replace(model, coarsened=unlike), "bt", 10)
    assert 1300 in simulated


@pytest.mark.slow
def test_wide_spectrum_gets_thinner_gramians_and_the_same_model(monkeypatch):
    model = nm.benchmark("chafee-infante", grid=1600).model
    thin = nm.reduce(model, "bt", 20, gamma=0.1)
    monkeypatch.setattr(bt, "nonlinear_tolerance", lambda pencil: gramians.TOLERANCE)
    whole = nm.reduce(model, "bt", 20, gamma=0.1)
    assert len(thin.singular_values) < len(whole.singular_values)
    assert np.allclose(thin.singular_values[:20], whole.singular_values[:20], rtol=1e-4, atol=0)


def test_tall_matrix_gets_an_orthonormal_basis_of_its_columns():
    X = np.vander(np.linspace(0, 1, 20_011), 12)
    Q = orthonormal(X)
    assert np.allclose(Q.T @ Q, np.eye(12), rtol=0, atol=1e-13)
    assert np.allclose(Q @ np.triu(Q.T @ X), X, rtol=0, atol=1e-11)
