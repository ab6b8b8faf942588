"""Backward differentiation formulas of orders 1 to 5, as routines.

The past is held as backward differences D_j = ∇ʲx at the current step size (Shampine and Reichelt, The MATLAB ODE
Suite, 1997). With γ_k = Σ_{j≤k} 1/j and c = h/γ_k, a step of order k solves E (ψ + d) = c f(Σ D_j + d) for d, where
ψ = Σ γ_j D_j / γ_k. Its error is d / (k + 1).
"""

import numpy as np

from numerics.arrays import EPS
from numerics.integrate.compiled.algebra import combine
from numerics.integrate.compiled.ode import SHORTEST, CompiledODE, Status, StepControl, start
from numerics.integrate.compiler.language import LANES, Floats, Struct, lanes, padded, struct, zeros

_HIGHEST = 5
_ITERATIONS, _CONVERGED = 4, 0.1  # of Newton's method; the error that it may leave, as a part of the tolerance
_NEGLIGIBLE = 1e-3  # of the tolerance: a correction that may be rounding noise, and then would not shrink
_JACOBIAN_LIFE = 25  # steps
_SAFETY, _WORTHWHILE, _MOST_GROWTH, _MOST_SHRINKAGE = 0.8, 1.15, 10.0, 0.2  # factors on the step size


@struct
class BDF(Struct):
    control: StepControl
    stride: int
    order: int
    equal_steps: int
    x: Floats  # the state, followed by its differences: D
    guess: Floats
    f: Floats
    d: Floats
    psi: Floats
    change: Floats
    table: Floats
    age: int  # of the Jacobian, in steps
    c: float
    rate: float  # at which Newton's method was last seen to converge

    @classmethod
    def of(cls, control: StepControl, order: int) -> "BDF":
        arrays = {name: zeros(order) for name in ("guess", "f", "d", "psi", "change")}
        arrays |= {"x": zeros((_HIGHEST + 3) * padded(order)), "table": zeros(LANES * LANES)}
        arrays["x"][:order] = control.states[:order]
        return cls(control=control, stride=padded(order), **arrays)


def advance(s: BDF, ode: CompiledODE, evaluations: int) -> int:
    """Step until the end, or until about this many evaluations have been made in all. Returns a `Status`."""
    p = s.control
    end = p.times[p.count - 1]
    if s.order == 0:
        start(p, ode, s.x, s.change, s.f)
        ode.add(p.h, s.change, s.x[s.stride :], s.x[s.stride :])
        s.order, s.age = 1, _JACOBIAN_LIFE
    while p.evaluations < evaluations:
        ode.weigh(s.x, p.rtol, p.atol, p.weights)
        failures, error = 0, np.inf
        while not error <= 1:
            if p.t + p.h > end:
                _resize(s, (end - p.t) / p.h)
            if not p.h > max(4 * EPS * p.t, SHORTEST):
                return Status.UNRESOLVED
            if _corrected(s, ode):
                error = ode.norm(s.d, p.weights) / (s.order + 1)
                if not error <= 1:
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
        p.t = end if end - (p.t + p.h) < 16 * EPS * end else p.t + p.h
        _accept(s)
        if p.reached == p.count:
            return Status.FINISHED
        if s.equal_steps > s.order:
            _adapt(s, ode, error)
    return Status.PAUSED


def _corrected(s: BDF, ode: CompiledODE) -> int:
    """Finds d by Newton's method with the last Jacobian, unless that is too old. Returns 0 if it fails."""
    p, stride, gamma = s.control, s.stride, 0.0
    D, x, f, d, psi = s.x, s.guess, s.f, s.d, s.psi
    for j in range(1, s.order + 1):
        gamma += 1 / j
        s.table[j] = gamma
    for i in range(0, stride, LANES):
        predicted, past = 1.0 * D[lanes(i)], 0.0 * D[lanes(i)]
        for j in range(1, s.order + 1):
            predicted += D[lanes(j * stride + i)]
            past += s.table[j] * D[lanes(j * stride + i)]
        x[lanes(i)], psi[lanes(i)], d[lanes(i)] = predicted, past * (1 / gamma), 0.0
    c, before = p.h / gamma, 0.0
    for iteration in range(_ITERATIONS):
        ode.rhs(p.t + p.h, x, f)
        p.evaluations += 1
        if s.age >= _JACOBIAN_LIFE:
            ode.linearise()
            s.age, s.c = 0, 0.0
        if c != s.c:
            ode.factor(c)
            s.c, s.rate = c, 0.7
        ode.add(1.0, psi, d, s.change)
        ode.times_mass(s.change)
        for i in range(0, stride, LANES):
            f[lanes(i)] = c * f[lanes(i)] - s.change[lanes(i)]
        ode.solve(f, s.change)
        size = ode.norm(s.change, p.weights)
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


def _accept(s: BDF) -> None:
    """Brings the differences up to date, and reads the wanted states off their polynomial."""
    p, D, stride, order = s.control, s.x, s.stride, s.order
    for i in range(0, stride, LANES):
        higher = 1.0 * s.d[lanes(i)]
        D[lanes((order + 2) * stride + i)] = higher - D[lanes((order + 1) * stride + i)]
        D[lanes((order + 1) * stride + i)] = higher
        for j in range(order * stride + i, -1, -stride):
            higher += D[lanes(j)]
            D[lanes(j)] = higher
    s.equal_steps, s.age = s.equal_steps + 1, s.age + 1
    while p.reached < p.count:
        back = (p.times[p.reached] - p.t) / p.h
        if back > 0:
            break
        s.table[0] = 1.0
        for j in range(order):
            s.table[j + 1] = s.table[j] * (back + j) / (j + 1)
        combine(D, stride, s.table, order + 1, p.states[p.reached * stride :])
        p.reached += 1


def _adapt(s: BDF, ode: CompiledODE, error: float) -> None:
    """Takes the order, this or a neighbour, that allows the longest step."""
    p, order = s.control, s.order
    best, factor = order, _growth(error, order)
    for other in range(order - 1, order + 2, 2):
        if other >= 1 and other <= _HIGHEST:
            growth = _growth(ode.norm(s.x[(other + 1) * s.stride :], p.weights) / (other + 1), other)
            if growth > factor:
                best, factor = other, growth
    factor = min(factor, _MOST_GROWTH, p.max_step / p.h)
    if factor > _WORTHWHILE or factor < 0.9 or (best != order and p.h * _WORTHWHILE < p.max_step):
        s.order = best
        _resize(s, factor)
    else:
        s.equal_steps -= 2


def _growth(error: float, order: int) -> float:
    return _SAFETY * np.power(error + SHORTEST, -1 / (order + 1))


def _resize(s: BDF, factor: float) -> None:
    """Multiplies the step size: the polynomial is sampled at the new spacing, and differenced again."""
    table, order, stride = s.table, s.order, s.stride
    for back in range(order + 1):
        basis = table[back * LANES :]
        basis[0] = 1.0
        for j in range(order):
            basis[j + 1] = basis[j] * (j - factor * back) / (j + 1)
    for j in range(1, order + 1):
        for back in range(order * LANES, (j - 1) * LANES, -LANES):
            table[lanes(back)] = table[lanes(back - LANES)] - table[lanes(back)]
        combine(s.x[j * stride :], stride, table[j * LANES + j :], order + 1 - j, s.x[j * stride :])
    s.control.h, s.equal_steps = s.control.h * factor, 0
