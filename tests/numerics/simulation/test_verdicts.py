"""What a failed run says is true, and names its cause."""

import numpy as np
import pytest

import numerics as nm
from numerics.integrate import stepping
from numerics.integrate.compiler import machine
from numerics.integrate.failures import Kind


@pytest.fixture(params=["machine code", "Python"])
def run(request, monkeypatch):
    if request.param == "Python":
        monkeypatch.setattr(machine, "is_available", lambda: False)
    return lambda text, t_end, u=(), **options: nm.simulate(
        nm.equations(text), list(u), np.linspace(0, t_end, 101), **options
    )


@pytest.mark.parametrize(("capacity", "t_end"), [(1e10, 45), (6e23, 80), (1e13, 26)])
def test_growth_that_levels_off_is_no_divergence(run, capacity, t_end):
    result = run(f"N' = N*(1 - N/{capacity})\nN(0) = 1", t_end)
    assert result.ok
    np.testing.assert_allclose(result.y[0], capacity / (1 + (capacity - 1) * np.exp(-result.t)), rtol=1e-6)


@pytest.mark.parametrize(("text", "u"), [("N' = (2 - t/25)*N", []), ("input u\nN' = u*N", ["2 - t/25"])])
def test_growth_that_will_end_in_time_is_no_divergence(run, text, u):
    assert run(text + "\nN(0) = 1", 30, u).y[0, -1] == pytest.approx(np.exp(42), rel=1e-5)


def test_polynomial_growth_is_no_divergence(run):
    assert run("x'''' = 24", 1e4).y[0, -1] == pytest.approx(1e16)


def test_a_rectifier_is_bounded(run):
    text = """
    input u
    let d(s) = 2e-9*(exp(s/0.04) - 1)
    a' = (d(-u - a) - d(u + a - b))/2e-5
    b' = (d(u + a - b) - b/5e3)/2e-5
    """
    result = run(text, 0.06, ["6*sin(314t)"], rtol=1e-7)
    assert result.ok
    assert 6 < result.y[1].max() < 12


@pytest.mark.parametrize("u", ["12", "12*step(t - 1)"])
def test_a_diode_that_is_switched_on_at_once_is_bounded(run, u):
    """At first the rate is 1e200. In the end 1e-12 (e^{40(12 − v)} − 1) = v/1000."""
    v = run("input u\nv' = (1e-12*(exp(40*(u - v)) - 1) - v/1e3)/1e-4", 2, [u], rtol=1e-6).y[0, -1]
    assert 1e-12 * np.expm1(40 * (12 - v)) == pytest.approx(v / 1e3, rel=1e-3)


def test_an_ignition_faster_than_t_can_express_is_passed(run):
    """θ + 50 c is conserved. Without the fuel's end, θ = −log(1 − t)."""
    result = run("T' = c*exp(T)\nc' = -c*exp(T)/50\nc(0) = 1", 2, rtol=1e-7)
    assert result.ok
    np.testing.assert_allclose(result.y[:, -1], [50, 0], atol=1e-4)


@pytest.mark.parametrize(
    ("text", "time"), [("x' = exp(x)", 1), ("x' = x^5\nx(0) = 1", 0.25), ("x' = 1 + x^2", np.pi / 2)]
)
def test_a_blow_up_is_one(run, text, time):
    failure = run(text, 2, rtol=1e-6).failure
    assert (failure.kind, failure.time) == (Kind.DIVERGED, pytest.approx(time, abs=1e-3))


@pytest.mark.parametrize(
    ("text", "time", "words"),
    [
        ("h' = -2*sqrt(h)\nh(0) = 4", 2, "sqrt(h) takes the root of a negative number"),
        ("a' = -1\nb' = log(a + 1) - b\na(0) = 0.5", 1.5, "takes the logarithm"),
        ("r' = -1/r\nr(0) = 2", 2, "1/r divides by zero"),
        ("x' = -x + sqrt(1.25 - t)", 1.25, "sqrt(-t + 1.25)"),
        ("c' = -0.2\nc(0) = 0.5\noutput y = log(c)", 2.5, "in an output, log(c) takes the logarithm"),
        ("x' = -x\nx(0) = 1\noutput y = sqrt(x - 0.5)", np.log(2), "in an output, sqrt(x - 0.5)"),
    ],
)
def test_leaving_a_domain_is_named_with_the_term(run, text, time, words):
    result = run(text, 3)
    assert (result.failure.kind, result.failure.time) == (Kind.UNDEFINED, pytest.approx(time, abs=2e-3))
    assert words in result.message
    assert np.isfinite(result.y[:, result.t < time - 0.01]).all()


def test_the_cure_for_a_root_works(run):
    result = run("h' = -2*sqrt(max(h, 0))\nh(0) = 4", 3)
    np.testing.assert_allclose(result.y[0], np.maximum(2 - result.t, 0) ** 2, atol=1e-6)


@pytest.mark.parametrize(
    ("text", "time", "words"),
    [
        ("x'' = -x - 0.25*sign(x')\nx(0) = 1.1", 2 * np.pi, "sign(x') switches back and forth"),
        ("T' = -T + 2*step(1 - T)", np.log(2), "(1 + tanh("),
        ("space x in 0..1 with 20 points\nv' = 0.01*v_xx - sign(v)\nperiodic x\ninitial v = 1", 1, "tanh(v/"),
    ],
)
def test_chattering_is_named_promptly(run, text, time, words, monkeypatch):
    counts, count = [], stepping._Monitor.follow
    monkeypatch.setattr(
        stepping._Monitor, "follow", lambda watch, more, *rest: counts.append(more) or count(watch, more, *rest)
    )
    result = run(text, 10)
    assert (result.failure.kind, result.failure.time) == (Kind.STALLED, pytest.approx(time, abs=1e-2))
    assert words in result.message
    assert sum(counts) < 10_000


def test_the_stand_in_for_dry_friction_sticks_at_the_right_place(run):
    stand_in = run("x'' = -x - 0.25*sign(x')\nx(0) = 1.1", 10).message.split("such as ")[1][:-1]
    assert run(f"x'' = -x - 0.25*{stand_in}\nx(0) = 1.1", 10).y[0, -1] == pytest.approx(0.1, abs=5e-3)


def test_a_lightly_damped_beam_takes_few_steps(monkeypatch):
    """BDF, which is unstable for its fast modes at long steps, gives the same with many more."""
    text = """
    input F
    space x in 0..1 with 40 points
    w'' = -w_xxxx - 1e3*w^3 - w' + F*exp(-40*(x - 0.4)^2)
    at x = 0, x = 1: w = 0, w_x = 0
    output w(0.5)
    """
    beam, t = nm.equations(text), np.linspace(0, 2, 101)
    expected = nm.simulate(beam, "300*sin(15t)", t).y
    counts, count = [], stepping._Monitor.follow
    monkeypatch.setattr(
        stepping._Monitor, "follow", lambda watch, more, *rest: counts.append(more) or count(watch, more, *rest)
    )
    assert nm.relative_error(expected, nm.simulate(beam, "300*sin(15t)", t, rtol=1e-6).y) < 1e-6
    assert sum(counts) < 8000
    monkeypatch.setattr(stepping, "RINGING", np.inf)
    counts.clear()
    assert nm.relative_error(expected, nm.simulate(beam, "300*sin(15t)", t).y) < 1e-6
    assert sum(counts) > 30_000
