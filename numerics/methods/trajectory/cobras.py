"""Balancing along trajectories (CoBRAS; Otto, Padovan and Rowley, SISC 2023)."""

from dataclasses import dataclass, replace

import numpy as np
import param

from numerics.cards import MethodCard
from numerics.methods.definition import Method, Reduction, form_option, needs_regular_mass
from numerics.methods.details import CobrasDetails
from numerics.methods.range_options import RangeOptions, operating_range, suggest
from numerics.methods.trajectory.blocks import balance_blocks, splits
from numerics.methods.trajectory.deim import HyperReduction, terms_option
from numerics.models.model import Form
from numerics.models.ranges import OperatingRange
from numerics.progress import report
from numerics.training.covariances import Covariances, pooled, snapshots_of, traced
from numerics.training.ensemble import LARGEST, Ensemble
from numerics.training.full_model import FullModel
from numerics.training.probes import draw
from numerics.training.runs import TRAINING, mesh_for, weakening_warning

SOURCE = "Otto, Padovan, Rowley: CoBRAS. SISC, 2023"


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
    mesh, runs, parts = mesh_for(fom, limits, probes[0]), [], []
    for i, probe in enumerate(probes):
        report(f"simulating probe {i + 1} of {len(probes)} and its adjoint", i / len(probes))
        found, part = traced(fom, probe, mesh, options.seed, i)
        runs.append(replace(found, x=None))
        parts.append(part)
    return TrainingData(limits, tuple(parts), Ensemble(runs, mesh), weakening_warning(runs))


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
