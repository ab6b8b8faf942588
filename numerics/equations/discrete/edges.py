"""What becomes of an expression at an end of the domain, in symbols."""

import sympy
from sympy import Expr

from numerics.equations.language import symbols as s
from numerics.equations.language.problem import Problem
from numerics.equations.language.rates import Rule
from numerics.expressions.functions import FUNCTIONS, REALS

_ENTIRE = [name for name, function in FUNCTIONS.items() if function.domain == REALS and not function.singularity]


class Edges:
    """Expressions at the ends of the domain, given a problem's boundary conditions."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.given = problem, problem.boundaries.given

    def with_conditions(self, f: Expr, axis: int, side: int) -> Expr:
        """f at an end, with the derivatives that are given there put in, so that k(v)·v_x becomes the given flux."""
        f = self.problem.space.expanded(f)
        for order in (3, 2, 1):
            rules = (self.given[name, axis, side].get(order) for name in self.problem.space.fields)
            f = s.substituted(f, {rule.target: rule.value for rule in rules if rule})
        return _cancelled(f)

    def regularised(self, rate: Rule, axis: int, side: int) -> Rule | None:
        """The limit at an end where the equation reads 0/0, as v_r/r does at a centre, by l'Hôpital's rule."""
        space, x = self.problem.space, self.problem.space.variables[axis]
        end = {x: s.number(self.problem.axes[axis].end(side))}
        if not any(f.exp < 0 and s.substituted(f.base, end) == 0 for f in rate.value.atoms(sympy.Pow)):
            return None
        above, below = space.expanded(rate.value).as_numer_denom()
        for _ in range(3):
            if s.substituted(below, end) != 0:
                return Rule(rate.target, above / below, rate.position)
            if self.with_conditions(s.substituted(above, end), axis, side) != 0:
                break
            above, below = space.chain_rule(above, axis), space.chain_rule(below, axis)
        return None

    def driven_ends(self, f: Expr, axis: int) -> list[int]:
        """The ends at which an input gives the value of a field in f. An integral extrapolates to them."""
        names = {leaf.state for leaf in f.atoms(s.State)} & self.problem.space.fields
        rules = [(side, self.given[name, axis, side].get(0)) for name in names for side in (0, 1)]
        return sorted({side for side, rule in rules if rule and rule.value.has(s.InputSymbol)})

    def is_nonlinear_in_input(self, rate: Expr, axis: int, side: int) -> bool:
        """Whether a field that an input gives at this end enters the rate nonlinearly, and may be extrapolated."""
        fields = [leaf for leaf in s.leaves(rate) if self.problem.space.is_field(leaf) and not any(leaf.in_space)]
        slopes = [s.partial(rate, leaf) for leaf in fields if side in self.driven_ends(leaf, axis)]
        is_entire = all(f.args[0].name in _ENTIRE for f in rate.atoms(s.Call) if f.has(s.State))
        has_no_pole = all(f.exp > 0 for f in rate.atoms(sympy.Pow) if f.has(s.State))
        return is_entire and has_no_pole and any(slope.has(s.State) for slope in slopes)


def _cancelled(f: Expr) -> Expr:
    """f with each sum in a product scaled alike, so that equal ones above and below the line cancel."""
    if f.is_Add:
        return sympy.Add(*map(_cancelled, f.args))
    factors = []
    for base, exponent in (factor.as_base_exp() for factor in sympy.Mul.make_args(f)):
        lead = (
            min(base.args, key=lambda term: term.as_coeff_Mul()[1].sort_key()).as_coeff_Mul()[0] if base.is_Add else 1
        )
        factors += [(base / lead) ** exponent, lead**exponent]
    return sympy.Mul(*factors)
