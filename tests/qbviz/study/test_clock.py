import time
from types import SimpleNamespace

import pytest

from qbviz.study import clock

WINDOWS_TICK = 1 / 64


class Machine:
    """Clocks that move only when told to, apart from the 100 ns that reading the thread's clock costs."""

    def __init__(self, tick):
        self.tick, self.used, self.wall = tick, 0.0, 0.0

    def spend(self, working, waiting=0.0):
        self.used += working
        self.wall += working + waiting

    def thread_time(self):
        self.spend(1e-7)
        return self.used // self.tick * self.tick


def timed(monkeypatch, tick, working, waiting=0.0, phase=0.0):
    machine = Machine(tick)
    fake = SimpleNamespace(thread_time=machine.thread_time, perf_counter=lambda: machine.wall)
    monkeypatch.setattr(clock, "time", fake)
    clock.stopwatch()
    machine.spend(phase * tick)
    elapsed = clock.stopwatch()
    machine.spend(working, waiting)
    return elapsed()


@pytest.mark.parametrize("phase", [0.0, 0.99])
@pytest.mark.parametrize("working", [3e-4, 0.02, 2.0])
def test_a_coarse_clock_times_short_and_long_work(monkeypatch, working, phase):
    assert timed(monkeypatch, WINDOWS_TICK, working, phase=phase) == pytest.approx(working, rel=1e-3)


@pytest.mark.parametrize("tick", [1e-9, WINDOWS_TICK])
def test_load_adds_two_ticks_at_most(monkeypatch, tick):
    assert 0.1 <= timed(monkeypatch, tick, 0.1, waiting=5.0) <= 0.1 + 2 * tick + 1e-6


def test_sleep_is_not_work():
    elapsed = clock.stopwatch()
    time.sleep(0.2)
    assert 0 < elapsed() < 0.1
