"""`reduce`."""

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
    """Reduce a system, a model or samples to at most `order` states with the named method, or a usual one.

    Options left out, and the order, take a benchmark's good settings; for other models they follow from the model and
    its operating range. `like` is an input, as `simulate` takes it, whose size, sign and bandwidth up to `t_end` give
    that range. `about` is the operating point: "initial" or "steady". Where the rank is below `order`, the model is
    smaller and a note says so.
    """
    model = model_of(system).at(about)
    if method is None:
        method, usual = opening(model)[0]
        options = usual | options
    chosen = find_method(method)
    t_end = options.get("t_end") if "t_end" in chosen.options.declared() else options.pop("t_end", None)
    t_end = None if t_end in (None, "auto", "") else number("t_end", t_end, (1e-15, 1e15))
    task = make_task(model, chosen, options, None if like is None else model.range_like(like, t_end), t_end)
    r = task.checked_order(task.default_order if order is None else order)
    return task.finish(task.prepare(), r)
