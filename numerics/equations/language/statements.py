"""A text as a list of statements, each with the syntax of its parts."""

import difflib
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from numerics.equations.language.syntax import Syntax, expression, split
from numerics.equations.language.tokens import Vocabulary, plain_tokens, tokens
from numerics.equations.mistakes import MAX_CHARACTERS, MAX_STATEMENTS, Mistake
from numerics.inputs.grammar import BRACKETS, Token, built_in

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
_KEYWORDS = {word + s: kind for word, kind in ({k: k for k in EXAMPLES} | _SYNONYMS).items() for s in ("", "s")}
_KEYWORD = re.compile(r"\s*([A-Za-z]+)(?:\s*[:=]\s*|\s+(?![\s*/^'])|\s*$)")
_LISTS = ("parameter", "input", "let", "initial", "output", "index", "periodic", "equation")
_CONTINUED = re.compile(r"\\[ \t]*\n|\n(?=[ \t]+[-+−*/][^=\n]*(?:\n|$))")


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


def statements(text: str) -> list[Statement]:
    if len(text) > MAX_CHARACTERS:
        reason = f"The text has {len(text):,} characters, and the limit is {MAX_CHARACTERS:,}."
        raise Mistake(reason, "Write equations that repeat as one, with an index.", MAX_CHARACTERS)
    text = re.sub(r"#.*", lambda comment: " " * len(comment.group()), text)
    text = _CONTINUED.sub(lambda joint: " " * len(joint.group()), text)
    spans = list(_spans(text))
    if len(spans) > MAX_STATEMENTS:
        reason = f"The text has over {MAX_STATEMENTS} statements."
        raise Mistake(reason, "Write equations that repeat as one, with an index.", spans[MAX_STATEMENTS][1])
    names = _vocabulary(text, spans)
    return [found for span in spans for found in _Reader(text, names, *span).statements()]


def _spans(text: str) -> Iterator[tuple[str, int, int]]:
    """Each statement's kind, and where the rest of it starts and ends."""
    for line in re.finditer(r".+", text):
        for piece in re.compile(r"(?i:\s*title\b(?!\s*').*)|[^;]+").finditer(text, *line.span()):
            keyword = _KEYWORD.match(text, *piece.span())
            if keyword and keyword[1].lower() in _KEYWORDS:
                yield _KEYWORDS[keyword[1].lower()], keyword.end(), piece.end()
            elif piece.group().strip():
                yield "equation", piece.start(), piece.end()


def _items(found: list[Token], kind: str) -> list[list[Token]]:
    """The statements in a list such as `parameter a = 1, b = 2`. A comma before a digit is a decimal comma."""
    items: list[list[Token]] = []
    for item in split(found, ",") if kind in _LISTS else [found]:
        if items and item and item[0].kind != "name":
            items[-1] += [Token("symbol", ",", items[-1].pop().position), *item]
        else:
            items.append(item)
    return items


def _vocabulary(text: str, spans: list[tuple[str, int, int]]) -> Vocabulary:
    names = Vocabulary()
    sets = {"parameter": names.parameters, "input": names.inputs, "index": names.indices, "space": names.spaces}
    heads = [
        (kind, split(item, "=")[0])
        for kind, start, end in spans
        for item in _items(list(plain_tokens(text, start, end)), kind)
        if item and item[0].kind == "name"
    ]
    for kind, head in heads:
        if kind in sets:
            sets[kind].add(head[0].text)
        elif kind == "let":
            (names.functions if head[1:] and head[1].text == "(" else names.abbreviations).add(head[0].text)
    declared = replace(names)
    for kind, head in heads:  # a definition need not start with let
        name, shape = head[0].text, "".join("n" if token.kind == "name" else token.text for token in head[1:])
        if kind == "equation" and head[-1].kind == "end" and name not in declared.declared:
            if len(list(tokens(text, head[0].position, head[1].position, declared))) > 1:
                continue
            if not shape:
                names.abbreviations.add(name)
            elif re.fullmatch(r"\(n(,n)*\)", shape) and (len(head) == 5 or head[-3].text != "t"):
                names.functions.add(name)
    return names


class _Reader:
    """The statements after one keyword."""

    def __init__(self, text: str, names: Vocabulary, kind: str, start: int, end: int) -> None:
        self.text, self.names, self.kind, self.start = text, names, kind, start
        self.end = start + len(text[start:end].rstrip())

    def statements(self) -> Iterator[Statement]:
        if self.kind == "title":
            yield Statement("title", self.start, text=self.text[self.start : self.end].strip().strip("\"'"))
            return
        found = [*tokens(self.text, self.start, self.end, self.names), Token("end", "", self.end)]
        if self.kind == "at":
            yield from self.conditions(found)
            return
        read = {"output": self.output, "time": self.time, "periodic": self.periodic}
        read |= dict.fromkeys(("parameter", "input", "index", "space"), self.declaration)
        for item in _items(found, self.kind):
            yield read.get(self.kind, self.equation)(item)

    def malformed(self, token: Token, reason: str) -> Mistake:
        return Mistake(reason, f"Write it as in: {EXAMPLES[self.kind]}", token.position)

    def tree(self, found: list[Token]) -> Syntax:
        return expression(found, self.names)

    def name(self, token: Token) -> Syntax:
        if token.kind != "name":
            raise self.malformed(token, "A name must stand here.")
        return Syntax("name", token.text, position=token.position)

    def equation(self, found: list[Token]) -> Statement:
        first = found[0]
        sides = split(found, "=")
        if self.kind == "equation" and first.kind == "name" and found[1].kind in ("name", "number"):
            self.check_keyword(first, len(sides) == 2 and any(token.kind == "derivative" for token in found))
        if len(sides) == 1:
            if "=" in (token.text for token in found):
                self.tree([*found[: [token.text for token in found].index("=")], found[-1]])  # an open bracket
            raise self.malformed(first, "This statement has no = sign.")
        if len(sides) > 2:
            raise self.malformed(sides[1][-1], "A statement has one = sign.")
        return Statement(self.kind, first.position, self.tree(sides[0]), self.tree(sides[1]))

    def check_keyword(self, word: Token, is_equation: bool) -> None:
        close = difflib.get_close_matches(word.text.lower(), _KEYWORDS, n=1, cutoff=0.75 if is_equation else 0.5)
        if word.text not in self.names.declared and len(word.text) > 2 and (close or not is_equation):
            known = ", ".join(kind for kind in EXAMPLES if kind != "equation")
            cure = (
                f"Did you mean '{_KEYWORDS[close[0]]}'?" if close else f"A line is an equation, or starts with {known}."
            )
            raise Mistake(f"Unknown keyword '{word.text}'.", cure, word.position)

    def bounds(self, found: list[Token]) -> tuple[Syntax, Syntax]:
        """From a..b, a to b or [a, b]."""
        ends = split(found, "..", "to")
        if len(ends) == 1 and len(found) > 3 and found[0].text in BRACKETS:
            ends = split([*found[1:-2], found[-1]], ",", "..")
        if len(ends) != 2:
            raise self.malformed(found[0], "A range has two ends, with two dots between them.")
        return self.tree(ends[0]), self.tree(ends[1])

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
        right = self.tree(head[2:]) if self.kind == "parameter" else points
        bounds = self.bounds(ranges[0]) if ranges else None
        return Statement(self.kind, name.position, name, right, bounds, example=tuple(head[2:]))

    def time(self, found: list[Token]) -> Statement:
        position = found[0].position
        while found[0].text in ("t", "in", "from", "=", "∈"):
            found = found[1:]
        if len(split(found, "..", "to")) == 1 and found[0].text != "[":
            return Statement("time", position, bounds=(Syntax("number", "0"), self.tree(found)))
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
        return Statement("output", found[0].position, right=self.tree(value), text=text)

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
                for condition in _items(clause, "equation"):
                    yield replace(self.equation(condition), where=(variable, self.tree(place)))


def is_built_in(name: str) -> bool:
    return name == "t" or built_in(name) is not None
