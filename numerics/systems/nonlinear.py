"""Systems with any entry-wise nonlinearity: equations before their lifting, and their POD and DEIM models."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from numerics.arrays import Array, Matrix, dense, shape_text
from numerics.errors import InputError
from numerics.systems.interface import Parts, System
from numerics.systems.qb import QBSystem
from numerics.systems.terms import Term


@dataclass(frozen=True, eq=False, repr=False)
class NonlinearSystem(System):
    """The equations of `core`, with `terms` added to the right-hand side and `output_terms` to the output.

    The core's matrices (A, B, C, D, E, H, N, M, x0, constant and offset) are attributes of this system too.
    """

    core: QBSystem
    terms: tuple[Term, ...] = ()
    output_terms: tuple[Term, ...] = ()

    def __post_init__(self) -> None:
        core = self.core
        vars(self).update(terms=tuple(self.terms), output_terms=tuple(self.output_terms))
        vars(self).update({name: getattr(core, name) for name in (*core.MATRICES, "inputs", "outputs", "is_proper")})
        for terms, rows in ((self.terms, core.order), (self.output_terms, core.outputs)):
            for term in terms:
                inputs = core.inputs if term.Q is None else term.Q.shape[1]
                if (term.G.shape[0], term.P.shape[1], inputs) != (rows, core.order, core.inputs):
                    raise InputError(
                        f"A term with G {shape_text(term.G)} and P {shape_text(term.P)} does not fit {core}."
                    )

    @property
    def parts(self) -> Parts:
        return Parts(self.core, self.terms, self.output_terms)

    @property
    def G(self) -> Matrix:
        """The first term is G f(P x + …)."""
        return self.terms[0].G

    @property
    def P(self) -> Matrix:
        return self.terms[0].P

    def f(self, s: Array) -> Array:
        return self.terms[0].f(s)

    def replace(self, **matrices: Any) -> "NonlinearSystem":
        """With some of the core's matrices exchanged, such as `replace(x0=...)`."""
        return NonlinearSystem(self.core.replace(**matrices), self.terms, self.output_terms)

    def rhs(self, x: Array, u: Array) -> Array:
        return sum((term(x, u) for term in self.terms), self.core.rhs(x, u))

    def jacobian(self, x: Array, u: Array) -> Matrix:
        return sum((term.jacobian(x, u) for term in self.terms), self.core.jacobian(x, u))

    def output(self, X: Array, U: Array) -> Array:
        with np.errstate(all="ignore"):
            return sum((term(X, U) for term in self.output_terms), self.core.output(X, U))

    def output_jacobian(self, x: Array, u: Array) -> Array:
        return sum((dense(term.jacobian(x, u)) for term in self.output_terms), self.core.output_jacobian(x, u))

    def input_jacobians(self, x: Array, u: Array) -> tuple[Array, Array]:
        B, D = (
            sum((dense(term.jacobian(x, u, term.Q)) for term in terms if term.Q is not None), own)
            for own, terms in zip(self.core.input_jacobians(x, u), (self.terms, self.output_terms), strict=True)
        )
        return B, D

    def rescaled(self, rows: Array, columns: Array, E: Matrix | None) -> "NonlinearSystem":
        return NonlinearSystem(
            self.core.rescaled(rows, columns, E),
            tuple(term.rescaled(rows, columns) for term in self.terms),
            tuple(term.rescaled(np.ones(self.outputs), columns) for term in self.output_terms),
        )

    def centred(self, origin: Array) -> "NonlinearSystem":
        terms, output_terms = (tuple(t.centred(origin) for t in each) for each in (self.terms, self.output_terms))
        return NonlinearSystem(self.core.centred(origin), terms, output_terms)

    def _projected(self, V: Array, W: Array, x0: Array, E: Array | None) -> "NonlinearSystem":
        return NonlinearSystem(
            self.core._projected(V, W, x0, E),
            tuple(term.projected(V, W) for term in self.terms),
            tuple(term.projected(V, None) for term in self.output_terms),
        )


def system_of(parts: Parts) -> System:
    """The plainest system with these parts."""
    return (
        NonlinearSystem(parts.core, parts.terms, parts.output_terms)
        if parts.terms or parts.output_terms
        else parts.core
    )
