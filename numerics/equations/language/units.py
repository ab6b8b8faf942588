"""Units behind values, which would otherwise be read as factors."""

import re

from numerics.equations.language.greek import spelled
from numerics.equations.language.tokens import Vocabulary
from numerics.equations.mistakes import Doubt, Mistake
from numerics.inputs.grammar import Token

_SYMBOL = (
    r"(?:[pnuμµmcdkMG]?(?:mol|Pa|Hz|Wh|eV|[Oo]hms?|bar|cal|rad|[mgsAKVWJNFHTCSLlMΩ])|[°º][CF]?|%"
    r"|(?:sec|second|min|minute|h|hr|hour|d|day|week|yr|year|deg|degree|met(?:er|re))s?|degC|rpm|Nm|Ns|atm|psi)"
)
_FACTOR = rf"{_SYMBOL}(?:(?:\^|\*\*)\{{?[-−]?\d\}}?|⁻?[¹²³⁴]|-?\d)?"
_UNIT = rf"(?:1? ?/ ?)?{_FACTOR}(?:(?: ?[*·⋅/] ?\(?|[ .]){_FACTOR}\)?){{0,6}}"
_VALUE = r"[-+−]?[\d.]+(?:[eE][-+−]?\d+)?"
_BEHIND_VALUE = re.compile(rf"{_VALUE}(?P<unit> *\[ ?(?:{_UNIT}|-) ?\]| +\({_UNIT}\)| +{_UNIT}| *[°º][CF]?)")
_BEHIND_FORMULA = re.compile(rf".*[\w)](?P<unit> +\[ ?(?:{_UNIT}|-) ?\])")


def unit_doubts(text: str, found: list[Token], names: Vocabulary, is_rate: bool) -> list[Doubt]:
    """For the tokens of a value. Raises where what follows it is surely a unit, as in 9.81 m/s^2 or 2 [m].

    A state in brackets is a concentration, as in 2 [A], and in a rate 2 m is a product.
    """
    start, end = found[0].position, found[0].position + len(text[found[0].position : found[-1].position].rstrip())
    after_value = None if is_rate else _BEHIND_VALUE.fullmatch(text, start, end)
    if not (match := after_value or _BEHIND_FORMULA.fullmatch(text, start, end)):
        return []
    unit = match["unit"].strip()
    position = end - len(unit)
    words = {token.text for token in found if token.kind == "name" and token.position >= position}
    if words & (names.states | names.inputs | names.indices | names.spaces) or (names.indices and not after_value):
        return []
    is_product = bool(words) and set(map(spelled, words)) <= set(map(spelled, names.declared))
    is_lone_bracket = after_value and re.fullmatch(r"\[ ?\w+ ?\]", unit) and not words & names.varying
    if is_product and not is_lone_bracket:
        return [Doubt(f"{unit} is read as a factor. If it is a unit, put a # before it.", position)]
    cure = "Give all values in matching units, and put a # before this one. For a factor, write a *."
    raise Mistake(f"{unit} looks like a unit, and units are not read.", cure, position)
