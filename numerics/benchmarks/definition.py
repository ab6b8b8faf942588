"""What a benchmark consists of."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numerics.cards import ModelCard
from numerics.models.model import Model
from numerics.options import Options


@dataclass(frozen=True)
class Definition:
    name: str
    title: str
    parameters: type[Options]
    build: Callable[[Any], Model]
    card: ModelCard
    dimensions: int = 0  # of the space that the parameter `grid` divides; 0 if fewer parts make another model
