"""`load`: from a path or from uploaded bytes to a system, with an account of how it was read."""

import hashlib
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numerics.errors import InputError
from numerics.io.archive import base_name, gunzipped, unzipped
from numerics.io.disk import PathLike, as_path, first_bytes, named_os_errors, read_files
from numerics.io.limits import MAX_UPLOAD_BYTES, Budget, check_size
from numerics.io.models import manifest, market
from numerics.io.models.assemble import assemble
from numerics.io.models.mat5 import read_mat4, read_mat5
from numerics.io.models.mat73 import read_mat73
from numerics.io.models.npz import read_npz
from numerics.io.models.options import ModelOptions
from numerics.io.tables.read import is_table
from numerics.io.variables import Log, Variables, damaged, listed, shown
from numerics.models.defaults import SelfShifting
from numerics.systems.qb import QBSystem

_WHOLE = (".mat", ".npz")  # formats that hold a whole model
_FORMATS = "Give a MATLAB .mat file, a NumPy .npz file, or a set of Matrix Market files, which may be zipped."


@dataclass(frozen=True)
class ModelFile:
    """`provenance` is empty unless qbviz wrote the file. All of it is text from the file: escape it in a page."""

    system: QBSystem
    read: tuple[str, ...]
    assumed: tuple[str, ...]
    ignored: tuple[str, ...]
    provenance: Mapping[str, Any]


def load(path: PathLike, **answers: Any) -> QBSystem:
    """The system in a .mat, .npz or .zip file, or in a Matrix Market set given by one file or its folder.

    Whatever had to be assumed is issued as a warning. `inspect_file` gives the full account.
    """
    model = inspect_file(path, **answers)
    if model.assumed:
        warnings.warn(f"Assumed for {as_path(path).name}: {' '.join(model.assumed)}", stacklevel=2)
    return model.system


def inspect_file(path: PathLike, **answers: Any) -> ModelFile:
    """The system together with what was read, assumed and ignored, and its provenance."""
    return read_model(files_at(path), **answers)


def files_at(path: PathLike) -> dict[str, bytes]:
    """The files that a path stands for, by base name: itself, a folder's model, or a whole Matrix Market set."""
    path = as_path(path)
    with named_os_errors("read", path):
        if path.is_dir():
            paths = [p for p in _visible(path) if p.suffix.lower() in (*_WHOLE, ".zip") or _in_set(p)]
            if not paths:
                raise InputError(f"The folder {shown(path, 300)} holds no model. {_FORMATS}")
        elif path.is_file():
            paths = set_members(path.parent, market.split_name(path.name)[0]) if _in_set(path) else []
        else:  # rail and rail.mtx both stand for rail.A, rail.B, …
            paths = set_members(path.parent, path.name.removesuffix(".mtx")) if path.parent.is_dir() else []
        return read_files(paths or [path], MAX_UPLOAD_BYTES)


def set_members(folder: Path, stem: str) -> list[Path]:
    return [path for path in _visible(folder) if market.split_name(path.name)[0] == stem and _in_set(path)]


def _visible(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if not path.name.startswith(".") and path.is_file())


def _in_set(path: Path) -> bool:
    start = first_bytes(path)
    return market.is_member(path.name, start) or _is_manifest(path.name, start)


def _is_manifest(name: str, data: bytes) -> bool:
    return name.endswith(".json") and f'"{manifest.FORMAT}"'.encode() in data[:64]


def read_model(files: Mapping[str, bytes], /, **answers: Any) -> ModelFile:
    """The model in these files. The names are labels only: nothing on disk is touched."""
    check_size("The upload", sum(map(len, files.values())))
    options = ModelOptions(**ModelOptions.checked({k: v for k, v in answers.items() if v is not None}, "a model file"))
    budget, log = Budget(), Log()
    files = _unpacked(files, budget)
    sets: dict[str, dict[str, str]] = {}
    for name, data in files.items():
        if market.is_member(name, data):
            stem, term = market.split_name(name)
            if sets.setdefault(stem, {}).setdefault(term, name) != name:
                raise InputError(f"{shown(name)} and {shown(sets[stem][term])} are the same matrix. Keep one of them.")
    wholes = [name for name in files if name.lower().endswith(_WHOLE) or files[name].startswith(b"MATLAB")]
    stems = [stem for stem, members in sets.items() if {"A", "K"} & {term.upper() for term in members}]
    if len(wholes) + len(stems) > 1:
        found = wholes + [next(iter(sets[stem].values())) for stem in stems]
        raise InputError(f"There are several models: {listed(found)}. Give one of them.")
    if wholes:
        used = wholes
        variables = _read_whole(wholes[0], files[wholes[0]], budget, log)
        text = variables.pop(manifest.VARIABLE, None)
        record = None if text is None else manifest.parse_manifest(wholes[0], text)
    elif sets:
        stem = (stems or list(sets))[0]
        used = [*sets[stem].values(), f"{stem}.json"]
        if len(sets) > 1 and "B" not in {term.upper() for term in sets[stem]}:
            raise InputError(f"{listed(files)} are not named as one set. Name them like model.A, model.B, model.C.")
        variables, record = _read_set(stem, sets[stem], files, budget, log)
    else:
        raise _no_model(files)
    if record and (missing := [term for term in record["matrices"] if term not in variables]):
        raise InputError(f"The model was saved with {listed(missing)}, now missing. Give all of it, or save it again.")
    for name in files:
        if name not in used:
            log.ignored.append(f"the file {shown(name)}")
            if market.is_member(name, files[name]):
                log.assumed.append(f"{shown(name)} is no part of the model, since its name does not fit the others.")
    system = assemble(variables, log, options, matlab=bool(wholes) and not files[wholes[0]].startswith(b"PK"))
    if not wholes and record is None and system.E is None:  # of separate files, one is easily left behind
        log.read.append("no file for E, so E = I")
    return ModelFile(SelfShifting.of(system), *log.tuples(), record["provenance"] if record else {})


def _unpacked(files: Mapping[str, bytes], budget: Budget) -> dict[str, bytes]:
    """Zips are opened one level deep."""
    result: dict[str, bytes] = {}
    for path, data in files.items():
        name = base_name(path)
        members = unzipped(name, data, budget) if data and name.lower().endswith(".zip") else {name: bytes(data)}
        if not members:
            raise InputError(f"The archive {shown(name)} is empty. {_FORMATS}")
        for member, content in members.items():
            if member.lower().endswith(".gz"):
                member, content = member[:-3], gunzipped(member, content, budget)
            if member in result:
                raise InputError(f"There are two files named {shown(member)}. Give one model only.")
            result[member] = content
    return result


def _require_content(name: str, data: bytes) -> None:
    if not data or data.isspace():
        raise InputError(f"{shown(name)} is empty. Copy or save it again.")
    if data.startswith(b"version https://git-lfs"):
        raise InputError(f"{shown(name)} is a Git LFS pointer, not the file itself. Fetch it with 'git lfs pull'.")
    if data[:200].lstrip().lower().startswith((b"<!doctype html", b"<html")):
        raise InputError(f"{shown(name)} is a web page, not a model. Download the raw file.")


def _read_whole(name: str, data: bytes, budget: Budget, log: Log) -> Variables:
    """The format is told by content, whatever the extension says."""
    _require_content(name, data)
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
        raise InputError(f"{shown(name)} is neither a MATLAB file nor a NumPy archive, despite its name. {_FORMATS}")
    log.read.append(f"{shown(name)} ({title})")
    return reader(name, data, budget)


def _read_set(
    stem: str, members: Mapping[str, str], files: Mapping[str, bytes], budget: Budget, log: Log
) -> tuple[Variables, dict[str, Any] | None]:
    record, own = None, f"{stem}.json"
    if _is_manifest(own, files.get(own, b"")):
        record = manifest.parse_manifest(own, files[own])
    log.read.append(f"{listed(members.values())} (Matrix Market)")
    variables = {}
    for term, name in members.items():
        _require_content(name, files[name])
        variables[term] = market.read_matrix(name, files[name], budget)
        if record and record["sha256"].get(term) != checksum(files[name]):
            raise InputError(
                f"{shown(name)} is not the file that was saved with {shown(own)}: it was changed, truncated, or is "
                f"from another model. Save the model again, or remove {shown(own)} to read them as they are."
            )
    return variables, record


def checksum(data: bytes) -> str:
    """Blind to line endings, which Git and Windows change."""
    return hashlib.sha256(data.replace(b"\r\n", b"\n")).hexdigest()


def _no_model(files: Mapping[str, bytes]) -> InputError:
    if len(files) == 1:
        [(name, data)] = files.items()
        _require_content(name, data)
        if is_table(name):
            return InputError(f"{shown(name)} is a table, not a model. Read it with load_table.")
        if name.lower().endswith((".pkl", ".pickle")):
            return InputError(f"{shown(name)} is a pickle, which can run code and is never loaded. {_FORMATS}")
    return InputError(f"Found no model in {listed(files)}. {_FORMATS}")
