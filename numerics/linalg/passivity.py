"""Whether a stable linear system can give out more energy than it was given.

An impedance or admittance is passive if G(iω) + G(iω)ᴴ has no negative eigenvalue at any ω, and scattering parameters
are if no singular value of G(iω) exceeds 1.
"""

from collections.abc import Callable, Sequence

import numpy as np
import scipy
import scipy.linalg as la

from numerics.arrays import Array

_PER_DECADE = 25
_HALF_WIDTHS = np.array([-3, -2, -1.4, -1, -0.6, -0.3, 0, 0.3, 0.6, 1, 1.4, 2, 3])


def excess(G: Array, is_scattering: bool) -> Array:
    """For each of (k, p, m) values, by how much it is active: σ_max − 1, or −λ_min(G + Gᴴ)/2 relative to ‖G‖."""
    sizes = np.linalg.norm(G, 2, axis=(1, 2))
    if is_scattering:
        return sizes - 1
    return -np.linalg.eigvalsh(G + G.conj().mT)[:, 0] / np.where(sizes > 0, 2 * sizes, 1.0)


def frequencies_about(poles: Array, band: Sequence[float] = ()) -> Array:
    """A logarithmic grid to far beyond the poles and the band, and finer across each resonance."""
    sizes, pairs = np.r_[abs(poles), band], poles[poles.imag > 0, None]
    low, high = 1e-3 * sizes.min(), 1e3 * sizes.max()
    grid = np.geomspace(low, high, int(_PER_DECADE * np.log10(high / low)))
    omega = np.union1d(grid, pairs.imag + _HALF_WIDTHS * pairs.real)
    return omega[omega > 0]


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
    marks = middle * abs(zeros[np.isfinite(zeros)].imag)
    marks = np.union1d(marks[marks > 0], frequencies_about(poles))
    return np.union1d(np.r_[0.0, marks, 2 * marks[-1]], np.sqrt(marks[1:] * marks[:-1]))


def highest_peak(f: Callable[[Array], Array], omega: Array, values: Array) -> tuple[float, float]:
    """The maximum of f and its place, by a search around the highest of its `values` at the increasing `omega`."""
    tops = 1 + np.flatnonzero((values[1:-1] >= values[:-2]) & (values[1:-1] >= values[2:]))
    found = [(values.max(), omega[np.argmax(values)])]
    for k in tops[np.argsort(-values[tops])[:6]]:
        low, width = omega[k - 1], omega[k + 1] - omega[k - 1]
        top = scipy.optimize.minimize_scalar(lambda x, a=low, b=width: -f(np.array([a + b * x]))[0], bounds=(0, 1))
        found.append((-top.fun, low + width * top.x))
    return max(found)


def worst(A: Array, B: Array, C: Array, D: Array, is_scattering: bool) -> tuple[float, float]:
    """The largest `excess` over all frequencies, and where it is: perhaps at 0 or at infinity. A is diagonalisable.

    The highest of the critical frequencies are refined by a search between their neighbours. For a gain, the pencil
    of G divided by the best value so far then finds any stretch that is higher still (Bruinsma and Steinbuch, 1990).
    """
    response = _modal_response(A, B, C, D)

    def highest(omega: Array) -> tuple[float, float]:
        return highest_peak(lambda w: excess(response(w), is_scattering), omega, excess(response(omega), is_scattering))

    at_infinity = excess(D[None], is_scattering)[0], np.inf
    if not is_scattering:
        best = highest(omega := critical_frequencies(A, B, C, D, False))
        if abs(D).max() < 1e-12 * np.median(abs(response(omega)).max(axis=(1, 2))):  # the sign of rounding says nothing
            at_infinity = -np.inf, np.inf
    else:
        best = highest(np.r_[0.0, frequencies_about(np.linalg.eigvals(A))])
        while (level := (1 + max(best, at_infinity)[0]) * (1 + 1e-10)) > 0:
            best, before = max(best, highest(critical_frequencies(A, B, C / level, D / level, True))), best
            if 1 + best[0] <= (1 + 1e-6) * (1 + before[0]):
                break
    amount, place = at_infinity if at_infinity[0] >= best[0] - 1e-12 * (1 + abs(best[0])) else best
    return float(amount), float(place)


def _modal_response(A: Array, B: Array, C: Array, D: Array) -> Callable[[Array], Array]:
    """From (k,) frequencies to G(iω) as (k, p, m), by the eigenvectors of A."""
    poles, V = np.linalg.eig(A)
    left, right = C @ V, np.linalg.solve(V, B)
    return lambda omega: left / (1j * omega[:, None, None] - poles) @ right + D
