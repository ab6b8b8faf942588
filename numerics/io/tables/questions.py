"""What a table may leave open, and the error that asks about it."""

from collections.abc import Sequence

import param

from numerics.errors import InputError
from numerics.options import Options

MAX_COLUMN = 20


class TableOptions(Options):
    kind = param.Selector(
        objects=["auto", "frequency", "impulse", "signal"],
        label="Content",
        doc="A frequency response for Loewner, an impulse response for QuadBT, or an input signal.",
    )
    unit = param.Selector(
        objects=["auto", "Hz", "rad/s"], label="Frequency unit", doc="The unit of the frequency column."
    )
    form = param.Selector(
        objects=["auto", "real-imag", "mag-deg", "mag-rad", "db-deg", "db-rad"],
        label="Complex form",
        doc="Real and imaginary part, or magnitude (plain or in dB) and phase (in degrees or radians).",
    )
    decimal = param.Selector(
        objects=["auto", "point", "comma"], label="Decimal mark", doc="Whether one and a half is 1.5 or 1,5."
    )
    channels = param.Selector(
        objects=["auto", "outputs", "inputs"],
        label="Several responses",
        doc="Whether unnumbered responses are several outputs for one input, or one output for several inputs.",
    )
    column = param.Selector(
        objects=["auto", *map(str, range(1, MAX_COLUMN + 1))],
        label="Signal column",
        doc="Which of the columns beside the time holds the input signal, counted from 1.",
    )


class Ambiguous(InputError):
    """The table can be read in several ways. Setting `option` to one of `choices` settles this question.

    `then` is the question that would come next, so that a person can answer all at once.
    """

    def __init__(self, question: str, option: str, choices: Sequence[str], then: "Ambiguous | None" = None) -> None:
        super().__init__(question, option, tuple(choices), then)
        self.question, self.option, self.choices, self.then = question, option, tuple(choices), then

    def __str__(self) -> str:
        return f"{self.question} {_request(self.option)} {' or '.join(self.choices)}. {self.then or ''}".rstrip()


def _request(option: str) -> str:
    return f"Set {option} (“{TableOptions.param[option].label}”) to"


def options_asked_for(message: str) -> list[str]:
    """The options that the text of an `Ambiguous` asks for; the text is all that a worker process hands back."""
    return [option for option in TableOptions.declared() if _request(option) in message]
