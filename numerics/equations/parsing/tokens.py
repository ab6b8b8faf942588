"""The tokens of typed equations, and where each statement starts and ends.

Every way of writing a derivative becomes tokens of one kind.
"""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from numerics.expressions.grammar import (
    BRACKETS,
    CALLED,
    SUPERSCRIPT_DIGITS,
    SUPERSCRIPTS,
    Token,
    built_in,
    token_pattern,
    tokens_of,
)

_ALPHABET = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_CAPITALS = {letter: unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA") for letter in _ALPHABET}
GREEK = {letter: name.lower() if letter.islower() else name.title() for letter, name in _CAPITALS.items()}
_SPELLING = str.maketrans(GREEK)
_LETTER = rf"[^\W\d_{SUPERSCRIPT_DIGITS}]"
_NAME = rf"{_LETTER}(?:[^\W_{SUPERSCRIPT_DIGITS}]|_(?=[^\W_]))*"
_NAME += r"(?:[\u0307\u0308](?:[0-9₀-₉]+|_[^\W_]+)?)?"
_TOKEN = token_pattern(f"√|{_NAME}")
_DOTS = re.compile(r"\.\.+|…")
_PRIMES = {"'": 1, "′": 1, "’": 1, "´": 1, "″": 2, '"': 2, "”": 2, "‴": 3}
_OVERDOTS = {"\u0307": 1, "\u0308": 2}
_ORDER = r"(?:\^?[1-9]|[²³⁴])?"
_OPERAND = rf"(?:{_NAME})?(?:\[[^\][]*\]|\((?:[^()]|\([^()]*\))*\))?"
_WHOLE = {"in", "to", "with", "from", "and", "sum", "mean", "int", *GREEK.values()}  # words that are no products
_LONGEST_PRODUCT = 24  # characters of a word that is taken apart into factors
_LAPLACIAN = re.compile(r"[Δ∆]|∇(?:²|\^2)")
EXAMPLES = {
    "title": "title Van der Pol",
    "parameter": "parameter mu = 2 in 0..10",
    "input": "input u = sin(t) in -1..1",
    "time": "time 0..20",
    "let": "let drag = 0.1*q'",
    "initial": "initial q = 1",
    "output": "output position = q",
    "index": "index i in 1..30",
    "space": "space x in 0..1 with 100 points",
    "periodic": "periodic x",
    "at": "at x = 0: v = u",
    "equation": "q' = -q + u",
}
_SYNONYMS = {"param": "parameter", "const": "parameter", "constant": "parameter", "init": "initial"}
KEYWORDS = {word + s: kind for word, kind in ({k: k for k in EXAMPLES} | _SYNONYMS).items() for s in ("", "s")}
_KEYWORD = re.compile(r"\s*([A-Za-z]+)(?:\s*[:=]\s*|\s+(?![\s*/^'])|\s*$)")
_LISTS = ("parameter", "input", "let", "initial", "output", "index", "periodic", "equation")

Span = tuple[str, int, int]


@dataclass(frozen=True)
class Vocabulary:
    """The names of a text, which decide how it is read.

    `local` are the arguments of functions and the f of f[i] = …, and `varying` the abbreviations that hold a state.
    `rates` has the state and the order of each word such as dxdt. With `has_der`, der(x) is a derivative. In a text
    that `is_typeset`, names side by side are factors.
    """

    parameters: set[str] = field(default_factory=set)
    inputs: set[str] = field(default_factory=set)
    abbreviations: set[str] = field(default_factory=set)
    functions: set[str] = field(default_factory=set)
    indices: set[str] = field(default_factory=set)
    spaces: set[str] = field(default_factory=set)
    states: set[str] = field(default_factory=set)
    local: set[str] = field(default_factory=set)
    varying: set[str] = field(default_factory=set)
    rates: dict[str, tuple[str, int]] = field(default_factory=dict)
    has_der: bool = False
    is_typeset: bool = False

    @cached_property
    def declared(self) -> set[str]:
        return self.parameters | self.inputs | self.abbreviations | self.functions | self.indices | self.spaces

    @cached_property
    def known(self) -> set[str]:
        return self.declared | self.states

    @cached_property
    def variable(self) -> str:
        """The pattern of time or a space variable."""
        return "(?:" + "|".join(map(re.escape, sorted(self.spaces | {"t"}, key=len, reverse=True))) + ")"

    def variables(self, suffix: str) -> list[str]:
        """The variables that the suffix of v_xxt consists of; none if it is no such suffix."""
        found = re.findall(self.variable, suffix)
        return found if "".join(found) == suffix else []


def plain_tokens(text: str, start: int, end: int) -> Iterator[Token]:
    """Names, numbers and symbols, for reading the declarations."""
    while match := _next(text, start, end):
        yield from _spelled(match)
        start = match.end()


def tokens(text: str, start: int, end: int, names: Vocabulary) -> Iterator[Token]:
    """As `plain_tokens`, with a "derivative" token behind its operand, or an "operator" token before it."""
    while match := _next(text, start, end):
        found, start = _derivative(text, match, end, names) or (list(_split(match, names)), match.end())
        yield from found


def _next(text: str, start: int, end: int) -> re.Match[str] | None:
    """The next token. The dots of a range come first, so that 0..1 is not read as 0. and .1."""
    match = _TOKEN.search(text, start, end)
    dots = match and _DOTS.search(text, match.start(), min(end, match.end() + 2))
    if not match or not dots or dots.start() >= match.end():
        return match
    return dots if dots.start() == match.start() else _TOKEN.search(text, start, dots.start())


def _spelled(match: re.Match[str]) -> Iterator[Token]:
    if match.re is _DOTS:
        yield Token("symbol", "..", match.start())
    elif match.lastgroup == "name":  # x₁ is x1, and the micro sign is μ
        yield Token("name", unicodedata.normalize("NFKC", match.group()), match.start())
    else:
        yield from tokens_of(match)


def _split(match: re.Match[str], names: Vocabulary) -> Iterator[Token]:
    for token in _spelled(match):
        if token.text in _PRIMES:
            yield from [Token("derivative", "t", token.position)] * _PRIMES[token.text]
        elif token.kind == "name":
            is_factor = names.is_typeset and not re.search(r"[/^][-− ]*$", match.string[: match.start()][-9:])
            for word in _factors(token.text, names) if is_factor else [token.text]:
                yield from _name(word, token.position, names)
        else:
            yield token


def _factors(word: str, names: Vocabulary) -> list[str]:
    """βSI as β, S and I, if it is no name itself and falls into names in one way only."""
    known = names.known | names.local | {"t", "π", *CALLED}
    if word in known or word in names.rates or word in _WHOLE or built_in(word) or len(word) > _LONGEST_PRODUCT:
        return [word]
    ways: list[list[list[str]]] = [[[]]]  # up to two for each beginning of the word
    for end in range(1, len(word) + 1):
        starts = (k for k in range(end) if word[k:end] in known or undotted(word[k:end])[0] in names.states)
        ways.append([[*way, word[k:end]] for k in starts for way in ways[k]][:2])
    return ways[-1][0] if len(ways[-1]) == 1 else [word]


def undotted(word: str) -> tuple[str, int]:
    """The word without its dots above, and their number."""
    apart = unicodedata.normalize("NFD", word)
    bare = "".join(character for character in apart if character not in _OVERDOTS)
    return unicodedata.normalize("NFC", bare), sum(_OVERDOTS.get(character, 0) for character in apart)


def _name(word: str, position: int, names: Vocabulary) -> Iterator[Token]:
    """A name, and what is written onto it: v_xx, q_i, ẍ or dxdt."""
    stem, _, suffix = word.rpartition("_")
    apart = unicodedata.normalize("NFD", word)
    if word in names.known:
        yield Token("name", word, position)
    elif word in names.rates or undotted(word)[0] in names.states:
        state, order = names.rates.get(word) or undotted(word)
        yield from _name(state, position, names)
        yield from [Token("derivative", "t", position)] * order
    elif apart[-1] in _OVERDOTS:
        yield from _name(unicodedata.normalize("NFC", apart[:-1]), position, names)
        yield from [Token("derivative", "t", position)] * _OVERDOTS[apart[-1]]
    elif stem and suffix in names.indices:
        yield from _name(stem, position, names)
        yield from (Token(kind, text, position) for kind, text in (("symbol", "["), ("name", suffix), ("symbol", "]")))
    elif stem and names.variables(suffix):
        yield from _name(stem, position, names)
        yield from (Token("derivative", variable, position) for variable in names.variables(suffix))
    else:
        yield Token("name", word, position)


def _derivative(text: str, match: re.Match[str], end: int, names: Vocabulary) -> tuple[list[Token], int] | None:
    """The tokens and the end of dv/dt, d/dx, der(v), ∂_x, Δ, _x or _{i+1}, if one of them starts here."""
    start, first, variable = match.start(), match.group()[0], names.variable

    def here(pattern: str) -> re.Match[str] | None:
        return re.compile(pattern).match(text, start, end)

    below = rf"(?: ?[d∂] ?{variable}{_ORDER})+"
    above = rf"[d∂]{_ORDER} ?({_OPERAND}) ?"
    if match.group() == "der" and names.has_der and (found := here(r"der ?\(((?:[^()]|\((?:[^()]|\([^()]*\))*\))*)\)")):
        inside = tokens(text, *found.span(1), names)
        opening, closing = Token("symbol", "{", start), Token("symbol", "}", found.end() - 1)
        return [opening, *inside, closing, Token("derivative", "t", start)], found.end()
    if first == "(":  # Word writes (d^2 x)/(dt^2 )
        found = here(rf"\({above}\)/(\({below} ?\)|{below}(?!\w))")
    else:
        found = here(rf"{above}/(\({below} ?\)|{below}(?!\w))") if first in "d∂" else None
    if found:
        if found[2].strip("() ") in names.declared:
            return None
        parts = re.findall(rf"[d∂] ?({variable})\^?([1-9]?)", found[2].translate(SUPERSCRIPTS))
        kind = "derivative" if found[1] else "operator"
        marks = [Token(kind, name, start) for name, order in parts for _ in range(int(order or 1))]
        return [*tokens(text, *found.span(1), names), *marks], found.end()
    if first == "∂" and (found := here(rf"∂_?\{{?({variable}+)\}}?({_ORDER})")):
        order = int(found[2].translate(SUPERSCRIPTS).lstrip("^") or 1)
        return [Token("operator", name, start) for name in names.variables(found[1]) * order], found.end()
    if names.spaces and match.group() not in names.known and (found := _LAPLACIAN.match(text, start, end)):
        return [Token("operator", "Δ", start)], found.end()
    if first == "_" and (found := here(rf"_(?:\{{([^{{}}]*)\}}|({_LETTER}+))")):
        if variables := names.variables(found[1] or found[2] or ""):
            return [Token("derivative", name, start) for name in variables], found.end()
        if found[1] is not None:
            inside = tokens(text, *found.span(1), names)
            return [Token("symbol", "[", start), *inside, Token("symbol", "]", found.end() - 1)], found.end()
    return None


def spelled(name: str) -> str:
    """With each Greek letter as its spelled name, since the two stand for each other."""
    return name.translate(_SPELLING)


def spans(text: str) -> Iterator[Span]:
    """Each statement's kind, and where the rest of it starts and ends."""
    for line in re.finditer(r".+", text):
        for piece in re.compile(r"(?i:\s*title\b(?!\s*').*)|[^;]+").finditer(text, *line.span()):
            keyword = _KEYWORD.match(text, *piece.span())
            if keyword and keyword[1].lower() in KEYWORDS:
                yield KEYWORDS[keyword[1].lower()], keyword.end(), piece.end()
            elif piece.group().strip():
                yield "equation", piece.start(), piece.end()


def items(found: list[Token], kind: str) -> list[list[Token]]:
    """The statements in a list such as `parameter a = 1, b = 2`. A comma before a digit is a decimal comma."""
    listed: list[list[Token]] = []
    for item in split(found, ",") if kind in _LISTS else [found]:
        if listed and item and item[0].kind != "name":
            listed[-1] += [Token("symbol", ",", listed[-1].pop().position), *item]
        else:
            listed.append(item)
    return listed


def split(tokens: list[Token], *separators: str) -> list[list[Token]]:
    """The stretches between those separators that no bracket encloses. All but the last close with an "end"."""
    stretches: list[list[Token]] = [[]]
    depth = 0
    for token in tokens:
        depth += (token.text in BRACKETS) - (token.text in BRACKETS.values())
        if depth <= 0 and token.text in separators:
            stretches[-1].append(Token("end", "", token.position))
            stretches.append([])
        else:
            stretches[-1].append(token)
    return stretches
