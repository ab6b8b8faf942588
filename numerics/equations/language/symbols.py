"""The symbolic form of the equations: SymPy sums, products and whole powers of the nodes below.

The nodes never simplify themselves and all numbers are rational, so the cost of an expression is that of its size.
"""

import math
import operator
from collections.abc import Callable, Iterator, Mapping

import sympy
from sympy import Expr, Rational, Symbol

from numerics.equations.mistakes import MAX_EXPONENT, Mistake
from numerics.expressions.derivatives import slopes
from numerics.expressions.tree import Node, apply, folded

TIME = Symbol("t")
ZERO, ONE = sympy.S.Zero, sympy.S.One
_LONGEST_FRACTION = 400  # bits; a longer one is rounded
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


class InputSymbol(sympy.Function):
    """InputSymbol(number, order): an input, or its derivative in time."""


class State(sympy.Function):
    """State(name, t, x, y, *indices): a state with the orders of its derivatives, and its indices in a chain."""

    @property
    def state(self) -> str:
        return str(self.args[0].name)

    @property
    def in_time(self) -> int:
        return int(self.args[1])

    @property
    def in_space(self) -> tuple[int, int]:
        return int(self.args[2]), int(self.args[3])

    @property
    def indices(self) -> tuple[Expr, ...]:
        return tuple(self.args[4:])

    def derived(self, axis: int | None) -> "State":
        """Differentiated along an axis, or in time for None."""
        slot = 1 if axis is None else 2 + axis
        return State(*self.args[:slot], self.args[slot] + 1, *self.args[slot + 1 :])


class Call(sympy.Function):
    """Call(name, *arguments): a function of the formulas, or "^" with an exponent that is not whole."""


class Case(sympy.Function):
    """Case(test, a, b): a where the test, an expression in indices, is 0, and b elsewhere."""


class Flux(sympy.Function):
    """Flux(f, axis): the derivative of f, to be differenced as it stands."""


class Upwind(sympy.Function):
    """Upwind(f, axis, accuracy): the derivative of f, to be differenced against the flow."""


class Onesided(sympy.Function):
    """Onesided(f, axis, accuracy, side): the derivative of f from its values on one side, −1 or 1."""


class Place(sympy.Function):
    """Place(f, *coordinates): f at one point."""


class Integral(sympy.Function):
    """Integral(f): over the whole domain."""


class Total(sympy.Function):
    """Total(f, *indices): the sum over the ranges of the indices."""


class Largest(sympy.Function):
    """Largest(f, *indices): the maximum over the ranges of the indices or, without any, over the nodes."""


class Delta(sympy.Function):
    """Delta(s): Dirac's function of an expression s that is linear in one space variable."""


def is_moving(f: Expr) -> bool:
    """Whether f changes in time: whether it holds a state, an input or t."""
    return f.has(State, InputSymbol, TIME)


def state(name: str, in_time: int = 0, indices: tuple[Expr, ...] = ()) -> State:
    return State(Symbol(name), in_time, 0, 0, *indices)


def call(name: str, *arguments: Expr) -> Expr:
    return Call(Symbol(name), *arguments)


def number(value: float) -> Rational:
    """The shortest decimal fraction that gives this float."""
    if not math.isfinite(value):
        raise Mistake("This is not a finite real number.", "Change the values that it is made of.")
    return Rational(repr(float(value)))


def bounded(f: Expr) -> Expr:
    """f, if its exponents are within the limit, with an overlong coefficient rounded."""
    coefficient, rest = f.as_coeff_Mul()
    if any(factor.is_Pow and abs(factor.exp) > MAX_EXPONENT for factor in sympy.Mul.make_args(rest)):
        raise Mistake(f"An exponent here is beyond {MAX_EXPONENT}, which is the limit.", "Take a smaller one.")
    if coefficient.p.bit_length() + coefficient.q.bit_length() > _LONGEST_FRACTION:
        return number(float(coefficient)) * rest
    return f


def function(name: str, *arguments: Expr) -> Expr:
    """As `call`, but evaluated if all arguments are numbers."""
    if all(argument.is_Number for argument in arguments):
        return number(apply(name, *(Node("number", value=float(argument)) for argument in arguments)).value)
    return call(name, *arguments)


def power(base: Expr, exponent: Expr) -> Expr:
    if base == 0 and exponent.is_Number and exponent < 0:
        raise Mistake("This divides by zero.", "Change the divisor, or the parameters in it.")
    if base.is_Number and not exponent.is_Number and base > 0:
        return call("exp", number(math.log(base)) * exponent)
    if exponent.is_Number and abs(exponent) > MAX_EXPONENT and not base.is_Number:
        raise Mistake(f"This exponent is beyond {MAX_EXPONENT}, which is the limit.", "Take a smaller one.")
    if exponent.is_Integer and abs(exponent) <= MAX_EXPONENT:
        return base**exponent
    return function("^", base, exponent)


def _slopes(f: Call) -> list[Expr]:
    """The derivatives of a function by each of its arguments."""

    def combine(node: Node, parts: list[Expr]) -> Expr:
        if not parts:
            return number(node.value) if node.kind == "number" else (f.args[1], f.args[-1], f)[int(node.value)]
        if node.kind in _ARITHMETIC:
            return _ARITHMETIC[node.kind](*parts)
        return parts[0] ** parts[1] if node.kind == "^" and parts[1].is_Integer else call(node.kind, *parts)

    return folded(slopes(f.args[0].name), combine)


def derive(f: Expr, rule: Callable[[Expr], Expr]) -> Expr:
    """The chain rule, with `rule` giving the derivative of each of f's `leaves`."""
    if f.is_Number:
        return ZERO
    if f.is_Add:
        return sympy.Add(*(derive(term, rule) for term in f.args))
    if f.is_Mul:
        rates = ((k, derive(factor, rule)) for k, factor in enumerate(f.args))
        return sympy.Add(*(sympy.Mul(*f.args[:k], rate, *f.args[k + 1 :]) for k, rate in rates if rate != 0))
    if f.is_Pow:
        return f.exp * f.base ** (f.exp - 1) * derive(f.base, rule)
    if isinstance(f, Case):
        a, b = (derive(branch, rule) for branch in f.args[1:])
        return a if a == b else Case(f.args[0], a, b)
    if not isinstance(f, Call):
        return rule(f)
    outer, inner = _slopes(f), [derive(part, rule) for part in f.args[1:]]
    if f.args[0].name in ("min", "max"):  # in this form, what both arguments share cancels
        return inner[1] + outer[0] * (inner[0] - inner[1])
    return sympy.Add(*map(operator.mul, outer, inner))


def partial(f: Expr, leaf: Expr) -> Expr:
    return derive(f, lambda other: ONE if other == leaf else ZERO)


def _inner(f: Expr) -> int | None:
    """Where the operands of a node start, if it acts on them point by point."""
    return 0 if f.is_Add or f.is_Mul or f.is_Pow else 1 if isinstance(f, Call | Case) else None


def leaves(f: Expr) -> Iterator[Expr]:
    """What f is a pointwise function of, in a fixed order."""
    if (start := _inner(f)) is not None:
        for part in f.args[start:]:
            yield from leaves(part)
    elif not f.is_Number:
        yield f


def replaced(f: Expr, rule: Callable[[Expr], Expr]) -> Expr:
    """f with `rule` applied to each of its `leaves`."""
    if (start := _inner(f)) is None:
        return f if f.is_Number else rule(f)
    return f.func(*f.args[:start], *(replaced(part, rule) for part in f.args[start:]))


def substituted(f: Expr, values: Mapping[Expr, Expr]) -> Expr:
    return replaced(f, lambda leaf: values.get(leaf, leaf))


def solved(residual: Expr, leaf: Expr) -> Expr | None:
    """The value of `leaf` that makes the residual 0; None unless that is linear in it."""
    slope = partial(residual, leaf)
    if slope == 0 or leaf in leaves(slope):
        return None
    return -substituted(residual, {leaf: ZERO}) / slope


def in_time(f: Expr) -> Expr:
    def rule(leaf: Expr) -> Expr:
        if isinstance(leaf, State):
            return leaf.derived(None)
        if isinstance(leaf, InputSymbol):
            return InputSymbol(leaf.args[0], leaf.args[1] + 1)
        if leaf.is_Symbol or isinstance(leaf, Delta):
            return ONE if leaf == TIME else ZERO
        if isinstance(leaf, Largest):
            raise Mistake("The max or min of a field or a chain has no derivative in time.", "Use mean(…) or a place.")
        return leaf.func(in_time(leaf.args[0]), *leaf.args[1:])  # all the others are linear

    return derive(f, rule)


class Space:
    """Calculus in the space variables, which needs to know them and the states that are fields."""

    def __init__(self, variables: tuple[Symbol, ...], fields: frozenset[str]) -> None:
        self.variables, self.fields = variables, fields

    def is_field(self, f: Expr) -> bool:
        return isinstance(f, State) and f.state in self.fields

    def varies(self, f: Expr) -> bool:
        return any(map(self._leaf_varies, leaves(f)))

    def _leaf_varies(self, leaf: Expr) -> bool:
        if isinstance(leaf, Place):
            return any(map(self.varies, leaf.args[1:]))
        if isinstance(leaf, Total) or (isinstance(leaf, Largest) and leaf.args[1:]):
            return self.varies(leaf.args[0])
        return leaf in self.variables or self.is_field(leaf) or isinstance(leaf, Flux | Upwind | Onesided | Delta)

    def derivative(self, f: Expr, axis: int) -> Expr:
        """Sums and constant factors are taken apart; a product of fields stays whole, in flux form."""
        if not self.varies(f):
            return ZERO
        if f.is_Add:
            return sympy.Add(*(self.derivative(term, axis) for term in f.args))
        if f.is_Mul and (fixed := [factor for factor in f.args if not self.varies(factor)]):
            return sympy.Mul(*fixed, self.derivative(sympy.Mul(*filter(self.varies, f.args)), axis))
        if isinstance(f, State) or not f.has(State, Delta):
            return self.chain_rule(f, axis)
        return Flux(f, axis)

    def chain_rule(self, f: Expr, axis: int) -> Expr:
        def rule(leaf: Expr) -> Expr:
            if self.is_field(leaf):
                return leaf.derived(axis)
            if leaf.is_Symbol or not self._leaf_varies(leaf):
                return ONE if leaf == self.variables[axis] else ZERO
            return Flux(leaf, axis)

        return derive(self.expanded(f), rule)

    def expanded(self, f: Expr) -> Expr:
        """f with the chain rule applied to its fluxes."""
        return replaced(f, lambda g: self.chain_rule(g.args[0], int(g.args[1])) if isinstance(g, Flux | Upwind) else g)

    def orders(self, f: Expr, axis: int, outer: int = 0) -> Iterator[tuple[str, int]]:
        """Each field in f, with the order of its derivative along the axis."""
        for leaf in leaves(f):
            if self.is_field(leaf):
                yield leaf.state, leaf.in_space[axis] + outer
            elif isinstance(leaf, Flux | Upwind | Onesided):
                yield from self.orders(leaf.args[0], axis, outer + (leaf.args[1] == axis))
