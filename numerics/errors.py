"""The exceptions that user input can cause. Each text names the cause and the cure."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A model, an option, a formula or a file cannot be used as given.

    It is a `ValueError`, and every public function raises it, or a subclass, for bad input.

    Parameters
    ----------
    *args : str
        The message, which names the cause and the cure.

    Examples
    --------
    >>> import numerics as nm
    >>> try:
    ...     nm.QBSystem([[-1.0, 0.0]], B=1.0, C=1.0)
    ... except nm.InputError as error:
    ...     print("square" in str(error))
    True
    """


class ReductionError(InputError):
    """A method cannot produce a model from this system with these options."""


class FormulaError(InputError):
    """A mistake in a formula; `position` counts characters from 0."""

    def __init__(self, reason: str, text: str, position: int) -> None:
        super().__init__(reason, text, position)
        self.reason, self.text, self.position = reason, text, position

    def __str__(self) -> str:
        start = max(0, self.position - 40)
        marked = f"{self.text[start : self.position]}▶{self.text[self.position : self.position + 20]}"
        return f"{self.reason} — at character {self.position + 1}: {marked}"


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one as a hint."""
    names = list(known)
    close = difflib.get_close_matches(str(name), names, n=1)
    hint = f" Did you mean '{close[0]}'?" if close else ""
    choices = f"Choose from: {', '.join(names)}." if names else "There are none."
    return InputError(f"Unknown {kind} '{str(name)[:60]}'.{hint} {choices}")
