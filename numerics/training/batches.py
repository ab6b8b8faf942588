"""Runs of the full model that do not depend on each other. The latest are kept, and others may compute them."""

import hashlib
import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from numerics.training.full_model import FullModel

T = TypeVar("T")
_KEPT_STATES, _FEWEST_BYTES, _MOST_BYTES = 6000, 4e6, 8e8  # the room for a model's runs


@dataclass(frozen=True, eq=False, repr=False)
class DeferredCall:
    """`function(fom, *arguments)`, for a function at the top of a module. Equal calls have the same `repr`."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    @cached_property
    def key(self) -> str:
        return f"{self.function.__name__} {hashlib.sha256(repr(_plain(self.arguments)).encode()).hexdigest()}"

    def __repr__(self) -> str:
        return self.key

    def __call__(self, fom: FullModel) -> Any:
        return self.function(fom, *self.arguments)


def _plain(value: Any) -> Any:
    """As nested lists, whose text is complete."""
    if is_dataclass(value):
        return [_plain(getattr(value, each.name)) for each in fields(value)]
    if isinstance(value, np.ndarray):
        return [value.shape, value.tobytes()]
    return list(map(_plain, value)) if isinstance(value, tuple) else value


Delegate = Callable[[FullModel, Sequence[DeferredCall]], Sequence[Any] | None]  # the results, or None to decline

_delegate: ContextVar[Delegate] = ContextVar("delegate", default=lambda fom, calls: None)


@contextmanager
def delegating(delegate: Delegate) -> Iterator[None]:
    """Offer the batches of the enclosed code to `delegate`."""
    token = _delegate.set(delegate)
    try:
        yield
    finally:
        _delegate.reset(token)


def side_by_side(
    fom: FullModel,
    function: Callable[..., T],
    arguments: Sequence[tuple[Any, ...]],
    starting: Callable[[int], None] = lambda i: None,
    is_late: bool = False,
) -> list[T]:
    """`function(fom, *each)` for each of `arguments`. `starting(i)` hears of each that is computed here.

    A delegate may end the caller, and start it again once the results are at hand. So a batch that `is_late`, after
    much other work, is offered only if a run takes far longer than a search among reduced models.
    """
    calls = [DeferredCall(function, each) for each in arguments]
    kept: dict[str, tuple[T, int]] = fom.memoised("runs", dict)  # with their bytes, the latest last
    found = {call.key: kept[call.key][0] for call in calls if call.key in kept}
    missing = [call for call in calls if call.key not in found]
    is_offered = missing and (not is_late or fom.is_vast)
    if is_offered and (results := _delegate.get()(fom, missing)) is not None:
        found |= {call.key: result for call, result in zip(missing, results, strict=True)}
    room = np.clip(8 * _KEPT_STATES * fom.system.order, _FEWEST_BYTES, _MOST_BYTES)
    for i, call in enumerate(calls):
        if call.key not in found:
            starting(i)
            found[call.key] = call(fom)
        kept[call.key] = kept.pop(call.key) if call.key in kept else (found[call.key], _bytes(found[call.key]))
        while sum(size for _, size in kept.values()) > room:
            del kept[next(iter(kept))]
    return [found[call.key] for call in calls]


def _bytes(value: Any) -> int:
    buffers: list[pickle.PickleBuffer] = []  # the arrays, which are not copied
    return len(pickle.dumps(value, 5, buffer_callback=buffers.append)) + sum(each.raw().nbytes for each in buffers)
