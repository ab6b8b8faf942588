"""The fixed-point iteration behind IRKA and TQB-IRKA (Benner, Goyal and Gugercin 2018, Algorithm 3.1)."""

from dataclasses import dataclass, replace

import numpy as np
import param
from scipy.optimize import linear_sum_assignment

from numerics.arrays import Array
from numerics.errors import InputError, ReductionError
from numerics.methods.definition import Reduction
from numerics.methods.sylvester import Modal, modal_form, solve_sylvester
from numerics.options import Scale
from numerics.progress import report
from numerics.solvers.lowrank import orthonormal
from numerics.solvers.spectrum import outline
from numerics.systems.qb import QBSystem


def tolerance_option() -> Scale:
    return Scale(
        1e-5, bounds=(1e-14, 0.1), label="Tolerance", precedence=1,
        doc="The iteration stops when no pole moves by more than this, relatively.",
    )  # fmt: skip


def steps_option() -> param.Integer:
    return param.Integer(
        100, bounds=(1, 2000), label="Step limit", precedence=1,
        doc="After this many steps the iterate that moved least is kept.",
    )  # fmt: skip


@dataclass(frozen=True, eq=False)
class History:
    """Per step: the poles (steps + 1, r), matched column by column; their largest relative change; ‖V₂‖/‖V₁‖."""

    poles: Array
    change: Array
    ratio: Array
    converged: bool
    kept: int


@dataclass(frozen=True, eq=False)
class FixedPoint:
    V: Array
    W: Array
    modal: Modal  # the projection on V and W, unstable poles reflected
    history: History


def _start(system: QBSystem, order: int, seed: int) -> Modal:
    """A random stable model. Its Ĥ and N̂ must not be zero, or V never leaves the linear subspace."""
    rng = np.random.default_rng(seed)
    found, r = outline(system.pencil), order
    top = min(max(found.fastest, 10 * found.slowest), 1e3 * found.slowest)
    rates = found.slowest * (top / found.slowest) ** ((np.arange(r) + rng.random(r)) / r)
    rom = QBSystem(
        np.diag(-rates),
        rng.standard_normal((r, system.inputs)),
        rng.standard_normal((system.outputs, r)),
        H=None if system.H is None else rng.standard_normal((r, r, r)),
        N=[rng.standard_normal((r, r)) for _ in system.N],
        M=[rng.standard_normal((r, r)) for _ in system.M],
    )
    return Modal(rom, -rates.astype(complex))


def _basis(X: Array) -> Array:
    # Householder QR is backward stable column by column, so lengths do not matter.
    return orthonormal(X)


def iterate(system: QBSystem, order: int, gamma: float, seed: int, tolerance: float, steps: int) -> FixedPoint:
    """Iterate until the poles stand still. `system` must be stable, so shift it first."""
    modal = _start(system, order, seed)
    poles, changes, ratios = [modal.poles], list[float](), list[float]()
    best, kept = None, 0
    for step in range(steps):
        try:
            with np.errstate(all="ignore"):
                s = solve_sylvester(system, modal, gamma)
                V = _basis(s.V1 + s.V2)
                # Orthonormal EᵀW makes the iterates those of the explicit form, even in rounding.
                W = system.pencil.solve_mass(_basis(system.pencil.mass(s.W1 + s.W2, True)), True)
                modal = modal_form(system.project_explicit(V, W)[0])
        except (InputError, np.linalg.LinAlgError):
            break
        modal = replace(modal, poles=-abs(modal.poles.real) + 1j * modal.poles.imag)
        distance = abs(poles[-1][:, None] - modal.poles) / np.maximum(abs(poles[-1][:, None]), abs(modal.poles))
        rows, match = linear_sum_assignment(np.nan_to_num(distance))
        poles.append(modal.poles[match])
        changes.append(float(distance[rows, match].max()))
        ratios.append(float(np.linalg.norm(s.V2) / (np.linalg.norm(s.V1) or 1.0)))
        if best is None or changes[-1] <= changes[kept] or kept == 0:
            best, kept = (V, W, modal), step
        report(f"step {step + 1}: poles moved by {changes[-1]:.0e}", (step + 1) / steps)
        if changes[-1] < tolerance:
            break
    if best is None:
        raise ReductionError("The iteration broke down at its first step. Try another seed or a lower order.")
    return FixedPoint(*best, History(np.array(poles), np.array(changes), np.array(ratios), changes[-1] < tolerance, kept))


def as_reduction(system: QBSystem, found: FixedPoint, shift: float) -> Reduction:
    """Project the unshifted, unscaled system, and say how the iteration went."""
    history = found.history
    rom, W = system.project_explicit(found.V, found.W)
    steps = len(history.change)
    notes = (f"Converged in {steps} steps.",) if history.converged else ()
    if history.ratio[history.kept]:
        notes += (f"‖V₂‖/‖V₁‖ = {history.ratio[history.kept]:.2g}.",)
    warnings = () if history.converged else (
        f"Not converged after {steps} steps; kept step {history.kept + 1}, "
        f"whose poles moved by {history.change[history.kept]:.0e}.",
    )  # fmt: skip
    return Reduction(rom, found.V, W, None, notes, warnings, {"history": history, "points": shift - found.modal.poles})
