"""Mistakes in typed equations, and the limits beyond which a text is refused."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from numerics.errors import InputError
from numerics.expressions.rewritten import Mistake

MAX_CHARACTERS = 20_000
MAX_STATEMENTS = 500
MAX_HEIGHT = 100  # of an expression's tree, with its abbreviations written out
MAX_OPERATIONS = 30_000  # in all statements, with their abbreviations written out
MAX_EXPONENT = 32
MAX_DERIVATIVE = 4
MIN_POINTS = 3
MAX_STATES = 1_000_000
MAX_TERMS = 20_000_000  # in the discretised equations


class EquationError(InputError):
    """A mistake in typed equations. `line` and `column` count from 1, and `position` counts characters from 0."""

    def __init__(self, reason: str, cure: str, text: str, position: int) -> None:
        super().__init__(reason, cure, text, position)
        self.reason, self.cure, self.position = reason, cure, position
        self.line = line_of(text, position)
        self.column = position - text.rfind("\n", 0, position)

    def __str__(self) -> str:
        return f"Line {self.line}, column {self.column}: {self.reason} {self.cure}"


@dataclass(frozen=True)
class Doubt:
    """A reading that may not be what was meant. It becomes a warning."""

    sentence: str
    position: int


def line_of(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


@contextmanager
def located(position: int | None) -> Iterator[None]:
    """Gives this position to the mistakes that have none."""
    try:
        yield
    except Mistake as mistake:
        if mistake.position is None:
            mistake.position = position
        raise


@contextmanager
def reported(text: str, origins: Sequence[int] = ()) -> Iterator[None]:
    """Turns mistakes into errors with line and column. `origins` leads from their positions to those in `text`."""
    try:
        yield
    except Mistake as mistake:
        position = origins[mistake.position or 0] if origins else mistake.position or 0
        raise EquationError(mistake.reason, mistake.cure, text, position) from None
    except RecursionError:  # each kind of nesting is bounded, but a text can pile several kinds upon each other
        raise EquationError("The equations are nested too deeply.", "Write them more plainly.", text, 0) from None


def check_terms(count: float) -> None:
    if count > MAX_TERMS:
        raise Mistake(
            f"The discretised equations would have {count:,.0f} terms, and the limit is {MAX_TERMS:,}.",
            "Take fewer points.",
        )
