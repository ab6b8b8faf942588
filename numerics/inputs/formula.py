"""Formulas in t as people type them. The text is parsed into a tree; nothing in it is executed."""

import re
from collections.abc import Iterator

from numerics.errors import FormulaError
from numerics.inputs.expression import FUNCTIONS, Node, apply
from numerics.inputs.grammar import CONSTANTS, Parser, Token, built_in, token_pattern, tokens_of

MAX_LENGTH = 500

_TOKEN = token_pattern("π|√|log10|[A-Za-z_]+")


def _tokens(text: str) -> Iterator[Token]:
    for match in _TOKEN.finditer(text):
        yield from _names(match.group(), match.start(), text) if match.lastgroup == "name" else tokens_of(match)
    yield Token("end", "", len(text))


def _names(word: str, position: int, text: str) -> Iterator[Token]:
    """One name, or t and pi run together with one, as in te^-t and 2pit."""
    if name := word if word == "t" else built_in(word):
        yield Token("name", name, position)
    elif match := re.fullmatch(r"(t|pi)(t|e|exp|sin|cos)", word):
        yield Token("name", match[1], position)
        yield Token("name", match[2], position + len(match[1]))
    else:
        raise FormulaError(f"Unknown name '{word}'. Use t, pi, e, or {', '.join(FUNCTIONS)}", text, position)


class _FormulaParser(Parser[Node]):
    def __init__(self, text: str) -> None:
        super().__init__(_tokens(text))
        self.text = text

    def error(self, token: Token, reason: str, cure: str = "") -> FormulaError:
        return FormulaError(f"{reason}. {cure}" if cure else reason, self.text, token.position)

    def number(self, token: Token) -> Node:
        return Node("number", value=float(token.text))

    def named(self, token: Token) -> Node:
        if token.text in FUNCTIONS:
            return apply(token.text, *self.arguments(token.text))
        return Node("t") if token.text == "t" else Node("number", value=CONSTANTS[token.text])

    def operation(self, operator: Token, *operands: Node) -> Node:
        if len(operands) == 1:
            return apply("*", Node("number", value=float(operator.text + "1")), *operands)
        return apply(operator.text, *operands)

    def is_number(self, tree: Node) -> bool:
        return tree.kind == "number"


def parse(text: str) -> Node:
    """The tree of a formula, or a FormulaError that points at the mistake."""
    if len(text) > MAX_LENGTH:
        raise FormulaError(f"A formula may have {MAX_LENGTH} characters", text, MAX_LENGTH)
    if not text.strip():
        raise FormulaError("The formula is empty. Try sin(t), or 0 for no input", text, 0)
    if label := re.match(r"\s*u\s*(\(\s*t\s*\))?\s*=", text):
        text = " " * label.end() + text[label.end() :]
    return _FormulaParser(text).whole()
