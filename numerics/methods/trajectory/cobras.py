"""Balancing along trajectories (CoBRAS; Otto, Padovan and Rowley, SISC 2023).

A lifting adds slaved states such as w = v², which decay very fast towards a quadratic function of the others. A joint
basis mixes their stiff equations into the slow ones, and often diverges, so they can get a block of their own.
"""

from dataclasses import dataclass, replace

import numpy as np
import param
import scipy.sparse as sp

from numerics.arrays import EPS, Array, Matrix
from numerics.cards import MethodCard
from numerics.errors import ReductionError
from numerics.low_rank_update import factors
from numerics.methods.definition import Method, Reduction, form_option, needs_regular_mass, numerical_rank, rank_warning
from numerics.methods.details import CobrasDetails
from numerics.methods.projection.gramians import balance, balancing_weights
from numerics.methods.range_options import RangeOptions, operating_range, suggest
from numerics.methods.trajectory.deim import HyperReduction, terms_option
from numerics.methods.trajectory.exact_time import with_exact_time
from numerics.models.model import Form
from numerics.models.ranges import OperatingRange
from numerics.progress import report
from numerics.systems.interface import System
from numerics.training.batches import side_by_side
from numerics.training.covariances import Covariances, pooled, snapshots_of, traced
from numerics.training.ensemble import LARGEST, Ensemble
from numerics.training.full_model import FullModel
from numerics.training.probes import draw
from numerics.training.runs import TRAINING, mesh_for, weakening_warning

_SHARES = (0.4, 0.5, 0.3)
SOURCE = "Otto, Padovan, Rowley: CoBRAS. SISC, 2023"


def slaved_states(system: System) -> Array:
    """Which states only decay, unless H or N drives them: their rows of A and E are diagonal, and of B zero."""
    if (qb := system.as_qb) is None or qb.has_linear_dynamics:
        return np.zeros(system.order, bool)
    A, E = qb.A, qb.pencil.E
    alone = _uncoupled(A) & _uncoupled(E) & _uncoupled(E.T)
    slaved = alone & (A.diagonal() * E.diagonal() < 0) & ~qb.B.any(axis=1) & (qb.constant == 0)
    return slaved & ~slaved.all()


def _uncoupled(matrix: Matrix) -> Array:
    S, U, _ = factors(matrix)
    entries = sp.coo_array(S)
    rows = entries.row[(entries.row != entries.col) & (entries.data != 0)]
    return (np.bincount(rows, minlength=matrix.shape[0]) == 0) & ~U.any(axis=1)


def splits(system: System, order: int) -> list[int]:
    """Sizes of the slaved block that are worth a try, the likeliest first; 0 stands for one joint basis."""
    sizes = [int(share * order + 0.5) for share in _SHARES] if order > 1 and slaved_states(system).any() else []
    return list(dict.fromkeys([*sizes, 0]))


def balance_blocks(system: System, U: Array, L: Array, order: int, slaved: int) -> Reduction:
    """`balance` of the slaved states to order `slaved`, and of the others to the rest of `order`.

    Where one block's rank is too low, the other takes up the difference. The singular values are the joint ones.
    """
    return with_exact_time(system, order, lambda order: _balanced(system, U, L, order, slaved))


def _balanced(system: System, U: Array, L: Array, order: int, slaved: int) -> Reduction:
    if not slaved:
        return balance(system, U, L, order)
    mask = slaved_states(system)
    if not mask.any():
        raise ReductionError("No state of this model is driven by H and N alone. Set slaved to 0.")
    if slaved >= order:
        raise ReductionError(f"{slaved} slaved states leave none for the rest of r = {order}. Lower slaved.")
    EU = system.pencil.mass(U)
    hankels = [L[rows].T @ EU[rows] for rows in (~mask, mask)]
    if not all(hankel.any() for hankel in hankels):  # one block plays no part
        return balance(system, U, L, order)
    weights = [balancing_weights(hankel, order) for hankel in hankels]
    ranks = [min(numerical_rank(s, 4 * EPS), rows.sum()) for (*_, s), rows in zip(weights, (~mask, mask), strict=True)]
    second = min(max(slaved, order - ranks[0]), ranks[1])
    sizes = min(order - second, ranks[0]), second
    blocks = list(zip((~mask, mask), weights, sizes, strict=True))
    V = np.hstack([rows[:, None] * U @ right[:, :r] for rows, (right, _, _), r in blocks])
    W = np.hstack([rows[:, None] * L @ left[:, :r] for rows, (_, left, _), r in blocks])
    rom, W = system.project_explicit(V, W)
    joint = np.linalg.svd(hankels[0] + hankels[1], compute_uv=False)[: system.order]
    note = f"{second} of the {rom.order} states stand for the slaved ones, which have a basis of their own."
    return Reduction(rom, V, W, joint, (note,), rank_warning(order, rom.order))


class CobrasOptions(RangeOptions):
    probes = param.Integer(
        8, bounds=(1, 200), softbounds=(2, 24), label="Probes", doc="How many inputs the full model is simulated for."
    )
    evenness = param.Number(
        0.5,
        bounds=(0, 2),
        label="Evenness",
        precedence=1,
        doc="At 0 the strong probes dominate, and at 1 each probe counts relative to the size of its output.",
    )
    slaved = param.Integer(
        None,
        bounds=(0, 300),
        label="Slaved states",
        precedence=1,
        doc="How many reduced states stand for those that only H and N drive; automatic is the best on the probes.",
    )
    form = form_option()
    terms = terms_option()


@dataclass(frozen=True, eq=False)
class TrainingData:
    limits: OperatingRange
    parts: tuple[Covariances, ...]
    training: Ensemble
    warnings: tuple[str, ...]


def prepare(fom: FullModel, options: CobrasOptions) -> TrainingData:
    limits = operating_range(options, fom)
    probes = draw(limits, options.probes, (options.seed, TRAINING), fom.starts)
    mesh = mesh_for(fom, limits, probes[0])
    found = side_by_side(
        fom,
        traced,
        [(probe, mesh, options.seed, i) for i, probe in enumerate(probes)],
        lambda i: report(f"simulating probe {i + 1} of {len(probes)} and its adjoint", i / len(probes)),
    )
    runs = [replace(run, x=None) for run, _ in found]
    return TrainingData(limits, tuple(part for _, part in found), Ensemble(runs, mesh), weakening_warning(runs))


def finish(fom: FullModel, stage: TrainingData, order: int, options: CobrasOptions) -> Reduction:
    system = fom.system
    U, L = pooled(system, stage.parts, options.evenness)
    sizes = splits(system, order) if options.slaved is None else [options.slaved]
    if order > LARGEST:
        result, error = balance_blocks(system, U, L, order, sizes[0]), 0.0
    else:  # nothing keeps a projection stable, so try it while that is cheap
        results = [balance_blocks(system, U, L, order, size) for size in sizes]
        errors = [stage.training.respond(result.rom, 1e-7).worst for result in results]
        result, error = results[int(np.argmin(errors))], min(errors)
    rom = HyperReduction(system, snapshots_of(stage.parts)).treated(
        result, options.terms, lambda rom: stage.training.respond(rom, 1e-8).worst
    )
    failure = "The reduced model fails for some of its own probes. Try another order, or a narrower range."
    return replace(
        result,
        rom=rom,
        notes=(f"Balanced along {len(stage.parts)} probes with {stage.limits}.", *result.notes),
        warnings=result.warnings + stage.warnings + ((failure,) if error >= 1 else ()),
        details=CobrasDetails(range=stage.limits),
    )


METHOD = Method(
    "cobras",
    "CoBRAS",
    CobrasOptions,
    MethodCard(
        idea="Keep the directions in which the state moves along probe trajectories, "
        "and to which the later output is sensitive there.",
        algorithm=(
            "Simulate seeded probe inputs from the operating range, and collect the states in $X$.",
            r"Along each trajectory, integrate the adjoint $-E^T\dot\lambda=J(t)^T\lambda+y_x^T\xi(t)$ backwards, "
            r"with white noise $\xi$, and collect $\lambda$ in $L$.",
            r"Take the SVD $L^TEX=Z\Sigma Y^T$, and project on $V=XY_r\Sigma_r^{-1/2}$ and $W=LZ_r\Sigma_r^{-1/2}$.",
            "States that only $H$ and $N$ drive, as a lifting adds them, are balanced in a block of their own "
            "if that does better on the probes. This step is this project's addition.",
        ),
        needs="The matrices and the size of the inputs. $A$ may be unstable, "
        r"and there is no $\gamma$ to choose.",
        guarantees="For a linear system it is balanced truncation, weighted by the spectrum of the probes. "
        "There is no error bound.",
        fails="Outside the operating range. Nothing keeps it stable, so one order may diverge and the next be good.",
        source=f"{SOURCE}.",
        merit="keeps the shapes that the state really takes and that the output feels",
    ),
    finish,
    prepare,
    forms=(Form.ORIGINAL,),
    cheap=lambda options: ("evenness", "slaved", "terms"),
    obstacle=needs_regular_mass,
    suggest=suggest,
)
