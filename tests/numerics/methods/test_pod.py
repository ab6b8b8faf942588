import numpy as np
import pytest
from numpy.testing import assert_allclose

import numerics as nm
from tests.models import T, response_distance


def test_projection_error_of_the_snapshots_is_the_tail_of_the_singular_values():
    fom = nm.benchmark("chafee-infante", grid=40)
    result = nm.reduce(fom, "pod", order=4, training_input="sin(t)")
    X = nm.simulate(fom.original, "sin(t)", T[1:], states=True).x
    assert_allclose(np.linalg.norm(X - result.V @ (result.V.T @ X)), np.linalg.norm(result.singular_values[4:]))
    assert_allclose(np.poly(result.rom.poles()), np.poly(result.V.T @ (fom.original.A @ result.V)))


@pytest.mark.parametrize("name", ["chafee-infante", "rc-ladder", "burgers", "fitzhugh-nagumo"])
def test_deim_approaches_pod_as_points_are_added(name):
    fom, u = nm.benchmark(name, grid=40), "0.1*(1 + sin(t))"
    options = {"order": 6, "training_input": [u] * fom.inputs}
    plain = nm.reduce(fom, "pod", **options).rom
    few, many = (response_distance(plain, nm.reduce(fom, "pod-deim", deim_points=q, **options).rom, u) for q in (3, 40))
    assert many < 1e-5 < few


def test_a_deim_model_holds_nothing_of_the_size_of_the_grid():
    rom = nm.reduce(nm.benchmark("chafee-infante", grid=300), "pod-deim", order=5, deim_points=7).rom
    assert (rom.A.shape, rom.G.shape, rom.P.shape) == ((5, 5), (5, 7), (7, 5))


@pytest.mark.parametrize(
    ("name", "method", "u", "message"),
    [
        ("heat", "pod-deim", "1", "no nonlinearity"),
        ("heat", "pod", "0", "leaves the state at zero"),
        ("heat", "pod", "x", "Unknown name"),
    ],
)
def test_failures_are_named(name, method, u, message):
    with pytest.raises(nm.InputError, match=message):
        nm.reduce(nm.benchmark(name), method, training_input=u)
