"""From syntax to symbols: names are looked up, parameters get their values, and abbreviations are written out."""

import difflib
import math
import re
from collections.abc import Iterator, Mapping
from functools import partial

import sympy
from sympy import Expr, Symbol

from numerics.equations.language import symbols as s
from numerics.equations.language.roles import Roles
from numerics.equations.mistakes import MAX_DERIVATIVE, MAX_HEIGHT, MAX_OPERATIONS, Mistake, located
from numerics.equations.parsing.statements import Statement
from numerics.equations.parsing.syntax import OPERATORS, Syntax
from numerics.equations.parsing.tokens import spelled
from numerics.expressions.functions import FUNCTIONS
from numerics.expressions.grammar import CONSTANTS, built_in
from numerics.expressions.tree import paired

Bound = Mapping[str, Expr]  # the indices that have a value here, and the arguments of an abbreviation
_SAMPLE = {"sum": "sum(q[i]^2)", "mean": "mean(v)", "integral": "integral(v^2)", "upwind": "upwind(v_x)"}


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
            value = s.bounded(self._meaning(tree, bound or {}))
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
            return self.operator(tree, bound)
        if tree.is_extreme:
            return self.extreme(tree, bound)
        if tree.kind == "place":
            return self.place(tree, bound)
        parts = [self.meaning(part, bound) for part in tree.parts]
        if tree.kind == "sum":
            return sympy.Add(*parts)
        if tree.kind == "negative":
            return -parts[0]
        if tree.kind == "*":
            return parts[0] * parts[1]
        if tree.kind == "/":
            inverse = s.power(parts[1], -s.ONE)
            self.origins.update((factor, tree.position) for factor in sympy.Mul.make_args(inverse))
            return parts[0] * inverse
        if tree.kind == "derivative":
            return self.derivative(parts[0], tree.text)
        if tree.text in ("min", "max"):
            return paired(partial(s.function, tree.text), parts)
        return s.power(*parts) if tree.kind == "^" else s.function(tree.text, *parts)

    def derivative(self, f: Expr, variable: str) -> Expr:
        """f differentiated by t or by a space variable."""
        if variable == "t":
            result = s.in_time(f)
            orders = [leaf.args[1] for leaf in result.atoms(s.State, s.InputSymbol)]  # both hold their order there
        else:
            axis = self.space.variables.index(Symbol(variable))
            result = self.space.derivative(f, axis)
            orders = [order for _, order in self.space.orders(result, axis)]
        if max(orders, default=0) > MAX_DERIVATIVE:
            raise Mistake(f"Derivatives go up to order {MAX_DERIVATIVE}.", "Remove one.")
        self.operations += sum(1 for _ in sympy.preorder_traversal(result))  # the product rule multiplies the size
        return result

    def place(self, tree: Syntax, bound: Bound) -> Expr:
        """A field at one point, as in v(1)."""
        f, *coordinates = (self.meaning(part, bound) for part in tree.parts)
        name = next(node.text for node in tree.walk() if node.kind == "name")
        if not self.space.varies(f):
            raise Mistake(f"{name} does not vary in space, so it has no place.", f"For a product, write {name}*(…).")
        coordinates = coordinates[:-1] if coordinates[-1] == s.TIME else coordinates
        if len(coordinates) != len(self.space.variables) or any(map(s.is_moving, coordinates)):
            shown = ", ".join(["0.5"] * len(self.space.variables))
            cure = f"Write it as in {name}({shown}) or, for a product, {name}*(…)."
            raise Mistake("A place has one fixed coordinate for each space variable.", cure)
        return s.Place(f, *coordinates)

    def operator(self, tree: Syntax, bound: Bound) -> Expr:
        """A sum, mean, integral, upwind derivative, Laplacian or delta."""
        name, (first, *others) = tree.text, tree.parts
        if name in ("sum", "mean") and (total := self._over_indices(tree, bound)) is not None:
            return total
        if name == "upwind" and first.kind == "derivative" and first.text != "t":
            accuracy = [self.constant(other) for other in others] or [1]
            f = self.meaning(first.parts[0], bound)
            if accuracy in ([1], [2]) and self.derivative(f, first.text) != 0:
                return s.Upwind(f, self.space.variables.index(Symbol(first.text)), int(accuracy[0]))
        f, variables = self.meaning(first, bound), self.space.variables
        if others and [other.text for other in others] != [variable.name for variable in variables]:
            cure = f"Write it as in {_SAMPLE.get(name, name + '(x)')}."
            raise Mistake(f"{name} does not take these arguments.", cure)
        if name == "Δ" and variables:
            return sympy.Add(*(self.derivative(self.derivative(f, x.name), x.name) for x in variables))
        if name in ("mean", "integral") and variables:
            volume = math.prod(high - low for low, high in map(self.interval, self.roles.of_kind("space")))
            return s.Integral(f) / s.number(volume if name == "mean" else 1)
        if name == "delta":
            slopes = [slope for x in variables if (slope := s.partial(f, x)) != 0]
            if len(slopes) == 1 and slopes[0].is_Number and set(s.leaves(f)) <= set(variables):
                return s.Delta(f)
            raise Mistake("delta is a point source in space.", "Write it as in delta(x - 0.3).")
        cure = f"Write it as in {_SAMPLE.get(name, name + '(v)')}, with an index or a space declared."
        raise Mistake(f"{name} has nothing to act on.", cure)

    def extreme(self, tree: Syntax, bound: Bound) -> Expr:
        """max(f) or min(f), over a chain or else over the domain."""
        if (found := self._over_indices(tree, bound)) is not None:
            return found
        if not self.space.varies(f := self.meaning(tree.parts[0], bound)):
            cure = f"Give it several values, as in {tree.text}(a, b), or a field or a chain. It does not run over time."
            raise Mistake(f"{tree.text} has only one value to choose from.", cure)
        return _extreme(tree.text, f)

    def _over_indices(self, tree: Syntax, bound: Bound) -> Expr | None:
        """A sum, mean or extreme over the indices after the comma, else those without a value yet, else all."""
        first, *others = tree.parts
        if others:
            choices = [[other.text for other in others]] if all(other.text in self.indices for other in others) else []
        else:
            unbound = [index for index in self.indices if index not in bound]
            choices = [[index for index in unbound if index in _outside_sums(first)], unbound, self.indices]
        for choice in filter(None, choices):
            running = {index: Symbol(f"{index}#{self.depth}") for index in choice}
            f = self.meaning(first, {**bound, **running})
            if used := [index for index in choice if others or f.has(running[index])]:
                if tree.is_extreme:
                    return _extreme(tree.text, f, *(running[index] for index in used))
                ranges = (self.interval(self.roles.declared[index][0]) for index in used)
                count = math.prod(high - low + 1 for low, high in ranges) if tree.text == "mean" else 1
                return s.Total(f, *(running[index] for index in used)) / s.number(count)
        is_repeated = first.kind == "function" and first.text == tree.text and first.is_extreme == tree.is_extreme
        return self.meaning(first, bound) if is_repeated else None

    def named(self, typed: str, given: list[Expr], bound: Bound) -> Expr:
        known = [*bound, *self.roles.declared, *self.roles.orders]
        name = typed if typed in known else next((other for other in known if spelled(other) == spelled(typed)), typed)
        if name in self.chains and name not in bound:
            indices = tuple(given) or tuple(bound.get(index.name, index) for index in self.chains[name])
            if len(indices) != len(self.chains[name]) or any(map(s.is_moving, given)):
                shown = f"{name}[{', '.join(map(str, self.chains[name]))}]" if self.chains[name] else name
                cure = f"Write it as in {shown}, or put a * before a factor."
                raise Mistake(f"These indices do not fit {name}.", cure)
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
            return s.InputSymbol(self.inputs.index(name), 0)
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


def _extreme(name: str, f: Expr, *indices: Symbol) -> Expr:
    return s.Largest(f, *indices) if name == "max" else -s.Largest(-f, *indices)


def _outside_sums(tree: Syntax) -> Iterator[str]:
    if tree.kind == "name":
        yield tree.text
    elif not tree.is_extreme and (tree.kind != "function" or tree.text not in ("sum", "mean")):
        for part in tree.parts:
            yield from _outside_sums(part)
