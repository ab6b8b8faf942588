"""No implausible prefix is taken, and a doubtful one is not taken silently."""

import numpy as np
import pytest

from numerics.io.tables.read import Ambiguous
from tests.tables import DEG, OMEGA, RAD, F, G, T, U, assert_response, read, table


@pytest.mark.parametrize(
    ("heading", "size", "is_said"),
    [
        ("TIME (MS)", 1e-3, True),
        ("Time [Ms]", 1e-3, True),
        ("TIME_MSEC", 1e-3, True),
        ("TIME (PS)", 1e-12, True),
        ("TIME (KS)", 1e3, True),
        ("TIME (US)", 1e-6, False),
        ("TIME (NS)", 1e-9, False),
        ("TIME (MIN)", 60, False),
        ("TIME (MILLISECONDS)", 1e-3, False),
        ("Time (megaseconds)", 1e6, False),
    ],
)
def test_times(heading, size, is_said):
    found = read(table(f"{heading},u", T / size, U))
    np.testing.assert_allclose(found.content.t, T)
    assert bool(found.assumed) == is_said


@pytest.mark.parametrize("heading", ["TIME (GS)", "Time (Ts)"])
def test_times_beyond_belief_are_a_question(heading):
    with pytest.raises(Ambiguous, match="time_unit"):
        read(table(f"{heading},u", T, U))


@pytest.mark.parametrize(
    ("heading", "factor", "said"),
    [
        ("VOLTAGE (MV)", 1e-3, "0.001 to give V"),
        ("VOUT_MVPP", 1e-3, "0.001 to give V"),
        ("CURRENT (MA)", 1e-3, "0.001 to give A"),
        ("CURRENT (UA)", 1e-6, "to give A"),
        ("VOLTAGE (KV)", 1e3, "to give V"),
        ("TRAVEL (MM)", 1e-3, "to give m"),
        ("STRESS (MPA)", 1e6, "to give Pa"),
        ("PRESSURE (MBAR)", 1e-3, "to give bar"),
        ("Plasma current (MA)", 1e6, "mA would be milli"),
        ("Power (MW)", 1e6, "to give W"),
        ("POWER (MW)", 1, "'MW'"),
        ("PRESSURE (PA)", 1, ""),
        ("Torque (Nm)", 1, ""),
        ("Acceleration (Gs)", 1, ""),
        ("Level_PV", 1, ""),
        ("MV", 1, ""),
    ],
)
def test_values(heading, factor, said):
    found = read(table(f"t (s),{heading}", T, U), kind="signal")
    np.testing.assert_allclose(found.content.u, factor * U)
    assert said in " ".join(found.assumed)


def test_responses():
    assert_response(read(table("FREQ (KHZ),AMPLITUDE (MV),PHASE (MRAD)", F / 1e3, abs(G) * 1e3, RAD * 1e3)))
    with pytest.raises(Ambiguous, match="MRAD/S"):
        read(table("OMEGA (MRAD/S),MAG,PHASE (DEG)", OMEGA, abs(G), DEG))


@pytest.mark.parametrize("rate", ["0.01 MS/s", "0.01 MSA/S", "0.01 msps", "0.01 MHZ", "10 KS/S"])
def test_sampling_rates(rate):
    np.testing.assert_allclose(read(table(f"Sample rate: {rate}\nCH1", U), kind="signal").content.t, T)
