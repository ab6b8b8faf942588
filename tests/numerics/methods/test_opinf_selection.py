"""For each rule by which operator inference chooses its model, data on which it does worse without that rule."""

from functools import cache

import numpy as np
import pytest

import numerics as nm
from tests.models import distance, random_system
from tests.recordings import lorenz, noisy, record, tones

MODELS = {  # with the size of the inputs, the order and the end time
    "burgers": (lambda: nm.benchmark("burgers", grid=50, viscosity=0.08), 0.8, 9, 10),
    "chafee-infante": (lambda: nm.benchmark("chafee-infante", grid=20), 3, 7, 10),
    "springs": (lambda: nm.benchmark("spring-chain", grid=8), 1, 8, 30),
    "random": (lambda: random_system(n=8, seed=11, strength=0.7), 2, 8, 10),
}


@cache
def runs_of(name):
    """Four to learn from, and three to test on."""
    build, size, _, t_end = MODELS[name]
    rng, t = np.random.default_rng(9), np.linspace(0, t_end, 401)
    inputs = [tones(rng, size) for _ in range(7)]
    return inputs, record(build(), inputs, [t] * 7)


@pytest.mark.parametrize(
    ("name", "count", "noise", "bound"),
    [
        pytest.param("burgers", 2, 0, 1e-3, id="stronger inputs are tried"),
        pytest.param("springs", 2, 0, 2e-2, id="the penalty may draw A towards decay"),
        pytest.param("springs", 1, 1e-4, 1.4e-2, id="penalties near the best are tried"),
        pytest.param("random", 4, 1e-3, 1.4e-2, id="noisy data are averaged over windows"),
        pytest.param("chafee-infante", 2, 1e-2, 2.5e-2, id="much noise gets the widest window with decay"),
        pytest.param("springs", 4, 1e-3, 2.4e-2, id="weak runs count for more"),
        pytest.param("burgers", 1, 1e-4, 6e-3, id="the score holds the states, the misfit and a mean of roots"),
    ],
)
def test_the_error_on_unseen_inputs(name, count, noise, bound):
    inputs, (t, u, x, y) = runs_of(name)
    data = nm.Trajectories(t[:count], u[:count], noisy(x[:count], noise), noisy(y[:count], noise, 1), hold=False)
    rom = nm.reduce(data, order=MODELS[name][2]).rom
    errors = [nm.relative_error(y[k], nm.simulate(rom, inputs[k], t[k], rtol=1e-7).y) for k in range(4, 7)]
    assert np.prod(errors) ** (1 / 3) < bound


@pytest.mark.parametrize(
    ("name", "grid", "order", "runs", "noise", "bound"),
    [
        pytest.param("spring-chain", 4, 8, slice(4), 1e-4, 1.5e-3, id="an unstable A has to be clearly better"),
        pytest.param("heat", 40, 5, slice(2, 3), 1e-2, 0.1, id="a linear model is among the first candidates"),
    ],
)
def test_noisy_states_of_a_linear_model(name, grid, order, runs, noise, bound):
    model, t, rng = nm.benchmark(name, grid=grid), np.linspace(0, 10, 401), np.random.default_rng(1)
    inputs = ["0.5*sin(t)^2", "0.3*(1 - cos(3t))*exp(-t/6)", "0.4*sin(0.3*t^2)^2", "0.5*t*exp(-t/2)"][runs]
    times, u, x, y = record(model, inputs, [t] * len(inputs))
    x = [states + noise * abs(states).max() * rng.normal(size=states.shape) for states in x]
    rom, new = nm.reduce(nm.Trajectories(times, u, x, y), order=order).rom, "0.25*(1 - cos(1.7t))"
    assert nm.relative_error(nm.simulate(model, new, t).y, nm.simulate(rom, new, t).y) < bound


def test_a_linear_output_gets_no_square_that_mimics_lost_states():
    options = {"amplitude": 1, "t_end": 10, "sign": "positive", "bandwidth": 2, "terms": "quadratic-bilinear"}
    assert nm.reduce(nm.benchmark("burgers", grid=50), "opinf", 6, **options).rom.kind == "QB"


def test_intervals_that_miss_a_quick_change_count_less():
    heat, rng, t = nm.benchmark("heat", grid=30, diffusivity=0.3), np.random.default_rng(7), np.linspace(0, 10, 201)
    inputs = [tones(rng) for _ in range(7)]
    rom = nm.reduce(nm.Trajectories(*record(heat, inputs[:1], [t]), hold=False), order=4).rom
    errors = [nm.relative_error(nm.simulate(heat, u, t).y, nm.simulate(rom, u, t).y) for u in inputs[4:]]
    assert np.prod(errors) ** (1 / 3) < 4.5e-5


def test_a_term_that_gains_little_is_left_out():
    t, _, x, _ = record(lorenz(), [None], [np.linspace(0, 30, 1501)])
    result = nm.reduce(nm.Trajectories(t[0][:1500], None, noisy(x, 1e-2, 1)[0][:, :1500]))
    assert distance(result.rom.centred(-result.origin).tensor(), lorenz().tensor()) < 0.1
