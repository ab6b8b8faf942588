"""A lowered system as the data that machine code works on."""

import numpy as np
import scipy.sparse as sp

from numerics.integrate.compiled.algebra import Operator, band_index
from numerics.integrate.compiled.equations import CompiledEquations
from numerics.integrate.compiled.program import Assembler, Op
from numerics.integrate.compiler import machine
from numerics.integrate.compiler.language import padded, rows
from numerics.integrate.stepping import LARGEST_COMPILED, WIDEST_COMPILED
from numerics.systems.interface import System
from numerics.systems.lowered.form import Lowered, is_algebraic, lowered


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
