"""An earlier state of the charts, drawn pale on the same axes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qbviz.views.items import Axis, Chart, Item, Series

_PALE = "66"  # the opacity, as the last two digits of a colour
BEFORE = "Before"


def _both(now: Axis, before: Axis) -> Axis:
    low, high = zip(now.limits, before.limits, strict=True)
    return replace(now, limits=(min(low), max(high)), unit=min(now.unit, before.unit))


def _is_same(a: Series, b: Series) -> bool:
    return a.x.shape == b.x.shape and np.allclose((a.x, a.y), (b.x, b.y), rtol=1e-6, atol=0, equal_nan=True)


def _haunted(now: Chart, before: Chart) -> Chart:
    if any((a.label, a.scale) != (b.label, b.scale) for a, b in ((now.x, before.x), (now.y, before.y))):
        return now
    ghosts = tuple(
        replace(
            old,
            label=BEFORE if now.legend else f"{BEFORE}: {old.label}",
            style=replace(old.style, colour=old.style.colour + _PALE),
            tag="",
            handle="",
        )
        for old in before.series
        if not any(_is_same(old, new) for new in now.series)
    )
    if not ghosts:
        return now
    x, y = _both(now.x, before.x), _both(now.y, before.y)
    return replace(now, note=now.note or "pale: before", x=x, y=y, series=ghosts + now.series)


def with_ghosts(items: Sequence[Item], before: Sequence[Item]) -> list[Item]:
    """Each chart gains those curves of its namesake that have since changed, and axes that hold both."""
    earlier = {item.name: item for item in before if isinstance(item, Chart)}
    return [
        _haunted(item, earlier[item.name]) if isinstance(item, Chart) and item.name in earlier else item
        for item in items
    ]
