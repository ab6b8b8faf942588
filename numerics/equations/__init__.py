"""Typed equations: text → parsed → discretised → lifted. Importing this package does not load SymPy."""

import warnings
from typing import Any

from numerics.models.model import Model


def equations(text: str, /, **parameters: Any) -> Model:
    """The model of typed equations. Keywords set its parameters, and `grid` the points of its space variables.

    `.original` holds the equations as typed and discretised, and `.lifted` a QB system with the same output,
    or None. A mistake in the text raises an EquationError with line, column and cure. What may have been misread,
    such as a name that is never used, is issued as a warning and kept in `.warnings`.
    """
    from numerics.equations.build import build

    model = build(text, parameters).model
    if model.warnings:
        warnings.warn(" ".join(model.warnings), stacklevel=2)
    return model
