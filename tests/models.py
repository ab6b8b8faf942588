"""Small random systems, and brute-force formulas that share no code with the package."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.linalg as la
import scipy.sparse as sp

import numerics as nm
from numerics.models.model import Form, model_of
from numerics.training.full_model import FullModel

T = np.linspace(0, 10, 501)
DATA = Path(__file__).parents[2] / "shared" / "data"


def random_system(n=6, m=1, p=1, terms="NH", seed=0, mass=False, strength=0.3):
    """Stable and, with probability one, minimal."""
    rng = np.random.default_rng(seed)
    skew = rng.standard_normal((n, n))
    system = nm.QBSystem(
        -np.diag(np.geomspace(0.7, 12, n)) + 0.4 * (skew - skew.T),
        rng.standard_normal((n, m)),
        rng.standard_normal((p, n)),
        H=strength / n * rng.standard_normal((n, n * n)) if "H" in terms else None,
        N=[strength / np.sqrt(n) * rng.standard_normal((n, n)) for _ in range(m)] if "N" in terms else None,
        M=[rng.standard_normal((n, n)) for _ in range(p)] if "M" in terms else None,
    )
    return with_mass(system, seed) if mass else system


def with_mass(system, seed=0):
    """The same equations, multiplied from the left by a full, unsymmetric E."""
    n = system.order
    E = 2 * np.eye(n) + np.random.default_rng(seed + 1).standard_normal((n, n)) / np.sqrt(n)
    H = None if system.H is None else E @ system.H.toarray()
    return system.replace(A=E @ dense(system.A), B=E @ system.B, H=H, N=[E @ dense(N) for N in system.N], E=E)


def dense(matrix):
    return matrix.toarray() if sp.issparse(matrix) else np.asarray(matrix)


def matrices(system):
    """(A, B, C, H, N, M) of the explicit form, dense."""
    n = system.order
    inverse = np.eye(n) if system.E is None else np.linalg.inv(dense(system.E))
    H = np.zeros((n, n * n)) if system.H is None else system.H.toarray()
    N = [inverse @ dense(Nk) for Nk in system.N] or [np.zeros((n, n))] * system.inputs
    return inverse @ dense(system.A), inverse @ system.B, system.C, inverse @ H, N, [dense(M) for M in system.M]


def mode2(H):
    """H⁽²⁾, with wᵀH(x ⊗ v) = vᵀH⁽²⁾(x ⊗ w)."""
    n = len(H)
    return H.reshape(n, n, n).transpose(2, 1, 0).reshape(n, n * n)


def lyapunov(A, constant):
    return la.solve_continuous_lyapunov(A, -constant)


def resolvent(system):
    A = matrices(system)[0]
    return lambda s: np.linalg.inv(s * np.eye(len(A)) - A)


def distance(a, b):
    return np.linalg.norm(np.asarray(a) - np.asarray(b)) / np.linalg.norm(b)


def response_distance(a, b, u="0.5*sin(2t) + 0.3", t=T[:151]):
    return nm.relative_error(*(nm.simulate(system, [u] * system.inputs, t).y for system in (a, b)))


@cache
def benchmark_with_outputs(name):
    fom = nm.benchmark(name)
    return fom, [(u, nm.simulate(fom, u, T).y) for u in fom.setup.inputs[:2]]


def slicot(name):
    """The system in a public SLICOT file, and all of the file's variables."""
    if not (DATA / name).exists():
        pytest.skip("the public model files are not beside the checkout")
    data = scipy.io.loadmat(DATA / name)
    return nm.QBSystem(data["A"], data["B"], data["C"]), data


def full_model_of(system):
    return FullModel(model_of(system), Form.ORIGINAL)
