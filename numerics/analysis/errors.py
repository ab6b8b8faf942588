"""Errors of simulated outputs."""

from typing import Any

import numpy as np

from numerics.arrays import Array, shape_text
from numerics.errors import InputError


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


def relative_error(y: Any, y_reduced: Any) -> float:
    """Σ|y − ŷ| / Σ|y| over all times and outputs; infinite if either simulation failed."""
    y, y_reduced = _pair(y, y_reduced)
    return _ratio(abs(y - y_reduced).sum(), abs(y).sum())


def maximum_error(y: Any, y_reduced: Any) -> float:
    """max|y − ŷ| / max|y| over all times and outputs; infinite if either simulation failed."""
    y, y_reduced = _pair(y, y_reduced)
    return _ratio(abs(y - y_reduced).max(), abs(y).max())


def error_over_time(y: Array, y_reduced: Array) -> Array:
    """|y − ŷ| / max|y| per output. Dividing by |y(t)| instead would explode wherever y passes 0."""
    size = np.nanmax(abs(y), axis=1, keepdims=True, initial=0)
    return abs(y - y_reduced) / np.where(size > 0, size, 1)
