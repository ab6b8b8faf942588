"""What a file leaves open, as a value that a page, a command line or a program can answer."""

from collections.abc import Sequence
from dataclasses import dataclass

from numerics.errors import InputError


@dataclass(frozen=True)
class Question:
    """Setting `option` answers it: to one of `choices`, or, if there are none, to a text like `example`."""

    text: str
    option: str
    choices: tuple[str, ...] = ()
    example: str = ""

    def __str__(self) -> str:
        answer = f" to {' or '.join(self.choices)}" if self.choices else f", for example to {self.example}"
        return f"{self.text} Set {self.option}{answer if self.choices or self.example else ''}."


class Ambiguous(InputError):
    """The file can be read in several ways. Setting `option` settles this question.

    The answer is one of `choices`, or, if there are none, a text like `example`. `then` is the question that
    would come next, so that a person can answer all at once.
    """

    def __init__(
        self,
        question: str,
        option: str,
        choices: Sequence[str] = (),
        then: "Ambiguous | None" = None,
        example: str = "",
    ) -> None:
        super().__init__(question, option, tuple(choices), then, example)
        self.question, self.option, self.choices, self.then = question, option, tuple(choices), then
        self.example = example

    @classmethod
    def of(cls, first: Question, *rest: Question) -> "Ambiguous":
        return cls(first.text, first.option, first.choices, cls.of(*rest) if rest else None, first.example)

    @property
    def questions(self) -> tuple[Question, ...]:
        """This question and all that follow."""
        own = Question(self.question, self.option, self.choices, self.example)
        return (own, *(self.then.questions if self.then else ()))

    def __str__(self) -> str:
        return " ".join(map(str, self.questions))


def questions_of(error: InputError) -> tuple[Question, ...]:
    return error.questions if isinstance(error, Ambiguous) else ()


def refusal(reason: str, questions: Sequence[Question]) -> InputError:
    """The error that was taken apart into its text and its questions."""
    return Ambiguous.of(*questions) if questions else InputError(reason)
