"""A system with its inputs as the `ODE` that the steppers take, and as the data that machine code works on."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array, Matrix, dense, is_zero
from numerics.expressions.signal import Formula, Measured
from numerics.integrate.compiled.algebra import Operator, band_index
from numerics.integrate.compiled.equations import CompiledEquations, CompiledInputs, compiled_inputs
from numerics.integrate.compiled.program import Assembler, Op
from numerics.integrate.compiler import machine
from numerics.integrate.compiler.language import padded, rows
from numerics.integrate.exponential import Linear
from numerics.integrate.ode import ODE, Inputs
from numerics.integrate.stepping import LARGEST_COMPILED, LARGEST_EXACT, MOST_SOURCES, WIDEST_BAND, WIDEST_COMPILED
from numerics.linalg.pencil import Pencil
from numerics.systems.interface import System
from numerics.systems.lowered.form import Lowered, is_algebraic, lowered


def ode_of(system: System, inputs: Inputs) -> ODE:
    if (form := lowered(system)) is None:
        return _from_interface(system, inputs)

    @cache
    def compiled() -> tuple[CompiledEquations, CompiledInputs] | None:
        data = [u for u in inputs if isinstance(u, Formula | Measured)]
        equations = equations_of(system) if len(data) == len(inputs) else None
        return None if equations is None else (equations, compiled_inputs(data))

    if "storage" not in system.memo:
        system.memo["storage"] = _storage(form), _ringing(system)
    storage, ringing = system.memo["storage"]
    linear = partial(_linear, system, inputs) if _is_driven_linearly(system) else None
    return replace(_from_lowered(form, inputs, *storage), compiled=compiled, linear=linear, ringing=ringing)


def _from_interface(system: System, inputs: Inputs) -> ODE:
    """With a dense Jacobian."""
    solve = system.pencil.solve_mass

    def at(t: float) -> Array:
        return np.array([u(t) for u in inputs])

    return ODE(lambda x, t: solve(system.rhs(x, at(t))), lambda x, t: solve(dense(system.jacobian(x, at(t)))))


def _from_lowered(form: Lowered, inputs: Inputs, fields: dict[str, Any], assemble: Matrix | None) -> ODE:
    """One call costs few array operations, all on one vector w = [z, the products, the terms' values]."""
    n, d, (a, b), channels = form.order, form.length, form.pairs, list(enumerate(inputs, form.order))
    w = np.ones(form.whole.shape[1])
    state, z, products, take = w[:n], w[:d], w[d : d + len(a)], w.take
    terms, times_whole = [(term.f, S.dot, w[at]) for term, S, at in form.stretches], form.whole.dot

    def rhs(x: Array, t: float) -> Array:
        state[:] = x
        for k, u in channels:
            w[k] = u(t)
        if form.products:
            np.multiply(take(a), take(b), products)
        for f, arguments, values in terms:
            values[:] = f(arguments(z))
        return times_whole(w)

    def jacobian(x: Array, t: float) -> Array:
        z[:-1] = np.concatenate([x, [u(t) for u in inputs]])
        if assemble is None:
            return form.jacobian(z[None])[0]
        entries = assemble @ np.concatenate([z[form.first :], form.slopes(z)])
        return entries.reshape(-1, n) if "width" in fields else entries

    return ODE(rhs, jacobian, None if form.band is None else form.band.order, **fields)


def _storage(form: Lowered) -> tuple[dict[str, Any], Matrix | None]:
    """How the Jacobian is stored: the fields of `ODE` that say so, and the assembly of a sparse one."""
    if form.band is None:
        return {}, None
    n, width, (_, i, j, _) = form.order, form.band.width, form.entries
    if form.mass is None and width <= WIDEST_BAND:
        return {"width": width}, form.assembly(lambda i, j: (width + i - j) * n + j, (2 * width + 1) * n)
    keys = np.unique(j * n + i)
    pattern = sp.csc_array((np.ones(len(keys)), keys % n, np.searchsorted(keys, n * np.arange(n + 1))), (n, n))
    fields = {"pattern": pattern, "mass": form.mass}
    if form.mass is not None:
        fields["solve_mass"] = Pencil(form.mass, form.mass).solve_mass
    return fields, form.assembly(lambda i, j: np.searchsorted(keys, j * n + i), len(keys))


def _ringing(system: System) -> float:
    """The typical frequency of the linearised equations if their fast poles are lightly damped, and otherwise 0.

    That is √(−Σλ²/n), for which the trace of (E⁻¹A)² suffices. E is taken for its diagonal.
    """
    A, mass = system.pencil.A, system.pencil.E.diagonal()
    weights = np.divide(1, mass, out=np.zeros(len(mass)), where=mass != 0)
    return float(np.sqrt(max(-weights @ ((A * A.T) @ weights), 0) / system.order))


def _is_driven_linearly(system: System) -> bool:
    """Whether it is linear in the state, so that its terms are sources, and small enough to be solved exactly."""
    if system.order > LARGEST_EXACT or (parts := system.parts) is None or not parts.core.has_linear_dynamics:
        return False
    return all(is_zero(term.P) for term in parts.terms) and sum(term.points for term in parts.terms) <= MOST_SOURCES


def _linear(system: System, inputs: Inputs) -> Linear:
    """The constant is one more input, and so is each value of a term."""
    parts = system.explicit().parts
    assert parts is not None
    form, n = Lowered.dense(parts), system.order
    channels = [u.tree.values if isinstance(u, Formula) else u if isinstance(u, Measured) else _each(u) for u in inputs]

    def values(t: Array) -> Array:
        U = np.array([*(u(t) for u in channels), np.ones(len(t))])
        return np.vstack([U, *(term.f(S[:, n:] @ U) for term, S, _ in form.stretches)])

    corners = np.concatenate([[], *(u.t for u in inputs if isinstance(u, Measured))])
    return Linear(form.whole[:, :n], form.whole[:, n:], values, corners)


def _each(u: Callable[[float], float]) -> Callable[[Array], Array]:
    return lambda t: np.array([u(time) for time in t.tolist()])


def equations_of(system: System) -> CompiledEquations | None:
    """None if machine code does not suit the system, or cannot be had here."""
    if (form := lowered(system)) is None or is_algebraic(system) or not machine.is_available():
        return None
    is_band = form.band is not None and form.band.width <= WIDEST_COMPILED
    if "equations" not in system.memo and (is_band or (form.order <= LARGEST_COMPILED and form.mass is None)):
        system.memo["equations"] = _compiled(form, form.band.width if form.band and is_band else None)
    return system.memo.get("equations")


def _compiled(form: Lowered, width: int | None) -> CompiledEquations:
    """With the Jacobian stored as a band of this width, or else dense."""
    n, stride = form.order, padded(form.order)

    def index(i: np.ndarray, j: np.ndarray) -> np.ndarray:
        return j * stride + i if width is None else band_index(i, j, width)

    entries = n * stride if width is None else padded(n * (3 * width + 1))
    E = None if form.mass is None else sp.coo_array(form.mass)
    i, j, masses = (np.arange(n), np.arange(n), np.ones(n)) if E is None else (*E.coords, E.data)
    fields = _programs(form)
    if form.band is None:
        fields |= {"slope_count": len(form.arguments), "spread": rows(form.spread.T)}
        fields["gather"] = form.arguments[:, :n].T.ravel().copy()
    if form.mass is not None:
        fields |= {"has_mass": 1, "mass": Operator.of(form.mass)}
    return CompiledEquations(
        **fields,
        whole=Operator.of(form.whole),
        arguments=Operator.of(form.arguments),
        is_band=width is not None,
        width=width or 0,
        entries=entries,
        assemble=Operator.of(form.assembly(index, entries)),
        mass_entries=rows(np.bincount(index(i, j), masses, entries)),
    )


def _programs(form: Lowered) -> dict[str, object]:
    """The fields of `CompiledEquations` that describe its workspace.

    The first program extends z by the products and the terms' values. The second gathers the Jacobian's factors.
    """
    assembler, n, d, slope_count = Assembler(), form.order, form.length, form.arguments.shape[0]
    _, arguments_at, factors_at, spare_at = map(
        assembler.reserve, (form.whole.shape[1], slope_count, d - form.first + slope_count, padded(n) + slope_count)
    )
    assembler.preset(d - 1, 1.0)
    starts = np.cumsum([arguments_at, *(term.P.shape[0] for term in form.terms)]).tolist()
    arguments = [range(starts[k], starts[k + 1], term.points) for k, term in enumerate(form.terms)]
    end = d
    for i, count in form.products:
        assembler.emit(Op.SCALE, end, 0, i, count)
        end += count
    for term, places in zip(form.terms, arguments, strict=True):
        assembler.emit(Op.COPY, end, assembler.trees([term.function], places, term.points)[0], 0, term.points)
        end += term.points
    values, end = assembler.program(), factors_at + d - form.first
    assembler.emit(Op.COPY, factors_at, form.first, 0, d - form.first)
    marks = {"arguments_at": arguments_at, "factors_at": factors_at, "slopes_at": end, "spare_at": spare_at}
    for term, places in zip(form.terms, arguments, strict=True):
        for slope in assembler.trees(term.derivatives, places, term.points):
            assembler.emit(Op.FINITE, end, slope, slope, term.points)  # as in `Term.slopes`
            end += term.points
    sizes = {"order": n, "inputs": d - n - 1, "stride": padded(n), "blank": assembler.workspace()}
    return {**sizes, **marks, "values": values, "slopes": assembler.program()}
