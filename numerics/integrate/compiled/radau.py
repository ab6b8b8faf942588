"""The implicit Runge–Kutta method Radau IIA of order 5, as routines (Hairer and Wanner, Solving ODEs II, §IV.8).

It is stable for every decaying mode, which BDF beyond order 2 is not. A step from x finds the increments Z_i at the
nodes c_i from Σ_j w_ij E Z_j = h f(x + Z_i, t + c_i h), where [w_ij] is the inverse of the Butcher matrix. In its
eigenvectors, Newton's method needs one real and one complex solve of order n.

The slope of the collocation cubic jumps from one step to the next by O(h³), and h times that jump is about ten times
the cubic's own error. Steps are controlled by it, so states that are read off between the nodes are accurate too.
"""

import numpy as np

from numerics.arrays import EPS, Array
from numerics.integrate.compiled.ode import SHORTEST, CompiledODE, Status, StepControl, start
from numerics.integrate.compiler.language import Floats, Struct, padded, struct, zeros

NODES = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1])
_POWERS = np.arange(1, 4)
# BUTCHER[i, j] is the integral of the j-th Lagrange polynomial from 0 to node i.
BUTCHER = (NODES[:, None] ** _POWERS / _POWERS) @ np.linalg.inv(NODES[:, None] ** (_POWERS - 1))
_C0, _C1 = NODES[:2].tolist()

_ITERATIONS, _CONVERGED = 7, 0.03  # of Newton's method; the error that it may leave, as a part of the tolerance
_NEGLIGIBLE = 1e-3  # of the tolerance: a correction that may be rounding noise, and then would not shrink
_SLOW = 0.03  # a rate of convergence that calls for a new Jacobian
_ERROR = 0.02  # per jump of h x'
_SAFETY, _MOST_GROWTH, _MOST_SHRINKAGE = 0.85, 8.0, 0.1  # factors on the step size
# A new step size costs two factorisations. So it grows at once only by much, or else after steps that all allow it.
_MUCH, _WORTHWHILE, _STEADY = 2.0, 1.2, 12


def _transformation() -> tuple[float, float, float, Array]:
    """W has the eigenvalues γ and α ± iβ. The table holds W, the way into its eigenvectors and back, and the weights
    of the Z_i in h x'(t)."""
    W = np.linalg.inv(BUTCHER)
    values, vectors = np.linalg.eig(W)
    real, upper = np.argsort(values.imag)[1:]
    T = np.column_stack([vectors[:, real].real, vectors[:, upper].real, -vectors[:, upper].imag])
    gamma, alpha, beta = float(values[real].real), float(values[upper].real), float(values[upper].imag)
    into = np.linalg.inv(T) / np.array([[gamma], [alpha], [alpha]])
    return gamma, alpha, beta, np.r_[W.ravel(), into.ravel(), T.ravel(), np.linalg.inv(NODES[:, None] ** _POWERS)[0]]


_GAMMA, _ALPHA, _BETA, _TABLE = _transformation()
_INTO, _BACK, _FIRST_SLOPE, _LAST_SLOPE = 9, 18, 27, 6  # places in the table


@struct
class Radau(Struct):
    control: StepControl
    table: Floats
    basis: Floats
    x: Floats
    velocity: Floats  # x' at the end of the last step
    point: Floats
    change: Floats
    Z: Floats  # this and the following are three vectors each
    past: Floats  # Z of the last step
    defects: Floats
    updates: Floats
    past_h: float  # 0 before the first step
    factored_h: float
    is_fresh: int  # the Jacobian belongs to x
    wants_jacobian: int
    rate: float  # at which Newton's method was last seen to converge
    equal_steps: int
    worst: float  # error of those steps

    @classmethod
    def of(cls, control: StepControl, order: int) -> "Radau":
        arrays = {name: zeros(order) for name in ("x", "velocity", "point", "change")}
        arrays |= {name: zeros(3 * padded(order)) for name in ("Z", "past", "defects", "updates")}
        arrays["x"][:order] = control.states[:order]
        return cls(control=control, table=_TABLE, basis=zeros(3), **arrays)


def advance(s: Radau, ode: CompiledODE, evaluations: int) -> int:
    """Step until the end, or until about this many evaluations have been made in all. Returns a `Status`."""
    p = s.control
    end = p.times[p.count - 1]
    if p.evaluations == 0:
        start(p, ode, s.x, s.velocity, s.change)
        s.wants_jacobian = 1
    while p.evaluations < evaluations:
        ode.weigh(s.x, p.rtol, p.atol, p.weights)
        failures, error = 0, np.inf
        while not error <= 1:
            p.h = min(p.h, end - p.t)
            if not p.h > max(4 * EPS * p.t, SHORTEST):
                return Status.UNRESOLVED
            if _solved(s, ode):
                error = _error(s, ode, failures)
                if not error <= 1:
                    failures += 1
                    _resize(s, max(_MOST_SHRINKAGE, _growth(error)))
            elif s.is_fresh:
                _resize(s, 0.25)
            else:
                s.wants_jacobian = 1
        _accept(s, ode, end if end - (p.t + p.h) < 16 * EPS * end else p.t + p.h)
        if p.reached == p.count:
            return Status.FINISHED
        _adapt(s, error)
    return Status.PAUSED


def _solved(s: Radau, ode: CompiledODE) -> int:
    """Finds Z by Newton's method, from the last step's cubic. Returns 0 if that fails."""
    p, stride = s.control, ode.stride
    if s.wants_jacobian:
        ode.rhs(p.t, s.x, s.change)
        ode.linearise()
        s.is_fresh, s.wants_jacobian, s.factored_h = 1, 0, 0.0
    if p.h != s.factored_h:
        ode.factor(p.h / _GAMMA)
        ode.factor_complex(p.h / _ALPHA, _BETA / _ALPHA)
        s.factored_h, s.rate = p.h, 1.0
    for i in range(3):
        _cubic(s, ode, 1 + _node(i) * p.h / s.past_h if s.past_h > 0 else 1.0, s.Z[i * stride :])
    s.rate, before = min(1.0, 2 * s.rate + _NEGLIGIBLE), np.inf  # what is not measured is trusted less and less
    for iteration in range(_ITERATIONS):
        size = _improve(s, ode)
        if iteration:
            s.rate = size / before
        if size * min(1.0, 2 * s.rate) <= _CONVERGED or size < _NEGLIGIBLE:
            s.wants_jacobian = 1 if iteration > 1 and s.rate > _SLOW else 0
            return 1
        if not size < before:
            break
        before = size
    s.rate = 1.0
    return 0


def _improve(s: Radau, ode: CompiledODE) -> float:
    """One step of Newton's method. Returns its length, in tolerances."""
    p, stride = s.control, ode.stride
    for i in range(3):
        defect = s.defects[i * stride :]
        ode.add(1.0, s.Z[i * stride :], s.x, s.point)
        ode.rhs(p.t + _node(i) * p.h, s.point, s.change)
        ode.combine(s.Z, s.table[3 * i :], 3, defect)
        ode.times_mass(defect)
        ode.add(-p.h, s.change, defect, defect)
    p.evaluations += 3
    for i in range(3):
        ode.combine(s.defects, s.table[_INTO + 3 * i :], 3, s.updates[i * stride :])
    ode.solve(s.updates, s.defects)
    ode.solve_complex(s.updates[stride:], s.defects[stride:])
    size = 0.0
    for i in range(3):
        ode.combine(s.defects, s.table[_BACK + 3 * i :], 3, s.change)
        ode.add(-1.0, s.change, s.Z[i * stride :], s.Z[i * stride :])
        size += ode.norm(s.change, p.weights) / 3
    return size


def _error(s: Radau, ode: CompiledODE, failures: int) -> float:
    """In tolerances."""
    p = s.control
    ode.combine(s.Z, s.table[_FIRST_SLOPE:], 3, s.point)
    if s.past_h > 0 and failures < 2:
        ode.add(-p.h, s.velocity, s.point, s.change)
    else:  # at the start or after a kink, the slope is f itself, whose stiff part the solve filters out
        ode.rhs(p.t, s.x, s.change)
        ode.times_mass(s.point)
        ode.add(-p.h, s.change, s.point, s.point)
        ode.solve(s.point, s.change)
    return _ERROR * ode.norm(s.change, p.weights)


def _accept(s: Radau, ode: CompiledODE, t: float) -> None:
    """Moves on to t, and reads the wanted states off the cubic."""
    p, stride = s.control, ode.stride
    ode.add(1.0, s.Z[2 * stride :], s.x, s.x)
    for i in range(3):
        ode.add(0.0, s.x, s.Z[i * stride :], s.past[i * stride :])
        s.basis[i] = s.table[_LAST_SLOPE + i] / p.h
    ode.combine(s.Z, s.basis, 3, s.velocity)
    p.t, s.past_h, s.is_fresh = t, p.h, 0
    while p.reached < p.count:
        if p.times[p.reached] > t:
            break
        _cubic(s, ode, 1 + (p.times[p.reached] - t) / p.h, s.change)
        ode.add(1.0, s.change, s.x, p.states[p.reached * stride :])
        p.reached += 1


def _adapt(s: Radau, error: float) -> None:
    p = s.control
    s.equal_steps, s.worst = s.equal_steps + 1, max(s.worst, error)
    factor = min(_growth(s.worst), _MOST_GROWTH, p.max_step / p.h)
    if factor > _MUCH or (factor > _WORTHWHILE and s.equal_steps >= _STEADY):
        _resize(s, factor)
    elif s.equal_steps >= _STEADY:
        s.equal_steps, s.worst = 0, 0.0


def _resize(s: Radau, factor: float) -> None:
    s.control.h *= factor
    s.equal_steps, s.worst = 0, 0.0


def _growth(error: float) -> float:
    return _SAFETY * np.power(error + SHORTEST, -0.25)


def _node(i: int) -> float:
    return _C0 if i == 0 else _C1 if i == 1 else 1.0


def _cubic(s: Radau, ode: CompiledODE, part: float, out: Floats) -> None:
    """The last step's cubic at this part of that step, less its value at the end."""
    a, b, c = part - _C0, part - _C1, part - 1
    s.basis[0] = part * b * c / (_C0 * (_C0 - _C1) * (_C0 - 1))
    s.basis[1] = part * a * c / (_C1 * (_C1 - _C0) * (_C1 - 1))
    s.basis[2] = part * a * b / ((1 - _C0) * (1 - _C1)) - 1
    ode.combine(s.past, s.basis, 3, out)
