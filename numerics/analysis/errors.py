"""Errors of simulated outputs."""

from typing import Any

import numpy as np

from numerics.arrays import Array, rounded, shape_text
from numerics.errors import InputError
from numerics.models.response import significance
from numerics.options import number
from numerics.systems.interface import System

NEAR = 3  # by which an output exceeds its swing, if it is measured from its starting value
STILL = 1e-7  # a swing below this, relatively, is the integrator's error


def _pair(y: Any, y_reduced: Any) -> tuple[Array, Array]:
    try:
        y, y_reduced = np.atleast_2d(*(np.asarray(x, complex if np.iscomplexobj(x) else float) for x in (y, y_reduced)))
    except (TypeError, ValueError):
        raise InputError("Compare two arrays of numbers. Those of a simulation are in its `y`.") from None
    if y.shape != y_reduced.shape:
        raise InputError(
            f"The outputs are {shape_text(y)} and {shape_text(y_reduced)}. Simulate both at the same times."
        )
    return y, y_reduced


def _ratio(error: float, size: float) -> float:
    if not (np.isfinite(error) and np.isfinite(size)):
        return np.inf
    return float(error / size) if size else np.inf if error else 0.0


def local_size(omega: Array, G: Array) -> Array:
    """What an error at each frequency is measured against, for responses G (channels, frequencies).

    That is the largest ‖G‖ within a factor of 2 in ω, so that a zero of the response is no pole of the error, and
    at least the gain below which a response does not matter.
    """
    gain = np.linalg.norm(G, axis=0)
    near = abs(np.log(omega[:, None] / omega)) <= np.log(2)
    return np.maximum((near * gain).max(axis=1), significance(omega, gain)) if gain.any() else np.ones(len(omega))


def relative_error(y: Any, y_reduced: Any, omega: Any = None) -> float:
    """The error Σ|y − ŷ| / Σ|y| of a reduced model's response ŷ, summed over all times and outputs.

    Parameters
    ----------
    y, y_reduced : arrays of one shape
        The outputs (p, k) of two simulations. With `omega`, the values (k, p, m) of `transfer_function(1j * omega)`.
    omega : (k,) array, optional
        Positive frequencies. Each then counts relative to the size of the response there, so that a huge gain at one
        end of a wide band cannot hide the rest.

    Returns
    -------
    float
        Infinite if either simulation failed.

    Examples
    --------
    >>> import numerics as nm
    >>> nm.relative_error([[1.0, 3.0]], [[1.0, 2.0]])
    0.25
    """
    y, y_reduced = _pair(y, y_reduced)
    if omega is not None:
        if np.shape(omega) != y.shape[:1] or not (np.asarray(omega) > 0).all():
            raise InputError("omega must hold one positive frequency for each row of the responses.")
        y, y_reduced = (G.reshape(len(G), -1).T for G in (y, y_reduced))
        size = local_size(np.asarray(omega, float), y)
        y, y_reduced = y / size, y_reduced / size
    return _ratio(abs(y - y_reduced).sum(), abs(y).sum())


def pointwise_error(y: Any, y_reduced: Any, skip: int = 1) -> float:
    """The mean of |y − ŷ| / |y| over all times and outputs, as in the tables of Benner, Goyal and Gugercin (2018).

    It is huge wherever y is tiny, so `relative_error` is the better measure for an output that passes through 0.

    Parameters
    ----------
    y, y_reduced : arrays of one shape
        The outputs (p, k) of two simulations. Values at which y is exactly 0 are left out.
    skip : int, optional
        How many of the first times are left out, at which an output that starts from 0 is still tiny.

    Returns
    -------
    float
        Infinite if either simulation failed.

    Examples
    --------
    >>> import numerics as nm
    >>> nm.pointwise_error([[0.0, 1.0, 4.0]], [[0.1, 1.0, 3.0]])
    0.125
    """
    y, y_reduced = _pair(y, y_reduced)
    skip = number("skip", skip, (0, y.shape[-1] - 1), whole=True)
    sizes, errors = abs(y[..., skip:]), abs(y - y_reduced)[..., skip:]
    if not sizes.any() or not np.isfinite(errors).all():
        return _ratio(errors.sum(), 0.0)
    return float(np.mean(errors[sizes > 0] / sizes[sizes > 0]))


def baseline(system: System, y: Array) -> Array:
    """What to take off the outputs y (outputs, times) before an error is divided by them, as (outputs, 1).

    A temperature that moves by 1 around 300 would make any model look good. So an output that stays near its
    starting value is measured from there; any other, and all of a system that starts at rest, from 0.
    """
    start = system.output(system.x0[:, None], np.zeros((system.inputs, 1)))
    swing = abs(y - start).sum(axis=1, keepdims=True)
    is_near = NEAR * swing < abs(y).sum(axis=1, keepdims=True)
    return np.where(is_near, start, 0.0) if swing.max() > STILL * abs(y).sum() else 0 * start


def error_text(error: float) -> str:
    """A relative error as people say it: in percent from 1 % on."""
    return f"{rounded(100 * error):,g} %" if error >= 0.01 else f"{error:.1e}"


def maximum_error(y: Any, y_reduced: Any) -> float:
    """max|y − ŷ| / max|y| over all times and outputs; infinite if either simulation failed."""
    y, y_reduced = _pair(y, y_reduced)
    return _ratio(abs(y - y_reduced).max(), abs(y).max())


def error_over_time(y: Array, y_reduced: Array) -> Array:
    """|y − ŷ| / max|y| per output. Dividing by |y(t)| instead would explode wherever y passes 0."""
    size = np.nanmax(abs(y), axis=1, keepdims=True, initial=0)
    return abs(y - y_reduced) / np.where(size > 0, size, 1)
