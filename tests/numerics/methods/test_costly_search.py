"""`auto` for a costly model, with the threshold of work lowered so that small models count as such."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import numerics as nm
from numerics.methods.auto import coarse_grid, search
from numerics.models.model import Model, model_of
from numerics.progress import listening
from numerics.training import full_model

ROD = """
parameter k = 0.2
input u = 2*sin(t)^2
time 0..6
space x in 0..1 with 300 points
v' = k*v_xx - 0.5*(v - 30)^3 + u*exp(-20*x^2)
at x = 0, x = 1: v_x = 0
initial v = 30
output y = v(0.6)
"""
T = np.linspace(0, 6, 201)
ON_COARSE = "The search ran on a coarser grid with 25 states. The model and its error are those of all 300."


@pytest.fixture
def runs(monkeypatch):
    """The tolerance of each simulation of the fine grid."""
    found, simulate = [], Model.simulate

    def counted(model, u, t, **options):
        found.extend([options["rtol"]] if model.order == 300 else [])
        return simulate(model, u, t, **options)

    monkeypatch.setattr(Model, "simulate", counted)
    monkeypatch.setattr(full_model, "COSTLY", 10_000)
    monkeypatch.setattr(coarse_grid, "WORTHWHILE", 10_000)
    monkeypatch.setattr(coarse_grid, "_STATES", (25,))
    return found


def error(model, rom, u):
    return nm.relative_error(nm.simulate(model, u, T).y - 30, nm.simulate(rom, u, T).y - 30)


def test_a_model_gives_itself_on_a_coarser_grid_with_the_same_parameters():
    coarse = pickle.loads(pickle.dumps(nm.equations(ROD, k=0.7))).coarsened(0.1)
    np.testing.assert_allclose(coarse.poles(), nm.equations(ROD, k=0.7, grid=30).poles())
    assert model_of(nm.benchmark("heat-bilinear", grid=20)).coarsened(0.25).order == 100
    assert model_of(nm.benchmark("spring-chain")).coarsened is None
    assert nm.equations("input u\nv' = -v + u").coarsened is None


def test_without_a_coarser_grid_the_probes_are_few_and_loose_and_serve_the_next_order(runs):
    model, before_first = replace(nm.equations(ROD), coarsened=None), []
    with listening(lambda text, fraction, partial: partial and before_first.append(len(runs))):
        red = nm.reduce(model, "auto", order=3, steps=0)
    assert (before_first[0], len(runs) <= 14, min(runs)) == (2, True, 1e-7)
    runs.clear()
    nm.reduce(model, "auto", order=4, steps=0)
    assert len(runs) <= 4
    assert error(model, red.rom, "2") < 3 * red.details["validation_error"] < 0.03


def test_an_error_below_that_of_the_loose_runs_is_measured_on_exact_ones(runs):
    red = nm.reduce(replace(nm.equations(ROD), coarsened=None), "auto", order=14, steps=0)
    assert red.details["validation_error"] < 7e-7  # the loose runs give 3e-6


@pytest.mark.slow
def test_the_coarse_grid_is_searched_and_the_fine_one_gives_the_model_and_its_error(runs):
    model = nm.equations(ROD)
    red = nm.reduce(model, "auto", order=3, steps=0)
    assert ON_COARSE in red.notes
    assert len(runs) <= 8
    assert red.V.shape == (300, 3)
    worst, estimate = nm.worst_input(model, red), red.details["validation_error"]
    assert worst.error / 3 < estimate < 3 * worst.error
    assert nm.estimate_error(red, worst.u, T) == pytest.approx(worst.error, rel=0.3)


def test_a_coarse_grid_with_other_outputs_is_not_searched(runs):
    model = replace(nm.equations(ROD), coarsened=nm.equations(ROD, k=0.1).coarsened)
    assert ON_COARSE not in nm.reduce(model, "auto", order=3, steps=0).notes


@pytest.mark.slow
def test_a_coarse_grid_that_is_far_easier_to_reduce_is_given_up(runs):
    fine, texts = nm.equations(ROD), []
    easy = Model(nm.reduce(fine, "pod", order=4).rom)
    with listening(lambda text, *_: texts.append(text)):
        red = nm.reduce(replace(fine, coarsened=lambda share: easy), "auto", order=4, steps=0)
    assert "simulating the worst input on the fine grid" in texts
    assert not any("coarser" in note for note in red.notes)
    assert error(fine, red.rom, "2") < 3 * red.details["validation_error"]


@pytest.mark.slow
def test_the_error_for_a_jump_is_measured_on_the_fine_grid(runs, monkeypatch):
    monkeypatch.setattr(search, "_LARGE", 1)  # with these, any poor model is chosen without jumps
    monkeypatch.setattr(search, "_JUMPS", 0)
    model = nm.equations(ROD)
    red = nm.reduce(model, "auto", order=1, steps=0)
    assert ON_COARSE in red.notes
    assert red.details["smooth_error"] <= red.details["validation_error"]
    assert 1 / 3 < nm.worst_input(model, red).error / red.details["validation_error"] < 3
