"""The square-root step that every balancing method shares."""

import numpy as np

from numerics.arrays import EPS, Array
from numerics.errors import ReductionError
from numerics.linalg.lowrank import svd
from numerics.methods.definition import Reduction, numerical_rank, rank_warning
from numerics.systems.interface import System


def balancing_weights(hankel: Array, order: int) -> tuple[Array, Array, Array]:
    """(Y S^{-1/2}, Z S^{-1/2}, all singular values) from hankel = Z S Yᵀ, cut at `order` or the rank."""
    if not hankel.any():
        raise ReductionError("No state is both reached by the input and seen in the output: check B and C.")
    if not np.isfinite(hankel).all():
        raise ReductionError("The Gramians overflow. Lower γ, or set a shift.")
    Z, s, Yt = svd(hankel)
    r = min(order, numerical_rank(s, 4 * EPS))
    return Yt[:r].T / np.sqrt(s[:r]), Z[:, :r] / np.sqrt(s[:r]), s


def balance(system: System, U: Array, L: Array, order: int) -> Reduction:
    """Project on V = U Y S^{-1/2} and W = L Z S^{-1/2}, where LᵀE U = Z S Yᵀ (Padhi 2024, Algorithm 1)."""
    right, left, s = balancing_weights(L.T @ system.mass(U), order)
    V = U @ right
    rom, W = system.project_explicit(V, L @ left)
    return Reduction(rom, V, W, s[: system.order], (), rank_warning(order, rom.order))
