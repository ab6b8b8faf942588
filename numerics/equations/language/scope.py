"""From syntax to symbols: names are looked up, parameters get their values, and abbreviations are written out."""

import difflib
import re
from collections.abc import Mapping
from functools import partial

import sympy
from sympy import Expr, Symbol

from numerics.equations.language import symbols as s
from numerics.equations.language.greek import spelled
from numerics.equations.language.operations import bounded, derivative, extreme, function, operator, place, power
from numerics.equations.language.roles import Roles
from numerics.equations.language.statements import Statement
from numerics.equations.language.syntax import OPERATORS, Syntax
from numerics.equations.mistakes import MAX_HEIGHT, MAX_OPERATIONS, Mistake, located
from numerics.expressions.functions import FUNCTIONS
from numerics.expressions.grammar import CONSTANTS, built_in
from numerics.expressions.tree import paired

Bound = Mapping[str, Expr]  # the indices that have a value here, and the arguments of an abbreviation


class Scope:
    """The meaning of every name in one text. `origins` tells where each function and quotient was typed."""

    def __init__(self, roles: Roles, values: Mapping[str, float]) -> None:
        self.roles, self.values = roles, values
        self.inputs = [statement.name for statement in roles.of_kind("input")]
        self.indices = [statement.name for statement in roles.of_kind("index")]
        self.space = s.Space(tuple(Symbol(statement.name) for statement in roles.of_kind("space")), roles.fields)
        self.chains = {subject.name: self._indices_of(subject.name) for subject, _ in roles.equations}
        functions = (statement.sides[0] for statement in roles.of_kind("let") if statement.sides[0].kind == "defined")
        self.arguments = {part.position for heading in functions for part in heading.parts}
        self.origins: dict[Expr, int] = {}
        self.opened: list[str] = []
        self.depth = self.operations = 0

    def _indices_of(self, name: str) -> tuple[Symbol, ...]:
        subjects = [subject for subject, _ in self.roles.equations if subject.name == name]
        for subject in subjects:
            if len(subject.indices) != len(subjects[0].indices) or (subject.indices and name in self.roles.fields):
                reason = f"{name} is either one state, a chain or a field."
                raise Mistake(reason, "Give it the same indices everywhere, and a field none.", subject.position)
        for subject in subjects:
            if all(index.kind == "name" and index.text in self.indices for index in subject.indices):
                return tuple(Symbol(index.text) for index in subject.indices)
        letter = next((index.text for index in subjects[0].indices if index.kind == "name"), "i")
        cure = f"Declare 'index {letter} in 1..30', and write an equation for {name}[{letter}]."
        raise Mistake(f"{name} has no equation that runs over an index.", cure, subjects[0].position)

    def constant(self, tree: Syntax) -> float:
        value = self.meaning(tree)
        if not value.is_Number:
            raise Mistake("This must be a constant.", "Use numbers and parameters only.", tree.start)
        return float(value)

    def interval(self, statement: Statement) -> tuple[float, float]:
        assert statement.bounds
        low, high = map(self.constant, statement.bounds)
        if high < low or (high == low and statement.kind in ("space", "time")):
            reason = f"The range from {low:g} to {high:g} is empty."
            raise Mistake(reason, "Put the smaller end first.", statement.bounds[0].start)
        return low, high

    def meaning(self, tree: Syntax, bound: Bound | None = None) -> Expr:
        self.depth, self.operations = self.depth + 1, self.operations + 1
        with located(tree.position):
            if self.depth > MAX_HEIGHT or self.operations > MAX_OPERATIONS:
                reason = "With its abbreviations written out, the text is too long or nested too deeply."
                raise Mistake(reason, f"Stay within {MAX_OPERATIONS:,} operations and {MAX_HEIGHT} levels.")
            value = bounded(self._meaning(tree, bound or {}))
        self.depth -= 1
        self.origins.setdefault(value, tree.position)
        return value

    def _meaning(self, tree: Syntax, bound: Bound) -> Expr:
        if tree.kind == "number":
            return s.number(float(tree.text))
        if tree.kind in ("name", "defined", "index"):
            name, given = (tree.parts[0], tree.parts[1:]) if tree.kind == "index" else (tree, tree.parts)
            with located(name.position):
                return self.named(name.text, [self.meaning(part, bound) for part in given], bound)
        if tree.kind == "function" and tree.text in OPERATORS.values():
            return operator(self, tree, bound)
        if tree.is_extreme:
            return extreme(self, tree, bound)
        if tree.kind == "place":
            return place(self, tree, bound)
        parts = [self.meaning(part, bound) for part in tree.parts]
        if tree.kind == "sum":
            return sympy.Add(*parts)
        if tree.kind == "negative":
            return -parts[0]
        if tree.kind == "*":
            return parts[0] * parts[1]
        if tree.kind == "/":
            inverse = power(parts[1], -s.ONE)
            self.origins.update((factor, tree.position) for factor in sympy.Mul.make_args(inverse))
            return parts[0] * inverse
        if tree.kind == "derivative":
            return derivative(self, parts[0], tree.text)
        if tree.text in ("min", "max"):
            return paired(partial(function, tree.text), parts)
        return power(*parts) if tree.kind == "^" else function(tree.text, *parts)

    def named(self, typed: str, given: list[Expr], bound: Bound) -> Expr:
        known = [*bound, *self.roles.declared, *self.roles.orders]
        name = typed if typed in known else next((other for other in known if spelled(other) == spelled(typed)), typed)
        if name in self.chains and name not in bound:
            indices = tuple(given) or tuple(bound.get(index.name, index) for index in self.chains[name])
            if len(indices) != len(self.chains[name]) or any(index.has(s.State, s.Input, s.TIME) for index in given):
                shown = f"{name}[{', '.join(map(str, self.chains[name]))}]" if self.chains[name] else name
                raise Mistake(
                    f"These indices do not fit {name}.", f"Write it as in {shown}, or put a * before a factor."
                )
            return s.state(name, 0, indices)
        definitions = [] if name in bound else self.roles.declared.get(name, [])
        if definitions and definitions[0].kind in ("let", "parameter") and name not in self.values:
            return self.written_out(definitions, given, bound)
        if name not in known and name != "t" and built_in(name) not in CONSTANTS:
            raise self.unknown(name, known)
        if given:
            raise Mistake(f"{name} has no index.", f"For a product, write {name}*(…).")
        if name in bound:
            return bound[name]
        if name in self.inputs:
            return s.Input(self.inputs.index(name), 0)
        if name in self.values:
            return s.number(self.values[name])
        return Symbol(name) if name in known or name == "t" else s.number(CONSTANTS[str(built_in(name))])

    def unknown(self, name: str, known: list[str]) -> Mistake:
        if built_in(name) or name in OPERATORS:
            return Mistake(f"{name} is a function.", f"Put its argument in brackets, as in {name}(x).")
        if f"d{name}" in known:
            return Mistake(f"Unknown name '{name}'.", f"If d{name} is its derivative, write {name}' in its place.")
        stem, _, suffix = name.rpartition("_")
        if stem in known and re.fullmatch(r"([a-z])\1*t?", suffix):
            cure = f"For a derivative, declare 'space {suffix[0]} in 0..1 with 100 points'."
            return Mistake(f"Unknown name '{name}'.", cure)
        halves = [f"{name[:k]}*{name[k:]}" for k in range(len(name)) if {name[:k], name[k:]} <= {*known, "t", "pi"}]
        lowered = {other.lower(): other for other in (*FUNCTIONS, *OPERATORS, "pi", *known)}
        close = halves or [lowered[other] for other in difflib.get_close_matches(name.lower(), lowered, 1, 0.5)]
        declare = (
            f"If it is a state, it has no equation: add {name}' = …. Otherwise declare it with parameter or input."
        )
        return Mistake(f"Unknown name '{name}'.", f"Did you mean '{close[0]}'? {declare}" if close else declare)

    def written_out(self, definitions: list[Statement], given: list[Expr], bound: Bound) -> Expr:
        """The general definition at these indices or arguments, overruled by those for single indices."""
        name = definitions[0].name
        if name in self.opened:
            circle = " → ".join([*self.opened[self.opened.index(name) :], name])
            cure = f"Define {name} without itself or, if it is a state, write {name}' on the left."
            raise Mistake(f"The definition of {name} is circular: {circle}.", cure)
        general = next((d for d in definitions if all(map(self.is_free, _heading(d)))), None)
        if general is None:
            cure = f"Add {name}[i] = … for the others or, if it is a state, an equation {name}[i]' = …."
            raise Mistake(f"{name} is given for single indices only.", cure)
        if not given and general.sides[0].kind == "index":
            given = [bound.get(index.text, Symbol(index.text)) for index in _heading(general)]
        self.opened.append(name)
        value = None
        for definition in (general, *(other for other in definitions if other is not general)):
            if len(heading := _heading(definition)) != len(given):
                reason = f"{name} is defined with {len(heading)} indices or arguments, but has {len(given)} here."
                raise Mistake(reason, "Give it as many as its definition has, or put a * before a factor.")
            pairs = list(zip(heading, given, strict=True))
            inner = {part.text: argument for part, argument in pairs if self.is_free(part)}
            if definition.sides[0].kind != "index":
                inner = {index: bound[index] for index in self.indices if index in bound} | inner
            test = sympy.Add(*((at - self.meaning(part)) ** 2 for part, at in pairs if not self.is_free(part)))
            if value is None or test == 0:
                value = self.meaning(definition.sides[1], inner)
            elif not test.is_Number:
                value = s.Case(test, self.meaning(definition.sides[1], inner), value)
        self.opened.pop()
        return value

    def is_free(self, part: Syntax) -> bool:
        """Whether this part of a heading such as q[i, N] or g(v) takes any value."""
        return part.kind == "name" and (part.position in self.arguments or part.text in self.indices)


def _heading(definition: Statement) -> tuple[Syntax, ...]:
    left = definition.sides[0]
    return left.parts[left.kind == "index" :]
