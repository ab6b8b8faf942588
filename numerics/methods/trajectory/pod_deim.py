"""POD with the discrete empirical interpolation method, whose cost per step does not depend on n."""

from dataclasses import replace

import param

from numerics.cards import LOEWNER_PAPER, MethodCard
from numerics.errors import ReductionError
from numerics.methods.definition import Method, Reduction, needs_regular_mass
from numerics.methods.details import DEIMDetails
from numerics.methods.projection.galerkin import GalerkinBasis
from numerics.methods.trajectory.deim import Modes, pointwise_terms, term_modes, with_deim
from numerics.methods.trajectory.snapshots import SnapshotOptions, galerkin_model, state_modes, suggest, take_snapshots
from numerics.models.model import Form
from numerics.training.full_model import FullModel

Bases = tuple[GalerkinBasis, list[Modes]]


class DEIMOptions(SnapshotOptions):
    deim_points = param.Integer(
        None, bounds=(1, 1000), label="DEIM points", doc="Where the nonlinearity is still evaluated; automatic is 2r."
    )


def prepare(fom: FullModel, options: DEIMOptions) -> Bases:
    snapshots = take_snapshots(fom, options)
    terms = term_modes(fom.system, pointwise_terms(fom.system), snapshots)
    if not any(term.vectors.size for term in terms):
        raise ReductionError("The training input never excites the nonlinearity. Choose another one, or plain POD.")
    return state_modes(fom, snapshots.X, options), terms


def finish(fom: FullModel, stage: Bases, order: int, options: DEIMOptions) -> Reduction:
    result = galerkin_model(fom, stage[0], order)
    assert result.V is not None
    assert result.W is not None
    rom, points = with_deim(result.rom, stage[1], result.V, result.W, options.deim_points or 2 * order)
    warnings = result.warnings
    if len(points) < (options.deim_points or 0):
        warnings += (f"The nonlinear snapshots have rank {len(points)}, so there are no more DEIM points than that.",)
    notes = (f"{len(points)} DEIM points.",)
    return replace(result, rom=rom, notes=notes, warnings=warnings, details=DEIMDetails(deim_points=points))


def obstacle(fom: FullModel) -> str | None:
    if not pointwise_terms(fom.system):
        return "There is no nonlinearity in the state to interpolate: use POD."
    return needs_regular_mass(fom)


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
    forms=(Form.ORIGINAL,),
    cheap=lambda options: ("deim_points",),
    obstacle=obstacle,
    suggest=suggest,
)
