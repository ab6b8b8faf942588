"""What a text declares, read without discretising it."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

from numerics.equations import latex
from numerics.equations.language.problem import axes_of
from numerics.equations.language.roles import Roles, checked_roles
from numerics.equations.language.scope import Scope
from numerics.equations.mistakes import Mistake, line_of, reported
from numerics.equations.parsing.pasted import plain_text
from numerics.equations.parsing.statements import Statement, statements
from numerics.equations.parsing.syntax import Syntax
from numerics.equations.parsing.tokens import spelled
from numerics.errors import FormulaError, InputError, unknown
from numerics.expressions.formula import parse
from numerics.expressions.spelling import is_typeset

_SHOWN = ("equation", "value", "at", "periodic", "let", "index", "space", "initial", "output", "parameter")


@dataclass(frozen=True)
class DeclaredParameter:
    """`value` is the one in force, and `range` the one that the text gives, if any.

    A parameter `is_whole` if the number of points or the ends of a chain depend on it.
    """

    name: str
    value: float
    range: tuple[float, float] | None
    is_whole: bool
    latex: str


@dataclass(frozen=True)
class DeclaredInput:
    """`example` is a formula in t alone, or empty."""

    name: str
    example: str
    range: tuple[float, float] | None


@dataclass(frozen=True)
class Outline:
    """`points` has one entry per space variable, `t_end` is 0 if not stated, and `equations` are lines of LaTeX.

    `warnings` name what may have been read otherwise than it was meant.
    """

    title: str
    parameters: tuple[DeclaredParameter, ...]
    inputs: tuple[DeclaredInput, ...]
    points: tuple[int, ...]
    t_end: float
    equations: tuple[str, ...]
    warnings: tuple[str, ...] = ()


def outline(text: str, /, **parameters: Any) -> Outline:
    """The declarations of a text, with `grid` and the values of parameters as in `equations`."""
    with opened(text, parameters) as (_, found):
        return found


@contextmanager
def opened(text: str, parameters: Mapping[str, Any]) -> Iterator[tuple[Scope, Outline]]:
    """The meaning of a text's names, and its outline. Within this, a mistake gets its line and column."""
    text = normalised(text)
    with reported(text):
        source, doubts = plain_text(text)
    with reported(text, source.origins):
        found, of_reading = statements(source.text, is_typeset(re.sub("#.*", "", text)))
        roles, of_use = checked_roles(found)
        doubts += [replace(doubt, position=source.origins[doubt.position]) for doubt in of_reading + of_use]
        lines = sorted({(line_of(text, doubt.position), doubt.sentence) for doubt in doubts})
        warnings = tuple(f"Line {line}: {sentence}" for line, sentence in lines)
        scope = _scope(roles, parameters)
        yield scope, replace(_outline(scope, source.text, parameters), warnings=warnings)


def normalised(text: str) -> str:
    """With the line ends of any system as newlines, and without the invisible characters that pasting brings."""
    if not isinstance(text, str):
        raise InputError(f"Equations are given as one text, not as {type(text).__name__}.")
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n").replace("\u200b", " ")


def _scope(found: Roles, parameters: Mapping[str, Any]) -> Scope:
    declared = [statement.name for statement in found.of_kind("parameter")]
    values = {}
    for given, value in parameters.items():
        name = given if given in declared else next((n for n in declared if spelled(n) == spelled(given)), None)
        if name is None and given != "grid":
            raise unknown("parameter", given, [*declared, "grid"] if found.of_kind("space") else declared)
        if name is not None and (not isinstance(value, Real) or not abs(value) <= 1.7e308):  # type: ignore[operator]
            raise InputError(f"The parameter {name} must be a finite number, not {value!r:.40}.")
        if name is not None:
            values[name] = float(value)
    return Scope(found, values)


def _grid(scope: Scope, grid: Any) -> tuple[int, ...] | None:
    if grid is None or "grid" in scope.values:
        return None
    if not (count := len(scope.space.variables)):
        raise InputError("grid sets the points of a space line, and this text has none. Set a parameter instead.")
    points = tuple(grid) if isinstance(grid, tuple | list) else (grid,) * count
    is_whole = all(isinstance(k, Integral) or (isinstance(k, float) and k.is_integer()) for k in points)
    if len(points) != count or not is_whole:
        raise InputError(f"grid must be a whole number, or one for each space variable, not {grid!r:.40}.")
    return tuple(int(min(k, 10**18)) for k in points)


def _outline(scope: Scope, text: str, parameters: Mapping[str, Any]) -> Outline:
    found = scope.roles
    sizing = _sizing_names(scope)
    declared = [
        DeclaredParameter(s.name, _value(scope, s), _range(scope, s), s.name in sizing, latex.latex(s.sides[0]))
        for s in found.of_kind("parameter")
    ]
    inputs = [DeclaredInput(s.name, _example(scope, text, s), _range(scope, s)) for s in found.of_kind("input")]
    points = {axis.name: axis.points for axis in axes_of(scope, _grid(scope, parameters.get("grid")))}
    values = {parameter.name: parameter.value for parameter in declared}
    lines = (latex.of_statement(statement, values, points) for kind in _SHOWN for statement in found.of_kind(kind))
    title = " ".join(statement.text for statement in found.of_kind("title"))
    return Outline(title, tuple(declared), tuple(inputs), tuple(points.values()), _end_time(scope), tuple(lines))


def _value(scope: Scope, parameter: Statement) -> float:
    return scope.values[parameter.name] if parameter.name in scope.values else scope.constant(parameter.sides[1])


def _range(scope: Scope, statement: Statement) -> tuple[float, float] | None:
    return scope.interval(statement) if statement.bounds else None


def _sizing_names(scope: Scope) -> set[str]:
    trees = [end for statement in scope.roles.of_kind("index") for end in statement.bounds or ()]
    trees += [statement.right for statement in scope.roles.of_kind("space") if statement.right]
    alone = [tree for tree in trees if all(node.kind in ("name", "number", "sum", "negative") for node in tree.walk())]
    return {node.text for tree in alone for node in tree.walk() if node.kind == "name"}


def _end_time(scope: Scope) -> float:
    if not (times := scope.roles.of_kind("time")):
        return 0.0
    if len(times) > 1:
        raise Mistake("The time is given twice.", "Remove one of the two.", times[1].position)
    start, end = scope.interval(times[0])
    if start:
        raise Mistake("Time starts at 0.", f"Write: time 0..{end - start:g}", times[0].position)
    return end


def _example(scope: Scope, text: str, statement: Statement) -> str:
    """The example as it was typed, with the value of each parameter in place of its name."""
    if not statement.example:
        return ""
    formula, origins = "", list[int]()
    for token, following in zip(statement.example, statement.example[1:], strict=False):
        piece = text[token.position : following.position]
        if token.kind == "name" and token.text in scope.roles.declared and piece:
            value = scope.constant(Syntax("name", token.text, position=token.position))
            piece = f"({value!r})".replace(".0)", ")") + (" " if piece.endswith(" ") else "")
        formula, origins = formula + piece, origins + [token.position + k for k in range(len(piece))]
    try:
        parse(formula)
    except FormulaError as error:
        reason, _, cure = error.reason.partition(". ")
        position = origins[error.position] if error.position < len(origins) else statement.example[-1].position
        raise Mistake(f"{reason}.", f"{cure or 'An example is a formula in t'}.", position) from None
    return formula.strip()
