"""Recorded runs: the shapes that are taken, and the values between samples."""

import numpy as np
import pytest

import numerics as nm
from numerics.linalg.sampled import interpolate, noise_level

t = np.linspace(0, 1, 12)
x, u = np.array([np.sin(t), np.cos(t), t]), t**2


@pytest.mark.parametrize(
    ("arguments", "runs", "inputs", "outputs"),
    [
        ((t, u, x, x[0]), 1, 1, 1),
        (([t], [u], [x], [x[:2]]), 1, 1, 2),
        ((t.tolist(), u.tolist(), x.tolist()), 1, 1, 3),
        ((t[:, None], u[:, None], x.T), 1, 1, 3),
        ((t, [u, u], x), 1, 2, 3),
        ((t, [u, u], [x, x]), 2, 1, 3),
        ((t, np.array([u, u]), np.array([x, x])), 2, 1, 3),
        (([t, t[:7]], [u, u[:7]], [x, x[:, :7]], [u, u[:7]]), 2, 1, 1),
        (([t, t], None, [x, x], None), 2, 0, 3),
        (([t, t], [None, None], [x, x], []), 2, 0, 3),
        (([t, t], [np.zeros((0, 12))] * 2, [x, x]), 2, 0, 3),
        ((t, u, None, x), 1, 1, 3),
    ],
)
def test_takes_the_usual_shapes(arguments, runs, inputs, outputs):
    data = nm.Trajectories(*arguments)
    assert (len(data.runs), data.inputs, data.outputs) == (runs, inputs, outputs)
    assert np.array_equal(data.x[0], x)
    assert np.array_equal(data.t[0], t)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((t, u), "need states"),
        ((t[::-1], u, x), "must increase"),
        ((t[:3], u[:3], x[:, :3]), "at least 5 times"),
        ((t, u[:5], x), "u is 1 × 5, but there are 12 times"),
        (([t, t], [u[None]], [x, x]), "2 runs, but u holds 1"),
        (([t, t], None, [x, x[:2]]), "x of run 2 has 2 rows"),
        ((t, u, x * np.nan), "x holds NaN"),
        ((t, "sin(t)", x), "u must hold numbers"),
    ],
)
def test_names_what_is_wrong(arguments, message):
    with pytest.raises(nm.InputError, match=message):
        nm.Trajectories(*arguments)


def test_what_is_held_out_is_not_seen():
    seen, unseen = nm.Trajectories(t, u, x).split()
    assert np.array_equal(np.r_[seen.t[0], unseen.t], t)
    seen, unseen = nm.Trajectories(t, None, [x, 2 * x, 3 * x]).split(2)
    assert np.array_equal([*seen.x, unseen.x], [x, 3 * x, 2 * x])


def test_an_input_is_smooth_between_its_jumps_and_held_up_to_them():
    times, between = np.linspace(0, 2, 41), np.linspace(0, 2, 333)

    def signal(t):
        return np.sin(t) + 3 * (t >= 1)

    [run] = nm.Trajectories(times, signal(times), times).runs
    expected = signal(np.where((between > 0.95) & (between < 1), 0.95, between))
    assert run.input_at(between)[0] == pytest.approx(expected, abs=1e-9)


def test_interpolation_is_exact_for_polynomials_with_a_corner():
    times, at = np.sort(np.random.default_rng(0).random(30)), np.linspace(0.1, 0.9, 50)

    def signal(t):
        return (t**3 + abs(t - times[12]))[None]

    assert interpolate(times, signal(times), at, 4, np.array([12])) == pytest.approx(signal(at), abs=1e-10)


def test_noise_is_told_from_the_signal():
    rng = np.random.default_rng(0)
    times = np.sort(rng.uniform(0, 10, 2000))
    found = noise_level(times, np.sin(3 * times) + np.outer([0, 1e-3], rng.standard_normal(2000)))
    assert found == pytest.approx([0, 1e-3], rel=0.2, abs=1e-9)
