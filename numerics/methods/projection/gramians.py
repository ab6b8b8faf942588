"""Gramians as sums of factored parts, for every system class, and the square-root step that balances them.

`solve(F, transposed)` gives a factor of ∫ e^{At} F Fᵀ e^{Aᵀt} dt: exactly for balanced
truncation, by quadrature for QuadBT. The constant terms of the equations are

    P:  B Bᵀ + γ² (Σ N P₁ Nᵀ + H(P₁ ⊗ P₁)Hᵀ)
    Q:  CᵀC + Σ M P M + γ² (Σ Nᵀ Q₁ N + H⁽²⁾(P₁ ⊗ Q₁)H⁽²⁾ᵀ)

where P₁ has the term B Bᵀ alone, and Q₁ the first two of Q (Benner, Goyal and Gugercin 2018,
(3.19); Padhi 2024, §3.7). With E the equations are A P Eᵀ + E P Aᵀ + … = 0 and its transpose.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from numerics.arrays import EPS, Array
from numerics.errors import ReductionError
from numerics.linalg.lowrank import compress, compress_product, compress_stream, svd
from numerics.linalg.lyapunov import DENSE_LIMIT, Solver
from numerics.linalg.pencil import Pencil
from numerics.linalg.spectrum import SMALL, estimate_spectrum
from numerics.methods.definition import Reduction, numerical_rank, rank_warning
from numerics.progress import report
from numerics.systems.hessian import FactoredHessian
from numerics.systems.interface import QBSystem, System

TOLERANCE = 1e-8  # of the factors of the constant terms
_USUAL_WIDTH, _LOOSEST = 1e5, 1e-4  # see `nonlinear_tolerance`
_MAX_TERMS = 200
_LARGE, _PRODUCTS, _FEWEST, _WIDER = 1000, 4e6, 20, 2  # see `_most_columns`


@dataclass(frozen=True, eq=False)
class Gramians:
    """P = Σ γ^{2j} U_j U_jᵀ and Q = Σ γ^{2j} L_j L_jᵀ, so that one set of solves serves every γ."""

    reachable: tuple[Array, ...]
    observable: tuple[Array, ...]

    def factors(self, gamma: float) -> tuple[Array, Array]:
        """U and L with P = U Uᵀ and Q = L Lᵀ."""
        U, L = (np.hstack([gamma**j * Z for j, Z in enumerate(parts)]) for parts in (self.reachable, self.observable))
        return U, L


def reachable_term(system: QBSystem, U: Array, tolerance: float = TOLERANCE) -> Array:
    """A factor of Σ N P Nᵀ + H(P ⊗ P)Hᵀ for P = U Uᵀ."""

    def blocks() -> Iterator[Array]:
        yield from (Nk @ U for Nk in system.N)
        if isinstance(system.H, FactoredHessian) and system.order > SMALL:
            yield compress_product(*system.H.product(U, U), 0.1 * tolerance)
        elif system.H is not None:
            for i in range(U.shape[1]):  # H is symmetric, so each pair of columns is needed once
                block = system.H(U[:, i : i + 1], U[:, i:])
                block[:, 1:] *= np.sqrt(2)
                yield block

    return compress_stream(blocks(), system.order, tolerance)


def observable_term(system: QBSystem, U: Array, L: Array, tolerance: float = TOLERANCE) -> Array:
    """A factor of Σ Nᵀ Q N + H⁽²⁾(P ⊗ Q)H⁽²⁾ᵀ for P = U Uᵀ and Q = L Lᵀ."""

    def blocks() -> Iterator[Array]:
        yield from (Nk.T @ L for Nk in system.N)
        if isinstance(system.H, FactoredHessian) and system.order > SMALL:
            yield compress_product(*system.H.adjoint_product(U, L), 0.1 * tolerance)
        elif system.H is not None:
            yield from (system.H.adjoint(U, L[:, j : j + 1]) for j in range(L.shape[1]))

    return compress_stream(blocks(), system.order, tolerance)


def output_term(system: QBSystem, U: Array) -> Array:
    """A factor of Σ M P M for P = U Uᵀ."""
    return compress_stream((Mi @ U for Mi in system.M), system.order, TOLERANCE)


def _most_columns(system: QBSystem) -> int | None:
    """How many columns of a factor enter H. A large flow has hundreds, whose products fill all n dimensions."""
    is_large_flow = system.H is not None and system.is_proper and system.order > _LARGE
    return max(_FEWEST, int((_PRODUCTS / system.order) ** 0.5)) if is_large_flow else None


def _dominant(Z: Array, columns: int | None) -> Array:
    if columns is None or Z.shape[1] <= columns:
        return Z
    U, s, _ = svd(Z)
    return U[:, :columns] * s[:columns]


def nonlinear_tolerance(pencil: Pencil) -> float:
    """That of the factors of the terms in γ².

    Their ranks, and the steps of ADI, grow with log(1/tolerance) times the logarithm of the spectrum's width. So for a
    large model with a wide spectrum the tolerance keeps that product, and the work for each state, as it is.
    """
    if pencil.n <= DENSE_LIMIT or pencil.mass_is_singular:
        return TOLERANCE
    found = estimate_spectrum(pencil)
    share = np.log(_USUAL_WIDTH) / np.log(max(found.fastest / found.slowest, _USUAL_WIDTH))
    return float(min(TOLERANCE**share, _LOOSEST))


def truncated_gramians(
    system: QBSystem, solve: Solver, inner: Solver | None = None, looser: tuple[Solver, float] | None = None
) -> Gramians:
    """The Gramians of the module's equations. `inner` gives the P₁ and Q₁ inside the constant terms.

    `looser` is another solver and tolerance for the terms in γ².
    """
    report("linear Gramians", 0.0)
    U, L = solve(system.B, False), solve(system.C.T, True)
    if system.kind == "linear":
        return Gramians((U,), (L,))
    U1, L1 = (U, L) if inner is None else (inner(system.B, False), inner(system.C.T, True))
    through_output = solve(output_term(system, U1), True)
    L, L1 = np.hstack([L, through_output]), np.hstack([L1, through_output])
    if system.has_linear_dynamics:
        return Gramians((U,), (L,))
    most, (solve, tolerance) = _most_columns(system), looser or (solve, TOLERANCE)
    U1, L1 = _dominant(U1, most), _dominant(L1, most)
    report("reachability Gramian", 0.2)
    U2 = solve(_dominant(reachable_term(system, U1, tolerance), most and _WIDER * most), False)
    report("observability Gramian", 0.6)
    L2 = solve(_dominant(observable_term(system, U1, L1, tolerance), most and _WIDER * most), True)
    if not system.M:
        return Gramians((U, U2), (L, L2))
    late = solve(output_term(system, U2), True)  # the part of Σ M P M that is itself of order γ²
    return Gramians((U, U2), (L, np.hstack([L2, late]), solve(observable_term(system, U1, late, tolerance), True)))


def full_gramians(system: QBSystem, solve: Solver, gamma: float) -> Gramians:
    """The solutions with γ² Σ N P Nᵀ and γ² Σ Nᵀ Q N as terms, for H = 0 (Padhi 2024, (3.5) and (3.6)).

    They are the sums of their Volterra series, which converge only for small γN. γ is already
    applied: take `factors(1)` or any other value.
    """
    if system.H is not None:
        raise ReductionError("Full Gramians are defined here for systems without H. Choose truncated ones.")

    def series(F: Array, transposed: bool) -> Array:
        total = term = solve(F, transposed)
        sizes = [np.linalg.norm(term)]
        while sizes[-1] > TOLERANCE * np.linalg.norm(total):
            report("summing the Volterra series", min(np.log(sizes[-1] / max(sizes)) / np.log(TOLERANCE), 1.0))
            F = compress_stream(((Nk.T if transposed else Nk) @ term for Nk in system.N), system.order, TOLERANCE)
            term = solve(gamma * F, transposed)
            total = compress(np.hstack([total, term]), 1e-13)
            sizes.append(np.linalg.norm(term))
            rate = (sizes[-1] / sizes[-3]) ** 0.5 if len(sizes) > 6 else 0.0
            if rate**_MAX_TERMS > TOLERANCE or len(sizes) > 2 * _MAX_TERMS:
                verdict = "diverges" if rate >= 1 else "converges too slowly"
                raise ReductionError(
                    f"The fixed point for the full Gramians {verdict}: lower γ to about {0.7 * gamma / rate:.2g}, "
                    "or choose truncated Gramians."
                )
        return total

    U = series(system.B, False)
    return Gramians((U,), (series(np.hstack([system.C.T, output_term(system, U)]), True),))


def balancing_weights(hankel: Array, order: int) -> tuple[Array, Array, Array]:
    """(Y S^{-1/2}, Z S^{-1/2}, all singular values) from hankel = Z S Yᵀ, cut at `order` or the rank."""
    if not hankel.any():
        raise ReductionError("No state is both reached by the input and seen in the output: check B and C.")
    if not np.isfinite(hankel).all():
        raise ReductionError("The Gramians overflow. Lower γ, or set a shift.")
    Z, s, Yt = svd(hankel)
    r = min(order, numerical_rank(s, 4 * EPS))
    return Yt[:r].T / np.sqrt(s[:r]), Z[:, :r] / np.sqrt(s[:r]), s


def balance(system: System, U: Array, L: Array, order: int) -> Reduction:
    """Project on V = U Y S^{-1/2} and W = L Z S^{-1/2}, where LᵀE U = Z S Yᵀ (Padhi 2024, Algorithm 1)."""
    right, left, s = balancing_weights(L.T @ system.mass(U), order)
    V = U @ right
    rom, W = system.project_explicit(V, L @ left)
    return Reduction(rom, V, W, s[: system.order], (), rank_warning(order, rom.order))
