"""A lesson as plain values. `lessons.py` reads them from Markdown."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from qbviz.course.claims import Claim
from qbviz.course.glossary import GlossaryEntry
from qbviz.study.study import Study
from qbviz.study.sweep import Range

PICTURES = ("projection", "ellipses", "lifting")  # drawn by pictures.js


@dataclass(frozen=True)
class Scene:
    """A study, how it is shown, and what the text says of it.

    After a reveal, the charts in `overlays` also show the scene before it; None stands for all of them.
    """

    study: Study = field(default_factory=Study)
    plots: tuple[str, ...] = ("decay", "poles", "response", "error")
    controls: tuple[str, ...] = ("order",)
    terms: int = 1
    claims: tuple[Claim, ...] = ()
    picture: str = ""
    sweep: Range | None = None
    overlays: tuple[str, ...] | None = None
    editor: bool = False  # whether the student may change the model's equations

    def continued(self) -> "Scene":
        """What the next step starts from."""
        return Scene(self.study, self.plots, self.controls, self.terms)


@dataclass(frozen=True)
class Step:
    """`choices` are (text, whether it is right), each with one of `reasons`. `revealed` is the scene after them.

    `asides` are never shown: they hold the claims that the text makes about other settings.
    An `answer`, wherever a function takes one, is an index into `answers`, or None before the prediction.
    """

    title: str
    scene: Scene
    text: str = ""
    question: str = ""
    choices: tuple[tuple[str, bool], ...] = ()
    answer: str = ""
    revealed: Scene | None = None
    challenge: str = ""
    goal: tuple[Claim, ...] = ()
    solution: Scene | None = None
    reasons: tuple[str, ...] = ()
    hints: tuple[str, ...] = ()
    asides: tuple[Scene, ...] = ()

    @property
    def answers(self) -> tuple[tuple[str, bool], ...]:
        """What there is to click: a question without choices has one button."""
        return (("Reveal", True),) if self.question and not self.choices else self.choices

    def is_undecided(self, answer: int | None) -> bool:
        return bool(self.question) and answer is None

    def scene_at(self, answer: int | None) -> Scene:
        return self.revealed if self.revealed and answer is not None else self.scene


@dataclass(frozen=True)
class Lesson:
    """A lesson, with Markdown texts. Aims and prerequisites stand in the first step, and references in the last."""

    name: str
    title: str
    steps: tuple[Step, ...]
    version: int = 1
    aims: str = ""
    prerequisites: str = ""
    references: str = ""
    glossary: tuple[GlossaryEntry, ...] = ()


def titles(lessons: Mapping[str, Lesson]) -> dict[str, str]:
    """The lessons' titles by name, numbered from 1, or from 0 if the first name starts with '0-'."""
    first = 0 if next(iter(lessons), "").startswith("0-") else 1
    return {name: f"{k}. {lesson.title}" for k, (name, lesson) in enumerate(lessons.items(), first)}
