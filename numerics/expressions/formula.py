"""Formulas in t as people type them. The text is parsed into a tree; nothing in it is executed."""

import re
from collections.abc import Iterator
from functools import partial

from numerics.errors import FormulaError
from numerics.expressions.grammar import CALLED, CONSTANTS, Parser, Token, built_in, token_pattern, tokens_of
from numerics.expressions.rewritten import Rewritten, Unreadable
from numerics.expressions.spelling import plain_characters, plain_expressions
from numerics.expressions.tree import FUNCTIONS, Node, apply, paired

MAX_LENGTH = 500

_TOKEN = token_pattern("π|√|log10|[A-Za-z_]+")
_AROUND = r"\A\s*(?:u\s*(?:\(\s*t\s*\))?\s*=\s*)?(?:@\(t\)|lambda t:)?|[,;]\s*\Z"  # a name, and punctuation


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
        if token.text in CALLED:
            return self.call(token)
        return Node("t") if token.text == "t" else Node("number", value=CONSTANTS[token.text])

    def operation(self, operator: Token, *operands: Node) -> Node:
        if len(operands) == 1:
            return apply("*", Node("number", value=float(operator.text + "1")), *operands)
        return apply(operator.text, *operands)

    def function(self, name: Token, *arguments: Node) -> Node:
        if name.text not in ("min", "max"):
            return apply(name.text, *arguments)
        if len(arguments) == 1:
            raise self.error(name, f"{name.text} takes 2 arguments or more, separated by commas")
        return paired(partial(apply, name.text), arguments)

    def is_number(self, tree: Node) -> bool:
        return tree.kind == "number"


def parse(text: str) -> Node:
    """The tree of a formula, or a FormulaError that points at the mistake."""
    if len(text) > MAX_LENGTH:
        raise FormulaError(f"A formula may have {MAX_LENGTH} characters", text, MAX_LENGTH)
    if not text.strip():
        raise FormulaError("The formula is empty. Try sin(t), or 0 for no input", text, 0)
    try:
        source = plain_expressions(plain_characters(Rewritten.of(text))).sub(_AROUND, [])
    except Unreadable as error:
        raise FormulaError(f"{error.reason} {error.cure.removesuffix('.')}", text, error.position) from None
    try:
        return _FormulaParser(source.text).whole()
    except FormulaError as error:
        raise FormulaError(error.reason, text, source.origins[error.position]) from None
