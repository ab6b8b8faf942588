"""The only place where paths are opened."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from numerics.errors import InputError
from numerics.io.limits import check_size
from numerics.io.variables import shown

PathLike = str | os.PathLike[str]


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or not str(path) or "\0" in str(path):
        raise InputError(f"Expected the path of a file, not {path!r:.60}.")
    return Path(os.path.expanduser(path))


@contextmanager
def named_os_errors(verb: str, path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"Cannot {verb} {shown(path, 300)}: {reason}. Check the path and its permissions.") from error


def read_files(paths: list[Path], limit: int) -> dict[str, bytes]:
    for path in paths:
        if not path.is_file():
            reason = "is not a regular file" if path.exists() else "does not exist"
            raise InputError(f"{shown(path, 300)} {reason}. Check the path.")
    what = shown(paths[0].name) if len(paths) == 1 else "The set of files"
    check_size(what, sum(path.stat().st_size for path in paths), limit)
    return {path.name: path.read_bytes() for path in paths}


def first_bytes(path: Path, count: int = 64) -> bytes:
    with path.open("rb") as stream:
        return stream.read(count)


def write_atomically(path: PathLike, data: bytes) -> None:
    """A reader sees the old file or the new one, never a part; a failure leaves the old one."""
    write_together({as_path(path): data})


def write_together(files: dict[Path, bytes]) -> None:
    """Every file is complete on disk before the first takes its place; they do so in the given order."""
    staged: dict[Path, Path] = {}
    try:
        for path, data in files.items():
            with named_os_errors("write", path):
                target = Path(os.path.realpath(path))
                if target.exists() and not target.is_file():
                    raise InputError(f"{shown(path, 300)} is not a regular file. Give a file name.")
                staged[target] = target.with_name(f".{secrets.token_hex(8)}.tmp")
                with staged[target].open("xb") as stream:
                    if target.exists():
                        staged[target].chmod(target.stat().st_mode & 0o777)
                    stream.write(data)
                    stream.flush()
                    os.fsync(stream.fileno())
        for target, temporary in staged.items():
            with named_os_errors("write", target):
                os.replace(temporary, target)
    finally:
        for temporary in staged.values():
            if os.path.exists(temporary):
                temporary.unlink()
