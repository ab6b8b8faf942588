"""Diagonal scalings that free a linear system of the units of its states and equations.

A state is scaled so that it is as easy to reach as to see: by √(|x| / |o|), with x = Φ(s)B and o = EᵀΦ(s)ᵀCᵀ at the
model's dominant rate s. That is the same whatever scaling the model came in. Osborne's iteration (J. ACM 7, 1960) then
evens out each row against its column. A model whose own scaling does no harm is left as it is.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array, Matrix, scaled
from numerics.linalg.pencil import Pencil, PoleError
from numerics.low_rank_update import without_update

NonlinearJacobian = Callable[[Array], Matrix]  # a state ↦ what the nonlinear terms add to the Jacobian there

# A scaling does harm if the entries exceed the rates by the first factor, if the sizes of the equations differ by the
# second, or if the states that carry the response are hidden under larger ones by the third.
_EXCESS, _UNEVEN, _HIDDEN = 1e3, 1e6, 1e4
_SWEEPS, _SETTLED = 300, 1.2
_GAP = 1e8  # between the rate of a penalty and those of the other states
_IDLE = 1e-9  # the part of the response that passes through a node that is held at zero
_IDLE_CAP, _DRIVEN_CAP = 1e2, 1e6  # of a penalty's rate, relative to the others


@dataclass(frozen=True, eq=False)
class Scaling:
    """The states become x / `columns`, and the equations are multiplied by `rows`; both are powers of two.

    `E` is the new mass matrix. A penalty, which pins a node with a huge diagonal entry, keeps its stiffness but gets
    more mass: otherwise its rate would drown all others in rounding. `pinned` marks those states, and `friction` is
    the rate at which each is damped, so that the added mass does not ring for ever.
    """

    rows: Array
    columns: Array
    E: Matrix | None
    pinned: Array
    friction: Array


def equilibration(pencil: Pencil, B: Array, C: Array, nonlinear: NonlinearJacobian | None = None) -> Scaling | None:
    """None if the system needs none."""
    with np.errstate(all="ignore"):
        K, rates = _couplings(pencil.A, pencil.E)
        typical = float(np.median(rates[rates > 0])) if rates.any() else 1.0
        sizes = (typical * abs(pencil.E) + abs(pencil.A)).sum(axis=1)
        uneven = K.sum(axis=1).max() > _EXCESS * max(rates.max(), typical) or _spread(sizes) > _UNEVEN
        first = _osborne(K, rates, np.ones(pencil.n)) if uneven else np.ones(pencil.n)
        rows = _rows(pencil.A, pencil.E, first, typical) if uneven else first
        x, o = _reach(pencil, B, C, nonlinear, rows, first, typical)
        if not uneven and not x.max() * o.max() > _HIDDEN * (x * o).max() > 0:
            return None
        pinned, inertia, friction = _penalties(pencil, rates, x * o)
        E = pencil.E + sp.diags_array((inertia - 1) * pencil.E.diagonal())
        columns = _osborne(*_couplings(pencil.A, E), _balanced(x, o * inertia, first))
        columns = _rounded(columns * ((x / columns).max() or 1.0))  # an input of 1 gives states of about 1
        if not pencil.has_mass:
            return Scaling(1 / (columns * inertia), columns, None, pinned, friction)
        rows = _rounded(_rows(pencil.A, E, columns, typical))
        if _spread(rows / columns) <= 16:  # this keeps a symmetric pencil symmetric
            rows = columns * _rounded(np.median(rows / columns, keepdims=True))
        return Scaling(rows, columns, scaled(E, rows, columns), pinned, friction)


def _spread(sizes: Array) -> float:
    return float(sizes.max() / sizes[sizes > 0].min()) if sizes.any() else 1.0


def _rounded(factors: Array) -> Array:
    return np.exp2(np.round(np.clip(np.nan_to_num(np.log2(factors)), -480, 480)))


def _couplings(A: Matrix, E: Matrix) -> tuple[Matrix, Array]:
    """K = |A_ij / E_ii| off the diagonal, and the rates |A_ii / E_ii| + Σ √(K_ij K_ji), which no scaling changes."""
    mass = abs(E.diagonal())
    K = scaled(abs(without_update(A)), np.divide(1, mass, out=np.zeros_like(mass), where=mass > 0), mass > 0)
    own = K.diagonal().copy()
    K = K - sp.diags_array(own)
    return K, own + ((K * K.T) ** 0.5).sum(axis=1)


def _osborne(K: Matrix, rates: Array, d: Array) -> Array:
    """From d on, until each row of diag(d)⁻¹ K diag(d) is about as large as its column, or both are below the rate."""
    floor, transposed = np.where(rates > 0, rates, 1e-3 * (rates[rates > 0].min() if rates.any() else 1)), K.T
    for _ in range(_SWEEPS):
        ratio = np.nan_to_num((K @ d / d + floor) / (transposed @ (1 / d) * d + floor), nan=1.0)
        if max(ratio.max(), 1 / ratio.min()) < _SETTLED:
            break
        d = d * np.clip(ratio, 1e-30, 1e30) ** 0.3  # all states move at once, so less than the full ½
    return d


def _rows(A: Matrix, E: Matrix, columns: Array, rate: float) -> Array:
    """Factors that give the rows of E the size 1, and those of A without any E the size `rate`."""
    sizes = np.where(E.diagonal() != 0, abs(E.diagonal()) * columns, abs(E) @ columns)
    sizes = np.where(sizes > 0, sizes, abs(A) @ columns / rate)
    return 1 / np.where(sizes > 0, sizes, 1.0)


def _reach(
    pencil: Pencil, B: Array, C: Array, nonlinear: NonlinearJacobian | None, rows: Array, columns: Array, typical: float
) -> tuple[Array, Array]:
    """|x| and |o| of the module's docstring, solved for in the given scaling. Zeros if the pencil is singular."""
    own = pencil
    if (rows != 1).any() or (columns != 1).any():
        own = Pencil(scaled(pencil.A, rows, columns), scaled(pencil.E, rows, columns))
    rows, columns, mass = rows[:, None], columns[:, None], abs(own.E)
    algebraic = mass.sum(axis=0) == 0

    def seen(W: Array) -> Array:
        w = abs(W).sum(axis=1)
        return np.where(algebraic, abs(own.A).T @ w / typical, mass.T @ w) if algebraic.any() else mass.T @ w

    s = 1e-9 * typical
    try:
        for last in (False, True):
            lu = own.factor(s * (1 + 1j))
            X, W = lu.solve(rows * B), lu.solve(columns * C.T, True)
            x, o = abs(X).sum(axis=1), seen(W)
            if not last:  # two more solves divide by the square of the dominant pole
                rate = np.sqrt(o @ x / (o @ abs(lu.solve(own.mass(lu.solve(own.mass(X))))).sum(axis=1)))
                s = rate if 0 < rate < np.inf else typical
    except PoleError:
        return np.zeros(pencil.n), np.zeros(pencil.n)
    if nonlinear is not None and not (x.all() and o.all()):  # states that a lifting added
        J = scaled(nonlinear(columns[:, 0] * x), rows[:, 0], columns[:, 0])
        x2, o2 = abs(lu.solve(J @ x)), seen(lu.solve(J.T @ abs(W), True))
        first = (x * o).max()
        amplitude = min(first / (x2 * o).max(), np.sqrt(first / (x2 * o2).max()))  # where the two orders are alike
        if 0 < amplitude < np.inf:
            x, o = np.where(x > 0, x, amplitude * x2), np.where(o > 0, o, amplitude * o2)
    return np.nan_to_num(x * columns[:, 0], posinf=0), np.nan_to_num(o / columns[:, 0], posinf=0)


def _balanced(x: Array, o: Array, fallback: Array) -> Array:
    """√(x / o); a state that is only reached, or only seen, becomes as large in that as the largest of the others."""
    largest, tiny = np.sqrt((x * o).max()), 1e-140
    if not largest > 0:
        return fallback
    reached, seen = x > tiny * x.max(), o > tiny * o.max()
    return np.select([reached & seen, reached, seen], [np.sqrt(x / o), x / largest, largest / o], fallback)


def _penalties(pencil: Pencil, rates: Array, share: Array) -> tuple[Array, Array, Array]:
    """The few states that are far faster than all others, the factor on each state's mass, and its friction."""
    ordered, inertia = np.sort(rates[rates > 0]), np.ones(pencil.n)
    gaps = np.flatnonzero(ordered[1:] > _GAP * ordered[:-1])
    gaps = gaps[2 * (gaps + 1) >= len(ordered)]
    if not len(gaps):
        return np.zeros(pencil.n, bool), inertia, 0 * inertia
    usual = ordered[gaps[0]]
    fast, K = rates > usual, _couplings(pencil.A, pencil.E)[0]
    idle = share * rates <= _IDLE * (share * rates)[~fast].max()
    fast &= idle | (K.T @ (~fast).astype(float) > 0)  # a fast mode that stands alone is no penalty
    cap, loops = usual * np.where(idle, _IDLE_CAP, _DRIVEN_CAP), sp.csr_array(K * K.T)
    own = np.nan_to_num(abs(pencil.A.diagonal() / pencil.E.diagonal()), posinf=0)
    # Of a position and its velocity, which share one fast loop, it is the velocity that has the mass.
    for i in sorted(np.flatnonzero(fast).tolist(), key=lambda i: (-rates[i], -i)):
        row = slice(loops.indptr[i], loops.indptr[i + 1])
        inertia[i] = max(1.0, own[i] / cap[i], (loops.data[row] / inertia[loops.indices[row]]).sum() / cap[i] ** 2)
    return fast, _rounded(inertia), np.where((inertia > 1) & (own < 0.1 * cap * inertia), cap, 0.0)
