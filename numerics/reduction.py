"""The public entry to the reduction methods."""

from typing import Any

from numerics.methods import find_method
from numerics.methods.definition import Reduction
from numerics.methods.running import make_task
from numerics.models.model import model_of
from numerics.opening import opening
from numerics.options import number


def reduce(
    system: Any,
    method: str | None = None,
    order: int | None = None,
    *,
    like: Any = None,
    about: str | None = None,
    **options: Any,
) -> Reduction:
    """Reduce a model with n states, or data of one, to a model with at most `order` states.

    What is left out takes a benchmark's stored settings, or else follows from the model and the size of its inputs.

    Parameters
    ----------
    system : QBSystem, model, Sampler or Trajectories
        What to reduce. A model comes from `benchmark`, `equations`, `load` or `load_table`.
    method : str, optional
        "auto", "bt", "cobras", "irka", "krylov", "loewner", "modal", "opinf", "pod", "pod-deim", "quadbt", "tqb-irka"
        or "vector-fitting". By default, the first that the dashboard would show for this model.
    order : int, optional
        The number r of reduced states. If the rank is lower, the model is smaller and a warning says so.
        Without it, a benchmark has its stored order, and otherwise "auto" takes the smallest whose worst error is 1 %.
    like : input, optional
        An example of the inputs to come, as `simulate` takes it. Its size, sign and bandwidth give the operating range.
    about : {"initial", "steady"}, optional
        The state about which the model is reduced: its initial state, or an equilibrium.
    **options
        The method's own, which docs/options.md lists. Every method takes `t_end`, the end time of the inputs to come.

    Returns
    -------
    Reduction
        The reduced model `rom`; `V`, `W` (n, r) and `origin` (n,), with which x ≈ origin + V x̂; `notes` and more.

    Raises
    ------
    InputError
        If an argument is wrong, or the method does not apply or breaks down. The message names the cause.

    Examples
    --------
    >>> import numpy as np
    >>> import numerics as nm
    >>> fom, t = nm.benchmark("heat", grid=20), np.linspace(0, 10, 101)
    >>> red = nm.reduce(fom, "bt", order=6)
    >>> red.rom.order
    6
    >>> full, small = (nm.simulate(each, "sin(t)", t) for each in (fom, red.rom))
    >>> bool(nm.relative_error(full.y, small.y) < 1e-3)
    True
    """
    model = model_of(system).at(about)
    if method is None:
        method, usual = opening(model)[0]
        options = usual | options
    chosen = find_method(method)
    t_end = options.get("t_end") if "t_end" in chosen.options.declared() else options.pop("t_end", None)
    t_end = None if t_end in (None, "auto", "") else number("t_end", t_end, (1e-15, 1e15))
    task = make_task(model, chosen, options, None if like is None else model.range_like(like, t_end), t_end)
    order = model.stated.order or None if order is None else order
    r = None if order is None else task.checked_order(order)
    return task.finish(task.prepare(), r)
