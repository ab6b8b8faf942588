"""System norms and the errors in them: H2 (linear, LQO), truncated H2 (bilinear, QB) and H∞."""

from collections.abc import Callable
from functools import cache

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.linalg.lyapunov import Solver, lyapunov_solver
from numerics.linalg.passivity import highest_peak
from numerics.linalg.pencil import Pencil
from numerics.linalg.spectrum import SMALL, outline, require_stable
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
    if joint.n > SMALL and full.pencil.is_sparse and not outline(full.pencil).ringing:
        # The outline is known: the full model's, and every pole of the small one.
        joint.memo["outline"] = outline(full.pencil).including(small.poles())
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
    found = outline(system.equilibrated.pencil)
    if not found.is_stable:
        raise InputError("The H∞ norm needs a stable full model.")
    poles = rom.poles()
    if poles.real.max(initial=-1) >= 0:
        return np.inf
    everything = np.r_[found.values, poles]
    sizes = abs(everything[everything != 0])
    omega = np.unique(np.r_[0, np.geomspace(sizes.min() / 100, sizes.max() * 100, 300), abs(everything.imag)])
    full = cache(lambda w: system.transfer_function(1j * w))  # both searches start from the same frequencies

    def norm(G: Callable[[float], Array]) -> float:
        return float(highest_peak(lambda at: np.linalg.norm(list(map(G, at)), 2, axis=(1, 2)), omega)[0])

    error = norm(lambda w: full(w) - rom.transfer_function(1j * w))
    return error / norm(full) if relative else error


def truncation_bounds(singular_values: Array, order: int) -> tuple[float, float]:
    """σ_{r+1} ≤ ‖G − Ĝ‖∞ for any model of order r, and ‖G − Ĝ‖∞ ≤ 2 Σ_{i>r} σᵢ for balanced truncation."""
    tail = singular_values[order:]
    return float(tail.max(initial=0)), float(2 * tail.sum())
