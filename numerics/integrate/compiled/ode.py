"""What the adaptive implicit steppers have in common, as routines.

That is what they ask of E x' = f(x, t), which `NumPyODE` answers too, and the times and tolerances that they keep to.
"""

from enum import IntEnum
from typing import Any

import numpy as np

from numerics.arrays import Array
from numerics.integrate.compiled.algebra import add, combine, copy, factor_band, invert, multiply, solve_band
from numerics.integrate.compiled.equations import CompiledEquations, CompiledInputs, jacobian, rhs
from numerics.integrate.compiled.program import execute
from numerics.integrate.compiled.update import WoodburyFactors, correct, factor_update
from numerics.integrate.compiler.language import LANES, Floats, Ints, Struct, lanes, padded, rows, struct, zeros

SHORTEST = 1e-300  # step
_SHRUNK = 1e-160


@struct
class CompiledODE(Struct):
    """Vectors have `stride` entries, of which those beyond the order are 0. Times count from `origin`."""

    equations: CompiledEquations
    order: int
    stride: int
    w: Floats  # the equations' workspace
    inputs: CompiledInputs
    v: Floats  # the inputs's workspace
    origin: float
    now: float  # the time whose inputs are in w
    J: Floats
    factors: Floats  # of E − c J
    pivots: Ints
    complex_factors: Floats
    complex_pivots: Ints
    beta: float
    spare: Floats
    update: WoodburyFactors
    complex_update: WoodburyFactors

    @classmethod
    def of(
        cls, equations: CompiledEquations, inputs: CompiledInputs, origin: float, is_complex: bool = False
    ) -> "CompiledODE":
        """With `is_complex`, there is room for `factor_complex`."""
        n, stride = equations.order, equations.stride
        arrays: dict[str, Any] = {"J": zeros(equations.assemble.rows), "factors": zeros(equations.entries)}
        if equations.rank:
            arrays["update"], arrays["complex_update"] = (WoodburyFactors.of(n, equations.rank, k) for k in (1, 2))
        arrays |= {"w": rows(equations.blank), "v": inputs.blank.copy(), "pivots": np.zeros(2 * n, np.int64)}
        if is_complex:
            size = 2 * n * (6 * equations.width + 4) if equations.is_band else 2 * equations.entries
            arrays["complex_factors"], arrays["complex_pivots"] = zeros(size), np.zeros(4 * n, np.int64)
            arrays["spare"] = zeros(2 * stride)
        return cls(equations=equations, order=n, stride=stride, inputs=inputs, origin=origin, now=-1.0, **arrays)

    def rhs(self: "CompiledODE", t: float, x: Floats, out: Floats) -> None:
        if t != self.now:
            self.now, self.v[0] = t, self.origin + t
            execute(self.inputs.program, self.v)
            copy(self.v[self.inputs.inputs_at :], self.equations.inputs, self.w[self.order :])
        rhs(self.equations, x, self.w, out)

    def linearise(self: "CompiledODE") -> None:
        """J becomes the Jacobian at the point of the last call of `rhs`."""
        jacobian(self.equations, self.w, self.J)

    def times_mass(self: "CompiledODE", x: Floats) -> None:
        """x becomes E x."""
        if self.equations.has_mass:
            multiply(self.equations.mass, x, self.w[self.equations.spare_at :])
            copy(self.w[self.equations.spare_at :], self.order, x)

    def factor(self: "CompiledODE", c: float) -> None:
        equations = self.equations
        add(-c, self.J, equations.mass_entries, equations.entries, self.factors)
        if equations.is_band:
            factor_band(self.factors, self.order, equations.width, self.pivots)
            if equations.rank:
                UV, n = self.J[equations.entries :], self.order
                factor_update(self.update, UV, n, equations.rank, c, self.factors, equations.width, self.pivots)
        else:
            invert(self.factors, self.order, self.stride, self.pivots, self.w[equations.spare_at :])

    def solve(self: "CompiledODE", b: Floats, out: Floats) -> None:
        """out = (E − c J)⁻¹ b. The two must not overlap."""
        if self.equations.is_band:
            copy(b, self.stride, out)
            solve_band(self.factors, self.order, self.equations.width, self.pivots, out)
            if self.equations.rank:
                correct(self.update, out)
        else:
            combine(self.factors, self.stride, b, self.order, out)

    def factor_complex(self: "CompiledODE", c: float, beta: float) -> None:
        """Of P + iβE with P = E − c J, in real arithmetic.

        A band becomes one of twice the order, in which real and imaginary parts alternate. A dense matrix has
        E = I, and the inverse (I − iβP⁻¹)(P + β²P⁻¹)⁻¹.
        """
        equations, a, n = self.equations, self.complex_factors, self.order
        E, size, width = equations.mass_entries, equations.entries, equations.width
        self.beta = beta
        if not equations.is_band:
            add(-c, self.J, E, size, a)
            copy(a, size, a[size:])
            invert(a, n, self.stride, self.complex_pivots, self.spare)
            add(beta * beta, a, a[size:], size, a[size:])
            invert(a[size:], n, self.stride, self.complex_pivots, self.spare)
            return
        wide = 2 * width + 1
        for k in range(2 * n * (3 * wide + 1)):
            a[k] = 0.0
        for i in range(n):
            for j in range(max(i - width, 0), min(i + width + 1, n)):
                k, upper = 3 * width * i + width + j, 6 * wide * i + wide + 2 * j  # as in `band_index`
                lower = upper + 3 * wide
                a[upper], a[upper + 1] = E[k] - c * self.J[k], -beta * E[k]
                a[lower], a[lower + 1] = beta * E[k], a[upper]
        factor_band(a, 2 * n, wide, self.complex_pivots)
        if equations.rank:
            factor_update(self.complex_update, self.J[size:], n, equations.rank, c, a, wide, self.complex_pivots)

    def solve_complex(self: "CompiledODE", b: Floats, out: Floats) -> None:
        """out = (P + iβE)⁻¹ b. Both are a real part followed by an imaginary one, and must not overlap."""
        a, n, stride, spare = self.complex_factors, self.order, self.stride, self.spare
        if self.equations.is_band:
            for i in range(n):
                spare[2 * i], spare[2 * i + 1] = b[i], b[stride + i]
            solve_band(a, 2 * n, 2 * self.equations.width + 1, self.complex_pivots, spare)
            if self.equations.rank:
                correct(self.complex_update, spare)
            for i in range(n):
                out[i], out[stride + i] = spare[2 * i], spare[2 * i + 1]
            return
        for i in range(0, 2 * stride, stride):
            combine(a[self.equations.entries :], stride, b[i:], n, out[i:])
            combine(a, stride, out[i:], n, spare[i:])
        add(self.beta, spare[stride:], out, stride, out)
        add(-self.beta, spare, out[stride:], stride, out[stride:])

    def combine(self: "CompiledODE", vectors: Floats, weights: Floats, count: int, out: Floats) -> None:
        """out = Σ weights[k] · vector k, for `count` vectors that follow each other. `out` may be one of them."""
        combine(vectors, self.stride, weights, count, out)

    def add(self: "CompiledODE", factor: float, x: Floats, y: Floats, out: Floats) -> None:
        """out = factor · x + y."""
        add(factor, x, y, self.stride, out)

    def weigh(self: "CompiledODE", x: Floats, rtol: float, atol: Floats, weights: Floats) -> None:
        """weights = 1 / (atol + rtol |x|)."""
        for i in range(0, self.stride, LANES):
            weights[lanes(i)] = 1 / (atol[lanes(i)] + rtol * abs(x[lanes(i)]))

    def norm(self: "CompiledODE", x: Floats, weights: Floats) -> float:
        """The root mean square of weights ∘ x."""
        total = 0.0 * weights[lanes(0)]
        for i in range(0, self.stride, LANES):
            part = x[lanes(i)] * weights[lanes(i)]
            total += part * part
        return np.sqrt(sum(total) / self.order)


class Status(IntEnum):
    PAUSED, FINISHED, UNRESOLVED = range(3)


@struct
class StepControl(Struct):
    """`t` and `times` count from the first time, so that the short steps after a jump are not lost to rounding."""

    times: Floats
    count: int
    states: Floats  # one padded row per time
    reached: int  # how many rows are known
    rtol: float
    atol: Floats
    weights: Floats  # 1 / tolerance, for each state
    max_step: float
    evaluations: int
    t: float
    h: float

    @classmethod
    def of(cls, x: Array, times: Array, rtol: float, atol: Array | float, max_step: float) -> "StepControl":
        """About to go from x at times[0] through the other times."""
        n = len(x)
        states, absolute = zeros(len(times) * padded(n)), zeros(n) + 1
        states[:n], absolute[:n] = x, atol
        span = {"times": times - times[0], "count": len(times), "states": states, "reached": 1}
        return cls(**span, rtol=rtol, atol=absolute, weights=zeros(n), max_step=max_step)

    def results(self, order: int) -> Array:
        """The states (times, order) so far."""
        return np.reshape(self.states, (self.count, -1))[: self.reached, :order]


def start(control: StepControl, ode: CompiledODE, x: Floats, velocity: Floats, spare: Floats) -> None:
    """Finds the `velocity` x' at the first time, and a step that moves x by no more than the tolerance."""
    ode.rhs(0.0, x, spare)
    ode.factor(0.0)
    ode.solve(spare, velocity)
    ode.weigh(x, control.rtol, control.atol, control.weights)
    longest = 1 / (ode.norm(velocity, control.weights) + SHORTEST)
    if longest == 0:  # the squares overflow, as for a diode that is switched on at 12 V
        ode.add(-1.0, spare, spare, spare)
        ode.add(_SHRUNK, velocity, spare, spare)
        longest = _SHRUNK / ode.norm(spare, control.weights)
    control.h = min(longest, 1e-4 * control.times[control.count - 1], control.max_step)
