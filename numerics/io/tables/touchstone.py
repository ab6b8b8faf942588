"""Touchstone files of version 1 and 2, read by scikit-rf."""

import io
import re
from math import isqrt

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.io.limits import MAX_CHANNELS
from numerics.io.tables.frequency import frequency_data
from numerics.io.tables.options import FORMS, TableOptions
from numerics.io.tables.text import check_extent
from numerics.io.tables.units import radians_per_second
from numerics.io.variables import Log, named_damage, shown
from numerics.systems.data.measured import FrequencyData

_SUFFIX = re.compile(r"(?i)\.[syzgh](\d{1,4})p$")
_OPTIONS = re.compile(r"(?im)^[ \t]*#((?:[ \t]*(?:[kmg]?hz|ri|ma|db|[syzgh]|r(?:[ \t]+[-+.\de]+)+)\b)*)[ \t]*$")
_FORMS = {"ri": "real-imag", "ma": "mag-deg", "db": "db-deg"}
_UNITS = {"hz": "Hz", "khz": "kHz", "mhz": "MHz", "ghz": "GHz"}
_QUANTITIES = {"s": ("scattering", ""), "z": ("impedance", "Ω"), "y": ("admittance", "S")}  # with their units
# Version 1 stores each parameter divided by this power of the reference resistance.
_POWERS = {"s": 0, "z": 1, "y": -1, "h": [[1, 0], [0, -1]], "g": [[-1, 0], [0, 1]]}


def is_touchstone(name: str, text: str) -> bool:
    """By its option line, whatever the file is called. A bare # counts only in a file with Touchstone's suffix."""
    head = _without_comments(text[:200_000]).lstrip()
    options = _OPTIONS.match(head)
    if _SUFFIX.search(name):
        return head.startswith(("#", "[")) or bool(re.match(r"[-+.\deE\s]+$", head[:200]))
    words = options[1].lower().split() if options else []
    return head.lower().startswith("[version]") or ("r" in words or (len(words) > 2 and bool(set(words) & set(_FORMS))))


def read_touchstone(name: str, text: str, options: TableOptions, log: Log) -> FrequencyData:
    """The options `unit` and `form`, unless 'auto', override the option line."""
    from skrf.io.touchstone import Touchstone

    if options.kind not in ("auto", "frequency"):
        raise InputError(f"{shown(name)} is a Touchstone file, which holds a frequency response and no times.")
    if re.search(r"(?im)^! ?port impedance", text):
        log.ignored.append("the port impedances in the comments")
    text = re.sub(r"(?is)\[begin information\].*?\[end information\]", "", _without_comments(text))
    check_extent(name, text.count("\n"), len(text.split()))
    if "," in text and "." not in re.sub(r"(?m)^\s*[#\[].*", "", text):
        text = re.sub(r"(?m)^[^\[\n]*$", lambda line: line[0].replace(",", "."), text)
    stated_unit, letter, stated_form, resistance = _option_line(name, text, log)
    form = stated_form if options.form == "auto" else options.form
    is_first_version = not re.search(r"(?im)^\s*\[version\]\s*2", text)
    ports = _ports(name, text)
    if ports**2 > MAX_CHANNELS:
        raise InputError(f"{shown(name)} has {ports} ports, and the limit is {isqrt(MAX_CHANNELS)}. Export fewer.")
    # Declared as S and RI, the numbers come back as they stand, and not converted to scattering parameters.
    stream = io.StringIO(f"# hz s ri r 50\n{_for_reader(text, log)}")
    stream.name = f"network.s{ports}p"
    with named_damage(name):
        file = Touchstone(stream)
        if file.frequency_nb not in (None, len(file.f)):
            raise ValueError(f"it declares {file.frequency_nb} frequencies and has {len(file.f)}")
        values = _from_parts(file.s.real, file.s.imag, form)
        if is_first_version:
            values = values * resistance ** np.array(_POWERS[letter], float)
    if file.noise is not None:
        log.ignored.append("the noise parameters")
    unit = stated_unit if options.unit in ("auto", "Hz") else options.unit  # the answer Hz agrees with GHz
    each = re.search(r"(?i)\[reference\]([^\[]*)", text)
    reference = shown(", ".join(dict.fromkeys(each[1].split()))) if each else f"{resistance:g}"
    relation = "referred to" if letter == "s" else "no longer normalised to" if is_first_version else ""
    log.read.append(
        f"Touchstone {file.version}: {letter.upper()} parameters of {ports} port(s), in {unit} as {FORMS[form]}"
        + (f", {relation} {reference} Ω" if relation else "")
    )
    values = values.conj() if options.sign == "minus" else values
    quantity, symbol = _QUANTITIES.get(letter, ("unknown", ""))
    return frequency_data(radians_per_second(unit) * file.f, values, quantity, symbol, options, log)


def _without_comments(text: str) -> str:
    return re.sub(r"!.*", "", text)


def _option_line(name: str, text: str, log: Log) -> tuple[str, str, str, float]:
    """Its entries may come in any order, and the standard gives those that are left out."""
    line = re.search(r"(?m)^[ \t]*#.*", text)
    options = _OPTIONS.match(line[0] if line else "#")
    if line and not options:
        raise InputError(
            f"The option line of {shown(name)}, '{shown(line[0].strip())}', is not understood. Write it like "
            "'# GHz S RI R 50'."
        )
    words = options[1].lower().split() if options else []
    found = [next((word for word in words if word in known), None) for known in (_UNITS, _POWERS, _FORMS)]
    defaults = ("frequencies in GHz", "S parameters", FORMS["mag-deg"])
    if missing := [default for word, default in zip(found, defaults, strict=True) if word is None]:
        log.assumed.append(f"Where the option line is silent, Touchstone means {', '.join(missing)}.")
    with named_damage(name):
        resistance = float(words[words.index("r") + 1]) if "r" in words else 50.0
    return _UNITS[found[0] or "ghz"], found[1] or "s", _FORMS[found[2] or "ma"], resistance


def _ports(name: str, text: str) -> int:
    """As declared, or from the suffix, or from the count of numbers that follow the first frequency."""
    if declared := re.search(r"(?i)\[number of ports\]\s*(\d{1,4})", text) or _SUFFIX.search(name):
        return int(declared[1])
    counts = [len(line.split()) for line in re.findall(r"(?m)^[ \t]*[-+.\d].*", text)[:2000]]
    end = next((i for i, count in enumerate(counts) if i and count % 2), len(counts))
    return max(isqrt(sum(counts[:end]) // 2), 1)


def _for_reader(text: str, log: Log) -> str:
    """Without what scikit-rf misreads: a two-port's triangle in the order 21_12, and mixed modes, which it sorts."""
    if modes := re.search(r"(?i)\[mixed-mode order\](.*)", text):
        log.read.append(f"The ports are the modes {shown(modes[1].strip())}")
        text = text.replace(modes[0], "")
    if re.search(r"(?i)\[matrix format\]\s*(lower|upper)", text):
        text = re.sub(r"(?i)\[two-port data order\].*", "", text)
        text = re.sub(r"(?i)(?=\[matrix format\])", "[Two-Port Data Order] 12_21\n", text)
    return re.sub(r"(?i)\[reference\][^\[]*", "", text)  # at the end of a cut file, it would wait for ever


def _from_parts(a: Array, b: Array, form: str) -> Array:
    if form == "real-imag":
        return a + 1j * b
    return (10 ** (a / 20) if form.startswith("db") else a) * np.exp(1j * (np.radians(b) if "deg" in form else b))
