"""Right-hand sides and exact Jacobians, arranged so that one call costs few array operations."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from numerics.arrays import Array, dense, is_zero
from numerics.expressions.signal import Formula, Measured
from numerics.integrate.compiled.equations import Drive, Equations, drive_of
from numerics.integrate.exponential import Linear
from numerics.integrate.ode import Field, Function, Inputs
from numerics.systems.interface import System
from numerics.systems.lowered.compiled import arranged, equations_of
from numerics.systems.lowered.packed import Packed, PackedTerm
from numerics.systems.lowered.stacked import Stacked

_LARGEST_EXACT = 1000  # a linear model is solved exactly with some twenty dense matrices of its order
_MOST_SOURCES = 50  # each adds eight rows to those matrices
_HALVED = 24  # above this order the tensor no longer fits the fastest cache


def make_field(system: System, inputs: Inputs) -> Field:
    if (form := arranged(system)) is None:
        return _general(system, inputs)

    @cache
    def compiled() -> tuple[Equations, Drive] | None:
        data = [u for u in inputs if isinstance(u, Formula | Measured)]
        return (equations, drive_of(data)) if len(data) == len(inputs) and (equations := equations_of(system)) else None

    field = _dense(form, inputs) if isinstance(form, Packed) else _sparse(form, inputs)
    linear = partial(_linear, system, inputs) if _is_driven_linearly(system) else None
    return replace(field, compiled=compiled, linear=linear, ringing=ringing(system))


def ringing(system: System) -> float:
    """The typical frequency of the linearised equations if their fast poles are lightly damped, and otherwise 0.

    That is √(−Σλ²/n), for which the trace of (E⁻¹A)² suffices. E is taken for its diagonal.
    """
    if "ringing" not in system.memo:
        A, mass = system.pencil.A, system.pencil.E.diagonal()
        weights = np.divide(1, mass, out=np.zeros(len(mass)), where=mass != 0)
        system.memo["ringing"] = float(np.sqrt(max(-weights @ ((A * A.T) @ weights), 0) / system.order))
    return system.memo["ringing"]


def _is_driven_linearly(system: System) -> bool:
    """Whether it is linear in the state, so that its terms are sources, and small enough to be solved exactly."""
    if system.order > _LARGEST_EXACT or (parts := system.parts) is None or not parts.core.has_linear_dynamics:
        return False
    return all(is_zero(term.P) for term in parts.terms) and sum(term.points for term in parts.terms) <= _MOST_SOURCES


def _linear(system: System, inputs: Inputs) -> Linear:
    """The constant is one more input, and so is each value of a term."""
    parts = system.explicit().parts
    assert parts is not None
    channels = [u.tree.values if isinstance(u, Formula) else u if isinstance(u, Measured) else _each(u) for u in inputs]
    sources = [PackedTerm.of(term, len(inputs)) for term in parts.terms]

    def values(t: Array) -> Array:
        U = np.array([*(u(t) for u in channels), np.ones(len(t))])
        return np.vstack([U, *(each.term.f(each.S[:, system.order :] @ U) for each in sources)])

    return Linear(
        dense(parts.core.A),
        np.column_stack([parts.core.B, parts.core.constant, *(each.G for each in sources)]),
        values,
        np.concatenate([[], *(u.t for u in inputs if isinstance(u, Measured))]),
    )


def _each(u: Callable[[float], float]) -> Callable[[Array], Array]:
    return lambda t: np.array([u(time) for time in t.tolist()])


def _general(system: System, inputs: Inputs) -> Field:
    """From the interface alone, with a dense Jacobian."""
    solve = system.pencil.solve_mass

    def at(t: float) -> Array:
        return np.array([u(t) for u in inputs])

    return Field(lambda x, t: solve(system.rhs(x, at(t))), lambda x, t: solve(dense(system.jacobian(x, at(t)))))


def _dense(packed: Packed, inputs: Inputs) -> Field:
    T, first = packed.T, packed.first
    n, d, _ = T.shape
    z, square, channels = np.ones(d), T[:, :, -1].copy(), list(enumerate(inputs, n))
    state, factors, flat, product, finish = z[:n], z[first:], square.ravel(), T.reshape(n * d, -1).dot, square.dot

    def quadratic(x: Array, t: float) -> Array:
        state[:] = x
        for k, u in channels:
            z[k] = u(t)
        product(factors, flat)
        return finish(z)

    def linear(x: Array, t: float) -> Array:
        state[:] = x
        for k, u in channels:
            z[k] = u(t)
        return finish(z)

    def jacobian(x: Array, t: float) -> Array:
        linear(x, t)
        return packed.jacobian(z[None])[0]

    is_large = first == 0 and n > _HALVED
    core = _halved(T, z, channels) if is_large else linear if first == d - 1 else quadratic
    terms = [(each.G.dot, each.term.f, each.S.dot) for each in packed.terms]

    def rhs(x: Array, t: float) -> Array:
        total = core(x, t)
        for spread, f, gather in terms:
            total += spread(f(gather(z)))
        return total

    return Field(rhs if terms else core, jacobian, is_cheap=not is_large)


def _halved(T: Array, z: Array, channels: list[tuple[int, Callable[[float], float]]]) -> Function:
    """The same right-hand side from the products zᵢzⱼ with i ≤ j: a few more calls, but half the numbers to read."""
    i, j = np.triu_indices(len(z))
    product, state, take = np.ascontiguousarray(T[:, i, j] + (i < j) * T[:, j, i]).dot, z[: len(T)], z.take

    def rhs(x: Array, t: float) -> Array:
        state[:] = x
        for k, u in channels:
            z[k] = u(t)
        return product(take(i) * take(j))

    return rhs


def _sparse(stacked: Stacked, inputs: Inputs) -> Field:
    """The right-hand side is one sparse product, and so are the Jacobian's entries."""
    n, m, N, whole, terms = stacked.order, stacked.inputs, stacked.bilinear, stacked.whole, stacked.terms
    layout, shape, assemble = stacked.storage
    z, w, d = np.ones(whole.shape[1]), np.ones(assemble.shape[1]), n + m + 1
    head, scaled = z[:d], z[d : d + N * n].reshape(N, n)
    z_starts = np.cumsum([d + N * n, *(term.points for term, _ in terms)])
    w_starts = np.cumsum([1 + m, *(S.shape[0] for _, S in terms)])
    probes = [
        (term, S, z[z_starts[k] : z_starts[k + 1]], w[w_starts[k] : w_starts[k + 1]])
        for k, (term, S) in enumerate(terms)
    ]

    def rhs(x: Array, t: float) -> Array:
        z[:n] = x
        for k, u in enumerate(inputs):
            z[n + k] = value = u(t)
            if N:
                np.multiply(x, value, scaled[k])
        for term, S, values, _ in probes:
            values[:] = term.f(S @ head)
        return whole @ z

    def jacobian(x: Array, t: float) -> Array:
        z[:n] = x
        z[n : n + m] = w[1 : 1 + m] = [u(t) for u in inputs]
        for term, S, _, slopes in probes:
            slopes[:] = term.slopes(S @ head)
        return (assemble @ w).reshape(shape)

    return Field(rhs, jacobian, stacked.band.order, **layout)
