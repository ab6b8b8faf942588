"""Standalone Python, MATLAB/Octave and C code that simulates a model."""

from collections.abc import Mapping, Sequence
from typing import Any

from numerics.export.c import c_file
from numerics.export.matlab import matlab_file
from numerics.export.python import python_file
from numerics.export.request import CodeRequest
from numerics.expressions.signal import Measured


def python_code(
    system: Any,
    inputs: Sequence[str | Measured],
    t_end: float,
    provenance: Mapping[str, Any] | None = None,
    *,
    check: bool = False,
) -> str:
    """A Python module that simulates a model, and needs NumPy and SciPy only.

    Parameters
    ----------
    system : system, model, or the result of `reduce`
        A small one with an invertible E, since the code holds its matrices dense.
    inputs : list of str or of signals from `load_table`
        The example that the code runs by default: a formula in t or a measured signal for each input.
    t_end : float
        The end time of the example.
    provenance : mapping, optional
        Notes to put in a comment.
    check : bool, optional
        Whether the code holds the second model of a result of "auto" too, and estimates the error from it.

    Returns
    -------
    str
        The module's text. It defines `simulate(u, t)`, which gives the outputs (outputs, times) for a function u(t),
        and `rhs`, `jacobian` and `output` of (x, u). As a script it prints the response to the example as CSV.
        `in_range(u, t)` tells whether the model was made for an input. With `check` there is `estimate_error(u, t)`.

    Examples
    --------
    >>> import numerics as nm
    >>> module = {}
    >>> exec(nm.python_code(nm.QBSystem(-1.0, B=1.0, C=1.0), ["sin(t)"], 10), module)
    >>> print(module["simulate"](lambda t: 1.0, [0, 1, 2]).round(4))
    [[0.     0.6321 0.8647]]
    """
    return python_file(CodeRequest.of(system, inputs, t_end, provenance, check))


def matlab_code(
    system: Any,
    inputs: Sequence[str | Measured],
    t_end: float,
    provenance: Mapping[str, Any] | None = None,
    name: str = "reduced_model",
    *,
    check: bool = False,
) -> str:
    """A function file for MATLAB and Octave that simulates a model.

    Parameters
    ----------
    system : system, model, or the result of `reduce`
        A small one with an invertible E, since the code holds its matrices dense.
    inputs : list of str or of signals from `load_table`
        The example that the code runs by default: a formula in t or a measured signal for each input.
    t_end : float
        The end time of the example.
    provenance : mapping, optional
        Notes to put in a comment.
    name : str, optional
        The name of the function. Save the text as `name`.m.
    check : bool, optional
        Whether the code holds the second model of a result of "auto" too, and estimates the error from it.

    Returns
    -------
    str
        The file's text. `[y, t] = name(u, t)` gives the outputs (outputs, times) for a function handle u, and
        `name()` those for the example. `name('in_range', u, t)` tells whether the model was made for an input, and
        with `check`, `name('estimate_error', u, t)` estimates its error.

    Examples
    --------
    >>> import numerics as nm
    >>> text = nm.matlab_code(nm.QBSystem(-1.0, B=1.0, C=1.0), ["sin(t)"], 10, name="lag")
    >>> print(text.splitlines()[0])
    function [y, t] = lag(u, t, breaks)
    """
    return matlab_file(CodeRequest.of(system, inputs, t_end, provenance, check), name)


def c_code(
    system: Any,
    inputs: Sequence[str | Measured],
    t_end: float,
    provenance: Mapping[str, Any] | None = None,
    name: str = "reduced_model",
    *,
    check: bool = False,
) -> str:
    """A C99 file that steps a model through time, allocates nothing, and needs the mathematics library only.

    Parameters
    ----------
    system : system, model, or the result of `reduce`
        A small one with an invertible E, since the code holds its matrices dense.
    inputs : list of str or of signals from `load_table`
        The example that the code runs by default: a formula in t or a measured signal for each input.
    t_end : float
        The end time of the example.
    provenance : mapping, optional
        Notes to put in a comment.
    name : str, optional
        The prefix of the names that the file defines.
    check : bool, optional
        Whether the code holds the second model of a result of "auto" too, and estimates the error from it.

    Returns
    -------
    str
        The file's text. It defines `name`_reset, `name`_step (a fixed step), `name`_advance (with error control) and
        `name`_output, and a `main` that prints the response to the example as CSV. Its first lines show their use.
        `name`_in_range tells whether the model was made for an input. With `check` there is `name`_estimate_error.

    Examples
    --------
    >>> import numerics as nm
    >>> text = nm.c_code(nm.QBSystem(-1.0, B=1.0, C=1.0), ["sin(t)"], 10, name="lag")
    >>> "void lag_reset(lag_state *model);" in text
    True
    """
    return c_file(CodeRequest.of(system, inputs, t_end, provenance, check), name)
