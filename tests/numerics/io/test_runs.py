"""Recorded runs from files."""

import zipfile

import numpy as np
import pytest
import scipy.io

import numerics as nm
from numerics.io.questions import Ambiguous

rng = np.random.default_rng(0)
t = np.cumsum(rng.uniform(0.1, 0.2, 12))
U, X, Y = (rng.standard_normal((3, rows, 12)) for rows in (1, 4, 2))  # runs, channels, times
HEADINGS = "t,u,x1,x2,x3,x4,y1,y2"


def cell(arrays):
    cells = np.empty(len(arrays), object)
    for k, array in enumerate(arrays):
        cells[k] = array
    return cells


def rows(k, lead=""):
    return [lead + ",".join(map(repr, row)) for row in np.vstack([t, U[k], X[k], Y[k]]).T.tolist()]


def written(path, *lines):
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def assert_runs(data, count=3):
    assert isinstance(data, nm.Trajectories)
    for found, expected in ((data.t, [t] * 3), (data.u, U), (data.x, X), (data.y, Y)):
        assert np.array_equal(found, expected[:count])


def numbered(pattern):
    return {
        pattern.format(name, k + 1): v[k] for name, v in zip("tuxy", ([t] * 3, U, X, Y), strict=True) for k in range(3)
    }


ANY_FORMAT = {
    "pages first": {"t": t, "u": U, "x": X, "y": Y},
    "pages last": {"T": t, "U": U[:, 0].T, "X": X.transpose(1, 2, 0), "Y": Y.transpose(1, 2, 0)},
    "time before channels": {"time": [t] * 3, "inputs": U.swapaxes(1, 2), "states": X.swapaxes(1, 2), "outputs": Y},
    "numbered": numbered("{}{}"),
    "numbered from the left": numbered("run{1}_{0}"),
    "one after the other": {"t": np.tile(t, 3), "u": np.hstack(U), "x": np.hstack(X), "y": np.hstack(Y)},
    "beside a grid and an end time": {"t": t, "T": 2.0, "u": U, "x": np.arange(4.0), "X": X, "y": Y},
}
MATLAB = {
    "cells": {"t": cell([t] * 3), "u": cell(U), "x": cell(X), "y": cell(Y)},
    "a struct of cells": {"data": {"t": t, "u": cell(U), "x": cell(X), "y": cell(Y)}},
    "structs": {"t": t} | {f"run{k}": {"u": U[k], "x": X[k], "y": Y[k]} for k in range(3)},
    "a struct array": {"runs": np.array(list(zip([t] * 3, U, X, Y, strict=True)), [(name, object) for name in "tuxy"])},
}


@pytest.mark.parametrize("layout", ANY_FORMAT)
def test_reads_numpy_archives(tmp_path, layout):
    np.savez(tmp_path / "runs.npz", **ANY_FORMAT[layout])
    assert_runs(nm.load(tmp_path / "runs.npz"))


@pytest.mark.parametrize("layout", ANY_FORMAT | MATLAB)
def test_reads_matlab_files(tmp_path, layout):
    scipy.io.savemat(tmp_path / "runs.mat", (ANY_FORMAT | MATLAB)[layout])
    assert_runs(nm.load(tmp_path / "runs.mat"))


def test_numbered_vectors_are_the_states_of_one_run(tmp_path):
    scipy.io.savemat(tmp_path / "one.mat", {"t": t, "u": U[0], "y": Y[0].T} | {f"x{k}": X[0, k] for k in range(4)})
    assert_runs(nm.load(tmp_path / "one.mat"), 1)


def test_a_step_stands_for_the_times(tmp_path):
    np.savez(tmp_path / "one.npz", dt=0.5, X=X[0])
    with pytest.warns(UserWarning, match="longest axis of X is the time"):
        assert np.array_equal(nm.load(tmp_path / "one.npz").t[0], 0.5 * np.arange(12))


def test_asks_about_other_variables_over_time(tmp_path):
    np.savez(path := tmp_path / "one.npz", t=t, force=U[0], x=X[0], y=Y[0])
    with pytest.raises(Ambiguous, match="Set inputs to force or none"):
        nm.load(path)
    assert_runs(nm.load(path, inputs="force"), 1)
    assert nm.load(path, inputs="none").inputs == 0


def test_a_model_with_a_recorded_response_stays_a_model(tmp_path):
    np.savez(path := tmp_path / "model.npz", A=-np.eye(4), B=np.ones((4, 1)), C=np.ones((1, 4)), t=t, x=X[0])
    assert nm.inspect_file(path).system.order == 4
    assert isinstance(nm.load(path, states="x"), nm.Trajectories)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"t": t, "x": cell([X[0], X[1, :, :7]])}, "Save one plain array per run"),
        ({"t": t, "x": X[0, :, :7]}, "x is 4 × 7, but there are 12 times"),
        ({"t": t, "x": np.nan * X[0]}, "x holds NaN"),
        ({"t": t, "x1": X[0], "x2": X[1], "u1": U[0]}, "The run of x2 has no inputs"),
    ],
)
def test_names_what_is_wrong_with_an_archive(tmp_path, variables, message):
    np.savez(tmp_path / "bad.npz", **variables)
    with pytest.raises(nm.InputError, match=message):
        nm.load(tmp_path / "bad.npz")


TABLES = {
    "a column of run numbers": ["run," + HEADINGS, *(row for k in range(3) for row in rows(k, f"{k},"))],
    "mixed runs with names": [
        "Experiment," + HEADINGS,
        *(row for each in zip(*(rows(k, f"{'abc'[k]},") for k in range(3)), strict=True) for row in each),
    ],
    "times that start again": [HEADINGS, *rows(0), *rows(1), *rows(2)],
    "headings that come again": [line for k in range(3) for line in (f"# trial {k}", HEADINGS, *rows(k), "")],
}


@pytest.mark.parametrize("layout", TABLES)
def test_reads_tables(tmp_path, layout):
    assert_runs(nm.load(written(tmp_path / "runs.csv", *TABLES[layout])))


def test_reads_one_file_per_run_from_a_list_a_folder_or_a_zip(tmp_path):
    (folder := tmp_path / "runs").mkdir()
    paths = [written(folder / f"run{number}.csv", HEADINGS, *rows(k)) for k, number in enumerate((1, 2, 10))]
    with zipfile.ZipFile(tmp_path / "runs.zip", "w") as archive:
        for path in paths:
            archive.write(path, path.name)
    for source in (paths, folder, tmp_path / "runs.zip"):
        assert_runs(nm.load(source))


@pytest.mark.parametrize("ending", ["npy", "csv"])
def test_reads_one_file_per_variable(tmp_path, ending):
    for name, values in {"t": t, "U": U[0], "X": X[0], "Y": Y[0]}.items():
        path = tmp_path / f"{name}.{ending}"
        np.save(path, values) if ending == "npy" else np.savetxt(path, values, delimiter=",")
    assert_runs(nm.load(tmp_path), 1)


def test_asks_which_columns_are_inputs_and_keeps_their_names(tmp_path):
    path = written(tmp_path / "rig.csv", "Time (ms),force,a,b,c,d,left,right", *rows(0))
    with pytest.raises(Ambiguous, match=r"Which of 'force', 'a', .* are inputs"):
        nm.load(path)
    data = nm.load(path, inputs="force", outputs=["left", "right"])
    assert data.t[0] == pytest.approx(t / 1000)
    assert np.array_equal(data.x[0], X[0])
    assert data.model.setup.output_names == ("left", "right")


def test_x_y_and_z_are_all_states(tmp_path):
    np.savetxt(path := tmp_path / "orbit.csv", np.c_[t, X[0, :3].T], delimiter=",", header="t,x,y,z")
    assert np.array_equal(nm.load(path, inputs="none").x[0], X[0, :3])


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([*rows(0), f"{t[-1]},1,1,1,1,1,1,1"], "comes again in line 14"),
        ([*rows(0), *rows(1)[:2]], "starts in line 14 has only 2 row"),
        ([*rows(0), "9,1,1,,1,1,1,1"], "line 14, column 4 is empty"),
    ],
)
def test_names_the_line_of_a_fault(tmp_path, lines, message):
    with pytest.raises(nm.InputError, match=message):
        nm.load(written(tmp_path / "bad.csv", HEADINGS, *lines))
