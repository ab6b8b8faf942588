"""Files of typed equations."""

from numerics.errors import InputError
from numerics.io.disk import PathLike, as_path, named_os_errors, read_files
from numerics.io.formats.text import file_text
from numerics.io.variables import shown

_MAX_BYTES = 1_000_000  # far beyond the limit on characters, whose refusal says more


def holds_equations(name: str) -> bool:
    """Windows likes to add .txt."""
    return name.lower().endswith((".eq", ".eq.txt"))


def text_at(path: PathLike) -> str:
    path = as_path(path)
    with named_os_errors("read", path):
        [data] = read_files([path], _MAX_BYTES).values()
    if "\0" in (text := file_text(data)):
        raise InputError(f"{shown(path.name)} is not a text file. Save the equations as plain text.")
    return text
