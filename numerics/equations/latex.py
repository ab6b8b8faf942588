"""Syntax trees as LaTeX and as plain text. Of the user's text only letters and digits are passed on."""

import re
from collections.abc import Mapping

from numerics.equations.language.greek import NAMES
from numerics.equations.language.statements import Statement
from numerics.equations.language.syntax import Syntax

_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_COMMANDS = {name: rf"\{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "min", "max", "delta")}
_COMMANDS |= {"log": r"\ln", "log10": r"\log_{10}", "asin": r"\arcsin", "acos": r"\arccos", "atan": r"\arctan"}
_FRAMES = {"sqrt": r"\sqrt{%s}", "abs": r"\left|%s\right|", "floor": r"\left\lfloor %s\right\rfloor"}
_PREFIXES = {"sum": r"\sum ", "integral": r"\int ", "Δ": r"\Delta "}
_DOTS = {1: r"\dot{%s}", 2: r"\ddot{%s}"}


def _word(word: str) -> str:
    if word in NAMES or word in NAMES.values():
        return rf"\{NAMES.get(word, word)} "
    if word.isascii() and word.isalnum():
        return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"
    return label(word)


def label(text: str) -> str:
    """Any text, with all that is not a letter, a digit or plain punctuation as a blank."""
    return r"\text{" + re.sub(r"[^\w ().,+*/=\[\]'-]", " ", text).replace("_", r"\_") + "}"


def _name(name: str) -> tuple[str, list[str]]:
    """The letter and the subscripts of k, k2 or k_on."""
    first, *rest = name.split("_")
    stem = first.rstrip("0123456789") or first
    return _word(stem), [_word(part) for part in (first[len(stem) :], *rest) if part]


def _number(text: str) -> str:
    digits, _, exponent = text.lower().partition("e")
    power = rf"10^{{{int(exponent)}}}" if exponent else ""
    return digits if not power else power if digits == "1" else rf"{digits}\cdot {power}"


def _level(tree: Syntax) -> int:
    if tree.kind in ("sum", "negative"):
        return _SUM
    is_prefixed = tree.kind == "function" and tree.text in _PREFIXES
    if tree.kind in "*/" or is_prefixed or (tree.kind == "number" and "e" in tree.text.lower()):
        return _PRODUCT
    return _POWER if tree.kind == "^" else _ATOM


def _within(tree: Syntax, level: int) -> str:
    return rf"\left({latex(tree)}\right)" if _level(tree) < level else latex(tree)


def _listed(trees: tuple[Syntax, ...]) -> str:
    return ", ".join(map(latex, trees))


def latex(tree: Syntax) -> str:
    parts = tree.parts
    match tree.kind:
        case "number":
            return _number(tree.text)
        case "more":
            return r"\dots"
        case "sum":
            terms = [latex(part) if part.kind == "negative" else _within(part, _PRODUCT) for part in parts]
            return " ".join(term if term[0] == "-" or not k else f"+ {term}" for k, term in enumerate(terms))
        case "negative":
            inner = _within(parts[0], _PRODUCT)
            return rf"-\left({inner}\right)" if inner[0] == "-" else f"- {inner}"
        case "*":
            left = _within(parts[0], _SUM if parts[0].kind == "negative" else _PRODUCT)
            left = rf"\left({left}\right)" if parts[0].kind == "function" and parts[0].text in _PREFIXES else left
            right = _within(parts[1], _PRODUCT)
            right = rf"\left({right}\right)" if right[0] == "-" else right
            return left + (r" \cdot " if right[0] in "0123456789." or parts[1].kind == "/" else r"\, ") + right
        case "/":
            return rf"\frac{{{latex(parts[0])}}}{{{latex(parts[1])}}}"
        case "^":
            return f"{{{_within(parts[0], _ATOM)}}}^{{{latex(parts[1])}}}"
        case "function" if tree.text in _FRAMES:
            return _FRAMES[tree.text] % latex(parts[0])
        case "function" if tree.text in _PREFIXES:
            return _PREFIXES[tree.text] + _within(parts[0], _PRODUCT if tree.text != "Δ" else _ATOM)
        case "function":
            return _COMMANDS.get(tree.text, rf"\operatorname{{{tree.text}}}") + rf"\left({_listed(parts)}\right)"
        case "defined":
            return latex(Syntax("name", tree.text)) + rf"\left({_listed(parts)}\right)"
        case "place":
            return latex(parts[0]) + rf"\left({_listed(parts[1:])}\right)"
    return _decorated(tree)


def _decorated(tree: Syntax) -> str:
    """A name with its indices and derivatives: dots for time, and subscripts for space."""
    variables, indices = list[str](), list[str]()
    while tree.kind == "derivative":
        variables, tree = [tree.text, *variables], tree.parts[0]
    if tree.kind == "index":
        indices, tree = [latex(part) for part in tree.parts[1:]], tree.parts[0]
    stem, subscripts = _name(tree.text) if tree.kind == "name" else (rf"\left({latex(tree)}\right)", [])
    if tree.kind == "name" and (dots := _DOTS.get(variables.count("t"))):
        stem, variables = dots % stem, [variable for variable in variables if variable != "t"]
    subscripts += indices + (["".join(latex(Syntax("name", variable)) for variable in variables)] if variables else [])
    return f"{stem}_{{{','.join(subscripts)}}}" if subscripts else stem


def plain(tree: Syntax) -> str:
    """In the language itself, for the trees that stand for polynomials."""

    def within(part: Syntax, level: int) -> str:
        return f"({plain(part)})" if _level(part) < level else plain(part)

    match tree.kind:
        case "sum":
            return " + ".join(map(plain, tree.parts)).replace("+ -", "- ")
        case "negative":
            return "-" + within(tree.parts[0], _PRODUCT)
        case "*" | "/" | "^":
            right = _PRODUCT if tree.kind == "*" else _POWER
            return (
                within(tree.parts[0], _ATOM if tree.kind == "^" else _PRODUCT)
                + tree.kind
                + within(tree.parts[1], right)
            )
        case "function":
            return f"{tree.text}({', '.join(map(plain, tree.parts))})"
        case "index":
            return f"{plain(tree.parts[0])}[{', '.join(map(plain, tree.parts[1:]))}]"
        case "derivative":
            return plain(tree.parts[0]) + "'"
    return tree.text or "…"


def of_statement(statement: Statement, values: Mapping[str, float], points: Mapping[str, int]) -> str:
    """One line, for any statement but the title, the time and an input."""
    name = latex(Syntax("name", statement.name)) if statement.name else ""
    low, high = map(latex, statement.bounds) if statement.bounds else ("", "")
    match statement.kind:
        case "parameter":
            return f"{name} = {_number(f'{values[statement.name]:.6g}')}"
        case "index":
            return rf"{name} = {low}, \dots, {high}"
        case "space":
            return rf"{name} \in \left[{low}, {high}\right] \quad\text{{on {points[statement.name]} points}}"
        case "periodic":
            return rf"\text{{periodic in }} {name}"
        case "output":
            assert statement.right
            is_name = re.fullmatch(r"[^\W\d_]\w*", statement.text)
            left = latex(Syntax("name", statement.text)) if is_name else label(statement.text)
            return f"{left} = {latex(statement.right)}"
    equation = " = ".join(map(latex, statement.sides))
    if statement.where:
        return rf"{equation} \quad\text{{at }} {' = '.join(map(latex, statement.where))}"
    return rf"{equation} \quad\text{{at }} t = 0" if statement.kind == "initial" else equation
