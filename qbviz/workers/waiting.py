"""Waiting that Ctrl-C can end. On Windows it does not wake a thread that waits for a lock, a queue or a process."""

import math
import time
from collections.abc import Callable

WAKE_EVERY = 0.2  # seconds


def wait_in_steps(wait: Callable[[float], bool], timeout: float | None = None) -> bool:
    """Call `wait(seconds)` with short times until it returns True, or until `timeout` has passed."""
    deadline = time.monotonic() + (math.inf if timeout is None else timeout)
    while not wait(min(max(deadline - time.monotonic(), 0), WAKE_EVERY)):
        if time.monotonic() >= deadline:
            return False
    return True
