"""`reduce`, and its steps for callers that keep the costly stage."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from numerics.errors import InputError, ReductionError
from numerics.methods import find_method
from numerics.methods.shared.definition import Method, Reduction
from numerics.models.defaults import SelfShifting, setup_of
from numerics.options import Options, number
from numerics.solvers.spectrum import outline
from numerics.systems.qb import QBSystem
from numerics.systems.sampler import Sampler

MAX_QUADRATIC_ORDER = 300  # the reduced H has r³ entries


def reduce(system: Any, method: str, order: int | None = None, **options: Any) -> Reduction:
    """Reduce a system to at most `order` states with the named method.

    Options left out, and the order, take a benchmark's good settings; for other systems they
    follow from the spectrum. Where the rank is below `order`, the model is smaller and a note says so.
    """
    chosen = find_method(method)
    resolved = resolve(system, chosen, options)
    r = checked_order(system, setup_of(system).order if order is None else order)
    return finish(system, chosen, prepare(system, chosen, resolved), r, resolved)


def obstacle(source: Any, method: Method) -> str | None:
    """Why the method does not apply to this model, or None."""
    if isinstance(source, Sampler):
        if not method.takes_samples:
            return "It needs the model's matrices, and there are only samples."
    elif not isinstance(source, QBSystem):
        raise InputError(f"reduce takes a QBSystem or a Sampler, not a {type(source).__name__}.")
    return method.obstacle(source)


def good_settings(source: Any, method: Method) -> dict[str, Any]:
    """Every option of the method, with the value that it has for this model when left out."""
    settings = setup_of(source).settings
    values = {name: parameter.default for name, parameter in method.options.declared().items()}
    shared = {name: value for name, value in settings.get("*", {}).items() if name in values}
    return values | dict(method.suggest(source)) | shared | dict(settings.get(method.name, {}))


def resolve(source: Any, method: Method, given: Mapping[str, Any]) -> Options:
    """The given options, validated and completed."""
    checked = method.options.checked(given, method.name)
    if reason := obstacle(source, method):
        raise ReductionError(f"{method.title} does not apply to this model. {reason}")
    return method.options(**good_settings(source, method) | {k: v for k, v in checked.items() if v is not None})


def checked_order(source: Any, order: Any) -> int:
    r = number("The order r", order, (1, None), whole=True)
    if isinstance(source, QBSystem):
        if r > source.order:
            raise InputError(f"The order r = {r} exceeds the model's n = {source.order}. Lower r.")
        if source.H is not None and r > MAX_QUADRATIC_ORDER:
            raise InputError(f"The reduced H of order {r} would have {r**3:,} entries. Keep r ≤ {MAX_QUADRATIC_ORDER}.")
    return r


def prepare(source: Any, method: Method, options: Options) -> Any:
    """The stage that does not depend on r; None for a method without one."""
    with _named_failures(method):
        return None if method.prepare is None else method.prepare(source, options)


def finish(source: Any, method: Method, stage: Any, order: int, options: Options) -> Reduction:
    with _named_failures(method):
        result = method.finish(source, stage, order, options)
    notes = result.warnings + result.notes
    values = options.values()
    if isinstance(source, SelfShifting) and values.get("shift") and not outline(source.pencil).is_stable:
        notes += (f"A is not stable; the shift is {values['shift']:g}.",)
    return replace(result, notes=notes, method=method.name, options=values)


@contextmanager
def _named_failures(method: Method) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):  # an overflow is caught where the reduced model is validated
            yield
    except np.linalg.LinAlgError as error:
        raise ReductionError(f"{method.title} broke down ({error}). Try another order or other settings.") from error
