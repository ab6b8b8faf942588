"""The lowered form of a system as the summands that generated code adds up, each with named tables of numbers."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from numerics.arrays import Array, dense
from numerics.systems.hessian import FactoredHessian
from numerics.systems.interface import Parts
from numerics.systems.lowered.form import Lowered
from numerics.systems.terms import Term


@dataclass(frozen=True, eq=False)
class Summand:
    """A function of z = [x, u, 1] with `rows` entries. By its `kind` it is, in terms of its `tables`:

    - "linear": LINEAR z.
    - "products": PRODUCTSᵀ (z[LEFT] ∘ z[RIGHT]), for `count` products.
    - "term": G f(S z), with the function f of `term` at `count` points.

    In the code, each table's name has `name` and an underscore before it.
    """

    kind: Literal["linear", "products", "term"]
    name: str
    rows: int
    tables: dict[str, Array]
    count: int = 0
    term: Term | None = None

    @property
    def arity(self) -> int:
        return self.term.arity if self.term else 0


def rhs_summands(parts: Parts, keeps_factors: bool = False) -> list[Summand]:
    """Without E. With `keeps_factors` a factored H is one more term, which spares a large system n³ numbers."""
    if keeps_factors and isinstance(H := parts.core.H, FactoredHessian):
        parts = Parts(parts.core.replace(H=None), (H.term(), *parts.terms))
    return _summands("F", Lowered.dense(parts))


def output_summands(parts: Parts) -> list[Summand]:
    core, terms, n = parts.core, parts.output_terms, parts.core.order
    blocks, products = [core.C, core.D, core.offset[:, None]], [(i, i + 1) for i in range(n) if core.M]
    if core.M:  # xᵢxⱼ and xⱼxᵢ are one product
        blocks.append(np.array([(np.tril(M) + np.tril(M.T, -1))[np.tri(n, dtype=bool)] for M in map(dense, core.M)]))
    whole = np.hstack([*blocks, *(dense(term.G) for term in terms)])
    arguments = np.vstack([np.zeros((0, n + core.inputs + 1)), *(dense(term.affine(core.inputs)) for term in terms)])
    return _summands("Y", Lowered(n, whole, tuple(products), terms, arguments))


def _summands(name: str, form: Lowered) -> list[Summand]:
    rows, (left, right) = len(form.whole), form.pairs
    linear, products, _ = np.split(form.whole, [form.length, form.length + len(left)], axis=1)
    found = [Summand("linear", name, rows, {"LINEAR": linear})]
    if (used := products.any(axis=0)).any():
        tables = {"PRODUCTS": products.T[used], "LEFT": left[used], "RIGHT": right[used]}
        found.append(Summand("products", name, rows, tables, int(used.sum())))
    for k, (term, S, columns) in enumerate(form.stretches, 1):
        found.append(Summand("term", f"{name}{k}", rows, {"G": form.whole[:, columns], "S": S}, term.points, term))
    return found
