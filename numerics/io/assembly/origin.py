"""A first-order model whose file also holds the M, D and K that it was made from."""

from math import prod
from typing import Any

import numpy as np
import scipy.sparse as sp

from numerics.arrays import dense, is_zero, norm1, real_matrix
from numerics.io.assembly.names import DAMPING, MASS, STIFFNESS, Names, is_square
from numerics.io.assembly.options import ModelOptions
from numerics.io.assembly.terms import square
from numerics.io.questions import Ambiguous
from numerics.io.variables import listed

_AGREE = 1e-6


def set_origin_aside(names: Names, A: Any, options: ModelOptions) -> None:
    """So that the mass is taken for no quadratic output, and the damping for no feedthrough."""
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
