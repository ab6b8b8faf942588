"""The sheets of an Excel or OpenDocument workbook, as rows of cells. Formulas give their saved values.

The reader, calamine, holds a sheet as a full rectangle and aborts its process when memory runs out. In every format, a
few bytes can ask for gigabytes, by a far cell or a repeated one. So it runs in a process of its own, within limits.
"""

import io
import json
import os
import re
import subprocess
import sys
import time
import zipfile
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import psutil

from numerics.errors import InputError
from numerics.io.limits import MAX_TABLE_CELLS, Budget, size_text
from numerics.io.tables.text import Sheet, check_extent, plainly_spelled
from numerics.io.variables import shown

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SCRIPT = Path(__file__).with_name("workbook_process.py")
_LEAST_MEMORY, _MOST_MEMORY = 300_000_000, 2_000_000_000
_SECONDS = 120
_NO_MEMORY = re.compile(r"memory allocation|MemoryError|capacity overflow|allocate|limit exceeded")


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND))


def workbook_sheets(name: str, data: bytes, decimal: str) -> list[Sheet]:
    sheets = []
    for title, height, cells, rows in _read_apart(name, data):
        check_extent(name, height, cells)
        texts = ((number, [_text(value, decimal) for value in row]) for number, row in rows)
        sheets.append(Sheet([(number, row) for number, row in texts if any(row)], title))
    return sheets


def _damaged(name: str, reason: Any) -> InputError:
    return InputError(
        f"{shown(name)} is damaged, has a password, or is no workbook ({shown(reason)}). Save the sheet as CSV."
    )


def _unpacked_size(name: str, data: bytes) -> int:
    if not data.startswith(_ZIP):
        return len(data)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            sizes = [member.file_size for member in archive.infolist()]
    except (zipfile.BadZipFile, RuntimeError, EOFError, OSError, ValueError) as error:
        raise _damaged(name, error) from None
    Budget().spend(shown(name), sum(sizes), len(sizes))
    return sum(sizes)


def _read_apart(name: str, data: bytes) -> list[Any]:
    """What the script prints. Its memory may grow with what the file really holds."""
    memory = min(_LEAST_MEMORY + 40 * _unpacked_size(name, data), _MOST_MEMORY)
    command = [sys.executable, "-P", str(_SCRIPT), str(memory), str(2 * MAX_TABLE_CELLS)]
    settings = {"PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path))), "RUST_BACKTRACE": "0"}
    with TemporaryFile() as given, TemporaryFile() as printed, TemporaryFile() as errors:
        given.write(data)
        given.seek(0)
        with subprocess.Popen(command, stdin=given, stdout=printed, stderr=errors, env=os.environ | settings) as child:
            is_in_limits = _watched(child, memory)
        printed.seek(0)
        errors.seek(0)
        if is_in_limits and child.returncode == 0:
            return json.load(printed)
        complaint = errors.read().decode(errors="replace").strip()
    if is_in_limits and complaint and not _NO_MEMORY.search(complaint):
        raise _damaged(name, complaint.splitlines()[-1].split(": ", 1)[-1])
    raise InputError(
        f"{shown(name)} cannot be read within {size_text(memory)} and {_SECONDS} s. Counted up to the farthest one, it "
        f"may have {MAX_TABLE_CELLS:,} cells, which is the limit. Delete stray and repeated cells, or save it as CSV."
    )


def _watched(child: subprocess.Popen[bytes], memory: int) -> bool:
    """Whether it ended within its limits; if not, it is ended. Only Linux enforces the limit that it sets itself."""
    deadline, family = time.monotonic() + _SECONDS, []
    try:
        while child.poll() is None:
            with suppress(psutil.Error):
                process = psutil.Process(child.pid)
                family = process.children() if sys.platform == "win32" else []  # a venv's python is only a launcher
                if sum(each.memory_info().rss for each in (process, *family)) > memory:
                    return False
            if time.monotonic() > deadline:
                return False
            time.sleep(0.01)
        return True
    finally:
        for each in family:
            with suppress(psutil.Error):
                each.kill()
        child.kill()


def _text(value: Any, decimal: str) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return text.replace(".", ",") if decimal == "comma" else text
    return " ".join(plainly_spelled(str(value)).split())
