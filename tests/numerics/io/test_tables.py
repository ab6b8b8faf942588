import pickle

import numpy as np
import pytest

from numerics.errors import InputError
from numerics.io.tables import text as text_module
from numerics.io.tables.read import Ambiguous, load_table, read_table

F = np.array([0.5, 2.0, 30.0, 1500.25])
G = np.array([2.5 - 0.5j, 1.25 - 1j, -0.5 - 0.25j, -0.125 + 0.0625j])


def table(header, *columns):
    return header + "\n" + "".join(",".join(map(repr, row)) + "\n" for row in np.column_stack(columns).tolist())


def read(text, **answers):
    return read_table("table.csv", text.encode() if isinstance(text, str) else text, **answers)


PLAIN = table("f (Hz),Re,Im", F, G.real, G.imag)
GERMAN = PLAIN.replace(",", ";").replace(".", ",")
HEAD, *ROWS = PLAIN.splitlines()
SAVED = {
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 with a lost letter": ("# Ger\ufffdt\n" + PLAIN).encode("utf-16"),
    "utf-16 without mark": PLAIN.encode("utf-16-be"),
    "code page": PLAIN.replace("Re", "Re (µV)").encode("cp1252"),
    "decimal commas": GERMAN,
    "decimal commas in tabs": GERMAN.replace(";", "\t"),
    "decimal commas in spaces": GERMAN.replace(";", "   "),
    "quoted decimal commas": "\n".join('"' + line.replace(";", '","') + '"' for line in GERMAN.splitlines()),
    "thousands": GERMAN.replace("1500", "1.500"),
    "windows": "sep=;\r\n" + GERMAN.replace("\n", "\r\n"),
    "old mac": PLAIN.replace("\n", "\r"),
    "titles": "Sweep of 3 May, cell 7\nPoints,4\n,,\n\n" + PLAIN,
    "empty rows and columns": "\n,,,,\n".join(f",{line}," for line in PLAIN.splitlines()),
    "numpy": "# " + PLAIN.replace(",", " "),
    "row of units": "\n".join(["f,Re,Im", "Hz,V,V", *ROWS]),
    "row numbers": "\n".join(["," + HEAD, *(f"{k},{row}" for k, row in enumerate(ROWS))]),
    "remarks": "\n".join([HEAD + ",note", *(row + ",fine" for row in ROWS), "Mean,1,2"]),
    "descending": "\n".join([HEAD, *ROWS[::-1]]),
    "header repeated": "\n".join([HEAD, *ROWS[:2], HEAD, "# pause", *ROWS[2:]]),
    "typographic": PLAIN.replace("-", "−").replace("30", "３０"),
    "other order": table("imag(G),real(G),freq_Hz", G.imag, G.real, F),
    "kHz": table("Frequency [kHz],Re G(jω),Im G(jω)", F / 1000, G.real, G.imag),
    "omega": table("omega,re,im", 2 * np.pi * F, G.real, G.imag),
    "impedance": table("freq/Hz,Z' (Ω),-Z'' (Ω),|Z|,Phase/deg", F, G.real, -G.imag, abs(G), np.angle(G, True)),
    "bode": table(
        "Frequency (rad/s),Magnitude (dB),Phase (°)", 2 * np.pi * F, 20 * np.log10(abs(G)), np.angle(G, True)
    ),
    "polar": table("f_Hz,|G|,phase_rad", F, abs(G), np.angle(G)),
}


@pytest.mark.parametrize("how", SAVED)
def test_the_same_numbers_give_the_same_result(how):
    data = read(SAVED[how]).content
    np.testing.assert_allclose(data.omega, 2 * np.pi * F, rtol=1e-14)
    np.testing.assert_allclose(data.values[:, 0, 0], G, rtol=1e-14)


@pytest.mark.parametrize("header", ["", "a;b;c\n"])
def test_answers_settle_a_table_without_telling_headings(header):
    data = read(header + GERMAN.partition("\n")[2], unit="rad/s", form="real-imag", kind="auto").content
    assert np.array_equal(data.omega, F)
    assert np.array_equal(data.values.ravel(), G)


def test_the_answer_hertz_keeps_a_prefix():
    np.testing.assert_allclose(read(SAVED["kHz"], unit="Hz").content.omega, 2 * np.pi * F)


@pytest.mark.parametrize(
    ("text", "option", "choices"),
    [
        (PLAIN.replace(" (Hz)", ""), "unit", ("Hz", "rad/s")),
        (PLAIN.replace("Re,Im", "a,b"), "form", ("real-imag", "db-deg", "db-rad")),
        (table("Hz,magnitude,phase", F, abs(G), np.angle(G)), "form", ("mag-deg", "mag-rad")),
        ("t,y\n0,1\n1,2\n", "kind", ("impulse", "signal")),
        ("0,1,2\n1,2,3\n2,3,4\n", "kind", ("frequency", "impulse", "signal")),
        ("t;u\n0;1,500\n1;2,250\n", "decimal", ("point", "comma")),
        ("t;u\n0;1.500\n1;2.250\n", "decimal", ("point", "comma")),
        ("t,u1,u2\n0,1,2\n1,2,3\n", "column", ("1", "2")),
        (table("Hz,re,im,re,im", F, G.real, G.imag, G.imag, G.real), "channels", ("outputs", "inputs")),
    ],
)
def test_an_ambiguity_is_a_question(text, option, choices):
    with pytest.raises(Ambiguous, match=f"Set {option} to {choices[0]} or") as asked:
        read(text)
    copy = pickle.loads(pickle.dumps(asked.value))
    assert (copy.option, copy.choices, str(copy)) == (option, choices, str(asked.value))


def test_independent_questions_come_together():
    with pytest.raises(Ambiguous) as asked:
        read(table("f,a,b,c,d", F, G.real, G.imag, G.imag, G.real))
    assert [each.option for each in pickle.loads(pickle.dumps(asked.value)).questions] == ["unit", "form", "channels"]
    assert (asked.value.option, asked.value.then.option) == ("unit", "form")


def test_the_decimal_answer_decides():
    text = "t;u\n0;1,500\n1;2,250\n"
    assert read(text, decimal="comma").content.u.tolist() == [1.5, 2.25]
    assert read(text, decimal="point").content.u.tolist() == [1500, 2250]


def test_numbered_headings_give_outputs_and_inputs():
    pairs = [(2, 1), (1, 1), (1, 3), (2, 2), (1, 2), (2, 3)]
    header = "Hz," + ",".join(f"Re G{i}{j},Im G{i}{j}" for i, j in pairs)
    data = read(table(header, F, *(part * (10 * i + j) for i, j in pairs for part in (G.real, G.imag)))).content
    np.testing.assert_allclose(data.values, G[:, None, None] * [[11, 12, 13], [21, 22, 23]])


def test_a_signal_in_milliseconds(tmp_path):
    (tmp_path / "u.csv").write_text("Time (ms),temperature,Input\n500,20,1\n1500,21,3\n")
    with pytest.warns(UserWarning, match="first value"):
        assert load_table(tmp_path / "u.csv")(1.0) == 2
    assert read((tmp_path / "u.csv").read_text(), column=1).content.u.tolist() == [20, 21]


def test_repeats_are_averaged_and_zero_frequency_is_left_out():
    found = read("Hz,re,im\n0,9,0\n1,1,1\n1,3,1\n2,1,0\n")
    assert found.content.values.ravel().tolist() == [2 + 1j, 1]
    assert "averaged" in found.assumed[0]
    assert found.ignored == ("the row at frequency 0",)


@pytest.mark.parametrize("fault", ["NaN", "n/a", "#DIV/0!", "", "about 0.5", "1e999"])
@pytest.mark.parametrize(("row", "column"), [(0, 0), (0, 1), (2, 0), (4, 0), (4, 1)])
def test_a_faulty_cell_is_reported_with_its_place(fault, row, column):
    rows = [[str(k), "1.5"] for k in range(5)]
    rows[row][column] = fault
    with pytest.raises(InputError, match=f"line {row + 2}, column {column + 1}"):
        read("t,u\n" + "\n".join(map(",".join, rows)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        (HEAD, "no rows"),
        ("t,u\n0,1\n", "only one row"),
        (PLAIN + "2000", "line 6, column 2 is empty or cut off"),
        (PLAIN + "2000,1,5,2\n", "Line 6 has a number"),
        (GERMAN.replace("30,0", "30.0"), "decimal mark of '30.0'"),
        ("t,u,v\n0 s,1,1\n1 s,2,2\n", "'0 s' in line 2"),
        ("time,u1,u2\n12:00:00,1,1\n12:00:01,2,2\n", "Which column is the input signal"),
        ("t,u\n0,1\n1,2\n1,3\n", "again in line 4"),
        ("Hz,gain\n1,2\n2,3\n", "two columns per response"),
        ("mhz,re,im\n1,2,3\n2,3,4\n", "millihertz or megahertz"),
        (table("t,h", np.arange(5.0, 15), np.ones(10)), "starts at t = 0"),
        (b"PK\x03\x04", "Save the sheet as CSV"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_messages_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_bad_answers_and_too_many_rows(monkeypatch):
    with pytest.raises(InputError, match="Unknown unit"):
        read(PLAIN, unit="rpm")
    monkeypatch.setattr(text_module, "MAX_TABLE_ROWS", 1000)
    with pytest.raises(InputError, match="over 1,000 rows"):
        read("1,2\n" * 2000)


def test_a_signal_jumps_where_a_time_is_given_twice():
    signal = read("t (s),u\n0,0\n1,0\n1,2\n3,2\n3,2\n").content
    assert signal([0.5, 0.9999, 1, 3]).tolist() == [0, 0, 2, 2]


@pytest.mark.parametrize("text", ["u\n0\n2\n1\n", "u,y\n0,5\n2,6\n1,7\n", "Sample,u\n1,0\n2,2\n3,1\n"])
def test_a_signal_without_times_asks_for_their_step(text):
    with pytest.raises(Ambiguous, match="Set step"):
        read(text, kind="signal")
    signal = read(text, kind="signal", step="2 ms").content
    assert [signal.t.tolist(), signal.u.tolist()] == [[0, 0.002, 0.004], [0, 2, 1]]
