"""Processor time of a piece of work, also where the processor clock is coarse."""

import time
from collections.abc import Callable
from functools import cache


def stopwatch() -> Callable[[], float]:
    """Start timing this thread. The result, when called, gives the processor seconds used so far.

    Windows advances the thread's clock only every 15.6 ms, so short work reads as none, or as a whole tick.
    The work took less than the reading plus one tick, and no more than the wall time. The smaller of these two
    bounds is never zero, is exact on an idle machine, and is within two ticks under any load.
    """
    tick = _tick(time.thread_time)
    wall, processor = time.perf_counter(), time.thread_time()
    return lambda: min(time.thread_time() - processor + tick, time.perf_counter() - wall)


@cache
def _tick(clock: Callable[[], float]) -> float:
    """The clock's step. It is measured, because `time.get_clock_info` reports 100 ns on Windows."""

    def step() -> float:
        start = clock()
        while (now := clock()) == start:
            pass
        return now - start

    return min(step(), step())
