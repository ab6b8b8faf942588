"""The tokens of typed equations. Every way of writing a derivative becomes tokens of one kind."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from numerics.inputs.grammar import SUPERSCRIPT_DIGITS, SUPERSCRIPTS, Token, token_pattern, tokens_of

_LETTER = rf"[^\W\d_{SUPERSCRIPT_DIGITS}]"
_NAME = rf"{_LETTER}(?:[^\W_{SUPERSCRIPT_DIGITS}]|_(?=[^\W_]))*[\u0307\u0308]?"
_TOKEN = token_pattern(f"√|{_NAME}")
_DOTS = re.compile(r"\.\.+|…")
_PRIMES = {"'": 1, "′": 1, "’": 1, "´": 1, "″": 2, '"': 2, "”": 2, "‴": 3}
_OVERDOTS = {"\u0307": 1, "\u0308": 2}
_ORDER = r"(?:\^?[1-9]|[²³⁴])?"
_OPERAND = rf"(?:{_NAME})?(?:\[[^\][]*\]|\((?:[^()]|\([^()]*\))*\))?"
_LAPLACIAN = re.compile(r"[Δ∆]|∇(?:²|\^2)")


@dataclass(frozen=True)
class Vocabulary:
    """The names that the declarations introduce: they decide how the rest is read."""

    parameters: set[str] = field(default_factory=set)
    inputs: set[str] = field(default_factory=set)
    abbreviations: set[str] = field(default_factory=set)
    functions: set[str] = field(default_factory=set)
    indices: set[str] = field(default_factory=set)
    spaces: set[str] = field(default_factory=set)

    @cached_property
    def declared(self) -> set[str]:
        return self.parameters | self.inputs | self.abbreviations | self.functions | self.indices | self.spaces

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
            yield from _name(token.text, token.position, names)
        else:
            yield token


def _name(word: str, position: int, names: Vocabulary) -> Iterator[Token]:
    """A name, and what is written onto it: v_xx, q_i or ẍ."""
    stem, _, suffix = word.rpartition("_")
    apart = unicodedata.normalize("NFD", word)
    if word not in names.declared and apart[-1] in _OVERDOTS:
        yield from _name(unicodedata.normalize("NFC", apart[:-1]), position, names)
        yield from [Token("derivative", "t", position)] * _OVERDOTS[apart[-1]]
    elif word not in names.declared and stem and suffix in names.indices:
        yield from _name(stem, position, names)
        yield from (Token(kind, text, position) for kind, text in (("symbol", "["), ("name", suffix), ("symbol", "]")))
    elif word not in names.declared and stem and names.variables(suffix):
        yield from _name(stem, position, names)
        yield from (Token("derivative", variable, position) for variable in names.variables(suffix))
    else:
        yield Token("name", word, position)


def _derivative(text: str, match: re.Match[str], end: int, names: Vocabulary) -> tuple[list[Token], int] | None:
    """The tokens and the end of dv/dt, d/dx, ∂_x, Δ, _x or _{i+1}, if one of them starts here."""
    start, first, variable = match.start(), match.group()[0], names.variable

    def here(pattern: str) -> re.Match[str] | None:
        return re.compile(pattern).match(text, start, end)

    below = rf"(?: ?[d∂] ?{variable}{_ORDER})+"
    if first in "d∂" and (found := here(rf"[d∂]{_ORDER} ?({_OPERAND}) ?/({below})(?!\w)")):
        if found[2].strip() in names.declared:
            return None
        parts = re.findall(rf"[d∂] ?({variable})\^?([1-9]?)", found[2].translate(SUPERSCRIPTS))
        kind = "derivative" if found[1] else "operator"
        marks = [Token(kind, name, start) for name, order in parts for _ in range(int(order or 1))]
        return [*tokens(text, *found.span(1), names), *marks], found.end()
    if first == "∂" and (found := here(rf"∂_?\{{?({variable}+)\}}?({_ORDER})")):
        order = int(found[2].translate(SUPERSCRIPTS).lstrip("^") or 1)
        return [Token("operator", name, start) for name in names.variables(found[1]) * order], found.end()
    if names.spaces and match.group() not in names.declared and (found := _LAPLACIAN.match(text, start, end)):
        return [Token("operator", "Δ", start)], found.end()
    if first == "_" and (found := here(rf"_(?:\{{([^{{}}]*)\}}|({_LETTER}+))")):
        if variables := names.variables(found[1] or found[2] or ""):
            return [Token("derivative", name, start) for name in variables], found.end()
        if found[1] is not None:
            inside = tokens(text, *found.span(1), names)
            return [Token("symbol", "[", start), *inside, Token("symbol", "]", found.end() - 1)], found.end()
    return None
