"""Modal truncation: keep some eigenvectors of the linear part."""

from dataclasses import dataclass

import numpy as np
import param
import scipy.linalg as la
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from numerics.arrays import Array, dense
from numerics.cards import MethodCard
from numerics.errors import ReductionError
from numerics.linalg.lowrank import orthonormal
from numerics.linalg.pencil import Pencil
from numerics.linalg.spectrum import estimate_spectrum
from numerics.methods.definition import Method, Reduction, rank_warning
from numerics.models.model import Form
from numerics.options import Options
from numerics.training.full_model import FullModel

_DENSE = 600  # up to this order all modes are computed
_INFINITE = 1e-12  # an eigenvalue of the inverted pencil below this, relatively, stands for no pole


class ModalOptions(Options):
    keep = param.Selector(
        objects=["dominant", "slowest"],
        label="Modes",
        doc="Those with the highest peak in the frequency response, or those whose poles are nearest to zero.",
    )
    candidates = param.Integer(
        120,
        bounds=(4, 2000),
        label="Candidates",
        precedence=1,
        doc=f"Of a model with over {_DENSE} states, only this many of the slowest modes are computed.",
    )


@dataclass(frozen=True, eq=False)
class Eigenvectors:
    """One of each conjugate pair, the first to be kept first: A v = λ E v and wᵀA = λ wᵀE."""

    poles: Array
    right: Array
    left: Array
    dominance: Array


def _slow_spaces(pencil: Pencil, sigma: float, count: int) -> tuple[Array, Array]:
    """Real bases of the right and left invariant subspaces of the poles nearest to σ."""
    lu, n = pencil.factor(sigma), pencil.n
    start = np.random.default_rng(0).standard_normal(n)
    try:
        (mu, V), (nu, W) = (
            eigs(LinearOperator((n, n), lambda x, t=t: lu.solve(pencil.mass(x, t), t), dtype=float), count, v0=start)
            for t in (False, True)
        )
    except ArpackError:
        raise ReductionError("The eigenvectors did not converge. Lower the number of candidates.") from None
    sizes = np.sort(abs(mu))[: max(3, count // 4)]  # cut in a gap, so that both sides keep the same poles
    k = int(np.argmax(sizes[1:] / sizes[:-1]))
    cut = max(np.sqrt(sizes[k] * sizes[k + 1]), _INFINITE * abs(mu).max())
    V, W = (
        np.hstack([X[:, (abs(z) > cut) & (z.imag >= 0)].real, X[:, (abs(z) > cut) & (z.imag > 0)].imag])
        for z, X in ((mu, V), (nu, W))
    )
    if V.shape != W.shape:
        raise ReductionError("The left and right eigenvectors disagree: the poles are too sensitive for this method.")
    return orthonormal(V), orthonormal(W)


def prepare(fom: FullModel, options: ModalOptions) -> Eigenvectors:
    system, pencil = fom.system, fom.system.pencil
    found, linear = estimate_spectrum(pencil), system.as_qb or system.linearized()
    sigma = 1.5 * max(found.rightmost.real, 0) + found.slowest
    if pencil.n > max(_DENSE, 2 * options.candidates):
        V, W = _slow_spaces(pencil, sigma, options.candidates)
    else:
        V, W = [np.eye(pencil.n)] * 2 if pencil.constraints is None else pencil.eliminated[:2]
    A, E = W.T @ dense(pencil.A @ V), W.T @ pencil.mass(V)
    inverse = np.linalg.inv(sigma * E - A)
    mu, T = la.eig(inverse @ E)
    keep = (abs(mu) > _INFINITE * abs(mu).max()) & (mu.imag >= 0)
    poles, right, left = sigma - 1 / mu[keep], V @ T[:, keep], W @ (np.linalg.solve(T, inverse)[keep].T / mu[keep])
    # How far the range's inputs, the constant and the start each move a mode, and how much of it the output sees.
    t_end, rest = fom.range.t_end, np.zeros(system.inputs)
    drive = np.column_stack([linear.B * (fom.range.amplitude or 1.0), system.rhs(system.x0, rest)])
    seen = np.linalg.norm(linear.C @ right if linear.C.any() else right, axis=0)
    dominance = np.linalg.norm(left.T @ drive, axis=1) * seen / np.maximum(abs(poles.real), 1 / t_end)
    order = np.argsort(-dominance if options.keep == "dominant" else abs(poles), kind="stable")
    return Eigenvectors(poles[order], right[:, order], left[:, order], dominance[order])


def finish(fom: FullModel, modes: Eigenvectors, order: int, options: ModalOptions) -> Reduction:
    V, W = list[Array](), list[Array]()
    for pole, v, w in zip(modes.poles, modes.right.T, modes.left.T, strict=True):
        parts = (np.real, np.imag) if pole.imag else (np.real,)
        if len(V) + len(parts) <= order:
            V += [part(v) for part in parts]
            W += [part(w) for part in parts]
    if not V:
        raise ReductionError("Every mode oscillates, and so takes two states. Raise the order to 2 or more.")
    right = orthonormal(np.column_stack(V))
    rom, left = fom.system.project_explicit(right, orthonormal(np.column_stack(W)))
    notes = (f"An oscillating mode takes two states, so r = {rom.order}.",) if rom.order == order - 1 else ()
    return Reduction(rom, right, left, None, notes, () if notes else rank_warning(order, rom.order))


METHOD = Method(
    "modal",
    "Modal truncation",
    ModalOptions,
    MethodCard(
        idea="Keep some of the model's own modes, with their poles exactly, and drop the others.",
        algorithm=(
            r"Find right and left eigenvectors of the linear part: $Av_i=\lambda_iEv_i$ and $w_i^TA=\lambda_iw_i^TE$.",
            r"Rank the modes by their peak $\|Cv_i\|\,\|w_i^TB\|/|\mathrm{Re}\,\lambda_i|$, or by $|\lambda_i|$.",
            "Project on the first $r$ of them.",
        ),
        needs="The matrices. $A$ may be unstable or undamped.",
        guarantees="Every reduced pole is a pole of the full model, so a stable linear model stays stable.",
        fails="Where many modes each add a little, as in diffusion and convection, and where the nonlinearity matters.",
        source="Davison: A method for simplifying linear dynamic systems. IEEE Trans. Automat. Control 11, 1966.",
        merit="keeps the few modes that carry the response, with their exact poles",
    ),
    finish,
    prepare,
    forms=(Form.ORIGINAL,),
)
