"""Typed equations: text → parsed → discretised → lifted. Importing this package does not load SymPy."""

import warnings
from typing import Any

from numerics.models.model import Model


def equations(text: str, /, **parameters: Any) -> Model:
    """The model of typed differential equations, discretised in space if need be, and lifted to QB form.

    Parameters
    ----------
    text : str
        One statement in each line: parameters, inputs, equations, initial and boundary conditions, and outputs.
    **parameters
        Values for the text's parameters, and `grid` for the number of points of its space variables.

    Returns
    -------
    Model
        `simulate` and `reduce` take it. `original` is the system as typed and discretised, and `lifted` is a
        `QBSystem` with the same outputs, or None if there is none. What may have been misread, such as a name that is
        never used, is issued as a warning and kept in `warnings`.

    Raises
    ------
    InputError
        For a mistake in the text, with its line, column and cure.

    Examples
    --------
    >>> import numerics as nm
    >>> text = '''
    ... parameter d = 0.1
    ... input u = sin(t)
    ... q'' = -sin(q) - d*q' + u
    ... output angle = q
    ... '''
    >>> pendulum = nm.equations(text, d=0.5)
    >>> pendulum.original.order, pendulum.lifted.order, pendulum.lifted.kind
    (2, 4, 'QB')
    """
    from numerics.equations.build import build

    model = build(text, parameters).model
    if model.warnings:
        warnings.warn(" ".join(model.warnings), stacklevel=2)
    return model
