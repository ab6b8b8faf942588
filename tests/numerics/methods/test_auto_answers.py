"""The search always has an answer: a model that stays bounded, an honest word on it, and the order that would do."""

from types import SimpleNamespace

import numpy as np
import pytest

import numerics as nm
from numerics.methods.auto import selection
from numerics.methods.auto.candidates import CandidateBuilder
from numerics.methods.auto.orders import lowest_order
from numerics.methods.trajectory.restoring import restoring_term, with_term
from tests.hard import TEXTS, corners_and_tones, true_error

GATES = """
input u = 3*sin(t)^2
time 0..6
space x in 0..1 with 120 points
v' = 0.1*v_xx - v - w + 4*u*exp(-10*x^2)
w' = (v - 1)/(1 - exp(1 - v))*(1 - w) - w
at x = 0, x = 1: v_x = 0
output y = w(0.3)
"""
WAVES = """
input u = 0.5*sin(t)
time 0..30
space x in 0..1 with 60 points
p' = -q_x
q' = -p_x - 0.5*q
at x = 0: p = 0
at x = 1: q = u
output y = p(1)
"""


def errors(model, red):
    t = np.linspace(0, red.range.t_end, 501)
    return np.array([true_error(model, red.rom, u, t) for u in corners_and_tones(red.range, tones=4)])


@pytest.fixture(scope="module")
def front():
    return nm.equations(TEXTS["front"])


def test_a_front_stays_bounded_and_the_order_that_works_is_named(front):
    red = nm.reduce(front, "auto", order=8, steps=0)
    enough = red.details["sufficient_order"]
    assert errors(front, red).max() < 3 * red.details["validation_error"] < np.inf
    assert "keeps it bounded" in red.notes[len(red.warnings)]
    assert f"For 1 %, take r = {enough}." in red.summary
    advised = nm.reduce(front, "auto", order=enough, steps=0)
    assert errors(front, advised).max() < 2 * advised.details["validation_error"] <= 0.02


@pytest.mark.slow
def test_without_a_restoring_term_it_diverges_says_so_and_calls_nothing_a_winner(front, monkeypatch):
    monkeypatch.setattr(CandidateBuilder, "bounded", lambda *_: None)
    red = nm.reduce(front, "auto", order=6, steps=0)
    assert (red.rom.order, red.details["validation_error"]) == (6, np.inf)
    assert any("diverges for some inputs" in warning for warning in red.warnings)
    assert not any(word in text for word in ("won", "winner") for text in (red.summary, *red.notes))
    assert red.details["sufficient_order"] > 6


@pytest.mark.slow
def test_a_divergence_that_loose_steps_would_hide_is_found():
    """Errors ahead of this front grow by e³⁰, so that even the integrator's decide."""
    text = """input g = 1 + 0.3*sin(t) in 0.5..1.5; time 0..20; space x in 0..40 with 100 points
        c' = 0.5*c_xx + g*c*(1 - c); at x = 0, x = 40: c_x = 0; initial c = 0.5*exp(-x^2); output m = mean(c)"""
    model, t = nm.equations(text), np.linspace(0, 20, 501)
    red = nm.reduce(model, "auto", order=32, steps=0)
    error = true_error(model, red.rom, "1.5", t)
    assert error <= 3 * red.details["validation_error"]
    assert error / 3 <= nm.estimate_error(red, "1.5", t) <= 3 * error


def test_the_restoring_term_is_zero_on_its_snapshots_and_outgrows_a_square():
    rng = np.random.default_rng(0)
    V, Z = rng.normal(size=(40, 3)), rng.normal(size=(3, 50))
    term = restoring_term(V, Z, 1.0, np.array([False, False, True]))
    assert abs(term(Z, np.zeros((1, 50)))).max() < 1e-12
    assert not term.G[2].any()
    assert not term.P[:, 2].any()
    H = np.zeros((3, 3, 3))
    H[0, 0, 0] = H[1, 1, 1] = 5
    rom = nm.QBSystem(-np.eye(3), np.ones(3), np.ones(3), H=H)
    assert [nm.simulate(each, 3, [0, 10]).ok for each in (rom, with_term(rom, term))] == [False, True]


@pytest.mark.slow
def test_with_no_order_it_takes_the_smallest_for_one_percent(front):
    red = nm.reduce(front, "auto", steps=0)
    assert errors(front, red).max() < 2 * red.details["validation_error"] <= 0.02
    assert nm.reduce(front, "auto", order=red.rom.order - 3, steps=0).details["validation_error"] > 0.01


@pytest.mark.slow
def test_training_on_the_worst_inputs_lowers_the_worst_error(monkeypatch):
    model = nm.equations(TEXTS["traffic"])
    trained = nm.reduce(model, "auto", order=16, steps=0)
    monkeypatch.setattr(selection, "_ROUNDS", 0)
    untrained = nm.reduce(model, "auto", order=16, steps=0)
    assert nm.worst_input(model, trained).error < 0.5 * nm.worst_input(model, untrained).error


@pytest.mark.slow
def test_jumps_that_defeat_every_model_get_an_error_of_their_own():
    model, t = nm.equations(WAVES), np.linspace(0, 30, 501)
    red = nm.reduce(model, "auto", order=16, steps=0)
    smooth, whole = red.details["smooth_error"], red.details["validation_error"]
    assert true_error(model, red.rom, "0.4*sin(1.3t)", t) < 2 * smooth < whole / 2
    assert whole / 10 < true_error(model, red.rom, "0.5", t) < 3 * whole
    assert "begins with a jump" in red.summary
    assert not model.range_like("0.5*sin(t)").example_jumps
    assert model.range_like("0.5*cos(t)").example_jumps


def test_terms_whose_poles_cancel_are_interpolated_together():
    model, t = nm.equations(GATES), np.linspace(0, 6, 301)
    red = nm.reduce(model, "pod-deim", order=12)
    assert sum(term.points for term in red.rom.terms) < sum(term.points for term in model.original.terms) / 3
    assert true_error(model, red.rom, "2*sin(1.3t)^2", t) < 1e-3


@pytest.mark.parametrize(
    ("passes", "holds", "most", "found"), [(1, 1, 80, 1), (7, 7, 80, 7), (7, 12, 80, 12), (9, 9, 5, 5)]
)
def test_the_lowest_order_must_also_survive_the_search_for_its_worst_input(passes, holds, most, found):
    """From `passes` on, a model meets the goal on the known probes. Each failed search teaches two more orders."""
    state, tried = SimpleNamespace(passes=passes), []

    def select(order, ceiling):
        trial = SimpleNamespace(order=order, goal=0.01, best=True, error=3.0**-order, is_tested=False)
        trial.meets_goal = order >= state.passes
        trial.test = lambda: vars(trial).update(is_tested=True, meets_goal=order >= holds)
        trial.learn = lambda worst: vars(state).update(passes=min(order + 2, holds))
        tried.append(order)
        return trial

    assert lowest_order(select, 0, most).order == found
    assert len(tried) <= 16
