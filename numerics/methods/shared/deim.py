"""Discrete empirical interpolation: a term evaluated at a few of its points (Drmač and Gugercin, SISC 38, 2016)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from numerics.arrays import Array
from numerics.methods.shared.snapshots import Snapshots, snapshot_rank
from numerics.solvers.lowrank import svd
from numerics.systems.hessian import factored
from numerics.systems.interface import Parts, System
from numerics.systems.nonlinear import system_of
from numerics.systems.terms import Term


@dataclass(frozen=True, eq=False)
class TermModes:
    """A term of the full model, and the dominant directions (q, rank) of its values."""

    term: Term
    vectors: Array

    @classmethod
    def of(cls, term: Term, snapshots: Snapshots) -> "TermModes":
        U, s, _ = svd(term.f(term.arguments(snapshots.X, snapshots.U)))
        return cls(term, U[:, : snapshot_rank(s)].copy())

    def interpolated(self, V: Array, W: Array, count: int) -> tuple[Term, Array]:
        """g ≈ U (U[points])⁻¹ g[points], projected, and the points, which come from a pivoted QR of Uᵀ."""
        U = self.vectors[:, :count]
        points = np.sort(la.qr(U.T, mode="r", pivoting=True)[1][: U.shape[1]])
        weights = np.linalg.solve(U[points].T, (self.term.G @ U).T @ W).T
        return self.term.sampled(points, weights).projected(V, None), points


def pointwise_terms(system: System) -> tuple[Term, ...]:
    """Those that DEIM interpolates: the terms beyond the quadratic one, or else that one."""
    if (parts := system.parts) is None:
        return ()
    return parts.terms or (() if parts.core.H is None else (factored(parts.core.H).term(),))


def with_deim(rom: System, modes: Sequence[TermModes], V: Array, W: Array, count: int) -> tuple[System, Array]:
    """The projected model with its terms interpolated, and all the points. A term that stayed zero is dropped."""
    assert rom.parts is not None
    core, pairs = rom.parts.core, [each.interpolated(V, W, count) for each in modes if each.vectors.size]
    terms, points = tuple(term for term, _ in pairs), np.concatenate([points for _, points in pairs])
    if not rom.parts.terms:  # the products of H
        L, R = np.split(np.asarray(terms[0].P), 2)
        core, terms = core.replace(H=np.einsum("iq,qj,qk->ijk", terms[0].G, L, R, optimize=True)), ()
    return system_of(Parts(core, terms, rom.parts.output_terms)), points
