"""Balancing that keeps the slaved states of a lifted model in a block of their own.

A lifting adds states such as w = v², which decay very fast towards a quadratic function of the others.
A joint basis mixes their stiff equations into the slow ones, and the reduced model often diverges.
"""

import numpy as np
import scipy.sparse as sp

from numerics.arrays import EPS, Array, Matrix
from numerics.errors import ReductionError
from numerics.methods.definition import Reduction, numerical_rank, rank_warning
from numerics.methods.projection.balancing import balance, balancing_weights
from numerics.methods.trajectory.exact_time import with_exact_time
from numerics.systems.interface import System

_SHARES = (0.4, 0.5, 0.3)


def slaved_states(system: System) -> Array:
    """Which states only decay, unless H or N drives them: their rows of A and E are diagonal, and of B zero."""
    if (qb := system.as_qb) is None or qb.has_linear_dynamics:
        return np.zeros(system.order, bool)
    A, E = qb.A, qb.pencil.E
    alone = _uncoupled(A) & _uncoupled(E) & _uncoupled(E.T)
    slaved = alone & (A.diagonal() * E.diagonal() < 0) & ~qb.B.any(axis=1) & (qb.constant == 0)
    return slaved & ~slaved.all()


def _uncoupled(matrix: Matrix) -> Array:
    entries = sp.coo_array(matrix)
    rows = entries.row[(entries.row != entries.col) & (entries.data != 0)]
    return np.bincount(rows, minlength=matrix.shape[0]) == 0


def splits(system: System, order: int) -> list[int]:
    """Sizes of the slaved block that are worth a try, the likeliest first; 0 stands for one joint basis."""
    sizes = [int(share * order + 0.5) for share in _SHARES] if order > 1 and slaved_states(system).any() else []
    return list(dict.fromkeys([*sizes, 0]))


def balance_blocks(system: System, U: Array, L: Array, order: int, slaved: int) -> Reduction:
    """`balance` of the slaved states to order `slaved`, and of the others to the rest of `order`.

    Where one block's rank is too low, the other takes up the difference. The singular values are the joint ones.
    """
    return with_exact_time(system, order, lambda order: _balanced(system, U, L, order, slaved))


def _balanced(system: System, U: Array, L: Array, order: int, slaved: int) -> Reduction:
    if not slaved:
        return balance(system, U, L, order)
    mask = slaved_states(system)
    if not mask.any():
        raise ReductionError("No state of this model is driven by H and N alone. Set slaved to 0.")
    if slaved >= order:
        raise ReductionError(f"{slaved} slaved states leave none for the rest of r = {order}. Lower slaved.")
    EU = system.pencil.mass(U)
    hankels = [L[rows].T @ EU[rows] for rows in (~mask, mask)]
    if not all(hankel.any() for hankel in hankels):  # one block plays no part
        return balance(system, U, L, order)
    weights = [balancing_weights(hankel, order) for hankel in hankels]
    ranks = [min(numerical_rank(s, 4 * EPS), rows.sum()) for (*_, s), rows in zip(weights, (~mask, mask), strict=True)]
    second = min(max(slaved, order - ranks[0]), ranks[1])
    sizes = min(order - second, ranks[0]), second
    blocks = list(zip((~mask, mask), weights, sizes, strict=True))
    V = np.hstack([rows[:, None] * U @ right[:, :r] for rows, (right, _, _), r in blocks])
    W = np.hstack([rows[:, None] * L @ left[:, :r] for rows, (_, left, _), r in blocks])
    rom, W = system.project_explicit(V, W)
    joint = np.linalg.svd(hankels[0] + hankels[1], compute_uv=False)[: system.order]
    note = f"{second} of the {rom.order} states stand for the slaved ones, which have a basis of their own."
    return Reduction(rom, V, W, joint, (note,), rank_warning(order, rom.order))
