"""Some poles of a large pencil, by Arnoldi's method. Algebraic states take no part in it."""

from collections.abc import Callable

import numpy as np
import scipy.linalg as la

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.linalg.pencil import Factorization, Pencil, PoleError

_CONVERGED = 1e-8  # a residual, relative to its Ritz value
_SHIFTS = 4, 25, 150  # from which growing poles are sought, in units of the slowest one
_SOUGHT, _REFINED = 70, 25  # steps


def _arnoldi(operator: Callable[[Array], Array], n: int, steps: int) -> tuple[Array, Array]:
    """Ritz values from a fixed start, and their relative residuals."""
    steps, start = min(steps, n), operator(np.random.default_rng(0).standard_normal(n))
    if not start.any():
        return np.zeros(0, complex), np.zeros(0)
    Q, H = np.zeros((steps + 1, n), start.dtype), np.zeros((steps + 1, steps), start.dtype)
    Q[0] = start / np.linalg.norm(start)
    for k in range(steps):
        q = operator(Q[k])
        for _ in range(2):
            h = (Q[: k + 1] @ q.conj()).conj()
            q = q - h @ Q[: k + 1]
            H[: k + 1, k] += h
        H[k + 1, k] = length = np.linalg.norm(q)
        if length <= 1e-14 * abs(H).max():
            break
        Q[k + 1] = q / length
    values, vectors = la.eig(H[: k + 1, : k + 1])
    keep = abs(values) > 1e-14 * abs(values).max()
    return values[keep], length * abs(vectors[k, keep] / values[keep])


def ritz(operator: Callable[[Array], Array], n: int, steps: int) -> tuple[Array, Array]:
    """Ritz values, and which of them have converged."""
    values, residuals = _arnoldi(operator, n, steps)
    return values, residuals < _CONVERGED


def _near(pencil: Pencil, s: complex, lu: Factorization, steps: int) -> tuple[Array, Array]:
    """Estimates of the poles nearest to s, where `lu` factorises the pencil, and their residuals."""
    steps = steps if pencil.constraints is None else min(steps, max(1, pencil.constraints.freedoms))
    values, residuals = _arnoldi(lambda x: pencil.differential(lu.solve(pencil.mass(x))), pencil.n, steps)
    return s - 1 / values, residuals


def inverse_ritz(pencil: Pencil, steps: int) -> tuple[Array, Array]:
    """Estimates of the poles nearest to the origin, by shift and invert, and which of them have converged."""
    for s in (0.0, 1e-9 * pencil.scale, 1e-3 * pencil.scale):
        try:
            lu = pencil.factor_off_poles(s)
        except PoleError:
            continue
        values, residuals = _near(pencil, s, lu, steps)
        return values, residuals < _CONVERGED
    raise InputError("sE − A is singular for every s, so the model has no transfer function. Check A and E.")


def growing_poles(pencil: Pencil, slowest: float) -> tuple[Array, Array]:
    """Estimates of the poles in between the ends of the spectrum, and exact ones near the rightmost of those.

    An oscillation that grows, as behind a cylinder, lies far beyond the many slow poles. But 1/(s − λ) with a real
    s > 0 takes the left half-plane into a disc, so it stands out, and a shift at its estimate then finds it.
    """
    found = [_near(pencil, s, pencil.factor(s), _SOUGHT) for s in slowest * np.array(_SHIFTS)]
    values, residuals = map(np.concatenate, zip(*found, strict=True))
    likely = values[residuals < 0.05]
    if not len(likely):
        return likely, likely
    s = likely[np.argmax(likely.real)]
    s += 1e-4 * abs(s)
    near, residuals = _near(pencil, s, pencil.factor(s), _REFINED)
    exact = near[residuals < _CONVERGED]
    exact = np.where(abs(exact.imag) < 1e-6 * abs(exact), exact.real, exact)
    return likely, np.r_[exact, exact[exact.imag != 0].conj()]
