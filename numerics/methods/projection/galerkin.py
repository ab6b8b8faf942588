"""One-sided projection, in the three ways that keep more or less of a model's structure."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import param
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components

from numerics.arrays import Array, Matrix, scaled
from numerics.errors import ReductionError
from numerics.linalg.lowrank import svd
from numerics.low_rank_update import factors, without_update
from numerics.methods.projection.descriptor import is_descriptor, project_descriptor
from numerics.systems.clocks import without_clocks
from numerics.systems.hessian import factored
from numerics.systems.interface import System
from numerics.training.full_model import FullModel

_RANK = 1e-14


def projection_option() -> param.Selector:
    return param.Selector(
        objects=["explicit", "energy", "second-order"],
        label="Projection",
        precedence=1,
        doc="One-sided: W = E⁻ᵀV; W = V, which keeps the energy law; or one basis for positions and velocities.",
    )


@dataclass(frozen=True, eq=False)
class SecondOrderStructure:
    """x[positions]' = rates ∘ x[velocities]. The forces, multiplied by `weights`, have a symmetric stiffness."""

    positions: Array
    velocities: Array
    rates: Array
    weights: Array


def second_order(fom: FullModel) -> SecondOrderStructure | None:
    """The structure M q'' + D q' + K q + g(q) = B u, if every state is a position or its velocity."""
    return fom.memoised("second order", lambda: _recognised(fom.system))


def _recognised(system: System) -> SecondOrderStructure | None:
    if (parts := system.parts) is None:
        return None
    core = parts.core
    local, U, _ = factors(core.A)
    A, E = (sp.csr_array(abs(X)) for X in (local, core.pencil.E))
    spread = [U, *core.N, *(term.G for term in parts.terms), *([] if core.H is None else [factored(core.H).G])]
    plain = ~core.B.any(axis=1) & (sum((abs(X).sum(axis=1) for X in spread), np.zeros(core.order)) == 0)
    plain &= ((A > 0).sum(axis=1) == 1) & (A.diagonal() == 0) & (E.sum(axis=1) == E.diagonal()) & (E.diagonal() > 0)
    positions = np.flatnonzero(plain)
    velocities = np.asarray(A[positions].argmax(axis=1)).ravel() if len(positions) else positions
    if 2 * len(positions) != core.order or len(np.union1d(positions, velocities)) != core.order:
        return None
    rates = sp.csr_array(local)[positions, velocities] / core.pencil.E.diagonal()[positions]
    J = without_update(system.jacobian(0 * system.x0, np.zeros(system.inputs)))
    stiffness = sp.csr_array(J)[velocities][:, positions]
    mass = core.pencil.E.diagonal()[velocities] / rates
    return SecondOrderStructure(positions, velocities, rates, _symmetriser(stiffness, 1 / mass))


def _symmetriser(K: Matrix, fallback: Array) -> Array:
    """w with wᵢKᵢⱼ = wⱼKⱼᵢ, found along a spanning tree; `fallback` if there is none."""
    pairs, w = sp.csr_array(K * K.T > 0), fallback.copy()
    _, label = connected_components(pairs, directed=False)
    for root in np.unique(label, return_index=True)[1][np.bincount(label) > 1]:
        nodes, parent = breadth_first_order(pairs, root, directed=False)
        children = nodes[1:]
        for i, ratio in zip(children, K[parent[children], children] / K[children, parent[children]], strict=True):
            w[i] = w[parent[i]] * ratio
    weighted = sp.csr_array(scaled(K, w, np.ones(len(w))))
    return w if abs(weighted - weighted.T).max() <= 1e-8 * abs(weighted).max() else fallback


def projections(fom: FullModel) -> list[str]:
    """The projections that differ for this model, the one that keeps most of its structure first."""
    is_plain = fom.system.E is None and fom.model.centred(fom.form).scaling is None
    kinds = ["explicit"] if is_plain else ["energy", "explicit"]
    return ["second-order", *kinds] if second_order(fom) else kinds


@dataclass(frozen=True, eq=False)
class GalerkinBasis:
    """The dominant directions of some states, with all singular values. `bases(r)` gives V and W."""

    vectors: Array
    singular_values: Array
    structure: SecondOrderStructure | None = None
    weights: Array | None = None  # W = weights ∘ V; None stands for E⁻ᵀV

    @property
    def rank(self) -> int:
        return self.vectors.shape[1] * (2 if self.structure else 1)

    def bases(self, system: System, order: int) -> tuple[Array, Array]:
        if (s := self.structure) is None:
            V = self.vectors[:, :order]
            if self.weights is None:
                return V, V if is_descriptor(system) else system.pencil.solve_mass(V, True)
            return V, self.weights[:, None] * V
        if order < 2:
            raise ReductionError("A position and its velocity are two states. Raise the order to 2 or more.")
        Q = self.vectors[:, : order // 2]
        V, W = np.zeros((2, system.order, 2 * Q.shape[1]))
        first, second = slice(Q.shape[1]), slice(Q.shape[1], None)
        V[s.positions, first], V[s.velocities, second] = Q, Q / s.rates[:, None] * np.median(abs(s.rates))
        W[s.positions, first], W[s.velocities, second] = Q, s.weights[:, None] * Q
        return V, W

    def project(self, system: System, order: int) -> tuple[System, Array, Array]:
        V, W = self.bases(system, order)
        rom, W = project_descriptor(system, V, W)
        return rom, V, W


def modes(
    fom: FullModel, X: Array, projection: str, rank: Callable[[Array], int] = lambda s: int((s > _RANK * s[0]).sum())
) -> GalerkinBasis:
    """The dominant directions of the states X (n, k), in the inner product that belongs to the projection."""
    system, structure, weights = fom.system, None, None
    metric, X = np.ones(len(X)), system.pencil.differential(X) if system.is_proper else without_clocks(system, X)
    if projection == "second-order":
        if (structure := second_order(fom)) is None:
            raise ReductionError(
                "The states of this model are not positions and their velocities. Choose another projection."
            )
        metric = abs(structure.weights * system.pencil.E.diagonal()[structure.velocities] / structure.rates)
        blocks = (X[structure.positions], structure.rates[:, None] * X[structure.velocities])
        X = np.hstack([block / (np.linalg.norm(block) or 1.0) for block in blocks])
    elif projection == "energy":
        assert fom.state_map.W is not None
        weights = fom.state_map.V.diagonal() / fom.state_map.W.diagonal()  # W = V in the user's coordinates
        metric = abs(weights * system.pencil.E.diagonal())
    root = np.sqrt(np.where(metric > 0, metric, metric.max() or 1.0) / (metric.max() or 1.0))[:, None]
    U, s, _ = svd(root * X)
    return GalerkinBasis(U[:, : rank(s)] / root, s, structure, weights)
