"""Implicit Runge–Kutta steps of three stages on a given mesh, for dense equations with E = I, as routines.

With W = [a_ij]⁻¹, a step of length h from x solves Σ_j w_ij (X_j − x) = h f(X_i, u_i), and ends at X₂. Newton's matrix
N = W ⊗ I − h diag(J₀, J₁, J₂) has multiples of I off its diagonal, so block elimination takes a fifth of the work:

    P = N₀₀⁻¹,   S_ij = N_ij − w_i0 w_0j P,   Q = S₁₁⁻¹,   L = S₂₁ Q,   R = (S₂₂ − L S₁₂)⁻¹.
"""

import numpy as np

from numerics.arrays import Array
from numerics.integrate.compiled.algebra import add, combine, copy, invert
from numerics.integrate.compiled.equations import CompiledEquations, jacobian, rhs
from numerics.integrate.compiler.language import LANES, Floats, Ints, Struct, lanes, rows, struct, zeros

_ITERATIONS = 16
_CONVERGED = 2e-5  # of the states' size: Newton's next update would be about the square of this
_SLOW = 0.02  # the contraction beyond which new Jacobians pay


@struct
class Collocation(Struct):
    equations: CompiledEquations
    workspace: Floats
    W: Floats
    lengths: Floats
    steps: int
    blocks: Floats  # P, Q, R, L, S₁₂ and a spare one
    pivots: Ints
    defects: Floats  # three vectors
    updates: Floats
    drift: Floats

    @classmethod
    def of(cls, equations: CompiledEquations, a: Array, lengths: Array) -> "Collocation":
        arrays = {name: zeros(3 * equations.stride) for name in ("defects", "updates", "drift")}
        arrays |= {"blocks": zeros(6 * equations.entries), "pivots": np.zeros(equations.order, np.int64)}
        arrays |= {"workspace": rows(equations.blank), "W": np.linalg.inv(a).flatten(), "lengths": lengths.copy()}
        return cls(equations=equations, steps=len(lengths), **arrays)


def solve(c: Collocation, x: Floats, U: Floats, X: Floats, scale: float) -> int:
    """Replaces a guess X (nodes, order) of size `scale` by the solution from x, for the inputs U (nodes, inputs).

    Returns 0 if Newton's method fails.
    """
    n, enough = c.equations.order, _CONVERGED * scale
    for i in range(n):
        c.drift[i] = 0.0
    for k in range(c.steps):
        stages, h = X[3 * k * n :], c.lengths[k]
        for i in range(n):  # the guess is moved as far as its last step had to be
            moved, c.drift[i] = c.drift[i], -stages[2 * n + i]
            for j in range(i, 3 * n, n):
                stages[j] += moved
        before, is_fresh, is_settled = np.inf, True, False
        for _ in range(_ITERATIONS):
            _evaluate(c, stages, U[3 * k * c.equations.inputs :], h, 1 if is_fresh else 0)
            length = _improve(c, x, stages, h)
            # What is left is about length² / scale, or with old Jacobians length² / before.
            is_settled = length * length * (1.0 if is_fresh else scale / before) <= enough * enough
            if is_settled:
                break
            is_fresh, before = length > _SLOW * min(before, scale), length
        if not is_settled:
            return 0
        x = stages[2 * n :]
        for i in range(n):
            c.drift[i] += x[i]
    return 1


def last_rows(c: Collocation, U: Floats, X: Floats, out: Floats) -> None:
    """The three blocks in the last row of N⁻¹, for each step of a solution: [−(w₂₀ R − w₁₀ R L) P, −R L, R]."""
    equations, W = c.equations, c.W
    n, size = equations.order, equations.entries
    P, R, L, spare = c.blocks, c.blocks[2 * size :], c.blocks[3 * size :], c.blocks[5 * size :]
    for k in range(c.steps):
        _evaluate(c, X[3 * k * n :], U[3 * k * equations.inputs :], c.lengths[k], 1)
        row = out[3 * k * size :]
        _product(equations, R, L, spare)
        _mix(-1.0, spare, 0.0, R, size, row[size:])
        _mix(-W[6], R, W[3], spare, size, spare)
        _product(equations, spare, P, row)
        _mix(1.0, R, 0.0, R, size, row[2 * size :])


def _evaluate(c: Collocation, stages: Floats, U: Floats, h: float, with_blocks: int) -> None:
    """Leaves f at the stages in `defects`."""
    equations = c.equations
    n, m, size = equations.order, equations.inputs, equations.entries
    for j in range(3):
        copy(U[j * m :], m, c.workspace[n:])
        rhs(equations, stages[j * n :], c.workspace, c.defects[j * equations.stride :])
        if with_blocks:
            block = c.blocks[j * size :]
            jacobian(equations, c.workspace, block)
            _mix(-h, block, c.W[4 * j], equations.mass_entries, size, block)
    if with_blocks:
        _eliminate(c)


def _eliminate(c: Collocation) -> None:
    """From the diagonal blocks of N."""
    equations, W, size = c.equations, c.W, c.equations.entries
    n, stride, identity = equations.order, equations.stride, equations.mass_entries
    P, Q, R = c.blocks, c.blocks[size:], c.blocks[2 * size :]
    L, S12, spare = c.blocks[3 * size :], c.blocks[4 * size :], c.blocks[5 * size :]
    invert(P, n, stride, c.pivots, c.updates)
    add(-W[3] * W[1], P, Q, size, Q)
    invert(Q, n, stride, c.pivots, c.updates)
    _mix(W[5], identity, -W[3] * W[2], P, size, S12)
    _mix(W[7], identity, -W[6] * W[1], P, size, spare)
    _product(equations, spare, Q, L)
    _product(equations, L, S12, spare)
    add(-W[6] * W[2], P, R, size, R)
    add(-1.0, spare, R, size, R)
    invert(R, n, stride, c.pivots, c.updates)


def _improve(c: Collocation, x: Floats, stages: Floats, h: float) -> float:
    """One step of Newton's method. Returns its length."""
    W, n, stride, size = c.W, c.equations.order, c.equations.stride, c.equations.entries
    for k in range(n):
        a, b, d = stages[k] - x[k], stages[n + k] - x[k], stages[2 * n + k] - x[k]
        for i in range(3):
            at = i * stride + k
            c.defects[at] = W[3 * i] * a + W[3 * i + 1] * b + W[3 * i + 2] * d - h * c.defects[at]
    e0, e1, e2 = c.defects, c.defects[stride:], c.defects[2 * stride :]
    d0, d1, d2 = c.updates, c.updates[stride:], c.updates[2 * stride :]
    combine(c.blocks, stride, e0, n, d0)
    add(-W[3], d0, e1, stride, e1)
    add(-W[6], d0, e2, stride, e2)
    combine(c.blocks[3 * size :], stride, e1, n, d0)
    add(-1.0, d0, e2, stride, e2)
    combine(c.blocks[2 * size :], stride, e2, n, d2)
    combine(c.blocks[4 * size :], stride, d2, n, d0)
    add(-1.0, d0, e1, stride, e1)
    combine(c.blocks[size:], stride, e1, n, d1)
    add(-W[1], d1, e0, stride, e0)
    add(-W[2], d2, e0, stride, e0)
    combine(c.blocks, stride, e0, n, d0)
    total = 0.0
    for i in range(3):
        for k in range(n):
            update = c.updates[i * stride + k]
            stages[i * n + k] -= update
            total += update * update
    return np.sqrt(total / (3 * n))


def _product(equations: CompiledEquations, A: Floats, B: Floats, out: Floats) -> None:
    for j in range(0, equations.entries, equations.stride):
        combine(A, equations.stride, B[j:], equations.order, out[j:])


def _mix(a: float, x: Floats, b: float, y: Floats, count: int, out: Floats) -> None:
    for i in range(0, count, LANES):
        out[lanes(i)] = a * x[lanes(i)] + b * y[lanes(i)]
