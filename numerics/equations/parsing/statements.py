"""A text as a list of statements, each with the syntax of its parts.

Units, entries of vectors and the lines of a program only look like products or equations, and are refused or doubted.
"""

import difflib
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from numerics.equations.mistakes import MAX_STATEMENTS, Doubt, Mistake
from numerics.equations.parsing.names import vocabulary
from numerics.equations.parsing.syntax import Syntax, expression
from numerics.equations.parsing.tokens import EXAMPLES, KEYWORDS, Vocabulary, items, spans, spelled, split, tokens
from numerics.expressions.grammar import BRACKETS, Token, built_in

_SYMBOL = (
    r"(?:[pnuμµmcdkMG]?(?:mol|Pa|Hz|Wh|eV|[Oo]hms?|bar|cal|rad|[mgsAKVWJNFHTCSLlMΩ])|[°º][CF]?|%"
    r"|(?:sec|second|min|minute|h|hr|hour|d|day|week|yr|year|deg|degree|met(?:er|re))s?|degC|rpm|Nm|Ns|atm|psi)"
)
_FACTOR = rf"{_SYMBOL}(?:(?:\^|\*\*)\{{?[-−]?\d\}}?|⁻?[¹²³⁴]|-?\d)?"
_UNIT = rf"(?:1? ?/ ?)?{_FACTOR}(?:(?: ?[*·⋅/] ?\(?|[ .]){_FACTOR}\)?){{0,6}}"
_VALUE = r"[-+−]?[\d.]+(?:[eE][-+−]?\d+)?"
_BEHIND_VALUE = re.compile(rf"{_VALUE}(?P<unit> *\[ ?(?:{_UNIT}|-) ?\]| +\({_UNIT}\)| +{_UNIT}| *[°º][CF]?)")
_ANY_IN_BRACKETS = re.compile(rf"{_VALUE}(?P<unit> *\[(?:1/)?[A-Za-z][\w /^]*\])")
_BEHIND_FORMULA = re.compile(rf".*[\w)}}](?P<unit> +\[ ?(?:{_UNIT}|-) ?\])")
_PROGRAM = "def return function end for while if elif else elseif when class global syms clear clc close"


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
            _check_program(self.text, self.start, self.end, self.names)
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
        self.doubts += _unit_doubts(self.text, found, self.names, is_rate) + _product_doubts(found, self.names)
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
            self.doubts += _unit_doubts(self.text, head[2:], self.names, is_rate=False)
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


def _unit_doubts(text: str, found: list[Token], names: Vocabulary, is_rate: bool) -> list[Doubt]:
    """Warnings about what may be a unit after a value. Raises where it surely is one, as in 9.81 m/s^2 or 2 [m].

    A state in brackets is a concentration, as in 2 [A], and in a rate 2 m is a product.
    """
    start, end = found[0].position, found[0].position + len(text[found[0].position : found[-1].position].rstrip())
    after_value = None if is_rate else _BEHIND_VALUE.fullmatch(text, start, end)
    moving = set(map(spelled, names.states | names.inputs | names.indices | names.spaces | names.local))
    declared = set(map(spelled, names.declared))
    if not any(spelled(token.text) in {*moving, *declared, "t"} or built_in(token.text) for token in found):
        after_value = after_value or _ANY_IN_BRACKETS.fullmatch(text, start, end)
    if not (match := after_value or _BEHIND_FORMULA.fullmatch(text, start, end)):
        return []
    unit = match["unit"].strip()
    position = end - len(unit)
    words = {spelled(token.text) for token in found if token.kind == "name" and token.position >= position}
    if words & moving or (names.indices and not after_value):
        return []
    is_product = bool(words) and words <= declared
    is_lone_bracket = after_value and re.fullmatch(r"\[ ?\w+ ?\]", unit) and not words & names.varying
    if is_product and not is_lone_bracket:
        return [Doubt(f"{unit} is read as a factor. If it is a unit, put a # before it.", position)]
    cure = "Give all values in matching units, and put a # before this one. For a factor, write a *."
    raise Mistake(f"{unit} looks like a unit, and units are not read.", cure, position)


def _product_doubts(found: list[Token], names: Vocabulary) -> list[Doubt]:
    """Warnings about x(2) for a state x, and about E/k T, which on paper is E/(k T); but not about 1/2 m."""
    doubts = []
    for a, b, c, d in zip(found, found[1:], found[2:], found[3:], strict=False):
        is_entry = a.kind == "name" and a.text in names.states and (b.text, d.text) == ("(", ")") and not names.spaces
        if is_entry and c.text.isdigit() and int(c.text):
            shown = f"{a.text}({c.text}) is read as the product {a.text}*{c.text}"
            doubts.append(Doubt(f"{shown}, and not as an entry or as the value at a time.", a.position))
        is_pi = spelled(d.text) == "pi"
        is_factor = d.kind == "name" and (is_pi or d.text in (names.known - names.functions) | {"t"})
        is_fraction = a.kind == c.kind == "number" and not is_pi
        if b.text == "/" and c.kind in ("name", "number") and is_factor and not is_fraction:
            cure = f"Write /({c.text}*{d.text}) to divide by both, or /{c.text}*{d.text} if that is meant."
            doubts.append(Doubt(f"This divides by {c.text} and multiplies by {d.text}. {cure}", b.position))
    return doubts


def _check_program(text: str, start: int, end: int, names: Vocabulary) -> None:
    """Refuses a statement of MATLAB or Python that is no equation."""
    line = text[start:end].lstrip()
    word, position = re.split(r"\W", line)[0], end - len(line)
    if word in _PROGRAM.split() and word not in names.known:
        cure = "Keep only the equations and the values, one to a line, as in dxdt = -k*x and k = 2."
        raise Mistake(f"'{word}' belongs to a program, and a text is never run.", cure, position)
    if re.match(r"\[?\w+(?: ?, ?\w+)+\]? *=", line):
        raise Mistake("Several names share this = sign.", "Give each its own, as in a = 1, b = 2.", position)
    is_entry = re.match(r"\w+(?:\([1-9]\d*\)|\[\d+\]) *=", line) and not (names.indices or names.spaces)
    is_column = re.match(r"\w+ *= *\[[^]]*$", line) and text.startswith(";", end)
    is_row = re.match(r"\w+ *= *\[[-\w.]+(?:, *| +(?=\d))", line)
    if is_column or is_row or (is_entry and (word in names.rates or (word[0] == "d" and word not in names.known))):
        cure = "Give each entry a name and a line of its own, as in y1' = y2. The time is written 'time 0..20'."
        raise Mistake(f"{word} is a vector here, and there are no vectors.", cure, position)
