"""The names of a model's degrees of freedom, and B and C from a person's choice among them."""

import re
from dataclasses import dataclass

import numpy as np

from numerics.arrays import Array
from numerics.errors import InputError
from numerics.io.limits import MAX_CHANNELS, check_dimensions
from numerics.io.variables import shown


@dataclass(frozen=True)
class Freedoms:
    """One label per row: its number, or node.direction. The `fixed` ones have no row."""

    labels: tuple[str, ...]
    fixed: frozenset[str] = frozenset()

    @classmethod
    def counted(cls, n: int) -> "Freedoms":
        return cls(tuple(map(str, range(1, n + 1))))

    @property
    def _public(self) -> list[str]:
        """Negative nodes lie inside elements, where nobody looks for them."""
        return [label for label in self.labels if not label.startswith("-")] or list(self.labels)

    @property
    def example(self) -> str:
        return self._public[-1]

    @property
    def spelling(self) -> str:
        kind = "node.direction" if "." in self.example else "row numbers"
        return f"Give {kind}, from {self._public[0]} to {self.example}, with commas between several."

    def selection(self, text: str) -> Array:
        """One row of the identity for each degree of freedom in a text like '3, 7..9' or '21.2'."""
        rows = {label: k for k, label in enumerate(self.labels)}
        chosen = _listed(text)
        for label in chosen:
            if label in self.fixed:
                raise InputError(f"The degree of freedom {label} is fixed.")
            if label not in rows:
                raise InputError(f"There is no degree of freedom '{shown(label, 30)}'.")
        check_dimensions(len(rows), len(chosen))
        matrix = np.zeros((len(chosen), len(rows)))
        matrix[np.arange(len(chosen)), [rows[label] for label in chosen]] = 1
        return matrix


def _listed(text: str) -> list[str]:
    labels: list[str] = []
    for word in re.findall(r"[^\s,;\[\]()]+", re.sub(r"\s*\.\.\s*", "..", text)):
        span = re.fullmatch(r"(\d{1,9})(?:\.\.|[-–:])(\d{1,9})", word)
        numbers = range(int(span[1]), int(span[2]) + 1) if span else ()
        labels += map(str, numbers[: MAX_CHANNELS + 1]) if numbers else [word.removesuffix(".0")]
    if not 1 <= len(labels) <= MAX_CHANNELS:
        raise InputError(f"Choose between 1 and {MAX_CHANNELS} degrees of freedom.")
    return labels
