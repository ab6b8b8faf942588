"""`load` reads typed equations as the editors of any system save them."""

import pytest

import numerics as nm

TEXT = "title Pendel\nparameter µ = 2 # Dämpfung\nspace x in 0..1\nv' = -µ·v + x\noutput v(1)\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(("name", "newline"), [("a.eq", "\n"), ("B.EQ.txt", "\r\n")])
def test_encodings(tmp_path, encoding, name, newline):
    (tmp_path / name).write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert nm.load(tmp_path / name, mu=3, grid=4).original.A.diagonal().tolist() == [-3] * 4


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"x' = 1\r\ny' = z", "Line 2, column 6"), (b"\x89PNG\0\0abcdefgh", "not a text file"), (None, "a.eq")],
)
def test_bad_files(tmp_path, content, message):
    if content:
        (tmp_path / "a.eq").write_bytes(content)
    with pytest.raises(nm.InputError, match=message):
        nm.load(tmp_path / "a.eq")
