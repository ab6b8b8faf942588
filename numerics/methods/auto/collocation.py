"""A small model on a fixed mesh, by the Radau IIA rule (order 5, L-stable): its response, and how that can change."""

import numpy as np

from numerics.arrays import Array
from numerics.integrate.compiled.collocation import Collocation, last_rows, solve
from numerics.integrate.compiled.radau import BUTCHER
from numerics.integrate.compiler.machine import run
from numerics.systems.interface import System
from numerics.systems.lowered.form import lowered
from numerics.systems.lowered.odes import equations_of
from numerics.training.ensemble import Ensemble
from numerics.training.mesh import Mesh


def collocate(rom: System, probes: Ensemble, guess: Array, rtol: float) -> Array:
    """States like `guess` (probes, times, r); NaN for the probes that fail.

    From the states of a similar model, this takes a fraction of an adaptive integrator's time. Without machine code it
    would not, and so that integrator takes its place, at the tolerance `rtol`.
    """
    if (equations := equations_of(rom)) is None:
        return probes.respond(rom, rtol, failures=len(probes) // 8 + 1).X
    steps, X = Collocation.of(equations, BUTCHER, probes.mesh.lengths), guess.copy()
    for start, U, states in zip(probes.starts, np.ascontiguousarray(probes.U), X, strict=True):
        if not run(solve, steps, start * rom.x0, U, states, abs(states).max()):
            states[:] = np.nan
    return X


def transitions(rom: System, mesh: Mesh, X: Array, U: Array) -> Array:
    """[Φᵀ, Ψ₁ᵀ, Ψ₂ᵀ, Ψ₃ᵀ] of shape (steps, 4, r, r), along one run with the states X (times, r) and inputs U.

    The rule turns s' = J(t) s + g(t) into s₊ = Φ s + Σ_j Ψ_j g(t_j). With W = [a_ij]⁻¹ and the blocks Z_j in the last
    row of (W ⊗ I − h diag(J_j))⁻¹, these are Φ = Σ_ij w_ji Z_j and Ψ_j = h Z_j.
    """
    r, steps, h, W = rom.order, len(mesh.lengths), mesh.lengths[:, None, None], np.linalg.inv(BUTCHER)
    if (equations := equations_of(rom)) is None:
        form = lowered(rom)
        assert form is not None  # only such models are refined
        J = form.jacobian(np.c_[X, U, np.ones(len(X))]).reshape(steps, 3, r, r)
        diagonal = np.einsum("ij,kjab->kibja", np.eye(3), J).reshape(steps, 3 * r, 3 * r)
        Z = np.linalg.solve(np.kron(W.T, np.eye(r)) - h * diagonal, np.eye(3 * r)[:, 2 * r :])
    else:
        Z, U, X = np.empty((steps, 3 * r, equations.stride)), np.ascontiguousarray(U), np.ascontiguousarray(X)
        run(last_rows, Collocation.of(equations, BUTCHER, mesh.lengths), U, X, Z)
    weights = np.concatenate([np.broadcast_to(W.sum(axis=1), (steps, 1, 3)), h * np.eye(3)], axis=1)
    return (weights @ Z[..., :r].reshape(steps, 3, -1)).reshape(steps, 4, r, r)
