"""The formats that hold a whole model in one file."""

from numerics.errors import InputError
from numerics.io.formats.matlab import read_mat4, read_mat5, read_mat73
from numerics.io.formats.npz import read_npz
from numerics.io.limits import Budget
from numerics.io.variables import Log, Variables, damaged, shown

WHOLE = (".mat", ".npz")
FORMATS = (
    "Give a MATLAB .mat file, a NumPy .npz file, or one file per matrix (Matrix Market, Harwell–Boeing, Abaqus, or "
    "A.csv, B.csv, …), which may be zipped."
)


def is_whole(name: str, data: bytes) -> bool:
    return name.lower().endswith(WHOLE) or data.startswith(b"MATLAB")


def require_content(name: str, data: bytes) -> None:
    if not data or data.isspace():
        raise InputError(f"{shown(name)} is empty. Copy or save it again.")
    if data.startswith(b"version https://git-lfs"):
        raise InputError(f"{shown(name)} is a Git LFS pointer, not the file itself. Fetch it with 'git lfs pull'.")
    if data[:200].lstrip().lower().startswith((b"<!doctype html", b"<html")):
        raise InputError(f"{shown(name)} is a web page, not a model. Download the raw file.")


def read_whole(name: str, data: bytes, budget: Budget, log: Log) -> Variables:
    """The format is told by content, whatever the extension says."""
    require_content(name, data)
    if data.startswith(b"PK"):
        title, reader = "NumPy archive", read_npz
    elif data.startswith(b"MATLAB 7.3") or data[512:516] == b"\x89HDF":
        title, reader = "MATLAB v7.3", read_mat73
    elif data[124:128] in (b"\0\1IM", b"\1\0MI"):
        title, reader = "MATLAB v5", read_mat5
    elif b"MATLAB".startswith(data[:6]):
        raise damaged(name, "its header is incomplete")
    elif data.startswith((b"# Created by Octave", b"# name:", b"Octave-1-", b"\x89HDF")):
        raise InputError(f"{shown(name)} is in Octave's own format or plain HDF5. Save it with 'save -v7'.")
    elif 0 in data[:4] and name.lower().endswith(".mat"):
        title, reader = "MATLAB v4", read_mat4
    else:
        raise InputError(f"{shown(name)} is neither a MATLAB file nor a NumPy archive, despite its name. {FORMATS}")
    log.read.append(f"{shown(name)} ({title})")
    return reader(name, data, budget)
