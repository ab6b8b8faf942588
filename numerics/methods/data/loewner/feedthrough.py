"""The feedthrough that a model from data hides in poles at infinity.

Samples of G(s) + D give a Loewner pencil with one infinite pole for each rank of D. Noise moves those to
a great distance, on either side of the axis. Neither kind can be simulated, so they become D again.
"""

import numpy as np
import scipy.linalg as la

from numerics.arrays import dense
from numerics.errors import InputError
from numerics.systems.qb import QBSystem

_FAR, _INFINITE = 30, 1e7  # in units of the highest frequency: for an unstable pole, and for any
_CONSTANT = 0.05  # by which the part that becomes D may vary within the band, relative to the response


def without_far_poles(rom: QBSystem, low: float, high: float) -> QBSystem:
    """The linear model with its far poles as a constant; or as it is, if they are not constant up to `high` rad/s."""
    try:
        return _split(rom, low, high)
    except (la.LinAlgError, InputError):  # the far poles cannot be told from the others
        return rom


def _split(rom: QBSystem, low: float, high: float) -> QBSystem:
    """With σ in the band, K = (σE − A)⁻¹E and b = (σE − A)⁻¹B, G(s) = C (I + (s − σ)K)⁻¹ b + D. A pole λ is the
    eigenvalue 1/(σ − λ) of K, so the far ones are near zero, and an ordered Schur form splits them off.
    """
    sigma, E = np.sqrt(low * high), dense(rom.pencil.E)
    K, b = np.split(np.linalg.solve(sigma * E - dense(rom.A), np.c_[E, rom.B]), [rom.order], axis=1)

    def stays(real: float, imag: float) -> bool:
        return bool(np.hypot(real, imag) * high * (_FAR if real < 0 else _INFINITE) > 1)

    T, Q, k = la.schur(K, sort=stays)
    if k in (0, rom.order):
        return rom
    X = la.solve_sylvester(T[:k, :k], -T[k:, k:], -T[:k, k:])
    b, C = Q.T @ b, rom.C @ Q
    D, edge = (
        (C[:, :k] @ X + C[:, k:]) @ np.linalg.solve(np.eye(rom.order - k) + (s - sigma) * T[k:, k:], b[k:])
        for s in (0, 1j * high)
    )
    if not np.linalg.norm(edge - D) < _CONSTANT * np.linalg.norm(rom.transfer_function(1j * high)):
        return rom  # a response that keeps rising, like an inductor's
    near = QBSystem(sigma * T[:k, :k] - np.eye(k), b[:k] - X @ b[k:], C[:, :k], E=T[:k, :k], D=rom.D + D)
    return near.explicit()
