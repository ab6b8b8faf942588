"""QuadBT from a few rows and columns of its Hankel matrix."""

from math import gamma, prod

import numpy as np
import pytest
from numpy.testing import assert_allclose

import numerics as nm
from tests.models import T, random_system, response_distance
from tests.samplers import Blind

STIFF = {"rc-ladder": {"gamma": 0.01, "shift": 0.01}, "burgers": {"gamma": 1.0}, "chafee-infante": {"gamma": 1.0}}


def errors(model, rom):
    return np.array([response_distance(model, rom, u[0], T) for u in model.setup.inputs[:2]])


@pytest.mark.parametrize("terms", ["", "M", "N", "NH"])
@pytest.mark.parametrize(("inputs", "outputs", "mass"), [(1, 1, False), (2, 3, True)])
def test_it_agrees_with_the_whole_data_matrices(terms, inputs, outputs, mass):
    system = random_system(n=9, m=inputs, p=outputs, terms=terms, mass=mass)
    options = {"order": 4, "nodes": 10, "inner_nodes": 2, "rule": "gauss", "horizon": 2, "gamma": 0.6, "shift": 0.3}
    whole = nm.reduce(Blind(system), "quadbt", sampling="all", **options)
    cross = nm.reduce(blind := Blind(system), "quadbt", sampling="cross", **options)
    assert_allclose(cross.singular_values[:5], whole.singular_values[:5], rtol=1e-7)
    assert response_distance(whole.rom, cross.rom) < 1e-6
    assert cross.details["samples"] == blind.count
    assert f"built from {blind.count:,} samples" in cross.notes[-1]


@pytest.mark.parametrize(
    ("name", "grid"),
    [*((name, 60) for name in STIFF), *(pytest.param(name, None, marks=pytest.mark.slow) for name in STIFF)],
)
def test_a_hidden_stiff_model_gets_the_error_of_balanced_truncation(name, grid):
    model = nm.benchmark(name, **{"grid": grid} if grid else {})
    exact = nm.reduce(model, "bt", 10, **STIFF[name])
    found = nm.reduce(blind := Blind(model.lifted), "quadbt", 10, **STIFF[name])
    assert_allclose(found.singular_values[:10], exact.singular_values[:10], rtol=1e-2)
    assert (errors(model, found.rom) < 1.5 * errors(model, exact.rom)).all()
    assert found.details["samples"] == blind.count < 6e5


@pytest.mark.slow
@pytest.mark.parametrize("name", STIFF)
def test_the_sample_route_of_a_benchmark_needs_no_option(name):
    model = nm.benchmark(name)
    exact, found = nm.reduce(model, "bt", 10), nm.reduce(model, "quadbt", 10, route="sample")
    fewer = nm.reduce(model, "quadbt", 10, route="sample", nodes=30, inner_nodes=24, rank=20)
    for each in (found, fewer):
        assert (errors(model, each.rom) < 1.5 * errors(model, exact.rom)).all()
    assert fewer.details["samples"] < 1e5


@pytest.mark.parametrize("terms", ["M", "NH"])
def test_several_inputs_and_outputs_with_default_nodes(terms):
    system = random_system(n=12, m=2, p=2, terms=terms, mass=True)
    exact, found = nm.reduce(system, "bt", 5, gamma=1), nm.reduce(Blind(system), "quadbt", 5, nodes=100)
    assert "rows" in found.details
    assert_allclose(found.singular_values[:5], exact.singular_values[:5], rtol=1e-3)
    assert response_distance(system, found.rom) < 1.5 * response_distance(system, exact.rom)


def test_the_rank_grows_where_the_singular_values_fall_slowly():
    k = np.arange(1.0, 19)
    A = np.kron(np.diag(k), [[-0.02, 1], [-1, -0.02]])
    system, options = nm.QBSystem(A, np.ones(36), np.ones(36)), {"route": "sample", "sampling": "cross"}
    exact, found = nm.reduce(system, "quadbt", 4), nm.reduce(system, "quadbt", 4, **options)
    assert len(found.details["rows"]) == 36
    assert_allclose(found.singular_values[:4], exact.singular_values[:4], rtol=1e-6)
    assert "Take more rows and columns" in nm.reduce(system, "quadbt", 8, rank=6, **options).warnings[0]


def test_the_chosen_rows_and_columns_lie_on_the_nodes():
    details = nm.reduce(nm.benchmark("burgers", grid=30), "quadbt", 4, route="sample", nodes=20, inner_nodes=9).details
    for chosen in (details["rows"], details["columns"]):
        assert np.isin(chosen[:, 0], details["nodes"]).all()
        assert np.isin(chosen[:, 1:][np.isfinite(chosen[:, 1:])], details["inner_nodes"]).all()


@pytest.mark.parametrize(("name", "bound"), [("heat", 5e-3), ("chafee-infante", 3e-2)])
def test_it_stops_at_the_noise(name, bound):
    """The bound is for the median, since about one nonlinear model in ten is poor."""
    model = nm.benchmark(name, grid=50)
    clean = nm.reduce(Blind(model.lifted), "quadbt", 15, sampling="cross")
    noisy = [nm.reduce(Blind(model.lifted, 1e-3, seed), "quadbt", 15, sampling="cross") for seed in range(7)]
    for found in noisy:
        assert found.rom.order < clean.rom.order
        assert "noise of the samples" in found.warnings[0]
        assert 3e-4 < found.details["noise"] < 3e-3
        assert found.details["samples"] < clean.details["samples"]
    assert np.median([errors(model, found.rom)[0] for found in noisy]) < bound


def test_useless_samples_are_named():
    class Noise(nm.Sampler):
        def kernel(self, word, t, inputs=None, output=0, derivative=None):
            return self.size * self.rng.standard_normal(np.broadcast(*t).shape)

    source = Noise()
    source.rng = np.random.default_rng(0)
    for source.size, cause in ((1.0, "nothing but noise"), (0.0, "Every sample that was taken is zero")):
        with pytest.raises(nm.InputError, match=cause):
            nm.reduce(source, "quadbt", 2, horizon=1, sampling="cross")
    with pytest.raises(nm.InputError, match="does not die out"):
        nm.reduce(Blind(nm.QBSystem(0.0, 1.0, 1.0)), "quadbt", 1)


@pytest.mark.parametrize("rate", [1e-6, 1.0, 1e8])
def test_the_horizon_follows_the_samples(rate):
    found = nm.reduce(Blind(nm.QBSystem(-rate, 1.0, 1.0)), "quadbt", 1)
    assert 14 < rate * found.options["horizon"] < 25
    assert found.singular_values[0] == pytest.approx(1 / (2 * rate), rel=1e-5)


class Product(nm.Sampler):
    """A bilinear system whose kernels have the factor f(t) for each time. `rate` is f′/f."""

    letters = "N"

    def __init__(self, f, rate=lambda t: -1):
        self.f, self.rate = f, rate

    def kernel(self, word, t, inputs=None, output=0, *, derivative=None):
        return prod(map(self.f, t)) * (1 if derivative is None else self.rate(t[derivative]))


def test_a_kernel_may_be_singular_at_zero():
    source = Product(lambda t: np.exp(-t) * t**-0.1, lambda t: -1 - 0.1 / t)
    found = nm.reduce(source, "quadbt", 4, horizon=20)
    assert found.options["start"] == 2e-7
    assert found.rom.transfer_function(1.0).item() == pytest.approx(gamma(0.9) * 2**-0.9, rel=1e-2)


@pytest.mark.parametrize(
    ("f", "cause"),
    [(np.zeros_like, "response is zero"), (lambda t: np.where(t < 5, np.exp(-t), np.nan), "t = 10, .* not finite")],
)
def test_what_hides_the_horizon_is_named(f, cause):
    with pytest.raises(nm.InputError, match=cause):
        nm.reduce(Product(f), "quadbt", 1)


@pytest.mark.parametrize("rounding", [0.0, 1e-17])
def test_the_linear_kernel_may_be_zero_up_to_rounding(rounding):
    class Rounded(Blind):
        def kernel(self, word, t, *args, **more):
            values = super().kernel(word, t, *args, **more)
            return values + rounding * np.exp(-sum(t)) * rng.standard_normal(values.shape)

    rng, first = np.random.default_rng(0), np.arange(6) < 3
    system = nm.QBSystem(-np.diag(np.geomspace(1, 50, 6)), 1.0 * first, 1.0 * ~first, N=[rng.standard_normal((6, 6))])
    exact, found = nm.reduce(system, "bt", 3, gamma=1), nm.reduce(Rounded(system), "quadbt", 3, horizon=20)
    assert_allclose(found.singular_values[:3], exact.singular_values[:3], rtol=1e-3)


@pytest.mark.parametrize("sampling", ["all", "cross"])
def test_a_kernel_is_real_up_to_rounding(sampling):
    class Turned(Blind):
        def kernel(self, *args, **more):
            return super().kernel(*args, **more) * np.exp(1j * self.angle)

    source = Turned(random_system(n=4, terms="NH"))
    options, source.angle = {"nodes": 6, "inner_nodes": 2, "rule": "gauss", "horizon": 2, "sampling": sampling}, 1e-15
    exact = nm.reduce(random_system(n=4, terms="NH"), "quadbt", 2, route="sample", **options)
    assert response_distance(exact.rom, nm.reduce(source, "quadbt", 2, **options).rom) < 1e-6
    source.angle = 0.1
    with pytest.raises(nm.InputError, match="complex values"):
        nm.reduce(source, "quadbt", 2, **options)
