"""E x' = A x + H(x ⊗ x) + Σ N x u + B u from a file's variables: which is which term, and what a missing one means."""

from math import prod
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from numerics.arrays import dense, is_zero, norm1, real_matrix
from numerics.errors import InputError
from numerics.io.assembly import ports, terms
from numerics.io.assembly.leftovers import account
from numerics.io.assembly.names import DAMPING, MASS, STIFFNESS, Names, is_square
from numerics.io.assembly.options import ModelOptions
from numerics.io.assembly.terms import numeric, square
from numerics.io.formats.triangles import whole_pencil
from numerics.io.limits import check_dimensions
from numerics.io.questions import Ambiguous
from numerics.io.variables import listed
from numerics.systems.interface import QBSystem

_ALL_EIGENVALUES = 300  # states, up to which they take a moment
_POWER_STEPS = 100
_SLACK = 1e-6
_LEAST_RADIUS = 0.1  # sampling keeps the slowest mode near 1; far smaller eigenvalues are slow continuous ones
_AGREE = 1e-6


def first_order(names: Names, name_of_A: str, options: ModelOptions) -> QBSystem:
    n, A = names.leading(name_of_A, "A")
    A = real_matrix(name_of_A, A)
    _refuse_constraints(names, n)
    options.require_first_order()
    _set_origin_aside(names, A, options)

    def find(term: str) -> str | None:
        # Beside a 1 × 1 matrix A, a number n or h is still a size or a step.
        name = names.find(term, scalar=n == 1)
        return None if n == 1 and name and name.islower() and name_of_A == "A" else name

    x0 = ports.initial_state(names, options, ports.STATE, n)
    constant = ports.constant_term(names, options, n, _c_is_constant(names, n, options))
    B, C = (ports.port(names, ports.port_name(names, term, n), term, n) for term in "BC")
    if B is None and options.driven is None and (names.record or x0.any() or constant.any()):
        B = ports.no_input(names, n)
    has_output = C is not None or bool(find("M") or names.numbered("M", scalar=n == 1))
    driven, observed = ports.chosen_ports(names, options, n, B, has_output)
    B, C = B if driven is None else driven, C if observed is None else observed
    m = B.shape[1]
    E = square(name, names.take(name, "E"), n) if (name := find("E")) else None
    H = _quadratic(names, find("H"), find("Q"), n)
    N = _listed_term(names, "N", find("N"), n, m, "input")

    if (name := find("M")) and options.m_is != "output":
        role = _role_of_M(names, name, n, options, E is not None, C is not None and is_zero(C))
        if role == "mass":
            E, name = square(name, names.take(name, "E"), n), None
        elif role == "unused":
            names.set_aside(name)
            name = None
    p = C.shape[0] if C is not None else _count_outputs(names, name, n)
    check_dimensions(n, m, p or m)
    M = _listed_term(names, "M", name, n, p, "output")
    if C is None:
        C = np.zeros((p, n)) if M else B.T
        names.log.assumed.append("There is no C, so " + ("the output is purely quadratic." if M else "C = Bᵀ."))
    D = ports.feedthrough(names, options, C.shape[0], m)
    offset = ports.output_offset(names, options, C.shape[0])
    account(names, n)
    pencil = {"A": A} if E is None else {"A": A, "E": real_matrix("E", E)}
    if names.record is None:
        pencil = whole_pencil(pencil, options.triangle, names.log)
    if names.record is None and _looks_discrete(**pencil):
        names.log.assumed.append(
            "The model is continuous in time, and then it is unstable. Its eigenvalues all lie in the unit circle, so "
            "it is likely a discrete-time model, x[k+1] = A x[k] + B u[k]: if so, convert it (d2c) first."
        )
    return QBSystem(B=B, C=C, H=H, N=N, M=M, D=D, x0=x0, constant=constant, offset=offset, **pencil)


def _c_is_constant(names: Names, n: int, options: ModelOptions) -> bool:
    """opinf writes x' = c + A x + H x² + B u, where others write y = c x."""
    if n == 1 or "c" not in names.left or options.c_is == "output" or options.constant == "c":
        return False
    if names.find("C") == "C" or names.shape("H") == terms.quadratic_shapes(n)[2]:
        return True
    if names.find("C") and names.find("B") != "b" and prod(names.shape("c")) == n:
        names.log.assumed.append("c is the output. For a constant term, as in opinf, set constant=c.")
    return False


def _refuse_constraints(names: Names, n: int) -> None:
    J = names.shape("J")
    if len(J) == 2 and J[1] == n and J[0] < n and (J[0] > 1 or names.find("M")):
        raise InputError(
            f"This is a constrained model: J ({J[0]} × {n}) imposes J x = g, as in incompressible flow, where M is "
            "the mass and A and H may stand on the left. Write it as E x' = A x + H(x ⊗ x) + B u, with the "
            "multipliers among the states and zero rows in E, and save it without J."
        )


def _quadratic(names: Names, H: str | None, Q: str | None, n: int) -> Any:
    """A second quadratic term stays among the names, and is refused there."""
    factors = [names.find(f"H_{factor}") for factor in "GLR"]
    if any(factors):
        if H or not all(factors):
            raise InputError("Give either H, or all three of its factors H_G, H_L and H_R.")
        G, L, R = (names.take(name, name) for name in factors if name)
        return terms.factored_hessian(G, L, R, n)
    if H is None and Q and names.shape("Q") != (n, n) and names.shape("Q")[:1] in ((n,), (n * n,), ()):
        H = Q  # a square Q is a weight or a Gramian
    elif H is None and n == 1:
        H = Q
    if H and Q and H != Q and names.shape("Q") in terms.quadratic_shapes(n):
        raise InputError(f"Both {H} and {Q} have the shape of the quadratic term. Keep one of them.")
    return None if H is None else terms.hessian(H, names.take(H, "H"), n, names.log)


def _listed_term(names: Names, letter: str, whole: str | None, n: int, count: int, per: str) -> list[Any]:
    numbered = names.numbered(letter, scalar=n == 1)
    if whole and numbered:
        raise InputError(f"The file has both {whole} and {listed(numbered.values())}. Keep one of the two forms.")
    if whole:
        return terms.per_channel(whole, names.take(whole, letter), n, count, per, names.pages_last, names.log)
    if not numbered:
        return []
    first = 0 if 0 in numbered else 1
    if max(numbered) >= first + count:
        raise InputError(
            f"{numbered[max(numbered)]} has no {per} to belong to: the model has {count}. Give one matrix per {per}."
        )
    if missing := [f"{letter}{k}" for k in range(first, first + count) if k not in numbered]:
        names.log.assumed.append(f"{listed(missing)} = 0, being absent.")
    return [
        square(numbered[k], names.take(numbered[k], f"{letter}{k + 1 - first}"), n) if k in numbered else None
        for k in range(first, first + count)
    ]


def _count_outputs(names: Names, M: str | None, n: int) -> int:
    """Without C, the quadratic outputs tell; 0 if there are none."""
    if M is None:
        numbered = names.numbered("M", scalar=n == 1)
        return max(numbered, default=0) + (0 in numbered)
    value = names.left[M]
    return len(value) if isinstance(value, list) else max(1, int(np.prod(numeric(M, value).shape)) // (n * n))


def _role_of_M(names: Names, name: str, n: int, options: ModelOptions, has_E: bool, C_is_zero: bool) -> str:
    """M is the quadratic output here, but the mass matrix in many files."""
    if options.m_is == "mass" and has_E:
        raise InputError(f"The file has a mass matrix E already, so {name} cannot be it. Set m_is to output or unused.")
    if options.m_is != "auto":
        return str(options.m_is)
    if names.shape(name) == (n, n):
        if not (has_E or C_is_zero) and (real_matrix(name, names.left[name]).diagonal() > 0).all():
            raise Ambiguous(
                f"Is {name} a mass matrix (M x' = A x + B u) or a quadratic output (y = C x + xᵀM x)? "
                "A file can tell by its names: E for the mass matrix, M1 for the quadratic output.",
                "m_is",
                ("mass", "output", "unused"),
            )
        names.log.assumed.append(f"{name} is a quadratic output xᵀM x. A mass matrix must be named E.")
    return "output"


def _looks_discrete(A: Any, E: Any = None) -> bool:
    """Whether the model is likely one in discrete time: stable as E x[k+1] = A x[k], not as E x' = A x."""
    n = A.shape[0]
    if n <= _ALL_EIGENVALUES:
        with np.errstate(all="ignore"):
            poles = scipy.linalg.eigvals(dense(A), None if E is None else dense(E))
        poles = poles[np.isfinite(poles)]
        return bool(_LEAST_RADIUS < abs(poles).max(initial=0) < 1 + _SLACK and poles.real.max() > _SLACK)
    if E is not None or not _SLACK < A.diagonal().mean() <= 1:  # the mean eigenvalue
        return False
    x, growth = np.random.default_rng(0).normal(size=n), []
    for _ in range(_POWER_STEPS):
        x = A @ x
        growth.append(np.linalg.norm(x))
        if not 0 < growth[-1] < np.inf:
            return False
        x /= growth[-1]
    return bool(_LEAST_RADIUS < np.exp(np.log(growth[_POWER_STEPS // 2 :]).mean()) < 1 + 1 / _POWER_STEPS)


def _set_origin_aside(names: Names, A: Any, options: ModelOptions) -> None:
    """Sets aside the M, D and K that A was made from, lest they be taken for a quadratic output or a feedthrough."""
    masses, springs = ([x for x in names.matching(p) if is_square(names.left[x])] for p in (MASS, STIFFNESS))
    pairs = [(M, K) for M in masses for K in springs if _size(names, M) == _size(names, K)]
    if not pairs:
        return
    n, (M, K) = A.shape[0], pairs[0]
    k = _size(names, M)
    if k == n and (n == 1 or options.m_is != "auto"):
        return
    if k == n and not (names.find("E", scalar=False) or _agree(_matrix(names, M) @ A, -_matrix(names, K))):
        raise Ambiguous(
            f"The file has both A of a first-order model and {M} and {K} of a second-order one. Beside A, is {M} the "
            f"mass matrix, a quadratic output, or unused? To read {M} and {K} instead, set equation=second-order.",
            "m_is",
            ("mass", "output", "unused"),
        )
    dampers = [x for x in names.matching(f"[DE]|{DAMPING}") if is_square(names.left[x]) and _size(names, x) == k]
    origin = [M, *(name for name in dampers if _is_damping(names, name, M, A)), K]
    for name in origin:
        names.set_aside(name)
    if k > 1 or len(origin) > 2:
        names.log.assumed.append(f"{listed(origin)} are what A was made from, and no further terms of the model.")


def _size(names: Names, name: str) -> int:
    return round(prod(names.left[name].shape) ** 0.5)


def _matrix(names: Names, name: str) -> Any:
    return sp.csr_array(real_matrix(name, square(name, names.left[name], _size(names, name))))


def _agree(X: Any, Y: Any) -> bool:
    return norm1(X - Y) <= _AGREE * norm1(Y)


def _is_damping(names: Names, name: str, M: str, A: Any) -> bool:
    """Where D has the shape of a feedthrough too, the poles tell: in any coordinates they add up to −trace(M⁻¹D)."""
    n, k = A.shape[0], _size(names, name)
    if is_zero(names.left[name]):
        return k > 1
    if name.upper() != "D":
        return k != n if name.upper() == "E" else True
    B, C = prod(names.shape("B")), prod(names.shape("C") or names.shape("B"))
    if (n * k, n * k) != (B, C):
        return True
    if n != 2 * k:
        return False
    E = dense(_matrix(names, own)) if (own := names.find("E")) and names.shape("E") == (n, n) else np.eye(n)
    try:
        losses = np.trace(np.linalg.solve(_matrix(names, M).toarray(), _matrix(names, name).toarray()))
        return bool(losses and abs(np.trace(np.linalg.solve(E, dense(A))) + losses) <= _AGREE * abs(losses))
    except np.linalg.LinAlgError:
        return False
