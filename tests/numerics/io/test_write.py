import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import numerics as nm
from numerics.io import manifest
from numerics.io.archive import unzipped
from numerics.io.limits import Budget
from numerics.io.read import inspect_file, load, read_model
from numerics.io.write import model_bytes, save

EXTENSIONS = ["mat", "npz", "zip", "mtx"]


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_every_term_comes_back_to_the_last_bit(extension, full, tmp_path):
    provenance = {"model": "Stäbe <b>\n", "options": {"gamma": 0.1}}
    save(full, tmp_path / f"rom.{extension}", provenance)
    model = inspect_file(tmp_path / f"rom.{extension}")
    for name in "ABCDENM":
        assert np.array_equal(getattr(model.system, name), getattr(full, name))
    assert np.array_equal(model.system.H.tensor, full.H.tensor)
    assert (model.provenance, model.assumed, model.ignored) == (provenance, (), ())


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_one_state_and_an_absent_bilinear_term(extension, tmp_path):
    system = nm.QBSystem(-1.0, [[1.0, 2.0]], [[1.0], [3.0]], H=0.5, N=[None, [[2.0]]], E=2.0, M=[[[1.0]], [[4.0]]])
    save(system, tmp_path / f"rom.{extension}")
    back = load(tmp_path / f"rom.{extension}")
    assert back.rhs(np.array([2.0]), np.array([1.0, 10.0])) == -2 + 21 + 2 + 40
    assert back.output(np.array([[2.0]]), np.zeros((2, 1))).tolist() == [[6], [22]]


@pytest.mark.parametrize("format", ["mat", "npz", "zip"])
def test_a_factored_H_whose_columns_overflow_32_bits(format):
    n = 100_000
    H = sp.coo_array(([2.0, 3.0], ([0, n - 1], [n * n - 1, n * (n - 2) + 5])), shape=(n, n * n))
    system = nm.QBSystem(-sp.eye_array(n), np.eye(n, 1), np.eye(1, n), H=H)
    back, x = read_model({f"big.{format}": model_bytes(system, format)}).system, np.arange(float(n))
    assert back.H(x, x)[[0, -1]].tolist() == [2 * (n - 1) ** 2, 3 * (n - 2) * 5]


def test_a_sparse_H_in_matrix_market_beyond_32_bits():
    banner, n = "%%MatrixMarket matrix coordinate real general\n", 100_000
    files = {"A": f"{n} {n} 1\n1 1 -1", "B": f"{n} 1 1\n1 1 1", "H": f"{n} {n * n} 1\n1 {n * n} 2"}
    system = read_model({f"x.{term}": (banner + text).encode() for term, text in files.items()}).system
    assert system.H(np.arange(float(n)), np.ones(n))[0] == 2 * (n - 1)


@pytest.mark.parametrize("name", ["fitzhugh-nagumo", "heat-bilinear"])
@pytest.mark.parametrize("format", ["mat", "npz", "zip"])
def test_benchmarks(name, format):
    fom = nm.benchmark(name)
    back = read_model({f"fom.{format}": model_bytes(fom, format)}).system
    x, u = np.cos(np.arange(fom.order)), np.arange(1.0, fom.inputs + 1)
    np.testing.assert_allclose(back.rhs(x, u), fom.rhs(x, u), rtol=1e-13)
    assert back.kind == fom.kind


def test_a_reduction_brings_its_method_and_options(tmp_path):
    fom = nm.benchmark("burgers", grid=30)
    result = nm.reduce(fom, "loewner", order=3, points="1i, 2i, 3i, 4i, 5i, 6i")
    save(result, tmp_path / "rom.npz", {"model": "burgers"})
    told = inspect_file(tmp_path / "rom.npz").provenance
    assert (told["model"], told["method"], told["order"]) == ("burgers", "loewner", 3)
    again = nm.reduce(fom, told["method"], told["order"], **told["options"])
    np.testing.assert_allclose(load(tmp_path / "rom.npz").A, again.rom.A)


@pytest.mark.parametrize("format", ["mat", "npz", "zip"])
def test_committed_samples_of_version_1_open(format, assert_equations):
    model = inspect_file(Path(__file__).parent / "samples" / f"version1.{format}")
    assert_equations(
        model.system,
        A=np.array([[-1, 2], [0, -3]]),
        B=np.array([[1], [2]]),
        C=np.array([[3, 4]]),
        D=np.array([[5]]),
        E=np.array([[2, 0], [1, 2]]),
        H=np.array([[0, 1, 0, 0], [0, 0, 0, 2]]),
        N=[np.array([[0, 1], [0, 0]])],
        M=[np.diag([1, 2])],
    )
    assert model.provenance == {"model": "sample"}


@pytest.mark.parametrize("format", ["mat", "npz", "zip"])
def test_a_newer_version_is_refused(format, full, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(manifest, "manifest_text", lambda *_, **__: '{"format": "qbviz-model", "version": 4}')
        data = model_bytes(full, format)
    with pytest.raises(nm.InputError, match="format version 4"):
        read_model({f"rom.{format}": data})


def test_plain_readers_open_the_files(full, tmp_path):
    for extension in ("mat", "npz", "mtx"):
        save(full, tmp_path / f"rom.{extension}")
    with np.load(tmp_path / "rom.npz") as stored:
        assert json.loads(str(stored["qbviz"]))["version"] == 1
        assert np.array_equal(stored["N2"], scipy.io.loadmat(tmp_path / "rom.mat")["N2"])
    assert np.array_equal(scipy.io.mmread(tmp_path / "rom.H"), full.H.toarray())


def test_octave_opens_the_mat_file(full, octave, tmp_path):
    save(full, tmp_path / "rom.mat")
    printed = octave("load rom.mat; x = [1; 2; 3; 4]; printf('%.17g ', H * kron(x, x) + N2 * x)")
    x = np.arange(1.0, 5)
    np.testing.assert_allclose(np.array(printed.split(), float), full.H(x, x) + full.N[1] @ x)


def test_what_cannot_be_saved(full, tmp_path):
    for system, name, cause in (
        (nm.sampler(full), "rom.mat", "Only a system"),
        (full, "rom.txt", "tells no format"),
        (full, "none/rom.mat", "Cannot write"),
        (full, "none/rom.mtx", "Cannot write"),
    ):
        with pytest.raises(nm.InputError, match=cause):
            save(system, tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("extension", ["mat", "mtx"])
def test_a_failed_write_leaves_the_old_files(extension, full, tmp_path, monkeypatch):
    save(full, tmp_path / f"rom.{extension}")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}

    def fail(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(nm.InputError, match="No space"):
        save(full.replace(H=None), tmp_path / f"rom.{extension}")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_set_is_replaced_whole_and_a_mixed_or_partial_one_is_noticed(full, tmp_path):
    save(full, tmp_path)
    shutil.copy(tmp_path / "model.A", tmp_path / "kept")
    save(full.replace(A=2 * full.A, H=None), tmp_path)
    assert load(tmp_path / "model.B").H is None
    (tmp_path / "kept").replace(tmp_path / "model.A")
    with pytest.raises(nm.InputError, match=r"model\.A is not the file that was saved"):
        load(tmp_path)
    save(full, tmp_path)
    (tmp_path / "model.H").unlink()
    with pytest.raises(nm.InputError, match="saved with H"):
        load(tmp_path)


def test_other_people_s_files_are_not_removed(full, tmp_path):
    (tmp_path / "rom.json").write_text("{}")
    with pytest.raises(nm.InputError, match=r"taken by rom\.json"):
        save(full, tmp_path / "rom.mtx")


def test_the_stem_cannot_put_a_path_into_the_zip(full):
    data = model_bytes(full, "zip", stem="../../x y")
    assert b"../" not in data
    assert "x_y.A" in unzipped("rom.zip", data, Budget())
