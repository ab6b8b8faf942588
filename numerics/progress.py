"""Progress reports from long computations to whoever listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

Listener = Callable[[str, float | None, Any], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def report(text: str, fraction: float | None = None, partial: Any = None) -> None:
    """Say what is under way, how far it is (0 to 1), and optionally the best result so far."""
    if (listener := _listener.get()) is not None:
        listener(text, fraction, partial)


@contextmanager
def listening(listener: Listener | None) -> Iterator[Listener | None]:
    """Send the reports of the enclosed code to `listener`; None silences them. Gives the one that listened before."""
    before, token = _listener.get(), _listener.set(listener)
    try:
        yield before
    finally:
        _listener.reset(token)
