"""A text as a list of statements, each with the syntax of its parts."""

import difflib
from collections.abc import Iterator
from dataclasses import dataclass, replace

from numerics.equations.mistakes import MAX_STATEMENTS, Doubt, Mistake
from numerics.equations.parsing.lookalikes import check_program, product_doubts, unit_doubts
from numerics.equations.parsing.names import vocabulary
from numerics.equations.parsing.spans import EXAMPLES, KEYWORDS, items, spans, split
from numerics.equations.parsing.syntax import Syntax, expression
from numerics.equations.parsing.tokens import Vocabulary, tokens
from numerics.expressions.grammar import BRACKETS, Token


@dataclass(frozen=True)
class Statement:
    """`kind left = right in bounds`, as far as the kind has these parts.

    A space has its points as `right`, and a condition the variable and its value as `where`. An input keeps
    its example as tokens, since that is a formula; a title and an output have `text` as their name.
    """

    kind: str
    position: int
    left: Syntax | None = None
    right: Syntax | None = None
    bounds: tuple[Syntax, Syntax] | None = None
    where: tuple[Syntax, Syntax] | None = None
    example: tuple[Token, ...] = ()
    text: str = ""

    @property
    def name(self) -> str:
        """The first name on the left."""
        nodes = self.left.walk() if self.left else ()
        return next((node.text for node in nodes if node.kind in ("name", "defined")), "")

    @property
    def sides(self) -> tuple[Syntax, Syntax]:
        assert self.left
        assert self.right
        return self.left, self.right


def statements(text: str, is_typeset: bool) -> tuple[list[Statement], list[Doubt]]:
    """The statements of a text without comments and continued lines, and the warnings about their reading."""
    found = list(spans(text))
    if len(found) > MAX_STATEMENTS:
        reason = f"The text has over {MAX_STATEMENTS} statements."
        raise Mistake(reason, "Write equations that repeat as one, with an index.", found[MAX_STATEMENTS][1])
    names, doubts = vocabulary(text, found, is_typeset)
    return [each for span in found for each in _StatementReader(text, names, doubts, *span).statements()], doubts


class _StatementReader:
    """The statements after one keyword. What is doubtful in them is added to `doubts`."""

    def __init__(self, text: str, names: Vocabulary, doubts: list[Doubt], kind: str, start: int, end: int) -> None:
        self.text, self.names, self.doubts, self.kind, self.start = text, names, doubts, kind, start
        self.end = start + len(text[start:end].rstrip())

    def statements(self) -> Iterator[Statement]:
        if self.kind == "title":
            yield Statement("title", self.start, text=self.text[self.start : self.end].strip().strip("\"'"))
            return
        found = [*tokens(self.text, self.start, self.end, self.names), Token("end", "", self.end)]
        if self.kind == "at":
            yield from self.conditions(found)
            return
        if self.kind == "equation":
            check_program(self.text, self.start, self.end, self.names)
        read = {"output": self.output, "time": self.time, "periodic": self.periodic}
        read |= dict.fromkeys(("parameter", "input", "index", "space"), self.declaration)
        for item in items(found, self.kind):
            yield read.get(self.kind, self.equation)(item)

    def malformed(self, token: Token, reason: str) -> Mistake:
        return Mistake(reason, f"Write it as in: {EXAMPLES[self.kind]}", token.position)

    def tree(self, found: list[Token]) -> Syntax:
        return expression(found, self.names)

    def value(self, found: list[Token], is_rate: bool = False) -> Syntax:
        """The tree of a right side, which may hold what only looks like a factor."""
        self.doubts += unit_doubts(self.text, found, self.names, is_rate) + product_doubts(found, self.names)
        return self.tree(found)

    def name(self, token: Token) -> Syntax:
        if token.kind != "name":
            raise self.malformed(token, "A name must stand here.")
        return Syntax("name", token.text, position=token.position)

    def equation(self, found: list[Token]) -> Statement:
        first = found[0]
        sides = split(found, "=")
        has_derivative = any(token.kind in ("derivative", "operator") for token in sides[0])
        if self.kind == "equation" and first.kind == "name" and found[1].kind in ("name", "number"):
            self.check_keyword(first, len(sides) == 2 and any(token.kind == "derivative" for token in found))
        if len(sides) == 1:
            if "=" in (token.text for token in found):
                self.tree([*found[: [token.text for token in found].index("=")], found[-1]])  # an open bracket
            if any(token.text in ("∈", "in", "<", ">", "≤", "≥") for token in found):
                cure = f"Remove it. Ranges are written as in '{EXAMPLES['space']}' and '{EXAMPLES['time']}'."
                raise Mistake("This is a condition, and no equation.", cure, first.position)
            raise self.malformed(first, "This statement has no = sign.")
        if len(sides) > 2:
            raise self.malformed(sides[1][-1], "A statement has one = sign.")
        return Statement(self.kind, first.position, self.tree(sides[0]), self.value(sides[1], has_derivative))

    def check_keyword(self, word: Token, is_equation: bool) -> None:
        close = difflib.get_close_matches(word.text.lower(), KEYWORDS, n=1, cutoff=0.75 if is_equation else 0.5)
        if word.text not in self.names.known and len(word.text) > 2 and (close or not is_equation):
            known = ", ".join(kind for kind in EXAMPLES if kind != "equation")
            cure = (
                f"Did you mean '{KEYWORDS[close[0]]}'?" if close else f"A line is an equation, or starts with {known}."
            )
            raise Mistake(f"Unknown keyword '{word.text}'.", cure, word.position)

    def bounds(self, found: list[Token]) -> tuple[Syntax, Syntax]:
        """The ends of a range a..b, a to b or [a, b]."""
        ends = split(found, "..", "to")
        if len(ends) == 1 and len(found) > 3 and found[0].text in BRACKETS:
            ends = split([*found[1:-2], found[-1]], ",", "..")
        if len(ends) != 2:
            raise self.malformed(found[0], "A range has two ends, with two dots between them.")
        return self.tree(ends[0]), self.value(ends[1])

    def declaration(self, found: list[Token]) -> Statement:
        name, points = self.name(found[0]), None
        if self.kind == "space":
            found, *rest = split(found, "with", ",")
            words = ("points", "point", "nodes", "cells")
            points = self.tree([token for token in rest[0] if token.text not in words]) if rest else None
            if len(rest) > 1:
                raise self.malformed(rest[0][-1], "Each space variable has a line of its own.")
        ranged = self.kind in ("index", "space")
        head, *ranges = split(found, "in", "∈", "from", *("=" if ranged else ""))
        if len(head) < 2:
            raise self.malformed(head[0], "A name must stand here.")
        if [token.text for token in head[1:4]] == ["(", "t", ")"]:
            del head[1:4]
        if len(ranges) > 1 or (ranged and not ranges):
            raise self.malformed(head[-1], "One range must follow.")
        if head[1].text != "=" and (head[1].kind != "end" or self.kind == "parameter"):
            raise self.malformed(head[1], "'in' must follow the name." if ranged else "An = sign must follow the name.")
        right = self.value(head[2:]) if self.kind == "parameter" else points
        if self.kind == "input" and head[2:]:
            self.doubts += unit_doubts(self.text, head[2:], self.names, is_rate=False)
        bounds = self.bounds(ranges[0]) if ranges else None
        return Statement(self.kind, name.position, name, right, bounds, example=tuple(head[2:]))

    def time(self, found: list[Token]) -> Statement:
        position = found[0].position
        while found[0].text in ("t", "in", "from", "=", "∈"):
            found = found[1:]
        if len(split(found, "..", "to")) == 1 and found[0].text != "[":
            return Statement("time", position, bounds=(Syntax("number", "0"), self.value(found)))
        return Statement("time", position, bounds=self.bounds(found))

    def periodic(self, found: list[Token]) -> Statement:
        found = found[found[0].text == "in" :]
        if len(found) > 2:
            raise self.malformed(found[1], "Only the name of a space variable or an index may follow.")
        return Statement("periodic", found[0].position, self.name(found[0]))

    def output(self, found: list[Token]) -> Statement:
        """The name may be any words; without one, the output is named by its text."""
        *label, value = split(found, "=")
        if len(label) > 1:
            raise self.malformed(label[1][-1], "A statement has one = sign.")
        start = max(self.text.rfind(",", self.start, found[0].position) + 1, self.start)
        text = self.text[start : (label[0] if label else value)[-1].position].strip()
        return Statement("output", found[0].position, right=self.value(value, is_rate=True), text=text)

    def conditions(self, found: list[Token]) -> Iterator[Statement]:
        """`at x = 0, x = 1: v = 0, v_xx = 0` makes four statements."""
        if len(parts := split(found, ":")) != 2:
            raise self.malformed(found[0], "One colon must stand between the place and the condition.")
        variable = None
        for place in split(parts[0], ",", "and"):
            if len(place) > 2 and place[1].text == "=":
                variable, place = self.name(place[0]), place[2:]
            if variable is None:
                raise self.malformed(place[0], "The place needs its space variable.")
            for clause in split(parts[1], "and"):
                for condition in items(clause, "equation"):
                    yield replace(self.equation(condition), where=(variable, self.tree(place)))
