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

    The inputs may be followed by `sum_count` sums, which are summation · w once `inner_values` has run on
    `inner_arguments`, and that `passes` times. In a dense Jacobian they add sum_weights · sum_spread · diag(slopes) ·
    gather to gather. A band is followed by the `rank` columns of U, as many rows of V, and D; see `ODE`.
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
    outer_slopes: int  # those that `spread` takes
    sum_count: int
    passes: int
    inner_arguments: Operator
    inner_at: int
    inner_values: Program
    summation: Operator
    sums_at: int  # spare room for them
    sum_spread: Operator
    sum_weights: Operator
    rank: int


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
    sums = w[equations.order + equations.inputs :]
    for k in range(equations.sum_count):
        sums[k] = 0.0
    for _ in range(equations.passes):
        multiply(equations.inner_arguments, w, w[equations.inner_at :])
        execute(equations.inner_values, w)
        multiply(equations.summation, w, w[equations.sums_at :])
        copy(w[equations.sums_at :], equations.sum_count, sums)
    multiply(equations.arguments, w, w[equations.arguments_at :])
    execute(equations.values, w)
    multiply(equations.whole, w, out)


def jacobian(equations: CompiledEquations, w: Floats, out: Floats) -> None:
    """At the point of the last call of `rhs`. An update is left as U and (I − D)⁻¹V."""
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
            for _ in range(equations.passes):
                multiply(equations.sum_spread, weights, w[equations.sums_at :])
                multiply(equations.sum_weights, w[equations.sums_at :], weights)
                for k in range(count):
                    weights[k] = slopes[k] * (gather[k] + weights[k])
            combine(equations.spread, stride, weights, equations.outer_slopes, column)
            add(1.0, column, out[j * stride :], stride, out[j * stride :])
    n, rank = equations.order, equations.rank
    for a in range(1, rank):
        V, D = out[equations.entries + rank * n :], out[equations.entries + 2 * rank * n :]
        for b in range(a):
            for i in range(n):
                V[a * n + i] += D[a * rank + b] * V[b * n + i]
