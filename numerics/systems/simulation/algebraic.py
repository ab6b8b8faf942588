"""What the simulation of a system with algebraic equations needs: consistent states, and what to tell the stepper."""

from dataclasses import replace

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.integrate.ode import ODE, AlgebraicPart, Inputs
from numerics.linalg.pencil import Pencil
from numerics.systems.interface import System
from numerics.systems.lowered.odes import ode_of

_STEPS, _CONVERGED = 60, 1e-13


def time_obstacle(system: System) -> str | None:
    """Why an equilibrated system cannot be simulated. Nonlinear algebraic equations can be, if their index is 1."""
    if (reason := system.elimination_obstacle) is None:
        return None
    is_nonlinear = system.parts is not None and not system.has_linear_dynamics
    return None if is_nonlinear and system.constraints and system.constraints.index == 1 else reason


def consistent(system: System, x: Array, u: Array) -> Array:
    """The state to which x jumps at once so as to satisfy the algebraic equations, by Newton's method if need be."""
    if system.proper is not None:
        return completed(system, x[:, None], u[:, None])[:, 0]
    with np.errstate(all="ignore"):
        for _ in range(_STEPS):
            found = Pencil(system.jacobian(x, u), system.E).constraints
            if found is None or found.index > 1:
                break
            step, length = found.respond(system.rhs(x, u)).direct, 1.0
            if (size := abs(step).max()) <= _CONVERGED * abs(x).max():
                return x + step
            while length > 1e-9 and not abs(found.respond(system.rhs(x + length * step, u)).direct).max() < size:
                length /= 2
            if length < 1e-9:  # rounding keeps it from getting nearer, or there is no solution
                if size <= 1e-8 * abs(x).max():
                    return x
                break
            x = x + length * step
    raise InputError("The algebraic equations have no solution near the initial state. Give a consistent x0.")


def completed(system: System, X: Array, U: Array, rates: Array | None = None) -> Array:
    """The states (n, times) of a system from those of its proper form, for inputs U with the derivatives `rates`."""
    assert system.parts is not None
    core = system.parts.core
    found = core.pencil.constraints
    assert found is not None
    known = core.B @ U + core.constant[:, None]
    X = X + found.respond(core.A @ X + known).direct
    if not system.has_linear_dynamics:  # the nonlinear terms read nothing that they move here
        X = X + found.respond(np.column_stack([system.rhs(x, u) for x, u in zip(X.T, U.T, strict=True)])).direct
    return X if rates is None else X + found.respond(core.B).derivative @ rates


def algebraic_ode(system: System, inputs: Inputs) -> ODE:
    """A proper form needs no consistent start, and only its differential states count."""
    ode, found = ode_of(system, inputs), system.constraints
    assert found is not None
    order = np.arange(system.order) if ode.order is None else ode.order
    position = np.argsort(order)

    def judged(d: Array) -> Array:
        return found.differential(d[position])[order] if system.is_proper else d

    def start(x: Array, t: float) -> Array:
        if system.is_proper:
            return x
        try:
            return consistent(system, x[position], np.array([u(t) for u in inputs]))[order]
        except InputError:
            return x * np.nan

    def slope(f: Array) -> Array:
        return found.respond(f[position]).rate[order]

    S, T = (X[order] for X in found.coordinates)
    algebraic = AlgebraicPart((S.T.tocsr(), T), judged, start, is_field=found.index == 2)
    return replace(ode, algebraic=algebraic, solve_mass=slope)
