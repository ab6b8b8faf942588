"""Finite-difference building blocks."""

import numpy as np
import param
import scipy.sparse as sp

from numerics.arrays import Array, Matrix
from numerics.expressions.tree import Node, apply, argument, number


def grid_parameter(default: int, doc: str = "Number of grid points.", most: int = 200_000) -> param.Integer:
    return param.Integer(default, bounds=(3, most), label="Grid points", doc=doc)


def neighbours(k: int, mirror_left: bool = False, mirror_right: bool = False) -> Matrix:
    """v_{i−1} + v_{i+1}. A mirrored end has zero slope; at the other kind the missing node counts as 0."""
    below, above = np.ones(k - 1), np.ones(k - 1)
    above[0] += mirror_left
    below[-1] += mirror_right
    return sp.diags_array([below, above], offsets=[-1, 1], format="csr")


def identity(k: int) -> Matrix:
    return sp.eye_array(k, format="csr")


def unit(n: int, i: int) -> Array:
    e = np.zeros(n)
    e[i] = 1
    return e


def entry(n: int, i: int, j: int, value: float) -> Matrix:
    return sp.csr_array(([value], ([i], [j])), shape=(n, n))


def selectors(k: int, blocks: int) -> list[Matrix]:
    """The k × (blocks·k) matrices that each pick one block of the state."""
    return [sp.eye_array(k, blocks * k, k=j * k, format="csr") for j in range(blocks)]


def cubic(a: float, b: float) -> Node:
    """a s² + b s³."""
    s = argument(0)
    slope = apply("*", number(b), s)
    return apply("*", apply("*", s, s), apply("+", number(a), slope) if a else slope)


def append_square(X: Array, k: int) -> Array:
    """The states followed by the squares of the first k."""
    return np.concatenate([X, X[:k] ** 2])


def drop_last(X: Array, k: int) -> Array:
    return X[:-k]
