"""Quadrature rules on [0, horizon], and the Gramian factors that they give."""

from dataclasses import dataclass

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.linalg.impulse_response import impulse_response, modes
from numerics.linalg.lowrank import compress_stream
from numerics.linalg.lyapunov import Solver
from numerics.linalg.pencil import Pencil

RULES = ("log", "gauss", "equidistant")
_PANEL = 10  # Gauss–Legendre nodes per panel
_WIDE = 3e9  # flops beyond which the sum over the nodes is taken in modal coordinates


@dataclass(frozen=True, eq=False)
class QuadratureRule:
    """∫ f(t) dt ≈ Σ weights · f(nodes)."""

    nodes: Array
    weights: Array


def make_rule(kind: str, count: int, horizon: float, start: float) -> QuadratureRule:
    """The trapezoidal rule in t or in log t (from `start`), or Gauss–Legendre panels of equal node density."""
    if kind == "gauss":
        sizes = [len(part) for part in np.array_split(np.arange(count), -(-count // _PANEL))]
        edges = horizon * np.cumsum([0, *sizes]) / count
        panels = {size: np.polynomial.legendre.leggauss(size) for size in set(sizes)}
        half = np.diff(edges) / 2
        nodes = [edge + h * (1 + panels[size][0]) for size, edge, h in zip(sizes, edges, half, strict=False)]
        return QuadratureRule(
            np.concatenate(nodes), np.concatenate([h * panels[size][1] for size, h in zip(sizes, half, strict=True)])
        )
    ends = np.r_[0.5, np.ones(count - 2), 0.5] / (count - 1)
    if kind == "equidistant":
        return QuadratureRule(np.linspace(0, horizon, count), horizon * ends)
    if start >= horizon:
        raise InputError(f"The first node ({start:g}) must lie before the horizon ({horizon:g}). Raise the horizon.")
    t = np.geomspace(start, horizon, count)
    return QuadratureRule(t, np.log(horizon / start) * ends * t)


def quadrature_solver(pencil: Pencil, rule: QuadratureRule) -> Solver:
    """F ↦ a compressed factor of Σ wᵢ K(tᵢ) F Fᵀ K(tᵢ)ᵀ, in the place of a Lyapunov solver."""

    def solve(F: Array, transposed: bool) -> Array:
        found = modes(pencil)
        if found is None or len(rule.nodes) * F.shape[1] * pencil.n**2 < _WIDE:
            states = impulse_response(pencil, rule.nodes, F, transposed, negligible=1e-8) if F.size else iter(())
            blocks = (np.sqrt(w) * X for w, X in zip(rule.weights, states, strict=False))
            return compress_stream(blocks, pencil.n, 1e-10 if found is None else 1e-13)
        # Forming the Gramian costs half the digits, which a model that needs so many nodes can spare.
        right, left = found.oriented(transposed)
        overlap = np.zeros((pencil.n, pencil.n), complex)
        for part in np.array_split(np.arange(len(rule.nodes)), -(-len(rule.nodes) // 2000)):
            samples = np.sqrt(rule.weights[part]) * np.exp(np.outer(found.values, rule.nodes[part]))
            overlap += samples @ samples.conj().T
        coefficients = left @ F
        gramian = (right @ (overlap * (coefficients @ coefficients.conj().T)) @ right.conj().T).real
        scale = np.sqrt(np.maximum(np.diag(gramian), 1e-30 * gramian.max()) + 1e-300)
        values, vectors = np.linalg.eigh(gramian / np.outer(scale, scale))
        keep = values > 1e-15 * values[-1]
        return scale[:, None] * vectors[:, keep] * np.sqrt(values[keep])

    return solve
