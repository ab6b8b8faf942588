"""A term that keeps a reduced model bounded, and is zero wherever the model was trained.

Ahead of a front the state is unstable, so a small negative error in a concentration grows without bound. The term pulls
the reconstructed state back, at a few grid points, once it leaves the interval that it kept to in training.
"""

import numpy as np
import scipy.linalg as la

from numerics.arrays import Array
from numerics.expressions.tree import apply, argument, number
from numerics.linalg.lowrank import orthonormal
from numerics.systems.interface import NonlinearSystem, System
from numerics.systems.terms import Term

_POINTS = 3  # per reduced state
_STILL = 1e-9  # of the largest spread: a state that moves less is not watched
_EXCESS = apply("-", argument(0), apply("min", apply("max", argument(0), number(-1)), number(1)))
_PULL = apply("+", _EXCESS, apply("*", number(10), apply("^", _EXCESS, number(3))))  # the cube outgrows any H


def restoring_term(V: Array, Z: Array, rate: float, exempt: Array) -> Term:
    """−rate · P⁺ g(s), where s = P x̂ + offset holds some entries of V x̂, scaled so that the snapshots fill [−1, 1].

    g = e + 10 e³, and e is the distance by which s lies beyond ±1. V is (n, r), and Z (r, k) holds the snapshots in
    reduced states. The reduced states in the mask `exempt`, such as the time, are neither watched nor pulled.
    """
    V = V * ~exempt
    spread = np.linalg.norm(V @ la.qr((Z.T - Z.mean(axis=1)), mode="r")[0][: len(Z)].T, axis=1)
    moving = np.flatnonzero(spread > _STILL * spread.max())
    rows = V[moving[_spread_rows((V[moving] / spread[moving, None])[:, ~exempt])]]
    values = rows @ Z
    middle, half = (values.max(axis=1) + values.min(axis=1)) / 2, np.ptp(values, axis=1) / 2
    P = rows / half[:, None]
    return Term(-rate * np.linalg.pinv(P) * ~exempt[:, None], _PULL, P, None, -middle / half)


def _spread_rows(V: Array) -> Array:
    """Rows that together see every direction: those of a pivoted QR factorisation, and again of the rest."""
    Q, left, chosen = orthonormal(V), np.arange(len(V)), list[Array]()
    while len(left) and len(chosen) < _POINTS:
        pivots = la.qr(Q[left].T, mode="r", pivoting=True)[1]
        chosen.append(left[pivots[: V.shape[1]]])
        left = left[pivots[V.shape[1] :]]
    return np.sort(np.concatenate(chosen))


def with_term(rom: System, term: Term | None) -> System:
    if term is None:
        return rom
    assert rom.parts is not None
    return NonlinearSystem(rom.parts.core, (*rom.parts.terms, term), rom.parts.output_terms)
