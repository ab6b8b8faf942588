"""What a column's heading says. Every part of it is accounted for: as a role, a sign, a logarithm, a unit, a name, or
as not understood.
"""

import re
from dataclasses import dataclass
from math import e

from numerics.io.tables import units

_ROLES = {  # the first that fits; each pattern must match one whole word
    "imag": r"im|imag|img|imagin\w+|imagpart|reactance|susceptance|quadrature",
    "real": r"re|real|realteil|realpart|reel|réel\w*|resistance|conductance",
    "phase": r"phase\w*|phz|ph|pha|phas|fase|angle|ang|arg|argument|winkel|phi|φ|ϕ|theta|θ",
    "magnitude": r"mag|magn|mod|magnitude?|modul[eou]s?|abs|absolute|betrag|gain|amp|ampl|amplitude|verstärkung",
    "frequency": r"fr[eé][qc]\w*|frek\w*|frq|omega|ω|pulsation|kreisfrequenz|频率|周波数",
    "impulse": r"impuls\w*|kernel|irf",
    "time": r"times?|timestamp|zeit|temps|tiempo|tempo|tijd|时间|時間",
    "signal": r"input|signal|eingang\w*|excitation",
    "index": r"index|idx|no|nr|number|pt|points?|row|unnamed|sequence|samples?",
}
_LETTERS = {"f": "frequency", "w": "frequency", "t": "time", "u": "signal", "h": "impulse", "g": "impulse"}
_SYMBOLS = {"impedance": "z", "impedanz": "z", "resistance": "z", "reactance": "z", "admittance": "y"}
_SYMBOLS |= {"conductance": "y", "susceptance": "y"}
_PART = "re|real|im|imag|img|mod|mag|abs|phz|phase|ang|arg"
_MINUS = re.compile(r"minus|neg|negative|negated|lag")
_FILLER = re.compile(  # words that say nothing about the numbers
    r"of|the|in|part|teil|value|data|response|measured|meas|elapsed|total|test|relative|angular|shift|lead|lin|linear|"
    r"complex|trace|ratio|transfer|function|applied|stimulus|sweep|axis|formatted|unwrapped|wrapped|cang|avg|mean|"
    r"verschiebung|gang|series|difference|diff|deg|rad|db"
)
_LOGARITHMS = {"log": 10.0, "lg": 10.0, "log10": 10.0, "ln": e, "log2": 2.0}
_LOGARITHM = re.compile(r"(?i)(20 ?[*·x]? ?)?(?<![a-z])(log_?10|log2|log|lg|ln)(?:(?![a-z])|(?=[zf]\b|freq|mag))_? ?")
_ARGUMENT = re.compile(r"(?<=[\w|])\((?:[ij] ?\*? ?(?:ω|w|omega)|ω|w|omega|f|t|time|freq)\)|(?<=\b[GHZY])\(s\)")
_NO_UNIT = re.compile(r"(?i)[(\[] ?(|-|1|#|a\.? ?u\.?|arb\.?( units?)?|u|units?|lin|linear|x|ratio) ?[)\]]")
_SYMBOL = re.compile(r"-?([ZY](?!Hz)[a-z]{0,4}|[GH][a-y]{0,2})\d*")  # such as Zin, and never a unit
_TOKEN = re.compile(r"[^\W\d_]+|\d+(?:\.\d+)?|[^\s_]")
_PUNCTUATION = set("()[]{}<>|:,.;#=\"'")


@dataclass(frozen=True)
class Heading:
    """`name` is what is left of the words, such as ('s', '21'), and tells which columns belong together.

    `unit` is as written, but for a capital M that stands for milli, and fits the role.
    The numbers are logarithms to `base`, if that is not 0.
    `unclear` is what may change their meaning but is not understood.
    """

    text: str
    role: str = ""
    unit: str = ""
    name: tuple[str, ...] = ()
    negated: bool = False
    base: float = 0.0
    unclear: str = ""
    is_angular: bool = False
    channel: tuple[int, int] | None = None  # output and input, as numbered in the file

    @property
    def qualifiers(self) -> str:
        """The name without a channel's digit. On a frequency or a time, such words may change the meaning."""
        return " ".join(word for word in self.name if not re.fullmatch(r"[\d/]", word))

    @property
    def decibel(self) -> bool:
        return units.is_decibel(self.unit)


def parse_heading(text: str) -> Heading:
    rest, base, unit = _without_logarithm(_NO_UNIT.sub(" ", text[:200]).strip())
    rest = re.sub(r"(?i)frequency response", "response", _ARGUMENT.sub("", rest))
    rest, role = _without_marks(rest)
    head = _words(re.sub(r"[(\[][^()\[\]]*[)\]]$", "", rest))
    role = role or _role(head) or ("frequency" if head == ["f"] else _role(_words(rest)))
    rest, written = _without_unit(rest, role)
    unit = written or unit
    words = _words(rest)
    role = role or _implied_role(words, unit)
    if units.is_decibel(unit):
        base = 0.0  # 'Log Mag (dB)' is in dB once
    signs = re.findall(r"(?:^|[(\[|:] ?|[\s_-])-(?=[^\s\d])|^- |\* ?\(?-1\b\)?", rest)
    negations = len(signs) + sum(bool(_MINUS.fullmatch(word)) for word in words)
    name, unclear = _name(_words(re.sub(r"\* ?\(?-1\b\)?", "", rest)), role, unit)
    if bracket := re.search(r"\s[(\[]([^()\[\]]+)[)\]]$|\[([^\[\]]+)\]$", rest):
        inside = bracket[1] or bracket[2]  # where a unit would stand
        if not (_SYMBOL.fullmatch(inside) or re.fullmatch(r"S?[\d, ]+", inside)) and _name(_words(inside), role, "")[0]:
            unclear = inside
    if base and (found := re.search(r"(?i)log ?mag|\d+ ?[*·x]? ?(log|lg|ln)", text)):
        base, unclear = 0.0, found[0]  # decibels of some kind
    if role in ("imag", "phase") and (rest.endswith("-") or {"eps", "epsilon", "ε", "permittivity"} & set(name)):
        unclear = unclear or rest  # a permittivity is ε′ − iε″ in some fields
    if text.isupper():
        unit, unclear = ("", unit) if (meant := units.from_capitals(unit)) is None else (meant, unclear)
    is_angular = bool({"omega", "ω", "w", "angular", "pulsation", "kreisfrequenz"} & set(words))
    return Heading(text, role, unit, name, negations % 2 == 1, base, unclear, is_angular, _channel(rest))


def _without_logarithm(text: str) -> tuple[str, float, str]:
    if not (found := _LOGARITHM.search(text)):
        return text, 0.0, ""
    inner = text[found.end() :]
    if inner.startswith("(") and inner.endswith(")") and not re.match(r"\([^(]*\).", inner):
        inner = inner[1:-1]
    rest = f"{text[: found.start()]} {inner}".strip()
    return (rest, 0.0, "dB") if found[1] else (rest, _LOGARITHMS[found[2].lower().replace("_", "")], "")


def _without_marks(text: str) -> tuple[str, str]:
    """Z′, Z″ and |Z| name a role by marks alone. A letter in brackets after primes labels a column, as in Z'(a)."""
    for role, marks in (("imag", "''|\"|″|′′|”"), ("real", "['′]")):
        if found := re.search(rf"(?<=[^\W_])(?:{marks})(?![A-Za-z])(?:\([ab]\))?", text):
            return f"{text[: found.start()]} {text[found.end() :]}".strip(), role
    return text, "magnitude" if re.search(r"\|.+\|", text) else ""


def _words(text: str) -> list[str]:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", re.sub("[Ω\u2126]", " ohm ", text)).lower()
    text = re.sub(rf"(?<![a-z])(?:([zyghv])({_PART})|({_PART})([zyghs]))(?![a-z])", r"\1\3 \2\4", text)
    text = re.sub(r"(?<![a-z])z_?([ri])(?![a-z])", lambda found: "z re" if found[1] == "r" else "z im", text)
    return _TOKEN.findall(re.sub(r"(?<![a-z])(neg|minus)(?=z|im|ph)", r"\1 ", text))


def _role(words: list[str]) -> str:
    found = [role for role, pattern in _ROLES.items() if any(re.fullmatch(pattern, word) for word in words)]
    return "time" if found == ["real", "time"] else found[0] if found else ""


def _implied_role(words: list[str], unit: str) -> str:
    letters = [word for word in words if word.isalpha()]
    if units.is_decibel(unit):
        return "magnitude"
    if unit and units.radians(unit):
        return "phase"
    if unit and letters in ([], ["x"], ["f"], ["w"], ["t"], ["ν"], ["ohm"]):
        if units.rate(unit):
            return "frequency"
        if units.seconds(unit):
            return "time"
    if letters[-1:] in (["r"], ["rs"], ["x"], ["xs"]) and (measure := units.measure(unit)) and measure.symbol == "Ω":
        return "real" if letters[-1][0] == "r" else "imag"
    if letters[:1] == ["t"] and unit:  # a temperature
        return ""
    if letters in (["mhz"], ["f", "mhz"]):
        return "frequency"
    return _LETTERS.get(letters[0], "") if letters and words[0] in (letters[0], "-", "(") and len(letters) < 4 else ""


def _fits(unit: str, role: str) -> bool:
    if role in ("frequency", "time", "phase"):
        return bool({"frequency": units.rate, "time": units.seconds, "phase": units.radians}[role](unit))
    if _SYMBOL.fullmatch(unit):
        return False
    return bool(units.is_decibel(unit) or units.measure(unit)) if role else units.is_unit(unit)


def _without_unit(text: str, role: str) -> tuple[str, str]:
    """The unit stands in brackets, after a slash, or as the last words; dB may stand anywhere."""
    for found in reversed(list(re.finditer(r"\(((?:[^()]|\([^()]*\))+)\)|\[([^\[\]]+)\]", text))):
        if _fits(unit := re.sub(r"^in ", "", (found[1] or found[2]).strip()), role):
            return f"{text[: found.start()]} {text[found.end() :].removeprefix('-')}".strip(), unit
    for found in re.finditer(r"^|\s*/\s*|[\s_,]+|(?<=[a-z]{2})(?=[A-Z])|(?=°)", text):
        unit = text[found.end() :]
        is_name = "/" not in found[0] and re.fullmatch(r"[^\Ws\dVΩ\u2126]\d*|[sV]\d+", unit) and role != "time"
        is_named = not found.start() and (role or re.match(r"[^\W\d_]([\W_]|\d)", unit))  # as in t/s and h_1
        if not found.start() and re.fullmatch("[A-Z]{2}", unit) and units.measure(unit) and not units.seconds(unit):
            continue  # a tag such as MV, the manipulated variable
        if unit and not is_name and not is_named and _fits(unit, role):
            return text[: found.start()], unit
    word = re.search(r"(?<![A-Za-z])(dB|db|DB|deg|rad)(?![a-z])", text)
    if word and _fits(word[1], role):
        return f"{text[: word.start()]} {text[word.end() :]}".strip(), word[1]
    return text, ""


def _name(words: list[str], role: str, unit: str) -> tuple[tuple[str, ...], str]:
    """The words that name the quantity, and the arithmetic among them."""
    name = []
    for word in words:
        is_known = any(re.fullmatch(_ROLES[r], word) for r in (role, "real" if role == "time" else role) if r)
        if word in _SYMBOLS or (role in ("real", "imag") and unit and word in ("r", "rs", "x", "xs")):
            name.append(_SYMBOLS.get(word, "z"))
        elif role in ("frequency", "time") and word in ("f", "w", "t", "x", "ν", "ohm"):
            continue
        elif not (is_known or word in _PUNCTUATION or word == "-" or _MINUS.fullmatch(word) or _FILLER.fullmatch(word)):
            name.append(word)
    text = " ".join(name)
    # A quotient of two names, such as Vout/Vin, is what a response is.
    arithmetic = re.search(r"[*^×√+²]|\b(sqrt|squared?|inv|inverse|exp|sin|cos|tan|conj)\b|^\d+ /|/ \d|\bx \d\d", text)
    return tuple(dict.fromkeys(name)), text if arithmetic else ""


def _channel(text: str) -> tuple[int, int] | None:
    text = re.sub(r"(?i)\b(trc|trace|tr) ?\d+", "", text)
    if not (index := re.search(r"(?<!\d)(\d+)\D{1,8}?(\d+)(?!\d)|(?<!\d)(\d)(\d)(?!\d)", text)):
        return None
    a, b = (int(group) for group in index.groups() if group)
    return (b, a) if re.search(r"(?i)(u|in|input)[ _]?\d+\D*(y|out|output)[ _]?\d", text) else (a, b)
