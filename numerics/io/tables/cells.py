"""What one cell may hold: a number with a decimal point or comma, a complex number, or a clock time."""

import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from numerics.arrays import Array


def _number(point: str, group: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})+"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{point}][0-9]*)?|[{point}][0-9]+)(?:[eEdD][-+]?[0-9]+)?")


STYLES = {"point": _number(".", ","), "comma": _number(",", ".")}
_TO_FLOAT = {"point": str.maketrans("dD", "ee", ", '"), "comma": str.maketrans("dD,", "ee.", ". '")}
_NUMBER = re.compile("|".join(style.pattern for style in STYLES.values()))
_POINTED = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_SIZE = r"(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?"
_DEGREES = r" ?(?:deg|[^\x00-\x7f]{1,2})"  # the degree sign, in whichever code page
_COMPLEX = {  # by form; "pair" does not say what its two numbers are
    "real-imag": re.compile(
        rf"\(?(?:(?P<a>[-+]?{_SIZE}) ?(?=[-+]))?(?P<b>(?:\+?-|\+)? ?(?:{_SIZE} ?\*?(?:im|[ijIJ])|[ij]\*?{_SIZE}))\)?"
    ),
    "db-deg": re.compile(rf"\(?(?P<a>{_POINTED}) ?dB ?[,∠<] ?(?P<b>{_POINTED}){_DEGREES}\)?"),
    "mag-deg": re.compile(rf"\(?(?P<a>{_POINTED}) ?[,∠<] ?(?P<b>{_POINTED}){_DEGREES}\)?"),
    "pair": re.compile(rf"\(?(?P<a>{_POINTED}), ?(?P<b>{_POINTED})\)?"),
}
_CLOCK = re.compile(r"(?:(\d{4}[-/]\d\d[-/]\d\d)[T ])?(\d{1,4}):(\d\d):(\d\d(?:[.,]\d+)?)(?:Z|\+00:00)?")
_LONGEST = 100  # characters of a value


def is_number(cell: str) -> bool:
    return len(cell) < _LONGEST and bool(_NUMBER.fullmatch(cell))


def is_value(cell: str) -> bool:
    return is_number(cell) or (bool(cell) and (complex_form(cell) is not None or bool(_CLOCK.fullmatch(cell))))


def complex_form(cell: str) -> str | None:
    if len(cell) > _LONGEST or is_number(cell):
        return None
    return next((form for form, pattern in _COMPLEX.items() if pattern.fullmatch(cell)), None)


def complex_parts(cell: str, form: str) -> tuple[str, str]:
    """The two numbers in the cell. Any other cell comes back whole, as a real number or to be reported."""
    found = _COMPLEX[form].fullmatch(cell[:_LONGEST])
    if not found:
        return cell, "0" if form == "real-imag" else cell
    return found["a"] or "0", re.sub(r"[ *ijmIJ]|\+(?=-)", "", found["b"])


def floats(cells: Sequence[str], style: str) -> Array:
    """The cells must all be numbers of this style."""
    return np.array("\n".join(cells).translate(_TO_FLOAT[style]).split("\n"), dtype=float)


def clock_seconds(cells: Sequence[str]) -> Array | None:
    """Seconds since the earliest of times such as 12:00:01.5 or 2024-05-03 12:00:01; None if a cell is no such time."""
    whole, seconds = [], []
    for cell in cells:
        if not (found := _CLOCK.fullmatch(cell)):
            return None
        try:
            day = datetime.fromisoformat(found[1].replace("/", "-")).toordinal() if found[1] else 0
        except ValueError:
            return None
        whole.append(86400 * day + 3600 * int(found[2]) + 60 * int(found[3]))
        seconds.append(float(found[4].replace(",", ".")))
    minutes = np.array(whole)
    if minutes.max() < 86400:  # without dates, a step back by half a day is midnight
        minutes += 86400 * np.cumsum(np.diff(minutes, prepend=minutes[0]) < -43200)
    t = minutes - minutes.min() + np.array(seconds)
    return t - t.min()
