"""Sums of states that the equations conserve, as reactions conserve atoms."""

import numpy as np
import scipy.linalg as la

from numerics.arrays import Array, dense
from numerics.systems.interface import System

_LARGEST = 100  # order, for the dense search
_ROUNDING, _ABSENT = 1e-12, 1e-9


def conservation_laws(system: System) -> Array:
    """Rows ℓ (k, n) with ℓ · rhs(x, u) = 0 for all x and u. A state that has no part in a law has an exact 0 in it."""
    if (parts := system.parts) is None or system.E is not None or system.order > _LARGEST:
        return np.zeros((0, system.order))
    columns = np.column_stack([*map(dense, parts.spreads), parts.core.constant])
    columns = columns[:, columns.any(axis=0)]
    columns = columns / abs(columns).max(axis=0)
    laws = la.null_space(np.linalg.qr(columns.T).R, _ROUNDING).T
    if not len(laws):
        return laws
    laws = np.linalg.solve(laws[:, la.qr(laws, pivoting=True)[2][: len(laws)]], laws)
    laws[abs(laws) < _ABSENT] = 0
    # A weak coupling passes for rounding in the null space, but not beside the terms of its own sum.
    return laws[(abs(laws @ columns) <= _ROUNDING * (abs(laws) @ abs(columns))).all(axis=1)]


def conserving(laws: Array, totals: Array, x: Array) -> Array:
    """The state with laws · x = totals whose entries differ least from those of x, each relative to its size."""
    weighted = laws * abs(x)
    sizes = np.maximum(abs(weighted).max(axis=1), 1e-300)
    return x + abs(x) * np.linalg.lstsq(weighted / sizes[:, None], (totals - laws @ x) / sizes, 1e-8)[0]
