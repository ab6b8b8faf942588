"""Factors of the covariances of states and of output gradients along probe runs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from numerics.arrays import Array
from numerics.errors import ReductionError
from numerics.linalg.lowrank import compress
from numerics.systems.clocks import without_clocks
from numerics.systems.interface import System
from numerics.training.adjoints import gradients
from numerics.training.full_model import FullModel
from numerics.training.mesh import Mesh
from numerics.training.probes import Probe
from numerics.training.runs import NOISE, ProbeRun, Snapshots, run

_TOLERANCE = 1e-9
_FUNCTIONALS = 4
_SNAPSHOTS = 60


@dataclass(frozen=True, eq=False)
class Covariances:
    """One run's share: X Xᵀ is the mean of x xᵀ over time, G Gᵀ that of g gᵀ, and `size` that of ‖y‖₁.

    `snapshots` are some of its states as they were, for the nonlinear terms.
    """

    X: Array
    G: Array
    size: float
    snapshots: Snapshots


def snapshots_of(parts: Sequence[Covariances]) -> Snapshots:
    return Snapshots(*(np.hstack([getattr(part.snapshots, name) for part in parts]) for name in "XU"))


def covariances(system: System, run: ProbeRun, mesh: Mesh, rng: np.random.Generator) -> Covariances:
    """White noise ξ drives the adjoint, so that one backward run samples the gradients of all later outputs.

    For a linear system, G Gᵀ estimates EᵀQE, where Q is the observability Gramian.
    """
    assert run.x is not None
    t = mesh.times
    noise = rng.choice([-1.0, 1.0], (len(t), system.outputs, _FUNCTIONALS))
    noise *= np.sqrt(np.diff(t, prepend=0) / _FUNCTIONALS)[:, None, None]
    g = gradients(system, run.probe, t, run.x, noise)
    if not np.isfinite(g).all():
        raise ReductionError("The output's gradients overflow: the model is unstable. Lower the end time.")
    share = np.sqrt(mesh.lengths / mesh.edges[-1])
    X, G = run.x * np.sqrt(mesh.weights), np.hstack(list(g[::3] * share[:, None, None]))
    some = np.linspace(0, len(t) - 1, _SNAPSHOTS).astype(int)
    size = float(abs(run.y - run.baseline).sum(0) @ mesh.weights)
    snapshots = Snapshots(run.x[:, some], run.probe(t[some]))
    return Covariances(compress(X, _TOLERANCE), compress(G, _TOLERANCE), size, snapshots)


def traced(fom: FullModel, probe: Probe, mesh: Mesh, seed: int, index: int) -> tuple[ProbeRun, Covariances]:
    """The run of training probe number `index`, and its share of the covariances."""
    found = run(fom, probe, mesh.times, states=True)
    return found, covariances(fom.system, found, mesh, np.random.default_rng((seed, NOISE, index)))


def pooled(system: System, parts: Sequence[Covariances], evenness: float) -> tuple[Array, Array]:
    """Factors U and L = E⁻ᵀG of the means over the runs, with each run weighted by (its size)^−evenness."""
    largest = max(part.size for part in parts)
    if not largest:
        raise ReductionError("The output stays zero for every probe: check B and C.")
    X = np.hstack([part.X * (largest / (part.size or largest)) ** evenness for part in parts])
    G = np.hstack([part.G for part in parts])
    U, L = (compress(without_clocks(system, Z) / np.sqrt(len(parts)), _TOLERANCE) for Z in (X, G))
    return U, system.pencil.solve_mass(L, transposed=True)
