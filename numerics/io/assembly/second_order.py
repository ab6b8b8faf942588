"""M q'' + D q' + K q = B u under the names that people give its matrices, in first-order form with x = (q, q')."""

from math import prod
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from numerics.arrays import Array, dense, is_zero, norm1, real_matrix
from numerics.errors import InputError
from numerics.io.assembly import ports
from numerics.io.assembly.leftovers import account
from numerics.io.assembly.names import DAMPING, LOAD, MASS, Names, is_square
from numerics.io.assembly.options import ModelOptions
from numerics.io.assembly.terms import square
from numerics.io.formats.triangles import stored_side, whole_structure
from numerics.io.limits import check_dimensions
from numerics.io.questions import Ambiguous
from numerics.io.variables import listed, shown
from numerics.systems.interface import QBSystem

_RAYLEIGH = {
    "alpha": r"(rayleigh_?)?alpha(_?(m|r|d|ray|rayleigh|damp))?|a_?0",
    "beta": r"(rayleigh_?)?beta(_?(k|r|d|ray|rayleigh|damp))?|a_?1",
}
_SENSED = {"position": "q", "velocity": "q'", "acceleration": "q''"}
_AGREE = 1e-6


def structure(names: Names, name_of_K: str, options: ModelOptions) -> QBSystem:
    """Without a mass, or if `equation` says so, the model is one of heat conduction: D q' + K q = B u."""
    n, K = names.leading(name_of_K, "K")
    check_dimensions(2 * n)
    mass = names.structural("M", MASS)
    is_mechss = _is_mechss(names, n)
    damper = _damper(names, n, options, is_mechss)
    if not (mass or damper):
        raise InputError(
            f"There is a stiffness matrix {shown(name_of_K)}, but no mass matrix M and no matrix A. "
            "Give all matrices of the model together."
        )
    stored = {name_of_K: K}
    for name, role in ((mass, "mass"), (damper, "damping")):
        stored |= {name: square(name, names.take(name, role), n, name_of_K)} if name else {}
    _refuse_nonlinear(names)
    matrices = {name: sp.csr_array(real_matrix(name, X)) for name, X in stored.items()}
    matrices = whole_structure(matrices, (name_of_K, mass or damper or ""), options.triangle, names.log)
    K, M, D = (matrices.get(name or "", sp.csr_array((n, n))) for name in (name_of_K, mass, damper))
    if options.equation == "first-order" or not mass:
        if mass and damper:
            raise InputError(f"With both {shown(mass)} and {shown(damper)}, the equation is of second order.")
        return _conduction(names, M if mass else D, K, f"{mass or damper} x' + {name_of_K} x = B u", options)

    rayleigh, formula = _rayleigh(names, M, K, D if damper else None, options)
    friction = " + ".join(filter(None, (damper, formula)))
    friction = f"({friction}) q' + " if formula else f"{friction} q' + " if friction else ""
    names.log.assumed.append(
        f"A second-order model {mass} q'' + {friction}{name_of_K} q = B u, with the {2 * n} states q and q'."
        + ("" if friction else " It has no damping, unless alpha or beta is set.")
    )
    D = D + rayleigh
    x0, constant = _start(names, n, options), ports.constant_term(names, options, n)
    B, Cp, Cv, Ca = _ports(names, n, options, bool(x0.any() or constant.any()), is_mechss)
    offset = ports.output_offset(names, options, len(Cp))
    through = ports.feedthrough(names, options, len(Cp), B.shape[1])
    if Ca.any():
        weights = _solved(M.T, Ca.T).T
        through, offset = weights @ B + through, weights @ constant + offset
        Cp, Cv = Cp - weights @ K, Cv - weights @ D
    account(names, n, is_structure=True)
    one = sp.eye_array(n)
    A = sp.block_array([[None, one], [-K, -D]])
    B, C, E = np.vstack([0 * B, B]), np.hstack([Cp, Cv]), sp.block_diag([one, M])
    return QBSystem(A, B, C, E=E, D=through, x0=x0, constant=np.r_[0 * constant, constant], offset=offset)


def _start(names: Names, n: int, options: ModelOptions) -> Array:
    """One vector of 2n entries, or positions and velocities."""
    if (x0 := ports.initial_state(names, options, ports.STATE, 2 * n)).any():
        return x0
    q0 = ports.initial_state(names, options, f"{ports.POSITION}|{ports.STATE}", n, "q0")
    return np.r_[q0, ports.initial_state(names, options, ports.VELOCITY, n, "v0")]


def _conduction(names: Names, E: Any, K: Any, equation: str, options: ModelOptions) -> QBSystem:
    options.require_first_order()
    names.log.assumed.append(f"A first-order model {equation}, as of heat conduction. A structure needs a mass too.")
    n = K.shape[0]
    x0, constant = ports.initial_state(names, options, ports.STATE, n), ports.constant_term(names, options, n)
    B, C, Cv, Ca = _ports(names, n, options, bool(x0.any() or constant.any()), is_mechss=False)
    if Cv.any() or Ca.any():
        raise InputError("A first-order model has no velocities to observe. Give the mass matrix M too.")
    D = ports.feedthrough(names, options, len(C), B.shape[1])
    offset = ports.output_offset(names, options, len(C))
    account(names, n)
    return QBSystem(-K, B, C, E=E, D=D, x0=x0, constant=constant, offset=offset)


def _is_mechss(names: Names, n: int) -> bool:
    """MATLAB's mechss: M q'' + C q' + K q = B u, y = F q + G q' + D u."""
    F, G, C, D = map(names.shape, "FGCD")
    rows = F[0] if F[1:] == (n,) else G[0] if G[1:] == (n,) and (G[0] < n or n == 1) else 0
    if not (rows and names.find("B")) or C not in ((), (n, n)) or names.find("Cp"):
        return False
    return prod(D) in (1, rows * prod(names.shape("B")) // n)


def _damper(names: Names, n: int, options: ModelOptions, is_mechss: bool) -> str | None:
    def fits(name: str) -> bool:
        return is_square(names.left[name]) and prod(names.left[name].shape) == n * n

    letters = [name for term in ("CE" if is_mechss else "DE") if (name := names.find(term)) and fits(name)]
    named = list(filter(fits, names.matching(DAMPING)))
    # Beside Cd, a D that is zero or a single number is the feedthrough.
    found = named if named and (n == 1 or all(is_zero(names.left[name]) for name in letters)) else letters
    if len(found) > 1:
        found = [name for name in found if not is_zero(names.left[name])] or found[:1]
    if len(found) > 1:
        raise InputError(
            f"In this second-order model it is unclear which matrix is the damping: {listed(found)}. "
            "Name the matrices as in M q'' + D q' + K q = B u, y = Cp q + Cv q'."
        )
    C = names.find("C")
    if not (C and fits(C)) or options.c_is == "output":
        return next(iter(found), None)
    if options.c_is == "damping" or (not found and _C_is_damping(names, C, n)):
        return C
    if not found:
        raise Ambiguous(
            f"Is {C} the damping in M q'' + C q' + K q = B u, or the output y = C q?", "c_is", ("damping", "output")
        )
    return found[0]


def _C_is_damping(names: Names, name: str, n: int) -> bool:
    """Beside a load F or another output it is. Beside B it is if it is symmetric, and no mere selection of outputs."""
    if not names.find("B") or names.matching("C_?[pqva]|L"):
        return True
    C = sp.csr_array(real_matrix(name, square(name, names.left[name], n, "K")))
    return not np.isin(C.data, (0, 1)).all() and (bool(stored_side(C)) or norm1(C - C.T) <= _AGREE * norm1(C))


def _refuse_nonlinear(names: Names) -> None:
    nonlinear = [name for term in "HNQJ" if (name := names.find(term, scalar=False))]
    if nonlinear := nonlinear + list(names.numbered("N", scalar=False).values()):
        raise InputError(
            f"This second-order model also has {listed(nonlinear)}, and only linear, unconstrained ones are converted. "
            "Write it in first-order form, E x' = A x + H(x ⊗ x) + N x u + B u."
        )


def _rayleigh(names: Names, M: Any, K: Any, D: Any, options: ModelOptions) -> tuple[Any, str]:
    """αM + βK and its formula. An option replaces the file's number; a damping matrix D has used the file's already."""
    stored = {
        key: found[0]
        for key, pattern in _RAYLEIGH.items()
        if (found := [name for name in names.matching(pattern) if prod(names.left[name].shape) == 1])
    }
    factors = {key: dense(real_matrix(name, names.left[name])).item() for key, name in stored.items()}

    def damping() -> Any:
        return factors.get("alpha", 0) * M + factors.get("beta", 0) * K

    if D is not None and not is_zero(D):
        if norm1(damping() - D) <= _AGREE * norm1(D):
            for name in stored.values():
                names.set_aside(name)
        stored, factors = {}, {}
    for key, name in stored.items():
        if getattr(options, key) is None:
            names.take(name, key)
        else:
            names.set_aside(name)
    factors |= {key: value for key in _RAYLEIGH if (value := getattr(options, key)) is not None}
    parts = [f"{factors[key]:.6g} {letter}" for key, letter in (("alpha", "M"), ("beta", "K")) if factors.get(key)]
    return damping(), " + ".join(parts)


def _ports(
    names: Names, n: int, options: ModelOptions, moves_alone: bool, is_mechss: bool
) -> tuple[Array, Array, Array, Array]:
    """B, and the outputs of position, velocity and acceleration."""

    def among(pattern: str) -> str | None:
        fitting = (name for name in names.matching(pattern) if n in (names.left[name].shape or (1,)))
        return next(fitting, None)

    load = ports.port_name(names, "B", n) or among(LOAD)
    B = ports.port(names, load, "B", n)
    if B is None and options.driven is None and moves_alone:
        B = ports.no_input(names, n)
    of_positions = "C_?(p|q|d|out)|L|F" if is_mechss else "C_?(p|q|d|out)|L"
    position = ports.port_name(names, "Cp", n) or ports.port_name(names, "C", n) or among(of_positions)
    velocity = ports.port_name(names, "Cv", n) or among("C_v|G" if is_mechss else "C_v")
    named = {"Cp": position, "Cv": velocity, "Ca": among("C_?a")}
    outputs = [ports.port(names, name, role, n) for role, name in named.items()]
    has_output = any(C is not None for C in outputs)
    driven, observed = ports.chosen_ports(names, options, n, B, has_output)
    B = B if driven is None else driven
    if observed is None and not has_output:
        observed = B.T
        names.log.assumed.append(f"There is no output matrix, so y = Bᵀ{_SENSED[options.sensor]}.")
    if observed is not None:
        outputs = [observed if options.sensor == kind else None for kind in _SENSED]
    elif options.sensor != "position":
        raise InputError("The file has outputs of its own. To use sensor, say which degrees of freedom are observed.")
    counts = [len(C) for C in outputs if C is not None]
    if len(set(counts)) > 1:
        raise InputError(f"Cp, Cv and Ca need one row per output each, but have {' and '.join(map(str, counts))}.")
    Cp, Cv, Ca = (np.zeros((counts[0], n)) if C is None else C for C in outputs)
    return B, Cp, Cv, Ca


def _solved(M: Any, X: Array) -> Array:
    try:
        return splu(sp.csc_array(M)).solve(X)
    except RuntimeError:
        raise InputError(
            "The mass matrix is singular, so accelerations cannot be outputs. Observe positions."
        ) from None
