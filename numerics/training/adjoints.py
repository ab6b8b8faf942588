"""Gradients of outputs with respect to earlier states, by integrating the adjoint backwards along a run."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.linalg.lapack import dgbtrf, dgbtrs

from numerics.arrays import Array
from numerics.integrate.compiled.resolvent import TransposedSolver
from numerics.linalg.reused_lu import ReusedLU
from numerics.systems.interface import System
from numerics.systems.lowered.odes import equations_of, ode_of
from numerics.training.probes import Probe

_DIAGONAL = 1 - 0.5**0.5  # of the L-stable SDIRK scheme with two stages


def gradients(system: System, probe: Probe, t: Array, X: Array, weights: Array) -> Array:
    """g[k] = ∂/∂x(t_k) of Σ_{j>k} weights[j]ᵀ y(t_j), for all times but the last.

    X (n, times) is the trajectory, and `weights` (times, outputs, c) holds c linear functionals of the output.
    Returns (times − 1, n, c). With g = Eᵀλ, the adjoint −Eᵀλ' = J(t)ᵀλ is integrated to second order, with
    the Jacobian J frozen at the middle of each step.
    """
    U = probe(t)
    u = np.zeros(system.inputs)
    ode = ode_of(system, [lambda _, k=k: u[k] for k in range(system.inputs)])  # type: ignore[misc]
    order = np.arange(system.order) if ode.order is None else ode.order
    equations = equations_of(system)
    banded = TransposedSolver(equations, weights.shape[2]) if equations and equations.is_band else None
    reused, E = ReusedLU(), ode.mass_matrix(system.order)
    times_mass = np.asarray if ode.mass is None else E.T.dot
    result = np.empty((len(t) - 1, system.order, weights.shape[2]))
    g = np.zeros(result.shape[1:])
    for k in range(len(t) - 1, 0, -1):
        g += system.output_jacobian(X[:, k], U[:, k]).T[order] @ weights[k]
        u[:] = 0.5 * (U[:, k] + U[:, k - 1])
        x, h = 0.5 * (X[order, k] + X[order, k - 1]), _DIAGONAL * (t[k] - t[k - 1])
        if banded is not None:
            solve = banded.at(x, u, h)
        elif ode.pattern is not None:
            solve = reused.transposed_solver(E - h * ode.jacobian_matrix(x, t[k]), h)
        else:
            solve = _transposed_solver(ode.jacobian(x, t[k]), ode.width, h)
        g = times_mass(solve(g + (1 / _DIAGONAL - 1) * (times_mass(solve(g)) - g)))
        result[k - 1, order] = g
    return result


def _transposed_solver(J: Array, w: int | None, h: float) -> Callable[[Array], Array]:
    """g ↦ (I − hJ)⁻ᵀg, for J in band storage of width w, or dense."""
    if w is not None:
        storage = np.zeros((3 * w + 1, J.shape[1]), order="F")
        storage[w:] = -h * J
        storage[2 * w] += 1
        band, pivots, _ = dgbtrf(storage, w, w, overwrite_ab=True)
        return lambda g: dgbtrs(band, w, w, g, pivots, trans=1)[0]
    factors = lu_factor(np.eye(len(J)) - h * J, check_finite=False)
    return lambda g: lu_solve(factors, g, trans=1, check_finite=False)
