"""A small change of settings that makes a failed reduction work."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from numerics.analysis.errors import relative_error
from numerics.arrays import Array, rounded
from numerics.errors import InputError
from numerics.methods.definition import Method
from numerics.methods.running import make_task
from numerics.models.model import Model, simulate
from numerics.models.ranges import OperatingRange
from numerics.options import AUTO, Options
from numerics.progress import listening, report

_CURED, _GOOD = 0.2, 0.02  # errors below which a change counts, and below which the search ends
_VARIANTS = ("variant", "projection", "form")  # the options that choose among a method's versions


@dataclass(frozen=True)
class Cure:
    """`options` are texts to put over the given ones, and `order` is None if it stays."""

    label: str
    options: Mapping[str, str]
    order: int | None = None
    error: float = np.inf


def _changes(options: Options, order: int, most: int) -> Iterator[Cure]:
    """The least drastic first."""
    values, declared = options.values(), options.declared()
    if values.get("shift") == 0:
        yield Cure("an automatic shift", {"shift": AUTO})
    if (gamma := values.get("gamma")) is not None:
        yield Cure("an automatic γ", {"gamma": AUTO})
        yield from (Cure(f"γ = {rounded(gamma * k):g}", {"gamma": f"{rounded(gamma * k):g}"}) for k in (0.1, 0.01))
    for name in (name for name in _VARIANTS if name in declared):
        others = (choice for choice in declared[name].objects if choice not in (values[name], AUTO))
        yield from (Cure(f"the {choice} {declared[name].label.lower()}", {name: choice}) for choice in others)
    orders = dict.fromkeys((order + 1, order - 1, order + 2, order - 2, round(1.5 * order), 2 * order, order // 2))
    yield from (Cure(f"r = {r}", {}, r) for r in orders if 1 <= r <= most and r != order)


def find_cure(
    model: Model,
    method: Method,
    given: Mapping[str, Any],
    order: int,
    u: Any,
    t: Array,
    y_full: Array,
    example: OperatingRange | None = None,
    baseline: Array | float = 0.0,
    t_end: float | None = None,
) -> Cure | None:
    """The change of one option, or of the order, whose model follows the output `y_full` of the input u; if any.

    Outputs are measured from `baseline`. The models are made for `example` and `t_end`, as in `make_task`.
    """
    best: Cure | None = None
    stages: dict[str, Any] = {}
    try:
        changes = list(_changes(make_task(model, method, given, example, t_end).options, order, (model.order or 1) - 1))
    except InputError:
        return None
    for k, change in enumerate(changes):
        report(f"trying {change.label}", k / len(changes))
        try:
            with listening(None):
                task = make_task(model, method, {**given, **change.options}, example, t_end)
                if (key := repr(task.stage_options)) not in stages:
                    stages[key] = task.prepare()
                rom = task.finish(stages[key], task.checked_order(change.order or order)).rom
                error = relative_error(y_full - baseline, simulate(rom, u, t, rtol=1e-6).y - baseline)
        except InputError:
            continue
        if error < (_CURED if best is None else best.error / 2):
            best = Cure(f"Try {change.label}", change.options, change.order, error)
        if error < _GOOD:
            break
    return best
