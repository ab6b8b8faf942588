"""Results as CSV."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from io import StringIO
from numbers import Number
from typing import Any

import numpy as np

from qbviz.study.results import Results

_BREAK = re.compile(r"([;\t\n\v\f\r\x85\u2028\u2029])")
_FORMULA = re.compile(r'[\s\0"]*[-=+@－＝＋＠]')


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula.

    One that expects semicolons or tabs between cells ignores our quotes, so a cell may also start at any such break.
    """
    if value is None or isinstance(value, Number):
        return value
    return "".join(f"'{part}" if _FORMULA.match(part) else part for part in _BREAK.split(str(value)))


def _csv(rows: Iterable[Sequence[Any]]) -> bytes:
    text = StringIO()
    csv.writer(text).writerows([_cell(value) for value in row] for row in rows)
    return text.getvalue().encode("utf-8-sig")  # the mark makes Excel read γ as γ


def records_csv(records: Sequence[Mapping[str, Any]]) -> bytes:
    def flat(value: Any) -> Any:
        if isinstance(value, list):
            return "; ".join(value)
        return "; ".join(f"{key}={item}" for key, item in value.items()) if isinstance(value, Mapping) else value

    return _csv(
        [list(records[0]), *([flat(value) for value in record.values()] for record in records)] if records else []
    )


def curves_csv(results: Results) -> bytes:
    """The grid, the inputs, and each model's outputs; cells after a divergence are empty."""
    assert results.reference is not None
    assert results.info is not None
    excitation, setup = results.reference.excitation, results.info.setup
    columns = [("omega (rad/s)" if excitation.domain == "frequency" else "t", excitation.grid)]
    names = list(setup.output_names)
    if excitation.u is not None:
        columns += zip(setup.input_names, excitation.u, strict=True)
    else:
        names = [f"{y} from {u}" for y in setup.output_names for u in setup.input_names]
    models = [
        (results.info.label, results.reference),
        *((row.label, row.outcome.response) for row in results.rows if row.outcome),
    ]
    for label, response in models:
        for name, y in zip(names, response.y, strict=False):
            parts = (("Re ", y.real), ("Im ", y.imag)) if np.iscomplexobj(y) else (("", y),)
            columns += [(f"{label}: {part}{name}", values) for part, values in parts]
    body = np.array([values for _, values in columns]).T.tolist()
    return _csv([[name for name, _ in columns], *([x if np.isfinite(x) else "" for x in row] for row in body)])
