"""See, teach and compare model order reduction of quadratic-bilinear systems.

The public interface is the `qbviz` command, and the two functions for notebooks below.
"""

from collections.abc import Sequence
from typing import Any

__all__ = ["compare", "explorer"]


def explorer(model: Any = "chafee-infante", methods: Sequence[str] | None = None, **fields: Any) -> Any:
    """The Explore page's widgets and plots, for a notebook.

    `model` is a benchmark such as 'burgers:grid=200', a path, or a `numerics.QBSystem`. `methods`
    are texts such as 'tqb-irka:gamma=0.03'. `fields` are order, input, t_end, amplitude and measure;
    or `equations`, a text that takes the place of the model.
    """
    from qbviz.pages.notebook import explorer

    return explorer(model, methods, fields)


def compare(model: Any = "chafee-infante", methods: Sequence[str] | None = None, **fields: Any) -> Any:
    """One finished comparison's four plots and scoreboard, for a notebook. Arguments as for `explorer`."""
    from qbviz.pages.notebook import comparison

    return comparison(model, methods, fields)
