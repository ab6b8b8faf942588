"""The first terms of a system's Volterra series, as one system."""

import numpy as np
import scipy.sparse as sp

from numerics.errors import InputError
from numerics.systems.hessian import FactoredHessian, factored
from numerics.systems.interface import QBSystem


def subsystems(system: QBSystem, count: int) -> QBSystem:
    """The cascade whose outputs are y₁, …, y_K, with y = y₁ + y₂ + … and y_k of degree k in the input.

    E x₁' = A x₁ + B u,   E x_k' = A x_k + Σ N x_{k−1} u + Σ_p H(x_p ⊗ x_{k−p})   (Gosea and Antoulas 2018, (3))

    An initial state and a constant count as of degree 1.
    """
    if system.M:
        raise InputError("The Volterra terms are shown for models with a linear output.")
    each, first, below = sp.eye_array(count), np.eye(count, 1), sp.eye_array(count, k=-1)
    H = None
    if system.H is not None and count > 1:
        G, L, R = vars(factored(system.H)).values()
        p, q = np.array([(p, q) for p in range(count) for q in range(p, count - 1 - p)]).T
        pick = np.eye(count)
        # H is symmetrised, so the pair (p, q) with p < q also stands for (q, p).
        mixed = p < q
        left, right = np.r_[p, q[mixed]], np.r_[q, p[mixed]]
        H = FactoredHessian(sp.kron(pick[left + right + 1].T, G), sp.kron(pick[left], L), sp.kron(pick[right], R))
    return QBSystem(
        sp.kron(each, system.A),
        np.kron(first, system.B),
        np.kron(np.eye(count), system.C),
        H=H,
        N=[sp.kron(below, N) for N in system.N],
        E=None if system.E is None else sp.kron(each, system.E),
        D=np.kron(first, system.D),
        **{name: np.kron(first[:, 0], getattr(system, name)) for name in ("x0", "constant", "offset")},
    )
