"""The ways in which people save a model's matrices."""

import io
import struct

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from numerics.errors import InputError
from numerics.io.read import load, read_model


@pytest.fixture
def linear(parts):
    return {name: parts[name] for name in "ABC"}


def cell(items):
    array = np.empty(len(items), object)
    array[:] = list(items)
    return array


def from_npz(**variables):
    np.savez(stream := io.BytesIO(), **variables)
    return read_model({"model.npz": stream.getvalue()})


@pytest.mark.parametrize(
    "layout",
    [
        lambda N: {"N1": N[0], "N2": sp.csc_array(N[1])},
        lambda N: {"n_1": N[0], "n_2": N[1]},
        lambda N: {"N0": N[0], "N1": N[1]},
        lambda N: {"N": cell([sp.csc_array(N[0]), N[1]])},
        lambda N: {"N": np.hstack(N)},
        lambda N: {"N": sp.csc_array(np.hstack(N))},
        lambda N: {"N": np.vstack(N)},
        lambda N: {"N": np.dstack(N)},
        lambda N: {"N": np.array(N)},
    ],
)
def test_bilinear_layouts(layout, linear, parts, from_mat, assert_equations):
    assert_equations(from_mat(**linear, **layout(parts["N"])).system, **linear, N=parts["N"])


def test_a_cube_of_bilinear_terms_follows_the_format_s_habit(linear, from_mat, assert_equations):
    linear["B"], N = np.eye(4), np.random.default_rng(0).normal(size=(4, 4, 4))
    for model in (from_mat(**linear, N=np.dstack(N)), from_npz(**linear, N=N)):
        assert_equations(model.system, **linear, N=N)
        assert "index of N numbers the inputs" in model.assumed[0]


def test_an_absent_numbered_term_is_zero_and_said(linear, parts, from_mat, assert_equations):
    model = from_mat(**linear, N2=parts["N"][1])
    assert_equations(model.system, **linear, N=[np.zeros((4, 4)), parts["N"][1]])
    assert model.assumed == ("N1 = 0, being absent.",)


@pytest.mark.parametrize("name", ["H", "h", "Q"])
@pytest.mark.parametrize("layout", [np.asarray, sp.csc_array, lambda H: H.reshape(4, 4, 4)])
def test_quadratic_layouts(name, layout, linear, parts, from_mat, assert_equations):
    assert_equations(from_mat(**linear, **{name: layout(parts["H"])}).system, **linear, H=parts["H"])


@pytest.mark.parametrize("layout", [np.asarray, sp.csc_array])
def test_compressed_quadratic_term(layout, linear, from_mat):
    H, x = np.random.default_rng(0).normal(size=(4, 10)), np.array([1.0, 2, 3, 5])
    model = from_mat(**linear, H=layout(H))
    np.testing.assert_allclose(model.system.H(x, x), H @ [1, 2, 4, 3, 6, 9, 5, 10, 15, 25])
    assert "opinf" in model.assumed[0]


def test_lower_case_vectors_integers_and_stray_numbers(from_mat, assert_equations):
    A, b, c = np.array([[-3, 1], [0, -2]], np.int16), np.array([200, 100], np.uint8), np.array([[1], [2]], np.uint8)
    model = from_mat(a=A, b=b, c=sp.csc_array(c), d=0.5, E=np.zeros((0, 0)), n=2, h=0.1, title="rod")
    assert_equations(model.system, A, b[:, None], c.T, D=np.array([[0.5]]))
    assert {"n (1 × 1)", "h (1 × 1)", "title (text)"} <= set(model.ignored)


def test_one_state(from_mat, assert_equations):
    one = np.ones((1, 1))
    model = from_mat(A=-2.0, B=[[1.0, 3.0]], C=4.0, H=0.5, N=[[0.1, 0.2]], n=1)
    assert_equations(model.system, -2 * one, np.array([[1.0, 3.0]]), 4 * one, H=0.5 * one, N=[0.1 * one, 0.2 * one])


def test_a_struct_stands_for_its_fields(parts, from_mat, assert_equations):
    model = from_mat(sys=parts | {"N": cell(parts["N"]), "M": cell(parts["M"])}, note="x")
    assert_equations(model.system, **parts)


def test_M_is_a_quadratic_output_only_where_it_is_no_mass_matrix(linear, from_mat, assert_equations):
    linear["C"], M = linear["C"][:1], np.diag([1.0, 2, 3, 4])
    with pytest.raises(InputError, match="E for the mass matrix, M1 for the quadratic output"):
        from_mat(**linear, M=M)
    assert_equations(from_mat(**linear, M1=M).system, **linear, M=[M])
    assert_equations(from_mat(**linear, M=M, E=M).system, **linear, M=[M], E=M)
    assert_equations(from_mat(A=linear["A"], B=linear["B"], M1=M).system, **linear | {"C": np.zeros((1, 4))}, M=[M])


def test_second_order_with_velocity_output(parts, from_mat):
    M, E, K, B, C = parts["E"], parts["N"][0], parts["A"], parts["B"], parts["C"]
    system = from_mat(M=M, E=E, K=K, B=B, Cp=C, Cv=2 * C, D=parts["D"]).system
    np.testing.assert_allclose(
        system.transfer_function(3j), (C + 6j * C) @ np.linalg.solve(K - 9 * M + 3j * E, B) + parts["D"]
    )


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        ({"G": np.ones((4, 64))}, "cubic term"),
        ({"F": np.ones((4, 10))}, "nonlinear term"),
        ({"Z": sp.csc_array(np.ones((4, 16)))}, "nonlinear term"),
        ({"more": {"Hess": np.ones((4, 16))}}, "more.Hess"),
        ({"H": np.ones((4, 16)), "Q": np.ones((4, 16))}, "Both H and Q"),
        ({"H": np.ones((4, 15))}, "H is 4 × 15"),
        ({"Q": np.ones((4, 15))}, "Q is 4 × 15"),
        ({"N": np.eye(4)}, "2 input"),
        ({"N3": np.eye(4)}, "N3 has no input"),
        ({"N": np.ones((4, 8)), "N1": np.eye(4)}, "both N and N1"),
        ({"Ts": 0.1}, "discrete-time"),
        ({"J": np.ones((2, 4))}, "constrained"),
        ({"M": np.eye(4), "K": np.eye(4)}, "second-order"),
        ({"E": np.eye(5)}, "E must be 4 × 4"),
        ({"B": np.ones((5, 2))}, "B must have 4 rows"),
        ({"C": np.ones((4, 3))}, "Transpose"),
        ({"D": np.ones((4, 4))}, "D must be 3 × 2"),
        ({"A": np.ones((4, 3))}, "square"),
        ({"A": np.full((4, 4), np.nan)}, "NaN"),
        ({"A": 1j * np.eye(4)}, "complex"),
        ({"A": "text"}, "A is text"),
    ],
)
def test_refusals_name_the_cause(extra, cause, linear, from_mat):
    with pytest.raises(InputError, match=cause):
        from_mat(**linear | extra)


@pytest.mark.parametrize(
    "extra", [{"Q": np.eye(4)}, {"Nbil": np.eye(4)}, {"X": np.ones((4, 16))}, {"x0": np.ones(3)}, {"f": np.ones(4)}]
)
def test_a_doubtful_leftover_is_warned_of(extra, linear, mat_bytes, tmp_path):
    (tmp_path / "model.mat").write_bytes(mat_bytes(**linear, **extra))
    with pytest.warns(UserWarning, match=rf"\b{next(iter(extra))}\b"):
        assert load(tmp_path / "model.mat").kind == "linear"


def test_npz_with_big_endian_and_sparse_parts(linear, assert_equations):
    A = sp.csc_array(linear["A"])
    stored = {"A_data": A.data.astype(">f8"), "A_indices": A.indices, "A_indptr": A.indptr, "A_shape": A.shape}
    stored |= {"B": linear["B"].astype(">f8"), "C": linear["C"]}
    assert_equations(from_npz(**stored, A_format="csc").system, **linear)
    with pytest.raises(InputError, match="by rows or by columns"):
        from_npz(**stored)


def test_big_endian_mat_file(assert_equations):
    def element(kind, data):
        return struct.pack(">II", kind, len(data)) + data + bytes(-len(data) % 8)

    def variable(name, kind, shape, *data):
        head = element(6, struct.pack(">II", kind, 3)) + element(5, struct.pack(">ii", *shape)) + element(1, name)
        return element(14, head + b"".join(element(t, np.array(x, dtype).tobytes()) for t, dtype, x in data))

    content = b"MATLAB 5.0".ljust(124) + b"\1\0MI"
    content += variable(b"A", 5, (2, 2), (5, ">i4", [0, 0, 1]), (5, ">i4", [0, 1, 3]), (9, ">f8", [-1, 2, -3]))
    content += variable(b"B", 6, (2, 1), (3, ">i2", [1, -300])) + variable(b"C", 6, (1, 2), (9, ">f8", [4, 5]))
    system = read_model({"old.mat": content}).system
    assert_equations(system, np.array([[-1, 2], [0, -3]]), np.array([[1], [-300]]), np.array([[4, 5]]))


def test_v73_with_sparse_cells_and_a_cube(parts, tmp_path, assert_equations):
    """In MATLAB's layout: axes reversed, sparse matrices as groups, cells as references."""

    def put(group, name, X):
        if sp.issparse(X):
            node = group.create_group(name)
            node.update(data=X.data, ir=X.indices.astype("u8"), jc=X.indptr.astype("u8"))
            node.attrs["MATLAB_sparse"] = np.uint64(X.shape[0])
        else:
            node = group.create_dataset(name, data=X.T, compression="gzip")
        node.attrs["MATLAB_class"] = np.bytes_("double")
        return node

    path = tmp_path / "model.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, X in (parts | {"A": sp.csc_array(parts["A"]), "H": parts["H"].reshape(4, 4, 4)}).items():
            if isinstance(X, list):
                references = [[put(file, f"#refs#/{name}{k}", sp.csc_array(Y)).ref] for k, Y in enumerate(X)]
                file.create_dataset(name, data=references, dtype=h5py.ref_dtype).attrs["MATLAB_class"] = np.bytes_(
                    "cell"
                )
            else:
                put(file, name, X)
    path.write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + path.read_bytes()[128:])
    assert_equations(read_model({"model.mat": path.read_bytes()}).system, **parts)


def test_files_that_octave_saves(octave, tmp_path, assert_equations):
    octave(
        "A = sparse([-1 2; 0 -3]); B = int8([1 0; 2 1]); C = single([1 1]); N = {[0 1; 0 0], sparse(2, 2)};"
        "H = sparse(2, 2, 0.5, 2, 4); flag = true; s.a = {}; save -v7 v7.mat; save -v6 v6.mat; save text.mat;"
        "B = double(B); C = double(C); save -v4 v4.mat A B C"
    )
    linear = {"A": np.array([[-1, 2], [0, -3]]), "B": np.array([[1, 0], [2, 1]]), "C": np.ones((1, 2))}
    H, N = np.array([[0, 0, 0, 0], [0, 0.5, 0, 0]]), [np.array([[0, 1], [0, 0]])]
    for name in ("v6.mat", "v7.mat"):
        assert_equations(load(tmp_path / name), **linear, H=H, N=N)
    assert_equations(load(tmp_path / "v4.mat"), **linear)
    with pytest.raises(InputError, match="save -v7"):
        load(tmp_path / "text.mat")


@pytest.mark.parametrize("pattern", ["my_rod.v2.{}", "{}.mtx", "my_rod_{}.mtx", "rod.{}.mtx"])
def test_matrix_market_sets_by_any_file_or_folder(pattern, linear, parts, tmp_path, assert_equations):
    for term, X in (linear | {"H": sp.coo_array(parts["H"]), "N1": parts["N"][0], "N_2": parts["N"][1]}).items():
        with (tmp_path / pattern.format(term)).open("wb") as stream:
            scipy.io.mmwrite(stream, X)
    (tmp_path / "my_rod.v2.m").write_text("% a script")
    for path in (tmp_path, tmp_path / pattern.format("N_2")):
        assert_equations(load(path), **linear, H=parts["H"], N=parts["N"])


def test_matrix_market_from_fortran_on_windows():
    text = b"%%MatrixMarket matrix array real general\r\n% made\r\n1 1\r\n-1.5D+02"
    assert read_model({"x.A": text, "x.B": text}).system.A[0, 0] == -150
