"""Formulas in t as people type them. The text is parsed into a tree; nothing in it is executed."""

import re
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import chain

from numerics.errors import FormulaError
from numerics.expressions.functions import FUNCTIONS
from numerics.expressions.grammar import CALLED, CONSTANTS, Parser, Token, built_in, token_pattern, tokens_of
from numerics.expressions.rewritten import Mistake, Rewritten
from numerics.expressions.spelling import plain_characters, plain_expressions
from numerics.expressions.tree import Node, apply, number, paired

MAX_LENGTH = 500

_TOKEN = token_pattern("π|√|log10|[A-Za-z_]+")
_AROUND = r"\A\s*(?:u\s*(?:\(\s*t\s*\))?\s*=\s*)?(?:@\(t\)|lambda t:)?|[,;]\s*\Z"  # a name, and punctuation


class FormulaParser(Parser[Node]):
    """For a text in plain spelling. `variables` has the leaf that each of its names stands for."""

    def __init__(self, text: str, variables: Mapping[str, Node]) -> None:
        self.text, self.variables = text, variables
        super().__init__([*chain.from_iterable(map(self._tokens, _TOKEN.finditer(text))), Token("end", "", len(text))])

    def _tokens(self, match: re.Match[str]) -> Iterator[Token]:
        """A word is one name, or t and pi run together with one, as in te^-t and 2pit."""
        word, position = match.group(), match.start()
        if match.lastgroup != "name":
            yield from tokens_of(match)
        elif name := word if word in self.variables else built_in(word):
            yield Token("name", name, position)
        elif pair := re.fullmatch(r"(t|pi)(t|e|exp|sin|cos)", word):
            yield Token("name", pair[1], position)
            yield Token("name", pair[2], position + len(pair[1]))
        else:
            raise FormulaError(f"Unknown name '{word}'. Use t, pi, e, or {', '.join(FUNCTIONS)}", self.text, position)

    def error(self, token: Token, reason: str, cure: str = "") -> FormulaError:
        return FormulaError(f"{reason}. {cure}" if cure else reason, self.text, token.position)

    def number(self, token: Token) -> Node:
        return number(float(token.text))

    def named(self, token: Token) -> Node:
        if token.text in CALLED:
            return self.call(token)
        return self.variables.get(token.text) or number(CONSTANTS[token.text])

    def operation(self, operator: Token, *operands: Node) -> Node:
        if len(operands) == 1:
            return apply("*", number(float(operator.text + "1")), *operands)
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
    except Mistake as error:
        raise FormulaError(f"{error.reason} {error.cure.removesuffix('.')}", text, error.position or 0) from None
    try:
        return FormulaParser(source.text, {"t": Node("t")}).whole()
    except FormulaError as error:
        raise FormulaError(error.reason, text, source.origins[error.position]) from None
