"""The folder that is published to. A record of checksums tells which files qbviz wrote, and only those change."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePosixPath

from numerics.errors import InputError
from numerics.io.disk import named_os_errors, write_atomically

RECORD = ".qbviz-published.json"
FORMAT, VERSION = "qbviz-published", 1


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _recorded(folder: Path) -> dict[str, list[str]]:
    """The checksums that each file may have."""
    if not (folder / RECORD).exists():
        return {}
    try:
        record = json.loads((folder / RECORD).read_bytes())
        if (record["format"], record["version"]) == (FORMAT, VERSION):
            return {name: list(sums) for name, sums in record["files"].items()}
    except (ValueError, TypeError, KeyError, AttributeError):
        pass
    raise InputError(f"{folder / RECORD} is damaged, or from a newer qbviz. Publish to another folder.")


def _is_ours(folder: Path, name: str, recorded: Mapping[str, list[str]]) -> bool:
    """Whether a file was written by qbviz, is unchanged since, and really lies in this folder."""
    path = folder / name
    inside = path.resolve() == folder.resolve() / PurePosixPath(name) and path.resolve().is_relative_to(
        folder.resolve()
    )
    return inside and path.is_file() and _checksum(path.read_bytes()) in recorded.get(name, ())


def require_free(folder: Path, names: Iterable[str]) -> None:
    """Refuse if any of these files is someone else's."""
    with named_os_errors("write", folder):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file. Name a folder to publish to.")
        recorded = _recorded(folder)
        for name in names:
            path = folder / name
            if path.parent != folder and (path.parent.is_symlink() or path.parent.is_file()):
                raise InputError(
                    f"{path.parent} is in the way: it is no plain folder. Move it, or choose another folder."
                )
            if (path.exists() or path.is_symlink()) and not _is_ours(folder, name, recorded):
                reason = "was changed since qbviz wrote it" if name in recorded else "was not written by qbviz"
                raise InputError(f"{path} {reason}, so nothing was written. Move it, or choose another folder.")


def write_site(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write the files in their order, and remove those of an earlier publication that are no longer needed."""

    def record(sums: Mapping[str, list[str]]) -> None:
        text = json.dumps({"format": FORMAT, "version": VERSION, "files": sums}, indent=1)
        write_atomically(folder / RECORD, text.encode())

    require_free(folder, files)
    with named_os_errors("write", folder):
        old, new = _recorded(folder), {name: [_checksum(data)] for name, data in files.items()}
        for parent in {(folder / name).parent for name in files}:
            parent.mkdir(parents=True, exist_ok=True)
        # Both at first, so that the next run knows every file even if this one is interrupted.
        record(old | {name: sums + old.get(name, []) for name, sums in new.items()})
        for name, data in files.items():
            write_atomically(folder / name, data)
        for name in old.keys() - new.keys():
            if _is_ours(folder, name, old):
                (folder / name).unlink()
        record(new)
