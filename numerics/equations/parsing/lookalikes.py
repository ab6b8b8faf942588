"""What only looks like a product or an equation: units, entries of vectors, and the lines of a program."""

import re

from numerics.equations.mistakes import Doubt, Mistake
from numerics.equations.parsing.greek import spelled
from numerics.equations.parsing.tokens import Vocabulary
from numerics.expressions.grammar import Token, built_in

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


def unit_doubts(text: str, found: list[Token], names: Vocabulary, is_rate: bool) -> list[Doubt]:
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


def product_doubts(found: list[Token], names: Vocabulary) -> list[Doubt]:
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


def check_program(text: str, start: int, end: int, names: Vocabulary) -> None:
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
