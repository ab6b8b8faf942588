"""A reduced model on a fixed mesh (Radau IIA), and the derivatives of its outputs with respect to its free entries."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.blas import dgemm

from numerics.arrays import Array
from numerics.integrate.compiled.collocation import Collocation, last_rows, solve
from numerics.integrate.compiled.radau import BUTCHER
from numerics.integrate.compiler.machine import run
from numerics.systems.interface import Parts, System, system_of
from numerics.systems.lowered.form import lowered
from numerics.systems.lowered.odes import equations_of
from numerics.training.ensemble import Ensemble
from numerics.training.runs import Mesh


def collocate(rom: System, probes: Ensemble, guess: Array, rtol: float) -> Array:
    """States like `guess` (probes, times, r); NaN for the probes that fail.

    From the states of a similar model, this takes a fraction of an adaptive integrator's time. Without machine code it
    would not, and so that integrator takes its place, at the tolerance `rtol`.
    """
    if (equations := equations_of(rom)) is None:
        return probes.respond(rom, rtol, failures=len(probes) // 8 + 1).X
    steps, X = Collocation.of(equations, BUTCHER, probes.mesh.lengths), guess.copy()
    for start, U, states in zip(probes.starts, np.ascontiguousarray(probes.U), X, strict=True):
        if not run(solve, steps, start * rom.x0, U, states, abs(states).max()):
            states[:] = np.nan
    return X


def transitions(rom: System, mesh: Mesh, X: Array, U: Array) -> Array:
    """[Φᵀ, Ψ₁ᵀ, Ψ₂ᵀ, Ψ₃ᵀ] of shape (steps, 4, r, r), along one run with the states X (times, r) and inputs U.

    The rule turns s' = J(t) s + g(t) into s₊ = Φ s + Σ_j Ψ_j g(t_j). With W = [a_ij]⁻¹ and the blocks Z_j in the last
    row of (W ⊗ I − h diag(J_j))⁻¹, these are Φ = Σ_ij w_ji Z_j and Ψ_j = h Z_j.
    """
    r, steps, h, W = rom.order, len(mesh.lengths), mesh.lengths[:, None, None], np.linalg.inv(BUTCHER)
    if (equations := equations_of(rom)) is None:
        form = lowered(rom)
        assert form is not None  # only such models are refined
        J = form.jacobian(np.c_[X, U, np.ones(len(X))]).reshape(steps, 3, r, r)
        diagonal = np.einsum("ij,kjab->kibja", np.eye(3), J).reshape(steps, 3 * r, 3 * r)
        Z = np.linalg.solve(np.kron(W.T, np.eye(r)) - h * diagonal, np.eye(3 * r)[:, 2 * r :])
    else:
        Z, U, X = np.empty((steps, 3 * r, equations.stride)), np.ascontiguousarray(U), np.ascontiguousarray(X)
        run(last_rows, Collocation.of(equations, BUTCHER, mesh.lengths), U, X, Z)
    weights = np.concatenate([np.broadcast_to(W.sum(axis=1), (steps, 1, 3)), h * np.eye(3)], axis=1)
    return (weights @ Z[..., :r].reshape(steps, 3, -1)).reshape(steps, 4, r, r)


@dataclass(frozen=True, eq=False)
class FreeEntries:
    """The products z[left]·z[right] of z = [x, u, 1] whose coefficients are free.

    A vector of changes holds one row of coefficients of the `dynamics` terms per state, and then one row for
    the `readout` terms per output. Both are (2, terms). A row of the dynamics ends with the weights of the
    `points` at which the model's nonlinear terms are evaluated, if those are free too.
    """

    dynamics: Array
    readout: Array
    points: int = 0

    @classmethod
    def of(cls, model: System, most: int) -> "FreeEntries":
        """The terms of the model's own class. Products of late states are left out to keep within `most` entries."""
        parts = parts_of(model)
        rom, points = parts.core, sum(term.points for term in parts.terms)
        r, m, one = rom.order, rom.inputs, rom.order + rom.inputs
        linear = [(i, one) for i in range(r)]
        squares = [(i, j) for j in range(r) for i in range(j + 1)]
        dynamics = linear + [(r + k, one) for k in range(m)]
        if rom.constant.any():
            dynamics.append((one, one))
        readout = linear + (squares[: most // (3 * rom.outputs)] if rom.M else [])
        bilinear = [(i, r + k) for i in range(r) for k in range(m)] if rom.N else []
        room = max(0, (most - rom.outputs * len(readout)) // r - len(dynamics))
        points = points if points <= room else 0
        room -= points
        dynamics += (bilinear + (squares if rom.H is not None else []))[:room]
        return cls(np.array(dynamics).T, np.array(readout).T, points)

    def count(self, rom: System) -> int:
        return int(rom.order * (self.dynamics.shape[1] + self.points) + rom.outputs * self.readout.shape[1])

    def changed(self, model: System, change: Array) -> System:
        rom, terms = parts_of(model).core, parts_of(model).terms
        r, m, p = rom.order, rom.inputs, rom.outputs
        T = np.zeros((r + p, r + m + 1, r + m + 1))
        products = self.dynamics.shape[1]
        rows, readout = np.split(change, [r * (products + self.points)])
        rows = rows.reshape(r, -1)
        T[:r, *self.dynamics], T[r:, *self.readout] = rows[:, :products], readout.reshape(p, -1)
        if self.points:
            weights = np.split(rows[:, products:], np.cumsum([term.points for term in terms])[:-1], axis=1)
            terms = tuple(replace(term, G=term.G + more) for term, more in zip(terms, weights, strict=True))
        core = rom.replace(
            A=rom.A + T[:r, :r, -1],
            B=rom.B + T[:r, r:-1, -1],
            constant=rom.constant + T[:r, -1, -1],
            C=rom.C + T[r:, :r, -1],
            H=None if rom.H is None else rom.H.toarray().reshape(r, r, r) + T[:r, :r, :r],
            N=[Nk + T[:r, :r, r + k] for k, Nk in enumerate(rom.N)],
            M=[Mi + T[r + i, :r, :r] for i, Mi in enumerate(rom.M)],
        )
        return system_of(Parts(core, terms))


def parts_of(model: System) -> Parts:
    assert model.parts is not None
    return model.parts


def sensitivities(
    model: System, terms: FreeEntries, mesh: Mesh, X: Array, U: Array, wanted: Array, mixtures: Array
) -> tuple[Array, Array]:
    """∂y/∂θ (k, outputs, entries) and mᵀ ∂x/∂θ (k, entries of the dynamics) at the ends of the k `wanted` steps.

    X (times, r) and U (times, inputs) are one run on the mesh, and m is a row of `mixtures` (k, r).

    S = ∂x/∂θ obeys S' = J(t) S + I ⊗ φ(t)ᵀ, where φ holds the values of the terms. So from one wanted step to the
    next, S₊ = Φ S + Σ_j Ψ_j ⊗ φ_jᵀ over all the nodes between them.
    """
    rom, r, p = parts_of(model).core, model.order, model.outputs
    z = np.c_[X, U, np.ones(len(X))]
    at_points = [term.f(term.arguments(X.T, U.T)).T for term in parts_of(model).terms] if terms.points else []
    values = np.hstack([z[:, terms.dynamics[0]] * z[:, terms.dynamics[1]], *at_points])
    onward = _onward(transitions(model, mesh, X, U), wanted)
    Psi = onward[:, 1:].transpose(0, 1, 3, 2).reshape(-1, r * r)

    ends, dynamic = z[3 * wanted + 2], r * values.shape[1]
    readers = np.empty((len(wanted), p + 1, r))
    readers[:, :p] = rom.C + 2 * np.einsum("pij,tj->tpi", np.array(rom.M), ends[:, :r]) if rom.M else rom.C
    readers[:, p] = mixtures
    rows, S, first = np.zeros((len(wanted), p + 1, terms.count(model))), np.zeros((r, dynamic)), 0
    for k, last in enumerate(wanted.tolist()):
        nodes = slice(3 * first, 3 * last + 3)
        driven = Psi[nodes].T.dot(values[nodes]).reshape(r, -1)
        S, first = dgemm(1.0, S.T, onward[first, 0].T, 1.0, driven.T, trans_b=True, overwrite_c=True).T, last + 1
        np.matmul(readers[k], S, out=rows[k, :, :dynamic])
    readout = ends[:, terms.readout[0]] * ends[:, terms.readout[1]]
    rows[:, :p, dynamic:] = np.einsum("pq,tf->tpqf", np.eye(p), readout).reshape(len(wanted), p, p * readout.shape[1])
    return rows[:, :p], rows[:, p, :dynamic]


def _onward(steps: Array, wanted: Array) -> Array:
    """Turns the `transitions` to the end of each step into those to the end of the next wanted one, in place."""
    r = steps.shape[2]
    blocks, k = steps.reshape(len(steps), -1, r), wanted
    is_end = np.isin(np.arange(len(steps) + 1), wanted + 1)
    is_end[0] = True
    while len(k := k[~is_end[k]] - 1):
        blocks[k] = blocks[k] @ blocks[k + 1, :r]
    return steps
