"""POD with the discrete empirical interpolation method, whose cost per step does not depend on n."""

from dataclasses import replace

import numpy as np
import param
import scipy.linalg as la

from numerics.arrays import Array, dense
from numerics.cards import LOEWNER_PAPER, MethodCard
from numerics.errors import ReductionError
from numerics.methods import pod
from numerics.methods.shared.definition import Method, Reduction, needs_regular_mass
from numerics.systems.hessian import factored
from numerics.systems.nonlinear import NonlinearSystem, System
from numerics.systems.qb import QBSystem


class DEIMOptions(pod.PODOptions):
    deim_points = param.Integer(
        None, bounds=(1, 1000), label="DEIM points", doc="Where the nonlinearity is still evaluated; automatic is 2r."
    )


def _terms(model: System, X: Array) -> Array:
    """The vector to which G is applied: f(P x), or (L x) ∘ (R x)."""
    if isinstance(model, NonlinearSystem):
        return model.f(model.P @ X)
    assert model.H is not None
    H = factored(model.H)
    return (H.L @ X) * (H.R @ X)


def prepare(system: QBSystem, options: DEIMOptions) -> tuple[pod.Modes, pod.Modes]:
    X = pod.take_snapshots(system, options)
    terms = _terms(pod.original(system), X)
    if not terms.any():
        raise ReductionError("The training input never excites the nonlinearity. Choose another one, or plain POD.")
    return pod.Modes.of(X), pod.Modes.of(terms)


def finish(system: QBSystem, stage: tuple[pod.Modes, pod.Modes], order: int, options: DEIMOptions) -> Reduction:
    """g ≈ U (U[points])⁻¹ g[points], with the points from a pivoted QR of Uᵀ."""
    result, model = pod.finish(system, stage[0], order, options), pod.original(system)
    V, W, rom = result.V, result.W, result.rom
    U = stage[1].vectors[:, : options.deim_points or 2 * order]
    points = np.sort(la.qr(U.T, mode="r", pivoting=True)[1][: U.shape[1]])

    def weights(G: Array) -> Array:
        return np.linalg.solve(U[points].T, (G @ U).T @ W).T

    if isinstance(model, NonlinearSystem):
        assert isinstance(rom, NonlinearSystem)
        rom = replace(rom, G=weights(model.G), P=rom.P[points])
    else:
        assert isinstance(rom, QBSystem)
        assert model.H is not None
        H = factored(model.H)
        rom = rom.replace(
            H=np.einsum("iq,qj,qk->ijk", weights(H.G), dense(H.L[points] @ V), dense(H.R[points] @ V), optimize=True)
        )
    warnings = result.warnings
    if len(points) < (options.deim_points or 0):
        warnings += (f"The nonlinear snapshots have rank {len(points)}, so there are no more DEIM points than that.",)
    return replace(
        result, rom=rom, notes=(f"{len(points)} DEIM points.",), warnings=warnings, details={"deim_points": points}
    )


def obstacle(system: QBSystem) -> str | None:
    return (
        "There is no nonlinearity in the state to interpolate: use POD."
        if system.H is None
        else needs_regular_mass(system)
    )


METHOD = Method(
    "pod-deim",
    "POD-DEIM",
    DEIMOptions,
    MethodCard(
        idea="POD, with the nonlinearity evaluated at a few grid points and interpolated in between.",
        algorithm=(
            "Build $V$ as POD does, and a second basis $U$ from snapshots of the nonlinear term $g$.",
            "Pick rows $p$ of $U$ by a pivoted QR factorisation.",
            r"Project with $g\approx U\,(U_p)^{-1}g_p$.",
        ),
        needs="One full simulation, and a nonlinearity that acts point by point.",
        guarantees=r"The cost of a step does not depend on $n$. "
        r"The error in $g$ is at most $\|U_p^{-1}\|$ times the best in $U$.",
        fails="Where POD does, and with too few points it can be unstable where POD is not.",
        source=f"As used for comparison in {LOEWNER_PAPER}, §4.1.",
    ),
    finish,
    prepare,
    cheap=lambda options: ("deim_points",),
    obstacle=obstacle,
    suggest=pod.suggest,
)
