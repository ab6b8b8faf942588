"""Krylov multi-moment matching (Ahmad, Benner and Jaimoukha, 2016).

With several inputs, each point σ has directions b and c: the input b·e^{σt} sees a system with
one input, B b and Σ b_k N_k, to which the formulas apply.
"""

from collections.abc import Callable, Mapping
from functools import cache
from math import ceil
from typing import Any

import numpy as np
import param

from numerics.arrays import EPS, Array
from numerics.cards import KRYLOV_PAPER, MethodCard
from numerics.errors import InputError, ReductionError
from numerics.linalg.lowrank import svd
from numerics.linalg.pencil import Factorization
from numerics.linalg.spectrum import require_stable
from numerics.methods.definition import (
    Method,
    Reduction,
    needs_regular_mass,
    numerical_rank,
    rank_warning,
    suggest_shift,
)
from numerics.methods.details import KrylovDetails
from numerics.methods.projection import galerkin
from numerics.methods.projection.descriptor import is_descriptor, project_descriptor
from numerics.methods.projection.iteration import iterate, linear_part
from numerics.models.response import default_band
from numerics.options import Interval, Options, Points, upper_half
from numerics.systems.interface import QBSystem
from numerics.training.full_model import FullModel

_LOST = 1e-3  # a relative miss at which nobody would speak of a match
_BESIDE = 1 + 1e-7  # a breakdown can put a pole and a zero at the point, and match there alone
_NAMED = 4  # points that a message lists


class KrylovOptions(Options):
    variant = param.Selector(
        objects=["one-sided", "two-sided", "regular"],
        default="two-sided",
        label="Variant",
        doc="Galerkin; two-sided for the symmetric transfer functions (K ≤ 2); or two-sided for the regular ones.",
    )
    subsystems = param.Integer(
        2, bounds=(1, 8), label="Subsystems K", doc="How many Volterra subsystems are matched at each point."
    )
    points = Points(
        "irka",
        keywords=("irka", "log", "block"),
        label="Points",
        doc="IRKA's points for the linear part, log-spaced real ones, fewer of those with all ports, or your own.",
    )
    count = param.Integer(
        None,
        bounds=(1, 200),
        label="Point count",
        doc="Automatic is r / K, rounded up; for block points, that per port.",
    )
    band: Any = Interval(None, label="Band", doc="The smallest and the largest log-spaced point.", precedence=1)
    shift = param.Number(
        0.0,
        bounds=(0, 1e12),
        label="Shift",
        precedence=1,
        doc="IRKA chooses its points for A − shift·E, which must be stable.",
    )
    projection = galerkin.projection_option()


Site = tuple[complex, Array, Array]  # a point with Im ≥ 0, and its directions b (m,) and c (p,)
Factor = Callable[[complex], Factorization]


def moments(system: QBSystem, factor: Factor, site: Site, K: int, variant: str) -> tuple[list[Array], list[Array]]:
    """The K right and K left vectors of one point (no left ones for `one-sided`).

    V₁ = Φ(σ)B,  V_k = Φ(kσ)(N V_{k−1} + Σ_p H(V_p ⊗ V_{k−p}))   (Algorithm 2)
    two-sided:  W₁ = Φ(2σ)ᵀCᵀ,  W₂ = Φ(σ)ᵀ(H⁽²⁾(V₁ ⊗ W₁) + ½NᵀW₁)   (Lemma 1)
    regular:  W₁ = Φ(σ)ᵀCᵀ,  W_k = Φ(kσ)ᵀNᵀW_{k−1} + Σ_{p<k} Φ(pσ)ᵀ Σ_{p<k} H⁽²⁾(V_p ⊗ W_p)   ((24))
    """
    s, b, c = site
    H, zero = system.H, np.zeros(system.order)

    def N(x: Array, transposed: bool = False) -> Array:
        return sum((bk * ((Nk.T if transposed else Nk) @ x) for Nk, bk in zip(system.N, b, strict=False)), zero)

    V = [factor(s).solve(system.B @ b)]
    for k in range(2, K + 1):
        quadratic = zero if H is None else sum((H(V[p], V[k - 2 - p]) for p in range(k - 1)), zero)
        V.append(factor(k * s).solve(N(V[-1]) + quadratic))
    if variant == "one-sided":
        return V, []
    if variant == "two-sided" and K == 2:
        W1 = factor(2 * s).solve(system.C.T @ c, True)
        return V, [W1, factor(s).solve((zero if H is None else H.adjoint(V[0], W1)) + 0.5 * N(W1, True), True)]
    W = [factor(s).solve(system.C.T @ c, True)]
    for k in range(2, K + 1):
        quadratic = zero if H is None else sum((H.adjoint(V[p], W[p]) for p in range(k - 1)), zero)
        spread = sum(factor(p * s).solve(quadratic, True) for p in range(1, k))
        W.append(factor(k * s).solve(N(W[-1], True), True) + spread)
    return V, W


def _irka_sites(system: QBSystem, count: int, shift: float) -> list[Site]:
    linear = linear_part(system, shift)
    require_stable(linear.pencil, "Choosing points by IRKA", shift)
    modal = iterate(linear, min(count, system.order), 0.0, seed=0, tolerance=1e-5, steps=100).modal
    B, C, sites = modal.rom.B, modal.rom.C.T, list[Site]()
    for i in np.flatnonzero(modal.poles.imag >= 0):
        b, c = (B[i] + 1j * B[i + 1], C[i] - 1j * C[i + 1]) if modal.poles[i].imag else (B[i], C[i])
        sites.append((shift - modal.poles[i].conjugate(), _direction(b), _direction(c)))
    return sites


def _given_sites(system: QBSystem, factor: Factor, points: Array, columns: int) -> list[Site]:
    """As many of each point's leading singular directions as it takes to fill `columns`."""
    m, p = system.inputs, system.outputs
    directions = min(ceil(columns / np.where(points.imag, 2, 1).sum()), max(m, p))
    sites = []
    for s in points:
        left, _, right = np.linalg.svd(system.C @ factor(s).solve(system.B))
        sites += [(s, _direction(right[j % m].conj()), _direction(left[:, j % p].conj())) for j in range(directions)]
    return sites


def _direction(d: Array) -> Array:
    """d, scaled so that its largest entry is 1."""
    return d / (d[np.argmax(abs(d))] or 1.0)


def _normalised(vectors: list[Array]) -> Array:
    """The real and imaginary parts as columns, each vector with the length 1."""
    parts = []
    for v in vectors:
        if not np.isfinite(length := np.linalg.norm(v)):
            raise ReductionError("The moments overflow. Lower K, or move the points away from the poles.")
        if length:
            parts += [np.sqrt(2) * v.real / length, np.sqrt(2) * v.imag / length] if v.imag.any() else [v.real / length]
    if not parts:
        raise ReductionError("Every moment is zero: check B and C.")
    return np.column_stack(parts)


def _rank(s: Array) -> int:
    return numerical_rank(s, 4 * EPS)


def _dominant(vectors: list[Array]) -> Array:
    U, s, _ = svd(_normalised(vectors))
    return U[:, : _rank(s)]


def _bases(
    fom: FullModel, options: KrylovOptions, K: int, count: int, order: int
) -> tuple[list[Site], galerkin.GalerkinBasis, Array | None]:
    system, pencil = fom.qb, fom.qb.pencil
    if options.points == "irka":
        sites = _irka_sites(system, count, options.shift)
    else:
        low, high = options.band or default_band(system)
        given = np.geomspace(low, high, count) if isinstance(options.points, str) else options.points
        sites = _given_sites(system, pencil.factor_off_poles, upper_half(given), ceil(order / K))
    factor = pencil.factor if options.points == "irka" else pencil.factor_off_poles
    right, left = [], []
    for site in sites:
        v, w = moments(system, cache(factor), site, K, options.variant)
        right += v
        left += w
    if system.is_proper:  # a vector's length is that of its differential part
        right = [pencil.differential(v) for v in right]
    V = galerkin.modes(fom, _normalised(right), "explicit" if left else options.projection, _rank)
    if not left:
        return sites, V, None
    if is_descriptor(system):
        return sites, V, _dominant(left)
    # Truncating EᵀW gives the model that the explicit form would give.
    return sites, V, pencil.solve_mass(_dominant([pencil.gradient(w) for w in left]), True)


def _lost_points(system: QBSystem, rom: QBSystem, sites: list[Site]) -> list[complex]:
    """The points s of those sites (s, b, c) at which Ĝ(s)b is not G(s)b. A zero of G is left out."""

    def is_lost(s: complex, b: Array) -> bool:
        exact = (system.transfer_function(s) - system.D) @ b
        try:
            miss = abs((rom.transfer_function(s) - rom.D) @ b - exact).max()
        except InputError:  # a reduced pole sits on the point
            return True
        return bool(exact.any() and not miss <= _LOST * abs(exact).max())

    with np.errstate(all="ignore"):
        return [complex(s) for s, b, _ in sites if is_lost(s * _BESIDE, b)]


def _lost_message(points: list[complex]) -> str:
    names = [f"{s:.4g}".replace("j", "i") if s.imag else f"{s.real:.4g}" for s in dict.fromkeys(points)]
    listed = ", ".join(names[:_NAMED]) + (f" and {len(names) - _NAMED} more" if len(names) > _NAMED else "")
    return f"The match at s = {listed} is lost in rounding. Take points where the transfer function is larger."


def finish(fom: FullModel, stage: None, order: int, options: KrylovOptions) -> Reduction:
    system = fom.qb
    K = 1 if system.has_linear_dynamics else options.subsystems
    if options.variant == "two-sided" and K > 2:
        raise ReductionError("The two-sided variant matches at most K = 2 subsystems. For more, choose regular.")
    if not system.C.any() and (options.variant != "one-sided" or options.points == "irka"):
        raise ReductionError("C is zero, so choose the one-sided variant with log-spaced or given points.")
    if options.points == "irka" and (reason := needs_regular_mass(fom)):
        raise ReductionError(f"IRKA cannot choose the points: take log-spaced or given ones. {reason}")
    ports = max(system.inputs, system.outputs) if options.points == "block" else 1
    count = options.count or ceil(order / (K * ports))
    free = options.count is None and isinstance(options.points, str)
    reached = 0
    while True:  # some moments may be zero or dependent, and then it takes more points to reach r
        sites, modes, W = _bases(fom, options, K, count, order)
        r = min(order, modes.rank, order if W is None else W.shape[1])
        if r == order or r <= reached or not free or count >= order:
            break
        reached, count = r, min(order, count + ceil((order - r) / K))
    notes: tuple[str, ...] = ()
    if modes.rank > r:
        notes = (f"Kept {r} of {modes.rank} directions, so the moments match only approximately.",)
    V, W = modes.bases(system, r) if W is None else (modes.vectors[:, :r], W[:, :r])
    rom, W = project_descriptor(system, V, W)
    points = np.array([point for site in sites for point in {site[0], np.conj(site[0])}])
    warnings = rank_warning(order, r, "" if free else " Add points for more.")
    if modes.rank <= r and (lost := _lost_points(system, rom, sites)):
        # Of points that it chose itself, a few always lie where the output is beyond rounding, and do no harm.
        if free and len(lost) < len(sites):
            notes += (_lost_message(lost),)
        else:
            warnings += (_lost_message(lost),)
    details: KrylovDetails = {"points": np.unique(points), "sites": tuple(sites)}
    return Reduction(rom, V, W, modes.singular_values, notes, warnings, details)


def suggest(fom: FullModel, options: Mapping[str, Any]) -> dict[str, Any]:
    band = {"band": default_band(fom.qb)}
    return band | ({"points": "block"} if is_descriptor(fom.qb) else suggest_shift(fom, options))


METHOD = Method(
    "krylov",
    "Krylov",
    KrylovOptions,
    MethodCard(
        idea=r"Make the reduced model answer the inputs $e^{st}$ as the full one does, "
        "up to the $K$-th harmonic.",
        algorithm=(
            r"At each point, $v_1=\Phi(s)B$ with $\Phi(s)=(sE-A)^{-1}$.",
            r"$v_k=\Phi(ks)\big(Nv_{k-1}+\sum_pH(v_p\otimes v_{k-p})\big)$ for $k\le K$. "
            "The two-sided variants build left vectors from $C$ likewise.",
            "Normalise the vectors, keep their $r$ dominant directions, and project.",
        ),
        needs="The matrices and a few sparse solves. "
        "$E$ may be singular and $A$ unstable, unless IRKA picks the points.",
        guarantees=r"The first $K$ transfer functions match at $(s,2s,\dots)$ if no direction is dropped. "
        "The two-sided variant also matches slopes of the second.",
        fails="Away from the points and for large inputs. "
        "Nothing keeps it stable, and the regular variant often diverges.",
        source=f"{KRYLOV_PAPER}, Lemma 1, Algorithm 2 and Theorem 3.",
        merit="matches the response exactly at a few well-placed frequencies",
    ),
    finish,
    suggest=suggest,
)
