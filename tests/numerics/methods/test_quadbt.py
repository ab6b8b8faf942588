import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import numerics as nm
from numerics.linalg.quadrature import make_rule
from numerics.methods.data.quadbt import data as quadbt_data
from numerics.models.model import model_of
from tests.models import T, random_system, response_distance, slicot
from tests.samplers import Blind


@pytest.mark.parametrize(("rule", "tolerance"), [("log", 1e-7), ("gauss", 1e-12), ("equidistant", 2e-2)])
def test_rules_integrate_an_exponential(rule, tolerance):
    found = make_rule(rule, 73, 30.0, 1e-8)
    assert len(found.nodes) == 73
    assert found.weights @ np.exp(-found.nodes) == pytest.approx(1, rel=tolerance)


@pytest.mark.parametrize("terms", ["", "M", "N", "NH"])
@pytest.mark.parametrize(("channels", "mass"), [(1, False), (2, True)])
def test_the_two_routes_agree(terms, channels, mass, monkeypatch):
    monkeypatch.setattr(quadbt_data, "_CHUNK", 2e4)  # so that H is contracted in several pieces
    system = random_system(n=9, m=channels, p=channels, terms=terms, mass=mass)
    options = {"order": 5, "nodes": 8, "inner_nodes": 2, "rule": "gauss", "horizon": 2, "gamma": 0.6, "shift": 0.3}
    sampled, factored = nm.reduce(blind := Blind(system), "quadbt", **options), nm.reduce(system, "quadbt", **options)
    assert_allclose(sampled.singular_values[:6], factored.singular_values[:6], rtol=1e-7)
    assert response_distance(factored.rom, sampled.rom) < 1e-6
    assert "rows" not in sampled.details
    assert sampled.details["samples"] == (blind.count if terms else factored.details["samples"])


@pytest.mark.slow
def test_the_two_routes_agree_on_a_large_stiff_model():
    fom, options = nm.benchmark("burgers", grid=450), {"nodes": 6, "inner_nodes": 2, "start": 0.01, "horizon": 10}
    a, b = (nm.reduce(fom, "quadbt", 4, route=route, **options).singular_values[:4] for route in ("factor", "sample"))
    assert_allclose(a, b, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["burgers", "chafee-infante", "rc-ladder"])
def test_60_nodes_give_the_singular_values_of_balanced_truncation(name):
    fom = nm.benchmark(name)
    exact = nm.reduce(fom, "bt").singular_values[:10]
    assert_allclose(nm.reduce(fom, "quadbt", nodes=60).singular_values[:10], exact, rtol=1e-3)


def test_equidistant_nodes_fail_on_a_stiff_model():
    fom = nm.benchmark("burgers", grid=150)
    assert (
        nm.reduce(fom, "quadbt", nodes=100, rule="equidistant").singular_values[0]
        > 10 * nm.reduce(fom, "bt").singular_values[0]
    )


@pytest.mark.parametrize(
    ("name", "order", "quadratic"),
    [("iss.mat", 30, False), ("iss.mat", 30, True), ("build.mat", 42, False), ("build.mat", 20, False)],
)
@pytest.mark.slow
def test_reaches_the_error_of_balanced_truncation_on_ringing_models(name, order, quadratic):
    system = slicot(name)[0]
    M = sp.diags_array([1.0, 2.0, 1.0], offsets=[-1, 0, 1], shape=system.A.shape) if quadratic else None
    system = system.replace(B=system.B[:, 0], C=system.C[0], M=M, D=None)
    ours, exact = (nm.reduce(system, method, order).rom for method in ("quadbt", "bt"))
    u = "5*(cos(5*pi*t) + sin(12*pi*t)*exp(-0.4t))"
    assert response_distance(system, ours, u, T) < 3 * response_distance(system, exact, u, T)
    assert nm.h2_error(system, ours) < 3 * nm.h2_error(system, exact)


def test_too_many_samples_are_refused_before_any_is_taken():
    class Untouchable(nm.Sampler):
        letters = "NH"

        def kernel(self, *args, **more):
            raise AssertionError

    with pytest.raises(nm.InputError, match=r"GB.*Lower the nodes or the inner nodes"):
        nm.reduce(Untouchable(), "quadbt", order=5, nodes=60, inner_nodes=30, sampling="all")
    with pytest.raises(nm.InputError, match=r"Even 20 rows and columns would take .* GB"):
        nm.reduce(Untouchable(), "quadbt", order=5, nodes=5000, inner_nodes=5000, rule="gauss", horizon=1)
    with pytest.raises(nm.InputError, match="only samples"):
        nm.reduce(Untouchable(), "bt", order=5)


@pytest.mark.parametrize("rule", ["equidistant", "log"])
def test_a_linear_model_counts_its_distinct_samples(rule):
    asked = set()

    class Counting(Blind):
        def kernel(self, word, t, inputs=None, output=0, derivative=None):
            asked.update((derivative is None, np.ndim(t[0]) > 1 and t[0].size > 7, x) for x in np.round(t[0], 10).flat)
            return super().kernel(word, t, inputs, output, derivative=derivative)

    result = nm.reduce(Counting(random_system(terms="")), "quadbt", 2, nodes=7, rule=rule, horizon=2, start=0.01)
    assert result.details["samples"] == len(asked)


@pytest.mark.parametrize("n", [100, 420])
def test_the_defaults_wait_for_a_convected_response(n):
    diffusion = 0.01 * n * n
    A = sp.diags_array([diffusion + n, -2 * diffusion - n, diffusion], offsets=[-1, 0, 1], shape=(n, n))
    system = nm.QBSystem(A, n * np.eye(n)[0], np.eye(n)[-1])  # the pulse takes a time of 1; the poles are below −15
    assert 2 <= model_of(system).setup.t_end <= 5
    ours, exact = (nm.reduce(system, method, 6).singular_values[:6] for method in ("quadbt", "bt"))
    np.testing.assert_allclose(ours, exact, rtol=1e-3)
