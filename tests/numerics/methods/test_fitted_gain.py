"""Fits of parts whose losses are not causal, as field solvers and data sheets give them, and of unstable systems."""

import re

import numpy as np
import pytest

import numerics as nm
from numerics.systems.data.measured import FrequencyData

OMEGA = 2 * np.pi * np.linspace(2e8, 4e10, 50)
S = 1j * OMEGA
COIL = 1 / (1 / (2 + 3e-10 * S) + 2e-14 * OMEGA * (1j + 0.01))
CAPACITOR = 0.5 + 1e-11 * S + 1 / (2e-13 * OMEGA * (1j + 0.005))
SKIN = 1 + 2e-5 * np.sqrt(OMEGA) + 1e-9 * S
WIDE = 1j * np.geomspace(0.01, 1e3, 60)
NARROW = 1j * np.linspace(0.02, 3, 80)


def reflection(Z):
    return (Z - 50) / (Z + 50)


def noisy(G, level):
    return G * (1 + level * np.random.default_rng(0).normal(size=(*G.shape, 2)) @ [1, 1j] / np.sqrt(2))


def error(rom, data):
    return np.linalg.norm(rom.transfer_function(1j * data.omega) - data.values) / np.linalg.norm(data.values)


def peak(rom):
    poles = rom.poles()
    omega = np.r_[np.geomspace(1e-4 * abs(poles).min(), 1e4 * abs(poles).max(), 4000), abs(poles.imag)]
    return np.linalg.norm(rom.transfer_function(1j * omega), 2, axis=(1, 2)).max()


@pytest.mark.parametrize(("Z", "tolerance"), [(COIL, 3e-4), (CAPACITOR, 3e-3), (noisy(SKIN, 1e-3), 2e-2)])
def test_a_passive_part_is_stable_with_a_gain_of_about_one(Z, tolerance):
    data = FrequencyData(OMEGA, reflection(Z), "scattering")
    result = nm.reduce(data)
    assert result.rom.poles().real.max() < 0
    assert peak(result.rom) < 1.025
    assert error(result.rom, data) < tolerance
    assert tolerance > 3e-3 or (not result.warnings and "not quite causal" in " ".join(result.notes))


@pytest.mark.parametrize("order", [4, 9, pytest.param(44, marks=pytest.mark.slow)])
def test_the_gain_is_held_at_every_order(order):
    data = FrequencyData(OMEGA, reflection(COIL), "scattering")
    rom = nm.reduce(data, order=order).rom
    assert peak(rom) < 1.025
    assert error(rom, data) < 5e-4


@pytest.mark.slow
def test_two_ports_are_held_by_their_largest_singular_value():
    through = 100 / (CAPACITOR + 100)
    data = FrequencyData(OMEGA, np.array([[1 - through, through], [through, 1 - through]]).T, "scattering")
    rom = nm.reduce(data).rom
    assert peak(rom) < 1.025
    assert error(rom, data) < 3e-3


@pytest.mark.parametrize("G", [reflection(COIL), 10 * reflection(CAPACITOR)])
def test_data_of_an_unknown_quantity_keep_a_gain_like_their_own(G):
    data = FrequencyData(OMEGA, G)
    rom = nm.reduce(data).rom
    assert rom.poles().real.max() < 0
    assert peak(rom) < 6 * abs(G).max()
    assert error(rom, data) < 3e-3


def test_an_amplifier_is_not_held_to_one():
    data = FrequencyData(OMEGA, 10 / (1 + S / 1e11), "scattering")
    result = nm.reduce(data)
    assert error(result.rom, data) < 1e-10
    assert "the gain reaches 10 at 0 rad/s" in result.summary


@pytest.mark.parametrize("level", [0, 1e-3])
def test_a_resonance_that_the_data_show_beyond_their_band_is_kept_and_stated(level):
    G = 1 / (NARROW + 1) + 25 / (NARROW**2 + 0.1 * NARROW + 25)
    result = nm.reduce(FrequencyData(NARROW.imag, noisy(G, level)))
    assert result.rom.order == 3
    gain, omega = map(float, re.search(r"gain reaches (\S+) at (\S+) rad/s", " ".join(result.notes)).groups())
    assert (gain, omega) == (pytest.approx(50, rel=0.2), pytest.approx(5, rel=0.01))


@pytest.mark.parametrize(
    ("s", "G", "level", "rate"),
    [
        (WIDE, 1 / (WIDE**2 - 0.2 * WIDE + 4), 0, 0.1),  # stable poles meet every point, with spikes between them
        (WIDE, 1 / (WIDE**2 - 0.2 * WIDE + 4), 0.02, 0.1),
        (WIDE, 1 / (WIDE - 0.008) / (WIDE + 3), 0.02, 0.008),  # or with a huge gain below the band
        (WIDE, 1 / (WIDE + 1) / (1 - WIDE / 1500), 0, 1500),
        (NARROW, 1 / (NARROW + 1) / (NARROW - 6), 1e-4, 6),  # or above it
    ],
)
def test_an_unstable_system_is_not_hidden_by_a_stable_imitation(s, G, level, rate):
    result = nm.reduce(FrequencyData(s.imag, noisy(G, level)))
    assert result.rom.poles().real.max() == pytest.approx(rate, rel=0.05)
    assert "unstable system" in result.warnings[0]


@pytest.mark.parametrize(("quantity", "is_stable"), [("scattering", True), ("unknown", False)])
def test_a_passive_part_is_stable_even_if_a_slight_unstable_term_is_exact(quantity, is_stable):
    G = 0.9 / (1 + WIDE) + 0.01 / (WIDE - 0.5)
    assert (nm.reduce(FrequencyData(WIDE.imag, G, quantity)).rom.poles().real.max() < 0) == is_stable


def test_a_passive_part_with_the_wrong_sign_is_still_told():
    assert "sign" in " ".join(nm.reduce(FrequencyData(OMEGA, reflection(COIL).conj(), "scattering")).warnings)


@pytest.mark.parametrize("omega", [np.linspace(0.11, 4.03, 90), np.geomspace(0.013, 97, 70)])
def test_a_lossless_rod_is_not_unstable(omega):
    data = FrequencyData(omega, np.tan(2.3 * np.pi * omega / omega[-1]) / omega)
    result = nm.reduce(data)
    assert result.rom.poles().real.max() < 0
    assert "nstable" not in " ".join(result.warnings)
    assert error(result.rom, data) < 1e-5
