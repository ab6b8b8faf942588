"""The worst input of a reduced model, and the estimate of its error without the full model."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as la

import numerics as nm
from numerics.equations.gallery import gallery
from numerics.errors import InputError
from numerics.expressions.signal import as_signals
from numerics.models.ranges import OperatingRange
from numerics.training.probes import SMALLEST, draw
from numerics.training.tones import neighbour, probe_of, standard_tones
from tests.hard import TEXTS, corners_and_tones, true_error

T = np.linspace(0, 20, 501)


def lag(square=0.0):
    return nm.QBSystem([[-1.0]], [1], [1], H=[[square]])


def with_resonance(omega):
    return nm.QBSystem(la.block_diag(-1, [[-0.05, omega], [-omega, -0.05]]), [1, 0, 0.01], [1, 1, 0])


@pytest.mark.parametrize(
    "omega", [pytest.param(1.13, marks=pytest.mark.slow), 2.9, pytest.param(4.4, marks=pytest.mark.slow)]
)
def test_it_finds_a_resonance_as_well_as_a_fine_scan(omega):
    full = with_resonance(omega)

    def error(u):
        return nm.relative_error(nm.simulate(full, u, T).y, nm.simulate(lag(), u, T).y)

    worst = nm.worst_input(full, lag(), like="sin(4t)", t_end=20)
    scan = max(error(f"sin({w}*t)") for w in omega + np.linspace(-0.3, 0.3, 13))
    assert worst.error == pytest.approx(error(worst.u), rel=1e-6)
    assert worst.error > 0.8 * scan
    assert worst.u[0] in worst.summary


def test_it_finds_the_corner_at_which_a_model_diverges():
    """x' = −x + 0.26 x² + u has a steady state only for u ≤ 0.96."""
    worst = nm.worst_input(lag(), lag(square=0.26), like="sin(t)", t_end=60)
    assert (worst.u, worst.error) == (["1"], np.inf)
    assert "diverges" in worst.summary


def test_a_full_model_that_fails_is_named_and_the_reduced_one_not_blamed():
    worst = nm.worst_input(lag(square=0.3), lag(square=0.3), like="sin(t)", t_end=60)
    assert worst.error < 1e-6
    assert "full model itself fails" in worst.summary


def test_the_range_is_that_of_the_result_unless_another_is_given():
    model = nm.benchmark("chafee-infante", grid=16)
    red = nm.reduce(model, "bt", order=6, like="0.5*sin(t)^2", t_end=5)
    own, wider = nm.worst_input(model, red), nm.worst_input(model, red, like="20*sin(t)")
    t = np.linspace(0, 5, 501)
    assert nm.worst_input(model, red.rom, like=red.range) == own
    assert (own.t_end, wider.t_end, nm.worst_input(model, red, t_end=2).t_end) == (5, 5, 2)
    assert red.range.outside(t, as_signals(own.u, 1, 5)[0].values(t)) is None
    assert abs(as_signals(wider.u, 1, 5)[0].values(t)).max() > 1


def test_a_faint_response_is_not_called_the_worst():
    """The input must pass 0.5 to move the output, but the reduced model always shows a little."""
    text = "input u = sin(t)^2\ntime 0..20\nv' = -v + max(u - 0.5, 0) + {}*u\noutput y = v"
    worst = nm.worst_input(nm.equations(text.format(1e-9)), nm.equations(text.format(1e-5)))
    assert 1e-5 < worst.error < 0.1


@pytest.mark.parametrize("easing", [0.0, 3.0])
def test_all_inputs_of_the_search_lie_in_the_range_and_equal_their_formulas(easing):
    limits = OperatingRange((-1.0, 0.01, 2.0), (3.0, 0.3, 2.0), 20, 3.0, easing=easing)
    rng, found = np.random.default_rng(0), standard_tones(limits, 0)
    assert {(a.top, b.top) for a, b, _ in found if a.top == a.bottom and b.top == b.bottom} == {
        (a, b) for a in (-1, 3) for b in (0.01, 0.3)
    }
    for k in range(60):
        found.append(neighbour(found[k], limits, 2.0, rng))
    for probe in [*(probe_of(tones, limits) for tones in found), *draw(limits, 8, (0,))]:
        values = np.array([signal.values(T) for signal in as_signals(probe.formulas(), 3, 20)])
        assert np.allclose(values, probe(T), atol=1e-9)
        assert limits.outside(T, probe(T)) is None
        assert probe.level >= SMALLEST
        assert not easing or np.allclose(values[:, 0], limits.rest)


@pytest.mark.parametrize(
    ("model", "red", "words"),
    [
        (lag(), nm.QBSystem(-1.0, [[1, 1]], 1.0), "1 input.* has 2"),
        (nm.reduce(lag(), "bt", order=1), lag(), "full model first"),
        (lag(), "rom", "takes a system"),
        (nm.sampler(lag()), lag(), "simulates the full model"),
    ],
)
def test_what_cannot_be_searched_is_named(model, red, words):
    with pytest.raises(InputError, match=words):
        nm.worst_input(model, red)


def test_an_estimate_needs_the_second_model():
    red = nm.reduce(with_resonance(2), "bt", order=1)
    for given in (red, red.rom):
        with pytest.raises(InputError, match="second, larger model"):
            nm.estimate_error(given, "sin(t)", T)
    assert nm.estimate_error(replace(red, check=red.rom), "sin(t)", T) == 1e-9


@pytest.mark.slow
def test_a_result_that_uses_all_directions_of_the_probes_has_a_check_too():
    model = nm.equations(gallery()["nonlinear-heat"].text)
    red = nm.reduce(model, "auto", order=24, steps=0)
    assert nm.estimate_error(red, model.setup.inputs[0], np.linspace(0, 1000, 101)) < 1e-7


@pytest.mark.slow
@pytest.mark.parametrize("name", TEXTS)
def test_the_estimates_hold_at_corners_and_for_tones(name):
    model, order = nm.equations(TEXTS[name]), 16
    red = nm.reduce(model, "auto", order=order, steps=0)
    estimate, t = red.details["validation_error"], np.linspace(0, red.range.t_end, 501)
    inputs = corners_and_tones(red.range, tones=8)
    errors = np.array([true_error(model, red.rom, u, t) for u in inputs])
    ratios = np.array([nm.estimate_error(red, u, t) for u in inputs]) / errors
    assert errors.max() <= 3 * estimate <= 30 * nm.worst_input(model, red).error
    assert np.mean((ratios > 1 / 3) & (ratios < 3)) >= 0.9
    assert order < red.check.order < model.order
