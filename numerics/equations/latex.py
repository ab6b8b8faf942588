"""Syntax trees as LaTeX and as plain text. Of the user's text only letters and digits are passed on."""

import re
from collections.abc import Mapping

from numerics.equations.parsing.statements import Statement
from numerics.equations.parsing.syntax import Syntax
from numerics.equations.parsing.tokens import GREEK
from numerics.expressions.functions import ATOM, FUNCTIONS, POWER, PRODUCT, SUM
from numerics.expressions.text import written
from numerics.expressions.tree import Node

_COMMANDS = {name: function.latex for name, function in FUNCTIONS.items() if function.latex} | {"delta": r"\delta"}
_PREFIXES = {"sum": r"\sum ", "integral": r"\int ", "Δ": r"\Delta "}
_DOTS = {1: r"\dot{%s}", 2: r"\ddot{%s}"}


def _word(word: str) -> str:
    if word in GREEK or word in GREEK.values():
        return rf"\{GREEK.get(word, word)} "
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
        return SUM
    is_prefixed = tree.kind == "function" and tree.text in _PREFIXES
    if tree.kind in "*/" or is_prefixed or (tree.kind == "number" and "e" in tree.text.lower()):
        return PRODUCT
    return POWER if tree.kind == "^" else ATOM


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
            terms = [latex(part) if part.kind == "negative" else _within(part, PRODUCT) for part in parts]
            return " ".join(term if term[0] == "-" or not k else f"+ {term}" for k, term in enumerate(terms))
        case "negative":
            inner = _within(parts[0], PRODUCT)
            return rf"-\left({inner}\right)" if inner[0] == "-" else f"- {inner}"
        case "*":
            left = _within(parts[0], SUM if parts[0].kind == "negative" else PRODUCT)
            left = rf"\left({left}\right)" if parts[0].kind == "function" and parts[0].text in _PREFIXES else left
            right = _within(parts[1], PRODUCT)
            right = rf"\left({right}\right)" if right[0] == "-" else right
            return left + (r" \cdot " if right[0] in "0123456789." or parts[1].kind == "/" else r"\, ") + right
        case "/":
            return rf"\frac{{{latex(parts[0])}}}{{{latex(parts[1])}}}"
        case "^":
            return f"{{{_within(parts[0], ATOM)}}}^{{{latex(parts[1])}}}"
        case "function" if "{0}" in _COMMANDS.get(tree.text, ""):
            return _COMMANDS[tree.text].replace("{0}", latex(parts[0]))
        case "function" if tree.text in _PREFIXES:
            return _PREFIXES[tree.text] + _within(parts[0], PRODUCT if tree.text != "Δ" else ATOM)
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


def plain(tree: Syntax, precedence: int = SUM) -> str:
    """In the language itself, for the trees that stand for polynomials."""

    def node(part: Syntax) -> Node:
        """What a formula has no operation for is a leaf, with its text as its kind."""
        match part.kind:
            case "*" | "/" | "^" | "function":
                return Node(part.text or part.kind, tuple(map(node, part.parts)))
            case "sum":
                return Node(" + ".join(map(plain, part.parts)).replace("+ -", "- "))
            case "negative":
                return Node("-" + plain(part.parts[0], PRODUCT))
            case "index":
                return Node(f"{plain(part.parts[0])}[{', '.join(map(plain, part.parts[1:]))}]")
        return Node(plain(part.parts[0]) + "'" if part.kind == "derivative" else part.text or "…")

    return written(node(tree), "formula", lambda leaf: leaf.kind, precedence)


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
