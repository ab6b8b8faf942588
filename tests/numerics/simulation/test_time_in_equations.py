"""What depends on t alone gets the care that inputs get."""

import gc
import weakref

import numpy as np
import pytest
import scipy

import numerics as nm
from numerics.expressions.signal import Measured
from numerics.systems.clocks import clock_rates, time_breaks, with_time_as_input
from tests.models import random_system

PULSES = {
    "1e6*(step(t - 3.3) - step(t - 3.300001))": 1,
    "step(1e-5 - abs(t - 4.12345))/2e-5": 1,
    "step(t - 2.1234)*step(2.1235 - t)*1e4": 1,
    "exp(-((t - 7.0123)/1e-5)^2)/1e-5": np.sqrt(np.pi),
    "1/(1 + ((t - 6.54321)/1e-4)^4)/1e-4": np.pi / np.sqrt(2),
    "max(0, 1 - abs(t - 5.4321)/1e-4)/1e-4": 1,
    "1e4*(max(t - 2.0001, 0) - 2*max(t - 2.0101, 0) + max(t - 2.0201, 0))": 1,
    "(tanh((t - 3.21012)/1e-5) - tanh((t - 3.21032)/1e-5))/4e-4": 1,
    "100*step(0.001 - (t - floor(t)))": 1,
    "sign(sin(pi*t*1.5))": 2 / 3,
}


@pytest.mark.parametrize(("pulse", "area"), PULSES.items())
@pytest.mark.parametrize("form", ["x' = {}", "x' = (1 + x)*({})"])
def test_a_pulse_is_not_stepped_over(pulse, area, form):
    x = nm.simulate(nm.equations(form.format(pulse)), [], [10]).y[0, 0]
    assert (np.log1p(x) if "+ x" in form else x) == pytest.approx(area, rel=1e-5)


def test_a_switch_that_an_input_makes_briefly():
    run = nm.simulate(nm.equations("input u\nx' = step(u - 0.9999999)"), "sin(t)", [5])
    assert run.y[0, 0] == pytest.approx(2 * np.arccos(0.9999999), rel=1e-5)


@pytest.mark.parametrize("is_written", [False, True])
def test_a_train_of_smooth_pulses(is_written):
    pulses = "exp(1e7*(sin(2*pi*t) - 1))"
    run = (
        nm.simulate(nm.equations(f"x' = {pulses}"), [], [37])
        if is_written
        else nm.simulate(nm.QBSystem(0, 1, 1), pulses, [37])
    )
    assert run.y[0, 0] == pytest.approx(37 * scipy.special.i0e(1e7), rel=1e-5)


def test_more_jumps_than_the_first_scan_has_points_are_found_or_refused():
    system = nm.equations("x' = step(0.01 - (t - floor(t)))").original
    expected = np.add.outer(np.arange(25_001), [0, 0.01]).ravel()[1:]
    np.testing.assert_allclose(np.unique(time_breaks(system, 25_000.5).round(6)), expected)
    with pytest.raises(nm.InputError, match="over 100,000 jumps"):
        time_breaks(system, 1e6)


def test_many_doses():
    text = "index k = 1..300\nc' = sum(1e4*(step(t - k) - step(t - k - 1e-4)))"
    assert nm.simulate(nm.equations(text), [], [301]).y[0, 0] == pytest.approx(300, rel=1e-5)


@pytest.mark.parametrize(
    "place", ["v' = v_xx + {0}*2*x\nat x = 0, x = 1: v_x = 0", "v' = v_xx\nat x = 0: v_x = 0\nat x = 1: v_x = {0}"]
)
def test_a_pulse_in_a_field_or_its_boundary_condition(place):
    text = "space x in 0..1 with 80 points\n" + place.format("1e3*(step(t - 2.0004) - step(t - 2.0014))")
    run = nm.simulate(nm.equations(text + "\noutput integral(v)"), [], [10])
    assert run.y[0, 0] == pytest.approx(1, rel=1e-5)


def test_the_time_as_an_input_gives_the_same_equations():
    system, rng = random_system(m=2, p=2, terms="NHM"), np.random.default_rng(0)
    kept = np.array([1, 0, 1, 1, 0, 1.0])
    system = system.replace(
        A=kept[:, None] * system.A,
        B=kept[:, None] * system.B,
        H=kept[:, None] * system.H.toarray(),
        N=[kept[:, None] * N for N in system.N],
        constant=np.arange(6.0),
        x0=rng.normal(size=6),
    )
    np.testing.assert_array_equal(clock_rates(system), [0, 1, 0, 0, 4, 0])
    timed, x, u, t = with_time_as_input(system), rng.normal(size=6), rng.normal(size=2), 0.7
    x = np.where(kept, x, system.x0 + t * system.constant)
    np.testing.assert_allclose(timed.rhs(x[kept > 0], np.r_[u, t]), system.rhs(x, u)[kept > 0])
    np.testing.assert_allclose(
        timed.output(x[kept > 0, None], np.r_[u, t][:, None]), system.output(x[:, None], u[:, None])
    )


def test_the_time_is_still_among_the_states():
    run = nm.simulate(nm.equations("x' = t*x\nx(0) = 1"), [], [0, 1, 2], states=True)
    np.testing.assert_allclose(run.x, [np.exp([0, 0.5, 2]), [0, 1, 2]], rtol=1e-7)


@pytest.mark.parametrize("method", ["pod", "pod-deim", "cobras"])
def test_a_reduced_model_keeps_its_pulses_on_time(method):
    rod = nm.equations("""
    space x in 0..1 with 60 points
    v' = 0.02*v_xx - 0.1*v^3 + 300*x^2*(step(t - 2.0031) - step(t - 2.0071))
    at x = 0, x = 1: v_x = 0
    output v(0.3)
    time 0..10
    """)
    rom, t = nm.reduce(rod, method, 7).rom, np.linspace(0, 10, 101)
    assert rom.order == 7
    assert nm.relative_error(nm.simulate(rod, [], t).y, nm.simulate(rom, [], t).y) < 5e-3


def test_samples_are_an_input():
    times, values = np.array([0, 1, 3.0]), np.array([0, 2, 2.0])
    one, two = nm.QBSystem(0, 1, 1), nm.QBSystem(0, [[1, 10]], 1)
    for system, u, area in [
        (one, (times, values), 5),
        (one, [([0, 3], [1, 1])], 3),
        (one, ([0, 3], [0, 2]), 3),
        (two, [(times, values), (times, -values)], -45),
        (two, ["t", (times, values)], 54.5),
        (two, (times, np.array([values, 2 * values])), 105),
        (two, (1, 2), 63),
    ]:
        assert nm.simulate(system, u, [3]).y[0, 0] == pytest.approx(area)
    for u, message in [
        ((times, values[:2]), "one value for each"),
        ((times[::-1], values), "must increase"),
        ((times, ["a"] * 3), "real numbers"),
    ]:
        with pytest.raises(nm.InputError, match=message):
            nm.simulate(one, u, [3])


def test_a_sampled_input_is_not_kept_after_its_run():
    system, u = nm.QBSystem(-1, 1, 1, H=[[-1.0]]), Measured([0, 1], [0, 1])
    nm.simulate(system, u, [1])
    kept = weakref.ref(u)
    del u
    gc.collect()
    assert kept() is None
