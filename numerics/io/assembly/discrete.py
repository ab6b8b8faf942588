"""Whether matrices that nothing else describes are those of a discrete-time model."""

from typing import Any

import numpy as np
import scipy.linalg

from numerics.arrays import dense

_ALL_EIGENVALUES = 300  # states, up to which they take a moment
_STEPS = 100
_SLACK = 1e-6
_LEAST_RADIUS = 0.1  # sampling keeps the slowest mode near 1; far smaller eigenvalues are slow continuous ones


def looks_discrete(A: Any, E: Any = None) -> bool:
    """Stable as E x[k+1] = A x[k], but not as E x' = A x."""
    n = A.shape[0]
    if n <= _ALL_EIGENVALUES:
        with np.errstate(all="ignore"):
            poles = scipy.linalg.eigvals(dense(A), None if E is None else dense(E))
        poles = poles[np.isfinite(poles)]
        return bool(_LEAST_RADIUS < abs(poles).max(initial=0) < 1 + _SLACK and poles.real.max() > _SLACK)
    if E is not None or not _SLACK < A.diagonal().mean() <= 1:  # the mean eigenvalue
        return False
    x, growth = np.random.default_rng(0).normal(size=n), []
    for _ in range(_STEPS):
        x = A @ x
        growth.append(np.linalg.norm(x))
        if not 0 < growth[-1] < np.inf:
            return False
        x /= growth[-1]
    return bool(_LEAST_RADIUS < np.exp(np.log(growth[_STEPS // 2 :]).mean()) < 1 + 1 / _STEPS)
