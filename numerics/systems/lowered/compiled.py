"""A system arranged for quick evaluation, and that arrangement as the data that machine code works on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from numerics.integrate.compiled.algebra import Operator, band_index
from numerics.integrate.compiled.equations import Equations
from numerics.integrate.compiled.program import Assembler, Op
from numerics.integrate.compiler import machine
from numerics.integrate.compiler.language import padded, rows
from numerics.systems.hessian import DenseHessian
from numerics.systems.interface import System
from numerics.systems.lowered.packed import Packed
from numerics.systems.lowered.stacked import Stacked
from numerics.systems.terms import Term

_ALWAYS_DENSE = 60
_LARGEST, _WIDEST = 130, 12  # order of a dense system and width of a band, beyond which LAPACK is quicker


def arranged(system: System) -> Packed | Stacked | None:
    """Dense or sparse; None if the equations exist only as a program."""
    if "arranged" not in system.memo:
        system.memo["arranged"] = _arranged(system)
    return system.memo["arranged"]


def _arranged(system: System) -> Packed | Stacked | None:
    if (parts := system.parts) is None:
        return None
    core = parts.core
    if _is_algebraic(system):
        return Stacked.of(parts)
    held_dense = isinstance(core.H, DenseHessian) or (core.H is None and not core.pencil.is_sparse)
    if system.order > _ALWAYS_DENSE and not held_dense:
        return Stacked.of(parts)
    explicit = system.explicit().parts
    assert explicit is not None
    return Packed.of(explicit)


def _is_algebraic(system: System) -> bool:
    return system.E is not None and system.equilibrated.pencil.mass_is_singular


def equations_of(system: System) -> Equations | None:
    """None if machine code does not suit the system, or cannot be had here."""
    form = arranged(system)
    is_band = isinstance(form, Stacked) and form.band.width <= _WIDEST
    is_small = system.order <= _LARGEST and (isinstance(form, Packed) or system.E is None)
    if form is None or not (is_band or is_small) or _is_algebraic(system) or not machine.is_available():
        return None
    if "equations" not in system.memo:
        system.memo["equations"] = _dense(form) if isinstance(form, Packed) else _sparse(form, is_band)
    return system.memo["equations"]


def _dense(packed: Packed) -> Equations:
    """The right-hand side is one product with [z, the products zᵢzⱼ with j ≤ i, the terms' values]."""
    T, first, terms = packed.T, packed.first, packed.terms
    n, d, _ = T.shape
    products = [(i, min(i + 1, n)) for i in range(first, d - 1)]
    blocks = [T[:, :count, i - first] * (1 + (i < n) * (np.arange(count) < i)) for i, count in products]
    whole = np.hstack([T[:, :, -1], *blocks, *(each.G for each in terms)])
    slope_count, stride = sum(len(each.S) for each in terms), padded(n)
    S = np.vstack([np.zeros((0, d)), *(each.S for each in terms)])
    spread = np.hstack([np.zeros((n, 0)), *(np.tile(each.G, each.term.arity) for each in terms)])
    programs = _programs(n, d, whole.shape[1], products, [each.term for each in terms])
    return Equations(
        **programs | {"factors_at": first},
        whole=Operator.of(whole),
        arguments=Operator.of(S),
        entries=n * stride,
        assemble=Operator.of(rows(packed.slopes.T).reshape(d - first, -1).T),
        slope_count=slope_count,
        spread=rows(spread.T),
        gather=S[:, :n].T.ravel().copy(),
        mass_entries=rows(np.eye(n)),
    )


def _sparse(stacked: Stacked, is_band: bool) -> Equations:
    """The Jacobian is stored as a band, or else dense."""
    n, width, d = stacked.order, stacked.band.width, stacked.order + stacked.inputs + 1
    if is_band:
        entries = padded(n * (3 * width + 1))
        assemble, mass_entries = stacked.assembly(lambda i, j: band_index(i, j, width), entries)
    else:
        entries = n * padded(n)
        assemble, mass_entries = stacked.assembly(lambda i, j: j * padded(n) + i, entries)
    products = [(n + k, n) for k in range(stacked.bilinear)]
    return Equations(
        **_programs(n, d, stacked.whole.shape[1], products, [term for term, _ in stacked.terms]),
        whole=Operator.of(stacked.whole),
        arguments=Operator.of(sp.vstack([sp.csr_array((0, d)), *(S for _, S in stacked.terms)])),
        is_band=is_band,
        width=width,
        entries=entries,
        assemble=Operator.of(assemble),
        has_mass=stacked.mass is not None,
        mass=Operator.of(stacked.E),
        mass_entries=rows(mass_entries),
    )


def _programs(n: int, d: int, size: int, products: Sequence[tuple[int, int]], terms: Sequence[Term]) -> dict[str, Any]:
    """The fields of `Equations` that describe its workspace.

    The first program extends z = [x, u, 1], of length d, to `size` entries: by zᵢ·z[:count] for each (i, count) of
    `products`, and by the terms' values. The second gathers [1, u, the terms' slopes] at `factors_at`.
    """
    assembler, m, slope_count = Assembler(), d - n - 1, sum(term.P.shape[0] for term in terms)
    _, arguments_at, factors_at, spare_at = map(
        assembler.reserve, (size, slope_count, 1 + m + slope_count, padded(n) + slope_count)
    )
    assembler.preset(d - 1, 1.0)
    assembler.preset(factors_at, 1.0)
    starts = np.cumsum([arguments_at, *(term.P.shape[0] for term in terms)]).tolist()
    arguments = [range(starts[k], starts[k + 1], term.points) for k, term in enumerate(terms)]
    end = d
    for i, count in products:
        assembler.emit(Op.SCALE, end, 0, i, count)
        end += count
    for term, places in zip(terms, arguments, strict=True):
        assembler.emit(Op.COPY, end, assembler.trees([term.function], places, term.points)[0], 0, term.points)
        end += term.points
    values, end = assembler.program(), factors_at + 1 + m
    assembler.emit(Op.COPY, factors_at + 1, n, 0, m)
    for term, places in zip(terms, arguments, strict=True):
        for slope in assembler.trees(term.derivatives, places, term.points):
            assembler.emit(Op.FINITE, end, slope, slope, term.points)  # as in `Term.slopes`
            end += term.points
    sizes = {"order": n, "inputs": m, "stride": padded(n), "blank": assembler.workspace()}
    marks = {"arguments_at": arguments_at, "factors_at": factors_at, "slopes_at": factors_at + 1 + m}
    return sizes | marks | {"spare_at": spare_at, "values": values, "slopes": assembler.program()}
