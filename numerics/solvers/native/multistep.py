"""Backward differentiation formulas of orders 1 to 5, as kernels.

The past is held as backward differences D_j = ∇ʲx at the current step size (Shampine and Reichelt, The MATLAB ODE
Suite, 1997). With γ_k = Σ_{j≤k} 1/j and c = h/γ_k, a step of order k solves E (ψ + d) = c f(Σ D_j + d) for d, where
ψ = Σ γ_j D_j / γ_k. Its error is d / (k + 1).
"""

from enum import IntEnum

import numpy as np

from numerics.arrays import EPS, Array
from numerics.solvers.native.algebra import add, combine, copy, factor_band, invert, multiply, solve_band
from numerics.solvers.native.equations import Drive, Equations, jacobian, rhs
from numerics.solvers.native.language import LANES, Floats, Ints, Record, lanes, record, rows, zeros
from numerics.solvers.native.program import execute

_HIGHEST = 5
_ITERATIONS, _CONVERGED = 4, 0.1  # of Newton's method; the error that it may leave, as a part of the tolerance
_NEGLIGIBLE = 1e-3  # of the tolerance: a correction that may be rounding noise, and then would not shrink
_JACOBIAN_LIFE = 25  # steps
_SAFETY, _WORTHWHILE, _MOST_GROWTH, _MOST_SHRINKAGE = 0.8, 1.15, 10.0, 0.2  # factors on the step size
_SHORTEST = 1e-200


class Status(IntEnum):
    PAUSED, FINISHED, ESCAPED, UNRESOLVED = range(4)


@record
class Stepper(Record):
    """`t` and `times` count from `origin`, so that the short steps after a jump are not lost to rounding."""

    equations: Equations
    w: Floats
    drive: Drive
    v: Floats  # the drive's workspace
    origin: float
    times: Floats
    count: int
    states: Floats  # one padded row per time
    reached: int
    rtol: float
    atol: float
    max_step: float
    bound: float
    evaluations: int
    t: float
    h: float
    order: int
    equal_steps: int
    D: Floats
    x: Floats
    f: Floats
    d: Floats
    psi: Floats
    change: Floats
    weights: Floats  # 1 / tolerance, for each state
    table: Floats
    J: Floats
    age: int  # of J, in steps
    factors: Floats  # of E − c J
    pivots: Ints
    c: float
    rate: float  # at which Newton's method was last seen to converge

    @classmethod
    def of(cls, equations: Equations, drive: Drive, x: Array, times: Array, **settings: float) -> "Stepper":
        """About to go from x at times[0] through the other times. `settings` are rtol, atol, max_step and bound."""
        stride = equations.stride
        sizes = dict.fromkeys(("x", "f", "d", "psi", "change", "weights"), stride)
        sizes |= {"D": (_HIGHEST + 3) * stride, "table": LANES * LANES, "states": len(times) * stride}
        arrays = {name: zeros(size) for name, size in sizes.items()}
        arrays["D"][: equations.order] = arrays["states"][: equations.order] = x
        arrays |= {name: zeros(equations.entries) for name in ("J", "factors")}
        arrays |= {"w": rows(equations.blank), "v": drive.blank.copy(), "pivots": np.zeros(2 * stride, np.int64)}
        span = {"origin": times[0], "times": times - times[0], "count": len(times), "reached": 1}
        return cls(equations=equations, drive=drive, **span, **arrays, **settings)

    def results(self) -> Array:
        """The states (times, n) so far."""
        return self.states.reshape(self.count, -1)[: self.reached, : self.equations.order]

    def state(self) -> Array:
        return self.D[: self.equations.order]


def advance(s: Stepper, evaluations: int) -> int:
    """Step until the end, or until about this many evaluations have been made in all. Returns a `Status`."""
    stride, end = s.equations.stride, s.times[s.count - 1]
    if s.order == 0:
        _start(s)
    while s.evaluations < evaluations:
        _weigh(s)
        failures, error = 0, np.inf
        while not error <= 1:
            if s.t + s.h > end:
                _resize(s, (end - s.t) / s.h)
            if not s.h > max(4 * EPS * s.t, _SHORTEST):
                return Status.UNRESOLVED
            if _corrected(s):
                error = _norm(s, s.d) / (s.order + 1)
                if error > 1:
                    failures += 1
                    factor = max(_MOST_SHRINKAGE, _growth(error, s.order))
                    if failures > 2:  # a kink, across which the past misleads
                        s.order = max(1, s.order - 1)
                    _resize(s, factor)
            elif s.age:
                s.age = _JACOBIAN_LIFE
            else:
                s.age = _JACOBIAN_LIFE
                _resize(s, _MOST_SHRINKAGE)
        s.t = end if end - (s.t + s.h) < 16 * EPS * end else s.t + s.h
        _accept(s)
        size = 0.0
        for i in range(0, stride, LANES):
            size += sum(s.D[lanes(i)] * s.D[lanes(i)])
        if s.reached == s.count:
            return Status.FINISHED
        if np.sqrt(size / s.equations.order) > s.bound:
            return Status.ESCAPED
        if s.equal_steps > s.order:
            _adapt(s, error)
    return Status.PAUSED


def _start(s: Stepper) -> None:
    """With a step of order 1 that moves the state by no more than the tolerance."""
    stride = s.equations.stride
    _load_inputs(s, 0.0)
    rhs(s.equations, s.D, s.w, s.f)
    _factor(s, 0.0)
    _solve(s, s.f)
    _weigh(s)
    s.h = min(1e-4 * s.times[s.count - 1], s.max_step, 1 / (_norm(s, s.change) + _SHORTEST))
    add(s.h, s.change, s.D[stride:], stride, s.D[stride:])
    s.order, s.age = 1, _JACOBIAN_LIFE


def _corrected(s: Stepper) -> int:
    """Finds d by Newton's method with the last Jacobian, unless that is too old. Returns 0 if it fails."""
    equations, stride, gamma = s.equations, s.equations.stride, 0.0
    D, x, f, d, psi = s.D, s.x, s.f, s.d, s.psi
    for j in range(1, s.order + 1):
        gamma += 1 / j
        s.table[j] = gamma
    for i in range(0, stride, LANES):
        predicted, past = 1.0 * D[lanes(i)], 0.0 * D[lanes(i)]
        for j in range(1, s.order + 1):
            predicted += D[lanes(j * stride + i)]
            past += s.table[j] * D[lanes(j * stride + i)]
        x[lanes(i)], psi[lanes(i)], d[lanes(i)] = predicted, past * (1 / gamma), 0.0
    _load_inputs(s, s.t + s.h)
    c, before = s.h / gamma, 0.0
    for iteration in range(_ITERATIONS):
        rhs(equations, x, s.w, f)
        s.evaluations += 1
        if s.age >= _JACOBIAN_LIFE:
            jacobian(equations, s.w, s.J)
            s.age, s.c = 0, 0.0
        if c != s.c:
            _factor(s, c)
        inertia = s.change
        add(1.0, psi, d, stride, inertia)
        if equations.has_mass:
            multiply(equations.mass, inertia, s.w[equations.spare_at :])
            inertia = s.w[equations.spare_at :]
        for i in range(0, stride, LANES):
            f[lanes(i)] = c * f[lanes(i)] - inertia[lanes(i)]
        _solve(s, f)
        size = _norm(s, s.change)
        for i in range(0, stride, LANES):
            x[lanes(i)] += s.change[lanes(i)]
            d[lanes(i)] += s.change[lanes(i)]
        if iteration:
            s.rate = max(0.2 * s.rate, size / before)
        if size * min(1.0, s.rate) <= _CONVERGED or size < _NEGLIGIBLE:
            return 1
        if not size < (2 * before if iteration else np.inf):
            break
        before = size
    return 0


def _accept(s: Stepper) -> None:
    """Brings the differences up to date, and reads the wanted states off their polynomial."""
    D, stride, order = s.D, s.equations.stride, s.order
    for i in range(0, stride, LANES):
        higher = 1.0 * s.d[lanes(i)]
        D[lanes((order + 2) * stride + i)] = higher - D[lanes((order + 1) * stride + i)]
        D[lanes((order + 1) * stride + i)] = higher
        for j in range(order * stride + i, -1, -stride):
            higher += D[lanes(j)]
            D[lanes(j)] = higher
    s.equal_steps, s.age = s.equal_steps + 1, s.age + 1
    while s.reached < s.count:
        back = (s.times[s.reached] - s.t) / s.h
        if back > 0:
            break
        s.table[0] = 1.0
        for j in range(order):
            s.table[j + 1] = s.table[j] * (back + j) / (j + 1)
        combine(D, stride, s.table, order + 1, s.states[s.reached * stride :])
        s.reached += 1


def _adapt(s: Stepper, error: float) -> None:
    """Takes the order, this or a neighbour, that allows the longest step."""
    order, stride = s.order, s.equations.stride
    best, factor = order, _growth(error, order)
    for other in range(order - 1, order + 2, 2):
        if other >= 1 and other <= _HIGHEST:
            growth = _growth(_norm(s, s.D[(other + 1) * stride :]) / (other + 1), other)
            if growth > factor:
                best, factor = other, growth
    factor = min(factor, _MOST_GROWTH, s.max_step / s.h)
    if factor > _WORTHWHILE or factor < 0.9 or (best != order and s.h * _WORTHWHILE < s.max_step):
        s.order = best
        _resize(s, factor)
    else:
        s.equal_steps -= 2


def _growth(error: float, order: int) -> float:
    return _SAFETY * np.power(error + _SHORTEST, -1 / (order + 1))


def _resize(s: Stepper, factor: float) -> None:
    """Multiplies the step size: the polynomial is sampled at the new spacing, and differenced again."""
    table, order, stride = s.table, s.order, s.equations.stride
    for back in range(order + 1):
        basis = table[back * LANES :]
        basis[0] = 1.0
        for j in range(order):
            basis[j + 1] = basis[j] * (j - factor * back) / (j + 1)
    for j in range(1, order + 1):
        for back in range(order * LANES, (j - 1) * LANES, -LANES):
            table[lanes(back)] = table[lanes(back - LANES)] - table[lanes(back)]
        combine(s.D[j * stride :], stride, table[j * LANES + j :], order + 1 - j, s.D[j * stride :])
    s.h, s.equal_steps = s.h * factor, 0


def _load_inputs(s: Stepper, t: float) -> None:
    s.v[0] = s.origin + t
    execute(s.drive.program, s.v)
    copy(s.v[s.drive.inputs_at :], s.equations.inputs, s.w[s.equations.order :])


def _factor(s: Stepper, c: float) -> None:
    equations = s.equations
    add(-c, s.J, equations.mass_entries, equations.entries, s.factors)
    if equations.is_band:
        factor_band(s.factors, equations.order, equations.width, s.pivots)
    else:
        invert(s.factors, equations.order, equations.stride, s.pivots, s.w[equations.spare_at :])
    s.c, s.rate = c, 0.7


def _solve(s: Stepper, b: Floats) -> None:
    """change = (E − c J)⁻¹ b."""
    equations = s.equations
    if equations.is_band:
        copy(b, equations.stride, s.change)
        solve_band(s.factors, equations.order, equations.width, s.pivots, s.change)
    else:
        combine(s.factors, equations.stride, b, equations.order, s.change)


def _weigh(s: Stepper) -> None:
    for i in range(0, s.equations.stride, LANES):
        s.weights[lanes(i)] = 1 / (s.atol + s.rtol * abs(s.D[lanes(i)]))


def _norm(s: Stepper, x: Floats) -> float:
    """The root mean square, in tolerances."""
    total = 0.0 * s.weights[lanes(0)]
    for i in range(0, s.equations.stride, LANES):
        part = x[lanes(i)] * s.weights[lanes(i)]
        total += part * part
    return np.sqrt(sum(total) / s.equations.order)
