"""Whether a stable linear system can give out more energy than it was given.

An impedance or admittance is passive if G(iω) + G(iω)ᴴ has no negative eigenvalue at any ω, and scattering parameters
are if no singular value of G(iω) exceeds 1.
"""

import numpy as np
import scipy.linalg as la

from numerics.arrays import Array

_PER_DECADE = 20


def excess(G: Array, is_scattering: bool) -> Array:
    """For each of (k, p, m) values, by how much it is active: σ_max − 1, or −λ_min(G + Gᴴ)/2 relative to ‖G‖."""
    sizes = np.linalg.norm(G, 2, axis=(1, 2))
    if is_scattering:
        return sizes - 1
    return -np.linalg.eigvalsh(G + G.conj().mT)[:, 0] / np.where(sizes > 0, 2 * sizes, 1.0)


def critical_frequencies(A: Array, B: Array, C: Array, D: Array, is_scattering: bool) -> Array:
    """Frequencies from 0 upwards, of which at least one lies in every stretch where the system is active.

    The excess changes sign only at imaginary zeros of G(s) + G(−s)ᵀ or of I − G(−s)ᵀG(s), which are eigenvalues of a
    Hamiltonian pencil (Boyd, Balakrishnan and Kabamba, 1989). All count, since rounding moves them off the axis.
    """
    n, m = B.shape
    poles = np.linalg.eigvals(A)
    middle = np.sqrt(abs(poles).max() * abs(poles).min())
    A, B = A / middle, B / middle
    if is_scattering:
        blocks = [[A, 0 * A, B], [-C.T @ C, -A.T, -C.T @ D], [-D.T @ C, -B.T, np.eye(m) - D.T @ D]]
    else:
        blocks = [[A, 0 * A, B], [0 * A, -A.T, -C.T], [C, B.T, D + D.T]]
    pencil, _ = la.matrix_balance(np.block(blocks), permute=False)
    zeros = la.eigvals(pencil, np.diag(np.r_[np.ones(2 * n), np.zeros(m)]))
    marks = np.r_[middle * abs(zeros[np.isfinite(zeros)].imag), abs(poles), abs(poles.imag)]
    low, high = 1e-3 * abs(poles).min(), 1e3 * abs(poles).max()
    marks = np.union1d(marks[marks > 0], np.geomspace(low, high, int(_PER_DECADE * np.log10(high / low))))
    return np.union1d(np.r_[0.0, marks, 2 * marks[-1]], np.sqrt(marks[1:] * marks[:-1]))
