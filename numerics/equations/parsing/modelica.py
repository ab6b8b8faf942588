"""The declarations of a flat Modelica model as statements of the language."""

import re

from numerics.expressions.rewritten import Pieces, Rewritten

_TYPE = r"(?:Real|Integer|(?:\w+\.)+[A-Z]\w*)"
_ATTRIBUTES = r"\((?:[^()\n]|\([^()\n]*\))*\)"  # as in x(start = 1, fixed = true)
_VARIABLE = rf"([A-Za-z]\w*) ?({_ATTRIBUTES})?"


def without_descriptions(source: Rewritten) -> Rewritten:
    """Without Modelica's strings and annotations, which may hold what looks like a comment."""
    return source.sub(r'(?<![\w)\]])"[^"\n]*"|\bannotation ?\([^;]*', []) if _is_modelica(source) else source


def without_modelica(source: Rewritten) -> Rewritten:
    """With Modelica's declarations and sections as statements. The text must have no descriptions and comments."""
    if not _is_modelica(source):
        return source
    source = source.sub(r"\btime\b(?! +\d)", ["t"])
    source = source.sub(r"^[ \t]*(?:model|block)( +\w+)", ["title", 1]).sub(r"^[ \t]*end +\w+ *;", [])
    if start := re.search(r"\binitial +equation\b(?s:(.*?))(?=\bequation\b|\Z)", source.text):
        first, last = start.span(1)
        source = source.sub(r"^(?=.*=)", lambda line: ["initial " if first <= line.start() < last else ""])
    source = source.sub(r"^[ \t]*(?:(?:initial +)?equation|protected|public)[ \t]*$", [])
    source = source.sub(rf"\b(parameter |constant ) *{_TYPE} +{_VARIABLE}", [1, 2])
    states = set(re.findall(r"\bder\( *(\w+)", source.text))

    def starts(declared: str) -> str:
        pairs = ((name, re.search(r"\bstart *=((?:[^(),]|\([^()]*\))*)", own)) for name, own in _variables(declared))
        return "".join(f"; initial {name} ={value[1]}" for name, value in pairs if value and name in states)

    def declaration(match: re.Match[str]) -> Pieces:
        names = ", ".join(name for name, _ in _variables(match[2]))
        return [1, names if match[1] or match["value"] else "", match["value"] or "", starts(match[2])]

    listed = rf"({_VARIABLE}(?:, *{_VARIABLE})*)"
    return source.sub(rf"(?:^|(?<=;))[ \t]*(input |output )? *{_TYPE} +{listed} *(?P<value>=[^;\n]*)?", declaration)


def _is_modelica(source: Rewritten) -> bool:
    """Whether something is declared with a type, and there is a der or an `equation`."""
    declares = re.search(rf"^[ \t]*(?:\w+ +)?{_TYPE} +[A-Za-z][^\n]*;", source.text, re.MULTILINE)
    return declares is not None and re.search(r"\bder ?\(|\bequation\b", source.text) is not None


def _variables(declared: str) -> list[tuple[str, str]]:
    return re.findall(_VARIABLE, declared)
