"""What a column's heading says about its quantity, unit and channel."""

import re
from dataclasses import dataclass
from math import pi

_PREFIXES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "m": 1e-3, "µ": 1e-6, "μ": 1e-6, "u": 1e-6}
_SECONDS = {"ms": 1e-3, "msec": 1e-3, "milliseconds": 1e-3, "µs": 1e-6, "μs": 1e-6, "us": 1e-6, "microseconds": 1e-6}
_SECONDS |= {"ns": 1e-9, "ps": 1e-12, "min": 60.0, "minutes": 60.0, "h": 3600.0, "hours": 3600.0, "days": 86400.0}
_ROLES = {  # the first that fits; each pattern must match one whole word
    "phase": r"z?phase\w*|z?phz|angle|arg|phi|φ|ϕ|theta|θ|deg|degrees?|grad",
    "frequency": r"freq\w*|fréq\w*|omega|ω|[kmg]?hz|hertz|rpm",
    "imag": r"[zghy]?(im|imag)|imagin\w+|im[zghy]",
    "real": r"[zghy]?(re|real)|realteil|realpart|re[zghy]",
    "magnitude": r"z?(mag|mod)|magnitude|modulus|abs|betrag|gain|db|amp|amplitude",
    "time": r"time|times|zeit|temps|tiempo",
    "impulse": r"impuls\w*|kernel|irf",
    "signal": r"input|signal|eingang\w*|excitation",
    "index": r"index|idx|no|nr|pt|row|unnamed",
}
_LETTERS = {"f": "frequency", "w": "frequency", "t": "time", "u": "signal", "h": "impulse", "g": "impulse"}


@dataclass(frozen=True)
class Heading:
    """`scale` turns a frequency into rad/s, a time into seconds and a phase into radians; None if unknown."""

    text: str
    role: str = ""
    scale: float | None = None
    negated: bool = False
    decibel: bool = False
    channel: tuple[int, int] | None = None  # output and input, as numbered in the file


def parse_heading(text: str) -> Heading:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text[:200]).replace("Ω", "ohm").replace("\u2126", "ohm")
    words = re.findall(r"[^\W\d_]+", spaced.lower())
    role = _role(text, words)
    index = re.search(r"(?<!\d)(\d+)\D{1,8}?(\d+)(?!\d)|(?<!\d)(\d)(\d)(?!\d)", text[:200])
    channel = None
    if index:
        a, b = (int(group) for group in index.groups() if group)
        channel = (b, a) if re.search(r"(?i)(u|in|input)[ _]?\d+\D*(y|out|output)[ _]?\d", text[:200]) else (a, b)
    negated = bool(re.match(r"\s*(-|minus|neg)", text.lower()))
    return Heading(text, role, _scale(role, text, words), negated, "db" in words, channel)


def _role(text: str, words: list[str]) -> str:
    if re.search(r"[A-Za-z]\d*(''|\"|″)", text):
        return "imag"
    if re.search(r"[A-Za-z]\d*['′](?![A-Za-z])", text):
        return "real"
    if re.search(r"\|.+\|", text):
        return "magnitude"
    # In Re G(jω) and h(time), what stands in brackets is the argument.
    head = re.findall(r"[^\W\d_]+", re.split(r"[(\[]", text.lower())[0])
    for candidates in (head[:1], head, words):
        for role, pattern in _ROLES.items():
            if any(re.fullmatch(pattern, word) for word in candidates):
                return role
        if candidates and candidates[0] in _LETTERS and len(words) <= 3 and candidates is not words and len(head) == 1:
            return _LETTERS[candidates[0]]
    if "°" in text or words == ["rad"]:
        return "phase"
    if "rad/s" in text:
        return "frequency"
    if words and all(word in ("s", "sec", "seconds", "ms") for word in words):
        return "time"
    return _LETTERS.get(words[0], "") if words else ""


def _scale(role: str, text: str, words: list[str]) -> float | None:
    if role == "frequency":
        if unit := re.search(r"([kKMGmµμu]?)(?:(Hz|HZ|hz|[hH]ertz)|(?i:rad(?:ians?)?[ _/]*(?:per)?[ _]*s))", text):
            if unit[0] in ("mhz", "MHZ"):  # all in one case, milli and mega look alike
                return None
            return _PREFIXES[unit[1]] * (2 * pi if unit[2] else 1.0)
        return 2 * pi / 60 if "rpm" in words else 1.0 if {"omega", "ω", "w", "angular"} & set(words) else None
    if role == "phase":
        if "°" in text or {"deg", "degree", "degrees", "grad"} & set(words):
            return pi / 180
        return 1.0 if {"rad", "radian", "radians"} & set(words) else None
    if role == "time":
        return next((_SECONDS[word] for word in words if word in _SECONDS), 1.0)
    return None
