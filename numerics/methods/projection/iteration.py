"""The fixed-point iteration behind IRKA and TQB-IRKA (Benner, Goyal and Gugercin 2018, Algorithm 3.1).

Each step solves the four Sylvester equations (3.28):

    A V₁ + E V₁ Âᵀ + B B̂ᵀ = 0        A V₂ + E V₂ Âᵀ + γ² (H(V₁ ⊗ V₁)Ĥᵀ + Σ N V₁ N̂ᵀ) = 0
    AᵀW₁ + EᵀW₁ Â + CᵀĈ = 0          AᵀW₂ + EᵀW₂ Â + γ² (2 H⁽²⁾(V₁ ⊗ W₁)Ĥ⁽²⁾ᵀ + Σ NᵀW₁ N̂) = 0

They are solved in the real modal coordinates of Â, where a conjugate pair of poles is a 2 × 2
block: one factorisation per pair, and real arithmetic for the Hessian.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import param
import scipy

from numerics.arrays import Array
from numerics.errors import InputError, ReductionError
from numerics.linalg.lowrank import orthonormal
from numerics.linalg.spectrum import estimate_spectrum
from numerics.methods.definition import Reduction, rank_warning
from numerics.methods.details import IRKADetails, IterationHistory
from numerics.options import Scale
from numerics.progress import report
from numerics.systems.hessian import DenseHessian
from numerics.systems.interface import QBSystem

Sizes = tuple[float, float, float]  # of B̂, Ĥ and N̂ in the random model that the iteration starts from
USUAL_STEPS = 100
PLAIN: Sizes = (1.0, 1.0, 1.0)


@dataclass(frozen=True, eq=False)
class Modal:
    """A reduced model in real modal coordinates. In `poles`, Im > 0 comes right before its conjugate."""

    rom: QBSystem
    poles: Array


def modal_form(rom: QBSystem) -> Modal:
    poles, vectors = np.linalg.eig(rom.A)
    T = np.where(poles.imag >= 0, vectors.real, -vectors.imag)
    return Modal(rom.project_explicit(T, np.linalg.inv(T).T)[0], poles.astype(complex))


@dataclass(frozen=True, eq=False)
class Solutions:
    V1: Array
    V2: Array
    W1: Array
    W2: Array


def solve_sylvester(system: QBSystem, modal: Modal, gamma: float) -> Solutions:
    """All four (n, r) solutions. Of Â only `modal.poles` is read, so a caller may have reflected them."""
    rom, poles = modal.rom, modal.poles
    factor = cache(system.pencil.factor)

    def solve(F: Array, transposed: bool) -> Array:
        X, sign = np.empty(F.shape, order="F"), -1 if transposed else 1
        for i in np.flatnonzero(poles.imag >= 0):
            lu = factor(-poles[i].conjugate())
            if poles[i].imag:
                z = lu.solve(F[:, i] + sign * 1j * F[:, i + 1], transposed)
                X[:, i], X[:, i + 1] = z.real, sign * z.imag
            else:
                X[:, i] = lu.solve(F[:, i], transposed)
        return X

    V1 = solve(system.B @ rom.B.T, False)
    # A quadratic output adds the gradient of its own kernel's error.
    W1 = solve(system.C.T @ rom.C + sum(2 * (M @ V1) @ Mr for M, Mr in zip(system.M, rom.M, strict=False)), True)
    F, G = np.zeros_like(V1), np.zeros_like(W1)
    if system.has_linear_dynamics:
        return Solutions(V1, F, W1, G)
    for N, Nr in zip(system.N, rom.N, strict=False):
        F += (N @ V1) @ Nr.T
        G += (N.T @ W1) @ Nr
    if system.H is not None and isinstance(rom.H, DenseHessian):
        F += system.H.contract(V1, rom.H.tensor)
        G += 2 * system.H.contract_adjoint(V1, W1, rom.H.tensor.T)
    return Solutions(V1, gamma**2 * solve(F, False), W1, gamma**2 * solve(G, True))


def tolerance_option() -> Scale:
    return Scale(
        1e-5,
        bounds=(1e-14, 0.1),
        label="Tolerance",
        precedence=1,
        doc="The iteration stops when no pole moves by more than this, relatively.",
    )


def steps_option() -> param.Integer:
    return param.Integer(
        USUAL_STEPS,
        bounds=(1, 2000),
        label="Step limit",
        precedence=1,
        doc="After this many steps the iterate that moved least is kept.",
    )


@dataclass(frozen=True, eq=False)
class FixedPoint:
    V: Array
    W: Array
    modal: Modal  # the projection on V and W, unstable poles reflected
    history: IterationHistory


class _Exhausted(Exception):
    """The Krylov space has no more than args[0] dimensions."""


def _start(system: QBSystem, order: int, seed: int, sizes: Sizes) -> Modal:
    """A random stable model. Its Ĥ and N̂ must not be zero, or V never leaves the linear subspace."""
    rng = np.random.default_rng(seed)
    found, r = estimate_spectrum(system.pencil), order
    top = min(max(found.fastest, 10 * found.slowest), 1e3 * found.slowest)
    rates = found.slowest * (top / found.slowest) ** ((np.arange(r) + rng.random(r)) / r)
    rom = QBSystem(
        np.diag(-rates),
        sizes[0] * rng.standard_normal((r, system.inputs)),
        rng.standard_normal((system.outputs, r)),
        H=None if system.H is None else sizes[1] * rng.standard_normal((r, r, r)),
        N=[sizes[2] * rng.standard_normal((r, r)) for _ in system.N],
        M=[rng.standard_normal((r, r)) for _ in system.M],
    )
    return Modal(rom, -rates.astype(complex))


def _bases(system: QBSystem, modal: Modal, gamma: float) -> tuple[Array, Array, float]:
    """V, W and ‖V₂‖/‖V₁‖. V and EᵀW are orthonormal, which makes the iterates those of the explicit form."""
    pencil = system.pencil
    if system.kind == "linear" and system.inputs == system.outputs == 1:
        return (*_rational_arnoldi(system, -modal.poles[modal.poles.imag >= 0]), 0.0)
    s = solve_sylvester(system, modal, gamma)
    W = pencil.solve_mass(orthonormal(pencil.mass(s.W1 + s.W2, True)), True)
    return orthonormal(s.V1 + s.V2), W, float(np.linalg.norm(s.V2) / (np.linalg.norm(s.V1) or 1.0))


def _rational_arnoldi(system: QBSystem, points: Array) -> tuple[Array, Array]:
    """Bases of span Φ(σᵢ)B and span Φ(σᵢ)ᵀCᵀ.

    Those vectors are nearly dependent, and their rounding keeps the poles from settling. Solving
    with the latest orthonormal vector in place of B spans the same space without that loss.
    """
    pencil, r = system.pencil, int(np.where(points.imag, 2, 1).sum())
    V, EW, k = np.empty((r, system.order)), np.empty((r, system.order)), 0
    for s in points[np.argsort(abs(points))]:
        lu = pencil.factor(s)
        v = lu.solve(pencil.mass(V[k - 1]) if k else system.B[:, 0])
        w = pencil.mass(lu.solve(EW[k - 1] if k else system.C[0], True), True)
        for part in (np.real, np.imag) if s.imag else (np.real,):
            for basis, x in ((V, part(v)), (EW, part(w))):
                length = np.linalg.norm(x)
                for _ in range(2):
                    x = x - (basis[:k] @ x) @ basis[:k]
                if not np.linalg.norm(x) > 1e-14 * length:
                    raise _Exhausted(k)
                basis[k] = x / np.linalg.norm(x)
            k += 1
    return V.T, pencil.solve_mass(EW.T, True)


def iterate(
    system: QBSystem,
    order: int,
    gamma: float,
    seed: int,
    tolerance: float,
    steps: int,
    sizes: Sizes = PLAIN,
    start: Modal | None = None,
) -> FixedPoint:
    """Iterate until the poles stand still. `system` must be stable, so shift it first.

    The `start` is a random model, unless one is given that has the order and the terms that are needed.
    """
    if (found := system.pencil.constraints) is not None:
        order = max(1, min(order, found.freedoms))
    fits = start and (start.rom.order, start.rom.inputs, start.rom.kind) == (order, system.inputs, system.kind)
    modal = start if start and fits else _start(system, order, seed, sizes)
    poles, changes, ratios = [modal.poles], list[float](), list[float]()
    best, kept = None, 0
    for step in range(steps):
        try:
            with np.errstate(all="ignore"):
                V, W, ratio = _bases(system, modal, gamma)
                modal = modal_form(system.project_explicit(V, W)[0])
        except _Exhausted as rank:
            if not rank.args[0]:
                raise ReductionError("B or C is zero, so there is nothing to interpolate.") from None
            return iterate(system, rank.args[0], gamma, seed, tolerance, steps, sizes)
        except (InputError, np.linalg.LinAlgError):
            break
        modal = replace(modal, poles=-abs(modal.poles.real) + 1j * modal.poles.imag)
        distance = abs(poles[-1][:, None] - modal.poles) / np.maximum(abs(poles[-1][:, None]), abs(modal.poles))
        rows, match = scipy.optimize.linear_sum_assignment(np.nan_to_num(distance))
        poles.append(modal.poles[match])
        changes.append(float(distance[rows, match].max()))
        ratios.append(ratio)
        if best is None or changes[-1] <= changes[kept] or kept == 0:
            best, kept = (V, W, modal), step
        report(f"step {step + 1}: poles moved by {changes[-1]:.0e}", (step + 1) / steps)
        if changes[-1] < tolerance:
            break
    if best is None:
        raise ReductionError("The iteration broke down at its first step. Try another seed or a lower order.")
    return FixedPoint(
        *best,
        IterationHistory(
            np.array(poles), np.array(changes), np.array(ratios), changes[-1] < tolerance, kept, len(changes) == step
        ),
    )


def as_reduction(system: QBSystem, found: FixedPoint, order: int, shift: float) -> Reduction:
    """Project the unshifted, unscaled system, and say how the iteration went."""
    history = found.history
    rom, W = system.project_explicit(found.V, found.W)
    steps = len(history.change)
    notes: tuple[str, ...] = (f"Converged in {steps} steps.",) if history.converged else ()
    if history.ratio[history.kept]:
        notes += (f"‖V₂‖/‖V₁‖ = {history.ratio[history.kept]:.2g}.",)
    warnings = rank_warning(order, rom.order)
    if not history.converged:
        warnings += (
            f"{'Broke down' if history.broke_down else 'Not converged'} after {steps} steps; "
            f"kept step {history.kept + 1}, whose poles moved by {history.change[history.kept]:.0e}.",
        )
    details = IRKADetails(history=history, points=shift - found.modal.poles)
    return Reduction(rom, found.V, W, None, notes, warnings, details)


def linear_part(system: QBSystem, shift: float) -> QBSystem:
    return system.shifted(shift) if system.kind == "linear" else system.replace(H=None, N=None, M=None).shifted(shift)
