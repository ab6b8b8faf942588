"""A large model's outputs are taken as the run goes, against the same run with all its states."""

import tracemalloc

import numpy as np
import pytest

import numerics as nm
from numerics.systems.simulation import initial_value
from numerics.systems.simulation.simulate import simulate

ROD = """
input u
space x in 0..1 with 1100 points
v' = 0.05*v_xx + {growth} + u*x
at x = 0, x = 1: v_x = 0
initial v = 1
output y = {output} + u
"""
T = np.linspace(0, 2, 1201)


def rod(growth="-v^3", output="v(0.3)^2"):
    return nm.equations(ROD.format(growth=growth, output=output)).original


@pytest.fixture
def recording(monkeypatch):
    return lambda: monkeypatch.setattr(initial_value, "_MOST_KEPT", 1e6)


def test_outputs_and_chosen_states_are_the_same_in_a_part_of_the_memory(recording):
    system, u, mask = rod(), "sin(3t) + step(t - 1)", np.arange(len(T)) % 400 == 7
    whole = simulate(system, u, T, states=True, rtol=1e-8)
    np.testing.assert_array_equal(simulate(system, u, T, states=mask, rtol=1e-8).x, whole.x[:, mask])
    recording()
    tracemalloc.start()
    try:
        run = simulate(system, u, T, states=mask, rtol=1e-8)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    np.testing.assert_allclose(run.y, whole.y, atol=1e-5)
    np.testing.assert_allclose(run.x, whole.x[:, mask], atol=1e-5)
    assert peak < whole.x.nbytes / 2


@pytest.mark.parametrize("changes", [{"growth": "v^2"}, {"growth": "-v", "output": "sqrt(v(0.3) - 0.5)"}])
def test_a_failure_is_the_same(recording, changes):
    whole = simulate(system := rod(**changes), 0, T, rtol=1e-6)
    recording()
    run = simulate(system, 0, T, rtol=1e-6)
    assert (run.failure.kind, run.failure.time) == (whole.failure.kind, pytest.approx(whole.failure.time, rel=0.01))
    np.testing.assert_allclose(run.y[:, :400], whole.y[:, :400], rtol=1e-3)
    assert np.isnan(run.y[:, 1.01 * run.failure.time < T]).all()
