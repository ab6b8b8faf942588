"""A small model's response on a fixed mesh, by the Radau IIA rule (order 5, L-stable), for all probes at once.

Given the states of a similar model as a first guess, this takes a fraction of an adaptive integrator's time.
"""

import numpy as np

from numerics.arrays import Array
from numerics.methods.shared.ensemble import batched
from numerics.methods.shared.mesh import RADAU, Mesh
from numerics.systems.interface import System

_ITERATIONS = 12
_CONVERGED = 2e-5  # Newton's next update would be about the square of this


def stage_matrices(J: Array, h: Array | float) -> Array:
    """I − h [a_ij J_j], of shape (k, 3r, 3r), from the Jacobians J (k, 3, r, r) at the nodes."""
    k, _, r, _ = J.shape
    blocks = (J.transpose(0, 2, 1, 3).reshape(k, 1, r, 3 * r) * -np.reshape(h, (-1, 1, 1, 1))) * np.repeat(
        RADAU, r, axis=1
    )[:, None]
    matrices = blocks.reshape(k, -1)
    matrices[:, :: 3 * r + 1] += 1
    return matrices.reshape(k, 3 * r, 3 * r)


def collocate(rom: System, mesh: Mesh, U: Array, guess: Array, starts: Array | float = 1.0) -> Array:
    """States like `guess` (probes, times, r) for the inputs U (probes, times, inputs); NaN where Newton fails.

    Each step solves X_i = x + h Σ_j a_ij f(X_j, u_j) for the states at its three nodes.
    """
    count, _, r = guess.shape
    equations, d = batched(rom), r + rom.inputs + 1
    Z = np.concatenate([guess, U, np.ones((*U.shape[:2], 1))], axis=2).reshape(count, -1, 3, d)
    enough = _CONVERGED * abs(guess).max(axis=(1, 2))
    drift, alive = np.zeros((count, 1, r)), np.arange(count)
    x = drift + np.reshape(starts, (-1, 1, 1)) * rom.x0
    for k, h in enumerate(mesh.lengths):
        Z[:, k, :, :r] += drift
        unsettled = alive
        for _ in range(_ITERATIONS):
            z = Z[unsettled, k]
            J = equations.jacobian(z.reshape(-1, d)).reshape(-1, 3, r, r)
            defect = z[..., :r] - x[unsettled] - h * RADAU @ equations.rhs(z.reshape(-1, d)).reshape(-1, 3, r)
            try:
                update = np.linalg.solve(stage_matrices(J, h), defect.reshape(-1, 3 * r, 1))
            except np.linalg.LinAlgError:
                break
            Z[unsettled, k, :, :r] -= update.reshape(-1, 3, r)
            unsettled = unsettled[~(abs(update).max(axis=(1, 2)) <= enough[unsettled])]
            if rom.as_qb and rom.as_qb.H is None:  # the equations are linear
                unsettled = unsettled[:0]
            if not len(unsettled):
                break
        if len(unsettled):
            Z[unsettled], alive = np.nan, np.setdiff1d(alive, unsettled)
            if not len(alive):
                break
        x = Z[:, k, 2:, :r]
        drift = x - guess[:, 3 * k + 2, None]
    return Z[..., :r].reshape(guess.shape)
