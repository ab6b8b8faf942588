"""Which files a path or an archive stands for."""

from collections.abc import Mapping
from pathlib import Path

from numerics.errors import InputError
from numerics.io import manifest
from numerics.io.archive import base_name, gunzipped, unzipped
from numerics.io.disk import PathLike, as_path, first_bytes, named_os_errors, read_files
from numerics.io.formats.sets import SNIFFED, completes, holds_a_model, is_member, may_be_member, split_name
from numerics.io.formats.whole import FORMATS, WHOLE
from numerics.io.limits import MAX_UPLOAD_BYTES, Budget
from numerics.io.variables import shown

_RUNS = (".csv", ".tsv", ".npy")  # what a folder of recorded runs holds


def files_at(path: PathLike | list[PathLike]) -> dict[str, bytes]:
    """The files that a path stands for, by base name: itself, a folder's model, or the whole set that it is part of."""
    if isinstance(path, list) and path:  # just these files
        paths = [as_path(each) for each in path]
        if len({each.name for each in paths}) < len(paths):
            raise InputError("Two of the files have the same name. Give each once, under a name of its own.")
        with named_os_errors("read", paths[0].parent):
            return read_files(paths, MAX_UPLOAD_BYTES)
    path = as_path(path)
    with named_os_errors("read", path):
        if path.is_dir():
            found = _visible(path)
            paths = [p for p in found if p.suffix.lower() in (*WHOLE, ".zip") or _in_set(p) or may_be_member(p.name)]
            paths = paths or [p for p in found if p.suffix.lower() in _RUNS]
            if not paths:
                raise InputError(f"The folder {shown(path, 300)} holds no model. {FORMATS}")
        elif path.is_file():
            paths = _set_of(path)
        else:  # rail and rail.mtx both stand for rail.A, rail.B, …
            paths = _named(path.parent, path.name.removesuffix(".mtx")) if path.parent.is_dir() else []
        return read_files(paths or [path], MAX_UPLOAD_BYTES)


def _set_of(path: Path) -> list[Path]:
    if not (_in_set(path) or may_be_member(path.name)):
        return []
    paths = _named(path.parent, split_name(path.name)[0])
    if _in_set(path):
        return paths
    if len(paths) < 2 or sum(p.stat().st_size for p in paths) > MAX_UPLOAD_BYTES:
        return []
    return paths if holds_a_model(read_files(paths, MAX_UPLOAD_BYTES), path.name) else []


def _named(folder: Path, stem: str) -> list[Path]:
    members = set_members(folder, stem)
    if any(path.suffix == ".json" for path in members):
        return members
    names = [path.name for path in members]
    plain = [p for p in _visible(folder) if split_name(p.name)[0] == stem and may_be_member(p.name)]
    return members + [path for path in plain if path not in members and (not members or completes(path.name, names))]


def set_members(folder: Path, stem: str) -> list[Path]:
    return [path for path in _visible(folder) if split_name(path.name)[0] == stem and _in_set(path)]


def _visible(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if not path.name.startswith(".") and path.is_file())


def _in_set(path: Path) -> bool:
    start = first_bytes(path, manifest.SEARCHED if path.suffix == ".json" else SNIFFED)
    return is_member(path.name, start) or manifest.is_manifest(path.name, start)


def unpacked(files: Mapping[str, bytes], budget: Budget) -> dict[str, bytes]:
    """Zips are opened one level deep."""
    result: dict[str, bytes] = {}
    for path, data in files.items():
        name = base_name(path)
        members = unzipped(name, data, budget) if data and name.lower().endswith(".zip") else {name: bytes(data)}
        if not members:
            raise InputError(f"The archive {shown(name)} is empty. {FORMATS}")
        for member, content in members.items():
            if member.lower().endswith(".gz"):
                member, content = member[:-3], gunzipped(member, content, budget)
            if member in result:
                raise InputError(f"There are two files named {shown(member)}. Give one model only.")
            result[member] = content
    return result
