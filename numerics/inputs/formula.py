"""Formulas in t as people type them. The text is parsed into a tree; nothing in it is executed.

Precedence, loosest first: + and −; *, / and juxtaposition (left to right, so 1/2t is t/2);
a leading sign; ^ (to the right, and it takes a sign: e^-t).
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from numerics.errors import FormulaError
from numerics.inputs.expression import FUNCTIONS, Node, apply

MAX_LENGTH, _MAX_DEPTH = 500, 40
CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}

_ALIASES = {"ln": "log", "arctan": "atan", "heaviside": "step", "sgn": "sign", "√": "sqrt"}
_SYMBOLS = {"**": "^", "−": "-", "–": "-", "·": "*", "⋅": "*", "×": "*", "÷": "/", ".*": "*", ".^": "^", "./": "/"}
_BRACKETS = {"(": ")", "[": "]", "{": "}"}
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+(?:\.(?![*^/])[0-9]*)?|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)"
    r"|(?P<name>π|√|log10|[A-Za-z_]+)|(?P<superscript>⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)|(?P<symbol>\*\*|\.[*^/]|\S)"
)


@dataclass(frozen=True)
class _Token:
    kind: str
    text: str
    position: int


def _tokens(text: str) -> Iterator[_Token]:
    for match in _TOKEN.finditer(text):
        kind, word, position = str(match.lastgroup), match.group(), match.start()
        if kind == "superscript":
            yield _Token("symbol", "^", position)
            yield _Token("number", word.translate(_SUPERSCRIPTS), position)
        elif kind == "name":
            yield from _names(word, position, text)
        else:
            yield _Token(kind, _SYMBOLS.get(word, word).replace("−", "-"), position)
    yield _Token("end", "", len(text))


def _names(word: str, position: int, text: str) -> Iterator[_Token]:
    """One name, or t and pi run together with one, as in te^-t and 2pit."""
    name = word.lower() if len(word) > 1 else word
    name = _ALIASES.get(name, name)
    if name == "t" or name in CONSTANTS or name in FUNCTIONS:
        yield _Token("name", name, position)
    elif match := re.fullmatch(r"(t|pi)(t|e|exp|sin|cos)", word):
        yield _Token("name", match[1], position)
        yield _Token("name", match[2], position + len(match[1]))
    else:
        raise FormulaError(f"Unknown name '{word}'. Use t, pi, e, or {', '.join(FUNCTIONS)}", text, position)


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.tokens, self.depth = text, list(_tokens(text))[::-1], 0

    @property
    def next(self) -> _Token:
        return self.tokens[-1]

    def error(self, reason: str, token: _Token | None = None) -> FormulaError:
        return FormulaError(reason, self.text, (token or self.next).position)

    def unexpected(self) -> FormulaError:
        if self.next.kind == "end":
            return self.error("The formula ends too early: a number, t or a bracket must follow")
        if self.next.text == ",":
            return self.error("Unexpected comma. Write decimals with a point")
        if self.next.kind == "number":
            return self.error("An operator is missing before this number")
        return self.error(f"Unexpected '{self.next.text}'")

    def sum(self) -> Node:
        node = self.product()
        while self.next.text in ("+", "-"):
            node = apply(self.tokens.pop().text, node, self.product())
        return node

    def product(self) -> Node:
        node = self.signed()
        while True:
            if self.next.text in ("*", "/"):
                node = apply(self.tokens.pop().text, node, self.signed())
            elif self.next.kind == "name" or self.next.text in _BRACKETS:
                node = apply("*", node, self.signed())
            else:
                return node

    def signed(self) -> Node:
        self.depth += 1
        if self.depth > _MAX_DEPTH:
            raise self.error("The formula is nested too deeply")
        if self.next.text in ("+", "-"):
            node = apply("*", Node("number", value=float(self.tokens.pop().text + "1")), self.signed())
        else:
            node = self.atom()
            if self.next.text == "^":
                self.tokens.pop()
                node = apply("^", node, self.exponent())
        self.depth -= 1
        return node

    def exponent(self) -> Node:
        start = self.next
        node = self.signed()
        # On paper e^-2t means e^(-2t), by precedence (e^-2)·t: either guess would mislead someone.
        if start.text == "-" and node.kind == "number" and self.next.text in ("t", "pi", "π"):
            raise self.error("This exponent is ambiguous. Add brackets, as in e^(-2t), or a *", start)
        return node

    def atom(self) -> Node:
        token = self.next
        if token.text in _BRACKETS:
            return self.bracketed(1, "A bracket")[0]
        if token.kind not in ("number", "name"):
            raise self.unexpected()
        self.tokens.pop()
        if token.kind == "number":
            return Node("number", value=float(token.text))
        if token.text not in FUNCTIONS:
            return Node("t") if token.text == "t" else Node("number", value=CONSTANTS[token.text])
        if self.next.text not in _BRACKETS:
            raise self.error(f"{token.text} needs its argument in brackets, as in {token.text}(t)")
        return apply(token.text, *self.bracketed(2 if token.text in ("min", "max") else 1, token.text))

    def bracketed(self, count: int, owner: str) -> list[Node]:
        opening = self.tokens.pop()
        nodes = [self.sum()]
        while len(nodes) < count:
            if self.next.text != ",":
                raise self.error(f"{owner} takes {count} arguments, separated by a comma")
            self.tokens.pop()
            nodes.append(self.sum())
        if self.next.kind == "end":
            raise self.error("This bracket is never closed", opening)
        if self.next.text != _BRACKETS[opening.text]:
            raise self.unexpected()
        self.tokens.pop()
        return nodes


def parse(text: str) -> Node:
    """The tree of a formula, or a FormulaError that points at the mistake."""
    if len(text) > MAX_LENGTH:
        raise FormulaError(f"A formula may have {MAX_LENGTH} characters", text, MAX_LENGTH)
    if not text.strip():
        raise FormulaError("The formula is empty. Try sin(t), or 0 for no input", text, 0)
    if label := re.match(r"\s*u\s*(\(\s*t\s*\))?\s*=", text):
        text = " " * label.end() + text[label.end() :]
    parser = _Parser(text)
    node = parser.sum()
    if parser.next.kind != "end":
        raise parser.unexpected()
    return node
