"""What one cell may hold: a number with a decimal point or comma, a complex number, a vector, or a clock time.

Dates and clock times are read as loggers, spreadsheets and data libraries write them.
"""

import re
from collections.abc import Sequence
from datetime import date
from functools import lru_cache

import numpy as np

from numerics.arrays import Array

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?i:{'|'.join(_MONTHS)})[a-z]{{0,6}}"
_DATE = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/]\d\d?[-/](?:\d{4}|\d\d)|\d\d?\.\d\d?\.(?:\d{4}|\d\d)"
    rf"|\d\d?[- ]{_MONTH}[- ](?:\d{{4}}|\d\d)|{_MONTH} \d\d?,? \d{{4}}"
)
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2}
_ZONES |= {"EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_CLOCK = re.compile(
    rf"(?:(?:(?P<date>{_DATE.pattern})|(?P<days>\d{{1,5}}) days?)(?:[T_]|,? +))?"
    r"(?P<h>\d{1,4}):(?P<m>[0-5]\d)(?::(?P<s>[0-6]\d))?(?:[.,:](?P<part>\d{1,25}))?(?: ?(?P<half>[AaPp])[Mm])?"
    r"(?: ?(?P<zone>Z|[A-Z]{3,4}))?(?: ?(?P<sign>[-+])(?P<zh>\d\d?):?(?P<zm>\d\d)?)?"
)
_DAY, _HOUR = 86400, 3600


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
# (1 2 3), [1, 2], {1; 2} or ((1 2) (3 4)), but not (1, 2), which is a complex number.
_ENTRY = rf"(?:{_POINTED}|[-+]?(?i:nan|inf))"
_FLAT = rf"[(\[{{] *{_ENTRY}(?>(?:(?: *[,;] *| +){_ENTRY})+) *[)\]}}]"
_ALONE = r"\[ ?[-+]?[0-9]+\.[0-9]*(?:[eE][-+]?[0-9]+)? ?\]"  # with a point, since [1] is a unit
VECTOR = re.compile(rf"(?!\({_POINTED}, ?{_POINTED}\))(?:{_FLAT}|{_ALONE}|[(\[](?>(?: *{_FLAT},?)+) *[)\]])")
_LONGEST = 100  # characters of a value


def is_number(cell: str) -> bool:
    return len(cell) < _LONGEST and bool(_NUMBER.fullmatch(cell))


def is_value(cell: str) -> bool:
    return is_number(cell) or (bool(cell) and (complex_form(cell) is not None or is_clock(cell) or is_vector(cell)))


def is_vector(cell: str) -> bool:
    return bool(VECTOR.fullmatch(cell))


def components(cell: str) -> list[str]:
    """The numbers of a vector. Any other cell comes back whole."""
    return re.findall(r"[^ ,;()\[\]{}]+", cell) if is_vector(cell) else [cell]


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


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell))


def is_clock(cell: str) -> bool:
    """A clock time, a date, or both."""
    return bool(_CLOCK.fullmatch(cell)) or is_date(cell)


def clock_seconds(cells: Sequence[str]) -> tuple[Array, list[str]]:
    """The seconds since the earliest cell, NaN where a cell is no time, and what had to be assumed."""
    found = [_CLOCK.fullmatch(f"{cell} 0:00" if is_date(cell) else cell) for cell in cells]
    dated = 2 * sum(bool(each and each["date"]) for each in found) > len(found)
    found = [each if each and bool(each["date"]) == dated else None for each in found]
    if not (good := [each for each in found if each]):
        return np.full(len(cells), np.nan), []
    notes, period = [], _DAY
    whole = np.array([_of_day(each) if each else np.nan for each in found], dtype=float)
    if not any(each["s"] or each["date"] or each["half"] for each in good):
        is_short = any(each["part"] for each in good)
        whole, period = (whole / 60, _HOUR) if is_short else (whole, _DAY)
        notes.append(f"Times such as {good[0][0]} are {'minutes and seconds' if is_short else 'hours and minutes'}.")
    if dated:
        whole += _DAY * _days([each["date"] if each else "" for each in found], notes)
    elif np.nanmax(whole) < period:  # without dates, a step back by half a day is midnight
        known = ~np.isnan(whole)
        whole[known] += period * np.cumsum(np.diff(whole[known], prepend=whole[known][0]) < -period / 2)
    if np.isnan(whole).all():
        return whole, notes
    t = whole - np.nanmin(whole) + [float(f"0.{each['part'] or 0}") if each else 0 for each in found]
    if dated:
        notes += _clock_changes(t, found)
    return t - np.nanmin(t), notes


def _of_day(found: re.Match[str]) -> float:
    """Whole seconds, in universal time if a zone is given."""
    hours = int(found["h"])
    if found["half"]:
        hours = hours % 12 + (12 if found["half"] in "Pp" else 0)
    zone = _HOUR * _ZONES.get(found["zone"], 0)
    if found["sign"]:
        zone = int(f"{found['sign']}1") * (_HOUR * int(found["zh"]) + 60 * int(found["zm"] or 0))
    return _DAY * int(found["days"] or 0) + _HOUR * hours + 60 * int(found["m"]) + int(found["s"] or 0) - zone


def _days(dates: list[str], notes: list[str]) -> Array:
    """Of 01/03/2024, the order that makes more dates valid, and then the one that puts them closer together."""
    orders = {"day": np.array([_day(text, True) for text in dates])}
    if not any("." in text for text in dates):
        orders["month"] = np.array([_day(text, False) for text in dates])
    fewest = min(np.isnan(days).sum() for days in orders.values())
    orders = {first: days for first, days in orders.items() if np.isnan(days).sum() == fewest}
    spans = {first: np.nansum(abs(np.diff(days))) for first, days in orders.items()}
    first = min(spans, key=spans.__getitem__)
    if len(set(spans.values())) > 1:
        notes.append(f"In dates such as {max(dates)}, the {first} comes first. If not, write them as 2024-12-31.")
    return orders[first]


@lru_cache(maxsize=64)
def _day(text: str, day_first: bool) -> float:
    numbers = re.findall(r"\d+", text)
    if name := re.search(_MONTH, text):
        (day, year), month = numbers, str(_MONTHS.index(name[0][:3].lower()) + 1)
    elif not numbers:
        return np.nan
    elif len(numbers[0]) == 4:
        year, month, day = numbers
    else:
        (day, month), year = numbers[:2] if day_first else numbers[1::-1], numbers[2]
    try:
        return date(int(year) + (2000 if len(year) == 2 else 0), int(month), int(day)).toordinal()
    except ValueError:
        return np.nan


def _clock_changes(t: Array, found: list[re.Match[str] | None]) -> list[str]:
    """Local times without a zone skip or repeat an hour in the night in which summer time begins or ends."""
    steps = np.diff(t)
    usual = np.nanmedian(steps) if np.isfinite(steps).any() else 0
    for i in np.flatnonzero(abs(abs(steps - usual) - _HOUR) < min(usual / 2, 60)):
        if (before := found[i]) and int(before["h"]) < 4 and not (before["sign"] or before["zone"] in _ZONES):
            return [f"The clock jumps by an hour after {before[0]}. If it was reset, give the times with their zone."]
    return []
