"""The equations on their grid: one polynomial for each state's rate and for each output."""

from dataclasses import dataclass

import numpy as np

from numerics.arrays import Array
from numerics.equations.algebra.atoms import INPUT, Atoms
from numerics.equations.algebra.polynomials import Polynomials, pieced, stacked
from numerics.equations.discrete.evaluation import Evaluator
from numerics.equations.discrete.layout import Layout, Sites, StateFamily, layout
from numerics.equations.language.problem import Problem
from numerics.equations.language.symbols import InputSymbol
from numerics.equations.mistakes import Mistake, located


@dataclass(frozen=True, eq=False)
class Discrete:
    """x' = `rates` and y = `outputs`, from `x0`."""

    atoms: Atoms
    layout: Layout
    rates: Polynomials
    outputs: Polynomials
    x0: Array


def discretise(problem: Problem) -> Discrete:
    grid = layout(problem)
    evaluate = Evaluator(problem, grid)
    evaluate.x0 = np.concatenate([_initial(evaluate, family, level) for family, level in grid.blocks])
    rates = _linear_in_boundary_values(evaluate, _rates(evaluate))
    outputs = []
    for output in problem.outputs:
        with located(output.position), evaluate.nodes.extrapolating(from_level=1):  # u' is not at hand
            outputs.append(evaluate(output.value, Sites(1)))
    return Discrete(evaluate.atoms, grid, rates, stacked(outputs), evaluate.x0)


def _rates(evaluate: Evaluator, drive: float = 1.0) -> Polynomials:
    evaluate.nodes.drive = drive
    rates = [evaluate.nodes.of_states(family, level + 1, family.nodes) for family, level in evaluate.layout.blocks]
    evaluate.nodes.drive = 1.0
    return stacked(rates)


def _linear_in_boundary_values(evaluate: Evaluator, rates: Polynomials) -> Polynomials:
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


def _initial(evaluate: Evaluator, family: StateFamily, level: int) -> Array:
    rules = [r for r in evaluate.problem.initials if (r.target.state, r.target.in_time) == (family.name, level)]
    for rule in rules:
        indices = rule.target.indices
        if indices and all(index.is_Integer for index in indices):
            node = np.clip([[float(index)] for index in indices], -(2**31), 2**31)
            if family.numbers_at(node)[0] < 0:
                reason = f"This member of {family.name} is no state, so it has no initial value."
                raise Mistake(reason, "Take an index within the range.", rule.position)
    return pieced(family.size, evaluate.nodes.by_rules(rules, level, family.nodes)[0]).constants
