"""Carleman bilinearisation of second order."""

import numpy as np
import scipy.sparse as sp

from numerics.errors import InputError
from numerics.systems.interface import QBSystem, require_qb

MAX_ORDER = 200


def carleman(system: QBSystem) -> QBSystem:
    """The Carleman form of a QB system: a bilinear approximation on the state [x; x ⊗ x], which drops cubic terms.

    Parameters
    ----------
    system : QBSystem
        Of a small order n.

    Returns
    -------
    QBSystem
        Of order n + n², with no H and with the same inputs and outputs.

    Notes
    -----
    A_b = [[A, H], [0, A ⊗ E + E ⊗ A]],  N_b = [[N, 0], [B ⊗ E + E ⊗ B, N ⊗ E + E ⊗ N]],
    B_b = [B; 0],  E_b = diag(E, E ⊗ E). A quadratic output becomes linear in x ⊗ x. A constant acts like a
    column of B whose input is 1, and the start is [x0; x0 ⊗ x0].

    Examples
    --------
    >>> import numerics as nm
    >>> bilinear = nm.carleman(nm.QBSystem(-1.0, B=1.0, C=1.0, H=-0.5))
    >>> bilinear.kind, bilinear.order
    ('bilinear', 2)
    """
    system = require_qb("carleman", system)
    n, m = system.order, system.inputs
    if n > MAX_ORDER:
        raise InputError(
            f"The Carleman form of {n} states would have {n + n * n:,}. Lower the grid to {MAX_ORDER} states or fewer."
        )
    A, E = sp.csr_array(system.A), sp.csr_array(system.pencil.E)

    def kron_sum(X: sp.csr_array) -> sp.csr_array:
        return sp.kron(X, E, format="csr") + sp.kron(E, X, format="csr")

    H = sp.csr_array((n, n * n)) if system.H is None else system.H.tosparse()
    N = [sp.csr_array(Nk) for Nk in system.N] or [sp.csr_array((n, n))] * m
    squares = [sp.csr_array(Mi).toarray().ravel() for Mi in system.M] or np.zeros((system.outputs, n * n))
    return QBSystem(
        sp.block_array([[A, H], [kron_sum(sp.csr_array(system.constant[:, None])), kron_sum(A)]]),
        np.vstack([system.B, np.zeros((n * n, m))]),
        np.hstack([system.C, squares]),
        N=[
            sp.block_array([[N[k], None], [kron_sum(sp.csr_array(system.B[:, [k]])), kron_sum(N[k])]]) for k in range(m)
        ],
        E=None if system.E is None else sp.block_diag([E, sp.kron(E, E)]),
        D=system.D,
        x0=np.r_[system.x0, np.kron(system.x0, system.x0)],
        constant=np.r_[system.constant, np.zeros(n * n)],
        offset=system.offset,
    )
