"""Recorded runs as simulators, loggers and data libraries write them."""

from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

import numerics as nm
from numerics.io.questions import Ambiguous
from numerics.io.read import inspect_file
from numerics.io.runs.read import has_runs
from tests.tables import rows, table

t = 0.25 * np.arange(21)
u, x = 1.0 * (t >= 1), np.maximum(1 - np.exp(1 - t), 0)  # x' = u − x
SLOW, FAST, GRID = np.exp(-t / 5), np.exp(-4 * t / 5), np.linspace(0, 1, 8)


def field(grid):
    """At the times t / 5, with the poles −1 and −4."""
    return np.outer(np.sin(np.pi * grid), SLOW) + np.outer(np.sin(2 * np.pi * grid), FAST)


@pytest.fixture
def read(tmp_path):
    def account(content, **answers):
        path = tmp_path / ("run.csv" if isinstance(content, str) else "run.npz")
        path.write_text(content, encoding="utf-8") if isinstance(content, str) else np.savez(path, **content)
        assert has_runs({path.name: path.read_bytes()}, answers)
        return inspect_file(path, **answers)

    return account


def assert_run(found, *expected):
    [run] = found.system.runs
    for own, right in zip((run.t, run.u, run.x), expected, strict=True):
        np.testing.assert_allclose(own.ravel(), np.ravel(right), atol=1e-9)


def poles(found, **options):
    return np.sort(nm.reduce(found.system, **options).rom.poles().real)


def with_events(shift=0.0):
    """The values before and after the step, and the last row twice."""
    order = np.r_[:5, 4:21, 20]
    times, before = t[order], u[order]
    times[4], before[4] = times[4] - shift, 0
    return times, before, x[order]


@pytest.mark.parametrize("shift", [0, 1e-10])
def test_event_rows_are_one_run(read, shift):
    times, force, state = with_events(shift)
    assert_run(read({"t": times, "u": force, "x": state}), t, u, x)
    assert_run(read(table('"time","x","der(x)","u"', times, state, force - state, force)), t, u, x)


def test_a_step_with_event_rows_gives_its_pole_and_gain(read):
    rom = nm.reduce(read(table("time,u,x", *with_events())).system).rom
    assert [rom.poles().item(), rom.transfer_function(0).item()] == pytest.approx([-1, 1], rel=1e-3)


def test_times_that_lack_digits_are_no_events(read):
    text = table("t,u,x", np.floor(t), np.sin(t), SLOW)
    with pytest.raises(nm.InputError, match="comes again in line 3"):
        read(text)
    assert_run(read(text, step=0.25), t, np.sin(t), SLOW)
    assert np.array_equal(read(text + rows(np.floor(t), u, x), step=0.25).system.t, [t, t])


UNTIMED = {
    "no column": table("u,y", u, x),
    "a rising state first": table("x,u", x, u),
    "pandas": table(",u,y", range(21), u, x),
    "a counter": table("k,u,y", range(21), u, x),
    "sample numbers": table("Sample,u,y", range(1, 22), u, x),
    "arrays": {"u": u, "y": x},
}


@pytest.mark.parametrize("layout", UNTIMED)
def test_the_step_is_asked_for(read, layout):
    with pytest.raises(Ambiguous) as asked:
        read(UNTIMED[layout])
    assert asked.value.option == "step"
    for step in (0.25, "250 ms", "4 Hz"):
        assert_run(read(UNTIMED[layout], step=step), t, u, x)


def test_a_given_step_gives_the_pole(read):
    assert poles(read(UNTIMED["no column"], step=0.25)) == pytest.approx([-1], rel=1e-3)


@pytest.mark.parametrize("step", ["0", "-1", "soon", "2 V", "1e999"])
def test_a_step_must_be_a_time(read, step):
    with pytest.raises(nm.InputError, match="step must be a positive time"):
        read(UNTIMED["no column"], step=step)


START = datetime(2024, 3, 1, 23, 50, tzinfo=UTC)
MOMENTS = [START + timedelta(minutes=k) for k in range(21)]


def stamped(pattern):
    return [each.strftime(pattern) for each in MOMENTS]


CLOCKS = {
    "a zone that changes": [
        each.astimezone(timezone(timedelta(hours=1 + (each.day > 1)))).isoformat() for each in MOMENTS
    ],
    "nanoseconds": stamped("%Y-%m-%d %H:%M:%S.000000001-0330"),
    "a named zone": stamped("%Y/%m/%d %H:%M:%S CET"),
    "day first": stamped("%d.%m.%Y %H:%M"),
    "day first with slashes": stamped("%d/%m/%Y %H:%M:%S"),
    "month first": stamped("%m/%d/%y %I:%M:%S %p"),
    "matlab": stamped("%d-%b-%Y %H:%M:%S"),
    "hours and minutes": stamped("%H:%M"),
    "minutes and seconds": stamped("%M:%S.0"),
    "durations": [f"0 days 00:{k:02}:00" for k in range(21)],
    "unix seconds": [int(each.timestamp()) for each in MOMENTS],
    "unix milliseconds": [1000 * int(each.timestamp()) for each in MOMENTS],
}


@pytest.mark.parametrize("mark", [",", "\t"])
@pytest.mark.parametrize("layout", CLOCKS)
def test_clock_times(read, layout, mark):
    assert_run(read(table(mark.join(["timestamp", "u", "x1"]), CLOCKS[layout], u, x, mark=mark)), 240 * t, u, x)


@pytest.mark.parametrize("mark", [";", " "])
def test_dates_in_a_column_of_their_own(read, mark):
    text = table(mark.join(["Date", "Time", "u", "x"]), stamped("%d.%m.%Y"), stamped("%H:%M:%S"), u, x, mark=mark)
    assert_run(read(text), 240 * t, u, x)
    days = [f"2024-02-{k:02}" for k in range(1, 22)]
    assert_run(read(table("Date,u,x", days, u, x)), 4 * 86400 * t, u, x)
    assert_run(read(table("Date,Time (s),u,x", days, t, u, x)), t, u, x)


def test_a_step_at_iso_times_gives_its_pole(read):
    found = read(table("timestamp,u,x1", CLOCKS["a zone that changes"], 1 + 0 * t, 1 - np.exp(-0.8 * t)))
    for terms in ("linear", "bilinear"):
        rom = nm.reduce(found.system, terms=terms).rom
        assert [rom.poles().item(), rom.transfer_function(0).item()] == pytest.approx([-1 / 300, 1], rel=1e-3)


def test_what_is_doubtful_about_a_clock_is_said(read):
    assert "the day comes first" in read(table("t,u,x", CLOCKS["day first with slashes"], u, x)).assumed[0]
    local = [f"2024-03-31 {1 + 2 * (k > 9):02}:{(50 + k) % 60:02}:00" for k in range(21)]
    assert "jumps by an hour after 2024-03-31 01:59:00" in read(table("t,u,x", local, u, x)).assumed[0]
    local[3] = "2024-02-31 01:53:00"
    with pytest.raises(nm.InputError, match="line 5, column 1 is no time"):
        read(table("t,u,x", local, u, x))


def test_other_times_are_no_states_and_a_temperature_is_no_time(read):
    assert_run(read(table("stamp,Time (s),Time (min),u,x", CLOCKS["matlab"], t, t / 60, u, x)), t, u, x)
    assert_run(read(table("stamp,u,T", CLOCKS["matlab"], u, SLOW), inputs="u"), 240 * t, u, SLOW)
    with pytest.raises(Ambiguous, match="Set step"):
        read(table("u,T", u, SLOW), inputs="u")


@pytest.mark.parametrize("times", [t, CLOCKS["matlab"]], ids=["numbers", "clock"])
@pytest.mark.parametrize(("first", "lack"), [(",0,0", "time"), ("NaN,0,0", "time"), ("{},,", "values")])
def test_an_incomplete_first_row_is_left_out(read, times, first, lack):
    found = read(table(f"time,u,x\n{first.format(times[0])}", times[1:], u[1:], x[1:]))
    assert np.array_equal(found.system.x[0][0], x[1:])
    assert f"Line 2 has no {lack}" in found.assumed[0]


def test_without_times_an_incomplete_first_row_is_a_fault(read):
    with pytest.raises(nm.InputError, match="line 2, column 2"):
        read(table("u,y\n0,NaN", u, x), step=1)


LABVIEW = (
    "LabVIEW Measurement\t\nDate\t2024/03/01\nTime\t10:00:00.4531002044677734375\n***End_of_Header***\t\n\t\n"
    "Channels\t2\t\t\nSamples\t21\t21\t\nDate\t2024/03/01\t2024/03/01\t\nY_Unit_Label\tVolts\tVolts\t\n"
    "X0\t0.0E+0\t0.0E+0\t\nDelta_X\t0.25\t0.25\t\n***End_of_Header***\t\t\t\nX_Value\tu\tx\tComment"
)
OTHERS = {
    "labview": table(LABVIEW, t, u, x, mark="\t"),
    "labview without times": table(LABVIEW, [""] * 21, u, x, mark="\t"),
    "even times under X": table("X,u,y", t, u, x),
    "a turned frame": rows(*np.c_[["", "u", "x"], [t, u, x]].T),
    "lists of one": table("t,u,x", t, [[each] for each in u.tolist()], x),
    "a logger's records": table("t,RECORD,u,level", t, range(7, 28), u, x),
}


@pytest.mark.parametrize("layout", OTHERS)
def test_other_layouts(read, layout):
    assert_run(read(OTHERS[layout], inputs="u"), t, u, x)


def test_one_heading_over_a_date_and_its_clock(read):
    assert_run(read(table("time u x", stamped("%Y-%m-%d %H:%M:%S"), u, x, mark=" ")), 240 * t, u, x)


@pytest.mark.parametrize(
    ("heading", "cell", "mark"),
    [
        ("# Probe 0 (0.1 0 0)\n# Time 0", "({} {} 0)", "   "),
        ("# Probe 0 (0.1 0 0)\n#  Probe  0\n#  Time", "({} {} 0)", "\t"),
        ("t,x", '"[{}, {}, 0]"', ","),
        ("t,x", "[{} {}  0. ]", ","),
        ("t,position", "({},{},0)", ","),
        ("# Time forces", "(({} {} 0))", "\t"),
        ("t;x", "{{{}; {}; 0}}", ";"),
    ],
)
def test_vectors_in_brackets(read, heading, cell, mark):
    found = read(table(heading, t / 5, list(map(cell.format, SLOW, FAST)), mark=mark), inputs="none")
    assert_run(found, t / 5, [], [SLOW, FAST, 0 * t])


def test_probes_give_their_poles_and_a_short_vector_is_named(read):
    cells = list(map("({} {} 0)".format, SLOW, FAST))
    assert poles(read(rows(t / 5, cells, mark=" "), inputs="none")) == pytest.approx([-4, -1], rel=1e-3)
    cells[4] = "(1 2)"
    with pytest.raises(nm.InputError, match="line 5, column 2 has 2 entries"):
        read(rows(t / 5, cells, mark=" "), inputs="none")


def wide(lead, pattern, mark=",", factor=1):
    return table(mark.join([lead, *(pattern.format(factor * s) for s in t / 5)]), GRID, *field(GRID).T, mark=mark)


WIDE = {
    "comsol": "% Model,rod.mph\n% Nodes,8\n" + wide("% X", "T (K) @ t={:g}"),
    "comsol with spaces": "% Dimension:   1\n" + wide("% x", "T (K) @ t={:g}", "     "),
    "with units": wide("depth (m)", "t = {:g} ms", ";", 1000),
    "in brackets": wide("x", "u(t={:g})", "\t"),
    "plain numbers": wide("x", "{:g}"),
    "decimal commas": wide("x", "t={:g}", ";").replace(".", ","),
}


@pytest.mark.parametrize("layout", WIDE)
def test_one_column_per_time(read, layout):
    found = read(WIDE[layout])
    assert_run(found, t / 5, [], field(GRID))
    assert np.array_equal(found.system.model.setup.fields[0].axes[0][1], GRID)


def test_a_field_with_one_column_per_time_gives_its_poles(read):
    rounded = table(WIDE["comsol"].splitlines()[2], GRID, *field(GRID).T.round(7))
    assert poles(read(rounded, inputs="none")) == pytest.approx([-4, -1], rel=1e-3)


def test_no_coordinate_is_taken_for_a_snapshot(read):
    head, *lines = wide("X", "t={:g}").splitlines()
    with pytest.raises(nm.InputError, match="Column 22 has a time in its heading"):
        read("\n".join([head, *(line.rpartition(",")[0] + "," for line in lines)]))
    with pytest.raises(nm.InputError, match="coordinates before them"):
        read("\n".join(",".join(line.split(",")[::-1]) for line in [head, *lines]))
    backwards = table("X," + ",".join(f"t={s}" for s in t[::-1]), GRID, *field(GRID).T[::-1])
    assert_run(read(backwards), t, [], field(GRID))


def test_numbers_along_both_edges_are_a_question(read):
    with pytest.raises(Ambiguous, match="first row or first column"):
        read(text := wide("", "{:g}"))
    assert_run(read(text, time="first row"), t / 5, [], field(GRID))
    assert_run(read(text, time="first column", inputs="none"), GRID, [], field(GRID).T)
    assert_run(read(wide("", "{:.0f}", factor=20), inputs="none"), GRID, [], field(GRID).T)


@pytest.mark.parametrize("order", ["C", "F"])
def test_one_row_per_time_and_point(read, order):
    columns = (each.ravel(order) for each in np.broadcast_arrays(t, GRID[:, None], u, field(GRID)))
    assert_run(read(table("t,x,heating,u", *columns)), t, u, field(GRID))


def test_two_quantities_and_a_parameter_sweep(read):
    headings = [f'"{name} @ t={s:g}, k={k}"' for k in (1, 2) for s in t for name in ("T (K)", "c")]
    columns = [k * sign * values for k in (1, 2) for values in field(GRID).T for sign in (1, -1)]
    text = table(",".join(["% X", "Y", *headings]), GRID, GRID, *columns)
    both = np.vstack([field(GRID), -field(GRID)])
    assert np.array_equal(read(text).system.x, [both, 2 * both])
    assert np.array_equal(read(text, states="c").system.x[0], -field(GRID))


@pytest.mark.parametrize("name", ["u", "usol", "T", "y"])
@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("nodes", [8, 21])
def test_a_grid_is_no_state(read, nodes, turned, name):
    values = field(grid := np.linspace(0, 1, nodes))
    assert_run(read({"t": t / 5, "x": grid, name: values.T if turned else values}), t / 5, [], values)


def test_a_field_on_a_grid_gives_its_poles(read):
    grid = np.linspace(0, 1, 21)
    assert poles(read({"t": t / 5, "x": grid, "u": field(grid)})) == pytest.approx([-4, -1], rel=1e-3)


def test_fields_in_the_plane_and_several_fields(read):
    plane = field(GRID)[:, None] * np.arange(1.0, 4)[:, None]
    assert_run(read({"t": t, "x": GRID, "y": GRID[:3], "u": plane.transpose(2, 0, 1)}), t, [], plane)
    both = {"t": t, "x": GRID, "u": field(GRID), "v": -field(GRID)}
    with pytest.raises(Ambiguous, match="Set states to u or v or u; v"):
        read(both)
    assert_run(read(both, states="u; v"), t, [], [both["u"], both["v"]])
    assert_run(read(both, states="v", inputs="u"), t, both["u"], both["v"])


def test_a_column_that_jumps_with_the_input_is_an_output(read):
    text = table("time,u,v,i", t, u, x, u - x)
    found = read(text, inputs="u")
    assert_run(found, t, u, x)
    assert found.system.model.setup.output_names == ("v", "i")
    assert "'i': taken as output" in found.assumed[0]
    rom = nm.reduce(found.system).rom
    assert rom.transfer_function(1j).ravel() == pytest.approx(np.array([1, 1j]) / (1 + 1j), rel=1e-3)
    assert read(text, states="v; i").system.order == 2
    assert np.array_equal(read(table("t,u,x1,x2,y", t, u, x, u - x, 2 * x)).system.y[0], [2 * x, u - x])


def test_a_recognised_hold_is_said_and_a_given_one_is_kept(read):
    force, state = np.random.default_rng(0).standard_normal(21), np.zeros(21)
    for k in range(20):
        state[k + 1] = 0.8 * state[k] + 0.2 * force[k]
    text = table("t,u,x", t, force, state)
    assert "'u': held until the next sample" in read(text).assumed[0]
    assert [read(text, hold=hold).system.runs[0].hold for hold in (None, True, "false")] == [True, True, False]
