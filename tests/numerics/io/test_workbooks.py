"""Small workbooks that ask for gigabytes."""

import io
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pytest

from numerics.errors import InputError
from numerics.io.archive import zipped
from numerics.io.tables import workbook
from tests.tables import F, G, assert_response, read

NUMBER = '<table:table-cell office:value-type="float" office:value="{}" table:number-columns-repeated="{}"/>'
TEXT = '<table:table-cell office:value-type="string" table:number-columns-repeated="{1}"><text:p>{0}</text:p></table:table-cell>'  # noqa: E501
EMPTY = '<table:table-cell table:number-columns-repeated="{}"/>'
ONE = NUMBER.format(1, 1)


def row(cells, repeats=1):
    return f'<table:table-row table:number-rows-repeated="{repeats}">{cells}</table:table-row>'


def ods(*rows):
    spaces = " ".join(f'xmlns:{x}="urn:oasis:names:tc:opendocument:xmlns:{x}:1.0"' for x in ("office", "table", "text"))
    sheet = f'<office:spreadsheet><table:table table:name="A">{"".join(rows)}</table:table></office:spreadsheet>'
    content = f"<office:document-content {spaces}><office:body>{sheet}</office:body></office:document-content>"
    kind = b"application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": b"<manifest/>", "content.xml": content.encode()})


def xlsx(rows):
    openpyxl.Workbook().save(stream := io.BytesIO())
    with zipfile.ZipFile(stream) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    sheet = f"<worksheet><sheetData>{rows}</sheetData></worksheet>"
    return zipped(files | {"xl/worksheets/sheet1.xml": sheet.encode()})


HUGE = {
    "far cell.ods": ods(row(ONE), row(EMPTY.format(1), 6000), row(EMPTY.format(16_000) + ONE)),
    "repeated cell.ods": ods(row(NUMBER.format(1, 9000), 9000)),
    "repeated text.ods": ods(row(TEXT.format("x" * 30_000, 1000), 100)),
    "far cell.xlsx": xlsx("<row><c><v>1</v></c></row><row><c t='n' r='XFD6000'><v>1</v></c></row>"),
    "lone far cell.xlsx": xlsx('<row r="1000000"><c r="XFD1000000"><v>1</v></c></row>'),
}


@pytest.mark.parametrize("name", HUGE)
def test_a_small_file_that_unfolds_to_gigabytes_is_refused(name):
    with pytest.raises(InputError, match="cells, which is the limit"):
        read(HUGE[name], name)


def test_the_empty_rows_and_columns_that_pad_a_sheet_cost_nothing():
    heading = "".join(TEXT.format(text, 1) for text in ("f (Hz)", "Re", "Im"))
    values = ("".join(NUMBER.format(x, 1) for x in line) for line in np.c_[F, G.real, G.imag].tolist())
    rows = (row(cells + EMPTY.format(16_381)) for cells in (heading, *values))
    assert_response(read(ods(*rows, row(EMPTY.format(16_384), 1_048_566)), "cell.ods"))


def test_the_memory_is_watched_where_the_system_does_not_limit_it(monkeypatch, tmp_path):
    (script := tmp_path / "unlimited.py").write_text("import time; held = b'x' * 60_000_000; time.sleep(30); print([])")
    monkeypatch.setattr(workbook, "_SCRIPT", script)
    monkeypatch.setattr(workbook, "_LEAST_MEMORY", 40_000_000)
    with pytest.raises(InputError, match="cannot be read within 40"):
        read(ods(row(ONE)), "cell.ods")


@pytest.mark.parametrize(
    "data", [zipped({"notes.txt": b"none"}), b"\xd0\xcf\x11\xe0" + bytes(600), ods(row(ONE))[:200]]
)
def test_a_damaged_workbook_is_called_that(data):
    with pytest.raises(InputError, match="damaged"):
        read(data, "cell.xlsx")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="Other systems do not limit the address space.")
def test_python_survives_where_memory_is_short(tmp_path):
    (path := tmp_path / "far.ods").write_bytes(HUGE["far cell.ods"])
    code = "import sys, numerics; numerics.load_table(sys.argv[1])"
    command = [
        "sh",
        "-c",
        'ulimit -v 2000000; OPENBLAS_NUM_THREADS=1 exec "$@"',
        "sh",
        sys.executable,
        "-c",
        code,
        path,
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1
    assert "cells, which is the limit" in done.stderr
