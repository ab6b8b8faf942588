"""What every method promises."""

import pickle

import numpy as np
import pytest

import numerics as nm
from numerics.methods import METHODS, details
from tests.models import random_system, response_distance, with_mass

CASES = [(name, {}) for name in METHODS if name not in ("auto", "vector-fitting")] + [
    ("bt", {"solver": "low-rank"}),
    ("krylov", {"variant": "one-sided"}),
    ("krylov", {"variant": "regular", "subsystems": 3, "points": "log"}),
    ("loewner", {"route": "sample", "samples": 24}),
    ("quadbt", {"route": "sample", "nodes": 10, "inner_nodes": 2, "rule": "gauss", "horizon": 3}),
    *([("auto", {"steps": 2})] if "auto" in METHODS else []),
]
DETAILS = {
    "bt": details.BTDetails,
    "irka": details.IRKADetails,
    "tqb-irka": details.IRKADetails,
    "krylov": details.KrylovDetails,
    "loewner": details.LoewnerDetails,
    "quadbt": details.QuadBTDetails,
    "pod-deim": details.DEIMDetails,
    "cobras": details.CobrasDetails,
    "opinf": details.OpinfDetails,
    "auto": details.AutoDetails,
}
pytestmark = pytest.mark.parametrize(("method", "options"), CASES, ids=[f"{m} {o or ''}" for m, o in CASES])


@pytest.mark.parametrize("channels", [1, 2])
def test_gives_a_real_reproducible_model_of_the_stated_order(method, options, channels):
    system = random_system(m=channels, p=channels)
    first, second = (nm.reduce(system, method, order=4, **options) for _ in range(2))
    rom = first.rom
    assert (rom.order, rom.inputs, rom.outputs) == (4, channels, channels)
    assert rom.A.dtype == rom.B.dtype == rom.H.toarray().dtype == float
    assert np.array_equal(rom.A, second.rom.A)
    assert np.array_equal(rom.H.toarray(), pickle.loads(pickle.dumps(second)).rom.H.toarray())
    assert first.V is None or first.V.shape == first.W.shape == (6, 4)
    if kind := DETAILS.get(method):
        assert kind.__required_keys__ <= first.details.keys() <= kind.__annotations__.keys()
    assert first.singular_values is None or (np.diff(first.singular_values) <= 0).all()


@pytest.mark.parametrize("channels", [1, 2])
def test_is_exact_at_full_order(method, options, channels):
    system = random_system(n=4, m=channels, p=channels).replace(D=np.ones((channels, channels)))
    if method == "pod-deim":
        options = {"deim_points": 10}
    assert response_distance(system, nm.reduce(system, method, order=4, **options).rom) < 1e-6


def test_a_mass_matrix_changes_nothing(method, options):
    system = random_system()
    explicit, implicit = (nm.reduce(s, method, order=4, **options).rom for s in (system, with_mass(system)))
    for s in ([1j], [0.5, 2j], [1j, 1.0, 3j]):  # unlike a simulation, this also compares unstable models
        assert nm.sampler(implicit).symmetric(s) == pytest.approx(nm.sampler(explicit).symmetric(s), rel=1e-5)


@pytest.mark.parametrize(("order", "message"), [(7, "exceeds the model's n = 6"), (0, "at least 1"), (2.5, "whole")])
def test_refuses_an_impossible_order(method, options, order, message):
    with pytest.raises(nm.InputError, match=message):
        nm.reduce(random_system(), method, order=order, **options)


def test_every_option_is_explained(method, options):
    for parameter in METHODS[method].options.declared().values():
        assert parameter.doc.endswith(".")
    with pytest.raises(nm.InputError, match="Unknown option"):
        nm.reduce(random_system(), method, order=2, colour="red")


@pytest.mark.parametrize("about", ["initial", "steady"])
@pytest.mark.parametrize("inputs", [1, 0])
def test_carries_an_initial_state_and_a_constant(method, options, inputs, about):
    system = random_system(n=4, mass=True).replace(x0=[0.5, -0.3, 0.2, 0.4], constant=[0.3, 0, -0.2, 0.1], offset=2)
    if not inputs:
        system = system.replace(B=None, N=None, D=None)
    if method == "pod-deim":
        options = {"deim_points": 10}
    red, t = nm.reduce(system, method, order=4, about=about, **options), np.linspace(0, 3, 61)
    full, small = (nm.simulate(each, ["0.5*sin(2t)"] * inputs, t, states=True) for each in (system, red.rom))
    assert red.rom.inputs == inputs
    assert nm.relative_error(full.y, small.y) < 1e-6
    assert red.V is None or nm.relative_error(full.x, red.origin[:, None] + red.V @ small.x) < 1e-6


def test_starts_at_exactly_the_right_output(method, options):
    system = random_system().replace(x0=np.linspace(-0.5, 0.5, 6), constant=0.1)
    rom = nm.reduce(system, method, order=2, **options).rom
    assert nm.simulate(rom, "0", [0, 1e-3]).y[:, 0] == pytest.approx(system.C @ system.x0, rel=1e-12)
