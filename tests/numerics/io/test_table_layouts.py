"""The ways in which instruments and programs lay a table out."""

import io

import numpy as np
import openpyxl
import pytest

from numerics.errors import InputError
from numerics.io.tables.read import Ambiguous
from tests.tables import DB, DEG, F, G, T, U, assert_response, read, rows, table

N, ZERO, Y = np.arange(len(F)), 0 * F, 1 / G
PLAIN = table("f (Hz),Re,Im", F, G.real, G.imag)
REST = table("\tPt\tT\tVf\n\t#\ts\tV", [""] * 30, range(30), np.arange(30) / 4, [-0.2] * 30, mark="\t")
SWEEP = table(
    "\tPt\tFreq\tZreal\tZimag\tOver\n\t#\tHz\tohm\tohm\tbits", [""] * 9, N, F, G.real, G.imag, ["..."] * 9, mark="\t"
)


def cells(template, a, b):
    return [template.format(x, y) for x, y in zip(a.tolist(), b.tolist(), strict=True)]


LAYOUTS = {
    "python's complex": table("f (Hz),G", F, G),
    "complex with i": table("% freq (Hz)     Displacement (m)", F, cells("{}{:+}i", G.real, G.imag), mark="    "),
    "spaced complex": table("f(Hz) G", F, cells("{} - {}i", G.real, -G.imag), mark="  "),
    "j first": table("f (Hz);Z", F, cells("{}-j{}", G.real, -G.imag), mark=";").replace(".", ","),
    "pair": table("Freq.\tV(out)", F, cells("{},{}", G.real, G.imag), mark="\t"),
    "pair across a tab": table(
        "Index   frequency   v(out)\n-----", N, F, cells("{:.16e},\t{}", G.real, G.imag), mark="\t"
    ),
    "one response twice": table("Hz,Trace 1: Real,Trace 1: Imag,Trace 2: Real,Trace 2: Imag", F, *[G.real, G.imag] * 2),
    "pair in brackets": table("f (Hz),G", F, cells("({},{})", G.real, G.imag)),
    "polar cell": table("Freq.\tV(out)/V(in)", F, cells("({}dB,{}°)", DB, DEG), mark="\t").encode("cp1252"),
    "angle sign": table("f (Hz),G", F, cells("{}∠{}°", abs(G), DEG)),
    "drive level": table("#, Frequency (Hz), Amplitude (Vpp), Gain (dB), Phase (°)", N + 1, F, ZERO + 0.2, DB, DEG),
    "reference channel": table(
        "Hz,Channel 1 Magnitude (dB),Channel 2 Magnitude (dB),Channel 2 Phase (deg)", F, -N, DB, DEG
    ),
    "admittance too": table("freq/Hz,Re(Y),Im(Y),Re(Z)/Ohm,-Im(Z)/Ohm", F, Y.real, Y.imag, G.real, -G.imag),
    "voltage and current too": "<Segment1>\nType=2\n"
    + table("Definition=Point #, Frequency(Hz), E Real, E Imag, Z Real, Z Imag, 0", N, F, N, N, G.real, G.imag)
    + "</Segment1>\n",
    "error columns": table("Z' (Ω),-Z'' (Ω),Error Z' (%),Error Z'' (%),Z (Ω),f (Hz)", G.real, -G.imag, N, N, abs(G), F),
    "gaps in an unused column": table("Hz,Re,Im,Temperature", F, G.real, G.imag, [20, 21, "NaN", 20, "", 1, 2, 3, 4]),
    "two tables": f"EXPLAIN\nVAC\tQUANT\t5.0E+000\tmV\nOCV\tTABLE\t30\n{REST}ZCURVE\tTABLE\n{SWEEP}ABORTED\tT\n",
    "numbers among the settings": '"Data File: 1.1"\n""\n0,2,0,1,0.1,10000\n9\n'
    + table("\"  Freq (Hz)    Ampl   Time(Sec)   Z'(a)    Z''(b)    GD\"", F, ZERO, N, G.real, G.imag, ZERO),
    "long settings": "".join(f"Setting {k}      {k},5      2,5\n" for k in range(80))
    + PLAIN.replace(",", "\t").replace(".", ","),
    "text below the headings": PLAIN.replace("Im\n", "Im\nEnd Comments\n"),
    "headings of two lines": PLAIN.replace("f (Hz),Re", '"f\n(Hz)","Re\n(V)"'),
    "begin and end": f"!CSV A.01\nBEGIN CH1_DATA\n{PLAIN}END\n",
    "stray quotation mark": f'"3.5 inch cell\n{PLAIN}',
    "unit among the settings": "Start frequency: 10 Hz\n" + PLAIN.replace(" (Hz)", ""),
    "row of comments": PLAIN.replace("f (Hz),Re,Im", "Frequency,Re,Im\nHz,V,V\nswept,left,right"),
    "transposed": "Run 5\n" + rows(*np.c_[["f (Hz)", "Re", "Im"], [F, G.real, G.imag]].T),
    "frequency twice": table("omega,f (Hz),Re,Im", (2 * np.pi * F).round(1), F, G.real, G.imag),
    "settings beside": table(
        "Hz,Re,Im,,Operator,Ada", F, G.real, G.imag, [""] * 9, ["Level", *[""] * 8], [2, *[""] * 8]
    ),
    "rest before the sweep": table("Time (s),Hz,Zre,Zim", range(14), *(np.r_[[0] * 5, x] for x in (F, G.real, G.imag))),
    "up and down": PLAIN + rows(F[::-1], G.real[::-1], G.imag[::-1]),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_of_a_response(layout):
    assert_response(read(LAYOUTS[layout], "export.xyz"))


SIGNALS = {
    "start and increment": table("X,CH1,Start,Increment,\nSequence,Volt,0.0e+00,1e-04,", range(11), U, [""] * 11),
    "settings beside": rows(["Length", "Interval", *[""] * 9], [11, 1e-4, *[""] * 9], [""] * 11, T, U),
    "one column": table("dt = 100 us\nVoltage", U),
    "sampling rate": table("Sample rate (kHz),10\n\nCH1", U),
    "samples per second": table("# Sampling Rate: 10 kSa/s\nIndex,Volts", range(1, 12), U),
    "empty time column": table("X0\t0\nDelta_X\t0.0001\n***End***\nX_Value\tVoltage", [""] * 11, U, mark="\t"),
    "row of units": table("Time,Channel A\n(ms),(mV)\n", T * 1e3, U * 1e3),
    "units alone": table("x-axis,1\nsecond,Volt", T, U),
    "clock": table("Time,u", [f"2024-05-03 23:59:{59 + t:.4f}" for t in T], U),
}


@pytest.mark.parametrize("layout", SIGNALS)
def test_layouts_of_a_signal(layout):
    signal = read(SIGNALS[layout], kind="signal").content
    np.testing.assert_allclose([signal.t, signal.u], [T, U], atol=1e-12)


def test_a_start_beside_a_row_of_units():
    text = SIGNALS["start and increment"].replace("0.0e+00", "-2e-04")
    np.testing.assert_allclose(read(text, kind="signal").content.t, T - 2e-4, atol=1e-12)


def answered(text, option, choice, **answers):
    with pytest.raises(Ambiguous) as asked:
        read(text, **answers)
    assert asked.value.option == option
    return read(text, **answers, **{option: asked.value.choices[choice]})


def test_a_choice_among_tables_sweeps_and_columns():
    twice = rows(F, 2 * G.real, 2 * G.imag)
    assert_response(answered(f"{PLAIN}\nf (Hz),Z',Z''\n{twice}", "table", 1), 2 * G)
    assert_response(answered(f"{PLAIN}Step: R=2K\n{twice}", "sweep", 1), 2 * G)
    assert_response(answered(PLAIN + twice, "sweep", -1), 1.5 * G)
    assert_response(answered(table("Hz,In (V),Out (V),Phase (deg)", F, N + 1, abs(G), DEG), "columns", 1))
    assert_response(answered(table("Hz,Re,Im,Hz,Re,Im", F + N, N, N, F, G.real, G.imag), "columns", 1))


def test_columns_are_chosen_by_name():
    assert_response(read(LAYOUTS["admittance too"], columns=["Re(Y)", "Im(Y)"]), Y)
    assert_response(read(LAYOUTS["admittance too"], columns="2; 3"), Y)
    assert read(table("t,CH1 (V),CH2 (V)", T, T, U), kind="signal", column="ch2").content.u.tolist() == U.tolist()
    with pytest.raises(InputError, match="Unknown column 'Re'"):
        read(LAYOUTS["admittance too"], columns="Re; Im")


def test_a_heading_over_two_columns_names_both():
    text = table(",S11,,S21,\nHz,Re,Im,Re,Im", F, G.real, G.imag, Y.real, Y.imag)
    assert_response(read(text), np.c_[G, Y])


def test_advice_on_decimal_commas_comes_only_where_they_are_the_cause():
    with pytest.raises(InputError, match="decimal commas"):
        read("t,u\n0,5,1,25\n1,5,2,75\n")
    with pytest.raises(InputError, match="Line 11 has a number") as refused:
        read(PLAIN + "2.5,1.5,0.5,7.5\n")
    assert "commas" not in str(refused.value)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.active.append(["Measured on 3 May"])
    for title, values in sheets.items():
        sheet = book.create_sheet(title)
        sheet["B2"] = "Cell 7"
        for row in [["f (Hz)", "Z′ (Ω)", "−Z″ (Ω)"], *np.c_[F, values.real, -values.imag].tolist()]:
            sheet.append([None, *row])
    return book


def saved(book):
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def test_workbooks():
    assert_response(read(saved(workbook(cold=G)), "cell.xlsx"))
    assert_response(answered(saved(workbook(cold=G, warm=Y)), "table", 1), Y)
    assert_response(read(saved(workbook(cold=G, warm=Y)), table="warm"), Y)


def test_a_workbook_with_a_far_cell_is_refused_before_it_is_unfolded():
    book = workbook(cold=G)
    book["cold"]["XFD1000000"] = 1
    with pytest.raises(InputError, match="cells, which is the limit"):
        read(saved(book))
