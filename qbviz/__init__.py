"""See, teach and compare model order reduction of quadratic-bilinear systems.

The public interface is the `qbviz` command, and the two functions for notebooks below.
"""

from collections.abc import Sequence
from typing import Any

__all__ = ["compare", "explorer"]


def explorer(model: Any = "chafee-infante", methods: Sequence[str] | None = None, **fields: Any) -> Any:
    """Show the Explore page, with its sidebar and its tabs, in a notebook.

    The call returns once the first comparison is finished. The controls work for as long as the kernel runs.

    Parameters
    ----------
    model : str, path, system or model, optional
        A benchmark or an entry of the gallery with its options, such as "burgers:grid=200". Or the path of a model
        file, a table, typed equations or a study. Or a system or model of `numerics`.
    methods : list of str, optional
        Methods with their options, such as "tqb-irka:gamma=0.03". The option r=4 gives one an order of its own.
        By default they are those with which the dashboard opens the model.
    **fields
        Further fields of the study. `order` is the number of reduced states, `input` a formula in t or a list with
        one for each input, `t_end` the end time, and `amplitude` a factor on the inputs. By default these are the
        model's own. `measure` is "relative", "maximum", "h2" or "hinf". `equations` is a text of typed equations
        that takes the place of `model`. The input only tests the reduced models. They are made for inputs `like`
        these formulas times `like_amplitude`, up to the time `like_t_end`; by default for the model's own range, or
        else for `input`.

    Returns
    -------
    panel.Row
        The sidebar and the plots, which a notebook displays if this is the last value of a cell.

    Raises
    ------
    numerics.InputError
        If the model, a method or a field is not understood.

    Examples
    --------
    >>> import qbviz
    >>> page = qbviz.explorer("heat:grid=20", ["bt", "irka"], order=4)
    >>> type(page).__name__
    'Row'
    """
    from qbviz.pages.notebook import explorer

    return explorer(model, methods, fields)


def compare(model: Any = "chafee-infante", methods: Sequence[str] | None = None, **fields: Any) -> Any:
    """Reduce a model by several methods, and show four plots and the scoreboard in a notebook.

    The plots are the singular values, the poles, the responses and the errors. A method that fails says why in its
    row of the scoreboard.

    Parameters
    ----------
    model : str, path, system or model, optional
        A benchmark or an entry of the gallery with its options, such as "burgers:grid=200". Or the path of a model
        file, a table, typed equations or a study. Or a system or model of `numerics`.
    methods : list of str, optional
        Methods with their options, such as "tqb-irka:gamma=0.03". The option r=4 gives one an order of its own.
        By default they are those with which the dashboard opens the model.
    **fields
        Further fields of the study. `order` is the number of reduced states, `input` a formula in t or a list with
        one for each input, `t_end` the end time, and `amplitude` a factor on the inputs. By default these are the
        model's own. `measure` is "relative", "maximum", "h2" or "hinf". `equations` is a text of typed equations
        that takes the place of `model`. The input only tests the reduced models. They are made for inputs `like`
        these formulas times `like_amplitude`, up to the time `like_t_end`; by default for the model's own range, or
        else for `input`.

    Returns
    -------
    panel.Column
        The finished plots above the scoreboard, which a notebook displays if this is the last value of a cell.

    Raises
    ------
    numerics.InputError
        If the model, a method or a field is not understood, or the full model's response cannot be computed.

    Examples
    --------
    >>> import qbviz
    >>> result = qbviz.compare("burgers:grid=20", ["bt", "krylov"], order=6, input="0.1 sin(2t)")
    >>> type(result).__name__
    'Column'
    """
    from qbviz.pages.notebook import comparison

    return comparison(model, methods, fields)
