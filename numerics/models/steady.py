"""Steady states, rhs(x̄, 0) = 0: the one that a system settles to, or one that is followed from an easier system."""

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.linalg.pencil import Pencil, PoleError
from numerics.linalg.spectrum import estimate_spectrum
from numerics.progress import listening, report
from numerics.systems.interface import System
from numerics.systems.simulation.algebraic import time_obstacle
from numerics.systems.simulation.simulate import simulate

_STEPS, _GROWTH = 200, 3.0
_CONVERGED = 1e-11  # a step this small, relative to the state, once steps are as good as Newton's
_NUDGE = 1e-2
_ROUNDING = 1e-12  # of the terms of an equation
_LEAST_STEP, _NEWTON_STEPS = 1e-2, 12
_NEAR, _EXACT = 1e-2, 1e-9  # the last of Newton's steps, relative to the state: on the way, and at the end


def is_steady(system: System, x: Array) -> bool:
    """Whether each equation holds to within the rounding of its terms."""
    rest = np.zeros(system.inputs)
    with np.errstate(all="ignore"):
        f = system.rhs(x, rest)
        return not f.any() or bool((abs(f) <= _ROUNDING * (abs(system.jacobian(x, rest)) @ abs(x))).all())


def steady_state(system: System, t_end: float) -> Array:
    """The one that the system settles to from x0 with u = 0; failing that, an unstable one near x0.

    A system that starts on an unstable steady state is first pushed off it by a short positive input.
    """
    report("looking for a steady state")
    scaled, resting = system.equilibrated, [0.0] * system.inputs
    stays = is_steady(scaled, scaled.x0)
    candidates = [scaled.x0 if stays else continued(scaled, scaled.x0, t_end)]
    if not (scaled.has_linear_dynamics or time_obstacle(scaled) or (stays and _is_stable(scaled, scaled.x0))):
        u = [f"{_NUDGE}*(1 - step(t - {t_end / 10!r}))"] * system.inputs if stays else resting
        with listening(None):
            run = simulate(scaled, u, [3 * t_end], states=True, rtol=1e-6)
        if run.ok and run.x is not None:
            candidates.insert(0, continued(scaled, run.x[:, -1], t_end))
    found = [x for x in candidates if x is not None]
    if not found:
        raise InputError(
            "No steady state was found: with the input at 0 the state does not settle, and Newton's method does not "
            "converge. Reduce about the initial state instead."
        )
    best = next((x for x in found if _is_stable(scaled, x)), found[0])
    return best if system.scaling is None else best * system.scaling.columns


def _is_stable(system: System, x: Array) -> bool:
    found = estimate_spectrum(Pencil(system.jacobian(x, np.zeros(system.inputs)), system.E))
    return bool(found.rightmost.real <= found.blur + 1e-6 * found.slowest)


def continued(system: System, x: Array, t_end: float) -> Array | None:
    """Pseudo-transient continuation (Kelley and Keyes, SINUM 35, 1998); None if it does not converge.

    Implicit Euler steps that grow turn into Newton's method, and unlike that keep what the equations conserve.
    """
    u, h, largest = np.zeros(system.inputs), 1e-3 * t_end, abs(x).max()
    with np.errstate(all="ignore"):
        f = system.rhs(x, u)
        for _ in range(_STEPS):
            if not f.any():
                return x
            try:
                step = Pencil(system.jacobian(x, u), system.E).factor(1 / h).solve(f)
                then = system.rhs(x + step, u)
            except PoleError:
                step = then = np.full_like(f, np.nan)
            if not (np.linalg.norm(then) <= 10 * np.linalg.norm(f) or abs(step).max() <= 1e-6 * largest):
                h /= _GROWTH**2
                continue
            x, f = x + step, then
            largest = max(largest, abs(x).max())
            if h >= 1e3 * t_end and abs(step).max() <= _CONVERGED * largest * max(1, h / (1e4 * t_end)):
                return np.where(abs(x) > _CONVERGED * largest, x, 0.0) if abs(x).max() < 1e-9 * largest else x
            h = min(h * _GROWTH, 1e8 * t_end)
    return None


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
    for _ in range(_NEWTON_STEPS):
        jacobian = (1 - share) * easy.jacobian(x, u) + share * hard.jacobian(x, u)
        try:
            step = Pencil(jacobian, hard.E).factor(0).solve((1 - share) * easy.rhs(x, u) + share * hard.rhs(x, u))
        except PoleError:
            return None
        x, length = x + step, float(np.linalg.norm(hard.mass(step)))
        if not share or length <= (_EXACT if share == 1 else _NEAR) * np.linalg.norm(hard.mass(x)):
            return x
        if not length < last:
            break
        last = length
    return None
