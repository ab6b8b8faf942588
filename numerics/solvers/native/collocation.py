"""Implicit Runge–Kutta steps of three stages on a given mesh, for dense equations with E = I, as kernels.

A step of length h from x solves X_i = x + h Σ_j a_ij f(X_j, u_j), and ends at the last of the X_i.
"""

import numpy as np

from numerics.arrays import Array
from numerics.solvers.native.algebra import combine, copy, invert
from numerics.solvers.native.equations import Equations, jacobian, rhs
from numerics.solvers.native.language import LANES, Floats, Ints, Record, lanes, padded, record, rows, zeros

STAGES = 3
_ITERATIONS = 16
_CONVERGED = 2e-5  # of the states' size: Newton's next update would be about the square of this
_SLOW = 0.02  # the contraction beyond which new Jacobians pay


@record
class Collocation(Record):
    equations: Equations
    w: Floats
    a: Floats
    lengths: Floats
    steps: int
    size: int  # STAGES · order
    stride: int  # the same in whole lanes
    f: Floats
    J: Floats
    inverse: Floats  # of I − h [a_ij J_j]
    pivots: Ints
    defect: Floats
    update: Floats
    drift: Floats

    @classmethod
    def of(cls, equations: Equations, a: Array, lengths: Array) -> "Collocation":
        size = STAGES * equations.order
        stride = padded(size)
        sizes = dict.fromkeys(("defect", "update", "drift"), stride)
        sizes |= {"f": STAGES * equations.stride, "J": equations.entries, "inverse": size * stride + LANES}
        arrays = {name: zeros(count) for name, count in sizes.items()}
        arrays |= {"w": rows(equations.blank), "a": a.flatten(), "pivots": np.zeros(size, np.int64)}
        return cls(equations=equations, lengths=lengths.copy(), steps=len(lengths), size=size, stride=stride, **arrays)


def solve(c: Collocation, x: Floats, U: Floats, X: Floats, scale: float) -> int:
    """Replaces a guess X (nodes, order) of size `scale` by the solution from x, for the inputs U (nodes, inputs).

    Returns 0 if Newton's method fails.
    """
    n, size, enough = c.equations.order, c.size, _CONVERGED * scale
    for i in range(n):
        c.drift[i] = 0.0
    for k in range(c.steps):
        stages, h = X[k * size :], c.lengths[k]
        for i in range(n):  # the guess is moved as far as its last step had to be
            moved, c.drift[i] = c.drift[i], -stages[size - n + i]
            for j in range(i, size, n):
                stages[j] += moved
        before, is_fresh, is_settled = np.inf, True, False
        for _ in range(_ITERATIONS):
            _evaluate(c, stages, U[k * STAGES * c.equations.inputs :], h, 1 if is_fresh else 0)
            length = _improve(c, x, stages, h)
            # What is left is about length² / scale, or with old Jacobians length² / before.
            is_settled = length * length * (1.0 if is_fresh else scale / before) <= enough * enough
            if is_settled:
                break
            is_fresh, before = length > _SLOW * min(before, scale), length
        if not is_settled:
            return 0
        x = stages[size - n :]
        for i in range(n):
            c.drift[i] += x[i]
    return 1


def responses(c: Collocation, U: Floats, X: Floats, out: Floats) -> None:
    """The last block row of each step's inverse along a solution, transposed: out is (steps, size, order)."""
    n, size = c.equations.order, c.size
    for k in range(c.steps):
        _evaluate(c, X[k * size :], U[k * STAGES * c.equations.inputs :], c.lengths[k], 1)
        for j in range(size):
            copy(c.inverse[j * c.stride + size - n :], n, out[(k * size + j) * n :])


def _evaluate(c: Collocation, stages: Floats, U: Floats, h: float, with_inverse: int) -> None:
    equations = c.equations
    n, m, stride = equations.order, equations.inputs, equations.stride
    for j in range(STAGES):
        copy(U[j * m :], m, c.w[n:])
        rhs(equations, stages[j * n :], c.w, c.f[j * stride :])
        if with_inverse:
            jacobian(equations, c.w, c.J)
            for k in range(n):
                slopes, column = c.J[k * stride :], c.inverse[(j * n + k) * c.stride :]
                for i in range(STAGES):  # what a block writes past its end is overwritten by the next
                    weight = -h * c.a[i * STAGES + j]
                    for row in range(0, stride, LANES):
                        column[lanes(i * n + row)] = weight * slopes[lanes(row)]
                column[j * n + k] += 1.0
    if with_inverse:
        invert(c.inverse, c.size, c.stride, c.pivots, c.update)


def _improve(c: Collocation, x: Floats, stages: Floats, h: float) -> float:
    """One step of Newton's method. Returns its length."""
    n, stride, f, total = c.equations.order, c.equations.stride, c.f, 0.0
    for i in range(STAGES):
        a = c.a[i * STAGES :]
        for k in range(n):
            slope = a[0] * f[k] + a[1] * f[stride + k] + a[2] * f[2 * stride + k]
            c.defect[i * n + k] = stages[i * n + k] - x[k] - h * slope
    combine(c.inverse, c.stride, c.defect, c.size, c.update)
    for k in range(c.size):
        stages[k] -= c.update[k]
        total += c.update[k] * c.update[k]
    return np.sqrt(total / c.size)
