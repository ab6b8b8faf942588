"""Defaults that follow from the model and its operating range, in any units."""

import numpy as np
import pytest
import scipy.sparse as sp

import numerics as nm
from numerics.cures import find_cure
from numerics.methods import METHODS
from numerics.models.model import model_of
from numerics.models.ranges import OperatingRange
from numerics.opening import RECOMMENDED, opening
from tests.models import distance, random_system

T = np.linspace(0, 10, 301)


def error(system, rom, u, t=T):
    return nm.relative_error(nm.simulate(system, u, t).y, nm.simulate(rom, u, t).y)


def in_units(system, size, state, speed):
    """With inputs multiplied by `size`, states by `state`, and time running `speed` times as fast."""
    return nm.QBSystem(
        speed * system.A,
        speed * state / size * system.B,
        system.C,
        H=system.H.rescaled(np.full(system.order, speed / state), np.ones(system.order)),
        N=[speed / size * N for N in system.N],
    )


@pytest.mark.parametrize("method", ["bt", "tqb-irka", "quadbt", "krylov", "loewner", "pod", "cobras"])
def test_errors_do_not_depend_on_units(method):
    system, errors = nm.benchmark("chafee-infante", grid=15).lifted, []
    for size, state, speed in [(1, 1, 1), (1e3, 1e3, 1e6), (3e-5, 2e7, 7e-4)]:
        other, u = in_units(system, size, state, speed), f"{size}*2*(1 + sin({speed}*2*t))"
        rom = nm.reduce(other, method, order=6, like=u, t_end=10 / speed).rom
        errors.append(error(other, rom, u, T / speed))
    assert max(errors) < 2 * min(errors) < 0.2


def test_a_number_for_gamma_keeps_its_meaning_and_the_word_overrides_a_stored_one():
    fom = nm.benchmark("chafee-infante", grid=15)
    stored, given = nm.reduce(fom, "bt", order=6), nm.reduce(fom.lifted, "bt", order=6, gamma=1, like="40*sin(t)")
    assert stored.options["gamma"] == 1
    assert np.array_equal(stored.singular_values, given.singular_values)
    automatic = nm.reduce(fom, "bt", order=6, gamma="auto")
    assert error(fom, automatic.rom, fom.setup.inputs[0]) < error(fom, stored.rom, fom.setup.inputs[0])
    assert "did best on" in nm.reduce(nm.benchmark("chafee-infante", grid=15, reaction=2), "bt", order=6).notes[0]


@pytest.mark.slow
def test_a_finer_grid_does_not_inherit_a_gamma_that_diverges_there():
    fom = nm.benchmark("burgers", grid=3000)
    assert error(fom, nm.reduce(fom, "tqb-irka", gamma=0.1).rom, "exp(-t)") == np.inf
    assert error(fom, nm.reduce(fom, "tqb-irka").rom, "exp(-t)") < 0.05


@pytest.mark.parametrize(
    ("u", "lowest", "highest", "periods"),
    [
        (["5e5*(1 - cos(t))"], (0,), (1e6,), (3, 4)),
        (["-exp(-t)"], (-1,), (0,), (3, 4)),
        (["300 + 10*sin(4*pi*t)"], (290,), (310,), (20, 32)),
        (["2"], (0,), (2,), (10, 10)),
        (["sin(t)", "0.05"], (-1, 0.05), (1, 0.05), (3, 4)),
        (["step(t - 5)"], (0,), (1,), (20, 40)),
    ],
)
def test_an_example_gives_size_sign_and_bandwidth(u, lowest, highest, periods):
    found = OperatingRange.like(u, len(u), 10)
    assert (found.lowest, found.highest) == (lowest, highest)
    assert periods[0] <= round(found.periods) <= periods[1]


@pytest.mark.parametrize("method", ["pod", "cobras", "bt"])
def test_an_example_is_not_trained_on(method):
    system = random_system()
    first, second = (nm.reduce(system, method, order=3, like=u, t_end=10).rom for u in ("sin(t)", "-sin(t + 0.3)"))
    assert np.array_equal(first.A, second.A)


def test_the_default_tone_lies_where_the_gain_is():
    system = nm.QBSystem([[0, 1], [-25, -0.1]], [0, 1], [0, 1])  # a band pass at ω = 5
    setup = model_of(system).setup
    y = nm.simulate(system, setup.inputs[0], np.linspace(0, setup.t_end, 501)).y
    assert abs(y).max() > 0.5 * abs(system.transfer_function(5j)).item()


def test_the_default_order_follows_the_decay():
    n = 80
    A = sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n))
    few, many = (nm.QBSystem(A, np.eye(n)[:, ::step], np.eye(n)[3::step]) for step in (n, 8))
    orders = [nm.reduce(system, "bt").rom.order for system in (few, many)]
    assert orders[0] < 8 < 12 < orders[1]
    assert nm.hinf_error(many, nm.reduce(many, "bt").rom) < 0.02


def test_a_linear_model_opens_with_methods_that_differ():
    system = random_system(12, terms="")
    assert opening(model_of(system))[0] == RECOMMENDED
    roms = [nm.reduce(system, name, order=3, **options).rom for name, options in opening(model_of(system))[1:]]
    values = [rom.transfer_function(1j) for rom in roms]
    assert min(distance(a, b) for k, a in enumerate(values) for b in values[:k]) > 1e-5


def test_a_slow_pole_cannot_hide_the_resonances_from_the_score():
    omega = np.geomspace(1e-9, 100, 500)
    slow, resonance = 1 / (1j * omega + 1e-8), 1 / ((1j * omega) ** 2 + 0.1j * omega + 25)
    assert nm.relative_error(slow + 10 * resonance, slow) < 1e-7
    assert nm.relative_error((slow + 10 * resonance)[:, None, None], slow[:, None, None], omega) > 0.03


def test_a_cure_is_one_that_works():
    fom, u = nm.benchmark("chafee-infante", grid=15), "25*(1 + sin(pi*t))"
    given, y = {"variant": "one-sided", "points": "1e5, 2e5"}, nm.simulate(fom, u, T).y
    assert error(fom, nm.reduce(fom, "bt", order=4, gamma=1e-6).rom, u) > 0.5
    cure = find_cure(fom.model, METHODS["bt"], {"gamma": 1e-6}, 4, u, T, y)
    assert error(fom, nm.reduce(fom, "bt", cure.order or 4, **{"gamma": 1e-6, **cure.options}).rom, u) < 0.2
    assert find_cure(fom.model, METHODS["krylov"], given, 2, u, T, y) is None


def test_a_very_large_model_takes_the_usual_order_without_its_singular_values():
    systems = (nm.QBSystem(-sp.eye_array(n), np.ones(n), np.ones(n)) for n in (100, 100_001))
    assert [model_of(system).default_order for system in systems] == [1, 10]
