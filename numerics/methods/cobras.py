"""Balancing along trajectories (CoBRAS; Otto, Padovan and Rowley, SISC 2023)."""

from dataclasses import dataclass, replace

import numpy as np
import param

from numerics.cards import MethodCard
from numerics.methods.balancing import balance
from numerics.methods.definition import Method, Reduction, needs_regular_mass
from numerics.methods.search.covariances import Covariances, covariances, pooled
from numerics.methods.search.ensemble import LARGEST, Ensemble
from numerics.methods.search.probes import draw
from numerics.methods.search.ranges import OperatingRange, RangeOptions, operating_range, suggest
from numerics.methods.search.runs import NOISE, TRAINING, mesh_for, run, weakening_warning
from numerics.progress import report
from numerics.systems.qb import QBSystem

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


@dataclass(frozen=True, eq=False)
class Stage:
    limits: OperatingRange
    parts: tuple[Covariances, ...]
    training: Ensemble
    warnings: tuple[str, ...]


def prepare(system: QBSystem, options: CobrasOptions) -> Stage:
    limits = operating_range(options, system.inputs)
    probes = draw(limits, options.probes, (options.seed, TRAINING))
    mesh, runs, parts = mesh_for(system, limits, probes[0]), [], []
    for i, probe in enumerate(probes):
        report(f"simulating probe {i + 1} of {len(probes)} and its adjoint", i / len(probes))
        found = run(system, probe, mesh, states=True)
        parts.append(covariances(system, found, mesh, np.random.default_rng((options.seed, NOISE, i))))
        runs.append(replace(found, x=None))
    return Stage(limits, tuple(parts), Ensemble(runs, mesh), weakening_warning(runs))


def finish(system: QBSystem, stage: Stage, order: int, options: CobrasOptions) -> Reduction:
    note = f"Balanced along {len(stage.parts)} probes with {stage.limits}."
    result = balance(system, *pooled(system, stage.parts, options.evenness), order, (note,), range=stage.limits)
    assert isinstance(result.rom, QBSystem)
    warnings = result.warnings + stage.warnings
    # Nothing keeps the projection stable, so try it where that is cheap.
    if result.rom.order <= LARGEST and not stage.training.respond(result.rom, 1e-5).worst < 1:
        warnings += ("The reduced model fails for some of its own probes. Try another order or a narrower range.",)
    return replace(result, warnings=warnings)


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
        ),
        needs="The matrices, an invertible $E$, and the size of the inputs. $A$ may be unstable, "
        r"and there is no $\gamma$ to choose.",
        guarantees="For a linear system it is balanced truncation, weighted by the spectrum of the probes. "
        "There is no error bound.",
        fails="Outside the operating range. Nothing keeps it stable, so one order may diverge and the next be good.",
        source=f"{SOURCE}.",
    ),
    finish,
    prepare,
    cheap=lambda options: ("evenness",),
    obstacle=needs_regular_mass,
    suggest=suggest,
)
