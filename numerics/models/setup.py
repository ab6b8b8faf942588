"""How to run and show a model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from numerics.arrays import Array, Sparse
from numerics.models.ranges import OperatingRange, filling_tone


@dataclass(frozen=True, eq=False)
class StateField:
    """A quantity on a grid. `indices` into the original state have the grid's shape; each axis is (name, places).

    A single state has no axis.
    """

    name: str
    indices: Array
    axes: tuple[tuple[str, Array], ...]


@dataclass(frozen=True, eq=False)
class MeshField:
    """A quantity at `points` (k, 2) of the plane, which `triangles` (m, 3) join.

    Its component c is maps[c] @ x + offsets[c], for the original state x. Of several components the length is shown.
    With `since_start`, the quantity is the change from t = 0.
    """

    name: str
    points: Array
    triangles: Array
    maps: tuple[Sparse, ...]
    offsets: Array
    since_start: bool = False


def profiles(axis: str, places: Array, *names: str) -> tuple[StateField, ...]:
    """Fields on one line, which follow each other at the start of the state."""
    k = len(places)
    return tuple(StateField(name, j * k + np.arange(k), ((axis, places),)) for j, name in enumerate(names))


def covering(fields: tuple[StateField | MeshField, ...], order: int) -> tuple[StateField | MeshField, ...]:
    """With one more field for the states that none shows. Fields on a mesh stand for the whole state."""
    if any(isinstance(each, MeshField) for each in fields):
        return fields
    shown = [each.indices.ravel() for each in fields if isinstance(each, StateField)]
    rest = np.setdiff1d(np.arange(order), np.concatenate([[], *shown]))
    if not len(rest):
        return fields
    return (*fields, StateField("other states" if fields else "state", rest, (("state index", rest + 1.0),)))


@dataclass(frozen=True, eq=False)
class Setup:
    """What is left empty or 0 is derived from the model.

    `inputs` are examples, each with one formula per input, and `limits` the operating range of each input, where it
    is known. `settings` maps a method's name to its good options; those under "*" go to every method that has them.
    `opening` names the methods of the first comparison, and `rtol` is the tolerance to which the model is integrated.
    `quantities` divides the original state, in its order, into named stretches of like size: (name, number of states).
    `range` is the whole operating range of a model that was made for one, as a saved reduced model is.
    """

    inputs: tuple[tuple[str, ...], ...] = ()
    t_end: float = 0.0
    order: int = 0
    input_names: tuple[str, ...] = ()
    output_names: tuple[str, ...] = ()
    limits: tuple[tuple[float, float] | None, ...] = ()
    settings: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    fields: tuple[StateField | MeshField, ...] = ()
    opening: tuple[str, ...] = ()
    rtol: float = 1e-9
    quantities: tuple[tuple[str, int], ...] = ()
    range: OperatingRange | None = None

    @classmethod
    def of_range(cls, made_for: OperatingRange) -> "Setup":
        """With an example that fills the range."""
        limits = tuple(zip(made_for.lowest, made_for.highest, strict=True))
        example = tuple(filling_tone(*each, made_for.bandwidth / (2 + k), digits=15) for k, each in enumerate(limits))
        return cls(inputs=(example,), t_end=made_for.t_end, limits=limits, range=made_for)

    def good_settings(self, method: str) -> dict[str, Any]:
        return {**self.settings.get("*", {}), **self.settings.get(method, {})}
