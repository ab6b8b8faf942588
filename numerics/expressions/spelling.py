"""The spellings that pasting brings into formulas and equations, each rewritten to the plain one that it means."""

import re
import unicodedata

from numerics.expressions.grammar import CALLED, MAX_DEPTH, built_in
from numerics.expressions.latex import APPLIED, is_latex, without_latex
from numerics.expressions.rewritten import Pieces, Rewritten

_STYLED = "[\U0001d400-\U0001d7ffℎⅅⅆⅇ]"  # italic, bold and double-struck letters
_ALIKE = {"〖": "(", "〗": ")", "∗": "*", "∙": "*", "∕": "/", "⁄": "/", "ʹ": "'", "ʼ": "'", "‘": "'", "≔": "="}
_ALIKE |= dict.fromkeys("‐‑‒—", "-") | {"\u2003": "  ", "\u2062": " ", "\u2063": ","}
_LIBRARY = r"(?:np|numpy|jnp|math|Math|sp|sympy|torch|(?:scipy\.)?special|Modelica\.(?:Math|Constants))"
_IN_A_LIBRARY = {"power": "pow", "maximum": "max", "minimum": "min", "fabs": "abs", "e": "exp(1)", "pi": "π"}
_NAME = r"[^\W\d][\w\u0307\u0308]{0,40}(?:_\{[^{}]*\})?"
_BARE = rf"[\d.]{{0,20}} ?(?:{_NAME} +t|{_NAME})'*|[\d.]{{1,20}}"  # as in sin θ, sin 2θ and sin ω t
_AFTER_BARE = rf"[ \t]*(?:$|[-+−=)\]}},;|]|\.\s*$|\(\d+\)\s*$|\w{{1,9}}{APPLIED})"


def is_typeset(text: str) -> bool:
    """Whether it comes from LaTeX or from a formula editor, in which letters side by side are factors."""
    return is_latex(text) or re.search(_STYLED, text) is not None


def plain_characters(source: Rewritten) -> Rewritten:
    """Without invisible characters, and with styled letters and look-alikes of operators as plain ones."""
    source = source.sub(r"[^\x00-\x7f]", lambda match: [_plain(match.group())])
    source = source.sub(r"(?<![\w\u0307\u0308])∆", ["Δ"]).sub(r"(?<![\d.])([¼-¾⅓⅔])", _vulgar_fraction)
    return source.sub(r" ([\u0307\u0308])", [1]).sub(r"\^(['′″]+)", [1])  # as Word writes ẋ and x′ in a line


def _plain(character: str) -> str:
    if character in _ALIKE:
        return _ALIKE[character]
    if unicodedata.category(character) == "Zs":
        return " "
    if unicodedata.category(character) == "Cf" and character != APPLIED:
        return ""
    is_styled = re.match(f"{_STYLED}|[！-～]", character)
    return unicodedata.normalize("NFKC", character) if is_styled else character


def _vulgar_fraction(match: re.Match[str]) -> Pieces:
    return ["{" + unicodedata.normalize("NFKC", match[1]).replace("⁄", "/") + "}"]


def plain_expressions(source: Rewritten) -> Rewritten:
    """With LaTeX, np.sin(x), |x| and a typeset sin x in the spelling of the formulas."""
    source = without_latex(source).sub(r"(?<![\w.])\d+(?:_\d{3})+\b", lambda match: [match[0].replace("_", "")])
    source = source.sub(rf"(?<![^\W\d]){_LIBRARY}\.([A-Za-z]\w*)", lambda match: _from_library(source, match))
    source = source.sub(rf"{APPLIED}[ \t]*(\^\d|[²³])?[ \t]*({_BARE})(?={_AFTER_BARE})", [1, "(", 2, ")"])
    source = source.sub(APPLIED, [" "])
    for _ in range(MAX_DEPTH if "|" in source.text else 0):  # the innermost pair first
        source = source.sub(r"\|((?! *[*/^)])[^|=;\n]*[^-+−*/^(|=;\s] *)\|", [" abs(", 1, ")"])
    return source


def _from_library(source: Rewritten, match: re.Match[str]) -> Pieces:
    if match[1] not in _IN_A_LIBRARY and not built_in(match[1]):
        cure = f"Write it with {', '.join(CALLED)}, and without arrays."
        raise source.unreadable(f"{match.group()[:40]} is none of the functions here.", cure, match.start())
    return [_IN_A_LIBRARY.get(match[1], 1)]
