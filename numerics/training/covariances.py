"""Factors of the covariances of states and of output gradients along probe runs; the gradients come from adjoints."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.linalg.lapack import dgbtrf, dgbtrs

from numerics.arrays import Array
from numerics.errors import ReductionError
from numerics.integrate.compiled.resolvent import TransposedSolver
from numerics.linalg.lowrank import compress
from numerics.linalg.reused_lu import ReusedLU
from numerics.systems.clocks import without_clocks
from numerics.systems.interface import System
from numerics.systems.lowered.odes import equations_of, ode_of
from numerics.training.full_model import FullModel
from numerics.training.probes import Probe
from numerics.training.runs import NOISE, Mesh, ProbeRun, Snapshots, run_probe

_DIAGONAL = 1 - 0.5**0.5  # of the L-stable SDIRK scheme with two stages
_TOLERANCE = 1e-9
_FUNCTIONALS = 4
_SNAPSHOTS = 60
_RESIDUAL = 1e-5  # far below the error of a time step
_ROUGH_TOLERANCE, _ROUGH_FUNCTIONALS, _ROUGH_SNAPSHOTS, _ROUGH_RESIDUAL = 1e-7, 2, 30, 1e-4
_ROUGH_GRADIENTS = 64  # the most times at which they are kept
_ROOM, _FEWEST_COLUMNS = 6_000_000, 24  # the numbers in one factor of a run, and its columns however large the model
_POOLED, _STATES = 4, 2.5  # times as many columns for a factor of all runs, and for the states of one as it is traced


def _columns(n: int, multiple: float = 1) -> int:
    """How many are kept of an array with n rows. This bounds the memory, and only very large models notice it."""
    return int(multiple * max(_FEWEST_COLUMNS, _ROOM // n))


def _leading(factor: Array, multiple: float = 1) -> Array:
    """The first columns of a result of `compress`, which are the largest."""
    most = _columns(len(factor), multiple)
    return factor if factor.shape[1] <= most else factor[:, :most].copy()


def gradients(
    system: System,
    probe: Probe,
    t: Array,
    X: Array,
    weights: Array,
    every: int = 1,
    known: Array | None = None,
    residual: float = _RESIDUAL,
) -> Array:
    """g[k] = ∂/∂x(t_k) of Σ_{j>k} weights[j]ᵀ y(t_j), for the times t[:-1:every].

    X (n, …) is the trajectory at the times `known`, by default t, and `weights` (times, outputs, c) holds c linear
    functionals of the output. Returns (…, n, c). With g = Eᵀλ, the adjoint −Eᵀλ' = J(t)ᵀλ is integrated to second
    order, with the Jacobian J frozen at the middle of each step. A sparse solve may leave the part `residual`.
    """
    places = np.interp(t, t if known is None else known, np.arange(X.shape[1]))

    def state(k: int) -> Array:
        j, part = int(places[k]), places[k] % 1
        return (1 - part) * X[:, j] + part * X[:, j + 1] if part else X[:, j]

    U = probe(t)
    u = np.zeros(system.inputs)
    ode = ode_of(system, [lambda _, k=k: u[k] for k in range(system.inputs)])  # type: ignore[misc]
    order = np.arange(system.order) if ode.order is None else ode.order
    equations = equations_of(system)
    banded = TransposedSolver(equations, weights.shape[2]) if equations and equations.is_band else None
    reused, E = ReusedLU(residual), ode.mass_matrix(system.order)
    times_mass = np.asarray if ode.mass is None else E.T.dot
    result = np.empty((len(t[:-1:every]), system.order, weights.shape[2]))
    g = np.zeros(result.shape[1:])
    for k in range(len(t) - 1, 0, -1):
        g += system.output_jacobian(state(k), U[:, k]).T[order] @ weights[k]
        u[:] = 0.5 * (U[:, k] + U[:, k - 1])
        x, h = 0.5 * (state(k) + state(k - 1))[order], _DIAGONAL * (t[k] - t[k - 1])
        if banded is not None:
            solve = banded.at(x, u, h)
        elif ode.pattern is not None:
            solve = reused.transposed_solver(E - h * ode.jacobian_matrix(x, t[k]), h)
        else:
            solve = _transposed_solver(ode.jacobian(x, t[k]), ode.width, h)
        g = times_mass(solve(g + (1 / _DIAGONAL - 1) * (times_mass(solve(g)) - g)))
        if (k - 1) % every == 0:
            result[(k - 1) // every, order] = g
    return result


def _transposed_solver(J: Array, w: int | None, h: float) -> Callable[[Array], Array]:
    """g ↦ (I − hJ)⁻ᵀg, for J in band storage of width w, or dense."""
    if w is not None:
        storage = np.zeros((3 * w + 1, J.shape[1]), order="F")
        storage[w:] = -h * J
        storage[2 * w] += 1
        band, pivots, _ = dgbtrf(storage, w, w, overwrite_ab=True)
        return lambda g: dgbtrs(band, w, w, g, pivots, trans=1)[0]
    factors = lu_factor(np.eye(len(J)) - h * J, check_finite=False)
    return lambda g: lu_solve(factors, g, trans=1, check_finite=False)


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
    count = sum(part.snapshots.X.shape[1] for part in parts)
    every = -(-count // _columns(len(parts[0].X), _POOLED))
    return Snapshots(*(np.hstack([getattr(part.snapshots, name)[:, ::every] for part in parts]) for name in "XU"))


def covariances(system: System, run: ProbeRun, mesh: Mesh, rng: np.random.Generator) -> Covariances:
    """White noise ξ drives the adjoint, so that one backward run samples the gradients of all later outputs.

    For a linear system, G Gᵀ estimates EᵀQE, where Q is the observability Gramian.
    """
    assert run.x is not None
    t, share = mesh.times, np.sqrt(mesh.lengths / mesh.edges[-1])
    g = _finite(gradients(system, run.probe, t, run.x, _noise(system, t, _FUNCTIONALS, rng), every=3))
    X, G = run.x * np.sqrt(mesh.weights), np.hstack(list(g * share[:, None, None]))
    snapshots = _snapshots(run.probe, t, run.x, _SNAPSHOTS)
    return Covariances(compress(X, _TOLERANCE), compress(G, _TOLERANCE), _size(run, mesh), snapshots)


def rough_covariances(system: System, run: ProbeRun, mesh: Mesh, known: Array, rng: np.random.Generator) -> Covariances:
    """`covariances` for less work than the run itself, whose states are at hand at the times `known` only.

    The adjoint takes equal steps, so that one factorisation serves for as long as the Jacobian allows.
    """
    assert run.x is not None
    t, every = mesh.even_edges, -(-len(mesh.even_edges) // _ROUGH_GRADIENTS)
    noise = _noise(system, t, _ROUGH_FUNCTIONALS, rng)
    g = _finite(gradients(system, run.probe, t, run.x, noise, every, known, _ROUGH_RESIDUAL))
    for gradient, time, signs in zip(g, t[::every], noise[::every], strict=False):
        # The trapezoidal rule: over so long a step, the output at its beginning counts too.
        x, u = run.x[:, np.searchsorted(known, time)], run.probe(time[None])[:, 0]
        gradient += system.output_jacobian(x, u).T @ signs / 2**0.5
    count, g = len(g), np.hstack(list(g))
    G = _leading(compress(g, _ROUGH_TOLERANCE)) / np.sqrt(count)
    del g
    X = _leading(compress(run.x * np.sqrt(np.diff(known, prepend=0) / known[-1]), _ROUGH_TOLERANCE))
    return Covariances(
        X, G, _size(run, mesh), _snapshots(run.probe, known, run.x, min(_ROUGH_SNAPSHOTS, _columns(len(X))))
    )


def _noise(system: System, t: Array, functionals: int, rng: np.random.Generator) -> Array:
    signs = rng.choice([-1.0, 1.0], (len(t), system.outputs, functionals))
    return signs * np.sqrt(np.diff(t, prepend=0) / functionals)[:, None, None]


def _finite(g: Array) -> Array:
    if not np.isfinite(g).all():
        raise ReductionError("The output's gradients overflow: the model is unstable. Lower the end time.")
    return g


def _snapshots(probe: Probe, t: Array, X: Array, count: int) -> Snapshots:
    some = np.linspace(0, len(t) - 1, count).astype(int)
    return Snapshots(X[:, some], probe(t[some]))


def _size(run: ProbeRun, mesh: Mesh) -> float:
    return float(abs(run.y - run.baseline).sum(0) @ mesh.weights)


def traced(fom: FullModel, probe: Probe, mesh: Mesh, seed: int, index: int) -> tuple[ProbeRun, Covariances]:
    """The run of training probe number `index`, and its share of the covariances. A costly model's has no states."""
    rng = np.random.default_rng((seed, NOISE, index))
    if not fom.is_costly:
        found = run_probe(fom, probe, mesh.times, states=True)
        return found, covariances(fom.system, found, mesh, rng)
    kept = mesh.step_ends(_columns(fom.system.order, _STATES))
    found = run_probe(fom, probe, mesh.times, states=kept)
    return replace(found, x=None), rough_covariances(fom.system, found, mesh, mesh.times[kept], rng)


def pooled(system: System, parts: Sequence[Covariances], evenness: float) -> tuple[Array, Array]:
    """Factors U and L = E⁻ᵀG of the means over the runs, with each run weighted by (its size)^−evenness."""
    return pooled_states(system, parts, evenness), pooled_gradients(system, parts)


def pooled_states(system: System, parts: Sequence[Covariances], evenness: float) -> Array:
    largest = max(part.size for part in parts)
    if not largest:
        raise ReductionError("The output stays zero for every probe: check B and C.")
    return _mean(system, [part.X * (largest / (part.size or largest)) ** evenness for part in parts])


def pooled_gradients(system: System, parts: Sequence[Covariances]) -> Array:
    return system.pencil.solve_mass(_mean(system, [part.G for part in parts]), transposed=True)


def _mean(system: System, factors: Sequence[Array]) -> Array:
    return _leading(compress(without_clocks(system, np.hstack(factors)), _TOLERANCE), _POOLED) / np.sqrt(len(factors))
