"""Incompressible flow as a model: velocities and pressures in one state, which starts at the steady flow."""

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array, Matrix, dense, rounded
from numerics.errors import InputError
from numerics.linalg.null_spaces import null_space
from numerics.linalg.pencil import PoleError
from numerics.linalg.spectrum import estimate_spectrum
from numerics.models.model import Model
from numerics.models.setup import Setup
from numerics.models.steady import continued, followed, newton
from numerics.progress import report
from numerics.systems.hessian import FactoredHessian, factored
from numerics.systems.interface import QBSystem

_TURNOVERS = 20  # within the end time
_PUSH = 0.1  # of an unstable flow's speed
_GROWTHS, _PERIODS = 10, 30  # its end time in e-foldings, and in periods at most
_NOISE = 1e-12  # what assembly leaves of an entry of J that is zero


def flow_model(
    velocity: QBSystem,
    J: Matrix,
    g: Array | None = None,
    setup: Setup | None = None,
    pressure: Matrix | None = None,
    creeping: QBSystem | None = None,
) -> Model:
    """The equations of `velocity`, with Jᵀp added to their right-hand side, under the constraint J v = g.

    `pressure` · p is added to the outputs. Rows of J that repeat others are dropped, with their pressures, which
    are then 0. The state is (v, p). It starts at the steady state, which is sought from the Stokes flow.
    `creeping` is `velocity` without any convection, from which Newton's method reaches further.
    """
    constraint = sp.csr_array(J), np.zeros(J.shape[0]) if g is None else np.ravel(g), pressure
    system = _constrained(velocity, *constraint)
    report("looking for the steady flow")
    if creeping is not None:
        if (steady := followed(_constrained(creeping, *constraint), system)) is None:
            raise InputError("No steady flow was found on this mesh. Refine the mesh, or lower the Reynolds number.")
        system = system.replace(x0=steady)
        return Model(system, system, stated=setup or Setup())
    try:
        x: Array | None = system.pencil.factor(0).solve(system.constant)
    except PoleError:
        raise InputError("The Stokes problem is singular: check the viscous matrix and the constraint J.") from None
    assert x is not None
    if system.H is not None and (convection := np.linalg.norm(system.H(x, x))):
        turnover = np.linalg.norm(system.mass(x)) / convection
        if (found := newton(system, system, x)) is None:  # a third of the work, where it converges
            found = continued(system, x, _TURNOVERS * turnover)
        if (x := found) is None:
            raise InputError("No steady flow was found: Newton's method does not converge. Lower the Reynolds number.")
    system = system.replace(x0=x)
    return Model(system, system, stated=setup or Setup())


def with_push(model: Model) -> Model:
    """If the steady flow is unstable: with a short push as its first input, and time to settle on what follows."""
    if not model.instability or not model.inputs or model.stated.inputs:
        return model
    system = model.linear
    pole = estimate_spectrum(system.pencil).rightmost
    length = rounded(1 / abs(pole), 1)
    # The input that moves the flow most at its own frequency pushes it by a set share of its speed.
    moved = abs(system.pencil.differential(system.pencil.factor(pole + abs(pole)).solve(system.B))).max(axis=0)
    speed = abs(system.pencil.differential(model.operating_point)).max()
    size, k = rounded(_PUSH * speed / moved.max(), 1), np.argmax(moved)
    shapes = f"{size:g}*(1 - step(t - {length:g}))", f"{size:g}*sin({rounded(abs(pole) / 2):g}*t)"
    inputs = tuple(tuple(u if j == k else "0" for j in range(model.inputs)) for u in shapes)
    t_end = model.stated.t_end or rounded(min(_GROWTHS / pole.real, _PERIODS * 2 * np.pi / abs(pole)))
    return model.restated(inputs=inputs, t_end=t_end)


def _constrained(velocity: QBSystem, J: sp.csr_array, g: Array, pressure: Matrix | None) -> QBSystem:
    J = sp.csr_array(J * (abs(J) > _NOISE * abs(J).max()))
    n, repeated = velocity.order, null_space(J.T)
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
