"""Models as one text file per matrix, written here as each program writes them."""

import io

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from numerics.errors import InputError
from numerics.io.questions import Ambiguous
from numerics.io.read import files_at, inspect_file, read_model

K = np.array([[4.5, -1, 0, -0.25], [-1, 5, -2, 0], [0, -2, 6, -1.5], [-0.25, 0, -1.5, 3]])
M = np.diag([1.0, 2, 3, 4]) + 0.125 * (K != 0)
B, C, S = np.array([[0.5], [0], [1.5], [2]]), np.array([[1, 0.25, 0, -1]]), 0.4 + 0.9j
RECEPTANCE = np.linalg.inv(S * S * M + K)
PLACES = ["3,1", "3,2", "10,1", "10,6"]
ONE = "%%MatrixMarket matrix array real general\n2 1\n1\n1\n"


def read(files, **answers):
    return read_model({name: x.encode() if isinstance(x, str) else x for name, x in files.items()}, **answers)


def assert_response(model, expected):
    np.testing.assert_allclose(model.system.transfer_function(S), expected, rtol=1e-10)


def market(body, declared="coordinate real general"):
    return read({"A.mtx": f"%%MatrixMarket matrix {declared}\n{body}\n", "B.mtx": ONE, "C.mtx": ONE})


@pytest.mark.parametrize(
    ("word", "value"),
    [("0.5000000-100", 5e-101), ("-.25+101", -2.5e100), ("+1.5", 1.5), ("1.5D+02", 150), ("1.E-3", 1e-3), ("−2", -2)],
)
def test_market_numbers(word, value):
    assert market(f"2 2 2\n1 1 -1\n% a remark\n\n1 2 {word}").system.A[0, 1] == value


@pytest.mark.parametrize(
    ("body", "declared", "cause"),
    [
        ("2 2 2\n1 2 1\n2 1 1", "coordinate real symmetric", "both triangles"),
        ("2 2 1\n1 1 -2 7", "coordinate real general", "4 columns"),
        ("2 2 2\n1 1 -2\n2 2 -2 7", "coordinate real general", "Line 4 of A.mtx"),
        ("2 2 1\n1 1 -2", "coordinate pattern general", "3 columns"),
        ("2 2 1\n1 1 -2\n2 2 -2", "coordinate real general", "declares 1 entries and holds 2"),
        ("2 2 1\n0 0 -2", "coordinate real general", "counts from 1"),
        ("2 2 1\n1.5 1 -2", "coordinate real general", "whole number"),
        *((f"2 2 1\n1 1 {x}", "coordinate real general", "Line 3") for x in ("1.5.2", "1-2", "1e", "1e999", "nan")),
        ("2 2 1\n1 1 -2", "coordinate real skew-symmetric", "has a diagonal"),
        ("2 2 1\n1 1 -2 1", "coordinate complex general", "complex"),
        ("2 2\n1 2\n3 4", "array real general", "2 columns"),
    ],
)
def test_market_refusals(body, declared, cause):
    with pytest.raises(InputError, match=cause):
        market(body, declared)


@pytest.mark.parametrize("layout", [np.asarray, sp.coo_array])
@pytest.mark.parametrize("A", [-K, np.triu(K, 1) - np.tril(K, -1), -K + np.eye(4, k=2)])
def test_market_as_scipy_writes_it_and_in_utf16(A, layout):
    scipy.io.mmwrite(stream := io.BytesIO(), layout(A))
    for encoding in ("ascii", "utf-16"):
        model = read({"x.A": stream.getvalue().decode().encode(encoding)}, driven=1, observed=1)
        assert np.array_equal(sp.csr_array(model.system.A).toarray(), A)


def test_repeated_entries_add_up_and_that_is_said():
    model = market("2 2 3\n1 1 -1\n2 2 -3\n1 1 -1")
    assert (model.system.A[0, 0], "(1, 1) more than once" in model.assumed[0]) == (-2, True)


def harwell(X, load=None):
    """The lower triangle, in fields so narrow that the numbers touch."""
    X = sp.csc_array(np.tril(X))
    parts = ["".join(f"{k + 1:1d}" for k in numbers) for numbers in (X.indptr, X.indices)]
    parts += ["".join(f"{x:11.4E}".replace("E", "D") for x in v) for v in (X.data, *([] if load is None else [load]))]
    sides = [] if load is None else [f"F{1:27d}{4:14d}"]
    head = ["A beam".ljust(72) + "KEY", "".join(f"{k:14d}" for k in (len(parts), 1, 1, 1, len(sides)))]
    head += [f"RSA{4:25d}{4:14d}{X.nnz:14d}{0:14d}", "(80I1)          (80I1)          (1P,8D11.4)         (8D11.4)"]
    return "\n".join(head + sides + parts) + "\n"


def test_harwell_boeing():
    files = {}
    for name, X in (("K.rua", K), ("M.rua", M)):
        scipy.io.hb_write(stream := io.StringIO(), sp.csc_array(X))
        files[name] = stream.getvalue()
    assert_response(read(files, driven=2, observed="1..4"), RECEPTANCE[:, [1]])
    assert_response(
        read({"bcsstk01.rsa": harwell(K), "bcsstm01.rsa": harwell(M)}, driven="1..4", observed=1), RECEPTANCE[:1]
    )
    assert_response(read({"stiff.txt": harwell(K, B.ravel()), "mass.txt": harwell(M)}), B.T @ RECEPTANCE @ B)
    for damage, cause in ((harwell(K)[:-23], "truncated"), (harwell(K).replace("RSA", "PSA"), "no values")):
        with pytest.raises(InputError, match=cause):
            read(files | {"K.rua": damage})


def by_nodes(X, places=PLACES):
    return "".join(f"{places[i]}, {places[j]}, {X[i, j]:.15e}\n" for i, j in zip(*X.nonzero(), strict=True))


@pytest.mark.parametrize("half", [np.tril, np.triu, np.asarray])
def test_abaqus_by_nodes(half):
    files = {"job_STIF2.mtx": by_nodes(half(K)), "job_MASS2.mtx": by_nodes(half(M))}
    for answers in ({}, {"driven": 3, "observed": "3.1"}):  # a bare 3 could be a row or a node
        with pytest.raises(Ambiguous, match=r"node\.direction, from 3\.1 to 10\.6"):
            read(files, **answers)
    assert_response(read(files, driven="10.6", observed="3.2, 10.1"), RECEPTANCE[1:3, 3:])
    files["job_LOAD2.mtx"] = "** Assembled nodal loads\n*CLOAD, REAL\n3,1, 0.5\n10,1, 1.5\n10,6, 2.0\n"
    files["job_DMPV2.mtx"] = by_nodes(half(0.1 * K))
    assert_response(read(files, observed=3.1), np.linalg.solve(S * S * M + 0.1 * S * K + K, B)[:1])
    model = read(files | {"job_DMPS2.mtx": by_nodes(half(K))})
    assert any(text.startswith("DMPS") for text in model.assumed)


def test_abaqus_fixed_and_massless_freedoms_and_inner_nodes():
    places, stiff, mass = ["-1,1", *PLACES[1:]], K + np.diag([0, 1e36, 0, 0]), np.diag([1.0, 2, 3, 0])
    files = {"a_STIF1.mtx": by_nodes(np.tril(stiff), places), "a_MASS1.mtx": by_nodes(mass, places)}
    model, free = read(files, driven="10.1", observed="10.6"), np.ix_([0, 2, 3], [0, 2, 3])
    assert_response(model, np.linalg.inv((S * S * mass + K)[free])[2:, 1:2])
    assert "left out: 3.2" in model.assumed[0]
    with pytest.raises(Ambiguous, match=r"3\.2 is fixed"):
        read(files, driven="3.2", observed="10.6")


def test_abaqus_by_rows_keeps_their_numbers():
    stiff, mass = (by_nodes(X, "1234").replace(",", "") for X in (K + np.diag([1e36, 0, 0, 0]), M))
    model = read({"a_STIF1.mtx": stiff, "a_MASS1.mtx": mass}, driven=2, observed=4)
    assert_response(model, np.linalg.inv((S * S * M + K)[1:, 1:])[2:, :1])


def element(nodes, directions, **matrices):
    text = f"*USER ELEMENT, NODES= 2, LINEAR\n** ELEMENT NODES\n**  {nodes}\n{directions}\n"
    for kind, X in matrices.items():
        text += f"*MATRIX,TYPE={kind}\n" + "".join(", ".join(map(str, row[: k + 1])) + ",\n" for k, row in enumerate(X))
    return text


def test_abaqus_substructure_and_elements():
    text = "**\n** SUBSTRUCTURE\n" + element("3, 10", " 1, 2\n 2, 1, 6", STIFFNESS=K, MASS=M)
    assert_response(read({"Z1.mtx": text}, driven="10.6", observed="3.2"), RECEPTANCE[1:2, 3:])
    spring = np.array([[2.0, -1], [-1, 1]])
    text = "".join(element(nodes, "1", STIFFNESS=spring, MASS=np.eye(2)) for nodes in ("1, 2", "2, 5"))
    whole = S * S * np.diag([1, 2, 1]) + [[2, -1, 0], [-1, 3, -1], [0, -1, 1]]
    assert_response(read({"all.mtx": text}, driven="1.1", observed="5.1"), np.linalg.inv(whole)[2:, :1])


def grid(X, delimiter=",", decimal=".", start=lambda k: "", end=""):
    rows = (start(k) + delimiter.join(f"{x:g}".replace(".", decimal) for x in row) + end for k, row in enumerate(X))
    return "\n".join(rows)


def counted(X):
    return ",".join(map(str, range(X.shape[1])))


@pytest.mark.parametrize(
    "write",
    [
        grid,
        lambda X: grid(X, "   ", start=lambda k: "  "),
        lambda X: grid(X, ", ", end=","),
        lambda X: grid(X, ";", ",").replace("\n", "\r\n").encode("utf-8-sig"),
        lambda X: grid(X, "\t", ",").encode("utf-16"),
        lambda X: grid(X, '","', ",", lambda k: '"', '"'),
        lambda X: "# from the solver\nMatrix of the rod\n\n" + grid(X) + "\n,,,\n",
        lambda X: f",{counted(X)}\n" + grid(X, start=lambda k: f"{k},"),
        lambda X: f"{counted(X)}\n" + grid(X),
        lambda X: '""' + ',"V1"' * X.shape[1] + "\n" + grid(X, start=lambda k: f'"{k + 1}",'),
        lambda X: grid(np.c_[np.argwhere(X) + 1, X[X != 0]], " ") if X.shape == (4, 4) else grid(X),
    ],
)
def test_text_sets(write):
    model = read({f"rod_{name}.csv": write(X) for name, X in {"A": -K, "B": B, "C": C, "E": M}.items()})
    assert_response(model, C @ np.linalg.solve(S * M + K, B))
    assert not model.assumed


@pytest.mark.parametrize("row", ["1,x,0,-1", "1,,0,-1", "1,0,NaN,-1", "#DIV/0!,0,0,1", "1+2i,0+0i,0+0i,1+0i"])
def test_a_faulty_first_row_is_no_heading(row):
    with pytest.raises(InputError, match=r"Line 1 of C\.csv"):
        read({"A.csv": grid(-K), "B.csv": grid(B), "C.csv": f"{row}\n{grid(C)}"})


@pytest.mark.parametrize("ending", ["csv", "npy", "mat"])
def test_any_file_or_the_folder_gives_the_set(ending, tmp_path):
    savers = {"csv": np.savetxt, "npy": np.save, "mat": lambda path, X: scipy.io.savemat(path, {"data": X})}
    for name, X in {"K": K, "M": M, "F": B}.items():
        savers[ending](tmp_path / f"{name}.{ending}", X)
    (tmp_path / "measured.csv").write_text("t,y\n0,1\n")
    for path in (tmp_path, tmp_path / f"F.{ending}"):
        assert_response(inspect_file(path), B.T @ RECEPTANCE @ B)


def test_tables_and_models_that_are_named_like_matrices_stay_apart(tmp_path):
    for name in "AB":
        np.savetxt(tmp_path / f"sensor_{name}.csv", np.arange(30).reshape(10, 3) / 7)
        scipy.io.savemat(tmp_path / f"rod_{name}.mat", {"A": -K, "B": B})
    for name in ("sensor_A.csv", "rod_A.mat"):
        assert list(files_at(tmp_path / name)) == [name]


@pytest.mark.parametrize("names", [("stiffness_matrix", "mass_matrix", "damping"), ("matK", "matM", "matD"), "KMC"])
def test_a_structure_as_lists_of_entries(names):
    matrices = zip(names, (K, M, 0.1 * K), strict=True)
    model = read({f"{name}.txt": by_nodes(np.triu(X), "1234") for name, X in matrices}, driven=1, observed=4)
    assert_response(model, np.linalg.inv(S * S * M + 0.1 * S * K + K)[3:, :1])


def test_plain_files_complete_a_set_but_do_not_disturb_it(tmp_path):
    scipy.io.mmwrite(tmp_path / "A.mtx", -K)
    for name, X in {"A": K, "B": B, "C": C, "h": np.ones((9, 2))}.items():
        np.savetxt(tmp_path / f"{name}.csv", X)
    for path in (tmp_path, tmp_path / "A.mtx"):
        assert_response(inspect_file(path), C @ np.linalg.solve(S * np.eye(4) + K, B))
