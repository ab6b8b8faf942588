"""What one cell may hold: a number with a decimal point or comma, a complex number, a vector, or a clock time."""

import re
from collections.abc import Sequence

import numpy as np

from numerics.arrays import Array
from numerics.io.tables.clocks import is_clock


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
