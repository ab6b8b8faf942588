"""Expressions as they were typed: the grammar of the formulas, with names, indices, places and derivatives."""

import difflib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from numerics.equations.mistakes import MAX_HEIGHT, Mistake
from numerics.equations.parsing.tokens import Vocabulary, spelled, split
from numerics.expressions.grammar import BRACKETS, CALLED, CONSTANTS, Parser, Token, built_in

# What the equations have beyond the functions of the formulas, by each of its spellings.
OPERATORS = {name: name for name in ("sum", "mean", "integral", "upwind", "delta")} | {
    "δ": "delta",
    "int": "integral",
    "integrate": "integral",
    "average": "mean",
    "laplace": "Δ",
    "laplacian": "Δ",
}
_REWRITTEN = {
    "diff": "x' for a derivative in time, and v_x for one in space",
    "mod": "a - b*floor(a/b)",
    "ceil": "-floor(-a)",
    "sec": "1/cos(a)",
    "cot": "1/tan(a)",
    "sech": "1/cosh(a)",
    "coth": "1/tanh(a)",
    "erfc": "1 - erf(a)",
    "log2": "log(a)/log(2)",
    "atan2": "2*atan(y/(sqrt(x^2 + y^2) + x)) for atan2(y, x)",
    "asinh": "log(a + sqrt(a^2 + 1))",
    "acosh": "log(a + sqrt(a^2 - 1))",
    "atanh": "log((1 + a)/(1 - a))/2",
}
_YIELDING = {"asin", "acos", "erf", "pow"}  # a state of such a name is that state, even before a bracket


@dataclass(frozen=True)
class Syntax:
    """One node of an expression.

    `kind` is "number", "name", "sum", "negative", "*", "/", "^", "function" (built in), "defined" (by a let),
    "derivative" (by the variable in `text`), "index" or "place". The last two have their subject as first part.
    """

    kind: str
    text: str = ""
    parts: tuple["Syntax", ...] = ()
    position: int = field(default=0, compare=False)
    height: int = field(default=0, compare=False)

    def walk(self) -> Iterator["Syntax"]:
        yield self
        for part in self.parts:
            yield from part.walk()

    @property
    def is_extreme(self) -> bool:
        """Whether this is the max or min of one argument, which is then a field or a chain."""
        return self.kind == "function" and self.text in ("min", "max") and len(self.parts) == 1

    @property
    def start(self) -> int:
        return min(node.position for node in self.walk())


def _node(kind: str, token: Token, *parts: Syntax, text: str = "") -> Syntax:
    height = 1 + max(part.height for part in parts)
    if height > MAX_HEIGHT:
        raise Mistake(f"This expression has over {MAX_HEIGHT} levels.", "Write it more plainly.", token.position)
    return Syntax(kind, text, parts, token.position, height)


class _SyntaxParser(Parser[Syntax]):
    noun, operands = "expression", "a number, a name or a bracket"

    def __init__(self, tokens: Iterable[Token], names: Vocabulary) -> None:
        super().__init__(tokens)
        self.names = names

    def error(self, token: Token, reason: str, cure: str = "") -> Mistake:
        usual = "Complete it" if token.kind == "end" else "Remove it, or add what is missing before it"
        return Mistake(f"{reason}.", f"{cure or usual}.", token.position)

    def number(self, token: Token) -> Syntax:
        return Syntax("number", token.text, position=token.position)

    def is_number(self, tree: Syntax) -> bool:
        return all(node.kind != "name" for node in tree.walk())

    def continues_exponent(self) -> bool:
        return self.next.kind == "name" and not self.is_function(self.next, self.tokens[-2])

    def operation(self, operator: Token, *operands: Syntax) -> Syntax:
        if operator.text not in "+-":
            return _node(operator.text, operator, *operands)
        last = _node("negative", operator, operands[-1]) if operator.text == "-" else operands[-1]
        if len(operands) == 1:
            return last
        return _node("sum", operator, *(operands[0].parts if operands[0].kind == "sum" else operands[:1]), last)

    def product(self) -> Syntax:
        tree = super().product()
        while self.next.kind == "operator":  # as in k Δv
            tree = _node("*", self.next, tree, super().product())
        return tree

    def atom(self) -> Syntax:
        if self.next.kind == "operator":
            token, operand = self.tokens.pop(), self.signed()
            return _node("function" if token.text == "Δ" else "derivative", token, operand, text=token.text)
        bare = self.next.kind == "name"
        tree = super().atom()
        bare &= tree.kind == "name"
        while True:
            if self.next.kind == "derivative":
                tree = _node("derivative", self.next, tree, text=self.next.text)
                self.tokens.pop()
            elif bare and self.next.text == "[" and self.takes_index(_subject(tree)):
                tree = _indexed(tree, self.next, self.bracketed(None, "An index"))
            elif bare and self.next.text == "(" and self.takes_place(_subject(tree)):
                opening, coordinates = self.next, self.bracketed(None, "A place")
                if not self.is_everywhere(coordinates):
                    tree = _node("place", opening, tree, *self.with_time_last(coordinates))
            else:
                return tree

    def is_function(self, name: Token, following: Token) -> bool:
        if name.text in self.names.declared:
            return name.text in self.names.functions
        if name.text in OPERATORS:  # delta[i] is a state
            return following.text == "("
        if name.text in self.names.states:
            return following.text in BRACKETS and built_in(name.text) in set(CALLED) - _YIELDING
        return following.text in (*BRACKETS, "^") and built_in(name.text) in CALLED

    def named(self, token: Token) -> Syntax:
        if not self.is_function(token, self.next):
            self.check_function(token)
            return Syntax("name", token.text, position=token.position)
        if token.text in self.names.functions:
            if self.next.text not in BRACKETS:
                return Syntax("name", token.text, position=token.position)
            return _node("defined", token, *self.bracketed(None, token.text), text=token.text)
        if token.text in OPERATORS:
            return _node("function", token, *self.bracketed(None, token.text), text=OPERATORS[token.text])
        return self.call(token)

    def check_function(self, name: Token) -> None:
        """Refuses a word that nothing defines and that is used as a function, unless it is a built-in one mistyped."""
        word, known = spelled(name.text), {*map(spelled, self.names.known | self.names.local), *OPERATORS, "t"}
        if self.next.text != "(" or len(word) < 3 or word in known or built_in(word):
            return
        if word in _REWRITTEN:
            raise self.error(name, f"There is no function {name.text}", f"Write {_REWRITTEN[word]}")
        if not difflib.get_close_matches(word.lower(), [*known, *CALLED], 1, 0.75):
            cure = f"Define it, as in 'let {name.text}(a) = …', or use {', '.join(CALLED)}"
            raise self.error(name, f"Unknown function '{name.text}'", cure)

    def function(self, name: Token, *arguments: Syntax) -> Syntax:
        return _node("function", name, *arguments, text=name.text)

    def takes_index(self, name: Syntax) -> bool:
        """After a parameter or an input, square brackets only group. So they do after k = 2 if there is no index."""
        plain = set() if self.names.indices else self.names.abbreviations
        return name.text not in self.names.parameters | self.names.inputs | self.names.spaces | plain

    def takes_place(self, name: Syntax) -> bool:
        """Whether the bracket that follows says where, as in v(1), and is no factor, as in v(1 - v)."""
        names, inside = self.names, self.enclosed()
        if name.text in names.parameters | names.indices | names.spaces or name.text in ("t", "pi", "π"):
            return False
        words = [token.text for token in inside]
        if words[:2] in (["t", "-"], ["t", "+"]):
            cure = f"For a product, write {name.text}*(…)"
            raise self.error(self.next, f"{name.text} cannot be taken at another time: there are no delays", cure)
        if words == ["t"] or name.text in names.inputs:
            return words == ["t"]
        if not names.spaces:
            return words == ["0"]
        fixed = names.parameters | names.abbreviations | names.indices | set(CONSTANTS)
        others = {token.text for token in inside if token.kind == "name"} - fixed
        constant = all(map(built_in, others)) and not others & names.states
        return constant or words in ([space] for space in names.spaces) or len(split(inside, ",")) > 1

    def enclosed(self) -> list[Token]:
        """The tokens within the bracket that comes next."""
        inside, depth = [], 0
        for token in reversed(self.tokens):
            depth += (token.text in BRACKETS) - (token.text in BRACKETS.values())
            if not depth:
                break
            inside.append(token)
        return inside[1:]

    def with_time_last(self, coordinates: list[Syntax]) -> list[Syntax]:
        """v(t, 0) is v(0, t), and v(0, x) is v(x, 0)."""
        first, *others = coordinates
        is_start = first == Syntax("number", "0") and {part.text for part in others} == self.names.spaces
        is_time = len(others) == len(self.names.spaces) and (first == Syntax("name", "t") or is_start)
        return [*others, first] if is_time else coordinates

    def is_everywhere(self, coordinates: list[Syntax]) -> bool:
        """Whether these are the (t) of u(t) or the (x, t) of v(x, t), which say nothing."""
        return all(part.kind == "name" and part.text in self.names.spaces | {"t"} for part in coordinates)


def _subject(tree: Syntax) -> Syntax:
    return _subject(tree.parts[0]) if tree.parts else tree


def _indexed(tree: Syntax, opening: Token, indices: list[Syntax]) -> Syntax:
    """q'[i] is q[i]'."""
    if tree.kind == "derivative":
        return replace(tree, parts=(_indexed(tree.parts[0], opening, indices),))
    if tree.kind != "name":
        raise Mistake("Only a name can have an index.", "Write two indices as in q[i, j].", opening.position)
    return _node("index", opening, tree, *indices)


def expression(tokens: list[Token], names: Vocabulary) -> Syntax:
    """The tree of tokens that close with an "end"."""
    return _SyntaxParser(tokens, names).whole()
