"""The grammar of expressions that input formulas and typed equations share. Nothing in a text is executed.

Precedence, loosest first: + and −; *, / and juxtaposition (left to right, so 1/2t is t/2);
a leading sign; ^ (to the right, and it takes a sign: e^-t).
"""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

from numerics.errors import InputError
from numerics.expressions.functions import FUNCTIONS, OPERATIONS

MAX_DEPTH = 40
CALLED = FUNCTIONS | {"pow": OPERATIONS["^"]}
CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}
BRACKETS = {"(": ")", "[": "]", "{": "}"}
SUPERSCRIPT_DIGITS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
SUPERSCRIPTS = str.maketrans(SUPERSCRIPT_DIGITS + "⁻", "0123456789-")

_ALIASES = {"ln": "log", "heaviside": "step", "sgn": "sign", "√": "sqrt"}
_ALIASES |= {"arcsin": "asin", "arccos": "acos", "arctan": "atan"}
_SYMBOLS = {"**": "^", "−": "-", "–": "-", "·": "*", "⋅": "*", "×": "*", "÷": "/", ".*": "*", ".^": "^", "./": "/"}
_COMPARISONS = ("<", ">", "≤", "≥", "≠", "?")
REMAINDER = "Write 0.05 for 5 %, and a - b*floor(a/b) for a remainder"

Tree = TypeVar("Tree")


@dataclass(frozen=True)
class Token:
    kind: str
    text: str
    position: int


def token_pattern(name: str) -> re.Pattern[str]:
    """The pattern of one token, in a language whose names match `name`."""
    return re.compile(
        r"(?P<number>(?:[0-9]+(?:\.(?![*^/])[0-9]*)?|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)"
        rf"|(?P<name>{name})|(?P<superscript>⁻?[{SUPERSCRIPT_DIGITS}]+)|(?P<symbol>\*\*|\.[*^/]|\S)"
    )


def tokens_of(match: re.Match[str]) -> Iterator[Token]:
    """What one match of a `token_pattern` stands for, with each operator in its one plain spelling."""
    kind, word, position = str(match.lastgroup), match.group(), match.start()
    if kind == "superscript":
        yield Token("symbol", "^", position)
        yield Token("number", word.translate(SUPERSCRIPTS), position)
    else:
        yield Token(kind, _SYMBOLS.get(word, word).replace("−", "-"), position)


def built_in(word: str) -> str | None:
    """The function or constant that `word` spells, if any."""
    name = word.lower() if len(word) > 1 else word
    name = _ALIASES.get(name, name)
    return name if name in CONSTANTS or name in CALLED else None


class Parser(ABC, Generic[Tree]):
    """Recursive descent over tokens that close with one of kind "end". A language adds its names and its tree."""

    noun, operands = "formula", "a number, t or a bracket"

    def __init__(self, tokens: Iterable[Token]) -> None:
        self.tokens, self.depth = list(tokens)[::-1], 0
        self.decimal_commas = {  # those that may be meant so, as in 0,5
            comma
            for after, comma, before in zip(self.tokens, self.tokens[1:], self.tokens[2:], strict=False)
            if comma.text == "," and before.text.isdigit() and re.fullmatch(r"\d+([eE].*)?", after.text)
            if after.position == comma.position + 1
        }

    @abstractmethod
    def error(self, token: Token, reason: str, cure: str = "") -> InputError: ...

    @abstractmethod
    def number(self, token: Token) -> Tree: ...

    @abstractmethod
    def named(self, token: Token) -> Tree:
        """The operand that starts with this name, which has been taken from the tokens."""

    @abstractmethod
    def operation(self, operator: Token, *operands: Tree) -> Tree:
        """One of + − * / ^ on two operands, or a sign on one."""

    @abstractmethod
    def function(self, name: Token, *arguments: Tree) -> Tree:
        """One of FUNCTIONS. min and max may have any number of arguments."""

    @abstractmethod
    def is_number(self, tree: Tree) -> bool: ...

    @property
    def next(self) -> Token:
        return self.tokens[-1]

    def unexpected(self) -> InputError:
        if self.next.kind == "end":
            return self.error(self.next, f"The {self.noun} ends too early: {self.operands} must follow")
        if self.next in self.decimal_commas:
            return self.error(self.next, "Unexpected comma", "Write decimals with a point")
        if self.next.text == ",":
            return self.error(self.next, "Unexpected comma", "There are no lists or vectors: write one value here")
        if self.next.text in _COMPARISONS:
            return self.error(self.next, "There are no comparisons or conditions", "Write step(a - b) for a ≥ b")
        if self.next.text == "%":
            return self.error(self.next, "% is no operator", REMAINDER)
        if self.next.kind == "number":
            return self.error(self.next, "An operator is missing before this number")
        return self.error(self.next, f"Unexpected '{self.next.text}'")

    def whole(self) -> Tree:
        tree = self.sum()
        if self.next.kind != "end":
            raise self.unexpected()
        return tree

    def sum(self) -> Tree:
        tree = self.product()
        while self.next.text in ("+", "-"):
            tree = self.operation(self.tokens.pop(), tree, self.product())
        return tree

    def product(self) -> Tree:
        tree = self.signed()
        while True:
            if self.next.text in ("*", "/"):
                tree = self.operation(self.tokens.pop(), tree, self.signed())
            elif self.next.kind == "name" or self.next.text in BRACKETS:
                tree = self.operation(Token("symbol", "*", self.next.position), tree, self.signed())
            else:
                return tree

    def signed(self) -> Tree:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise self.error(self.next, f"The {self.noun} is nested too deeply", f"Use at most {MAX_DEPTH} levels")
        if self.next.text in ("+", "-"):
            tree = self.operation(self.tokens.pop(), self.signed())
        else:
            tree = self.atom()
            if self.next.text == "^":
                tree = self.operation(self.tokens.pop(), tree, self.exponent())
        self.depth -= 1
        return tree

    def exponent(self) -> Tree:
        start = self.next
        tree = self.signed()
        # On paper e^-2t means e^(-2t), by precedence (e^-2)·t: either guess would mislead someone.
        if start.text == "-" and self.is_number(tree) and self.continues_exponent():
            raise self.error(start, "This exponent is ambiguous", "Add brackets, as in e^(-2t), or a *")
        return tree

    def continues_exponent(self) -> bool:
        return self.next.text in ("t", "pi", "π")

    def atom(self) -> Tree:
        if self.next.text in BRACKETS:
            return self.bracketed(1, "A bracket")[0]
        if self.next.kind not in ("number", "name"):
            raise self.unexpected()
        token = self.tokens.pop()
        return self.number(token) if token.kind == "number" else self.named(token)

    def call(self, token: Token) -> Tree:
        """The built-in function whose name has just been taken, with its arguments. sin^2(t) is sin(t)^2."""
        name, power = str(built_in(token.text)), None
        if self.next.text == "^":
            power = self.tokens.pop(), self.next
            if not power[1].text.isdigit():
                cure = f"Write {name}(t)^p for a power, and asin, acos or atan for an inverse"
                raise self.error(power[0], f"This exponent of {name} is ambiguous", cure)
            self.tokens.pop()
        if self.next.text not in BRACKETS:
            raise self.error(self.next, f"{name} needs its argument in brackets, as in {name}(t)")
        arguments = self.bracketed(None if name in ("min", "max") else CALLED[name].arity, name)
        if name == "pow":
            tree = self.operation(Token("symbol", "^", token.position), *arguments)
        else:
            tree = self.function(Token("name", name, token.position), *arguments)
        return self.operation(power[0], tree, self.number(power[1])) if power else tree

    def bracketed(self, count: int | None, owner: str) -> list[Tree]:
        """`count` expressions between brackets and separated by commas; None for any number of them."""
        opening = self.tokens.pop()
        trees, commas = [self.sum()], []
        while self.next.text == "," if count is None else len(trees) < count:
            if self.next.text != ",":
                raise self.error(self.next, f"{owner} takes {count} arguments, separated by a comma")
            commas.append(self.tokens.pop())
            trees.append(self.sum())
        if owner in CALLED and len(commas) > 1 and (doubtful := [c for c in commas if c in self.decimal_commas]):
            raise self.error(doubtful[0], "This comma is ambiguous", "Write decimals with a point, or a blank after it")
        if self.next.kind == "end":
            raise self.error(opening, "This bracket is never closed", f"Add a {BRACKETS[opening.text]} where it ends")
        if self.next.text == "," and owner in CALLED and self.next not in self.decimal_commas:
            raise self.error(self.next, f"{owner} takes {'one argument' if count == 1 else f'{count} arguments'}")
        if self.next.text != BRACKETS[opening.text]:
            raise self.unexpected()
        self.tokens.pop()
        return trees
