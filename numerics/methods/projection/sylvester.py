"""The four Sylvester equations of H2-optimal reduction (Benner, Goyal and Gugercin 2018, (3.28)).

    A V₁ + E V₁ Âᵀ + B B̂ᵀ = 0        A V₂ + E V₂ Âᵀ + γ² (H(V₁ ⊗ V₁)Ĥᵀ + Σ N V₁ N̂ᵀ) = 0
    AᵀW₁ + EᵀW₁ Â + CᵀĈ = 0          AᵀW₂ + EᵀW₂ Â + γ² (2 H⁽²⁾(V₁ ⊗ W₁)Ĥ⁽²⁾ᵀ + Σ NᵀW₁ N̂) = 0

They are solved in the real modal coordinates of Â, where a conjugate pair of poles is a 2 × 2
block: one factorisation per pair, and real arithmetic for the Hessian.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from numerics.arrays import Array
from numerics.systems.hessian import DenseHessian
from numerics.systems.qb import QBSystem


@dataclass(frozen=True, eq=False)
class Modal:
    """A reduced model in real modal coordinates. In `poles`, Im > 0 comes right before its conjugate."""

    rom: QBSystem
    poles: Array


def modal_form(rom: QBSystem) -> Modal:
    poles, vectors = np.linalg.eig(rom.A)
    T = np.where(poles.imag >= 0, vectors.real, -vectors.imag)
    return Modal(rom.project_explicit(T, np.linalg.inv(T).T)[0], poles.astype(complex))


@dataclass(frozen=True, eq=False)
class Solutions:
    V1: Array
    V2: Array
    W1: Array
    W2: Array


def solve_sylvester(system: QBSystem, modal: Modal, gamma: float) -> Solutions:
    """All four (n, r) solutions. Of Â only `modal.poles` is read, so a caller may have reflected them."""
    rom, poles = modal.rom, modal.poles
    factor = cache(system.pencil.factor)

    def solve(F: Array, transposed: bool) -> Array:
        X, sign = np.empty(F.shape, order="F"), -1 if transposed else 1
        for i in np.flatnonzero(poles.imag >= 0):
            lu = factor(-poles[i].conjugate())
            if poles[i].imag:
                z = lu.solve(F[:, i] + sign * 1j * F[:, i + 1], transposed)
                X[:, i], X[:, i + 1] = z.real, sign * z.imag
            else:
                X[:, i] = lu.solve(F[:, i], transposed)
        return X

    V1 = solve(system.B @ rom.B.T, False)
    # A quadratic output adds the gradient of its own kernel's error.
    W1 = solve(system.C.T @ rom.C + sum(2 * (M @ V1) @ Mr for M, Mr in zip(system.M, rom.M, strict=False)), True)
    F, G = np.zeros_like(V1), np.zeros_like(W1)
    if system.has_linear_dynamics:
        return Solutions(V1, F, W1, G)
    for N, Nr in zip(system.N, rom.N, strict=False):
        F += (N @ V1) @ Nr.T
        G += (N.T @ W1) @ Nr
    if system.H is not None and isinstance(rom.H, DenseHessian):
        F += system.H.contract(V1, rom.H.tensor)
        G += 2 * system.H.contract_adjoint(V1, W1, rom.H.tensor.T)
    return Solutions(V1, gamma**2 * solve(F, False), W1, gamma**2 * solve(G, True))
