"""Projection for the interpolating methods, whose reduced E may be singular."""

from typing import TypeVar

import numpy as np

from numerics.arrays import Array
from numerics.systems.interface import System

S = TypeVar("S", bound=System)


def is_descriptor(system: System) -> bool:
    """Whether it has algebraic equations that must be projected with the others."""
    return system.pencil.mass_is_singular and not system.is_proper


def project_descriptor(system: S, V: Array, W: Array) -> tuple[S, Array]:
    """The projected model and its W. Ê is I, unless the system is a descriptor one and WᵀEV nearly singular."""
    if is_descriptor(system) and np.linalg.cond(W.T @ system.pencil.mass(V)) > 1e12:
        return system.project(V, W), W
    return system.project_explicit(V, W)
