"""What a benchmark consists of."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from numerics.arrays import Array
from numerics.cards import ModelCard
from numerics.options import Options
from numerics.systems.nonlinear import NonlinearSystem
from numerics.systems.qb import QBSystem


@dataclass(frozen=True, eq=False)
class Lifting:
    """The original equations, and the maps between their states and the lifted ones (states × times)."""

    original: NonlinearSystem
    lift: Callable[[Array], Array]
    restore: Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Setup:
    """How to run and show a model.

    `inputs` are examples, each with one formula per input. `settings` maps a method's name to its
    good options; those under "*" go to every method that has them. The original state starts with
    one block per name in `fields`, each of which lives on `coordinates`.
    """

    inputs: tuple[tuple[str, ...], ...]
    t_end: float = 10.0
    order: int = 10
    input_names: tuple[str, ...] = ("u",)
    output_names: tuple[str, ...] = ("y",)
    settings: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    fields: tuple[str, ...] = ("state",)
    coordinates: Array | None = None
    coordinate_name: str = "state index"


class Benchmark(QBSystem):
    """A QB system with its good settings and, if it is a lifting, its original equations."""

    setup: Setup
    lifting: Lifting | None

    def __init__(self, A: Any, B: Any, C: Any, *, setup: Setup, lifting: Lifting | None = None, **terms: Any) -> None:
        super().__init__(A, B, C, **terms)
        vars(self).update(setup=setup, lifting=lifting)

    @property
    def original(self) -> NonlinearSystem | QBSystem:
        """The equations before lifting; the system itself if it needed none."""
        return self if self.lifting is None else self.lifting.original


@dataclass(frozen=True)
class Definition:
    name: str
    title: str
    parameters: type[Options]
    build: Callable[[Any], Benchmark]
    card: ModelCard
