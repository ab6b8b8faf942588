"""Solves with E − hJ for a Jacobian that changes slowly, from the factorisation of an earlier one."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from numerics.arrays import Array, Sparse

_TOLERANCE = 1e-5  # of the residual, which is far below the error of a time step
_CORRECTIONS, _KEPT = 4, 6


class ReusedLU:
    """Keeps one factorisation for each of the latest step sizes."""

    def __init__(self) -> None:
        self.factors: dict[str, Any] = {}

    def transposed_solver(self, matrix: Sparse, h: float) -> Callable[[Array], Array]:
        """g ↦ matrix⁻ᵀg for matrix = E − hJ, by iterative refinement, or by a new factorisation where that is slow."""
        transposed, key = matrix.T, f"{h:.2e}"

        def solve(g: Array) -> Array:
            if (lu := self.factors.get(key)) is not None:
                x, residual = 0 * g, g
                for _ in range(_CORRECTIONS):
                    x += lu.solve(residual)
                    if np.linalg.norm(residual := g - transposed @ x) <= _TOLERANCE * np.linalg.norm(g):
                        return x
            elif len(self.factors) == _KEPT:
                del self.factors[next(iter(self.factors))]
            self.factors[key] = lu = splu(sp.csc_array(transposed), diag_pivot_thresh=0.1)  # SuperLU's "T" is slower
            return lu.solve(g)

        return solve
