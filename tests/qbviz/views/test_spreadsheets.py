import csv
import io

import pytest

from qbviz.views.text.spreadsheets import records_csv

TEXTS = ["=1+1", "a;=1+1", "a; +1", "a\t@SUM(1)", "a\n-1+1", "a\r=1", 'a;"=1+1"', "a\n\n =1;=2", "a;＝1"]


def cells(records, **dialect):
    text = io.StringIO(records_csv(records).decode("utf-8-sig"), newline="")
    return [cell for row in csv.reader(text, **dialect) for cell in row]


@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_cell_is_a_formula_whatever_the_spreadsheet_takes_for_the_separator(delimiter):
    records = [{"file": "a", "b;=2": value} for text in TEXTS for value in (text, ["a", text], {"k": text}, (text,))]
    found = cells(records, delimiter=delimiter)
    assert len(found) > len(records)
    assert [cell for cell in found if cell.lstrip(' "').startswith(tuple("=+-@＝"))] == []


def test_numbers_and_plain_text_are_unchanged():
    assert cells([{"x": -1.5, "n": -2, "gap": None, "text": "a; b=-1\nc"}])[4:] == ["-1.5", "-2", "", "a; b=-1\nc"]
