"""The search for the best model, on small grids."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import numerics as nm
from numerics.errors import InputError, ReductionError
from numerics.progress import listening

T = np.linspace(0, 10, 501)
QUICK = {"order": 5, "amplitude": 3, "t_end": 10, "steps": 2}


def error(fom, rom, u):
    return nm.relative_error(nm.simulate(fom, u, T).y, nm.simulate(rom, u, T).y)


def random_system(terms):
    rng, n = np.random.default_rng(3), 8
    parts = {
        "H": 0.03 * rng.normal(size=(n, n, n)),
        "N": 0.1 * rng.normal(size=(2, n, n)),
        "M": 0.2 * rng.normal(size=(2, n, n)),
        "E": sp.diags_array([0.2, 1.0, 0.1], offsets=[-1, 0, 1], shape=(n, n)),
    }
    A = 0.3 * rng.normal(size=(n, n)) - np.diag(np.geomspace(1.5, 40, n))
    return nm.QBSystem(A, rng.normal(size=(n, 2)), rng.normal(size=(2, n)), **{name: parts[name] for name in terms})


@pytest.fixture(scope="module")
def fom():
    return nm.benchmark("chafee-infante", grid=16)


@pytest.fixture(scope="module")
def watched(fom):
    reports = []
    with listening(lambda *report: reports.append(report)):
        return nm.reduce(fom, "auto", **QUICK), reports


def test_the_result_is_an_ordinary_system_that_names_its_origin(fom, watched):
    red = pickle.loads(pickle.dumps(watched[0]))
    assert type(red.rom) is nm.QBSystem
    assert (red.rom.order, red.rom.kind, red.V, red.W) == (5, "QB", None, None)
    assert f"The winner is {red.details['winner']}" in red.notes[0]
    assert "as an estimate for that range, not a bound" in red.notes[1]
    assert red.details["range"].outside(T, np.full((1, len(T)), 3.1))
    assert 0.03 < error(fom, red.rom, "3*sin(2t)") / red.details["validation_error"] < 3


def test_refinement_beats_the_winner_that_it_started_from(fom, watched):
    red, unrefined = watched[0], nm.reduce(fom, "auto", **QUICK | {"steps": 0})
    assert np.allclose(unrefined.W.T @ (fom.A @ unrefined.V), unrefined.rom.A)
    fresh = ("3*sin(2t)", "2*exp(-t/3)", "0.1")
    before, after = (max(error(fom, found.rom, u) for u in fresh) for found in (unrefined, red))
    assert after < 0.5 * before


def test_progress_rises_and_brings_usable_models(watched):
    _, fractions, partials = zip(*watched[1], strict=True)
    assert list(fractions) == sorted(fractions)
    assert 0 <= fractions[0] < 0.5 < fractions[-1] <= 1
    first = next(partial for partial in partials if partial)
    assert (first.method, first.rom.order) == ("auto", 5)
    assert nm.simulate(first.rom, "sin(t)", T).ok


def test_it_can_be_cancelled_while_refining():
    class Cancelled(BaseException):
        pass

    def cancel(text, fraction, partial):
        if text.startswith("refining"):
            raise Cancelled

    with listening(cancel), pytest.raises(Cancelled):
        nm.reduce(random_system("N"), "auto", order=3, t_end=10, steps=1)


def test_stored_inputs_and_settings_play_no_part(fom, watched):
    wrong = {
        "*": {"form": "lifted", "gamma": 1e3, "shift": 50.0, "training_input": ("1/0",)},
        "krylov": {"subsystems": 7},
    }
    setup = replace(fom.setup, inputs=(), settings=wrong, t_end=1.0, order=1)
    twin = replace(fom.model, stated=setup)
    rom, expected = nm.reduce(twin, "auto", **QUICK).rom, watched[0].rom
    assert np.array_equal(rom.A, expected.A)
    assert np.array_equal(rom.H.toarray(), expected.H.toarray())


def test_plain_matrices_give_the_same_model(fom, watched):
    red, plain = watched[0], nm.reduce(fom.replace(), "auto", **QUICK)
    assert (plain.details["winner"], plain.details["settings"]) == (red.details["winner"], red.details["settings"])
    assert error(red.rom, plain.rom, "3*sin(2t)") < 0.05 * red.details["validation_error"]


@pytest.mark.parametrize("terms", ["", "NM", "HNME"])
def test_every_class_of_system_keeps_its_class(terms):
    system = random_system(terms)
    red = nm.reduce(system, "auto", order=4, t_end=10, steps=2)
    assert (red.rom.kind, red.rom.order) == (system.kind, 4)
    assert red.details["steps"] > 0
    assert error(system, red.rom, ["sin(t)", "exp(-t)"]) < min(2 * red.details["validation_error"], 0.05)


def test_a_target_gives_the_smallest_order_that_meets_it():
    heat, options = nm.benchmark("heat", grid=20), {"t_end": 10, "steps": 1}
    red = nm.reduce(heat, "auto", order=12, target=1e-4, **options)
    assert red.rom.order < 12
    assert red.details["validation_error"] <= 1e-4
    assert error(heat, red.rom, "sin(t)") < 2e-4
    below = nm.reduce(heat, "auto", order=red.rom.order - 1, target=1e-4, **options)
    assert below.details["validation_error"] > 1e-4
    assert "meets the target 0.0001" in below.warnings[0]


def test_a_side_that_no_model_can_follow_is_narrowed_with_a_warning():
    ladder = nm.benchmark("rc-ladder", grid=40).replace()  # at u = −5 the diodes block, and 1 + z underflows
    red = nm.reduce(ladder, "auto", order=8, amplitude=5, t_end=10, steps=0)
    assert (red.details["range"].lowest, red.details["range"].highest) == ((-1,), (5,))
    assert any("narrowed to -1 ≤ u ≤ 5" in warning for warning in red.warnings)
    assert error(ladder, red.rom, "2*(1 - cos(t))") < 1e-3


def test_a_full_model_that_diverges_in_part_of_the_range_is_reported():
    system = nm.QBSystem(-np.diag([1.0, 5]), [1, 0.5], [1, 1], H=[[1, 0, 0, 0], [0, 0, 0, 0]])
    red = nm.reduce(system, "auto", order=2, t_end=10, steps=1)
    assert "full model itself fails" in red.warnings[0]
    assert error(system, red.rom, "0.1*sin(t)") < 1e-7


def test_models_that_cannot_be_probed_are_refused():
    system = random_system("H")
    with pytest.raises(ReductionError, match="invertible E"):
        nm.reduce(system.replace(E=np.diag([0.0] + [1] * 7)), "auto", 3)
    with pytest.raises(ReductionError, match="output stays zero"):
        nm.reduce(system.replace(C=np.zeros((1, 8)), D=None), "auto", 3)


@pytest.mark.parametrize("options", [{"target": 0}, {"target": "small"}, {"steps": -1}, {"training_input": "sin(t)"}])
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        nm.reduce(random_system(""), "auto", 3, **options)
