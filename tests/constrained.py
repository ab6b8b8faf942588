"""Random systems with algebraic equations, each beside the ordinary system that dense elimination gives."""

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

import numerics as nm
from numerics.systems.hessian import DenseHessian, FactoredHessian, factored


def _core(rng, n, kind, m=2, p=2):
    """A mass matrix, a dissipative A, B, C, and the nonlinear terms."""
    R, S = rng.standard_normal((2, n, n)) / np.sqrt(n)
    terms = {"H": 0.3 * rng.standard_normal((n, n, n)) / n} if "H" in kind else {}
    terms |= {"N": list(0.2 * rng.standard_normal((m, n, n)) / np.sqrt(n))} if "N" in kind else {}
    A = 0.7 * (S - S.T) - np.diag(np.geomspace(1, 30, n))
    return np.eye(n) + 0.3 * R @ R.T, A, rng.standard_normal((n, m)), rng.standard_normal((p, n)), terms


def _padded(terms, k):
    return {name: np.pad(T, [(0, k * (name == "H")), (0, k), (0, k)]) for name, T in terms.items()}


def _on(V, W, terms):
    """H keeps its products, so that DEIM has the same points to choose from."""
    H = factored(DenseHessian(terms["H"])) if "H" in terms else None
    return {"N": [W.T @ N @ V for N in terms.get("N", [])], "H": H and FactoredHessian(W.T @ H.G, H.L @ V, H.R @ V)}


def index_one(kind="", n=12, k=4, seed=0):
    """The inputs drive the algebraic equations, and the outputs read their unknowns."""
    rng = np.random.default_rng(seed)
    M, A, B, C, terms = _core(rng, n, kind)
    A12, A21, B2, C2 = (0.3 * rng.standard_normal(shape) for shape in ((n, k), (k, n), (k, 2), (2, k)))
    A22 = 0.3 * rng.standard_normal((k, k)) - 2 * np.eye(k)
    X, Y = -np.linalg.solve(A22, A21), -np.linalg.solve(A22, B2)
    padded = {name: list(T) if name == "N" else T for name, T in _padded(terms, k).items()}
    E = la.block_diag(M, np.zeros((k, k)))
    full = nm.QBSystem(np.block([[A, A12], [A21, A22]]), np.vstack([B, B2]), np.hstack([C, C2]), E=E, **padded)
    return full, nm.QBSystem(A + A12 @ X, B + A12 @ Y, C + C2 @ X, D=C2 @ Y, E=M, **terms)


def stokes(kind="", n=16, k=4, seed=0, pressure=False, inflow=False):
    """With `pressure` the outputs read the multipliers; with `inflow` the inputs enter the constraint (linear only)."""
    rng = np.random.default_rng(seed)
    M, A, B, C, terms = _core(rng, n, kind)
    J, Cp, B2 = (
        rng.standard_normal((k, n)),
        pressure * rng.standard_normal((2, k)),
        inflow * rng.standard_normal((k, 2)),
    )
    Z, zero = la.null_space(J), np.zeros((k, k))
    padded = {name: list(T) if name == "N" else T for name, T in _padded(terms, k).items()}
    E = la.block_diag(M, zero)
    full = nm.QBSystem(np.block([[A, J.T], [J, zero]]), np.vstack([B, B2]), np.hstack([C, Cp]), E=E, **padded)
    G = np.linalg.solve(M, J.T)
    X, K = -G @ np.linalg.solve(J @ G, B2), -Cp @ np.linalg.solve(J @ G, G.T)  # v = Z w + X u, and Cp p = K f
    squares = [Z.T @ np.tensordot(row, terms["H"], 1) @ Z for row in K] if pressure and "H" in terms else None
    return full, nm.QBSystem(
        Z.T @ A @ Z,
        Z.T @ (B + A @ X),
        (C + K @ A) @ Z,
        D=K @ B + C @ X,
        E=Z.T @ M @ Z,
        M=squares,
        **_on(Z, Z, terms),
    )


def disguised(system, how, seed=1):
    """The same system, "shuffled" in its states, "scaled" in rows and columns shuffled apart, or densely "mixed"."""
    rng, n = np.random.default_rng(seed), system.order
    S = T = np.eye(n)[:, rng.permutation(n)]
    if how == "scaled":
        S, T = np.eye(n)[:, rng.permutation(n)] * 10 ** rng.uniform(-6, 6, n), T * 10 ** rng.uniform(-6, 6, n)
    elif how == "mixed":
        S, T = np.linalg.qr(rng.standard_normal((2, n, n))).Q
    moved = system.project(T, S)
    return moved if how == "mixed" else moved.replace(A=sp.csr_array(moved.A), E=sp.csr_array(moved.E))


def flow_variables():
    """Those of a flow file with 12 velocities, whose convection conserves energy."""
    rng, n, k = np.random.default_rng(0), 12, 3
    M, _, B, C, _ = _core(rng, n, "")
    T, S = 0.05 * rng.standard_normal((n, n, n)), rng.standard_normal((n, n))
    return {
        "M": sp.csc_array(M),
        "A": sp.diags_array(np.geomspace(2, 30, n)).tocsc(),
        "L1": 0.2 * (S - S.T),
        "H": sp.csc_array((T - T.transpose(2, 1, 0)).reshape(n, -1)),
        "J": rng.standard_normal((k, n)),
        "B": B,
        "Cv": C,
        "Cp": rng.random((1, k)),
        **{name: rng.random((size, 1)) for name, size in (("fv_diff", n), ("fv_conv", n), ("fp_div", k))},
        "coors": np.array([(x, y) for x in (0.0, 1, 2) for y in (0.0, 1)]),
        "xinds": np.arange(0, n, 2),
        "yinds": np.arange(1, n, 2),
    }
