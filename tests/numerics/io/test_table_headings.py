"""A heading is understood whole, or asked about."""

import numpy as np
import pytest

from numerics.io.tables.read import Ambiguous
from tests.tables import DB, DEG, OMEGA, RAD, F, G, T, U, assert_response, read, table


@pytest.mark.parametrize(
    ("heading", "x"),
    [
        ("Frequency (THz)", F / 1e12),
        ("freq/KHz", F / 1e3),
        ("FREQ[GHZ]", F / 1e9),
        ("f / mHz", F * 1e3),
        ("Freq_MHz", F / 1e6),
        ("FreqHz", F),
        ("Frequenz in kHz", F / 1e3),
        ("Frequency (kilohertz)", F / 1e3),
        ("Frequency (10^3 Hz)", F / 1e3),
        ("Frequency (x1000 Hz)", F / 1e3),
        ("Frequency [rpm]", F * 60),
        ("Speed frequency (rpm)?", None),
        ("Frequency (cycles/min)", F * 60),
        ("Frequency (cps)", F),
        ("omega (krad/s)", OMEGA / 1e3),
        ("Angular frequency (1/s)", OMEGA),
        ("ω [rad s⁻¹]", OMEGA),
        ("w_rad_per_s", OMEGA),
        ("log(Freq/Hz)", np.log10(F)),
        ("log10 f (kHz)", np.log10(F / 1e3)),
        ("ln(omega)", np.log(OMEGA)),
        ("Frequency (1/s)", None),
        ("Frequency (furlongs)", None),
        ("Frequency (1/cm)", None),
        ("Normalized frequency (Hz)", None),
        ("Frequency offset (Hz)", None),
        ("sqrt(Frequency) (Hz)", None),
        ("1/Frequency (Hz)", None),
        ("Frequency/1000 (Hz)", None),
        ("omega^2", None),
        ("f (PHz)", F / 1e15),
        ("Period (s)", None),
        ("FREQ (MHZ)", None),
    ],
)
def test_frequencies(heading, x):
    text = table(f"{heading},Re,Im", F if x is None else x, G.real, G.imag)
    if x is None:
        with pytest.raises(Ambiguous, match="unit") as asked:
            read(text)
        assert f"'{heading}'" in asked.value.question
    assert_response(read(text, unit="kHz" if x is None else None), omega=OMEGA * (1e3 if x is None else 1))


@pytest.mark.parametrize(
    ("headings", "a", "b"),
    [
        ("Z' (kOhm),-Z'' (Ohm)", G.real / 1e3, -G.imag),
        ("Zre (mohms),Zim (MΩ)", G.real * 1e3, G.imag / 1e6),
        ("Z' (kΩ·cm²),Z'' (Ω cm2)", G.real / 1e3, G.imag),
        ("Re(Y)/mS,Im(Y)/Ohm-1", G.real * 1e3, G.imag),
        ("Re(Zin),Im(Zin)", G.real, G.imag),
        ("Z'(a),Z''(b)", G.real, G.imag),
        ("Z'/ohm,Z\"/ohm", G.real, G.imag),
        ("Zre,Zimg", G.real, G.imag),
        ("Zr,-Zi", G.real, -G.imag),
        ("ReZ,negImZ", G.real, -G.imag),
        ("Re(Z),Im(-Z)", G.real, -G.imag),
        ("Re(Z),-Im(-Z)", G.real, G.imag),
        ("Z_real,Z_imag_neg", G.real, -G.imag),
        ("Z real,Minus Z imaginary", G.real, -G.imag),
        ("Re(Z),Im(Z)*-1", G.real, -G.imag),
        ("ReZ,Z_-imag", G.real, -G.imag),
        ("|Z|(Ohm)-data,theta-z(deg)-data", abs(G), DEG),
        ("FRF Magnitude [(m/s²)/N],FRF Phase/pi", abs(G), RAD / np.pi),
        ("Trace 1: Gain: Magnitude (dB),Trace 2: Gain: Phase (°)", DB, DEG),
        ("Re(Z),Z'' (-)", G.real, G.imag),
        ("Resistance (Ω),Reactance (Ω)", G.real, G.imag),
        ("R (ohm),X (ohm)", G.real, G.imag),
        ("re:Trc1_S11,im:Trc1_S11", G.real, G.imag),
        ("S11(REAL),S11(IMAG)", G.real, G.imag),
        ("Trace 1: Impedance: Real (Ω),Trace 1: Impedance: Imaginary (Ω)", G.real, G.imag),
        ("Gain (dB),Phase lag (deg)", DB, -DEG),
        ("S21(DB),S21(DEG)", DB, DEG),
        ("S21 Log Mag(dB),S21 Phase(°)", DB, DEG),
        ("dB(S(2,1)) [],ang_deg(S(2,1)) [deg]", DB, DEG),
        ("20*log10(|G|),arg G / rad", DB, RAD),
        ("log|Z|,-Phase (°)", DB / 20, -DEG),
        ("log(|Z|/kOhm),Phase(Z)/deg", DB / 20 - 3, DEG),
        ("ln|G|,Phase (mrad)", np.log(abs(G)), RAD * 1e3),
        ("Z (Ω),-Phase (°)", abs(G), -DEG),
        ("Gain (%),Phase (turns)", abs(G) * 100, DEG / 360),
        ("Output amplitude (mV),Phase shift (degrees)", abs(G) * 1e3, DEG),
        ("Displacement (mm),Phase (deg)", abs(G) * 1e3, DEG),
        ("Betrag / dB,Phase / Grad", DB, DEG),
        ("Phase (deg),Vout/Vin (dB)", DEG, DB),
    ],
)
def test_responses(headings, a, b):
    assert_response(read(table(f"f (Hz),{headings}", F, a, b)))


@pytest.mark.parametrize(
    ("headings", "option"),
    [
        ("Re,Im (inverted)", "sign"),
        ("Re,Im flipped", "sign"),
        ("Gain (dB),Phase margin (deg)", "sign"),
        ("Gain (dB),Phase (quadrants)", "form"),
        ("|G|^2,Phase (deg)", "form"),
        ("10log|G|,Phase (deg)", "form"),
        ("Re (k),Im (k)", "form"),
        ("Re x10,Im x10", "form"),
        ("eps',eps''", "sign"),
        ("Power gain,Phase (deg)", "form"),
        ("Magnitude (Np),Phase (deg)", "form"),
        ("Log Mag,Phase (deg)", "form"),
        ("Attenuation (dB),Phase (deg)", "form"),
        ("Re (MOHM),Im (Ohm)", "form"),
    ],
)
def test_what_is_not_understood_is_quoted(headings, option):
    with pytest.raises(Ambiguous) as asked:
        read(table(f"f (Hz),{headings}", F, abs(G), DEG))
    assert asked.value.option == option
    assert any(f"'{heading}'" in asked.value.question for heading in headings.split(","))


def test_answers_keep_what_the_heading_says_besides():
    text = table("log f,log|Z|,-Phase", np.log10(F), DB / 20, -DEG)
    assert_response(read(text, unit="Hz", form="mag-deg"))
    assert_response(read(table("Hz,Re,Im (inverted)", F, G.real, -G.imag), sign="minus"))


def test_a_phase_that_contradicts_the_imaginary_part_is_a_question():
    text = table("Hz,Z',Z'',|Z|,Phase (deg)", F, G.real, -G.imag, abs(G), DEG)
    with pytest.raises(Ambiguous, match="opposite signs"):
        read(text)
    assert_response(read(text, sign="minus"))


@pytest.mark.parametrize(
    ("heading", "size"),
    [
        ("Time (hr)", 3600),
        ("Time (mins)", 60),
        ("Time (nanoseconds)", 1e-9),
        ("Time (usec)", 1e-6),
        ("t/µs", 1e-6),
        ("t_ms", 1e-3),
        ("TIME(S)", 1),
        ("Elapsed Time [Sec]", 1),
        ("time in days", 86400),
        ("Time (1e-3 s)", 1e-3),
        ("Zeit / h", 3600),
        ("Time (ticks)", None),
        ("Time (m)", None),
        ("Time x 1000", None),
        ("t (ticks)", None),
    ],
)
def test_times(heading, size):
    text = table(f"{heading},u", T / (size or 1e-3), U)
    if size is None:
        with pytest.raises(Ambiguous, match="time_unit"):
            read(text)
    found = read(text, time_unit=None if size else "ms")
    np.testing.assert_allclose(found.content.t, T)
    assert not found.assumed


def test_what_is_guessed_about_a_signal_is_said():
    found = read(table("t,Input (mV)", T, U * 1e3))
    np.testing.assert_allclose(found.content.u, U)
    assert ["seconds" in line or "to give V" in line for line in found.assumed] == [True, True]


@pytest.mark.parametrize(
    ("headings", "quantity", "unit"),
    [
        ("Z' (kΩ),Z'' (kΩ)", "impedance", "Ω"),
        ("Re(Y)/mS,Im(Y)/mS", "admittance", "S"),
        ("Re S21,Im S21", "scattering", ""),
        ("Re Z21,Im Z21", "unknown", ""),
        ("Re (m/N),Im (m/N)", "unknown", "m N^-1"),
    ],
)
def test_a_response_knows_what_it_is(headings, quantity, unit):
    data = read(table(f"Hz,{headings}", F, G.real, G.imag)).content
    assert (data.quantity, data.unit) == (quantity, unit)
