"""Backward differentiation for sparse E x' = f(x, t), where an LU costs as much as many steps. E may be singular.

Orders 1 to 5 in backward differences (Hairer, Nørsett and Wanner, Solving ODEs I, §III.1). With γₖ = 1 + … + 1/k, a
step solves E (ψ + d) / c = f(predicted + d) for d, where c = h / γₖ. Steps are chosen so that c is a power of √2.
So one LU of E/c − J serves every order, and serves again when the step size comes back.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from numerics.arrays import EPS, Array
from numerics.integrate.ode import ODE, Accuracy, Reached, shifted_solver
from numerics.linalg.null_spaces import product
from numerics.linalg.pencil import Pencil

_ORDERS = 5
_GAMMA = np.r_[0, np.cumsum(1 / np.arange(1, _ORDERS + 2))]
_ITERATIONS, _CONVERGED = 5, 0.1  # Newton's method may leave this part of the tolerance
_SAFETY, _GROWTH = 0.8, 32
_PATIENCE = 60  # further iterations, after which a new Jacobian would have paid for itself


def _weights(s: Array, order: int) -> Array:
    """Those (len(s), order + 1) of the differences in the value at s steps after the last point."""
    j = np.arange(order)
    return np.cumprod(np.column_stack([np.ones(len(s)), (s[:, None] + j) / (j + 1)]), axis=1)


def _respaced(D: Array, order: int, ratio: float) -> Array:
    """The differences of the same polynomial for steps that are `ratio` times as long."""
    back = -np.arange(order + 1.0)
    return _weights(back, order) @ _weights(ratio * back, order) @ D[: order + 1]  # the first is its own inverse


class _Newton:
    """The simplified Newton method, with a Jacobian that is kept for as long as it serves."""

    def __init__(self, ode: ODE, x: Array, t: float) -> None:
        self.ode, self.rate, self.mass = ode, 1.0, ode.mass_matrix(len(x))
        if ode.algebraic:
            self.mass = product(ode.algebraic.frame[0], self.mass, ode.algebraic.frame[1])
        self.refresh(x, t)

    def refresh(self, x: Array, t: float) -> None:
        J, algebraic = self.ode.jacobian_matrix(x, t), self.ode.algebraic
        if algebraic:
            J = algebraic.frame[0] @ J @ algebraic.frame[1]
        pencil = Pencil(J, self.mass)

        def factor(c: float) -> Callable[[Array], Array]:
            solve = shifted_solver(pencil, 1 / c)
            return (lambda b: algebraic.frame[1] @ solve(algebraic.frame[0] @ b)) if algebraic else solve

        self.factor, self.is_fresh, self.wasted = lru_cache(maxsize=4)(factor), True, 0

    def solve(self, x: Array, psi: Array, t: float, c: float, size: Callable[[Array], float]) -> Array | None:
        solve, d, last, E = self.factor(c), np.zeros(len(x)), np.inf, self.ode.mass
        self.rate = min(1.0, 1.3 * self.rate)  # what is not measured again is trusted less and less
        for i in range(_ITERATIONS):
            step = solve(self.ode.rhs(x + d, t) - (psi + d if E is None else E @ (psi + d)) / c)
            d, length = d + step, size(step)
            if i:
                self.rate, self.wasted = max(length / last, 1e-3), self.wasted + (i > 1)
            if length * min(1.0, 2 * self.rate) <= _CONVERGED:
                return d
            if not length < last:
                break
            last = length
        self.rate = 1.0
        return None


def sparse_bdf(ode: ODE, x: Array, times: Array, accuracy: Accuracy) -> Reached:
    origin, local = float(times[0]), times - times[0]  # so that the short steps after a jump are not lost to rounding
    algebraic, judged = ode.algebraic, ode.algebraic.judged if ode.algebraic else np.asarray
    x = algebraic.consistent(x, origin) if algebraic else x
    states, f = [x], ode.rhs(x, origin)
    if not np.isfinite(f).all():
        return Reached(np.array(states), origin, x)

    def allowed(x: Array) -> Array:
        least = np.linalg.norm(judged(x)) / np.sqrt(len(x)) if algebraic and algebraic.is_field else 0.0
        return (accuracy.atol + accuracy.rtol * np.maximum(abs(x), least)) * np.sqrt(len(x))

    def size(d: Array) -> float:
        scaled = judged(d) / tolerance
        return float(scaled.dot(scaled)) ** 0.5

    def rung(h: float, order: int) -> float:
        return float(2 ** (np.floor(2 * np.log2(min(h, accuracy.max_step) / _GAMMA[order])) / 2))

    def within_step(times: Array) -> Array:
        return _weights((times - origin - t) / h, k) @ D[: k + 1]

    newton, velocity, tolerance = _Newton(ode, x, origin), ode.solve_mass(f), allowed(x)
    longest = 1e-2 * np.sqrt(accuracy.rtol) * local[-1]
    t, k, equal, c = 0.0, 1, 0, rung(min(longest, 1e3 / (size(velocity) or EPS / longest)), 1)
    D = np.zeros((_ORDERS + 3, len(x)))
    D[0], D[1] = x, c * velocity
    while len(states) < len(times) and c > 4 * EPS * t + 1e-30 * local[-1]:
        h = c * _GAMMA[k]
        if is_last := t + h >= local[-1]:  # the input may jump right after the end, so no step goes beyond it
            D[: k + 1], h = _respaced(D, k, (local[-1] - t) / h), local[-1] - t
        predicted, then = D[: k + 1].sum(axis=0), local[-1] if is_last else t + h
        psi = _GAMMA[1 : k + 1] @ D[1 : k + 1] / _GAMMA[k]
        d = newton.solve(predicted, psi, origin + then, h / _GAMMA[k] if is_last else c, size)
        if d is None and not newton.is_fresh:
            newton.refresh(D[0], origin + t)
            order, wanted = k, h * (1 + 1e-9)
        elif d is None or not (error := size(d) / (k + 1)) <= 1:
            order, wanted = k, h * (0.25 if d is None else float(np.clip(_SAFETY * error ** (-1 / (k + 1)), 0.03, 0.9)))
        else:
            D[k + 2], D[k + 1] = d - D[k + 1], d
            for j in range(k, -1, -1):
                D[j] += D[j + 1]
            t, equal, newton.is_fresh = then, equal + 1, False
            if len(passed := local[len(states) : np.searchsorted(local, t, "right")]):
                states.extend(_weights((passed - t) / h, k) @ D[: k + 1])
            if accuracy.after_step:
                accuracy.after_step(origin + t, within_step)
            tolerance = allowed(D[0])
            if not accuracy.may_go_on(2, D[0], origin + t):  # a step takes about two evaluations
                break
            if newton.wasted > _PATIENCE:
                newton.refresh(D[0], origin + t)
            if equal <= k:
                continue
            orders = range(max(k - 1, 1), min(k + 1, _ORDERS) + 1)
            gain = {j: _SAFETY * (size(D[j + 1]) / (j + 1) + 1e-30) ** (-1 / (j + 1)) for j in orders}
            order = max(gain, key=gain.__getitem__)
            wanted = h * min(gain[order], _GROWTH)
            if rung(wanted, order) <= c and (order == k or rung(wanted, order) < c):
                continue
        c = rung(wanted, order)
        D[: order + 1], k, equal = _respaced(D, order, c * _GAMMA[order] / h), order, 0
    return Reached(np.array(states), origin + t, D[0])
