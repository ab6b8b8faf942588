"""System norms and the errors in them: H2 (linear, LQO), truncated H2 (bilinear, QB) and H∞.

Also how far a reduced model is from the conditions for the least H2 error.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.linalg.lyapunov import Solver, lyapunov_solver
from numerics.linalg.passivity import highest_peak
from numerics.linalg.pencil import Pencil
from numerics.linalg.spectrum import SMALL, estimate_spectrum, require_stable
from numerics.systems.interface import QBSystem, System, require_systems


def h2_error(system: QBSystem, rom: System, *, shift: float = 0.0, gamma: float = 1.0, relative: bool = True) -> float:
    """The H2 norm of system − rom, which is the 2-norm over time of the error in the impulse response.

    If there is an N or H, the norm is truncated to the first three Volterra kernels.

    Parameters
    ----------
    system, rom : QBSystem
        The full model, which must be stable, and the reduced one, with the same inputs and outputs. Unless they are
        linear, they must start at rest.
    shift : float, optional
        Both models are taken with A − shift·E in place of A.
    gamma : float, optional
        The factor γ that scales N and H in both.
    relative : bool, optional
        Whether to divide by the norm of `system`.

    Returns
    -------
    float
        Infinite if `rom` is unstable or has another D.

    Notes
    -----
    With Gramian factors P₁ = U Uᵀ and Q₁ = L Lᵀ of the linear error system,

        ‖Σ‖² = ‖C U‖² + Σ‖UᵀM U‖² + γ² (Σ‖LᵀN U‖² + ‖LᵀH(U ⊗ U)‖²)

    (Benner, Goyal and Gugercin 2018, Lemma 3.4). Each term is the full model's less the reduced
    one's, taken before squaring, so that errors far below √ε are resolved.

    Examples
    --------
    The impulse responses differ by exp(−2t), whose norm is 1/2:

    >>> import numerics as nm
    >>> system = nm.QBSystem([[-1, 0], [0, -2]], B=[1, 1], C=[1, 1])
    >>> round(nm.h2_error(system, nm.QBSystem(-1.0, B=1.0, C=1.0), relative=False), 6)
    0.5
    """
    require_systems("h2_error", system, rom)
    if rom.as_qb is None or system.as_qb is None:
        raise InputError("This model keeps the original nonlinearity, so it has no H2 error.")
    if rom.equilibrated.proper is None:
        return np.inf
    system, rom = _at_rest(system.as_qb), _at_rest(rom.as_qb)
    _require_comparable(system, rom)
    if system.M and not system.has_linear_dynamics:
        raise InputError("No H2 norm is defined here for a quadratic output with nonlinear dynamics.")
    full, small = system.shifted(shift), rom.shifted(shift)
    require_stable(full.pencil, "The H2 norm", shift)
    if small.poles().real.max() >= 0 or not np.allclose(system.D, rom.D, 0, 1e-12 * abs(system.D).max(initial=0)):
        return np.inf
    small, n = small.explicit(), full.order
    solve = _error_solver(full, small)
    U = solve(np.vstack([full.B, small.B]), False)
    linear = full.has_linear_dynamics and small.has_linear_dynamics
    L = U[:, :0] if linear else solve(np.hstack([full.C, -small.C]).T, True)
    ours, theirs = _terms(full, U[:n], L[:n], gamma), _terms(small, U[n:], -L[n:], gamma)
    error = np.sqrt(sum(np.sum((ours.get(key, 0) - theirs.get(key, 0)) ** 2) for key in sorted(ours | theirs)))
    size = np.sqrt(sum(np.sum(term**2) for term in ours.values())) if relative else 1.0
    if not size:
        raise InputError("The full model's H2 norm is zero, so a relative error has no meaning.")
    return float(error / size)


def _at_rest(system: QBSystem) -> QBSystem:
    """A norm measures the response to the input alone, which only linear models can tell from the rest."""
    if not (system.starts_at_rest or system.kind == "linear"):
        raise InputError(
            "The H2 norm of a nonlinear model is defined for a start at rest, and this one has an initial state or a "
            "constant term. Compare the responses instead."
        )
    own = system.equilibrated
    if (proper := own.proper and own.proper.as_qb) is None:
        raise InputError(f"There is no H2 norm. {own.elimination_obstacle or 'The model has products of inputs.'}")
    return proper


def _require_comparable(system: QBSystem, rom: System) -> None:
    if (system.inputs, system.outputs) != (rom.inputs, rom.outputs):
        raise InputError("The two models differ in their numbers of inputs or outputs.")


def _error_solver(full: QBSystem, small: QBSystem) -> Solver:
    E = None if full.E is None else sp.block_diag([full.E, sp.eye_array(small.order)], format="csr")
    joint = Pencil(sp.block_diag([full.A, small.A], format="csr"), E)
    if joint.n > SMALL and full.pencil.is_sparse and not estimate_spectrum(full.pencil).ringing:
        # The outline is known: the full model's, and every pole of the small one.
        joint.memo["spectrum"] = estimate_spectrum(full.pencil).including(small.poles())
        return lyapunov_solver(joint, "low-rank", 1e-9)
    return lyapunov_solver(joint, tolerance=1e-9)


def _terms(system: QBSystem, U: Array, L: Array, gamma: float) -> dict[str, Array]:
    terms = {"C": system.C @ U}
    terms |= {f"M{i}": U.T @ (M @ U) for i, M in enumerate(system.M)}
    terms |= {f"N{k}": gamma * L.T @ (N @ U) for k, N in enumerate(system.N)}
    if system.H is not None:
        terms["H"] = gamma * system.H.project(U, L)
    return terms


def hinf_error(system: QBSystem, rom: System, *, relative: bool = True) -> float:
    """The H∞ norm sup ‖G(iω) − Ĝ(iω)‖₂ of the error in a linear model's frequency response G.

    Parameters
    ----------
    system, rom : QBSystem
        The full model, which must be stable, and the reduced one. Both are linear, with the same inputs and outputs.
    relative : bool, optional
        Whether to divide by the norm of `system`.

    Returns
    -------
    float
        Infinite if `rom` is unstable.

    Notes
    -----
    The frequencies tried are a log grid and those of all known poles, and the highest peaks are
    refined. So this is a lower bound, which is sharp unless a narrow peak lies away from every pole.

    Examples
    --------
    The responses differ by 1/(iω + 2), which is largest at ω = 0:

    >>> import numerics as nm
    >>> system = nm.QBSystem([[-1, 0], [0, -2]], B=[1, 1], C=[1, 1])
    >>> round(nm.hinf_error(system, nm.QBSystem(-1.0, B=1.0, C=1.0), relative=False), 6)
    0.5
    """
    require_systems("hinf_error", system, rom)
    if system.kind != "linear" or rom.kind != "linear":
        raise InputError("The H∞ error is defined for linear models only.")
    _require_comparable(system, rom)
    found = estimate_spectrum(system.equilibrated.pencil)
    if not found.is_stable:
        raise InputError("The H∞ norm needs a stable full model.")
    poles = rom.poles()
    if poles.real.max(initial=-1) >= 0:
        return np.inf
    everything = np.r_[found.values, poles]
    sizes = abs(everything[everything != 0])
    omega = np.unique(np.r_[0, np.geomspace(sizes.min() / 100, sizes.max() * 100, 300), abs(everything.imag)])
    G, reduced = system.transfer_function(1j * omega), rom.transfer_function(1j * omega)

    def peak(response: Callable[[Array], Array], values: Array) -> float:
        gains: Callable[[Array], Any] = partial(np.linalg.norm, ord=2, axis=(1, 2))
        return float(highest_peak(lambda w: gains(response(1j * w)), omega, gains(values))[0])

    error = peak(lambda s: system.transfer_function(s) - rom.transfer_function(s), G - reduced)
    return error / peak(system.transfer_function, G) if relative else error


def truncation_bounds(singular_values: Array, order: int) -> tuple[float, float]:
    """σ_{r+1} ≤ ‖G − Ĝ‖∞ for any model of order r, and ‖G − Ĝ‖∞ ≤ 2 Σ_{i>r} σᵢ for balanced truncation."""
    tail = singular_values[order:]
    return float(tail.max(initial=0)), float(2 * tail.sum())


def optimality_residuals(system: QBSystem, rom: System, *, gamma: float = 1.0, shift: float = 0.0) -> dict[str, float]:
    """By how much a reduced model misses each of the conditions for the least (truncated) H2 error.

    Parameters
    ----------
    system, rom : QBSystem
        The full and the reduced model, with the same terms and a linear output. A nonlinear one must start at rest.
    gamma : float, optional
        The factor γ that scales N and H in both.
    shift : float, optional
        Both models are taken with A − shift·E in place of A.

    Returns
    -------
    dict of str to float
        The relative residuals "C", "B", "N", "H" and "λ". "N" and "H" are left out where the system has no such term.

    Notes
    -----
    The conditions are (3.31) and (4.1) of Benner, Goyal and Gugercin (2018). Each says that a product of the
    Sylvester solutions (3.28) has the same value for the full and the reduced model.

    Examples
    --------
    >>> import numerics as nm
    >>> system = nm.QBSystem([[-1, 0], [0, -5]], B=[1, 1], C=[1, 1])
    >>> residuals = nm.optimality_residuals(system, nm.reduce(system, "irka", order=1).rom)
    >>> sorted(residuals), max(residuals.values()) < 1e-3
    (['B', 'C', 'λ'], True)
    """
    require_systems("optimality_residuals", system, rom)
    if (qb := rom.as_qb) is None or system.as_qb is None or system.M:
        raise InputError("The optimality conditions are those of QB models with a linear output.")
    own = system.equilibrated
    system, rom = (own.proper and own.proper.as_qb) or own, qb
    if not (system.starts_at_rest or system.has_linear_dynamics):
        raise InputError("The optimality conditions are those of models that start at rest, with no constant term.")
    if (bool(system.N), system.H is None) != (bool(rom.N), rom.H is None):
        raise InputError("The optimality conditions need a reduced model with the same terms as the full one.")
    full, small = system.shifted(shift), rom.explicit().shifted(shift)
    poles, R = np.linalg.eig(small.A)
    inverse = np.linalg.inv(R)
    # The reduced model in the complex coordinates of its eigenvectors.
    B, C, bilinear = inverse @ small.B, small.C @ R, [inverse @ N @ R for N in small.N]
    H = None if small.H is None else small.H.project(R, inverse.T)

    def products(model: QBSystem) -> dict[str, Array]:
        pencil, factor = model.pencil, cache(model.pencil.factor)

        def solve(F: Array, transposed: bool) -> Array:
            return np.column_stack([factor(-pole).solve(f, transposed) for pole, f in zip(poles, F.T, strict=True)])

        V1, W1 = solve(model.B @ B.T, False), solve(model.C.T @ C, True)
        F, G, nonlinear = np.zeros_like(V1), np.zeros_like(W1), {}
        if model.N:
            F += sum(N @ V1 @ Nr.T for N, Nr in zip(model.N, bilinear, strict=True))
            G += sum(N.T @ W1 @ Nr for N, Nr in zip(model.N, bilinear, strict=True))
            nonlinear["N"] = np.hstack([W1.T @ (N @ V1) for N in model.N])
        if model.H is not None and H is not None:
            F += model.H.contract(V1, H)
            G += 2 * model.H.contract_adjoint(V1, W1, H.T)
            nonlinear["H"] = model.H.project(V1, W1).reshape(len(poles), -1)
        V2, W2 = gamma**2 * solve(F, False), gamma**2 * solve(G, True)
        at_poles = np.sum(W1 * pencil.mass(V1 + V2) + W2 * pencil.mass(V1), axis=0)
        return {"C": model.C @ (V1 + V2), "B": model.B.T @ (W1 + W2), **nonlinear, "λ": at_poles}

    ours, theirs = products(full), products(small)
    return {
        name: float(np.linalg.norm(value - theirs[name], 2) / (np.linalg.norm(value, 2) or 1.0))
        for name, value in ours.items()
    }
