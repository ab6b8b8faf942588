"""A script that reads a workbook from standard input and prints its sheets as JSON.

Its arguments are the most bytes of memory and the most cells. It imports nothing of ours, and so starts quickly.
"""

import io
import json
import sys
from contextlib import suppress
from typing import Any


def _limit_memory(size: int) -> None:
    with suppress(ImportError, ValueError, OSError):  # Windows has no such limits, and a lower one may hold already
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (size, size))


def _sheets(data: bytes, most_cells: int) -> list[Any]:
    """Of each sheet: its title, its height, the cells so far, and its numbered rows unless the cells are too many."""
    from python_calamine import CalamineWorkbook

    book, sheets, cells = CalamineWorkbook.from_filelike(io.BytesIO(data)), [], 0
    for title in book.sheet_names:
        sheet = book.get_sheet_by_name(title)
        cells += (sheet.total_height + 1) * (sheet.total_width + 1)
        rows = sheet.to_python(skip_empty_area=False) if cells <= most_cells else []
        filled = [(number, row) for number, row in enumerate(rows, 1) if row.count("") < len(row)]
        sheets.append((title, sheet.height, cells, filled))
    return sheets


if __name__ == "__main__":
    _limit_memory(int(sys.argv[1]))
    sys.stdout.write(json.dumps(_sheets(sys.stdin.buffer.read(), int(sys.argv[2])), default=str))
