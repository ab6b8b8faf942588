"""One model of order 10 per benchmark, at full size, against the best published errors.

The figures are those of Benner, Goyal and Gugercin (2018), Tables 4.1 and 4.3, for the methods that do not
train on the input. Burgers has none, and its figures are the best that the Krylov variants reach.
"""

import numpy as np
import pytest

import numerics as nm

T = np.linspace(0, 10, 501)


def fresh_inputs(low, high):
    """Shapes that no probe has: a chirp, a ramp, a bump, a soft square wave and a weak rational decay."""
    middle, half = (high + low) / 2, (high - low) / 2
    return [
        f"{middle} + {0.8 * half}*sin(0.2*t^2 - 0.7)",
        f"{0.09 * high}*t",
        f"{0.7 * high}*exp(-(t - 3)^2)",
        f"{0.3 * high}*(1 + tanh(2*sin(1.5t)))",
        f"{0.05 * high}/(1 + t)",
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "amplitude", "reach", "published"),
    [
        ("chafee-infante", 50, (6.54e-6, 1.63e-4), 6.54e-5),
        ("rc-ladder", 5, (8.82e-5, 7.80e-5), 8.82e-5),
        ("burgers", 1, (2.8e-5, 2.3e-6), 2.8e-5),
    ],
)
def test_it_beats_the_published_errors_and_keeps_the_gain_on_fresh_inputs(name, amplitude, reach, published):
    fom = nm.benchmark(name)
    red = nm.reduce(fom, "auto", order=10, amplitude=amplitude, t_end=10)
    limits = red.details["range"]

    def error(u):
        return nm.relative_error(nm.simulate(fom, u, T).y, nm.simulate(red.rom, u, T).y)

    assert red.rom.order == 10
    assert error(fom.setup.inputs[0]) < reach[0]
    assert error(fom.setup.inputs[1]) < reach[1]
    fresh = [error(u) for u in fresh_inputs(limits.lowest[0], limits.highest[0])]
    assert max(fresh) < min(published, 3 * red.details["validation_error"])
    if name == "chafee-infante":  # missed without the corrections of a step, or without the probes' weights
        assert np.exp(np.log([*fresh, *map(error, fom.setup.inputs[:2])]).mean()) < 3e-6
