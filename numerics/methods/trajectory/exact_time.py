"""Reduced models of equations with t in them. One reduced state is the time itself, so that sources stay on time."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from numerics.methods.definition import Reduction, rank_warning
from numerics.systems.clocks import clock_rates, without_clocks
from numerics.systems.interface import System

_ONLY_TIME = "The time takes one state of the reduced model, and r = 1 leaves no other. Raise the order."


def with_exact_time(system: System, order: int, reduce: Callable[[int], Reduction]) -> Reduction:
    """`reduce(order)`; or, if the system has clocks, `reduce(order − 1)` of the other states and one for the time."""
    if not (rates := clock_rates(system)).any() or rates.all():
        return reduce(order)
    result = reduce(max(order - 1, 1))
    assert result.V is not None
    assert result.W is not None
    first = np.arange(system.order) == np.flatnonzero(rates)[0]
    V, W = (
        np.column_stack([without_clocks(system, basis[:, : order - 1]), time])
        for basis, time in ((result.V, rates), (result.W, first))
    )
    rom, W = system.project_explicit(V, W)
    warnings = (_ONLY_TIME,) if order == 1 else rank_warning(order, rom.order)
    return replace(result, rom=rom, V=V, W=W, warnings=warnings)
