"""Files of typed equations."""

from numerics.errors import InputError
from numerics.io.disk import PathLike, as_path, named_os_errors, read_files
from numerics.io.variables import shown

_MAX_BYTES = 1_000_000  # far beyond the limit on characters, whose refusal says more


def holds_equations(name: str) -> bool:
    """Windows likes to add .txt."""
    return name.lower().endswith((".eq", ".eq.txt"))


def file_text(data: bytes) -> str:
    """In UTF-8, or as older editors on Windows save it."""
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return data.decode("utf-16", errors="replace")
    if data.count(0) > len(data) / 4:  # UTF-16 without its mark
        return data.decode("utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def text_at(path: PathLike) -> str:
    path = as_path(path)
    with named_os_errors("read", path):
        [data] = read_files([path], _MAX_BYTES).values()
    if "\0" in (text := file_text(data)):
        raise InputError(f"{shown(path.name)} is not a text file. Save the equations as plain text.")
    return text
