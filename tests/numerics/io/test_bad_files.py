"""Damaged, oversized and mismatched files get a message, quickly."""

import gzip
import io
import struct
import time
import zipfile
import zlib

import h5py
import numpy as np
import pytest
import scipy.sparse as sp

from numerics.errors import InputError
from numerics.io import limits
from numerics.io.archive import zipped
from numerics.io.read import files_at, load, read_model
from numerics.io.write import model_bytes

BANNER = b"%%MatrixMarket matrix coordinate real general\n"
ONE = BANNER + b"1 1 1\n1 1 -1\n"


def refused(files, cause):
    start = time.process_time()
    with pytest.raises(InputError, match=cause):
        read_model(files)
    assert time.process_time() - start < 2


def hdf5(fill):
    with h5py.File(stream := io.BytesIO(), "w", userblock_size=512) as file:
        fill(file)
    return {"model.mat": stream.getvalue()}


@pytest.mark.parametrize("name", ["model.mat", "model.npz", "model.zip", "model.A", "A.mtx"])
def test_empty_files(name):
    refused({name: b""}, "is empty")


@pytest.mark.parametrize("format", ["mat", "npz", "zip"])
def test_every_truncation_is_refused(format, full):
    data = model_bytes(full, format)
    for size in range(3, len(data), 1 if format == "mat" else 37):
        with pytest.raises(InputError, match=r"truncated|now missing|no matrix A"):
            read_model({f"model.{format}": data[:size]})


def test_changed_bytes_give_a_model_or_a_message(parts, mat_bytes):
    data = mat_bytes(
        A=sp.csc_array(parts["A"]), B=parts["B"], N=np.array([sp.eye_array(4).tocsc()] * 2), s={"x": "text"}
    )
    rng, refusals = np.random.default_rng(0), 0
    for position in range(120, len(data)):
        changed = bytearray(data)
        changed[position] = rng.integers(256)
        try:
            read_model({"model.mat": bytes(changed)})
        except InputError:
            refusals += 1
    assert refusals > 200


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"a.mat": b"just some words"}, "neither a MATLAB file"),
        ({"a.mat": b"<!DOCTYPE html><html>"}, "web page"),
        ({"a.mat": b"version https://git-lfs.github.com/spec/v1"}, "Git LFS"),
        ({"a.pkl": b"\x80\x04."}, "pickle"),
        ({"a.csv": b"1,2"}, "is a table"),
        ({}, "no model"),
        ({"a.A": ONE}, "no input matrix B"),
        ({"a.B": ONE}, "no matrix A"),
        ({"a.A": ONE, "b.B": ONE}, "not named as one set"),
        ({"a.A": ONE, "b.A": ONE}, "several models"),
        ({"a.A": ONE, "a.B": BANNER + b"2 2 1\n1 1 1\n"}, "B must have 1 rows"),
        ({"a.A": BANNER + b"2 2 2\n1 1 -1\n"}, "truncated"),
        ({"a.A": BANNER + b"2 2 2\n1 1 -1\n2 2"}, "truncated"),
        ({"a.A": BANNER + b"2 2 1\n3 1 -1\n"}, "damaged"),
        ({"a.A": BANNER + b"1 1 1\n1 1 -1,5\n"}, "Line 3 of a.A"),
        ({"a.A": b"%%MatrixMarket matrix array real symmetric\n2 2\n1\n2\n"}, "truncated"),
        ({"a.A": b"1 2\n3 4\n"}, "not a Matrix Market file"),
        ({"a.zip": zipped({"x/a.A": ONE, "y/a.A": ONE})}, "two files named a.A"),
        ({"a.A": BANNER + b"2000000000 2000000000 1\n1 1 1\n"}, "2,000,000,000 states"),
        ({"a.A": BANNER + b"9 9 900000000000\n"}, "limit is 1 GB"),
        ({"a.A": b"%%MatrixMarket matrix array real general\n90000 90000\n"}, "limit is 1 GB"),
        ({"a.A": ONE, "a.B": BANNER + b"1 2000000000 1\n1 1 1\n"}, "inputs, and the limit"),
        ({"a.A": ONE, "a.B": ONE, "a.E": BANNER + b"9000000000 1 1\n1 1 1\n"}, "E must be 1 × 1"),
    ],
)
def test_messages_name_the_cause(files, cause):
    refused(files, cause)


def test_declared_sizes_are_refused_before_unpacking(mat_bytes):
    element = zlib.compress(struct.pack("<II", 14, 3_000_000_000) + bytes(1000))
    refused({"a.mat": mat_bytes() + struct.pack("<II", 15, len(element)) + element}, "3 GB, and the limit")
    small = mat_bytes(A=np.ones((3, 5)))
    refused({"a.mat": small.replace(struct.pack("<ii", 3, 5), struct.pack("<ii", 10**5, 10**5))}, "80 GB")
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**5)})
    refused({"a.npz": zipped({"A.npy": header.getvalue()})}, "80 GB")
    refused(hdf5(lambda file: file.create_dataset("A", (10**5, 10**5), "f8", chunks=(100, 100))), "80 GB")


def test_compression_does_not_get_round_the_limit(monkeypatch, mat_bytes):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1_000_000)
    refused({"a.zip": zipped({"a.A": bytes(2_000_000)})}, "limit is 1 MB")
    refused({"a.A.gz": gzip.compress(bytes(2_000_000))}, "limit is 1 MB")
    refused({"a.mat": mat_bytes(compress=True, A=np.zeros((500, 500), np.uint8))}, "limit is 1 MB")


def test_a_large_file_is_refused_unread(tmp_path):
    with (tmp_path / "a.mat").open("wb") as stream:
        stream.truncate(limits.MAX_UPLOAD_BYTES + 10**6)
    with pytest.raises(InputError, match="251 MB, and the limit is 250 MB"):
        files_at(tmp_path / "a.mat")


@pytest.mark.slow
def test_100_megabytes_load(mat_bytes):
    data = mat_bytes(A=-np.eye(3600), B=np.ones((3600, 1)))
    assert len(data) > 100e6
    assert read_model({"a.mat": data}).system.order == 3600


def test_pickles_stay_unopened(tmp_path):
    class Marker:
        def __reduce__(self):
            return open, (str(tmp_path / "opened"), "w")

    np.savez(tmp_path / "needed.npz", A=np.array([Marker()]), B=[1.0])
    np.savez(tmp_path / "spare.npz", A=[[-1.0]], B=[1.0], C=[1.0], extra=np.array([Marker()]))
    with pytest.raises(InputError, match="A is a pickled"):
        load(tmp_path / "needed.npz")
    assert load(tmp_path / "spare.npz").order == 1
    assert not (tmp_path / "opened").exists()


def test_paths_in_a_zip_are_only_names(tmp_path, monkeypatch):
    (inner := tmp_path / "inner").mkdir()
    monkeypatch.chdir(inner)
    files = {"../a.A": ONE, "deep\\a.B.gz": gzip.compress(ONE), "__MACOSX/._a.A": b"\0", "README": b"text"}
    model = read_model({"a.zip": zipped(files)})
    assert model.system.order == 1
    assert model.ignored == ("the file README",)
    assert list(tmp_path.rglob("*")) == [inner]


def test_unbounded_compression_is_refused():
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("a.A", ONE)
    refused({"a.zip": stream.getvalue()}, "Deflate")


def test_hdf5_references_to_other_files_are_not_followed(tmp_path):
    (other := tmp_path / "other").write_bytes(bytes(8))
    refused(hdf5(lambda file: file.create_dataset("A", (1, 1), "f8", external=[(str(other), 0, 8)])), "elsewhere")
    refused(hdf5(lambda file: file.update(A=h5py.ExternalLink(str(other), "/A"))), "elsewhere")


def test_paths_without_a_model(tmp_path):
    for path, cause in ((tmp_path / "none.mat", "does not exist"), (tmp_path, "holds no model"), (3, "path of a file")):
        with pytest.raises(InputError, match=cause):
            load(path)
