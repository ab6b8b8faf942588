"""A differential equation as data, and the routines for its right-hand side and its Jacobian."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from numerics.expressions.signal import Formula, Measured
from numerics.integrate.compiled.algebra import Operator, add, combine, copy, multiply
from numerics.integrate.compiled.program import Assembler, Op, Program, execute
from numerics.integrate.compiler.language import Floats, Struct, struct


@struct
class CompiledEquations(Struct):
    """E x' = whole · w. The workspace w is a copy of `blank`, and starts with [x, u, 1].

    `arguments` gives the nonlinear terms' arguments, and `values` appends products and the terms' values to [x, u, 1].
    The Jacobian's `entries` are assemble · w[factors_at:], once the program `slopes` has run. A dense one has in
    addition spread · diag(w[slopes_at:]) · gather, through `slope_count` slopes.
    """

    order: int
    inputs: int
    stride: int  # the order, in whole lanes
    blank: Floats
    arguments: Operator
    arguments_at: int
    values: Program
    whole: Operator
    is_band: int
    width: int
    entries: int
    slopes: Program
    assemble: Operator
    factors_at: int
    slope_count: int
    slopes_at: int
    spread: Floats
    gather: Floats
    spare_at: int
    has_mass: int
    mass: Operator
    mass_entries: Floats  # of E or the identity, stored like the Jacobian


@struct
class CompiledInputs(Struct):
    """The inputs: in a copy of `blank` that starts with t, the program leaves them at `inputs_at`."""

    blank: Floats
    program: Program
    inputs_at: int


def compiled_inputs(inputs: Sequence[Formula | Measured]) -> CompiledInputs:
    """Only formulas are cached: a measured signal may be large, and a cache would keep it alive."""
    is_small = all(isinstance(u, Formula) for u in inputs)
    return _cached_inputs(tuple(inputs)) if is_small else _inputs(inputs)


def _inputs(inputs: Sequence[Formula | Measured]) -> CompiledInputs:
    assembler = Assembler()
    time, first = assembler.reserve(1), assembler.reserve(len(inputs))
    for target, u in enumerate(inputs, first):
        if isinstance(u, Measured):
            assembler.emit(Op.INTERPOLATE, target, assembler.constant(np.r_[u.t, u.u]), time, len(u.t))
        else:
            assembler.emit(Op.COPY, target, assembler.trees([u.tree], [time], 1)[0], time, 1)
    return CompiledInputs(blank=assembler.workspace(), program=assembler.program(), inputs_at=first)


_cached_inputs = lru_cache(maxsize=512)(_inputs)


def rhs(equations: CompiledEquations, x: Floats, w: Floats, out: Floats) -> None:
    """The inputs must be in w."""
    copy(x, equations.order, w)
    multiply(equations.arguments, w, w[equations.arguments_at :])
    execute(equations.values, w)
    multiply(equations.whole, w, out)


def jacobian(equations: CompiledEquations, w: Floats, out: Floats) -> None:
    """At the point of the last call of `rhs`."""
    execute(equations.slopes, w)
    multiply(equations.assemble, w[equations.factors_at :], out)
    count, stride = equations.slope_count, equations.stride
    if count:
        slopes, column = w[equations.slopes_at :], w[equations.spare_at :]
        weights = column[stride:]
        for j in range(equations.order):
            gather = equations.gather[j * count :]
            for k in range(count):
                weights[k] = slopes[k] * gather[k]
            combine(equations.spread, stride, weights, count, column)
            add(1.0, column, out[j * stride :], stride, out[j * stride :])
