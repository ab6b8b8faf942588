"""What each operation of the language means: powers, functions, derivatives, places, sums and integrals."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import sympy
from sympy import Expr, Symbol

from numerics.equations.language import symbols as s
from numerics.equations.language.syntax import Syntax
from numerics.equations.mistakes import MAX_DERIVATIVE, MAX_EXPONENT, Mistake
from numerics.expressions.tree import Node, apply

if TYPE_CHECKING:
    from numerics.equations.language.scope import Bound, Scope

_LONGEST_FRACTION = 400  # bits; a longer one is rounded
_SAMPLE = {"sum": "sum(q[i]^2)", "mean": "mean(v)", "integral": "integral(v^2)", "upwind": "upwind(v_x)"}


def bounded(f: Expr) -> Expr:
    """f, if its exponents are within the limit, with an overlong coefficient rounded."""
    coefficient, rest = f.as_coeff_Mul()
    if any(factor.is_Pow and abs(factor.exp) > MAX_EXPONENT for factor in sympy.Mul.make_args(rest)):
        raise Mistake(f"An exponent here is beyond {MAX_EXPONENT}, which is the limit.", "Take a smaller one.")
    if coefficient.p.bit_length() + coefficient.q.bit_length() > _LONGEST_FRACTION:
        return s.number(float(coefficient)) * rest
    return f


def function(name: str, *arguments: Expr) -> Expr:
    if all(argument.is_Number for argument in arguments):
        return s.number(apply(name, *(Node("number", value=float(argument)) for argument in arguments)).value)
    return s.call(name, *arguments)


def power(base: Expr, exponent: Expr) -> Expr:
    if base == 0 and exponent.is_Number and exponent < 0:
        raise Mistake("This divides by zero.", "Change the divisor, or the parameters in it.")
    if base.is_Number and not exponent.is_Number and base > 0:
        return s.call("exp", s.number(math.log(base)) * exponent)
    if exponent.is_Number and abs(exponent) > MAX_EXPONENT and not base.is_Number:
        raise Mistake(f"This exponent is beyond {MAX_EXPONENT}, which is the limit.", "Take a smaller one.")
    if exponent.is_Integer and abs(exponent) <= MAX_EXPONENT:
        return base**exponent
    return function("^", base, exponent)


def derivative(scope: "Scope", f: Expr, variable: str) -> Expr:
    """By time or by a space variable."""
    if variable == "t":
        result = s.in_time(f)
        orders = [leaf.in_time for leaf in result.atoms(s.State)] + [leaf.args[1] for leaf in result.atoms(s.Input)]
    else:
        axis = scope.space.variables.index(Symbol(variable))
        result = scope.space.derivative(f, axis)
        orders = [order for _, order in scope.space.orders(result, axis)]
    if max(orders, default=0) > MAX_DERIVATIVE:
        raise Mistake(f"Derivatives go up to order {MAX_DERIVATIVE}.", "Remove one.")
    scope.operations += sum(1 for _ in sympy.preorder_traversal(result))  # the product rule multiplies the size
    return result


def place(scope: "Scope", tree: Syntax, bound: "Bound") -> Expr:
    f, *coordinates = (scope.meaning(part, bound) for part in tree.parts)
    name = next(node.text for node in tree.walk() if node.kind == "name")
    if not scope.space.varies(f):
        raise Mistake(f"{name} does not vary in space, so it has no place.", f"For a product, write {name}*(…).")
    coordinates = coordinates[:-1] if coordinates[-1] == s.TIME else coordinates
    if len(coordinates) != len(scope.space.variables) or any(c.has(s.State, s.Input, s.TIME) for c in coordinates):
        shown = ", ".join(["0.5"] * len(scope.space.variables))
        cure = f"Write it as in {name}({shown}) or, for a product, {name}*(…)."
        raise Mistake("A place has one fixed coordinate for each space variable.", cure)
    return s.Place(f, *coordinates)


def operator(scope: "Scope", tree: Syntax, bound: "Bound") -> Expr:
    name, (first, *others) = tree.text, tree.parts
    if name in ("sum", "mean") and (total := _over_indices(scope, tree, bound)) is not None:
        return total
    if name == "upwind" and first.kind == "derivative" and first.text != "t":
        accuracy = [scope.constant(other) for other in others] or [1]
        f = scope.meaning(first.parts[0], bound)
        if accuracy in ([1], [2]) and derivative(scope, f, first.text) != 0:
            return s.Upwind(f, scope.space.variables.index(Symbol(first.text)), int(accuracy[0]))
    f, variables = scope.meaning(first, bound), scope.space.variables
    if others and [other.text for other in others] != [variable.name for variable in variables]:
        raise Mistake(f"{name} does not take these arguments.", f"Write it as in {_SAMPLE.get(name, name + '(x)')}.")
    if name == "Δ" and variables:
        return sympy.Add(*(derivative(scope, derivative(scope, f, x.name), x.name) for x in variables))
    if name in ("mean", "integral") and variables:
        volume = math.prod(high - low for low, high in map(scope.interval, scope.roles.of_kind("space")))
        return s.Integral(f) / s.number(volume if name == "mean" else 1)
    if name == "delta":
        slopes = [slope for x in variables if (slope := s.partial(f, x)) != 0]
        if len(slopes) == 1 and slopes[0].is_Number and set(s.leaves(f)) <= set(variables):
            return s.Delta(f)
        raise Mistake("delta is a point source in space.", "Write it as in delta(x - 0.3).")
    cure = f"Write it as in {_SAMPLE.get(name, name + '(v)')}, with an index or a space declared."
    raise Mistake(f"{name} has nothing to act on.", cure)


def extreme(scope: "Scope", tree: Syntax, bound: "Bound") -> Expr:
    """max(f) or min(f), over a chain or else over the domain."""
    if (found := _over_indices(scope, tree, bound)) is not None:
        return found
    if not scope.space.varies(f := scope.meaning(tree.parts[0], bound)):
        cure = f"Give it several values, as in {tree.text}(a, b), or a field or a chain. It does not run over time."
        raise Mistake(f"{tree.text} has only one value to choose from.", cure)
    return _extreme(tree.text, f)


def _extreme(name: str, f: Expr, *indices: Symbol) -> Expr:
    return s.Largest(f, *indices) if name == "max" else -s.Largest(-f, *indices)


def _over_indices(scope: "Scope", tree: Syntax, bound: "Bound") -> Expr | None:
    """A sum, mean or extreme over the indices after the comma, else those that have no value yet, else all in it."""
    first, *others = tree.parts
    if others:
        choices = [[other.text for other in others]] if all(other.text in scope.indices for other in others) else []
    else:
        unbound = [index for index in scope.indices if index not in bound]
        choices = [[index for index in unbound if index in _outside_sums(first)], unbound, scope.indices]
    for choice in filter(None, choices):
        running = {index: Symbol(f"{index}#{scope.depth}") for index in choice}
        f = scope.meaning(first, {**bound, **running})
        if used := [index for index in choice if others or f.has(running[index])]:
            if tree.is_extreme:
                return _extreme(tree.text, f, *(running[index] for index in used))
            ranges = (scope.interval(scope.roles.declared[index][0]) for index in used)
            count = math.prod(high - low + 1 for low, high in ranges) if tree.text == "mean" else 1
            return s.Total(f, *(running[index] for index in used)) / s.number(count)
    is_repeated = first.kind == "function" and first.text == tree.text and first.is_extreme == tree.is_extreme
    return scope.meaning(first, bound) if is_repeated else None


def _outside_sums(tree: Syntax) -> Iterator[str]:
    if tree.kind == "name":
        yield tree.text
    elif not tree.is_extreme and (tree.kind != "function" or tree.text not in ("sum", "mean")):
        for part in tree.parts:
            yield from _outside_sums(part)
