"""From a file's variables to a system: which matrix is which term, and what a missing one means."""

from math import prod
from typing import Any

import numpy as np
import scipy.sparse as sp

from numerics.arrays import dense, is_zero, real_matrix
from numerics.errors import InputError
from numerics.io.limits import check_dimensions
from numerics.io.models import terms
from numerics.io.models.names import Names
from numerics.io.models.options import ModelOptions
from numerics.io.models.terms import numeric, square
from numerics.io.questions import Ambiguous
from numerics.io.variables import OBJECT, Log, Variables, described, listed, shown
from numerics.systems.qb import QBSystem


def assemble(variables: Variables, log: Log, options: ModelOptions, matlab: bool = False) -> QBSystem:
    """`matlab` says that a 3-D array counts its matrices along the last axis."""
    names = Names(_unwrapped(variables, log), log)
    # Numbers called a, k or m are parameters: the larger matrices tell the form.
    a_is_number = prod(names.shape("A")) == 1 < prod(names.shape("K")) and isinstance(names.left.get("a"), np.ndarray)
    if names.find("K") and names.find("M") and (not names.find("A") or a_is_number):
        return _second_order(names)
    n, A = _leading(names, "A")
    _refuse_other_forms(names, n)
    B = _ports(names, "B", n)
    if B is None:
        raise InputError(
            f"There is no input matrix B, only {listed(variables)}. Give all matrices of the model together, E "
            "too if it has one."
        )
    C = _ports(names, "C", n)
    m = B.shape[1]

    def find(term: str) -> str | None:
        # Beside a 1 × 1 matrix A, a number n or h is still a size or a step.
        name = names.find(term, scalar=n == 1)
        return None if n == 1 and name and name.islower() and "A" in variables else name

    E = square(name, names.take(name, "E"), n) if (name := find("E")) else None
    if "c" in variables and "c" not in names.left and n > 1 and names.shape("H") == terms.quadratic_shapes(n)[2]:
        raise InputError(
            "Beside a compressed H, c may be opinf's constant term, which the system class lacks, or the output. "
            "Name an output C, and shift the state to remove a constant."
        )
    H = _quadratic(names, find("H"), find("Q"), n)
    N = _listed_term(names, "N", find("N"), n, m, "input", matlab)

    if (name := find("M")) and options.m_is == "mass" and E is None:
        E, name = square(name, names.take(name, "E"), n), None
    elif options.m_is == "unused":
        name = None
    elif name and options.m_is != "output":
        _judge_bare_M(names, name, n, could_be_mass=E is None and (C is None or not is_zero(C)))
    p = C.shape[0] if C is not None else _count_outputs(names, name, n)
    check_dimensions(n, m, p or m)
    M = _listed_term(names, "M", name, n, p, "output", matlab)
    if C is None:
        C = np.zeros((p, n)) if M else B.T
        log.assumed.append("There is no C, so " + ("the output is purely quadratic." if M else "C = Bᵀ."))
    D = _feedthrough(names, C.shape[0], m)
    names.account(n)
    return QBSystem(A, B, C, H=H, N=N, E=E, M=M, D=D)


def _unwrapped(variables: Variables, log: Log) -> Variables:
    """A model saved as one struct stands for its fields."""

    def is_model(fields: Variables) -> bool:
        keys = {key.upper() for key in fields}
        return "A" in keys or {"M", "K"} <= keys

    structs = [name for name, value in variables.items() if isinstance(value, dict) and is_model(value)]
    if is_model(variables) or not structs:
        return variables
    if len(structs) > 1:
        raise InputError(f"The file holds several models: {listed(structs)}. Save one of them.")
    log.read.append(f"The fields of the struct {shown(structs[0])}")
    fields = variables[structs[0]]
    others = {f"{name} (outside)" if name in fields else name: value for name, value in variables.items()}
    return {name: value for name, value in others.items() if value is not fields} | fields


def _leading(names: Names, term: str) -> tuple[int, Any]:
    name = names.find(term)
    if name is None:
        objects = [key for key, value in names.left.items() if value is OBJECT]
        cure = f"{shown(objects[0])} is {OBJECT.what}. {OBJECT.cure}" if objects else "Name the matrices A, B and C."
        raise InputError(f"There is no matrix {term}; found {listed(names.left)}. {cure}")
    matrix = numeric(name, names.take(name, term))
    n = matrix.shape[0] if matrix.ndim else 1
    if matrix.shape not in ((n, n), (), (1,)):
        raise InputError(f"{name} must be a square matrix, but is {described(matrix)}.")
    check_dimensions(n)
    return n, square(name, matrix, n)


def _refuse_other_forms(names: Names, n: int) -> None:
    J = names.shape("J")
    if len(J) == 2 and J[1] == n and J[0] < n and (J[0] > 1 or names.find("M")):
        raise InputError(
            f"This is a constrained model: J ({J[0]} × {n}) imposes J x = g, as in incompressible flow, where M is "
            "the mass and A and H may stand on the left. Write it as E x' = A x + H(x ⊗ x) + B u, with the "
            "multipliers among the states or projected out, and save it without J."
        )
    if n > 1 and names.shape("M") == names.shape("K") == (n, n):
        raise InputError(
            "The file has both A of a first-order model and M and K of a second-order one. Save only one of the two."
        )


def _ports(names: Names, term: str, n: int) -> Any:
    """B as n × m or C as p × n; a vector may lie either way."""
    name = names.find(term)
    if name is None or (n > 1 and name.islower() and names.shape(term) in ((1,), (1, 1))):  # a parameter such as c = 2
        return None
    matrix, is_input = numeric(name, names.take(name, term)), term == "B"
    if matrix.ndim < 2 or (matrix.shape == ((1, n) if is_input else (n, 1))):
        matrix = dense(matrix).reshape((-1, 1) if is_input == (n > 1) else (1, -1))
    if matrix.ndim != 2 or matrix.shape[0 if is_input else 1] != n:
        raise InputError(
            f"{name} must have {n} {'rows' if is_input else 'columns'}, one per state, but is {described(matrix)}. "
            + ("Transpose it." if n in matrix.shape else "Check that the matrices belong to one model.")
        )
    check_dimensions(n, *((matrix.shape[1], 1) if is_input else (1, matrix.shape[0])))
    return dense(real_matrix(name, matrix))


def _feedthrough(names: Names, p: int, m: int) -> Any:
    name = names.find("D")
    if name is None:
        return None
    D = numeric(name, names.take(name, "D"))
    if 1 in (p, m) and D.shape in ((m, p), (m * p,)):
        return dense(D).ravel()
    if D.shape not in ((p, m), (1, 1), (1,), ()):
        raise InputError(
            f"{name} must be {p} × {m} (outputs × inputs), but is {described(D)}. Rename it if it is no feedthrough."
        )
    return D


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


def _listed_term(names: Names, letter: str, whole: str | None, n: int, count: int, per: str, matlab: bool) -> list[Any]:
    numbered = names.numbered(letter, scalar=n == 1)
    if whole and numbered:
        raise InputError(f"The file has both {whole} and {listed(numbered.values())}. Keep one of the two forms.")
    if whole:
        return terms.per_channel(whole, names.take(whole, letter), n, count, per, matlab, names.log)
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


def _judge_bare_M(names: Names, name: str, n: int, could_be_mass: bool) -> None:
    """M is the quadratic output here, but the mass matrix in many files."""
    if names.shape(name) != (n, n):
        return
    if could_be_mass and (real_matrix(name, names.left[name]).diagonal() > 0).all():
        raise Ambiguous(
            f"{name} may be a mass matrix (M x' = A x + B u) or a quadratic output (y = C x + xᵀM x). "
            "Rename it: E for the mass matrix, M1 for the quadratic output.",
            "m_is",
            ("mass", "output", "unused"),
        )
    names.log.assumed.append(f"{name} is a quadratic output xᵀM x. A mass matrix must be named E.")


def _second_order(names: Names) -> QBSystem:
    """M q'' + D q' + K q = B u, y = Cp q + Cv q' in first-order form with x = (q, q')."""
    n, K = _leading(names, "K")
    check_dimensions(2 * n)

    def take(term: str, role: str) -> Any:
        name = str(names.find(term))
        return sp.csr_array(real_matrix(name, square(name, names.take(name, role), n, "K")))

    M = take("M", "mass")
    dampers = [term for term in "DE" if names.shape(term) == (n, n)]
    if len(dampers) > 1 or (not dampers and names.shape("C") == (n, n)):
        raise InputError(
            "In this second-order model it is unclear which matrix is the damping. "
            "Name the matrices as in M q'' + D q' + K q = B u, y = Cp q + Cv q'."
        )
    damping = take(dampers[0], "damping") if dampers else sp.csr_array((n, n))
    nonlinear = [name for term in "HNQJ" if (name := names.find(term, scalar=False))]
    if nonlinear := nonlinear + list(names.numbered("N", scalar=False).values()):
        raise InputError(
            f"This second-order model also has {listed(nonlinear)}, and only linear, unconstrained ones are converted. "
            "Write it in first-order form, E x' = A x + H(x ⊗ x) + N x u + B u."
        )
    B = _ports(names, "B", n)
    if B is None:
        raise InputError("This second-order model (M, K) has no input matrix B. Save it with B and C.")
    Cp, Cv = _ports(names, "Cp" if names.find("Cp") else "C", n), _ports(names, "Cv", n)
    friction = f"{dampers[0]} q' + " if dampers else ""
    names.log.assumed.append(f"A second-order model M q'' + {friction}K q = B u, with the {2 * n} states q and q'.")
    if Cp is None and Cv is None:
        Cp = B.T
        names.log.assumed.append("There is no C, so y = Bᵀq.")
    Cp, Cv = np.zeros_like(Cv) if Cp is None else Cp, np.zeros_like(Cp) if Cv is None else Cv
    if Cp.shape != Cv.shape:
        raise InputError(f"Cp and Cv need one row per output each, but have {len(Cp)} and {len(Cv)}.")
    D = _feedthrough(names, len(Cp), B.shape[1])
    names.account(n)
    one, K = sp.eye_array(n), sp.csr_array(real_matrix("K", K))
    A = sp.block_array([[None, one], [-K, -damping]])
    return QBSystem(A, np.vstack([0 * B, B]), np.hstack([Cp, Cv]), E=sp.block_diag([one, M]), D=D)
