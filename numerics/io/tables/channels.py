"""Which output and input each response of a table belongs to."""

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.io.limits import MAX_CHANNELS
from numerics.io.questions import Ambiguous
from numerics.io.tables.columns import Column
from numerics.io.variables import listed


def arrangement(columns: list[Column], channels: str) -> Array:
    """(outputs, inputs), holding the place in `columns` of each response, by headings such as G21."""
    if len(columns) > MAX_CHANNELS:
        raise InputError(
            f"The table has {len(columns):,} responses, and the limit is {MAX_CHANNELS}. Is it transposed?"
        )
    places = np.arange(len(columns))
    if len(columns) == 1 or channels != "auto":
        return places[None, :] if channels == "inputs" else places[:, None]
    numbered = [column.heading.channel for column in columns if column.heading.channel]
    labels = listed((column.label for column in columns), 6)
    if len(numbered) < len(columns):
        raise Ambiguous(
            f"Do the {len(columns)} responses ({labels}) belong to several outputs or to several inputs? For both at "
            "once, number the headings like G21 (output 2, input 1). For one alone, name its columns.",
            "channels",
            ("outputs", "inputs"),
        )
    outputs, inputs = (sorted(set(numbers)) for numbers in zip(*numbered, strict=True))
    if len(set(numbered)) != len(numbered) or len(numbered) != len(outputs) * len(inputs):
        raise Ambiguous(
            f"The headings number {len(outputs)} output(s) and {len(inputs)} input(s), but there are {len(numbered)} "
            f"responses ({labels}). Give each pair of output and input exactly once, name the columns of one "
            "response, or take them all as outputs or as inputs.",
            "channels",
            ("outputs", "inputs"),
        )
    return np.array([[numbered.index((i, j)) for j in inputs] for i in outputs])
