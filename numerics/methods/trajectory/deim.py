"""Discrete empirical interpolation: a term evaluated at a few of its points (Drmač and Gugercin, SISC 38, 2016)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import comb
from typing import Any

import numpy as np
import param
import scipy.linalg as la
import scipy.sparse as sp

from numerics.arrays import Array, dense
from numerics.expressions.steps import vectorised
from numerics.expressions.tree import Node
from numerics.linalg.lowrank import svd
from numerics.methods.definition import Reduction
from numerics.methods.trajectory.snapshots import snapshot_rank
from numerics.systems.clocks import clock_rates, time_breaks
from numerics.systems.hessian import factored
from numerics.systems.interface import Parts, System, system_of
from numerics.systems.terms import Sums, Term
from numerics.training.runs import Snapshots

_POINTS = (2, 4, 8)  # per reduced state: the numbers that are tried
_HARMLESS = 1.2  # by which interpolation may raise the error
_MOST_MONOMIALS, _MOST_PULSES = 1500, 1000


@dataclass(frozen=True, eq=False)
class TermModes:
    """A term of the full model, and the dominant directions (q, rank) of its values; also of those in its sums."""

    term: Term
    vectors: Array
    inner: tuple["TermModes", ...] = ()

    @classmethod
    def of(cls, term: Term, snapshots: Snapshots) -> "TermModes":
        inner = tuple(cls.of(each, snapshots) for each in term.sums.terms) if term.sums else ()
        return cls(term, _directions(term.f(term.arguments(snapshots.X, snapshots.U))), inner)

    def interpolated(self, V: Array, W: Array, count: int) -> tuple[list[Term], Array]:
        """g ≈ U (U[points])⁻¹ g[points], projected, and the points."""
        U = self.vectors[:, :count]
        points = _points_of(U)
        weights = np.linalg.solve(U[points].T, (self.term.G @ U).T @ W).T
        term = self.term.sampled(points, weights)
        sums = term.sums and Sums(term.sums.weights, tuple(each.summed(V, count) for each in self.inner))
        return [replace(replace(term, sums=None).projected(V, None), sums=sums)], points

    def summed(self, V: Array, count: int) -> Term:
        """A term within a sum, from `count` of its points."""
        if not self.vectors.size:
            return self.term.projected(V, None)
        return self.interpolated(V, np.eye(self.term.G.shape[0]), count)[0][0]


@dataclass(frozen=True, eq=False)
class JointModes:
    """Terms whose poles cancel, and the dominant directions (n, rank) of their sum.

    The rate (V + 40) / (1 − exp(−V − 40)) of a nerve's gate is smooth, but multiplied out it is two terms with a pole
    each. Interpolated apart, they would no longer cancel, so here whole equations are the points.
    """

    terms: tuple[Term, ...]
    vectors: Array

    @classmethod
    def of(cls, terms: Sequence[Term], snapshots: Snapshots) -> "JointModes":
        return cls(tuple(terms), _directions(sum(term(snapshots.X, snapshots.U) for term in terms)))

    def interpolated(self, V: Array, W: Array, count: int) -> tuple[list[Term], Array]:
        U = self.vectors[:, :count]
        rows = _points_of(U)
        weights, terms = np.linalg.solve(U[rows].T, U.T @ W).T, []
        for term in self.terms:
            G = sp.csr_array(term.G)[rows]
            if len(points := np.unique(G.indices)):
                terms.append(term.sampled(points, weights @ G[:, points]).projected(V, None))
        return terms, rows


Modes = TermModes | JointModes


def _directions(values: Any) -> Array:
    U, s, _ = svd(values)
    return U[:, : snapshot_rank(s)].copy()


def _points_of(U: Array) -> Array:
    """As many rows as U has columns, from a pivoted QR factorisation of Uᵀ."""
    return np.sort(la.qr(U.T, mode="r", pivoting=True)[1][: U.shape[1]])


def _crosses_pole(term: Term, snapshots: Snapshots) -> bool:
    """Whether one of its denominators takes both signs at some point."""
    denominators = [
        node.arguments[node.kind == "/"]
        for node in term.function.walk()
        if node.kind == "/" or (node.kind == "^" and node.arguments[1].value < 0)
    ]
    if not (denominators := [node for node in denominators if node.kind != "number"]):
        return False
    arguments = term.arguments(snapshots.X, snapshots.U).reshape(term.arity, term.points, -1)
    values = np.array(vectorised(denominators, term.arity)(arguments))
    return bool(((values.min(axis=-1) < 0) & (values.max(axis=-1) > 0)).any())


def term_modes(system: System, terms: Sequence[Term], snapshots: Snapshots) -> list[Modes]:
    """The modes of each term. A pulse in t may lie between snapshots, so the nearest are repeated at its time."""
    rates, X = clock_rates(system), snapshots.X
    if rates.any():
        first = np.flatnonzero(rates)[0]
        t = (X[first] - system.x0[first]) / rates[first]
        breaks = time_breaks(system, float(t.max()))[:_MOST_PULSES]
        times = np.r_[breaks, 0.5 * (breaks[1:] + breaks[:-1])]
        nearest = abs(times[:, None] - t).argmin(axis=1)
        moved = X[:, nearest] + np.outer(rates, times - t[nearest])
        snapshots = Snapshots(np.hstack([X, moved]), np.hstack([snapshots.U, snapshots.U[:, nearest]]))
    singular = [term for term in terms if _crosses_pole(term, snapshots)]
    joint = [JointModes.of(singular, snapshots)] if singular else []
    return [*(TermModes.of(term, snapshots) for term in terms if term not in singular), *joint]


def pointwise_terms(system: System) -> tuple[Term, ...]:
    """The terms that DEIM interpolates: the entry-wise ones, or H if there are none."""
    if (parts := system.parts) is None:
        return ()
    return parts.terms or (() if parts.core.H is None else (factored(parts.core.H).term(),))


def with_deim(rom: System, modes: Sequence[Modes], V: Array, W: Array, count: int) -> tuple[System, Array]:
    """The projected model with its terms interpolated, and all the points. A term that stayed zero is dropped."""
    assert rom.parts is not None
    core, pairs = rom.parts.core, [each.interpolated(V, W, count) for each in modes if each.vectors.size]
    terms, points = tuple(term for each, _ in pairs for term in each), np.concatenate([points for _, points in pairs])
    if not rom.parts.terms:  # the products of H
        L, R = np.split(np.asarray(terms[0].P), 2)
        core, terms = core.replace(H=np.einsum("iq,qj,qk->ijk", terms[0].G, L, R, optimize=True)), ()
    return system_of(Parts(core, terms, rom.parts.output_terms)), points


def terms_option() -> param.Selector:
    return param.Selector(
        objects=["auto", "full", "exact", "deim"],
        label="Nonlinear terms",
        precedence=1,
        doc="On the whole grid; polynomials exactly from a few points; by DEIM; or in the cheapest harmless way.",
    )


def degree(node: Node) -> float:
    """The degree of a polynomial in its arguments; infinite for any other function."""
    if not node.arguments:
        return float(node.kind == "argument")
    first, last = node.arguments[0], node.arguments[-1]
    if node.kind in ("+", "-", "*"):
        return degree(first) + degree(last) if node.kind == "*" else max(degree(first), degree(last))
    if node.kind in ("/", "^") and last.kind == "number":
        is_whole = node.kind == "^" and last.value >= 1 and last.value.is_integer()
        return degree(first) * (1 if node.kind == "/" else last.value if is_whole else np.inf)
    return np.inf


def exactly_sampled(term: Term, inputs: int) -> Term:
    """A projected polynomial term from as many points as it has monomials, if those are fewer; otherwise as it is.

    Its values at all points lie in a space of that dimension, which random states span, so DEIM on it is exact.
    """
    if term.sums is not None:  # they count as further states
        sums = term.sums.mapped(lambda inner: exactly_sampled(inner, inputs))
        found = exactly_sampled(replace(term, P=np.hstack([dense(term.P), sums.weights]), sums=None), inputs)
        P, weights = np.hsplit(found.P, [term.P.shape[1]])
        return replace(found, P=P, sums=Sums(weights, sums.terms))
    r, highest = term.P.shape[1], degree(term.function)
    variables = r + (0 if term.Q is None else inputs)
    count = comb(variables + int(highest), variables) if highest < 10 else _MOST_MONOMIALS
    if count >= min(term.points, _MOST_MONOMIALS):
        return term
    rng = np.random.default_rng(0)
    X, U = (
        rng.standard_normal((size, 2 * count)) / np.maximum(abs(part).max(axis=0), 1e-300)[:, None]
        if part is not None
        else np.zeros((size, 2 * count))
        for size, part in ((r, term.P), (inputs, term.Q))
    )
    modes = TermModes.of(term, Snapshots(X, U))
    if modes.vectors.shape[1] > count:  # a coefficient that varies from point to point adds dimensions
        return term
    return modes.interpolated(np.eye(r), np.eye(len(term.G)), count)[0][0]


def with_exact_terms(rom: System) -> System:
    if (parts := rom.parts) is None:
        return rom
    terms = tuple(exactly_sampled(term, rom.inputs) for term in parts.terms)
    return system_of(Parts(parts.core, terms, parts.output_terms))


@dataclass(frozen=True, eq=False)
class HyperReduction:
    """Evaluates the nonlinear terms of a system's projections at a few points. H is projected exactly anyway."""

    system: System
    snapshots: Snapshots

    @cached_property
    def _modes(self) -> list[Modes]:
        return term_modes(self.system, self._terms, self.snapshots)

    @property
    def _terms(self) -> tuple[Term, ...]:
        return self.system.parts.terms if self.system.parts else ()

    def interpolated(self, result: Reduction, per_state: int = _POINTS[0]) -> System:
        """The reduced model with this many DEIM points per state, if that at least halves the points."""
        count = per_state * result.rom.order
        if 2 * count > max((each.points for term in self._terms for each in term.walk()), default=0):
            return result.rom
        assert result.V is not None
        assert result.W is not None
        if not any(modes.vectors.size for modes in self._modes):
            return result.rom
        return with_deim(result.rom, self._modes, result.V, result.W, count)[0]

    def nearly_exact(self, result: Reduction) -> System:
        return self.interpolated(result, _POINTS[-1])

    def cheapest(self, result: Reduction, error_of: Callable[[System], float], error: float) -> System:
        """The reduced model with the fewest points that leave the projection's `error` about as it is."""
        for per_state in _POINTS:
            rom = self.interpolated(result, per_state)
            if rom is result.rom or error_of(rom) <= _HARMLESS * error < np.inf:
                break
        else:
            rom = result.rom
        return with_exact_terms(rom) if rom is result.rom else rom

    def treated(self, result: Reduction, how: str, error_of: Callable[[System], float]) -> System:
        """The reduced model with its terms evaluated as `how` says, which is a value of `terms_option`."""
        if how == "full" or not self._terms:
            return result.rom
        if how == "auto":
            return self.cheapest(result, error_of, error_of(result.rom))
        return self.interpolated(result) if how == "deim" else with_exact_terms(result.rom)
