"""Least squares among the models that cannot blow up.

The quadratic and the bilinear terms do no work, xᵀH(x ⊗ x) = xᵀN_k x = 0, and the Jacobian J at some centre m has
J + Jᵀ ≤ 0. Then d/dt ‖x − m‖ ≤ ‖rhs(m, u)‖ for every state and input. The centre lets the model keep an unstable
equilibrium, as a limit cycle needs (Schlegel and Noack, 2015).
"""

from functools import cache

import numpy as np
import scipy
import scipy.linalg as la

from numerics.arrays import Array
from numerics.methods.trajectory.opinf.regression import penalised
from numerics.methods.trajectory.opinf.terms import Monomials

_ROUNDS = 25  # of cutting planes
_JITTER = 1e-13
_FAR = 300.0  # a distance of the centre, in units of the states, that weighs as much as all growth


@cache
def _monomials(terms: Monomials) -> tuple[Array, Array]:
    """Which features are nonlinear, and for each of them and each equation k the number of its term in xᵀrhs."""
    nonlinear = terms.among("NH")
    i, j = (index[nonlinear, None] for index in terms.factors)
    triples = np.sort(np.stack(np.broadcast_arrays(i, j, np.arange(terms.order)), axis=-1))
    return nonlinear, np.unique(triples.reshape(-1, 3), axis=0, return_inverse=True)[1].reshape(len(i), terms.order)


def solve_dissipative(R: Array, penalties: Array, terms: Monomials, prior: Array | float = 0.0) -> Array:
    """As `regression.solve`, under those constraints. They hold to rounding, however well the optimum is reached."""
    q, (nonlinear, number) = len(terms), _monomials(terms)
    both, present = penalised(R, penalties, prior), np.isfinite(penalties)[:, None]
    root = la.solve_triangular(both[:q, :q], np.eye(q))
    G, count = root @ root.T, number.max(initial=-1) + 1  # the inverse of the normal matrix
    gram, block = np.zeros((count, count)), G[np.ix_(nonlinear, nonlinear)]
    for column in number.T:
        gram[np.ix_(column, column)] += block
    factor = la.cho_factor(gram + _JITTER * np.diag(gram.diagonal()), check_finite=False)

    def work(O: Array) -> Array:
        return np.bincount(number.ravel(), O[nonlinear].ravel(), count)

    def conserving(O: Array) -> Array:
        """The nearest operators whose nonlinear terms do no work, in the metric of the fit."""
        return O - G[:, nonlinear] @ la.cho_solve(factor, work(O), check_finite=False)[number]

    best = conserving(conserving(root @ both[:q, q:]))
    slopes = terms.slopes(_centre(best, terms))
    operators, cuts, moves = best, list[Array](), list[Array]()
    for _ in range(_ROUNDS):  # each direction v of growth adds the constraint vᵀJ v ≤ 0
        rates, directions = np.linalg.eigh(_symmetric(slopes.T @ operators))
        if rates[-1] <= 1e-6 * abs(rates).max():
            break
        for v in directions.T[rates > 0][-3:]:
            cuts.append(np.outer(slopes @ v, v).ravel())
            moves.append(conserving(G @ cuts[-1].reshape(best.shape)).ravel())
        operators = best - (_multipliers(np.array(cuts), np.array(moves), best.ravel()) @ moves).reshape(best.shape)
    operators = operators * present
    operators[nonlinear] -= (work(operators) / np.bincount(number.ravel(), minlength=count))[number]
    rates, directions = np.linalg.eigh(_symmetric(slopes.T @ operators))
    operators[terms.among("A")] -= directions * np.maximum(rates, 0) @ directions.T
    return operators


def _symmetric(J: Array) -> Array:
    return 0.5 * (J + J.swapaxes(-1, -2))


def _multipliers(cuts: Array, moves: Array, operators: Array) -> Array:
    """The α ≥ 0 of the least move after which cuts @ (operators − α @ moves) ≤ 0."""
    K = _symmetric(cuts @ moves.T)
    scale = np.sqrt(abs(K.diagonal())) + np.finfo(float).tiny
    values, vectors = np.linalg.eigh(K / scale / scale[:, None])
    roots = np.sqrt(np.maximum(values, 1e-12))
    target = vectors.T @ (cuts @ operators / scale) / roots
    return scipy.optimize.nnls((vectors * roots).T, target, maxiter=100 * len(K))[0] / scale


def _centre(operators: Array, terms: Monomials) -> Array:
    """A state at which the largest eigenvalue of J + Jᵀ, a convex function, is negative or at least small."""
    r, T = terms.order, terms.tensor(operators)
    start, slopes = _symmetric(2 * T[:, :r, -1]), _symmetric(2 * T[:, :r, :r].transpose(2, 0, 1))
    if (growth := np.linalg.eigvalsh(start)[-1]) <= 0 or not slopes.any():
        return np.zeros(r)

    def excess(m: Array) -> tuple[float, Array]:
        rates, directions = np.linalg.eigh(start + np.tensordot(m, slopes, 1))
        over = np.maximum(rates / growth + 0.05, 0)
        gradient = 2 / growth * np.tensordot(slopes, directions * over @ directions.T, 2)
        return over @ over + m @ m / _FAR**2, gradient + 2 * m / _FAR**2

    return scipy.optimize.minimize(excess, np.zeros(r), jac=True, method="L-BFGS-B", options={"maxiter": 40}).x
