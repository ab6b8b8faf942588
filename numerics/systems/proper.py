"""The proper form of a system with algebraic equations: the same outputs from a state that keeps to the manifold.

With x = w + M₀f + M₁f' (see `linalg.constraints`) and f = B u + c + g(x, u), the part M₀(B u + c) is substituted
into the nonlinear terms g, and C M₀ f goes to the output as D, an offset and nonlinear terms. E and A stay as sparse
as they were. Projected on bases within the manifold, this is the system with its algebraic equations eliminated.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from numerics.arrays import Array, Matrix, dense
from numerics.linalg.constraints import Constraints
from numerics.linalg.null_spaces import product
from numerics.systems.hessian import DenseHessian, Hessian, factored
from numerics.systems.matrices import Core, CoreAndTerms
from numerics.systems.terms import MULTIPLY, Term

DERIVATIVE = "The response holds a derivative of the input, so it grows with the frequency."
NONLINEAR = "The algebraic equations are nonlinear, so they cannot be eliminated."


def obstacle(parts: CoreAndTerms[Core], found: Constraints) -> str | None:
    """Why equations with these constraints have no proper form; None if they have one."""
    core = parts.core
    spread = [*(Nk.T for Nk in core.N), *(term.G.T for term in parts.terms)]
    read = [*core.N, *core.M, *(term.P for term in (*parts.terms, *parts.output_terms))]
    if core.H is not None:
        spread, read = [*spread, core.H.spread.T], [*read, _read_by(core.H)]
    in_equations, in_constraints = _touched(found, spread, True)
    reads_unknowns, reads_multipliers = _touched(found, read, False)
    if in_constraints or reads_multipliers or (in_equations and reads_unknowns):
        return NONLINEAR
    is_rising = found.touched(core.B.T, True)[1] and found.touched(core.C)[1]
    return DERIVATIVE if is_rising and product(core.C, found.respond(core.B).derivative).nnz else None


def _read_by(H: Hessian) -> Matrix:
    """Rows that span what H depends on."""
    return H.tensor.reshape(-1, H.order) if isinstance(H, DenseHessian) else sp.vstack([H.L, H.R], format="csr")


def _touched(found: Constraints, matrices: list[Matrix], transposed: bool) -> Array:
    return np.any([(False, False), *(found.touched(X, transposed) for X in matrices)], axis=0)


def proper_form(parts: CoreAndTerms[Core]) -> CoreAndTerms[Core]:
    """The proper form of equations without an `obstacle`."""
    pencil = parts.core.pencil
    found, x0 = pencil.constraints, pencil.on_manifold(parts.core.x0)
    assert found is not None
    if any(found.touched(parts.core.constant[None], True)):
        parts = parts.centred(found.respond(parts.core.constant).direct)
    pencil, found = parts.core.pencil, parts.core.pencil.constraints or found  # centring may have changed A
    if any(found.touched(parts.core.B.T, True)):
        parts = _substituted(parts, found)
    if any(found.touched(parts.core.C)):
        parts = _observed(parts, found)
    core = parts.core
    if any(found.touched(core.constant[None], True)):
        core = core.replace(constant=pencil.mass(pencil.solve_mass(core.constant)))
    core = core.replace(x0=x0)
    vars(core)["is_proper"] = True
    return replace(parts, core=core)


def _substituted(parts: CoreAndTerms[Core], found: Constraints) -> CoreAndTerms[Core]:
    """In the state x − X u with X = M₀B, whose algebraic equations are free of B u."""
    core = parts.core
    rate, X, _ = found.respond(core.B)
    terms, outputs = (
        [replace(t, Q=t.P @ X + (0 if t.Q is None else dense(t.Q))) for t in each]
        for each in (parts.terms, parts.output_terms)
    )
    N, (n, m) = list(core.N), X.shape
    squares = np.zeros((n, m, m))  # the factors of uⱼuₖ
    for k, Nk in enumerate(N):
        squares[:, :, k] += product(Nk, X).toarray()
    if core.H is not None and product(_read_by(core.H), X).nnz:
        slopes = [core.H.jacobian(column) for column in X.T]
        squares += np.stack([0.5 * product(slope, X).toarray() for slope in slopes], axis=2)
        N = [slope + Nk for slope, Nk in zip(slopes, N, strict=True)] if N else slopes
    terms += _input_products(squares, n)
    if core.M:
        MX = np.array([product(Mi, X).toarray() for Mi in core.M])
        outputs += _input_products(X.T @ MX, n) + _bilinear_outputs(list(2 * MX.transpose(2, 0, 1)))
    core = core.replace(B=core.pencil.mass(rate), D=core.D + product(core.C, X).toarray(), N=N)
    return CoreAndTerms(core, tuple(terms), tuple(outputs))


def _observed(parts: CoreAndTerms[Core], found: Constraints) -> CoreAndTerms[Core]:
    """With outputs that read v alone, and K f with K = C M₀ in the place of z and p."""
    core = parts.core
    rate, K, _ = found.respond(core.C.T, True)
    K, M = K.T, core.M
    if core.H is not None and (weights := product(K, (H := factored(core.H)).G).toarray()).any():
        M = tuple(H.L.T @ sp.diags_array(w) @ H.R + (M[i] if M else 0) for i, w in enumerate(weights))
    outputs = [replace(term, G=G) for term in parts.terms if (G := product(K, term.G)).nnz]
    outputs += _bilinear_outputs([product(K, Nk).toarray() for Nk in core.N])
    D, offset = core.D + product(K, core.B).toarray(), core.offset + K @ core.constant
    core = core.replace(C=core.pencil.mass(rate, True).T, D=D, offset=offset, M=M)
    return CoreAndTerms(core, parts.terms, (*parts.output_terms, *outputs))


def _input_products(factors: Array, n: int) -> list[Term]:
    """Σ factors[:, j, k] uⱼuₖ as a term, unless it is zero."""
    j, k = np.nonzero(factors.any(axis=0))
    Q = np.eye(factors.shape[1])[np.r_[j, k]]
    return [Term(factors[:, j, k], MULTIPLY, sp.csr_array((len(Q), n)), Q)] if len(j) else []


def _bilinear_outputs(rows: list[Array]) -> list[Term]:
    """Σ uₖ rows[k] x as terms."""
    terms = []
    for k, C in enumerate(rows):
        if C.any():
            Q = np.zeros((2 * len(C), len(rows)))
            Q[len(C) :, k] = 1
            terms.append(Term(np.eye(len(C)), MULTIPLY, np.vstack([C, 0 * C]), Q))
    return terms
