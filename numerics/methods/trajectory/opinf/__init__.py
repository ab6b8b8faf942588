"""Operator inference (Peherstorfer and Willcox, 2016): a reduced model from runs alone."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import param

from numerics.arrays import Array
from numerics.cards import MethodCard
from numerics.methods import range_options
from numerics.methods.definition import Method, Reduction, form_option, rank_warning
from numerics.methods.details import OpinfDetails
from numerics.methods.trajectory.opinf.inference import Basis, Inferred, find_basis, inferred
from numerics.methods.trajectory.opinf.selection import Choices
from numerics.methods.trajectory.opinf.terms import MOST_QUADRATIC
from numerics.methods.trajectory.opinf.trust import data_warnings, replay_error
from numerics.models.model import Form
from numerics.models.ranges import OperatingRange
from numerics.options import Scale
from numerics.progress import report
from numerics.systems.data.trajectories import Record
from numerics.training.full_model import FullModel
from numerics.training.probes import draw
from numerics.training.runs import RTOL, TRAINING, mesh_for, run_probe, weakening_warning

_NONLINEAR = {"auto": "NH", "linear": "", "bilinear": "N", "quadratic": "H", "quadratic-bilinear": "NH"}
_NAMES = {"c": "constant", "A": "linear", "N": "bilinear", "H": "quadratic"}
_POOR = 0.2  # a held-out error that calls for a warning
# The error on the fitted runs contradicts the held-out one if it is above _SLIGHT, and so many times larger.
_SLIGHT, _CONTRADICTING = 0.01, 5.0


class OpinfOptions(range_options.RangeOptions):
    terms = param.Selector(
        objects=list(_NONLINEAR),
        label="Terms",
        doc="The terms of the model; auto keeps those that help on held-out data, and linear is DMD with control.",
    )
    energy = param.Boolean(
        False,
        label="Preserve energy",
        doc="The nonlinear terms do no work and the linear one dissipates, so that the model cannot blow up.",
    )
    regularisation = Scale(
        None,
        bounds=(1e-14, 1e3),
        softbounds=(1e-8, 1),
        label="Regularisation η",
        precedence=1,
        doc="The weight of the operators' size, for data scaled to 1; automatic is the best on held-out data.",
    )
    probes = param.Integer(
        12, bounds=(1, 200), softbounds=(2, 24), label="Probes", doc="How many inputs the full model is simulated for."
    )
    form = form_option()


_FIT_OPTIONS = ("terms", "energy", "regularisation")


@dataclass(frozen=True, eq=False)
class FormData:
    """Runs in the states of one form, and their bases: with each state scaled to its own size, and as it is."""

    form: Form
    runs: tuple[Record, ...]
    bases: tuple[Basis, ...]


@dataclass(frozen=True, eq=False)
class SimulatedData:
    """The runs of a model with equations for probes within `limits`, in the states of each form that is tried."""

    snapshots: tuple[FormData, ...]
    limits: OperatingRange
    warnings: tuple[str, ...]


def prepare(fom: FullModel, options: OpinfOptions) -> SimulatedData | None:
    if not fom.has_matrices:
        return None
    limits = range_options.operating_range(options, fom)
    can_vary = fom.starts or limits.lowest != limits.highest
    probes = draw(limits, options.probes if can_vary else 1, (options.seed, TRAINING), fom.starts, strong=True)
    mesh, found = mesh_for(fom, limits, probes[0]), []
    for i, probe in enumerate(probes):
        report(f"simulating probe {i + 1} of {len(probes)}", i / len(probes))
        found.append(run_probe(fom, probe, mesh.times, states=True, rtol=RTOL))
    runs = {fom.form: [Record(mesh.times, each.probe(mesh.times), np.asarray(each.x), each.y) for each in found]}
    if options.form == "auto" and fom.model.lifting is not None:  # lifted states obey quadratic equations
        lifted = replace(fom, form=Form.QB)
        runs[Form.QB] = [replace(each, x=lifted.from_original(fom.state_map.full(each.x))) for each in runs[fom.form]]
    snapshots = tuple(
        FormData(form, tuple(own), tuple(find_basis(own, scaled, 0 * own[0].x[:, 0]) for scaled in (True, False)))
        for form, own in runs.items()
    )
    return SimulatedData(snapshots, limits, weakening_warning(found))


def _recorded_basis(fom: FullModel, scaled: bool = True) -> Basis:
    runs = fom.model.form(Form.TRAJECTORIES).runs
    return fom.memoised(("opinf basis", scaled), lambda: find_basis(runs, scaled))


def _best(
    data: FormData, order: int, options: OpinfOptions, rest: Array | None = None, constant: bool = True
) -> Inferred:
    """`rest` is the output at x = 0 and u = 0, if it is known. Without `constant`, that state is an equilibrium.

    The energy depends on the scales of the states, so both bases are tried for it.
    """
    nonlinear = _NONLINEAR[options.terms]
    optional = "c" + nonlinear if options.terms == "auto" else "c"
    choices = Choices(("cAB" if constant else "AB") + nonlinear, optional, options.energy, options.regularisation)
    found = [inferred(data.runs, basis, order, choices, rest) for basis in data.bases[: 1 + options.energy]]
    return min(found, key=lambda each: each.fit.error)


def _from_records(fom: FullModel, order: int, options: OpinfOptions) -> Reduction:
    runs = fom.model.form(Form.TRAJECTORIES).runs
    bases = tuple(_recorded_basis(fom, scaled) for scaled in (True, False)[: 1 + options.energy])
    found = _best(FormData(fom.form, runs, bases), order, options)
    rom, V, W, origin = found.rom, found.V, found.W, found.basis.origin
    if not found.basis.is_start:
        rom = rom.replace(x0=W.T @ (runs[0].x[:, 0] - origin))
    if rom.order == len(V):  # nothing is left out, so the states may as well be the recorded ones
        rom, V, W = rom.project_explicit(W.T, V.T)[0], np.eye(len(V)), np.eye(len(V))
    source = f"{len(runs)} runs" if len(runs) > 1 else "one run"
    result = _described(found, order, source, len(runs), replay_error(runs, rom, W, origin))
    doubts = fom.memoised(("opinf doubts",), lambda: data_warnings(runs, fom.model.stated.input_names))
    return replace(result, rom=rom, V=V, W=W, origin=origin, warnings=doubts + result.warnings)


def _from_probes(fom: FullModel, stage: SimulatedData, order: int, options: OpinfOptions) -> Reduction:
    x, u = np.zeros(fom.system.order), np.zeros(fom.model.inputs)
    rest, constant = fom.system.output(x[:, None], u[:, None])[:, 0], bool(fom.system.rhs(x, u).any())
    fits = {data.form: _best(data, order, options, rest, constant) for data in stage.snapshots}
    fom = replace(fom, form=min(fits, key=lambda form: fits[form].fit.error))
    found, system, count = fits[fom.form], fom.system, len(stage.snapshots[0].runs)
    source = f"{count} probes with {stage.limits}" if count > 1 else f"1 probe with {stage.limits}"
    if fom.form is Form.QB and fom.model.lifting is not None:
        source = f"the lifted states of {source}"
    result = _described(found, order, source, count, float(np.median(found.fit.fitted)))
    pencil = system.pencil
    states = fom.state_map.projected(found.V, found.W if pencil.mass_is_singular else pencil.solve_mass(found.W, True))
    return replace(
        result,
        rom=found.rom.replace(x0=found.W.T @ system.x0),
        V=states.V,
        W=states.W,
        origin=states.origin,
        warnings=result.warnings + stage.warnings,
        details={**result.details, "range": stage.limits},
    )


def finish(fom: FullModel, stage: SimulatedData | None, order: int, options: OpinfOptions) -> Reduction:
    return _from_records(fom, order, options) if stage is None else _from_probes(fom, stage, order, options)


def _described(found: Inferred, order: int, source: str, runs: int, replayed: float) -> Reduction:
    """With notes and warnings. `replayed`, the error on whole runs, shows a drift that short stretches hide."""
    fit, rom, held = found.fit, found.rom, "held-out runs" if runs > 1 else "held-out times"
    chosen, typical = fit.candidate, float(np.median(fit.errors))
    replayed = replayed if np.isfinite(fit.fitted).all() else np.inf
    is_contradicted = replayed > max(_SLIGHT, _CONTRADICTING * typical) or replayed > _POOR >= typical
    kept = [name for letter, name in _NAMES.items() if fit.operators[fit.terms.among(letter)].any()]
    penalty = f"η = {chosen.linear:.1g}"
    if not rom.has_linear_dynamics and chosen.nonlinear != chosen.linear:
        penalty += f", and {chosen.nonlinear:.1g} for the nonlinear terms"
    if chosen.damping:
        penalty += " (which draws A towards decay)"
    notes = [f"Inferred from {source}. Terms: {', '.join(kept)}; {penalty}."]
    if np.isfinite(typical) and not is_contradicted:
        notes.append(f"On {held}, the typical error is {typical:.1e}.")
    if rom.H is not None and rom.order > MOST_QUADRATIC:
        notes.append(f"Only the first {MOST_QUADRATIC} states enter H.")
    warnings = rank_warning(order, rom.order)
    if not np.isfinite(replayed):
        warnings += ("The model diverges on some of its own runs. Preserve energy, or try another order.",)
    elif is_contradicted:
        warnings += (
            f"It replays its own runs with an error of {replayed:.1e}. A state may be missing from them, "
            "or the motion may be chaotic.",
        )
    elif typical > _POOR:
        warnings += (f"It predicts {held} poorly. More runs, more varied inputs or another order may help.",)
    typical = replayed if is_contradicted else typical
    details = OpinfDetails(validation_error=max(float(fit.errors.max()), typical), typical_error=typical)
    return Reduction(rom, found.V, found.W, found.basis.singular_values, tuple(notes), warnings, details)


def suggest(fom: FullModel, options: Mapping[str, Any]) -> dict[str, Any]:
    """For a model with equations: its operating range, and the kind of terms that it has itself."""
    if not fom.has_matrices:
        return {}
    qb = fom.system.as_qb
    terms = "bilinear" if qb is not None and qb.H is None else "quadratic-bilinear"
    is_linear = fom.system.has_linear_dynamics
    return range_options.suggest(fom, options) | {"terms": "linear" if is_linear else terms}


def _obstacle(fom: FullModel) -> str | None:
    return "It needs runs in time, and this model cannot be simulated." if fom.model.domain == "frequency" else None


METHOD = Method(
    "opinf",
    "Operator inference",
    OpinfOptions,
    MethodCard(
        idea="Project recorded states on their dominant directions, and fit reduced operators to how they move. "
        "With linear terms alone, this is dynamic mode decomposition (DMD) with control, in continuous time.",
        algorithm=(
            "Take recorded runs, or simulate seeded probe inputs. The leading singular vectors of the states give $V$.",
            r"Fit $\dot{\hat x}=\hat c+\hat A\hat x+\hat H(\hat x\otimes\hat x)+\sum_k\hat N_k\hat xu_k+\hat Bu$ by "
            r"least squares, with $\eta^2$ times the squared size of the operators as a penalty. "
            "Both sides are integrated over short windows, so no noisy state is differentiated.",
            r"Choose $\eta$, the windows and the terms by simulating runs, or times, that the fit has not seen.",
            "Fit the output to the reduced state in the same way.",
        ),
        needs="Runs of states and inputs, but no matrices.",
        guarantees="At full order, it recovers a QB system from clean and varied runs. "
        r"If energy is preserved, $\|\hat x\|$ grows at most linearly in time, for any bounded input and any start.",
        fails="For inputs unlike those of the runs, where the samples miss quick changes, "
        "and where states that matter were not recorded.",
        source="Peherstorfer, Willcox: Data-driven operator inference for nonintrusive projection-based model "
        "reduction. CMAME 306, 2016.",
    ),
    finish,
    prepare,
    forms=(Form.TRAJECTORIES, Form.ORIGINAL),
    cheap=lambda options: _FIT_OPTIONS,
    obstacle=_obstacle,
    suggest=suggest,
    order=lambda fom, options: None if fom.has_matrices else _recorded_basis(fom).usual_order,
)
