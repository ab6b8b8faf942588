"""Incompressible flow as a model: velocities and pressures in one state, which starts at the steady flow."""

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array, Matrix, dense
from numerics.errors import InputError
from numerics.models.model import Model
from numerics.models.setup import Setup
from numerics.models.steady import continued
from numerics.progress import report
from numerics.solvers.kernels import kernel
from numerics.solvers.pencil import PoleError
from numerics.systems.hessian import FactoredHessian, factored
from numerics.systems.qb import QBSystem

_TURNOVERS = 20  # within the end time
_NOISE = 1e-12  # what assembly leaves of an entry of J that is zero


def flow_model(
    velocity: QBSystem, J: Matrix, g: Array | None = None, setup: Setup | None = None, pressure: Matrix | None = None
) -> Model:
    """The equations of `velocity`, with Jᵀp added to their right-hand side, under the constraint J v = g.

    `pressure` · p is added to the outputs. Rows of J that repeat others are dropped, with their pressures, which
    are then 0. The state is (v, p). It starts at the steady state, which is sought from the Stokes flow.
    """
    system = _constrained(velocity, sp.csr_array(J), np.zeros(J.shape[0]) if g is None else np.ravel(g), pressure)
    report("looking for the steady flow")
    try:
        x: Array | None = system.pencil.factor(0).solve(system.constant)
    except PoleError:
        raise InputError("The Stokes problem is singular: check the viscous matrix and the constraint J.") from None
    assert x is not None
    if system.H is not None and (convection := np.linalg.norm(system.H(x, x))):
        turnover = np.linalg.norm(system.mass(x)) / convection
        if (x := continued(system, x, _TURNOVERS * turnover)) is None:
            raise InputError("No steady flow was found: Newton's method does not converge. Lower the Reynolds number.")
    system = system.replace(x0=x)
    return Model(system, system, stated=setup or Setup())


def _constrained(velocity: QBSystem, J: sp.csr_array, g: Array, pressure: Matrix | None) -> QBSystem:
    J = sp.csr_array(J * (abs(J) > _NOISE * abs(J).max()))
    n, repeated = velocity.order, kernel(J.T)
    if (abs(repeated.basis.T @ g) > 1e-8 * (abs(repeated.basis.T) @ abs(g)) + 1e-12 * abs(J).max()).any():
        raise InputError("The constraint J v = g has no solution: more flows into the domain than out of it.")
    kept = repeated.others
    J, k = J[kept], len(kept)
    grown = sp.eye_array(n + k, n, format="csr")
    H = velocity.H and factored(velocity.H)
    return velocity.replace(
        A=sp.block_array([[sp.csr_array(velocity.A), J.T], [J, None]]),
        E=grown @ sp.csr_array(velocity.pencil.E) @ grown.T,
        B=grown @ velocity.B,
        C=np.hstack([velocity.C, np.zeros((velocity.outputs, k)) if pressure is None else dense(pressure)[:, kept]]),
        H=H and FactoredHessian(grown @ H.G, H.L @ grown.T, H.R @ grown.T),
        N=[grown @ sp.csr_array(Nk) @ grown.T for Nk in velocity.N],
        M=[grown @ sp.csr_array(Mi) @ grown.T for Mi in velocity.M],
        constant=np.r_[velocity.constant, -g[kept]],
        x0=None,
    )
