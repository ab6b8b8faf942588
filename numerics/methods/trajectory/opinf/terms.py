"""The terms of a quadratic-bilinear right-hand side, as products of two entries of z = [x, u, 1]."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from numerics.arrays import Array

MOST_QUADRATIC = 20  # only the leading states are multiplied with each other, or the unknowns would grow like r³


@dataclass(frozen=True)
class Monomials:
    """The right-hand side is features(z) @ O, for operators O (features, r).

    `letters` are those present among c (constant), A, B, N and H, and the features stand in this order.
    """

    order: int
    inputs: int
    letters: str

    @cached_property
    def _pairs(self) -> list[tuple[str, int, int]]:
        r, one = self.order, self.order + self.inputs
        every = [
            ("c", one, one),
            *(("A", i, one) for i in range(r)),
            *(("B", k, one) for k in range(r, one)),
            *(("N", i, k) for k in range(r, one) for i in range(r)),
            *(("H", j, i) for i in range(min(r, MOST_QUADRATIC)) for j in range(i + 1)),
        ]
        return [pair for pair in every if pair[0] in self.letters]

    @cached_property
    def factors(self) -> tuple[Array, Array]:
        """Where in z the two factors of each feature are."""
        return np.array([pair[1] for pair in self._pairs], int), np.array([pair[2] for pair in self._pairs], int)

    def __len__(self) -> int:
        return len(self._pairs)

    def among(self, letters: str) -> Array:
        """Which features belong to these terms."""
        return np.array([pair[0] in letters for pair in self._pairs], dtype=bool)

    def features(self, x: Array, u: Array) -> Array:
        """(…, features) from states (…, r) and inputs (…, m)."""
        z = np.concatenate([x, u, np.ones((*x.shape[:-1], 1))], axis=-1)
        return z[..., self.factors[0]] * z[..., self.factors[1]]

    def slopes(self, x: Array) -> Array:
        """The derivatives (features, r) of the features with respect to the state, at u = 0."""
        z, (i, j) = np.r_[x, np.zeros(self.inputs), 1.0], self.factors
        unit = np.eye(len(z), self.order)
        return z[i, None] * unit[j] + z[j, None] * unit[i]

    def tensor(self, operators: Array) -> Array:
        """T (columns, d, d), symmetric in its last axes, with features(z) @ O = Σ T[:, j, k] z_j z_k."""
        d = self.order + self.inputs + 1
        T = np.zeros((operators.shape[1], d, d))
        T[:, *self.factors] = operators.T
        return 0.5 * (T + T.transpose(0, 2, 1))
