"""The unit in a heading, however it is spelled. Pint knows the names, prefixes and sizes.

Each function gives None for a text that is not wholly a unit of its kind.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from math import pi, prod
from typing import Any

_SPELLINGS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹\u2126μ·⋅×º˚", "-0123456789Ωµ***°°")
_ALIASES = {"°": "degree", "%": "percent", "grad": "degree", "sek": "s", "sa": "count", "samples": "count"}
_FACTOR = re.compile(r"[x*]? ?(?:10 ?(?:\^|\*\*|(?=-))\(?([-+]?\d\d?)\)?|1?e([-+]?\d\d?)|1(0+))(?!\d)[ *]*", re.I)
_ATOM = re.compile(r"(/|per[ _])?[ _]*([^\W\d_]+|[°%])(?:(?:\^|\*\*)?\(?(-?[1-4])\)?(?!\d))?[ _*.-]*")
# Pint also reads Zin as a zettainch. A response has an everyday prefix and one of these units.
_PREFIXES = ("", "femto", "pico", "nano", "micro", "milli", "centi", "kilo", "mega", "giga", "tera", "peta")
_MEASURES = (
    *("ohm", "siemens", "volt", "ampere", "farad", "henry", "watt", "coulomb", "tesla", "kelvin", "joule"),
    *("meter", "second", "gram", "newton", "pascal", "bar", "liter", "percent", "radian"),
)
# The prefixes that a unit has in practice. A word in the wrong case is read only as one of these, and a prefix above
# kilo only if it is here or in _RARE: PV is no petavolt, MS no megasecond, and Nm no nanometre.
_USUAL = {
    "second": "femto pico nano micro milli kilo",
    "radian": "micro milli kilo",
    "degree": "milli",
    "ohm": "micro milli kilo mega giga tera",
    "siemens": "nano micro milli",
    "volt": "nano micro milli kilo",
    "ampere": "nano micro milli kilo",
    "farad": "pico nano micro milli",
    "henry": "nano micro milli",
    "watt": "nano micro milli kilo mega giga",
    "joule": "micro milli kilo mega giga",
    "newton": "milli kilo mega",
    "pascal": "kilo mega giga",
    "meter": "micro milli centi kilo",
    "gram": "micro milli kilo",
    "liter": "micro milli",
    "bar": "milli",
}
_RARE = {"radian": "mega giga tera peta", "watt": "tera", "volt": "mega", "ampere": "mega", "siemens": "mega"}
_LARGE = ("mega", "giga", "tera", "peta")
_WHOLE = {"Ω": "ohm", "S": "siemens", "V": "volt", "A": "ampere", "": "dimensionless"}

_Atom = tuple[str, str, int]  # prefix, unit, power


@dataclass(frozen=True)
class Measure:
    """A value times `factor` is in `symbol`, which has no leading prefix. `si` is that unit's size in base units."""

    factor: float = 1.0
    symbol: str = ""
    si: float = 1.0
    dimension: str = ""


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _readings(word: str) -> Iterator[tuple[str, str]]:
    """Prefix and unit, as written first, and then in another case if that gives a usual prefix."""
    word = _ALIASES.get(word.lower(), re.sub(r"(?<=[VA])(?i:pp|rms|pk|dc|ac)$", "", word))
    if hertz := re.fullmatch(r"(?i)(.?)hz", word):
        if word not in ("mhz", "MHZ"):
            yield from _known(hertz[1].translate(str.maketrans("KgtU", "kGTu")) + "Hz")
        return
    for prefix, unit in _known(word):
        if prefix not in _LARGE or prefix in f"{_USUAL.get(unit)} {_RARE.get(unit)}" or word.startswith(prefix):
            yield prefix, unit
    first, rest = word[0].translate(str.maketrans("KUN", "kun")), word[1:]
    for spelling in (first + rest, first + rest.capitalize(), first + rest.lower(), word.lower()):
        for prefix, unit in () if word == "MOHM" else _known(spelling):
            if not prefix or prefix in _USUAL.get(unit, "") or word.lower().startswith(prefix):
                yield prefix, unit


def _known(spelling: str) -> list[tuple[str, str]]:
    return [(prefix, unit) for prefix, unit, _ in _registry().parse_unit_name(spelling)]


def from_capitals(text: str) -> str | None:
    """The unit of a heading that has no small letters, where M is mostly milli; None if mega is as likely."""
    if re.search(r"\bM(W|N|J|RAD/S\w*)\b", text):
        return None
    return re.sub(r"\bM(?=(V|A|S)(PP|RMS|PK|DC|AC)?\b)", "m", text)


def _parsed(text: str, accepts: Callable[[str, str], bool]) -> tuple[float, list[_Atom]] | None:
    """A power of ten, and a product of powers of units."""
    text, factor = re.sub(r"^([kKMG]) (?=(?i:ohm|hz|Ω))", r"\1", text.translate(_SPELLINGS).strip()), 1.0
    atoms: list[_Atom] = []
    if found := _FACTOR.match(text):
        factor, text = 10.0 ** int(found[1] or found[2] or len(found[3][:20])), text[found.end() :]
    text, position = re.sub(r"^1 ?(?=/)|^\(([^()]*)\)(?=/)", r"\1", text), 0
    while position < len(text):
        if len(atoms) > 3 or not (found := _ATOM.match(text, position)):
            return None
        if not (reading := next((r for r in _readings(found[2]) if accepts(*r)), None)):
            return None
        atoms.append((*reading, int(found[3] or 1) * (-1 if found[1] else 1)))
        position = found.end()
    return (factor, atoms) if atoms or factor != 1 else None


def _root(atoms: list[_Atom]) -> tuple[float, dict[str, int]]:
    unit = prod((_registry().Unit(prefix + name) ** power for prefix, name, power in atoms), start=_registry().Unit(""))
    size, root = _registry().get_root_units(unit)
    return float(size), dict(_registry().Quantity(1, root).unit_items())


def _in_roots(text: str, *roots: str) -> tuple[float, dict[str, int], list[_Atom]] | None:
    def accepts(prefix: str, name: str) -> bool:
        if prefix not in _PREFIXES or name.startswith(("deci", "degree_", "octave", "decade", "neper")):
            return False
        found = set(_root([(prefix, name, 1)])[1])
        return bool(found) and found <= set(roots)

    if not (parsed := _parsed(text, accepts)):
        return None
    size, root = _root(parsed[1])
    return parsed[0] * size, root, parsed[1]


@lru_cache(maxsize=1024)
def seconds(text: str) -> float | None:
    found = _in_roots(text, "second")
    return found[0] if found and found[1] == {"second": 1} else None


@lru_cache(maxsize=1024)
def radians(text: str) -> float | None:
    if re.fullmatch(r"[x×*]? ?(pi|π)[ *]*(rad(ians?)?)?", text):
        return pi
    found = _in_roots(text, "radian")
    return found[0] if found and found[1] == {"radian": 1} else None


@lru_cache(maxsize=1024)
def rate(text: str) -> tuple[float, str] | None:
    """The factor to 'Hz' or to 'rad/s', and which of them; or to '1/s', which may mean either."""
    found = _in_roots(text, "second", "radian", "count")
    if not found or found[1].get("second") != -1:
        return None
    size, root, atoms = found
    counts = "count" in root or any(name == "hertz" for _, name, _ in atoms)
    return size, "rad/s" if "radian" in root else "Hz" if counts else "1/s"


def radians_per_second(text: str) -> float | None:
    size, base = rate(text) or (0.0, "1/s")
    return None if base == "1/s" else size * (2 * pi if base == "Hz" else 1.0)


def is_decibel(text: str) -> bool:
    return bool(re.fullmatch(r"(?i)(d ?b|decibels?)( ?(v|ohms?|Ω|20)| re\b.*)?", text.strip()))


@lru_cache(maxsize=1024)
def measure(text: str) -> Measure | None:
    """The unit of a response or a signal. kΩ becomes Ω, and kΩ cm² becomes Ω cm²."""
    parsed = _parsed(text, lambda prefix, name: prefix in _PREFIXES and name in _MEASURES)
    if not parsed:
        return None
    factor, atoms = parsed
    size, root = _root(atoms)
    dimension = str(sorted(root.items()))
    for symbol, name in _WHOLE.items():
        si, other = _root([("", name, 1)] if symbol else [])
        if other == root:
            return Measure(factor * size / si, symbol, si, dimension)
    if atoms[0][1] != "gram":
        atoms[0] = ("", *atoms[0][1:])
    si = _root(atoms)[0]
    symbols = (_registry().get_symbol(prefix + name) + ("" if k == 1 else f"^{k}") for prefix, name, k in atoms)
    return Measure(factor * size / si, " ".join(symbols), si, dimension)


def is_unit(text: str) -> bool:
    return is_decibel(text) or any(parse(text) for parse in (measure, seconds, rate, radians))
