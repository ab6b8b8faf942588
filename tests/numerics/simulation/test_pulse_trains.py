"""Trains of pulses that are narrower than the spacing of the scan for jumps."""

import numpy as np
import pytest

import numerics as nm


@pytest.mark.parametrize("wave", ["sin(2*pi*t)", "-cos(2*pi*t)"])
@pytest.mark.parametrize("is_input", [True, False])
def test_every_window_around_the_peaks_of_a_wave_is_found(wave, is_input):
    train, periods = f"step({wave} - 0.99999)", 37
    text, u = ("input u\nx' = u", train) if is_input else (f"x' = {train}", [])
    run = nm.simulate(nm.equations(text), u, [0, periods])
    assert run.y[0, -1] == pytest.approx(periods * np.arccos(0.99999) / np.pi, rel=1e-6)
