"""The methods and settings that `auto` tries."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from numerics.errors import InputError
from numerics.methods import bt, irka, krylov, loewner, tqb_irka
from numerics.methods.shared.blocks import balance_blocks, splits
from numerics.methods.shared.covariances import Covariances, pooled
from numerics.methods.shared.definition import Reduction
from numerics.methods.shared.running import make_task, restored
from numerics.methods.shared.subject import Subject
from numerics.models.ranges import OperatingRange
from numerics.models.setup import Setup
from numerics.progress import listening
from numerics.systems.qb import QBSystem

Recipe = tuple[str, Mapping[str, Any]]  # a method and its settings
_METHODS = {module.METHOD.name: module.METHOD for module in (bt, irka, krylov, loewner, tqb_irka)}
EVENNESS = (0.5, 1.0, 0.0)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A projected model, improved by `steps` steps of refinement, and its worst and typical validation errors."""

    method: str
    settings: Mapping[str, Any]
    reduction: Reduction
    error: float = np.inf
    typical: float = np.inf
    steps: int = 0

    @property
    def rom(self) -> QBSystem:
        assert isinstance(self.reduction.rom, QBSystem)
        return self.reduction.rom

    def with_rom(self, rom: QBSystem) -> "Candidate":
        return replace(self, reduction=replace(self.reduction, rom=rom, V=None, W=None))


def interpolating(limits: OperatingRange) -> list[Recipe]:
    """The cheapest recipes: a few sparse solves each."""
    low, high = 1 / limits.t_end, limits.bandwidth

    def band(a: float, b: float) -> tuple[float, float]:
        return float(f"{min(a, b / 10):.1g}"), float(f"{b:.1g}")

    return [
        ("krylov", {"variant": "two-sided"}),
        ("krylov", {"variant": "regular"}),
        ("loewner", {"band": band(low / 10, 15 * high)}),
        ("loewner", {"band": band(low, 3 * high)}),
        ("krylov", {"variant": "two-sided", "points": "log", "band": band(5 * low, 10 * high)}),
        ("krylov", {"variant": "one-sided"}),
    ]


def balancing(system: QBSystem, limits: OperatingRange) -> list[Recipe]:
    """Recipes that need Gramians or an iteration. γ acts like the input's size, so it is varied around that."""
    if system.has_linear_dynamics:
        return [("bt", {}), ("irka", {"max_steps": 30})]
    size = max(map(abs, limits.lowest + limits.highest))
    gammas = sorted({float(f"{np.clip(size * 10.0**k, 1e-8, 1e4):.1g}") for k in (-3, -2, -1, 0)})
    methods = {"bt": {}, "tqb-irka": {"max_steps": 20}}
    return [(name, {"gamma": gamma, **fixed}) for name, fixed in methods.items() for gamma in gammas]


class Workshop:
    """Builds candidates, and keeps each method's costly stage for the next order or γ."""

    def __init__(self, subject: Subject) -> None:
        self.subject, self.system = subject, subject.qb
        self._plain = replace(subject.model, stated=Setup())  # so that no method can see a benchmark's settings
        self._stages: dict[str, Any] = {}

    def build(self, recipe: Recipe, order: int, limits: OperatingRange) -> Candidate | None:
        """None if the method does not apply or breaks down."""
        name, settings = recipe
        try:
            with listening(None):
                task = make_task(self._plain, _METHODS[name], settings, limits)
                if (key := repr([name, task.stage_options])) not in self._stages:
                    self._stages[key] = task.prepare()
                result = task.finish(self._stages[key], order)
                result = replace(result, rom=result.rom.explicit())
        except InputError:
            return None
        shift = {"shift": result.options["shift"]} if result.options.get("shift") else {}
        return Candidate(name, {**settings, **shift}, result)

    def along_probes(
        self, parts: Sequence[Covariances], order: int, evenness: Sequence[float] = EVENNESS
    ) -> Iterator[Candidate]:
        system = self.subject.system
        sizes = splits(system, order)
        for value in evenness:
            factors = pooled(system, parts, value)
            for slaved in sizes:
                try:
                    result = restored(self.subject, balance_blocks(system, *factors, order, slaved))
                except InputError:
                    continue
                yield Candidate("cobras", {"evenness": value} | ({"slaved": slaved} if any(sizes) else {}), result)
