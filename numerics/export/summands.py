"""The lowered form of a system as the summands that generated code adds up, each with named tables of numbers."""

from collections.abc import Iterator, Sequence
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
    - "term": G f(S z), with the function f of `term` at `count` points. If it has `sums`, it is
      G f(S z + W s), where s is the total of those summands.

    In the code, each table's name has `name` and an underscore before it.
    """

    kind: Literal["linear", "products", "term"]
    name: str
    rows: int
    tables: dict[str, Array]
    count: int = 0
    term: Term | None = None
    sums: tuple["Summand", ...] = ()

    def walk(self) -> Iterator["Summand"]:
        """Those within its sums, and then itself."""
        for inner in self.sums:
            yield from inner.walk()
        yield self

    @property
    def arity(self) -> int:
        return self.term.arity if self.term else 0


def rhs_summands(parts: Parts, name: str = "F", keeps_factors: bool = False) -> list[Summand]:
    """Without E. With `keeps_factors` a factored H is one more term, which spares a large system n³ numbers."""
    if keeps_factors and isinstance(H := parts.core.H, FactoredHessian):
        parts = Parts(parts.core.replace(H=None), (H.term(), *parts.terms))
    return _polynomial(name, Lowered.dense(Parts(parts.core))) + _terms(name, parts.terms, parts.core.inputs)


def output_summands(parts: Parts, name: str = "Y") -> list[Summand]:
    core, n = parts.core, parts.core.order
    blocks, products = [core.C, core.D, core.offset[:, None]], [(i, i + 1) for i in range(n) if core.M]
    if core.M:  # xᵢxⱼ and xⱼxᵢ are one product
        blocks.append(np.array([(np.tril(M) + np.tril(M.T, -1))[np.tri(n, dtype=bool)] for M in map(dense, core.M)]))
    form = Lowered(n, np.hstack(blocks), tuple(products), (), np.zeros((0, n + core.inputs + 1)))
    return _polynomial(name, form) + _terms(name, parts.output_terms, core.inputs)


def _polynomial(name: str, form: Lowered) -> list[Summand]:
    rows, (left, right) = len(form.whole), form.pairs
    linear, products = np.hsplit(form.whole, [form.length])
    found = [Summand("linear", name, rows, {"LINEAR": linear})]
    if (used := products.any(axis=0)).any():
        tables = {"PRODUCTS": products.T[used], "LEFT": left[used], "RIGHT": right[used]}
        found.append(Summand("products", name, rows, tables, int(used.sum())))
    return found


def _terms(stem: str, terms: Sequence[Term], inputs: int) -> list[Summand]:
    found = []
    for k, term in enumerate(terms, 1):
        tables, sums = {"G": dense(term.G), "S": dense(term.affine(inputs))}, []
        if term.sums is not None:
            tables["W"], sums = term.sums.weights, _terms(f"{stem}{k}S", term.sums.terms, inputs)
        found.append(Summand("term", f"{stem}{k}", term.G.shape[0], tables, term.points, term, tuple(sums)))
    return found
