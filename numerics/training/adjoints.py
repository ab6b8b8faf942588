"""Gradients of outputs with respect to earlier states, by integrating the adjoint backwards along a run."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lu_factor, lu_solve
from scipy.linalg.lapack import dgbtrf, dgbtrs
from scipy.sparse.linalg import splu

from numerics.arrays import Array
from numerics.integrate.compiled.resolvent import TransposedSolver
from numerics.integrate.ode import Field
from numerics.integrate.recycled import Recycled
from numerics.systems.interface import System
from numerics.systems.lowered.compiled import equations_of
from numerics.systems.lowered.odes import make_field
from numerics.training.probes import Probe

_DIAGONAL = 1 - 0.5**0.5  # of the L-stable SDIRK scheme with two stages
_RECYCLED = 500  # beyond this order, a sparse LU costs more than a few solves with an old one


def gradients(system: System, probe: Probe, t: Array, X: Array, weights: Array) -> Array:
    """g[k] = ∂/∂x(t_k) of Σ_{j>k} weights[j]ᵀ y(t_j), for all times but the last.

    X (n, times) is the trajectory, and `weights` (times, outputs, c) holds c linear functionals of the output.
    Returns (times − 1, n, c). With g = Eᵀλ, the adjoint −Eᵀλ' = J(t)ᵀλ is integrated to second order, with
    the Jacobian J frozen at the middle of each step.
    """
    U = probe(t)
    u = np.zeros(system.inputs)
    field = make_field(system, [lambda _, k=k: u[k] for k in range(system.inputs)])  # type: ignore[misc]
    order = np.arange(system.order) if field.order is None else field.order
    equations = equations_of(system)
    banded = TransposedSolver(equations, weights.shape[2]) if equations and equations.is_band else None
    recycled = Recycled(field)
    result = np.empty((len(t) - 1, system.order, weights.shape[2]))
    g = np.zeros(result.shape[1:])
    for k in range(len(t) - 1, 0, -1):
        g += system.output_jacobian(X[:, k], U[:, k]).T[order] @ weights[k]
        u[:] = 0.5 * (U[:, k] + U[:, k - 1])
        x, h = 0.5 * (X[order, k] + X[order, k - 1]), _DIAGONAL * (t[k] - t[k - 1])
        if banded is not None:
            resolve = _with_mass(field, banded.at(x, u, h))
        elif field.pattern is not None and system.order > _RECYCLED:
            resolve = _with_mass(field, recycled.transposed_solver(field.jacobian(x, t[k]), h))
        else:
            resolve = _resolvent(field, field.jacobian(x, t[k]), h)
        g = resolve(g + (1 / _DIAGONAL - 1) * (resolve(g) - g))
        result[k - 1, order] = g
    return result


def _with_mass(field: Field, solve: Callable[[Array], Array]) -> Callable[[Array], Array]:
    mass = None if field.mass is None else field.mass.T
    return solve if mass is None else lambda g: mass @ solve(g)


def _resolvent(field: Field, J: Array, h: float) -> Callable[[Array], Array]:
    """g ↦ Eᵀ(E − hJ)⁻ᵀg, for J in whichever storage the field uses."""
    if field.pattern is not None:
        pattern = field.pattern
        lu = splu(sp.csc_array((field.packed_mass - h * J, pattern.indices, pattern.indptr), pattern.shape))
        return _with_mass(field, lambda g: lu.solve(g, "T"))
    if (w := field.width) is not None:
        storage = np.zeros((3 * w + 1, J.shape[1]), order="F")
        storage[w:] = -h * J
        storage[2 * w] += 1
        band, pivots, _ = dgbtrf(storage, w, w, overwrite_ab=True)
        return lambda g: dgbtrs(band, w, w, g, pivots, trans=1)[0]
    factors = lu_factor(np.eye(len(J)) - h * J, check_finite=False)
    return lambda g: lu_solve(factors, g, trans=1, check_finite=False)
