"""The lowest order at which a model meets a goal."""

from collections.abc import Callable
from functools import partial
from math import ceil

import numpy as np

from numerics.methods.auto.selection import Selection

Select = Callable[..., Selection]  # of an order and a `ceiling`
HIGHEST = 80  # order that is tried unasked
_GROWTH, _NEAR = 0.3, 1 / 16  # of the order: the longest step on the way up, and a gap that is not worth closing
_ATTEMPTS, _ADVICES = 6, 4  # models that may pass the known probes and then fail; the second if each takes a search


def lowest_order(select: Select, missed: int, most: int) -> Selection | None:
    """The selection at the lowest order above `missed` and up to `most` that meets its goal, or else the best one.

    `select(order, ceiling)` chooses a model by the validation probes, and gives up on those with errors above the
    ceiling. Most fail at the first probe, so a trial is cheap. The worst input is only sought for a model that passes.
    If that breaks it, the input joins the training and the validation probes, and the search goes on from this order.
    """
    found = None
    for _ in range(_ATTEMPTS):
        found = _passing(select, missed, most) or found
        if found is None or found.is_tested:
            break
        has_passed = found.meets_goal
        worst = found.test()
        if found.meets_goal or not has_passed:
            break
        found.learn(worst)
        missed = found.order - 1
    return found


def advised_order(select: Select, afresh: Callable[[int], Selection], missed: int, most: int) -> Selection | None:
    """Like `lowest_order`, but the selection is the one that a new search at that order makes, which `afresh` gives.

    That search lacks what was learnt at other orders, so only its result keeps a promise.
    """
    best = None
    for _ in range(_ADVICES):
        if (trial := _passing(select, missed, most)) is None:
            break
        found = afresh(trial.order)
        best = found if best is None or found.error < best.error else best
        if found.error <= trial.goal or not trial.meets_goal:
            break
        missed = trial.order + int(_NEAR * trial.order)
    return best


def _passing(select: Select, missed: int, most: int) -> Selection | None:
    """Go up by growing steps until an order passes, then bisect. If none passes, the one that came closest."""
    closest, step = None, 1
    while missed < most:
        trial = select(min(missed + step, most), np.inf if closest is None else max(closest.error / 2, closest.goal))
        if trial.meets_goal:
            return lowered(partial(select, ceiling=trial.goal), missed, trial, step)
        closest = closest if trial.best is None else trial
        missed, step = trial.order, min(2 * step, ceil(_GROWTH * trial.order))
    return closest


def lowered(select: Callable[[int], Selection], missed: int, met: Selection, step: int = 1) -> Selection:
    """The lowest order above `missed` that meets the goal, as `met` does: by doubling steps down, then by bisection."""
    while (gap := met.order - missed) > max(1, _NEAR * met.order):
        trial = select(met.order - min(step, gap // 2))
        if trial.meets_goal:
            met, step = trial, 2 * step
        else:
            missed = trial.order
    return met
