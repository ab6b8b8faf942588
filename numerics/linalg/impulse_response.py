"""The impulse response operator K(t) = exp(E⁻¹A t) E⁻¹ and its transpose, applied to blocks of vectors."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache, reduce
from math import factorial

import numpy as np
import scipy.linalg as la

from numerics.arrays import Array, dense
from numerics.errors import ReductionError
from numerics.linalg.lowrank import thinning
from numerics.linalg.pencil import Pencil
from numerics.linalg.spectrum import SMALL, estimate_spectrum

_MAX_STEPS = 100_000
_DENSE = 2500  # states up to which an eigendecomposition fits into a minute and a gigabyte
_RINGING = 1500  # states up to which it is quicker than the many short steps that oscillations need


@dataclass(frozen=True, eq=False)
class Eigendecomposition:
    """K(t) = right · diag(e^{λt}) · left."""

    values: Array
    right: Array
    left: Array

    def oriented(self, transposed: bool) -> tuple[Array, Array]:
        return (self.left.T, self.right.T) if transposed else (self.right, self.left)


def modes(pencil: Pencil) -> Eigendecomposition | None:
    """The eigendecomposition, if the pencil is small or rings, and its eigenvectors are well conditioned."""
    is_affordable = pencil.constraints is None and pencil.n <= _RINGING
    if pencil.n <= SMALL or (is_affordable and estimate_spectrum(pencil).ringing):
        return eigendecomposition(pencil)
    return None


def eigendecomposition(pencil: Pencil) -> Eigendecomposition | None:
    """None if the pencil is too large for it, or its eigenvectors are ill conditioned."""
    if "modes" not in pencil.memo:
        found = None
        if pencil.constraints is not None:
            if pencil.n <= SMALL and (inner := modes(pencil.eliminated[2])) is not None:
                V, W, _ = pencil.eliminated
                found = Eigendecomposition(inner.values, V @ inner.right, inner.left @ W.T)
        elif pencil.n <= _DENSE:
            A, (scale, _) = la.matrix_balance(pencil.solve_mass(dense(pencil.A)), permute=False, separate=True)
            values, T = np.linalg.eig(A)
            if np.linalg.cond(T) < 1e5:
                left = pencil.solve_mass((np.linalg.inv(T) / scale).T, True).T
                found = Eigendecomposition(values, scale[:, None] * T, left)
        pencil.memo["modes"] = found  # last, so that an interrupt leaves no half-made answer
    return pencil.memo["modes"]


def impulse_response(
    pencil: Pencil, times: Array, X: Array, transposed: bool = False, negligible: float = 0.0
) -> Iterator[Array]:
    """K(t) X, or K(t)ᵀ X, for each of the increasing times t ≥ 0.

    With `negligible`, a result Y may have fewer columns, and only Y Yᵀ is right, to that tolerance in Y.
    """
    pencil.require_manifold("An impulse response")
    if (found := modes(pencil)) is None:
        yield from _stepped(pencil, times, X, transposed, negligible)
        return
    right, left = found.oriented(transposed)
    coefficients = left @ X
    for t in times:
        yield (right @ (np.exp(found.values * t)[:, None] * coefficients)).real


@cache
def _pade() -> list[tuple[complex, complex]]:
    """Poles p and residues c of the (5, 6) Padé approximant: e^z ≈ Σ 2 Re c/(z − p) for real z."""

    def polynomial(k: int, sign: int) -> np.polynomial.Polynomial:
        return np.polynomial.Polynomial(
            [
                sign**i * factorial(11 - i) * factorial(k) / (factorial(11) * factorial(i) * factorial(k - i))
                for i in range(k + 1)
            ]
        )

    top, bottom = polynomial(5, 1), polynomial(6, -1)
    slope = bottom.deriv()
    poles = [p - bottom(p) / slope(p) for p in map(complex, bottom.roots()) if p.imag > 0]
    return [(complex(p), complex(top(p) / slope(p))) for p in poles]


def _stepped(pencil: Pencil, times: Array, X: Array, transposed: bool, negligible: float = 0.0) -> Iterator[Array]:
    """L-stable Padé steps of at most half the time gone by.

    A mode that is too fast for such a step has already died out, so the error stays near 1e-9
    however stiff the model is. Oscillations that are still alive bound the step further.
    """
    found = estimate_spectrum(pencil)
    factors = lru_cache(maxsize=4)(lambda h: [pencil.factor(p / h) for p, _ in _pade()])
    X, now, steps = pencil.solve_mass(X, transposed), 0.0, 0
    thin = thinning(X, negligible)
    for t in times:
        while t - now > 1e-13 * t:
            alive = abs(found.values.imag[found.values.real * now > -25]).max(initial=0)
            longest = min(max(now / 2, 1 / found.fastest), 1.5 / alive if alive else np.inf)
            h = min(longest, t - now)
            rounded = float(f"{h:.12e}")  # equal steps then share their factorisations
            F = pencil.mass(X, transposed)
            parts = zip(factors(rounded), _pade(), strict=True)
            X = reduce(np.add, ((-2 * c / rounded * lu.solve(F, transposed)).real for lu, (_, c) in parts))
            X, now, steps = thin(X) if negligible else X, now + h, steps + 1
            if steps > _MAX_STEPS + len(times):
                raise ReductionError(
                    f"The impulse response oscillates too long to follow past t = {now:.3g}. Lower the horizon."
                )
        yield X
