"""Products, powers and functions of polynomials, arranged so that they need few terms and few atoms."""

import numpy as np

from numerics.arrays import Array
from numerics.equations.algebra.atoms import (
    FORM,
    GROUP,
    INPUT,
    LARGEST,
    LONG,
    NOWHERE,
    POWER,
    ROLES,
    STATE,
    SUM,
    Atoms,
    function_values,
)
from numerics.equations.algebra.polynomials import Polynomials, codes, collected, groups, pieced, total
from numerics.equations.mistakes import MAX_EXPONENT
from numerics.expressions.functions import FUNCTIONS

_LONGEST_PRODUCT = 150  # terms in one entry, beyond which the factors are not multiplied out
LONGEST_ALONE = 1000  # terms of a sum that one equation or output alone reads, beyond which it stays one atom


def product(atoms: Atoms, a: Polynomials, b: Polynomials) -> Polynomials:
    """a·b, in which a difference quotient stays one factor."""
    if a.is_constant or b.is_constant:
        return a * b
    a, b = _with_stencils_packed(atoms, a), _with_stencils_packed(atoms, b)
    too_long = (a.lengths * b.lengths > _LONGEST_PRODUCT) & (np.minimum(a.lengths, b.lengths) > 2)
    if too_long.any() or a.factors.shape[1] + b.factors.shape[1] > MAX_EXPONENT:
        a, b = (packed(atoms, f, f.having(f.degrees > 0)[f.rows], GROUP) for f in (a, b))
    return a * b


def power(atoms: Atoms, base: Polynomials, exponent: Array, is_kept_whole: bool = False) -> Polynomials:
    """The square of a sum with a constant is multiplied out, unless it `is_kept_whole`."""
    if base.is_constant:
        return Polynomials.constant(function_values(POWER, base.constants, exponent))
    whole = int(exponent[0]) if base.count and abs(exponent[0]) <= MAX_EXPONENT else 0
    if (exponent != whole).any():
        return _applied(atoms, POWER, base, exponent)
    if whole < 0:
        lead = _leading(base)
        base = _applied(atoms, POWER, base.scaled(1 / lead), np.full(base.count, -1.0)).scaled(1 / lead)
    elif whole > 1:  # (q₁ − q₂)³ and (T − 300)⁴ are powers of one atom
        linear = _is_linear(atoms, base) | ((base.degrees == 0) & (whole > 2 or is_kept_whole))
        linear |= (base.degrees == 1) & atoms.is_long_form(base.factors[:, 0])
        base = packed(atoms, base, linear & (np.bincount(base.rows, linear, base.count) > 1)[base.rows])
    result = Polynomials.constant(np.ones(base.count))
    for _ in range(abs(whole)):
        result = product(atoms, result, base)
    return result


def function(atoms: Atoms, name: str, a: Polynomials, b: Polynomials | None = None) -> Polynomials:
    """One of the functions of the formulas, or "^"."""
    if b is None:
        if name == "sqrt":
            return power(atoms, a, np.full(a.count, 0.5))
        if name == "log10":
            return function(atoms, "log", a).scaled(1 / np.log(10))
        parity = FUNCTIONS[name].parity if name in FUNCTIONS else 0
        sign = np.sign(_leading(a)) if parity else 1.0
        value = _applied(atoms, ROLES.index(name), a.scaled(sign), np.zeros(a.count))
        return value.scaled(sign) if parity == -1 else value
    if name == "^":
        if b.is_constant:
            return power(atoms, a, b.constants)
        return function(atoms, "exp", product(atoms, b, function(atoms, "log", a)))
    if not len(b.rows) or (a.is_constant and len(a.rows)):  # start from 0 if possible, and never from a far bound
        a, b = b, a
    return a + function(atoms, "ramp", b - a) if name == "max" else a - function(atoms, "ramp", a - b)


def largest(atoms: Atoms, f: Polynomials, count: int) -> Polynomials:
    """Entry k is the largest of f's entries k, k + count, …."""
    owners, varies = np.arange(f.count) % count, f.having(f.degrees > 0)
    floors = np.where(varies, -np.inf, f.constants).reshape(-1, count).max(axis=0)
    is_affine = ~f.having((f.degrees > 0) & ~_is_linear(atoms, f))
    members = np.zeros(f.count, dtype=int)
    for role, marked in ((FORM, varies & is_affine), (GROUP, ~is_affine)):
        if len(at := np.flatnonzero(marked)):
            members[at] = atoms.make(role, f.take(at))
    owners, members = owners[varies], members[varies]
    first = np.unique(codes([owners, members]), return_index=True)[1]
    listed = collected(count, owners[first], members[first, None], np.ones(len(first)))
    moving = _applied(atoms, LARGEST, listed, np.zeros(count))
    # Constants, such as a given value at an end, are no atoms: max(c, m) = c + max(m − c, 0).
    floor = Polynomials.constant(np.where(np.isfinite(floors), floors, 0.0))
    free, both = np.flatnonzero(np.isinf(floors)), np.flatnonzero(np.isfinite(floors) & (listed.lengths > 0))
    above = function(atoms, "ramp", (moving - floor).take(both))
    return floor + pieced(count, [(free, moving.take(free)), (both, above)])


def packed(atoms: Atoms, f: Polynomials, terms: Array, role: int = FORM, places: Array | None = None) -> Polynomials:
    """f with the marked terms of each entry as one atom."""
    if not terms.any():
        return f
    entries = np.flatnonzero(f.having(terms))
    part = f.only(terms).take(entries)
    lead = _leading(part)
    made = atoms.make(role, part.scaled(1 / lead), places=None if places is None else places[entries])
    return f.only(~terms) + Polynomials.of(made, lead).summed(entries, f.count)


def with_sums(atoms: Atoms, f: Polynomials, longest: int = LONG) -> Polynomials:
    """f with few atoms for each entry of more terms than `longest`, so that many nodes can read it at little cost.

    Factors that are the same at all nodes stay outside, as in ∫ u v² dx = u ∫ v² dx.
    """
    is_long = (f.lengths > longest) | ((longest == LONG) & f.having((atoms.role[f.factors] == LARGEST).any(axis=1)))
    if not is_long.any():
        return f
    pieces, f, nowhere = [(np.arange(f.count), f.only(~is_long[f.rows]))], f.only(is_long[f.rows]), np.array([NOWHERE])
    # A function of x and t alone has no place either, but differs from node to node.
    is_shared = (np.bincount(f.factors.ravel())[f.factors] > LONG) | atoms.is_long_form(f.factors)
    is_common = (atoms.place[f.factors] == NOWHERE) & (is_shared | np.isin(atoms.role[f.factors], (INPUT, STATE, SUM)))
    common, own = np.sort(np.where(is_common, f.factors, 0), axis=1), np.where(is_common, 0, f.factors)
    for at in groups(np.unique(codes([f.rows, *common.T]), return_inverse=True)[1]):
        part = collected(1, np.zeros(len(at), dtype=int), own[at], f.weights[at])
        if (linear := _is_linear(atoms, part)).sum() > LONG:
            part = packed(atoms, part, linear, FORM, nowhere)
        rest = (part.degrees > 0) & ~_is_linear(atoms, part) & ~atoms.is_long_form(part.factors[:, 0])
        if rest.sum() > LONG or (atoms.role[part.factors] == LARGEST).any():
            part = packed(atoms, part, rest, SUM, nowhere)
        pieces.append((f.rows[at[:1]], part * Polynomials.of(common[at[:1]])))
    return pieced(f.count, pieces)


def _with_stencils_packed(atoms: Atoms, f: Polynomials) -> Polynomials:
    """States of one kind within an entry become one form."""
    kinds = np.where(_is_linear(atoms, f), atoms.kind[f.factors[:, 0]], -1)
    repeated = (kinds[1:] == kinds[:-1]) & (f.rows[1:] == f.rows[:-1]) & (kinds[1:] >= 0)
    if not repeated.any():
        return f
    marked = np.r_[repeated, False] | np.r_[False, repeated]
    parts = [f.only(terms) for terms in (np.flatnonzero(marked)[at] for at in groups(kinds[marked]))]
    return total([f.only(~marked), *(packed(atoms, part, np.ones(len(part.rows), dtype=bool)) for part in parts)])


def _is_linear(atoms: Atoms, f: Polynomials) -> Array:
    return (f.degrees == 1) & (atoms.role[f.factors[:, 0]] == STATE)


def _leading(f: Polynomials) -> Array:
    """The weight of each entry's last term, and 1 for an entry that is 0."""
    return np.where(f.lengths > 0, np.r_[1.0, f.weights][f.starts[1:]], 1.0)


def _applied(atoms: Atoms, role: int, f: Polynomials, exponent: Array) -> Polynomials:
    varies = f.having(f.degrees > 0)
    fixed, moving = np.flatnonzero(~varies), np.flatnonzero(varies)
    values = Polynomials.constant(function_values(role, f.constants[fixed], exponent[fixed]))
    made = Polynomials.of(atoms.make(role, f.take(moving), exponent[moving]))
    return pieced(f.count, [(fixed, values), (moving, made)])
