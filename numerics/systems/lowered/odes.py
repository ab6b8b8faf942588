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
from numerics.low_rank_update import without_update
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
    terms, times_whole = [(term.f, S.dot, w[at]) for term, S, at in form.stretches[: form.outer]], form.whole.dot

    def rhs(x: Array, t: float) -> Array:
        state[:] = x
        for k, u in channels:
            w[k] = u(t)
        if form.feedback:
            form.fill_sums(z)
        if form.products:
            np.multiply(take(a), take(b), products)
        for f, arguments, values in terms:
            values[:] = f(arguments(z))
        return times_whole(w)

    def jacobian(x: Array, t: float) -> Array:
        given = np.concatenate([x, [u(t) for u in inputs], [1.0]])
        if assemble is None:
            return form.jacobian(given[None])[0]
        z[: len(given) - 1] = given[:-1]
        form.fill_sums(z)
        entries = assemble @ np.concatenate([z[form.first :], form.slopes(z)])
        return entries.reshape(-1, n) if "width" in fields else entries

    return ODE(rhs, jacobian, None if form.band is None else form.band.order, **fields)


def _storage(form: Lowered) -> tuple[dict[str, Any], Matrix | None]:
    """How the Jacobian is stored: the fields of `ODE` that say so, and the assembly of a sparse one."""
    if form.band is None:
        return {}, None
    n, width, (_, i, j, _) = form.order + form.rank, form.band.width, form.entries
    if form.mass is None and not form.rank and width <= WIDEST_BAND:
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
    A, mass = without_update(system.pencil.A), system.pencil.E.diagonal()
    weights = np.divide(1, mass, out=np.zeros(len(mass)), where=mass != 0)
    return float(np.sqrt(max(-weights @ ((A * A.T) @ weights), 0) / system.order))


def _is_driven_linearly(system: System) -> bool:
    """Whether it is linear in the state, so that its terms are sources, and small enough to be solved exactly."""
    if system.order > LARGEST_EXACT or (parts := system.parts) is None or not parts.core.has_linear_dynamics:
        return False
    are_sources = all(is_zero(term.P) and term.sums is None for term in parts.terms)
    return are_sources and sum(term.points for term in parts.terms) <= MOST_SOURCES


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
    is_small = form.order <= LARGEST_COMPILED and form.mass is None and not form.rank
    if "equations" not in system.memo and (is_band or is_small):
        system.memo["equations"] = _compiled(form, form.band.width if form.band and is_band else None)
    return system.memo.get("equations")


def _compiled(form: Lowered, width: int | None) -> CompiledEquations:
    """With the Jacobian stored as a band of this width, or else dense."""
    n, stride, rank = form.order, padded(form.order), form.rank
    entries = n * stride if width is None else padded(n * (3 * width + 1))

    def index(i: np.ndarray, j: np.ndarray) -> np.ndarray:
        own = j * stride + i if width is None else band_index(i, j, width)
        if not rank:
            return own
        U, V, D = (j - n) * n + i, (rank + i - n) * n + j, 2 * rank * n + (i - n) * rank + j - n
        return np.where((i < n) & (j < n), own, entries + np.select([i < n, j < n], [U, V], D))

    E = None if form.mass is None else sp.coo_array(form.mass)
    i, j, masses = (np.arange(n), np.arange(n), np.ones(n)) if E is None else (*E.coords, E.data)
    fields, outer = _programs(form), sum(term.P.shape[0] for term in form.terms[: form.outer])
    if form.band is None:
        fields |= {"slope_count": len(form.arguments), "outer_slopes": outer, "spread": rows(form.spread[:, :outer].T)}
        fields["gather"] = form.arguments[:, :n].T.ravel().copy()
    if form.mass is not None:
        fields |= {"has_mass": 1, "mass": Operator.of(form.mass)}
    if form.feedback is not None:
        inner, passes = form.arguments[outer:], form.feedback.passes
        # A sum that an early pass gets wrong may be NaN, which the zeros of a dense matrix would spread.
        fields |= {"passes": passes, "inner_arguments": Operator.of(sp.csr_array(inner) if passes > 1 else inner)}
        fields |= {"sum_count": len(form.feedback.V), "summation": Operator.of(form.summation)}
        if form.band is None:
            fields["sum_spread"] = Operator.of(form.summation[:, form.slope_places])
            fields["sum_weights"] = Operator.of(form.arguments[:, form.sums])
    used = form.whole.shape[1] - sum(term.points for term in form.terms[form.outer :])
    return CompiledEquations(
        **fields,
        whole=Operator.of(form.whole[:, :used]),
        arguments=Operator.of(form.arguments[:outer]),
        is_band=width is not None,
        width=width or 0,
        entries=entries,
        rank=rank,
        assemble=Operator.of(form.assembly(index, entries + rank * (2 * n + rank))),
        mass_entries=rows(np.bincount(index(i, j), masses, entries)),
    )


def _programs(form: Lowered) -> dict[str, object]:
    """The fields of `CompiledEquations` that describe its workspace.

    `values` extends z by the products and the terms' values, and `inner_values` by those within the sums. `slopes`
    gathers the Jacobian's factors.
    """
    assembler, n, d, slope_count = Assembler(), form.order, form.length, form.arguments.shape[0]
    sizes = [term.P.shape[0] for term in form.terms]
    outer, inner = sizes[: form.outer], sizes[form.outer :]
    lengths = form.whole.shape[1], sum(outer), sum(inner), d - form.first + slope_count, padded(n) + slope_count, d
    _, arguments_at, inner_at, factors_at, spare_at, sums_at = map(assembler.reserve, lengths)
    assembler.preset(d - 1, 1.0)
    starts = np.r_[np.cumsum([arguments_at, *outer])[:-1], np.cumsum([inner_at, *inner])[:-1]].tolist()
    arguments = [
        range(start, start + term.P.shape[0], term.points) for start, term in zip(starts, form.terms, strict=True)
    ]
    end, programs = d, {}
    for i, count in form.products:
        assembler.emit(Op.SCALE, end, 0, i, count)
        end += count
    for name, part in (("values", slice(form.outer)), ("inner_values", slice(form.outer, None))):
        for term, places in zip(form.terms[part], arguments[part], strict=True):
            assembler.emit(Op.COPY, end, assembler.trees([term.function], places, term.points)[0], 0, term.points)
            end += term.points
        programs[name] = assembler.program()
    end = factors_at + d - form.first
    assembler.emit(Op.COPY, factors_at, form.first, 0, d - form.first)
    marks = {"arguments_at": arguments_at, "factors_at": factors_at, "slopes_at": end, "spare_at": spare_at}
    marks |= {"inner_at": inner_at, "sums_at": sums_at}
    for term, places in zip(form.terms, arguments, strict=True):
        for slope in assembler.trees(term.derivatives, places, term.points):
            assembler.emit(Op.FINITE, end, slope, slope, term.points)  # as in `Term.slopes`
            end += term.points
    fields = {"order": n, "inputs": form.sums.start - n, "stride": padded(n), "blank": assembler.workspace()}
    return {**fields, **marks, **programs, "slopes": assembler.program()}
