"""A steady state that is followed from an easy system to a hard one, whether it is stable or not."""

import numpy as np

from numerics.arrays import Array
from numerics.linalg.pencil import Pencil, PoleError
from numerics.systems.interface import System

_LEAST_STEP, _ITERATIONS = 1e-2, 12
_NEAR, _CONVERGED = 1e-2, 1e-9  # the last of Newton's steps, relative to the state: on the way, and at the end


def followed(easy: System, hard: System) -> Array | None:
    """The zero of (1 − s) easy.rhs + s hard.rhs with u = 0, as s grows from 0 to 1. `easy` is linear.

    A step in s that fails is halved. None if the steps become too short, as at a fold.
    """
    x, done, step = newton(easy, hard, easy.x0, 0.0), 0.0, 0.25
    while x is not None and done < 1 and step >= _LEAST_STEP:
        share = min(done + step, 1.0)
        found = newton(easy, hard, x, share)
        x, done, step = (x, done, (share - done) / 2) if found is None else (found, share, 1.5 * step)
    return x if done == 1 else None


def newton(easy: System, hard: System, x: Array, share: float = 1.0) -> Array | None:
    """The zero near x, for s = share; None unless every step is shorter than the one before."""
    u, last = np.zeros(hard.inputs), np.inf
    for _ in range(_ITERATIONS):
        jacobian = (1 - share) * easy.jacobian(x, u) + share * hard.jacobian(x, u)
        try:
            step = Pencil(jacobian, hard.E).factor(0).solve((1 - share) * easy.rhs(x, u) + share * hard.rhs(x, u))
        except PoleError:
            return None
        x, length = x + step, float(np.linalg.norm(hard.mass(step)))
        if not share or length <= (_CONVERGED if share == 1 else _NEAR) * np.linalg.norm(hard.mass(x)):
            return x
        if not length < last:
            break
        last = length
    return None
