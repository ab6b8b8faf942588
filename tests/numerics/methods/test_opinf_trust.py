"""What recorded runs tell of their inputs, and when a fit to them is not to be trusted."""

import numpy as np
import pytest
import scipy.linalg as la
from scipy.signal import lsim

import numerics as nm
from numerics.methods.trajectory.opinf.trust import data_warnings
from numerics.systems.data.record import feedthrough

A, B = np.array([[-1.0, 2], [-2, -0.5]]), np.array([[1.0, 0], [0.5, 1]])
t = 0.1 * np.arange(200)
NOISE = np.random.default_rng(0).standard_normal((6, len(t)))
SQUARE, TONES = np.floor(t / 2 + 1e-9) % 2, np.sin(t) + np.sin(2.7 * t) + np.cos(0.4 * t)


def states(u, held=False, x0=None):
    """Exact for an input that is held, or straight between its samples."""
    u = np.atleast_2d(u)
    return lsim((A, B[:, : len(u)], np.eye(2), np.zeros((2, len(u)))), u.T, t, x0, interp=not held)[2].T


def steady(omega):
    return (la.solve(1j * omega * np.eye(2) - A, B[:, :1]) * np.exp(1j * omega * t)).imag


@pytest.mark.parametrize("noise", [0, 1e-3])
@pytest.mark.parametrize("held", [True, False])
@pytest.mark.parametrize("u", [NOISE[0], TONES], ids=["random", "tones"])
def test_held_inputs_are_recognised(u, held, noise):
    x = states(u, held) + noise * NOISE[1:3]
    assert nm.Trajectories(t, u, x).runs[0].hold is held
    assert nm.Trajectories(t, u, x, hold=not held).runs[0].hold is not held


def test_one_input_may_be_held_and_another_not():
    x = states([NOISE[0], 0 * t], held=True) + states([0 * t, NOISE[1]])
    assert nm.Trajectories(t, NOISE[:2], x).runs[0].hold == (True, False)


def test_a_recognised_hold_gives_the_right_poles():
    rom = nm.reduce(nm.Trajectories(t, NOISE[0], states(NOISE[0], held=True)), terms="linear").rom
    assert np.sort_complex(rom.poles()) == pytest.approx(np.sort_complex(la.eigvals(A)), rel=1e-2)


@pytest.mark.parametrize(
    ("u", "held", "column"),
    [
        (SQUARE, True, lambda u, x: u - x[0]),
        (SQUARE, True, lambda u, x: u - x[0] + 0.01 * NOISE[3]),
        (SQUARE, True, lambda u, x: x[0] + 0.05 * u),
        (SQUARE, True, lambda u, x: u * (2 + x[0]) ** 2),
        (NOISE[0], True, lambda u, x: u - x[0]),
        (TONES, False, lambda u, x: u - x[0]),
    ],
    ids=["steps", "noisy", "slight", "nonlinear", "random", "smooth"],
)
def test_a_column_that_follows_the_input_at_once_is_found(u, held, column):
    x = states(u, held)
    runs = nm.Trajectories(t, u, np.vstack([column(u, x), x]), hold=False).runs
    assert feedthrough(runs).tolist() == [True, False, False]
    assert "State 1 follows an input at once" in data_warnings(runs, ())[0]


@pytest.mark.parametrize(
    ("u", "x"),
    [
        (SQUARE, states(SQUARE, held=True)),
        (SQUARE, states(SQUARE)),
        (SQUARE, states(np.roll(SQUARE, -1), held=True)),
        (SQUARE, states(SQUARE, held=True) + 0.1 * NOISE[:2]),
        (np.sin(t), steady(1)),
        (NOISE[0], states(NOISE[0])),
    ],
    ids=["steps", "steps between samples", "input logged late", "noisy", "steady sine", "random"],
)
def test_states_stay_states(u, x):
    assert not feedthrough(nm.Trajectories(t, u, x).runs).any()


FREE = np.array([la.expm((A - B[:, :1] @ [[1, 1]]) * s) @ [1, 0] for s in t]).T


@pytest.mark.parametrize(
    ("u", "x", "cause"),
    [
        (np.sin(1.3 * t), steady(1.3), "a single sine, with ω = 1.3"),
        (2 + np.sin(1.3 * t) + 0.05 * NOISE[0], steady(1.3), "a single sine"),
        (1 + 0 * t, states(1 + 0 * t), "never changes"),
        (1 + 1e-3 * NOISE[0], states(1 + 0 * t), "never changes"),
        ([TONES, 2 * TONES], states([TONES, 2 * TONES]), "input 2 only moves together"),
        (-FREE.sum(axis=0), FREE, "as under feedback"),
        (TONES, states(TONES), None),
        (SQUARE, states(SQUARE), None),
        (NOISE[0], states(NOISE[0]), None),
        ([np.sin(t), np.sin(2 * t)], [steady(1), steady(2)], None),
    ],
)
def test_poor_inputs_are_named(u, x, cause):
    found = data_warnings(nm.Trajectories(t, u, x).runs, ())
    assert [cause in text for text in found] == ([True] if cause else [])


def test_a_fit_to_one_steady_sine_warns():
    assert "too poor" in nm.reduce(nm.Trajectories(t, np.sin(t), steady(1)), terms="linear").warnings[0]


@pytest.mark.parametrize("terms", ["auto", "linear"])
def test_a_fit_that_cannot_replay_its_run_reports_no_small_error(terms):
    times = 0.2 * np.arange(46)
    u = np.floor(times / 2 + 1e-9) % 2
    v = lsim(([1], [1, 1]), u, times, interp=False)[1]
    result = nm.reduce(nm.Trajectories(times, u, np.array([v, u - v])), terms=terms)
    assert min(result.details["typical_error"], result.details["validation_error"]) > 0.1
    assert "typical error" not in " ".join(result.notes)
    assert "its own runs" in " ".join(result.warnings)


def test_jumps_are_not_noise():
    u = np.floor(t + 1e-9) % 2
    [run] = nm.Trajectories(t, u, states(u, held=True)).runs
    assert run.noise(np.array([u, u + 0.01 * NOISE[0]])) == pytest.approx([0, 0.01], abs=3e-3)


def test_the_held_out_error_of_a_feedthrough_is_not_made_up_by_the_jumps():
    times = 0.2 * np.arange(46)
    u = np.floor(times / 2 + 1e-9) % 2
    v = lsim(([1], [1, 1]), u, times, interp=False)[1]
    assert nm.reduce(nm.Trajectories(times, u, v, u - v)).details["typical_error"] < 1e-4
