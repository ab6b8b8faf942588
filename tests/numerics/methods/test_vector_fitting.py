"""What a user gets from a frequency table with nothing given."""

import numpy as np
import pytest

import numerics as nm
from numerics.analysis.passivity import passivity
from numerics.systems.data.measured import FrequencyData

OMEGA = 2 * np.pi * np.geomspace(1, 3e5, 56)
S = 1j * OMEGA
CELL = 30 + 3e-6 * S + 50 / (1 + 5e-4 * S)


def noisy(G, level=1e-3):
    return G * (1 + level * np.random.default_rng(0).normal(size=(len(G), 2)) @ [1, 1j])


def distance(rom, G, s=S):
    return np.linalg.norm(rom.transfer_function(s).ravel() - G) / np.linalg.norm(G)


@pytest.mark.parametrize("method", [None, "vector-fitting", "loewner"])
def test_a_cell_with_lead_inductance_is_stable_passive_and_closer_than_its_noise(method):
    result = nm.reduce(FrequencyData(OMEGA, noisy(CELL), "impedance"), method)
    assert (result.rom.order, result.warnings, result.details["is_passive"]) == (2, (), True)
    assert result.rom.poles().real.max() == pytest.approx(-2000, rel=2e-3)
    assert result.details["slope"].item() == pytest.approx(3e-6, rel=0.01)
    assert distance(result.rom, CELL) < 5e-4


def test_growth_like_s_can_be_simulated_and_saved(tmp_path):
    s = 1j * np.geomspace(0.01, 100, 80)
    rom, t = nm.reduce(FrequencyData(s.imag, 1 / (s + 1) + 0.5 + 0.1 * s)).rom, np.linspace(0, 10, 100)
    nm.save(rom, tmp_path / "fit.mat")
    y = nm.simulate(nm.load(tmp_path / "fit.mat"), "1 - cos(t)", t).y[0]
    np.testing.assert_allclose(y, 1.5 - np.cos(t) - 0.4 * np.sin(t) - 0.5 * np.exp(-t), atol=1e-3)


def test_loewner_as_published_interpolates_and_says_that_it_is_unstable():
    data = FrequencyData(OMEGA[::4], noisy(CELL, 1e-2)[::4])
    for options in ({"refit": False}, {"points": S[::4]}):
        result = nm.reduce(data, "loewner", order=14, **options)
        assert distance(result.rom, data.values.ravel(), S[::4]) < 1e-8
        assert result.rom.poles().real.max() > 0
        assert "Unstable" in result.warnings[0]


def test_an_unstable_system_is_named_and_can_be_overruled():
    data = FrequencyData(OMEGA, noisy(1 / (S - 100) + 3 / (S + 5000)))
    result = nm.reduce(data)
    np.testing.assert_allclose(result.rom.poles(), [100, -5000], rtol=0.01)
    assert "unstable system" in result.warnings[0]
    forced = nm.reduce(data, poles="stable")
    assert forced.rom.poles().real.max() < 0
    assert "No order fits" in forced.warnings[0]


def test_a_wrong_sign_is_suggested_as_the_cause():
    assert "sign" in " ".join(nm.reduce(FrequencyData(OMEGA, noisy(CELL).conj())).warnings)


def test_too_high_an_order_is_stable_and_warned_of():
    result = nm.reduce(FrequencyData(OMEGA, noisy(CELL)), order=24)
    assert result.rom.poles().real.max() < 0
    assert "follows the noise" in result.warnings[0]


@pytest.mark.parametrize(
    ("G", "quantity", "text"),
    [
        ((CELL - 50) / (CELL + 50), "scattering", "Passive"),
        (1.01 / (1 + S / 1e4), "scattering", "exceeds 1 by 0.01"),
        (1 / CELL, "admittance", "Passive"),
        (1 / (1 + S / 1e3) - 0.2, "impedance", "data are not passive either"),
    ],
)
def test_passivity_is_said(G, quantity, text):
    result = nm.reduce(FrequencyData(OMEGA, G, quantity))
    assert text in result.summary
    assert result.details["is_passive"] == (text == "Passive")


@pytest.mark.parametrize("method", ["vector-fitting", "loewner"])
def test_a_constant_matrix(method):
    G = np.array([[-1, 2, 2], [2, -1, 2], [2, 2, -1]]) / 3
    result = nm.reduce(FrequencyData(OMEGA, np.tile(G, (56, 1, 1)), "scattering"), method)
    np.testing.assert_allclose(result.rom.transfer_function(5j), G, atol=1e-12)
    assert result.details["is_passive"]


def test_only_tables_are_fitted():
    with pytest.raises(nm.InputError, match="does not apply"):
        nm.reduce(nm.benchmark("heat", grid=10), "vector-fitting")
    with pytest.raises(nm.InputError, match="Set refit to false"):
        nm.reduce(nm.benchmark("heat", grid=10), "loewner", refit=True)


def test_a_slight_violation_in_the_band_does_not_hide_a_large_one_outside():
    s = 1j * np.geomspace(0.01, 1, 20)
    rom = nm.QBSystem(np.diag([-1.0, -1e4]), np.ones((2, 1)), [[1.001, -4e5]], D=[[40.0]])
    found = passivity(rom, FrequencyData(s.imag, rom.transfer_function(s), "scattering"))
    assert "the gain reaches 40 at infinite frequency, outside the measured band" in found.sentence
