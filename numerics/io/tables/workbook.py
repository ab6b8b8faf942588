"""The sheets of an Excel or OpenDocument workbook, as rows of cells. Formulas give their saved values."""

import io
import re
import zipfile
from typing import Any

from numerics.errors import InputError
from numerics.io.limits import Budget
from numerics.io.tables.text import Sheet, check_extent, plainly_spelled
from numerics.io.variables import shown

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND))


def workbook_sheets(name: str, data: bytes, decimal: str) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    sheets, cells = [], 0
    try:
        if data.startswith(_ZIP):
            _check_archive(name, data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for title in book.sheet_names:
            sheet = book.get_sheet_by_name(title)
            cells += (sheet.total_height + 1) * (sheet.total_width + 1)
            check_extent(name, sheet.height, cells)
            rows = ([_text(value, decimal) for value in row] for row in sheet.to_python(skip_empty_area=False))
            sheets.append(Sheet([(number, row) for number, row in enumerate(rows, 1) if any(row)], title))
    except (CalamineError, zipfile.BadZipFile, RuntimeError, EOFError, OSError) as error:
        raise InputError(
            f"{shown(name)} is damaged, has a password, or is no workbook ({shown(error)}). Save the sheet as CSV."
        ) from None
    return sheets


def _check_archive(name: str, data: bytes) -> None:
    """The reader holds a sheet as a full rectangle, so one far cell could exhaust the memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        Budget().spend(shown(name), sum(member.file_size for member in members), len(members))
        for member in members:
            if "worksheets/" in member.filename:
                rows = columns = 0
                for place in re.finditer(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d{1,9})"[^>/]*>', archive.read(member)):
                    column = sum((letter - 64) * 26**k for k, letter in enumerate(place[1][::-1]))
                    rows, columns = max(rows, int(place[2])), max(columns, column)
                check_extent(name, rows, rows * columns)


def _text(value: Any, decimal: str) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return text.replace(".", ",") if decimal == "comma" else text
    return " ".join(plainly_spelled(str(value)).split())
