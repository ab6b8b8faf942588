"""The equations on their grid: one polynomial for each state's rate and for each output.

Each symbolic expression is evaluated at many sites at once, so the work on symbols is the same for any grid.
"""

import functools
import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
import sympy
from sympy import Expr

from numerics.arrays import Array
from numerics.equations.algebra import arithmetic
from numerics.equations.algebra.atoms import INPUT, Atoms
from numerics.equations.algebra.polynomials import Polynomials, pieced, stacked, total
from numerics.equations.discrete import stencils
from numerics.equations.discrete.layout import Layout, Sites, StateFamily, layout
from numerics.equations.discrete.nodes import Nodes
from numerics.equations.language import symbols as s
from numerics.equations.language.problem import Problem
from numerics.equations.language.symbols import InputSymbol
from numerics.equations.mistakes import Mistake, located
from numerics.expressions.functions import OPERATIONS

_ANYWHERE = Sites(1)  # one site with no place and no indices


@dataclass(frozen=True, eq=False)
class Discrete:
    """x' = `rates` and y = `outputs`, from `x0`."""

    atoms: Atoms
    layout: Layout
    rates: Polynomials
    outputs: Polynomials
    x0: Array


class _Evaluator:
    """Evaluates expressions at sites. Once `x0` is set, it checks that each function has a value at the start."""

    def __init__(self, problem: Problem, layout: Layout) -> None:
        self.problem, self.layout, self.lines = problem, layout, layout.lines
        self.atoms = Atoms(len(problem.inputs), layout.kinds, layout.places)
        self.nodes = Nodes(problem, layout, self)
        self.x0: Array | None = None
        self.is_in_function = False

    def __call__(self, f: Expr, sites: Sites) -> Polynomials:
        if f.is_Number or not sites.count:
            return Polynomials.constant(np.full(sites.count, float(f) if f.is_Rational else np.nan))
        if f.is_Add:
            return total([self(term, sites) for term in f.args])
        if f.is_Mul:
            return self.product(f, sites)
        if f.is_Symbol:
            return self.symbol(f, sites)
        if f.is_Pow or isinstance(f, s.Call):
            return self.function(f, sites)
        return {
            s.InputSymbol: self.input,
            s.State: self.state,
            s.Case: self.case,
            s.Flux: self.flux,
            s.Upwind: self.flux,
            s.Onesided: self.onesided,
            s.Place: self.place,
            s.Integral: self.reduction,
            s.Total: self.reduction,
            s.Largest: self.reduction,
            s.Delta: self.delta,
        }[type(f)](f, sites)

    def numbers(self, f: Expr, sites: Sites) -> Array:
        return self(f, sites).constants

    def product(self, f: Expr, sites: Sites) -> Polynomials:
        """The factors that hold no state, input or time come first, and the rest only where those are not 0."""
        moving, fixed = sympy.sift(f.args, s.is_moving, binary=True)
        weights = math.prod((self.numbers(factor, sites) for factor in fixed), start=np.ones(sites.count))
        if not moving:
            return Polynomials.constant(weights)
        at = np.flatnonzero(weights)
        factors = (self(factor, sites if len(at) == sites.count else sites.take(at)) for factor in moving)
        operands = map(self.as_operand, factors) if len(moving) > 1 else factors
        value = functools.reduce(functools.partial(arithmetic.product, self.atoms), operands)
        return value.scaled(weights) if len(at) == sites.count else value.summed(at, sites.count, weights[at])

    def as_operand(self, f: Polynomials) -> Polynomials:
        return arithmetic.with_sums(self.atoms, f, arithmetic.LONGEST_ALONE) if f.count == 1 else f

    def symbol(self, f: Expr, sites: Sites) -> Polynomials:
        if f == s.TIME:
            return self.state(s.state("t"), sites)
        if f in sites.indices:
            return Polynomials.constant(sites.indices[f])
        if f not in self.problem.space.variables:
            raise Mistake(f"The index {f.name} has no value here.", "Write a number in its place, or use sum(…).")
        axis = self.problem.space.variables.index(f)
        return Polynomials.constant(self.lines[axis].coordinates(_in_space(sites, f.name)[axis]))

    def input(self, f: Expr, sites: Sites) -> Polynomials:
        name = self.problem.inputs[int(f.args[0])]
        if f.args[1]:
            cure = f"Make {name} a state, and its derivative the input, as in {name}' = rate."
            raise Mistake(f"This needs the derivative of the input {name}, which a model cannot take.", cure)
        return Polynomials.of(np.full(sites.count, 1 + int(f.args[0])))

    def function(self, f: Expr, sites: Sites) -> Polynomials:
        name, operands = ("^", f.args) if f.is_Pow else (f.args[0].name, f.args[1:])
        if name == "step" and sites.nodes is not None and not s.is_moving(f):
            return Polynomials.constant(self.share_of_cell(operands[0], sites))
        outer, is_polynomial = self.is_in_function, f.is_Pow and f.exp.is_Integer and f.exp > 0
        self.is_in_function = outer or not is_polynomial
        arguments = [self.as_operand(self(operand, sites)) for operand in operands]
        self.is_in_function = outer
        if outer and f.is_Pow and f.exp == 2 and f.has(s.TIME) and not f.has(s.State, s.InputSymbol):
            # Multiplied out, the (t − 7)² of a narrow pulse would be lost in rounding.
            return arithmetic.power(self.atoms, arguments[0], np.full(sites.count, 2.0), is_kept_whole=True)
        with located(self.problem.origins.get(f)):
            if not (f.is_Pow and f.exp > 0):
                self.check_start(name, arguments)
            return arithmetic.function(self.atoms, name, *arguments)

    def share_of_cell(self, f: Expr, sites: Sites) -> Array:
        """How much of each site's cell has f ≥ 0. A step in a source then costs no order of accuracy."""
        assert sites.nodes is not None
        faces = []
        for axis, line in enumerate(self.lines):
            last = line.nodes - (1e-9 if line.axis.is_periodic else 1)
            ways = (np.clip(sites.nodes[axis] + way, 0, last) - sites.nodes[axis] for way in (-0.5, 0.5))
            faces.append([self.numbers(f, sites.moved(axis, way)) for way in ways])
        middle, change = np.mean(faces, axis=(0, 1)), abs(np.diff(faces, axis=1)).sum(axis=(0, 1))
        return np.where(change > 0, np.round(np.clip(0.5 + middle / change, 0, 1), 8), middle >= 0)

    def check_start(self, name: str, arguments: list[Polynomials]) -> None:
        """Refuses a function that has no value at the initial state. What depends on an input is not judged."""
        x0 = np.zeros(self.atoms.order) if self.x0 is None else self.x0
        unknown = np.full((self.atoms.inputs, 1), np.nan)
        values = np.array([self.atoms.evaluated(argument, x0[:, None], unknown)[:, 0] for argument in arguments])
        bad = np.isfinite(values).all(axis=0) & ~np.isfinite(OPERATIONS[name].array(*values))
        if not bad.any():
            return
        value, moving = values[0, bad.argmax()], not all(argument.is_constant for argument in arguments)
        what = "This divides by zero" if name == "^" and value == 0 else f"This function has no value for {value:g}"
        if moving:
            raise Mistake(f"{what} at the start.", "Give other initial values: those left out are 0.")
        raise Mistake(f"{what} at a node.", "Change the expression, or the range of its variable.")

    def state(self, f: s.State, sites: Sites) -> Polynomials:
        if not self.problem.space.is_field(f):
            indices = np.array([self.numbers(index, sites) for index in f.indices]).reshape(-1, sites.count)
            if (abs(indices - np.round(indices)) > 1e-9).any() or (abs(indices) > 2**31).any():
                raise Mistake(f"An index of {f.state} is not a whole number within reach.", "Use floor(…).")
            with located(self.problem.origins.get(f)):
                return self.nodes.of_chain(f.state, f.in_time, np.round(indices).astype(int))
        nodes = _in_space(sites, f.state)
        along = [
            zip(*stencils.central(order, bool(nodes[axis, 0] % 1)), strict=True)
            for axis, order in enumerate(f.in_space[: len(nodes)])
        ]
        points = [point for point in itertools.product(*along) if all(weight for _, weight in point)]
        scale = math.prod(np.float64(line.step) ** -order for line, order in zip(self.lines, f.in_space, strict=False))
        weights = np.repeat([scale * math.prod(weight for _, weight in point) for point in points], sites.count)
        wanted = np.hstack([nodes + np.array([[offset] for offset, _ in point]) for point in points])
        values = self.nodes.of_field(f.state, f.in_time, wanted.astype(int))
        return values.summed(np.arange(values.count) % sites.count, sites.count, weights)

    def case(self, f: Expr, sites: Sites) -> Polynomials:
        met = self.numbers(f.args[0], sites) == 0
        parts = zip((np.flatnonzero(met), np.flatnonzero(~met)), f.args[1:], strict=True)
        return pieced(sites.count, [(at, self(branch, sites.take(at))) for at, branch in parts])

    def flux(self, f: Expr, sites: Sites) -> Polynomials:
        """What leaves a node's cell less what enters, over its width. The cell of an end node is half as wide."""
        inner, axis = f.args[0], int(f.args[1])
        line, nodes = self.lines[axis], _in_space(sites, "This derivative")[axis]
        ends = [(nodes == line.end(side)) & (not line.axis.is_periodic) for side in (0, 1)]
        widths = np.where(ends[0] | ends[1], line.step / 2, line.step)
        pieces = []
        for side, sign in ((0, -1), (1, 1)):
            end, rest = np.flatnonzero(ends[side]), np.flatnonzero(~ends[side])
            pieces.append((rest, self(inner, sites.take(rest).moved(axis, sign / 2)).scaled(sign / widths[rest])))
            if len(end):
                through = self(self.nodes.with_conditions(inner, axis, side), sites.take(end))
                pieces.append((end, through.scaled(sign / widths[end])))
        return pieced(sites.count, pieces)

    def onesided(self, f: Expr, sites: Sites) -> Polynomials:
        axis, accuracy, side = map(int, f.args[1:])
        _in_space(sites, "This derivative")
        weights = side * stencils.ONESIDED[accuracy] / self.lines[axis].step
        moved = sites.repeated(len(weights)).moved(axis, np.repeat(side * np.arange(len(weights)), sites.count))
        return self.weighted(f.args[0], moved, np.repeat(weights, sites.count), sites.count)

    def place(self, f: Expr, sites: Sites) -> Polynomials:
        along = []
        for line, coordinate in zip(self.lines, f.args[1:], strict=True):
            values, axis = self.numbers(coordinate, sites), line.axis
            outside = abs(values - np.clip(values, axis.low, axis.high)) > 1e-9 * (axis.high - axis.low)
            if outside.any() and not axis.is_periodic:
                reason = f"{axis.name} = {values[outside][0]:g} lies outside the range."
                raise Mistake(reason, f"Take a place from {axis.low:g} to {axis.high:g}.", self.problem.origins.get(f))
            along.append(list(zip(*stencils.interpolation(line, values), strict=True)))
        points = list(itertools.product(*along))
        nodes = np.hstack([[node for node, _ in point] for point in points])
        weights = np.concatenate([math.prod(weight for _, weight in point) for point in points])
        return self.weighted(f.args[0], replace(sites.repeated(len(points)), nodes=nodes), weights, sites.count)

    def weighted(self, f: Expr, sites: Sites, weights: Array, count: int) -> Polynomials:
        """Entry k sums f at the sites k, k + count, … with their weights."""
        at = np.flatnonzero(weights)
        return self(f, sites.take(at)).summed(at % count, count, weights[at])

    def reduction(self, f: Expr, sites: Sites) -> Polynomials:
        """An integral, a sum or a maximum. It is computed once if it is the same at all sites."""
        differs = f.has(*sites.indices) or self.problem.space.varies(f)
        if not differs and sites is not _ANYWHERE:
            value = self.reduction(f, _ANYWHERE)
            if sites.nodes is not None or sites.count > 1:
                value = arithmetic.with_sums(self.atoms, value)
            return value.take(np.zeros(sites.count, dtype=int))
        inner = self.at_all_indices(sites, f.args[1:]) if f.args[1:] else self.at_all_nodes(sites)
        if isinstance(f, s.Largest):
            return arithmetic.largest(self.atoms, self(f.args[0], inner), sites.count)
        if isinstance(f, s.Total):
            return self.weighted(f.args[0], inner, np.ones(inner.count), sites.count)
        rules = [stencils.quadrature(line, self.nodes.driven_ends(f, k)) for k, line in enumerate(self.lines)]
        weights = np.repeat(functools.reduce(np.multiply.outer, rules).ravel(), sites.count)
        with self.nodes.extrapolating(from_level=0):  # so that an energy stays a quadratic form of the states
            return self.weighted(f.args[0], inner, weights, sites.count)

    def at_all_nodes(self, sites: Sites) -> Sites:
        """The sites at the first node, then at the second, and so on."""
        nodes = np.indices([line.nodes for line in self.lines]).reshape(len(self.lines), -1)
        return replace(sites.repeated(nodes.shape[1]), nodes=np.repeat(nodes, sites.count, axis=1))

    def at_all_indices(self, sites: Sites, indices: tuple[Expr, ...]) -> Sites:
        """The sites once for each combination of the indices' values."""
        for index in indices:
            axis = self.problem.indices[index.name.partition("#")[0]]
            repeated = sites.repeated(axis.points)
            values = np.repeat(axis.low + np.arange(axis.points), sites.count)
            sites = replace(repeated, indices={**repeated.indices, index: values})
        return sites

    def delta(self, f: Expr, sites: Sites) -> Polynomials:
        """Dirac's function, shared between the two nearest nodes so that its integral and its centre are exact."""
        slopes = [abs(float(s.partial(f.args[0], x))) for x in self.problem.space.variables]
        axis = int(np.argmax(slopes))
        line, distance = self.lines[axis], self.numbers(f.args[0], sites) / slopes[axis] / self.lines[axis].step
        if line.axis.is_periodic:
            distance = (distance + line.nodes / 2) % line.nodes - line.nodes / 2
        share = np.round(np.maximum(1 - abs(distance), 0), 10)
        widths = stencils.quadrature(line, [])[_in_space(sites, "delta")[axis].astype(int) % line.nodes]
        return Polynomials.constant(share / (slopes[axis] * widths))


def _in_space(sites: Sites, name: str) -> Array:
    if sites.nodes is None:
        raise Mistake(
            f"{name} varies in space, but one number is needed here.", "Take a place, as in v(1), or mean(…)."
        )
    return sites.nodes


def discretise(problem: Problem) -> Discrete:
    grid = layout(problem)
    evaluate = _Evaluator(problem, grid)
    evaluate.x0 = np.concatenate([_initial(evaluate, family, level) for family, level in grid.blocks])
    rates = _linear_in_boundary_values(evaluate, _rates(evaluate))
    outputs = []
    for output in problem.outputs:
        with located(output.position), evaluate.nodes.extrapolating(from_level=1):  # u' is not at hand
            outputs.append(evaluate(output.value, Sites(1)))
    return Discrete(evaluate.atoms, grid, rates, stacked(outputs), evaluate.x0)


def _rates(evaluate: _Evaluator, drive: float = 1.0) -> Polynomials:
    evaluate.nodes.drive = drive
    rates = [evaluate.nodes.of_states(family, level + 1, family.nodes) for family, level in evaluate.layout.blocks]
    evaluate.nodes.drive = 1.0
    return stacked(rates)


def _linear_in_boundary_values(evaluate: _Evaluator, rates: Polynomials) -> Polynomials:
    """The rates without the u² that v = u at an end puts into (v²)_x or ((1 + v)v_x)_x, and no QB system holds.

    With ṽ extrapolated to that end, (u − ṽ)² is of order h⁴ and can be left out. The rates stay as they are if the
    input would then have no effect at the start, as in (v·v_x)_x with v = 0.
    """
    atoms, given = evaluate.atoms, evaluate.problem.boundaries.given

    def inputs(f: Polynomials) -> Array:
        return (atoms.role[f.factors] == INPUT).sum(axis=1)

    is_driven = any(0 in end and end[0].value.has(InputSymbol) for end in given.values())
    if not is_driven or inputs(rates).max(initial=0) != 2:
        return rates
    linear = (rates - _rates(evaluate, -1.0)).scaled(0.5) + _rates(evaluate, 0.0)
    x0, ones = np.asarray(evaluate.x0)[:, None], np.ones((atoms.inputs, 1))
    has_effect = atoms.evaluated(linear.only(inputs(linear) == 1), x0, ones)[rates.having(inputs(rates) == 2)].all()
    return linear if has_effect and inputs(linear).max() == 1 else rates


def _initial(evaluate: _Evaluator, family: StateFamily, level: int) -> Array:
    rules = [r for r in evaluate.problem.initials if (r.target.state, r.target.in_time) == (family.name, level)]
    for rule in rules:
        indices = rule.target.indices
        if indices and all(index.is_Integer for index in indices):
            node = np.clip([[float(index)] for index in indices], -(2**31), 2**31)
            if family.numbers_at(node)[0] < 0:
                reason = f"This member of {family.name} is no state, so it has no initial value."
                raise Mistake(reason, "Take an index within the range.", rule.position)
    return pieced(family.size, evaluate.nodes.by_rules(rules, level, family.nodes)[0]).constants
