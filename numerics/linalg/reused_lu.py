"""Solves with E − hJ for a Jacobian that changes slowly, from the factorisation of an earlier one."""

from collections.abc import Callable

import numpy as np

from numerics.arrays import Array, Sparse
from numerics.linalg.pencil import Factorization, Pencil

_CORRECTIONS, _KEPT = 4, 6


class ReusedLU:
    """Keeps one factorisation for each of the latest step sizes. A solve may leave this part of its residual."""

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self.factors: dict[str, Factorization] = {}

    def transposed_solver(self, matrix: Sparse, h: float) -> Callable[[Array], Array]:
        """g ↦ matrix⁻ᵀg for matrix = E − hJ, by iterative refinement, or by a new factorisation where that is slow."""
        transposed, key = matrix.T, f"{h:.2e}"

        def solve(g: Array) -> Array:
            if (lu := self.factors.get(key)) is not None:
                x, residual = 0 * g, g
                for _ in range(_CORRECTIONS):
                    x += lu.solve(residual)
                    if np.linalg.norm(residual := g - transposed @ x) <= self.tolerance * np.linalg.norm(g):
                        return x
            elif len(self.factors) == _KEPT:
                del self.factors[next(iter(self.factors))]
            self.factors[key] = lu = Pencil(-transposed, None).factor(0)  # SuperLU's "T" is slower
            return lu.solve(g)

        return solve
