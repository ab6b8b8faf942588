"""A text that is rewritten step by step, and still knows where each of its characters was typed."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from numerics.errors import InputError

Pieces = Sequence[str | int]  # new text, and the numbers of a match's groups


class Mistake(InputError):
    """A mistake in a typed text, raised by code that does not hold that text and may not know the position in it."""

    def __init__(self, reason: str, cure: str, position: int | None = None) -> None:
        super().__init__(reason, cure, position)
        self.reason, self.cure, self.position = reason, cure, position


@dataclass(frozen=True)
class Rewritten:
    """`origins` has a position in the typed text for each character of `text`, and one more for its end."""

    text: str
    origins: tuple[int, ...]

    @staticmethod
    def of(text: str) -> "Rewritten":
        return Rewritten(text, tuple(range(len(text) + 1)))

    def rebuilt(self, characters: Iterable[tuple[str, int]]) -> "Rewritten":
        """From new characters, each with the position in this text from which it comes."""
        pairs = [*characters, ("", len(self.text))]
        return Rewritten("".join(character for character, _ in pairs), tuple(self.origins[k] for _, k in pairs))

    def sub(self, pattern: str, by: Pieces | Callable[[re.Match[str]], Pieces]) -> "Rewritten":
        """As `re.sub`, with ^ and $ at the ends of each line."""
        characters, done = list[tuple[str, int]](), 0

        def keep(start: int, end: int) -> None:
            characters.extend(zip(self.text[start:end], range(start, end), strict=True))

        for match in re.finditer(pattern, self.text, re.MULTILINE):
            keep(done, at := match.start())
            for piece in by(match) if callable(by) else by:
                if isinstance(piece, str):
                    characters.extend((character, at) for character in piece)
                elif match[piece]:
                    keep(match.start(piece), at := match.end(piece))
            done = match.end()
        if not done and not characters:
            return self
        keep(done, len(self.text))
        return self.rebuilt(characters)

    def unreadable(self, reason: str, cure: str, position: int) -> Mistake:
        """The mistake at a position of this text, placed where that was typed."""
        return Mistake(reason, cure, self.origins[position])
